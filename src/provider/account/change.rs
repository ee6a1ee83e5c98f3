//! What can happen to an account, and who hears of it.

use crate::model::{Event, Mail, User};
use crate::oauth::OAuthError;
use crate::provider::{Call, Cx};
use crate::store::Tx;

#[derive(Clone, Copy, Debug)]
pub(in crate::provider) enum Change<'a> {
    SignedUp,
    InvitationAccepted,
    /// Holds the record as it is afterwards, as does `EmailChanged`.
    ProfileSaved(&'a User),
    EmailAsked,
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
}

/// What a page says on coming back from a login that it asked for.
pub(super) const CONFIRMED: &str = "confirmed";

/// What a page says after a change, by the change's name.
const NEWS: [(&str, &str); 12] = [
    ("profile.changed", "Saved. Apps see the change the next time they ask."),
    (
        "email.requested",
        "We’re sending a link to that address. Open it within a day to confirm it.",
    ),
    (
        "password.changed",
        "Password changed. You’re signed out everywhere else. Check that everything below is yours.",
    ),
    ("totp.added", "Your authenticator app is set up."),
    ("totp.removed", "Authenticator app removed."),
    ("passkey.added", "Passkey added."),
    ("passkey.removed", "Passkey removed. You can delete it from your device too."),
    ("link.added", "Linked. You can now sign in with it."),
    ("link.removed", "Unlinked."),
    ("device.signed_out", "Signed out, along with the apps that were opened there."),
    ("consent.withdrawn", "Access removed. The app has to ask you again."),
    (CONFIRMED, "Thanks, it’s you. Nothing has changed yet: choose it again."),
];

pub(super) fn news(name: &str) -> Option<&'static str> {
    NEWS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// Notes `change` in the audit log, and tells `user` if it bears on how they sign in.
pub(in crate::provider) async fn record(
    cx: &Cx,
    call: &Call,
    tx: &mut Tx,
    user: &User,
    change: Change<'_>,
) -> Result<(), OAuthError> {
    let event = Event::of_user(change.name(), user).from(call.address);
    let event = match change {
        Change::ProfileSaved(after) | Change::EmailChanged(after) => {
            event.changing(&user.claims, &after.claims)
        }
        Change::Linked(upstream) | Change::Unlinked(upstream) => event.with("upstream", upstream),
        Change::ConsentWithdrawn(client) => event.with("client", client),
        _ => event,
    };
    tx.audit(event, cx.now()).await?;
    if let (Some(_), Some(to), Some(change)) =
        (&cx.node.mailer, user.verified_email(), change.warning())
    {
        let (to, username, change) = (to.into(), user.username.clone(), change.into());
        tx.queue_mail(&Mail::Notice { to, username, change }, cx.now()).await?;
    }
    Ok(())
}

impl Change<'_> {
    /// `path`, such that it shows the news of this change.
    pub fn shown_at(self, path: &str) -> String {
        format!("{path}?done={}", self.name())
    }

    fn name(self) -> &'static str {
        match self {
            Self::SignedUp => "user.signed_up",
            Self::InvitationAccepted => "invitation.accepted",
            Self::ProfileSaved(_) => "profile.changed",
            Self::EmailAsked => "email.requested",
            Self::EmailVerified => "email.verified",
            Self::EmailChanged(_) => "email.changed",
            Self::PasswordChanged => "password.changed",
            Self::PasswordReset => "password.reset",
            Self::AppAdded => "totp.added",
            Self::AppRemoved => "totp.removed",
            Self::PasskeyAdded => "passkey.added",
            Self::PasskeyRemoved => "passkey.removed",
            Self::RecoveryCodesMade => "recovery_codes.replaced",
            Self::RecoveryCodeUsed => "recovery_code.used",
            Self::Linked(_) => "link.added",
            Self::Unlinked(_) => "link.removed",
            Self::DevicesSignedOut => "device.signed_out",
            Self::ConsentWithdrawn(_) => "consent.withdrawn",
        }
    }

    fn warning(self) -> Option<&'static str> {
        Some(match self {
            Self::EmailChanged(_) => "Your email address was changed",
            Self::PasswordChanged | Self::PasswordReset => "Your password was changed",
            Self::AppAdded => "An authenticator app was added",
            Self::AppRemoved => "Your authenticator app was removed",
            Self::PasskeyAdded => "A passkey was added",
            Self::PasskeyRemoved => "A passkey was removed",
            Self::RecoveryCodesMade => "Your recovery codes were replaced",
            Self::RecoveryCodeUsed => "A recovery code was used",
            Self::Linked(_) => "Another way to sign in was linked",
            Self::Unlinked(_) => "A way to sign in was unlinked",
            _ => return None,
        })
    }
}
