//! `postern user`.

use crate::support::*;

async fn add(postern: &Postern, words: &str, password: &str) -> Output {
    let words = format!("user add {words} --password-stdin --json");
    postern.home.run_with(&words.split(' ').collect::<Vec<_>>(), &[], password).await
}

async fn is_let_in(site: &Site, username: &str, password: &str) -> bool {
    let mut browser = site.browser();
    let login = browser.open(&site.app("shop").url(&[])).await;
    browser.submit(&login, &[("username", username), ("password", password)]).await.kind()
        != "login"
}

#[tokio::test]
async fn an_added_user_signs_in_at_once_with_their_claims() {
    let postern = Postern::start("").await;
    let words = "Carol --name Caroline --email c@example.com --email-verified --group dev --group ops \
                 --claim address.locality=Lyon";
    let record = add(&postern, words, &format!("\u{feff}{PASSWORD}\r\n")).await.json();
    assert!(!record.has("password"));
    let request = [("scope", "openid profile email address groups")];
    let tokens = postern.app("shop").sign_in_with(&mut postern.browser(), "carol", &request).await;
    let claims = postern.userinfo_for(&tokens).await.ok();
    let expected = json!({
        "name": "Caroline", "preferred_username": "Carol", "email": "c@example.com",
        "email_verified": true, "groups": ["dev", "ops"], "address": {"locality": "Lyon"},
    });
    assert_eq!(claims.with(expected), claims);
}

#[tokio::test]
async fn without_a_terminal_a_password_is_made_up_and_shown_once() {
    let postern = Postern::start("").await;
    let record = postern.run("user add carol --json").await.json();
    assert!(is_let_in(&postern, "carol", record.text("password")).await);
    let hashes = postern
        .home
        .database
        .cells("SELECT password_hash FROM users WHERE username = 'carol'")
        .await;
    assert!(hashes[0].starts_with(b"$argon2id$v=19$m=19456,t=2,p=1$"));
    for command in ["user list", "user list --json"] {
        let listing = postern.run(command).await.ok().to_owned();
        assert!(["alice", "bob", "carol"].iter().all(|name| listing.contains(name)), "{listing}");
        assert!(!listing.contains(record.text("password")) && !listing.contains("argon2"));
    }
}

#[tokio::test]
async fn a_faulty_user_is_refused_with_the_reason() {
    let postern = Postern::start("").await;
    for (words, password, message) in [
        ("ALICE", PASSWORD, "there is already a user \"alice\""),
        ("carol --id alice-id", PASSWORD, "belongs to \"alice\""),
        ("carol --id é", PASSWORD, "an id is 1 to 255 ASCII"),
        ("ca\u{1b}rol", PASSWORD, "control characters"),
        ("carol --claim sub=admin", PASSWORD, "belongs to the protocol"),
        ("carol --claim email_verified=yes", PASSWORD, "true or false"),
        ("carol --claim locale", PASSWORD, "KEY=VALUE"),
        ("carol --name C --claim name.first=C", PASSWORD, "is not a key"),
        ("carol", "1234567", "at least 8 characters"),
        ("carol", "", "it is empty"),
        ("carol", "first line\nsecond line", "on one line"),
        ("carol", &"p".repeat(1025), "over 1024 bytes"),
    ] {
        add(&postern, words, password).await.assert_failed(message);
    }
    add(&postern, "carol", "12345678").await.ok();
}

#[tokio::test]
async fn text_claims_stay_text_when_they_look_like_numbers() {
    let postern = Postern::start("").await;
    let words =
        "carol --claim phone_number=+33199001234 --claim address.postal_code=69001 --claim level=3";
    let claims = &add(&postern, words, PASSWORD).await.json()["claims"];
    assert_eq!(
        *claims,
        json!({"phone_number": "+33199001234", "address": {"postal_code": "69001"}, "level": 3})
    );
}

#[tokio::test]
async fn of_several_commands_that_add_one_name_one_succeeds() {
    let postern = Postern::start("").await;
    let adding = |name| add(&postern, name, PASSWORD);
    let outputs: [Output; 3] =
        tokio::join!(adding("carol"), adding("Carol"), adding("CAROL")).into();
    let refused: Vec<_> = outputs.iter().filter(|output| !output.succeeded).collect();
    assert_eq!(refused.len(), 2);
    refused.iter().for_each(|output| output.assert_failed("there is already a user"));
}

#[tokio::test]
async fn disabling_ends_all_access_and_enabling_brings_none_of_it_back() {
    let mut postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let tokens =
        shop.sign_in_with(&mut browser, "alice", &[("scope", "openid offline_access")]).await;
    let (code, of_bob) =
        (shop.code(&[]).await, shop.sign_in_with(&mut postern.browser(), "bob", &[]).await);
    for (command, status) in
        [("user disable Alice --json", "disabled"), ("user enable alice --json", "active")]
    {
        assert_eq!(postern.run(command).await.json()["status"], status);
        postern.restart().await;
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        shop.redeem(&code, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
        assert_eq!(browser.open(&shop.url(&[])).await.kind(), "login");
        assert_eq!(is_let_in(&postern, "alice", PASSWORD).await, status == "active");
    }
    shop.refresh(&of_bob, &[]).await.ok();
}

#[tokio::test]
async fn a_new_password_replaces_the_old_and_signs_the_user_out() {
    let postern = Postern::start("").await;
    add(&postern, "carol", PASSWORD).await.ok();
    let shop = postern.app("shop");
    let tokens = shop.sign_in_with(&mut postern.browser(), "carol", &[]).await;
    let record = postern.run("user password carol --json").await.json();
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert!(!is_let_in(&postern, "carol", PASSWORD).await);
    assert!(is_let_in(&postern, "carol", record.text("password")).await);
}

#[tokio::test]
async fn the_namesake_of_a_deleted_user_is_someone_else() {
    let postern = Postern::start("").await;
    let (shop, mut subjects) = (postern.app("shop"), Vec::new());
    for _ in 0..2 {
        add(&postern, "carol", PASSWORD).await.ok();
        let tokens = shop.sign_in_with(&mut postern.browser(), "carol", &[]).await;
        subjects.push(postern.userinfo_for(&tokens).await.ok()["sub"].clone());
        postern.run("user delete carol").await.ok();
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
    }
    assert_ne!(subjects[0], subjects[1]);
    for table in ["sessions", "consents", "refresh_tokens"] {
        assert_eq!(postern.home.database.count(table).await, 0, "{table}");
    }
}

#[tokio::test]
async fn unknown_users_and_the_fields_of_declared_ones_are_out_of_reach() {
    let postern = Postern::start("").await;
    for verb in ["disable", "enable", "delete", "password"] {
        postern
            .run(&format!("user {verb} nobody"))
            .await
            .assert_failed("there is no user \"nobody\"");
    }
    for verb in ["delete", "password"] {
        postern
            .run(&format!("user {verb} alice"))
            .await
            .assert_failed("declared in the configuration");
    }
    assert!(is_let_in(&postern, "alice", PASSWORD).await);
}

#[tokio::test]
async fn a_listing_cannot_drive_the_terminal() {
    let postern = Postern::start(&user("carol", r#"claims.email = "\u001b[2J@example.com""#)).await;
    let listing = postern.run("user list").await.ok().to_owned();
    assert!(listing.contains("[2J@example.com") && !listing.contains('\u{1b}'), "{listing}");
}
