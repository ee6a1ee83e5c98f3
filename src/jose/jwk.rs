//! Public JSON Web Keys and key sets (RFC 7517).

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{JwsError, KeyError, UnverifiedJws, VerifyingKey};
use crate::base::Digest;

/// The public members of a signature key. Private members have no place here, so none can be published.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Jwk {
    pub kty: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kid: Option<String>,
    #[serde(rename = "use", skip_serializing_if = "Option::is_none")]
    pub usage: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_ops: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alg: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crv: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub x: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub n: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub e: Option<String>,
}

/// The keys of a JWK set that can verify signatures, parsed once.
#[derive(Debug, Default)]
pub struct KeySet {
    keys: Vec<VerifyingKey>,
}

impl Jwk {
    /// RFC 7638 §3: the digest of the required members, in alphabetical order.
    pub fn thumbprint(&self) -> String {
        let kty = Some(self.kty.clone());
        let members = [
            ("crv", &self.crv),
            ("e", &self.e),
            ("kty", &kty),
            ("n", &self.n),
            ("x", &self.x),
            ("y", &self.y),
        ];
        let required = members.into_iter().filter_map(|(name, value)| Some((name, value.clone()?)));
        Digest::of(required.collect::<Value>().to_string()).to_base64url()
    }
}

impl KeySet {
    pub fn new(keys: Vec<VerifyingKey>) -> Self {
        Self { keys }
    }

    /// Reads a JWK set. RFC 7517 §5: keys that cannot be used are passed over.
    pub fn from_json(document: &Value, most_keys: usize) -> Result<Self, KeyError> {
        let entries = document.get("keys").and_then(Value::as_array);
        let entries =
            entries.ok_or(KeyError("it is not a JWK set: there is no list named keys"))?;
        if entries.len() > most_keys {
            return Err(KeyError("the JWK set holds more keys than limits.fetch_keys allows"));
        }
        let parse = |entry: &Value| VerifyingKey::from_jwk(&Jwk::deserialize(entry).ok()?).ok();
        Ok(Self::new(entries.iter().filter_map(parse).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn has_kid(&self, kid: &str) -> bool {
        self.keys.iter().any(|key| key.kid() == Some(kid))
    }

    /// Verifies with the keys that fit the token's algorithm, and its `kid` where both have one.
    pub fn verify(&self, jws: &UnverifiedJws<'_>) -> Result<super::Claims, JwsError> {
        let named = |key: &&VerifyingKey| {
            key.kid().zip(jws.kid()).is_none_or(|(ours, theirs)| ours == theirs)
        };
        let mut outcome = Err(JwsError::UnknownKey);
        for key in self.keys.iter().filter(named).filter(|key| key.allows(jws.alg())) {
            outcome = jws.verify(key);
            if outcome != Err(JwsError::BadSignature) {
                break;
            }
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thumbprint_matches_rfc_8037_appendix_a3() {
        let jwk = Jwk {
            kty: "OKP".into(),
            kid: Some("not part of it".into()),
            crv: Some("Ed25519".into()),
            x: Some("11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo".into()),
            ..Jwk::default()
        };
        assert_eq!(jwk.thumbprint(), "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k");
    }
}
