//! Finds out who is at the browser: passwords, their throttle, and sessions.

mod hashing;
mod password;
mod session;
mod throttle;

pub use hashing::{check_password_hash, hash_password};
pub use password::{LoginRefusal, PasswordLogin};
pub use session::{SignedIn, state_cookie};
