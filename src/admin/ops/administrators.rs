//! Operations on administrators and their API tokens.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use super::{NewUser, Operator, Result, UserView, missing, refuse};
use crate::base::{Digest, Secret, Span, random};
use crate::model::{
    Administrator, Event, Invalid, Origin, ProviderRecord, Realm, Session, SetupLink, TokenSource,
    User, Via,
};
use crate::store::{ApiToken, Ticket};

pub const SETUP_PATH: &str = "/admin/setup";
const SETUP_VALIDITY: Span = Span::from_hours(24);

#[derive(Debug, Serialize, JsonSchema)]
pub struct AdministratorView {
    #[serde(flatten)]
    pub user: UserView,
    /// The tenant that the user belongs to.
    pub tenant: String,
    /// The one tenant that they manage, or null for the whole server.
    pub limited_to: Option<String>,
}

/// What appointing does to somebody who is an administrator already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfAppointed {
    Refuse,
    /// Does nothing if they have that very reach, so that a script can run twice, and else refuses.
    Keep,
    Replace,
}

impl Operator {
    /// Those among this tenant's users, and those who are limited to it.
    pub async fn administrators(&self) -> Result<Vec<AdministratorView>> {
        let tenant = &self.provider.realm.tenant;
        let mut all = self.store.administrators().await?;
        all.retain(|it| it.home == *tenant || it.limited_to.as_ref() == Some(tenant));
        let view = |it: Administrator| {
            let mut user = UserView::from(&it.user);
            // Another tenant's user is named, and no more.
            user.claims.retain(|_, _| it.home == *tenant);
            AdministratorView { user, tenant: it.home, limited_to: it.limited_to }
        };
        Ok(all.into_iter().map(view).collect())
    }

    /// Outside the default tenant, an administrator is always limited to their own.
    pub async fn appoint(
        &self,
        name: &str,
        limited_to: Option<String>,
        if_appointed: IfAppointed,
    ) -> Result<AdministratorView> {
        let home = self.provider.realm.tenant.clone();
        let limited_to = limited_to.or_else(|| (home != Realm::DEFAULT).then(|| home.clone()));
        Administrator::check_reach(&home, limited_to.as_deref())?;
        if let Some(tenant) = &limited_to
            && self.providers().await?.iter().all(|provider| provider.realm.tenant != *tenant)
        {
            return Err(Invalid::new(
                "tenant",
                "no provider has this tenant; `postern provider list` shows them",
            )
            .into());
        }
        let (mut tx, user) = self.begin_with_user(name).await?;
        self.spare_the_actor(&user)?;
        let before = self.db.administrator(&user.id).await?.map(|it| it.limited_to);
        let event = match (before, if_appointed) {
            (None, _) => Some(Event::new("administrator.added").with("limited_to", &limited_to)),
            (Some(same), IfAppointed::Keep | IfAppointed::Replace) if same == limited_to => None,
            (Some(before), IfAppointed::Replace) => Some(
                Event::new("administrator.changed")
                    .changing(json!({"limited_to": before}), json!({"limited_to": limited_to})),
            ),
            (Some(before), _) => {
                let reach =
                    before.map_or("the whole server".into(), |it| format!("the tenant {it}"));
                return refuse(format!(
                    "{:?} already manages {reach}, and nothing was changed; `postern admin add --replace` changes that",
                    user.username
                ));
            }
        };
        if let Some(event) = event {
            tx.save_administrator(&user.id, limited_to.as_deref()).await?;
            self.commit(tx, event.about_user(&user)).await?;
        }
        Ok(AdministratorView { user: (&user).into(), tenant: home, limited_to })
    }

    pub async fn dismiss(&self, name: &str) -> Result<User> {
        let (mut tx, user) = self.begin_with_user(name).await?;
        self.spare_the_actor(&user)?;
        if !tx.delete_administrator(&user.id).await? {
            return missing(format!("{:?} is no administrator", user.username));
        }
        self.commit(tx, Event::new("administrator.removed").about_user(&user)).await?;
        Ok(user)
    }

    /// The link that makes the first administrator, while the server has none who can sign in.
    pub async fn setup_link(&self) -> Result<Option<String>> {
        if has_one_in_charge(&self.store.administrators().await?)
            || self
                .tenant_providers()
                .await?
                .iter()
                .any(|it| it.is_active() && !it.settings.passwords)
        {
            return Ok(None);
        }
        let (token, mut tx) = (random::token(), self.db.begin().await?);
        tx.add_ticket(Digest::of(&token), &SetupLink {}, self.clock.now() + SETUP_VALIDITY).await?;
        tx.commit().await?;
        Ok(Some(format!("{}?token={token}", self.provider.issuer.url(SETUP_PATH))))
    }

    pub async fn is_setup_link(&self, token: &str) -> Result<bool> {
        let link = self.db.ticket::<SetupLink>(Digest::of(token)).await?;
        let is_open = link.is_some_and(|link| !link.is_spent && self.clock.now() < link.expires_at);
        Ok(is_open && !has_one_in_charge(&self.store.administrators().await?))
    }

    pub async fn create_first_administrator(&self, token: &str, new: NewUser) -> Result<User> {
        let (mut tx, user) = self.begin_adding_with_password(new).await?;
        let is_first =
            tx.spend_ticket(SetupLink::KIND, Digest::of(token), self.clock.now()).await?
                && !has_one_in_charge(&tx.administrators().await?);
        if !is_first {
            return refuse("this link has been used; sign in, or run `postern admin add`".into());
        }
        tx.save_administrator(&user.id, None).await?;
        self.commit(tx, Event::new("administrator.added").about_user(&user)).await?;
        Ok(user)
    }

    pub async fn api_tokens(&self, user_id: &str) -> Result<Vec<ApiToken>> {
        Ok(self.db.api_tokens(user_id, self.clock.now()).await?)
    }

    /// It has the rights of its administrator, for as long as they have them.
    /// One that is made in `session` is worth no more than that sign-in.
    pub async fn make_api_token(
        &self,
        name: &str,
        label: &str,
        validity: Span,
        session: Option<&Session>,
    ) -> Result<(ApiToken, Secret)> {
        if !(1..=100).contains(&label.len()) || label.contains(char::is_control) {
            return Err(Invalid::new("label", "say in a few words what the token is for").into());
        }
        let (mut tx, user) = self.begin_with_user(name).await?;
        if self.db.administrator(&user.id).await?.is_none() {
            return refuse(format!(
                "{:?} is no administrator; `postern admin add` makes one",
                user.username
            ));
        }
        if !user.is_active() {
            return refuse(format!("{:?} is disabled; enable the user first", user.username));
        }
        let (source, has_two_factors) = match session {
            Some(session) if !tx.has_session(session).await? => {
                return refuse("your sign-in has ended".into());
            }
            Some(session) => {
                let via = session.via.clone().map(|via| Via { scopes: None, ..via });
                (
                    via.map_or(TokenSource::LocalLogin, TokenSource::Upstream),
                    session.has_two_factors(),
                )
            }
            // The command line vouches for the user under the demands that are in force, and no later one.
            None => {
                let providers = self.tenant_providers().await?;
                let is_demanded =
                    providers.iter().any(|it| it.settings.accounts.demands_second_factor_of(&user));
                (TokenSource::CommandLine, is_demanded || tx.has_factors(&user.id).await?)
            }
        };
        let (secret, now) = (Secret::new(random::token()), self.clock.now());
        let token = ApiToken {
            id: random::uuid(),
            label: label.to_owned(),
            expires_at: now + validity,
            source,
            has_two_factors,
        };
        tx.add_api_token(&user.id, Digest::of(secret.expose()), &token, now).await?;
        self.commit(tx, Event::new("api_token.made").about_user(&user).with("label", label))
            .await?;
        Ok((token, secret))
    }

    pub async fn revoke_api_token(&self, name: &str, id: &str) -> Result<()> {
        let (mut tx, user) = self.begin_with_user(name).await?;
        if !tx.delete_api_token(&user.id, id).await? {
            return missing("there is no such token".into());
        }
        self.commit(tx, Event::new("api_token.revoked").about_user(&user)).await
    }

    /// Less those whose entries were removed.
    pub(super) async fn tenant_providers(&self) -> Result<Vec<ProviderRecord>> {
        let mut providers = self.providers().await?;
        providers.retain(|it| {
            it.realm.tenant == self.provider.realm.tenant && it.origin != Origin::Removed
        });
        Ok(providers)
    }
}

fn has_one_in_charge(administrators: &[Administrator]) -> bool {
    administrators.iter().any(|it| it.limited_to.is_none() && it.user.is_active())
}
