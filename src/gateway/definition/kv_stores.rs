//! Reads values from Consul's and Vault's key-value stores.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::header::LOCATION;
use http::{Request, Response, StatusCode};
use serde_json::Value;
use url::Url;

use crate::base::Secret;
use crate::gateway::process::settings::{Consul, Stores, Vault};
use crate::net::{FetchError, Outbound, Reach};

/// Where Tyk keeps the values that definitions name by a bare key.
const TYK_FOLDER: &str = "tyk-apis";

/// Both stores answer with these while they elect a leader, catch up or limit a rate.
const RETRYABLE_STATUSES: [u16; 6] = [412, 429, 500, 502, 503, 504];
const RETRY_DELAYS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];

/// How many shorter keys are tried for a reference that other text follows.
const MOST_SHORTER_KEYS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Store {
    Consul,
    Vault,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RemoteKey {
    pub store: Store,
    pub key: String,
    /// Whether `key` may be a key of Tyk's folder and then other text, such as the rest of a URL.
    pub may_follow: bool,
}

#[derive(Clone)]
pub struct Found {
    pub value: Secret,
    /// How much of the key named the value.
    pub key_length: usize,
}

/// Each has the reason.
enum Miss {
    /// The store has no such value, or does not show it to this token.
    Absent(String),
    /// It may have one, so no other key may be tried.
    Failed(String),
}

impl RemoteKey {
    pub async fn fetch(&self, stores: &Stores, outbound: &Outbound) -> Result<Found, String> {
        let mut first_reason = None;
        for key in possible_keys(&self.key, self.may_follow) {
            let is_whole = key.len() == self.key.len();
            let value = match (self.store, &stores.consul, &stores.vault) {
                (Store::Consul, Some(consul), _) => {
                    from_consul(consul, key, is_whole, outbound).await
                }
                (Store::Vault, _, Some(vault)) => from_vault(vault, key, is_whole, outbound).await,
                (Store::Consul, ..) => return Err("set gateway.kv.consul.address".into()),
                (Store::Vault, ..) => return Err("set gateway.kv.vault.address".into()),
            };
            match value {
                Ok(value) => return Ok(Found { value: Secret::new(value), key_length: key.len() }),
                Err(Miss::Absent(why)) => first_reason = first_reason.or(Some(why)),
                Err(Miss::Failed(why)) => return Err(why),
            }
        }
        Err(first_reason.unwrap_or_default())
    }
}

/// All of `text`, then each start of it that ends where a name does, the longest first. Tyk would
/// also take `db` out of `db-password`, and so put the wrong secret in the place of a missing one.
pub fn possible_keys(text: &str, may_follow: bool) -> Vec<&str> {
    let ends_name = |letter: char| !letter.is_alphanumeric() && !"_-".contains(letter);
    let ends = text.match_indices(ends_name).map(|(at, _)| at).filter(|at| may_follow && *at > 0);
    let ends: Vec<usize> = ends.take(MOST_SHORTER_KEYS).collect();
    [text].into_iter().chain(ends.into_iter().rev().filter_map(|end| text.get(..end))).collect()
}

/// `GET /v1/kv/{key}` gives a list of one pair, whose `Value` is base64. Only a key that `is_whole`
/// is also looked for outside Tyk's folder.
async fn from_consul(
    consul: &Consul,
    key: &str,
    is_whole: bool,
    outbound: &Outbound,
) -> Result<String, Miss> {
    let address = if consul.address.contains("://") {
        consul.address.clone()
    } else {
        format!("{}://{}", consul.scheme.as_deref().unwrap_or("http"), consul.address)
    };
    // Consul answers an empty segment with a redirect.
    let key = key.trim_start_matches('/');
    let paths = [format!("kv/{TYK_FOLDER}/{key}"), format!("kv/{key}")];
    let mut reason = String::new();
    for path in paths.iter().take(if is_whole { 2 } else { 1 }) {
        let mut url = endpoint(&address, path).map_err(Miss::Failed)?;
        if let Some(datacenter) = &consul.datacenter {
            url.query_pairs_mut().append_pair("dc", datacenter);
        }
        let token = [("x-consul-token", consul.token.as_ref().map(Secret::expose))];
        reason = match get(&url, token, outbound).await {
            // A token may be allowed the key itself and not Tyk's folder.
            Err(error @ FetchError::Status(StatusCode::FORBIDDEN)) => format!("Consul: {error}"),
            Err(FetchError::Status(StatusCode::NOT_FOUND)) => {
                format!("Consul shows neither {TYK_FOLDER}/{key} nor {key}")
            }
            Err(error) => return Err(Miss::Failed(format!("Consul: {error}"))),
            Ok(pairs) => {
                let encoded = pairs.pointer("/0/Value").and_then(Value::as_str).unwrap_or_default();
                let value =
                    STANDARD.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok());
                return value.ok_or_else(|| Miss::Failed("Consul's value is not text".into()));
            }
        };
    }
    Err(Miss::Absent(reason))
}

/// `mount/path.field` or `mount/path#field`, if the key `is_whole`. A bare name is a field of `secret/tyk-apis`.
async fn from_vault(
    vault: &Vault,
    key: &str,
    is_whole: bool,
    outbound: &Outbound,
) -> Result<String, Miss> {
    let tyk_secret = format!("secret/{TYK_FOLDER}");
    let (path, field) = if is_whole && key.contains('/') {
        let parts = key.split_once('#').or_else(|| key.rsplit_once('.'));
        let unnamed = || Miss::Absent("name the field too, as in vault://secret/app.key".into());
        parts.filter(|(path, _)| path.contains('/')).ok_or_else(unnamed)?
    } else {
        (tyk_secret.as_str(), key)
    };
    match vault_secret(vault, path, outbound).await?.get(field) {
        Some(Value::String(value)) => Ok(value.clone()),
        Some(value @ (Value::Number(_) | Value::Bool(_))) => Ok(value.to_string()),
        _ => Err(Miss::Absent(format!("Vault's secret {path} has no text field {field}"))),
    }
}

/// Version 2 of the engine has `data` after the mount, and a second `data` in its answer. A mount's name
/// may have slashes, so each is tried. Mounts do not nest, so at most one can be right.
async fn vault_secret(vault: &Vault, path: &str, outbound: &Outbound) -> Result<Value, Miss> {
    let after_mount = |(at, _)| {
        let (mount, rest) = path.split_at_checked(at)?;
        Some(format!("{mount}/data{rest}"))
    };
    let (routes, fields): (Vec<String>, _) = match vault.kv_version {
        Some(1) => (vec![path.to_owned()], "/data"),
        None | Some(2) => (path.match_indices('/').filter_map(after_mount).collect(), "/data/data"),
        Some(_) => return Err(Miss::Failed("gateway.kv.vault.kv_version must be 1 or 2".into())),
    };
    let mut first_reason = None;
    for route in routes {
        let url = endpoint(&vault.address, &route).map_err(Miss::Failed)?;
        let headers = [
            ("x-vault-token", vault.token.as_ref().map(Secret::expose)),
            ("x-vault-namespace", vault.namespace.as_deref()),
        ];
        let error = match get(&url, headers, outbound).await {
            Ok(secret) => return Ok(secret.pointer(fields).cloned().unwrap_or_default()),
            Err(error) => error,
        };
        let reason = format!("Vault, at {}: {error}", url.path());
        if !matches!(error, FetchError::Status(StatusCode::FORBIDDEN | StatusCode::NOT_FOUND)) {
            return Err(Miss::Failed(reason));
        }
        first_reason = first_reason.or(Some(reason));
    }
    Err(Miss::Absent(first_reason.unwrap_or_default()))
}

fn endpoint(address: &str, path: &str) -> Result<Url, String> {
    const MALFORMED: &str = "the store's address in [gateway.kv] is not an http or https URL";
    let mut url = Url::parse(address).map_err(|_| MALFORMED)?;
    url.path_segments_mut()
        .map_err(|()| MALFORMED)?
        .pop_if_empty()
        .push("v1")
        .extend(path.split('/'));
    Ok(url)
}

async fn get<const N: usize>(
    url: &Url,
    headers: [(&str, Option<&str>); N],
    outbound: &Outbound,
) -> Result<Value, FetchError> {
    let mut response = send_following_redirect(url, &headers, outbound).await?;
    for delay in RETRY_DELAYS {
        if RETRYABLE_STATUSES.contains(&response.status().as_u16()) {
            tokio::time::sleep(delay).await;
            response = send_following_redirect(url, &headers, outbound).await?;
        }
    }
    if response.status() != StatusCode::OK {
        return Err(FetchError::Status(response.status()));
    }
    serde_json::from_slice(response.body())
        .map_err(|_| FetchError::Content("it is not JSON".into()))
}

/// A Vault standby that cannot forward a request redirects to the active node.
/// A redirect from https to http is not followed, since it would expose the token.
async fn send_following_redirect(
    url: &Url,
    headers: &[(&str, Option<&str>)],
    outbound: &Outbound,
) -> Result<Response<Bytes>, FetchError> {
    let response = send(url, headers, outbound).await?;
    if response.status() != StatusCode::TEMPORARY_REDIRECT {
        return Ok(response);
    }
    let leader = (response.headers().get(LOCATION))
        .and_then(|location| url.join(location.to_str().ok()?).ok())
        .filter(|leader| leader.path() == url.path())
        .filter(|leader| leader.scheme() == url.scheme() || leader.scheme() == "https");
    match leader {
        Some(leader) => send(&leader, headers, outbound).await,
        None => Ok(response),
    }
}

async fn send(
    url: &Url,
    headers: &[(&str, Option<&str>)],
    outbound: &Outbound,
) -> Result<Response<Bytes>, FetchError> {
    let mut request = Request::get(url.as_str());
    for &(name, value) in headers {
        if let Some(value) = value {
            request = request.header(name, value);
        }
    }
    let request =
        request.body(Bytes::new()).map_err(|error| FetchError::Transport(error.to_string()))?;
    outbound.send(request, Reach::Anywhere).await
}
