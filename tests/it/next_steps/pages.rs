//! Notices and error pages.

use std::path::Path;

use super::*;
use crate::account::{form_for, signed_in};

#[test]
fn the_manual_lists_every_page_and_each_has_a_control() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = std::fs::read_to_string(root.join("docs/pages.md")).unwrap();
    let mut pages = Vec::new();
    for folder in ["account", "gateway", "provider", "web"] {
        for entry in std::fs::read_dir(root.join("templates").join(folder)).unwrap() {
            let path = entry.unwrap().path();
            let source = std::fs::read_to_string(&path).unwrap();
            // The layout of the account's tabs has their navigation.
            let is_tab = source.contains("{% block tab %}");
            if is_tab || source.contains("<h1") {
                let controls = ["href=", r#"type="submit""#, "web/next_steps.html"];
                let has_control = controls.iter().any(|control| source.contains(control));
                assert!(is_tab || has_control, "{} leads nowhere", path.display());
                pages.push(format!("{folder}/{}", path.file_stem().unwrap().display()));
            }
        }
    }
    let name = regex::Regex::new(r"`((?:account|gateway|provider|web)/\w+)`").unwrap();
    let mut listed = sorted(name.captures_iter(&manual).map(|found| found[1].to_owned()));
    listed.dedup();
    assert_eq!(listed, sorted(pages), "docs/pages.md names each page's template");
}

#[tokio::test]
async fn the_home_page_and_every_kind_of_error_lead_to_a_page_that_works() {
    let postern = Postern::start("issuer = \"http://localhost:{port}/id\"").await;
    let mut browser = signed_in(&postern, "alice").await;
    let too_long = "x".repeat(200_000);
    for (method, path, body, status, next) in [
        ("GET", "/", "", 200, "/account"),
        ("GET", "/nothing", "", 404, "/account"),
        ("GET", "/static/nothing.css", "", 404, "/account"),
        ("GET", "/oauth/authorize", "", 400, "/account"),
        ("GET", "/oauth/authorize?client_id=%00", "", 400, "/account"),
        ("GET", "/signin/continue?interaction=x..y", "", 400, "/account"),
        ("GET", "/signin/cancel", "", 400, "/account"),
        ("GET", "/signin/restart", "", 400, "/account"),
        ("GET", "/signin/consent", "", 405, "/account"),
        ("GET", "/signin/upstream/corp/callback?state=x.y", "", 400, "/account"),
        ("POST", "/signin/login", too_long.as_str(), 413, "/account"),
        ("POST", "/account/profile", "name=x", 403, "/account/profile"),
        ("POST", "/device", "user_code=x", 403, "/device"),
        ("POST", "/signin/end", "decision=allow", 403, "/oauth/logout"),
        ("GET", "/oauth/logout?id_token_hint=x", "", 400, "/oauth/logout"),
    ] {
        let request = browser.request(method, &postern.url(path));
        let request = request.body("application/x-www-form-urlencoded", body.to_owned());
        let page = browser.follow(request).await;
        page.assert_notice(status);
        assert_eq!(page.link("next"), postern.url(next), "{path}");
        browser.click(&page, "next").await.assert_status(200);
    }
}

#[tokio::test]
async fn an_error_is_in_the_readers_language_and_its_details_are_marked_as_english() {
    let postern = Postern::start("").await;
    let page =
        postern.get("/oauth/authorize?client_id=nobody").header("accept-language", "de").await;
    assert_contains(&page.body, "Diese Anfrage kann nicht ausgeführt werden");
    assert_contains(&page.body, r#"lang="en" dir="ltr">The client_id is unknown or disabled."#);
    assert_contains(&page.body, "Zu Ihrem Konto");
}

#[tokio::test]
async fn pages_link_only_to_addresses_that_the_operator_registered() {
    let portal = "initiate_login_uri = 'https://portal.example/login?from=sso'";
    let postern = Postern::start(&[OPEN, &wiki(""), &client("portal", portal)].concat()).await;
    let own = json!({"client_uri": "https://app.example/", "initiate_login_uri": "https://app.example/in"});
    let (stranger, _) = postern.registered(own).await;
    let account = postern.url("/account");
    let login =
        format!("https://portal.example/login?from=sso&{}", encode(&[("iss", &postern.issuer)]));
    for (app, home) in [
        (postern.app("wiki"), Some(WIKI)),
        (postern.app("portal"), Some(login.as_str())),
        (postern.app("shop"), None),
        (stranger, None),
    ] {
        let home_and_account: Vec<_> = home.into_iter().chain([account.as_str()]).collect();
        let mut browser = signed_in(&postern, "alice").await;
        let refused = browser.open(&app.url(&[("redirect_uri", "https://evil.example/")])).await;
        refused.assert_notice(400);
        assert_eq!(links(&refused), home_and_account);

        let id = ("client_id", app.id.as_str());
        let refused =
            browser.log_out(&[id, ("post_logout_redirect_uri", "https://evil.example/")]).await;
        refused.assert_notice(400);
        assert_contains(&refused.body, "you may still be signed in");
        assert_eq!(links(&refused), [&postern.url("/oauth/logout"), home_and_account[0]]);

        let question = browser.log_out(&[id]).await;
        let stayed = browser.submit(&question, &[("decision", "deny")]).await;
        assert_contains(&stayed.body, "You’re still signed in");
        assert_eq!(links(&stayed), home_and_account);
        let gone = browser.allow(&question).await;
        assert_contains(&gone.body, "You’re signed out");
        assert_eq!(links(&gone), [home_and_account[0]]);
        assert!(!gone.body.contains("<b>"));
    }
}

#[tokio::test]
async fn a_form_from_an_earlier_session_leads_back_to_its_page() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    let stale = form_for(&browser.open("/account/security").await, "add-app");
    let question = browser.log_out(&[]).await;
    let gone = browser.allow(&question).await;
    let login = browser.click(&gone, "next").await;
    browser.log_in(&login, "bob").await;

    let refused = browser.submit(&stale, &[]).await;
    refused.assert_notice(403);
    assert_eq!(refused.link("next"), postern.url("/account/security"));
}

#[tokio::test]
async fn after_an_outage_trying_again_continues_the_same_sign_in() {
    let postern = Postern::start("").await;
    let mut browser = postern.browser();
    let url = postern.app("shop").url(&[]);
    let login = browser.open(&url).await;
    // Without its jobs, the provider takes its database for gone.
    postern.clock.advance(std::time::Duration::from_secs(2 * MINUTE));
    let failed = [browser.open(&url).await, browser.log_in(&login, "alice").await];
    postern.tick().await;
    for page in failed {
        page.assert_notice(503);
        assert!(!page.body.contains(PASSWORD));
        let again = browser.clone().go_through(&page.link("next"), "alice").await;
        assert_eq!(again.granted()["state"], "the-state");
    }
}
