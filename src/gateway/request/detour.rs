//! What is kept about a request that is rewritten, or that goes from one API to another.

use std::sync::Arc;

use http::{HeaderMap, HeaderName, Method, Uri};

use super::context::RequestContext;
use super::denial::{BAD_PATH, Denial};
use super::endpoint::Endpoint;
use super::identity::Identity;
use super::path::{NormalPath, RoutedPath};
use crate::shared_state::MeterKey;

/// Stands for the caller's text in an outline.
pub const PLACEHOLDER: char = '~';

/// Most requests have none.
#[derive(Default)]
pub struct Detour<'a> {
    // Decided by the present API's steps, and carried out after the last of them.
    pub rewrite: Option<Rewrite>,
    /// The new method, and the rule that gave it.
    pub method: Option<(Method, &'a Endpoint)>,

    // How the request came to the present API.
    /// The ids of the APIs that it has passed.
    pub via: Vec<&'a str>,
    /// Whether one of them has had its say on the headers, which may then hold its credentials.
    pub has_foreign_headers: bool,
    pub reach: Reach<'a>,
    /// How often a rewrite has led to an API.
    pub loops: u32,
    pub loop_limit: Option<u32>,
    pub skips_limits: bool,
    /// Whether a listen path is gone from the path that rules see, but not from the app's.
    pub lacks_listen_path: bool,
    /// Whether a rewrite has changed a request that the app will serve as it was sent.
    pub differs_from_sent: bool,
    /// Whether one of them let it pass without a token, as a preflight.
    pub has_passed_as_preflight: bool,
    /// The endpoints' own rates that the request has been counted against.
    pub counted_rates: Vec<MeterKey>,
    /// The headers in which the APIs that were passed have put their own credentials.
    pub credential_names: Vec<&'a HeaderName>,

    // The request as it was sent.
    pub sent_method: Option<Method>,
    pub sent_uri: Option<Uri>,
    /// Set once an API has changed them. A proxy that asks forwards these.
    pub sent_headers: Option<HeaderMap>,
    /// The headers in which the APIs that were passed describe the caller.
    pub identity_names: Vec<&'a HeaderName>,
    /// Whom the first API to check a credential found. A later one may see an injected credential.
    pub caller: Option<Arc<dyn Identity>>,

    /// The scheme and authority of an absolute target.
    pub origin: Option<Origin>,
    /// Whether a target held a secret, so that no path may be shown from here on.
    pub has_secret: bool,
}

/// Which internal endpoints a request may call.
#[derive(Default)]
pub enum Reach<'a> {
    /// None, as from outside.
    #[default]
    Public,
    /// Any, since a definition wrote the whole path.
    Any,
    /// Those that this outline of the path matches.
    Outlined(RoutedPath<'a>),
}

/// A rewrite's target, filled in for one request.
pub struct Rewrite {
    pub place: Place,
    pub path: NormalPath<'static>,
    pub query: String,
    /// Set if the path has text of the caller's, and the rules of an API are about it.
    pub chosen: Option<ChosenPath>,
}

/// A path that the caller has had a hand in.
pub struct ChosenPath {
    pub path: NormalPath<'static>,
    /// The same, with [`PLACEHOLDER`] for the caller's text. What matches this, the definition chose.
    pub outline: NormalPath<'static>,
}

pub enum Place {
    Upstream,
    Origin(Origin),
    Api(ApiTarget),
}

#[derive(Clone)]
pub struct Origin {
    pub url: String,
    /// Whether it is that of the API's own upstream.
    pub is_own: bool,
    /// Whether any of the host's name is the caller's text.
    pub is_callers_choice: bool,
}

/// A `tyk://` target.
pub struct ApiTarget {
    pub name: String,
    /// Whether all of the name is the caller's text.
    pub is_callers_choice: bool,
    pub options: LoopOptions,
}

/// The parameters of a `tyk://` target that are meant for the gateway.
#[derive(Clone, Debug, Default)]
pub struct LoopOptions {
    pub method: Option<Method>,
    pub limit: Option<u32>,
    pub checks_limits: bool,
}

impl<'a> RequestContext<'a> {
    pub fn detour_mut(&mut self) -> &mut Detour<'a> {
        self.detour.get_or_insert_default()
    }

    pub fn sent_method(&self) -> &Method {
        self.detour.as_ref().and_then(|it| it.sent_method.as_ref()).unwrap_or(&self.head.method)
    }

    /// Rules go by `head.method` to the end, so a transform shows only here.
    pub fn upstream_method(&self) -> &Method {
        let changed = self.detour.as_ref().and_then(|detour| detour.method.as_ref());
        changed.map_or(&self.head.method, |(method, _)| method)
    }

    /// Makes a transformed method the request's, for the next API.
    pub fn pass_method_on(&mut self) {
        if let Some((method, _)) = self.detour_mut().method.take() {
            self.change_method(method);
        }
    }

    /// Takes out the credentials that earlier APIs added, for a target that they were not meant for.
    pub fn withhold_earlier_credentials(&mut self) {
        let names = std::mem::take(&mut self.detour_mut().credential_names);
        self.request_edits.carried.0.extend(names.into_iter().map(|name| (name, None)));
    }

    pub fn via(&self) -> &[&'a str] {
        self.detour.as_ref().map_or(&[], |detour| &detour.via)
    }

    /// Where the request goes in place of the API's upstream, once every step has run.
    pub fn rewritten_origin(&self) -> Option<&Origin> {
        self.detour.as_ref()?.origin.as_ref()
    }

    pub fn has_secret_target(&self) -> bool {
        self.detour.as_ref().is_some_and(|detour| detour.has_secret)
    }

    pub fn change_method(&mut self, method: Method) {
        let sent = std::mem::replace(&mut self.head.method, method);
        self.detour_mut().sent_method.get_or_insert(sent);
    }

    /// The request's URI with another path and query.
    pub fn uri_with(&self, path: &str, query: &str) -> Result<Uri, Denial> {
        let mark = if query.is_empty() { "" } else { "?" };
        let mut parts = self.head.uri.clone().into_parts();
        parts.path_and_query = [path, mark, query].concat().try_into().ok();
        let uri = parts.path_and_query.is_some().then(|| Uri::from_parts(parts).ok());
        uri.flatten().ok_or_else(|| BAD_PATH.because("the rewritten URL is too long, or malformed"))
    }
}
