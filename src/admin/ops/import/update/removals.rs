//! Deletes the roles and groups that a realm no longer has, as `role delete` and `group delete` do.
//!
//! That happens after the rest of the update is stored, when the realm's own records have stopped naming them.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use super::reconcile::{Wanted, removal_note};
use super::records::Records;
use crate::admin::ops::import::report::{Diagnostics, ImportReport, Note, NoteKind};
use crate::admin::ops::references::{RecordKind, Reference, Target};
use crate::admin::ops::{OpError, Operator, Permit, Result};
use crate::model::{Member, Origin, RoleId, User};
use crate::store::{Imported, ImportedKind};

impl Records {
    /// The ids of the roles or groups that the realm has lost, and that something here keeps from being deleted.
    /// It reports those, and what loses the others.
    pub(super) async fn undeletable(
        &self,
        permit: &Permit<'_>,
        kind: ImportedKind,
        wanted: &[Wanted],
        would_list: &(dyn Fn(&Imported) -> bool + Sync),
        diagnostics: &mut Diagnostics,
    ) -> Result<HashSet<String>> {
        let listed: HashSet<&str> = wanted.iter().map(|it| &*it.id).collect();
        let mut lost = self.stored.of_realm(kind, &self.plan.name);
        lost.retain(|it| {
            self.is_update
                && it.fingerprints.is_some()
                && !listed.contains(&*it.id)
                && would_list(it)
        });
        let mut kept = HashSet::new();
        for Imported { id, .. } in lost {
            let role: RoleId;
            let target = if kind == ImportedKind::Role {
                role = id.parse().map_err(OpError::conflict)?;
                Target::Role(&role)
            } else {
                Target::Group(id)
            };
            let mut references = permit.references(target).await?;
            references.retain(|reference| !self.comes_from_realm(reference));
            let obstacles: Vec<_> = references
                .iter()
                .filter_map(|it| Some(format!("{it}: {}", it.obstacle?)))
                .collect();
            if obstacles.is_empty() {
                let note = format!(
                    "The realm no longer has {target}. These are not from the realm, and lose it too"
                );
                references.iter().for_each(|reference| diagnostics.note(&note, reference));
                self.other_holders(target).iter().for_each(|name| diagnostics.note(&note, name));
            } else {
                obstacles.iter().for_each(|it| diagnostics.warn(&staying_note(kind, id), it));
                kept.insert(id.clone());
            }
        }
        Ok(kept)
    }

    /// An import never limits a client to roles or groups, so such a limit was set here.
    fn comes_from_realm(&self, Reference { kind, id, field, .. }: &Reference) -> bool {
        let is_limit = *kind == RecordKind::Client && ["roles", "groups"].contains(&field.as_str());
        let kind = kind.as_str().parse();
        !is_limit && kind.is_ok_and(|kind| self.stored.is_from(&self.plan.name, kind, id))
    }

    fn other_holders(&self, target: Target<'_>) -> BTreeSet<&str> {
        let names_it = |user: &&User| match target {
            Target::Role(id) => user.direct_roles().any(|own| own == id),
            Target::Group(name) => user.direct_groups().any(|own| own == name),
            Target::RolesOf(_) => false,
        };
        let is_other = |user: &&User| {
            user.origin != Origin::Removed
                && !self.stored.is_from(&self.plan.name, ImportedKind::User, &user.id)
        };
        self.stored
            .users
            .values()
            .filter(names_it)
            .filter(is_other)
            .map(|it| &*it.username)
            .collect()
    }
}

impl Operator {
    /// One whose deletion is refused stays the realm's, so the next update tries again.
    pub(super) async fn delete_lost(
        &self,
        permit: &Permit<'_>,
        mut lost: Vec<Imported>,
        report: &mut ImportReport,
    ) -> Result<()> {
        // A group's source is its path, so subgroups come before their parents.
        lost.sort_by_key(|record| Reverse(record.source.len()));
        for Imported { kind, id, .. } in lost {
            let outcome = match kind {
                ImportedKind::Role => {
                    let role: RoleId = id.parse().map_err(OpError::conflict)?;
                    self.delete_role(&role).await
                }
                _ => self.delete_group(&id).await,
            };
            match outcome {
                Ok(_) => {
                    let mut tx = permit.db.begin().await?;
                    tx.forget_imported(kind, &id).await?;
                    tx.commit().await?;
                }
                Err(error) if error.is_store_failure() => return Err(error),
                Err(refusal) => report_as_staying(report, kind, &id, &refusal),
            }
        }
        Ok(())
    }
}

fn report_as_staying(report: &mut ImportReport, kind: ImportedKind, id: &str, refusal: &OpError) {
    report.removed = report.removed.saturating_sub(1);
    for note in report.notes.iter_mut().filter(|note| note.text == removal_note(kind)) {
        note.about.retain(|removed| removed != id);
    }
    report.notes.retain(|note| !note.about.is_empty());
    let (text, about) = (staying_note(kind, id), vec![refusal.without_hint()]);
    report.notes.insert(0, Note { text, about, kind: NoteKind::Protection });
}

fn staying_note(kind: ImportedKind, id: &str) -> String {
    format!(
        "The realm no longer has the {kind} {id:?}. It stays until you mend this, and update again"
    )
}
