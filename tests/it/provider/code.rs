//! Redeeming a code (RFC 6749 §4.1.3), with and without PKCE (RFC 7636).

use sha2::{Digest, Sha256};

use crate::support::*;

const PKCE: [(&str, &str); 2] = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];

#[tokio::test]
async fn the_answer_is_uncached_json_with_unguessable_values() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let code = shop.code(&[]).await;
    let reply = shop.redeem(&code, &[]).await;
    let tokens = reply.ok();
    assert_eq!(reply.header("cache-control"), "no-store");
    assert_eq!((tokens.text("token_type"), tokens.number("expires_in")), ("Bearer", 300));
    for secret in [&code, tokens.text("refresh_token")] {
        assert!((32..=64).contains(&jwt::decode(secret).len()), "{secret}");
    }
    assert_ne!(shop.code(&[]).await, code);
}

#[tokio::test]
async fn replayed_code_revokes_its_tokens() {
    let postern = Postern::start(&client("wiki", "access_token_format = 'opaque'")).await;
    // The last replay comes after the code's own life.
    for (id, delay) in [("shop", 0), ("wiki", 30), ("shop", 120)] {
        let app = postern.app(id);
        let front = app.authorize(&[("response_type", "code token")]).await.granted();
        let tokens = app.redeem(front.text("code"), &[]).await.ok();
        let unrelated = app.sign_in(&[]).await;
        postern.pass(delay).await;
        app.redeem(front.text("code"), &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
        postern.userinfo_for(&front).await.assert_error(401, "invalid_token");
        app.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&unrelated).await.ok();
    }
}

#[tokio::test]
async fn of_fifty_redemptions_on_two_nodes_one_succeeds() {
    let postern = Postern::start("").await;
    let second = postern.second_node().await;
    let apps = [postern.app("shop"), second.app("shop")];
    let code = apps[0].code(&[]).await;
    let replies = race((0..50).map(|turn| apps[turn % 2].redeem(&code, &[]))).await;
    let tokens = only_winner(&replies, "400 invalid_grant");
    postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
}

#[tokio::test]
async fn whoever_only_saw_a_code_can_neither_spend_nor_revoke_it() {
    let postern = Postern::start(&client("wiki", "")).await;
    let shop = postern.app("shop");
    let (code, verifier) = (shop.code(&PKCE).await, ("code_verifier", VERIFIER));
    let attempts = [
        postern.app("wiki").returning_to(&shop.redirect_uri).redeem(&code, &[verifier]),
        postern.public_app("spa").returning_to(&shop.redirect_uri).redeem(&code, &[]),
        shop.redeem(&code, &[verifier, ("redirect_uri", "https://shop.example/other")]),
        shop.redeem(&code, &[verifier, ("redirect_uri", "")]),
        shop.redeem(&code, &[("code_verifier", &"x".repeat(43))]),
        shop.redeem(&code, &[]),
    ];
    let refuse_all = async || {
        for reply in race(attempts.clone()).await {
            reply.assert_error(400, "invalid_grant");
        }
        let stranger = shop.using(Auth::Basic("wrong".into()));
        stranger.redeem(&code, &[verifier]).await.assert_error(401, "invalid_client");
    };
    refuse_all().await;
    let tokens = shop.redeem(&code, &[verifier]).await.ok();
    refuse_all().await;
    postern.userinfo_for(&tokens).await.ok();
}

#[tokio::test]
async fn a_code_lives_for_a_minute() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let codes = [shop.code(&[]).await, shop.code(&[]).await];
    postern.pass(59).await;
    shop.redeem(&codes[0], &[]).await.ok();
    postern.pass(1).await;
    shop.redeem(&codes[1], &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn faulty_token_requests_get_the_error_that_rfc_6749_names() {
    let postern = Postern::start(&client("wiki", "grant_types = ['authorization_code']")).await;
    let wiki = postern.app("wiki");
    let code = wiki.code(&[]).await;
    for (change, error) in [
        (("grant_type", ""), "invalid_request"),
        (("grant_type", "password"), "unsupported_grant_type"),
        (("grant_type", "implicit"), "unsupported_grant_type"),
        (("grant_type", "client_credentials"), "unauthorized_client"),
        (("grant_type", "refresh_token"), "unauthorized_client"),
        (("code", ""), "invalid_request"),
        (("code", "a\0b"), "invalid_request"),
        (("code", "unknown"), "invalid_grant"),
    ] {
        let reply = wiki.redeem(&code, &[change]).await;
        reply.assert_error(400, error);
        assert_eq!(reply.header("cache-control"), "no-store");
    }
    assert!(!wiki.redeem(&code, &[]).await.ok().has("refresh_token"));
}

#[tokio::test]
async fn pkce_is_mandatory_for_public_clients_and_those_that_ask_for_it() {
    let postern = Postern::start(&client("strict", "require_pkce = true")).await;
    for app in [postern.app("spa"), postern.app("strict")] {
        for response_type in ["code", "code id_token"] {
            let page = app.first_page(&[("response_type", response_type)]).await;
            assert_eq!(page.error(), "invalid_request");
        }
        app.authorize(&PKCE).await.granted();
        app.authorize(&[("response_type", "id_token")]).await.granted();
    }
}

#[tokio::test]
async fn only_a_well_formed_s256_challenge_is_taken() {
    let postern = Postern::start("").await;
    for change in [
        ("code_challenge_method", "plain"),
        ("code_challenge_method", "s256"),
        ("code_challenge_method", ""),
        ("code_challenge", ""),
        ("code_challenge", &CHALLENGE[1..]),
        ("code_challenge", &format!("{CHALLENGE}=")),
    ] {
        let page = postern.app("shop").first_page(&overlaid(&PKCE, &[change])).await;
        assert_eq!(page.error(), "invalid_request", "{change:?}");
    }
}

#[tokio::test]
async fn a_verifier_without_a_challenge_is_a_downgrade() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let code = shop.code(&[]).await;
    shop.redeem(&code, &[("code_verifier", VERIFIER)]).await.assert_error(400, "invalid_grant");
    shop.redeem(&code, &[]).await.ok();
}

#[tokio::test]
async fn a_verifier_has_43_to_128_unreserved_characters() {
    let postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    for (verifier, outcome) in [
        ("a".repeat(42), "400 invalid_grant"),
        ("a".repeat(43), "200"),
        ("-._~".repeat(32), "200"),
        ("a".repeat(129), "400 invalid_grant"),
        ("+".repeat(43), "400 invalid_grant"),
    ] {
        let code = spa.code(&[("code_challenge", &jwt::encode(Sha256::digest(&verifier)))]).await;
        assert_eq!(spa.redeem(&code, &[("code_verifier", &verifier)]).await.outcome(), outcome);
    }
}
