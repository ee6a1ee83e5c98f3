//! Someone who is signed in and asked for more is told why, and can cancel.

use super::*;
use crate::account::{A_WHILE, Phone, SECURITY, press, signed_in};
use crate::console::{AdminApi, Console, administered};

const TWO_FACTORS: (&str, &str) = ("acr_values", "2");

#[tokio::test]
async fn an_apps_demand_gives_its_reason_and_cancel_answers_access_denied() {
    let postern = Postern::start(&wiki("")).await;
    let app = postern.app("wiki");
    assert!(app.first_page(&[("prompt", "login")]).await.element("cancel").is_none());
    let bobs = app.sign_in_with(&mut postern.browser(), "bob", &[]).await;
    let (mut browser, _) = app.signed_in_browser().await;
    let to_enrol = browser.open(&app.url(&[TWO_FACTORS])).await;
    assert_contains(&to_enrol.body, "asks for a second step");
    assert_eq!(browser.click(&to_enrol, "cancel").await.error(), "access_denied");

    postern.pass(A_WHILE).await;
    for (demand, reason) in [
        (("prompt", "login"), "Wiki &#60;b&#62;</bdi> asks you to sign in again"),
        (("max_age", "60"), "asks you to sign in again"),
        (("id_token_hint", bobs.text("id_token")), "asks for another account"),
        (TWO_FACTORS, "Sign in again to set one up"),
    ] {
        let login = browser.open(&app.url(&[demand])).await;
        let mistyped = browser.submit(&login, &[("username", "nobody"), ("password", "x")]).await;
        for page in [&login, &mistyped] {
            assert_contains(&page.body, reason);
        }
        postern.browser().click(&mistyped, "cancel").await.assert_notice(403);
        let answer = browser.click(&mistyped, "cancel").await;
        assert_eq!(answer.error(), "access_denied");
        assert_eq!(answer.callback().params["state"], "the-state");

        // The app is answered once, and the session stays.
        assert_eq!(links(&browser.click(&login, "cancel").await), [WIKI]);
        browser.log_in(&login, "alice").await.assert_notice(400);
        assert!(browser.is_signed_in_at(&app).await);
    }
}

#[tokio::test]
async fn the_second_factors_page_can_be_cancelled_after_a_demand_and_only_then() {
    let postern = Postern::start("").await;
    let app = postern.app("shop");
    let mut one_factor = signed_in(&postern, "alice").await;
    let (_, mut two_factors) = Phone::of(&postern, "alice").await;

    let step_up = one_factor.open(&app.url(&[TWO_FACTORS, ("response_mode", "form_post")])).await;
    assert_contains(&step_up.body, "asks for a second step");
    let answer = one_factor.click(&step_up, "cancel").await;
    assert_eq!((answer.callback().mode, answer.error().as_str()), ("form_post", "access_denied"));

    let login = two_factors.open(&app.url(&[("prompt", "login")])).await;
    let second = two_factors.log_in(&login, "alice").await;
    assert_eq!(two_factors.click(&second, "cancel").await.error(), "access_denied");

    let mut new = postern.browser();
    let second = new.go_through(&app.url(&[]), "alice").await;
    assert!(second.element("cancel").is_none());
    let same = new.open(&second.link("switch-account").replace("/login?", "/cancel?")).await;
    assert!(same.element("code").is_some());
}

#[tokio::test]
async fn cancel_answers_a_device_too() {
    let grants = format!("grant_types = ['{DEVICE_GRANT}']\nresponse_types = []");
    let postern = Postern::start(&client("tv", &format!("{grants}\ndefault_max_age = 60"))).await;
    let mut browser = signed_in(&postern, "alice").await;
    postern.pass(A_WHILE).await;
    let tv = postern.app("tv");
    let started = tv.start_device(&[]).await.ok();
    let login = browser.open(started.text("verification_uri_complete")).await;
    browser.click(&login, "cancel").await.assert_notice(200);
    tv.poll(&started).await.assert_error(400, "access_denied");
}

#[tokio::test]
async fn cancel_returns_to_the_account_page_or_the_console_which_reports_no_change() {
    let postern = administered("").await;
    let mut console = Console::of(&postern, "alice").await;
    postern.pass(A_WHILE).await;
    let demands = [
        (press(&mut console.0, SECURITY, "add-app").await, SECURITY),
        (console.act("/keys", "rotate", &[]).await, "/admin/keys"),
    ];
    for (login, origin) in demands {
        assert_contains(&login.body, "This needs a recent sign-in");
        let reply = console.0.request("GET", &login.link("cancel")).await;
        assert_eq!(reply.header("location"), postern.url(origin));
        assert_ne!(console.0.open(origin).await.kind(), "login");
    }
}

#[tokio::test]
async fn cancel_does_not_return_to_a_page_that_would_ask_again() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    api.store("POST users", json!({"username": "dave", "password": PASSWORD})).await;
    let mut browser = signed_in(&postern, "dave").await;
    postern.pass(A_WHILE).await;
    let login = browser.open("/account/password").await;
    assert_eq!(login.kind(), "login");
    assert!(browser.click(&login, "cancel").await.element("sign-out").is_some());
}
