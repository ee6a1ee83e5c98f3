//! The changes that a person makes to their account, and how each is audited and announced.

use super::{Cx, HttpRequest};
use crate::model::{Event, EventKind, Mail, SecurityNotice, User};
use crate::oauth::OAuthError;
use crate::store::Tx;

#[derive(Clone, Copy, Debug)]
pub(super) enum Change<'a> {
    SignedUp,
    InvitationAccepted,
    /// Holds the record as it is afterwards, as does `EmailChanged`.
    ProfileSaved(&'a User),
    EmailAsked,
    EmailCancelled,
    EmailVerified,
    EmailChanged(&'a User),
    PasswordChanged,
    PasswordReset,
    AppAdded,
    AppReplaced,
    AppRemoved,
    PasskeyAdded,
    PasskeyRenamed,
    PasskeyRemoved,
    RecoveryCodesMade,
    RecoveryCodeUsed,
    /// Holds the upstream's id, as does `Unlinked`.
    Linked(&'a str),
    Unlinked(&'a str),
    DevicesSignedOut,
    /// Holds the client's id.
    ConsentWithdrawn(&'a str),
    ConsentNarrowed {
        client: &'a str,
        scope: &'a str,
    },
}

/// What a page says on coming back from a login that it asked for.
pub(super) const CONFIRMED: &str = "confirmed";
/// What a page says of a form that came after the session had ended.
pub(super) const UNCHANGED: &str = "unchanged";

/// The message that a page shows after a change, by the kind of its event.
const FLASH_MESSAGES: &[(EventKind, &str)] = &[
    (EventKind::ProfileChanged, "done-profile-saved"),
    (EventKind::EmailRequested, "done-email-requested"),
    (EventKind::PasswordChanged, "done-password-changed"),
    (EventKind::TotpAdded, "done-app-added"),
    (EventKind::TotpReplaced, "done-app-replaced"),
    (EventKind::TotpRemoved, "done-app-removed"),
    (EventKind::PasskeyAdded, "done-passkey-added"),
    (EventKind::PasskeyRenamed, "done-passkey-renamed"),
    (EventKind::PasskeyRemoved, "done-passkey-removed"),
    (EventKind::RecoveryCodesReplaced, "done-codes-replaced"),
    (EventKind::LinkAdded, "done-linked"),
    (EventKind::LinkRemoved, "done-unlinked"),
];

/// After these, the person is offered to end their other sessions (ASVS 7.4.3). A new password ends them unasked.
const CHANGES_TO_WAYS_IN: [EventKind; 8] = [
    EventKind::TotpAdded,
    EventKind::TotpReplaced,
    EventKind::TotpRemoved,
    EventKind::PasskeyAdded,
    EventKind::PasskeyRemoved,
    EventKind::RecoveryCodesReplaced,
    EventKind::LinkAdded,
    EventKind::LinkRemoved,
];

/// `page` with the query by which a script learns the outcome. The page itself believes only a flash.
pub(super) fn with_done(page: &str, name: &str) -> String {
    if name == UNCHANGED {
        return page.to_owned();
    }
    format!("{}?done={name}", page.split('?').next().unwrap_or_default())
}

pub(super) fn flash_message(name: &str) -> Option<&'static str> {
    if name == CONFIRMED {
        return Some("done-confirmed");
    }
    FLASH_MESSAGES.iter().find(|(kind, _)| kind.as_str() == name).map(|(_, id)| *id)
}

pub(super) fn changes_a_way_in(name: &str) -> bool {
    CHANGES_TO_WAYS_IN.iter().any(|kind| kind.as_str() == name)
}

/// Notes `change` in the audit log, and tells `user` if it bears on how they sign in.
pub(super) async fn record(
    cx: &Cx,
    req: &HttpRequest,
    tx: &mut Tx,
    user: &User,
    change: Change<'_>,
) -> Result<(), OAuthError> {
    let event = Event::of_user(change.kind(), user).from(req.address);
    let event = match change {
        Change::ProfileSaved(after) | Change::EmailChanged(after) => {
            event.changing(&user.claims, &after.claims)
        }
        Change::Linked(upstream) | Change::Unlinked(upstream) => event.with("upstream", upstream),
        Change::ConsentNarrowed { client, scope } => {
            event.with("client", client).with("scope", scope)
        }
        Change::ConsentWithdrawn(client) => event.with("client", client),
        _ => event,
    };
    tx.audit(event, cx.now()).await?;
    if cx.node.mailer.is_some()
        && let Some(to) = user.verified_email()
        && let Some(notice) = change.security_notice()
    {
        let username = user.username.clone();
        let language = Some(cx.mail_language(Some(user), Some(cx.language.tag())).tag().to_owned());
        let mail = Mail::Changed { to: to.into(), username, notice, language };
        tx.queue_mail(&mail, cx.now()).await?;
    }
    Ok(())
}

impl Change<'_> {
    /// Its name in a [`Flash`](super::Flash).
    pub fn name(self) -> &'static str {
        self.kind().as_str()
    }

    fn kind(self) -> EventKind {
        match self {
            Self::SignedUp => EventKind::UserSignedUp,
            Self::InvitationAccepted => EventKind::InvitationAccepted,
            Self::ProfileSaved(_) => EventKind::ProfileChanged,
            Self::EmailAsked => EventKind::EmailRequested,
            Self::EmailCancelled => EventKind::EmailCancelled,
            Self::EmailVerified => EventKind::EmailVerified,
            Self::EmailChanged(_) => EventKind::EmailChanged,
            Self::PasswordChanged => EventKind::PasswordChanged,
            Self::PasswordReset => EventKind::PasswordReset,
            Self::AppAdded => EventKind::TotpAdded,
            Self::AppReplaced => EventKind::TotpReplaced,
            Self::PasskeyRenamed => EventKind::PasskeyRenamed,
            Self::AppRemoved => EventKind::TotpRemoved,
            Self::PasskeyAdded => EventKind::PasskeyAdded,
            Self::PasskeyRemoved => EventKind::PasskeyRemoved,
            Self::RecoveryCodesMade => EventKind::RecoveryCodesReplaced,
            Self::RecoveryCodeUsed => EventKind::RecoveryCodeUsed,
            Self::Linked(_) => EventKind::LinkAdded,
            Self::Unlinked(_) => EventKind::LinkRemoved,
            Self::DevicesSignedOut => EventKind::DeviceSignedOut,
            Self::ConsentNarrowed { .. } => EventKind::ConsentNarrowed,
            Self::ConsentWithdrawn(_) => EventKind::ConsentWithdrawn,
        }
    }

    fn security_notice(self) -> Option<SecurityNotice> {
        Some(match self {
            Self::EmailChanged(_) => SecurityNotice::EmailChanged,
            Self::PasswordChanged | Self::PasswordReset => SecurityNotice::PasswordChanged,
            Self::AppAdded => SecurityNotice::AppAdded,
            Self::AppReplaced => SecurityNotice::AppReplaced,
            Self::AppRemoved => SecurityNotice::AppRemoved,
            Self::PasskeyAdded => SecurityNotice::PasskeyAdded,
            Self::PasskeyRemoved => SecurityNotice::PasskeyRemoved,
            Self::RecoveryCodesMade => SecurityNotice::RecoveryCodesReplaced,
            Self::RecoveryCodeUsed => SecurityNotice::RecoveryCodeUsed,
            Self::Linked(_) => SecurityNotice::Linked,
            Self::Unlinked(_) => SecurityNotice::Unlinked,
            _ => return None,
        })
    }
}
