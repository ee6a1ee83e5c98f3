//! A stranger's guesses do not keep a person out of their account.

use super::smtp::Smtp;
use super::*;

const TWO_TRIES: &str = "limits.failed_logins_per_account = 2\n";

/// 303 if the password is right, 200 if it is wrong, and 429 if it was not tried. Keeps no new cookie.
async fn attempt(browser: &Browser, username: &str, password: &str) -> u16 {
    let mut browser = browser.clone();
    let login = browser.open(&browser.site.app("shop").url(&[("prompt", "login")])).await;
    browser.submission(&login, &[("username", username), ("password", password)]).await.status
}

/// Uses up two tries.
async fn exhaust(browser: &Browser, username: &str) {
    for status in [200, 200, 429] {
        assert_eq!(attempt(browser, username, "wrong").await, status, "{username}");
    }
}

/// The browser after it has been closed and its session has ended.
fn reopened(browser: &Browser, site: &Site) -> Browser {
    let mut browser = Browser { site: site.clone(), ..browser.clone() };
    browser.cookies.retain(|name, _| name.contains("known"));
    assert_eq!(browser.cookies.len(), 1);
    browser
}

#[tokio::test]
async fn a_known_browser_has_tries_of_its_own_on_every_node_and_after_a_restart() {
    let mut postern = Postern::start(TWO_TRIES).await;
    // An account for each node, since on PostgreSQL the nodes share their counts.
    let mut people = Vec::new();
    for name in ["alice", "bob"] {
        people.push((name, signed_in(&postern, name).await, signed_in(&postern, name).await));
    }
    postern.restart().await;
    for (node, (name, laptop, phone)) in
        [&postern, &postern.second_node().await].into_iter().zip(people)
    {
        let (laptop, phone) = (reopened(&laptop, node), reopened(&phone, node));
        exhaust(&node.browser(), name).await;
        assert_eq!(attempt(&laptop, &name.to_uppercase(), PASSWORD).await, 303);
        // The owner's login gives the stranger no new tries, and a stolen cookie gives only its own.
        assert_eq!(attempt(&node.browser(), name, PASSWORD).await, 429);
        exhaust(&laptop, name).await;
        assert_eq!(attempt(&phone, name, PASSWORD).await, 303);
    }
}

#[tokio::test]
async fn the_cookie_counts_only_for_the_accounts_that_signed_in_and_not_for_ever() {
    let acme = provider("http://acme.localhost", &cast());
    let postern = Postern::start(&[TWO_TRIES, &user("carol", ""), &acme].concat()).await;
    let mut shared = signed_in(&postern, "alice").await;
    postern.app("shop").sign_in_with(&mut shared, "bob", &[("prompt", "login")]).await;
    let shared = reopened(&shared, &postern);
    let of_acme =
        reopened(&signed_in(&postern.at("http://acme.localhost"), "alice").await, &postern);
    for (username, status) in [("alice", 303), ("bob", 303), ("carol", 429), ("nobody", 429)] {
        exhaust(&postern.browser(), username).await;
        assert_eq!(attempt(&shared, username, PASSWORD).await, status, "{username}");
    }
    let (name, value) = shared.cookies.first_key_value().unwrap();
    assert!(!value.contains("alice"));
    for forged in [&value.replace('.', "0."), of_acme.cookies.values().next().unwrap()] {
        let mut forger = postern.browser();
        forger.cookies.insert(name.clone(), forged.clone());
        assert_eq!(attempt(&forger, "alice", PASSWORD).await, 429);
    }
    postern.pass(400 * DAY).await;
    exhaust(&postern.browser(), "alice").await;
    assert_eq!(attempt(&shared, "alice", PASSWORD).await, 429);
}

#[tokio::test]
async fn a_password_without_its_second_factor_makes_no_browser_known() {
    let postern = Postern::start(TWO_TRIES).await;
    let (_, own) = Phone::of(&postern, "alice").await;
    let (halfway, _) = after_password(&postern, "alice").await;
    exhaust(&postern.browser(), "alice").await;
    assert_eq!(attempt(&halfway, "alice", PASSWORD).await, 429);
    assert_eq!(attempt(&own, "alice", PASSWORD).await, 303);
}

#[tokio::test]
async fn failures_at_an_office_do_not_delay_its_known_browsers() {
    let postern = Postern::start("limits.failed_logins_per_address = 2").await;
    let known = signed_in(&postern, "alice").await;
    exhaust(&postern.browser(), "bob").await;
    assert_eq!(attempt(&postern.browser(), "alice", PASSWORD).await, 429);
    assert_eq!(attempt(&known, "alice", PASSWORD).await, 303);
}

#[tokio::test]
async fn a_new_password_clears_the_count_on_every_node() {
    let postern = Postern::start(TWO_TRIES).await;
    add_carol(&postern, "").await;
    let other = postern.second_node().await;
    for is_by_link in [false, true] {
        exhaust(&postern.browser(), "carol").await;
        // On SQLite the other node has tries of its own.
        for _ in 0..2 {
            attempt(&other.browser(), "carol", "wrong").await;
        }
        assert_eq!(attempt(&other.browser(), "carol", "wrong").await, 429);
        if is_by_link {
            let link = link_from(&postern, "reset carol").await;
            choose_password(&postern, &link, NEW_PASSWORD).await;
        } else {
            let words = ["user", "password", "carol", "--password-stdin"];
            postern.home.run_with(&words, &[], NEW_PASSWORD).await.ok();
        }
        for node in [&postern, &other] {
            assert_eq!(attempt(&node.browser(), "carol", NEW_PASSWORD).await, 303);
        }
    }
}

#[tokio::test]
async fn after_a_reset_its_browser_is_known_and_the_earlier_ones_share_their_tries() {
    let postern = Postern::start(TWO_TRIES).await;
    add_carol(&postern, "").await;
    let (laptop, of_a_thief) =
        (signed_in(&postern, "carol").await, signed_in(&postern, "carol").await);
    let mut resetter = postern.browser();
    let form = resetter.open(&link_from(&postern, "reset carol").await).await;
    resetter.submit(&form, &[("new_password", NEW_PASSWORD)]).await;
    exhaust(&postern.browser(), "carol").await;
    assert_eq!(attempt(&laptop, "carol", NEW_PASSWORD).await, 303);
    exhaust(&of_a_thief, "carol").await;
    assert_eq!(attempt(&laptop, "carol", NEW_PASSWORD).await, 429);
    assert_eq!(attempt(&resetter, "carol", NEW_PASSWORD).await, 303);

    let form = resetter.go_through("/account", "nobody").await;
    resetter.submit(&form, &[("username", "carol"), ("password", NEW_PASSWORD)]).await;
    let form = resetter.open("/account/password").await;
    resetter.submit(&form, &[("new_password", PASSWORD)]).await;
    exhaust(&of_a_thief, "carol").await;
    assert_eq!(attempt(&resetter, "carol", PASSWORD).await, 303);
}

#[tokio::test]
async fn strangers_cannot_use_up_a_known_browsers_reset_mails() {
    let smtp = Smtp::start().await;
    let postern = Postern::start(&smtp.table()).await;
    let known = signed_in(&postern, "alice").await;
    for mut browser in [postern.browser(), known] {
        let form = browser.open("/account/forgot").await;
        for status in [200, 200, 200, 429] {
            browser.submit(&form, &[("username", "alice")]).await.assert_status(status);
        }
    }
}

#[tokio::test]
async fn wrong_codes_delay_no_recovery_code_and_end_with_a_password_from_the_operator() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let (phone, _) = Phone::of(&postern, "carol").await;
    let guess = async || {
        let (thief, page) = after_password(&postern, "carol").await;
        for status in [200, 200, 200, 200, 200, 429] {
            thief.submission(&page, &[("code", "x")]).await.assert_status(status);
        }
    };
    guess().await;
    let (mut own, page) = after_password(&postern, "carol").await;
    assert_eq!(own.submit(&page, &[("code", &phone.recovery_codes[0])]).await.kind(), "question");
    guess().await;
    let words = ["user", "password", "carol", "--password-stdin"];
    postern.home.run_with(&words, &[], PASSWORD).await.ok();
    guess().await;
    choose_password(&postern, &link_from(&postern, "reset carol").await, PASSWORD).await;
    guess().await;
}

#[tokio::test]
async fn a_neighbours_wrong_device_codes_do_not_stop_a_person_who_is_signed_in() {
    let postern = Postern::start("limits.device_codes_per_address = 1").await;
    for mut browser in [postern.browser(), signed_in(&postern, "alice").await] {
        for status in [200, 429] {
            browser.open("/device?user_code=BBBB-BBBB").await.assert_status(status);
        }
    }
}
