//! What the APIs ask of a TLS handshake, by the name that the client connects to.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use rustls::sign::CertifiedKey;

use crate::web::tls::is_valid_for;

/// A client that connects to an address names no host (RFC 6066 §3).
const NO_NAME: &str = "";

#[derive(Debug, Default)]
pub struct TlsSettings {
    pub asks_for_certificate: bool,
    /// To show in place of the listener's own.
    pub certificates: Vec<Arc<CertifiedKey>>,
}

#[derive(Debug, Default)]
pub struct TlsHosts {
    by_domain: HashMap<String, TlsSettings>,
    /// Of the APIs without a domain, which answer under every name.
    of_any_name: TlsSettings,
}

impl TlsHosts {
    pub fn add(&mut self, domain: Option<&str>, settings: &TlsSettings) {
        if !settings.asks_for_certificate && settings.certificates.is_empty() {
            return;
        }
        let host = match domain {
            Some(domain) => {
                let name = if domain.parse::<IpAddr>().is_ok() { NO_NAME } else { domain };
                self.by_domain.entry(name.to_owned()).or_default()
            }
            None => &mut self.of_any_name,
        };
        host.asks_for_certificate |= settings.asks_for_certificate;
        host.certificates.extend(settings.certificates.iter().cloned());
    }

    pub fn asks_for_certificate(&self, name: Option<&str>) -> bool {
        self.of_any_name.asks_for_certificate
            || self.of_domain(name).is_some_and(|host| host.asks_for_certificate)
    }

    /// A domain's certificates were checked against its name at load.
    pub fn certificate(&self, name: Option<&str>) -> Option<Arc<CertifiedKey>> {
        let own = self.of_domain(name).and_then(|host| host.certificates.first());
        let mut shared = self.of_any_name.certificates.iter();
        own.or_else(|| shared.find(|key| name.is_some_and(|name| is_valid_for(key, name)))).cloned()
    }

    fn of_domain(&self, name: Option<&str>) -> Option<&TlsSettings> {
        self.by_domain.get(name.unwrap_or(NO_NAME).trim_end_matches('.'))
    }
}
