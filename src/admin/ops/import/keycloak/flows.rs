//! Finds what a realm's authentication flows demanded. The flows themselves are not imported.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;

const SECOND_FACTORS: [&str; 3] =
    ["auth-otp-form", "direct-grant-validate-otp", "webauthn-authenticator"];

/// Steps that ask for no password, but continue a sign-in or send the person elsewhere.
const DETOURS: [&str; 3] = ["auth-cookie", "identity-provider-redirector", "organization"];

/// Steps of Keycloak's own flows, whose work Postern's sign-in does too.
const USUAL: [&str; 8] = [
    "auth-password-form",
    "auth-recovery-authn-code-form",
    "auth-username-form",
    "auth-username-password-form",
    "conditional-credential",
    "conditional-user-configured",
    "direct-grant-validate-password",
    "direct-grant-validate-username",
];

/// Of flows within flows.
const DEEPEST: usize = 32;

struct Flows<'a> {
    /// By alias, the steps that are switched on.
    steps: HashMap<&'a str, Vec<&'a Value>>,
    /// By alias, what `demands` has found. It also ends a loop.
    found: HashMap<&'a str, Option<bool>>,
}

/// Whether everyone who signed in with a password needed a second factor. It warns of what else is lost.
pub(super) fn demand_second_factor(realm: &Realm<'_>, diagnostics: &mut Diagnostics) -> bool {
    let root = realm.root;
    let mut flows = Flows { steps: HashMap::new(), found: HashMap::new() };
    for flow in root.get("authenticationFlows").peek().as_array().into_iter().flatten() {
        let steps = flow.get("authenticationExecutions").and_then(Value::as_array);
        let active = steps.into_iter().flatten().filter(|it| text(it, "requirement") != "DISABLED");
        flows.steps.insert(text(flow, "alias"), active.collect());
    }
    let bound = |member: &str, usual: &'static str| {
        root.get(member).ignore_if(usual);
        root.get(member).peek().as_str().unwrap_or(usual)
    };
    let (browser, direct) =
        (bound("browserFlow", "browser"), bound("directGrantFlow", "direct grant"));
    flows.warn_of_steps(browser, diagnostics);
    flows.warn_of_steps(direct, diagnostics);
    let is_demanded = flows.demands(browser, 0) == Some(true);
    if !is_demanded && flows.demands(direct, 0) == Some(true) {
        let note = "The password grant needed a second factor in this flow. Here it takes a password alone from those who have none";
        diagnostics.warn(note, direct);
    }
    is_demanded
}

impl<'a> Flows<'a> {
    /// `None` for a flow of nothing but detours.
    fn demands(&mut self, alias: &'a str, depth: usize) -> Option<bool> {
        if depth > DEEPEST || self.found.contains_key(alias) {
            return self.found.get(alias).copied().flatten();
        }
        self.found.insert(alias, None);
        let (mut required, mut alternatives) = (Vec::new(), Vec::new());
        for step in self.steps.get(alias).cloned().unwrap_or_default() {
            let authenticator = text(step, "authenticator");
            let outcome = match text(step, "flowAlias") {
                "" if DETOURS.contains(&authenticator) => None,
                "" => Some(SECOND_FACTORS.contains(&authenticator)),
                inner => self.demands(inner, depth + 1),
            };
            match text(step, "requirement") {
                "REQUIRED" => required.extend(outcome),
                "ALTERNATIVE" => alternatives.extend(outcome),
                _ => {}
            }
        }
        // Keycloak skips the alternatives of a flow that has a required step.
        let outcome = (required.into_iter().reduce(|one, other| one || other))
            .or(alternatives.into_iter().reduce(|one, other| one && other));
        self.found.insert(alias, outcome);
        outcome
    }

    fn warn_of_steps(&self, alias: &'a str, diagnostics: &mut Diagnostics) {
        let (mut pending, mut seen) = (vec![alias], HashSet::from([alias]));
        while let Some(flow) = pending.pop() {
            for step in self.steps.get(flow).into_iter().flatten() {
                pending.extend(Some(text(step, "flowAlias")).filter(|inner| seen.insert(inner)));
                let name = text(step, "authenticator");
                let mut known = USUAL.iter().chain(&SECOND_FACTORS).chain(&DETOURS);
                if !name.is_empty() && !known.any(|known| *known == name) {
                    let note =
                        "These steps of the sign-in flows were left out, with any rule in them";
                    diagnostics.warn(note, format!("{name} in {flow:?}"));
                }
            }
        }
    }
}

fn text<'a>(object: &'a Value, name: &str) -> &'a str {
    object.get(name).and_then(Value::as_str).unwrap_or_default()
}
