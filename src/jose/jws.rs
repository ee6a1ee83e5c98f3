//! Reads a JWS in the compact serialisation (RFC 7515 §5.2).

use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::{Map, Value};

use super::{Alg, VerifyingKey};
use crate::base::{Limits, base64url};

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
    bounds: Bounds,
}

/// What is left of `limits.json_depth`, and `limits.json_items`.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    depth: usize,
    items: usize,
}

/// Reads an object into a map that starts out large enough for most tokens.
struct Members;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JwsError {
    #[error("it is not a well-formed JWT")]
    Malformed,
    #[error("it is longer than limits.token_bytes")]
    TooLong,
    #[error("it nests deeper than limits.json_depth")]
    TooDeep,
    #[error("it has a list longer than limits.json_items")]
    TooManyItems,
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
    pub fn parse(token: &'a str, limits: &Limits) -> Result<Self, JwsError> {
        if token.len() > limits.token_bytes {
            return Err(JwsError::TooLong);
        }
        let (signed, signature) = token.rsplit_once('.').ok_or(JwsError::Malformed)?;
        let (header, payload) = signed.split_once('.').ok_or(JwsError::Malformed)?;
        if payload.contains('.') {
            return Err(JwsError::Malformed);
        }
        let bounds = Bounds::of(limits);
        let header = bounds.part(header)?;
        let name = header.get("alg").and_then(Value::as_str).ok_or(JwsError::Malformed)?;
        let alg = name.parse().map_err(|_| JwsError::Algorithm)?;
        // RFC 7515 §4.1.11: we know no extension, so any that is critical must be refused.
        if header.contains_key("crit") {
            return Err(JwsError::Critical);
        }
        let signature = base64url::decode(signature).ok_or(JwsError::Malformed)?;
        Ok(Self { alg, header, signed, payload, signature, bounds })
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

    pub fn has_type(&self, wanted: &str) -> bool {
        has_type(&self.header, wanted)
    }

    /// For choosing the key. Nothing else may rely on these.
    pub fn unverified_claims(&self) -> Result<Claims, JwsError> {
        self.bounds.part(self.payload)
    }

    /// The claims, once the signature holds. Their values are still the caller's to check.
    pub fn verify(&self, key: &VerifyingKey) -> Result<Claims, JwsError> {
        if !key.allows(self.alg) {
            return Err(JwsError::Algorithm);
        }
        if !key.accepts(self.alg, self.signed.as_bytes(), &self.signature) {
            return Err(JwsError::BadSignature);
        }
        self.bounds.part(self.payload)
    }
}

/// RFC 7515 §4.1.9: media types ignore letter case, and may drop `application/`.
pub fn has_type(header: &Claims, wanted: &str) -> bool {
    let typ = header.get("typ").and_then(Value::as_str).unwrap_or_default().to_ascii_lowercase();
    typ.strip_prefix("application/").unwrap_or(&typ).eq_ignore_ascii_case(wanted)
}

/// A JSON object from a stranger, unless it nests too deep or holds too long a list.
pub fn bounded_object(json: &[u8], limits: &Limits) -> Option<Claims> {
    Bounds::of(limits).object(json).ok()
}

/// Whether [`bounded_object`] would read `claims` back.
pub fn is_within_bounds(claims: &Claims, limits: &Limits) -> bool {
    Bounds::of(limits).check_level(claims.values()).is_ok()
}

impl Bounds {
    fn of(limits: &Limits) -> Self {
        Self { depth: limits.json_depth, items: limits.json_items }
    }

    fn part(self, encoded: &str) -> Result<Claims, JwsError> {
        self.object(&base64url::decode(encoded).ok_or(JwsError::Malformed)?)
    }

    fn object(self, json: &[u8]) -> Result<Claims, JwsError> {
        let mut reader = serde_json::Deserializer::from_slice(json);
        let object = reader.deserialize_map(Members).and_then(|it| reader.end().map(|()| it));
        let object = object.map_err(|_| JwsError::Malformed)?;
        self.check_level(object.values())?;
        Ok(object)
    }

    fn check_level<'v>(self, mut values: impl Iterator<Item = &'v Value>) -> Result<(), JwsError> {
        let inner = Self { depth: self.depth.checked_sub(1).ok_or(JwsError::TooDeep)?, ..self };
        values.try_for_each(|value| inner.check(value))
    }

    fn check(self, value: &Value) -> Result<(), JwsError> {
        match value {
            Value::Array(items) if items.len() > self.items => Err(JwsError::TooManyItems),
            Value::Array(items) => self.check_level(items.iter()),
            Value::Object(members) => self.check_level(members.values()),
            _ => Ok(()),
        }
    }
}

impl<'de> Visitor<'de> for Members {
    type Value = Claims;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Claims, A::Error> {
        let mut object = Claims::with_capacity(14);
        while let Some((name, value)) = members.next_entry()? {
            object.insert(name, value);
        }
        Ok(object)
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
            let jws = UnverifiedJws::parse(&token, &Limits::default()).unwrap();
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
        for (claims, fault) in [
            (nested(32), None),
            (nested(33), Some(JwsError::TooDeep)),
            (listed(2048), None),
            (listed(2049), Some(JwsError::TooManyItems)),
        ] {
            let token = signer.sign("JWT", &claims).unwrap();
            assert_eq!(
                UnverifiedJws::parse(&token, &Limits::default()).unwrap().verify(&key).err(),
                fault
            );
        }
    }
}
