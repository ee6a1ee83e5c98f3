//! The reverse proxy. Bodies are streamed both ways; only their start is ever held.

mod balancer;
mod breaker;
mod connection;
mod credentials;
mod dispatch;
mod error_flag;
mod failover;
mod failure;
mod health;
mod held_body;
mod hop;
mod http1;
mod http2;
mod left_out;
mod other_hosts;
mod pools;
mod proxy;
mod retry;
mod revocable_body;
mod target;
mod token_source;
mod transport;
mod upload;
mod websocket;

pub use balancer::Balancer;
pub use breaker::{Breaker, BreakerSettings};
pub use credentials::{CredentialSource, Credentials};
pub use dispatch::explain;
pub use health::{Command, HealthCheck, Probe};
pub use hop::{check_framing, is_framing};
pub use left_out::{LeftOut, Setting};
pub use other_hosts::OtherHosts;
pub use proxy::Proxy;
pub use target::{Forwarding, Origins, Target};
pub use token_source::{TokenRequest, TokenSource};
pub use transport::{ByHost, Transport};
