//! Finds the keys that a JWT API trusts.

use std::time::Duration;

use super::compiler::Compiler;
use crate::gateway::auth::{Keys, TrustedSet};
use crate::gateway::definition::encoding::{check_url, decode_key_source, url_in_key_source};
use crate::gateway::definition::references::is_reference;
use crate::gateway::definition::spec::{JwksSpec, KeysSpec, Location, Text};
use crate::jose::{Alg, Family, VerifyingKey, pem};

/// RFC 7518 §3.2.
const SHORTEST_SECRET: usize = 32;

/// The family is `None` if any algorithm that a published key is for may be used.
pub fn keys(
    cx: &Compiler<'_>,
    spec: &KeysSpec,
    allowed_issuers: &[String],
) -> Option<(Option<Family>, Keys)> {
    let method = cx.text(&spec.signing_method).map(|name| name.to_ascii_lowercase());
    let family = match method.as_deref() {
        None => None,
        Some("hmac") => Some(Family::Hmac),
        Some("rsa") => Some(Family::Rsa),
        Some("ecdsa") => Some(Family::Ecdsa),
        Some(_) => {
            cx.fail(&spec.signing_method.location, "expected hmac, rsa or ecdsa");
            return None;
        }
    };
    let mut sets: Vec<_> = spec.sets.value.iter().filter_map(|set| listed_set(cx, set)).collect();
    if spec.sets.value.is_empty() {
        let source = decoded_source(cx, &spec.source);
        // The API still checks tokens, by keys that are not known here.
        if cx.is_unchecked(&spec.source.location) {
            return Some((family, Keys::Sets(sets)));
        }
        let source = source?;
        match url_in_key_source(&source) {
            Some(url) => sets.extend(trusted_set(cx, &spec.source.location, url, None, None)),
            None => {
                let family = family.unwrap_or(Family::Hmac);
                return Some((Some(family), Keys::Fixed(fixed_key(cx, spec, family, &source)?)));
            }
        }
    }
    if family == Some(Family::Hmac) {
        fail_method(cx, spec, "a JWK set is public, so it cannot hold HMAC keys; use rsa or ecdsa");
    }
    bind_sets_to_issuers(&mut sets, allowed_issuers);
    Some((family, Keys::Sets(sets)))
}

/// For a signing method that does not fit the keys.
fn fail_method(cx: &Compiler<'_>, spec: &KeysSpec, message: &str) {
    cx.fail(&spec.signing_method.location.reported_with(&spec.source.location), message);
}

/// A URL, a secret or a key. The base64 may itself hold a reference.
fn decoded_source(cx: &Compiler<'_>, source: &Text) -> Option<Vec<u8>> {
    let location = &source.location;
    if source.is_missing() {
        cx.fail(
            location,
            "there is no key source. Tyk would take kid for the name of a stored API key, and \
             Postern stores none; give a JWK set's URL, or a key or secret in base64",
        );
    }
    let decoded = cx.check(location, decode_key_source(&cx.text(source)?))?;
    match str::from_utf8(&decoded).map(str::trim) {
        Ok(text) if is_reference(text) => {
            let resolved = cx.check(location, cx.env.references.resolve(text))?;
            cx.check(location, decode_key_source(&resolved))
        }
        _ => Some(decoded),
    }
}

fn fixed_key(
    cx: &Compiler<'_>,
    spec: &KeysSpec,
    family: Family,
    source: &[u8],
) -> Option<VerifyingKey> {
    let location = &spec.source.location;
    let key = if family == Family::Hmac {
        // RFC 8725 §2.1: anyone could sign with a secret that is a public key.
        if pem::is_key(source) || source.trim_ascii().starts_with(b"{\"") {
            fail_method(cx, spec, "the source is a key, not a secret; set this to rsa or ecdsa");
        } else if source.len() < SHORTEST_SECRET {
            let message =
                format!("the secret can be guessed; use {SHORTEST_SECRET} random bytes or more");
            cx.warn(location, message);
        }
        VerifyingKey::from_secret(source)
    } else {
        cx.check(location, pem::public_key(source).map_err(|error| error.to_string()))?
    };
    if !Alg::ALL.iter().any(|&alg| alg.family() == family && key.allows(alg)) {
        fail_method(cx, spec, "the source is another kind of key; change one of the two");
    }
    Some(key)
}

fn listed_set(cx: &Compiler<'_>, spec: &JwksSpec) -> Option<TrustedSet> {
    let lifetime = cx.duration(&spec.cache_timeout);
    let url = cx.text(&spec.url)?;
    let location = spec.url.location.reported_with(&spec.issuer.location);
    trusted_set(cx, &location, url.trim(), lifetime, cx.text(&spec.issuer))
}

fn trusted_set(
    cx: &Compiler<'_>,
    location: &Location,
    url: &str,
    lifetime: Option<Duration>,
    issuer: Option<String>,
) -> Option<TrustedSet> {
    cx.check(location, check_url(url))?;
    let lifetime = lifetime.unwrap_or(cx.env.settings.jwks_lifetime().duration());
    let source = cx.env.key_sources.at_url(url, lifetime);
    Some(TrustedSet { source, issuer, never_for: Vec::new() })
}

/// RFC 8725 §3.8: where several issuers are allowed and one has a set under its own URL, no other
/// issuer's set may sign in its name.
fn bind_sets_to_issuers(sets: &mut [TrustedSet], issuers: &[String]) {
    if issuers.len() < 2 {
        return;
    }
    let owner = |set: &TrustedSet| {
        let above = issuers.iter().filter(|issuer| set.source.lies_under(issuer));
        set.issuer.clone().or_else(|| above.max_by_key(|issuer| issuer.len()).cloned())
    };
    let owners: Vec<Option<String>> = sets.iter().map(owner).collect();
    for (set, own) in sets.iter_mut().zip(&owners) {
        set.never_for = owners.iter().filter(|other| *other != own).flatten().cloned().collect();
    }
}
