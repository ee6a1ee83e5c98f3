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

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RemoteKey {
    Consul(String),
    Vault(String),
}

impl RemoteKey {
    pub async fn fetch(&self, stores: &Stores, outbound: &Outbound) -> Result<Secret, String> {
        let value = match (self, &stores.consul, &stores.vault) {
            (Self::Consul(key), Some(consul), _) => from_consul(consul, key, outbound).await,
            (Self::Vault(key), _, Some(vault)) => from_vault(vault, key, outbound).await,
            (Self::Consul(_), ..) => Err("set gateway.kv.consul.address".into()),
            (Self::Vault(_), ..) => Err("set gateway.kv.vault.address".into()),
        };
        value.map(Secret::new)
    }
}

/// `GET /v1/kv/{key}` gives a list of one pair, whose `Value` is base64.
async fn from_consul(consul: &Consul, key: &str, outbound: &Outbound) -> Result<String, String> {
    let address = if consul.address.contains("://") {
        consul.address.clone()
    } else {
        format!("{}://{}", consul.scheme.as_deref().unwrap_or("http"), consul.address)
    };
    // Consul answers an empty segment with a redirect.
    let key = key.trim_start_matches('/');
    for (path, is_last) in [(format!("kv/{TYK_FOLDER}/{key}"), false), (format!("kv/{key}"), true)]
    {
        let mut url = endpoint(&address, &path)?;
        if let Some(datacenter) = &consul.datacenter {
            url.query_pairs_mut().append_pair("dc", datacenter);
        }
        let token = [("x-consul-token", consul.token.as_ref().map(Secret::expose))];
        match get(&url, token, outbound).await {
            // A token may be allowed the key itself and not Tyk's folder.
            Err(FetchError::Status(StatusCode::FORBIDDEN)) if !is_last => {}
            Err(FetchError::Status(StatusCode::NOT_FOUND)) => {}
            Err(error) => return Err(format!("Consul: {error}")),
            Ok(pairs) => {
                let encoded = pairs.pointer("/0/Value").and_then(Value::as_str).unwrap_or_default();
                let value =
                    STANDARD.decode(encoded).ok().and_then(|bytes| String::from_utf8(bytes).ok());
                return value.ok_or_else(|| "Consul's value is not text".into());
            }
        }
    }
    Err(format!("Consul shows neither {TYK_FOLDER}/{key} nor {key}"))
}

/// `mount/path.field` or `mount/path#field`; a bare name is a field of `secret/tyk-apis`.
/// Version 2 of the engine has `data` after the mount, and a second `data` in its answer.
async fn from_vault(vault: &Vault, key: &str, outbound: &Outbound) -> Result<String, String> {
    let (mount, path, field) = match key.split_once('/') {
        None => ("secret", TYK_FOLDER, key),
        Some((mount, rest)) => {
            let parts = rest.split_once('#').or_else(|| rest.rsplit_once('.'));
            let (path, field) = parts.ok_or("name the field too, as in vault://secret/app.key")?;
            (mount, path, field)
        }
    };
    let (infix, fields) = match vault.kv_version {
        Some(1) => ("", "/data"),
        None | Some(2) => ("data/", "/data/data"),
        Some(_) => return Err("gateway.kv.vault.kv_version must be 1 or 2".into()),
    };
    let url = endpoint(&vault.address, &format!("{mount}/{infix}{path}"))?;
    let headers = [
        ("x-vault-token", vault.token.as_ref().map(Secret::expose)),
        ("x-vault-namespace", vault.namespace.as_deref()),
    ];
    let secret = get(&url, headers, outbound).await;
    let secret = secret.map_err(|error| format!("Vault, at {}: {error}", url.path()))?;
    match secret.pointer(fields).and_then(|fields| fields.get(field)) {
        Some(Value::String(value)) => Ok(value.clone()),
        _ => Err(format!("Vault's secret {mount}/{path} has no text field {field}")),
    }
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
