//! The `[acme]` table, and the names that a certificate can be ordered for.

use instant_acme::ExternalAccountKey;
use rustls::pki_types::ServerName;
use serde::Deserialize;
use url::Url;

use crate::base::{Secret, base64url};
use crate::model::Invalid;
use crate::oauth::Issuer;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AcmeSettings {
    pub directory: String,
    #[serde(default)]
    accept_terms: bool,
    /// An email address.
    pub contact: Option<String>,
    /// Whether the provider's listener gets certificates for its issuers.
    #[serde(default = "yes")]
    pub provider: bool,
    #[serde(default)]
    pub gateway_names: Vec<String>,
    pub external_account: Option<ExternalAccount>,
}

/// RFC 8555 §7.3.4.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExternalAccount {
    id: String,
    secret: Secret,
}

fn yes() -> bool {
    true
}

impl AcmeSettings {
    pub fn check<'a>(
        &self,
        mut issuers: impl Iterator<Item = &'a Issuer>,
        has_gateway: bool,
    ) -> Result<(), Invalid> {
        let refuse = |key: &str, problem: &str| Err(Invalid::new(key, problem).under("acme"));
        // RFC 8555 §6.1.
        let is_https = |url: Url| url.scheme() == "https" && !url.authority().contains('@');
        if !Url::parse(&self.directory).is_ok_and(is_https)
            || self.directory.parse::<http::Uri>().is_err()
        {
            return refuse("directory", "expected the https URL of the authority's ACME directory");
        }
        if !self.accept_terms {
            let problem = "an account needs your agreement to the authority's terms of service; \
                           read them, and set this to true";
            return refuse("accept_terms", problem);
        }
        if self.contact.as_ref().is_some_and(|it| it.parse::<lettre::Address>().is_err()) {
            return refuse("contact", r#"expected an email address, such as "ops@example.com""#);
        }
        if self.external_account.as_ref().is_some_and(|account| account.key().is_none()) {
            let problem = "expected the MAC key in base64url, as the authority gives it";
            return refuse("external_account.secret", problem);
        }
        if let Some(name) = self.gateway_names.iter().find(|name| !is_orderable(name)) {
            let problem = format!(
                "{name:?} cannot be ordered; expected a host name in small letters, such as \
                 \"api.example.com\", and no wildcard, address or port"
            );
            return refuse("gateway_names", &problem);
        }
        if !has_gateway && !self.gateway_names.is_empty() {
            return refuse("gateway_names", "there is no [gateway]; add that, or remove this");
        }
        if !self.provider && self.gateway_names.is_empty() {
            return refuse(
                "provider",
                "nothing is left to order; add gateway_names, or remove [acme]",
            );
        }
        if self.provider && !issuers.any(|issuer| name_of(issuer).is_some()) {
            let problem = "no issuer has a host name that a certificate can be ordered for; \
                           set `issuer` to such an https URL, or this to false";
            return refuse("provider", problem);
        }
        Ok(())
    }
}

impl ExternalAccount {
    pub(super) fn key(&self) -> Option<ExternalAccountKey> {
        let key = base64url::decode(self.secret.expose().trim_end_matches('='))?;
        (!key.is_empty()).then(|| ExternalAccountKey::new(self.id.clone(), &key))
    }
}

/// `None` for an issuer on this machine, or at an address.
pub(super) fn name_of(issuer: &Issuer) -> Option<String> {
    let address = issuer.address();
    let host = address.split('/').next()?;
    (issuer.is_public() && is_orderable(host)).then(|| host.to_owned())
}

fn is_orderable(name: &str) -> bool {
    matches!(ServerName::try_from(name), Ok(ServerName::DnsName(_)))
        && !name.ends_with('.')
        && !name.contains(|letter: char| letter.is_ascii_uppercase())
}
