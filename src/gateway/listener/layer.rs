//! The pipeline as a tower layer, for a service that wants no proxy in front of it.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use axum::extract::ConnectInfo;
use axum::response::{IntoResponse, Response};
use http::request::Parts;
use http::{Request, Uri};
use hyper::body::Body;
use serde_json::Value;
use tower::{Layer, Service};

use super::grpc;
use super::runtime::Runtime;
use crate::base::{Clock, Limits};
use crate::gateway::pipeline::Listener;
use crate::gateway::pipeline::api::{Api, Version};
use crate::gateway::process::problem::{LoadError, Problem};
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::denial::BAD_PATH;
use crate::gateway::request::{
    Answer, Client, Identity, ListenerKind, NormalPath, RequestBody, RequestContext, Step,
    claim_path,
};
use crate::net::{Outbound, OutboundSettings};

/// Applies Tyk definitions and policies to the requests of a tower service, as the gateway would.
///
/// A refused request gets the gateway's answer and never reaches the service; so does one outside
/// every listen path. An admitted one arrives with its rewrites made, its headers transformed and,
/// if it needed a token, a [`Caller`] in its extensions. Clones share their counters.
///
/// The client's address is taken from the request's `ConnectInfo<SocketAddr>` or `SocketAddr`
/// extension. Without either it is unknown.
#[derive(Clone)]
pub struct GuardLayer(Arc<Runtime>);

/// A service behind a [`GuardLayer`].
#[derive(Clone, Debug)]
pub struct GuardService<S> {
    layer: GuardLayer,
    inner: S,
}

/// Whose token a request came with.
#[derive(Clone)]
pub struct Caller(Arc<dyn Identity>);

impl GuardLayer {
    /// Reads `apis`, a definition or a folder of them, and `policies`, a file or a folder, and
    /// fetches the keys that they name. The definitions need no upstream URL.
    pub async fn load(
        apis: impl AsRef<Path>,
        policies: impl AsRef<Path>,
    ) -> Result<Self, LoadError> {
        let limits = Limits::default();
        let outbound = Outbound::new(&OutboundSettings::default(), &limits)
            .map_err(|why| Problem::new(Path::new(""), "", why))?;
        let context = Context::new(Clock::system(), outbound, limits);
        let settings = Settings::of_files(apis.as_ref(), policies.as_ref());
        let runtime = Runtime::load(settings, context, ListenerKind::Layer).await?;
        runtime.loader.warn_and_prefetch(&runtime.table.load_full()).await;
        Ok(Self(Arc::new(runtime)))
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = GuardService<S>;

    fn layer(&self, inner: S) -> GuardService<S> {
        GuardService { layer: self.clone(), inner }
    }
}

impl<S, B> Service<Request<B>> for GuardService<S>
where
    S: Service<Request<B>, Response: IntoResponse, Future: Send> + Clone + Send + 'static,
    B: Body + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut std::task::Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // It is this instance that is ready, so the clone is the one left behind.
        let Self { layer, inner } = std::mem::replace(self, self.clone());
        Box::pin(async move {
            let (head, body) = request.into_parts();
            let runtime = &layer.0;
            let table = runtime.table.load_full();
            let uri = head.uri.clone();
            let trusted_proxies = &runtime.context().trusted_proxies;
            let client =
                peer_of(&head).map(|peer| Client::new(peer.ip(), &head.headers, trusted_proxies));
            let mut cx = RequestContext::new(head, uri.path(), client);
            let listener = LayerListener { settings: runtime.settings(), inner, body };
            let mut response = runtime.engine(&table).run(listener, &mut cx).await?;
            grpc::restate_refusal(&cx, &mut response);
            Ok(response)
        })
    }
}

struct LayerListener<'a, S, B> {
    settings: &'a Settings,
    inner: S,
    body: B,
}

impl<S, B> Listener for LayerListener<'_, S, B>
where
    S: Service<Request<B>, Response: IntoResponse, Future: Send> + Send,
    B: Body + Send + 'static,
{
    const KIND: ListenerKind = ListenerKind::Layer;

    type Error = S::Error;

    async fn accept(&mut self, cx: &mut RequestContext<'_>) -> Step {
        // A router may have chosen its handler already, by the path as it was written.
        cx.path = match NormalPath::as_written(cx.raw_path, self.settings) {
            Ok(path) => path,
            Err(denial) => return Step::Deny(denial),
        };
        cx.body_length = self.body.size_hint().exact();
        if let Some(body) = as_axum_body(&mut self.body) {
            cx.body = RequestBody::Boxed(std::mem::take(body).into());
        }
        Step::Continue
    }

    async fn deliver(
        mut self,
        cx: &mut RequestContext<'_>,
        _: &Api,
        _: &Version,
    ) -> Result<Answer, S::Error> {
        let method = cx.upstream_method().clone();
        let head = &mut cx.head;
        let sent_query = head.uri.query().unwrap_or_default();
        let mut query = Cow::from(sent_query);
        cx.request_edits.apply(&mut head.headers, &mut query);
        let uri = if query == sent_query {
            Some(head.uri.clone())
        } else {
            with_query(&head.uri, &query)
        };
        let Some(uri) = uri else { return Ok(Err(BAD_PATH.because("its query is malformed"))) };

        if let Some(body) = as_axum_body(&mut self.body) {
            *body = std::mem::take(&mut cx.body).into();
        }
        let mut request = Request::new(self.body);
        *request.method_mut() = method;
        *request.uri_mut() = uri;
        *request.version_mut() = head.version;
        *request.headers_mut() = std::mem::take(&mut head.headers);
        *request.extensions_mut() = std::mem::take(&mut head.extensions);
        if let Some(identity) = &cx.identity {
            request.extensions_mut().insert(Caller(identity.clone()));
        }
        Ok(Ok(self.inner.call(request).await?.into_response()))
    }
}

impl Caller {
    /// The identity that the definition takes from the token. In OpenID Connect mode it is the
    /// client id, a colon and `sub`.
    pub fn alias(&self) -> &str {
        self.0.alias()
    }

    /// The ids of the policies that the token earned.
    pub fn policies(&self) -> &[String] {
        self.0.policies()
    }

    /// A verified claim, by its name or else by a dotted path.
    pub fn claim(&self, name: &str) -> Option<&Value> {
        claim_path::find(&self.0.token()?.claims, name)
    }
}

impl fmt::Debug for GuardLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GuardLayer").finish_non_exhaustive()
    }
}

impl fmt::Debug for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Caller").field("alias", &self.alias()).finish_non_exhaustive()
    }
}

/// The service must get the type of body that came in, and only this one can be made anew once
/// a step has read it.
fn as_axum_body(body: &mut dyn Any) -> Option<&mut axum::body::Body> {
    body.downcast_mut()
}

/// The other end of the connection, if the server has recorded it.
fn peer_of(head: &Parts) -> Option<SocketAddr> {
    match head.extensions.get::<ConnectInfo<SocketAddr>>() {
        Some(ConnectInfo(peer)) => Some(*peer),
        None => head.extensions.get::<SocketAddr>().copied(),
    }
}

fn with_query(uri: &Uri, query: &str) -> Option<Uri> {
    let mark = if query.is_empty() { "" } else { "?" };
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = Some([uri.path(), mark, query].concat().try_into().ok()?);
    Uri::from_parts(parts).ok()
}
