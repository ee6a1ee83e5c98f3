//! Clients that register themselves (RFC 7591, OpenID Connect Registration).

use crate::support::*;

const METADATA: &str = "invalid_client_metadata";

async fn subject(app: &App) -> Value {
    jwt::claims(app.sign_in(&[]).await.text("id_token"))["sub"].clone()
}

#[tokio::test]
async fn the_answer_holds_credentials_and_what_was_agreed() {
    let postern = Postern::start(&format!("issuer = \"https://login.example\"\n{OPEN}")).await;
    // As the conformance suite sends it: a key without `kid` beside a secret, and no scope.
    let jwks = Key { kid: None, ..Key::generate("RS256") }.jwks();
    let reply =
        postern.register(json!({"jwks": jwks, "contacts": ["a@example.com"], "unknown": 1})).await;
    let record = reply.assert_status(201).json();
    assert_eq!(reply.header("cache-control"), "no-store");
    let expected = json!({
        "client_secret_expires_at": 0, "client_id_issued_at": postern.now(), "jwks": jwks,
        "redirect_uris": [REGISTERED_URI], "response_types": ["code"], "grant_types": ["authorization_code"],
        "token_endpoint_auth_method": "client_secret_basic", "id_token_signed_response_alg": "RS256",
        "subject_type": "pairwise", "unknown": null,
    });
    assert_eq!(record.with(expected), record);
    assert!(record.text("registration_client_uri").starts_with("https://login.example/"));
    assert!(record.has("registration_access_token"));

    let tokens =
        postern.app_of(&record).sign_in(&[("scope", "openid profile email address phone")]).await;
    assert!(postern.userinfo_for(&tokens).await.ok().has("email"));
    assert!(!postern.verify(tokens.text("id_token")).await.has("email"));
}

#[tokio::test]
async fn by_default_it_takes_a_token_from_the_file_or_a_command() {
    let mut postern = Postern::start("").await;
    postern.register(json!({})).await.assert_error(401, "invalid_token");
    let standing = secret_of("registration");
    postern.reconfigure(&format!("registration.token = {standing:?}")).await;
    let invitation = postern.run("client invite --valid 1h --json").await.json();
    for (pause, of_invitation) in [(0, 201), (0, 201), (2 * HOUR, 401)] {
        postern.pass(pause).await;
        for (token, status) in
            [(standing.as_str(), 201), (invitation.text("token"), of_invitation), ("wrong", 401)]
        {
            postern.register(json!({})).bearer(token).await.assert_status(status);
        }
    }
}

#[tokio::test]
async fn switched_off_it_is_neither_advertised_nor_served() {
    let postern = Postern::start("registration.mode = 'off'").await;
    assert!(!postern.discovery().await.has("registration_endpoint"));
    postern.register(json!({})).await.assert_status(404);
    postern.run("client invite").await.assert_failed("a token has no use");
}

#[tokio::test]
async fn faulty_metadata_gets_the_error_that_rfc_7591_names() {
    let postern = Postern::start(OPEN).await;
    let (key, uri) = (Key::generate("ES256"), "invalid_redirect_uri");
    for (metadata, error) in [
        (json!({"redirect_uris": null}), uri),
        (json!({"redirect_uris": REGISTERED_URI}), uri),
        (json!({"redirect_uris": ["https://app.example/cb#fragment"]}), uri),
        (json!({"redirect_uris": ["http://app.example/cb"]}), uri),
        (json!({"redirect_uris": ["javascript:alert(1)"]}), uri),
        (
            json!({"redirect_uris": [REGISTERED_URI, "https://b.example"], "subject_type": "pairwise"}),
            uri,
        ),
        (json!({"client_name": 5}), METADATA),
        (json!({"client_name": "a\0b"}), METADATA),
        (json!({"logo_uri": "javascript:alert(1)"}), METADATA),
        (json!({"policy_uri": "data:text/html,x"}), METADATA),
        (json!({"tos_uri": "http://app.example/terms"}), METADATA),
        (json!({"client_uri": "https://app.example\\@other.example"}), METADATA),
        (json!({"initiate_login_uri": "http://app.example"}), METADATA),
        (json!({"initiate_login_uri": "http://localhost:3000/login"}), METADATA),
        (json!({"post_logout_redirect_uris": ["javascript:alert(1)"]}), METADATA),
        (json!({"frontchannel_logout_uri": "https://other.example/out"}), METADATA),
        (json!({"backchannel_logout_uri": "https://localhost/out#fragment"}), METADATA),
        (json!({"request_uris": ["urn:example"]}), METADATA),
        (json!({"grant_types": ["password"]}), METADATA),
        (json!({"response_types": ["token"], "grant_types": ["authorization_code"]}), METADATA),
        (
            json!({"token_endpoint_auth_method": "none", "grant_types": ["client_credentials"]}),
            METADATA,
        ),
        (json!({"token_endpoint_auth_method": "tls_client_auth"}), METADATA),
        (json!({"token_endpoint_auth_method": "private_key_jwt"}), METADATA),
        (
            json!({"token_endpoint_auth_method": "none", "id_token_signed_response_alg": "HS256"}),
            METADATA,
        ),
        (
            json!({"token_endpoint_auth_method": "none", "userinfo_signed_response_alg": "HS256"}),
            METADATA,
        ),
        (
            json!({"token_endpoint_auth_method": "none", "require_signed_request_object": true}),
            METADATA,
        ),
        (json!({"id_token_signed_response_alg": "none"}), METADATA),
        (json!({"request_object_signing_alg": "none"}), METADATA),
        (json!({"request_object_signing_alg": "RS256"}), METADATA),
        (json!({"request_object_encryption_enc": "A128GCM"}), METADATA),
        (json!({"id_token_encrypted_response_alg": "RSA1_5", "jwks": key.jwks()}), METADATA),
        (json!({"id_token_encrypted_response_alg": "RSA-OAEP", "jwks": key.jwks()}), METADATA),
        (json!({"userinfo_encrypted_response_enc": "A128GCM", "jwks": key.jwks()}), METADATA),
        (json!({"jwks": {"keys": [key.jwk().with(json!({"d": "AQ"}))]}}), METADATA),
        (json!({"default_acr_values": ["gold"]}), METADATA),
        (json!({"default_max_age": -1}), METADATA),
    ] {
        assert_eq!(
            postern.register(metadata.clone()).await.outcome(),
            format!("400 {error}"),
            "{metadata}"
        );
    }
    for (kind, body) in
        [("application/json", "[]"), ("application/json", "{"), ("text/plain", "{}")]
    {
        postern.post("/oauth/register").body(kind, body).await.assert_error(400, METADATA);
    }
    assert_eq!(postern.home.database.count("clients").await, 2);
    let with_unknown_grant =
        json!({"grant_types": ["authorization_code", "urn:example"], "contacts": ["a\0b"]});
    assert_eq!(
        postern.registered(with_unknown_grant).await.1.texts("grant_types"),
        ["authorization_code"]
    );
}

#[tokio::test]
async fn json_is_at_most_32_deep_with_lists_of_2048() {
    let postern = Postern::start(OPEN).await;
    let nested = |depth| json!({"jwks": (2..depth).fold(json!({"keys": 1}), |inner, _| json!({"keys": [], "x": inner}))});
    let listing = |length| json!({"ignored": vec!["a"; length]});
    for (at, over) in [(nested(32), nested(33)), (listing(2048), listing(2049))] {
        postern.register(at).await.assert_status(201);
        postern.register(over).await.assert_error(400, METADATA);
    }
}

#[tokio::test]
async fn a_client_cannot_grant_itself_what_is_the_operators_to_give() {
    let postern = Postern::start(OPEN).await;
    let (app, record) = postern
        .registered(json!({
            "client_id": "shop", "client_secret": secret_of("chosen"), "scope": "openid groups orders:write",
            "skip_consent": true, "audience": "orders", "sector": "shop.example", "introspect_all": true,
            "access_token_claims": ["email"], "access_token_typ": "JWT",
        }))
        .await;
    assert!(app.id != "shop" && record["client_secret"] != secret_of("chosen"));
    assert_eq!(record["scope"], "openid");
    assert_eq!(app.first_page(&[("scope", "openid orders:write")]).await.error(), "invalid_scope");

    let (mut browser, of_shop) = postern.app("shop").signed_in_browser().await;
    assert_eq!(browser.open(&app.url(&[])).await.kind(), "question");
    assert_eq!(app.introspect(of_shop.text("access_token")).await.ok(), json!({"active": false}));
    let own = Jwt::parse(app.sign_in(&[]).await.text("access_token"));
    assert_eq!([own.claims.text("aud"), own.header.text("typ")], [&postern.issuer, "at+jwt"]);
    assert_ne!(own.claims["sub"], jwt::claims(of_shop.text("id_token"))["sub"]);
}

#[tokio::test]
async fn closing_a_scope_takes_it_from_those_who_have_it() {
    let opening = |scope: &str| format!("{OPEN}registration.scope = {scope:?}");
    let mut postern = Postern::start(&opening("openid orders:read")).await;
    let grants =
        json!({"grant_types": ["authorization_code", "refresh_token", "client_credentials"]});
    let (app, _) = postern.registered(grants).await;
    let tokens = app.sign_in(&[("scope", "openid orders:read")]).await;
    assert_eq!(app.client_credentials(&[]).await.ok()["scope"], "orders:read");
    postern.reconfigure(&opening("openid")).await;
    assert_eq!(app.refresh(&tokens, &[]).await.ok()["scope"], "openid");
    assert!(!app.client_credentials(&[]).await.ok().has("scope"));
}

#[tokio::test]
async fn a_scope_of_a_group_takes_a_member_of_it() {
    let scope = "registration.scope = 'openid orders:write'\n[[scopes]]\nname = 'orders:write'\ngroups = ['staff']";
    let postern = Postern::start(&format!("{OPEN}{scope}")).await;
    let (app, _) = postern
        .registered(json!({"grant_types": ["authorization_code", "client_credentials"]}))
        .await;
    let asking = [("scope", "orders:write")];
    app.client_credentials(&asking).await.assert_error(400, "invalid_scope");
    assert!(!app.client_credentials(&[]).await.ok().has("scope"));
    assert_eq!(app.sign_in(&asking).await["scope"], "orders:write");
    // The operator vouches for a service of their own.
    assert_eq!(postern.app("shop").client_credentials(&asking).await.ok()["scope"], "orders:write");
}

#[tokio::test]
async fn the_login_page_shows_the_logo_the_policy_and_the_terms() {
    let postern = Postern::start(OPEN).await;
    let [logo, policy, terms] =
        ["logo.png", "policy", "terms"].map(|path| format!("https://app.example/{path}?a=\"'"));
    let (app, _) =
        postern.registered(json!({"logo_uri": logo, "policy_uri": policy, "tos_uri": terms})).await;
    let page = app.first_page(&[]).await;
    assert!(page.tags("img").iter().any(|image| image["src"] == logo));
    assert_contains(page.header("content-security-policy"), "img-src 'self' https://app.example");
    for link in [policy, terms] {
        assert!(page.tags("a").iter().any(|anchor| anchor["href"] == link));
    }
}

#[tokio::test]
async fn default_max_age_applies_unless_the_request_has_its_own() {
    let postern = Postern::start(OPEN).await;
    let (app, _) = postern.registered(json!({"default_max_age": 60})).await;
    let (mut browser, _) = app.signed_in_browser().await;
    postern.pass(61).await;
    assert_eq!(browser.open(&app.url(&[])).await.kind(), "login");
    browser.open(&app.url(&[("max_age", "61")])).await.granted();
}

#[tokio::test]
async fn a_sector_document_must_list_every_redirect_uri() {
    let (mock, other) = (Mock::start().await, "https://b.example/cb");
    let postern =
        Postern::start(&format!("{OPEN}{LOOPBACK}{}", client("wiki", "sector = '127.0.0.1'")))
            .await;
    let metadata = |url| json!({"redirect_uris": [REGISTERED_URI, other], "subject_type": "pairwise", "sector_identifier_uri": url});
    for url in [
        mock.json("/partial", &json!([REGISTERED_URI])),
        mock.json("/object", &json!({"redirect_uris": [REGISTERED_URI, other]})),
        mock.answer("/html", 200, &[], "<html>"),
        mock.url("/missing"),
    ] {
        postern.register(metadata(url)).await.assert_error(400, METADATA);
    }
    let (app, _) =
        postern.registered(metadata(mock.json("/whole", &json!([other, REGISTERED_URI])))).await;
    assert_eq!(subject(&app.returning_to(other)).await, subject(&postern.app("wiki")).await);
}

#[tokio::test]
async fn a_client_shares_a_hosts_subjects_only_if_all_its_codes_go_there() {
    let postern = Postern::start(OPEN).await;
    let (shop, of_shop) = ("https://shop.example/cb", subject(&postern.app("shop")).await);
    for (uris, shares) in [
        (vec![shop, "https://shop.example/other"], true),
        (vec![shop, REGISTERED_URI], false),
        (vec![shop, "http://localhost/cb"], false),
        (vec![shop, "com.example.app:/cb"], false),
    ] {
        let (app, _) = postern.registered(json!({"redirect_uris": uris})).await;
        assert_eq!(subject(&app).await == of_shop, shares, "{uris:?}");
    }
}

#[tokio::test]
async fn an_address_gets_sixty_an_hour_and_a_provider_has_a_cap() {
    let postern = Postern::start(&format!("{OPEN}limits.registered_clients = 61")).await;
    let replies = race((0..61).map(|_| postern.register(json!({})))).await;
    let refused: Vec<_> = replies.iter().filter(|reply| reply.status != 201).collect();
    assert_eq!(
        refused.iter().map(|reply| (reply.status, reply.header("retry-after"))).collect::<Vec<_>>(),
        [(429, "3600")]
    );
    postern.pass(HOUR).await;
    postern.register(json!({})).await.assert_status(201);
    postern.register(json!({})).await.assert_error(503, "temporarily_unavailable");
}

#[tokio::test]
async fn metadata_that_would_cost_much_or_could_not_be_used_is_refused() {
    let postern = Postern::start(OPEN).await;
    let small_order = json!({"kty": "OKP", "crv": "X25519", "x": jwt::encode([0; 32])});
    for changes in [
        json!({"jwks": {"keys": [], "junk": vec![0; 500]}}),
        json!({"software_id": "x".repeat(33_000)}),
        json!({"scope": "a ".repeat(257)}),
        json!({"jwks": {"keys": [small_order]}, "id_token_encrypted_response_alg": "ECDH-ES"}),
    ] {
        postern.register(changes).await.assert_error(400, "invalid_client_metadata");
    }
    postern
        .registered(json!({"jwks": {"keys": [], "junk": vec![0; 400]}, "scope": "a ".repeat(256)}))
        .await;
}

#[tokio::test]
async fn a_device_is_a_sector_by_itself() {
    let postern = Postern::start(OPEN).await;
    let of_shop = subject(&postern.app("shop")).await;
    let like_shop = json!({"redirect_uris": ["https://shop.example/cb"]});
    let with_device = json!({"grant_types": ["authorization_code", DEVICE_GRANT]});
    let (tv, _) = postern.registered(like_shop.with(with_device.clone())).await;
    assert_ne!(jwt::claims(tv.sign_in_device(&[]).await.text("id_token"))["sub"], of_shop);

    let (app, record) = postern.registered(like_shop).await;
    assert_eq!(subject(&app).await, of_shop);
    let update = record.with(with_device.clone());
    postern.manage("PUT", &record).json(&update).await.assert_error(400, METADATA);
    let by_document = json!({"sector_identifier_uri": "https://shop.example/sector"});
    let refusal = postern.register(with_device.with(by_document)).await;
    refusal.assert_error(400, METADATA);
    assert_contains(&refusal.body, "device grant");
}

#[tokio::test]
async fn the_operator_chooses_whether_it_may_have_public_subjects() {
    let mut postern = Postern::start(OPEN).await;
    let public = json!({"subject_type": "public"});
    let (app, _) = postern.registered(public.clone()).await;
    let tokens = app.sign_in(&[]).await;
    assert_eq!(postern.userinfo_for(&tokens).await.ok()["sub"], "alice-id");

    let wiki = client("wiki", "subject_type = 'public'");
    postern.reconfigure(&format!("{OPEN}registration.public_subjects = false\n{wiki}")).await;
    postern.register(public).await.assert_error(400, METADATA);
    postern.userinfo_for(&tokens).await.assert_status(401);
    app.first_page(&[]).await.assert_notice(400);
    assert_ne!(subject(&postern.registered(json!({})).await.0).await, "alice-id");
    assert_eq!(subject(&postern.app("wiki")).await, "alice-id");
}
