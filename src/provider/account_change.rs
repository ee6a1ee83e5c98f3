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
    /// Their user name was an address that somebody else has now proved to have.
    Renamed {
        from: &'a str,
    },
    EmailVerified,
    EmailChanged(&'a User),
    PasswordChanged,
    PasswordReset,
    AppAdded,
    AppRemoved,
    PasskeyAdded,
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

/// What a page says after a change, by the kind of its event.
const FLASH_MESSAGES: [(EventKind, &str); 9] = [
    (EventKind::ProfileChanged, "Saved. Apps see the change the next time they ask."),
    (
        EventKind::EmailRequested,
        "We’re sending a link to that address. Open it within a day to confirm it.",
    ),
    (
        EventKind::PasswordChanged,
        "Password changed. You’re signed out everywhere else. Check that everything below is yours.",
    ),
    (EventKind::TotpAdded, "Your authenticator app is set up."),
    (EventKind::TotpRemoved, "Authenticator app removed."),
    (EventKind::PasskeyAdded, "Passkey added."),
    (EventKind::PasskeyRemoved, "Passkey removed. You can delete it from your device too."),
    (EventKind::LinkAdded, "Linked. You can now sign in with it."),
    (EventKind::LinkRemoved, "Unlinked."),
];

pub(super) fn flash_message(name: &str) -> Option<&'static str> {
    if name == CONFIRMED {
        return Some("Thanks, it’s you. Nothing has changed yet: choose it again.");
    }
    FLASH_MESSAGES.iter().find(|(kind, _)| kind.as_str() == name).map(|(_, text)| *text)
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
        Change::Renamed { from } => event.with("renamed_from", from),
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
        let mail = Mail::Changed { to: to.into(), username, notice, language: None };
        tx.queue_mail(&mail, cx.now()).await?;
    }
    Ok(())
}

impl Change<'_> {
    /// `path`, with the query that makes the page report this change.
    pub fn shown_at(self, path: &str) -> String {
        format!("{path}?done={}", self.kind())
    }

    fn kind(self) -> EventKind {
        match self {
            Self::SignedUp => EventKind::UserSignedUp,
            Self::InvitationAccepted => EventKind::InvitationAccepted,
            Self::ProfileSaved(_) => EventKind::ProfileChanged,
            Self::EmailAsked => EventKind::EmailRequested,
            Self::EmailCancelled => EventKind::EmailCancelled,
            Self::Renamed { .. } => EventKind::UserChanged,
            Self::EmailVerified => EventKind::EmailVerified,
            Self::EmailChanged(_) => EventKind::EmailChanged,
            Self::PasswordChanged => EventKind::PasswordChanged,
            Self::PasswordReset => EventKind::PasswordReset,
            Self::AppAdded => EventKind::TotpAdded,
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
            Self::Renamed { .. } => SecurityNotice::UsernameChanged,
            Self::PasswordChanged | Self::PasswordReset => SecurityNotice::PasswordChanged,
            Self::AppAdded => SecurityNotice::AppAdded,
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
