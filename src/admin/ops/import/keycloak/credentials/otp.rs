//! The secrets of authenticator apps.

use serde_json::Value;
use zeroize::Zeroizing;

use super::super::reader::{Field, Reader};
use super::inner;
use crate::signin::{Totp, TotpHash, from_base32};

/// The error says why it cannot be carried over.
pub(super) fn read(credential: Field<'_>, kind: &str) -> Result<Totp, String> {
    let [secret, parameters] = ["secretData", "credentialData"].map(|name| inner(credential, name));
    let reader = Reader::default();
    // Before Keycloak 8, the parts stood in the credential itself, whose type was totp or hotp.
    let (secret, parameters) = match (&secret, &parameters) {
        (Value::Null, Value::Null) => (credential.get("hashedSaltedValue"), credential),
        _ => (reader.root(&secret).get("value"), reader.root(&parameters)),
    };
    if parameters.get("subType").text().as_deref().unwrap_or(kind) == "hotp" {
        return Err(
            "its codes follow a counter (HOTP), and only those that follow the time work here"
                .into(),
        );
    }
    let secret = secret.secret().ok_or("the export does not have its secret")?;
    let secret = match parameters.get("secretEncoding").text() {
        // The app was given these very bytes, in Base32.
        None => Some(Zeroizing::new(secret.expose().as_bytes().to_vec())),
        Some(encoding) if encoding.eq_ignore_ascii_case("base32") => from_base32(secret.expose()),
        Some(_) => None,
    };
    let hash = match parameters.get("algorithm").text().map(|name| name.to_lowercase()).as_deref() {
        None | Some("hmacsha1") => TotpHash::Sha1,
        Some("hmacsha256") => TotpHash::Sha256,
        Some("hmacsha512") => TotpHash::Sha512,
        Some(_) => return Err("its algorithm is not HmacSHA1, HmacSHA256 or HmacSHA512".into()),
    };
    let digits = parameters.get("digits").number().unwrap_or(6);
    let period = parameters.get("period").number().unwrap_or(30);
    Totp::imported(
        secret.ok_or("its secret's encoding is damaged or unknown")?,
        hash,
        digits,
        period,
    )
    .ok_or_else(|| "its digits, its period or its secret's length is out of range".into())
}
