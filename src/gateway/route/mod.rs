//! Paths: their one normal form, the API that each belongs to, and the patterns that rules match them with.

#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod path;
mod pattern;
pub mod query;
mod router;

pub use path::{NormalPath, RoutedPath};
pub use pattern::{Pattern, Purpose};
pub use router::{Route, Router, Unroutable};
