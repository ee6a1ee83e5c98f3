//! A Keycloak realm's identity providers. The mappers are expected to do what they did in Keycloak 26.7.3.

use super::rules::listed;
use super::*;

const REALM: &str = "http://localhost/realms/main";

async fn start_compatible() -> (Upstream, Postern, Site) {
    let postern = Postern::start(&provider(REALM, "keycloak_compatible = true")).await;
    let site = postern.at(REALM);
    (Upstream::start().await, postern, site)
}

fn mapper(kind: &str, config: Value) -> Value {
    json!({
        "name": kind, "identityProviderAlias": "corp", "identityProviderMapper": format!("{kind}-idp-mapper"),
        "config": json!({"syncMode": "INHERIT"}).with(config),
    })
}

fn realm(upstream: &Upstream, config: Value) -> Value {
    let config = json!({
        "issuer": upstream.issuer(), "authorizationUrl": upstream.mock.url("/authorize"),
        "tokenUrl": upstream.mock.url("/token"), "jwksUrl": upstream.mock.url("/jwks"),
        "clientId": OUR_ID, "clientSecret": OUR_SECRET, "syncMode": "FORCE",
    })
    .with(config);
    let claim_of = |kind: &str, claim: &str, more: Value| {
        let config = json!({"claim.name": claim, "userinfo.token.claim": "true"}).with(more);
        json!({"name": claim, "protocol": "openid-connect", "protocolMapper": kind, "config": config})
    };
    let attribute = |name: &str| {
        claim_of("oidc-usermodel-attribute-mapper", name, json!({"user.attribute": name}))
    };
    let roles =
        ["payroll", "once", "guest", "local", "coder", "root"].map(|name| json!({"name": name}));
    let teams =
        json!([{"key": "groups", "value": r"dev-\w+"}, {"key": "org.unit", "value": "sales"}]);
    json!({
        "realm": "main",
        "roles": {"realm": roles, "client": {"shop": [{"name": "ed.it"}]}},
        "groups": [
            {"name": "staff", "subGroups": [{"name": "dev", "realmRoles": ["coder"]}]},
            {"name": "admins", "realmRoles": ["root"]},
        ],
        "clients": [{
            "clientId": "shop", "secret": secret_of("shop"), "redirectUris": ["https://shop.example/cb"],
            "protocolMappers": [
                claim_of("oidc-usermodel-realm-role-mapper", "held", json!({"multivalued": "true"})),
                attribute("unit"), attribute("org"), attribute("clearance"),
            ],
        }],
        "users": [{
            "id": "ann-id", "username": "ann", "enabled": true, "attributes": {"unit": ["old"]},
            "realmRoles": ["payroll", "once", "guest", "local"], "groups": ["/staff/dev"],
            "federatedIdentities": [{"identityProvider": "corp", "userId": "u-1", "userName": "ann"}],
        }],
        "identityProviders": [{"alias": "corp", "providerId": "oidc", "enabled": true, "config": config}],
        "identityProviderMappers": [
            mapper("oidc-role", json!({"claim": "groups", "claim.value": "finance", "role": "payroll"})),
            mapper("oidc-role", json!({"claim": "groups", "claim.value": "finance", "role": "once", "syncMode": "IMPORT"})),
            mapper("oidc-role", json!({"claim": "org.unit", "claim.value": "sales", "role": "shop.ed.it"})),
            mapper("oidc-hardcoded-role", json!({"role": "guest"})),
            mapper("oidc-advanced-group", json!({"claims": teams.to_string(), "are.claim.values.regex": "true", "group": "/staff/dev"})),
            mapper("hardcoded-attribute", json!({"attribute": "org", "attribute.value": "Corp"})),
            mapper("oidc-user-attribute", json!({"claim": "org.unit", "user.attribute": "unit"})),
        ],
    })
}

async fn import(postern: &Postern, realm: &Value, options: &str) -> Value {
    postern.home.write("realm.json", realm.to_string());
    let command = format!("user import realm.json --json --provider {REALM} {options}");
    postern.run(command.trim_end()).await.json()
}

async fn run(postern: &Postern, words: &str) -> Output {
    postern.run(&format!("{words} --provider {REALM}")).await
}

async fn upstreams(postern: &Postern) -> Value {
    let all = run(postern, "upstream list --json").await.json();
    all.as_array().unwrap().iter().map(|it| (it.text("id"), it.clone())).collect()
}

/// Whom the notes with these words are about.
fn noted(report: &Value, words: &str) -> String {
    let notes = report["notes"].as_array().unwrap().iter();
    let notes = notes.filter(|note| note.text("text").contains(words));
    notes.flat_map(|note| note.texts("about")).collect::<Vec<_>>().join(", ")
}

async fn sign_in(upstream: &Upstream, site: &Site, changes: Value) -> Value {
    let fields = [("idp_hint", ""), ("kc_idp_hint", "corp"), ("scope", "openid")];
    let mut visit = upstream.visit(site, &fields).await;
    assert_eq!(visit.callback(), site.url("/broker/corp/endpoint"));
    visit.back = visit.back.with(changes);
    site.userinfo_for(&upstream.finish(&mut visit).await).await.ok()
}

#[tokio::test]
async fn people_keep_their_sub_and_the_upstream_can_take_away_what_it_gave() {
    let (upstream, postern, site) = start_compatible().await;
    let filter =
        json!({"filteredByClaim": "true", "claimFilterName": "name", "claimFilterValue": "Ba.*"});
    import(&postern, &realm(&upstream, filter), "").await;
    assert!(upstream.mock.requests().is_empty());

    let seen = sign_in(&upstream, &site, json!({})).await;
    assert_eq!([seen.text("sub"), &listed(&seen, "held")], ["ann-id", "guest local once"]);
    assert!(!seen.has("unit"));
    let form = form_of(&upstream.requests_to("/token")[0]);
    assert_eq!(form["client_secret"], OUR_SECRET);

    let claims = json!({"groups": ["finance", "dev-web", "admins"], "org": {"unit": "sales"}, "clearance": "high"});
    for (subject, held) in [
        ("u-1", "coder guest local once payroll"),
        ("u-2", "coder default-roles-main guest offline_access once payroll uma_authorization"),
    ] {
        let seen = sign_in(&upstream, &site, claims.with(json!({"sub": subject}))).await;
        assert_eq!(
            [&listed(&seen, "held"), seen.text("unit"), seen.text("org")],
            [held, "sales", "Corp"]
        );
        assert!(!seen.has("clearance"));
    }
    assert_eq!(postern.home.database.count("user_roles WHERE role_id = 'ed.it@shop'").await, 2);
    let seen = sign_in(&upstream, &site, claims.with(json!({"groups": ["dev-wéb"]}))).await;
    assert_eq!(listed(&seen, "held"), "guest local once");

    let mut visit = upstream.visit(&site, &[("scope", "openid")]).await;
    visit.back = visit.back.with(json!({"name": "A Back"}));
    upstream.answer(&mut visit).await.assert_notice(403);
}

#[tokio::test]
async fn an_update_keeps_the_secret_that_was_given_here_and_brings_the_rest() {
    let (upstream, postern, site) = start_compatible().await;
    let masked = json!({"clientSecret": "**********"});
    let mut file = realm(&upstream, masked.clone());
    assert_eq!(noted(&import(&postern, &file, "").await, "postern upstream edit"), "corp");
    assert_eq!(upstreams(&postern).await["corp"]["status"], "disabled");
    assert_eq!(postern.home.database.count("user_roles WHERE role_id = 'payroll'").await, 0);
    run(&postern, "upstream enable corp").await.assert_failed("client_secret");
    postern.home.write("secret", OUR_SECRET);
    run(&postern, "upstream edit corp --client-secret-file secret").await.ok();
    run(&postern, "upstream enable corp").await.ok();
    import(&postern, &file, "--update").await;
    let finance = json!({"groups": ["finance"]});
    assert_contains(&listed(&sign_in(&upstream, &site, finance.clone()).await, "held"), "payroll");

    file["identityProviderMappers"].as_array_mut().unwrap().reverse();
    assert_eq!(import(&postern, &file, "--update").await["changed"], 0);
    file["identityProviderMappers"].as_array_mut().unwrap().pop();
    assert_eq!(
        noted(&import(&postern, &file, "--update").await, "Changed upstreams"),
        "corp (rules)"
    );
    assert_eq!(upstreams(&postern).await["corp"]["settings"]["rules"].as_array().unwrap().len(), 4);

    let moved = realm(&upstream, masked.with(json!({"tokenUrl": upstream.mock.url("/elsewhere")})));
    import(&postern, &moved, "--update").await;
    run(&postern, "upstream enable corp").await.assert_failed("client_secret");
    import(&postern, &realm(&upstream, json!({})), "--update").await;
    assert_eq!(sign_in(&upstream, &site, finance).await["sub"], "ann-id");

    file["identityProviders"] = json!([]);
    assert_eq!(noted(&import(&postern, &file, "--update").await, "Removed upstreams"), "corp");
}

#[tokio::test]
async fn each_kind_of_provider_comes_in_or_is_reported() {
    let (_, postern, _) = start_compatible().await;
    let tenant = "00000000-1111-2222-3333-444444444444";
    let of_kind = |alias: &str, kind: &str, config: Value| json!({"alias": alias, "providerId": kind, "config": json!({"clientId": "us", "clientSecret": "theirs"}).with(config)});
    let other =
        json!({"authorizationUrl": "https://sso.example/realms/a/protocol/openid-connect/auth"});
    let keycloak =
        |alias: &str, more: Value| of_kind(alias, "keycloak-oidc", other.clone()).with(more);
    let filter =
        json!({"filteredByClaim": "true", "claimFilterName": "a", "claimFilterValue": "(?!b).*"});
    let links = ["google", "hub", "ms", "any-ms", "old"]
        .map(|alias| json!({"identityProvider": alias, "userId": "7"}));
    let file = json!({
        "realm": "main",
        "roles": {"realm": [{"name": "manager"}]},
        "users": [{"id": "ann-id", "username": "ann", "enabled": true, "federatedIdentities": links}],
        "identityProviders": [
            of_kind("google", "google", json!({"hostedDomain": "a.example, b.example"})),
            of_kind("hub", "github", json!({})).with(json!({"hideOnLogin": true})),
            of_kind("ms", "microsoft", json!({"tenantId": tenant})),
            of_kind("any-ms", "microsoft", json!({})),
            of_kind("old", "saml", json!({})),
            of_kind("bare", "oidc", json!({"authorizationUrl": "https://sso.example/auth"})),
            of_kind("picky", "oidc", other.with(filter)),
            keycloak("corp", json!({})),
            keycloak("link.only", json!({"linkOnly": true})),
            keycloak("otp", json!({"postBrokerLoginFlowAlias": "ask for a code"})),
            keycloak("off", json!({"enabled": false})),
        ],
        "identityProviderMappers": [
            mapper("keycloak-oidc-role-to-role", json!({"external.role": "crm.sell", "role": "manager"})),
            mapper("oidc-hardcoded-role", json!({"role": "gone"})),
            mapper("oidc-username", json!({"template": "x"})),
        ],
    });
    let report = import(&postern, &file, "").await;
    for (words, about) in [
        ("SAML", "old"),
        ("what its issuer is", "bare"),
        ("essential claim", "picky"),
        ("only linked", "link.only"),
        ("a flow of the realm's own", "otp"),
        ("name no tenant", "any-ms"),
        ("Links to \"any-ms\"", "ann"),
        ("lacks their role", "corp: oidc-hardcoded-role"),
        ("oidc-username-idp-mapper", "corp: oidc-username"),
    ] {
        assert_eq!(noted(&report, words), about, "{report:#}");
    }
    let all = upstreams(&postern).await;
    let active = all.as_object().unwrap().iter().filter(|(_, it)| it["status"] == "active");
    assert_eq!(sorted(active.map(|(id, _)| id.clone())), ["corp", "google", "hub", "ms"]);
    assert_eq!(all["google"]["settings"]["allowed_domains"], json!(["a.example", "b.example"]));
    assert_eq!(all["hub"]["settings"]["hidden"], true);
    let corp = &all["corp"]["settings"];
    assert_eq!(
        [&corp["issuer"], &corp["read_access_token"]],
        [&json!("https://sso.example/realms/a"), &json!(true)]
    );
    assert_eq!(
        corp["rules"],
        json!([{"claim": "resource_access.crm.roles", "value": "sell", "roles": ["manager"]}])
    );
    for link in [
        "'https://accounts.google.com' AND claim = 'sub'".to_owned(),
        "'https://github.com/login/oauth' AND claim = 'sub'".to_owned(),
        format!("'https://login.microsoftonline.com/{tenant}/v2.0' AND claim = 'oid'"),
    ] {
        assert_eq!(
            postern.home.database.count(&format!("user_links WHERE issuer = {link}")).await,
            1
        );
    }
}
