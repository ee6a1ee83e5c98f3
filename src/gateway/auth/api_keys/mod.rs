//! Authentication by API key.

mod mode;
mod replica;
mod status;

pub use mode::KeyMode;
pub use replica::{ApiKeys, RightsCompiler};
pub use status::KeyStatus;
