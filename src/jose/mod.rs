//! JWS, JWE and JWK, and sealing at rest. Every primitive comes from AWS-LC; this module adds only the framing.

mod alg;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod import;
pub mod jwe;
mod jwk;
mod jws;
pub mod pem;
mod seal;
mod sign;
mod verify;

pub use alg::{Alg, Family};
pub use import::ImportedKey;
pub use jwk::{Jwk, KeySet};
pub use jws::{Claims, JwsError, UnverifiedJws, bounded_object, has_type, is_within_bounds};
pub use seal::MasterKey;
pub use sign::{PrivateKey, Signer};
pub use verify::VerifyingKey;

/// A key could not be made, read or used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct KeyError(pub &'static str);
