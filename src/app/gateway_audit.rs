//! Puts changes to the gateway's definitions and policies into the audit log.

use std::pin::Pin;

use crate::base::Clock;
use crate::gateway::{AuditError, AuditLog, AuditedChange, ChangeAction, DocumentKind};
use crate::model::{Event, EventKind, Realm};
use crate::store::Store;

/// Writes to the top-level tenant's log, since other tenants' administrators may not see the gateway.
pub struct GatewayAuditLog {
    pub store: Store,
    pub clock: Clock,
}

impl AuditLog for GatewayAuditLog {
    fn record<'a>(
        &'a self,
        change: &'a AuditedChange,
    ) -> Pin<Box<dyn Future<Output = Result<(), AuditError>> + Send + 'a>> {
        Box::pin(async move {
            let mut tx = self.store.realm(Realm::top_level()).begin().await?;
            tx.audit(event(change), self.clock.now()).await?;
            Ok(tx.commit().await?)
        })
    }
}

fn event(change: &AuditedChange) -> Event {
    let kind = match (change.kind, change.action) {
        (DocumentKind::Api, ChangeAction::Added) => EventKind::ApiAdded,
        (DocumentKind::Api, ChangeAction::Changed) => EventKind::ApiChanged,
        (DocumentKind::Api, ChangeAction::Deleted) => EventKind::ApiDeleted,
        (DocumentKind::Policy, ChangeAction::Added) => EventKind::PolicyAdded,
        (DocumentKind::Policy, ChangeAction::Changed) => EventKind::PolicyChanged,
        (DocumentKind::Policy, ChangeAction::Deleted) => EventKind::PolicyDeleted,
    };
    let event = Event::new(kind)
        .by(&change.author.name)
        .about(&change.id)
        .changing(&change.before, &change.after);
    match change.author.address {
        Some(address) => event.from(address),
        None => event,
    }
}
