//! The client scopes that Keycloak gives every realm, as scopes and mappings.

use super::{ClaimSource, ClaimType, Mapping, Place, ProviderSettings, ScopeDefinition};

/// Those of `profile` that are the user's claim of the same name.
const PROFILE: [&str; 12] = [
    "preferred_username",
    "given_name",
    "middle_name",
    "family_name",
    "nickname",
    "profile",
    "picture",
    "website",
    "gender",
    "birthdate",
    "zoneinfo",
    "locale",
];
const EMAIL_VERIFIED: &str = "email_verified";

/// Each part of an address, and the attribute that Keycloak reads it from.
pub const KEYCLOAK_ADDRESS: [(&str, &str); 6] = [
    ("formatted", "formatted"),
    ("street_address", "street"),
    ("locality", "locality"),
    ("region", "region"),
    ("postal_code", "postal_code"),
    ("country", "country"),
];

/// `acr`, `basic` and `web-origins` have no mappings: every token has the claims of the first two, and the origins
/// are a mapping of each client. `organization` is empty, as it is in a realm without organizations.
pub fn keycloak_scopes() -> Vec<ScopeDefinition> {
    let text = |claim: &str| attribute(claim, claim, ClaimType::String);
    let flag = |claim: &str| attribute(claim, claim, ClaimType::Boolean);
    let single = |claim, from| typed(Mapping::new(claim, from), ClaimType::String);
    let roles = |claim, from| Mapping { list: Some(true), ..single(claim, from) };
    let for_apis =
        |mapping| Mapping { to: Some(vec![Place::AccessToken, Place::Introspection]), ..mapping };

    let mut profile = Vec::from(PROFILE.map(text));
    profile.push(Mapping::new("name", ClaimSource::FullName));
    profile.push(attribute("updated_at", "updatedAt", ClaimType::Integer));
    let parts = KEYCLOAK_ADDRESS
        .map(|(part, name)| attribute(&format!("address.{part}"), name, ClaimType::String));
    let address = [Mapping::new("address", ClaimSource::Attribute)].into_iter().chain(parts);
    let address = address.map(|mapping| Mapping { direct: true, ..mapping });
    let of_roles = [
        roles("realm_access.roles", ClaimSource::TenantRoles),
        roles("resource_access.{client}.roles", ClaimSource::ClientRoles),
    ];
    let of_roles = of_roles.map(for_apis).into_iter();
    let of_service =
        ["clientHost", "clientAddress"].map(|claim| single(claim, ClaimSource::ClientAddress));
    let microprofile =
        vec![single("upn", ClaimSource::Username), roles("groups", ClaimSource::TenantRoles)];
    let audiences = Mapping::new("", ClaimSource::RoleAudiences);
    let technical =
        |name, mappings| ScopeDefinition { hidden: true, required: true, ..scope(name, mappings) };
    vec![
        scope("profile", profile),
        scope("email", vec![text("email"), flag(EMAIL_VERIFIED)]),
        scope("address", address.collect()),
        scope("phone", vec![text("phone_number"), flag("phone_number_verified")]),
        scope("offline_access", Vec::new()),
        scope("microprofile-jwt", microprofile),
        ScopeDefinition { hidden: true, ..scope("roles", of_roles.chain([audiences]).collect()) },
        technical("service_account", of_service.into()),
        technical("web-origins", Vec::new()),
        technical("acr", Vec::new()),
        technical("basic", Vec::new()),
        technical("organization", Vec::new()),
    ]
}

impl ProviderSettings {
    /// Gives a compatible provider Keycloak's scopes. Its own definition of one adds to that, unless it has
    /// `standard_claims = false`.
    pub fn add_keycloak_scopes(&mut self) {
        if !self.keycloak_compatible {
            return;
        }
        for stock in keycloak_scopes() {
            match self.scopes.iter_mut().find(|own| own.name == stock.name) {
                Some(own) if own.standard_claims == Some(false) => {}
                Some(own) => {
                    own.mappings.splice(0..0, stock.mappings);
                    own.standard_claims = Some(false);
                    own.hidden |= stock.hidden;
                    own.required |= stock.required;
                }
                None => self.scopes.push(ScopeDefinition { standard_claims: Some(false), ..stock }),
            }
        }
        // Keycloak says false even of someone without an address, as of every service account.
        for scope in &mut self.scopes {
            let Some(flag) = scope.mappings.iter().find(|it| it.claim == EMAIL_VERIFIED) else {
                continue;
            };
            let (from, value) = (ClaimSource::Value, Some(false.into()));
            scope.mappings.insert(0, Mapping { from, value, attribute: None, ..flag.clone() });
        }
    }
}

fn scope(name: &str, mappings: Vec<Mapping>) -> ScopeDefinition {
    ScopeDefinition { name: name.to_owned(), mappings, ..ScopeDefinition::default() }
}

fn attribute(claim: &str, name: &str, value_type: ClaimType) -> Mapping {
    let attribute = (name != claim).then(|| name.to_owned());
    typed(Mapping { attribute, ..Mapping::new(claim, ClaimSource::Attribute) }, value_type)
}

fn typed(mapping: Mapping, value_type: ClaimType) -> Mapping {
    Mapping { value_type: Some(value_type), list: Some(false), ..mapping }
}
