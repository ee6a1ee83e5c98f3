//! What an upstream is asked, and how we prove who is asking.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use sha2::{Digest, Sha256};

use super::*;

#[tokio::test]
async fn an_issuer_an_id_and_a_secret_are_enough() {
    let (upstream, postern) = start("").await;
    let mut visit = upstream.visit(&postern, &[("login_hint", "carol")]).await;
    let request = visit.request.clone();
    let fixed = request.with(json!({"state": null, "nonce": null, "code_challenge": null}));
    let callback = postern.url("/signin/upstream/corp/callback");
    assert_eq!(
        fixed,
        json!({
            "response_type": "code", "client_id": OUR_ID, "scope": "openid profile email",
            "code_challenge_method": "S256", "login_hint": "carol", "redirect_uri": callback,
        })
    );
    upstream.finish(&mut visit).await;

    let redemption = &upstream.requests_to("/token")[0];
    let form = form_of(redemption);
    assert_eq!(form.names(), ["code", "code_verifier", "grant_type", "redirect_uri"]);
    assert_eq!(jwt::encode(Sha256::digest(form.text("code_verifier"))), request["code_challenge"]);
    let pair = "postern:a+secret%3A+with%2Bodd%25characters%260123456789";
    assert_eq!(redemption.headers()["authorization"], format!("Basic {}", STANDARD.encode(pair)));
    let next = upstream.visit(&postern, &[]).await.request;
    assert!(["state", "nonce", "code_challenge"].iter().all(|name| next[name] != request[name]));
}

#[tokio::test]
async fn the_scope_always_has_openid_and_can_take_in_our_clients() {
    let (upstream, postern) = start("scope = 'email {inbound_request_scope} roles'").await;
    let visit = upstream.visit(&postern, &[("scope", "orders:read offline_access email")]).await;
    assert_eq!(visit.request["scope"], "openid email orders:read roles");
}

#[tokio::test]
async fn the_prompt_is_fixed_or_our_clients() {
    let (upstream, mut postern) = start("").await;
    for (setting, ours, theirs) in [
        ("none", "", Some("none")),
        ("login", "consent", Some("login")),
        ("consent", "", Some("consent")),
        ("select_account", "", Some("select_account")),
        ("delegate", "consent select_account", Some("consent select_account")),
        ("delegate", "none", Some("none")),
        ("delegate", "", None),
        ("", "consent", None),
        ("", "login", Some("login")),
    ] {
        let line = if setting.is_empty() { String::new() } else { format!("prompt = {setting:?}") };
        postern.reconfigure(&upstream.entry("corp", &line)).await;
        let visit = upstream.visit(&postern, &[("prompt", ours)]).await;
        assert_eq!(visit.request["prompt"].as_str(), theirs, "{setting} with {ours}");
    }
}

#[tokio::test]
async fn a_silent_request_is_tried_upstream_only_if_the_prompt_is_delegated() {
    let (upstream, mut postern) = start("").await;
    let silent = [("prompt", "none"), ("idp_hint", "corp"), ("scope", "openid")];
    assert_eq!(postern.app("shop").first_page(&silent).await.error(), "login_required");

    postern.reconfigure(&upstream.entry("corp", "prompt = 'delegate'")).await;
    for (theirs, ours) in
        [("interaction_required", "interaction_required"), ("server_error", "login_required")]
    {
        let mut visit = upstream.visit(&postern, &silent).await;
        visit.answer = visit.answer.with(json!({"code": null, "error": theirs}));
        assert_eq!(upstream.answer(&mut visit).await.error(), ours);
    }
    assert_eq!(
        upstream.answer(&mut upstream.visit(&postern, &silent).await).await.error(),
        "consent_required"
    );
    upstream.sign_in(&postern, json!({})).await;
    assert!(
        upstream.answer(&mut upstream.visit(&postern, &silent).await).await.granted().has("code")
    );
}

#[tokio::test]
async fn our_auth_time_is_the_upstreams_and_max_age_is_held_to() {
    let (upstream, postern) = start("").await;
    let hour_ago = postern.now() - 3600;
    let claims =
        upstream.sign_in(&postern, json!({"auth_time": hour_ago, "amr": ["pwd", "otp"]})).await;
    assert_eq!((claims.number("auth_time"), claims.texts("amr")), (hour_ago, vec!["pwd", "otp"]));
    assert!(!upstream.sign_in(&postern, json!({})).await.has("amr"));

    for (asked, sent, kind) in [
        (("max_age", "600"), "600", "notice"),
        (("prompt", "login"), "0", "notice"),
        (("max_age", "3600"), "3600", "callback"),
    ] {
        let mut visit = upstream.visit(&postern, &[asked]).await;
        assert_eq!(visit.request["max_age"], sent);
        visit.back["auth_time"] = hour_ago.into();
        assert_eq!(upstream.answer(&mut visit).await.kind(), kind);
    }
}

#[tokio::test]
async fn our_clients_id_and_redirect_uri_and_the_grants_id_can_be_relayed() {
    let (upstream, postern) =
        start("relay_client_id = true\nrelay_redirect_uri = true\nsend_grant_id = true").await;
    upstream.assert_refuses(&postern, json!({"aud": "spa"}), 400).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    let (request, callback) =
        (visit.request.clone(), postern.url("/signin/upstream/corp/callback"));
    let sent = ["client_id", "X_proxy_azp_client_id", "redirect_uri", "X_proxy_redirect_uri"]
        .map(|name| request.text(name));
    assert_eq!(sent, ["shop", OUR_ID, "https://shop.example/cb", &callback]);

    visit.back = visit.back.with(json!({"aud": "shop", "azp": OUR_ID}));
    let tokens = upstream.finish(&mut visit).await;
    assert_eq!(jwt::claims(tokens.text("access_token")).text("grant_id"), request.text("GrantID"));
    let form = form_of(upstream.requests_to("/token").last().unwrap());
    assert_eq!([form.text("redirect_uri"), form.text("X_proxy_redirect_uri")], sent[2..]);
}

#[tokio::test]
async fn we_authenticate_in_the_way_that_is_set() {
    let (upstream, mut postern) = start("").await;
    let mut redemption = async |settings: &str| {
        postern.reconfigure(&upstream.entry("corp", settings)).await;
        upstream.sign_in(&postern, json!({})).await;
        let request = upstream.requests_to("/token").pop().unwrap();
        assert!(!request.headers().contains_key("authorization"));
        let form = form_of(&request);
        assert_eq!(form["client_id"], OUR_ID);
        (form, postern.jwks().await)
    };
    let (form, _) = redemption("token_endpoint_auth_method = 'client_secret_post'").await;
    assert_eq!(form["client_secret"], OUR_SECRET);
    let (form, _) = redemption("token_endpoint_auth_method = 'none'\nclient_secret =").await;
    assert!(!form.has("client_secret") && !form.has("client_assertion"));

    let (form, _) = redemption("token_endpoint_auth_method = 'client_secret_jwt'").await;
    let assertion = Jwt::parse(form.text("client_assertion"));
    assert!(assertion.is_signed_with_secret(OUR_SECRET) && !form.has("client_secret"));
    assert_eq!(
        ["iss", "sub", "aud"].map(|name| assertion.claims.text(name)),
        [OUR_ID, OUR_ID, &upstream.issuer()]
    );

    let settings =
        "token_endpoint_auth_method = 'private_key_jwt'\ntoken_endpoint_auth_signing_alg = 'ES384'";
    let (form, jwks) = redemption(settings).await;
    let assertion = Jwt::parse(form.text("client_assertion"));
    assert!(assertion.header["alg"] == "ES384" && assertion.is_signed_by(&jwks));

    let own = Key::generate("ES256");
    let private = own.jwk().with(json!({"d": jwt::encode(&own.private)}));
    let (form, _) =
        redemption(&format!("private_key = '{private}'\nassertion_audience = 'token_endpoint'"))
            .await;
    let assertion = Jwt::parse(form.text("client_assertion"));
    assert!(assertion.is_signed_by(&own.jwks()));
    assert_eq!(assertion.claims["aud"], upstream.mock.url("/token"));
}

#[tokio::test]
async fn a_switch_decodes_the_secret_before_it_is_used_as_a_key() {
    let bytes = [0xFB; 34];
    let secret = format!("{} ignored", URL_SAFE.encode(bytes).replacen('-', "\t+", 1));
    let (upstream, mut postern) = start("").await;
    for is_decoded in [true, false] {
        let settings = format!("client_secret = {secret:?}\nbase64_secret = {is_decoded}");
        postern.reconfigure(&upstream.entry("corp", &settings)).await;
        for (key, fits) in [(&bytes[..], is_decoded), (secret.as_bytes(), !is_decoded)] {
            let mut visit = PendingLogin {
                key: Key::secret("HS256", key),
                ..upstream.visit(&postern, &[]).await
            };
            assert_eq!(
                upstream.answer(&mut visit).await.kind(),
                if fits { "question" } else { "notice" }
            );
        }
    }
}
