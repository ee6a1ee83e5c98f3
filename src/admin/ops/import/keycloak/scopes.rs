//! A realm's client scopes.

use super::mappers;
use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::model::{Mapping, Place, ScopeDefinition, Scopes, keycloak_scopes};
use crate::oauth::Scope;

const PROTOCOL: &str = "openid-connect";
/// What Keycloak gives every realm for its SAML clients, which are reported themselves.
const STOCK_FOR_SAML: [&str; 3] = ["role_list", "saml_organization", "AuthnContextClassRef"];

/// A definition for each. That of a scope which the provider has built in holds only what the realm has changed.
pub(super) fn read(realm: &Realm<'_>, diagnostics: &mut Diagnostics) -> Vec<ScopeDefinition> {
    let (stock, records) = (keycloak_scopes(), realm.root.get("clientScopes"));
    let mut scopes: Vec<ScopeDefinition> = Vec::new();
    if records.is_absent() {
        scopes.clone_from(&stock);
    }
    for record in records.items() {
        let name = record.get("name").text().map(|name| scope_name(&name)).unwrap_or_default();
        let is_stock = stock.iter().any(|scope| scope.name == name);
        let outcome = if !speaks_openid(record) {
            Err("it is not for OpenID Connect".to_owned())
        } else if scopes.iter().any(|earlier| earlier.name == name) {
            Err("an earlier one has its name".to_owned())
        } else {
            let scope = read_one(record, name.clone(), is_stock, realm, diagnostics);
            scope.check().map(|()| scope).map_err(|invalid| invalid.to_string())
        };
        match outcome {
            Ok(scope) => scopes.push(scope),
            Err(reason) => {
                record.ignore();
                if !STOCK_FOR_SAML.contains(&name.as_str()) {
                    diagnostics.note(&format!("A client scope was left out: {reason}"), name);
                }
            }
        }
    }
    // Keycloak adds it to any realm.
    if scopes.iter().all(|scope| scope.name != Scope::OFFLINE_ACCESS) {
        scopes.push(named(Scope::OFFLINE_ACCESS));
    }
    let is_compatible = realm.context.settings.keycloak_compatible;
    let fitted = |scope: ScopeDefinition| match stock.iter().find(|it| it.name == scope.name) {
        Some(stock) if is_compatible => beside_keycloaks(scope, stock),
        Some(stock) if Scopes::is_standard(&scope.name) => {
            beside_standard(scope, stock, diagnostics)
        }
        // A realm's own `groups` says all that the scope gives.
        _ if Scopes::is_standard(&scope.name) && !scope.mappings.is_empty() => replacing(scope),
        _ => scope,
    };
    scopes.into_iter().map(fitted).collect()
}

/// The scopes that the realm's clients can name.
pub(super) fn names(realm: &Realm<'_>) -> Scope {
    let records = realm.root.get("clientScopes");
    let names: Vec<String> = if records.is_absent() {
        keycloak_scopes().into_iter().map(|scope| scope.name).collect()
    } else {
        let of_openid = records.items().filter(|&record| speaks_openid(record));
        of_openid.filter_map(|record| Some(scope_name(&record.get("name").text()?))).collect()
    };
    let usable = names.iter().map(String::as_str).filter(|name| Scope::is_valid_value(name));
    usable.chain([Scope::OFFLINE_ACCESS]).collect()
}

/// As Keycloak stores it.
pub(super) fn scope_name(written: &str) -> String {
    written.replace(' ', "_")
}

fn speaks_openid(record: Field<'_>) -> bool {
    record.get("protocol").text().is_none_or(|protocol| protocol == PROTOCOL)
}

fn read_one(
    record: Field<'_>,
    name: String,
    is_stock: bool,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> ScopeDefinition {
    let attributes = record.get("attributes");
    record.get("id").ignore();
    attributes.get("gui.order").ignore();
    attributes.get("is.dynamic.scope").ignore_if("false");
    attributes.get("include.in.openid.provider.metadata").ignore_if("true");
    // It is for administrators. Ours is the line on the consent page.
    if is_stock {
        record.get("description").ignore();
    }
    // `${…}` names a message of Keycloak's theme.
    let wording = attributes.get("consent.screen.text").text();
    let is_unlisted = attributes.get("include.in.token.scope").flag() == Some(false);
    // Keycloak lists `organization` only for a member of one.
    let hidden = (is_unlisted && name != Scope::OPENID) || name == "organization";
    ScopeDefinition {
        description: wording.filter(|text| !text.starts_with("${")),
        mappings: mappers::read(record.get("protocolMappers"), &name, realm, diagnostics),
        hidden,
        // Keycloak grants it without asking.
        required: attributes.get("display.on.consent.screen").flag() == Some(false),
        name,
        ..ScopeDefinition::default()
    }
}

/// At a compatible provider, where `stock` is built in.
fn beside_keycloaks(scope: ScopeDefinition, stock: &ScopeDefinition) -> ScopeDefinition {
    match additions(&scope, stock, Mapping::eq) {
        Some(mappings) if scope.hidden || !stock.hidden => ScopeDefinition {
            mappings,
            hidden: scope.hidden && !stock.hidden,
            required: scope.required && !stock.required,
            ..scope
        },
        _ => replacing(scope),
    }
}

/// At an ordinary provider, where the scope gives its standard claims to the ID token and UserInfo.
fn beside_standard(
    scope: ScopeDefinition,
    stock: &ScopeDefinition,
    diagnostics: &mut Diagnostics,
) -> ScopeDefinition {
    let says_the_same = |own: &Mapping, stock: &Mapping| {
        (&own.claim, own.from, &own.attribute) == (&stock.claim, stock.from, &stock.attribute)
            && own.goes_to(Place::IdToken)
            && own.goes_to(Place::UserInfo)
    };
    let Some(mut mappings) = additions(&scope, stock, says_the_same) else {
        let note = "The realm has changed these standard scopes, and they now mean the same for every client of this provider";
        diagnostics.note(note, &scope.name);
        return replacing(scope);
    };
    if scope.name != "email" && !stock.mappings.is_empty() {
        let note = "Without keycloak_compatible, access tokens have these scopes' standard claims only if a client's access_token_claims lists them";
        diagnostics.note(note, &scope.name);
    }
    // Imported users have the parts of an address as separate attributes.
    if scope.name == "address" {
        let to = Some(vec![Place::IdToken, Place::UserInfo]);
        let parts = stock.mappings.iter().map(|part| Mapping { to: to.clone(), ..part.clone() });
        mappings.splice(0..0, parts);
    }
    ScopeDefinition { mappings, ..scope }
}

/// The mappings that `scope` has beyond those of `stock`, unless it lacks one of them.
fn additions(
    scope: &ScopeDefinition,
    stock: &ScopeDefinition,
    is_same: impl Fn(&Mapping, &Mapping) -> bool,
) -> Option<Vec<Mapping>> {
    let is_kept = |stock: &Mapping| scope.mappings.iter().any(|own| is_same(own, stock));
    let is_new = |own: &&Mapping| stock.mappings.iter().all(|stock| !is_same(own, stock));
    stock
        .mappings
        .iter()
        .all(is_kept)
        .then(|| scope.mappings.iter().filter(is_new).cloned().collect())
}

fn replacing(scope: ScopeDefinition) -> ScopeDefinition {
    ScopeDefinition { standard_claims: Some(false), ..scope }
}

fn named(name: &str) -> ScopeDefinition {
    ScopeDefinition { name: name.to_owned(), ..ScopeDefinition::default() }
}
