//! A realm's roles, groups, attributes and settings. The expected values are those that Keycloak 26.7.3 gave.

use super::keycloak::{app, clients, person, realm};
use super::*;

fn attribute_mapper(attribute: &str, claim: &str, is_list: bool) -> Value {
    let config = json!({
        "user.attribute": attribute, "claim.name": claim, "multivalued": is_list.to_string(),
        "access.token.claim": "true",
    });
    json!({"name": claim, "protocolMapper": "oidc-usermodel-attribute-mapper", "config": config})
}

fn group_mapper(claim: &str, is_path: bool) -> Value {
    let config = json!({"claim.name": claim, "full.path": is_path.to_string(), "access.token.claim": "true"});
    json!({"name": claim, "protocolMapper": "oidc-group-membership-mapper", "config": config})
}

#[tokio::test]
async fn roles_follow_groups_and_composites_and_attributes_keep_their_values() {
    let (postern, site) = start_compatible("").await;
    let attributes =
        json!({"sub": ["42"], "name": ["Countess"], "groups": ["admins"], "sites": ["b", "a"]});
    let ada = json!({
        "username": "Ada", "firstName": "Ada", "attributes": attributes,
        "groups": ["/a/b/c"], "realmRoles": ["x", " undefined "],
    });
    let mappers = [
        attribute_mapper("sub", "number", false),
        attribute_mapper("name", "title", false),
        attribute_mapper("groups", "clubs", true),
        attribute_mapper("sites", "sites", true),
        attribute_mapper("floor", "floor", false),
        group_mapper("paths", true),
    ];
    let file = json!({
        "users": [member("ada", ada)],
        "groups": [{"name": "a/b", "realmRoles": ["payroll"], "attributes": {"floor": ["3"]}, "subGroups": [{"name": "c"}]}],
        "roles": {"realm": [
            {"name": "x", "composites": {"realm": ["y"]}},
            {"name": "y", "composites": {"realm": ["x"], "client": {"wiki": ["write"]}}},
        ]},
        "clients": [app("wiki", json!({"protocolMappers": mappers})), app("kiosk", json!({"fullScopeAllowed": false}))],
        "scopeMappings": [{"client": "kiosk", "roles": ["payroll"]}],
    });
    import_realm(&postern, &file, "").await;
    let claims = token_claims(&site.app("wiki"), "ada").await;
    assert_eq!(realm_roles(&claims), ["payroll", "undefined", "x", "y"]);
    let expected = json!({
        "sub": "kc-ada", "preferred_username": "ada", "name": "Ada", "number": "42", "title": "Countess",
        "clubs": ["admins"], "sites": ["b", "a"], "floor": "3", "paths": ["/a/b/c"],
        "resource_access": {"wiki": {"roles": ["write"]}},
    });
    assert_eq!(claims.with(expected), claims);
    assert_eq!(realm_roles(&token_claims(&site.app("kiosk"), "ada").await), ["payroll"]);

    postern.run("group remove-member /a/b/c ada").await.ok();
    assert_eq!(realm_roles(&token_claims(&site.app("wiki"), "ada").await), ["undefined", "x", "y"]);
}

#[tokio::test]
async fn old_forms_default_roles_and_service_accounts_are_read() {
    let (postern, site) = start_compatible("").await;
    let service = |id| app(id, json!({"serviceAccountsEnabled": true}));
    let account = |client: &str, changes| {
        let name = format!("service-account-{client}");
        person(&name, json!({"serviceAccountClientId": client}).with(changes))
    };
    let old = app("wiki", json!({"clientId": null, "name": "wiki", "defaultRoles": ["read"]}));
    let file = json!({
        "defaultRoles": ["user"], "defaultGroups": ["/top"],
        "groups": [{"name": "top", "realmRoles": ["newcomer"]}],
        "roles": {"application": {"wiki": [{"name": "admin", "composites": {"application": {"wiki": ["read"]}}}]}},
        "applications": [old],
        "clients": [service("fresh"), service("batch"), service("off")],
        "users": [
            member("ada", json!({"applicationRoles": {"wiki": ["admin"]}})),
            account("batch", json!({"realmRoles": ["reports"]})),
            account("off", json!({"enabled": false})),
        ],
    });
    let report = import_realm(&postern, &file, "").await;
    assert_eq!((report.number("users"), report.number("clients")), (1, 4));
    let ada = token_claims(&site.app("wiki"), "ada").await;
    assert_eq!(ada["resource_access"], json!({"wiki": {"roles": ["admin", "read"]}}));

    let own_claims = async |id| {
        let tokens = site.app(id).client_credentials(&[]).await.ok();
        site.verify(tokens.text("access_token")).await
    };
    let batch = own_claims("batch").await;
    assert_eq!(
        (batch.text("sub"), realm_roles(&batch)),
        ("kc-service-account-batch", vec!["reports"])
    );
    let fresh = own_claims("fresh").await;
    let defaults =
        ["default-roles-acme", "newcomer", "offline_access", "uma_authorization", "user"];
    assert_eq!(realm_roles(&fresh), defaults);
    assert_eq!(fresh["resource_access"]["wiki"]["roles"], json!(["read"]));
    let of_account = json!(["manage-account-links", "manage-account", "view-profile"]);
    assert_eq!(fresh["resource_access"]["account"]["roles"], of_account);
    site.app("off").client_credentials(&[]).await.assert_error(400, "unauthorized_client");
}

#[tokio::test]
async fn an_ordinary_provider_gets_what_keycloaks_own_roles_include_in_their_place() {
    let home = empty_home().await;
    let composites =
        json!({"realm": ["offline_access", "user"], "client": {"account": ["view-profile"]}});
    let held = json!({"realmRoles": ["default-roles-acme"], "clientRoles": {"realm-management": ["realm-admin"]}});
    let file = realm(json!({
        "defaultRole": {"name": "default-roles-acme"},
        "roles": {"realm": [{"name": "default-roles-acme", "composites": composites}]},
        "users": [person("ada", held)],
    }));
    let report = import(&home, file, "--json").await.json();
    assert_eq!((report.number("roles"), noted(&report, "roles for Keycloak itself").len()), (1, 4));
    assert_eq!(users(&home).await["ada"].texts("roles"), ["user"]);
    assert_eq!(home.run("role show user --json").await.json()["for_new_users"], true);
}

#[tokio::test]
async fn a_group_keeps_its_usual_name_unless_a_stranger_would_gain_by_it() {
    let postern = Postern::start("").await;
    let ada = person(
        "ada",
        json!({"groups": ["/staff", "/buyers", "/staff/dev", "/ops/dev", "/ops/night"]}),
    );
    let file = realm(json!({
        "users": [ada],
        "clients": [app("wiki", json!({"protocolMappers": [group_mapper("groups", false)]}))],
        "groups": [
            {"name": "staff", "realmRoles": ["payroll"], "subGroups": [{"name": "dev"}]},
            {"name": "buyers"},
            {"name": "ops", "subGroups": [{"name": "dev"}, {"name": "night"}]},
        ],
    }));
    let report = import(&postern.home, file, "--json").await.json();
    let groups = ["/ops/dev", "/staff", "/staff/dev", "buyers", "night"];
    assert_eq!(users(&postern.home).await["ada"]["claims"].texts("groups"), groups);
    assert_eq!(noted(&report, "members join them"), ["buyers"]);
    assert_eq!(noted(&report, "have another name").len(), 3);
    assert_contains(postern.run("user show ada").await.ok(), "payroll");
    assert!(!postern.run("user show alice").await.ok().contains("payroll"));
}

#[tokio::test]
async fn settings_are_applied_or_else_printed_for_the_file() {
    let mut postern = Postern::start_bare("").await;
    let home = postern.home.clone();
    let step = |key: &str, name, requirement| json!({key: name, "requirement": requirement});
    let flows = json!([
        {"alias": "strict", "authenticationExecutions": [
            step("authenticator", "auth-cookie", "ALTERNATIVE"), step("flowAlias", "forms", "ALTERNATIVE"),
        ]},
        {"alias": "forms", "authenticationExecutions": [
            step("authenticator", "auth-username-password-form", "REQUIRED"),
            step("authenticator", "auth-otp-form", "REQUIRED"),
            step("authenticator", "office-hours", "REQUIRED"),
            step("flowAlias", "strict", "CONDITIONAL"),
        ]},
    ]);
    let settings = json!({
        "displayName": "Acme \"Ltd\"", "ssoSessionMaxLifespan": 36000, "passwordPolicy": "length(12) and digits(1)",
        "browserFlow": "strict", "authenticationFlows": flows, "clients": [app("wiki", json!({}))],
    });
    let report = import(&home, realm(settings.clone()), "--json").await.json();
    let toml = "name = \"Acme \\\"Ltd\\\"\"\n\n[accounts]\nmin_password_length = 12\n\
                require_second_factor = true\n\n[sessions]\nlifetime = \"10h\"\n";
    assert_eq!(report["configuration"], toml);
    assert_eq!(noted(&report, "does not until you set it").len(), 2);
    assert_eq!(noted(&report, "password policy"), ["digits(1)"]);
    assert_eq!(noted(&report, "steps of the sign-in flows"), ["office-hours in \"forms\""]);
    postern.configure(toml);
    postern.restart().await;
    let again = import(&home, realm(settings.clone()), "--update --json").await.json();
    assert_eq!(again["configuration"], Value::Null);
    assert_eq!(clients(&home).await.names(), ["wiki"]);

    home.run("provider add https://acme.example --set accounts.min_password_length=20").await.ok();
    let there = "--provider https://acme.example --json";
    let report = import(&home, realm(settings.clone()), there).await.json();
    assert_eq!(noted(&report, "provider's settings").len(), 3);
    assert_eq!(report["configuration"], "[accounts]\nmin_password_length = 12\n");
    let shorter = realm(settings.with(json!({"ssoSessionMaxLifespan": 7200.0})));
    let report = import(&home, &shorter, &format!("{there} --update")).await.json();
    assert_eq!(noted(&report, "provider's settings"), ["sessions.lifetime = \"2h\""]);
    let report = import(&home, &shorter, &format!("{there} --update")).await.json();
    assert_eq!(report["changed"], 0);
}

#[tokio::test]
async fn a_realm_waits_until_the_server_has_seen_that_the_provider_is_compatible() {
    let home = Home::new().await;
    home.configure(&format!("issuer = {REALM:?}"));
    users(&home).await;
    home.configure(&format!("issuer = {REALM:?}\nkeycloak_compatible = true"));
    let file = realm(json!({"users": [person("ada", json!({}))]}));
    import(&home, file, "").await.assert_failed("start or reload the server");
    import(&home, "username\nada\n", "").await.ok();
}
