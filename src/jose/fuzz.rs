//! What must hold for any token or key.

use std::sync::LazyLock;

use aws_lc_rs::hmac;
use serde_json::Value;

use super::jwe::{self, ContentAlg, Decrypter, DecrypterKind, KeyAlg};
use super::{ImportedKey, Jwk, KeyError, KeySet, UnverifiedJws, VerifyingKey, pem};
use crate::base::{Limits, base64url};

const SECRET: &[u8] = &[7; 32];

/// Low enough for short inputs to pass them.
static LIMITS: LazyLock<Limits> = LazyLock::new(|| Limits {
    token_bytes: 1024,
    json_depth: 4,
    json_items: 3,
    fetch_keys: 3,
    ..Limits::default()
});

static RECIPIENTS: LazyLock<Result<Vec<(Decrypter, Jwk)>, KeyError>> = LazyLock::new(|| {
    let pair = |kind: DecrypterKind| {
        let (private, public) = kind.generate()?;
        Ok((Decrypter::new(kind, &private, "ours".into())?, Jwk { kid: None, ..public }))
    };
    [DecrypterKind::Ec, DecrypterKind::Rsa].into_iter().map(pair).collect()
});

/// The input is read as a token, as keys, and as a header's JSON on one line with a payload after it.
pub fn tokens(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    forgery(&text);
    keys(input, &text);
    let mut lines = input.splitn(2, |&byte| byte == b'\n');
    if let (Some(header), Some(payload)) = (lines.next(), lines.next()) {
        signed(header, payload);
        encrypted(header, payload);
    }
}

/// Nobody who lacks our keys makes a token that passes.
fn forgery(token: &str) {
    if let Ok(jws) = UnverifiedJws::parse(token, &LIMITS) {
        assert_eq!(token.split('.').count(), 3);
        assert!(jws.verify(&VerifyingKey::from_secret(SECRET)).is_err());
    }
    assert!(decrypt(token).is_err());
}

fn decrypt(token: &str) -> Result<String, KeyError> {
    jwe::decrypt(token, RECIPIENTS.iter().flatten().map(|(key, _)| key))
}

fn with_mac(header: &[u8], payload: &[u8]) -> String {
    let signed = format!("{}.{}", base64url::encode(header), base64url::encode(payload));
    let mac = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET), signed.as_bytes());
    format!("{signed}.{}", base64url::encode(mac))
}

/// A token with a true HS256 signature passes exactly when its header and its size allow.
fn signed(header: &[u8], payload: &[u8]) {
    let token = with_mac(header, payload);
    let within_limits = |json| {
        let value: Value = serde_json::from_slice(json).ok()?;
        let (depth, longest_list) = extent(&value);
        let fits = depth <= LIMITS.json_depth && longest_list <= LIMITS.json_items;
        value.as_object().filter(|_| fits && token.len() <= LIMITS.token_bytes).cloned()
    };
    let is_plain_hs256 = within_limits(header).is_some_and(|header| {
        header.get("alg").is_some_and(|alg| alg == "HS256") && !header.contains_key("crit")
    });
    let verified = UnverifiedJws::parse(&token, &LIMITS)
        .and_then(|jws| jws.verify(&VerifyingKey::from_secret(SECRET)));
    assert_eq!(verified.ok(), within_limits(payload).filter(|_| is_plain_hs256));
    for respelt in [format!("{token}="), format!("{token}."), format!(" {token}")] {
        forgery(&respelt);
    }
}

/// The depth, and the length of the longest list.
fn extent(value: &Value) -> (usize, usize) {
    let (own_length, inner): (_, Vec<_>) = match value {
        Value::Array(items) => (items.len(), items.iter().map(extent).collect()),
        Value::Object(members) => (0, members.values().map(extent).collect()),
        _ => return (0, 0),
    };
    inner
        .iter()
        .fold((1, own_length), |(depth, length), it| (depth.max(it.0 + 1), length.max(it.1)))
}

/// What is encrypted to us comes back, but not under another header.
fn encrypted(header: &[u8], content: &[u8]) {
    let named = serde_json::from_slice::<Value>(header).unwrap_or_default();
    let name = |member| named.get(member).and_then(Value::as_str).unwrap_or_default();
    let (Ok(alg), Ok(enc)) = (name("alg").parse::<KeyAlg>(), name("enc").parse()) else { return };
    let recipient = RECIPIENTS.iter().flatten().find(|(_, public)| alg.fits(public));
    let token = recipient.and_then(|(_, key)| jwe::encrypt(content, true, key, (alg, enc)).ok());
    assert!(token.is_some());
    let token = token.unwrap_or_default();
    assert_eq!(decrypt(&token).ok().as_deref(), str::from_utf8(content).ok());
    let (own_header, rest) = token.split_once('.').unwrap_or_default();
    if base64url::encode(header) != own_header {
        forgery(&format!("{}.{rest}", base64url::encode(header)));
    }
}

fn keys(input: &[u8], text: &str) {
    let document = serde_json::from_slice::<Value>(input).unwrap_or_default();
    if let Ok(set) = KeySet::from_json(&document, LIMITS.fetch_keys) {
        let listed = document.get("keys").and_then(Value::as_array);
        assert!(listed.is_some_and(|keys| keys.len() <= LIMITS.fetch_keys));
        // RFC 8725 §2.1: not even a set that holds the secret.
        let token = with_mac(br#"{"alg":"HS256"}"#, b"{}");
        assert!(UnverifiedJws::parse(&token, &LIMITS).is_ok_and(|jws| set.verify(&jws).is_err()));
        for (alg, key) in KeyAlg::ALL.iter().filter_map(|&alg| Some((alg, set.recipient(alg)?))) {
            assert_ne!(key.usage.as_deref(), Some("sig"));
            assert!(jwe::encrypt(b"{}", true, key, (alg, ContentAlg::DEFAULT)).is_ok());
        }
    }
    if let Ok(key) = pem::public_key(input) {
        assert!(pem::is_key(input) && !key.allows(super::Alg::HS256));
    }
    for key in ImportedKey::read_all(text).unwrap_or_default() {
        assert!(key.natural_alg(super::Alg::ES256).is_some(), "a key that is taken can sign");
    }
}
