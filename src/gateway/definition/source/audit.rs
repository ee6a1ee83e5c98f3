//! Records a change that has been written.

use serde_json::{Value, json};

use super::change::Change;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::edit::{ApiDesign, Editable, PolicyDesign};
use crate::gateway::process::audit::{AuditError, AuditLog, AuditedChange, Author, DocumentKind};

/// The server's log gets the change if there is no audit log, or if that fails.
pub async fn record(
    audit_log: Option<&dyn AuditLog>,
    change: &Change,
    author: &Author,
) -> Result<(), AuditError> {
    let Some(change) = describe(change, author) else { return Ok(()) };
    let Some(audit_log) = audit_log else {
        log(&change);
        return Ok(());
    };
    audit_log.record(&change).await.inspect_err(|error| {
        tracing::error!(%error, "the next change is not in the audit log");
        log(&change);
    })
}

/// `None` if it changes nothing.
pub fn describe(change: &Change, author: &Author) -> Option<AuditedChange> {
    (!change.changes_nothing()).then(|| AuditedChange {
        kind: change.kind,
        action: change.action(),
        id: change.document().id.clone(),
        author: author.clone(),
        before: change.before().map(|document| design(change.kind, document)),
        after: change.after().map(|document| design(change.kind, document)),
    })
}

/// A document may hold secrets, such as keys and header values. Its design holds none.
pub fn design(kind: DocumentKind, document: &Document) -> Value {
    match kind {
        DocumentKind::Api => {
            let spec = ApiDesign::read(document);
            let mut design = json!(ApiDesign::of(&spec));
            if let Some(members) = design.as_object_mut() {
                members.insert("mode".into(), json!(ApiDesign::facts(&spec).mode));
            }
            design
        }
        DocumentKind::Policy => json!(PolicyDesign::of(&PolicyDesign::read(document))),
    }
}

fn log(change: &AuditedChange) {
    let kind = match change.kind {
        DocumentKind::Api => "an API",
        DocumentKind::Policy => "a policy",
    };
    let action = change.action.name();
    let address = change.author.address.map(tracing::field::display);
    tracing::info!(id = change.id, actor = change.author.name, address, "{kind} was {action}");
}
