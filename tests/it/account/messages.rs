//! What a page says after a form: only what happened, once, and to the session that did it.

use super::devices::DEVICES;
use super::*;
use crate::console::Console;

const PROFILE: &str = "/account/profile";

fn reports_success(page: &Page) -> bool {
    page.body.contains("alert good")
}

#[tokio::test]
async fn neither_a_link_nor_a_reload_nor_another_session_reports_a_change() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let mut browser = signed_in(&postern, "carol").await;
    for link in [
        "/account/security?done=password.changed",
        "/account/security?done=confirmed",
        "/account/devices?report=devices-others-ended",
        "/account?report=apps-access-removed",
    ] {
        assert!(!reports_success(&browser.open(link).await), "{link}");
    }
    signed_in(&postern, "carol").await;
    assert!(reports_success(&press(&mut browser, DEVICES, "*").await));
    assert!(!reports_success(&browser.open(DEVICES).await));

    let form = browser.open(PROFILE).await;
    let saved = browser.send(browser.submission(&form, &[("name", "Carol")])).await;
    let url = saved.header("location");
    assert_contains(url, "/account/profile?done=");
    let (name, value) = browser.cookies.iter().find(|(name, _)| name.contains("flash")).unwrap();
    let (mut other, mut altered, mut late) =
        (signed_in(&postern, "carol").await, browser.clone(), browser.clone());
    other.cookies.insert(name.clone(), value.clone());
    let signature = value.rsplit_once('~').unwrap().0;
    altered.cookies.insert(name.clone(), format!("{signature}~confirmed"));
    assert!(!reports_success(&other.open(url).await));
    assert!(!reports_success(&altered.open(url).await));
    assert!(!reports_success(&browser.open(SECURITY).await));
    assert_contains(&browser.open(url).await.body, "Saved.");
    assert!(!reports_success(&browser.open(url).await));
    postern.pass(5 * MINUTE).await;
    assert!(!reports_success(&late.open(url).await));
}

#[tokio::test]
async fn the_console_reports_a_change_once_and_not_for_a_link() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    postern.run("admin add alice").await.ok();
    let mut console = Console::of(&postern, "alice").await;
    assert!(!console.open("/users?done=Removed").await.body.contains("Removed."));
    let added = console.act("/administrators", "appoint", &[("username", "carol")]).await;
    assert_contains(&added.body, "Added.");
    assert!(!console.open("/administrators?done=Added").await.body.contains("Added."));
}

#[tokio::test]
async fn a_form_that_outlived_its_session_leads_back_to_its_page_which_says_so() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let mut browser = signed_in(&postern, "carol").await;
    // The first pause leaves the session idle, and the second lets it expire.
    for (path, pause, field) in
        [(PROFILE, 3 * HOUR, "name"), ("/account/password", 2 * DAY, "new_password")]
    {
        let form = browser.open(path).await;
        postern.pass(pause).await;
        let login = browser.submit(&form, &[(field, NEW_PASSWORD)]).await;
        let back = browser.log_in(&login, "carol").await;
        assert_contains(&back.body, "nothing was changed");
        assert_eq!(back.form().action, path);
        assert!(!back.body.contains(NEW_PASSWORD));
        assert!(browser.open(path).await.element("unchanged").is_none());
    }

    let (phone, mut browser) = Phone::of(&postern, "carol").await;
    let question = press(&mut browser, SECURITY, "remove-app").await;
    postern.pass(2 * DAY).await;
    let login = browser.submit(&question, &[]).await;
    let step = browser.log_in(&login, "carol").await;
    let back = browser.submit(&step, &[("code", &phone.code(postern.now()))]).await;
    assert!(back.element("unchanged").is_some() && back.element("confirm").is_some(), "{back:?}");
    assert_eq!(audited(&postern, "totp.removed").await, 0);
}

#[tokio::test]
async fn a_stale_tab_that_sets_up_an_app_says_that_it_replaced_one() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    let stale = press(&mut browser, SECURITY, "add-app").await;
    let first = press(&mut browser, SECURITY, "add-app").await;
    Phone::set_up(&mut browser, &first).await;
    let code = Phone::scanning(&stale).code(postern.now());
    let done = browser.submit(&stale, &[("code", &code)]).await;
    assert_contains(&done.body, "Your authenticator app is replaced.");
}

#[tokio::test]
async fn who_keeps_a_declared_password_is_said_in_one_sentence() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    let page = browser.open(SECURITY).await;
    assert_contains(&page.body, "Your password is kept by your administrator, in the server’s");
}
