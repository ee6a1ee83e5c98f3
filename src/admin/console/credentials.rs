//! A user's passwords, second factors, upstream links and tokens, on that user's page.

use super::context::{ConsoleContext, Done, Outcome};
use super::form::Form;
use super::page::{Block, Cell, Table};
use crate::admin::ops::{Credential, CredentialKind, Result, by_id};
use crate::model::{Origin, User};

pub(super) async fn blocks(console: &ConsoleContext, user: &User) -> Result<Vec<Block>> {
    let credentials = console.operator.credentials(&by_id(&user.id)).await?;
    let rows = credentials.iter().map(|credential| row(user, credential));
    let mut blocks = vec![
        Block::text(
            "At every provider of the tenant. Removing something to sign in with also signs the user out everywhere.",
        ),
        Table::new(&["What", "Since", "Last used", "Until", "", ""], rows, "None.").into(),
    ];
    if credentials.iter().any(|credential| credential.is_suspended) {
        blocks.push(Block::Warning(
            "A suspended link was made before the password changed, perhaps by someone who knew the old one. Confirm it only if it is the user’s.".into(),
        ));
    }
    let has = |kind| credentials.iter().any(|credential| credential.kind == kind);
    if has(CredentialKind::AuthenticatorApp) || has(CredentialKind::Passkey) {
        let warning = "Make sure that it is really them who asks. They are signed out everywhere.";
        blocks.push(Form::dangerous("remove-factors", "Remove all second factors", warning).into());
    }
    if has(CredentialKind::UpstreamLink) {
        let warning = "They are signed out everywhere, and their next sign-in through an upstream makes a new account.";
        blocks.push(Form::dangerous("remove-links", "Remove all upstream links", warning).into());
    }
    Ok(blocks)
}

pub(super) async fn act(console: &ConsoleContext, name: &str) -> Result<Outcome> {
    let operator = &console.operator;
    let id = console.form_value("id");
    let done = match console.action() {
        "remove-credential" => operator.remove_credential(name, id).await.map(|_| Done::Removed)?,
        "remove-links" => operator.remove_links(name).await.map(|_| Done::Removed)?,
        "confirm-link" => operator.confirm_link(name, id).await.map(|_| Done::Saved)?,
        _ => return console.unknown_action(),
    };
    Ok(console.done(done))
}

fn row(user: &User, credential: &Credential) -> Vec<Cell> {
    let Credential { id, description, .. } = credential;
    let time = |time: &Option<String>| Cell::time(time.as_deref().unwrap_or_default());
    let (what, confirm) = if credential.is_suspended {
        (
            format!("{description} (suspended)"),
            Cell::button("Confirm", "confirm-link", id, description),
        )
    } else {
        (description.clone(), Cell::text(""))
    };
    let remove = match (credential.kind, user.origin) {
        (CredentialKind::Password, Origin::Declared | Origin::Removed) => {
            Cell::Quiet("in the configuration".into())
        }
        // This account could never be linked again, so only the form with a warning removes its link.
        (CredentialKind::UpstreamLink, Origin::Federated) => Cell::text(""),
        _ => Cell::button("Remove", "remove-credential", id, description),
    };
    vec![
        Cell::text(what),
        time(&credential.created_at),
        time(&credential.last_used_at),
        time(&credential.expires_at),
        confirm,
        remove,
    ]
}
