//! Which security schemes of an OAS definition a request must meet, and its API key schemes.

use super::cursor::Cursor;
use super::scopes::is_scope_scheme;
use super::upstream::if_set;
use super::{oas_auth, unsupported};
use crate::gateway::definition::references::has_reference;
use crate::gateway::definition::spec::{ApiKeySpec, AuthSpec, CarriersSpec, Location};

/// The name by which Tyk's own `security` list knows the `oidc` block.
const OIDC: &str = "oidc";

type Names = Vec<String>;

/// `block` is `authentication`, and is enabled.
pub fn read(root: &Cursor<'_>, block: &Cursor<'_>) -> AuthSpec {
    block.get("stripAuthorizationData").flag();
    let mut entries = security_entries(root, block);
    let mut modes = Vec::new();
    let mut names = Names::new();
    let mut has_unnamed_scheme = false;
    let is_named = |entries: &[Names], name: &str| entries.iter().flatten().any(|it| it == name);
    let is_required =
        |entries: &[Names], name: &str| is_named(entries.get(..1).unwrap_or(&[]), name);
    for (name, scheme) in block.get("securitySchemes").entries() {
        let Some(scheme) = scheme.enabled() else { continue };
        if is_scope_scheme(root, name, &scheme) {
            entries.iter_mut().for_each(|entry| entry.retain(|it| it != name));
            continue;
        }
        let scheme = scheme.strict();
        let component = root.at("components.securitySchemes").get(name);
        let read = |scheme: &Cursor<'_>| read_scheme(root, block, scheme, &component);
        let mode = if is_required(&entries, name) {
            Some(read(&scheme))
        } else if is_named(&entries, name) {
            scheme.optional("this alternative", |scheme| {
                let mode = read(scheme);
                unsupported::report(scheme, &unsupported::OAS);
                mode
            })
        } else {
            scheme.warn_ignored(
                "only the document's first security entry counts, or any with \
                 securityProcessingMode compliant, and none of those has this scheme",
            );
            scheme.ignore();
            has_unnamed_scheme = true;
            None
        };
        if let Some(mode) = mode {
            modes.push(mode);
            names.push(name.to_owned());
        }
    }
    let mut always = Names::new();
    if let Some(scheme) = block.get(OIDC).strict().enabled() {
        modes.push(oas_auth::open_id_scheme(block, &scheme));
        names.push(OIDC.into());
        always.extend((!is_named(&entries, OIDC)).then(|| OIDC.to_owned()));
    }
    if modes.is_empty() && has_unnamed_scheme {
        block.fail("no security entry that counts names an enabled scheme; name it in the first");
        return AuthSpec::Invalid;
    }
    let by_certificate = certificate_switch(block).is_some();
    let has_key = modes.iter().any(|mode| matches!(mode, AuthSpec::ApiKey(_)));
    // With no mode set, Tyk asks for an API key.
    if modes.is_empty() || (by_certificate && !has_key) {
        let absent = block.peek("");
        modes.push(AuthSpec::ApiKey(key_scheme(root, block, &absent, default_carriers(&absent))));
        names.push(String::new());
        always.push(String::new());
    }
    if entries.is_empty() {
        entries.push(Names::new());
    }
    let position = |name: &String| names.iter().position(|it| it == name);
    let mut alternatives: Vec<Vec<usize>> = Vec::new();
    for (at, entry) in entries.iter().enumerate() {
        // Tyk passes over a scheme that is off in the first entry, and fails a further entry for one.
        let group = match at {
            0 => Some(entry.iter().chain(&always).filter_map(position).collect()),
            _ => entry.iter().map(position).collect(),
        };
        alternatives.extend(group.filter(|group: &Vec<usize>| !group.is_empty()));
    }
    if alternatives.is_empty() {
        block.fail("each security entry names a scheme that is off; enable it, or take it out");
        return AuthSpec::Invalid;
    }
    AuthSpec::of(modes, alternatives, block.peek("baseIdentityProvider").unchecked_text())
}

/// The entries that count. A request must meet every scheme of one of them.
fn security_entries(root: &Cursor<'_>, block: &Cursor<'_>) -> Vec<Names> {
    let names =
        |entry: &Cursor<'_>| entry.entries().iter().map(|(name, _)| (*name).into()).collect();
    let standard = root.get("security").items();
    let own = block.get("security");
    let listed = if_set(own.clone()).map(|own| own.items()).unwrap_or_default();
    if block.peek("securityProcessingMode").value != "compliant" {
        if !listed.is_empty() {
            own.fail(
                "it counts only with securityProcessingMode compliant; set that, or remove it",
            );
        }
        return standard.iter().take(1).map(names).collect();
    }
    let own = listed.into_iter().map(|entry| entry.texts().values(|name| name.written()));
    let own: Vec<Names> = own.collect();
    // OpenAPI cannot name Tyk's own modes, so a scheme that is paired with one does not count alone.
    let is_paired = |name: &String| {
        let is_own_mode = |name: &String| matches!(name.as_str(), OIDC | "hmac" | "custom");
        own.iter().any(|entry| entry.contains(name) && entry.iter().any(is_own_mode))
    };
    let mut entries: Vec<Names> = standard.iter().take(1).map(names).collect();
    let further = standard.iter().skip(1);
    entries.extend(further.filter_map(|entry| entry.optional("this alternative", names)));
    entries.retain(|entry| !matches!(entry.as_slice(), [only] if is_paired(only)));
    entries.extend(own);
    entries
}

fn read_scheme(
    root: &Cursor<'_>,
    block: &Cursor<'_>,
    scheme: &Cursor<'_>,
    component: &Cursor<'_>,
) -> AuthSpec {
    let written = |field| component.peek(field).unchecked_text().written().unwrap_or_default();
    let format = written("bearerFormat");
    let is_bearer = written("type") == "http" && written("scheme").eq_ignore_ascii_case("bearer");
    let has_jwt_keys = ["source", "jwksURIs"].iter().any(|field| !scheme.peek(field).is_absent());
    let carriers = if written("type") == "apiKey" {
        declared_carriers(scheme, component)
    } else if is_bearer
        && !has_jwt_keys
        && !format.eq_ignore_ascii_case("JWT")
        && !has_reference(&format)
    {
        Some(default_carriers(scheme))
    } else {
        return oas_auth::jwt_scheme(block, scheme, component);
    };
    match carriers {
        Some(carriers) => AuthSpec::ApiKey(key_scheme(root, block, scheme, carriers)),
        None => {
            scheme.ignore();
            AuthSpec::Invalid
        }
    }
}

/// The scheme's own places, and the one that its component declares.
fn declared_carriers(scheme: &Cursor<'_>, component: &Cursor<'_>) -> Option<CarriersSpec> {
    let mut carriers = oas_auth::carriers(scheme);
    let place = component.get("in");
    let declared = match place.value.as_str() {
        Some("header") => &mut carriers.header,
        Some("query") => &mut carriers.parameter,
        Some("cookie") => &mut carriers.cookie,
        _ => {
            place.fail("expected header, query or cookie");
            return None;
        }
    };
    declared.is_enabled = true;
    declared.name = component.get("name").text();
    Some(carriers)
}

/// The `Authorization` header, unless the scheme names another.
fn default_carriers(scheme: &Cursor<'_>) -> CarriersSpec {
    let mut carriers = oas_auth::carriers(scheme);
    carriers.header.is_enabled |= scheme.peek("header").is_absent();
    carriers
}

/// Where `certificateAuth` is switched on, if it is.
fn certificate_switch(block: &Cursor<'_>) -> Option<Location> {
    Some(if_set(block.get("certificateAuth"))?.strict().enabled()?.peek("enabled").location())
}

fn key_scheme(
    root: &Cursor<'_>,
    block: &Cursor<'_>,
    scheme: &Cursor<'_>,
    carriers: CarriersSpec,
) -> Box<ApiKeySpec> {
    let older = scheme.get("enableClientCertificate");
    let older = older.flag().then(|| older.location());
    let lifetime = block.get("customKeyLifetime").enabled();
    let lifetime =
        lifetime.map(|it| (it.get("value").duration(), it.get("respectValidity").flag()));
    let global = root.peek("x-tyk-api-gateway").peek("middleware").peek("global");
    Box::new(ApiKeySpec {
        switch: if scheme.is_absent() {
            block.peek("enabled").location()
        } else {
            scheme.location()
        },
        carriers,
        strips: block.get("stripAuthorizationData").flag(),
        by_certificate: certificate_switch(block).or(older),
        lifetime: lifetime.and_then(|(value, respects_expiry)| (!respects_expiry).then_some(value)),
        keeps_quota: global.peek("skipQuotaReset").value == true,
    })
}
