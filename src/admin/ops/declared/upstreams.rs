//! The `[[upstreams]]` of one provider.

use std::collections::HashSet;

use super::{DeclaredProvider, Doubts, audit};
use crate::admin::ops::{Result, UpstreamView};
use crate::base::{Limits, Timestamp};
use crate::model::{Discovery, Invalid, Origin, Upstream};
use crate::store::Tx;

pub(super) fn check(
    provider: &DeclaredProvider,
    limits: &Limits,
) -> std::result::Result<(), Invalid> {
    let mut ids = HashSet::new();
    for (index, settings) in provider.upstreams.iter().enumerate() {
        let place = provider.place_of("upstreams", index);
        settings.check(limits).map_err(|invalid| invalid.under(&place))?;
        if !ids.insert(&settings.id) {
            return Err(
                Invalid::new("id", "an earlier entry has this id; choose another").under(&place)
            );
        }
    }
    Ok(())
}

pub(super) async fn apply(
    tx: &mut Tx,
    provider: &DeclaredProvider,
    now: Timestamp,
) -> Result<Doubts> {
    let stored = tx.upstreams().await?;
    let view = |upstream: &Upstream| UpstreamView::new(upstream, &provider.issuer);
    for gone in stored.iter().filter(|it| it.origin == Origin::Declared) {
        if provider.upstreams.iter().all(|kept| kept.id != gone.id()) {
            let removed = Upstream { origin: Origin::Removed, ..gone.clone() };
            tx.save_upstream(&removed, None, now).await?;
            audit(tx, "upstream", gone.id(), (Some(view(gone)), view(&removed)), now).await?;
        }
    }
    for (position, settings) in (0..).zip(&provider.upstreams) {
        let mut upstream = Upstream::new(settings.clone(), Origin::Declared, now)?;
        let earlier = stored.iter().find(|earlier| earlier.id() == upstream.id());
        if let Some(earlier) = earlier {
            (upstream.created_at, upstream.disabled_at) = (earlier.created_at, earlier.disabled_at);
            let still_holds =
                earlier.issuer == upstream.issuer && settings.discovery() == Discovery::Once;
            upstream.stored_metadata = earlier.stored_metadata.clone().filter(|_| still_holds);
        }
        tx.save_upstream(&upstream, Some(position), now).await?;
        audit(tx, "upstream", upstream.id(), (earlier.map(view), view(&upstream)), now).await?;
    }
    let has_upstream =
        !provider.upstreams.is_empty() || stored.iter().any(|it| it.origin == Origin::Added);
    let doubt =
        Invalid::new("passwords", "they are off and there is no upstream, so nobody can sign in");
    Ok(Vec::from_iter(
        (!provider.settings.passwords && !has_upstream).then(|| doubt.under(&provider.place)),
    ))
}
