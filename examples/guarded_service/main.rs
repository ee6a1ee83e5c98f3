//! An axum service that checks tokens itself, by the same files as the gateway.
//!
//! `cargo run --example guarded_service` serves `/orders` on port 3000, for tokens with the scope
//! `orders:read` from the provider that `postern serve` starts.

use std::error::Error;

use axum::{Extension, Router, routing};
use postern::{Caller, GuardLayer};
use tokio::net::TcpListener;

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/guarded_service");

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let guard =
        GuardLayer::load(format!("{FILES}/orders.yaml"), format!("{FILES}/policies.json")).await?;
    let app = Router::new().route("/orders", routing::get(list_orders)).layer(guard);
    let listener = TcpListener::bind("127.0.0.1:3000").await?;
    println!("Listening at http://{}/orders", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn list_orders(Extension(caller): Extension<Caller>) -> String {
    format!("{} has no orders, and the policies {:?}.\n", caller.alias(), caller.policies())
}
