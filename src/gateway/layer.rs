//! The guard as a tower layer, for a service that wants no proxy in front of it.

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use axum::response::{IntoResponse, Response};
use http::request::Parts;
use http::{Request, Uri};
use hyper::body::Body;
use serde_json::Value;
use tower::{Layer, Service};

use super::auth::{Verified, claim_path};
use super::denial::{BAD_PATH, Denial};
use super::guard::{Call, Findings, Guard, Pass};
use super::problem::{LoadError, Problem};
use super::route::NormalPath;
use super::table::Table;
use super::tyk::Use;
use super::{Context, Settings};
use crate::base::{Clock, Limits, random};
use crate::net::{Outbound, OutboundSettings};

/// Applies Tyk definitions and policies to the requests of a tower service, as the gateway would.
///
/// A refused request gets the gateway's answer and never reaches the service; so does one outside
/// every listen path. An admitted one arrives with its path unchanged, its headers transformed and,
/// if it needed a token, a [`Caller`] in its extensions. Clones share their counters.
#[derive(Clone)]
pub struct GuardLayer(Arc<Guard>);

/// A service behind a [`GuardLayer`].
#[derive(Clone, Debug)]
pub struct GuardService<S> {
    layer: GuardLayer,
    inner: S,
}

/// Whose token a request came with.
#[derive(Clone)]
pub struct Caller(Arc<Verified>);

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
        let guard = Guard::load(settings, context, Use::Layer).await?;
        guard.loader.announce(&guard.table.load_full()).await;
        Ok(Self(Arc::new(guard)))
    }

    async fn admit<'t>(
        &self,
        table: &'t Table,
        head: &mut Parts,
        length: Option<u64>,
        found: &mut Findings<'t>,
    ) -> Result<Pass<'t>, Denial> {
        let uri = head.uri.clone();
        // A router may have chosen its handler already, by the path as it was written.
        let path = NormalPath::as_written(uri.path(), false)?;
        let mut pass =
            self.0.admit(table, &Call::bare(head, &path, length, &random::uuid()), found).await?;
        let mut query = Cow::from(uri.query().unwrap_or_default());
        pass.edit_request(&mut head.headers, &mut query);
        if query != uri.query().unwrap_or_default() {
            head.uri = with_query(&uri, &query)
                .ok_or_else(|| BAD_PATH.because("its query is malformed"))?;
        }
        if let Some(caller) = &found.caller {
            head.extensions.insert(Caller(caller.clone()));
        }
        Ok(pass)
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
        let Self { layer, mut inner } = std::mem::replace(self, self.clone());
        Box::pin(async move {
            let ((mut head, body), table) = (request.into_parts(), layer.0.table.load_full());
            let (mut found, length) = (Findings::default(), body.size_hint().exact());
            let decision = layer.admit(&table, &mut head, length, &mut found).await;
            let admitted = decision.is_ok();
            let mut response = match decision {
                Ok(mut pass) => {
                    let mut response =
                        inner.call(Request::from_parts(head, body)).await?.into_response();
                    pass.response_edits.apply(response.headers_mut());
                    response
                }
                Err(denial) => denial.response(),
            };
            layer.0.counters.report(found.reading, admitted, response.headers_mut());
            Ok(response)
        })
    }
}

impl Caller {
    /// The identity that the definition takes from the token. In OpenID Connect mode it is the
    /// client id, a colon and `sub`.
    pub fn alias(&self) -> &str {
        &self.0.alias
    }

    /// The ids of the policies that the token earned.
    pub fn policies(&self) -> &[String] {
        &self.0.rights.policies
    }

    /// A verified claim, by its name or else by a dotted path.
    pub fn claim(&self, name: &str) -> Option<&Value> {
        claim_path::find(&self.0.token.as_ref()?.claims, name)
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

fn with_query(uri: &Uri, query: &str) -> Option<Uri> {
    let mark = if query.is_empty() { "" } else { "?" };
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = Some([uri.path(), mark, query].concat().try_into().ok()?);
    Uri::from_parts(parts).ok()
}
