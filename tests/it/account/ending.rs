//! Ending a person's access ends everything that carries it.

use super::smtp::Smtp;
use super::*;
use crate::console::{AdminApi, Console};

const CAREFUL: &str = "[accounts]\nsecond_factor_groups = ['careful']\n";
const CAROL: &str = "carol@example.com";

async fn status_of(api: &AdminApi) -> u16 {
    api.call("GET users").await.status
}

#[tokio::test]
async fn each_command_ends_every_carrier_for_good_and_nobody_elses() {
    let grants = format!("response_types =\nredirect_uris =\ngrant_types = ['{DEVICE_GRANT}']");
    for commands in
        [&["sign-out carol"][..], &["disable carol", "enable carol"], &["remove-links carol"]]
    {
        let postern = Postern::start(&public_client("tv", &grants)).await;
        let (shop, tv) = (postern.app("shop"), postern.public_app("tv"));
        add_carol(&postern, "").await;
        postern.run("admin add carol").await.ok();
        postern.run("admin add alice").await.ok();
        let (phone, mut browser) = Phone::of(&postern, "carol").await;
        let offline = [("scope", "openid offline_access")];
        let tokens = shop.sign_in_with(&mut browser, "carol", &offline).await;
        let code = browser.go_through(&shop.url(&[]), "carol").await.granted();
        let device = tv.start_device(&[("scope", "openid")]).await.ok();
        let approved = browser.go_through(device.text("verification_uri_complete"), "carol").await;
        assert_contains(&approved.body, "Your device is signed in");
        let (mut waiting, second_step) = after_password(&postern, "carol").await;
        assert!(asks_second_factor(&second_step));
        let link = link_from(&postern, "reset carol").await;
        postern.browser().open(&link).await.assert_status(200);
        let api = AdminApi::of(&postern, &postern, "carol").await;
        assert_eq!(status_of(&api).await, 200);
        let (of_alice, alices_api) =
            (shop.sign_in(&offline).await, AdminApi::of(&postern, &postern, "alice").await);

        for command in commands {
            postern.run(&format!("user {command}")).await.ok();
        }
        assert!(!is_signed_in(&mut browser).await);
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&tokens).await.assert_status(401);
        shop.redeem(code.text("code"), &[]).await.assert_error(400, "invalid_grant");
        tv.poll(&device).await.assert_error(400, "invalid_grant");
        let page = waiting.submit(&second_step, &[("code", &phone.code(postern.now()))]).await;
        assert_eq!(page.kind(), "login");
        postern.browser().open(&link).await.assert_notice(410);
        assert_eq!(status_of(&api).await, 401);

        shop.refresh(&of_alice, &[]).await.ok();
        assert_eq!(status_of(&alices_api).await, 200);
        postern.browser().open(&link_from(&postern, "reset carol").await).await.assert_status(200);
    }
}

#[tokio::test]
async fn mail_that_has_yet_to_leave_brings_no_link_afterwards() {
    let smtp = Smtp::start().await;
    let postern = Postern::start(&smtp.table()).await;
    add_carol(&postern, &format!("--email {CAROL} --email-verified")).await;
    postern.run("user add dave --email dave@example.com --email-verified").await.ok();
    smtp.refuse_with(Some("451 4.3.0 Try later"));
    link_from(&postern, "reset carol").await;
    for name in ["Carol", CAROL, "dave"] {
        let mut browser = postern.browser();
        let form = browser.open("/account/forgot").await;
        browser.submit(&form, &[("username", name)]).await.assert_status(200);
    }
    postern.run("user disable carol").await.ok();
    postern.run("user enable carol").await.ok();
    smtp.refuse_with(None);
    postern.pass(HOUR).await;
    smtp.only_letter_to("dave@example.com");
    assert_eq!(postern.home.database.count("outbox WHERE kind = 'mail'").await, 0);
}

#[tokio::test]
async fn a_declared_user_who_is_removed_and_put_back_has_no_admin_token() {
    let mut postern = Postern::start(&user("dave", "")).await;
    postern.run("admin add dave").await.ok();
    let api = AdminApi::of(&postern, &postern, "dave").await;
    assert_eq!(status_of(&api).await, 200);
    postern.reconfigure("").await;
    postern.reconfigure(&user("dave", "")).await;
    assert_eq!(status_of(&api).await, 401);
    postern.run("user disable dave").await.ok();
    postern.run("admin token dave").await.assert_failed("is disabled");
}

#[tokio::test]
async fn a_new_demand_for_two_factors_refuses_the_admin_tokens_that_had_one() {
    let mut postern = Postern::start("").await;
    postern.run("admin add alice").await.ok();
    let mut console = Console::of(&postern, "alice").await;
    let weak = [
        AdminApi::from_console(&mut console).await,
        AdminApi::of(&postern, &postern, "alice").await,
    ];
    let (_, browser) = Phone::of(&postern, "alice").await;
    let strong = [
        AdminApi::from_console(&mut Console(browser)).await,
        AdminApi::of(&postern, &postern, "alice").await,
    ];
    for api in &weak {
        assert_eq!(status_of(api).await, 200);
    }
    postern.reconfigure("[accounts]\nrequire_second_factor = true").await;
    for api in &weak {
        assert_contains(&api.call("GET users").await.assert_status(401).body, "second factor");
    }
    // A script's account has no factor, and gets its token from the command line under the demand.
    postern.run("admin add bob").await.ok();
    for api in strong.iter().chain([&AdminApi::of(&postern, &postern, "bob").await]) {
        assert_eq!(status_of(api).await, 200);
    }
}

#[tokio::test]
async fn turning_passwords_off_refuses_the_admin_tokens_that_one_gave() {
    let mut postern = Postern::start("").await;
    postern.run("admin add alice").await.ok();
    let by_password = AdminApi::from_console(&mut Console::of(&postern, "alice").await).await;
    let by_command = AdminApi::of(&postern, &postern, "alice").await;
    assert_eq!(status_of(&by_password).await, 200);
    postern.reconfigure("passwords = false").await;
    assert_eq!([status_of(&by_password).await, status_of(&by_command).await], [401, 200]);
}

#[tokio::test]
async fn signing_out_ends_a_session_that_is_refused_for_the_moment() {
    for (refusal, has_hint) in
        [("passwords = false", true), ("[accounts]\nrequire_second_factor = true", false)]
    {
        let mut postern = Postern::start("").await;
        let shop = postern.app("shop");
        let (mut browser, tokens) = shop.signed_in_browser().await;
        let mut copy = browser.clone();
        postern.reconfigure(refusal).await;
        let page = if has_hint {
            browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await
        } else {
            let question = browser.log_out(&[]).await;
            browser.allow(&question).await
        };
        assert_contains(&page.body, "signed out");
        postern.reconfigure("").await;
        assert!(!copy.is_signed_in_at(&shop).await);
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    }
}

#[tokio::test]
async fn the_next_persons_login_ends_a_session_that_is_refused_for_the_moment() {
    let postern = Postern::start(CAREFUL).await;
    add_carol(&postern, "").await;
    postern.run("admin add alice").await.ok();
    let (api, shop) = (AdminApi::of(&postern, &postern, "alice").await, postern.app("shop"));
    let (mut shared, mut own) = (postern.browser(), postern.browser());
    let left = shop.sign_in_with(&mut shared, "carol", &[]).await;
    let kept = shop.sign_in_with(&mut own, "carol", &[]).await;
    api.call("PUT groups/careful/members/carol").await.ok();
    shop.sign_in_with(&mut shared, "bob", &[]).await;
    api.call("DELETE groups/careful/members/carol").await.ok();
    shop.refresh(&left, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&kept, &[]).await.ok();
}
