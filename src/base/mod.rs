//! What every layer needs: the clock, identifiers, secrets and limits.

pub mod base64url;
mod clock;
mod digest;
pub mod dotted;
mod idle;
mod limits;
mod names;
mod output;
pub mod random;
mod read_marks;
mod seconds;
mod secret;
pub mod text;
mod user_text;

pub use clock::{Clock, Timestamp};
pub use digest::{Digest, MacKey};
pub use idle::IdleTimeout;
pub use limits::Limits;
pub(crate) use names::wire_names;
pub use output::{Output, OutputSettings, Sink};
pub use read_marks::ReadMarks;
pub use seconds::Seconds;
pub use secret::Secret;
pub use user_text::{Argument, Text, ToArgument, ToText};

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks `mutex` even if a holder panicked, so that one fault does not fail every later request.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An error with its causes, on one line.
pub fn describe(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}

/// Each text once, in the order of first appearance.
pub fn distinct<'a>(texts: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut seen = HashSet::new();
    texts.into_iter().filter(|text| seen.insert(*text)).map(str::to_owned).collect()
}
