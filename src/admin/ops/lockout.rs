//! Finds out who could no longer sign in at a provider, before a way of signing in is taken away.

use super::{Operator, Result};
use crate::model::{ProviderRecord, Upstream, UpstreamSettings, User, UserLink};

/// The ways into one provider, and the administrators who use them.
#[derive(Clone, Debug)]
pub struct SignInMethods {
    passwords: bool,
    /// Another provider of the tenant takes no passwords, so none opens the console.
    has_strict_sibling: bool,
    upstreams: Vec<Upstream>,
    administrators: Vec<(User, Vec<UserLink>)>,
}

impl Operator {
    pub async fn sign_in_methods(&self) -> Result<SignInMethods> {
        let upstreams = open_ones(self.upstreams().await?);
        let mut administrators = Vec::new();
        for it in self.store.administrators().await? {
            if it.home == self.provider.realm.tenant && it.user.is_active() {
                let mut links = self.db.links_of(&it.user.id).await?;
                links.retain(|link| link.suspended_at.is_none());
                administrators.push((it.user, links));
            }
        }
        let has_strict_sibling = self.siblings().await?.iter().any(|it| !it.settings.passwords);
        let passwords = self.provider.settings.passwords;
        Ok(SignInMethods { passwords, has_strict_sibling, upstreams, administrators })
    }

    /// A warning, if this provider takes no passwords and having it enabled shuts administrators out of the console.
    pub async fn lockout_by_provider(&self) -> Result<Option<String>> {
        let mut after = self.sign_in_methods().await?;
        if after.passwords || after.has_strict_sibling {
            return Ok(None);
        }
        for sibling in self.siblings().await? {
            after.upstreams.extend(open_ones(self.store.realm(sibling.realm).upstreams().await?));
        }
        let before = SignInMethods { passwords: true, ..after.clone() };
        Ok(before.lost_administrators(&after).map(|names| {
            format!("no password opens the console of a tenant with a provider that takes none, which locks out these administrators: {names}")
        }))
    }

    /// The tenant's other providers that are enabled.
    async fn siblings(&self) -> Result<Vec<ProviderRecord>> {
        let (mut providers, own) = (self.providers().await?, &self.provider.realm);
        providers.retain(|it| it.is_active() && it.realm.tenant == own.tenant && it.realm != *own);
        Ok(providers)
    }
}

impl SignInMethods {
    pub fn is_empty(&self) -> bool {
        !self.passwords && self.upstreams.is_empty()
    }

    /// A warning, if turning passwords off would lock out everybody or an administrator.
    pub fn lockout_without_passwords(&self) -> Option<String> {
        self.lockout(&Self { passwords: false, ..self.clone() })
    }

    /// The same, for an upstream that is to get these settings.
    pub fn lockout_with_upstream(&self, settings: &UpstreamSettings) -> Option<String> {
        self.lockout_without_upstream(&settings.id).filter(|_| !is_open(settings))
    }

    /// The same, for an upstream that is to be disabled or deleted.
    pub fn lockout_without_upstream(&self, id: &str) -> Option<String> {
        let mut after = self.clone();
        after.upstreams.retain(|upstream| upstream.id() != id);
        self.lockout(&after)
    }

    fn lockout(&self, after: &Self) -> Option<String> {
        if after.is_empty() && !self.is_empty() {
            return Some(
                "this locks everybody out: the provider’s sign-in page would offer neither passwords nor an upstream".into(),
            );
        }
        self.lost_administrators(after).map(|names| {
            format!("this locks out administrators who have no other way to sign in at this provider: {names}")
        })
    }

    fn lost_administrators(&self, after: &Self) -> Option<String> {
        let locked_out = self.administrators.iter().filter(|it| self.admit(it) && !after.admit(it));
        let names: Vec<&str> = locked_out.map(|(user, _)| user.username.as_str()).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn admit(&self, (user, links): &(User, Vec<UserLink>)) -> bool {
        // An imported link names only its issuer, and a link to one of Entra's tenants only its upstream.
        let leads_to = |link: &UserLink, upstream: &Upstream| {
            link.link.issuer == upstream.issuer.as_str()
                || (upstream.settings.is_per_tenant() && link.upstream == upstream.id())
        };
        (self.passwords && !self.has_strict_sibling && user.has_own_login())
            || links.iter().any(|link| self.upstreams.iter().any(|it| leads_to(link, it)))
    }
}

fn open_ones(mut upstreams: Vec<Upstream>) -> Vec<Upstream> {
    upstreams.retain(|upstream| upstream.is_active() && is_open(&upstream.settings));
    upstreams
}

/// It admits somebody, and has a button, which is the only way to the console and the account pages.
fn is_open(settings: &UpstreamSettings) -> bool {
    let lists = [&settings.allowed_domains, &settings.allowed_groups];
    !settings.hidden && !lists.into_iter().flatten().any(Vec::is_empty)
}
