//! Adds, changes and removes a realm's clients.

use std::collections::HashMap;

use serde_json::json;

use super::members::{HELD, Members, members_of, record_of};
use super::reconcile::{Present, Sides, Step, Wanted};
use super::records::{Outcome, Records};
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{ClientView, Permit, Result};
use crate::model::{Client, ClientMetadata, Event, EventKind, Invalid, Origin};
use crate::store::{ImportedKind, Tx};

const SECRET: &str = "client_secret";
const DISABLED: &str = "disabled";

/// Earlier releases set this in place of the realm's mappers.
const REPLACED_BY_MAPPINGS: &[&str] = &["access_token_claims"];

impl Records {
    pub(super) async fn write_clients(
        &self,
        permit: &Permit<'_>,
        tx: &mut Tx,
        outcome: &mut Outcome,
        diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        let planned: HashMap<&str, &Client> =
            self.plan.clients.iter().map(|it| (it.entry.client.id(), &it.entry.client)).collect();
        let wanted = self.plan.clients.iter().map(|plan| {
            let told =
                [(SECRET, plan.tells_secret), ("service_account", plan.tells_service_account)];
            let mut members = members(&plan.entry.client);
            members.extend(plan.is_held.then(|| (DISABLED.to_owned(), HELD.into())));
            Wanted {
                id: plan.entry.client.id().to_owned(),
                members,
                untold: told.into_iter().filter(|(_, is_told)| !is_told).map(|it| it.0).collect(),
                ..Wanted::default()
            }
        });
        let stored = permit.db.clients().await?;
        let stored: HashMap<&str, &Client> = stored.iter().map(|it| (it.id(), it)).collect();
        let earlier = permit.db.clients_of_earlier_imports().await?;
        let present = stored.values().map(|client| {
            let was_imported = earlier.get(client.id()).is_some_and(|at| client.created_at <= *at);
            let present = Present {
                members: members(client),
                is_editable: client.origin == Origin::Added,
                adoptable: (was_imported && self.is_update).then_some(REPLACED_BY_MAPPINGS),
            };
            (client.id().to_owned(), present)
        });
        let sides = Sides {
            kind: ImportedKind::Client,
            wanted: wanted.collect(),
            present: present.collect(),
            would_list: &|_| self.plan.lists.clients,
        };
        let now = permit.clock.now();
        for step in self.reconcile(sides, tx, outcome, diagnostics).await? {
            let event = match step {
                Step::Add(id, _) => {
                    if let Some(client) = planned.get(&*id) {
                        tx.save_client(client, now).await?;
                    }
                    outcome.added_clients.push(id);
                    continue;
                }
                Step::Change(id, members) => {
                    let Some(&before) = stored.get(&*id) else { continue };
                    let mut client = changed(before, members, permit)?;
                    // An earlier release told its apps which scopes to ask for.
                    if self.stored.imported(ImportedKind::Client, &id).is_none() {
                        client.metadata.scope = client.metadata.scope.union(&before.metadata.scope);
                    }
                    tx.save_client(&client, now).await?;
                    let event = Event::new(EventKind::ClientChanged).about(&id);
                    event.changing(ClientView::from(before), ClientView::from(&client))
                }
                Step::Remove(id) => {
                    tx.delete_client(&id, now).await?;
                    Event::new(EventKind::ClientDeleted).about(&id)
                }
            };
            permit.record(tx, event.with("realm", self.plan.name.as_str())).await?;
        }
        Ok(())
    }
}

/// Without the defaults, so that a setting which a later release adds is no change.
fn members(client: &Client) -> Members {
    let defaults = members_of(&ClientMetadata::default());
    let mut members = members_of(&client.metadata);
    members.retain(|name, value| defaults.get(name) != Some(&*value));
    let secret = client.secrets.client_secret.as_ref();
    members.extend(secret.map(|secret| (SECRET.to_owned(), json!(secret.expose()))));
    members.extend(client.disabled_at.map(|_| (DISABLED.to_owned(), json!(true))));
    members
}

fn changed(before: &Client, mut members: Members, permit: &Permit<'_>) -> Result<Client> {
    let is_disabled = members.remove(DISABLED).is_some();
    let mut metadata: ClientMetadata = record_of(before.id(), members)?;
    if metadata.is_public() {
        metadata.client_secret = None;
    } else {
        metadata.openid_secret_key.clone_from(&before.secrets.openid_secret_key);
    }
    metadata.make_secret_if_needed();
    // Subjects must not change, so the sector stays.
    let given_sector = metadata.sector.clone();
    metadata.sector.get_or_insert_with(|| before.sector.clone());
    let locate = |invalid: Invalid| invalid.under(&format!("clients.{}", before.id()));
    metadata.check(&permit.provider.settings, permit.limits).map_err(locate)?;
    let mut client = Client::new(metadata, Origin::Added, before.created_at).map_err(locate)?;
    client.metadata.sector = given_sector;
    client.disabled_at = is_disabled.then(|| before.disabled_at.unwrap_or(permit.clock.now()));
    let secrets = before.secrets.client_secret.as_ref().zip(client.secrets.client_secret.as_ref());
    if secrets.is_some_and(|(old, new)| old.matches(new.expose())) {
        client.secrets = before.secrets.clone();
    }
    Ok(client)
}
