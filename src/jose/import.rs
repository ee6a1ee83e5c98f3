//! Private keys as operators bring them: PEM (PKCS #8, PKCS #1 or SEC 1), a JWK, or a JWK set.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::KeyPairComponents;
use aws_lc_rs::signature::{EcdsaKeyPair, Ed25519KeyPair, RsaKeyPair};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use serde::Deserialize;
use serde_json::Value;
use zeroize::Zeroizing;

use super::sign::ecdsa_scheme;
use super::{Alg, Jwk, KeyError, PrivateKey, Signer};
use crate::base::base64url;

const ECDSA: [Alg; 3] = [Alg::ES256, Alg::ES384, Alg::ES512];
const UNUSABLE: KeyError = KeyError(
    "it is not a whole private key of RSA with 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519",
);

/// A key with what its file says about it.
pub struct ImportedKey {
    pub private: PrivateKey,
    pub kid: Option<String>,
    pub alg: Option<Alg>,
}

impl ImportedKey {
    /// Every key in `text`, in order.
    pub fn read_all(text: &str) -> Result<Vec<Self>, KeyError> {
        let keys: Vec<_> = if text.trim_start().starts_with('{') {
            let document: Value =
                serde_json::from_str(text).map_err(|_| KeyError("it is not well-formed JSON"))?;
            let listed = document.get("keys").and_then(Value::as_array);
            listed
                .map_or(std::slice::from_ref(&document), Vec::as_slice)
                .iter()
                .map(from_jwk)
                .collect()
        } else {
            let from_block = |block: Result<PrivateKeyDer<'_>, _>| {
                block.ok().and_then(|der| Self::from_der(der.secret_der())).ok_or(UNUSABLE)
            };
            PrivateKeyDer::pem_slice_iter(text.as_bytes()).map(from_block).collect()
        };
        if keys.is_empty() {
            return Err(KeyError(
                "it holds no private key; expected unencrypted PEM, a JWK or a JWK set",
            ));
        }
        keys.into_iter().collect()
    }

    /// PKCS #8, PKCS #1 or SEC 1.
    pub fn from_der(der: &[u8]) -> Option<Self> {
        Some(Self { private: from_der(der)?, kid: None, alg: None })
    }

    /// `preferred` if the key can sign with it, or else the first algorithm that it can.
    pub fn natural_alg(&self, preferred: Alg) -> Option<Alg> {
        let fits = |alg: &Alg| Signer::from_private_key(*alg, &self.private).is_ok();
        [preferred].into_iter().chain(Alg::ALL).find(fits)
    }
}

fn from_der(der: &[u8]) -> Option<PrivateKey> {
    let ecdsa = |alg| EcdsaKeyPair::from_private_key_der(ecdsa_scheme(alg), der).ok();
    let rsa = RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der));
    rsa.ok()
        .and_then(|pair| pkcs8(pair.as_der().ok()?.as_ref()))
        .or_else(|| pkcs8(ECDSA.into_iter().find_map(ecdsa)?.to_pkcs8v1().ok()?.as_ref()))
        .or_else(|| pkcs8(Ed25519KeyPair::from_pkcs8(der).ok()?.to_pkcs8v1().ok()?.as_ref()))
}

fn from_jwk(entry: &Value) -> Result<ImportedKey, KeyError> {
    let public = Jwk::deserialize(entry).map_err(|_| UNUSABLE)?;
    if entry.get("d").is_none() {
        return Err(KeyError("a key in it has no private half (the member d)"));
    }
    if public.usage.as_deref().is_some_and(|usage| usage != "sig") {
        return Err(KeyError("a key in it is not for signing; remove that one"));
    }
    let alg = public.alg.as_deref().map(str::parse).transpose();
    let alg = alg.map_err(|_| KeyError("a key's alg is not a signature algorithm that we have"))?;
    Ok(ImportedKey { private: private_half(entry, &public).ok_or(UNUSABLE)?, kid: public.kid, alg })
}

/// RFC 7518 §6.2.2 and §6.3.2, RFC 8037 §2. Each constructor checks that the halves belong together.
fn private_half(entry: &Value, public: &Jwk) -> Option<PrivateKey> {
    let member = |name: &str| {
        base64url::decode(entry.get(name)?.as_str()?.trim_end_matches('=')).map(Zeroizing::new)
    };
    match public.kty.as_str() {
        "RSA" => {
            let components = KeyPairComponents {
                public_key: public.rsa_components().ok()?,
                d: member("d")?,
                p: member("p")?,
                q: member("q")?,
                dP: member("dp")?,
                dQ: member("dq")?,
                qInv: member("qi")?,
            };
            pkcs8(RsaKeyPair::from_components(&components).ok()?.as_der().ok()?.as_ref())
        }
        "EC" => {
            let private = member("d")?;
            let point = public.point().ok()?;
            let pair = |alg| {
                EcdsaKeyPair::from_private_key_and_public_key(ecdsa_scheme(alg), &private, &point)
                    .ok()
            };
            pkcs8(ECDSA.into_iter().find_map(pair)?.to_pkcs8v1().ok()?.as_ref())
        }
        "OKP" => {
            let pair = Ed25519KeyPair::from_seed_and_public_key(&member("d")?, &member("x")?);
            pkcs8(pair.ok()?.to_pkcs8v1().ok()?.as_ref())
        }
        _ => None,
    }
}

fn pkcs8(der: &[u8]) -> Option<PrivateKey> {
    Some(PrivateKey(Zeroizing::new(der.to_vec())))
}
