//! A compiled JSON schema, and where it is run so that it cannot stall or overflow the runtime.

use std::num::NonZero;
use std::sync::{Arc, LazyLock};

use jsonschema::error::ValidationErrorKind;
use jsonschema::{ValidationError, Validator};
use serde_json::Value;
use tokio::sync::{Semaphore, oneshot};

use crate::gateway::request::denial::{Denial, OVERLOADED};

/// So much text is checked in well under a millisecond.
const SMALL_BYTES: usize = 16 * 1024;
/// Enough for the deepest body under the longest chain of references that loads. Only the pages
/// that are used take memory.
const STACK_BYTES: usize = 64 * 1024 * 1024;
const MOST_FAULTS: usize = 5;

/// A parsed body takes many times the room of its text, so only one for each core is held.
static THREADS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, NonZero::get)));

#[derive(Debug)]
pub struct Schema {
    pub validator: Validator,
    /// Whether it nests so little that any thread's stack will do. A recursive one does not.
    pub is_shallow: bool,
    /// Whether it has an `anyOf` or a `oneOf`.
    pub has_alternatives: bool,
}

pub enum Fault {
    Unreadable(String),
    Invalid(String),
}

impl Schema {
    /// Checks the value that `read` makes of so many bytes of text.
    pub(super) async fn check(
        self: &Arc<Self>,
        bytes: usize,
        read: impl FnOnce() -> Result<Value, String> + Send + 'static,
    ) -> Result<Option<Fault>, Denial> {
        let is_cheap = self.is_shallow && bytes <= SMALL_BYTES;
        let schema = self.clone();
        let check = move || match read() {
            Ok(value) if schema.validator.is_valid(&value) => None,
            Ok(value) => Some(Fault::Invalid(schema.faults(&value, is_cheap))),
            Err(why) => Some(Fault::Unreadable(why)),
        };
        if is_cheap {
            return Ok(check());
        }
        let overloaded = || OVERLOADED.because("no thread could validate the request");
        let permit = THREADS.acquire().await.map_err(|_| overloaded())?;
        let (sender, receiver) = oneshot::channel();
        let thread = std::thread::Builder::new().name("validation".into()).stack_size(STACK_BYTES);
        let work = move || {
            let _ = sender.send(check());
            drop(permit);
        };
        thread.spawn(work).map_err(|_| overloaded())?;
        receiver.await.map_err(|_| overloaded())
    }

    /// To describe a failed alternative, the library collects every fault of every branch. That is
    /// affordable only for a small value under a shallow schema.
    fn faults(&self, value: &Value, is_cheap: bool) -> String {
        if is_cheap {
            let errors = self.validator.iter_errors(value).take(MOST_FAULTS);
            return errors.map(|error| describe(&error)).collect::<Vec<_>>().join("; ");
        }
        let first = if self.has_alternatives { None } else { self.validator.validate(value).err() };
        first.map_or_else(|| "it does not match the schema".into(), |error| describe(&error))
    }
}

/// Without the value, which may be a secret.
fn describe(error: &ValidationError<'_>) -> String {
    let fault = match error.kind() {
        ValidationErrorKind::FalseSchema => "it must not be sent".into(),
        _ => error.masked_with("it").to_string(),
    };
    match error.instance_path().as_str() {
        "" => fault,
        path => format!("{path}: {fault}"),
    }
}
