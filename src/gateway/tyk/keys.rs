//! Where a definition's keys come from.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::Uri;

use super::node::Node;
use super::references::is_reference;
use crate::gateway::auth::{Keys, Provider, TrustedSet};
use crate::jose::{Alg, Family, VerifyingKey, pem};

/// RFC 7518 §3.2.
const SHORTEST_SECRET: usize = 32;

/// The fields that say how a JWT API's tokens are signed.
pub struct Signing<'a> {
    pub method: Node<'a>,
    pub source: Node<'a>,
    pub sets: Node<'a>,
    pub cache_timeout_field: &'static str,
}

impl Signing<'_> {
    pub fn read(&self, allowed_issuers: &[String]) -> Option<(Option<Family>, Keys)> {
        let family = match self.method.text().map(|name| name.to_ascii_lowercase()).as_deref() {
            None => None,
            Some("hmac") => Some(Family::Hmac),
            Some("rsa") => Some(Family::Rsa),
            Some("ecdsa") => Some(Family::Ecdsa),
            Some(_) => return self.method.checked(Err("expected hmac, rsa or ecdsa")),
        };
        let listed = self.sets.items();
        let mut sets: Vec<TrustedSet> =
            listed.iter().filter_map(|entry| self.listed_set(entry)).collect();
        if listed.is_empty() {
            let material = self.material()?;
            match std::str::from_utf8(&material).map(str::trim).ok().filter(|text| is_url(text)) {
                Some(url) => sets.extend(set(&self.source, url, None, None)),
                None => return self.fixed_key(family, &material),
            }
        }
        if family == Some(Family::Hmac) {
            self.method.fail("a JWK set is public, so it cannot hold HMAC keys; use rsa or ecdsa");
        }
        keep_to_own_issuers(&mut sets, allowed_issuers);
        Some((family, Keys::Sets(sets)))
    }

    fn listed_set(&self, entry: &Node<'_>) -> Option<TrustedSet> {
        let (url, lifetime) = (entry.get("url"), entry.get(self.cache_timeout_field).duration());
        set(&url, url.required_text()?.trim(), lifetime, entry.get("issuer").text())
    }

    /// A URL, a secret or a key.
    fn material(&self) -> Option<Vec<u8>> {
        if self.source.is_absent() || self.source.value == "" {
            self.source.fail(
                "there is no key source. Tyk would take kid for the name of a stored API key, and \
                 Postern stores none; give a JWK set's URL, or a key or secret in base64",
            );
        }
        let material = self.source.checked(decoded(&self.source.text()?))?;
        match std::str::from_utf8(&material).map(str::trim).ok().filter(|text| is_reference(text)) {
            Some(reference) => {
                let value = self.source.reader.references.resolve(reference);
                self.source.checked(decoded(&self.source.checked(value)?))
            }
            None => Some(material),
        }
    }

    fn fixed_key(&self, family: Option<Family>, material: &[u8]) -> Option<(Option<Family>, Keys)> {
        let family = family.unwrap_or(Family::Hmac);
        let key = if family == Family::Hmac {
            // RFC 8725 §2.1: anyone could sign with a secret that is a public key.
            if pem::is_key(material) || material.trim_ascii().starts_with(b"{\"") {
                self.method.fail("the source is a key, not a secret; set this to rsa or ecdsa");
            } else if material.len() < SHORTEST_SECRET {
                self.source.warn(format!(
                    "the secret can be guessed; use {SHORTEST_SECRET} random bytes or more"
                ));
            }
            VerifyingKey::from_secret(material)
        } else {
            self.source.checked(pem::public_key(material).map_err(|error| error.to_string()))?
        };
        if !Alg::ALL.iter().any(|&alg| alg.family() == family && key.allows(alg)) {
            self.method.fail("the source is another kind of key; change one of the two");
        }
        Some((Some(family), Keys::Fixed(key)))
    }
}

/// An issuer without a scheme is reached over https.
pub fn provider(issuer: &Node<'_>, clients: Vec<(String, String)>) -> Option<Provider> {
    let written = issuer.required_text()?;
    let (name, short_issuer) = match written.contains("://") {
        true => (written, None),
        false => (format!("https://{written}"), Some(written)),
    };
    issuer.checked(check_url(&name))?;
    let lifetime = issuer.settings().jwks_lifetime().duration();
    let keys = issuer.reader.loader.keys.of_issuer(&name, lifetime);
    Some(Provider { issuer: name, short_issuer, keys, clients: clients.into_iter().collect() })
}

pub fn check_url(url: &str) -> Result<(), &'static str> {
    match url.parse::<Uri>().ok().filter(|_| is_url(url)).as_ref().and_then(Uri::authority) {
        Some(host) if host.as_str().contains('@') => Err("a URL here cannot hold a user name"),
        Some(_) => Ok(()),
        None => Err("expected an http or https URL"),
    }
}

/// Takes both alphabets, with or without padding and line breaks.
pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    let joined = text.split_whitespace().collect::<String>().replace('-', "+").replace('_', "/");
    STANDARD_NO_PAD.decode(joined.trim_end_matches('=')).ok().filter(|bytes| !bytes.is_empty())
}

fn decoded(text: &str) -> Result<Vec<u8>, &'static str> {
    if is_url(text.trim()) || text.contains("-----BEGIN ") {
        return Ok(text.into());
    }
    from_base64(text).ok_or("expected a URL, or a URL, secret, key or certificate in base64")
}

pub fn is_url(text: &str) -> bool {
    let scheme = text.split_once("://").map_or("", |(scheme, _)| scheme);
    scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")
}

fn set(
    field: &Node<'_>,
    url: &str,
    lifetime: Option<std::time::Duration>,
    issuer: Option<String>,
) -> Option<TrustedSet> {
    field.checked(check_url(url))?;
    let lifetime = lifetime.unwrap_or(field.settings().jwks_lifetime().duration());
    let source = field.reader.loader.keys.at_url(url, lifetime);
    Some(TrustedSet { source, issuer, never_for: Vec::new() })
}

/// RFC 8725 §3.8: where several issuers are allowed and one has a set under its own URL, no other
/// issuer's set may sign in its name.
fn keep_to_own_issuers(sets: &mut [TrustedSet], issuers: &[String]) {
    if issuers.len() < 2 {
        return;
    }
    let owner = |set: &TrustedSet| {
        let is_above = |issuer: &&String| set.source.lies_under(issuer);
        let above = || issuers.iter().filter(is_above).max_by_key(|issuer| issuer.len()).cloned();
        set.issuer.clone().or_else(above)
    };
    let owners: Vec<Option<String>> = sets.iter().map(owner).collect();
    for (set, own) in sets.iter_mut().zip(&owners) {
        set.never_for = owners.iter().filter(|other| *other != own).flatten().cloned().collect();
    }
}
