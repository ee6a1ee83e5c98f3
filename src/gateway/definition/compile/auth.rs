//! Builds the [`Authentication`] of a token mode.

use super::compiler::Compiler;
use super::keys;
use crate::gateway::auth::{
    Authentication, ClaimRules, CustomRule, Expectation, Jwt, Mode, OpenId, Provider, Skews,
};
use crate::gateway::definition::encoding::{check_url, text_from_base64};
use crate::gateway::definition::spec::{
    ApiSpec, CarriersSpec, CustomClaimSpec, Field, JwtSpec, ModeSpec, ProviderSpec, Text, TextList,
    TokenAuthSpec,
};
use crate::gateway::policy::{PolicyRules, ScopeMapping};
use crate::gateway::request::TokenLocations;

/// `None` after an error.
pub fn token_mode(
    cx: &Compiler<'_>,
    spec: &TokenAuthSpec,
    api: &ApiSpec,
) -> Option<Authentication> {
    let text = |field: &Text| cx.text(field);
    let scopes = ScopeMapping {
        claims: spec.scopes.claim_names(text),
        policies: spec.scopes.mapping.value.iter().map(|entry| entry.pair(text)).collect(),
    };
    let mode = match &spec.mode {
        ModeSpec::Jwt(spec) => {
            jwt(cx, spec, scopes, api.is_oas).map(|jwt| Mode::Jwt(Box::new(jwt)))
        }
        ModeSpec::OpenId(spec) => {
            let providers = spec.providers.iter();
            Some(Mode::OpenId(OpenId {
                providers: providers.filter_map(|spec| provider(cx, spec, api.is_oas)).collect(),
                segregates_by_client: spec.segregates_by_client,
                scopes,
            }))
        }
    };
    let carriers = carriers(cx, &spec.carriers, api.is_oas);
    Some(Authentication::new(mode?, carriers, spec.strips.value))
}

pub fn carriers(cx: &Compiler<'_>, spec: &CarriersSpec, is_oas: bool) -> TokenLocations {
    let text = |field: &Text| cx.text(field);
    let location = spec.header.name.location.reported_with(&spec.header.switch);
    let [header, parameter, cookie] = spec.names(text);
    // A Classic definition must name a valid header even while the header is off.
    if header.is_none() && !is_oas {
        cx.header_name(&location, &spec.header_name(text));
    }
    TokenLocations {
        header: header.and_then(|name| cx.header_name(&location, &name)),
        parameter,
        cookie,
        others: Vec::new(),
    }
}

fn jwt(cx: &Compiler<'_>, spec: &JwtSpec, scopes: ScopeMapping, is_oas: bool) -> Option<Jwt> {
    let text = |field: &Text| cx.text(field);
    let texts = |list: &Option<TextList>| list.iter().flat_map(|list| cx.texts(list)).collect();
    let skew = |seconds: &Field<u64>| i64::try_from(seconds.value).unwrap_or(i64::MAX);
    for declaration in &spec.declarations {
        let resolved = text(&declaration.text).unwrap_or_default();
        if !resolved.eq_ignore_ascii_case(declaration.expected)
            && !cx.is_unchecked(&declaration.text.location)
        {
            cx.fail(&declaration.error.location, &declaration.error.value);
        }
    }
    let rules = ClaimRules {
        issuers: texts(&spec.issuers),
        audiences: texts(&spec.audiences),
        needs_jti: spec.needs_jti,
        subjects: texts(&spec.subjects),
        custom: spec.custom_claims.iter().filter_map(|rule| custom_rule(cx, rule)).collect(),
    };
    let policies = PolicyRules {
        claims: spec.policy_claims.names(text),
        scopes,
        defaults: cx.texts(&spec.default_policies),
    };
    let subject_claims = spec.subject_claims.names(text);
    let skews = Skews {
        expires_at: skew(&spec.expires_at_skew),
        issued_at: skew(&spec.issued_at_skew),
        not_before: skew(&spec.not_before_skew),
    };
    let (family, keys) = keys::keys(cx, &spec.keys, &rules.issuers)?;
    Some(Jwt {
        family,
        keys,
        skews,
        rules,
        skips_kid: spec.skips_kid,
        subject_claims,
        is_oas,
        policies,
    })
}

fn custom_rule(cx: &Compiler<'_>, spec: &CustomClaimSpec) -> Option<CustomRule> {
    let expectation = match cx.text(&spec.kind)?.as_str() {
        "required" => Expectation::Present,
        "exact_match" => Expectation::OneOf(spec.allowed_values.clone()),
        "contains" => Expectation::ContainsOneOf(spec.allowed_values.clone()),
        _ => {
            cx.fail(&spec.kind.location, "expected required, exact_match or contains");
            return None;
        }
    };
    let Field { value: path, location } = &spec.path;
    if !path.contains("://") && path.contains(['#', '*', '?', '|']) {
        cx.warn_ignored(
            location,
            "GJSON's queries and wildcards are not supported, so this is read as a plain name",
        );
    }
    Some(CustomRule { path: path.clone(), expectation, blocks: spec.blocks })
}

/// An issuer without a scheme is reached over https.
fn provider(cx: &Compiler<'_>, spec: &ProviderSpec, is_oas: bool) -> Option<Provider> {
    let clients = spec.clients.iter().map(|client| client.pair(|field| cx.text(field)));
    let clients =
        clients.map(|(id, policy)| (if is_oas { oas_client_id(id) } else { id }, policy)).collect();
    let written = cx.text(&spec.issuer)?;
    let (issuer, short_issuer) = if written.contains("://") {
        (written, None)
    } else {
        (format!("https://{written}"), Some(written))
    };
    cx.check(&spec.issuer.location, check_url(&issuer))?;
    let keys = cx.env.key_sources.of_issuer(&issuer, cx.env.settings.jwks_lifetime().duration());
    Some(Provider { issuer, short_issuer, keys, clients })
}

/// Tyk's gateway wants the id in base64, and its documentation shows it plain. Both are taken.
fn oas_client_id(written: String) -> String {
    let is_printable = |id: &String| id.bytes().all(|byte| byte.is_ascii_graphic());
    text_from_base64(&written).filter(is_printable).unwrap_or(written)
}
