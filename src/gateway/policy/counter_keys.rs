//! Which counters a caller's requests are counted in.

use super::rights::Access;
use crate::gateway::process::api_keys::ApiKey;
use crate::shared_state::MeterKey;

/// What sets the counters of one API apart from the same caller's others.
#[derive(Debug)]
pub struct CounterScopes {
    /// Tyk's, for rate and quota alike. Empty if the counters span the organisation's APIs.
    pub(super) in_tyk: String,
    /// Under the documented semantics.
    pub(super) by_policy: Option<PolicyScopes>,
}

/// Each names the policy that the limit comes from.
#[derive(Debug)]
pub(super) struct PolicyScopes {
    pub rate: String,
    pub quota: String,
}

#[derive(Clone, Copy, Debug)]
pub struct CounterKeys {
    /// For what is counted apart from the rate and the quota.
    pub caller: MeterKey,
    pub rate: MeterKey,
    pub quota: MeterKey,
    /// Where version 0.1 and Tyk's semantics count this quota. A window that is open there is continued.
    pub earlier_quota: Option<MeterKey>,
}

impl CounterScopes {
    /// `key_in` gives the caller's key within a scope.
    pub fn keys(&self, key_in: impl Fn(&str) -> MeterKey) -> CounterKeys {
        let in_tyk = key_in(&self.in_tyk);
        match &self.by_policy {
            Some(PolicyScopes { rate, quota }) => CounterKeys {
                caller: key_in(""),
                rate: key_in(rate),
                quota: key_in(quota),
                earlier_quota: Some(in_tyk),
            },
            None => CounterKeys::all(in_tyk),
        }
    }
}

impl CounterKeys {
    pub fn of_key(key: &ApiKey, access: Option<&Access>) -> Self {
        let key_in = |scope: &str| MeterKey::of(&["API key", &key.public_id, scope]);
        let keys = access.map_or(Self::all(key_in("")), |it| it.counter_scopes.keys(key_in));
        let quota = keys.quota.within(&[&key.quota_resets.to_string()]);
        Self { quota, earlier_quota: None, ..keys }
    }

    pub fn all(key: MeterKey) -> Self {
        Self { caller: key, rate: key, quota: key, earlier_quota: None }
    }
}
