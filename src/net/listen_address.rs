//! The `listen` keys of the configuration.

use std::net::SocketAddr;

use serde::{Deserialize, Deserializer, de};

/// The error says what to write, which the standard library's does not.
pub fn parse(text: &str) -> Result<SocketAddr, &'static str> {
    let problem =
        r#"expected an IP address and a port, such as "127.0.0.1:8080" or "0.0.0.0:8080""#;
    text.parse().map_err(|_| problem)
}

/// For `deserialize_with` on a `SocketAddr`, or on an `Option` of one.
pub fn deserialize<'de, D: Deserializer<'de>, T: From<SocketAddr>>(
    deserializer: D,
) -> Result<T, D::Error> {
    parse(&String::deserialize(deserializer)?).map(T::from).map_err(de::Error::custom)
}
