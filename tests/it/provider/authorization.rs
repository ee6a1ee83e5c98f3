//! The authorization request (RFC 6749 §4.1.1, OpenID Connect Core §3.1.2).

use crate::support::*;

#[tokio::test]
async fn a_request_may_be_posted_and_may_use_akanas_paths() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let params = shop.authorization_params(&[]);
    let login = browser.follow(postern.post("/oauth/auz/authorize").form(&params)).await;
    let consent = browser.log_in(&login, "alice").await;
    let answer = browser.allow(&consent).await.granted();
    let fields = [
        ("grant_type", "authorization_code"),
        ("code", answer.text("code")),
        ("redirect_uri", &shop.redirect_uri),
    ];
    shop.post(&postern.url("/oauth/oauth20/token"), &fields).await.ok();
}

#[tokio::test]
async fn a_post_from_another_site_finds_the_session_although_it_brings_no_cookies() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, _) = shop.signed_in_browser().await;
    let params = shop.authorization_params(&[("prompt", "none")]);
    let request = postern.post("/oauth/authorize").header("origin", "https://shop.example");
    assert!(browser.follow(request.form(&params)).await.granted().has("code"));
}

#[tokio::test]
async fn preferences_and_unknown_parameters_are_tolerated() {
    let postern = Postern::start("").await;
    for parameter in [
        ("display", "page"),
        ("display", "popup"),
        ("ui_locales", "se"),
        ("claims_locales", "se"),
        ("login_hint", "nobody@example.com"),
        ("acr_values", "urn:example:gold"),
        ("approval_prompt", "force"),
        ("x-client-SKU", "ID_NET9_0"),
        ("extra", "foobar"),
    ] {
        assert!(postern.app("shop").sign_in(&[parameter]).await.has("id_token"), "{parameter:?}");
    }
}

#[tokio::test]
async fn state_comes_back_whole_or_not_at_all() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let state = "a b+c&d=e#f%20g/?\"'<>\\é😀";
    for mode in ["query", "fragment", "form_post"] {
        let answer = shop.authorize(&[("state", state), ("response_mode", mode)]).await.granted();
        assert_eq!(answer["state"], state, "{mode}");
    }
    assert!(!shop.authorize(&[("state", "")]).await.granted().has("state"));
}

#[tokio::test]
async fn errors_carry_only_standard_parameters_in_plain_ascii() {
    let postern = Postern::start("").await;
    for (parameter, error) in [
        (("scope", "openid \"é\\\t\n"), "invalid_scope"),
        (("scope", "openid admin"), "invalid_scope"),
        (("prompt", "\"é\\\n"), "invalid_request"),
        (("prompt", "none login"), "invalid_request"),
        (("max_age", "-1"), "invalid_request"),
        (("max_age", "soon"), "invalid_request"),
        (("max_age", "99999999999999999999"), "invalid_request"),
        (("nonce", "a\0b"), "invalid_request"),
        (("registration", "{}"), "registration_not_supported"),
    ] {
        let page = postern.app("shop").first_page(&[parameter]).await;
        let params = page.callback().params;
        assert_eq!(page.error(), error, "{parameter:?}");
        assert_eq!(params.names(), ["error", "error_description", "iss", "state"]);
        assert_eq!([params.text("state"), params.text("iss")], ["the-state", &postern.issuer]);
        let is_allowed = |letter| matches!(letter, ' ' | '!' | '#'..='[' | ']'..='~');
        assert!(params.text("error_description").chars().all(is_allowed), "{params}");
    }
}

#[tokio::test]
async fn an_unknown_client_gets_a_page_and_no_redirect() {
    let postern = Postern::start("").await;
    for id in ["", "nobody", "SHOP", "shop ", "shop\0"] {
        postern.app("shop").first_page(&[("client_id", id)]).await.assert_notice(400);
    }
}

#[tokio::test]
async fn repeated_parameters_are_refused() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    for (name, value) in shop.authorization_params(&[]) {
        let page = browser.open(&format!("{}&{}", shop.url(&[]), encode(&[(name, value)]))).await;
        match name {
            "client_id" | "redirect_uri" => page.assert_notice(400),
            _ => assert_eq!(page.error(), "invalid_request", "{name}"),
        }
    }
    let twice = [("grant_type", "client_credentials"), ("scope", "orders:read"), ("scope", "x")];
    shop.token(&twice).await.assert_error(400, "invalid_request");
    shop.token(&twice[..2]).await.ok();
}

#[tokio::test]
async fn bytes_that_are_not_text_are_refused() {
    let postern = Postern::start("").await;
    let url = postern.app("shop").url(&[("nonce", "")]);
    let page = postern.browser().open(&format!("{url}&nonce=%FF")).await;
    assert_eq!(page.error(), "invalid_request");
    assert_eq!(postern.browser().open(&format!("{url}&nonce=%C3%A9")).await.kind(), "login");
}

#[tokio::test]
async fn wrong_methods_and_bodies_get_the_protocols_errors() {
    let postern = Postern::start("").await;
    let reply = postern.get("/oauth/token").await;
    reply.assert_error(405, "invalid_request");
    assert_eq!(reply.header("allow"), "POST");
    Page(postern.http.request("PUT", &postern.app("shop").url(&[])).await).assert_notice(405);

    let token = || postern.post("/oauth/token").basic("shop", &secret_of("shop"));
    let body = json!({"grant_type": "client_credentials"});
    token().json(&body).await.assert_error(400, "invalid_request");
    token().await.assert_error(400, "invalid_request");
    let form = "Application/X-WWW-Form-Urlencoded; charset=UTF-8";
    token().body(form, "grant_type=client_credentials").await.ok();
    Page(postern.post("/oauth/authorize").json(&body).await).assert_notice(400);
    Page(postern.get("/oauth/nothing").await).assert_notice(404);
}

#[tokio::test]
async fn the_way_back_is_a_303_that_leaks_no_referrer() {
    let postern = Postern::start("").await;
    let page = postern.app("shop").authorize(&[]).await;
    assert_eq!((page.status, page.header("referrer-policy")), (303, "no-referrer"));
    assert_eq!(page.header("cache-control"), "no-store");
}

#[tokio::test]
async fn a_parked_request_follows_changes_to_its_client() {
    let mut postern = Postern::start(&client("wiki", "")).await;
    for (change, error) in [
        ("redirect_uris = ['https://wiki.example/new']", None),
        ("scope = 'openid'", Some("invalid_scope")),
        ("response_types = ['id_token']", Some("unauthorized_client")),
    ] {
        postern.reconfigure(&client("wiki", "")).await;
        let mut browser = postern.browser();
        let login = browser.open(&postern.app("wiki").url(&[("scope", "openid email")])).await;
        let consent = browser.log_in(&login, "alice").await;
        postern.reconfigure(&client("wiki", change)).await;
        let page = browser.allow(&consent).await;
        match error {
            Some(error) => assert_eq!(page.error(), error),
            None => page.assert_notice(400),
        }
    }
}
