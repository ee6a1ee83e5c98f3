//! The address that a request comes from.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;

use crate::base::Digest;
use crate::net::Network;

/// The peer, or behind listed proxies the last address in `X-Forwarded-For` that is not one of them.
/// What stands further left was written by the caller.
pub fn client_address(peer: IpAddr, headers: &HeaderMap, trusted_proxies: &[Network]) -> IpAddr {
    reported_address(peer, headers, trusted_proxies).unwrap_or_else(|proxy| proxy)
}

/// As [`client_address`]. The error is the proxy that named its caller by something other than an address.
pub fn reported_address(
    peer: IpAddr,
    headers: &HeaderMap,
    trusted_proxies: &[Network],
) -> Result<IpAddr, IpAddr> {
    let is_proxy =
        |address: IpAddr| trusted_proxies.iter().any(|network| network.contains(address));
    let lines = headers.get_all("x-forwarded-for").into_iter().rev();
    let mut hops =
        lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b',')).map(parse_hop);
    let mut address = peer.to_canonical();
    while is_proxy(address)
        && let Some(hop) = hops.next()
    {
        address = hop.ok_or(address)?.to_canonical();
    }
    Ok(address)
}

/// What to count a caller under. One IPv6 subscriber has a whole /64.
pub fn address_key(address: IpAddr) -> Digest {
    match address {
        IpAddr::V4(address) => Digest::of(address.octets()),
        IpAddr::V6(address) => Digest::of((address.to_bits() >> 64).to_be_bytes()),
    }
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let hop = std::str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|with_port| with_port.ip())).ok()
}
