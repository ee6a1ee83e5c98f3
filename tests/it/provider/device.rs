//! The device flow (RFC 8628).

use crate::support::*;

const PENDING: &str = "400 authorization_pending";
const WRONG_CODE: &str = "That code is wrong or has expired.";

fn grants() -> String {
    format!(
        "response_types =\nredirect_uris =\ngrant_types = {:?}\n",
        [DEVICE_GRANT, "refresh_token"]
    )
}

async fn with_a_tv(settings: &str, changes: &str) -> (Postern, App, Value) {
    let postern =
        Postern::start(&format!("{settings}\n{}", public_client("tv", &(grants() + changes))))
            .await;
    let tv = postern.public_app("tv");
    let started = tv.start_device(&[("scope", "openid email")]).await.ok();
    (postern, tv, started)
}

async fn enter(browser: &mut Browser, code: &str) -> Page {
    let page = browser.open(&browser.site.url("/device")).await;
    browser.submit(&page, &[("user_code", code)]).await
}

#[tokio::test]
async fn a_person_types_the_code_and_the_device_gets_tokens_once() {
    let (postern, tv, started) = with_a_tv("", "").await;
    assert_eq!(started["verification_uri"], postern.url("/device"));
    assert_eq!([started.number("expires_in"), started.number("interval")], [600, 5]);
    assert_eq!(tv.poll(&started).await.outcome(), PENDING);

    let (mut browser, code) = (postern.browser(), started.text("user_code"));
    let login = enter(&mut browser, &format!(" {} ", code.to_lowercase().replace('-', " "))).await;
    let question = browser.log_in(&login, "alice").await;
    assert_contains(&question.body, code);
    assert_contains(&question.body, "See your email address");
    assert_contains(&browser.allow(&question).await.body, "Your device is signed in");

    let other = postern.second_node().await;
    let polls = (0..10).flat_map(|_| [tv.poll(&started), tv.at(&other).poll(&started)]);
    let tokens = only_winner(&race(polls).await, "400 invalid_grant");
    assert_eq!(postern.verify(tokens.text("id_token")).await["aud"], "tv");
    assert_eq!(
        postern.userinfo_for(&tv.refresh(&tokens, &[]).await.ok()).await.ok()["email"],
        "alice@example.com"
    );
    assert_contains(&enter(&mut browser, code).await.body, WRONG_CODE);
}

#[tokio::test]
async fn a_device_that_polls_too_fast_is_slowed_until_its_code_expires() {
    let (postern, tv, started) = with_a_tv("", "").await;
    for (seconds, expected) in
        [(0, PENDING), (1, "400 slow_down"), (4, PENDING), (594, PENDING), (1, "400 expired_token")]
    {
        postern.pass(seconds).await;
        assert_eq!(tv.poll(&started).await.outcome(), expected);
    }
    assert_contains(
        &enter(&mut postern.browser(), started.text("user_code")).await.body,
        WRONG_CODE,
    );
}

#[tokio::test]
async fn the_person_is_asked_every_time_and_may_refuse() {
    let (postern, tv, started) = with_a_tv("", "skip_consent = true").await;
    let mut browser = postern.browser();
    browser.go_through(started.text("verification_uri_complete"), "alice").await.assert_notice(200);
    let again = tv.start_device(&[]).await.ok();
    let question = browser.open(again.text("verification_uri_complete")).await;
    assert_contains(&browser.submit(&question, &[("decision", "deny")]).await.body, "not let in");
    assert_eq!(tv.poll(&again).await.outcome(), "400 access_denied");
}

#[tokio::test]
async fn of_several_people_who_answer_at_once_one_counts() {
    let (postern, tv, started) = with_a_tv("", "subject_type = 'public'").await;
    let (other, mut answers) = (postern.second_node().await, Vec::new());
    for (site, name) in [(&postern.site, "alice"), (&other.site, "bob")].repeat(3) {
        let mut browser = site.browser();
        let login = browser.open(started.text("verification_uri_complete")).await;
        let question = browser.log_in(&login, name).await;
        answers.push(browser.submission(&question, &[("decision", "allow")]));
    }
    assert_eq!(
        sorted(race(answers).await.iter().map(|reply| reply.status)),
        [200, 400, 400, 400, 400, 400]
    );
    assert_eq!(postern.home.database.count("grants").await, 1);
    tv.poll(&started).await.ok();
}

#[tokio::test]
async fn only_its_own_client_and_provider_take_the_whole_device_code() {
    let entries = public_client("radio", &grants())
        + &provider("http://localhost:{port}/acme", &(cast() + &public_client("tv", &grants())));
    let (postern, tv, started) = with_a_tv("", &entries).await;
    let (acme, user_code) = (postern.at(&postern.url("/acme")), started.text("user_code"));
    assert_contains(&enter(&mut acme.browser(), user_code).await.body, WRONG_CODE);
    postern.browser().go_through(started.text("verification_uri_complete"), "alice").await;
    let letters = user_code.replace('-', "");
    for request in [
        postern.public_app("radio").poll(&started),
        tv.at(&acme).poll(&started),
        tv.poll(&json!({"device_code": letters})),
        tv.poll(&json!({"device_code": format!("{letters}.guess")})),
    ] {
        assert_eq!(request.await.outcome(), "400 invalid_grant");
    }
    tv.poll(&started).await.ok();
}

#[tokio::test]
async fn a_start_needs_the_grant_type_the_scope_and_the_credentials() {
    let entries = client("cli", &grants())
        + &client("go", &(grants() + "device_start_without_secret = true"));
    let (postern, tv, _) = with_a_tv("", &entries).await;
    assert_eq!(postern.app("shop").start_device(&[]).await.outcome(), "400 unauthorized_client");
    assert_eq!(tv.start_device(&[("scope", "admin")]).await.outcome(), "400 invalid_scope");
    assert_eq!(postern.public_app("cli").start_device(&[]).await.outcome(), "401 invalid_client");
    postern.app("cli").sign_in_device(&[]).await;

    let started = postern.public_app("go").start_device(&[]).await.ok();
    assert_eq!(postern.public_app("go").poll(&started).await.outcome(), "401 invalid_client");
    assert_eq!(postern.app("go").poll(&started).await.outcome(), PENDING);
}

#[tokio::test]
async fn a_waiting_device_makes_way_for_a_new_one_and_an_allowed_one_does_not() {
    let (postern, tv, abandoned) = with_a_tv("limits.logins_per_address = 1", "").await;
    let allowed = tv.start_device(&[]).await.ok();
    tv.poll(&abandoned).await.assert_error(400, "invalid_grant");
    assert_eq!(postern.home.database.count("tickets").await, 1);

    postern.browser().go_through(allowed.text("verification_uri_complete"), "alice").await;
    tv.start_device(&[]).await.ok();
    let newest = tv.start_device(&[]).await.ok();
    tv.poll(&allowed).await.ok();
    assert_eq!(tv.poll(&newest).await.outcome(), PENDING);
}

#[tokio::test]
async fn guesses_are_rationed_and_another_site_cannot_spend_them() {
    let (postern, _, started) = with_a_tv("limits.device_codes_per_address = 2", "").await;
    let (mut browser, code) = (postern.browser(), started.text("user_code"));
    for _ in 0..3 {
        postern
            .get("/device?user_code=BBBB-BBBB")
            .header("sec-fetch-dest", "image")
            .await
            .assert_status(200);
        assert_eq!(enter(&mut browser, code).await.kind(), "login");
        postern.post("/device").form(&[("user_code", code)]).await.assert_status(403);
    }
    for guess in ["BBBB-BBBB", "<b>\"x"] {
        let page = enter(&mut browser, guess).await;
        assert_contains(&page.body, WRONG_CODE);
        assert_eq!(page.element("user_code").unwrap()["value"], guess);
    }
    assert_eq!(enter(&mut browser, code).await.assert_status(429).header("retry-after"), "600");
    postern.pass(600).await;
    let fresh = postern.public_app("tv").start_device(&[]).await.ok();
    assert_eq!(enter(&mut browser, fresh.text("user_code")).await.kind(), "login");
}

#[tokio::test]
async fn the_clients_groups_hold_on_a_device_too() {
    let (postern, tv, started) = with_a_tv("", "groups = ['staff']").await;
    postern
        .browser()
        .go_through(started.text("verification_uri_complete"), "bob")
        .await
        .assert_notice(400);
    assert_eq!(tv.poll(&started).await.outcome(), "400 access_denied");
}
