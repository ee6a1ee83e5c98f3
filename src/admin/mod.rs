//! What an operator can do. The commands, the API and the console all call `ops`, so none has rules of its own.

mod api;
mod authentication;
mod console;
pub mod ops;

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;

use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use http::{Request, StatusCode};
use http_body_util::channel::Channel;
use hyper::body::Incoming;

use crate::model::Administrator;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::{Call, Cx, Node};
use crate::tenant::Provider;
use crate::web::respond::{self, Response, WithHeaders};
use crate::web::server::Handler;
use ops::{AuditExport, AuditFormat, ExportFormat, OpError, Operator, RunningGateway};

const PREFIX: &str = "/admin";
const API_PREFIX: &str = "/api/";

const CSV: &str = "text/csv; charset=utf-8";

/// Answers the provider's listener: `/admin` under each issuer itself, and the rest through the provider.
pub struct Admin {
    pub node: Arc<Node>,
    /// If false, there is no console and no API.
    pub is_enabled: bool,
    pub gateway: Option<RunningGateway>,
}

impl Handler for Admin {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        self.node.answer_with(request, peer, |request| self.route(request, peer)).await
    }
}

impl Admin {
    async fn route(self: &Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let is_candidate = self.is_enabled && request.uri().path().contains(PREFIX);
        match is_candidate.then(|| self.node.claim(&request, PREFIX)).flatten() {
            Some(claim) => Box::pin(self.clone().serve(claim, request, peer)).await,
            None => self.node.clone().handle(request, peer).await,
        }
    }

    async fn serve(
        self: Arc<Self>,
        claim: crate::provider::Claim,
        request: Request<Incoming>,
        peer: SocketAddr,
    ) -> Response {
        let (cx, api_path) = (&claim.cx, claim.path.strip_prefix(API_PREFIX));
        if api_path.is_none()
            && let Some(redirect) = claim.to_own_name(&request)
        {
            return redirect;
        }
        match (cx.read_call(request, peer).await, api_path) {
            (Ok(call), Some(path)) => api::serve(self, cx, call, path).await,
            (Ok(call), None) => console::serve(self, cx, call, &claim.path).await,
            (Err(error), Some(_)) => api::failure(cx, &error, None),
            (Err(error), None) => console::failure(cx, &error),
        }
    }
}

/// The operator through which `administrator` acts on the provider that `is_meant`, or by default on the one
/// that was called. One that is out of their reach looks like one that does not exist.
async fn operator_for(
    cx: &Cx,
    call: &Call,
    administrator: &Administrator,
    is_meant: Option<&(dyn Fn(&Provider) -> bool + Sync)>,
) -> Result<Operator, OpError> {
    let is_in_reach = |provider: &Arc<Provider>| administrator.may_manage(&provider.realm.tenant);
    let in_reach = || cx.directory().providers().into_iter().filter(is_in_reach);
    let provider = match is_meant {
        Some(is_meant) => in_reach().find(|provider| is_meant(provider)),
        None => Some(cx.provider.clone())
            .filter(is_in_reach)
            .or_else(|| in_reach().min_by_key(|it| it.issuer.to_string())),
    };
    let provider = provider.ok_or_else(|| OpError::Missing("there is no such provider".into()))?;
    Ok(Operator::of(cx.directory(), &provider, cx.limits())
        .await?
        .acting_as(administrator, call.address))
}

/// Lets this node act on a change at once. The change is stored whatever happens here, and its answer may
/// hold a secret that is shown only once, so a failure is left to the job that refreshes.
async fn catch_up(cx: &Cx) {
    if let Err(error) = cx.directory().refresh().await {
        tracing::warn!(cause = %error, "a change is stored, but not in effect on this node yet");
    }
}

/// Of a failed operation, as both surfaces answer it.
fn as_error(error: OpError) -> OAuthError {
    let (status, text) = match error {
        OpError::Store(error) => return error.into(),
        OpError::Invalid(invalid) => (StatusCode::BAD_REQUEST, invalid.to_string()),
        OpError::Missing(text) => (StatusCode::NOT_FOUND, text),
        OpError::Refused(text) => (StatusCode::CONFLICT, text),
    };
    ErrorCode::InvalidRequest.with(text).with_status(status)
}

fn forbidden(description: impl Into<Cow<'static, str>>) -> OAuthError {
    ErrorCode::AccessDenied.with(description).with_status(StatusCode::FORBIDDEN)
}

/// Streams the export. A failure midway breaks the transfer, so that a part is never taken for the whole.
fn download(mut export: AuditExport, format: AuditFormat) -> Response {
    let (mut sender, body) = Channel::<bytes::Bytes, OpError>::new(1);
    tokio::spawn(async move {
        while let Some(part) = export.next().await.transpose() {
            match part {
                Ok(text) => {
                    if sender.send_data(text.into()).await.is_err() {
                        return;
                    }
                }
                Err(error) => return sender.abort(error),
            }
        }
    });
    let content_type = if format == AuditFormat::Csv { CSV } else { "application/jsonl" };
    attachment(axum::body::Body::new(body), content_type, &format!("audit.{format}"))
}

/// Without password hashes, which only the command line exports.
async fn download_users(operator: &Operator, format: ExportFormat) -> Result<Response, OpError> {
    let content_type = if format == ExportFormat::Csv { CSV } else { "application/json" };
    let file = operator.export_users(format).await?;
    Ok(attachment(file.into(), content_type, &format!("users.{format}")))
}

fn attachment(body: axum::body::Body, content_type: &'static str, name: &str) -> Response {
    respond::empty(StatusCode::OK)
        .map(|_| body)
        .with(CONTENT_TYPE, content_type)
        .with_text(CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))
        .uncached()
}
