//! Faults that show only when settings, definitions and policies are seen together.

use std::collections::HashSet;
use std::path::Path;

use super::encoding::check_url;
use crate::gateway::auth::{Authentication, Jwt, Keys, Mode};
use crate::gateway::pipeline::api::ApiSettings;
use crate::gateway::policy::Policies;
use crate::gateway::process::Settings;
use crate::gateway::process::problem::{Problem, Problems, Warning};
use crate::gateway::request::NormalPath;
use crate::gateway::request::control_route::ControlRoute;
use crate::gateway::request::template::Template;

/// Begins each error of a setting that names an API in vain.
pub const NO_SUCH_API: &str = "no active API";

/// The ids of the APIs whose files have errors. Such an API may have lost its authentication, so
/// nothing is said of the settings that name it.
pub fn faulty_apis(apis: &[ApiSettings], problems: &Problems) -> HashSet<String> {
    let files: HashSet<&Path> = problems.errors.iter().map(|it| Path::new(&it.file)).collect();
    let is_faulty = |api: &&ApiSettings| api.is_closed || files.contains(api.file.as_path());
    apis.iter().filter(is_faulty).map(|api| api.id.clone()).collect()
}

pub fn settings(settings: &Settings, apis: &[ApiSettings], problems: &mut Problems) {
    let faulty = faulty_apis(apis, problems);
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
    // Traffic is stored by the hour, and no period that is shown is longer than 90 days.
    if !matches!(settings.traffic_retention.seconds(), 0 | 3600..=7_776_000) {
        fail("traffic_retention", r#"give it from "1h" to "90d", or 0 to record no traffic"#);
    }
    if settings.origins.iter().any(|origin| !origin.path().is_empty()) {
        fail("origins", "an origin has no path; remove it");
    }
    for (at, entry) in settings.issuers.iter().enumerate() {
        let is_repeated =
            settings.issuers.iter().take(at).any(|other| other.issuer == entry.issuer);
        if is_repeated {
            fail(&format!("issuers[{at}].issuer"), "an earlier entry has it; remove one");
        } else if let Some((key, why)) = entry.fault() {
            fail(&format!("issuers[{at}].{key}"), why);
        }
    }
    for (at, resource) in settings.resources.iter().enumerate() {
        if settings
            .resources
            .iter()
            .take(at)
            .any(|other| other.url.address() == resource.url.address())
        {
            fail(&format!("resources[{at}].url"), "an earlier entry has it; give each its own");
        }
    }
    for (at, split) in settings.split_tokens.iter().enumerate() {
        let key = |name| format!("split_tokens[{at}].{name}");
        let is_normal =
            NormalPath::new(&split.path, false).is_ok_and(|path| path.decoded() == split.path);
        let is_taken = settings.split_tokens.iter().take(at).any(|other| other.path == split.path);
        if !is_normal || is_taken || ControlRoute::at(&split.path, settings).is_some() {
            fail(&key("path"), r#"expected a plain path that is not in use, such as "/token""#);
        }
        if let Err(why) = check_url(&split.token_endpoint) {
            fail(&key("token_endpoint"), why);
        }
        for id in split.apis.iter().filter(|id| !faulty.contains(*id)) {
            // A misspelt id would leave the real API taking whole tokens.
            if !apis.iter().any(|api| api.id == *id && checks_tokens(api)) {
                fail(&key("apis"), &format!("{NO_SUCH_API} that checks tokens has the id {id:?}"));
            }
        }
    }
}

pub fn apis(
    settings: &Settings,
    apis: &[ApiSettings],
    policies: &Policies,
    warnings: &mut Vec<Warning>,
) {
    let asked_about = settings.forward_auth.iter().flat_map(|it| it.apis.iter().flatten());
    for id in asked_about.filter(|id| apis.iter().all(|api| api.id != **id)) {
        let message = format!("no active API has the id {id:?}; correct it, or remove it");
        warnings.push(Problem::in_settings("forward_auth.apis", message).into_ignored());
    }
    for api in apis {
        let mut warn =
            |message: String| warnings.push(Problem::new(&api.file, "", message).into_advice());
        if !api.links.is_internal && ControlRoute::at(&api.listen_path, settings).is_some() {
            warn(format!(
                "the gateway answers {} itself; choose another listen path",
                api.listen_path
            ));
        }
        let mut templates = api.versions.iter().flat_map(|version| version.middleware.templates());
        if !api.has_context_variables && templates.any(Template::reads_context) {
            warn("$tyk_context variables are empty until context variables are enabled".into());
        }
        let Some(authentication) = &api.authentication else { continue };
        let is_never_found = |mode: &Authentication| {
            let is_by_certificate = mode.key_mode().is_some_and(|key| key.is_by_certificate);
            !is_by_certificate && mode.locations.to_string().is_empty()
        };
        if authentication.modes().any(is_never_found) {
            warn(
                "no header, query parameter or cookie is enabled, so no token is ever found".into(),
            );
        }
        if !checks_tokens(api) {
            continue;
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
        let has_policy_claim =
            jwt_of(authentication).is_some_and(|jwt| !jwt.policies.claims.is_empty());
        let grants = |id: &&str| {
            policies.find(id, &api.org).is_ok_and(|policy| policy.rights.contains_key(&api.id))
        };
        if !has_policy_claim && !named.iter().any(grants) {
            warn(format!("no policy that a token can earn has {:?} in its access_rights", api.id));
        }
    }
    let mut warn_of_apis_where = |applies: fn(&Jwt) -> bool, message: &str| {
        let ids: Vec<&str> = apis
            .iter()
            .filter(|api| api.authentication.as_ref().and_then(jwt_of).is_some_and(applies))
            .map(|api| &*api.id)
            .collect();
        if !ids.is_empty() {
            let message = format!("{}: {message}", ids.join(", "));
            warnings.push(Problem::in_settings("apis", message).into_advice());
        }
    };
    warn_of_apis_where(
        |jwt| jwt.rules.audiences.is_empty(),
        "tokens meant for any audience are accepted; allowedAudiences, in an OAS definition, narrows that",
    );
    warn_of_apis_where(
        lets_sets_sign_for_each_other,
        "one JWK set's keys can sign for another's issuer; give each entry of the list an issuer",
    );
}

fn checks_tokens(api: &ApiSettings) -> bool {
    api.authentication.as_ref().is_some_and(|first| first.key_mode().is_none())
}

/// It matters because a session id is made of the organisation and the subject alone, as in Tyk.
fn trusts_several_issuers(authentication: &Authentication) -> bool {
    let issuers: HashSet<&str> = match &authentication.mode {
        Mode::ApiKey(_) => HashSet::new(),
        Mode::OpenId(openid) => {
            openid.providers.iter().map(|provider| provider.issuer.as_str()).collect()
        }
        Mode::Jwt(jwt) => match &jwt.keys {
            Keys::Sets(sets) if jwt.rules.issuers.is_empty() => {
                sets.iter().map(|set| set.issuer.as_deref().unwrap_or(set.source.name())).collect()
            }
            _ => jwt.rules.issuers.iter().map(String::as_str).collect(),
        },
    };
    issuers.len() > 1
}

pub fn jwt_of(authentication: &Authentication) -> Option<&Jwt> {
    match &authentication.mode {
        Mode::Jwt(jwt) => Some(jwt),
        Mode::OpenId(_) | Mode::ApiKey(_) => None,
    }
}

fn lets_sets_sign_for_each_other(jwt: &Jwt) -> bool {
    let Keys::Sets(sets) = &jwt.keys else { return false };
    let issuers = jwt.rules.issuers.len();
    sets.len() > 1
        && issuers != 1
        && sets
            .iter()
            .any(|set| set.issuer.is_none() && (issuers == 0 || set.never_for.len() + 1 < issuers))
}
