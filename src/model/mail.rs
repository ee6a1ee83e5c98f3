//! The mail that waits in the outbox. Its text is written when it is due.

use serde::{Deserialize, Serialize};

use super::AccountLink;

/// A message that is owed. `language` is a language's tag.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Mail {
    /// The name is looked up only when the mail is due, so that asking takes as long for every name.
    ResetAsked {
        username: String,
        #[serde(default)]
        asker: Asker,
    },
    SignUpAsked {
        email: String,
        #[serde(default)]
        asker: Asker,
    },
    /// To the address that a person wants for their account.
    AddressAsked { link: AccountLink, language: Option<String> },
    /// From an administrator, to the address that the link proves.
    Link(AccountLink),
    /// Tells the owner of a change, in case it was not theirs.
    Changed { to: String, username: String, notice: SecurityNotice, language: Option<String> },
    /// The same as earlier releases queued it, with `change` in English.
    Notice { to: String, username: String, change: String },
}

/// What is known of a stranger who asks for a mail.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Asker {
    /// The id of the client that they came from.
    pub app: Option<String>,
    /// The language of the page that they asked on.
    pub language: Option<String>,
    /// Whether the app chose that language, which then outranks the recipient's own.
    pub is_language_from_app: bool,
}

/// A change to how a person signs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SecurityNotice {
    EmailChanged,
    PasswordChanged,
    AppAdded,
    AppReplaced,
    AppRemoved,
    PasskeyAdded,
    PasskeyRemoved,
    RecoveryCodesReplaced,
    RecoveryCodeUsed,
    Linked,
    Unlinked,
    PasswordRemovedByAdministrator,
    AppRemovedByAdministrator,
    PasskeyRemovedByAdministrator,
    RecoveryCodesRemovedByAdministrator,
    FactorsRemovedByAdministrator,
    UnlinkedByAdministrator,
}
