//! Users and clients that belong to the configuration.

use crate::support::*;

const NO_ID: &str = "id =";

async fn listed(postern: &Postern, username: &str) -> Vec<Value> {
    let users = postern.home.run("user list --json").await.json();
    users.as_array().unwrap().iter().filter(|user| user["username"] == username).cloned().collect()
}

async fn sign_in(postern: &Postern, username: &str) -> Value {
    postern.app("shop").sign_in_with(&mut postern.browser(), username, &[]).await
}

async fn subject(postern: &Postern, username: &str) -> Value {
    jwt::claims(sign_in(postern, username).await.text("id_token"))["sub"].clone()
}

#[tokio::test]
async fn they_are_listed_before_a_server_has_ever_run() {
    let home = Home::new().await;
    home.configure(&cast());
    assert_contains(home.run("user list").await.ok(), "alice");
    assert_contains(home.run("client list").await.ok(), "shop");
}

#[tokio::test]
async fn without_an_id_a_user_keeps_the_random_one_of_first_sight() {
    let mut postern = Postern::start(&user("carol", NO_ID)).await;
    let first = subject(&postern, "carol").await;
    postern.reconfigure(&user("Carol", "id =\nclaims.name = 'Caroline'")).await;
    postern.restart().await;
    assert_eq!(subject(&postern, "carol").await, first);
    assert_eq!(listed(&postern, "Carol").await[0]["claims"]["name"], "Caroline");
}

#[tokio::test]
async fn with_ids_users_can_even_trade_names() {
    let mut postern = Postern::start(&(user("carol", "") + &user("dave", ""))).await;
    let of_carol = subject(&postern, "carol").await;
    postern
        .reconfigure(&(user("carol", "username = 'dave'") + &user("dave", "username = 'carol'")))
        .await;
    assert_eq!(subject(&postern, "dave").await, of_carol);
}

#[tokio::test]
async fn removing_an_entry_disables_the_account_and_only_its_id_takes_it_over() {
    let mut postern = Postern::start(&user("carol", NO_ID)).await;
    let (tokens, first) = (sign_in(&postern, "carol").await, subject(&postern, "carol").await);
    let id = listed(&postern, "carol").await[0].text("id").to_owned();

    postern.reconfigure("").await;
    let shop = postern.app("shop");
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert_eq!(postern.browser().go_through(&shop.url(&[]), "carol").await.kind(), "login");
    postern
        .run(&format!("user enable {id}"))
        .await
        .assert_failed("was removed from the configuration");

    postern.reconfigure(&user("carol", NO_ID)).await;
    assert_ne!(subject(&postern, "carol").await, first);
    postern.reconfigure(&user("carol", &format!("id = {id:?}"))).await;
    assert_eq!(subject(&postern, "carol").await, first);
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn an_entry_takes_an_added_account_over_only_by_its_id() {
    let mut postern = Postern::start("").await;
    postern.run("user add carol --id carol-id").await.ok();
    postern.configure(&(cast() + &user("carol", NO_ID)));
    assert_contains(&postern.reload().await.unwrap_err(), r#"set id = "carol-id""#);
    postern.reconfigure(&user("carol", "")).await;
    sign_in(&postern, "carol").await;
}

#[tokio::test]
async fn a_password_is_hashed_again_and_ends_access_only_when_it_changes() {
    let entry =
        |password: &str| user("carol", &format!("id =\npassword_hash =\npassword = {password:?}"));
    let mut postern = Postern::start(&entry(PASSWORD)).await;
    let (home, shop, tokens) =
        (postern.home.clone(), postern.app("shop"), sign_in(&postern, "carol").await);
    let hash = || home.database.cells("SELECT password_hash FROM users WHERE username = 'carol'");
    let first = hash().await;
    postern.restart().await;
    assert_eq!(hash().await, first);
    shop.refresh(&tokens, &[]).await.ok();

    postern.reconfigure(&entry("another long password")).await;
    assert_ne!(hash().await, first);
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_removed_client_is_disabled_until_its_entry_is_back() {
    let mut postern = Postern::start(&client("wiki", "")).await;
    let wiki = postern.app("wiki");
    let tokens = wiki.sign_in(&[]).await;
    postern.reconfigure("").await;
    wiki.refresh(&tokens, &[]).await.assert_error(401, "invalid_client");
    postern.run("client enable wiki").await.assert_failed("put its entry back");
    postern.reconfigure(&client("wiki", "")).await;
    wiki.refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn a_reload_that_fails_halfway_changes_nothing() {
    let mut postern = Postern::start("").await;
    postern.run("user add carol").await.ok();
    // Without the other users and clients, which would all be removed.
    for toml in [user("carol", NO_ID), "this is not TOML".into()] {
        postern.configure(&toml);
        postern.reload().await.unwrap_err();
        postern.tick().await;
        sign_in(&postern, "alice").await;
    }
}
