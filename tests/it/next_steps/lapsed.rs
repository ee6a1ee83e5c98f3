//! Sign-in pages that were left open for too long, or are sent again.

use super::*;

#[tokio::test]
async fn a_page_that_timed_out_starts_again_in_its_own_browser_and_keeps_no_progress() {
    let postern = Postern::start(&wiki("")).await;
    let app = postern.app("wiki");
    let (mut at_login, mut at_consent) = (postern.browser(), postern.browser());
    let login = at_login.open(&app.url(&[("ui_locales", "de")])).await;
    let first = at_consent.open(&app.url(&[("prompt", "login")])).await;
    let consent = at_consent.log_in(&first, "bob").await;
    // Long enough for the ticket to be deleted.
    postern.pass(2 * HOUR).await;

    let lapsed = [at_login.log_in(&login, "alice").await, at_consent.allow(&consent).await];
    assert_contains(&lapsed[0].body, "hat zu lange gedauert");
    for (page, browser) in lapsed.iter().zip([&mut at_login, &mut at_consent]) {
        page.assert_notice(400);
        assert_eq!(page.link("other"), WIKI);

        let mut other = postern.browser();
        other.open(&app.url(&[])).await;
        let refused = other.click(page, "next").await;
        refused.assert_notice(400);
        assert_eq!(links(&refused), [WIKI]);

        assert_eq!(browser.click(page, "next").await.kind(), "login");
        // Each start is a request of its own.
        for _ in 0..2 {
            let answer = browser.go_through(&page.link("next"), "alice").await.granted();
            assert_eq!(answer["state"], "the-state");
            app.redeem(answer.text("code"), &[]).await.ok();
        }
    }
}

#[tokio::test]
async fn a_finished_sign_in_leads_to_its_app_and_is_not_started_again() {
    let postern = Postern::start(&wiki("")).await;
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("wiki").url(&[])).await;
    let consent = browser.log_in(&login, "alice").await;
    let handle = consent.form().fields()[0].1.to_owned();
    let restart = format!("/signin/restart?interaction={handle}");
    browser.open(&restart).await.assert_notice(400);
    browser.allow(&consent).await.granted();

    let pages = [
        browser.log_in(&login, "alice").await,
        browser.allow(&consent).await,
        browser.open(&restart).await,
    ];
    for page in pages {
        page.assert_notice(400);
        assert_eq!(links(&page), [WIKI]);
    }
}

#[tokio::test]
async fn what_a_ticket_leaves_in_a_page_resumes_nothing() {
    let postern = Postern::start("").await;
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[])).await;
    let consent = browser.log_in(&login, "alice").await;
    let handle = consent.form().fields()[0].1.to_owned();
    assert_contains(&handle, "..");
    postern.home.database.execute("DELETE FROM tickets").await;
    for handle in [handle.replace("..", "."), handle] {
        browser.open(&format!("/signin/continue?interaction={handle}")).await.assert_notice(400);
    }
}

#[tokio::test]
async fn a_pushed_request_and_a_withdrawn_redirect_uri_are_not_started_again() {
    let mut postern = Postern::start(&wiki("")).await;
    let mut browser = postern.browser();
    let pushed = browser.open(&postern.app("shop").pushed_url(&[]).await).await;
    let plain = browser.open(&postern.app("wiki").url(&[])).await;
    postern.pass(2 * HOUR).await;

    let lapsed = browser.log_in(&pushed, "alice").await;
    assert_contains(&lapsed.body, "Back to the app");
    let answer = browser.click(&lapsed, "next").await;
    assert_eq!(answer.error(), "login_required");
    assert_eq!(answer.callback().params["state"], "the-state");

    let lapsed = browser.log_in(&plain, "alice").await;
    postern.reconfigure(&wiki("redirect_uris = ['https://wiki.example/new']")).await;
    let refused = browser.click(&lapsed, "next").await;
    refused.assert_notice(400);
    assert_eq!(links(&refused), [WIKI]);
}

#[tokio::test]
async fn a_sign_in_for_the_account_or_a_device_leads_back_to_where_it_began() {
    let postern = Postern::start(&client(
        "tv",
        &format!("grant_types = ['{DEVICE_GRANT}']\nresponse_types = []"),
    ))
    .await;
    let started = postern.app("tv").start_device(&[]).await.ok();
    let mut browser = postern.browser();
    let pages = [
        (browser.open("/account/security").await, "/account/security"),
        (browser.open(started.text("verification_uri_complete")).await, "/device"),
    ];
    postern.pass(2 * HOUR).await;
    for (login, origin) in pages {
        assert_eq!(links(&browser.log_in(&login, "alice").await), [postern.url(origin)]);
    }
}

#[tokio::test]
async fn starting_again_does_not_skip_what_the_client_must_do_by_now() {
    let mut postern = Postern::start(&wiki("")).await;
    let mut browser = postern.browser();
    let without_pkce = [("code_challenge", ""), ("code_challenge_method", "")];
    let login = browser.open(&postern.app("wiki").url(&without_pkce)).await;
    postern.pass(2 * HOUR).await;
    let lapsed = browser.log_in(&login, "alice").await;

    let must_sign =
        format!("require_signed_request_object = true\njwks = '{}'", Key::generate("ES256").jwks());
    for (rule, error) in [
        ("require_pkce = true", "invalid_request"),
        ("require_pushed_authorization_requests = true", "login_required"),
        (&must_sign, "login_required"),
    ] {
        postern.reconfigure(&wiki(rule)).await;
        assert_eq!(browser.click(&lapsed, "next").await.error(), error, "{rule}");
    }
}
