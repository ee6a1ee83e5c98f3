//! The `[[clients]]` of one provider.

use std::collections::HashSet;

use super::{DeclaredProvider, Doubts, audit};
use crate::admin::ops::{ClientView, Result};
use crate::base::{Limits, Timestamp};
use crate::model::{Client, Invalid, Origin};
use crate::oauth::SubjectType;
use crate::store::Tx;

pub(super) fn check(
    provider: &DeclaredProvider,
    limits: &Limits,
) -> std::result::Result<Doubts, Invalid> {
    let (mut doubts, mut ids) = (Vec::new(), HashSet::new());
    for (index, metadata) in provider.clients.iter().enumerate() {
        let place = provider.place_of("clients", index);
        metadata.check(&provider.settings, limits).map_err(|invalid| invalid.under(&place))?;
        if !ids.insert(&metadata.client_id) {
            let problem = "an earlier entry has this id; choose another";
            return Err(Invalid::new("client_id", problem).under(&place));
        }
        doubts.extend(metadata.doubts().into_iter().map(|doubt| Invalid::new(&place, doubt)));
    }
    Ok(doubts)
}

pub(super) async fn apply(
    tx: &mut Tx,
    provider: &DeclaredProvider,
    now: Timestamp,
) -> Result<Doubts> {
    let ids: HashSet<&str> = provider.clients.iter().map(|it| it.client_id.as_str()).collect();
    for client in tx.declared_clients().await? {
        if !ids.contains(client.id()) {
            let (before, removed) =
                (ClientView::from(&client), Client { origin: Origin::Removed, ..client });
            tx.save_client(&removed, now).await?;
            audit(tx, "client", removed.id(), (Some(before), (&removed).into()), now).await?;
        }
    }
    let mut doubts = Vec::new();
    for (index, metadata) in provider.clients.iter().enumerate() {
        let mut client = Client::new(metadata.clone(), Origin::Declared, now)?;
        let stored = tx.client(client.id()).await?;
        let before = stored.as_ref().map(ClientView::from);
        if let Some(stored) = stored {
            if stored.is_self_registered() {
                let problem = "a client that registered itself has this id; delete that one, or choose another";
                return Err(Invalid::new("client_id", problem)
                    .under(&provider.place_of("clients", index))
                    .into());
            }
            (client.created_at, client.disabled_at) = (stored.created_at, stored.disabled_at);
            if metadata.sector.is_none() && stored.sector != client.sector {
                if metadata.subject_type == SubjectType::Pairwise {
                    let doubt = format!(
                        "it stays in the sector {0:?}, so that its users keep their subjects; set \
                         sector = {0:?} to confirm that, or sector = {1:?} to change them all",
                        stored.sector, client.sector
                    );
                    doubts.push(Invalid::new(provider.place_of("clients", index), doubt));
                }
                client.sector = stored.sector;
            }
        }
        tx.save_client(&client, now).await?;
        audit(tx, "client", client.id(), (before, (&client).into()), now).await?;
    }
    Ok(doubts)
}
