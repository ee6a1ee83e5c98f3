//! What the targets in `fuzz/` call. Each takes any bytes, and panics if a parser breaks a promise.
//! None of them opens a connection, or reads a file or a variable that the input names.

pub use crate::admin::ops::import::fuzz::imports;
pub use crate::gateway::{fuzz_paths as paths, fuzz_tyk_files as tyk_files};
pub use crate::jose::fuzz::tokens;
pub use crate::provider::fuzz::parameters;

#[cfg(test)]
mod tests;
