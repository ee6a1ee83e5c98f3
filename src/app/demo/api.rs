//! The sample API behind the gateway. It checks no token: it trusts the headers that the gateway sets.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use http::header::ALLOW;
use http::{Method, Request, StatusCode};
use hyper::body::Incoming;
use serde_json::json;

use crate::web::respond::{self, Response, WithHeaders};
use crate::web::server::Handler;

pub const ORDERS_PATH: &str = "/orders";
const LATEST_SHOWN: usize = 3;

/// An order is only its number.
#[derive(Debug)]
pub struct OrdersApi {
    latest: AtomicU64,
}

impl Default for OrdersApi {
    fn default() -> Self {
        Self { latest: AtomicU64::new(2) }
    }
}

impl Handler for OrdersApi {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, _: SocketAddr) -> Response {
        if request.uri().path().trim_end_matches('/') != ORDERS_PATH {
            return respond::json(StatusCode::NOT_FOUND, &json!({"error": "No such resource"}));
        }
        let caller = request.headers().get("x-caller").and_then(|value| value.to_str().ok());
        match *request.method() {
            Method::GET => {
                let all = 1..=self.latest.load(Ordering::Relaxed);
                let orders: Vec<u64> = all.rev().take(LATEST_SHOWN).collect();
                respond::json(StatusCode::OK, &json!({"latest_orders": orders, "caller": caller}))
            }
            Method::POST => {
                let order = self.latest.fetch_add(1, Ordering::Relaxed) + 1;
                respond::json(StatusCode::CREATED, &json!({"order": order, "caller": caller}))
            }
            _ => respond::empty(StatusCode::METHOD_NOT_ALLOWED).with(ALLOW, "GET, POST"),
        }
    }
}
