//! An invitation that was lost is sent again, and never becomes a second account.

use super::mail::{CAROL, SIGN_UP, ask_reset, ask_sign_up, start};
use super::*;

const DANA: &str = "dana@example.com";

#[tokio::test]
async fn an_invited_person_gets_a_new_link_by_any_way_that_they_try() {
    let (postern, smtp) = start(SIGN_UP).await;
    ask_sign_up(&postern, DANA).await;
    let mut earlier_browser = postern.browser();
    let sign_up_form = earlier_browser.open(&smtp.only_letter_to(DANA).link()).await;
    let mut older = link_from(&postern, &format!("invite dana --email {DANA} --group staff")).await;
    postern.catch_up().await;
    smtp.take();
    let second_account = earlier_browser.submit(&sign_up_form, &[("new_password", PASSWORD)]).await;
    second_account.assert_notice(410);
    for name in ["dana", "dana2"] {
        let run = postern.run(&format!("user invite {name} --email {DANA}")).await;
        run.assert_failed("invitation again");
    }

    for way in ["name", "address", "sign-up", "administrator"] {
        match way {
            "name" => drop(ask_reset(&postern, "dana").await),
            "address" => drop(ask_reset(&postern, "Dana@Example.com").await),
            "sign-up" => drop(ask_sign_up(&postern, DANA).await),
            _ => drop(link_from(&postern, "reinvite dana").await),
        }
        postern.catch_up().await;
        let letter = smtp.only_letter_to(DANA);
        assert_contains(&letter.text, "You are invited");
        postern.browser().open(&older).await.assert_notice(410);
        older = letter.link();
        postern.browser().open(&older).await.assert_status(200);
    }
    assert_eq!(audited(&postern, "invitation.resent").await, 4);
    choose_password(&postern, &older, NEW_PASSWORD).await.assert_notice(200);
    assert!(takes_password(&postern, DANA, NEW_PASSWORD).await);
    assert_eq!(postern.home.database.count("users").await, 4);
    postern.run("user reinvite dana").await.assert_failed("already has a password");
}

#[tokio::test]
async fn only_an_administrator_gives_an_invitation_more_time() {
    let (postern, smtp) = start(SIGN_UP).await;
    link_from(&postern, &format!("invite dana --email {DANA} --group staff")).await;
    postern.catch_up().await;
    smtp.take();
    postern.pass(6 * DAY).await;
    ask_reset(&postern, DANA).await;
    let letter = smtp.only_letter_to(DANA);
    assert_contains(&letter.text, "Choose your password here, before");
    postern.pass(23 * HOUR).await;
    postern.browser().open(&letter.link()).await.assert_status(200);
    postern.pass(2 * HOUR).await;
    postern.browser().open(&letter.link()).await.assert_notice(410);

    let assert_told_to_ask = || {
        let text = smtp.only_letter_to(DANA).text;
        assert!(text.contains("Ask your administrator") && !text.contains("token="), "{text}");
    };
    ask_reset(&postern, "dana").await;
    assert_told_to_ask();
    ask_sign_up(&postern, DANA).await;
    assert_told_to_ask();
}

#[tokio::test]
async fn no_invitation_goes_to_an_address_that_was_taken_from_a_used_account() {
    let (postern, smtp) = start("").await;
    signed_in(&postern, "carol").await;
    for credential in ["reset_address", "password"] {
        postern.run(&format!("user remove-credential carol {credential}")).await.ok();
    }
    for command in ["reset", "reinvite"] {
        let handed = link_from(&postern, &format!("{command} carol")).await;
        postern.catch_up().await;
        ask_reset(&postern, CAROL).await;
        assert!(smtp.take().is_empty(), "{command}");
        postern.browser().open(&handed).await.assert_status(200);
    }
}

#[tokio::test]
async fn nobody_gets_an_invitation_that_was_taken_back_or_never_made() {
    let (postern, smtp) = start(SIGN_UP).await;
    postern.home.write("people.csv", "username,email\nimported,imported@example.com\n");
    postern.run("user import people.csv").await.ok();
    for (name, command) in [
        ("removed", "remove-credential removed one_time_link:handed"),
        ("ended", "sign-out ended"),
        ("disabled", "disable disabled"),
    ] {
        link_from(&postern, &format!("invite {name} --email {name}@example.com")).await;
        postern.run(&format!("user {command}")).await.ok();
    }
    postern.catch_up().await;
    smtp.take();
    for name in ["imported", "removed", "ended", "disabled"] {
        let address = format!("{name}@example.com");
        ask_reset(&postern, name).await;
        ask_reset(&postern, &address).await;
        assert!(smtp.take().is_empty(), "{name}");
        ask_sign_up(&postern, &address).await;
        let text = smtp.only_letter_to(&address).text;
        assert!(text.contains("ask your administrator") && !text.contains("token="), "{text}");
    }
    link_from(&postern, "reinvite imported").await;
    postern.catch_up().await;
    smtp.take();
    ask_reset(&postern, "imported").await;
    assert_contains(&smtp.only_letter_to("imported@example.com").text, "You are invited");
}

#[tokio::test]
async fn an_invitation_takes_no_address_that_went_to_another_account_meanwhile() {
    let (postern, smtp) = start("").await;
    link_from(&postern, &format!("invite dana --email {DANA}")).await;
    postern.catch_up().await;
    postern.run(&format!("user add other --email {DANA} --email-verified")).await.ok();
    choose_password(&postern, &smtp.only_letter_to(DANA).link(), NEW_PASSWORD).await;
    assert!(takes_password(&postern, "dana", NEW_PASSWORD).await);
    assert_eq!(postern.run("user shared-addresses --json").await.json(), json!([]));
}
