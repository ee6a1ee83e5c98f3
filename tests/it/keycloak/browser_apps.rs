//! What keycloak-js relies on.

use super::*;

const ORIGIN: &str = "https://spa.example";

#[tokio::test]
async fn endpoints_take_credentialed_calls_from_other_origins_and_pages_stay_closed() {
    let (_postern, site) = start("").await;
    let allowed = |reply: &Reply| {
        ["origin", "credentials"]
            .map(|it| reply.header(&format!("access-control-allow-{it}")).to_owned())
    };
    for url in [endpoint(&site, "token"), endpoint(&site, "logout"), site.url("/account")] {
        let request = site.http.request("OPTIONS", &url).header("origin", ORIGIN);
        let preflight = request.header("access-control-request-headers", "dpop,x-trace").await;
        assert_eq!(allowed(preflight.assert_status(204)), [ORIGIN, "true"]);
        assert_eq!(preflight.header("access-control-allow-headers"), "dpop,x-trace");
    }
    let token = |app: App| {
        let fields = [("grant_type", "refresh_token"), ("refresh_token", "unknown")];
        app.post(&endpoint(&site, "token"), &fields).header("origin", ORIGIN)
    };
    let refused = token(site.public_app("spa")).await;
    assert_eq!(allowed(&refused), [ORIGIN, "true"]);
    assert_eq!(refused.header("vary"), "Origin");
    // A browser may add a secret that it has remembered.
    assert_eq!(allowed(&token(site.app("shop")).await), ["*", ""]);

    let (browser, _) = site.public_app("spa").signed_in_browser().await;
    let pages = [
        "/account",
        "/account/",
        "/protocol/openid-connect/logout",
        "/protocol/openid-connect/auth",
    ];
    for path in pages {
        let page = browser.request("GET", &site.url(path)).header("origin", ORIGIN).await;
        assert_contains(page.header("content-type"), "text/html");
        assert_eq!(allowed(&page), ["", ""], "{path}");
    }
}

#[tokio::test]
async fn the_session_frame_is_asked_by_sid() {
    let (_postern, site) = start("").await;
    let (spa, mut browser) = (site.public_app("spa"), site.browser());
    for name in ["login-status-iframe.html", "3p-cookies/step1.html"] {
        let frame = site.http.get(&endpoint(&site, name)).await;
        assert_contains(frame.header("content-security-policy"), "frame-ancestors *");
    }
    let status = async |browser: &Browser, origin: &str, sid: &str| {
        let query = encode(&[("client_id", "spa"), ("origin", origin), ("session_state", sid)]);
        let url = site.url(&format!("/oauth/check-session/status?{query}"));
        browser.request("GET", &url).await.body
    };
    assert_eq!(status(&browser, ORIGIN, "").await, "unchanged");
    let answer = browser.go_through(&spa.url(&[]), "alice").await.granted();
    let tokens = spa.redeem(answer.text("code"), &[]).await.ok();
    let sid = answer.text("session_state");
    assert_eq!([&tokens["session_state"], &access_claims(&tokens)["sid"]], [sid; 2]);
    assert_eq!(
        site.app("shop").sign_in_with(&mut browser, "alice", &[]).await["session_state"],
        sid
    );
    for (origin, sid, expected) in [
        (ORIGIN, sid, "unchanged"),
        (ORIGIN, "", "changed"),
        (ORIGIN, "another", "changed"),
        ("https://other.example", sid, "error"),
    ] {
        assert_eq!(status(&browser, origin, sid).await, expected);
    }
    assert_eq!(status(&site.browser(), ORIGIN, sid).await, "error");
    browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await;
    assert_eq!(status(&browser, ORIGIN, sid).await, "changed");
    assert_eq!(status(&browser, ORIGIN, "").await, "unchanged");
}

#[tokio::test]
async fn the_account_url_gives_a_token_the_profile_that_userinfo_would() {
    let key = Key::generate("RS256");
    let sealed = format!(
        "userinfo_encrypted_response_alg = 'RSA-OAEP'\njwks = '{}'",
        json!({"keys": [key.jwk().with(json!({"use": null, "alg": null}))]})
    );
    let (_postern, site) = start(&client("sealed", &sealed)).await;
    let profile = async |app: App| {
        let tokens = app.sign_in(&[("scope", "openid profile email")]).await;
        site.get("/account").bearer(tokens.text("access_token")).await
    };
    assert_eq!(
        profile(site.public_app("spa")).await.ok(),
        json!({
            "id": "alice-id",
            "username": "alice",
            "firstName": "Alice",
            "lastName": "Lee",
            "email": "alice@example.com",
            "emailVerified": false,
            "attributes": {"locale": ["en"]},
        })
    );
    profile(site.app("sealed")).await.assert_error(403, "insufficient_scope");
    site.get("/account").bearer("unknown").await.assert_error(401, "invalid_token");
}

#[tokio::test]
async fn refresh_tokens_can_be_decoded_rotate_as_ever_and_pass_as_nothing_else() {
    let (mut postern, site) = start("").await;
    let (spa, shop) = (site.public_app("spa"), site.app("shop"));
    let first = spa.sign_in(&[]).await;
    let decoded = jwt::claims(first.text("refresh_token"));
    assert_eq!([&decoded["typ"], &decoded["azp"], &decoded["sub"]], ["Refresh", "spa", "alice-id"]);
    assert_eq!(decoded.number("exp") - site.now(), first.number("refresh_expires_in"));
    let second = spa.refresh(&first, &[]).await.ok();
    postern.pass(MINUTE).await;
    spa.refresh(&first, &[]).await.assert_error(400, "invalid_grant");
    spa.refresh(&second, &[]).await.assert_error(400, "invalid_grant");

    let offline = shop.sign_in(&[("scope", "openid offline_access")]).await;
    let token = offline.text("refresh_token");
    assert_eq!(jwt::claims(token)["typ"], "Offline");
    site.userinfo(token).await.assert_error(401, "invalid_token");
    site.browser().log_out(&[("id_token_hint", token)]).await.assert_notice(400);
    let unsigned = format!("{}.", token.rsplit_once('.').unwrap().0);
    let without_secret = shop.refresh(&offline, &[("refresh_token", &unsigned)]).await;
    without_secret.assert_error(400, "invalid_grant");

    let ordinary = [user("alice", ALICE), client("shop", PUBLIC)].concat();
    postern.reconfigure(&provider(REALM, &ordinary)).await;
    assert!(!shop.refresh(&offline, &[]).await.ok().has("refresh_expires_in"));
}
