//! Keycloak's realm exports.

use super::*;

const SALT: &str = "MDEyMzQ1Njc4OWFiY2RlZg==";
const SHA1: &str =
    "G3CZxQPINUOT2dTFfakNTnt8BV/pnFglw3z0fS2UIVX4DQOVLTmI4YIGfefmxUbngB3V/c6S3ttNXlYEa4Qacg==";
const SHA256: &str =
    "IoVGsyL7w0r/q+plFoIYpSz04bEwlEe4NL4vihAfF1+6wHzMk7NrrY05oVlx6KjbDZH9zwbO3g3hgbejv/AABw==";
const SHA512: &str =
    "+xy7dizTfdj+Fsuh6HrRfePHnNeqkYuvrtKLl3PC4JtEKpW8N5lza9piakq3LczWjVdfoNKngPHGMmAWUsHW9w==";
const ARGON2: &str = "R/JG+EntldCk20pCcgn+2ZQHPSZkBv8uy26bwid1hFw=";

pub(super) fn credential(algorithm: &str, rounds: u32, value: &str) -> Value {
    let parameters = match algorithm {
        "argon2" => {
            json!({"hashLength": ["32"], "memory": ["7168"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"]})
        }
        _ => json!({}),
    };
    let method = json!({"hashIterations": rounds, "algorithm": algorithm, "additionalParameters": parameters});
    json!({
        "type": "password",
        "secretData": json!({"value": value, "salt": SALT}).to_string(),
        "credentialData": method.to_string(),
    })
}

pub(super) fn person(name: &str, changes: Value) -> Value {
    json!({"id": format!("kc-{name}"), "username": name, "enabled": true}).with(changes)
}

pub(super) fn app(id: &str, changes: Value) -> Value {
    let uris = [format!("https://{id}.example/cb")];
    json!({"clientId": id, "secret": secret_of(id), "redirectUris": uris, "protocol": "openid-connect"})
        .with(changes)
}

pub(super) fn realm(members: Value) -> String {
    json!({"realm": "acme"}).with(members).to_string()
}

pub(super) async fn clients(home: &Home) -> Value {
    let clients = home.run("client list --json").await.json();
    clients.as_array().unwrap().iter().map(|it| (it.text("client_id"), it.clone())).collect()
}

#[tokio::test]
async fn an_app_keeps_its_secret_and_sees_the_same_subject_groups_and_roles() {
    let roles = "[[scopes]]\nname = 'roles'\nclaims = ['realm_access', 'resource_access']";
    let postern = Postern::start(roles).await;
    let ada = json!({
        "firstName": "Ada", "lastName": "King", "email": "ada@example.com", "emailVerified": true,
        "groups": ["/staff/dev"], "realmRoles": ["default-roles-acme"], "attributes": {"locale": ["fr"]},
        "credentials": [{"type": "password", "value": PASSWORD}],
    });
    let mappers = json!([
        {"protocolMapper": "oidc-group-membership-mapper", "config": {"full.path": "true", "claim.name": "groups", "id.token.claim": "true"}},
        {"protocolMapper": "oidc-audience-mapper", "config": {"included.custom.audience": "orders", "access.token.claim": "true"}},
    ]);
    let file = realm(json!({
        "users": [person("ada", ada)],
        "clients": [app("wiki", json!({"protocolMappers": mappers, "serviceAccountsEnabled": true}))],
        "groups": [{"name": "staff", "realmRoles": ["editor"], "subGroups": [{"name": "dev"}]}],
        "roles": {"realm": [
            {"name": "editor", "composites": {"client": {"wiki": ["write"]}}},
            {"name": "default-roles-acme", "composites": {"realm": ["offline_access"], "client": {"account": ["view-profile"]}}},
        ]},
    }));
    assert_contains(
        import(&postern.home, file, "").await.ok(),
        "Imported 1 user (1 with a password, 0 disabled) and 1 client.",
    );
    postern.tick().await;
    let (wiki, request) = (postern.app("wiki"), [("scope", "openid profile email groups roles")]);
    let tokens = wiki.sign_in_with(&mut postern.browser(), "ada", &request).await;
    let claims = postern.verify(tokens.text("id_token")).await;
    let expected = json!({
        "sub": "kc-ada", "name": "Ada King", "email_verified": true, "locale": "fr", "groups": ["/staff/dev"],
    });
    assert_eq!(claims.with(expected), claims);
    let access = postern.verify(tokens.text("access_token")).await;
    let expected = json!({
        "sub": "kc-ada", "aud": "orders", "preferred_username": "ada",
        "realm_access": {"roles": ["editor"]}, "resource_access": {"wiki": {"roles": ["write"]}},
    });
    assert_eq!(access.with(expected), access);
    wiki.refresh(&tokens, &[]).await.ok();
    wiki.client_credentials(&[]).await.ok();
}

#[tokio::test]
async fn each_of_keycloaks_hashes_works() {
    let postern = Postern::start("").await;
    let credentials = [
        credential("pbkdf2", 1000, SHA1),
        credential("pbkdf2-sha256", 1000, SHA256),
        credential("pbkdf2-sha512", 1000, SHA512),
        credential("argon2", 5, ARGON2).with(json!({"type": "Password "})),
        credential("bcrypt", 4, BCRYPT),
        json!({"type": "password", "hashedSaltedValue": SHA256, "salt": SALT, "algorithm": "pbkdf2-sha256", "hashIterations": 1000}),
    ];
    let named = |(index, it)| person(&format!("u{index}"), json!({"credentials": [it]}));
    let mut people: Vec<Value> = credentials.iter().enumerate().map(named).collect();
    people.push(person("off", json!({"enabled": false, "credentials": [credentials[1]]})));
    import(&postern.home, realm(json!({"users": people})), "").await.ok();
    for name in (0..credentials.len()).map(|index| format!("u{index}")) {
        assert!(!is_let_in(&postern, &name, PASSWORD).await, "{name}");
        assert!(is_let_in(&postern, &name, OLD_PASSWORD).await, "{name}");
    }
    assert!(!is_let_in(&postern, "off", OLD_PASSWORD).await);
}

#[tokio::test]
async fn nothing_is_dropped_silently() {
    let home = empty_home().await;
    let ada = json!({
        "credentials": [{"type": "otp"}, {"type": "webauthn"}], "requiredActions": ["UPDATE_PASSWORD"],
        "attributes": {"groups": ["admins"], "sub": ["root"]},
        "federatedIdentities": [{"identityProvider": "hub", "userId": "1"}],
    });
    let pairwise =
        json!([{"protocolMapper": "oidc-sha256-pairwise-sub-mapper"}, {"name": "shoe size"}]);
    let uris = ["/*", "/cb", "*", "http://intranet.example/cb", "https://*.wild.example/"];
    let file = realm(json!({
        "users": [person("ada", ada), person("robot", json!({"serviceAccountClientId": "wild"}))],
        "identityProviders": [{"alias": "hub", "providerId": "twitter"}],
        "clients": [
            app("wild", json!({"rootUrl": "https://wild.example/", "redirectUris": uris, "directAccessGrantsEnabled": true})),
            app("private", json!({"protocolMappers": pairwise})),
            app("masked", json!({"secret": "**********", "attributes": {"login_theme": "dark"}})),
            app("anywhere", json!({"redirectUris": ["*"]})),
            app("old", json!({"protocol": "saml"})),
            app("card", json!({"clientAuthenticatorType": "client-x509"})),
            app("admin-cli", json!({})),
        ],
    }));
    let report = import(&home, file, "--json").await.json();
    for (words, about) in [
        ("\"otp\"", "ada"),
        ("\"webauthn\"", "ada"),
        ("UPDATE_PASSWORD", "ada"),
        ("attribute \"groups\"", "ada"),
        ("attribute \"sub\"", "ada"),
        ("Links to \"hub\"", "ada"),
        ("Identity providers", "hub"),
        ("service accounts", "wild"),
        ("wildcard \"https://wild.example/*\"", "wild"),
        ("http://intranet.example/cb", "wild"),
        ("https://*.wild.example/", "wild"),
        ("password grant", "wild"),
        ("pairwise", "private"),
        ("shoe size", "private"),
        ("rotate-secret", "masked"),
        ("login_theme", "masked"),
        ("no usable redirect URI", "anywhere"),
        ("such as SAML's", "old"),
        ("certificate", "card"),
        ("Keycloak's own", "admin-cli"),
    ] {
        assert_eq!(noted(&report, words), [about], "{words}");
    }
    assert_eq!(
        users(&home).await["ada"]["claims"],
        json!({"attribute:groups": "admins", "attribute:sub": "root"})
    );
    let clients = clients(&home).await;
    assert_eq!(clients.names(), ["anywhere", "masked", "private", "wild"]);
    assert_eq!(
        clients["wild"].texts("redirect_uris"),
        ["https://wild.example/", "https://wild.example/cb"]
    );
    assert_eq!(clients["private"]["status"], "disabled");
    assert_eq!(clients["anywhere"]["grant_types"], json!([]));
}

#[tokio::test]
async fn a_fault_in_a_user_or_a_client_stops_both() {
    let postern = Postern::start("").await;
    let file = realm(json!({
        "users": [
            person("ada", json!({})),
            person("eve", json!({"enabled": "canary"})),
            person("max", json!({"credentials": [credential("md5", 1, SHA1)]})),
            person("ned", json!({"credentials": [{"type": "password", "secretData": "{canary"}]})),
        ],
        "clients": [
            app("shop", json!({})),
            app("wiki", json!({})),
            app("wiki", json!({})),
        ],
    }));
    let output = import(&postern.home, file, "").await;
    for message in [
        "user 2: enabled: expected a boolean",
        "user 3: \"max\": the password is hashed with \"md5\"",
        "user 4: \"ned\": the password's secretData is damaged",
        "client 1: there is already a client \"shop\"",
        "client 3: client 2 has the id \"wiki\" too",
    ] {
        output.assert_failed(message);
    }
    assert!(!output.stderr.contains("canary"));
    assert_eq!(users(&postern.home).await.names(), ["alice", "bob"]);
    assert_eq!(clients(&postern.home).await.names(), ["shop", "spa"]);
}

#[tokio::test]
async fn one_realm_is_chosen_and_its_files_are_joined() {
    let home = empty_home().await;
    let leaves = json!([{"protocolMapper": "oidc-group-membership-mapper", "config": {"full.path": "false"}}]);
    let file = [
        realm(json!({"realm": "master", "users": [person("admin", json!({}))]})),
        realm(json!({"clients": [app("wiki", json!({"protocolMappers": leaves}))]})),
        realm(json!({"users": [person("ada", json!({"groups": ["/staff/dev"]}))]})),
        realm(json!({"users": [person("bob", json!({}))]})),
    ]
    .concat();
    for options in ["", "--realm other"] {
        import(&home, &file, options).await.assert_failed("its realms are \"acme\", \"master\"");
    }
    import(&home, &file, "--realm acme --users-only").await.ok();
    let users = users(&home).await;
    assert_eq!(
        (users.names(), users["ada"]["claims"].texts("groups")),
        (vec!["ada", "bob"], vec!["dev"])
    );
    assert_eq!(home.database.count("clients").await, 0);
}

#[tokio::test]
async fn a_creation_time_may_count_milliseconds_or_seconds() {
    let home = empty_home().await;
    let people = [("a", 1_700_000_000_123_i64), ("b", 1_700_000_000)]
        .map(|(name, count)| person(name, json!({"createdTimestamp": count})));
    import(&home, realm(json!({"users": people})), "").await.ok();
    let users = users(&home).await;
    assert_eq!(["a", "b"].map(|name| users[name].text("created_at")), ["2023-11-14T22:13:20Z"; 2]);
}

#[tokio::test]
async fn a_setting_that_protects_nothing_does_not_stop_the_realm() {
    let home = empty_home().await;
    let settings = [
        (
            "token.endpoint.auth.signing.alg",
            "RS256",
            "\"token.endpoint.auth.signing.alg\" was not in use",
        ),
        (
            "id.token.encrypted.response.enc",
            "A128GCM",
            "\"id.token.encrypted.response.enc\" was not in use",
        ),
        ("request.object.signature.alg", "RS256", "request_object_signing_alg was left out"),
        (
            "access.token.signed.response.alg",
            "HS512",
            "access_token_signed_response_alg was left out",
        ),
        ("logoUri", "http://intranet.example/logo.png", "logo_uri was left out"),
        ("backchannel.logout.url", "${authBaseUrl}/logout", "backchannel_logout_uri was left out"),
    ];
    let attributes: Value = settings.iter().map(|&(name, value, _)| (name, value)).collect();
    let with = |attributes: &Value| {
        realm(json!({"clients": [app("wiki", json!({"attributes": attributes}))]}))
    };
    let must_sign = attributes.with(json!({"request.object.required": "request only"}));
    let report = import(&home, with(&must_sign), "--json --dry-run").await.json();
    assert_eq!(noted(&report, "clients were left out: request_object_signing_alg"), ["wiki"]);
    assert_eq!(report["clients"], 0);
    let report = import(&home, with(&attributes), "--json").await.json();
    for (.., words) in settings {
        assert_eq!(noted(&report, words), ["wiki"]);
    }
    assert_eq!(clients(&home).await.names(), ["wiki"]);
}

#[tokio::test]
async fn outside_stores_changed_standard_scopes_and_a_new_need_for_pkce_are_reported() {
    let home = empty_home().await;
    let mapper = |name: &str, claim: &str, attribute: &str| {
        let config =
            json!({"claim.name": claim, "user.attribute": attribute, "id.token.claim": "true"});
        json!({"name": name, "protocolMapper": "oidc-usermodel-attribute-mapper", "config": config})
    };
    let audience = json!({"included.custom.audience": "orders", "access.token.claim": "true"});
    let public = |attributes: Value| json!({"publicClient": true, "attributes": attributes});
    let file = realm(json!({
        "components": {"org.keycloak.storage.UserStorageProvider": [{"name": "corp", "providerId": "ldap"}]},
        "users": [person("ada", json!({"federationLink": "1"})), person("bob", json!({}))],
        "clientScopes": [
            {"name": "profile", "protocolMappers": [
                mapper("given name", "given_name", "firstName"),
                mapper("username", "preferred_username", "email"),
                {"protocolMapper": "oidc-audience-mapper", "config": audience},
            ]},
            {"name": "basic", "protocolMappers": [mapper("tenant", "tenant", "tenant")]},
        ],
        "clients": [
            app("wiki", json!({"defaultClientScopes": ["profile", "basic"]})),
            app("old", public(json!({})).with(json!({"defaultClientScopes": []}))),
            app("plain", public(json!({"pkce.code.challenge.method": "plain"})).with(json!({"defaultClientScopes": []}))),
            app("new", public(json!({"pkce.code.challenge.method": "S256"})).with(json!({"defaultClientScopes": []}))),
        ],
    }));
    let report = import(&home, file, "--json").await.json();
    for (words, about) in [
        ("outside stores", "corp (ldap)"),
        ("copies from an outside store", "ada"),
        ("changed these standard scopes", "profile"),
        ("did not have to use PKCE", "old"),
        ("PKCE method is not offered", "plain"),
    ] {
        assert_eq!(noted(&report, words), [about], "{words}");
    }
    assert!(!report.to_string().contains("given name"));
    let scopes = home.run("scope list --json").await;
    for mapped in ["orders", "tenant"] {
        assert_contains(scopes.ok(), mapped);
    }
}
