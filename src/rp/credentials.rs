//! How we prove who we are at another provider's token endpoint (OpenID Connect Core §9).

use std::sync::Arc;

use base64::Engine;
use base64::alphabet::STANDARD as ALPHABET;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, STANDARD};
use serde_json::json;
use zeroize::Zeroizing;

use super::{Certificate, Party, RpError};
use crate::base::{Seconds, Secret, random};
use crate::jose::Signer;

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const ASSERTION_LIFETIME: Seconds = Seconds::from_minutes(1);

pub enum Credentials<'a> {
    Basic(&'a Secret),
    Post(&'a Secret),
    /// The audience is the issuer, since metadata could name another provider's endpoint and so collect an
    /// assertion for it. Some providers accept only their token endpoint.
    Assertion {
        signer: Arc<Signer>,
        to_endpoint: bool,
        certificate: Option<Certificate>,
        /// Not for every provider, since one whose clock is behind ours would refuse it.
        has_nbf: bool,
    },
    None,
}

impl Party<'_> {
    /// Adds to the form, and gives the `Authorization` header if there is one.
    pub(super) fn authenticate(
        &self,
        form: &mut Vec<(&'static str, String)>,
    ) -> Result<Option<String>, RpError> {
        let id = self.client_id;
        match &self.credentials {
            Credentials::Basic(secret) => return Ok(Some(basic(id, secret))),
            Credentials::Post(secret) => form.push(("client_secret", secret.expose().into())),
            Credentials::Assertion { signer, to_endpoint, certificate, has_nbf } => {
                let audience = if *to_endpoint {
                    self.endpoint("token_endpoint")?
                } else {
                    &self.metadata.issuer
                };
                let now = self.clock.now();
                let mut claims = json!({
                    "iss": id, "sub": id, "aud": audience, "jti": random::uuid(), "iat": now, "exp": now + ASSERTION_LIFETIME,
                });
                if *has_nbf && let Some(claims) = claims.as_object_mut() {
                    claims.insert("nbf".into(), now.0.into());
                }
                let header = certificate.as_ref().map(Certificate::header);
                let assertion = signer.sign_with("JWT", header.as_ref(), &claims);
                let assertion = assertion.map_err(|error| {
                    RpError::Unavailable(format!("cannot sign our assertion: {error}"))
                })?;
                form.extend([
                    ("client_assertion_type", ASSERTION_TYPE.into()),
                    ("client_assertion", assertion),
                ]);
            }
            Credentials::None => {}
        }
        form.push(("client_id", id.into()));
        Ok(None)
    }
}

/// RFC 6749 §2.3.1.
pub(super) fn basic(id: &str, secret: &Secret) -> String {
    let [id, secret] = [id, secret.expose()]
        .map(|half| form_urlencoded::byte_serialize(half.as_bytes()).collect::<String>());
    format!("Basic {}", STANDARD.encode(format!("{id}:{secret}")))
}

/// Base64 as some providers read a secret: either alphabet, other characters skipped, up to the first `=`.
pub fn lenient_base64(text: &str) -> Zeroizing<Vec<u8>> {
    const ENGINE: GeneralPurpose =
        GeneralPurpose::new(&ALPHABET, NO_PAD.with_decode_allow_trailing_bits(true));
    let digit = |byte: u8| match byte {
        b'-' | b'+' => Some(b'+'),
        b'_' | b'/' => Some(b'/'),
        _ => byte.is_ascii_alphanumeric().then_some(byte),
    };
    let mut digits = Zeroizing::new(
        text.bytes().take_while(|&byte| byte != b'=').filter_map(digit).collect::<Vec<_>>(),
    );
    // A lone last digit holds no whole byte.
    if digits.len() % 4 == 1 {
        digits.pop();
    }
    Zeroizing::new(ENGINE.decode(&*digits).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_alphabets_count_and_the_rest_is_skipped() {
        for (text, bytes) in [
            ("+/+/", &[0xFB, 0xFF, 0xBF][..]),
            ("-_+/", &[0xFB, 0xFF, 0xBF]),
            (" Y\nW*Jé.j", b"abc"),
            ("YQ==YmM", b"a"),
            ("YWJjZ", b"abc"),
            ("YR", b"a"),
            ("=YWJj", b""),
        ] {
            assert_eq!(*lenient_base64(text), bytes, "{text:?}");
        }
    }
}
