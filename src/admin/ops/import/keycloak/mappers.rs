//! Translates protocol mappers into claim mappings.

use serde_json::Value;

use super::attributes::claim_of_attribute;
use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::model::{ClaimSource, ClaimType, GroupNaming, KEYCLOAK_ADDRESS, Mapping, Place, RoleId};

/// In a client role mapper's claim or prefix.
const CLIENT_ID: &str = "${client_id}";
/// It gives a setting of the client, and so is translated with that.
pub(super) const ALLOWED_ORIGINS: &str = "oidc-allowed-origins-mapper";
const FOR_APIS: [Place; 2] = [Place::AccessToken, Place::Introspection];

/// The mappings that say the same as a mapper, or why there are none.
type Translation = Result<Vec<Mapping>, String>;

struct ProtocolMapper<'a> {
    config: Field<'a>,
    realm: &'a Realm<'a>,
}

/// `mappers` is the `protocolMappers` of the client or client scope `owner`.
pub(super) fn read(
    mappers: Field<'_>,
    owner: &str,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> Vec<Mapping> {
    let mut all = Vec::new();
    for record in mappers.items() {
        let kind = record.get("protocolMapper").text().unwrap_or_default();
        let name = record.get("name").text().unwrap_or_else(|| kind.clone());
        // Keycloak itself no longer reads the last two.
        for member in ["id", "protocol", "consentRequired", "consentText"] {
            record.get(member).ignore();
        }
        // These are settings of a client, and are read with it.
        if kind.ends_with("pairwise-sub-mapper") && !is_in_a_scope(mappers, realm) {
            continue;
        }
        let config = record.get("config");
        // Only lightweight access tokens go by it, and a client that has them is reported.
        config.get("lightweight.claim").ignore();
        config.get("access.tokenResponse.claim").ignore_if("false");
        match (ProtocolMapper { config, realm }).translate(&kind).and_then(checked) {
            Ok(mappings) => all.extend(mappings),
            Err(reason) => {
                record.ignore();
                diagnostics.note(&format!("The mapper {name:?} was left out: {reason}"), owner);
            }
        }
    }
    all
}

/// What the scope `web-origins` gives a client with these web origins.
pub(super) fn allowed_origins(origins: Vec<String>) -> Option<Mapping> {
    (!origins.is_empty()).then(|| Mapping {
        value: Some(origins.into()),
        to: Some(FOR_APIS.into()),
        ..Mapping::new("allowed-origins", ClaimSource::Value)
    })
}

/// Whether it puts something else than the user's id into `sub`.
pub(super) fn replaces_subject(mapper: Field<'_>) -> bool {
    let setting = |name: &str| mapper.get("config").get(name);
    let is_id = mapper.get("protocolMapper").peek() == "oidc-usermodel-property-mapper"
        && setting("user.attribute").peek() == "id";
    setting("claim.name").peek() == "sub"
        && !is_id
        && ["id", "access", "userinfo"]
            .iter()
            .any(|it| setting(&format!("{it}.token.claim")).is_on())
}

fn is_in_a_scope(mappers: Field<'_>, realm: &Realm<'_>) -> bool {
    let scopes = realm.root.peek().get("clientScopes").and_then(Value::as_array);
    let mut lists = scopes.into_iter().flatten().filter_map(|scope| scope.get("protocolMappers"));
    lists.any(|list| std::ptr::eq(list, mappers.peek()))
}

/// Without those that go nowhere, as in Keycloak a mapper with no token ticked.
fn checked(mut mappings: Vec<Mapping>) -> Translation {
    mappings.retain(|mapping| mapping.to.as_ref().is_none_or(|places| !places.is_empty()));
    mappings.retain(|mapping| mapping.claim != "sub" || mapping.from != ClaimSource::Id);
    for mapping in &mappings {
        if mapping.claim == "sub" {
            return Err("sub is always the user's id here".into());
        }
        mapping.check().map_err(|invalid| invalid.to_string())?;
    }
    Ok(mappings)
}

impl ProtocolMapper<'_> {
    fn translate(&self, kind: &str) -> Translation {
        match kind {
            "oidc-usermodel-attribute-mapper" => self.attribute(),
            "oidc-usermodel-property-mapper" => self.property(),
            "oidc-full-name-mapper" => Ok(vec![self.placed("name", ClaimSource::FullName)]),
            "oidc-address-mapper" => Ok(self.address()),
            "oidc-hardcoded-claim-mapper" => self.fixed_value(),
            "oidc-group-membership-mapper" => Ok(self.groups()),
            "oidc-usermodel-realm-role-mapper" => self.realm_roles(),
            "oidc-usermodel-client-role-mapper" => self.client_roles(),
            "oidc-hardcoded-role-mapper" => Ok(vec![Mapping {
                role: Some(self.role("role")?),
                ..Mapping::new("", ClaimSource::AddedRole)
            }]),
            "oidc-role-name-mapper" => Ok(vec![Mapping {
                role: Some(self.role("role")?),
                new_name: Some(self.role("new.role.name")?),
                ..Mapping::new("", ClaimSource::RenamedRole)
            }]),
            "oidc-audience-mapper" => Ok(self.audience()),
            "oidc-audience-resolve-mapper" => Ok(vec![self.role_audiences()]),
            "oidc-usersessionmodel-note-mapper" => self.session_note(),
            "oidc-session-state-mapper" => {
                let places = self.places(false);
                let is_in_a_token =
                    [Place::IdToken, Place::AccessToken].iter().any(|it| places.contains(it));
                Ok(Vec::from_iter(
                    is_in_a_token.then(|| Mapping::new("", ClaimSource::SessionState)),
                ))
            }
            "oidc-nonce-backwards-compatible-mapper" => {
                Ok(vec![Mapping::new("", ClaimSource::Nonce)])
            }
            // Every token has these claims, and any client may ask for claims by name.
            "oidc-sub-mapper"
            | "oidc-acr-mapper"
            | "oidc-amr-mapper"
            | "oidc-claims-param-token-mapper"
            | ALLOWED_ORIGINS => self.nothing(),
            // SAML's mappers do nothing for OpenID Connect, nor do those of organizations without any.
            _ if kind.starts_with("saml-") => self.nothing(),
            _ if kind.starts_with("oidc-organization-") => {
                let is_on = |flag: &Value| *flag == true || flag == "true";
                if self.realm.root.peek().get("organizationsEnabled").is_some_and(is_on) {
                    return Err("there are no organizations here; use groups".into());
                }
                self.nothing()
            }
            "oidc-claims-param-value-idtoken-mapper" => {
                Err("a request cannot choose a claim's value here".into())
            }
            _ if kind.starts_with("script-") || kind.contains("-script-") => {
                Err("scripts do not run here".into())
            }
            _ => Err(format!("its kind, {kind:?}, has no counterpart here")),
        }
    }

    fn nothing(&self) -> Translation {
        self.config.ignore();
        Ok(Vec::new())
    }

    fn attribute(&self) -> Translation {
        let Some(name) = self.config.get("user.attribute").text() else { return self.nothing() };
        let aggregate = self.config.get("aggregate.attrs").is_on();
        let Some(mapping) = self.claim(ClaimSource::Attribute) else { return self.nothing() };
        let mapping = of_user(mapping, &name);
        let aggregate = aggregate && mapping.from == ClaimSource::Attribute;
        Ok(vec![Mapping { aggregate, ..mapping }])
    }

    fn property(&self) -> Translation {
        let Some(name) = self.config.get("user.attribute").text() else { return self.nothing() };
        let Some(mut mapping) = self.claim(ClaimSource::Attribute) else { return self.nothing() };
        // A property is read as text.
        mapping.value_type.get_or_insert(ClaimType::String);
        let mut letters = name.chars();
        let name: String =
            letters.next().map(|it| it.to_ascii_lowercase()).into_iter().chain(letters).collect();
        Ok(vec![match name.as_str() {
            "username" | "email" | "firstName" | "lastName" => of_user(mapping, &name),
            "emailVerified" => reading(mapping, "email_verified"),
            "id" => Mapping { from: ClaimSource::Id, ..mapping },
            "createdTimestamp" => Mapping { from: ClaimSource::CreatedAtMs, ..mapping },
            // Nobody else gets a token.
            "enabled" => Mapping { from: ClaimSource::Value, value: Some(true.into()), ..mapping },
            _ => return Err(format!("a user here has no property {name:?}")),
        }])
    }

    /// First the `address` of a user who was made here, who has no separate attributes.
    fn address(&self) -> Vec<Mapping> {
        let parts = KEYCLOAK_ADDRESS.map(|(part, usual)| {
            let name = self.config.get(&format!("user.attribute.{usual}")).text();
            let mapping = Mapping {
                value_type: Some(ClaimType::String),
                list: Some(false),
                ..self.placed(&format!("address.{part}"), ClaimSource::Attribute)
            };
            of_user(mapping, name.as_deref().unwrap_or(usual))
        });
        let all = [self.placed("address", ClaimSource::Attribute)].into_iter().chain(parts);
        // Unlike the attribute mapper, this one reads no group.
        all.map(|mapping| Mapping { direct: true, ..mapping }).collect()
    }

    fn fixed_value(&self) -> Translation {
        let value = self.config.get("claim.value").text();
        let (Some(mapping), Some(value)) = (self.claim(ClaimSource::Value), value) else {
            return self.nothing();
        };
        Ok(vec![Mapping { value: Some(value.into()), list: None, ..mapping }])
    }

    /// Keycloak gives a list whatever `multivalued` says, and only the groups that the user was put in.
    fn groups(&self) -> Vec<Mapping> {
        for unused in ["multivalued", "jsonType.label"] {
            self.config.get(unused).ignore();
        }
        let by_path = self.config.get("full.path").is_on();
        let mapping = Mapping {
            by: Some(if by_path { GroupNaming::Path } else { GroupNaming::Label }),
            direct: true,
            ..self.placed("", ClaimSource::Groups)
        };
        let claim = self.config.get("claim.name").text();
        claim.map(|claim| Mapping { claim, ..mapping }).into_iter().collect()
    }

    fn realm_roles(&self) -> Translation {
        // The built-in ones have "foo" here.
        self.config.get("user.attribute").ignore();
        let prefix = self.config.get("usermodel.realmRoleMapping.rolePrefix").text();
        let Some(mapping) = self.claim(ClaimSource::TenantRoles) else { return self.nothing() };
        Ok(vec![Mapping { prefix, ..mapping }])
    }

    fn client_roles(&self) -> Translation {
        self.config.get("user.attribute").ignore();
        let [client, prefix] = ["clientId", "rolePrefix"]
            .map(|name| self.config.get(&format!("usermodel.clientRoleMapping.{name}")).text());
        let Some(mapping) = self.claim(ClaimSource::ClientRoles) else { return self.nothing() };
        let for_client = |client: &str, prefix| Mapping {
            claim: mapping.claim.replace(CLIENT_ID, &client.replace('.', r"\.")),
            client: Some(client.to_owned()),
            prefix,
            ..mapping.clone()
        };
        if let Some(client) = client {
            return Ok(vec![for_client(&client, prefix)]);
        }
        // Our placeholder stands neither in a prefix nor at the top of a token, so each client is spelled out.
        let outer = mapping.outer_claim().unwrap_or_default();
        if prefix.iter().chain([&outer]).any(|text| text.contains(CLIENT_ID)) {
            let by_client =
                self.realm.root.peek().pointer("/roles/client").and_then(Value::as_object);
            let with_roles =
                by_client.into_iter().flatten().filter(|(_, roles)| roles.get(0).is_some());
            let prefix_of =
                |client| prefix.as_ref().map(|prefix| prefix.replace(CLIENT_ID, client));
            return Ok(with_roles
                .map(|(client, _)| for_client(client, prefix_of(client)))
                .collect());
        }
        let claim = mapping.claim.replace(CLIENT_ID, Mapping::CLIENT_PLACEHOLDER);
        Ok(vec![Mapping { claim, prefix, ..mapping }])
    }

    /// Keycloak writes a client's role as `CLIENT.ROLE`, and splits at the last dot.
    fn role(&self, setting: &str) -> Result<RoleId, String> {
        let text = self.config.get(setting).text().ok_or("it names no role")?;
        Ok(match text.rsplit_once('.') {
            Some((client, name)) => RoleId::new(name, Some(client)),
            None => RoleId::new(&text, None),
        })
    }

    fn audience(&self) -> Vec<Mapping> {
        let [client, custom] = ["client", "custom"]
            .map(|kind| self.config.get(&format!("included.{kind}.audience")).text());
        let mut places = self.places(false);
        places.retain(|&place| place != Place::UserInfo);
        let to = (places != FOR_APIS).then_some(places);
        let mapping = |name: String| Mapping {
            value: Some(name.into()),
            to,
            ..Mapping::new("", ClaimSource::Audience)
        };
        client.or(custom).map(mapping).into_iter().collect()
    }

    /// Older versions had no boxes to tick for it.
    fn role_audiences(&self) -> Mapping {
        let mut places = self.places(true);
        places.retain(|place| FOR_APIS.contains(place));
        let to = (places != FOR_APIS).then_some(places);
        Mapping { to, ..Mapping::new("", ClaimSource::RoleAudiences) }
    }

    fn session_note(&self) -> Translation {
        let note = self.config.get("user.session.note").text().unwrap_or_default();
        let (from, own_claim) = match note.as_str() {
            "clientId" | "client_id" => (ClaimSource::ClientId, "client_id"),
            "clientHost" | "clientAddress" => (ClaimSource::ClientAddress, ""),
            "AUTH_TIME" => (ClaimSource::AuthTime, "auth_time"),
            "identity_provider" => (ClaimSource::Upstream, ""),
            _ => return Err(format!("a session here has no note {note:?}")),
        };
        match self.claim(from) {
            Some(mapping) if mapping.claim != own_claim => Ok(vec![mapping]),
            _ => self.nothing(),
        }
    }

    /// What the mappers that name a claim share. Without a name, Keycloak's writes nothing.
    fn claim(&self, from: ClaimSource) -> Option<Mapping> {
        let claim = self.config.get("claim.name").text()?;
        // Keycloak converts nothing for a label that it does not know.
        let value_type = match self.config.get("jsonType.label").text().as_deref() {
            Some("String") => Some(ClaimType::String),
            Some("long" | "int") => Some(ClaimType::Integer),
            Some("boolean") => Some(ClaimType::Boolean),
            Some("JSON") => Some(ClaimType::Json),
            _ => None,
        };
        let list = Some(self.config.get("multivalued").is_on());
        Some(Mapping { value_type, list, ..self.placed(&claim, from) })
    }

    fn placed(&self, claim: &str, from: ClaimSource) -> Mapping {
        let places = self.places(false);
        Mapping { to: (places != Place::ALL).then_some(places), ..Mapping::new(claim, from) }
    }

    /// Unless a mapper says otherwise, UserInfo follows the ID token, and introspection the access token.
    fn places(&self, is_in_access_token_by_default: bool) -> Vec<Place> {
        let flag = |name: &str| self.config.get(&format!("{name}.token.claim")).flag();
        let in_id_token = flag("id").unwrap_or_default();
        let in_access_token = flag("access").unwrap_or(is_in_access_token_by_default);
        let goes_to = |place: &Place| match place {
            Place::IdToken => in_id_token,
            Place::AccessToken => in_access_token,
            Place::UserInfo => flag("userinfo").unwrap_or(in_id_token),
            Place::Introspection => flag("introspection").unwrap_or(in_access_token),
        };
        Place::ALL.iter().copied().filter(goes_to).collect()
    }
}

/// `mapping`, reading what Keycloak calls the user's attribute `name`.
fn of_user(mapping: Mapping, name: &str) -> Mapping {
    match name {
        // That claim is the user name, unless an upstream has sent a better one.
        "username" if mapping.claim == "preferred_username" => mapping,
        "username" => Mapping { from: ClaimSource::Username, ..mapping },
        _ => reading(mapping, &claim_of_attribute(name)),
    }
}

fn reading(mapping: Mapping, stored_claim: &str) -> Mapping {
    Mapping {
        attribute: (stored_claim != mapping.claim).then(|| stored_claim.to_owned()),
        ..mapping
    }
}
