//! Takes a password that a person has chosen, in bounded memory.

use tokio::sync::Semaphore;

use super::{hash_password, normalized};
use crate::base::{Limits, Secret};
use crate::model::username_key;
use crate::oauth::OAuthError;

/// NIST SP 800-63B §3.1.1.2. Longer is better, and no rule of composition applies.
pub const SHORTEST_PASSWORD: usize = 8;

/// Passwords change rarely, and must never crowd logins out.
static HASHING: Semaphore = Semaphore::const_new(1);

/// Why the password cannot be used, in words for the person who chose it.
pub fn password_fault(password: &Secret, username: &str, limits: &Limits) -> Option<String> {
    Some(match normalized(password).expose() {
        text if text.chars().count() < SHORTEST_PASSWORD => {
            format!("Use at least {SHORTEST_PASSWORD} characters.")
        }
        text if text.len() > limits.password_bytes => "That password is too long.".into(),
        text if text.contains(['\n', '\r']) => "Write the password on one line.".into(),
        text if username_key(text) == username_key(username) => {
            "Choose something other than your user name.".into()
        }
        _ => return None,
    })
}

pub async fn hash_new_password(password: Secret) -> Result<Secret, OAuthError> {
    let permit = HASHING.acquire().await.map_err(OAuthError::internal)?;
    // The task holds the permit, so hanging up does not free it.
    let hashed = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        hash_password(&password).map_err(OAuthError::internal)
    });
    hashed.await.map_err(OAuthError::internal)?
}
