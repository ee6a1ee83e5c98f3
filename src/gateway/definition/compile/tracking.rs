//! Builds each version's [`Tracking`].

use http::HeaderName;

use super::compiler::Compiler;
use crate::gateway::auth::Authentication;
use crate::gateway::definition::spec::{ApiSpec, EndpointSpec, Field, Location, Text};
use crate::gateway::middleware::Tracking;
use crate::gateway::pipeline::api::VersionSettings;
use crate::gateway::process::settings::AccessLogTarget;
use crate::gateway::request::recording::SecretPlaces;
use crate::gateway::request::{Endpoint, ListenerKind, Purpose};

/// Leaves a version without, if its definition asks for nothing but the usual record.
pub fn add(
    cx: &Compiler<'_>,
    api: &ApiSpec,
    authentication: Option<&Authentication>,
    versions: &mut [VersionSettings],
) {
    let spec = &api.tracking;
    let mut credentials = spec.credential_names.clone();
    // These have their references resolved.
    for locations in authentication.iter().flat_map(|first| first.locations.all()) {
        credentials.extend(locations.header.as_ref().map(HeaderName::to_string));
        credentials.extend(locations.parameter.iter().chain(&locations.cookie).cloned());
    }
    let places = SecretPlaces { credentials, injected: Vec::new() };
    let tag_headers = tag_headers(cx, api, &places);
    let is_on = |switch: &Field<bool>| switch.value && is_logged(cx, &switch.location);
    let records_details = is_on(&spec.records_details);
    let records_steps = is_on(&spec.records_steps);
    let adds_to_records = records_details || records_steps || !tag_headers.is_empty();

    for VersionSettings { name, middleware, .. } in versions {
        let Some(version) = api.versions.iter().find(|version| version.name == *name) else {
            continue;
        };
        let is_counted = |rule: &&EndpointSpec| {
            cx.env.listener != ListenerKind::Layer || is_logged(cx, &rule.path.location)
        };
        let tracked = endpoints(cx, version.tracking.tracked.iter().filter(is_counted));
        let untracked = endpoints(cx, version.tracking.untracked.iter());
        if !spec.is_off && !adds_to_records && tracked.is_empty() && untracked.is_empty() {
            continue;
        }
        let rules = [&middleware.request_headers, &middleware.response_headers];
        let injected = rules.into_iter().flat_map(|rules| rules.injected_names()).cloned();
        let secrets = SecretPlaces { injected: injected.collect(), ..places.clone() };
        middleware.tracking = Some(Box::new(Tracking {
            is_off: spec.is_off,
            tracked,
            untracked,
            tag_headers: tag_headers.clone(),
            records_details,
            records_steps,
            secrets,
        }));
    }
}

/// Warns of the setting at `location` if there is no access log for it to add to.
fn is_logged(cx: &Compiler<'_>, location: &Location) -> bool {
    let why = match (cx.env.listener, &cx.env.settings.access_log) {
        (ListenerKind::Layer, _) => "the tower layer has no access log",
        (_, AccessLogTarget::Off) => "gateway.access_log is off",
        _ => return true,
    };
    cx.warn_ignored(location, format!("it has no effect, since {why}"));
    false
}

/// A reference that fails costs only the setting.
fn text(cx: &Compiler<'_>, field: &Text) -> Option<String> {
    cx.optional("this setting", || cx.text(field))
}

fn tag_headers(cx: &Compiler<'_>, api: &ApiSpec, places: &SecretPlaces) -> Vec<HeaderName> {
    let mut names = Vec::new();
    for field in &api.tracking.tag_headers.value {
        let Some(written) = text(cx, field) else { continue };
        match written.trim().parse::<HeaderName>() {
            Ok(name) if places.may_hold_credential(&name) => cx.warn_ignored(
                &field.location,
                "it has no effect: this header may hold a credential, and none is ever recorded",
            ),
            Ok(name) if !names.contains(&name) && is_logged(cx, &field.location) => {
                names.push(name);
            }
            Ok(_) => {}
            Err(_) => {
                cx.warn_ignored(&field.location, "it has no effect; expected a header's name");
            }
        }
    }
    names
}

fn endpoints<'s>(cx: &Compiler<'_>, list: impl Iterator<Item = &'s EndpointSpec>) -> Vec<Endpoint> {
    let endpoint = |spec: &EndpointSpec| {
        text(cx, &spec.path)?;
        let ignores_case = spec.ignores_case || cx.env.settings.ignore_endpoint_case;
        let method = spec.method.as_ref().and_then(|method| text(cx, method));
        Some(Endpoint {
            method: method.map(|method| method.to_ascii_uppercase()),
            pattern: cx.pattern(&spec.path, Purpose::Allow, ignores_case)?,
        })
    };
    list.filter_map(endpoint).collect()
}
