//! Signing out by posting a refresh token.

use super::*;

fn sign_out(app: &App, tokens: &Value) -> Request {
    app.post(&endpoint(&app.site, "logout"), &[("refresh_token", tokens.text("refresh_token"))])
}

#[tokio::test]
async fn a_refresh_token_ends_its_session_and_tells_the_other_apps() {
    let mock = Mock::start().await;
    let uri = mock.answer("/bye", 200, &[], "");
    let (_postern, site) =
        start(&client("wiki", &format!("backchannel_logout_uri = {uri:?}"))).await;
    let (shop, wiki) = (site.app("shop"), site.app("wiki"));
    let (mut browser, tokens) = shop.signed_in_browser().await;
    let of_wiki = wiki.sign_in_with(&mut browser, "alice", &[]).await;
    let elsewhere = shop.sign_in(&[]).await;

    sign_out(&wiki, &tokens).await.assert_error(400, "invalid_grant");
    sign_out(&shop.using(Auth::None), &tokens).await.assert_error(401, "invalid_client");
    sign_out(&shop, &json!({"refresh_token": "unknown"})).await.assert_error(400, "invalid_grant");
    assert!(browser.is_signed_in_at(&shop).await);
    for _ in 0..2 {
        sign_out(&shop, &tokens).await.assert_status(204);
    }
    assert!(!browser.is_signed_in_at(&shop).await);
    wiki.refresh(&of_wiki, &[]).await.assert_error(400, "invalid_grant");
    assert_eq!(mock.requests().len(), 1);
    shop.refresh(&elsewhere, &[]).await.ok();
}

#[tokio::test]
async fn a_token_that_does_not_speak_for_the_session_ends_only_itself() {
    let (postern, site) = start(OPEN).await;
    let (shop, spa) = (site.app("shop"), site.public_app("spa"));
    let (mut browser, revoked) = shop.signed_in_browser().await;
    shop.revoke(revoked.text("refresh_token")).await.assert_status(200);
    let scope = [("scope", "openid offline_access")];
    let offline = shop.sign_in_with(&mut browser, "alice", &scope).await;
    let grants = json!({"grant_types": ["authorization_code", "refresh_token"]});
    let (stranger, _) = site.registered(grants).await;
    let of_stranger = stranger.sign_in_with(&mut browser, "alice", &[]).await;
    for (app, tokens) in [(&shop, revoked), (&shop, offline), (&stranger, of_stranger)] {
        sign_out(app, &tokens).await.assert_status(204);
        app.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        assert!(browser.is_signed_in_at(&shop).await);
    }

    let key = Key::generate("ES256");
    let answer = browser.go_through(&spa.url(&[]), "alice").await.granted();
    let bound = spa.redeem(answer.text("code"), &[]).proving(&site, &key).await.ok();
    sign_out(&spa, &bound).await.assert_error(400, "invalid_grant");
    let proof = site.proof(&key, "/protocol/openid-connect/logout");
    sign_out(&spa, &bound).header("dpop", &proof).await.assert_status(204);

    let expired = shop.sign_in(&[]).await;
    postern.pass(13 * HOUR).await;
    sign_out(&shop, &expired).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_browser_posts_its_id_token_to_the_same_path() {
    let (_postern, site) = start("").await;
    let shop = site.app("shop");
    let (mut browser, tokens) = shop.signed_in_browser().await;
    let request = browser.request("POST", &endpoint(&site, "logout"));
    browser.follow(request.form(&[("id_token_hint", tokens.text("id_token"))])).await;
    assert!(!browser.is_signed_in_at(&shop).await);
}

#[tokio::test]
async fn the_sid_of_an_access_token_signs_nobody_out_unasked() {
    let (_postern, site) = start(OPEN).await;
    let shop = site.app("shop");
    let (mut browser, tokens) = shop.signed_in_browser().await;
    let sid = jwt::claims(tokens.text("access_token")).text("sid").to_owned();
    let settings = json!({"id_token_signed_response_alg": "HS256", "subject_type": "public"});
    let (_, stranger) = site.registered(settings).await;
    let own_making = Key::secret("HS256", stranger.text("client_secret")).sign_with(
        json!({"alg": "HS256", "typ": "JWT"}),
        &json!({"iss": REALM, "aud": stranger["client_id"], "sub": "any", "auth_time": 1, "sid": sid}),
    );
    for request in [
        &[("client_id", "shop"), ("logout_hint", &sid)][..],
        &[("client_id", "shop"), ("logout_hint", &format!("{sid}.{sid}"))],
        &[("id_token_hint", &own_making)],
    ] {
        assert_eq!(browser.log_out(request).await.kind(), "question");
        assert!(browser.is_signed_in_at(&shop).await);
    }

    // A form from another site comes without cookies, so its ID token has to outlast a redirect.
    let posted = site.post("/oauth/logout").header("origin", "https://shop.example");
    browser.follow(posted.form(&[("id_token_hint", tokens.text("id_token"))])).await;
    assert!(!browser.is_signed_in_at(&shop).await);
}
