//! How an API's requests reach its upstreams.

use super::location::Location;
use super::value::{DurationSpec, Field, Text, TextList};

/// Only what is switched on is present.
#[derive(Default)]
pub struct UpstreamSpec {
    pub balancing: Option<BalancingSpec>,
    pub health_checks: Vec<HealthCheckSpec>,
    pub strictness: TlsStrictnessSpec,
    pub max_version: Option<TlsVersionSpec>,
    pub skips_verification: Option<Location>,
    pub checks_common_name: Option<Location>,
    /// Host patterns, and the certificate for each.
    pub certificates: Vec<(Text, Text)>,
    pub proxy: Option<Text>,
    pub dial_timeout: Option<DurationSpec>,
    pub credentials: Option<CredentialsSpec>,
}

pub struct BalancingSpec {
    pub location: Location,
    /// URLs and weights.
    pub targets: Vec<(Text, u32)>,
    pub skips_unhealthy: bool,
}

pub struct HealthCheckSpec {
    pub url: Text,
    /// For a URL without a scheme.
    pub protocol: Text,
    pub timeout: DurationSpec,
    pub method: Text,
    pub headers: Vec<(Text, Text)>,
    /// In base64.
    pub body: Text,
    /// Names and messages.
    pub commands: Vec<(Text, Text)>,
}

/// The settings that keep an impostor or an eavesdropper out.
#[derive(Default)]
pub struct TlsStrictnessSpec {
    pub min_version: Option<TlsVersionSpec>,
    pub ciphers: Option<TextList>,
    /// Host patterns, and the keys for each. One text may name several, with commas.
    pub pins: Vec<(Text, Vec<Text>)>,
}

/// As on the wire, where TLS 1.2 is 771.
pub type TlsVersionSpec = Field<u16>;

pub struct CredentialsSpec {
    pub location: Location,
    /// In place of `Authorization`.
    pub header: Option<Text>,
    /// A name and a password: for Basic, or with `client` for the password grant.
    pub user: Option<(Text, Text)>,
    pub client: Option<OAuthClientSpec>,
}

pub struct OAuthClientSpec {
    pub token_url: Text,
    pub id: Text,
    pub secret: Text,
    pub scopes: TextList,
}

pub struct BreakerSpec {
    pub threshold: Field<f64>,
    pub samples: f64,
    pub cool_down: DurationSpec,
    pub half_opens: bool,
}

impl TlsStrictnessSpec {
    /// The fields that ask for more than `other` does.
    pub fn beyond(&self, other: &Self) -> Vec<&Location> {
        let least = other.min_version.as_ref().map_or(0, |version| version.value);
        let version = self.min_version.iter().filter(|version| version.value > least);
        let ciphers = self.ciphers.iter().filter(|_| other.ciphers.is_none());
        let is_pinned = |host: &Text| other.pins.iter().any(|it| it.0.written() == host.written());
        let hosts = self.pins.iter().map(|(host, _)| host).filter(|host| !is_pinned(host));
        version
            .map(|version| &version.location)
            .chain(ciphers.map(|list| &list.location))
            .chain(hosts.map(|host| &host.location))
            .collect()
    }
}
