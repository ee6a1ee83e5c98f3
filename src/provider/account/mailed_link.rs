//! The page behind the link in an invitation, a password reset, a sign-up or a check of an address.
//!
//! A GET only shows a form, so a mail scanner spends nothing. No link signs anyone in, so none gets
//! round a second factor.

use askama::Template;
use http::header::SET_COOKIE;
use http::{Method, StatusCode};

use super::password::{self, PasswordPage};
use super::{message, message_leading_to};
use crate::base::{Digest, Secret, base64url, random};
use crate::model::{AccountLink, LinkPurpose, Origin, User, check_personal_name};
use crate::oauth::{OAuthError, Params};
use crate::provider::account_change::{Change, record};
use crate::provider::form::{Browser, Form};
use crate::provider::paths::{ACCOUNT_PATH, LOGOUT_PATH};
use crate::provider::{Cx, HttpRequest, sign_in_for_own_page};
use crate::signin::{self, SignedIn};
use crate::store::{Ticket, Tx};
use crate::web::page::{self, Frame};
use crate::web::respond::{Response, WithHeaders};

/// The parameter that carries a link's token, sealed, while the person signs in.
const HELD: &str = "held";

#[derive(Template)]
#[template(path = "account/confirm_email.html")]
struct ConfirmPage<'a> {
    frame: Frame<'a>,
    user: &'a User,
    email: &'a str,
    form: Form,
}

/// A link that still works, in the browser that opened it.
struct OpenedLink<'a> {
    cx: &'a Cx,
    req: &'a HttpRequest,
    browser: Browser,
    token: String,
    link: AccountLink,
    /// For a sign-up, the account as it would be made.
    user: User,
}

pub(super) async fn serve(cx: Cx, req: HttpRequest) -> Result<Response, OAuthError> {
    let browser = Browser::of(&cx, &req);
    let params = req.params()?;
    if req.method == Method::POST {
        params.check()?;
        browser.check_form(&cx, &req, &params, AccountLink::PATH, "")?;
    }
    let token = token(&cx, &req, &params).unwrap_or_default();
    let stored = cx.db().ticket::<AccountLink>(Digest::of(&token)).await?;
    let Some(link) = stored.filter(|link| !link.is_spent && cx.now() < link.expires_at) else {
        return Ok(gone(&cx));
    };
    let Some(user) = account_of(&cx, &link.payload).await? else { return Ok(gone(&cx)) };
    let opened = OpenedLink { cx: &cx, req: &req, browser, token, link: link.payload, user };
    match opened.link.purpose {
        LinkPurpose::Verification => opened.confirm_email().await,
        _ => opened.choose_password(&params).await,
    }
}

fn token(cx: &Cx, req: &HttpRequest, params: &Params) -> Option<String> {
    if req.method == Method::POST {
        return params.get("interaction").map(str::to_owned);
    }
    let Some(held) = params.get(HELD) else { return params.get("token").map(str::to_owned) };
    let key = cx.node.directory.store().master_key();
    let token = key.open(&[AccountLink::PATH], &base64url::decode(held)?).ok()?;
    String::from_utf8(token.to_vec()).ok()
}

async fn account_of(cx: &Cx, link: &AccountLink) -> Result<Option<User>, OAuthError> {
    Ok(match (&link.user_id, &link.email) {
        (Some(_), _) if cx.db().is_superseded(link).await? => None,
        (Some(id), _) => cx.db().user(id).await?.filter(|user| link.is_valid_for(user)),
        (None, Some(email))
            if cx.offers_sign_up() && cx.db().user_named(email).await?.is_none() =>
        {
            Some(User {
                id: random::uuid(),
                username: email.clone(),
                password_hash: None,
                password_fingerprint: None,
                claims: Default::default(),
                origin: Origin::Added,
                disabled_at: None,
                access_generation: 0,
                created_at: cx.now(),
                updated_at: cx.now(),
            })
        }
        (None, _) => None,
    })
}

fn gone(cx: &Cx) -> Response {
    let text = "It has been used or replaced, or it is too old. Ask for a new one the way you got this one.";
    message(cx, StatusCode::GONE, "This link no longer works", text)
}

impl OpenedLink<'_> {
    async fn choose_password(&self, params: &Params) -> Result<Response, OAuthError> {
        let cx = self.cx;
        let is_sign_up = self.link.purpose == LinkPurpose::SignUp;
        let name = is_sign_up.then(|| params.get("name").unwrap_or_default().trim());
        if self.req.method != Method::POST {
            return Ok(self.password_page(name, None));
        }
        let password = Secret::new(params.get("new_password").unwrap_or_default());
        let problem = match name.and_then(|name| check_personal_name(name).err()) {
            Some(invalid) => Some(invalid.problem),
            None => password::problem(cx, &password, &self.user, name).await?,
        };
        if problem.is_some() {
            return Ok(self.password_page(name, problem));
        }
        let hash = signin::hash_new_password(password).await?;
        let Some((mut tx, mut user)) = self.spend().await? else { return Ok(gone(cx)) };
        tx.retire_password(&user, cx.now()).await?;
        user.password_hash = Some(hash);
        if let Some(name) = name.filter(|name| !name.is_empty()) {
            user.claims.insert("name".into(), name.into());
        }
        self.set_verified_address(&mut user);
        signin::withhold_identifiers(&mut tx, &mut user).await?;
        tx.save_user(&user).await?;
        // Not for a link that anyone can ask for: whoever reads the mail would get more guesses with each.
        if self.link.purpose == LinkPurpose::ResetByOperator {
            tx.clear_code_failures(&user.id).await?;
        }
        let (change, title) = match self.link.purpose {
            LinkPurpose::SignUp => (Change::SignedUp, "Your account is ready"),
            LinkPurpose::Invitation => (Change::InvitationAccepted, "Your account is ready"),
            _ => (Change::PasswordReset, "Password changed"),
        };
        record(cx, self.req, &mut tx, &user, change).await?;
        tx.commit().await?;
        let mut text =
            format!("Go back to your app and sign in as {}, or sign in here.", user.username);
        if matches!(change, Change::PasswordReset) {
            text += " Then look under Security: remove any passkey or app that isn’t yours, and confirm your linked accounts.";
        }
        let next = (cx.issuer().url(ACCOUNT_PATH), "Sign in");
        // Otherwise a stranger who keeps guessing would get this browser throttled too.
        let known = cx.remember_browser(self.req, &user);
        Ok(message_leading_to(cx, StatusCode::OK, title, &text, next).with_text(SET_COOKIE, known))
    }

    fn password_page(&self, name: Option<&str>, problem: Option<String>) -> Response {
        let (title, lead, button) = match self.link.purpose {
            LinkPurpose::SignUp | LinkPurpose::Invitation => {
                ("Welcome", "Choose a password to finish your account.", "Finish")
            }
            _ => ("Choose a new password", "You’ll be signed out everywhere.", "Change password"),
        };
        self.show(&PasswordPage {
            frame: self.cx.frame(),
            title,
            lead,
            username: &self.user.username,
            name,
            button,
            form: self.form(),
            problem,
            min_length: self.cx.tenant_rules().min_password_length(),
            back: None,
        })
    }

    /// Only in the account's own session, or anyone could have a stranger's click vouch for them.
    async fn confirm_email(&self) -> Result<Response, OAuthError> {
        let Self { cx, req, .. } = *self;
        let Some(person) = SignedIn::current(&cx.provider, &req.headers, cx.now()).await? else {
            let key = cx.node.directory.store().master_key();
            let sealed = key.seal(&[AccountLink::PATH], self.token.as_bytes());
            let held = base64url::encode(sealed.map_err(OAuthError::internal)?);
            let path = format!("{}?{HELD}={held}", AccountLink::PATH);
            return sign_in_for_own_page(cx, req, &path).await;
        };
        if person.user.id != self.user.id {
            let title = "This link is for another account";
            let text =
                "If that one is yours too, sign out and open the link again. Otherwise ignore it.";
            let next = (cx.issuer().url(LOGOUT_PATH), "Sign out");
            return Ok(message_leading_to(cx, StatusCode::FORBIDDEN, title, text, next));
        }
        let email = self.link.email.as_deref().unwrap_or_default();
        if req.method != Method::POST {
            let page =
                ConfirmPage { frame: cx.frame(), user: &self.user, email, form: self.form() };
            return Ok(self.show(&page));
        }
        let Some((mut tx, before)) = self.spend().await? else { return Ok(gone(cx)) };
        let mut user = before.clone();
        self.set_verified_address(&mut user);
        signin::withhold_identifiers(&mut tx, &mut user).await?;
        if user.verified_email().is_none() {
            let text = "It belongs to an account that signs in through another provider. Use that account, or another address.";
            return Ok(message(cx, StatusCode::CONFLICT, "This address is in use", text));
        }
        tx.save_user(&user).await?;
        let is_new = before.text_claim("email") != Some(email);
        let change = if is_new { Change::EmailChanged(&user) } else { Change::EmailVerified };
        // The notice goes to the old address.
        record(cx, req, &mut tx, &before, change).await?;
        tx.commit().await?;
        let text = format!("{email} is now the address of your account.");
        Ok(message(cx, StatusCode::OK, "Address confirmed", &text))
    }

    /// Gives the account as it is now, unless the link was used or outdated in the meantime.
    async fn spend(&self) -> Result<Option<(Tx, User)>, OAuthError> {
        let mut tx = self.cx.db().begin().await?;
        tx.hold_tenant().await?;
        let user = match &self.link.user_id {
            Some(id) => {
                tx.hold_user(id).await?;
                let is_newest = !tx.is_superseded(&self.link).await?;
                tx.user(id).await?.filter(|user| is_newest && self.link.is_valid_for(user))
            }
            None => tx.user_named(&self.user.username).await?.is_none().then(|| self.user.clone()),
        };
        let is_first =
            tx.spend_ticket(AccountLink::KIND, Digest::of(&self.token), self.cx.now()).await?;
        if !is_first {
            return Ok(None);
        }
        Ok(user.map(|user| (tx, user)))
    }

    fn set_verified_address(&self, user: &mut User) {
        if let Some(email) = self.link.email.as_deref()
            && user.verified_email() != Some(email)
        {
            user.claims.insert("email".into(), email.into());
            user.claims.insert("email_verified".into(), true.into());
            user.updated_at = self.cx.now();
        }
    }

    fn form(&self) -> Form {
        self.browser.form(self.cx, AccountLink::PATH, &self.token, "")
    }

    fn show(&self, page: &impl Template) -> Response {
        self.browser.keep(self.cx, page::render(StatusCode::OK, page))
    }
}
