//! Scopes that a client gets without asking.

use crate::legacy::password_grant;
use crate::support::*;

fn wiki(changes: &str) -> String {
    let grants = [
        "authorization_code",
        "implicit",
        "refresh_token",
        "client_credentials",
        DEVICE_GRANT,
        EXCHANGE_GRANT,
    ];
    let defaults = format!(
        "default_scopes = 'email orders:read'\nallow_password_grant = true\ngrant_types = {grants:?}"
    );
    client("wiki", &with_defaults(&defaults, changes))
}

#[tokio::test]
async fn every_grant_adds_them() {
    let postern = Postern::start(&wiki("")).await;
    let (wiki, all) = (postern.app("wiki"), "openid email orders:read");
    assert_eq!(wiki.sign_in(&[]).await["scope"], all);
    assert_eq!(wiki.sign_in(&[("scope", "")]).await["scope"], "email orders:read");
    assert_eq!(wiki.authorize(&[("response_type", "token")]).await.granted()["scope"], all);
    let pushed = postern.browser().go_through(&wiki.pushed_url(&[]).await, "alice").await;
    assert_eq!(wiki.redeem(pushed.granted().text("code"), &[]).await.ok()["scope"], all);
    assert_eq!(wiki.sign_in_device(&[]).await["scope"], all);

    let wide = password_grant(&wiki, "alice", &[("scope", "openid phone")]).await.ok();
    assert_eq!(wide["scope"], "openid phone email orders:read");
    assert_eq!(wiki.refresh(&wide, &[("scope", "openid")]).await.ok()["scope"], all);
    assert_eq!(wiki.exchange(&wide, &[("scope", "openid")]).await.ok()["scope"], all);
    assert_eq!(wiki.exchange(&wide, &[]).await.ok()["scope"], "email orders:read");

    assert_eq!(wiki.client_credentials(&[]).await.ok()["scope"], "orders:read");
    let more = wiki.client_credentials(&[("scope", "orders:write")]).await.ok();
    assert_eq!(more["scope"], "orders:write orders:read");
}

#[tokio::test]
async fn they_get_round_no_consent_no_limit_and_no_earlier_grant() {
    let limited = "[[scopes]]\nname = 'orders:read'\ngroups = ['buyers']\n";
    let mut postern = Postern::start(&[limited, &wiki("default_scopes =")].concat()).await;
    let app = postern.app("wiki");
    let (mut browser, earlier) = app.signed_in_browser().await;
    postern.reconfigure(&[limited, &wiki("")].concat()).await;
    let asked = [("scope", "openid")];
    assert_eq!(app.refresh(&earlier, &asked).await.ok()["scope"], "openid");
    assert_eq!(app.exchange(&earlier, &asked).await.ok()["scope"], "openid");
    assert_eq!(browser.open(&app.url(&[("prompt", "none")])).await.error(), "consent_required");

    let question = browser.open(&app.url(&[])).await;
    assert_contains(&question.body, "email address");
    let no_email = [("decision", "allow"), ("choices", "on"), ("scope:orders:read", "on")];
    let answer = browser.submit(&question, &no_email).await.granted();
    let tokens = app.redeem(answer.text("code"), &[]).await.ok();
    assert_eq!(tokens["scope"], "openid orders:read");
    assert_eq!(app.refresh(&tokens, &asked).await.ok()["scope"], "openid orders:read");
    assert_eq!(app.sign_in_with(&mut postern.browser(), "bob", &[]).await["scope"], "openid email");

    let outside = postern.refusal_of(&wiki("default_scopes = 'other'")).await;
    assert_contains(&outside, r#"default_scopes: "other" is not in the client's scope"#);
}
