//! Puts changes to the gateway's definitions and policies into the audit log.

use std::pin::Pin;

use crate::admin::ops::change_event;
use crate::base::Clock;
use crate::gateway::{AuditError, AuditLog, AuditedChange};
use crate::model::Realm;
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
            tx.audit_action(change_event(change), self.clock.now()).await?;
            Ok(tx.commit().await?)
        })
    }
}
