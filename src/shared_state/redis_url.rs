//! The setting `redis`: one primary, the Sentinels that know it, or some nodes of a Cluster.

use redis::{ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo};

use crate::base::Secret;

const EXPECTED: &str = "expected a URL such as redis://:PASSWORD@host:6379/0, \
    redis+sentinel://:PASSWORD@one,two,three/NAME or redis+cluster://:PASSWORD@one,two, with rediss for TLS";
const NO_QUERY: &str =
    "it takes no query or fragment; percent-encode such a character in the password";
const SENTINEL_QUERY: &str = "its query may have only sentinel_username and sentinel_password; \
    percent-encode ? and & in a password";
const SENTINEL_PORT: u16 = 26379;

pub(super) type Address = (String, u16);

#[derive(Clone)]
pub struct RedisUrl {
    pub(super) topology: Topology,
    /// At least one.
    pub(super) addresses: Vec<Address>,
    pub(super) login: RedisConnectionInfo,
    is_tls: bool,
}

#[derive(Clone)]
pub(super) enum Topology {
    Single,
    Sentinel { name: String, username: Option<String>, password: Option<String> },
    Cluster,
}

impl RedisUrl {
    /// The reason for a failure never quotes the URL, which may hold a password.
    pub fn parse(url: &Secret) -> Result<Self, &'static str> {
        let (scheme, rest) = url.expose().split_once("://").ok_or(EXPECTED)?;
        let (scheme, mode) = scheme.split_once('+').unwrap_or((scheme, "single"));
        let is_tls = match scheme {
            "redis" | "valkey" => false,
            "rediss" | "valkeys" => true,
            _ => return Err(EXPECTED),
        };
        if rest.contains('#') || (rest.contains('?') && mode != "sentinel") {
            return Err(NO_QUERY);
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (user, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (topology, database) = match mode {
            "single" if hosts.contains(',') => {
                return Err("several hosts need redis+sentinel:// or redis+cluster://");
            }
            "single" => (Topology::Single, path),
            "cluster" if matches!(path, "" | "0") => (Topology::Cluster, ""),
            "cluster" => return Err("a Cluster has only database 0; remove the path"),
            "sentinel" => {
                let (name, database) = path.split_once('/').unwrap_or((path, ""));
                (sentinel(name, query)?, database)
            }
            _ => return Err(EXPECTED),
        };
        let mut addresses = Vec::new();
        let mut login = RedisConnectionInfo::default();
        for host in hosts.split(',') {
            let info = format!("redis://{user}@{host}/{database}").into_connection_info();
            let info = info.map_err(|_| EXPECTED)?;
            let ConnectionAddr::Tcp(name, port) = info.addr().clone() else { return Err(EXPECTED) };
            let has_port = host.contains(':') && !host.ends_with(']');
            addresses
                .push((name, if has_port || mode != "sentinel" { port } else { SENTINEL_PORT }));
            login = info.redis_settings().clone();
        }
        Ok(Self { topology, addresses, login, is_tls })
    }

    pub fn is_tls(&self) -> bool {
        self.is_tls
    }
}

fn sentinel(name: &str, query: &str) -> Result<Topology, &'static str> {
    let decode = |text: &str| {
        let decoded = percent_encoding::percent_decode_str(text).decode_utf8();
        decoded.map(String::from).map_err(|_| EXPECTED)
    };
    if name.is_empty() {
        return Err("it lacks the name that the Sentinels know the primary by; end it with /NAME");
    }
    let (mut username, mut password) = (None, None);
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        match pair.split_once('=') {
            Some(("sentinel_username", value)) => username = Some(decode(value)?),
            Some(("sentinel_password", value)) => password = Some(decode(value)?),
            _ => return Err(SENTINEL_QUERY),
        }
    }
    if username.is_some() && password.is_none() {
        return Err("sentinel_username needs a sentinel_password");
    }
    Ok(Topology::Sentinel { name: decode(name)?, username, password })
}

/// Only its hosts.
impl std::fmt::Display for RedisUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let hosts: Vec<_> =
            self.addresses.iter().map(|(host, port)| format!("{host}:{port}")).collect();
        f.write_str(&hosts.join(","))
    }
}
