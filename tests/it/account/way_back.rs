//! A reset or a sign-up leads back to the app that the person came from.

use super::mail::{CAROL, SIGN_UP, start};
use super::*;

/// Begins at `app`, and asks for the mail behind the login page's link `id`.
async fn leave(postern: &Postern, app: &str, id: &str, field: (&str, &str)) -> Browser {
    let mut browser = postern.browser();
    let login = browser.open(&postern.app(app).url(&[])).await;
    let form = follow_link(&mut browser, &login, id).await;
    browser.submit(&form, &[field]).await.assert_status(200);
    postern.tick().await;
    browser
}

fn href(page: &Page, id: &str) -> String {
    page.element(id).unwrap_or_else(|| panic!("no {id}: {page:?}")).text("href").to_owned()
}

#[tokio::test]
async fn in_the_same_browser_the_sign_in_goes_on() {
    let (postern, smtp) = start(SIGN_UP).await;
    for (id, field) in [("sign-up", ("email", "dana@example.com")), ("forgot", ("username", CAROL))]
    {
        let mut browser = leave(&postern, "shop", id, field).await;
        let form = browser.open(&smtp.only_letter_to(field.1).link()).await;
        let done = browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await;
        let login = follow_link(&mut browser, &done, "next").await;
        let name = login.element("username").unwrap().text("value").to_owned();
        let page = browser.submit(&login, &[("username", &name), ("password", NEW_PASSWORD)]).await;
        assert_eq!(id_claims(&mut browser, &page).await["aud"], "shop");
    }
}

#[tokio::test]
async fn later_or_elsewhere_the_link_leads_to_the_apps_registered_address() {
    let wiki = client("wiki", "client_uri = 'https://wiki.example/home'");
    let crm = client("crm", "initiate_login_uri = 'https://crm.example/start'");
    let (postern, smtp) = start(&[SIGN_UP, &wiki, &crm].concat()).await;
    for (app, is_later, start) in [
        ("shop", false, "https://shop.example/"),
        ("wiki", true, "https://wiki.example/home"),
        ("crm", false, "https://crm.example/start?iss=http"),
    ] {
        let email = format!("{app}@example.com");
        let mut browser = leave(&postern, app, "sign-up", ("email", &email)).await;
        if is_later {
            postern.pass(HOUR).await;
        } else {
            browser = postern.browser();
        }
        let link = smtp.only_letter_to(&email).link();
        let form = browser.open(&link).await;
        let done = browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await;
        assert!(href(&done, "next").starts_with(start), "{done:?}");
        let used = browser.open(&link).await;
        used.assert_notice(410);
        assert!(href(&used, "next").starts_with(start), "{used:?}");
    }
    for app in ["https://elsewhere.example/", "unknown", "%00"] {
        let page = postern.browser().open(&format!("/account/forgot?app={app}")).await;
        assert_eq!(href(&page, "back"), postern.url("/account"));
    }
}

#[tokio::test]
async fn an_expired_link_leads_to_a_new_one_that_still_knows_the_app() {
    let (postern, smtp) = start(SIGN_UP).await;
    for (id, field) in [("sign-up", ("email", "dana@example.com")), ("forgot", ("username", CAROL))]
    {
        let mut browser = leave(&postern, "shop", id, field).await;
        let link = smtp.only_letter_to(field.1).link();
        postern.pass(3 * DAY).await;
        let gone = browser.open(&link).await;
        gone.assert_notice(410);
        assert_contains(&href(&gone, "next"), id);
        let form = follow_link(&mut browser, &gone, "next").await;
        browser.submit(&form, &[field]).await;
        postern.tick().await;
        let done =
            choose_password(&postern, &smtp.only_letter_to(field.1).link(), NEW_PASSWORD).await;
        assert_eq!(href(&done, "next"), "https://shop.example/");
    }
}

#[tokio::test]
async fn an_app_that_registered_itself_gets_no_link() {
    let (postern, _smtp) = start("[registration]\nmode = 'open'\n").await;
    let site = "https://stranger.example";
    let metadata = json!({"redirect_uris": [format!("{site}/cb")], "client_uri": site});
    let registered =
        postern.browser().request("POST", &postern.url("/oauth/register")).json(&metadata).await;
    let id = registered.assert_status(201).json().text("client_id").to_owned();
    postern.catch_up().await;
    let page = postern.browser().open(&format!("/account/forgot?app={id}")).await;
    assert_contains(&page.body, &id);
    assert_eq!(href(&page, "back"), postern.url("/account"));
}
