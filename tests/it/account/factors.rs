//! Looking after second factors: replacing, removing and naming them, and saving recovery codes.

use super::authenticator::{Authenticator, ceremony, ceremony_with};
use super::passkeys::{login_page, passkey_of, signs_in, try_to_add};
use super::*;
use crate::console::Console;

const FOR_EVERYONE: &str = "[accounts]\nrequire_second_factor = true\n";

/// The page that a new browser gets for alice's password and `code`.
async fn after_code(site: &Site, code: &str) -> (Browser, Page) {
    let (mut browser, page) = after_password(site, "alice").await;
    let page = browser.submit(&page, &[("code", code)]).await;
    (browser, page)
}

async fn code_works(site: &Site, code: &str) -> bool {
    !asks_second_factor(&after_code(site, code).await.1)
}

/// Sets up an app for alice on the way to `shop`, as far as the recovery codes.
async fn shown_codes(postern: &Postern) -> (Phone, Browser, Page) {
    let (mut browser, page) = after_password(postern, "alice").await;
    let phone = Phone::scanning(&page);
    let codes = browser.submit(&page, &[("code", &phone.code(postern.now()))]).await;
    postern.pass(30).await;
    (phone, browser, codes)
}

/// The address of the sign-in that the page belongs to, under `/signin/`.
fn address_of(page: &Page, path: &str) -> String {
    let handle = page.form().hidden.into_iter().find(|(name, _)| name == "interaction").unwrap().1;
    format!("/signin/{path}?interaction={handle}")
}

#[tokio::test]
async fn where_two_steps_are_required_the_old_app_works_until_the_new_one_is_proved() {
    let postern = Postern::start(FOR_EVERYONE).await;
    let (old, mut browser, codes) = shown_codes(&postern).await;
    browser.allow(&codes).await;
    let page = press(&mut browser, SECURITY, "replace-app").await;
    assert_contains(&page.body, "The old app works until");
    let page = browser.submit(&page, &[("code", &old.code(postern.now()))]).await;
    assert_contains(&page.body, "That code is wrong");
    let new = Phone::scanning(&page);
    assert!(!code_works(&postern, &new.code(postern.now())).await);
    assert!(code_works(&postern, &old.code(postern.now())).await);

    let done = browser.submit(&page, &[("code", &new.code(postern.now()))]).await;
    assert_contains(&done.body, "Your authenticator app is replaced.");
    postern.pass(30).await;
    assert!(!code_works(&postern, &old.code(postern.now())).await);
    assert!(code_works(&postern, &new.code(postern.now())).await);
    assert!(code_works(&postern, &recovery_codes(&codes)[0]).await);
    assert_eq!(audited(&postern, "totp.replaced").await, 1);
}

#[tokio::test]
async fn after_a_recovery_code_the_app_is_replaced_and_the_lost_phone_signed_out_on_the_way() {
    let postern = Postern::start("").await;
    let (old, mut lost) = Phone::of(&postern, "alice").await;
    let (mut browser, offer) = after_code(&postern, &old.recovery_codes[0]).await;
    assert_contains(&offer.body, "You have 9 codes left.");
    let page = follow_link(&mut browser, &offer, "replace").await;
    assert_contains(&follow_link(&mut browser, &page, "way-out").await.body, "9 codes left");
    let new = Phone::scanning(&page);
    let replaced = browser.submit(&page, &[("code", &new.code(postern.now()))]).await;
    assert_contains(&replaced.body, "Codes from the old one no longer work.");
    // The earlier page's form does not answer this one.
    assert!(browser.allow(&offer).await.element("sign-out-others").is_some());
    browser.submit(&replaced, &[("decision", "new-codes")]).await.assert_notice(400);
    browser.submit(&replaced, &[("offer", "x"), ("decision", "allow")]).await.assert_notice(400);
    let forged = [("decision", "sign-out"), ("form_token", "")];
    browser.submit(&replaced, &forged).await.assert_notice(403);
    assert!(is_signed_in(&mut lost).await);

    let consent = browser.submit(&replaced, &[("decision", "sign-out")]).await;
    assert_eq!(id_claims(&mut browser, &consent).await["acr"], "2");
    assert!(!is_signed_in(&mut lost).await && is_signed_in(&mut browser).await);
    postern.pass(30).await;
    assert!(!code_works(&postern, &old.code(postern.now())).await);
    assert!(code_works(&postern, &new.code(postern.now())).await);
}

#[tokio::test]
async fn the_last_codes_bring_an_offer_of_new_ones_and_with_none_the_page_says_whom_to_ask() {
    let postern = Postern::start("").await;
    let (phone, _) = Phone::of(&postern, "alice").await;
    let mut last = None;
    for (used, code) in (1..).zip(&phone.recovery_codes) {
        let (browser, offer) = after_code(&postern, code).await;
        assert_eq!(offer.element("new-codes").is_some(), used > 7);
        last = Some((browser, offer));
    }
    let (mut stranded, page) = after_password(&postern, "alice").await;
    let help = follow_link(&mut stranded, &page, "other-way").await;
    assert_contains(&help.body, "Ask your administrator");
    assert!(help.element("code").is_none() && help.element("other-way").is_some());

    let (mut browser, offer) = last.unwrap();
    assert_contains(&offer.body, "That was your last one.");
    let codes = browser.submit(&offer, &[("decision", "new-codes")]).await;
    let again = browser.submit(&offer, &[("decision", "new-codes")]).await;
    assert_eq!(recovery_codes(&codes), recovery_codes(&again));
    let offer = browser.allow(&codes).await;
    assert_contains(&offer.body, "You have 10 codes left.");
    assert!(browser.allow(&offer).await.element("sign-out-others").is_some());
}

#[tokio::test]
async fn a_recovery_code_on_top_of_an_old_login_changes_no_factor() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    let (phone, _) = Phone::of(&postern, "alice").await;
    postern.pass(A_WHILE).await;
    let page = browser.open(&postern.app("shop").url(&[("acr_values", "2")])).await;
    let offer = browser.submit(&page, &[("code", &phone.recovery_codes[0])]).await;
    assert_contains(&offer.body, "under Security");
    assert!(offer.element("replace").is_none());
    assert_contains(&browser.open(&address_of(&offer, "enrol")).await.body, "9 codes left");
    let refused = browser.submit(&offer, &[("decision", "new-codes")]).await;
    assert_contains(&refused.body, "9 codes left");
}

#[tokio::test]
async fn the_same_codes_come_back_until_they_are_confirmed_and_never_after() {
    let postern = Postern::start(FOR_EVERYONE).await;
    let (phone, mut browser, page) = shown_codes(&postern).await;
    let (codes, shop) = (recovery_codes(&page), postern.app("shop"));
    let reload = address_of(&page, "continue");
    let second = postern.second_node().await;
    let mut other_node = Browser { site: second.site.clone(), ..browser.clone() };
    assert_eq!(recovery_codes(&other_node.open(&reload).await), codes);
    for url in [&reload, &address_of(&page, "enrol"), &shop.url(&[])] {
        assert_eq!(recovery_codes(&browser.open(url).await), codes);
    }
    assert_contains(&browser.open(SECURITY).await.body, "Not saved");
    assert_eq!(recovery_codes(&press(&mut browser, SECURITY, "show-codes").await), codes);
    assert_eq!(browser.open(&shop.url(&[("prompt", "none")])).await.error(), "consent_required");
    for code in [codes[0].clone(), codes[0].replace('-', "")] {
        assert_not_stored(&postern, code.as_bytes()).await;
    }

    // An old cookie is not enough to read them.
    postern.pass(A_WHILE).await;
    let login = browser.open(&shop.url(&[])).await;
    let page = browser.log_in(&login, "alice").await;
    let page = browser.submit(&page, &[("code", &phone.code(postern.now()))]).await;
    assert_eq!(recovery_codes(&page), codes);
    for _ in 0..2 {
        assert!(browser.allow(&page).await.element("recovery-codes").is_none());
    }
    assert!(browser.open(&reload).await.element("recovery-codes").is_none());
    assert_eq!(postern.home.database.count("unsaved_recovery_codes").await, 0);
    assert_eq!(audited(&postern, "recovery_codes.replaced").await, 0);
    assert!(code_works(&postern, &codes[0]).await);
}

#[tokio::test]
async fn a_login_elsewhere_makes_unconfirmed_codes_anew_and_the_first_page_is_told() {
    let postern = Postern::start(FOR_EVERYONE).await;
    let (phone, mut first, first_page) = shown_codes(&postern).await;
    let (mut second, page) = after_code(&postern, &phone.code(postern.now())).await;
    assert_contains(&page.body, "These replace them.");
    assert!(!code_works(&postern, &recovery_codes(&first_page)[0]).await);
    assert_eq!(audited(&postern, "recovery_codes.replaced").await, 1);

    let told = first.allow(&first_page).await;
    told.assert_notice(409);
    assert!(told.element("next").is_some());
    let reloaded = second.open(&address_of(&page, "continue")).await;
    assert_eq!(recovery_codes(&reloaded), recovery_codes(&page));
    // Codes that have ended do not come back with their browser.
    let page = follow_link(&mut first, &told, "next").await;
    assert!(!code_works(&postern, &recovery_codes(&first_page)[0]).await);
    assert!(!code_works(&postern, &recovery_codes(&reloaded)[0]).await);
    // Typing one shows that they were saved.
    let (_, offer) = after_code(&postern, &recovery_codes(&page)[0]).await;
    assert_contains(&offer.body, "You have 9 codes left.");
}

#[tokio::test]
async fn a_removal_says_what_follows_and_asks_again_if_that_has_changed() {
    let postern = Postern::start("").await;
    let (_, mut browser) = Phone::of(&postern, "alice").await;
    try_to_add(&mut browser, &mut Authenticator::new(&postern)).await;
    let question = press(&mut browser, SECURITY, "remove-app").await;
    assert_contains(&question.body, "your recovery codes keep working");
    assert_contains(&follow_link(&mut browser, &question, "cancel").await.body, "remove-app");
    assert_contains(&confirm(&mut browser, "remove-passkey").await.body, "Passkey removed");

    let again = browser.submit(&question, &[]).await;
    assert_contains(&again.body, "nothing was removed");
    assert_contains(&again.body, "Two-step sign-in will be turned off");
    assert!(asks_second_factor(&after_password(&postern, "alice").await.1));
    assert_contains(&browser.submit(&again, &[]).await.body, "app removed");
    assert!(!browser.submit(&again, &[]).await.body.contains("app removed"));
    assert_eq!(audited(&postern, "totp.removed").await, 1);
}

#[tokio::test]
async fn recovery_codes_are_replaced_only_after_a_question_and_a_recent_login() {
    let postern = Postern::start("").await;
    let url = format!("{SECURITY}?replace=codes");
    let mut password_only = signed_in(&postern, "alice").await;
    assert!(password_only.open(&url).await.element("confirm").is_none());
    let (phone, mut browser) = Phone::of(&postern, "alice").await;
    let question = password_only.open(&url).await;
    assert!(asks_second_factor(&password_only.submit(&question, &[]).await));

    let question = press(&mut browser, SECURITY, "recovery-codes").await;
    assert_contains(&question.body, "will stop working at once");
    assert_contains(&follow_link(&mut browser, &question, "cancel").await.body, "10 left");
    postern.pass(A_WHILE).await;
    assert_eq!(browser.submit(&question, &[]).await.kind(), "login");
    assert!(code_works(&postern, &phone.recovery_codes[0]).await);
}

#[tokio::test]
async fn a_passkey_has_a_name_that_only_its_owner_changes_and_that_stays_text() {
    let postern = Postern::start("").await;
    let (passkey, mut browser) = passkey_of(&postern, "alice").await;
    // Passkeys are listed by age, so this one stays the first.
    postern.pass(1).await;
    let page = press(&mut browser, SECURITY, "add-passkey").await;
    assert_eq!(page.element("passkey-name").unwrap()["value"], "Unknown browser (2)");
    let too_long = "x".repeat(65);
    let refused = ceremony_with(&browser, &page, &[("challenge", "1"), ("name", &too_long)]).await;
    assert!(refused.status == 400 && refused.body.contains("up to 64 characters"));
    let answer = Authenticator::new(&postern).creation(&browser, &page).await;
    let named = [("credential", answer.as_str()), ("name", " Blue key ")];
    let list = browser.follow(ceremony_with(&browser, &page, &named)).await;
    assert_contains(&list.body, "<bdi>Blue key</bdi>");
    assert_contains(&list.body, "not used yet");

    let form = press(&mut browser, SECURITY, "rename-passkey").await;
    for name in [" ", "two\nlines", "\u{202e}backwards", &too_long] {
        browser.submit(&form, &[("name", name)]).await.assert_status(400);
    }
    let list = browser.submit(&form, &[("name", "<i>\"Phone")]).await;
    assert!(list.body.contains("Passkey renamed.") && !list.body.contains("<i>"));
    let labels = list.tags("button");
    assert!(labels.iter().any(|button| button["aria-label"] == "Rename the passkey <i>\"Phone"));
    assert!(signs_in(&postern, &passkey).await);
    assert_contains(&browser.open(SECURITY).await.body, "last used");
    for command in ["user factors alice", "user credentials alice"] {
        assert_contains(postern.run(command).await.ok(), "<i>\"Phone");
    }
    assert_contains(postern.run("user factors alice").await.ok(), "last used");

    postern.run("admin add bob").await.ok();
    let page = Console::of(&postern, "bob").await.open("/user?id=alice-id").await;
    let row = page.body.split("<tr").find(|row| row.contains("Phone")).unwrap();
    let row = row.split("</tr>").next().unwrap();
    assert!(!row.contains("<i>") && row.matches(" UTC").count() == 2, "added and last used: {row}");

    let id =
        postern.run("user factors alice --json").await.json()["passkeys"][0].text("id").to_owned();
    let mut bob = signed_in(&postern, "bob").await;
    for action in ["rename", "remove"] {
        assert!(!bob.open(&format!("{SECURITY}?{action}={id}")).await.body.contains(&id));
    }
    postern.pass(A_WHILE).await;
    assert_eq!(browser.submit(&form, &[("name", "Late")]).await.kind(), "login");
    assert_eq!(audited(&postern, "passkey.renamed").await, 1);
}

#[tokio::test]
async fn no_passkey_is_made_for_someone_who_has_too_many() {
    let postern = Postern::start("").await;
    let (_, mut browser) = passkey_of(&postern, "alice").await;
    for _ in 1..20 {
        try_to_add(&mut browser, &mut Authenticator::new(&postern)).await;
    }
    let page = press(&mut browser, SECURITY, "add-passkey").await;
    let refused = ceremony(&browser, &page, ("challenge", "1")).await;
    assert!(refused.status == 400 && refused.body.contains("Remove one first."));
}

#[tokio::test]
async fn every_change_of_factors_offers_to_end_the_other_sessions() {
    let postern = Postern::start("").await;
    let offers = |page: &Page| page.element("sign-out-offer").is_some();
    let mut other = signed_in(&postern, "alice").await;
    let mut browser = signed_in(&postern, "alice").await;
    let page = browser.open(&postern.app("shop").url(&[("acr_values", "2")])).await;
    let (_, on_the_way) = Phone::set_up(&mut browser, &page).await;
    assert!(on_the_way.element("sign-out-others").is_some());
    let consent = browser.allow(&on_the_way).await;
    assert_eq!(id_claims(&mut browser, &consent).await["acr"], "2");

    assert!(!offers(&browser.open(SECURITY).await));
    let mut passkey = Authenticator::new(&postern);
    assert!(offers(&try_to_add(&mut browser, &mut passkey).await));
    let page = press(&mut browser, SECURITY, "replace-app").await;
    let code = Phone::scanning(&page).code(postern.now());
    assert!(offers(&browser.submit(&page, &[("code", &code)]).await));
    let codes = confirm(&mut browser, "recovery-codes").await;
    assert!(offers(&browser.allow(&codes).await));
    let page = confirm(&mut browser, "remove-app").await;
    assert!(offers(&page) && is_signed_in(&mut other).await);
    browser.submit(&form_for(&page, "sign-out-others"), &[]).await.assert_status(200);
    assert!(!is_signed_in(&mut other).await && is_signed_in(&mut browser).await);

    let (mut other, login) = login_page(&postern).await;
    passkey.answer(&mut other, &login).await;
    let page = confirm(&mut browser, "remove-passkey").await;
    browser.submit(&form_for(&page, "sign-out-others"), &[]).await;
    let page = press(&mut browser, SECURITY, "add-app").await;
    assert!(!offers(&Phone::set_up(&mut browser, &page).await.1));
}
