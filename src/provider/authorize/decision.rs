//! What an authorization request needs next. It is decided afresh after every page.

use super::factor::Claimant;
use super::flow::Flow;
use super::request::check_scope;
use crate::model::{Allowed, Client, RequestedClaims, Resource, Scopes, Session, User};
use crate::oauth::{ApplicationType, ErrorCode, GrantType, OAuthError, Prompt, Scope};
use crate::provider::ext::resource;
use crate::provider::{claims, client_auth};
use crate::signin::SignedIn;

#[derive(Debug)]
pub(super) enum Next {
    Login,
    SecondFactor(Box<Claimant>),
    /// Have the person set up a second factor.
    Enrol(Box<Claimant>),
    /// Send the person to the upstream that they want to link.
    Link(SignedIn),
    /// Ask whether to go on as this person.
    ConfirmAccount(SignedIn),
    Consent(SignedIn),
    Issue(SignedIn),
}

impl Flow<'_> {
    /// `has_consented` says that this very request brought the person's consent.
    pub async fn decide(
        &self,
        signed_in: Option<SignedIn>,
        has_consented: bool,
    ) -> Result<Next, OAuthError> {
        let next = self.next_step(signed_in, has_consented).await?;
        // OpenID Connect Core §3.1.2.6.
        match next {
            _ if !self.parked.request.prompts_for(Prompt::None) => Ok(next),
            Next::Login if self.can_try_upstream_silently() => Ok(next),
            Next::Login => Err(ErrorCode::LoginRequired.with("The person has to sign in.")),
            Next::SecondFactor(_) | Next::Enrol(_) => {
                Err(ErrorCode::InteractionRequired.with("The person has to use a second factor."))
            }
            Next::ConfirmAccount(_) | Next::Link(_) => {
                Err(ErrorCode::InteractionRequired.with("The person has to confirm."))
            }
            Next::Consent(_) => Err(ErrorCode::ConsentRequired.with("The person has to consent.")),
            Next::Issue(_) => Ok(next),
        }
    }

    /// What was asked for, less the scopes that are reserved for groups that the person is not in.
    ///
    /// Where an upstream names the person's scopes, those take the place of all but the standard ones.
    pub fn granted_scope(&self, person: &SignedIn) -> Scope {
        let (scopes, mut scope) = (self.cx.settings().scopes(), self.parked.request.scope.clone());
        if let Some(named) = person.session.via.as_ref().and_then(|via| via.scopes.as_ref()) {
            let is_on_offer = |name: &str| {
                self.client.metadata.scope.contains(name) && !Scopes::is_standard(name)
            };
            scope = scope.filtered(Scopes::is_standard).union(&named.filtered(is_on_offer));
        }
        scope.filtered(|name| scopes.is_open_to(name, &person.user))
    }

    /// The claims asked for by name, less those that no scope covers now: nobody is asked about them.
    pub fn granted_claims(&self, user: &User) -> RequestedClaims {
        let mut named = self.parked.request.claims.named.clone();
        let scopes = self.cx.settings().scopes();
        for place in [&mut named.id_token, &mut named.userinfo] {
            place.retain(|claim| {
                claims::covering_scope(scopes, &self.client, user, claim).is_some()
            });
        }
        named
    }

    /// What the person has to allow: also the scopes that hold the claims asked for by name.
    pub fn consent_scope(&self, person: &SignedIn) -> Scope {
        let named = &self.parked.request.claims.named;
        let covering = |claim: &String| {
            claims::covering_scope(self.cx.settings().scopes(), &self.client, &person.user, claim)
        };
        self.granted_scope(person)
            .union(&named.id_token.iter().chain(&named.userinfo).filter_map(covering).collect())
    }

    /// Those of the request's resources that the person is asked about.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        let named = self.parked.request.resources.iter();
        named.filter_map(|url| resource::listed(self.cx, &self.client, url))
    }

    pub fn to_allow(&self, person: &SignedIn) -> Allowed {
        let mut resources: Vec<_> = self.resources().map(|it| it.url.as_str()).collect();
        // A token for one of the client's own audiences is as wide as one that names no resource.
        if resources.len() < self.parked.request.resources.len() {
            resources.push(Allowed::ANYWHERE);
        }
        Allowed::new(self.consent_scope(person), &resources)
    }

    async fn next_step(
        &self,
        signed_in: Option<SignedIn>,
        has_consented: bool,
    ) -> Result<Next, OAuthError> {
        let request = &self.parked.request;
        if self.parked.device().is_some() {
            client_auth::check_grant_type(&self.client, GrantType::DeviceCode)?;
            check_scope(&request.scope, &self.client)?;
        } else {
            request.check_against(&self.client)?;
        }
        self.check_essential_acr()?;
        if let Some(next) = self.next_for_half_login(signed_in.as_ref()).await? {
            return Ok(next);
        }
        let Some(person) = signed_in else { return Ok(Next::Login) };
        let session_id = Some(&person.session.id);
        let has_logged_in = self.parked.logged_in.as_ref() == session_id;
        let has_chosen =
            has_logged_in || has_consented || self.parked.confirmed.as_ref() == session_id;

        if !has_logged_in
            && (request.prompts_for(Prompt::Login)
                || self.is_too_old(&person.session)
                || self.is_from_elsewhere(&person.session))
        {
            return Ok(Next::Login);
        }
        // §3.1.2.2: never answer for another person than the one that the client named.
        let subject = self.cx.provider.subject(&self.client, &person.user.id);
        if request
            .hinted_subject
            .iter()
            .chain(&request.claims.subject)
            .any(|wanted| *wanted != subject)
        {
            let other = ErrorCode::LoginRequired
                .with("Someone else signed in than the person that the request named.");
            return if has_logged_in { Err(other) } else { Ok(Next::Login) };
        }
        if !has_chosen && request.prompts_for(Prompt::SelectAccount) {
            return Ok(Next::ConfirmAccount(person));
        }
        if !self.client.admits(&person.user) {
            return Err(ErrorCode::AccessDenied
                .with("This person is not in a group that may use this client."));
        }
        if self.needs_own_login() && person.session.via.is_some() {
            return Ok(Next::Login);
        }
        if let Some(next) = self.next_for_session(&person, has_logged_in).await? {
            return Ok(next);
        }
        if self.is_linking() {
            return Ok(Next::Link(person));
        }
        if !has_consented && self.needs_consent(&person).await? {
            return Ok(Next::Consent(person));
        }
        Ok(if !has_chosen && self.needs_a_tap() {
            Next::ConfirmAccount(person)
        } else {
            Next::Issue(person)
        })
    }

    fn is_from_elsewhere(&self, session: &Session) -> bool {
        self.hinted_upstream().is_some_and(|wanted| session.upstream() != Some(wanted.record.id()))
    }

    fn can_try_upstream_silently(&self) -> bool {
        self.parked.logged_in.is_none()
            && self.direct_upstream().is_some_and(|it| it.record.settings.can_be_silent())
    }

    /// §3.1.2.1: `max_age=0` is `prompt=login`.
    fn is_too_old(&self, session: &Session) -> bool {
        let age =
            u64::try_from(self.cx.now().0.saturating_sub(session.authenticated_at.0)).unwrap_or(0);
        self.parked.request.max_age.is_some_and(|max_age| max_age == 0 || age > max_age)
    }

    async fn needs_consent(&self, person: &SignedIn) -> Result<bool, OAuthError> {
        if self.parked.request.prompts_for(Prompt::Consent) {
            return Ok(true);
        }
        if self.client.metadata.skip_consent {
            return Ok(false);
        }
        let remembered = self.cx.db().consent(&person.user.id, self.client.id()).await?;
        Ok(remembered.is_none_or(|allowed| !allowed.covers(&self.to_allow(person))))
    }

    /// Any app on the device can claim a native app's redirect URI (RFC 8252 §8.6), and browsers open
    /// an app's own scheme only after a tap.
    fn needs_a_tap(&self) -> bool {
        let (Client { metadata, .. }, reply) = (&*self.client, &self.parked.reply);
        if self.parked.device().is_some() {
            return false;
        }
        if metadata.skip_consent {
            return reply.is_custom_scheme() && !self.parked.request.prompts_for(Prompt::None);
        }
        reply.is_custom_scheme()
            || (reply.is_loopback()
                && (metadata.application_type == Some(ApplicationType::Native)
                    || self.client.document_host().is_some()
                    || !metadata.redirect_uris.iter().any(|uri| uri == reply.uri())))
    }
}
