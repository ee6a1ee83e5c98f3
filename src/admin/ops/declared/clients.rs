//! The `[[clients]]` of one provider.

use std::collections::HashSet;

use super::{DeclaredProvider, Warnings, audit, removal};
use crate::admin::ops::{ClientView, Result};
use crate::base::{Limits, Timestamp};
use crate::model::{Client, EventKind, Invalid, Origin};
use crate::oauth::SubjectType;
use crate::store::Tx;

const EVENTS: (EventKind, EventKind) = (EventKind::ClientAdded, EventKind::ClientChanged);

pub(super) fn check(
    provider: &DeclaredProvider,
    limits: &Limits,
) -> std::result::Result<Warnings, Invalid> {
    let mut warnings = Vec::new();
    let mut ids = HashSet::new();
    for (index, metadata) in provider.clients.iter().enumerate() {
        let path = provider.path_of("clients", index);
        metadata.check(&provider.settings, limits).map_err(|invalid| invalid.under(&path))?;
        if !ids.insert(&metadata.client_id) {
            let problem = "an earlier entry has this id; choose another";
            return Err(Invalid::new("client_id", problem).under(&path));
        }
        warnings
            .extend(metadata.warnings().into_iter().map(|warning| Invalid::new(&path, warning)));
    }
    Ok(warnings)
}

pub(super) async fn apply(
    tx: &mut Tx,
    provider: &DeclaredProvider,
    now: Timestamp,
) -> Result<Warnings> {
    let ids: HashSet<&str> =
        provider.clients.iter().map(|client| client.client_id.as_str()).collect();
    let mut warnings = Vec::new();
    for client in tx.declared_clients().await? {
        if client.origin == Origin::Declared && !ids.contains(client.id()) {
            warnings.push(removal("clients", client.id()).under(&provider.path));
            let before = ClientView::from(&client);
            let removed = Client { origin: Origin::Removed, ..client };
            tx.save_client(&removed, now).await?;
            audit(tx, EVENTS, removed.id(), (Some(before), (&removed).into()), now).await?;
        }
    }
    for (index, metadata) in provider.clients.iter().enumerate() {
        let mut client = Client::new(metadata.clone(), Origin::Declared, now)?;
        let stored = tx.client(client.id()).await?;
        let before = stored.as_ref().map(ClientView::from);
        if let Some(stored) = stored {
            if stored.is_self_registered() {
                let problem = "a client that registered itself has this id; delete that one, or choose another";
                return Err(Invalid::new("client_id", problem)
                    .under(&provider.path_of("clients", index))
                    .into());
            }
            client.created_at = stored.created_at;
            client.disabled_at = stored.disabled_at;
            if metadata.sector.is_none() && stored.sector != client.sector {
                if metadata.subject_type == SubjectType::Pairwise {
                    let warning = format!(
                        "it stays in the sector {0:?}, so that its users keep their subjects; set \
                         sector = {0:?} to confirm that, or sector = {1:?} to change them all",
                        stored.sector, client.sector
                    );
                    warnings.push(Invalid::new(provider.path_of("clients", index), warning));
                }
                client.sector = stored.sector;
            }
        }
        tx.save_client(&client, now).await?;
        audit(tx, EVENTS, client.id(), (before, (&client).into()), now).await?;
    }
    Ok(warnings)
}
