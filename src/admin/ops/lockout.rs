//! Finds out who could no longer sign in at a provider, before a way of signing in is taken away.

use super::{Operator, Result};
use crate::model::{Upstream, UpstreamSettings, User, UserLink};

/// The ways into one provider, and the administrators who use them.
#[derive(Clone, Debug)]
pub struct SignInMethods {
    passwords: bool,
    upstreams: Vec<Upstream>,
    administrators: Vec<(User, Vec<UserLink>)>,
}

impl Operator {
    pub async fn sign_in_methods(&self) -> Result<SignInMethods> {
        let mut upstreams = self.upstreams().await?;
        upstreams.retain(|upstream| upstream.is_active() && is_open(&upstream.settings));
        let mut administrators = Vec::new();
        for it in self.store.administrators().await? {
            if it.home == self.provider.realm.tenant && it.user.is_active() {
                let links = self.db.links_of(&it.user.id).await?;
                administrators.push((it.user, links));
            }
        }
        Ok(SignInMethods { passwords: self.provider.settings.passwords, upstreams, administrators })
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
        let locked_out = self.administrators.iter().filter(|it| self.admit(it) && !after.admit(it));
        let names: Vec<&str> = locked_out.map(|(user, _)| user.username.as_str()).collect();
        (!names.is_empty()).then(|| {
            format!(
                "this locks out administrators who have no other way to sign in at this provider: {}",
                names.join(", ")
            )
        })
    }

    fn admit(&self, (user, links): &(User, Vec<UserLink>)) -> bool {
        // An imported link names only its issuer, and a link to one of Entra's tenants only its upstream.
        let leads_to = |link: &UserLink, upstream: &Upstream| {
            link.link.issuer == upstream.issuer.as_str()
                || (upstream.settings.is_per_tenant() && link.upstream == upstream.id())
        };
        (self.passwords && user.has_own_login())
            || links.iter().any(|link| self.upstreams.iter().any(|it| leads_to(link, it)))
    }
}

/// It admits somebody, and has a button, which is the only way to the console and the account pages.
fn is_open(settings: &UpstreamSettings) -> bool {
    let lists = [&settings.allowed_domains, &settings.allowed_groups];
    !settings.hidden && !lists.into_iter().flatten().any(Vec::is_empty)
}
