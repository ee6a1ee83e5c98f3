//! A verified address signs in, and stays one account's.

use super::mail::{CAROL, SIGN_UP, ask_reset, ask_sign_up, start};
use super::smtp::Smtp;
use super::*;

const PROFILE: &str = "/account/profile";
const NEW: &str = "new@example.com";

async fn add(postern: &Postern, words: &str) {
    let words = format!("user add {words} --password-stdin");
    postern.home.run_with(&words.split(' ').collect::<Vec<_>>(), &[], PASSWORD).await.ok();
}

/// The subject that `shop` gets for a sign-in under this name.
async fn subject(site: &Site, name: &str) -> String {
    let tokens = site.app("shop").sign_in_with(&mut site.browser(), name, &[]).await;
    jwt::claims(tokens.text("id_token")).text("sub").to_owned()
}

async fn ask_change(postern: &Postern, browser: &mut Browser, email: &str) -> Page {
    let form = browser.open("/account/email").await;
    let page = browser.submit(&form, &[("email", email)]).await;
    postern.tick().await;
    page
}

async fn sign_up(postern: &Postern, smtp: &Smtp, email: &str) {
    ask_sign_up(postern, email).await;
    choose_password(postern, &smtp.only_letter_to(email).link(), PASSWORD).await.assert_notice(200);
}

/// The status and the alert that a password gets.
async fn attempt(browser: &Browser, name: &str, password: &str) -> (u16, Option<String>) {
    let mut browser = browser.clone();
    let login = browser.open(&browser.site.app("shop").url(&[("prompt", "login")])).await;
    let reply = browser.submission(&login, &[("username", name), ("password", password)]).await;
    let alert = Regex::new(r#"id="problem"[^>]*>([^<]*)"#).unwrap();
    (reply.status, alert.captures(&reply.body).map(|found| found[1].to_owned()))
}

#[tokio::test]
async fn a_verified_address_signs_in_and_cannot_be_given_to_another() {
    let (postern, _smtp) = start(&provider("http://acme.localhost", &cast())).await;
    assert_eq!(subject(&postern, " Carol@Example.COM ").await, subject(&postern, "carol").await);
    assert!(takes_password(&postern, "alice@example.com", PASSWORD).await);
    assert!(!takes_password(&postern.at("http://acme.localhost"), CAROL, PASSWORD).await);
    add(&postern, "dave --email dave@example.com").await;
    assert!(!takes_password(&postern, "dave@example.com", PASSWORD).await);

    let verified = format!("add erin --email {CAROL} --email-verified");
    for command in [verified, format!("add {CAROL}"), format!("invite erin --email {CAROL}")] {
        let run = postern.run(&format!("user {command}")).await;
        run.assert_failed("is the verified address of \"carol\"");
    }
    let rows = format!("erin,{CAROL},yes\nfay,f@example.com,yes\ngus,F@example.com,yes");
    postern.home.write("people.csv", format!("username,email,verified\n{rows}\n"));
    postern.run("user import people.csv").await.ok();
    let users = postern.run("user list --json").await.json();
    for (name, is_verified) in [("erin", false), ("fay", true), ("gus", false)] {
        let user = users.as_array().unwrap().iter().find(|user| user["username"] == name);
        assert_eq!(user.unwrap()["claims"]["email_verified"], is_verified, "{name}");
    }
    assert_eq!(postern.run("user shared-addresses --json").await.json(), json!([]));
    postern.run("user disable carol").await.ok();
    assert!(!takes_password(&postern, CAROL, PASSWORD).await);
}

#[tokio::test]
async fn both_names_share_their_tries_without_showing_that() {
    let postern = Postern::start("limits.failed_logins_per_account = 2").await;
    let (known, stranger) = (signed_in(&postern, "alice").await, postern.browser());
    for status in [200, 200, 429] {
        assert_eq!(attempt(&stranger, "alice", "wrong").await.0, status);
    }
    // The right password is not tried, and the address answers as one that nobody has.
    for status in [200, 200, 429] {
        let answer = attempt(&stranger, "alice@example.com", PASSWORD).await;
        assert_eq!(answer.0, status);
        assert_eq!(answer, attempt(&stranger, "nobody@example.com", PASSWORD).await);
    }
    assert_eq!(attempt(&known, "alice@example.com", PASSWORD).await.0, 303);
    for (name, status) in [("alice", 200), ("alice@example.com", 200), ("alice", 429)] {
        assert_eq!(attempt(&known, name, "wrong").await.0, status);
    }
    postern.pass(MINUTE).await;
    assert_eq!(attempt(&stranger, "alice@example.com", PASSWORD).await.0, 303);
}

#[tokio::test]
async fn a_sign_up_address_stops_being_a_name_when_it_is_changed() {
    let (postern, smtp) = start(SIGN_UP).await;
    let old = "dana@example.com";
    sign_up(&postern, &smtp, old).await;
    let before = subject(&postern, old).await;
    let mut browser = signed_in(&postern, old).await;
    assert_contains(&browser.open("/account/email").await.body, "also your user name");
    ask_change(&postern, &mut browser, NEW).await;
    let page = browser.open(&smtp.only_letter_to(NEW).link()).await;
    assert_contains(&browser.allow(&page).await.body, "no longer signs you in");
    postern.tick().await;
    assert_contains(&smtp.only_letter_to(old).text, "Your email address was changed");
    assert_eq!(subject(&postern, NEW).await, before);
    assert!(!takes_password(&postern, old, PASSWORD).await);
    sign_up(&postern, &smtp, old).await;
    assert_ne!(subject(&postern, old).await, before);
}

#[tokio::test]
async fn a_name_that_an_operator_relies_on_stays_and_goes_to_nobody_else() {
    let (postern, smtp) = start(SIGN_UP).await;
    let (added, administrator) = ("dana@example.com", "erin@example.com");
    add(&postern, &format!("{added} --email {added} --email-verified")).await;
    sign_up(&postern, &smtp, administrator).await;
    postern.run(&format!("admin add {administrator}")).await.ok();
    let mut next_owner = signed_in(&postern, "carol").await;
    for old in [added, administrator] {
        let (new, before) = (format!("new.{old}"), subject(&postern, old).await);
        let mut browser = signed_in(&postern, old).await;
        assert!(!browser.open("/account/email").await.body.contains("also your user name"));
        ask_change(&postern, &mut browser, &new).await;
        let page = browser.open(&smtp.only_letter_to(&new).link()).await;
        browser.allow(&page).await.assert_notice(200);
        postern.tick().await;
        smtp.take();
        ask_reset(&postern, old).await;
        smtp.only_letter_to(&new);

        // Whoever has the old mailbox now gets neither the account nor the name by which apps know it.
        ask_sign_up(&postern, old).await;
        let text = smtp.only_letter_to(old).text;
        assert!(text.contains("ask your administrator") && !text.contains("token="), "{text}");
        ask_change(&postern, &mut next_owner, old).await;
        let page = next_owner.open(&smtp.only_letter_to(old).link()).await;
        next_owner.allow(&page).await.assert_notice(409);
        assert_eq!(subject(&postern, old).await, before);
        assert_eq!(subject(&postern, &new).await, before);
    }
}

#[tokio::test]
async fn a_reset_link_ends_when_its_address_no_longer_counts_as_verified() {
    let (postern, smtp) = start("").await;
    ask_reset(&postern, "carol").await;
    let link = smtp.only_letter_to(CAROL).link();
    let unverify =
        "UPDATE users SET claims = REPLACE(claims, 'true', 'false') WHERE username = 'carol'";
    postern.home.database.execute(unverify).await;
    postern.browser().open(&link).await.assert_notice(410);
}

#[tokio::test]
async fn of_two_who_confirm_one_address_on_two_nodes_one_gets_it() {
    let (postern, smtp) = start(SIGN_UP).await;
    add(&postern, "dave").await;
    let second = postern.second_node().await;
    ask_sign_up(&postern, NEW).await;
    let sign_up_link = smtp.only_letter_to(NEW).link();
    let mut confirmations = Vec::new();
    for (node, name) in [(&postern, "carol"), (&second, "dave")] {
        let mut browser = signed_in(node, name).await;
        ask_change(node, &mut browser, NEW).await;
        let page = browser.open(&smtp.only_letter_to(NEW).link()).await;
        confirmations.push(browser.submission(&page, &[("decision", "allow")]));
    }
    let replies = race(confirmations).await;
    assert_eq!(sorted(replies.iter().map(|reply| reply.status)), [200, 409]);
    postern.browser().open(&sign_up_link).await.assert_notice(410);
    assert_eq!(postern.run("user shared-addresses --json").await.json(), json!([]));
}

#[tokio::test]
async fn a_pending_address_is_shown_alike_whether_it_is_taken_and_can_be_cancelled() {
    let (postern, smtp) = start("").await;
    let mut browser = signed_in(&postern, "carol").await;
    assert_contains(&ask_change(&postern, &mut browser, CAROL).await.body, "already your");
    let taken = ask_change(&postern, &mut browser, "alice@example.com").await;
    smtp.take();
    let free = ask_change(&postern, &mut browser, NEW).await;
    assert_eq!(taken.body.replace("alice@example.com", NEW), free.body);
    assert!(free.element("pending-email").is_some());
    let link = smtp.only_letter_to(NEW).link();

    let cancel = form_for(&free, "cancel-email");
    let cancelled = browser.submit(&cancel, &[]).await;
    assert!(cancelled.body.contains("Cancelled.") && cancelled.element("pending-email").is_none());
    browser.open(&link).await.assert_notice(410);
    assert!(!browser.submit(&cancel, &[]).await.body.contains("Cancelled."));
    assert_eq!(audited(&postern, "email.cancelled").await, 1);

    ask_change(&postern, &mut browser, NEW).await;
    postern.pass(25 * HOUR).await;
    let page = signed_in(&postern, "carol").await.open(PROFILE).await;
    assert!(page.element("pending-email").is_none());
}

#[tokio::test]
async fn an_address_that_is_already_shared_resets_each_account_and_signs_none_in() {
    let (postern, smtp) = start(SIGN_UP).await;
    add(&postern, "dave --id dave --email dave@example.com --email-verified").await;
    // As an earlier release could leave it.
    for sql in [
        "UPDATE users SET claims = (SELECT claims FROM users WHERE username = 'carol') WHERE id = 'dave'",
        "UPDATE user_identifiers SET digest = (SELECT digest FROM user_identifiers i JOIN users u
         ON u.id = i.user_id WHERE u.username = 'carol') WHERE user_id = 'dave'",
    ] {
        postern.home.database.execute(sql).await;
    }
    assert!(!takes_password(&postern, CAROL, PASSWORD).await);
    let profile = signed_in(&postern, "dave").await.open(PROFILE).await;
    assert_contains(&profile.body, "Another account has this address too");
    let shared = postern.run("user shared-addresses --json").await.json();
    assert_eq!(
        (shared[0].text("address"), shared[0]["users"].as_array().unwrap().len()),
        (CAROL, 2)
    );
    ask_sign_up(&postern, CAROL).await;
    assert_contains(&smtp.only_letter_to(CAROL).text, "carol, dave");

    ask_reset(&postern, CAROL).await;
    let text = smtp.only_letter_to(CAROL).text;
    let link = Regex::new(r"http://\S+").unwrap();
    for (name, link) in ["carol", "dave"].into_iter().zip(link.find_iter(&text)) {
        choose_password(&postern, link.as_str(), NEW_PASSWORD).await.assert_notice(200);
        assert!(takes_password(&postern, name, NEW_PASSWORD).await);
    }
    postern.run("user disable carol").await.ok();
    assert!(takes_password(&postern, CAROL, NEW_PASSWORD).await);
}

#[tokio::test]
async fn a_person_chooses_the_language_of_their_pages_and_mail() {
    let (postern, smtp) = start("").await;
    let mut browser = signed_in(&postern, "carol").await;
    let form = browser.open(PROFILE).await;
    assert_contains(&browser.submit(&form, &[("locale", "xx")]).await.body, "is not offered");
    let german = browser.submit(&form, &[("locale", "de")]).await;
    assert_eq!(german.header("content-language"), "de");
    browser.submit(&german, &[("name", "Carol")]).await;
    assert_eq!(carols_claims(&postern).await["locale"], "de");

    ask_reset(&postern, "carol").await;
    assert_contains(&smtp.only_letter_to(CAROL).text, "Neues Passwort");
    let mut guest = postern.browser();
    let login = guest.open(&postern.app("shop").url(&[("ui_locales", "pt")])).await;
    let forgot = follow_link(&mut guest, &login, "forgot").await;
    guest.submit(&forgot, &[("username", "carol")]).await;
    postern.tick().await;
    let letter = smtp.only_letter_to(CAROL);
    assert_contains(&letter.text, "Escolha uma nova senha");
    assert_eq!(postern.browser().open(&letter.link()).await.header("content-language"), "pt");

    let english = browser.submit(&german, &[("locale", "auto")]).await;
    assert_eq!(english.header("content-language"), "en");
    assert!(!carols_claims(&postern).await.has("locale"));
}
