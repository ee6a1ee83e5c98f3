//! WebSocket (RFC 6455). No other upgrade is passed on: an `h2c` tunnel would carry unchecked requests.

use std::sync::Arc;

use axum::body::Body;
use http::header::{CONNECTION, UPGRADE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;

use super::hop::tokens;
use crate::gateway::auth::Verified;
use crate::gateway::denial::{Denial, OVERLOADED, UPSTREAM_FAILED};
use crate::web::server::Place;

/// A caller's request for a WebSocket.
pub struct Handshake {
    caller: OnUpgrade,
    place: Place,
}

impl Handshake {
    pub fn of(
        head: &mut Parts,
        take_place: impl FnOnce() -> Option<Place>,
    ) -> Result<Option<Self>, Denial> {
        let upgrade = head.extensions.remove::<OnUpgrade>();
        let Some(caller) =
            upgrade.filter(|_| head.method == Method::GET && is_announced(&head.headers))
        else {
            return Ok(None);
        };
        let place = take_place()
            .ok_or_else(|| OVERLOADED.because("limits.connections WebSockets are open"))?;
        Ok(Some(Self { caller, place }))
    }

    /// Joins the two connections once both have switched, until either ends, the token of `holder` lapses,
    /// or the place goes to another caller.
    pub fn complete(
        self,
        response: &mut Response<Body>,
        holder: Option<Arc<Verified>>,
    ) -> Result<(), Denial> {
        if !is_announced(response.headers()) {
            return Err(UPSTREAM_FAILED.because("the upstream switched to another protocol"));
        }
        let (Self { caller, place }, upstream) = (self, hyper::upgrade::on(response));
        tokio::spawn(async move {
            if let (Ok(caller), Ok(upstream)) = (caller.await, upstream.await) {
                let (mut caller, mut upstream) = (TokioIo::new(caller), TokioIo::new(upstream));
                // Either side may hang up at any time; that is no fault of the gateway's.
                let tunnel = tokio::io::copy_bidirectional(&mut caller, &mut upstream);
                let lapsed = async {
                    match holder {
                        Some(holder) => holder.lapsed().await,
                        None => std::future::pending().await,
                    }
                };
                tokio::select! { _ = tunnel => {}, () = lapsed => {}, () = place.displaced() => {} }
            }
            drop(place);
        });
        Ok(())
    }
}

pub fn announce(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
}

fn is_announced(headers: &HeaderMap) -> bool {
    let has = |name, wanted| tokens(headers, name).any(|token| token.eq_ignore_ascii_case(wanted));
    has(&CONNECTION, "upgrade") && has(&UPGRADE, "websocket")
}
