//! Signs and verifies JWTs with the RustCrypto crates, which share no code with the server's signatures.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use p256::ecdsa::signature::{SignatureEncoding, Signer, Verifier};
use p256::elliptic_curve::Generate;
use rsa::pkcs8::DecodePrivateKey;
use rsa::traits::PublicKeyParts;
use rsa::{BoxedUint, PrivateKey, PublicKey, pkcs1v15, pss};
use serde_json::{Value, json};
use sha2::Digest;

use super::{Members, random_id};

/// Making one takes long, so all tests share it.
pub static RSA_KEY: LazyLock<PrivateKey> = LazyLock::new(|| {
    let pair = aws_lc_rs::rsa::KeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap();
    PrivateKey::from_pkcs8_der(pair.as_der().unwrap().as_ref()).unwrap()
});

/// Evaluates `$body` with `$hash` naming the hash function of the algorithm.
macro_rules! with_hash {
    ($alg:expr, $hash:ident => $body:expr) => {
        match &$alg[2..] {
            "256" => {
                type $hash = sha2::Sha256;
                $body
            }
            "384" => {
                type $hash = sha2::Sha384;
                $body
            }
            _ => {
                type $hash = sha2::Sha512;
                $body
            }
        }
    };
}

/// Likewise, with `$curve` naming the crate of its curve.
macro_rules! with_curve {
    ($alg:expr, $curve:ident => $body:expr) => {
        match &$alg[2..] {
            "256" => {
                use p256 as $curve;
                $body
            }
            "384" => {
                use p384 as $curve;
                $body
            }
            _ => {
                use p521 as $curve;
                $body
            }
        }
    };
}

#[derive(Clone)]
pub struct Key {
    pub alg: String,
    pub kid: Option<String>,
    /// The secret, scalar or seed. Empty for RSA.
    pub private: Vec<u8>,
}

#[derive(Debug)]
pub struct Jwt {
    pub header: Value,
    pub claims: Value,
    signed: String,
    signature: Vec<u8>,
}

impl Key {
    /// New, except that every RSA key is [`RSA_KEY`].
    pub fn generate(alg: &str) -> Self {
        let private = match &alg[..2] {
            "RS" | "PS" => Vec::new(),
            "ES" => {
                with_curve!(alg, curve => curve::ecdsa::SigningKey::generate().to_bytes().to_vec())
            }
            _ => random_id().into_bytes(),
        };
        Self { alg: alg.into(), kid: Some(random_id()), private }
    }

    pub fn secret(alg: &str, secret: impl AsRef<[u8]>) -> Self {
        Self { alg: alg.into(), kid: None, private: secret.as_ref().into() }
    }

    /// The public half.
    pub fn jwk(&self) -> Value {
        let members = match &self.alg[..2] {
            "RS" | "PS" => {
                json!({"kty": "RSA", "n": encode(RSA_KEY.n_bytes()), "e": encode(RSA_KEY.e_bytes())})
            }
            "ES" => {
                let point = with_curve!(self.alg, curve => {
                    let key = curve::ecdsa::SigningKey::from_slice(&self.private).unwrap();
                    key.verifying_key().to_sec1_point(false).as_bytes()[1..].to_vec()
                });
                let ((x, y), size) =
                    (point.split_at(point.len() / 2), self.alg[2..].replace("512", "521"));
                json!({"kty": "EC", "crv": format!("P-{size}"), "x": encode(x), "y": encode(y)})
            }
            _ => {
                json!({"kty": "OKP", "crv": "Ed25519", "x": encode(self.edwards().verifying_key())})
            }
        };
        members.with(json!({"kid": self.kid}))
    }

    pub fn jwks(&self) -> Value {
        json!({"keys": [self.jwk()]})
    }

    pub fn sign(&self, claims: &Value) -> String {
        self.sign_with(json!({}), claims)
    }

    /// `header` changes the header, but not how the token is signed.
    pub fn sign_with(&self, header: Value, claims: &Value) -> String {
        let header = json!({"alg": self.alg, "kid": self.kid}).with(header);
        let signed = format!("{}.{}", encode(header.to_string()), encode(claims.to_string()));
        format!("{signed}.{}", encode(self.signature(signed.as_bytes())))
    }

    pub(super) fn signature(&self, message: &[u8]) -> Vec<u8> {
        let Self { alg, private, .. } = self;
        match &alg[..2] {
            "HS" => with_hash!(alg, Hash => {
                let mac = Hmac::<Hash>::new_from_slice(private).unwrap();
                mac.chain_update(message).finalize().into_bytes().to_vec()
            }),
            "RS" => with_hash!(alg, Hash => {
                pkcs1v15::SigningKey::<Hash>::new(RSA_KEY.clone()).sign(message).to_vec()
            }),
            "PS" => with_hash!(alg, Hash => {
                pss::SigningKey::<Hash>::new(RSA_KEY.clone()).sign(message).to_vec()
            }),
            "ES" => with_curve!(alg, curve => {
                let key = curve::ecdsa::SigningKey::from_slice(private).unwrap();
                Signer::<curve::ecdsa::Signature>::sign(&key, message).to_vec()
            }),
            _ => self.edwards().sign(message).to_vec(),
        }
    }

    fn edwards(&self) -> ed25519_dalek::SigningKey {
        self.private.as_slice().try_into().unwrap()
    }
}

impl Jwt {
    #[track_caller]
    pub fn parse(token: &str) -> Self {
        let [header, claims, signature] = token.split('.').collect::<Vec<_>>()[..] else {
            panic!("not a JWS: {token}");
        };
        let json = |part| serde_json::from_slice(&decode(part)).unwrap();
        let signed = format!("{header}.{claims}");
        Self { header: json(header), claims: json(claims), signed, signature: decode(signature) }
    }

    pub fn is_signed_with_secret(&self, secret: &str) -> bool {
        let alg = self.header.text("alg");
        alg.starts_with("HS")
            && Key::secret(alg, secret).signature(self.signed.as_bytes()) == self.signature
    }

    /// By the key of the set that the header's `kid` names.
    pub fn is_signed_by(&self, jwks: &Value) -> bool {
        let mut keys = jwks["keys"].as_array().unwrap().iter();
        let Some(jwk) = keys.find(|key| key["kid"] == self.header["kid"]) else { return false };
        let (alg, part) = (self.header.text("alg"), |name| decode(jwk.text(name)));
        let (message, signature) = (self.signed.as_bytes(), self.signature.as_slice());
        let outcome = match &alg[..2] {
            "RS" => with_hash!(alg, Hash => {
                pkcs1v15::VerifyingKey::<Hash>::new(rsa_key(jwk)).verify(message, &signature.try_into().unwrap())
            }),
            "PS" => with_hash!(alg, Hash => {
                pss::VerifyingKey::<Hash>::new(rsa_key(jwk)).verify(message, &signature.try_into().unwrap())
            }),
            "ES" => with_curve!(alg, curve => {
                let point = [vec![4], part("x"), part("y")].concat();
                let key = curve::ecdsa::VerifyingKey::from_sec1_bytes(&point).unwrap();
                key.verify(message, &curve::ecdsa::Signature::from_slice(signature).unwrap())
            }),
            _ => {
                let key = ed25519_dalek::VerifyingKey::try_from(part("x").as_slice()).unwrap();
                key.verify(message, &signature.try_into().unwrap())
            }
        };
        outcome.is_ok()
    }
}

pub(super) fn rsa_key(jwk: &Value) -> PublicKey {
    let [n, e] = ["n", "e"].map(|name| BoxedUint::from_be_slice_vartime(&decode(jwk.text(name))));
    PublicKey::new(n, e).unwrap()
}

/// Unverified.
#[track_caller]
pub fn claims(token: &str) -> Value {
    Jwt::parse(token).claims
}

#[track_caller]
pub fn kid(token: &str) -> String {
    Jwt::parse(token).header.text("kid").to_owned()
}

pub fn unsigned(claims: &Value) -> String {
    format!("{}.{}.", encode(r#"{"alg":"none"}"#), encode(claims.to_string()))
}

/// With other claims under the same header and signature.
pub fn tampered(token: &str, changes: Value) -> String {
    let parts: Vec<&str> = token.split('.').collect();
    [parts[0], &encode(claims(token).with(changes).to_string()), parts[2]].join(".")
}

/// `at_hash` and `c_hash` (OpenID Connect Core §3.3.2.11).
pub fn left_half_hash(alg: &str, value: &str) -> String {
    let hash = with_hash!(alg, Hash => Hash::digest(value).to_vec());
    encode(&hash[..hash.len() / 2])
}

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn decode(text: &str) -> Vec<u8> {
    URL_SAFE_NO_PAD.decode(text).unwrap()
}
