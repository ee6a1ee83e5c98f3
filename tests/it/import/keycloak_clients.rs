//! A Keycloak realm's clients. The expected values are those that Keycloak 26.7.3 gave.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::legacy::password_grant;

use super::*;

const ISSUER: &str = "http://localhost/realms/acme";

fn compatible() -> String {
    format!("issuer = {ISSUER:?}\nkeycloak_compatible = true\n")
}

fn app(id: &str, changes: Value) -> Value {
    let uris = [format!("https://{id}.example/cb")];
    json!({"clientId": id, "secret": secret_of(id), "redirectUris": uris}).with(changes)
}

fn with_attributes(id: &str, attributes: Value) -> Value {
    app(id, json!({"attributes": attributes}))
}

/// The report, and the clients by id.
async fn imported(home: &Home, members: Value) -> (Value, Value) {
    let realm = json!({"realm": "acme"}).with(members);
    let report = import(home, realm.to_string(), "--json").await.json();
    let clients = home.run("client list --json").await.json();
    let by_id = |client: &Value| (client.text("client_id").to_owned(), client.clone());
    (report, clients.as_array().unwrap().iter().map(by_id).collect())
}

async fn into_compatible(members: Value) -> (Value, Value) {
    let home = Home::new().await;
    home.configure(&compatible());
    imported(&home, members).await
}

fn old_habits() -> Value {
    let old = json!({
        "publicClient": true, "directAccessGrantsEnabled": true,
        "rootUrl": "http://old.example", "redirectUris": ["/app/*"],
    });
    let service = json!({
        "standardFlowEnabled": false, "serviceAccountsEnabled": true, "redirectUris": ["http://job.example/*"],
    });
    let ada = json!({
        "id": "kc-ada", "username": "ada", "enabled": true, "credentials": [{"type": "password", "value": PASSWORD}],
    });
    json!({"users": [ada], "clients": [
        app("old", old),
        app("job", service),
        app("new", json!({"publicClient": true, "attributes": {"pkce.code.challenge.method": "S256"}})),
        app("asks", json!({"directAccessGrantsEnabled": true, "consentRequired": true})),
        app("own", json!({"directAccessGrantsEnabled": true, "authenticationFlowBindingOverrides": {"direct_grant": "x"}})),
    ]})
}

#[tokio::test]
async fn a_compatible_provider_gives_the_switches_that_are_needed_and_says_so() {
    let postern = Postern::start_bare(&compatible()).await;
    let (report, clients) = imported(&postern.home, old_habits()).await;
    postern.tick().await;
    let switches = clients["old"].texts("legacy_switches");
    assert_eq!(switches.len(), 4);
    for switch in switches {
        assert_eq!(noted(&report, &format!("were given {switch}")), ["old"]);
    }
    for id in ["job", "new", "asks", "own"] {
        assert_eq!(clients[id]["legacy_switches"], json!([]), "{id}");
    }
    assert_eq!(noted(&report, "a flow of its own"), ["own"]);

    let old = postern.public_app("old").returning_to("http://old.example/app/page");
    let no_pkce = [("code_challenge", ""), ("code_challenge_method", "")];
    let answer = postern.browser().go_through(&old.url(&no_pkce), "ada").await.granted();
    old.redeem(answer.text("code"), &[("code_verifier", "")]).await.ok();
    let tokens = password_grant(&old, "ada", &[]).await.ok();
    assert_eq!(sorted(words(tokens.text("scope"))), ["email", "profile"]);
    assert_eq!((tokens.number("expires_in"), tokens.has("id_token")), (300, false));
    let claims = access_claims(&old.refresh(&tokens, &[]).await.ok());
    assert_eq!(
        (claims.text("sub"), claims.texts("allowed-origins")),
        ("kc-ada", vec!["http://old.example"])
    );
}

#[tokio::test]
async fn an_ordinary_provider_gives_none() {
    let (report, clients) = imported(&empty_home().await, old_habits()).await;
    for id in clients.names() {
        assert_eq!(clients[id]["legacy_switches"], json!([]), "{id}");
    }
    assert_eq!(noted(&report, "It is plain http"), ["old"]);
    assert_eq!(noted(&report, "had the password grant"), ["old"]);
}

#[tokio::test]
async fn uris_are_made_absolute_and_never_wider() {
    let uris = [
        "/cb",
        "https://b.example*",
        "http://127.0.0.1:*",
        "https://c.example:*",
        "https://*.d.example/",
        "https://e.example/*/cb",
        "myapp://*",
        "${UNSET}/cb",
        "https://f.*",
    ];
    let logout =
        json!({"post.logout.redirect.uris": "/bye/*##+", "backchannel.logout.url": "/back"});
    let (report, clients) = into_compatible(json!({"clients": [
        app("many", json!({"rootUrl": "https://a.example", "baseUrl": "/home", "redirectUris": uris, "attributes": logout})),
        app("any", json!({"redirectUris": ["*"], "webOrigins": ["https://any.example", "*"]})),
        app("rootless", json!({"redirectUris": ["/*", "/shop/*"], "attributes": {"post.logout.redirect.uris": "-"}})),
    ]}))
    .await;
    let kept = ["https://a.example/cb", "https://b.example/*", "http://127.0.0.1/*"];
    let many = &clients["many"];
    assert_eq!(many.texts("redirect_uris"), kept);
    assert_eq!(
        many.texts("post_logout_redirect_uris"),
        [&["https://a.example/bye/*"][..], &kept].concat()
    );
    let expected = json!({
        "application_type": "native", "client_uri": "https://a.example/home", "backchannel_logout_uri": "https://a.example/back",
    });
    assert_eq!(&many.with(expected), many);
    for uri in &uris[3..] {
        assert_eq!(noted(&report, &format!("{uri:?} was left out")), ["many"]);
    }
    assert_eq!(clients["any"].texts("redirect_uris"), ["https://any.example/*"]);
    assert_eq!(noted(&report, "was narrowed"), ["any"]);
    assert_eq!(
        clients["rootless"].texts("redirect_uris"),
        ["http://localhost/*", "http://localhost/shop/*"]
    );
    assert_eq!(clients["rootless"]["post_logout_redirect_uris"], json!([]));
    assert_eq!(noted(&report, "the provider's own pages"), ["rootless"]);
}

#[tokio::test]
async fn scopes_are_the_clients_or_else_the_realms_or_else_keycloaks() {
    let scopes = |client: &Value, name| sorted(words(client.text(name))).join(" ");
    let listing = [
        app("bare", json!({})),
        app("some", json!({"defaultClientScopes": ["email", "unknown"]})),
        app("none", json!({"optionalClientScopes": ["phone"]})),
    ];
    let (_, clients) = into_compatible(json!({"clients": listing})).await;
    assert_eq!(
        scopes(&clients["bare"], "default_scopes"),
        "acr basic email profile roles web-origins"
    );
    assert_contains(clients["bare"].text("scope"), "address phone offline_access");
    assert_eq!(
        [scopes(&clients["some"], "default_scopes"), scopes(&clients["some"], "scope")],
        ["email", "email openid"]
    );
    assert_eq!(scopes(&clients["none"], "scope"), "basic openid phone");

    let (_, clients) = into_compatible(json!({
        "clients": [listing[0]], "clientScopes": [{"name": "orders"}, {"name": "stock"}, {"name": "other"}],
        "defaultDefaultClientScopes": ["orders"], "defaultOptionalClientScopes": ["stock"],
    }))
    .await;
    assert_eq!(clients["bare"]["default_scopes"], "orders");
    assert_eq!(scopes(&clients["bare"], "scope"), "offline_access openid orders stock");
}

#[tokio::test]
async fn lifetimes_and_protections_come_along() {
    let strict = json!({
        "dpop.bound.access.tokens": "true", "require.pushed.authorization.requests": "true",
        "oauth2.device.authorization.grant.enabled": "true", "standard.token.exchange.enabled": "true",
    });
    let (report, clients) = into_compatible(json!({
        "accessTokenLifespan": 120, "revokeRefreshToken": true, "defaultSignatureAlgorithm": "ES384",
        "clients": [
            app("strict", json!({"attributes": strict, "implicitFlowEnabled": true, "consentRequired": true})),
            with_attributes("long", json!({"access.token.lifespan": "-1", "use.refresh.tokens": "false"})),
            with_attributes("short", json!({
                "access.token.lifespan": "900", "client.session.max.lifespan": "600", "client.session.idle.timeout": "60",
            })),
            json!({"clientId": "api", "bearerOnly": true, "directAccessGrantsEnabled": true, "serviceAccountsEnabled": true}),
        ],
    }))
    .await;
    for (id, expected) in [
        (
            "strict",
            json!({
                "access_token_lifetime": 120, "id_token_lifetime": 120, "rotate_refresh_tokens": true, "skip_consent": false,
                "dpop_bound_access_tokens": true, "require_pushed_authorization_requests": true,
                "access_token_signed_response_alg": "ES384",
                "grant_types": ["authorization_code", "implicit", "refresh_token", DEVICE_GRANT, EXCHANGE_GRANT],
            }),
        ),
        ("long", json!({"access_token_lifetime": 36_000, "grant_types": ["authorization_code"]})),
        (
            "short",
            json!({"access_token_lifetime": 600, "id_token_lifetime": 600, "refresh_token_lifetime": 600}),
        ),
        ("api", json!({"grant_types": [], "legacy_switches": [], "status": "active"})),
    ] {
        assert_eq!(clients[id].with(expected), clients[id], "{id}");
    }
    assert_eq!(noted(&report, "idle timeout of their own"), ["short"]);
}

#[tokio::test]
async fn an_odd_client_is_disabled_or_left_out_and_stops_no_other() {
    let (report, clients) = into_compatible(json!({"clients": [
        app("fine", json!({})),
        with_attributes("bound", json!({"tls.client.certificate.bound.access.tokens": "true"})),
        with_attributes("sealed", json!({"id.token.encrypted.response.alg": "RSA1_5"})),
        with_attributes("level", json!({"minimum.acr.value": "gold"})),
        app("weak", json!({"secret": "canary", "attributes": {"id.token.signed.response.alg": "HS256"}})),
        app("typo", json!({"redirectUris": {"canary": 1}})),
        with_attributes("count", json!({"access.token.lifespan": "canary"})),
        app("keyless", json!({"clientAuthenticatorType": "client-jwt"})),
        {"name": "no id"},
        7,
    ]}))
    .await;
    assert_eq!(clients.names(), ["bound", "fine", "level", "sealed"]);
    assert_eq!(["bound", "sealed", "level"].map(|id| clients[id].text("status")), ["disabled"; 3]);
    for (words, about) in [
        ("bound to a certificate", "bound"),
        ("would get clear text", "sealed"),
        ("level of authentication", "level"),
        ("HS256 needs", "weak"),
        ("redirectUris: expected", "typo"),
        ("access.token.lifespan: expected", "count"),
        ("a key that cannot be read", "keyless"),
        ("needs an id", "client 9"),
        ("expected an object", "client 10"),
    ] {
        assert_eq!(noted(&report, words), [about], "{words}");
    }
    assert!(!report.to_string().contains("canary"));
}

#[tokio::test]
async fn a_client_keeps_the_key_that_was_uploaded_for_it() {
    let (postern, key) = (Postern::start_bare(&compatible()).await, Key::generate("RS256"));
    // RFC 8017 appendix A.1.1, for 2048 bits.
    let (start, exponent) = ([0x30, 0x82, 1, 0x0a, 2, 0x82, 1, 1, 0], [2, 3, 1, 0, 1]);
    let der = [&start[..], &jwt::decode(key.jwk().text("n")), &exponent].concat();
    let job = json!({
        "clientAuthenticatorType": "client-jwt", "serviceAccountsEnabled": true,
        "attributes": {"jwt.credential.public.key": STANDARD.encode(der)},
    });
    imported(&postern.home, json!({"clients": [app("job", job)]})).await;
    postern.tick().await;
    postern.app("job").signing_with(&key).client_credentials(&[]).await.ok();
    assert_eq!(postern.app("job").client_credentials(&[]).await.status, 401);
}

#[tokio::test]
async fn a_client_keeps_the_header_of_its_access_tokens() {
    let typed = with_attributes("typed", json!({"access.token.header.type.rfc9068": "true"}));
    let realm = json!({"clients": [typed, app("plain", json!({}))]});
    let ordinary = imported(&Home::new().await, realm.clone()).await;
    for (_, clients) in [ordinary, into_compatible(realm).await] {
        assert_eq!(clients["typed"]["access_token_typ"], "at+jwt");
        assert_eq!(clients["plain"]["access_token_typ"], "JWT");
    }
}
