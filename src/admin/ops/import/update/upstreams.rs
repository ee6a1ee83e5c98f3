//! Adds, changes and removes the upstreams that come from a realm's identity providers.

use serde_json::json;

use super::members::{Members, members_of, record_of};
use super::reconcile::{Present, Sides, Step, Wanted};
use super::records::{Outcome, Records};
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{Operator, Permit, Result};
use crate::model::{Event, EventKind, Origin, Upstream, UpstreamSettings};
use crate::store::{ImportedKind, Tx};

const SECRET: &str = "client_secret";
/// The realm's side holds the reasons, so that a new one disables again what an operator has enabled.
const DISABLED: &str = "disabled";

impl Records {
    pub(super) async fn write_upstreams(
        &self,
        operator: &Operator,
        permit: &Permit<'_>,
        tx: &mut Tx,
        outcome: &mut Outcome,
        diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        let stored = tx.upstreams().await?;
        let wanted = self.plan.upstreams.iter().map(|plan| Wanted {
            id: plan.settings.id.clone(),
            members: members(&plan.settings, &plan.obstacles),
            untold: if plan.tells_secret { Vec::new() } else { vec![SECRET] },
            ..Wanted::default()
        });
        let present = stored.iter().map(|upstream| {
            let reasons: &[&str] =
                if upstream.is_active() { &[] } else { &["it is disabled here"] };
            let present = Present {
                members: members(&upstream.settings, reasons),
                is_editable: upstream.origin == Origin::Added,
                adoptable: None,
            };
            (upstream.id().to_owned(), present)
        });
        let sides = Sides {
            kind: ImportedKind::Upstream,
            wanted: wanted.collect(),
            present: present.collect(),
            would_list: &|_| self.plan.lists.upstreams,
        };
        let now = permit.clock.now();
        for step in self.reconcile(sides, tx, outcome, diagnostics).await? {
            let (Step::Add(id, _) | Step::Change(id, _) | Step::Remove(id)) = &step;
            let before = stored.iter().find(|upstream| upstream.id() == id);
            let (kind, after) = match &step {
                Step::Add(_, members) => {
                    diagnostics.changed("Added upstreams", id);
                    (EventKind::UpstreamAdded, Some(self.upstream(id, members, None, permit)?))
                }
                Step::Change(_, members) => {
                    (EventKind::UpstreamChanged, Some(self.upstream(id, members, before, permit)?))
                }
                Step::Remove(_) => (EventKind::UpstreamDeleted, None),
            };
            match &after {
                Some(upstream) => tx.save_upstream(upstream, None, now).await?,
                None => tx.delete_upstream(id, now).await?,
            }
            let view = |upstream: &Upstream| operator.upstream_view(upstream);
            let event =
                Event::new(kind).about(id).changing(before.map(view), after.as_ref().map(view));
            permit.record(tx, event.with("realm", self.plan.name.as_str())).await?;
        }
        Ok(())
    }

    fn upstream(
        &self,
        id: &str,
        members: &Members,
        before: Option<&Upstream>,
        permit: &Permit<'_>,
    ) -> Result<Upstream> {
        let mut members = members.clone();
        let is_disabled = members.remove(DISABLED).is_some();
        let mut settings: UpstreamSettings = record_of(id, members)?;
        let before_settings = before.map(|upstream| &upstream.settings);
        if before_settings.is_none_or(|before| !before.has_same_server(&settings)) {
            // What was given for one server is not sent to another.
            let plan = self.plan.upstreams.iter().find(|plan| plan.settings.id == id);
            settings.client_secret = plan.and_then(|plan| plan.settings.client_secret.clone());
        } else {
            settings.private_key = before_settings.and_then(|before| before.private_key.clone());
        }
        let now = permit.clock.now();
        let locate = |invalid: crate::model::Invalid| invalid.under(&format!("upstreams.{id}"));
        if !is_disabled {
            settings.check(permit.limits).map_err(locate)?;
        }
        let created_at = before.map_or(now, |before| before.created_at);
        let mut upstream = Upstream::new(settings, Origin::Added, created_at).map_err(locate)?;
        upstream.disabled_at =
            is_disabled.then(|| before.and_then(|it| it.disabled_at).unwrap_or(now));
        Ok(upstream)
    }
}

/// Without the defaults, so that a setting which a later release adds is no change.
fn members(settings: &UpstreamSettings, reasons_to_disable: &[&str]) -> Members {
    let defaults = members_of(&UpstreamSettings::default());
    let mut members = members_of(settings);
    members.retain(|name, value| defaults.get(name) != Some(&*value));
    let secret = settings.client_secret.as_ref();
    members.extend(secret.map(|secret| (SECRET.to_owned(), json!(secret.expose()))));
    if !reasons_to_disable.is_empty() {
        members.insert(DISABLED.to_owned(), json!(reasons_to_disable));
    }
    members
}
