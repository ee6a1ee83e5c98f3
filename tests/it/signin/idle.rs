//! Sessions that end because nobody uses them.

use crate::console::Console;
use crate::support::*;

#[tokio::test]
async fn a_session_lasts_while_it_is_used_at_any_node_and_then_ends_with_its_refresh_tokens() {
    let mock = Mock::start().await;
    let wiki = client(
        "wiki",
        &format!("backchannel_logout_uri = {:?}", mock.answer("/out", 200, &[], "")),
    );
    let postern = Postern::start(&wiki).await;
    let other = postern.second_node().await;
    let (wiki, shop) = (postern.app("wiki"), postern.app("shop"));
    let (mut browser, online) = wiki.signed_in_browser().await;
    let offline =
        shop.sign_in_with(&mut browser, "alice", &[("scope", "openid offline_access")]).await;
    let deadline = async || postern.home.database.numbers("SELECT idle_at FROM sessions").await;
    let first = deadline().await;
    postern.pass(59).await;
    assert!(browser.is_signed_in_at(&shop).await);
    assert_eq!(deadline().await, first, "each request writes");

    postern.pass(110 * MINUTE).await;
    other.tick().await;
    wiki.at(&other).refresh(&online, &[]).await.ok();
    postern.pass(119 * MINUTE).await;
    assert!(browser.is_signed_in_at(&shop).await);
    postern.pass(119 * MINUTE).await;
    // Offline access goes on without the person, so it is no sign of them.
    shop.refresh(&offline, &[]).await.ok();
    postern.pass(MINUTE).await;
    assert!(!browser.is_signed_in_at(&shop).await);
    other.tick().await;
    assert_eq!(wiki.at(&other).refresh(&online, &[]).await.outcome(), "400 invalid_grant");
    assert_eq!(wiki.introspect(online.text("refresh_token")).await.ok()["active"], false);
    shop.refresh(&offline, &[]).await.ok();
    assert!(mock.requests().is_empty());

    // A new login revives no token, and its sign-out still reaches the app.
    let new = shop.sign_in_with(&mut browser, "alice", &[]).await;
    assert_eq!(wiki.refresh(&online, &[]).await.outcome(), "400 invalid_grant");
    browser.log_out(&[("id_token_hint", new.text("id_token"))]).await;
    eventually(async || (mock.requests().len() == 1).then_some(())).await;
}

#[tokio::test]
async fn the_timeout_follows_the_lifetimes_unless_it_is_set() {
    let mut postern = Postern::start("").await;
    for (toml, pause, lasts) in [
        ("sessions.idle_timeout = '15m'", 15 * MINUTE, false),
        ("sessions.idle_timeout = 0", 11 * HOUR, true),
        ("sessions.lifetime = '30d'", 20 * DAY, true),
        ("sessions.lifetime = '30d'\nsessions.idle_timeout = '7d'", 7 * DAY, false),
        ("tokens.access_token_lifetime = '4h'", 7 * HOUR, true),
    ] {
        postern.reconfigure(toml).await;
        let shop = postern.app("shop");
        let (mut browser, _) = shop.signed_in_browser().await;
        postern.pass(pause).await;
        assert_eq!(browser.is_signed_in_at(&shop).await, lasts, "{toml}");
    }
    let refusal = postern.refusal_of("sessions.console_idle_timeout = '5m'").await;
    assert_contains(&refusal, "allow more than that");
}

#[tokio::test]
async fn a_session_from_before_the_timeout_gets_it_at_its_next_use() {
    let mut postern = Postern::start("sessions.idle_timeout = 0").await;
    let (mut browser, _) = postern.app("shop").signed_in_browser().await;
    postern.reconfigure("").await;
    let shop = postern.app("shop");
    for (pause, lasts) in [(5 * HOUR, true), (2 * HOUR, false)] {
        postern.pass(pause).await;
        assert_eq!(browser.is_signed_in_at(&shop).await, lasts);
    }
}

#[tokio::test]
async fn the_console_asks_again_after_an_hour_whatever_apps_do_and_keeps_the_form() {
    let postern = Postern::start("").await;
    postern.run("admin add alice").await.ok();
    let (shop, mut console) = (postern.app("shop"), Console::of(&postern, "alice").await);
    for _ in 0..2 {
        postern.pass(59 * MINUTE).await;
        assert_ne!(console.open("/users").await.kind(), "login");
    }
    let form = console.open("/scope").await;
    for _ in 0..2 {
        postern.pass(30 * MINUTE).await;
        shop.sign_in_with(&mut console.0, "alice", &[]).await;
    }
    assert_eq!(console.open("/users").await.kind(), "login");
    let login = console.send(&form, "save", &[("name", "late:scope")]).await;
    assert_eq!(postern.home.database.count("scopes").await, 0);
    assert_contains(&console.0.log_in(&login, "alice").await.body, "late:scope");
}
