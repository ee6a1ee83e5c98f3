//! What the gateway's settings ask of a base API's tokens holds for its versions that are APIs of
//! their own. The caller chooses the version, and only that version's API checks the token.

use crate::gateway::auth::Mode;
use crate::gateway::pipeline::api::ApiSettings;
use crate::gateway::pipeline::links;
use crate::gateway::process::Settings;
use crate::gateway::process::problem::{Problem, Problems};
use crate::gateway::process::settings::{ResourceSettings, StepUpSettings};

/// Runs once each API has the entries that name it.
pub fn apply(settings: &Settings, apis: &mut [ApiSettings], problems: &mut Problems) {
    let faulty = super::cross_checks::faulty_apis(apis, problems);
    for (at, entry) in settings.step_up.iter().enumerate() {
        for version in versions_of(&entry.api, apis, |_| true) {
            if let Err(why) = demand_login(version, entry, settings)
                && !faulty.contains(&version.id)
            {
                let message = format!("its version {:?} {why}", version.id);
                problems.errors.push(Problem::in_settings(&format!("step_up[{at}].api"), message));
            }
        }
    }
    let has_no_entry = |api: &ApiSettings| settings.resources.iter().all(|it| it.api != api.id);
    for entry in &settings.resources {
        for version in versions_of(&entry.api, apis, has_no_entry) {
            protect(version, entry);
        }
    }
    let has_no_entry =
        |api: &ApiSettings| settings.split_tokens.iter().all(|it| !it.apis.contains(&api.id));
    for entry in &settings.split_tokens {
        for base in &entry.apis {
            let versions = versions_of(base, apis, has_no_entry);
            let found = versions.into_iter().filter_map(|it| it.authentication.as_mut());
            for authentication in found.filter(|it| it.key_mode().is_none()) {
                if !authentication.split_by.contains(&entry.token_endpoint) {
                    authentication.split_by.push(entry.token_endpoint.clone());
                }
            }
        }
    }
}

/// The versions of `base`, and theirs in turn, as far as `inherits` holds.
fn versions_of<'a>(
    base: &str,
    apis: &'a mut [ApiSettings],
    inherits: impl Fn(&ApiSettings) -> bool,
) -> Vec<&'a mut ApiSettings> {
    let mut found: Vec<usize> = apis.iter().position(|api| api.id == base).into_iter().collect();
    let mut visited = 0;
    while let Some(api) = found.get(visited).and_then(|&index| apis.get(index)) {
        visited += 1;
        for (_, name) in api.links.children.iter().flat_map(|children| &children.apis) {
            let index = links::find(apis.iter().map(|api| (api.id.as_str(), &api.links)), name);
            let is_new = |index: &usize| !found.contains(index);
            let index = index.filter(is_new).filter(|&it| apis.get(it).is_some_and(&inherits));
            found.extend(index);
        }
    }
    let all = apis.iter_mut().enumerate();
    all.filter(|(index, api)| found.contains(index) && api.id != base).map(|(_, api)| api).collect()
}

/// A version's own entry adds to its base's. An error says what is wrong with the version.
fn demand_login(
    version: &mut ApiSettings,
    entry: &StepUpSettings,
    settings: &Settings,
) -> Result<(), &'static str> {
    let authentication = version.authentication.as_mut().filter(|it| !it.takes_a_key_alone());
    let authentication =
        authentication.ok_or("lets callers in without a token; have that API check tokens")?;
    let own = authentication.step_up.as_deref();
    let both = own.unwrap_or(entry).and(entry);
    let both = both.ok_or("takes none of these acr_values; give the entries one in common")?;
    // A browser app outlives reloads, so it asks the provider only for what its own entry says.
    if own != Some(&both) && settings.browser_apps.iter().any(|app| app.api == version.id) {
        return Err("is a browser app; give it an entry of its own that demands at least as much");
    }
    authentication.step_up = Some(Box::new(both));
    authentication.keeps_claims = true;
    Ok(())
}

/// The base alone publishes the resource's metadata.
fn protect(version: &mut ApiSettings, entry: &ResourceSettings) {
    let Some(authentication) = &mut version.authentication else { return };
    let Mode::Jwt(jwt) = &mut authentication.mode else { return };
    // One more audience would let more tokens in.
    if jwt.rules.audiences.is_empty() {
        jwt.rules.audiences.push(entry.url.to_string());
        authentication.resource_url = Some(entry.url.clone());
    }
    authentication.strips |= !entry.forward_token;
}
