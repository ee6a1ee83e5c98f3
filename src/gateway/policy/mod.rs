//! Policies: which of them a token earns, and what they allow together.

mod choose;
mod counters;
mod merge;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use http::Method;

pub use choose::{PolicyRules, ScopeMapping};
pub use counters::CounterKeys;

use self::counters::CounterScopes;
use super::api::Api;
use super::denial::{API_DISALLOWED, Denial, INACTIVE, RESOURCE_DISALLOWED};
use super::route::{Pattern, RoutedPath};
use super::settings::Semantics;
use super::template::Template;
use super::trace::Trace;
use crate::jose::Claims;
use crate::ledger::Allowance;

const MERGES_KEPT: usize = 8192;

/// The active policies, and the merges made of them so far.
#[derive(Debug)]
pub struct Policies {
    pub by_id: HashMap<String, Policy>,
    pub semantics: Semantics,
    /// By API and policy ids, so that callers with the same scopes share one.
    merges: quick_cache::sync::Cache<(String, Vec<String>), Arc<Rights>>,
}

#[derive(Debug, Default)]
pub struct Policy {
    pub id: String,
    pub org: String,
    pub file: PathBuf,
    /// The policy as JSON.
    pub source: Box<str>,
    pub is_inactive: bool,
    pub partitions: Partitions,
    pub limits: Limits,
    /// By API id.
    pub rights: HashMap<String, Right>,
    pub tags: Vec<String>,
    pub metadata: Claims,
    /// `meta_data.rate_limit_pattern`.
    pub counter_pattern: Option<Template>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Partitions {
    pub acl: bool,
    pub rate: bool,
    pub quota: bool,
    pub complexity: bool,
    pub per_api: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub rate: Limit<Rate>,
    pub quota: Limit<u64>,
    pub quota_period: Option<Duration>,
}

/// Ordered as merging ranks them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit<T> {
    /// Tyk's `0`: no limit by itself, but any other value replaces it.
    #[default]
    Unset,
    Most(T),
    /// Tyk's `-1`.
    Unlimited,
}

/// Ordered by generosity: the higher rate, and between equals the larger burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pub requests: u64,
    pub period: Duration,
}

/// What one policy says about one API.
#[derive(Debug, Default)]
pub struct Right {
    pub versions: Vec<String>,
    /// `None` allows every path.
    pub urls: Option<Vec<Arc<UrlRule>>>,
    /// Counts only under `per_api`.
    pub limits: Option<Limits>,
    pub endpoints: Vec<EndpointRate>,
}

#[derive(Debug)]
pub struct UrlRule {
    pub pattern: Pattern,
    pub methods: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct EndpointRate {
    pub pattern: Arc<Pattern>,
    pub method: String,
    pub rate: Limit<Rate>,
    /// Under the documented semantics, the policy that a merge took the rate from.
    pub owner: String,
}

/// What a token's policies together say about one API.
#[derive(Debug, Default)]
pub struct Rights {
    pub policies: Vec<String>,
    pub tags: Vec<String>,
    pub metadata: Claims,
    pub counter_pattern: Option<Template>,
    pub inactive_policy: Option<String>,
    /// `None` if no policy grants the API.
    pub access: Option<Access>,
}

#[derive(Debug)]
pub struct Access {
    pub versions: Vec<String>,
    pub urls: Option<Vec<Arc<UrlRule>>>,
    pub endpoints: Vec<EndpointRate>,
    pub limits: Limits,
    pub counter_scopes: CounterScopes,
}

impl Policies {
    pub fn new(by_id: HashMap<String, Policy>, semantics: Semantics) -> Self {
        Self { by_id, semantics, merges: quick_cache::sync::Cache::new(MERGES_KEPT) }
    }

    /// Fails with the reason why these policies cannot be used together.
    fn merged(&self, api_id: &str, org: &str, ids: Vec<String>) -> Result<Arc<Rights>, String> {
        let key = (api_id.to_owned(), ids);
        if let Some(rights) = self.merges.get(&key) {
            return Ok(rights);
        }
        let mut policies = Vec::new();
        for id in &key.1 {
            match self.by_id.get(id) {
                None if self.semantics == Semantics::TykGateway && key.1.len() > 1 => {}
                _ => policies.push(self.find(id, org)?),
            }
        }
        let rights = Arc::new(merge::merge(&policies, api_id, self.semantics)?);
        self.merges.insert(key, rights.clone());
        Ok(rights)
    }

    /// What one policy by itself says about `api`.
    pub fn alone(&self, api: &Api, id: &str) -> Option<Arc<Rights>> {
        self.merged(&api.id, &api.org, vec![id.to_owned()]).ok()
    }

    pub fn find(&self, id: &str, org: &str) -> Result<&Policy, String> {
        match self.by_id.get(id) {
            Some(policy) if policy.org == org => Ok(policy),
            Some(_) => Err(format!("policy {id:?} has another org_id than the API")),
            None => Err(format!("policy not found: {id:?}")),
        }
    }
}

impl Rights {
    /// `version` is `None` for an API that is not versioned.
    pub fn permit(
        &self,
        version: Option<&str>,
        method: &Method,
        path: &RoutedPath<'_>,
        trace: &mut Trace,
    ) -> Result<&Access, Denial> {
        if let Some(id) = &self.inactive_policy {
            return Err(INACTIVE.because(format!("policy {id:?} has is_inactive set")));
        }
        let Some(access) = &self.access else {
            return Err(API_DISALLOWED.because("no policy has this API in its access_rights"));
        };
        if let Some(name) = version.filter(|name| !access.versions.iter().any(|ours| ours == name))
        {
            return Err(API_DISALLOWED.because(format!("no policy grants the version {name:?}")));
        }
        let Some(urls) = &access.urls else {
            trace.note("rights", || "every path and method is allowed".into());
            return Ok(access);
        };
        let has_method = |rule: &UrlRule| rule.methods.iter().any(|ours| ours == method.as_str());
        match urls.iter().find(|rule| has_method(rule) && rule.pattern.matches(path)) {
            Some(rule) => trace.note("rights", || format!("allowed_urls has {rule}")),
            None if trace.is_recording() => {
                let rules = urls.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ");
                return Err(RESOURCE_DISALLOWED.because(format!("allowed_urls has only: {rules}")));
            }
            None => return Err(RESOURCE_DISALLOWED.because("allowed_urls does not have it")),
        }
        Ok(access)
    }
}

impl Partitions {
    pub fn any(self) -> bool {
        self.acl || self.rate || self.quota || self.complexity
    }
}

impl Limits {
    pub fn restricts(self) -> bool {
        self.quota().or(self.rate.allowance()).is_some()
    }

    pub fn quota(self) -> Option<Allowance> {
        match self.quota {
            Limit::Most(most) => Some(Allowance { most, period: self.quota_period }),
            Limit::Unset | Limit::Unlimited => None,
        }
    }
}

impl Limit<Rate> {
    pub fn allowance(self) -> Option<Allowance> {
        match self {
            Self::Most(rate) => Some(Allowance { most: rate.requests, period: Some(rate.period) }),
            Self::Unset | Self::Unlimited => None,
        }
    }
}

impl Ord for Rate {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        let weigh = |a: &Self, b: &Self| {
            (u128::from(a.requests).saturating_mul(b.period.as_nanos()), a.requests, b.period)
        };
        weigh(self, other).cmp(&weigh(other, self))
    }
}

impl PartialOrd for Rate {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl std::fmt::Display for UrlRule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "[{}] {}", self.methods.join(", "), self.pattern.text)
    }
}
