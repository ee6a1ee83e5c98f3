//! Public keys as files hold them: SubjectPublicKeyInfo, PKCS #1 or a certificate, in PEM or DER.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};

use super::{Jwk, KeyError, VerifyingKey};
use crate::base::base64url;

const BEGIN: &str = "-----BEGIN ";
const UNREADABLE: KeyError = KeyError("it is not an RSA or EC public key or certificate");

/// The key in `bytes`. A certificate only carries it: its dates and its signer are not judged.
pub fn public_key(bytes: &[u8]) -> Result<VerifyingKey, KeyError> {
    let der = key_der(&without_armour(bytes)?);
    match rsa_jwk_of_der(&der) {
        Some(jwk) => VerifyingKey::from_jwk(&jwk),
        None => VerifyingKey::from_curve_der(&der).ok_or(UNREADABLE),
    }
}

/// The same as a JWK, if it is an RSA key.
pub fn rsa_jwk(bytes: &[u8]) -> Option<Jwk> {
    rsa_jwk_of_der(&key_der(&without_armour(bytes).ok()?))
}

fn rsa_jwk_of_der(der: &[u8]) -> Option<Jwk> {
    let key = rsa::PublicKey::from_der(der).ok()?;
    let rsa::PublicKeyComponents::<Vec<u8>> { n, e } = (&key).into();
    let n = Some(base64url::encode(n));
    let e = Some(base64url::encode(e));
    Some(Jwk { kty: "RSA".into(), n, e, ..Jwk::default() })
}

/// An RSA key's SubjectPublicKeyInfo.
pub fn rsa_public_key_der(jwk: &Jwk) -> Result<Vec<u8>, KeyError> {
    let der = jwk.rsa_components()?.as_der().map_err(|_| KeyError("the RSA key is not valid"))?;
    Ok(der.as_ref().to_vec())
}

/// Whether `bytes` are half of a key pair, usable or not, and so must never serve as an HMAC secret.
pub fn is_key(bytes: &[u8]) -> bool {
    String::from_utf8_lossy(bytes).contains(BEGIN) || public_key(bytes).err() != Some(UNREADABLE)
}

/// RFC 7468 §2: the first block counts, with lines of any length and any text around it.
fn without_armour(bytes: &[u8]) -> Result<Vec<u8>, KeyError> {
    let text = String::from_utf8_lossy(bytes);
    let Some((_, block)) = text.split_once(BEGIN) else { return Ok(bytes.to_vec()) };
    let mut parts = block.split("-----");
    let (label, body) = parts.next().zip(parts.next()).ok_or(UNREADABLE)?;
    if label.contains("PRIVATE") {
        return Err(KeyError("it is a private key; give only its public half"));
    }
    STANDARD.decode(body.split_whitespace().collect::<String>()).map_err(|_| UNREADABLE)
}

fn key_der(der: &[u8]) -> Vec<u8> {
    Certificate::from_der(der)
        .and_then(|certificate| certificate.tbs_certificate().subject_public_key_info().to_der())
        .unwrap_or_else(|_| der.to_vec())
}
