//! A password is the same whether its accents are composed or not.

use argon2::{Algorithm, Argon2, Params, PasswordHasher, Version};

use crate::support::*;

const COMPOSED: &str = "caf\u{e9} cr\u{e8}me noir";
const DECOMPOSED: &str = "cafe\u{301} cre\u{300}me noir";
const MIXED: &str = "caf\u{e9} cre\u{300}me noir";

async fn takes(site: &Site, username: &str, password: &str) -> bool {
    let mut browser = site.browser();
    let login = browser.open("/account").await;
    browser.submission(&login, &[("username", username), ("password", password)]).await.status
        == 303
}

fn declared(password: &str) -> String {
    user("carol", &format!("password_hash =\npassword = '{password}'"))
}

#[tokio::test]
async fn a_password_set_in_any_form_is_taken_in_every_form() {
    let postern = Postern::start(&declared(MIXED)).await;
    postern.home.run_with(&["user", "add", "dave", "--password-stdin"], &[], MIXED).await.ok();
    for username in ["carol", "dave"] {
        for typed in [COMPOSED, DECOMPOSED, MIXED] {
            assert!(takes(&postern, username, typed).await, "{username} {typed:?}");
        }
        assert!(!takes(&postern, username, "cafe creme noir").await);
    }
}

#[tokio::test]
async fn hashes_that_were_made_of_another_form_keep_working() {
    let hasher =
        Argon2::new(Algorithm::Argon2id, Version::V0x13, Params::new(8, 1, 1, None).unwrap());
    let entry = |(name, password): (&str, &str)| {
        let hash = hasher.hash_password_with_salt(password.as_bytes(), b"sixteen byte salt");
        user(name, &format!("password_hash = '{}'", hash.unwrap()))
    };
    let users = [("c", COMPOSED), ("d", DECOMPOSED), ("m", MIXED)].map(entry);
    let postern = Postern::start(&users.concat()).await;
    for (username, typed) in
        [("c", DECOMPOSED), ("c", MIXED), ("d", COMPOSED), ("d", DECOMPOSED), ("m", MIXED)]
    {
        assert!(takes(&postern, username, typed).await, "{username} {typed:?}");
    }
}

#[tokio::test]
async fn saving_the_configuration_in_another_form_signs_nobody_out() {
    let mut postern = Postern::start(&declared(DECOMPOSED)).await;
    let mut browser = postern.browser();
    let login = browser.open("/account").await;
    browser.submit(&login, &[("username", "carol"), ("password", COMPOSED)]).await;
    for (password, is_signed_in) in [(COMPOSED, true), (MIXED, true), (PASSWORD, false)] {
        postern.reconfigure(&declared(password)).await;
        assert_eq!(browser.open("/account").await.kind() != "login", is_signed_in, "{password:?}");
    }
}

#[tokio::test]
async fn lengths_are_those_of_the_composed_form() {
    let postern = Postern::start(&declared(&"\u{e9}".repeat(512))).await;
    assert!(takes(&postern, "carol", &"e\u{301}".repeat(512)).await);
    let words = ["user", "add", "dave", "--password-stdin"];
    postern.home.run_with(&words, &[], &"e\u{301}".repeat(7)).await.assert_failed("at least 8");
}
