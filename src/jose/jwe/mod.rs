//! JWE in the compact serialisation (RFC 7516), to and from public keys.
//!
//! RSA1_5, PBES2 and compression are left out on purpose (RFC 8725 §3.2 and §3.6).

mod content;
mod key;

use serde::{Deserialize, Serialize};

pub use content::ContentAlg;
pub use key::{Decrypter, DecrypterKind, KeyAlg};

use super::{Jwk, KeyError};
use crate::base::base64url;
use content::Sealed;

/// One answer for every fault past the header, so that none can serve as an oracle (RFC 7516 §11.5).
const UNDECRYPTABLE: KeyError = KeyError("it cannot be decrypted");

#[derive(Debug, Serialize, Deserialize)]
struct Header {
    alg: KeyAlg,
    enc: ContentAlg,
    #[serde(skip_serializing_if = "Option::is_none")]
    kid: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cty: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    epk: Option<Jwk>,
    #[serde(skip_serializing)]
    apu: Option<String>,
    #[serde(skip_serializing)]
    apv: Option<String>,
    #[serde(skip_serializing)]
    zip: Option<serde::de::IgnoredAny>,
    #[serde(skip_serializing)]
    crit: Option<serde::de::IgnoredAny>,
}

/// A JWE has five parts where a JWS has three.
pub fn is_encrypted(token: &str) -> bool {
    token.split('.').count() == 5
}

/// `is_jwt` marks the content as a nested token (RFC 7519 §5.2).
pub fn encrypt(
    content: &[u8],
    is_jwt: bool,
    recipient: &Jwk,
    (alg, enc): (KeyAlg, ContentAlg),
) -> Result<String, KeyError> {
    const FAILED: KeyError = KeyError("the key cannot be encrypted to");
    let mut header = Header {
        alg,
        enc,
        kid: recipient.kid.clone(),
        cty: is_jwt.then(|| "JWT".into()),
        epk: None,
        apu: None,
        apv: None,
        zip: None,
        crit: None,
    };
    let (content_key, encrypted_key) = key::share(&mut header, recipient).map_err(|_| FAILED)?;
    let mut token = base64url::encode(serde_json::to_vec(&header).map_err(|_| FAILED)?);
    let Sealed { iv, ciphertext, tag } =
        enc.seal(&content_key, token.as_bytes(), content).map_err(|_| FAILED)?;
    for part in [encrypted_key, iv, ciphertext, tag] {
        token.push('.');
        base64url::append(part, &mut token);
    }
    Ok(token)
}

/// Tries the keys that fit the header. The caller bounds the token's length first.
pub fn decrypt<'a>(
    token: &str,
    keys: impl Iterator<Item = &'a Decrypter>,
) -> Result<String, KeyError> {
    const MALFORMED: KeyError = KeyError("it is not a well-formed JWE");
    let (protected, rest) = token.split_once('.').ok_or(MALFORMED)?;
    let parts: Option<Vec<_>> = rest.split('.').map(base64url::decode).collect();
    let [encrypted_key, iv, ciphertext, tag] =
        parts.and_then(|parts| parts.try_into().ok()).ok_or(MALFORMED)?;
    // RFC 7516 §5.2: an object. serde would also fill the struct from a list.
    let json = base64url::decode(protected).filter(|json| json.trim_ascii().starts_with(b"{"));
    let header: Header = serde_json::from_slice(&json.ok_or(MALFORMED)?)
        .map_err(|_| KeyError("its alg or enc is not supported, or its header is malformed"))?;
    if header.zip.is_some() || header.crit.is_some() {
        return Err(KeyError("it is compressed, or has a critical header"));
    }
    let sealed = Sealed { iv, ciphertext, tag };
    let content = keys.filter(|key| key.fits(&header)).find_map(|key| {
        let content_key = key.content_key(&header, &encrypted_key);
        header.enc.open(&content_key, protected.as_bytes(), &sealed).ok()
    });
    String::from_utf8(content.ok_or(UNDECRYPTABLE)?).map_err(|_| UNDECRYPTABLE)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn pair(kind: DecrypterKind) -> (Decrypter, Jwk) {
        let (private, public) = kind.generate().unwrap();
        (Decrypter::new(kind, &private, public.kid.clone().unwrap()).unwrap(), public)
    }

    #[test]
    fn every_part_is_authenticated_in_full() {
        let pairs = [DecrypterKind::Rsa, DecrypterKind::Ec].map(pair);
        let open = |token: &str| decrypt(token, pairs.iter().map(|(key, _)| key));
        for (&alg, &enc) in
            KeyAlg::ALL.iter().flat_map(|a| ContentAlg::ALL.iter().map(move |e| (a, e)))
        {
            let (_, public) = pairs.iter().find(|(_, public)| alg.fits(public)).unwrap();
            let token = encrypt(b"content", true, public, (alg, enc)).unwrap();
            assert_eq!(open(&token).as_deref(), Ok("content"), "{alg} {enc}");
            for index in 1..5 {
                for change in
                    [|b: &mut Vec<u8>| b.truncate(b.len() / 2), |b: &mut Vec<u8>| b.push(0)]
                {
                    let mut parts: Vec<String> = token.split('.').map(Into::into).collect();
                    let mut bytes = base64url::decode(&parts[index]).unwrap();
                    change(&mut bytes);
                    parts[index] = base64url::encode(bytes);
                    let changed = parts.join(".");
                    assert!(
                        changed == token || open(&changed) == Err(UNDECRYPTABLE),
                        "{alg} {enc} {index}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_header_that_is_a_list_is_malformed() {
        let header =
            base64url::encode(r#"["ECDH-ES","A128GCM",null,null,null,null,null,null,null]"#);
        let outcome = decrypt(&format!("{header}...."), std::iter::empty());
        assert_eq!(outcome, Err(KeyError("it is not a well-formed JWE")));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn arbitrary_parts_never_decrypt(
            alg in proptest::sample::select(&KeyAlg::ALL[2..]),
            enc in proptest::sample::select(ContentAlg::ALL),
            parts in proptest::collection::vec(proptest::collection::vec(any::<u8>(), 0..50), 4),
        ) {
            let (key, public) = pair(DecrypterKind::Ec);
            let token = encrypt(b"content", true, &public, (alg, enc)).unwrap();
            let header = token.split('.').next().unwrap().to_owned();
            let forged = parts.iter().fold(header, |token, part| token + "." + &base64url::encode(part));
            prop_assert!(decrypt(&forged, [&key].into_iter()).is_err());
        }
    }
}
