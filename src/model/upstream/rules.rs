//! The groups and roles that an upstream's rules give to its people.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::mapping::{find, is_true, values_at};
use super::{Condition, UpstreamProfile, UpstreamSettings, ValuePattern};
use crate::model::{Group, Hierarchy, Invalid, RoleId, UpstreamAssignments, require};
use crate::rp::Identity;

/// Gives groups and roles to those whose claims fit, or to everyone from the upstream.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct UpstreamRule {
    /// In place of a claim. It has to be said, so that a forgotten claim gives nothing away.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub everyone: bool,
    /// A claim's whole name, or a dotted path.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub claim: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// A regular expression for the whole value.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub pattern: Option<ValuePattern>,
    /// These must all hold too.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub and: Vec<Condition>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<RoleId>,
}

/// What a change to an upstream takes from those to whom it was given.
#[derive(Debug)]
pub enum Withdrawal {
    Everything,
    Only { groups: Vec<String>, roles: Vec<RoleId> },
}

impl UpstreamRule {
    /// One that gives nothing yet. Without conditions, it is for everyone.
    pub fn when(conditions: Vec<Condition>) -> Self {
        let mut and = conditions.into_iter();
        let Some(Condition { claim, value, pattern }) = and.next() else {
            return Self { everyone: true, ..Self::default() };
        };
        Self { claim, value, pattern, and: and.collect(), ..Self::default() }
    }

    pub fn conditions(&self) -> Vec<Condition> {
        let Self { claim, value, pattern, .. } = self;
        let first = (!self.everyone).then(|| Condition {
            claim: claim.clone(),
            value: value.clone(),
            pattern: pattern.clone(),
        });
        first.into_iter().chain(self.and.iter().cloned()).collect()
    }

    /// Such as `"groups" has "finance"`.
    pub fn describe_conditions(&self) -> String {
        let conditions: Vec<_> = self.conditions().iter().map(Condition::to_string).collect();
        if conditions.is_empty() { "everyone".into() } else { conditions.join(" and ") }
    }

    fn check(&self, settings: &UpstreamSettings) -> Result<(), Invalid> {
        if self.everyone {
            let Self { claim, value, pattern, and, .. } = self;
            require(
                claim.is_empty() && value.is_none() && pattern.is_none() && and.is_empty(),
                "everyone",
                "a rule for everyone looks at no claim; remove one or the other",
            )?;
        } else {
            let problem = "name one of the upstream's claims, or make the rule one for everyone";
            require(!self.claim.is_empty(), "claim", problem)?;
        }
        for (index, condition) in self.conditions().iter().enumerate() {
            settings.check_condition(condition).map_err(|invalid| match index.checked_sub(1) {
                Some(index) => invalid.under(&format!("and.{index}")),
                None => invalid,
            })?;
        }
        require(
            !(self.groups.is_empty() && self.roles.is_empty()),
            "roles",
            "the rule gives nothing; add a role or a group",
        )?;
        let problem = "a group's name is one line of 1 to 400 characters";
        require(self.groups.iter().all(|name| is_group_name(name)), "groups", problem)
    }

    /// Whether it gives to at least those whom `earlier` gave to, as far as that can be told without claims.
    fn covers(&self, earlier: &Self) -> bool {
        let known = earlier.conditions();
        self.conditions().iter().all(|condition| known.contains(condition))
    }
}

impl UpstreamSettings {
    pub fn gives_memberships(&self) -> bool {
        self.trust_groups || !self.rules.is_empty()
    }

    /// Those of the rules and of `required_claims`.
    pub fn conditions(&self) -> impl Iterator<Item = Condition> {
        let of_rules = self.rules.iter().flat_map(UpstreamRule::conditions);
        of_rules.chain(self.required_claims.iter().cloned())
    }

    /// What the rules give for this sign-in at the provider `provider`.
    pub fn assignments(
        &self,
        provider: &str,
        identity: &Identity,
        profile: &UpstreamProfile,
    ) -> UpstreamAssignments {
        let (mut groups, mut roles) = (BTreeSet::new(), BTreeSet::new());
        let mut has_unlisted_groups = false;
        let is_left_out = |claim: &str| self.leaves_out(&identity.claims, claim);
        for rule in &self.rules {
            let conditions = rule.conditions();
            if conditions.iter().all(|condition| self.holds(condition, identity, profile)) {
                groups.extend(rule.groups.iter().cloned());
                roles.extend(rule.roles.iter().cloned());
            } else if !rule.groups.is_empty() {
                has_unlisted_groups |= conditions.iter().any(|it| is_left_out(&it.claim));
            }
        }
        if self.trust_groups {
            let named = self.named_by(&identity.claims).into_iter().flatten();
            groups.extend(named.filter(|name| is_group_name(name)));
            has_unlisted_groups |= is_left_out(&self.claim_names.groups);
        }
        UpstreamAssignments {
            provider: provider.to_owned(),
            issuer: profile.link.issuer.clone(),
            groups: groups.into_iter().collect(),
            roles: roles.into_iter().collect(),
            has_unlisted_groups,
        }
    }

    /// What people may no longer be owed once these settings become `next`. Their claims are not at hand,
    /// so whatever is in doubt goes until their next sign-in.
    pub fn withdrawal_for(&self, next: Option<&Self>) -> Option<Withdrawal> {
        if !self.gives_memberships() {
            return None;
        }
        let reads_alike = |next: &&Self| {
            next.gives_memberships()
                && next.issuer().ok() == self.issuer().ok()
                && next.claim_names == self.claim_names
                && (next.trust_groups || !self.trust_groups)
                && (next.trust_email || !self.trust_email)
                && next.read_access_token == self.read_access_token
        };
        let Some(next) = next.filter(reads_alike) else { return Some(Withdrawal::Everything) };
        let (mut groups, mut roles) = (Vec::new(), Vec::new());
        for rule in &self.rules {
            let heirs: Vec<_> = next.rules.iter().filter(|other| other.covers(rule)).collect();
            let loses_group = |name: &&String| heirs.iter().all(|it| !it.groups.contains(name));
            let loses_role = |id: &&RoleId| heirs.iter().all(|it| !it.roles.contains(id));
            groups.extend(rule.groups.iter().filter(loses_group).cloned());
            roles.extend(rule.roles.iter().filter(loses_role).cloned());
        }
        (!(groups.is_empty() && roles.is_empty())).then_some(Withdrawal::Only { groups, roles })
    }

    /// A group needs no record, as on a user.
    pub fn check_roles(&self, hierarchy: &Hierarchy) -> Result<(), Invalid> {
        for (index, rule) in self.rules.iter().enumerate() {
            if let Some(id) = rule.roles.iter().find(|id| hierarchy.role(id).is_none()) {
                let problem = format!("there is no role {:?}; add it first", id.as_str());
                return Err(Invalid::new(format!("rules.{index}.roles"), problem));
            }
        }
        Ok(())
    }

    pub(super) fn check_rules(&self) -> Result<(), Invalid> {
        for (index, rule) in self.rules.iter().enumerate() {
            rule.check(self).map_err(|invalid| invalid.under(&format!("rules.{index}")))?;
        }
        for (index, condition) in self.required_claims.iter().enumerate() {
            self.check_condition(condition)
                .map_err(|invalid| invalid.under(&format!("required_claims.{index}")))?;
        }
        require(
            !self.trust_groups || !self.claim_names.groups.is_empty(),
            "trust_groups",
            "it needs the groups claim",
        )
    }

    pub(super) fn holds(
        &self,
        condition: &Condition,
        identity: &Identity,
        profile: &UpstreamProfile,
    ) -> bool {
        let claim = condition.claim.as_str();
        let names = &self.claim_names;
        // At many upstreams people type their own address and number.
        let flag = if claim == names.email {
            profile.claims.get("email_verified")
        } else if claim == names.phone {
            profile.claims.get("phone_number_verified")
        } else if ["email", "phone_number"].contains(&claim) {
            identity.claims.get(&format!("{claim}_verified"))
        } else {
            return values_at(identity, claim).into_iter().any(|value| condition.accepts(value));
        };
        let value = find(&identity.claims, claim);
        is_true(flag) && value.is_some_and(|value| condition.accepts(value))
    }

    fn check_condition(&self, condition: &Condition) -> Result<(), Invalid> {
        condition.check()?;
        if self.is_github() { self.check_github_condition(condition) } else { Ok(()) }
    }
}

impl Withdrawal {
    pub fn apply(&self, given: &mut UpstreamAssignments) {
        match self {
            Self::Everything => *given = UpstreamAssignments::default(),
            Self::Only { groups, roles } => {
                given.groups.retain(|name| !groups.contains(name));
                given.roles.retain(|id| !roles.contains(id));
            }
        }
    }
}

fn is_group_name(name: &str) -> bool {
    Group::named(name).check().is_ok()
}
