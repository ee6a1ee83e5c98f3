//! A client's default and optional scopes, and its own mappers.

use serde_json::Value;

use super::super::reader::Field;
use super::super::{mappers, scopes};
use super::Draft;
use crate::oauth::{AccessTokenType, GrantType, Scope, SubjectType};

/// What Keycloak gives a client that lists no scopes, in a realm that defines none.
const STOCK_DEFAULT: &str = "web-origins acr profile roles basic email";
const STOCK_OPTIONAL: &str = "address phone offline_access microprofile-jwt";

/// What APIs read in Keycloak's access tokens. At a compatible provider the scopes put it there.
const ACCESS_TOKEN_CLAIMS: [&str; 6] =
    ["preferred_username", "name", "given_name", "family_name", "email", "email_verified"];

impl Draft<'_, '_> {
    /// Call `read_flows` first.
    pub(super) fn read_scopes(&mut self) {
        let (mut default, optional) = self.listed_scopes();
        // Keycloak adds this scope when it makes the account.
        if self.metadata.may_use(GrantType::ClientCredentials) && !self.has_exported_account() {
            default = default.union(&"service_account".into());
        }
        // Keycloak too drops the names that the realm does not define.
        let defined = scopes::names(self.realm);
        default = default.filtered(|name| defined.contains(name));
        // With none it would get the usual ones there. This one adds nothing.
        if default.is_empty() && self.is_compatible() {
            default = "basic".into();
        }
        let all = default.union(&optional.filtered(|name| defined.contains(name)));
        self.metadata.default_scopes = default;
        self.metadata.scope = Scope::from(Scope::OPENID).union(&all);
        self.read_mappers();
        self.read_access_token_form();
    }

    fn has_exported_account(&self) -> bool {
        let is_its = |user: &Value| {
            user.get("serviceAccountClientId").is_some_and(|id| *id == *self.metadata.client_id)
        };
        self.realm.root.get("users").peek().as_array().is_some_and(|users| users.iter().any(is_its))
    }

    /// The default and the optional ones. A client that has either list gets nothing of the realm's.
    fn listed_scopes(&self) -> (Scope, Scope) {
        let names = |field: Field<'_>| {
            let names: Vec<_> = field.texts().iter().map(|name| scopes::scope_name(name)).collect();
            names.iter().map(String::as_str).collect::<Scope>()
        };
        let root = self.realm.root;
        let [default, optional] = ["defaultDefaultClientScopes", "defaultOptionalClientScopes"]
            .map(|it| names(root.get(it)));
        let own = ["defaultClientScopes", "optionalClientScopes"].map(|name| self.source.get(name));
        if own.iter().any(|list| !list.is_absent()) {
            own.map(names).into()
        } else if root.get("clientScopes").is_absent() {
            (default.union(&STOCK_DEFAULT.into()), optional.union(&STOCK_OPTIONAL.into()))
        } else {
            (default, optional.union(&Scope::OFFLINE_ACCESS.into()))
        }
    }

    fn read_mappers(&mut self) {
        let own = self.source.get("protocolMappers");
        self.metadata.mappings =
            mappers::read(own, &self.metadata.client_id, self.realm, self.diagnostics);
        let has_groups =
            own.items().any(|mapper| kind_of(&mapper) == "oidc-group-membership-mapper");
        // An ordinary provider's apps get groups by asking for this scope.
        if has_groups && !self.is_compatible() {
            self.metadata.scope = self.metadata.scope.union(&"groups".into());
        }

        let is_its = |scope: &Field<'_>| {
            let name = scope.peek().get("name").and_then(Value::as_str);
            name.is_some_and(|name| self.metadata.scope.contains(name))
        };
        let its_scopes: Vec<_> =
            self.realm.root.get("clientScopes").items().filter(is_its).collect();
        let others = its_scopes.iter().filter(|scope| scope.get("name").peek() != "web-origins");
        let lists = others.map(|scope| scope.get("protocolMappers")).chain([own]);
        let gives_origins =
            lists.flat_map(Field::items).any(|it| kind_of(&it) == mappers::ALLOWED_ORIGINS)
                || (self.is_compatible() && self.metadata.scope.contains("web-origins"));
        let origins = self.web_origins();
        self.metadata.mappings.extend(mappers::allowed_origins(origins).filter(|_| gives_origins));

        let lists = its_scopes.iter().map(|scope| scope.get("protocolMappers")).chain([own]);
        let all: Vec<_> = lists.flat_map(Field::items).collect();
        if all.iter().any(|&mapper| mappers::replaces_subject(mapper)) {
            self.disable("A mapper set sub, which is always the user's id here. These clients would see new subjects");
        }
        let pairwise: Vec<_> =
            all.into_iter().filter(|it| kind_of(it).ends_with("pairwise-sub-mapper")).collect();
        if !pairwise.is_empty() {
            pairwise.into_iter().for_each(Field::ignore);
            self.metadata.subject_type = SubjectType::Pairwise;
            self.metadata.sector = Some(self.metadata.client_id.clone());
            self.disable(
                "Keycloak's pairwise subjects cannot be kept. These clients would see new ones",
            );
        }
    }

    fn read_access_token_form(&mut self) {
        let is_typed = self.attribute("access.token.header.type.rfc9068").is_on();
        if self.is_compatible() {
            self.metadata.access_token_typ = is_typed.then_some(AccessTokenType::AtJwt);
            return;
        }
        self.metadata.access_token_claims = ACCESS_TOKEN_CLAIMS.map(str::to_owned).into();
        self.metadata.access_token_typ = (!is_typed).then_some(AccessTokenType::Jwt);
    }
}

fn kind_of<'a>(mapper: &Field<'a>) -> &'a str {
    mapper.peek().get("protocolMapper").and_then(Value::as_str).unwrap_or_default()
}
