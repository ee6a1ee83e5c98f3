//! Gives the provider the realm's settings, or says which to add to the configuration.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::members::{self, Members};
use super::records::{Outcome, Records};
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{Operator, Permit, ProviderView, Result};
use crate::model::fields::value_at_mut;
use crate::model::{Event, EventKind, Origin, ProviderRecord, ProviderSettings, Realm};
use crate::store::{Imported, ImportedKind, Tx};

impl Records {
    pub(super) async fn write_settings(
        &self,
        operator: &Operator,
        permit: &Permit<'_>,
        tx: &mut Tx,
        outcome: &mut Outcome,
        diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        if self.plan.settings.is_empty() {
            return Ok(());
        }
        let before = permit.db.provider_record().await?;
        let is_editable = before.origin == Origin::Added;
        let realm = &self.plan.name;
        let earlier = self.stored.imported(ImportedKind::Settings, realm);
        let last = earlier.and_then(|earlier| earlier.fingerprints.clone()).unwrap_or_default();
        let wanted: Members = self
            .plan
            .settings
            .iter()
            .map(|(path, value)| ((*path).into(), value.clone()))
            .collect();
        let mut next = self.fingerprinter.of(realm, &wanted);

        let mut settings = before.settings.clone();
        let mut applied = false;
        let mut to_add = Vec::new();
        for (path, value) in &self.plan.settings {
            let current = value_at(&settings, path);
            let is_as_last_time = is_editable && last.get(*path) == next.get(*path);
            let changed = with_value(&settings, path, value);
            if is_as_last_time || changed.as_ref().is_ok_and(|it| value_at(it, path) == current) {
                continue;
            }
            // What the operator chose before the realm came is not overwritten.
            let may_set = match last.get(*path) {
                Some(_) => self.is_update,
                None => current == value_at(&ProviderSettings::default(), path),
            };
            let changed = changed.and_then(|changed| {
                let checked = operator.check_settings(&before.issuer, &changed);
                checked.map(|()| changed).map_err(|error| error.to_string())
            });
            match changed {
                Ok(changed) if is_editable && may_set => {
                    diagnostics
                        .changed("Changed the provider's settings", format!("{path} = {value}"));
                    (settings, applied) = (changed, true);
                    continue;
                }
                Ok(_) => {
                    if path.starts_with("accounts.") {
                        let note = "The realm demanded this, and Postern does not until you set it";
                        diagnostics.warn(note, format!("{path} = {value}"));
                    }
                    to_add.push((*path, value));
                }
                Err(problem) => {
                    diagnostics.warn("These settings of the realm cannot be used here", problem)
                }
            }
            members::keep(path, &last, &mut next);
        }
        let is_listed = !is_editable && before.realm.provider != Realm::DEFAULT;
        outcome.configuration = (!to_add.is_empty()).then(|| toml(&to_add, is_listed));
        if applied {
            let provider = ProviderRecord { settings, ..before.clone() };
            tx.save_provider(&provider, permit.clock.now()).await?;
            let event = Event::new(EventKind::ProviderChanged).about(provider.issuer.as_str());
            let event = event.changing(ProviderView::from(&before), ProviderView::from(&provider));
            permit.record(tx, event.with("realm", realm.as_str())).await?;
            outcome.changed += 1;
        }
        if is_editable && (applied || next != last) {
            let (id, realm, source) = (realm.clone(), realm.clone(), String::new());
            let kind = ImportedKind::Settings;
            tx.save_imported(&Imported { kind, id, realm, source, fingerprints: Some(next) })
                .await?;
            outcome.has_written = true;
        }
        Ok(())
    }
}

fn value_at(settings: &ProviderSettings, path: &str) -> Value {
    value_at_mut(&mut json!(settings), path).map(Value::take).unwrap_or_default()
}

fn with_value(
    settings: &ProviderSettings,
    path: &str,
    value: &Value,
) -> std::result::Result<ProviderSettings, String> {
    let mut all = json!(settings);
    if let Some(setting) = value_at_mut(&mut all, path) {
        setting.clone_from(value);
    }
    serde_json::from_value(all).map_err(|error| format!("{path}: {error}"))
}

/// `is_listed` is for a provider among `[[providers]]`. JSON writes text, numbers and flags as TOML does.
fn toml(settings: &[(&str, &Value)], is_listed: bool) -> String {
    let mut tables = BTreeMap::<&str, String>::new();
    for (path, value) in settings {
        let (table, key) = path.split_once('.').unwrap_or(("", path));
        *tables.entry(table).or_default() += &format!("{key} = {value}\n");
    }
    let prefix = if is_listed { "providers." } else { "" };
    let tables = tables.into_iter().map(|(table, keys)| match table {
        "" => keys,
        _ => format!("[{prefix}{table}]\n{keys}"),
    });
    tables.collect::<Vec<_>>().join("\n")
}
