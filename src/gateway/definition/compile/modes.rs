//! Builds an API's [`Authentication`] from its modes: a token, an API key, or several.

use super::auth::{carriers, token_mode};
use super::compiler::Compiler;
use crate::gateway::auth::{Alternative, Authentication, Combination, KeyMode, Mode};
use crate::gateway::definition::spec::{
    ApiKeySpec, ApiSpec, AuthSpec, HalfModesSpec, Location, ModeSpec, SeveralSpec,
};
use crate::gateway::request::ListenerKind;

/// `None` for a keyless API, or after an error.
pub fn authentication(cx: &Compiler<'_>, api: &ApiSpec, id: &str) -> Option<Authentication> {
    mode(cx, &api.auth, api, id)
}

/// The switches of a Classic half that ask for a credential which its OAS document does not.
pub fn lacking_in_document<'a>(
    half: &'a HalfModesSpec,
    document: Option<&Authentication>,
) -> impl Iterator<Item = &'a Location> {
    let has = |test: fn(Option<&KeyMode>) -> bool| {
        document.is_some_and(|found| found.modes().any(|mode| test(mode.key_mode())))
    };
    let needs = [
        (half.token.as_slice(), has(|key| key.is_none())),
        (half.key.as_slice(), has(|key| key.is_some())),
        (half.certificate.as_slice(), has(|key| key.is_some_and(|key| key.is_by_certificate))),
    ];
    needs.into_iter().filter(|(_, is_met)| !is_met).flat_map(|(switches, _)| switches)
}

fn mode(cx: &Compiler<'_>, spec: &AuthSpec, api: &ApiSpec, id: &str) -> Option<Authentication> {
    match spec {
        AuthSpec::Keyless | AuthSpec::Invalid => None,
        AuthSpec::Token(token) => token_mode(cx, token, api),
        AuthSpec::ApiKey(key) => Some(key_mode(cx, key, api, id)),
        AuthSpec::Several(several) => combine(cx, several, api, id),
    }
}

fn key_mode(cx: &Compiler<'_>, spec: &ApiKeySpec, api: &ApiSpec, id: &str) -> Authentication {
    if cx.env.listener == ListenerKind::Layer {
        cx.fail(
            &spec.switch,
            "the API takes API keys, as any does that names no other mode, and the tower layer has \
             no store of them; serve the API through the gateway, or have it check tokens only",
        );
    }
    if let Some(switch) = &spec.by_certificate {
        cx.require(Some(id), switch, &KeyMode::BY_CERTIFICATE);
    }
    let mode = KeyMode {
        is_by_certificate: spec.by_certificate.is_some(),
        checks_bindings: api.access.callers.certificates.is_some(),
        lifetime: spec.lifetime.as_ref().and_then(|lifetime| cx.duration(lifetime)),
        keeps_quota: spec.keeps_quota,
    };
    Authentication::new(Mode::ApiKey(mode), carriers(cx, &spec.carriers, api.is_oas), spec.strips)
}

fn combine(
    cx: &Compiler<'_>,
    spec: &SeveralSpec,
    api: &ApiSpec,
    id: &str,
) -> Option<Authentication> {
    let first_group = spec.alternatives.first()?;
    let mut modes = Vec::new();
    for (position, member) in (0..).zip(&spec.modes) {
        // To leave out a further alternative lets nobody in.
        let compiled = if first_group.contains(&position) {
            mode(cx, member, api, id)
        } else {
            cx.optional("this alternative", || mode(cx, member, api, id))
        };
        modes.extend(compiled.map(|mode| Authentication { position, keeps_claims: true, ..mode }));
    }
    let base = cx.text(&spec.base);
    let provides_base = |position: &u32| {
        let name = match spec.modes.get(*position as usize) {
            Some(AuthSpec::Token(token)) if matches!(token.mode, ModeSpec::Jwt(_)) => "jwt_claim",
            Some(AuthSpec::Token(_)) => "oidc_user",
            _ => "auth_token",
        };
        base.as_deref().is_none_or(|base| base == name)
    };
    let mut alternatives = Vec::new();
    for group in &spec.alternatives {
        let base = group.iter().copied().rfind(provides_base);
        if base.is_none() && spec.alternatives.len() == 1 {
            let message =
                "it names no mode that is on; expected auth_token, jwt_claim or oidc_user";
            cx.fail(&spec.base.location, message);
        }
        if group.iter().all(|position| modes.iter().any(|mode| mode.position == *position)) {
            let base = base.or(group.last().copied())?;
            alternatives.push(Alternative { modes: group.clone(), base });
        }
    }
    let mut modes = modes.into_iter();
    let mut first = modes.next()?;
    let others: Vec<_> = modes.collect();
    first.locations.others = others.iter().map(|mode| mode.locations.clone()).collect();
    first.combination = Some(Box::new(Combination { others, alternatives }));
    Some(first)
}
