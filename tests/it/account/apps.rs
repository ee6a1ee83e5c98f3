//! The list of apps, and withdrawing or narrowing what one may do.

use super::devices::{heard, sids, told_at};
use super::*;

const APPS: &str = "/account";
const WIDE: (&str, &str) = ("scope", "openid email profile offline_access");

pub async fn remove_scope(browser: &mut Browser, client: &str, scope: &str) -> Page {
    let form = form_for(&browser.open(APPS).await, client);
    browser.submit(&form, &[("scope", scope)]).await
}

fn removable(page: &Page) -> Vec<String> {
    let buttons = page.tags("button").into_iter().filter(|button| button["name"] == "scope");
    sorted(buttons.map(|button| button.text("value").to_owned()))
}

#[tokio::test]
async fn an_app_that_skips_consent_is_listed_in_words_that_are_true_of_it() {
    let mut postern = Postern::start(&client("wiki", "skip_consent = true")).await;
    let wiki = postern.app("wiki");
    wiki.sign_in(&[("scope", "openid email")]).await;
    postern.pass(3 * DAY).await;
    let mut browser = signed_in(&postern, "alice").await;
    let page = browser.open(APPS).await;
    for words in ["did not have to ask you", "administrator has approved", "email address"] {
        assert_contains(&page.body, words);
    }
    assert!(!page.body.contains("Allowed on") && removable(&page).is_empty());
    assert!(signed_in(&postern, "bob").await.open(APPS).await.element("unasked").is_none());
    assert!(remove_scope(&mut browser, "wiki", "email").await.element("report").is_none());

    let tokens = wiki.sign_in_with(&mut browser, "alice", &[WIDE]).await;
    let page = press(&mut browser, APPS, "wiki").await;
    assert_contains(&page.body, "gets it again, without asking");
    assert!(!page.body.contains("has to ask") && page.element("unasked").is_none());
    wiki.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert!(browser.is_signed_in_at(&wiki).await);

    // Having been listed is no consent.
    postern.reconfigure(&client("wiki", "")).await;
    assert!(!browser.open(APPS).await.body.contains("administrator has approved"));
    assert_eq!(browser.open(&wiki.url(&[])).await.kind(), "question");
}

#[tokio::test]
async fn removing_access_tells_the_app_where_it_can_and_says_which() {
    let mock = Mock::start().await;
    let front = client("front", "frontchannel_logout_uri = 'https://front.example/out'");
    let postern = Postern::start(&(client("wiki", &told_at(&mock)) + &front)).await;
    let (wiki, front) = (postern.app("wiki"), postern.app("front"));
    let expired = wiki.sign_in(&[]).await;
    front.sign_in(&[]).await;
    // Past the session's end, but short of the day for which a command's notice is tried.
    postern.pass(DAY * 3 / 4).await;
    let (mut browser, own) = wiki.signed_in_browser().await;
    let of_bob = wiki.sign_in_with(&mut postern.browser(), "bob", &[]).await;
    let in_front = front.sign_in_with(&mut browser, "alice", &[]).await;
    postern.app("shop").sign_in_with(&mut browser, "alice", &[]).await;

    let stale = form_for(&browser.open(APPS).await, "shop");
    let page = browser.submit(&stale, &[]).await;
    assert_contains(&page.body, "couldn’t tell the app");
    assert_contains(&page.body, "for up to 5 minutes");
    assert!(browser.submit(&stale, &[]).await.element("report").is_none());

    assert_contains(
        &press(&mut browser, APPS, "wiki").await.body,
        "asking the app to sign you out",
    );
    assert_eq!(heard(&postern, &mock).await, sids(&[&expired, &own]));

    let page = press(&mut browser, APPS, "front").await;
    let [frame] = &page.tags("iframe")[..] else { panic!("{page:?}") };
    assert_contains(frame.text("src"), &sids(&[&in_front])[0]);
    assert_contains(page.header("content-security-policy"), "frame-src https://front.example");
    assert_contains(&follow_link(&mut browser, &page, "continue").await.body, "in this browser");

    postern.run("consent withdraw bob wiki").await.ok();
    assert_eq!(heard(&postern, &mock).await, sids(&[&expired, &own, &of_bob]));
}

#[tokio::test]
async fn a_notice_that_is_still_retried_does_not_end_a_new_sign_in() {
    let mock = Mock::start().await;
    let postern = Postern::start(&client("wiki", &told_at(&mock))).await;
    mock.answer("/out", 503, &[], "");
    let wiki = postern.app("wiki");
    let (mut browser, _) = wiki.signed_in_browser().await;
    press(&mut browser, APPS, "wiki").await;
    let queued = "outbox WHERE kind = 'logout'";
    assert_eq!(postern.home.database.count(queued).await, 1);
    wiki.sign_in_with(&mut browser, "alice", &[]).await;
    assert_eq!(postern.home.database.count(queued).await, 0);
}

#[tokio::test]
async fn a_removed_scope_stops_its_tokens_and_no_refresh_gives_it_again() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let wide = shop.sign_in_with(&mut browser, "alice", &[WIDE]).await;
    let narrow = shop.sign_in_with(&mut browser, "alice", &[("scope", "openid profile")]).await;
    let claims = [("scope", "openid"), ("claims", r#"{"userinfo":{"email":null}}"#)];
    let by_name = shop.sign_in_with(&mut browser, "alice", &claims).await;
    let of_bob = shop.sign_in_with(&mut postern.browser(), "bob", &[WIDE]).await;
    assert!(postern.userinfo_for(&by_name).await.ok().has("email"));
    assert_eq!(removable(&browser.open(APPS).await), ["email", "offline_access", "profile"]);

    let page = remove_scope(&mut browser, "shop", "email").await;
    assert_contains(&page.body, "Permission removed");
    assert_eq!(removable(&page), ["offline_access", "profile"]);
    assert_eq!(audited(&postern, "consent.narrowed").await, 1);
    // Gateways hear of the two grants by their old ids.
    assert_eq!(postern.home.database.count("revocations WHERE kind = 'grant'").await, 2);
    for (tokens, changes) in [(&wide, &[WIDE][..]), (&wide, &[]), (&by_name, &[])] {
        postern.userinfo_for(tokens).await.assert_status(401);
        let renewed = shop.refresh(tokens, changes).await.ok();
        assert!(!renewed.text("scope").contains("email"));
        assert!(!postern.userinfo_for(&renewed).await.ok().has("email"));
    }
    postern.userinfo_for(&narrow).await.ok();
    assert_contains(shop.refresh(&of_bob, &[]).await.ok().text("scope"), "email");

    for scope in ["email", "openid", "unknown"] {
        assert!(remove_scope(&mut browser, "shop", scope).await.element("report").is_none());
    }
    remove_scope(&mut browser, "shop", "offline_access").await;
    shop.refresh(&wide, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&narrow, &[]).await.ok();
    let listed = postern.run("consent list alice --json").await.json();
    assert_eq!(listed[0]["scope"], "openid profile");
}

#[tokio::test]
async fn no_grant_slips_past_a_narrowing() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    shop.sign_in_with(&mut browser, "alice", &[WIDE]).await;
    let form = form_for(&browser.open(APPS).await, "shop");
    let mut requests = vec![browser.request("GET", &shop.url(&[WIDE, ("prompt", "none")])); 20];
    requests.insert(10, browser.submission(&form, &[("scope", "email")]));
    race(requests).await;
    let with_email = "grants WHERE revoked_at IS NULL AND scope LIKE '%email%'";
    assert_eq!(postern.home.database.count(with_email).await, 0);
}

#[tokio::test]
async fn a_required_scope_stays_and_a_grant_ends_with_its_last_scope() {
    let scope = "[[scopes]]\nname = 'orders'\nrequired = true\n";
    let postern = Postern::start(&(client("wiki", "scope = 'openid email orders'") + scope)).await;
    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    let both = wiki.sign_in_with(&mut browser, "alice", &[("scope", "email orders")]).await;
    let single = wiki.sign_in_with(&mut browser, "alice", &[("scope", "email")]).await;
    assert_eq!(removable(&browser.open(APPS).await), ["email"]);
    assert!(remove_scope(&mut browser, "wiki", "orders").await.element("report").is_none());

    remove_scope(&mut browser, "wiki", "email").await;
    assert_eq!(wiki.refresh(&both, &[]).await.ok()["scope"], "orders");
    wiki.refresh(&single, &[]).await.assert_error(400, "invalid_grant");
}
