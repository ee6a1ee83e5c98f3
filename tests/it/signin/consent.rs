//! Asking the person, and remembering the answer.

use crate::support::*;

async fn consent_page(app: &App, username: &str, scope: &str) -> (Browser, Page) {
    let mut browser = app.site.browser();
    let login = browser.open(&app.url(&[("scope", scope)])).await;
    let page = browser.log_in(&login, username).await;
    (browser, page)
}

#[tokio::test]
async fn the_page_says_who_asks_for_what_and_where_it_goes() {
    let postern = Postern::start(&client("wiki", "client_name = 'Team Wiki'")).await;
    let scope = "openid email offline_access orders:read";
    let (_, page) = consent_page(&postern.app("wiki"), "alice", scope).await;
    for text in
        ["Team Wiki", "Alice Example", "wiki.example", "email address", "away", "orders:read"]
    {
        assert_contains(&page.body, text);
    }
    assert!(!page.body.contains("phone"));
    for decision in ["allow", "deny"] {
        let button = page.element(decision).unwrap();
        assert_eq!([&button["name"], &button["value"]], ["decision", decision]);
    }
}

#[tokio::test]
async fn a_refusal_reaches_the_app_is_final_and_is_not_remembered() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, page) = consent_page(&shop, "alice", "openid").await;
    for decision in ["", "maybe"] {
        assert_eq!(browser.submit(&page, &[("decision", decision)]).await.status, 400);
    }
    let refused = browser.submit(&page, &[("decision", "deny")]).await;
    assert_eq!(refused.error(), "access_denied");
    assert_eq!(refused.callback().params["state"], "the-state");
    browser.allow(&page).await.assert_notice(400);
    assert_eq!(browser.open(&shop.url(&[])).await.kind(), "question");
}

#[tokio::test]
async fn consent_is_remembered_per_person_client_and_scope() {
    let postern = Postern::start(&client("wiki", "")).await;
    postern.app("shop").sign_in(&[("scope", "openid email")]).await;
    postern.app("shop").sign_in(&[("scope", "openid phone")]).await;
    for (id, username, scope, next) in [
        ("shop", "alice", "openid email", "callback"),
        ("shop", "alice", "phone email", "callback"),
        ("shop", "alice", "openid profile", "question"),
        ("shop", "alice", "openid offline_access", "question"),
        ("shop", "bob", "openid", "question"),
        ("wiki", "alice", "openid", "question"),
        ("wiki", "alice", "", "question"),
    ] {
        let (_, page) = consent_page(&postern.app(id), username, scope).await;
        assert_eq!(page.kind(), next, "{username} at {id} with {scope}");
    }
}

#[tokio::test]
async fn the_form_cannot_add_scopes_or_change_the_way_back() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, page) = consent_page(&shop, "alice", "openid").await;
    let fields = [
        ("decision", "allow"),
        ("scope", "openid email"),
        ("redirect_uri", "https://other.example"),
    ];
    let callback = browser.submit(&page, &fields).await.callback();
    assert_eq!(callback.uri, shop.redirect_uri);
    assert_eq!(shop.redeem(callback.params.text("code"), &[]).await.ok()["scope"], "openid");
}

#[tokio::test]
async fn of_many_clicks_on_two_nodes_one_gives_a_code() {
    let postern = Postern::start("").await;
    let second = postern.second_node().await;
    let (browser, page) = consent_page(&postern.app("shop"), "alice", "openid").await;
    let browsers = [Browser { site: second.site.clone(), ..browser.clone() }, browser];
    let clicks = (0..20).map(|turn| browsers[turn % 2].submission(&page, &[("decision", "allow")]));
    let statuses = sorted(race(clicks).await.into_iter().map(|reply| reply.status));
    assert_eq!(statuses, [&[303][..], &[400; 19]].concat());
    assert_eq!(postern.home.database.count("grants").await, 1);
}

#[tokio::test]
async fn of_allow_and_deny_at_once_the_app_hears_one() {
    let postern = Postern::start("").await;
    let (browser, page) = consent_page(&postern.app("shop"), "alice", "openid").await;
    let clicks =
        (0..20).map(|turn| browser.submission(&page, &[("decision", ["allow", "deny"][turn % 2])]));
    let replies = race(clicks).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 303).count(), 1);
}

#[tokio::test]
async fn a_page_shown_to_one_person_does_not_consent_for_the_next() {
    let postern = Postern::start("").await;
    let (mut browser, page) = consent_page(&postern.app("shop"), "alice", "openid").await;
    postern.public_app("spa").sign_in_with(&mut browser, "bob", &[("prompt", "login")]).await;
    browser.allow(&page).await.assert_notice(403);
}

#[tokio::test]
async fn consent_after_the_session_has_ended_leads_to_the_login() {
    let postern = Postern::start("sessions.lifetime = '1m'").await;
    let (mut browser, page) = consent_page(&postern.app("shop"), "alice", "openid").await;
    postern.pass(MINUTE).await;
    assert_eq!(browser.allow(&page).await.kind(), "login");
}

#[tokio::test]
async fn a_loopback_port_that_is_not_the_registered_one_takes_a_tap() {
    let postern =
        Postern::start(&public_client("cli", "redirect_uris = ['http://localhost:8000']")).await;
    let (app, mut browser) =
        (postern.public_app("cli").returning_to("http://localhost:8000"), postern.browser());
    app.sign_in_with(&mut browser, "alice", &[]).await;
    assert!(browser.open(&app.url(&[("prompt", "none")])).await.granted().has("code"));
    let elsewhere = app.returning_to("http://localhost:4444");
    assert_eq!(
        browser.open(&elsewhere.url(&[("prompt", "none")])).await.error(),
        "interaction_required"
    );
    assert_eq!(browser.open(&elsewhere.url(&[])).await.kind(), "question");
}
