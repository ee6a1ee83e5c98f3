//! Linking an upstream to a local account, and second factors after an upstream.

use super::*;
use crate::account::authenticator::{Authenticator, ceremony};
use crate::account::{A_WHILE, Phone, SECURITY, asks_second_factor, confirm, press, signed_in};

pub(super) async fn link(upstream: &Upstream, mut browser: Browser) -> (Browser, Page) {
    let departure = press(&mut browser, SECURITY, "link:corp").await;
    let mut visit = upstream.receive(browser, &departure);
    let page = upstream.answer(&mut visit).await;
    (visit.browser, page)
}

async fn name_through(upstream: &Upstream, site: &Site) -> Value {
    upstream.sign_in(site, json!({})).await["preferred_username"].clone()
}

#[tokio::test]
async fn a_link_leads_to_the_local_account_until_it_is_unlinked() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "")).await;
    let (mut browser, page) = link(&upstream, signed_in(&postern, "alice").await).await;
    assert_contains(&page.body, "Linked.");
    assert_eq!(name_through(&upstream, &postern).await, "alice");
    link(&upstream, signed_in(&postern, "bob").await).await.1.assert_notice(409);

    assert_contains(&confirm(&mut browser, "unlink").await.body, "Unlinked.");
    assert_eq!(postern.home.database.count("sessions WHERE user_id = 'alice-id'").await, 1);
    assert_ne!(name_through(&upstream, &postern).await, "alice");
}

#[tokio::test]
async fn unlinking_says_what_follows_and_takes_a_recent_login() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "name = '<i>Corp'")).await;
    let (mut browser, _) = link(&upstream, signed_in(&postern, "alice").await).await;
    let question = press(&mut browser, SECURITY, "unlink").await;
    assert_contains(&question.body, "still sign in with your password");
    assert!(question.body.contains("Corp") && !question.body.contains("<i>"));
    assert_contains(&browser.click(&question, "cancel").await.body, "unlink:");
    postern.pass(A_WHILE).await;
    assert_eq!(browser.submit(&question, &[]).await.kind(), "login");

    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    assert_eq!(postern.home.database.count("user_links").await, 1);
    let question = press(&mut visit.browser, SECURITY, "unlink").await;
    assert_contains(&question.body, "you’ll have to sign in again");
    assert_eq!(visit.browser.submit(&question, &[]).await.kind(), "login");
    assert_eq!(postern.home.database.count("user_links").await, 0);
}

#[tokio::test]
async fn unlinking_ends_the_offline_tokens_that_came_through_the_link() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "")).await;
    let (shop, offline) = (postern.app("shop"), [("scope", "openid offline_access")]);
    link(&upstream, signed_in(&postern, "alice").await).await;
    let through = upstream.finish(&mut upstream.visit(&postern, &offline).await).await;
    let local = shop.sign_in(&offline).await;
    postern.pass(13 * 3600).await;
    confirm(&mut signed_in(&postern, "alice").await, "unlink").await;
    shop.refresh(&through, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&local, &[]).await.ok();
}

#[tokio::test]
async fn linking_needs_a_recent_local_login_from_start_to_end() {
    let upstream = Upstream::start().await;
    let postern =
        Postern::start(&(upstream.entry("corp", "") + &upstream.entry("other", ""))).await;
    let mut browser = signed_in(&postern, "alice").await;
    postern.pass(A_WHILE).await;
    let login = press(&mut browser, SECURITY, "link:corp").await;
    assert!(login.element("upstream-corp").is_none());
    let departure = browser.log_in(&login, "alice").await;
    let mut visit = upstream.receive(browser, &departure);
    postern.run("user remove-factors alice").await.ok();
    assert_eq!(upstream.answer(&mut visit).await.kind(), "login");
    assert_eq!(postern.home.database.count("user_links").await, 0);

    link(&upstream, signed_in(&postern, "alice").await).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    assert_eq!(press(&mut visit.browser, SECURITY, "link:other").await.kind(), "login");
}

#[tokio::test]
async fn nobody_unlinks_their_last_way_in() {
    let upstream = Upstream::start().await;
    let mut postern = Postern::start(&upstream.entry("corp", "")).await;
    link(&upstream, signed_in(&postern, "alice").await).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    let asked_before = press(&mut visit.browser, SECURITY, "unlink").await;
    postern.reconfigure(&format!("passwords = false\n{}", upstream.entry("corp", ""))).await;
    assert_contains(&visit.browser.submit(&asked_before, &[]).await.body, "could be shut out");
    assert_contains(&press(&mut visit.browser, SECURITY, "unlink").await.body, "could be shut out");
    assert_eq!(postern.home.database.count("user_links").await, 1);
}

#[tokio::test]
async fn a_federated_persons_record_belongs_to_the_upstream() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "name = 'Corp'")).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    // As an import leaves it.
    postern.home.database.execute("UPDATE user_links SET upstream_id = ''").await;
    assert_contains(&visit.browser.open("/account/profile").await.body, "kept by <bdi>Corp");
    assert_contains(&visit.browser.open("/account/password").await.body, "can’t be unlinked");
}

#[tokio::test]
async fn the_second_factor_follows_an_upstream_unless_that_used_one() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "")).await;
    let (phone, browser) = Phone::of(&postern, "alice").await;
    link(&upstream, browser).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    let page = upstream.answer(&mut visit).await;
    assert!(asks_second_factor(&page));
    let page = visit.browser.submit(&page, &[("code", &phone.code(postern.now()))]).await;
    assert_eq!(page.kind(), "question");
    assert_eq!(upstream.sign_in(&postern, json!({"amr": ["pwd", "mfa"]})).await["acr"], "2");
}

#[tokio::test]
async fn a_federated_persons_passkey_is_only_a_second_step() {
    let upstream = Upstream::start().await;
    let postern = Postern::start(&upstream.entry("corp", "")).await;
    let (mut visit, mut passkey) =
        (upstream.visit(&postern, &[]).await, Authenticator::new(&postern));
    upstream.finish(&mut visit).await;
    let page = press(&mut visit.browser, SECURITY, "add-passkey").await;
    let answer = passkey.creation(&visit.browser, &page).await;
    let codes =
        visit.browser.follow(ceremony(&visit.browser, &page, ("credential", &answer))).await;
    visit.browser.allow(&codes).await;

    let mut browser = postern.browser();
    let login = browser.open("/account").await;
    assert_eq!(passkey.answer(&mut browser, &login).await.kind(), "login");
    let mut visit = upstream.visit(&postern, &[]).await;
    let page = upstream.answer(&mut visit).await;
    assert!(asks_second_factor(&page));
    assert_eq!(passkey.answer(&mut visit.browser, &page).await.kind(), "callback");
}

#[tokio::test]
async fn a_sign_in_through_a_link_earns_no_guesses_at_the_password() {
    let upstream = Upstream::start().await;
    let toml = format!("limits.failed_logins_per_account = 1\n{}", upstream.entry("corp", ""));
    let postern = Postern::start(&toml).await;
    link(&upstream, signed_in(&postern, "alice").await).await;
    for status in [200, 429] {
        let mut visit = upstream.visit(&postern, &[]).await;
        upstream.finish(&mut visit).await;
        let login = visit.browser.open(&postern.app("shop").url(&[("prompt", "login")])).await;
        let guess = [("username", "alice"), ("password", "wrong")];
        visit.browser.submission(&login, &guess).await.assert_status(status);
    }
}
