//! Which passwords a person may choose, and which an operator may set.

use super::*;
use crate::console::{AdminApi, Console};

const COMMON: &str = "too common or too easy to guess";
const PERSONAL: &str = "too close to";

#[tokio::test]
async fn a_guessable_password_is_refused_with_advice_and_no_rule_of_composition_applies() {
    let postern = Postern::start("name = 'Zorblatt Works'").await;
    add_carol(&postern, "--name Quenneville --email vexmoor@example.com").await;
    let mut browser = signed_in(&postern, "carol").await;
    let form = browser.open("/account/password").await;
    let padding = "a".repeat(48);
    for (password, advice) in [
        ("password", COMMON),
        ("12345678", COMMON),
        ("P@ssw0rd1", COMMON),
        ("ｐａｓｓｗｏｒｄ", COMMON),
        ("qwertyuiop", COMMON),
        ("١٢٣٤٥٦٧٨", COMMON),
        (&"a".repeat(1000), COMMON),
        (&"password".repeat(7), COMMON),
        (&format!("{padding}password"), COMMON),
        ("Carol Quenneville 1984!", PERSONAL),
        ("vexmoor@example.com", PERSONAL),
        ("ZorblattWorks2027", PERSONAL),
    ] {
        let page = browser.submit(&form, &[("new_password", password)]).await;
        assert!(page.body.contains(advice), "{password}: {page:?}");
        assert_contains(&page.body, "Try a few unrelated words");
    }
    assert!(takes_password(&postern, "carol", PASSWORD).await);
    let padded = format!("{padding}velvet ladders hum beside the quarry");
    let enclosed = format!("{padded}{padding}");
    for password in
        ["xq7vjw2k", "carol hums beside velvet ladders", "紫の傘と遠い灯台", &padded, &enclosed]
    {
        let form = browser.open("/account/password").await;
        browser.submit(&form, &[("new_password", password)]).await;
        assert!(takes_password(&postern, "carol", password).await, "{password}");
    }
}

#[tokio::test]
async fn links_and_the_first_administrator_are_held_to_the_tenants_strictest_length() {
    let strict =
        provider("http://staff.localhost", "tenant = 'default'\naccounts.min_password_length = 30");
    let mut postern = Postern::start(&strict).await;
    let (common, good) = ("password".repeat(4), "velvet ladders hum beside the quarry");
    let setup = postern.server().setup_link().await.unwrap().unwrap();
    let made_up = postern.run("user add carol --json").await.json();
    assert_eq!(made_up.text("password").len(), 30);
    let reset = link_from(&postern, "reset carol").await;
    let invitation = link_from(&postern, "invite dana").await;
    for (link, field) in
        [(setup, "password"), (reset, "new_password"), (invitation, "new_password")]
    {
        let mut browser = postern.browser();
        let form = browser.open(&link).await;
        assert_eq!(form.element(field).unwrap()["minlength"], "30");
        assert_contains(&form.body, "30 characters");
        for (password, advice) in [(PASSWORD, "at least 30"), (&common, COMMON)] {
            let page = browser.submit(&form, &[("username", "root"), (field, password)]).await;
            assert_contains(&page.body, advice);
        }
        browser.submit(&form, &[("username", "root"), (field, good)]).await;
    }
    for name in ["root", "carol", "dana"] {
        assert!(takes_password(&postern, name, good).await, "{name}");
    }
    assert!(takes_password(&postern, "alice", PASSWORD).await);
    let words = ["user", "password", "carol", "--password-stdin"];
    postern.home.run_with(&words, &[], PASSWORD).await.assert_failed("at least 30");
    for length in [7, 65] {
        let refusal = postern.refusal_of(&format!("accounts.min_password_length = {length}")).await;
        assert_contains(&refusal, "from 8 to 64");
    }
}

#[tokio::test]
async fn an_operator_is_warned_of_a_common_password_which_still_signs_in() {
    let postern = Postern::start(&user("dave", "password_hash =\npassword = 'password'")).await;
    assert!(takes_password(&postern, "dave", "password").await);
    for (command, password) in [("add", "password"), ("password", "12345678")] {
        let words = ["user", command, "carol", "--password-stdin"];
        assert_contains(postern.home.run_with(&words, &[], password).await.ok(), COMMON);
        assert!(takes_password(&postern, "carol", password).await);
    }
    postern.run("admin add alice").await.ok();
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let carol = api.store("PUT users/carol/password", json!({"password": "iloveyou"})).await;
    let mut console = Console::of(&postern, "alice").await;
    let path = format!("/user?id={}", carol.text("id"));
    let warned = console.act(&path, "password", &[("password", "baseball")]).await;
    assert_contains(&warned.body, COMMON);
    assert!(takes_password(&postern, "carol", "iloveyou").await);
    console.send(&warned, "password", &[("password", "baseball"), ("confirmed", "on")]).await;
    assert!(takes_password(&postern, "carol", "baseball").await);
}

#[tokio::test]
async fn tries_are_limited_for_each_account_page_and_address() {
    const WAIT: &str = "Wait 10 minutes";
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let good = "velvet ladders hum beside the quarry";
    let mut browser = signed_in(&postern, "carol").await;
    let mut forms = vec![browser.open("/account/password").await];
    forms.push(browser.open(&link_from(&postern, "reset carol").await).await);
    for number in 0..14 {
        let link = link_from(&postern, &format!("invite guest{number}")).await;
        forms.push(browser.open(&link).await);
    }
    let last = forms.pop().unwrap();
    for form in &forms {
        for _ in 0..20 {
            let page = browser.submit(form, &[("new_password", "short")]).await;
            assert_contains(&page.body, "Use at least 8");
        }
        assert_contains(&browser.submit(form, &[("new_password", good)]).await.body, WAIT);
    }
    assert_contains(&browser.submit(&last, &[("new_password", good)]).await.body, WAIT);
    assert!(takes_password(&postern, "carol", PASSWORD).await);
    postern.pass(10 * MINUTE).await;
    browser.submit(&forms[1], &[("new_password", good)]).await;
    assert!(takes_password(&postern, "carol", good).await);
}
