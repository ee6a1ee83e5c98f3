//! Withdrawing consent, on the account page or by command.

use crate::support::*;

const OFFLINE: [(&str, &str); 1] = [("scope", "openid email offline_access")];

#[tokio::test]
async fn the_page_asks_for_a_login_and_lists_only_that_persons_apps() {
    let postern = Postern::start(&client("wiki", "client_name = '<b>Wiki'")).await;
    postern.app("wiki").sign_in(&OFFLINE).await;
    for (username, is_listed) in [("alice", true), ("bob", false)] {
        let page = postern.browser().go_through("/account", username).await;
        assert!(page.element("sign-out").is_some() && page.tags("b").is_empty());
        assert_eq!(
            [page.body.contains("Wiki"), page.body.contains("email address")],
            [is_listed; 2]
        );
    }
    assert_eq!(postern.home.database.count("grants").await, 1);
    postern.app("wiki").first_page(&[("client_id", "")]).await.assert_notice(400);
}

#[tokio::test]
async fn withdrawing_ends_that_apps_tokens_for_that_person_and_it_has_to_ask_again() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let of_bob = shop.sign_in_with(&mut postern.browser(), "bob", &[]).await;
    for by_command in [false, true] {
        let mut browser = postern.browser();
        let tokens = shop.sign_in_with(&mut browser, "alice", &OFFLINE).await;
        if by_command {
            let listed = postern.run("consent list alice --json").await.json();
            assert_eq!([&listed[0]["client_id"], &listed[0]["scope"]], ["shop", OFFLINE[0].1]);
            postern.run("consent withdraw alice shop").await.ok();
        } else {
            let page = browser.open("/account").await;
            assert_contains(&browser.submit(&page, &[]).await.body, "Access removed");
        }
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
        assert_eq!(browser.open(&shop.url(&[])).await.kind(), "question");
    }
    postern.run("consent withdraw alice shop").await.assert_failed("has allowed \"shop\" nothing");
    postern.run("consent list nobody").await.assert_failed("there is no user");
    shop.refresh(&of_bob, &[]).await.ok();
}

#[tokio::test]
async fn nobody_else_can_withdraw_it() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let ((mut browser, tokens), mut bob) = (shop.signed_in_browser().await, postern.browser());
    shop.sign_in_with(&mut bob, "bob", &[]).await;
    let (own, bobs) = (browser.open("/account").await, bob.open("/account").await);
    browser.submit(&bobs, &[]).await.assert_notice(403);
    browser.submit(&own, &[("form_token", "")]).await.assert_notice(403);
    assert_eq!(postern.browser().submit(&own, &[]).await.kind(), "login");
    shop.refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn no_grant_slips_past_a_withdrawal() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    shop.sign_in_with(&mut browser, "alice", &OFFLINE).await;
    let page = browser.open("/account").await;
    let app = page.body.split("<form").find(|form| form.contains(r#"value="shop""#)).unwrap();
    let form = Page(Reply {
        body: format!("<form{}", app.split("</form>").next().unwrap()),
        ..page.0.clone()
    });
    let mut requests =
        vec![browser.request("GET", &shop.url(&[OFFLINE[0], ("prompt", "none")])); 30];
    requests.insert(15, browser.submission(&form, &[]));
    for reply in
        race(requests).await.into_iter().filter(|it| it.header("location").contains("code="))
    {
        shop.redeem(Page(reply).granted().text("code"), &[])
            .await
            .assert_error(400, "invalid_grant");
    }
    assert_eq!(browser.open(&shop.url(&[("prompt", "none")])).await.error(), "consent_required");
}
