//! An API that tells clients where to get a token for it (RFC 9728), as MCP clients expect.

use http::header::{ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN};
use http::request::Parts;
use http::{Method, StatusCode};
use serde_json::json;

use super::environment::Environment;
use super::scopes::ScopeCheck;
use crate::base::distinct;
use crate::gateway::auth::{Authentication, Jwt, Keys, Mode};
use crate::gateway::process::settings::{PublicUrl, ResourceSettings};
use crate::gateway::request::denial::{Challenge, Denial, NOT_AVAILABLE, wrong_method};
use crate::gateway::request::headers::host_name;
use crate::gateway::request::trace::Trace;
use crate::gateway::request::{Answer, Capability, RequestContext, Requirement, Step};
use crate::oauth::{Scope, dpop};
use crate::web::respond::{self, Response, WithHeaders};

const METADATA_PATH: &str = "/.well-known/oauth-protected-resource";
/// Where a Postern provider has its keys.
const JWKS_PATH: &str = "/oauth/jwks";

#[derive(Debug)]
pub struct ProtectedResource {
    settings: ResourceSettings,
    issuers: Vec<String>,
    /// Each scope that a client can ask for, with the id of its policy.
    mapped_scopes: Vec<(String, String)>,
    /// The other scopes that the metadata names.
    further_scopes: Scope,
    published: Option<Published>,
}

/// Where a definition's own `protectedResourceMetadata` is served.
#[derive(Debug)]
pub struct Published {
    /// Below the listen path.
    pub path: String,
    pub url: String,
}

impl Published {
    pub const REQUIREMENT: Requirement = Requirement {
        feature: "resource metadata below the listen path",
        needs: &[Capability::OwnAnswer],
        is_protection: false,
    };
}

/// §3: the resource, with its API, that has its metadata at `path`.
pub fn with_metadata_at<'a, A>(
    resources: impl Iterator<Item = (A, &'a ProtectedResource)>,
    head: &Parts,
    path: &str,
) -> Option<(A, &'a ProtectedResource)> {
    let own_path = path.strip_prefix(METADATA_PATH)?.trim_end_matches('/');
    let mut at_path: Vec<_> =
        resources.filter(|(_, resource)| resource.settings.url.path() == own_path).collect();
    if at_path.len() == 1 {
        return at_path.pop();
    }
    let address = format!("{}{own_path}", host_name(head).unwrap_or_default().to_ascii_lowercase());
    at_path.into_iter().find(|(_, resource)| resource.settings.url.address() == address)
}

impl ProtectedResource {
    /// Also makes `authentication` require the resource's audience. An error is the key of the
    /// settings that is wrong, and why.
    pub fn new(
        settings: &ResourceSettings,
        authentication: Option<&mut Authentication>,
        further_scopes: Scope,
    ) -> Result<Self, (&'static str, &'static str)> {
        let needs_jwt = ("api", "a resource must be an API that checks JWTs");
        let authentication = authentication.ok_or(needs_jwt)?;
        let Mode::Jwt(jwt) = &mut authentication.mode else { return Err(needs_jwt) };
        let issuers = match &settings.issuer {
            Some(issuer) => vec![issuer.to_string()],
            None => issuers_of(jwt),
        };
        if authentication.resource_url.is_some() {
            return Err(("api", "an earlier entry has this API; remove one"));
        }
        if issuers.is_empty() {
            return Err(("issuer", "the definition does not name its issuer; set it here"));
        }
        if !settings.scope.iter().flat_map(Scope::iter).all(Scope::is_valid_value) {
            return Err(("scope", "use ASCII without quotes or backslashes"));
        }
        if settings.forward_token && authentication.strips {
            return Err((
                "forward_token",
                "the definition strips the token; change one or the other",
            ));
        }
        jwt.rules.audiences.push(settings.url.to_string());
        authentication.strips = !settings.forward_token;
        authentication.resource_url = Some(settings.url.clone());
        let mapped_scopes = mapped_scopes(authentication);
        let settings = settings.clone();
        Ok(Self { settings, issuers, mapped_scopes, further_scopes, published: None })
    }

    /// One that a definition describes. As in Tyk, it changes nothing about which tokens pass.
    pub fn published(
        url: PublicUrl,
        issuers: Vec<String>,
        further_scopes: Scope,
        published: Published,
        authentication: Option<&Authentication>,
    ) -> Self {
        let settings = ResourceSettings {
            api: String::new(),
            url,
            name: None,
            issuer: None,
            scope: None,
            forward_token: true,
        };
        let mapped_scopes = authentication.map(mapped_scopes).unwrap_or_default();
        Self { settings, issuers, mapped_scopes, further_scopes, published: Some(published) }
    }

    pub(super) fn is_published(&self) -> bool {
        self.published.is_some()
    }

    pub(super) fn answer_below_listen_path(&self, cx: &mut RequestContext<'_>) -> Step {
        if self.published.as_ref().is_none_or(|it| it.path != cx.routed_path.stripped) {
            return Step::Continue;
        }
        cx.outcome = "metadata";
        cx.trace.note("route", || "it is a resource's metadata".into());
        self.metadata(&cx.head.method).into()
    }

    /// Any page may read it.
    pub fn metadata(&self, method: &Method) -> Answer {
        let response = match *method {
            Method::GET | Method::HEAD => self.document(),
            // The wildcard does not cover Authorization.
            Method::OPTIONS => respond::empty(StatusCode::NO_CONTENT)
                .with(ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, *"),
            _ => return Err(wrong_method()),
        };
        Ok(response.with(ACCESS_CONTROL_ALLOW_ORIGIN, "*"))
    }

    /// §5.1: gives a refusal of the token the statuses of RFC 6750 §3.1, which differ from Tyk's, and
    /// says where to get a token.
    pub(super) fn challenge(
        &self,
        scope_check: Option<&ScopeCheck>,
        cx: &mut RequestContext<'_>,
        env: &Environment<'_>,
        response: &mut Response,
    ) {
        let Some((kind, scope)) = self.remedy(scope_check, cx, env) else { return };
        let is_short = kind == Challenge::InsufficientScope;
        let status = if is_short { StatusCode::FORBIDDEN } else { StatusCode::UNAUTHORIZED };
        let url = &self.settings.url;
        let url = match &self.published {
            Some(published) => published.url.clone(),
            None => format!("{}{METADATA_PATH}{}", url.origin(), url.path()),
        };
        let own = cx
            .denial
            .as_ref()
            .and_then(Denial::own_challenge)
            .filter(|_| kind == Challenge::StepUp);
        let opening = own.map_or_else(|| kind.header(), str::to_owned);
        let comma = if opening.contains('=') { "," } else { "" };
        let mut header = format!(r#"{opening}{comma} resource_metadata="{url}""#);
        if !scope.is_empty() {
            header.push_str(&format!(r#", scope="{scope}""#));
        }
        if let Some(denial) = &mut cx.denial {
            denial.set_challenge(status, header);
            *response = denial.response();
        }
    }

    /// The challenge for this refusal, and the scope to ask for. `None` if no token would help.
    fn remedy(
        &self,
        scope_check: Option<&ScopeCheck>,
        cx: &RequestContext<'_>,
        env: &Environment<'_>,
    ) -> Option<(Challenge, Scope)> {
        let denial = cx.denial.as_ref()?;
        let checked = || scope_check.map(|check| check.sufficient(cx)).unwrap_or_default();
        let sufficient = || {
            let mapped = self.sufficient_scope(&Scope::default(), cx, env);
            mapped.unwrap_or_default().union(&checked())
        };
        let lacking = match denial.kind.challenge {
            None if *denial.kind == NOT_AVAILABLE => {
                self.sufficient_scope(&granted_scope(cx), cx, env)?.union(&checked())
            }
            None => return None,
            Some(Challenge::InsufficientScope) => {
                denial.required_scope().cloned().unwrap_or_else(sufficient)
            }
            Some(kind) => {
                return Some((kind, self.settings.scope.clone().unwrap_or_else(sufficient)));
            }
        };
        Some((Challenge::InsufficientScope, granted_scope(cx).union(&lacking)))
    }

    /// The first mapped scope that allows this request, beside those that are `held`.
    fn sufficient_scope(
        &self,
        held: &Scope,
        cx: &RequestContext<'_>,
        env: &Environment<'_>,
    ) -> Option<Scope> {
        let allows = |added: &&str| {
            let earned =
                self.mapped_scopes.iter().filter(|(it, _)| it == added || held.contains(it));
            let ids = distinct(earned.map(|(_, policy)| policy.as_str()));
            let Some(rights) = env.policies.together(env.api, ids) else { return false };
            let mut trace = Trace::default();
            let messages = rights.mcp().zip(cx.mcp.as_deref());
            rights.permit(cx.version, &cx.head.method, &cx.routed_path, &mut trace).is_ok()
                && messages
                    .is_none_or(|(rights, exchange)| rights.permit(&exchange.message).is_ok())
        };
        let scopes = self.mapped_scopes.iter().map(|(scope, _)| scope.as_str());
        scopes.filter(|scope| !held.contains(scope)).find(allows).map(Scope::from)
    }

    /// §2.
    fn document(&self) -> Response {
        let mapped: Scope = self.mapped_scopes.iter().map(|(scope, _)| scope.as_str()).collect();
        let scopes = self
            .settings
            .scope
            .clone()
            .unwrap_or_default()
            .union(&mapped)
            .union(&self.further_scopes);
        let members = [
            ("resource", Some(json!(self.settings.url.as_str()))),
            ("resource_name", self.settings.name.as_ref().map(|name| json!(name))),
            ("authorization_servers", Some(json!(self.issuers))),
            ("scopes_supported", (!scopes.is_empty()).then(|| scopes.iter().collect())),
            ("bearer_methods_supported", Some(json!(["header"]))),
            ("dpop_signing_alg_values_supported", Some(json!(dpop::algs().collect::<Vec<_>>()))),
        ];
        let present = members.into_iter().filter_map(|(name, value)| Some((name, value?)));
        respond::json(StatusCode::OK, &present.collect::<serde_json::Value>())
    }
}

fn mapped_scopes(authentication: &Authentication) -> Vec<(String, String)> {
    let mut mapped = authentication.scopes().policies.clone();
    mapped.retain(|(scope, _)| Scope::is_valid_value(scope));
    mapped
}

fn issuers_of(jwt: &Jwt) -> Vec<String> {
    match &jwt.keys {
        Keys::Sets(sets) if jwt.rules.issuers.is_empty() => {
            let by_url = |url: &str| url.strip_suffix(JWKS_PATH).map(str::to_owned);
            sets.iter().filter_map(|set| set.issuer.clone().or(by_url(set.source.name()))).collect()
        }
        _ => jwt.rules.issuers.clone(),
    }
}

/// A client replaces its scopes with those of the challenge, so those that it has are named too.
fn granted_scope(cx: &RequestContext<'_>) -> Scope {
    let token = cx.identity.as_ref().and_then(|caller| caller.token());
    let granted = token.and_then(|token| token.claims.get("scope")?.as_str());
    Scope::from(granted.unwrap_or_default()).filtered(Scope::is_valid_value)
}
