//! The profile, the password and the devices.

use super::*;

const PAGES: [&str; 4] = ["/account", "/account/profile", SECURITY, "/account/devices"];

#[tokio::test]
async fn every_page_needs_a_login_and_every_post_its_own_form() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    for path in PAGES.into_iter().chain(["/account/password", "/account/email"]) {
        assert_eq!(postern.browser().open(path).await.kind(), "login");
        Page(browser.request("POST", path).form(&[("interaction", "*")]).await).assert_notice(403);
    }
    let form = form_for(&browser.open(SECURITY).await, "add-app");
    browser.submit(&form, &[("interaction", "recovery-codes")]).await.assert_notice(403);
    browser.open("/account/other").await.assert_notice(404);
}

#[tokio::test]
async fn a_person_writes_only_their_names_which_stay_text() {
    let postern = Postern::start("").await;
    add_carol(&postern, "--email carol@example.com --claim given_name=C --group <i>staff").await;
    let mut browser = signed_in(&postern, "carol").await;
    let form = browser.open("/account/profile").await;
    for wrong in ["a\nb", &"x".repeat(201)] {
        assert_contains(
            &browser.submit(&form, &[("name", wrong)]).await.body,
            "one line of at most",
        );
    }
    let name = "\"><i>Carol";
    let fields = [
        ("name", name),
        ("groups", "admins"),
        ("email", "a@example.com"),
        ("email_verified", "true"),
    ];
    assert_contains(&browser.submit(&form, &fields).await.body, "Saved.");
    let expected = json!({"name": name, "email": "carol@example.com", "groups": ["<i>staff"]});
    assert_eq!(carols_claims(&postern).await, expected);
    for path in PAGES {
        let page = browser.open(path).await;
        assert!(page.tags("i").is_empty() && page.body.contains("Carol"));
    }
}

#[tokio::test]
async fn a_declared_users_record_belongs_to_the_file() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    for path in ["/account/profile", "/account/password"] {
        let page = browser.open(path).await;
        assert!(page.element("keeper").is_some() && page.element("save").is_none());
    }
}

#[tokio::test]
async fn a_new_password_needs_a_recent_login_and_signs_out_everywhere_else() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let (shop, mut other) = (postern.app("shop"), postern.browser());
    let tokens =
        shop.sign_in_with(&mut other, "carol", &[("scope", "openid offline_access")]).await;
    let mut browser = signed_in(&postern, "carol").await;
    let form = browser.open("/account/password").await;
    postern.pass(A_WHILE).await;
    let login = browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await;
    let form = browser.log_in(&login, "carol").await;
    assert_contains(&browser.submit(&form, &[("new_password", "short")]).await.body, "at least 8");

    let mut copy = browser.clone();
    assert_contains(
        &browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await.body,
        "Password changed",
    );
    assert!(!is_signed_in(&mut other).await && !is_signed_in(&mut copy).await);
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert!(takes_password(&postern, "carol", NEW_PASSWORD).await);
    assert!(!takes_password(&postern, "carol", PASSWORD).await);
}

#[tokio::test]
async fn signing_a_device_out_also_ends_its_offline_tokens_and_nobody_elses() {
    let postern = Postern::start("").await;
    let (shop, mut phone) = (postern.app("shop"), postern.browser());
    let login = phone.open("/account").await;
    let request = phone.submission(&login, &[("username", "alice"), ("password", PASSWORD)]);
    phone
        .follow(
            request.header("user-agent", "Mozilla/5.0 (Linux; Android 15) Chrome/140 Safari/537"),
        )
        .await;
    let tokens =
        shop.sign_in_with(&mut phone, "alice", &[("scope", "openid offline_access")]).await;
    let (mut browser, mut bob) =
        (signed_in(&postern, "alice").await, signed_in(&postern, "bob").await);
    assert_contains(&browser.open("/account/devices").await.body, "Chrome on Android");
    assert!(!bob.open("/account/devices").await.body.contains("Android"));
    press(&mut browser, "/account/devices", "").await;
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert!(!is_signed_in(&mut phone).await);

    let (mut second, mut third) =
        (signed_in(&postern, "alice").await, signed_in(&postern, "alice").await);
    assert_contains(&press(&mut browser, "/account/devices", "*").await.body, "Nowhere else");
    assert!(!is_signed_in(&mut second).await && !is_signed_in(&mut third).await);
    assert!(is_signed_in(&mut bob).await);
}

#[tokio::test]
async fn signing_out_all_others_also_ends_the_offline_tokens_of_ended_sign_ins() {
    let postern = Postern::start("").await;
    let (shop, offline) = (postern.app("shop"), [("scope", "openid offline_access")]);
    let earlier = shop.sign_in(&offline).await;
    postern.pass(13 * 3600).await;
    let mut browser = signed_in(&postern, "alice").await;
    let own = shop.sign_in_with(&mut browser, "alice", &offline).await;
    assert_contains(&browser.open("/account/devices").await.body, "from earlier sign-ins");
    assert!(!press(&mut browser, "/account/devices", "*").await.body.contains("earlier sign-ins"));
    shop.refresh(&earlier, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&own, &[]).await.ok();
}
