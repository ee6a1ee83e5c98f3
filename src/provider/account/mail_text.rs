//! Writes the text of a queued mail, and makes its link.

use askama::Template;

use super::FORGOT_PATH;
use crate::model::{AccountLink, LinkPurpose, Mail, SecurityNotice, User};
use crate::net::is_email_address;
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::provider::paths::ACCOUNT_PATH;

pub(super) struct MailText {
    pub to: String,
    pub subject: String,
    pub text: String,
}

#[derive(Template)]
#[template(path = "account/mail.txt")]
struct Body<'a> {
    site: &'a str,
    username: &'a str,
    url: &'a str,
    kind: Kind<'a>,
}

#[derive(Clone, Copy)]
enum Kind<'a> {
    Link(LinkPurpose),
    HasAccount,
    Notice(&'a str),
}

/// Gives nothing where nobody is to be written to.
pub(super) async fn write(cx: &Cx, mail: Mail) -> Result<Option<MailText>, OAuthError> {
    match mail {
        Mail::ResetAsked { username, .. } => {
            let Some(user) = account_known_as(cx, &username).await? else { return Ok(None) };
            // An address that nobody has proved may be a stranger's.
            with_link(cx, AccountLink::new(LinkPurpose::Reset, &user, user.verified_email())).await
        }
        Mail::SignUpAsked { email, .. } => {
            if let Some(user) = account_known_as(cx, &email).await? {
                let url = cx.issuer().url(FORGOT_PATH);
                return render(cx, &email, &user.username, &url, Kind::HasAccount).map(Some);
            }
            let link = AccountLink {
                purpose: LinkPurpose::SignUp,
                user_id: None,
                stamp: None,
                email: Some(email),
                serial: None,
            };
            with_link(cx, link).await
        }
        Mail::Link(link) | Mail::AddressAsked { link, .. } => with_link(cx, link).await,
        Mail::Changed { to, username, notice, .. } => {
            let url = cx.issuer().url(ACCOUNT_PATH);
            render(cx, &to, &username, &url, Kind::Notice(subject_of(notice))).map(Some)
        }
        Mail::Notice { to, username, change } => {
            let url = cx.issuer().url(ACCOUNT_PATH);
            render(cx, &to, &username, &url, Kind::Notice(&change)).map(Some)
        }
    }
}

/// By user name, or else by a verified address that no other account has.
async fn account_known_as(cx: &Cx, name: &str) -> Result<Option<User>, OAuthError> {
    let named = cx.db().user_named(name).await?;
    if named.is_some() || !is_email_address(name) {
        return Ok(named);
    }
    let mut owners = cx.db().users_with_verified_email(name).await?;
    Ok(if owners.len() == 1 { owners.pop() } else { None })
}

async fn with_link(cx: &Cx, link: AccountLink) -> Result<Option<MailText>, OAuthError> {
    let Some(to) = &link.email else { return Ok(None) };
    let mut tx = cx.db().begin().await?;
    let mut username = to.clone();
    if let Some(id) = &link.user_id {
        tx.hold_user(id).await?;
        let Some(user) = tx.user(id).await?.filter(|user| link.is_valid_for(user)) else {
            return Ok(None);
        };
        // A link replaces earlier ones when it is queued. A reset can do so only here, where its user is known.
        if link.purpose == LinkPurpose::Reset {
            tx.supersede_links(&link, cx.now()).await?;
        } else if tx.is_superseded(&link).await? {
            return Ok(None);
        }
        username = user.username;
    }
    let url = tx.add_account_link(&link, cx.issuer(), cx.now()).await?;
    tx.commit().await?;
    render(cx, to, &username, url.expose(), Kind::Link(link.purpose)).map(Some)
}

fn render(
    cx: &Cx,
    to: &str,
    username: &str,
    url: &str,
    kind: Kind<'_>,
) -> Result<MailText, OAuthError> {
    let site = cx.provider.name();
    let subject = match kind {
        Kind::Link(LinkPurpose::Invitation) => "You are invited",
        Kind::Link(LinkPurpose::Reset | LinkPurpose::ResetByOperator) => "Choose a new password",
        Kind::Link(LinkPurpose::Verification) => "Confirm your email address",
        Kind::Link(LinkPurpose::SignUp) => "Finish your account",
        Kind::HasAccount => "You already have an account",
        Kind::Notice(change) => change,
    };
    let text = Body { site, username, url, kind }.render().map_err(OAuthError::internal)?;
    Ok(MailText { to: to.to_owned(), subject: format!("{site}: {subject}"), text })
}

fn subject_of(notice: SecurityNotice) -> &'static str {
    match notice {
        SecurityNotice::EmailChanged => "Your email address was changed",
        SecurityNotice::PasswordChanged => "Your password was changed",
        SecurityNotice::AppAdded => "An authenticator app was added",
        SecurityNotice::AppReplaced => "Your authenticator app was replaced",
        SecurityNotice::AppRemoved => "Your authenticator app was removed",
        SecurityNotice::PasskeyAdded => "A passkey was added",
        SecurityNotice::PasskeyRemoved => "A passkey was removed",
        SecurityNotice::RecoveryCodesReplaced => "Your recovery codes were replaced",
        SecurityNotice::RecoveryCodeUsed => "A recovery code was used",
        SecurityNotice::Linked => "Another way to sign in was linked",
        SecurityNotice::Unlinked => "A way to sign in was unlinked",
        SecurityNotice::UsernameChanged => "Your user name was changed",
        SecurityNotice::PasswordRemovedByAdministrator => "An administrator removed your password",
        SecurityNotice::AppRemovedByAdministrator => {
            "An administrator removed your authenticator app"
        }
        SecurityNotice::PasskeyRemovedByAdministrator => {
            "An administrator removed one of your passkeys"
        }
        SecurityNotice::RecoveryCodesRemovedByAdministrator => {
            "An administrator removed your recovery codes"
        }
        SecurityNotice::FactorsRemovedByAdministrator => {
            "An administrator removed your second factors"
        }
        SecurityNotice::UnlinkedByAdministrator => "An administrator unlinked a way to sign in",
    }
}
