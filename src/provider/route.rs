//! One route of a provider, and the middleware around its handler.

use axum::Router;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::middleware::{Next, from_fn, from_fn_with_state};
use axum::response::IntoResponse;
use axum::routing::{MethodFilter, MethodRouter, any};
use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ALLOW, ORIGIN,
    STRICT_TRANSPORT_SECURITY,
};
use http::{HeaderValue, Method, StatusCode};
use tower::util::MapResponseLayer;
use tower_http::set_header::SetResponseHeaderLayer;

use super::extract::{AllowStale, MatchedProvider};
use super::failure::{self, ErrorFormat, render_error};
use super::http_request::read_body;
use super::{HttpRequest, error_page, language};
use crate::oauth::ErrorCode;
use crate::web::metrics::EndpointLabel;
use crate::web::respond::{self, Response, WithHeaders};

/// The methods that a route takes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Methods {
    filter: MethodFilter,
    /// The same, as the `Allow` header lists them.
    allow: &'static str,
}

pub(super) const GET: Methods = Methods { filter: MethodFilter::GET, allow: "GET" };
pub(super) const POST: Methods = Methods { filter: MethodFilter::POST, allow: "POST" };
pub(super) const GET_HEAD: Methods =
    Methods { filter: MethodFilter::GET.or(MethodFilter::HEAD), allow: "GET, HEAD" };
pub(super) const GET_POST: Methods =
    Methods { filter: MethodFilter::GET.or(MethodFilter::POST), allow: "GET, POST" };
pub(super) const GET_PUT_DELETE: Methods = Methods {
    filter: MethodFilter::GET.or(MethodFilter::PUT).or(MethodFilter::DELETE),
    allow: "GET, PUT, DELETE",
};

/// A path under the issuer, with its handler and middleware.
pub(super) struct Route {
    path: &'static str,
    has_placeholder: bool,
    service: MethodRouter,
}

impl Route {
    /// A page for people, whose errors are pages too. `label` names it in the metrics.
    pub fn page<T: 'static>(
        label: &'static str,
        path: &'static str,
        methods: Methods,
        handler: impl Handler<T, ()>,
    ) -> Self {
        Self::new(path, with_page_layers(label, method_router(methods, handler)))
    }

    /// An endpoint for clients, whose errors follow RFC 6749 §5.2.
    pub fn api<T: 'static>(
        label: &'static str,
        path: &'static str,
        methods: Methods,
        handler: impl Handler<T, ()>,
    ) -> Self {
        let service = method_router(methods, handler);
        Self::new(path, with_api_layers(label, methods, ErrorFormat::Client, service))
    }

    /// An endpoint that takes a bearer token, whose errors follow RFC 6750 §3.
    pub fn bearer<T: 'static>(
        label: &'static str,
        path: &'static str,
        methods: Methods,
        handler: impl Handler<T, ()>,
    ) -> Self {
        let service = method_router(methods, handler);
        Self::new(path, with_api_layers(label, methods, ErrorFormat::Bearer, service))
    }

    fn new(path: &'static str, service: MethodRouter) -> Self {
        Self { path, has_placeholder: path.contains('{'), service }
    }

    pub fn path(&self) -> &'static str {
        self.path
    }

    pub fn add_to(&self, router: Router) -> Router {
        router.route(self.path, self.service.clone())
    }

    /// Whether `path` is this route's. axum can say so only by serving a request.
    pub fn covers(&self, path: &str) -> bool {
        if !self.has_placeholder {
            return self.path == path;
        }
        let mut given = path.split('/');
        let all_fit = self.path.split('/').all(|expected| {
            given.next().is_some_and(|segment| segment == expected || expected.starts_with('{'))
        });
        all_fit && given.next().is_none()
    }
}

/// Sends `methods` to `handler`, and refuses every other method.
fn method_router<T: 'static>(methods: Methods, handler: impl Handler<T, ()>) -> MethodRouter {
    let refuse = move || async move {
        let error = ErrorCode::InvalidRequest
            .with(format!("This endpoint takes only {}.", methods.allow))
            .with_status(StatusCode::METHOD_NOT_ALLOWED);
        ([(ALLOW, methods.allow)], error)
    };
    // Under `any`, axum adds no `Allow` header of its own.
    let router = any(refuse).on(methods.filter, handler);
    // axum would give HEAD to the handler of GET, which may start a sign-in or end a session.
    if methods.allow.contains("HEAD") { router } else { router.head(refuse) }
}

fn with_page_layers(label: &'static str, service: MethodRouter) -> MethodRouter {
    service.layer((
        MapResponseLayer::new(move |response| EndpointLabel(label).attach(response)),
        from_fn(page_middleware),
    ))
}

fn with_api_layers(
    label: &'static str,
    methods: Methods,
    error_format: ErrorFormat,
    service: MethodRouter,
) -> MethodRouter {
    let any_origin = HeaderValue::from_static("*");
    service.layer((
        MapResponseLayer::new(move |response| EndpointLabel(label).attach(response)),
        // These endpoints read no cookie, so any site may call them.
        SetResponseHeaderLayer::overriding(ACCESS_CONTROL_ALLOW_ORIGIN, any_origin),
        from_fn_with_state((methods, error_format), api_middleware),
    ))
}

async fn page_middleware(matched: MatchedProvider, request: Request, next: Next) -> Response {
    if let Some(redirect) = matched.redirect_to_issuer_host(request.method()) {
        return redirect;
    }
    let remembered = language::before_page(&matched.cx, request.uri(), request.headers()).await;
    // An error page leads on from the request, so that is kept.
    let (parts, body) = request.into_parts();
    let body = read_body(body, matched.cx.limits()).await;
    let uri = parts.uri.clone();
    let req = HttpRequest {
        method: parts.method.clone(),
        uri: matched.original_uri,
        headers: parts.headers.clone(),
        body: body.as_ref().cloned().unwrap_or_default(),
        address: matched.client_address,
    };
    let response = match body {
        Ok(body) => next.run(Request::from_parts(parts, body.into())).await,
        Err(error) => error.into_response(),
    };
    let response = error_page::replace_error(&matched.cx, &req, uri.path(), response).await;
    let response = language::after_page(&matched.cx, remembered.as_deref(), response);
    // RFC 6797. Not on localhost, where it would bind every other port too.
    if matched.cx.issuer().is_public() {
        response.with(STRICT_TRANSPORT_SECURITY, "max-age=31536000")
    } else {
        response
    }
}

async fn api_middleware(
    State((methods, error_format)): State<(Methods, ErrorFormat)>,
    AllowStale(cx): AllowStale,
    request: Request,
    next: Next,
) -> Response {
    if request.method() == Method::OPTIONS {
        return preflight(methods);
    }
    let is_cross_origin = request.headers().contains_key(ORIGIN);
    let response =
        render_error(next.run(request).await, |error| failure::respond(&cx, error_format, error));
    if is_cross_origin {
        response.with(ACCESS_CONTROL_EXPOSE_HEADERS, "WWW-Authenticate, Retry-After")
    } else {
        response
    }
}

/// tower-http's `CorsLayer` is not used because it answers 200, and spells these lists differently.
fn preflight(methods: Methods) -> Response {
    respond::empty(StatusCode::NO_CONTENT)
        .with(ACCESS_CONTROL_ALLOW_METHODS, methods.allow)
        // The wildcard does not cover Authorization.
        .with(ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, DPoP, *")
        .with(ACCESS_CONTROL_MAX_AGE, "7200")
}
