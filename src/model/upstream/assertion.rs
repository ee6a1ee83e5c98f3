//! The key and the certificate with which we sign assertions for an upstream.

use super::{Preset, UpstreamSettings};
use crate::base::{Seconds, Secret, Timestamp};
use crate::jose::{Alg, ImportedKey, Signer};
use crate::model::{Invalid, require};
use crate::net::PemBundle;
use crate::oauth::AuthMethod;
use crate::rp::{Certificate, Certificates};

const ALG_FIELD: &str = "token_endpoint_auth_signing_alg";
/// Microsoft documents the first, and formerly the second.
const ENTRA_ALGS: [Alg; 2] = [Alg::PS256, Alg::RS256];
const EXPIRY_NOTICE: Seconds = Seconds::from_hours(30 * 24);

pub struct AssertionKey {
    pub signer: Signer,
    pub certificate: Option<Certificate>,
}

impl UpstreamSettings {
    /// The key that signs our assertions, unless the provider's own does.
    pub fn assertion_key(&self) -> Result<Option<AssertionKey>, Invalid> {
        let alg = self.token_endpoint_auth_signing_alg;
        match (self.auth_method(), &self.client_secret, &self.private_key) {
            (AuthMethod::ClientSecretJwt, Some(secret), _) => {
                let field = if alg.is_some() { ALG_FIELD } else { "client_secret" };
                let signer =
                    Signer::from_secret(alg.unwrap_or(Alg::HS256), secret.expose().as_bytes())
                        .map_err(|error| Invalid::new(field, error.0))?;
                Ok(Some(AssertionKey { signer, certificate: None }))
            }
            (AuthMethod::PrivateKeyJwt, _, Some(text)) => self.read_private_key(text).map(Some),
            _ => Ok(None),
        }
    }

    /// The certificate that our assertions name.
    pub fn certificate_in_use(&self) -> Option<Certificate> {
        self.assertion_key().ok()??.certificate
    }

    /// What keeps sign-ins from working, or soon will, but must not keep the server from starting.
    pub fn warning(&self, now: Timestamp) -> Option<Invalid> {
        let problem = match self.certificate_in_use() {
            Some(certificate) => lapse(&certificate, now).or_else(|| {
                let end = certificate.expires_at;
                (end <= now + EXPIRY_NOTICE).then(|| {
                    format!("it expires on {}; register a new one before then", end.minute())
                })
            })?,
            None if self.is_entra() && self.auth_method() == AuthMethod::PrivateKeyJwt => {
                "it is missing, and Entra finds the key of an assertion by its certificate; give \
                 an RSA private_key with the certificate that you uploaded there"
                    .to_owned()
            }
            None => return None,
        };
        Some(Invalid::new("certificate", problem))
    }

    /// Why the upstream is certain to refuse our certificate now. Others than Entra may ignore its dates.
    pub fn certificate_refusal(&self, now: Timestamp) -> Option<Invalid> {
        let certificate = self.certificate_in_use().filter(|_| self.is_entra())?;
        lapse(&certificate, now).map(|problem| Invalid::new("certificate", problem))
    }

    pub fn is_entra(&self) -> bool {
        self.preset == Some(Preset::Entra)
    }

    fn read_private_key(&self, text: &Secret) -> Result<AssertionKey, Invalid> {
        let keys = if PemBundle::is_pem(text.expose()) {
            ImportedKey::read_all(&PemBundle::with_markers_on_their_own_lines(text.expose()))
        } else {
            ImportedKey::read_all(text.expose())
        };
        let keys = keys.map_err(|error| Invalid::new("private_key", error.0))?;
        let Ok([key]) = <[_; 1]>::try_from(keys) else {
            return Err(Invalid::new("private_key", "it holds several keys; give one"));
        };
        let certificate = self.certificate_of(&key, text)?;
        let is_for_entra = self.is_entra() && certificate.is_some();
        let preferred = if is_for_entra { Alg::PS256 } else { Alg::RS256 };
        let chosen = self.token_endpoint_auth_signing_alg.or(key.alg);
        let alg = chosen.or_else(|| key.natural_alg(preferred)).unwrap_or(preferred);
        let signer = Signer::from_private_key(alg, &key.private)
            .map_err(|error| Invalid::new(ALG_FIELD, error.0))?;
        let is_refused = is_for_entra && !ENTRA_ALGS.contains(&alg);
        require(
            !is_refused || self.certificate.is_none(),
            if self.token_endpoint_auth_signing_alg.is_some() { ALG_FIELD } else { "private_key" },
            &format!("Entra takes an RSA key with PS256 or RS256, and this would sign with {alg}"),
        )?;
        let signer = match self.kid.clone().or(key.kid) {
            Some(kid) => signer.with_kid(kid),
            None => signer,
        };
        Ok(AssertionKey { signer, certificate: certificate.filter(|_| !is_refused) })
    }

    /// Only for Entra does a certificate in the key's own text count. Another provider that has just the key
    /// on record may fail to find it once the header names a certificate.
    fn certificate_of(
        &self,
        key: &ImportedKey,
        text: &Secret,
    ) -> Result<Option<Certificate>, Invalid> {
        let Some(given) = &self.certificate else {
            let beside = Certificates::read(text.expose()).ok().filter(|_| self.is_entra());
            return Ok(beside.and_then(|beside| beside.of_key(&key.private).cloned()));
        };
        let problem =
            "it is not for the private_key; give the certificate that was made with that key";
        let own = given.of_key(&key.private).ok_or_else(|| Invalid::new("certificate", problem))?;
        Ok(Some(own.clone()))
    }
}

/// RFC 5280 §4.1.2.5: both ends are inclusive.
fn lapse(certificate: &Certificate, now: Timestamp) -> Option<String> {
    let Certificate { starts_at, expires_at, .. } = certificate;
    if now > *expires_at {
        return Some(format!("it expired on {}; register a new one", expires_at.minute()));
    }
    (now < *starts_at).then(|| format!("it is not valid until {}", starts_at.minute()))
}
