//! The provider's public keys.

use http::StatusCode;
use http::header::CACHE_CONTROL;

use super::{AllowStale, HttpRequest};
use crate::base::Seconds;
use crate::net::ISSUER_HEADER;
use crate::web::respond::{self, JSON, Response, WithHeaders};

const LONGEST_CACHING: Seconds = Seconds::from_minutes(5);

pub(super) async fn keys(AllowStale(cx): AllowStale, _: HttpRequest) -> Response {
    let settings = cx.settings();
    let mut provider = cx.provider.clone();
    let schedule = settings.key_schedule();
    // A provider that was just added, or long down, must not let a set be cached that lacks a key.
    let lacks = |&purpose| provider.keys.active(purpose, schedule, cx.now()).is_none();
    if provider.key_purposes.iter().any(lacks) {
        match cx.node.directory.renew_keys(&provider, None).await {
            Ok(renewed) => provider = renewed,
            Err(error) => tracing::error!(%error, "cannot make a key"),
        }
    }
    // Shorter than the notice, so that every cache has a key before it signs.
    let max_age = LONGEST_CACHING.min(schedule.notice().half()).seconds();
    respond::typed(StatusCode::OK, JSON, provider.keys.document(schedule, cx.now()))
        .with_text(CACHE_CONTROL, format!("public, max-age={max_age}"))
        .with_text(ISSUER_HEADER, provider.issuer.as_str())
}
