//! What ends with an upstream's say, and what becomes of a link that was made with an old password.

use super::linking::link;
use super::*;
use crate::account::authenticator::{Authenticator, ceremony};
use crate::account::smtp::Smtp;
use crate::account::{Phone, SECURITY, asks_second_factor, confirm, press, signed_in};
use crate::console::{AdminApi, Console};

const CAROL: &str = "corp:carol@corp.example";
const NEW_PASSWORD: &str = "a new and long password";

/// Signs in through the upstream as a member of `staff`, as far as the first page.
async fn arrive(upstream: &Upstream, site: &Site) -> (Browser, Page) {
    let mut visit = upstream.visit(site, &[]).await;
    visit.back["groups"] = json!(["staff"]);
    let page = upstream.answer(&mut visit).await;
    (visit.browser, page)
}

/// Tokens of the federated `carol`, from the console and from the command line.
async fn admin_tokens(upstream: &Upstream, postern: &Postern) -> [AdminApi; 2] {
    let mut console = Console(arrive(upstream, postern).await.0);
    postern.run(&format!("admin add {CAROL}")).await.ok();
    let tokens =
        [AdminApi::from_console(&mut console).await, AdminApi::of(postern, postern, CAROL).await];
    assert_eq!(statuses(&tokens).await, [200; 2]);
    tokens
}

async fn statuses([one, other]: &[AdminApi; 2]) -> [u16; 2] {
    [one.call("GET users").await.status, other.call("GET users").await.status]
}

/// `dave`, who may change his own password, with a link that his first password made.
async fn add_linked_dave(upstream: &Upstream, postern: &Postern) -> Browser {
    postern.home.run_with(&["user", "add", "dave", "--password-stdin"], &[], PASSWORD).await.ok();
    let (browser, _) = link(upstream, signed_in(postern, "dave").await).await;
    assert_eq!(upstream.sign_in(postern, json!({})).await["preferred_username"], "dave");
    browser
}

async fn linked_dave() -> (Upstream, Postern, Browser) {
    let (upstream, postern) = start("allowed_domains = ['corp.example']").await;
    let browser = add_linked_dave(&upstream, &postern).await;
    (upstream, postern, browser)
}

async fn set_password(postern: &Postern) -> Output {
    postern
        .home
        .run_with(&["user", "password", "dave", "--password-stdin"], &[], NEW_PASSWORD)
        .await
}

async fn with_new_password(site: &Site) -> Browser {
    let mut browser = site.browser();
    let login = browser.open("/account").await;
    browser.submit(&login, &[("username", "dave"), ("password", NEW_PASSWORD)]).await;
    browser
}

async fn assert_suspended(upstream: &Upstream, site: &Site) {
    let mut visit = upstream.visit(site, &[]).await;
    visit.back["amr"] = json!(["mfa"]);
    let page = upstream.answer(&mut visit).await;
    page.assert_notice(403);
    assert_contains(&page.body, "has to be confirmed");
    visit.assert_nobody_is_signed_in().await;
}

#[tokio::test]
async fn admin_tokens_end_for_good_when_the_upstream_shuts_the_person_out() {
    let (upstream, postern) = start("allowed_groups = ['staff']").await;
    let tokens = admin_tokens(&upstream, &postern).await;
    upstream.assert_refuses(&postern, json!({"groups": []}), 403).await;
    assert_eq!(statuses(&tokens).await, [401; 2]);
    assert_eq!(arrive(&upstream, &postern).await.1.kind(), "question");
    assert_eq!(statuses(&tokens).await, [401; 2]);
}

#[tokio::test]
async fn admin_tokens_are_refused_while_their_upstream_is_disabled_gone_or_another() {
    let (upstream, mut postern) = start("").await;
    let tokens = admin_tokens(&upstream, &postern).await;
    postern.run("upstream disable corp").await.ok();
    assert_eq!(statuses(&tokens).await, [401; 2]);
    postern.run("upstream enable corp").await.ok();
    assert_eq!(statuses(&tokens).await, [200; 2]);
    for toml in [String::new(), Upstream::start().await.entry("corp", "")] {
        postern.reconfigure(&toml).await;
        assert_eq!(statuses(&tokens).await, [401; 2]);
    }
}

#[tokio::test]
async fn a_login_that_waits_for_its_second_factor_ends_with_a_shut_out_or_its_link() {
    for is_shut_out in [true, false] {
        let (upstream, postern) = start("allowed_domains = ['corp.example']").await;
        let (phone, browser) = Phone::of(&postern, "alice").await;
        let (mut browser, _) = link(&upstream, browser).await;
        let (mut waiting, page) = arrive(&upstream, &postern).await;
        assert!(asks_second_factor(&page));
        if is_shut_out {
            upstream.assert_refuses(&postern, json!({"email": "carol@other.example"}), 403).await;
        } else {
            confirm(&mut browser, "unlink").await;
        }
        waiting.submit(&page, &[("code", &phone.code(postern.now()))]).await;
        assert_eq!(waiting.open("/account").await.kind(), "login");
    }
}

#[tokio::test]
async fn unlinking_ends_the_admin_tokens_that_came_through_the_link() {
    let (upstream, postern, mut browser) = linked_dave().await;
    postern.run("admin add dave").await.ok();
    let tokens = [
        AdminApi::from_console(&mut Console(arrive(&upstream, &postern).await.0)).await,
        AdminApi::from_console(&mut Console(browser.clone())).await,
    ];
    confirm(&mut browser, "unlink").await;
    assert_eq!(statuses(&tokens).await, [401, 200]);
}

#[tokio::test]
async fn every_new_password_suspends_the_link_until_that_password_confirms_it() {
    for way in ["command", "reset", "own page"] {
        let (upstream, postern, mut browser) = linked_dave().await;
        if way == "command" {
            assert_contains(
                set_password(&postern).await.ok(),
                "Suspended until it is confirmed: Link to u-1",
            );
        } else {
            let url = match way {
                "reset" => {
                    postern.run("user reset dave --json").await.json().text("link").to_owned()
                }
                _ => postern.url("/account/password"),
            };
            let form = browser.open(&url).await;
            browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await.assert_status(200);
        }
        assert_suspended(&upstream, &postern).await;
        assert_eq!(postern.home.database.count("users").await, 3);

        let mut owner = with_new_password(&postern).await;
        // Whoever has the suspended link cannot sign the owner out with it either.
        upstream.assert_refuses(&postern, json!({"email": "thief@other.example"}), 403).await;
        assert_contains(&owner.open(SECURITY).await.body, "Suspended");
        assert!(!link(&upstream, owner).await.1.body.contains("Suspended"));
        assert_eq!(upstream.sign_in(&postern, json!({})).await["preferred_username"], "dave");
    }
}

#[tokio::test]
async fn a_password_that_changes_in_the_configuration_suspends_the_link_too() {
    let upstream = Upstream::start().await;
    let with_dave = |changes: &str| upstream.entry("corp", "") + &user("dave", changes);
    let mut postern = Postern::start(&with_dave("")).await;
    link(&upstream, signed_in(&postern, "dave").await).await;
    postern.reconfigure(&with_dave("[users.claims]\nname = 'Dave'")).await;
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Dave");
    postern.reconfigure(&with_dave(&format!("password_hash =\npassword = {NEW_PASSWORD:?}"))).await;
    assert_suspended(&upstream, &postern).await;
}

#[tokio::test]
async fn confirming_with_another_upstream_account_leaves_the_link_suspended() {
    let (upstream, postern, _) = linked_dave().await;
    set_password(&postern).await.ok();
    let mut owner = with_new_password(&postern).await;
    let departure = press(&mut owner, SECURITY, "link:corp").await;
    let mut visit = upstream.receive(owner, &departure);
    visit.back["sub"] = json!("the-owner");
    assert_contains(&upstream.answer(&mut visit).await.body, "Suspended");
    assert_suspended(&upstream, &postern).await;
}

#[tokio::test]
async fn a_sign_in_through_a_link_changes_the_password_only_after_a_local_login() {
    let (upstream, smtp) = (Upstream::start().await, Smtp::start().await);
    let postern = Postern::start(&(smtp.table() + &upstream.entry("corp", ""))).await;
    add_linked_dave(&upstream, &postern).await;
    for (path, field) in [("/account/password", "new_password"), ("/account/email", "email")] {
        let (mut browser, _) = arrive(&upstream, &postern).await;
        let login = browser.open(path).await;
        assert!(login.element("upstream-corp").is_none());
        let form = browser.log_in(&login, "dave").await;
        assert!(form.element(field).is_some(), "{form:?}");
    }
}

#[tokio::test]
async fn a_sign_in_through_a_link_adds_no_passkey_which_would_be_a_local_login() {
    let (upstream, postern, _) = linked_dave().await;
    let (mut browser, _) = arrive(&upstream, &postern).await;
    let page = browser.open(&postern.app("shop").url(&[("acr_values", "2")])).await;
    assert!(page.element("qr").is_some() && page.element("passkey").is_none());
    // The app's form would serve for the ceremony too.
    let form = page.form();
    let attributes = form
        .fields()
        .into_iter()
        .map(|(name, value)| format!(r#"data-{}="{value}" "#, name.trim_start_matches("form_")));
    let attributes: String = attributes.collect();
    let body = format!(r#"<button id="passkey" {attributes}data-action="{}">"#, form.action);
    let unoffered = Page(Reply { body, ..page.0.clone() });
    let answer = Authenticator::new(&postern).creation(&browser, &unoffered).await;
    ceremony(&browser, &unoffered, ("credential", &answer)).await.assert_status(303);
    assert_eq!(postern.home.database.count("passkeys").await, 0);

    let login = press(&mut browser, SECURITY, "add-passkey").await;
    assert_contains(&browser.log_in(&login, "dave").await.body, "choose it again");
    let page = press(&mut browser, SECURITY, "add-passkey").await;
    let answer = Authenticator::new(&postern).creation(&browser, &page).await;
    ceremony(&browser, &page, ("credential", &answer)).await.assert_status(303);
    assert_eq!(postern.home.database.count("passkeys").await, 1);
}

#[tokio::test]
async fn removing_the_password_suspends_the_link_and_a_first_password_does_not() {
    let (upstream, postern, _) = linked_dave().await;
    postern.run("user remove-credential dave password").await.ok();
    assert_suspended(&upstream, &postern).await;
    let listed = postern.run("user credentials dave --json").await.json();
    postern.run(&format!("user confirm-link dave {}", listed[0].text("id"))).await.ok();
    set_password(&postern).await.ok();
    assert_eq!(upstream.sign_in(&postern, json!({})).await["preferred_username"], "dave");
}

#[tokio::test]
async fn a_federated_administrator_cannot_remove_their_own_link_and_has_no_token_without_it() {
    let (upstream, postern) = start("").await;
    let tokens = admin_tokens(&upstream, &postern).await;
    let refusal = tokens[0].call(&format!("DELETE users/{CAROL}/links")).await;
    assert_contains(&refusal.assert_status(409).body, "your own account");
    postern.run(&format!("user remove-links {CAROL}")).await.ok();
    assert_eq!(statuses(&tokens).await, [401; 2]);
    AdminApi::of(&postern, &postern, CAROL).await.call("GET users").await.assert_status(401);
}

#[tokio::test]
async fn an_operator_sees_confirms_and_removes_links() {
    for surface in ["api", "command", "console"] {
        let (upstream, postern, _) = linked_dave().await;
        postern.run("admin add alice").await.ok();
        let api = AdminApi::of(&postern, &postern, "alice").await;
        let mut console = Console::of(&postern, "alice").await;
        let path = format!("/user?id={}", api.call("GET users/dave").await.ok().text("id"));
        set_password(&postern).await.ok();
        let listed = api.call("GET users/dave/links").await.ok()[0].clone();
        assert_eq!(
            [listed.text("issuer"), listed.text("subject")],
            [upstream.issuer().as_str(), "u-1"]
        );
        assert!(listed["suspended_at"].is_string());
        let id = listed.text("id");
        api.call(&format!("POST users/bob/links/{id}/confirm")).await.assert_status(404);
        match surface {
            "api" => drop(api.call(&format!("POST users/dave/links/{id}/confirm")).await.ok()),
            "command" => {
                assert!(postern.run(&format!("user confirm-link dave {id}")).await.succeeded)
            }
            _ => assert_eq!(console.act(&path, "confirm-link", &[]).await.status, 200),
        }
        let tokens = upstream.finish(&mut upstream.visit(&postern, &[]).await).await;
        assert_eq!(postern.userinfo_for(&tokens).await.ok()["preferred_username"], "dave");

        match surface {
            "api" => assert_eq!(api.call("DELETE users/dave/links").await.ok()[0]["id"], id),
            "command" => {
                assert!(postern.run(&format!("user remove-credential dave {id}")).await.succeeded)
            }
            _ => assert_eq!(console.act(&path, "remove-links", &[]).await.status, 200),
        }
        postern.userinfo_for(&tokens).await.assert_status(401);
        assert_ne!(upstream.sign_in(&postern, json!({})).await["preferred_username"], "dave");
        assert_eq!(api.call("DELETE users/dave/links").await.ok(), json!([]));
    }
}
