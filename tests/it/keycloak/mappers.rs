//! Importing client scopes and protocol mappers.

use super::*;

const COMPATIBLE: &str =
    "issuer = \"http://localhost:{port}/realms/acme\"\nkeycloak_compatible = true";

/// It goes to the ID token and the access token, and by Keycloak's defaults to the other two places.
fn mapper(kind: &str, config: Value) -> Value {
    let places = json!({"id.token.claim": "true", "access.token.claim": "true"});
    let takes_places =
        !["hardcoded-role", "role-name", "nonce-backwards-compatible"].contains(&kind);
    json!({
        "name": config["claim.name"].as_str().unwrap_or(kind),
        "protocol": "openid-connect",
        "protocolMapper": format!("oidc-{kind}-mapper"),
        "config": if takes_places { places.with(config) } else { config },
    })
}

fn attribute(name: &str, claim: &str, more: Value) -> Value {
    mapper("usermodel-attribute", more.with(json!({"user.attribute": name, "claim.name": claim})))
}

fn property(name: &str, claim: &str) -> Value {
    mapper("usermodel-property", json!({"user.attribute": name, "claim.name": claim}))
}

fn roles(of: &str, claim: &str, more: Value) -> Value {
    let config = json!({"claim.name": claim, "multivalued": "true"}).with(more);
    mapper(&format!("usermodel-{of}-role"), config)
}

/// Imports a realm with Ann and the client `web`, and gives the report.
async fn import(toml: &str, of_realm: Value, of_client: Value) -> (Postern, Value) {
    let web = json!({
        "clientId": "web",
        "secret": secret_of("web"),
        "redirectUris": ["https://web.example/cb"],
        "webOrigins": ["+"],
    });
    let realm = json!({
        "realm": "acme",
        "enabled": true,
        "roles": {
            "realm": [{"name": "payroll"}, {"name": "audit"}],
            "client": {"api": [{"name": "read"}], "web": [{"name": "edit"}]},
        },
        "groups": [{"name": "a", "attributes": {"cc": ["g1"], "floor": ["3"]}, "subGroups": [{"name": "b"}]}],
        "clients": [web.with(of_client), {"clientId": "api", "secret": secret_of("api"), "bearerOnly": true}],
        "users": [{
            "id": "ann-id",
            "username": "ann",
            "enabled": true,
            "createdTimestamp": 1_700_000_000_000_i64,
            "email": "ann@example.com",
            "firstName": "Ann",
            "lastName": "Lee",
            "attributes": {"cc": ["u1", "u2"], "street": ["S"], "town": ["L"], "updatedAt": ["5"]},
            "groups": ["/a/b"],
            "realmRoles": ["payroll", "audit"],
            "clientRoles": {"api": ["read"], "web": ["edit"]},
            "credentials": [{"type": "password", "value": PASSWORD}],
        }],
    });
    let postern = Postern::start_bare(toml).await;
    postern.home.write("realm.json", realm.with(of_realm).to_string());
    let report = postern.run("user import realm.json --json").await.json();
    (postern, report)
}

async fn sign_in(postern: &Postern, scope: &str) -> Value {
    postern.app("web").sign_in_with(&mut postern.browser(), "ann", &[("scope", scope)]).await
}

/// Those of `claims` that `expected` names, where null stands for an absent one.
#[track_caller]
fn assert_has(claims: &Value, expected: Value) {
    let named: Value =
        expected.names().into_iter().map(|name| (name, claims[name].clone())).collect();
    assert_eq!(comparable(&named), comparable(&expected), "in {claims:#}");
}

#[tokio::test]
async fn each_kind_of_mapper_says_what_it_said_at_keycloak() {
    let list = || json!({"multivalued": "true"});
    let by_client = "usermodel.clientRoleMapping.rolePrefix";
    let fixed = |claim, value, label| {
        mapper(
            "hardcoded-claim",
            json!({"claim.name": claim, "claim.value": value, "jsonType.label": label}),
        )
    };
    let mappers = json!([
        attribute("cc", "one", json!({})),
        attribute("cc", "many", list()),
        attribute("cc", "all", list().with(json!({"aggregate.attrs": "true"}))),
        attribute("floor", r"office.at\.floor", json!({"jsonType.label": "int"})),
        attribute("username", "names", list()),
        attribute(
            "cc",
            "nowhere",
            json!({"id.token.claim": "false", "access.token.claim": "false"})
        ),
        attribute("town", "for_apis", json!({"id.token.claim": "false"})),
        property("id", "user_id"),
        property("createdTimestamp", "since"),
        property("emailVerified", "proven"),
        property("enabled", "on"),
        mapper("address", json!({"user.attribute.locality": "town"})),
        mapper("group-membership", json!({"claim.name": "labels"})),
        mapper(
            "group-membership",
            json!({"claim.name": "paths", "full.path": "true", "multivalued": "false"})
        ),
        roles("realm", "first_role", json!({"multivalued": null})),
        roles("realm", "authorities", json!({"usermodel.realmRoleMapping.rolePrefix": "R_"})),
        roles("client", "authorities", json!({by_client: "${client_id}:"})),
        roles("client", "of.${client_id}", json!({"usermodel.clientRoleMapping.clientId": "api"})),
        mapper("hardcoded-role", json!({"role": "new.x.y"})),
        mapper("role-name", json!({"role": "payroll", "new.role.name": "other.pay"})),
        fixed("tier", r#"{"a":1}"#, "JSON"),
        mapper(
            "audience",
            json!({"included.client.audience": "stock", "included.custom.audience": "unused"})
        ),
        mapper(
            "usersessionmodel-note",
            json!({"user.session.note": "AUTH_TIME", "claim.name": "at"})
        ),
        mapper("session-state", json!({})),
        mapper("nonce-backwards-compatible", json!({})),
    ]);
    let (postern, report) =
        import(COMPATIBLE, json!({}), json!({"protocolMappers": mappers})).await;
    assert!(!report.to_string().contains("apper"), "{report:#}");
    let tokens = sign_in(&postern, "openid").await;
    let (access, id) = (access_claims(&tokens), jwt::claims(tokens.text("id_token")));
    let everywhere = json!({
        "one": "u1",
        "many": ["u1", "u2"],
        "all": ["g1", "u1", "u2"],
        "office": {"at.floor": 3},
        "names": ["ann"],
        "nowhere": null,
        "user_id": "ann-id",
        "since": "1700000000000",
        "proven": "false",
        "on": "true",
        "address": {"street_address": "S", "locality": "L"},
        "labels": ["b"],
        "paths": ["/a/b"],
        "first_role": "audit",
        "authorities": ["R_audit", "api:read", "web:edit"],
        "of": {"api": ["read"]},
        "tier": {"a": 1},
        "at": id["auth_time"],
        "updated_at": 5,
    });
    let userinfo = postern.userinfo_for(&tokens).await.ok();
    let described = postern.app("api").introspect(tokens.text("access_token")).await.ok();
    for (claims, for_apis) in [
        (&access, json!("L")),
        (&described, json!("L")),
        (&id, json!(null)),
        (&userinfo, json!(null)),
    ] {
        assert_has(claims, everywhere.clone());
        assert_eq!(claims["for_apis"], for_apis);
    }
    let held = |role| json!({"roles": [role]});
    assert_has(
        &access,
        json!({
            "aud": ["stock", "other", "new.x", "api"],
            "allowed-origins": ["https://web.example"],
            "realm_access": held("audit"),
            "resource_access": {"other": held("pay"), "web": held("edit"), "new.x": held("y"), "api": held("read")},
            "session_state": tokens["session_state"],
        }),
    );
    assert_has(&id, json!({"aud": ["web", "stock"], "session_state": tokens["session_state"]}));
    for token in ["access_token", "refresh_token"] {
        assert_eq!(jwt::claims(tokens.text(token))["nonce"], "the-nonce");
    }
    let hint = [("id_token_hint", tokens.text("id_token"))];
    postern.browser().log_out(&hint).await.assert_status(200);
}

/// `profile` is changed, `email` added to, and `pay` is for those with a role, whom it lets see another.
fn scopes() -> (Value, Value) {
    let text = || json!({"jsonType.label": "String"});
    let scope = |name, attributes: Value, mappers: Value| json!({"name": name, "protocol": "openid-connect", "attributes": attributes, "protocolMappers": mappers});
    let verified = property("emailVerified", "email_verified");
    let verified = verified
        .with(json!({"config": verified["config"].with(json!({"jsonType.label": "boolean"}))}));
    let email =
        json!([attribute("email", "email", text()), verified, attribute("email", "mail", text())]);
    let of_roles =
        json!([roles("realm", "realm_access.roles", json!({"id.token.claim": "false"}))]);
    let of_realm = json!({
        "clientScopes": [
            scope("profile", json!({}), json!([attribute("firstName", "first", text())])),
            scope("email", json!({"consent.screen.text": "${emailScopeConsentText}"}), email),
            scope("roles", json!({"include.in.token.scope": "false"}), of_roles),
            scope("groups", json!({}), json!([mapper("group-membership", json!({"claim.name": "teams"}))])),
            scope("pay", json!({"consent.screen.text": "Pay wages"}), json!([])),
            scope("boss", json!({}), json!([])),
            {"name": "role_list", "protocol": "saml"},
        ],
        "scopeMappings": [
            {"clientScope": "pay", "roles": ["payroll"]},
            {"clientScope": "boss", "roles": ["chief"]},
        ],
        "roles": {"realm": [{"name": "payroll"}, {"name": "audit"}, {"name": "chief"}], "client": {"api": [{"name": "read"}], "web": [{"name": "edit"}]}},
    });
    let of_client = json!({
        "protocolMappers": [mapper("allowed-origins", json!({}))],
        "fullScopeAllowed": false,
        "defaultClientScopes": ["profile", "email", "roles"],
        "optionalClientScopes": ["groups", "pay", "boss"],
    });
    (of_realm, of_client)
}

#[tokio::test]
async fn client_scopes_keep_their_mappers_and_roles_at_either_kind_of_provider() {
    for toml in [COMPATIBLE, ""] {
        let (of_realm, of_client) = scopes();
        let (postern, report) = import(toml, of_realm, of_client).await;
        assert!(!report.to_string().contains("role_list"), "{report:#}");
        let plain = sign_in(&postern, "openid").await;
        assert!(!access_claims(&plain).has("realm_access"));
        let described = postern.app("web").introspect(plain.text("access_token")).await.ok();
        assert_eq!(described["username"].as_str(), (toml == COMPATIBLE).then_some("ann"));
        let tokens = sign_in(&postern, "openid groups pay boss").await;
        assert_eq!(sorted(words(tokens.text("scope"))), words("email groups openid pay profile"));
        assert_eq!(
            postern.userinfo_for(&tokens).await.ok(),
            json!({
                "sub": "ann-id",
                "first": "Ann",
                "email": "ann@example.com",
                "email_verified": false,
                "mail": "ann@example.com",
                "teams": ["b"],
            })
        );
        let claims = access_claims(&tokens);
        assert_has(
            &claims,
            json!({"realm_access": {"roles": ["payroll"]}, "resource_access": null}),
        );
        assert_eq!(claims["allowed-origins"], json!(["https://web.example"]));
        assert_eq!(claims["email"], "ann@example.com");
    }
}

#[tokio::test]
async fn a_realm_without_client_scopes_gives_an_ordinary_provider_the_stock_ones() {
    let (postern, _) = import("", json!({}), json!({})).await;
    let tokens = sign_in(&postern, "openid address").await;
    assert_has(
        &access_claims(&tokens),
        json!({"realm_access": {"roles": ["audit", "payroll"]}, "typ": null}),
    );
    let userinfo = postern.userinfo_for(&tokens).await.ok();
    assert_has(&userinfo, json!({"name": "Ann Lee", "address": {"street_address": "S"}}));
}

#[tokio::test]
async fn what_cannot_be_translated_is_reported() {
    let mappers = json!([
        property("id", "sub"),
        property("federationLink", "link"),
        attribute("cc", "scope", json!({})),
        attribute("firstName", "roles", json!({})),
        attribute("cc", "sent", json!({"access.tokenResponse.claim": "true"})),
        mapper(
            "usersessionmodel-note",
            json!({"user.session.note": "custom", "claim.name": "noted"})
        ),
        mapper("script-based-protocol", json!({"script": "1"})),
        mapper("home-made", json!({})),
    ]);
    let scopes =
        json!({"clientScopes": [{"name": "legacy", "protocol": "saml"}, {"name": "grüße"}]});
    let (postern, report) = import(COMPATIBLE, scopes, json!({"protocolMappers": mappers})).await;
    let notes = report["notes"].to_string().replace("\\\"", "'");
    for words in [
        "'link' was left out: a user here has no property 'federationLink'",
        "'scope' was left out: claim: scope belongs to the protocol",
        "'roles' was left out: claim: apps trust roles",
        "access.tokenResponse.claim",
        "'noted' was left out: a session here has no note 'custom'",
        "scripts do not run here",
        "'oidc-home-made-mapper', has no counterpart",
        "A client scope was left out: it is not for OpenID Connect",
        "A client scope was left out: name: use ASCII",
    ] {
        assert_contains(&notes, words);
    }
    assert_has(
        &access_claims(&sign_in(&postern, "openid").await),
        json!({"sub": "ann-id", "sent": "u1"}),
    );
}

#[tokio::test]
async fn a_client_whose_mapper_made_the_subject_comes_disabled() {
    let mappers = json!({"protocolMappers": [property("username", "sub")]});
    let (postern, report) = import(COMPATIBLE, json!({}), mappers).await;
    assert_contains(&report.to_string(), "These clients would see new subjects");
    postern.app("web").first_page(&[]).await.assert_notice(400);
}
