//! Faults that show only when settings, definitions and policies are seen together.

use std::collections::{HashMap, HashSet};

use super::keys::check_url;
use crate::gateway::Settings;
use crate::gateway::api::Api;
use crate::gateway::auth::{Authentication, Jwt, Keys, Mode};
use crate::gateway::control::Route;
use crate::gateway::policy::{Limits, Policies, Policy, Right};
use crate::gateway::problem::{Problem, Problems};
use crate::gateway::route::NormalPath;
use crate::gateway::table::Table;
use crate::gateway::template::Template;

pub fn settings(settings: &Settings, apis: &[Api], problems: &mut Problems) {
    let mut fail =
        |key: &str, message: &str| problems.errors.push(Problem::in_settings(key, message));
    if settings.secret.as_ref().is_some_and(|secret| secret.expose().trim().is_empty()) {
        fail("secret", "it is empty; give it a value, or remove it to turn the control API off");
    }
    for (key, most) in [
        ("max_requests_per_api", settings.max_requests_per_api),
        ("max_counters", settings.max_counters),
        ("dpop_proof_bytes", settings.dpop_proof_bytes),
        ("browser_session_bytes", settings.browser_session_bytes),
    ] {
        if most == 0 {
            fail(key, "zero would refuse every request; raise it");
        }
    }
    if settings.origins.iter().any(|origin| !origin.path().is_empty()) {
        fail("origins", "an origin has no path; remove it");
    }
    for (at, entry) in settings.issuers.iter().enumerate() {
        let is_repeated =
            settings.issuers.iter().take(at).any(|other| other.issuer == entry.issuer);
        let repeated = is_repeated.then_some(("issuer", "an earlier entry has it; remove one"));
        if let Some((key, why)) = repeated.or(entry.fault()) {
            fail(&format!("issuers[{at}].{key}"), why);
        }
    }
    for (at, resource) in settings.resources.iter().enumerate() {
        if settings.resources.iter().take(at).any(|it| it.url.address() == resource.url.address()) {
            fail(&format!("resources[{at}].url"), "an earlier entry has it; give each its own");
        }
    }
    for (at, split) in settings.split_tokens.iter().enumerate() {
        let key = |name| format!("split_tokens[{at}].{name}");
        let is_normal =
            NormalPath::new(&split.path, false).is_ok_and(|path| path.decoded() == split.path);
        let is_taken = settings.split_tokens.iter().take(at).any(|other| other.path == split.path);
        if !is_normal || is_taken || Route::at(&split.path, settings).is_some() {
            fail(&key("path"), r#"expected a plain path that is not in use, such as "/token""#);
        }
        if let Err(why) = check_url(&split.token_endpoint) {
            fail(&key("token_endpoint"), why);
        }
        for id in &split.apis {
            // A misspelt id would leave the real API taking whole tokens.
            if !apis.iter().any(|api| api.id == *id && api.authentication.is_some()) {
                fail(&key("apis"), &format!("no active API that checks tokens has the id {id:?}"));
            }
        }
    }
}

pub fn apis(settings: &Settings, apis: &[Api], policies: &Policies, warnings: &mut Vec<Problem>) {
    for api in apis {
        let mut warn = |message: String| warnings.push(Problem::new(&api.file, "", message));
        if Route::at(&api.listen_path, settings).is_some() {
            warn(format!(
                "the gateway answers {} itself; choose another listen path",
                api.listen_path
            ));
        }
        let mut templates = api.versions.iter().flat_map(|version| version.templates());
        if !api.has_context_variables && templates.any(Template::reads_context) {
            warn("$tyk_context variables are empty until context variables are enabled".into());
        }
        let Some(authentication) = &api.authentication else { continue };
        if authentication.carriers.to_string().is_empty() {
            warn(
                "no header, query parameter or cookie is enabled, so no token is ever found".into(),
            );
        }
        if trusts_several_issuers(authentication) {
            warn(format!(
                "{:?} trusts several issuers, and callers whom two of them give the same subject get the \
                 same session id and alias; send the claim iss upstream too, or give each issuer an API \
                 with an org_id of its own",
                api.id
            ));
        }
        let named = authentication.named_policies();
        for why in named.iter().filter_map(|id| policies.find(id, &api.org).err()) {
            warn(format!("{why}; tokens that earn it are refused"));
        }
        let claimable = jwt_of(api).is_some_and(|jwt| !jwt.policies.claims.is_empty());
        let grants = |id: &&str| {
            policies.find(id, &api.org).is_ok_and(|policy| policy.rights.contains_key(&api.id))
        };
        if !claimable && !named.iter().any(grants) {
            warn(format!("no policy that a token can earn has {:?} in its access_rights", api.id));
        }
    }
    let mut warn_of = |fault: fn(&Jwt) -> bool, message: &str| {
        let ids: Vec<&str> =
            apis.iter().filter(|api| jwt_of(api).is_some_and(fault)).map(|api| &*api.id).collect();
        if !ids.is_empty() {
            warnings.push(Problem::in_settings("apis", format!("{}: {message}", ids.join(", "))));
        }
    };
    warn_of(
        |jwt| jwt.rules.audiences.is_empty(),
        "tokens meant for any audience are accepted; allowedAudiences, in an OAS definition, narrows that",
    );
    warn_of(
        lets_keys_cross,
        "one JWK set's keys can sign for another's issuer; give each entry of the list an issuer",
    );
}

/// The APIs on which Tyk's documentation and Tyk's gateway would decide differently.
pub fn differences(table: &Table) -> Vec<Problem> {
    let (mut found, mut rights_by_api) = (Vec::new(), HashMap::<&str, Vec<_>>::new());
    for policy in table.policies.by_id.values().filter(|policy| policy.gives_access()) {
        for (api, right) in &policy.rights {
            rights_by_api.entry(api).or_default().push((policy.id.as_str(), right));
        }
    }
    let policies = table.policies.by_id.values();
    let limiting: HashSet<&str> = policies.filter(|it| has_limits(it)).map(|it| &*it.id).collect();
    for (api, authentication) in
        table.apis.iter().filter_map(|api| Some((api, api.authentication.as_ref()?)))
    {
        let (jwt, named, scopes) =
            (jwt_of(api), authentication.named_policies(), authentication.scopes());
        let has = |test: fn(&Jwt) -> bool| jwt.is_some_and(test);
        let is_earnable = |id| has(|jwt| !jwt.policies.claims.is_empty()) || named.contains(&id);
        let granted = rights_by_api.get(api.id.as_str()).into_iter().flatten();
        let rights: Vec<&Right> =
            granted.filter(|(id, _)| is_earnable(*id)).map(|&(_, right)| right).collect();
        let subjects = [
            (has(|jwt| !jwt.skips_kid && matches!(jwt.keys, Keys::Fixed(_))), "a token with a kid"),
            (has(|jwt| !jwt.subject_claims.is_empty()), "an empty subject claim"),
            (
                has(|jwt| !jwt.policies.defaults.is_empty()) && !scopes.policies.is_empty(),
                "a token whose scopes are all unmapped",
            ),
            (
                scopes.policies.iter().any(|(scope, _)| scope.contains(' ')),
                "a scope with a space in its name",
            ),
            (
                rights.iter().any(|right| right.urls.is_none())
                    && rights.iter().any(|right| right.urls.is_some()),
                "policies with and without allowed_urls together",
            ),
            (
                named.len() > 1 && named.iter().any(|id| !table.policies.by_id.contains_key(*id)),
                "a missing policy among several",
            ),
            (
                limiting.len() > 1
                    && (has(|jwt| !jwt.policies.claims.is_empty())
                        || named.iter().any(|id| limiting.contains(id))),
                "whether policies share a caller's counters",
            ),
        ];
        let subjects: Vec<&str> =
            subjects.iter().filter(|(differs, _)| *differs).map(|(_, on)| *on).collect();
        if !subjects.is_empty() {
            let message =
                format!("the two semantics differ for {:?} on {}", api.id, subjects.join("; "));
            found.push(Problem::new(&api.file, "", message));
        }
    }
    found
}

fn has_limits(policy: &Policy) -> bool {
    let own = policy.rights.values().filter_map(|right| right.limits);
    own.chain([policy.limits]).any(Limits::restricts)
}

/// A session id is made of the organisation and the subject alone, as in Tyk.
fn trusts_several_issuers(authentication: &Authentication) -> bool {
    let issuers: HashSet<&str> = match &authentication.mode {
        Mode::OpenId(openid) => openid.providers.iter().map(|it| it.issuer.as_str()).collect(),
        Mode::Jwt(jwt) => match &jwt.keys {
            Keys::Sets(sets) if jwt.rules.issuers.is_empty() => {
                sets.iter().map(|set| set.issuer.as_deref().unwrap_or(set.source.name())).collect()
            }
            _ => jwt.rules.issuers.iter().map(String::as_str).collect(),
        },
    };
    issuers.len() > 1
}

fn jwt_of(api: &Api) -> Option<&Jwt> {
    match &api.authentication.as_ref()?.mode {
        Mode::Jwt(jwt) => Some(jwt),
        Mode::OpenId(_) => None,
    }
}

fn lets_keys_cross(jwt: &Jwt) -> bool {
    let Keys::Sets(sets) = &jwt.keys else { return false };
    let issuers = jwt.rules.issuers.len();
    sets.len() > 1
        && issuers != 1
        && sets
            .iter()
            .any(|set| set.issuer.is_none() && (issuers == 0 || set.never_for.len() + 1 < issuers))
}
