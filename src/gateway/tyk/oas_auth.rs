//! The `authentication` block of an OAS definition.

use super::keys::{self, Signing};
use super::node::Node;
use super::{lacking, rules};
use crate::gateway::auth::{
    Authentication, Carriers, ClaimRules, CustomRule, Expectation, Jwt, Mode, OpenId, Skews,
};
use crate::gateway::policy::{PolicyRules, ScopeMapping};

/// `None` for a keyless API, or after a fault was noted.
pub fn read(root: &Node<'_>, block: Node<'_>) -> Option<Authentication> {
    if !block.get("enabled").flag() {
        if block
            .members()
            .iter()
            .any(|(_, field)| field.value.is_object() && lacking::is_set(field.value))
        {
            block.get("enabled").warn("it is not true, so no token is checked");
        }
        return block.skip();
    }
    let block = block.of_protections();
    let strips = block.get("stripAuthorizationData").flag();
    let (mut schemes, oidc) =
        (jwt_schemes(root, &block), block.get("oidc").of_protections().enabled());
    let (mode, scheme) = match (schemes.pop(), schemes.pop(), oidc) {
        (Some(scheme), None, None) => (jwt(&scheme).map(|jwt| Mode::Jwt(Box::new(jwt))), scheme),
        (None, _, Some(scheme)) => (Some(Mode::OpenId(open_id(&scheme))), scheme),
        (Some(_), ..) => {
            block.fail(lacking::TWO_MODES);
            // Or the fields of both modes would be reported as unknown.
            return block.skip();
        }
        (None, _, None) => {
            return block.checked(Err(
                "it is enabled, but neither oidc nor a JWT scheme is; enable one, and name the \
                 scheme in the document's first security entry",
            ));
        }
    };
    let carriers = carriers(&scheme);
    Some(Authentication::new(mode?, carriers, strips))
}

/// The enabled schemes of the first `security` entry, all of which a request must meet.
fn jwt_schemes<'a>(root: &Node<'a>, block: &Node<'a>) -> Vec<Node<'a>> {
    let requirements = root.get("security").items();
    let required: Vec<&str> = requirements
        .first()
        .map(Node::entries)
        .into_iter()
        .flatten()
        .map(|(name, _)| name)
        .collect();
    let mut schemes = Vec::new();
    for (name, scheme) in block.get("securitySchemes").entries() {
        let Some(scheme) = scheme.of_protections().enabled() else { continue };
        // Tyk checks scopes for an enabled scheme, whichever security entry names it.
        if let Some(check) = scheme.get("scopeCheck").enabled() {
            check.fail(lacking::PROTECTION);
            check.skip::<()>();
        }
        let component = root.at("components.securitySchemes").get(name);
        let has = |field, wanted: &str| {
            component.get(field).text().is_some_and(|text| text.eq_ignore_ascii_case(wanted))
        };
        if !required.contains(&name) {
            scheme
                .warn("only the document's first security entry counts, and it lacks this scheme");
        } else if has("type", "http") && has("scheme", "bearer") && has("bearerFormat", "JWT") {
            schemes.push(scheme);
            continue;
        } else {
            scheme.fail(format!(
                "only JWT schemes are supported: {} must have type http, scheme bearer and \
                 bearerFormat JWT",
                component.path
            ));
        }
        scheme.skip::<()>();
    }
    schemes
}

fn carriers(scheme: &Node<'_>) -> Carriers {
    let field = scheme.at("header.name");
    let header = field.text().unwrap_or_else(|| "Authorization".into());
    let named = |place| {
        Some(scheme.get(place).enabled()?.get("name").text().unwrap_or_else(|| header.clone()))
    };
    Carriers {
        header: named("header").and_then(|name| rules::header_name(&field, &name)),
        parameter: named("query"),
        cookie: named("cookie"),
    }
}

fn jwt(scheme: &Node<'_>) -> Option<Jwt> {
    let custom = scheme.get("customClaimValidation").entries();
    let rules = ClaimRules {
        issuers: scheme.get("allowedIssuers").texts(),
        audiences: scheme.get("allowedAudiences").texts(),
        needs_jti: scheme.get("jtiValidation").enabled().is_some(),
        subjects: scheme.get("allowedSubjects").texts(),
        custom: custom.iter().filter_map(|(path, rule)| custom_rule(path, rule)).collect(),
    };
    let signing = Signing {
        method: scheme.get("signingMethod"),
        source: scheme.get("source"),
        sets: scheme.get("jwksURIs"),
        cache_timeout_field: "cacheTimeout",
    };
    let skew = |claim| rules::skew(&scheme.get(&format!("{claim}ValidationSkew")));
    let skews = Skews {
        expires_at: skew("expiresAt"),
        issued_at: skew("issuedAt"),
        not_before: skew("notBefore"),
    };
    let policies = PolicyRules {
        claims: names(scheme, "basePolicyClaims", "policyFieldName"),
        scopes: scopes(&scheme.get("scopes")),
        defaults: scheme.get("defaultPolicies").texts(),
    };
    let subject_claims = names(scheme, "subjectClaims", "identityBaseField");
    let skips_kid = scheme.get("skipKid").flag();
    let (family, keys) = signing.read(&rules.issuers)?;
    Some(Jwt { family, keys, skews, rules, skips_kid, subject_claims, policies })
}

fn custom_rule(path: &str, rule: &Node<'_>) -> Option<CustomRule> {
    let (kind, allowed) = (rule.get("type"), rule.get("allowedValues"));
    let values = allowed.items().iter().map(|item| item.value.clone()).collect();
    allowed.skip::<()>();
    let blocks = !rule.get("nonBlocking").flag();
    let expectation = match kind.required_text()?.as_str() {
        "required" => Expectation::Present,
        "exact_match" => Expectation::OneOf(values),
        "contains" => Expectation::ContainsOneOf(values),
        _ => return kind.checked(Err("expected required, exact_match or contains")),
    };
    if !path.contains("://") && path.contains(['#', '*', '?', '|']) {
        rule.warn(
            "GJSON's queries and wildcards are not supported, so this is read as a plain name",
        );
    }
    Some(CustomRule { path: path.to_owned(), expectation, blocks })
}

fn open_id(scheme: &Node<'_>) -> OpenId {
    let provider = |entry: &Node<'_>| {
        // Tyk stores the id as it is written, and so wants base64 here too; its examples have none.
        let client = |(written, policy): (String, String)| {
            let decoded =
                keys::from_base64(&written).and_then(|bytes| String::from_utf8(bytes).ok());
            let is_text = |id: &String| id.bytes().all(|byte| byte.is_ascii_graphic());
            (decoded.filter(is_text).unwrap_or(written), policy)
        };
        let clients = mapping(&entry.get("clientToPolicyMapping"), "clientId");
        keys::provider(&entry.get("issuer"), clients.into_iter().map(client).collect())
    };
    OpenId {
        providers: scheme.get("providers").items().iter().filter_map(provider).collect(),
        segregates_by_client: scheme.get("segregateByClientId").flag(),
        scopes: scopes(&scheme.get("scopes")),
    }
}

fn scopes(block: &Node<'_>) -> ScopeMapping {
    let mut claims = names(block, "claims", "claimName");
    if !claims.iter().any(|name| name == "scope") {
        claims.push("scope".into());
    }
    ScopeMapping { claims, policies: mapping(&block.get("scopeToPolicyMapping"), "scope") }
}

fn mapping(list: &Node<'_>, key: &str) -> Vec<(String, String)> {
    let pair = |entry: &Node<'_>| {
        entry.get(key).required_text().zip(entry.get("policyId").required_text())
    };
    list.items().iter().filter_map(pair).collect()
}

/// The newer list, else the older single name.
fn names(block: &Node<'_>, newer: &str, older: &str) -> Vec<String> {
    let (mut names, older) = (block.get(newer).texts(), block.get(older).text());
    names.retain(|name| !name.is_empty());
    if names.is_empty() { older.into_iter().collect() } else { names }
}
