//! An API that tells clients where to get a token for it (RFC 9728), as MCP clients expect.

use http::header::{ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN};
use http::request::Parts;
use http::{Method, StatusCode};
use serde::Deserialize;
use serde_json::json;

use super::api::Api;
use super::auth::{Jwt, Keys, Mode};
use super::denial::{Challenge, Denial};
use super::guard::{Call, Findings};
use super::origin::PublicUrl;
use super::service::wrong_method;
use super::table::{Table, host_name};
use super::trace::Trace;
use crate::oauth::{Issuer, Scope, dpop};
use crate::web::respond::{self, Response, WithHeaders};

const METADATA_PATH: &str = "/.well-known/oauth-protected-resource";
/// Where a Postern provider has its keys.
const JWKS_PATH: &str = "/oauth/jwks";

/// A `[[gateway.resources]]` entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ResourceSettings {
    pub api: String,
    /// What clients connect to, and the audience that its tokens must have.
    pub url: PublicUrl,
    pub name: Option<String>,
    /// Where clients get tokens, if the definition does not tell.
    pub issuer: Option<Issuer>,
    /// What a client without a token is told to ask for. By default, a scope that allows its request.
    pub scope: Option<Scope>,
    /// The server behind could use the token elsewhere, so by default it does not get it.
    #[serde(default)]
    pub forward_token: bool,
}

#[derive(Debug)]
pub struct ProtectedResource {
    pub settings: ResourceSettings,
    issuers: Vec<String>,
}

impl ResourceSettings {
    /// Makes `api` this resource, or gives the key that is wrong and why.
    pub fn apply_to(&self, api: &mut Api) -> Result<(), (&'static str, &'static str)> {
        let needs_jwt = ("api", "a resource must be an API that checks JWTs");
        let authentication = api.authentication.as_mut().ok_or(needs_jwt)?;
        let Mode::Jwt(jwt) = &mut authentication.mode else { return Err(needs_jwt) };
        let issuers =
            self.issuer.as_ref().map_or_else(|| issuers_of(jwt), |it| vec![it.to_string()]);
        let fault = match () {
            () if api.resource.is_some() => ("api", "an earlier entry has this API; remove one"),
            () if issuers.is_empty() => {
                ("issuer", "the definition does not name its issuer; set it here")
            }
            () if !self.scope.iter().flat_map(Scope::iter).all(Scope::is_valid_value) => {
                ("scope", "use ASCII without quotes or backslashes")
            }
            () if self.forward_token && authentication.strips => {
                ("forward_token", "the definition strips the token; change one or the other")
            }
            () => {
                jwt.rules.audiences.push(self.url.to_string());
                authentication.strips = !self.forward_token;
                api.resource = Some(ProtectedResource { settings: self.clone(), issuers });
                return Ok(());
            }
        };
        Err(fault)
    }
}

/// §3: the metadata at `path`, if it is where a resource has its own.
pub fn metadata(table: &Table, head: &Parts, path: &str) -> Option<Result<Response, Denial>> {
    let own_path = path.strip_prefix(METADATA_PATH)?.trim_end_matches('/');
    let resources = table.apis.iter().filter_map(|api| Some((api, api.resource.as_ref()?)));
    let at_path: Vec<_> = resources.filter(|(_, it)| it.settings.url.path() == own_path).collect();
    let address = format!("{}{own_path}", host_name(head).unwrap_or_default().to_ascii_lowercase());
    let (api, resource) = match at_path.as_slice() {
        [only] => only,
        several => several.iter().find(|(_, it)| it.settings.url.address() == address)?,
    };
    let response = match head.method {
        Method::GET | Method::HEAD => resource.document(api),
        Method::OPTIONS => {
            respond::empty(StatusCode::NO_CONTENT).with(ACCESS_CONTROL_ALLOW_HEADERS, "*")
        }
        _ => return Some(Err(wrong_method())),
    };
    Some(Ok(response.with(ACCESS_CONTROL_ALLOW_ORIGIN, "*")))
}

impl ProtectedResource {
    /// §5.1: the refusal with the statuses of RFC 6750 §3.1, which differ from Tyk's, and the way to a token.
    pub fn challenge(
        &self,
        denial: Denial,
        table: &Table,
        call: &Call<'_>,
        found: &Findings<'_>,
    ) -> Denial {
        let Some(kind) = denial.kind.challenge else { return denial };
        let scope = match kind {
            Challenge::InsufficientScope => held(found).union(&sufficient(table, call, found)),
            _ => self.settings.scope.clone().unwrap_or_else(|| sufficient(table, call, found)),
        };
        let (url, opening) = (&self.settings.url, kind.header());
        let comma = if opening.contains('=') { "," } else { "" };
        let mut header = format!(
            r#"{opening}{comma} resource_metadata="{}{METADATA_PATH}{}""#,
            url.origin(),
            url.path()
        );
        header.extend((!scope.is_empty()).then(|| format!(r#", scope="{scope}""#)));
        let status = match kind {
            Challenge::InsufficientScope => StatusCode::FORBIDDEN,
            _ => StatusCode::UNAUTHORIZED,
        };
        denial.challenging(status, header)
    }

    /// §2.
    fn document(&self, api: &Api) -> Response {
        let mapped: Scope = mapped_scopes(Some(api)).map(|(scope, _)| scope).collect();
        let scopes = self.settings.scope.clone().unwrap_or_default().union(&mapped);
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

fn issuers_of(jwt: &Jwt) -> Vec<String> {
    match &jwt.keys {
        Keys::Sets(sets) if jwt.rules.issuers.is_empty() => {
            let by_url = |url: &str| url.strip_suffix(JWKS_PATH).map(str::to_owned);
            sets.iter().filter_map(|set| set.issuer.clone().or(by_url(set.source.name()))).collect()
        }
        _ => jwt.rules.issuers.clone(),
    }
}

/// Each scope that a client can ask for, with its policy.
fn mapped_scopes(api: Option<&Api>) -> impl Iterator<Item = (&str, &String)> {
    let mapping =
        api.into_iter().flat_map(|api| &api.authentication).flat_map(|it| &it.scopes().policies);
    mapping
        .map(|(scope, id)| (scope.as_str(), id))
        .filter(|(scope, _)| Scope::is_valid_value(scope))
}

/// The first mapped scope whose policy allows this request.
fn sufficient(table: &Table, call: &Call<'_>, found: &Findings<'_>) -> Scope {
    let allows = |id: &String| {
        let (api, route) = table.route(call.head, call.path).ok()?;
        let (rights, path) = (table.policies.alone(api, id)?, call.path.routed(route.length).ok()?);
        rights.permit(found.version, &call.head.method, &path, &mut Trace::default()).ok().map(drop)
    };
    mapped_scopes(found.api)
        .find(|(_, id)| allows(id).is_some())
        .map(|(scope, _)| scope)
        .into_iter()
        .collect()
}

/// A client replaces its scopes with those of the challenge, so those that it has are named too.
fn held(found: &Findings<'_>) -> Scope {
    let granted = found
        .caller
        .as_ref()
        .and_then(|caller| caller.token.as_ref()?.claims.get("scope")?.as_str());
    Scope::from(granted.unwrap_or_default()).filtered(Scope::is_valid_value)
}
