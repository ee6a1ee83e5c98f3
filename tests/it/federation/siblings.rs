//! Providers that share a tenant: its guards are the strictest one's, and what ends, ends at all of them.

use super::linking::link;
use super::*;
use crate::account::{Phone, SECURITY, confirm, press, signed_in};
use crate::console::{AdminApi, Console};

const SIBLING: &str = "http://sibling.localhost";
const FOR_STAFF: &str = "[accounts]\nsecond_factor_groups = ['staff']\n";
const OFFLINE: Fields<'static> = &[("scope", "openid offline_access")];

/// A second provider of the default tenant, with the defaults, a `shop` and `more`.
fn sibling(more: &str) -> String {
    provider(SIBLING, &format!("tenant = 'default'\n{}{more}", client("shop", "")))
}

fn is_console(page: &Page) -> bool {
    page.body.contains("Add a user")
}

#[tokio::test]
async fn a_laxer_providers_console_asks_for_the_tenants_second_factor() {
    let postern = Postern::start(&format!("{FOR_STAFF}{}", sibling(""))).await;
    let lax = postern.at(SIBLING);
    postern.run("admin add alice").await.ok();
    postern.run("admin add bob").await.ok();
    assert!(is_console(&Console::of(&lax, "bob").await.open("/at/default/users").await));

    // Its apps keep to its own rules.
    let (mut browser, _) = lax.app("shop").signed_in_browser().await;
    for path in ["/admin/at/default/users", "/admin/users"] {
        assert!(browser.open(path).await.element("qr").is_some(), "{path}");
    }
    let page = browser.open("/admin/users").await;
    assert!(is_console(&Phone::set_up(&mut browser, &page).await.1));
}

#[tokio::test]
async fn a_form_or_token_from_before_a_siblings_demand_is_refused() {
    let mut postern = Postern::start(&sibling("")).await;
    postern.run("admin add alice").await.ok();
    let mut console = Console::of(&postern.at(SIBLING), "alice").await;
    let api = AdminApi::from_console(&mut console).await;
    api.call("GET users").await.ok();
    let form = console.open("/groups").await;
    postern.reconfigure(&format!("{FOR_STAFF}{}", sibling(""))).await;
    api.call("GET users").await.assert_status(401);
    let token = form.tags("input").into_iter().find(|it| it["name"] == "form_token").unwrap();
    let fields = [("do", "disable"), ("form_token", token.text("value"))];
    let refusal = console.0.request("POST", "/admin/user?id=bob-id").form(&fields).await;
    assert_contains(&refusal.assert_status(403).body, "second factor");
}

#[tokio::test]
async fn another_tenants_demands_do_not_count() {
    let other = provider(SIBLING, "passwords = false\n[accounts]\nrequire_second_factor = true");
    let postern = Postern::start(&other).await;
    postern.run("admin add alice").await.ok();
    let mut console = Console::of(&postern, "alice").await;
    assert!(is_console(&console.open("/users").await));
    AdminApi::from_console(&mut console).await.call("GET users").await.ok();
}

#[tokio::test]
async fn no_password_opens_the_console_of_a_tenant_with_a_provider_that_takes_none() {
    let upstream = Upstream::start().await;
    let strict = format!("passwords = false\n{}", upstream.entry("corp", ""));
    let postern = Postern::start(&(strict + &sibling(""))).await;
    postern.run("admin add alice").await.ok();
    let mut console = Console::of(&postern.at(SIBLING), "alice").await;
    for path in ["/at/default/users", "/users"] {
        let page = console.open(path).await;
        page.assert_notice(403);
        assert_contains(&page.body, &postern.url("/admin"));
    }
    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    postern.run("admin add corp:carol@corp.example").await.ok();
    assert!(is_console(&visit.browser.open("/admin/users").await));
}

#[tokio::test]
async fn a_password_makes_no_link_that_opens_what_a_password_does_not() {
    let (corp, social) = (Upstream::start().await, Upstream::start().await);
    let rest =
        corp.entry("corp", "") + &sibling(&(corp.entry("corp", "") + &social.entry("social", "")));
    let mut postern = Postern::start(&rest).await;
    let lax = postern.at(SIBLING);
    postern.run("admin add alice").await.ok();
    let mut bob = signed_in(&lax, "bob").await;
    let departure = press(&mut bob, SECURITY, "link:corp").await;
    let mut visit = corp.receive(bob, &departure);
    postern.reconfigure(&format!("passwords = false\n{rest}")).await;
    corp.answer(&mut visit).await.assert_notice(409);
    assert_eq!(postern.home.database.count("user_links").await, 0);

    let page = visit.browser.open(SECURITY).await;
    assert!(page.body.contains("link:social") && !page.body.contains("link:corp"));
    // Any link would open the console to an administrator's password.
    assert!(!signed_in(&lax, "alice").await.open(SECURITY).await.body.contains("link:social"));
}

#[tokio::test]
async fn a_laxer_provider_does_not_unlink_the_only_way_into_a_stricter_one() {
    let upstream = Upstream::start().await;
    let rest = upstream.entry("corp", "") + &sibling("");
    let mut postern = Postern::start(&rest).await;
    link(&upstream, signed_in(&postern, "alice").await).await;
    postern.reconfigure(&format!("passwords = false\n{rest}")).await;
    let mut browser = signed_in(&postern.at(SIBLING), "alice").await;
    assert_contains(&press(&mut browser, SECURITY, "unlink").await.body, "could be shut out");
    assert_eq!(postern.home.database.count("user_links").await, 1);
}

#[tokio::test]
async fn a_laxer_provider_changes_no_way_in_without_the_tenants_second_factor() {
    let upstream = Upstream::start().await;
    let postern =
        Postern::start(&format!("{FOR_STAFF}{}", sibling(&upstream.entry("corp", "")))).await;
    let lax = postern.at(SIBLING);
    let add = ["user", "add", "dave", "--group", "staff", "--password-stdin"];
    postern.home.run_with(&add, &[], PASSWORD).await.ok();
    let mut browser = signed_in(&lax, "dave").await;
    assert!(press(&mut browser, SECURITY, "link:corp").await.element("qr").is_some());
    let page = browser.open("/account/password").await;
    let (_, form) = Phone::set_up(&mut browser, &page).await;
    assert!(form.element("new_password").is_some());
    assert_contains(&press(&mut browser, SECURITY, "remove-app").await.body, "needs a second step");

    let mut bob = signed_in(&lax, "bob").await;
    let page = press(&mut bob, SECURITY, "add-app").await;
    Phone::set_up(&mut bob, &page).await;
    assert_contains(&confirm(&mut bob, "remove-app").await.body, "app removed");
}

#[tokio::test]
async fn unlinking_ends_what_came_through_the_link_at_every_provider() {
    let upstream = Upstream::start().await;
    let postern =
        Postern::start(&(upstream.entry("corp", "") + &sibling(&upstream.entry("work", "")))).await;
    let (other, shop) = (postern.at(SIBLING), postern.at(SIBLING).app("shop"));
    let (mut browser, _) = link(&upstream, signed_in(&postern, "alice").await).await;
    let mut visit = upstream.visit(&other, &[("idp_hint", "work"), OFFLINE[0]]).await;
    let through = upstream.finish(&mut visit).await;
    let (mut local, local_tokens) = shop.signed_in_browser().await;
    assert!(visit.browser.is_signed_in_at(&shop).await);

    confirm(&mut browser, "unlink").await;
    visit.assert_nobody_is_signed_in().await;
    shop.refresh(&through, &[]).await.assert_error(400, "invalid_grant");
    assert!(local.is_signed_in_at(&shop).await);
    shop.refresh(&local_tokens, &[]).await.ok();
}

#[tokio::test]
async fn devices_are_listed_and_signed_out_at_every_provider() {
    for order in ["", "*"] {
        let postern = Postern::start(&sibling("")).await;
        let (shop, mut elsewhere) =
            (postern.at(SIBLING).app("shop"), postern.at(SIBLING).browser());
        postern.run("admin add alice").await.ok();
        let api = AdminApi::of(&postern, &postern, "alice").await;
        let tokens = shop.sign_in_with(&mut elsewhere, "alice", OFFLINE).await;
        let (mut browser, own) = postern.app("shop").signed_in_browser().await;
        assert_contains(&browser.open("/account/devices").await.body, "at sibling.localhost");

        assert_contains(&press(&mut browser, "/account/devices", order).await.body, "Nowhere else");
        assert!(!elsewhere.is_signed_in_at(&shop).await);
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.app("shop").refresh(&own, &[]).await.ok();
        api.call("GET users").await.assert_status(if order == "*" { 401 } else { 200 });
    }
}

#[tokio::test]
async fn a_link_changes_no_address_and_adds_no_passkey_at_a_provider_without_passwords() {
    let (upstream, smtp) = (Upstream::start().await, crate::account::smtp::Smtp::start().await);
    let strict = provider(
        SIBLING,
        &format!(
            "tenant = 'default'\npasswords = false\n{}{}",
            client("shop", ""),
            upstream.entry("corp", "")
        ),
    );
    let mut postern = Postern::start(&(smtp.table() + &upstream.entry("corp", ""))).await;
    postern.home.run_with(&["user", "add", "dave", "--password-stdin"], &[], PASSWORD).await.ok();
    link(&upstream, signed_in(&postern, "dave").await).await;
    postern.reconfigure(&(smtp.table() + &upstream.entry("corp", "") + &strict)).await;
    let mut visit = upstream.visit(&postern.at(SIBLING), &[]).await;
    upstream.finish(&mut visit).await;
    let email = visit.browser.open("/account/email").await;
    for page in [email, press(&mut visit.browser, SECURITY, "add-passkey").await] {
        assert_contains(&page.assert_status(403).body, &postern.url("/account/"));
    }
}
