//! How one API connects to its upstreams, where that is not as the gateway does: TLS and a proxy.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use http::uri::{Authority, Scheme};
use rustls::sign::CertifiedKey;

use super::target::{Origins, Target};
use crate::net::{KeyPin, Proxies, TlsOptions};

#[derive(Debug, Default)]
pub struct Transport {
    pub id: TransportId,
    /// Without a client certificate and pins, which depend on the host.
    pub tls: TlsOptions,
    pub certificates: ByHost<Arc<CertifiedKey>>,
    pub pins: ByHost<Vec<KeyPin>>,
    pub proxy: Option<Arc<Proxies>>,
    pub dial_timeout: Option<Duration>,
    pub own_origins: Origins,
}

/// No two are equal, so a connection serves only the API, and the load of it, that opened it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TransportId(u64);

/// Values under Tyk's patterns: a host, `*.` and a domain, either with a port, or `*`.
#[derive(Debug)]
pub struct ByHost<T>(pub Vec<(String, T)>);

impl Transport {
    pub(super) fn tls_for(&self, target: &Target) -> TlsOptions {
        let host = target.origin().1;
        // `*` must not lend the API's identity to whichever host a rewrite names.
        let for_any = self.certificates.get("*").filter(|_| self.own_origins.contains(target));
        TlsOptions {
            certificate: self.certificates.naming(&host).or(for_any).cloned(),
            pins: self.pins_for(target).cloned().unwrap_or_default(),
            ..self.tls.clone()
        }
    }

    /// Whether TLS to `target` is held to pinned keys.
    pub fn is_pinned(&self, target: &Target) -> bool {
        target.scheme == Scheme::HTTPS && self.pins_for(target).is_some()
    }

    fn pins_for(&self, target: &Target) -> Option<&Vec<KeyPin>> {
        self.pins.naming(&target.origin().1).or_else(|| self.pins.get("*"))
    }

    pub(super) fn describe(&self, target: &Target) -> String {
        let mut parts = vec![target.origin().1.to_string()];
        parts.push(if target.scheme == Scheme::HTTPS {
            self.tls_for(target).to_string()
        } else {
            "without TLS".into()
        });
        parts.extend(self.proxy.as_ref().map(|_| "through the API's proxy".into()));
        parts.extend(self.dial_timeout.map(|timeout| format!("connected within {timeout:?}")));
        parts.join(", ")
    }
}

impl Default for TransportId {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl<T> Default for ByHost<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> ByHost<T> {
    /// The most exact pattern wins. `*.` stands for one label.
    fn naming(&self, authority: &Authority) -> Option<&T> {
        let host = authority.host().trim_end_matches('.');
        let port = authority.port_u16().unwrap_or(443);
        let named = |name: &str| self.get(&format!("{name}:{port}")).or_else(|| self.get(name));
        named(host)
            .or_else(|| self.get(host.trim_matches(['[', ']'])))
            .or_else(|| named(&format!("*.{}", host.split_once('.')?.1)))
    }

    fn get(&self, pattern: &str) -> Option<&T> {
        let found = self.0.iter().rfind(|(own, _)| own.eq_ignore_ascii_case(pattern));
        found.map(|(_, value)| value)
    }
}
