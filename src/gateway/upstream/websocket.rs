//! WebSocket (RFC 6455). No other upgrade is passed on: an `h2c` tunnel would carry unchecked requests.

use std::sync::Arc;

use axum::body::Body;
use http::header::{CONNECTION, UPGRADE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;

use super::hop::tokens;
use crate::gateway::request::Identity;
use crate::gateway::request::denial::{Denial, OVERLOADED, UPSTREAM_FAILED};
use crate::web::server::Permit;

/// A caller's request for a WebSocket.
pub struct Handshake {
    caller: OnUpgrade,
    permit: Permit,
}

impl Handshake {
    pub fn of(
        head: &mut Parts,
        take_permit: impl FnOnce() -> Option<Permit>,
    ) -> Result<Option<Self>, Denial> {
        let Some(caller) = head.extensions.remove::<OnUpgrade>() else { return Ok(None) };
        if head.method != Method::GET || !has_upgrade_headers(&head.headers) {
            return Ok(None);
        }
        let permit = take_permit()
            .ok_or_else(|| OVERLOADED.because("limits.connections WebSockets are open"))?;
        Ok(Some(Self { caller, permit }))
    }

    /// Joins the two connections once both have switched, until either ends, the caller's access ends,
    /// or the permit goes to another caller.
    pub fn complete(
        self,
        response: &mut Response<Body>,
        identity: Option<Arc<dyn Identity>>,
    ) -> Result<(), Denial> {
        if !has_upgrade_headers(response.headers()) {
            return Err(UPSTREAM_FAILED.because("the upstream switched to another protocol"));
        }
        let Self { caller, permit } = self;
        let upstream = hyper::upgrade::on(response);
        tokio::spawn(async move {
            if let (Ok(caller), Ok(upstream)) = (caller.await, upstream.await) {
                let mut caller = TokioIo::new(caller);
                let mut upstream = TokioIo::new(upstream);
                // Either side may hang up at any time; that is no fault of the gateway's.
                let tunnel = tokio::io::copy_bidirectional(&mut caller, &mut upstream);
                let access_ended = async {
                    match identity {
                        Some(identity) => identity.access_ended().await,
                        None => std::future::pending().await,
                    }
                };
                tokio::select! { _ = tunnel => {}, () = access_ended => {}, () = permit.displaced() => {} }
            }
            drop(permit);
        });
        Ok(())
    }
}

pub fn set_upgrade_headers(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
}

fn has_upgrade_headers(headers: &HeaderMap) -> bool {
    let has = |name, wanted| tokens(headers, name).any(|token| token.eq_ignore_ascii_case(wanted));
    has(&CONNECTION, "upgrade") && has(&UPGRADE, "websocket")
}
