//! The gateway's definitions and policies in the database.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::Clock;
use crate::gateway::{
    AuditedChange, ChangeAction, DefinitionFuture, DefinitionSet, DefinitionStore,
    DefinitionStoreError, DocumentKind, NewRevision, RevisionCause, RevisionId,
};
use crate::model::{Event, EventKind, Realm};
use crate::store::{Store, StoreError};

type Result<T> = std::result::Result<T, DefinitionStoreError>;

#[derive(Clone)]
pub struct DatabaseDefinitions {
    store: Store,
    clock: Clock,
}

/// What is stored about a revision. It is not sealed, so it holds no content.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct RevisionRecord {
    pub author: String,
    /// `edit`, `import` or `rollback`.
    pub cause: String,
    /// The revision that a rollback went back to.
    pub restores: Option<u64>,
    pub changes: Vec<ChangedDocument>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ChangedDocument {
    pub kind: DocumentKind,
    pub id: String,
    pub action: ChangeAction,
}

impl DatabaseDefinitions {
    pub fn new(store: Store, clock: Clock) -> Self {
        Self { store, clock }
    }

    async fn latest(&self) -> Result<RevisionId> {
        let (number, tag) = self.store.latest_definition_revision().await?.unwrap_or_default();
        Ok(RevisionId { number, tag })
    }

    async fn set_at(&self, number: Option<u64>) -> Result<DefinitionSet> {
        let revision = match number {
            Some(number) => {
                let row = self.store.definition_revision(number).await?;
                RevisionId { number, tag: row.map(|row| row.tag).unwrap_or_default() }
            }
            None => self.latest().await?,
        };
        if revision.number == 0 {
            return Ok(DefinitionSet::default());
        }
        match self.store.definition_files(revision.number).await? {
            Some(files) => Ok(DefinitionSet { revision, files }),
            None => Err(DefinitionStoreError::NoSuchRevision(revision.number)),
        }
    }

    async fn add(&self, new: NewRevision) -> Result<RevisionId> {
        let now = self.clock.now();
        let record = serde_json::json!(RevisionRecord::of(&new)).to_string();
        // The top-level tenant's log, since other tenants' administrators may not see the gateway.
        let mut tx = self.store.realm(Realm::top_level()).begin().await?;
        let parent = (new.parent.number, new.parent.tag.as_str());
        let Some(tag) = tx.add_definition_revision(parent, &record, now).await? else {
            tx.rollback().await?;
            return Err(DefinitionStoreError::Stale);
        };
        let number = new.parent.number + 1;
        tx.save_definition_files(number, &new.files).await?;
        tx.purge_definition_revisions((number + 1).saturating_sub(new.kept.get().into())).await?;
        let whole = match new.cause {
            RevisionCause::Edit => None,
            RevisionCause::Import => Some(Event::new(EventKind::GatewayImported)),
            RevisionCause::Rollback(to) => {
                Some(Event::new(EventKind::GatewayRolledBack).with("restores", to))
            }
        };
        let whole = whole.map(|event| match new.author.address {
            Some(address) => event.by(&new.author.name).from(address),
            None => event.by(&new.author.name),
        });
        let events: Vec<Event> = new.changes.iter().map(change_event).chain(whole).collect();
        for event in events {
            tx.audit_action(event.with("revision", number), now).await?;
        }
        tx.commit().await?;
        Ok(RevisionId { number, tag })
    }
}

impl DefinitionStore for DatabaseDefinitions {
    fn revision(&self) -> DefinitionFuture<'_, RevisionId> {
        Box::pin(self.latest())
    }

    fn read(&self, number: Option<u64>) -> DefinitionFuture<'_, DefinitionSet> {
        Box::pin(self.set_at(number))
    }

    fn write(&self, new: NewRevision) -> DefinitionFuture<'_, RevisionId> {
        Box::pin(self.add(new))
    }
}

impl RevisionRecord {
    fn of(new: &NewRevision) -> Self {
        let (cause, restores) = match new.cause {
            RevisionCause::Edit => ("edit", None),
            RevisionCause::Import => ("import", None),
            RevisionCause::Rollback(number) => ("rollback", Some(number)),
        };
        let changed = |change: &AuditedChange| ChangedDocument {
            kind: change.kind,
            id: change.id.clone(),
            action: change.action,
        };
        Self {
            author: new.author.name.clone(),
            cause: cause.into(),
            restores,
            changes: new.changes.iter().map(changed).collect(),
        }
    }
}

impl From<StoreError> for DefinitionStoreError {
    fn from(error: StoreError) -> Self {
        Self::Unavailable(Box::new(error))
    }
}

/// The audit event of a change, whichever source it was written to.
pub fn change_event(change: &AuditedChange) -> Event {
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
