//! The `[[upstreams]]` of one provider.

use std::collections::HashSet;

use super::{DeclaredProvider, Warnings, audit, removal};
use crate::admin::ops::{Result, UpstreamView};
use crate::base::{Limits, Timestamp};
use crate::model::{Discovery, EventKind, Invalid, Origin, Upstream};
use crate::store::Tx;

const EVENTS: (EventKind, EventKind) = (EventKind::UpstreamAdded, EventKind::UpstreamChanged);

pub(super) fn check(
    provider: &DeclaredProvider,
    limits: &Limits,
    now: Timestamp,
) -> std::result::Result<Warnings, Invalid> {
    let mut warnings = Warnings::new();
    let mut ids = HashSet::new();
    for (index, settings) in provider.upstreams.iter().enumerate() {
        let path = provider.path_of("upstreams", index);
        settings.check(limits).map_err(|invalid| invalid.under(&path))?;
        warnings.extend(settings.warning(now).map(|warning| warning.under(&path)));
        if !ids.insert(&settings.id) {
            return Err(
                Invalid::new("id", "an earlier entry has this id; choose another").under(&path)
            );
        }
    }
    Ok(warnings)
}

pub(super) async fn apply(
    tx: &mut Tx,
    provider: &DeclaredProvider,
    now: Timestamp,
) -> Result<Warnings> {
    let stored = tx.upstreams().await?;
    let view =
        |upstream: &Upstream| UpstreamView::new(upstream, &provider.issuer, &provider.settings);
    let mut warnings = Warnings::new();
    for undeclared in stored.iter().filter(|upstream| upstream.origin == Origin::Declared) {
        if provider.upstreams.iter().all(|kept| kept.id != undeclared.id()) {
            warnings.push(removal("upstreams", undeclared.id()).under(&provider.path));
            let removed = Upstream { origin: Origin::Removed, ..undeclared.clone() };
            tx.save_upstream(&removed, None, now).await?;
            audit(tx, EVENTS, undeclared.id(), (Some(view(undeclared)), view(&removed)), now)
                .await?;
        }
    }
    for (position, settings) in (0..).zip(&provider.upstreams) {
        let mut upstream = Upstream::new(settings.clone(), Origin::Declared, now)?;
        let earlier = stored.iter().find(|earlier| earlier.id() == upstream.id());
        if let Some(earlier) = earlier {
            upstream.created_at = earlier.created_at;
            upstream.disabled_at = earlier.disabled_at;
            if earlier.issuer == upstream.issuer && settings.discovery() == Discovery::Once {
                upstream.stored_metadata.clone_from(&earlier.stored_metadata);
            }
        }
        tx.save_upstream(&upstream, Some(position), now).await?;
        audit(tx, EVENTS, upstream.id(), (earlier.map(view), view(&upstream)), now).await?;
    }
    let has_upstream = !provider.upstreams.is_empty()
        || stored.iter().any(|upstream| upstream.origin == Origin::Added);
    if !provider.settings.passwords && !has_upstream {
        let problem = "they are off and there is no upstream, so nobody can sign in";
        warnings.push(Invalid::new("passwords", problem).under(&provider.path));
    }
    Ok(warnings)
}
