//! Signing everybody out at once.

use super::*;

const OFFLINE: [(&str, &str); 1] = [("scope", "openid offline_access")];

#[tokio::test]
async fn each_way_ends_the_tenants_sign_ins_and_grants_at_once_and_nothing_else() {
    let postern = administered(&provider(
        "http://staff.localhost",
        &format!("tenant = 'default'\n{}", client("shop", "")),
    ))
    .await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let (shop, acme) = (postern.app("shop"), postern.at(ACME).app("shop"));
    let elsewhere = acme.sign_in_with(&mut acme.site.browser(), "bob", &[]).await;
    let own = shop.client_credentials(&[]).await.ok();
    postern.run("user sign-out-everybody").await.assert_failed("add --yes");
    for way in ["command", "api", "console"] {
        let mut signed_in = Vec::new();
        for app in [shop.clone(), postern.at("http://staff.localhost").app("shop")] {
            let mut browser = app.site.browser();
            let tokens = app.sign_in_with(&mut browser, "bob", &OFFLINE).await;
            let code = browser.open(&app.url(&[])).await.granted();
            signed_in.push((app, browser, tokens, code));
        }
        match way {
            "command" => {
                drop(postern.home.run("user sign-out-everybody --yes").await.ok().to_owned())
            }
            "api" => assert!(api.call("POST sign-out-everybody").await.status < 300),
            _ => {
                let mut console = Console::of(&postern, "alice").await;
                let page = console.open("/sessions").await;
                assert_contains(&page.body, "It leaves passwords");
                assert_eq!(console.send(&page, "sign-out-everybody", &[]).await.kind(), "login");
            }
        }
        for (app, mut browser, tokens, code) in signed_in {
            assert!(!browser.is_signed_in_at(&app).await, "{way}");
            assert_eq!(app.refresh(&tokens, &[]).await.outcome(), "400 invalid_grant");
            assert_eq!(app.redeem(code.text("code"), &[]).await.outcome(), "400 invalid_grant");
            app.site.userinfo_for(&tokens).await.assert_status(401);
            for kind in ["access_token", "refresh_token"] {
                assert_eq!(app.introspect(tokens.text(kind)).await.ok()["active"], false);
            }
        }
        assert!(
            api.items("GET sessions").await.is_empty() && api.items("GET grants").await.is_empty()
        );
    }
    acme.refresh(&elsewhere, &[]).await.ok();
    assert_eq!(shop.introspect(own.text("access_token")).await.ok()["active"], true);
    assert_eq!(
        postern.home.database.count("audit_events WHERE kind = 'users.signed_out'").await,
        3
    );
}

#[tokio::test]
async fn a_job_tells_the_apps_in_batches_and_spares_those_who_have_signed_in_again() {
    let mock = Mock::start().await;
    let wiki = client(
        "wiki",
        &format!("backchannel_logout_uri = {:?}", mock.answer("/out", 200, &[], "")),
    );
    let postern = Postern::start(&wiki).await;
    let (wiki, database) = (postern.app("wiki"), &postern.home.database);
    let (_, expired) = wiki.signed_in_browser().await;
    postern.pass(DAY).await;
    let (mut browser, live) = wiki.signed_in_browser().await;
    let copies = "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 250)
        INSERT INTO grants (tenant_id, provider_id, id, client_id, user_id, session_id, offline, scope, terms, created_at, expires_at)
        SELECT tenant_id, provider_id, id || n, client_id, user_id, session_id, 1, scope, terms, created_at, expires_at
        FROM grants, numbers";
    database.execute(copies).await;
    postern.home.run("user sign-out-everybody --yes").await.ok();
    let new = wiki.sign_in_with(&mut browser, "alice", &[]).await;
    eventually(async || {
        postern.tick().await;
        (mock.requests().len() == 2).then_some(())
    })
    .await;
    let sid = |token: &str| jwt::claims(token).text("sid").to_owned();
    let told =
        mock.requests().into_iter().map(|it| sid(it.body().strip_prefix("logout_token=").unwrap()));
    assert_eq!(sorted(told), sorted([expired, live].map(|tokens| sid(tokens.text("id_token")))));
    for left in ["sessions", "app_sessions", "grants WHERE revoked_at IS NULL"] {
        assert_eq!(database.count(left).await, 1, "{left}");
    }
    wiki.refresh(&new, &[]).await.ok();
    assert!(browser.is_signed_in_at(&wiki).await);
}
