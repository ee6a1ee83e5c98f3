//! A policy's design.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::fields::{at, entries, items, slot, text, texts, update};
use super::{Design, Unwritable, refuse};
use crate::gateway::route::{Pattern, Purpose};
use crate::gateway::tyk::node::go_seconds;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PolicyDesign {
    pub name: String,
    pub org: String,
    pub active: bool,
    /// Refuses every token that earns the policy.
    pub suspended: bool,
    /// `None` is no limit.
    pub rate: Option<f64>,
    pub rate_seconds: Option<f64>,
    pub quota: Option<f64>,
    /// `None` never renews.
    pub quota_seconds: Option<f64>,
    pub tags: Vec<String>,
    pub grants: Vec<Grant>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Grant {
    pub api: String,
    pub versions: Vec<String>,
    /// With none, every path and method is allowed.
    pub paths: Vec<PathRule>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PathRule {
    pub methods: Vec<String>,
    pub pattern: String,
}

impl PolicyDesign {
    /// For a design to be applied to.
    pub fn blank(id: &str) -> Value {
        json!({"id": id, "name": "", "active": true, "rate": -1, "quota_max": -1, "access_rights": {}})
    }

    /// The parts that the policy is confined to, if it is.
    pub fn partitions(content: &Value) -> Vec<String> {
        let set = entries(at(content, "partitions")).filter(|(_, flag)| **flag == true);
        set.map(|(name, _)| name.clone()).collect()
    }
}

impl Design for PolicyDesign {
    fn read(content: &Value) -> Self {
        let number = |field| {
            let value = at(content, field);
            value.as_f64().or_else(|| go_seconds(value.as_str()?)).filter(|number| *number > 0.0)
        };
        Self {
            name: text(at(content, "name")),
            org: text(at(content, "org_id")),
            active: at(content, "active") != false,
            suspended: at(content, "is_inactive") == true,
            rate: number("rate"),
            rate_seconds: number("per"),
            quota: number("quota_max"),
            quota_seconds: number("quota_renewal_rate"),
            tags: texts(at(content, "tags")),
            grants: entries(at(content, "access_rights")).map(Grant::read).collect(),
        }
    }

    fn write(&self, old: &Self, content: &mut Value) -> Result<(), Unwritable> {
        let changes_rate = (old.rate, old.rate_seconds) != (self.rate, self.rate_seconds);
        if changes_rate && self.rate.is_some() && self.rate_seconds.is_none() {
            return refuse("rate_seconds", "a rate needs its period");
        }
        update(content, "name", &old.name, &self.name);
        update(content, "org_id", &old.org, &self.org);
        update(content, "active", &old.active, &self.active);
        update(content, "is_inactive", &old.suspended, &self.suspended);
        update(content, "tags", &old.tags, &self.tags);
        for (name, field, old, new, unset) in [
            ("rate", "rate", old.rate, self.rate, -1),
            ("rate_seconds", "per", old.rate_seconds, self.rate_seconds, 0),
            ("quota", "quota_max", old.quota, self.quota, -1),
            ("quota_seconds", "quota_renewal_rate", old.quota_seconds, self.quota_seconds, 0),
        ] {
            match new {
                _ if old == new => {}
                None => *slot(content, field) = unset.into(),
                Some(number) if !(0.001..=1e15).contains(&number) => {
                    return refuse(name, "expected a number above zero, or nothing");
                }
                // Tyk reads a quota only from a number without a fraction.
                Some(number) if number.fract() == 0.0 => {
                    *slot(content, field) = (number as u64).into();
                }
                Some(number) => *slot(content, field) = number.into(),
            }
        }
        if old.grants != self.grants {
            let (rights, mut written) = (slot(content, "access_rights"), Map::new());
            for grant in &self.grants {
                let mut right =
                    rights.get(&grant.api).cloned().unwrap_or_else(|| json!({"api_id": grant.api}));
                grant.write(&mut right)?;
                if written.insert(grant.api.clone(), right).is_some() {
                    return refuse("grants", "an API is listed twice");
                }
            }
            *rights = written.into();
        }
        Ok(())
    }
}

impl Grant {
    fn read((api, right): (&String, &Value)) -> Self {
        Self {
            api: api.clone(),
            versions: texts(at(right, "versions")),
            paths: items(at(right, "allowed_urls")).iter().map(PathRule::read).collect(),
        }
    }

    fn write(&self, right: &mut Value) -> Result<(), Unwritable> {
        let old = Self::read((&self.api, right));
        update(right, "versions", &old.versions, &self.versions);
        if old.paths != self.paths {
            let list = slot(right, "allowed_urls");
            let entry = |rule: &PathRule| {
                let same = items(list).iter().find(|old| PathRule::read(old) == *rule);
                same.map_or_else(|| rule.entry(), |entry| Ok(entry.clone()))
            };
            *list = self.paths.iter().map(entry).collect::<Result<_, _>>()?;
        }
        Ok(())
    }
}

impl PathRule {
    fn read(entry: &Value) -> Self {
        Self { methods: texts(at(entry, "methods")), pattern: text(at(entry, "url")) }
    }

    /// The loader only warns of a rule that can match nothing. None is written.
    fn entry(&self) -> Result<Value, Unwritable> {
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
