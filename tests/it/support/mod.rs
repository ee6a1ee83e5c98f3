//! What the tests stand on: a server, a browser, an app, and the other ends that a server talks to.
//!
//! ```ignore
//! let postern = Postern::start(&client("wiki", "skip_consent = true")).await;
//! let tokens = postern.app("wiki").sign_in(&[("scope", "openid email")]).await;
//! ```

mod app;
mod browser;
mod database;
mod extensions;
mod fixtures;
mod forward_proxy;
mod home;
mod http;
pub mod jwe;
pub mod jwt;
mod mock;
mod pebble;
mod process;
mod redis;
mod redis_node;
mod registration;
mod server;
mod tls;

pub use serde_json::{Value, json};

pub use self::app::{App, Auth, CHALLENGE, VERIFIER};
pub use self::browser::{Browser, Callback, Page};
pub use self::database::Database;
pub use self::extensions::*;
pub use self::fixtures::*;
pub use self::forward_proxy::ForwardProxy;
pub use self::home::{Home, Output};
pub use self::http::{Fields, Http, Reply, Request, encode, only_winner, overlaid, race};
pub use self::jwt::{Jwt, Key};
pub use self::mock::Mock;
pub use self::pebble::Pebble;
pub use self::process::{Process, eventually};
pub use self::redis::{Redis, free_port};
pub use self::registration::{LOOPBACK, OPEN, REGISTERED_URI};
pub use self::server::{Postern, Site};
pub use self::tls::{Authority, SelfSigned};
pub use redis_node::RedisNode;

pub const MINUTE: u64 = 60;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;

/// Reads JSON, and fails the test where it has another shape.
pub trait Members {
    fn text(&self, name: &str) -> &str;
    fn number(&self, name: &str) -> i64;
    fn texts(&self, name: &str) -> Vec<&str>;
    fn has(&self, name: &str) -> bool;
    /// Sorted.
    fn names(&self) -> Vec<&str>;
    /// With the members of `changes`, of which a null removes its namesake.
    fn with(&self, changes: Value) -> Value;
}

impl Members for Value {
    #[track_caller]
    fn text(&self, name: &str) -> &str {
        let Some(text) = self[name].as_str() else { panic!("no text {name} in {self}") };
        text
    }

    #[track_caller]
    fn number(&self, name: &str) -> i64 {
        let Some(number) = self[name].as_i64() else { panic!("no number {name} in {self}") };
        number
    }

    #[track_caller]
    fn texts(&self, name: &str) -> Vec<&str> {
        let Some(items) = self[name].as_array() else { panic!("no list {name} in {self}") };
        items.iter().map(|item| item.as_str().unwrap()).collect()
    }

    fn has(&self, name: &str) -> bool {
        self.as_object().unwrap().contains_key(name)
    }

    fn names(&self) -> Vec<&str> {
        sorted(self.as_object().unwrap().keys().map(String::as_str))
    }

    fn with(&self, changes: Value) -> Value {
        let mut members = self.as_object().unwrap().clone();
        members.extend(changes.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        members.into()
    }
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort();
    items
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// The words of a scope, sorted.
pub fn words(text: &str) -> Vec<&str> {
    sorted(text.split_whitespace())
}

pub fn random_id() -> String {
    let mut bytes = [0; 16];
    aws_lc_rs::rand::fill(&mut bytes).unwrap();
    format!("{:032x}", u128::from_be_bytes(bytes))
}
