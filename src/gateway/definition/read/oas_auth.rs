//! The `authentication` block of an OAS definition.

use super::cursor::Cursor;
use super::oas_security;
use super::shared::{self, KeyFields};
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::references::has_reference;
use crate::gateway::definition::spec::{
    AuthSpec, CarrierSpec, CarriersSpec, ClaimNames, CustomClaimSpec, Declaration, JwtSpec,
    ModeSpec, OpenIdSpec, OutOfScope, PolicyMapping, ProviderSpec, ScopesSpec, TokenAuthSpec,
    Written,
};

const KEY_FIELDS: KeyFields = KeyFields {
    signing_method: "signingMethod",
    sets: "jwksURIs",
    cache_timeout: "cacheTimeout",
    source: "source",
};

/// What an OpenAPI security scheme must say of itself for Tyk to take it for a JWT scheme.
const JWT_DECLARATION: [(&str, &str); 3] =
    [("type", "http"), ("scheme", "bearer"), ("bearerFormat", "JWT")];

pub fn read(root: &Cursor<'_>, block: Cursor<'_>) -> AuthSpec {
    let switch = block.get("enabled");
    if !switch.flag() {
        let fields = block.peek_entries();
        if fields.iter().any(|(_, field)| field.value.is_object() && is_set(field.value)) {
            switch.warn("it is not true, so no token is checked");
        }
        block.ignore();
        return AuthSpec::Keyless;
    }
    oas_security::read(root, &block.strict())
}

/// `block` is `authentication`.
pub fn jwt_scheme(block: &Cursor<'_>, scheme: &Cursor<'_>, component: &Cursor<'_>) -> AuthSpec {
    let Some(declarations) = declared_as_jwt(scheme, component) else {
        scheme.ignore();
        return AuthSpec::Invalid;
    };
    token_scheme(block, scheme, jwt(scheme, declarations))
}

pub fn open_id_scheme(block: &Cursor<'_>, scheme: &Cursor<'_>) -> AuthSpec {
    token_scheme(block, scheme, open_id(scheme))
}

fn token_scheme(
    block: &Cursor<'_>,
    scheme: &Cursor<'_>,
    (mode, scopes): (ModeSpec, ScopesSpec),
) -> AuthSpec {
    let strips = block.get("stripAuthorizationData").located_flag();
    AuthSpec::Token(Box::new(TokenAuthSpec { mode, scopes, carriers: carriers(scheme), strips }))
}

/// `None`, after an error, if the component is no JWT scheme. What it says through a reference is
/// left for the compiler to check.
fn declared_as_jwt(scheme: &Cursor<'_>, component: &Cursor<'_>) -> Option<Vec<Declaration>> {
    let says = |field, word: &str| {
        component.peek(field).value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(word))
    };
    let message = || {
        if says("scheme", "basic") {
            return OutOfScope::BasicCallers.error();
        }
        // With providers, the scheme is for another server's tokens.
        if says("type", "oauth2") && scheme.peek("providers").is_absent() {
            return OutOfScope::OAuthServer.error();
        }
        format!(
            "only JWT and API key schemes are supported: {} must have type http, scheme bearer \
             and bearerFormat JWT, or type apiKey",
            component.display_path()
        )
    };
    let mut declarations = Vec::new();
    for (field, expected) in JWT_DECLARATION {
        let text = component.get(field).text();
        let written = text.written().unwrap_or_default();
        if has_reference(&written) {
            declarations.push(Declaration { text, expected, error: scheme.locate(message()) });
        } else if !written.eq_ignore_ascii_case(expected) {
            scheme.fail(message());
            return None;
        }
    }
    Some(declarations)
}

pub fn carriers(scheme: &Cursor<'_>) -> CarriersSpec {
    // The header's name counts even while the header is off, as the default for the other two.
    let header_name = scheme.at("header.name").text();
    let carrier = |kind| {
        let block = scheme.get(kind);
        let is_enabled = block.clone().enabled().is_some();
        let switch = block.peek("enabled").location();
        let name = if is_enabled {
            block.get("name").text()
        } else {
            block.peek("name").locate(Written::Absent)
        };
        CarrierSpec { is_enabled, switch, name }
    };
    CarriersSpec {
        header: CarrierSpec { name: header_name, ..carrier("header") },
        parameter: carrier("query"),
        cookie: carrier("cookie"),
    }
}

fn jwt(scheme: &Cursor<'_>, declarations: Vec<Declaration>) -> (ModeSpec, ScopesSpec) {
    let custom = scheme.get("customClaimValidation").entries();
    let issuers = scheme.get("allowedIssuers").texts();
    let audiences = scheme.get("allowedAudiences").texts();
    let needs_jti = scheme.get("jtiValidation").enabled().is_some();
    let subjects = scheme.get("allowedSubjects").texts();
    let custom_claims = custom.iter().map(|(path, rule)| custom_claim(path, rule)).collect();
    let expires_at_skew = shared::skew(&scheme.get("expiresAtValidationSkew"));
    let issued_at_skew = shared::skew(&scheme.get("issuedAtValidationSkew"));
    let not_before_skew = shared::skew(&scheme.get("notBeforeValidationSkew"));
    let policy_claims = claim_names(scheme, "basePolicyClaims", "policyFieldName");
    let scopes = scopes(&scheme.get("scopes"));
    let jwt = JwtSpec {
        declarations,
        issuers: Some(issuers),
        audiences: Some(audiences),
        subjects: Some(subjects),
        needs_jti,
        custom_claims,
        expires_at_skew,
        issued_at_skew,
        not_before_skew,
        policy_claims,
        default_policies: scheme.get("defaultPolicies").texts(),
        subject_claims: claim_names(scheme, "subjectClaims", "identityBaseField"),
        skips_kid: scheme.get("skipKid").flag(),
        keys: shared::keys(scheme, &KEY_FIELDS),
    };
    (ModeSpec::Jwt(Box::new(jwt)), scopes)
}

fn custom_claim(path: &str, rule: &Cursor<'_>) -> CustomClaimSpec {
    let allowed = rule.get("allowedValues");
    let allowed_values = allowed.items().iter().map(|item| item.value.clone()).collect();
    allowed.ignore();
    CustomClaimSpec {
        allowed_values,
        blocks: !rule.get("nonBlocking").flag(),
        kind: rule.get("type").required_text(),
        path: rule.locate(path.to_owned()),
    }
}

fn open_id(scheme: &Cursor<'_>) -> (ModeSpec, ScopesSpec) {
    let provider = |entry: &Cursor<'_>| ProviderSpec {
        clients: mapping(&entry.get("clientToPolicyMapping"), "clientId"),
        issuer: entry.get("issuer").required_text(),
    };
    let open_id = OpenIdSpec {
        providers: scheme.get("providers").items().iter().map(provider).collect(),
        segregates_by_client: scheme.get("segregateByClientId").flag(),
    };
    (ModeSpec::OpenId(open_id), scopes(&scheme.get("scopes")))
}

fn scopes(block: &Cursor<'_>) -> ScopesSpec {
    let claims = claim_names(block, "claims", "claimName");
    let list = block.get("scopeToPolicyMapping");
    ScopesSpec { claims, mapping: list.locate(mapping(&list, "scope")) }
}

fn mapping(list: &Cursor<'_>, key: &str) -> Vec<PolicyMapping> {
    let entry = |entry: &Cursor<'_>| PolicyMapping {
        location: entry.location(),
        key: entry.get(key).required_text(),
        policy: entry.get("policyId").required_text(),
    };
    list.items().iter().map(entry).collect()
}

fn claim_names(block: &Cursor<'_>, list: &str, single: &str) -> ClaimNames {
    ClaimNames { list: Some(block.get(list).texts()), single: block.get(single).text() }
}
