//! What the pages of a signed-in person have in common.

use askama::Template;
use http::{Method, StatusCode};

use super::{Change, DEVICES_PATH, PROFILE_PATH, SECURITY_PATH, change, message_leading_to};
use crate::model::{Origin, Session, User, UserLink};
use crate::oauth::{ErrorCode, OAuthError, Params};
use crate::provider::authorize::{self, Errand};
use crate::provider::form::{Browser, Form};
use crate::provider::routes::{ACCOUNT_PATH, LOGOUT_PATH};
use crate::provider::{Call, Cx, is_login_confirmed};
use crate::signin::{Proof, SignedIn};
use crate::store::Tx;
use crate::web::page::{self, Frame};
use crate::web::respond::{self, Response};

const TABS: [(&str, &str); 4] = [
    (ACCOUNT_PATH, "Apps"),
    (PROFILE_PATH, "Profile"),
    (SECURITY_PATH, "Security"),
    (DEVICES_PATH, "Devices"),
];

/// A request from a signed-in person. If it is a POST, its form token has been checked.
pub(super) struct Visit<'a> {
    pub cx: &'a Cx,
    pub call: &'a Call,
    pub params: Params,
    pub person: SignedIn,
    browser: Browser,
    path: &'static str,
}

/// What `account/layout.html` needs.
pub(super) struct Shell<'a> {
    pub user: &'a User,
    /// Each one's path and name, and whether it is on show.
    pub tabs: [(&'static str, &'static str, bool); 4],
    pub logout_path: &'static str,
    pub news: Option<&'static str>,
}

pub(super) async fn signed_in(
    cx: &Cx,
    call: &Call,
    path: &'static str,
    serve: impl AsyncFnOnce(&Visit<'_>) -> Result<Response, OAuthError>,
) -> Result<Response, OAuthError> {
    let (browser, params, is_post) =
        (Browser::of(cx, call), call.params()?, call.method == Method::POST);
    let Some(person) = SignedIn::current(&cx.provider, &call.headers, cx.now()).await? else {
        return match is_post {
            true => Ok(respond::see_other(&cx.issuer().url(path))),
            false => authorize::sign_in_for_own_page(cx, call, path).await,
        };
    };
    if is_post {
        params.check()?;
        browser.check_form(cx, call, &params, path, &person.session.id)?;
    }
    serve(&Visit { cx, call, params, person, browser, path }).await
}

impl Visit<'_> {
    pub fn user(&self) -> &User {
        &self.person.user
    }

    pub fn session(&self) -> &Session {
        &self.person.session
    }

    pub fn frame(&self) -> Frame<'_> {
        self.cx.frame()
    }

    pub fn shell(&self) -> Shell<'_> {
        Shell {
            user: self.user(),
            tabs: TABS.map(|(path, name)| (path, name, path == self.path)),
            logout_path: LOGOUT_PATH,
            news: self.params.get("done").and_then(change::news),
        }
    }

    /// A form of this page. Its token covers `order`, which comes back as [`Visit::order`].
    pub fn form(&self, order: &str) -> Form {
        self.browser.form(self.cx, self.path, order, &self.session().id)
    }

    pub fn order(&self) -> Option<&str> {
        (self.call.method == Method::POST)
            .then(|| self.params.get("interaction").unwrap_or_default())
    }

    pub fn show(&self, status: StatusCode, page: &impl Template) -> Response {
        self.browser.keep(self.cx, page::render(status, page))
    }

    pub fn go_to(&self, path: &str) -> Response {
        respond::see_other(&self.cx.issuer().url(path))
    }

    /// Whether the login is good enough for changing how the person signs in.
    pub async fn is_confirmed(&self) -> Result<bool, OAuthError> {
        Ok(!self.person.lacks_second_factor(&self.cx.tenant_rules())
            && is_login_confirmed(self.cx, self.session()).await?)
    }

    pub fn is_only_by_link(&self) -> bool {
        Proof::of(self.session()).is_only_by_link(self.user(), &self.cx.tenant_rules())
    }

    /// The way to the login that replacing the password, or the address that resets it, still needs.
    pub async fn confirm_own_login(&self, then_to: &str) -> Result<Option<Response>, OAuthError> {
        if self.is_only_by_link() {
            self.send_to_own_login(then_to).await.map(Some)
        } else if self.is_confirmed().await? {
            Ok(None)
        } else {
            self.send_on(Errand::Confirm, then_to).await.map(Some)
        }
    }

    /// At a provider that takes no passwords, that is another provider's page.
    pub async fn send_to_own_login(&self, then_to: &str) -> Result<Response, OAuthError> {
        let rules = self.cx.tenant_rules();
        let Some(other) = rules.with_passwords().filter(|_| !self.cx.settings().passwords) else {
            return self.send_on(Errand::ConfirmOwnLogin, then_to).await;
        };
        let text =
            format!("This site takes no passwords. Make the change at {}.", other.issuer.address());
        let next = (other.issuer.url(self.path), "Go there");
        Ok(message_leading_to(
            self.cx,
            StatusCode::FORBIDDEN,
            "This needs your password",
            &text,
            next,
        ))
    }

    pub async fn send_on(&self, errand: Errand, then_to: &str) -> Result<Response, OAuthError> {
        authorize::send_on_errand(self.cx, self.call, &self.person, errand, then_to).await
    }

    /// A transaction that holds the person's record, and the record as it is now.
    pub async fn begin(&self) -> Result<(Tx, User), OAuthError> {
        let mut tx = self.cx.db().begin().await?;
        tx.hold_tenant().await?;
        tx.hold_user(&self.user().id).await?;
        let is_live = tx.hold_session(&self.session().id).await?;
        let user = tx.user(&self.user().id).await?;
        match user.filter(|user| is_live && user.is_active() && user.origin == self.user().origin) {
            Some(user) => Ok((tx, user)),
            None => Err(ErrorCode::AccessDenied.with("You have been signed out.")),
        }
    }

    /// Commits `tx` with its record, and shows the news at `path`.
    pub async fn finish(
        &self,
        mut tx: Tx,
        change: Change<'_>,
        path: &str,
    ) -> Result<Response, OAuthError> {
        change::record(self.cx, self.call, &mut tx, self.user(), change).await?;
        tx.commit().await?;
        Ok(self.go_to(&change.shown_at(path)))
    }

    pub async fn links(&self) -> Result<Vec<UserLink>, OAuthError> {
        Ok(self.cx.db().links_of(&self.user().id).await?)
    }

    /// Who keeps the person's details, where that is not the person.
    pub async fn keeper(&self) -> Result<Option<String>, OAuthError> {
        Ok(match self.user().origin {
            _ if self.user().is_self_managed() => None,
            Origin::Federated => {
                let links = self.links().await?;
                let upstream = links.iter().find_map(|it| self.cx.provider.upstream_for(&it.link));
                Some(upstream.map_or("the service that you sign in with", |it| it.name()).into())
            }
            _ => Some("your administrator, in the server’s configuration".into()),
        })
    }
}
