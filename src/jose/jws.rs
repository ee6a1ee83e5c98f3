//! Reads a JWS in the compact serialisation (RFC 7515 §5.2).

use serde_json::{Map, Value};

use super::{Alg, VerifyingKey};
use crate::base::base64url;

const MOST_DEPTH: usize = 32;
const MOST_ELEMENTS: usize = 2048;

/// A JSON object: a token's claims or its header.
pub type Claims = Map<String, Value>;

/// A token whose signature has not been checked. `jku`, `x5u`, `x5c` and `jwk` in its header are never followed.
#[derive(Debug)]
pub struct UnverifiedJws<'a> {
    alg: Alg,
    header: Claims,
    signed: &'a str,
    payload: &'a str,
    signature: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JwsError {
    #[error("it is not a well-formed JWT")]
    Malformed,
    #[error("its algorithm is not accepted")]
    Algorithm,
    #[error("it has a critical header that is not understood")]
    Critical,
    #[error("no known key fits it")]
    UnknownKey,
    #[error("its signature is wrong")]
    BadSignature,
}

impl<'a> UnverifiedJws<'a> {
    /// The caller bounds the token's length first (`limits.token_bytes`).
    pub fn parse(token: &'a str) -> Result<Self, JwsError> {
        let (signed, signature) = token.rsplit_once('.').ok_or(JwsError::Malformed)?;
        let (header, payload) = signed.split_once('.').ok_or(JwsError::Malformed)?;
        if payload.contains('.') {
            return Err(JwsError::Malformed);
        }
        let header = object(header)?;
        let name = header.get("alg").and_then(Value::as_str).ok_or(JwsError::Malformed)?;
        let alg = name.parse().map_err(|_| JwsError::Algorithm)?;
        // RFC 7515 §4.1.11: we know no extension, so any that is critical must be refused.
        if header.contains_key("crit") {
            return Err(JwsError::Critical);
        }
        let signature = base64url::decode(signature).ok_or(JwsError::Malformed)?;
        Ok(Self { alg, header, signed, payload, signature })
    }

    pub fn alg(&self) -> Alg {
        self.alg
    }

    pub fn kid(&self) -> Option<&str> {
        self.header.get("kid")?.as_str()
    }

    pub fn header(&self) -> &Claims {
        &self.header
    }

    pub fn into_header(self) -> Claims {
        self.header
    }

    /// RFC 7515 §4.1.9: media types ignore letter case, and may drop `application/`.
    pub fn has_type(&self, wanted: &str) -> bool {
        let typ =
            self.header.get("typ").and_then(Value::as_str).unwrap_or_default().to_ascii_lowercase();
        typ.strip_prefix("application/").unwrap_or(&typ).eq_ignore_ascii_case(wanted)
    }

    /// For choosing the key. Nothing else may rely on these.
    pub fn unverified_claims(&self) -> Result<Claims, JwsError> {
        object(self.payload)
    }

    /// The claims, once the signature holds. Their values are still the caller's to check.
    pub fn verify(&self, key: &VerifyingKey) -> Result<Claims, JwsError> {
        if !key.allows(self.alg) {
            return Err(JwsError::Algorithm);
        }
        if !key.accepts(self.alg, self.signed.as_bytes(), &self.signature) {
            return Err(JwsError::BadSignature);
        }
        object(self.payload)
    }
}

fn object(part: &str) -> Result<Claims, JwsError> {
    base64url::decode(part).and_then(|json| bounded_object(&json)).ok_or(JwsError::Malformed)
}

/// A JSON object from a stranger, unless it nests too deep or holds too long a list.
pub fn bounded_object(json: &[u8]) -> Option<Claims> {
    let object: Claims = serde_json::from_slice(json).ok()?;
    object.values().all(|value| is_bounded(value, MOST_DEPTH - 1)).then_some(object)
}

fn is_bounded(value: &Value, depth_left: usize) -> bool {
    let inner = |value: &Value| is_bounded(value, depth_left.saturating_sub(1));
    match value {
        Value::Array(items) => {
            depth_left > 0 && items.len() <= MOST_ELEMENTS && items.iter().all(inner)
        }
        Value::Object(members) => depth_left > 0 && members.values().all(inner),
        _ => true,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::jose::{PrivateKey, Signer};

    fn pair(alg: Alg) -> (Signer, VerifyingKey) {
        if alg.is_symmetric() {
            return (
                Signer::from_secret(alg, &[7; 64]).unwrap(),
                VerifyingKey::from_secret(&[7; 64]),
            );
        }
        let signer = Signer::from_private_key(alg, &PrivateKey::generate(alg).unwrap()).unwrap();
        let key = VerifyingKey::from_jwk(&signer.public_jwk().unwrap()).unwrap();
        (signer, key)
    }

    #[test]
    fn a_key_verifies_its_own_algorithm_only() {
        let pairs = Alg::ALL.map(pair);
        for (signer, _) in &pairs {
            let token = signer.sign("JWT", &json!({"sub": "a"})).unwrap();
            let jws = UnverifiedJws::parse(&token).unwrap();
            for (owner, key) in &pairs {
                let fits = owner.alg() == signer.alg()
                    || (owner.alg().is_symmetric() && signer.alg().is_symmetric());
                assert_eq!(
                    jws.verify(key).is_ok(),
                    fits,
                    "{} under a key for {}",
                    signer.alg(),
                    owner.alg()
                );
            }
        }
    }

    #[test]
    fn depth_and_length_are_bounded() {
        let (signer, key) = pair(Alg::HS256);
        let nested = |depth: usize| (0..depth).fold(json!(1), |inner, _| json!({"a": inner}));
        let listed = |length: usize| json!({"a": vec![1; length]});
        for (claims, accepted) in
            [(nested(32), true), (nested(33), false), (listed(2048), true), (listed(2049), false)]
        {
            let token = signer.sign("JWT", &claims).unwrap();
            assert_eq!(UnverifiedJws::parse(&token).unwrap().verify(&key).is_ok(), accepted);
        }
    }
}
