//! Finds out who is at the browser: passwords, their throttle, upstreams, and sessions.

mod federation;
mod hashing;
mod password;
mod session;
mod throttle;

pub use federation::{account_for, shut_out};
pub use hashing::{check_password_hash, hash_password};
pub use password::{LoginRefusal, PasswordLogin};
pub use session::{Proof, SignedIn, state_cookie};
