//! What a tenant's providers demand together. They share their users, so whatever changes an account or
//! administers the tenant is held to the strictest of them.

use std::sync::Arc;

use super::{Directory, Provider};
use crate::base::Seconds;
use crate::model::{AccountSettings, Link, Upstream, User, ViaUpstream};

#[derive(Debug)]
pub struct TenantRules {
    /// In the order of their issuers.
    providers: Arc<[Arc<Provider>]>,
}

impl Directory {
    pub fn rules_of(&self, tenant: &str) -> TenantRules {
        TenantRules { providers: self.of_tenant(tenant) }
    }
}

impl TenantRules {
    /// A disabled provider counts too, so that disabling one weakens no rule.
    pub fn demands_second_factor_of(&self, user: &User) -> bool {
        self.providers.iter().any(|it| it.demands_second_factor_of(user))
    }

    /// A password that is chosen at one provider signs in at all of them.
    pub fn min_password_length(&self) -> usize {
        let lengths = self.providers.iter().map(|it| it.settings.accounts.min_password_length);
        lengths.fold(AccountSettings::SHORTEST_PASSWORD, usize::max)
    }

    /// The providers at which people sign in only through upstreams.
    pub fn without_passwords(&self) -> impl Iterator<Item = &Provider> {
        self.active().filter(|provider| !provider.settings.passwords)
    }

    /// A provider at which a password signs in.
    pub fn with_passwords(&self) -> Option<&Provider> {
        self.active().find(|provider| provider.settings.passwords)
    }

    pub fn all_take_passwords(&self) -> bool {
        self.without_passwords().next().is_none()
    }

    pub fn accepts_sign_ins_by(&self, via: &ViaUpstream) -> bool {
        self.active().any(|provider| provider.accepts_sign_ins_by(Some(via)))
    }

    /// An enabled upstream through which `link` signs in.
    pub fn upstream_for(&self, link: &Link) -> Option<&Upstream> {
        self.active().find_map(|provider| provider.upstream_for(link))
    }

    /// Whether a provider that takes no passwords lets people in through `issuer`.
    pub fn needs_upstream(&self, issuer: &str) -> bool {
        let mut upstreams = self.without_passwords().flat_map(|provider| &provider.upstreams);
        upstreams.any(|upstream| upstream.record.shares_accounts_with(issuer))
    }

    /// How long a token of any of them can pass at a service that checks only its signature.
    pub fn longest_token(&self) -> Seconds {
        let lifetimes = self.providers.iter().map(|it| it.longest_live_token);
        lifetimes.max().unwrap_or(Seconds::ZERO)
    }

    pub fn provider(&self, id: &str) -> Option<&Provider> {
        self.providers.iter().map(Arc::as_ref).find(|provider| provider.realm.provider == id)
    }

    fn active(&self) -> impl Iterator<Item = &Provider> {
        self.providers.iter().map(Arc::as_ref).filter(|provider| provider.is_active)
    }
}

impl Provider {
    /// Upstream ids are each provider's own, so a link is matched by its issuer.
    pub fn upstream_for(&self, link: &Link) -> Option<&Upstream> {
        let mut upstreams = self.upstreams.iter().map(|upstream| &upstream.record);
        upstreams.find(|upstream| link.is_from(upstream.issuer.as_str()))
    }
}
