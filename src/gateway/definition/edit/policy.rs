//! A policy's design.

use serde_json::{Map, Value, json};

use super::design::{Grant, PathRule, PolicyDesign};
use super::editable::Editable;
use super::patch::{InvalidField, refuse, trimmed};
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::encoding::go_duration_seconds;
use crate::gateway::definition::json::member_mut;
use crate::gateway::definition::read;
use crate::gateway::definition::spec::{DurationSpec, PolicySpec, RightSpec, Text, UrlRuleSpec};
use crate::gateway::request::{Pattern, Purpose};

impl PolicyDesign {
    /// For a design to be applied to.
    pub fn blank(id: &str) -> Value {
        json!({"id": id, "name": "", "active": true, "rate": -1, "quota_max": -1, "access_rights": {}})
    }
}

impl Editable for PolicyDesign {
    type Spec = PolicySpec;
    /// The partitions that the policy is confined to, if it is.
    type Facts = Vec<String>;

    fn read(document: &Document) -> PolicySpec {
        read::policy(document)
    }

    fn of(spec: &PolicySpec) -> Self {
        let above_zero = |number: f64| Some(number).filter(|number| *number > 0.0);
        let seconds = |duration: &DurationSpec| match duration {
            DurationSpec::Seconds(seconds) => above_zero(seconds.value),
            DurationSpec::Text(text) => above_zero(go_duration_seconds(&text.written()?)?),
        };
        Self {
            name: trimmed(&spec.name),
            org: spec.org.written().unwrap_or_default(),
            active: spec.is_active,
            suspended: spec.is_suspended,
            rate: above_zero(spec.limits.rate.requests),
            rate_seconds: seconds(&spec.limits.rate.period),
            quota: above_zero(spec.limits.quota),
            quota_seconds: seconds(&spec.limits.quota_period),
            tags: spec.tags.values(Text::written),
            grants: spec.rights.iter().map(Grant::of).collect(),
        }
    }

    fn facts(spec: &PolicySpec) -> Vec<String> {
        let partitions = &spec.partitions;
        let flags = [
            ("quota", partitions.quota),
            ("rate_limit", partitions.rate_limit),
            ("complexity", partitions.complexity),
            ("acl", partitions.acl),
            ("per_api", partitions.per_api),
        ];
        flags.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name.to_owned()).collect()
    }

    fn patch(&self, spec: &PolicySpec, content: &mut Value) -> Result<(), InvalidField> {
        let old = Self::of(spec);
        let changes_rate = old.rate != self.rate || old.rate_seconds != self.rate_seconds;
        if changes_rate && self.rate.is_some() && self.rate_seconds.is_none() {
            return refuse("rate_seconds", "a rate needs its period");
        }
        for (field, old, new) in [
            ("name", json!(old.name), json!(self.name)),
            ("org_id", json!(old.org), json!(self.org)),
            ("active", json!(old.active), json!(self.active)),
            ("is_inactive", json!(old.suspended), json!(self.suspended)),
            ("tags", json!(old.tags), json!(self.tags)),
        ] {
            if old != new {
                *member_mut(content, field) = new;
            }
        }
        for (name, field, old, new, unset) in [
            ("rate", "rate", old.rate, self.rate, -1),
            ("rate_seconds", "per", old.rate_seconds, self.rate_seconds, 0),
            ("quota", "quota_max", old.quota, self.quota, -1),
            ("quota_seconds", "quota_renewal_rate", old.quota_seconds, self.quota_seconds, 0),
        ] {
            if old == new {
                continue;
            }
            *member_mut(content, field) = match new {
                None => unset.into(),
                Some(number) if !(0.001..=1e15).contains(&number) => {
                    return refuse(name, "expected a number above zero, or nothing");
                }
                // Tyk reads a quota only from a number without a fraction.
                Some(number) if number.fract() == 0.0 => (number as u64).into(),
                Some(number) => number.into(),
            };
        }
        if old.grants != self.grants {
            let mut rights = Map::new();
            for grant in &self.grants {
                let old = spec.rights.iter().find(|right| right.api == grant.api);
                if rights.insert(grant.api.clone(), grant.entry(old, content)?).is_some() {
                    return refuse("grants", "an API is listed twice");
                }
            }
            *member_mut(content, "access_rights") = rights.into();
        }
        Ok(())
    }
}

impl Grant {
    fn of(right: &RightSpec) -> Self {
        Self {
            api: right.api.clone(),
            versions: right.versions.values(Text::written),
            paths: right.urls.iter().map(PathRule::of).collect(),
        }
    }

    /// The entry of `access_rights`. What `old` has beyond the design is kept.
    fn entry(&self, old: Option<&RightSpec>, content: &Value) -> Result<Value, InvalidField> {
        let mut entry = match old {
            Some(right) => right.location.path.get(content).clone(),
            None => json!({"api_id": self.api}),
        };
        let old_versions = old.map(|right| right.versions.values(Text::written));
        if self.versions != old_versions.unwrap_or_default() {
            *member_mut(&mut entry, "versions") = json!(self.versions);
        }
        let old_rules = old.map(|right| right.urls.as_slice()).unwrap_or_default();
        if self.paths != old_rules.iter().map(PathRule::of).collect::<Vec<_>>() {
            let rule =
                |rule: &PathRule| match old_rules.iter().find(|old| PathRule::of(old) == *rule) {
                    Some(same) => Ok(same.location.path.get(content).clone()),
                    None => rule.entry(),
                };
            *member_mut(&mut entry, "allowed_urls") =
                self.paths.iter().map(rule).collect::<Result<_, _>>()?;
        }
        Ok(entry)
    }
}

impl PathRule {
    fn of(rule: &UrlRuleSpec) -> Self {
        Self {
            methods: rule.methods.values(Text::written),
            pattern: rule.url.written().unwrap_or_default(),
        }
    }

    /// Refuses a rule that can match nothing, of which the loader would only warn.
    fn entry(&self) -> Result<Value, InvalidField> {
        let Self { methods, pattern } = self;
        let is_method = |name: &String| name.bytes().all(|byte| byte.is_ascii_uppercase());
        if methods.is_empty() || !methods.iter().all(is_method) {
            return refuse("grants", &format!("{pattern} needs its methods, such as GET or POST"));
        }
        match Pattern::new(pattern, Purpose::Grant, false, &Default::default()) {
            Ok(_) => Ok(json!({"url": pattern, "methods": methods})),
            Err(why) => refuse("grants", &format!("the pattern {pattern:?} is not valid: {why}")),
        }
    }
}
