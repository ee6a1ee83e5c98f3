//! The words of each mail.

use self::Paragraph::{Link, Words};
use crate::base::{Text, Timestamp, ToText};
use crate::model::{LinkPurpose, SecurityNotice};
use crate::provider::Cx;
use crate::web::language::Language;

pub(super) struct MailText {
    pub to: String,
    pub subject: String,
    pub paragraphs: Vec<Paragraph>,
    pub language: Language,
}

/// Words never become a link, whatever a catalogue or a user has put in them.
pub(super) enum Paragraph {
    Words(String),
    Link(String),
}

impl MailText {
    pub fn plain(&self) -> String {
        let texts: Vec<&str> =
            self.paragraphs.iter().map(|(Words(text) | Link(text))| text.as_str()).collect();
        texts.join("\n\n") + "\n"
    }
}

pub(super) struct MailedLink {
    pub username: String,
    pub url: String,
    /// For an invitation that is sent again, which has less than the usual time left.
    pub until: Option<Timestamp>,
}

/// There are several links where accounts share the address.
pub(super) fn with_links(
    cx: &Cx,
    language: Language,
    to: &str,
    purpose: LinkPurpose,
    links: &[MailedLink],
) -> MailText {
    let (topic, lead, closing) = match purpose {
        LinkPurpose::Invitation => ("mail-invitation-subject", "mail-invitation", None),
        LinkPurpose::Reset => ("mail-reset-subject", "mail-reset", Some("mail-reset-closing")),
        LinkPurpose::ResetByOperator => ("mail-reset-subject", "mail-admin-reset", None),
        LinkPurpose::Verification => {
            ("mail-address-subject", "mail-address", Some("mail-address-closing"))
        }
        LinkPurpose::SignUp => {
            ("mail-sign-up-subject", "mail-sign-up", Some("mail-sign-up-closing"))
        }
    };
    let mut paragraphs = Vec::new();
    if links.len() > 1 {
        paragraphs.push(Words(language.say(at_site(cx, "mail-several-accounts"))));
    }
    for MailedLink { username, url, until } in links {
        let lead = match *until {
            Some(until) => at_site(cx, "mail-invitation-again").arg("until", until),
            None => at_site(cx, lead),
        };
        paragraphs.push(Words(language.say(lead.arg("username", username))));
        paragraphs.push(Link(url.clone()));
    }
    paragraphs.extend(closing.map(|closing| Words(language.say(closing))));
    let topic = language.say(topic);
    compose(cx, language, to, &topic, paragraphs)
}

pub(super) fn invitation_expired(cx: &Cx, language: Language, to: &str) -> MailText {
    let paragraphs = vec![Words(language.say(at_site(cx, "mail-invitation-expired")))];
    let topic = language.say("mail-invitation-expired-subject");
    compose(cx, language, to, &topic, paragraphs)
}

/// The answer to a sign-up with an address that is in use. `usernames` are the accounts that a reset reaches.
pub(super) fn has_account(
    cx: &Cx,
    language: Language,
    to: &str,
    usernames: &[&str],
    url: String,
) -> MailText {
    let advice = match usernames {
        [] => Text::new("mail-has-account-no-reset"),
        [username] => Text::new("mail-has-account").arg("username", username),
        _ => Text::new("mail-has-accounts").arg("usernames", usernames),
    };
    let paragraphs = vec![
        Words(language.say(at_site(cx, "mail-sign-up-asked"))),
        Words(language.say(advice)),
        Link(url),
    ];
    let topic = language.say("mail-has-account-subject");
    compose(cx, language, to, &topic, paragraphs)
}

/// `change` is a [`headline`] in `language`.
pub(super) fn notice(
    cx: &Cx,
    language: Language,
    to: &str,
    username: &str,
    change: &str,
    url: String,
) -> MailText {
    let account = language.say(at_site(cx, "mail-notice-account").arg("username", username));
    let paragraphs = vec![
        Words(change.to_owned()),
        Words(account),
        Words(language.say("mail-notice-advice")),
        Link(url),
    ];
    compose(cx, language, to, change, paragraphs)
}

pub(super) fn headline(notice: SecurityNotice) -> impl ToText {
    match notice {
        SecurityNotice::EmailChanged => "mail-notice-email-changed",
        SecurityNotice::PasswordChanged => "mail-notice-password-changed",
        SecurityNotice::AppAdded => "mail-notice-app-added",
        SecurityNotice::AppReplaced => "mail-notice-app-replaced",
        SecurityNotice::AppRemoved => "mail-notice-app-removed",
        SecurityNotice::PasskeyAdded => "mail-notice-passkey-added",
        SecurityNotice::PasskeyRemoved => "mail-notice-passkey-removed",
        SecurityNotice::RecoveryCodesReplaced => "mail-notice-codes-replaced",
        SecurityNotice::RecoveryCodeUsed => "mail-notice-code-used",
        SecurityNotice::Linked => "mail-notice-linked",
        SecurityNotice::Unlinked => "mail-notice-unlinked",
        SecurityNotice::PasswordRemovedByAdministrator => "mail-notice-admin-password",
        SecurityNotice::AppRemovedByAdministrator => "mail-notice-admin-app",
        SecurityNotice::PasskeyRemovedByAdministrator => "mail-notice-admin-passkey",
        SecurityNotice::RecoveryCodesRemovedByAdministrator => "mail-notice-admin-codes",
        SecurityNotice::FactorsRemovedByAdministrator => "mail-notice-admin-factors",
        SecurityNotice::UnlinkedByAdministrator => "mail-notice-admin-unlinked",
    }
}

fn at_site(cx: &Cx, id: &'static str) -> Text {
    Text::new(id).arg("site", cx.provider.name())
}

fn compose(
    cx: &Cx,
    language: Language,
    to: &str,
    topic: &str,
    paragraphs: Vec<Paragraph>,
) -> MailText {
    let subject = language.say(at_site(cx, "mail-subject").arg("topic", topic));
    MailText { to: to.to_owned(), subject, paragraphs, language }
}
