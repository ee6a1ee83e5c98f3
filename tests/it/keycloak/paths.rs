//! Keycloak's paths and request parameters.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;
use crate::account::smtp::Smtp;

#[tokio::test]
async fn discovery_names_keycloaks_paths_and_each_of_them_serves() {
    let device = format!(
        "grant_types = ['authorization_code', 'refresh_token', {DEVICE_GRANT:?}]\nresponse_types ="
    );
    let (postern, site) = start(&client("tv", &device)).await;
    let discovery = site.discovery().await;
    for (member, name) in [
        ("authorization_endpoint", "auth"),
        ("token_endpoint", "token"),
        ("jwks_uri", "certs"),
        ("userinfo_endpoint", "userinfo"),
        ("end_session_endpoint", "logout"),
        ("introspection_endpoint", "token/introspect"),
        ("revocation_endpoint", "revoke"),
        ("check_session_iframe", "login-status-iframe.html"),
        ("device_authorization_endpoint", "auth/device"),
        ("pushed_authorization_request_endpoint", "ext/par/request"),
    ] {
        assert_eq!(discovery.text(member), endpoint(&site, name));
        postern.http.get(&endpoint(&postern, name)).await.assert_status(404);
    }
    let (tv, at, mut browser) = (site.app("tv"), |name| endpoint(&site, name), site.browser());
    assert_eq!(site.http.get(&at("certs")).await.ok(), site.jwks().await);
    assert!(tv.post(&at("auth/device"), &[("scope", "openid")]).await.ok().has("user_code"));

    let pushed = tv.post(&at("ext/par/request"), &tv.authorization_params(&[])).await.json();
    let query = encode(&[("client_id", "tv"), ("request_uri", pushed.text("request_uri"))]);
    let answer = browser.go_through(&format!("{}?{query}", at("auth")), "alice").await.granted();
    let fields = [
        ("grant_type", "authorization_code"),
        ("code", answer.text("code")),
        ("redirect_uri", &tv.redirect_uri),
    ];
    let tokens = tv.post(&at("token"), &fields).await.ok();
    site.http.get(&at("userinfo")).bearer(tokens.text("access_token")).await.ok();
    for (name, is_active) in [("refresh_token", true), ("access_token", false)] {
        let token = [("token", tokens.text(name))];
        assert_eq!(tv.post(&at("token/introspect"), &token).await.ok()["active"], is_active);
        tv.post(&at("revoke"), &token).await.assert_status(200);
    }
    let query = encode(&[("id_token_hint", tokens.text("id_token"))]);
    browser.open(&format!("{}?{query}", at("logout"))).await;
    assert!(!browser.is_signed_in_at(&tv).await);
}

#[tokio::test]
async fn the_realms_document_has_the_key_that_signs() {
    let (_postern, site) = start("").await;
    let realm = site.get("").await.ok();
    assert_eq!(
        realm.with(json!({"public_key": null})),
        json!({
            "realm": "acme",
            "token-service": site.url("/protocol/openid-connect"),
            "account-service": site.url("/account"),
            "tokens-not-before": 0,
        })
    );
    let der = STANDARD.decode(realm.text("public_key")).unwrap();
    assert!(realm.text("public_key").starts_with("MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8A"));
    let kid = jwt::kid(site.app("shop").client_credentials(&[]).await.ok().text("access_token"));
    let jwks = site.jwks().await;
    let key = jwks["keys"].as_array().unwrap().iter().find(|key| key["kid"] == kid).unwrap();
    let modulus = jwt::decode(key.text("n"));
    assert!(der.windows(modulus.len()).any(|part| part == modulus));
}

#[tokio::test]
async fn the_setting_needs_a_realms_issuer() {
    let mut postern = Postern::stopped().await;
    for issuer in
        ["http://localhost/acme", "http://localhost/realms/acme/", "http://localhost/realms"]
    {
        let refusal = postern.refusal_of(&provider(issuer, "keycloak_compatible = true")).await;
        assert_contains(&refusal, "keycloak_compatible");
        assert_contains(&refusal, "such as \"http://localhost/realms/NAME\"");
    }
    postern.configure(&provider("http://localhost/auth/realms/acme", "keycloak_compatible = true"));
    postern.restart().await;
}

#[tokio::test]
async fn assertions_and_proofs_may_name_keycloaks_urls() {
    let (key, holder) = (Key::generate("ES256"), Key::generate("ES256"));
    let (_postern, site) = start(&key_client("job", &key, "")).await;
    let (job, token_url) = (site.app("job"), endpoint(&site, "token"));
    let asserting = |audience: &str| {
        job.using(Auth::Assertion(key.sign(&job.assertion().with(json!({"aud": audience})))))
    };
    let ask = |audience: &str, proven: &str| {
        let request = asserting(audience).post(&token_url, &[("grant_type", "client_credentials")]);
        request.header("dpop", &site.proof(&holder, proven))
    };
    let tokens = ask(&token_url, "/protocol/openid-connect/token").await.ok();
    assert_eq!(tokens["token_type"], "DPoP");
    ask(&token_url, "/oauth/token").await.assert_error(400, "invalid_dpop_proof");
    ask(&endpoint(&site, "certs"), "/oauth/token").await.assert_error(401, "invalid_client");
    // Libraries name the token endpoint at every other endpoint too.
    let token = [("token", tokens.text("access_token"))];
    let described = asserting(&token_url).post(&endpoint(&site, "token/introspect"), &token).await;
    assert_eq!(described.ok()["active"], true);
}

#[tokio::test]
async fn keycloaks_parameters_choose_the_upstream_and_language_and_an_action_is_declined() {
    let mock = Mock::start().await;
    let metadata = json!({
        "issuer": mock.url(""),
        "authorization_endpoint": mock.url("/authorize"),
        "token_endpoint": mock.url("/token"),
        "jwks_uri": mock.url("/jwks"),
        "response_types_supported": ["code"],
        "id_token_signing_alg_values_supported": ["RS256"],
    });
    mock.json("/.well-known/openid-configuration", &metadata);
    let upstream = format!(
        "[[upstreams]]\nid = 'corp'\nissuer = {:?}\nclient_id = 'a'\nclient_secret = 'b'",
        mock.url("")
    );
    let (postern, site) = start_with(&upstream, &upstream).await;
    let (shop, ordinary) = (site.app("shop"), postern.app("shop"));
    let hint = [("kc_idp_hint", "corp")];
    assert_eq!(shop.first_page(&hint).await.callback().uri, mock.url("/authorize"));
    assert_eq!(ordinary.first_page(&hint).await.kind(), "login");
    assert_eq!(shop.first_page(&[("kc_idp_hint", "unknown")]).await.kind(), "login");
    assert_eq!(shop.first_page(&[("kc_locale", "de")]).await.header("content-language"), "de");

    let action = [("kc_action", "UPDATE_PASSWORD")];
    assert_eq!(shop.authorize(&action).await.granted()["kc_action_status"], "error");
    assert!(!ordinary.authorize(&action).await.granted().has("kc_action_status"));
    let without_sign_up = site.browser().open(&auth_url(&shop, "registrations", &[])).await;
    assert_eq!(without_sign_up.kind(), "login");
}

#[tokio::test]
async fn the_registration_url_opens_the_sign_up_page_within_the_apps_sign_in() {
    let smtp = Smtp::start().await;
    let (_postern, site) = start_with(&smtp.table(), "[accounts]\nsign_up = true").await;
    let (shop, mut browser) = (site.app("shop"), site.browser());
    let silent = browser.open(&auth_url(&shop, "registrations", &[("prompt", "none")])).await;
    assert_eq!(silent.error(), "login_required");
    let page = browser.open(&auth_url(&shop, "registrations", &[])).await;
    assert_eq!(page.form().action, "/realms/acme/account/sign-up");
    let sent = browser.submit(&page, &[("email", "carol@example.com")]).await;
    let answer = browser.go_through(&sent.link("next"), "alice").await.granted();
    assert_eq!(answer["state"], "the-state");
}

#[tokio::test]
async fn a_wildcard_on_the_providers_site_covers_none_of_its_pages() {
    let wild = "allow_wildcard_redirects = true\nredirect_uris = ['http://localhost/*']";
    let (_postern, site) = start(&client("wiki", wild)).await;
    let wiki = site.app("wiki");
    let mut browser = site.browser();
    for path in [
        "realms/acme/protocol/openid-connect/logout?client_id=spa",
        "realms/acme/protocol/openid-connect/auth",
        "realms//acme/oauth/%6cogout",
        "oauth/logout",
    ] {
        let uri = format!("http://localhost/{path}");
        let page = browser.open(&wiki.url(&[("redirect_uri", &uri), ("prompt", "none")])).await;
        page.assert_notice(400);
        assert_contains(&page.body, "which no wildcard covers");
    }
    for uri in ["http://localhost/", "http://localhost/app/oauth/logout"] {
        let answer = site.get(&format!(
            "/protocol/openid-connect/auth?{}",
            encode(&wiki.authorization_params(&[("redirect_uri", uri), ("prompt", "none")]))
        ));
        assert!(answer.await.header("location").starts_with(&format!("{uri}?error=")));
    }
}
