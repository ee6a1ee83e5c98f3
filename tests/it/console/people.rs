//! Helping people into their accounts.

use super::*;
use crate::account::Phone;

/// Of `PASSWORD`, and slow enough for something else to happen during the check.
const SLOW_HASH: &str = "pbkdf2_sha256$1500000$salt$072brrh9d6FaicasFQ+yswygR/NFJ0djsGW0utS++hA=";

fn link_on(page: &Page) -> String {
    fact(page, "Link")
}

async fn choose(postern: &Postern, link: &str, password: &str) {
    let mut browser = postern.browser();
    let page = browser.open(link).await;
    browser.submit(&page, &[("new_password", password)]).await.assert_notice(200);
}

async fn takes(postern: &Postern, password: &str) -> bool {
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[])).await;
    browser.submit(&login, &[("username", "dave"), ("password", password)]).await.kind() != "login"
}

#[tokio::test]
async fn the_console_invites_resets_and_removes_lost_factors() {
    let postern = administered("").await;
    let mut console = Console::of(&postern, "alice").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let dave = [("username", "dave"), ("claims.email", "dave@example.com")];
    let invitation = link_on(&console.act("/users/invite", "invite", &dave).await);
    choose(&postern, &invitation, "his first password").await;
    assert!(takes(&postern, "his first password").await);

    let path = format!("/user?id={}", api.call("GET users/dave").await.ok().text("id"));
    choose(&postern, &link_on(&console.act(&path, "reset-link", &[]).await), PASSWORD).await;
    assert!(!takes(&postern, "his first password").await);
    link_on(&console.act(&path, "verification-link", &[]).await);

    Phone::of(&postern, "dave").await;
    assert_contains(&console.open(&path).await.body, "Authenticator app");
    assert_eq!(api.call("GET users/dave/factors").await.ok()["has_authenticator_app"], true);
    console.act(&path, "remove-factors", &[]).await.assert_status(200);
    assert_eq!(api.call("GET users/dave/factors").await.ok()["has_authenticator_app"], false);
}

#[tokio::test]
async fn the_console_and_the_api_resend_invitations_and_list_shared_addresses() {
    let twin = user("twin", "claims = { email = 'alice@example.com', email_verified = true }");
    let postern = administered(&twin).await;
    let mut console = Console::of(&postern, "alice").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let invited = api.call("POST invitations").json(&json!({"username": "dave"})).await.json();
    let path = format!("/user?id={}", invited["user"].text("id"));
    let second = link_on(&console.act(&path, "invitation", &[]).await);
    let third = api.call("POST users/dave/invitation").await.ok();
    for older in [invited.text("link"), &second] {
        postern.browser().open(older).await.assert_notice(410);
    }
    choose(&postern, third.text("link"), PASSWORD).await;
    assert_contains(&api.call("POST users/dave/invitation").await.body, "already has a password");

    assert_eq!(api.call("GET shared-addresses").await.ok()[0]["address"], "alice@example.com");
    assert_contains(&console.open("/users/shared-addresses").await.body, "twin");
}

#[tokio::test]
async fn the_api_invites_and_resets() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let invited = api.call("POST invitations").json(&json!({"username": "dave"})).await;
    choose(&postern, invited.assert_status(201).json().text("link"), "his first password").await;
    choose(&postern, api.call("POST users/dave/reset-link").await.ok().text("link"), PASSWORD)
        .await;
    assert!(takes(&postern, PASSWORD).await);
    assert_contains(&api.call("POST users/dave/verification-link").await.body, "no email address");
    assert_contains(&api.call("POST users/bob/reset-link").await.body, "is declared");
}

#[tokio::test]
async fn a_login_does_not_outlive_a_password_that_changes_during_it() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    postern.home.write("users.csv", format!("username,password_hash\ndave,{SLOW_HASH}"));
    postern.run("user import users.csv").await.ok();
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let login = browser.open(&shop.url(&[])).await;
    let change = api.call("PUT users/dave/password").json(&json!({"password": "another password"}));
    let (_, changed) = tokio::join!(browser.log_in(&login, "dave"), change.into_future());
    changed.ok();
    assert_eq!(browser.open(&shop.url(&[])).await.kind(), "login");
}

#[tokio::test]
async fn logins_that_upgrade_one_hash_together_all_succeed() {
    let postern = Postern::start("").await;
    postern.home.write("users.csv", format!("username,password_hash\ndave,{SLOW_HASH}"));
    postern.run("user import users.csv").await.ok();
    assert_eq!(tokio::join!(takes(&postern, PASSWORD), takes(&postern, PASSWORD)), (true, true));
}
