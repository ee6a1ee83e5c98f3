//! Finds the APIs on which Tyk's documentation and Tyk's gateway would decide differently.

use std::collections::{HashMap, HashSet};

use super::cross_checks::jwt_of;
use crate::gateway::auth::{Authentication, Jwt, Keys};
use crate::gateway::pipeline::table::Table;
use crate::gateway::policy::{Limits, Policies, Policy, Right};
use crate::gateway::process::problem::Problem;

pub fn differences(table: &Table) -> Vec<Problem> {
    let index = PolicyIndex::new(&table.policies);
    let mut found = Vec::new();
    for api in &table.apis {
        let Some(authentication) = &api.authentication else { continue };
        let cases = index.cases_that_differ(&api.id, authentication);
        if !cases.is_empty() {
            let message =
                format!("the two semantics differ for {:?} on {}", api.id, cases.join("; "));
            found.push(Problem::new(&api.file, "", message));
        }
    }
    found
}

struct PolicyIndex<'a> {
    policies: &'a Policies,
    /// With the id of the policy that gives each.
    rights_by_api: HashMap<&'a str, Vec<(&'a str, &'a Right)>>,
    /// The ids of the policies that have a rate or a quota.
    with_limits: HashSet<&'a str>,
}

impl<'a> PolicyIndex<'a> {
    fn new(policies: &'a Policies) -> Self {
        let mut rights_by_api = HashMap::<&str, Vec<_>>::new();
        for policy in policies.by_id.values().filter(|policy| policy.gives_access()) {
            for (api, right) in &policy.rights {
                rights_by_api.entry(api).or_default().push((policy.id.as_str(), right));
            }
        }
        let limited = policies.by_id.values().filter(|policy| has_limits(policy));
        let with_limits = limited.map(|policy| policy.id.as_str()).collect();
        Self { policies, rights_by_api, with_limits }
    }

    fn cases_that_differ(
        &self,
        api_id: &str,
        authentication: &Authentication,
    ) -> Vec<&'static str> {
        let named = authentication.named_policies();
        let scopes = &authentication.scopes().policies;
        let jwt_has = |test: fn(&Jwt) -> bool| jwt_of(authentication).is_some_and(test);
        // With such a claim, a token can earn any policy.
        let has_policy_claim = jwt_has(|jwt| !jwt.policies.claims.is_empty());
        let granted = self.rights_by_api.get(api_id).into_iter().flatten();
        let rights: Vec<&Right> = granted
            .filter(|(policy, _)| has_policy_claim || named.contains(policy))
            .map(|&(_, right)| right)
            .collect();
        let cases = [
            (
                jwt_has(|jwt| !jwt.skips_kid && matches!(jwt.keys, Keys::Fixed(_))),
                "a token with a kid",
            ),
            (jwt_has(|jwt| !jwt.subject_claims.is_empty()), "an empty subject claim"),
            (
                jwt_has(|jwt| !jwt.policies.defaults.is_empty()) && !scopes.is_empty(),
                "a token whose scopes are all unmapped",
            ),
            (
                scopes.iter().any(|(scope, _)| scope.contains(' ')),
                "a scope with a space in its name",
            ),
            (
                rights.iter().any(|right| right.urls.is_none())
                    && rights.iter().any(|right| right.urls.is_some()),
                "policies with and without allowed_urls together",
            ),
            (
                named.len() > 1 && named.iter().any(|id| !self.policies.by_id.contains_key(*id)),
                "a missing policy among several",
            ),
            (
                self.with_limits.len() > 1
                    && (has_policy_claim || named.iter().any(|id| self.with_limits.contains(id))),
                "whether policies share a caller's counters",
            ),
        ];
        cases.into_iter().filter(|(differs, _)| *differs).map(|(_, case)| case).collect()
    }
}

fn has_limits(policy: &Policy) -> bool {
    let own = policy.rights.values().filter_map(|right| right.limits);
    own.chain([policy.limits]).any(Limits::restricts)
}
