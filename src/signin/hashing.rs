//! Argon2id with OWASP's parameters: 19 MiB, two passes, one lane. Both directions block for tens of milliseconds.

use argon2::password_hash::phc::PasswordHash;
use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier};

use crate::base::{Secret, random};

/// A hash that asks for more could take the server down at each login.
const MOST_MEMORY_KIB: u32 = 256 * 1024;
const MOST_PASSES: u32 = 32;

pub fn hash_password(password: &Secret) -> Result<Secret, argon2::password_hash::Error> {
    let hash = Argon2::default()
        .hash_password_with_salt(password.expose().as_bytes(), &random::bytes::<16>())?;
    Ok(Secret::new(hash.to_string()))
}

/// Why a hash that the operator supplies cannot be used.
pub fn check_password_hash(hash: &Secret) -> Result<(), &'static str> {
    let usable = |parsed: &PasswordHash| {
        parsed.hash.is_some() && Algorithm::try_from(parsed.algorithm.as_str()).is_ok()
    };
    let params = PasswordHash::new(hash.expose())
        .ok()
        .filter(usable)
        .and_then(|parsed| Params::try_from(&parsed).ok());
    let params =
        params.ok_or(r#"expected an Argon2 hash such as "$argon2id$v=19$m=19456,t=2,p=1$…""#)?;
    if params.m_cost() > MOST_MEMORY_KIB || params.t_cost() > MOST_PASSES {
        return Err(
            "the hash costs more than 256 MiB or 32 passes; hash the password again with less",
        );
    }
    Ok(())
}

/// Takes as long without a hash as with one, so that timing does not tell which accounts exist.
pub(super) fn verify_password(password: &Secret, hash: Option<&Secret>) -> bool {
    match hash {
        Some(hash) => {
            Argon2::default().verify_password(password.expose().as_bytes(), hash.expose()).is_ok()
        }
        None => {
            let _ = std::hint::black_box(hash_password(password));
            false
        }
    }
}
