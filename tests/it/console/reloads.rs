//! Reloading a page that shows a secret once replaces nothing.

use super::*;
use crate::account::{Phone, SECURITY, confirm, press};

/// Gives the secret that the first answer lists as `name`. The reload shows none, and changes nothing.
async fn send_and_reload(
    (console, api): (&mut Console, &AdminApi),
    (path, action, fields): (&str, &str, Fields<'_>),
    name: &str,
) -> String {
    let page = console.open(path).await;
    let secret = fact(&console.send(&page, action, fields).await, name);
    let changes = async || {
        let events = api.items("GET audit").await;
        events.iter().filter(|it| !it.text("kind").ends_with("refused")).count()
    };
    let before = changes().await;
    let reloaded = console.send(&page, action, fields).await;
    assert_contains(&reloaded.assert_status(409).body, "sent already");
    assert!(!reloaded.body.contains(&secret));
    assert_eq!(changes().await, before, "{action}");
    secret
}

#[tokio::test]
async fn reloading_keeps_the_live_secret_and_the_new_one() {
    let (postern, mut console, api) = at_work().await;
    let fields = [("preset", "service"), ("client_id", "job"), ("scope", "orders")];
    let live =
        send_and_reload((&mut console, &api), ("/clients/new", "add", &fields), "Client secret")
            .await;
    let rotation = ("/client?id=job", "rotate", &[][..]);
    let new = send_and_reload((&mut console, &api), rotation, "Client secret").await;
    for secret in [live, new.clone()] {
        postern.app("job").using(Auth::Basic(secret)).client_credentials(&[]).await.ok();
    }

    let page = console.open(rotation.0).await;
    assert_contains(&page.body, "ends at once");
    assert_ne!(fact(&console.send(&page, "rotate", &[]).await, "Client secret"), new);
    postern.pass(11 * MINUTE).await;
    console.send(&page, "rotate", &[]).await.assert_status(409);
}

#[tokio::test]
async fn a_page_from_before_a_new_secret_asks_before_it_ends_the_live_one() {
    let (postern, mut console, api) = at_work().await;
    let job = json!({"client_id": "job", "grant_types": ["client_credentials"], "scope": "orders"});
    let secret = api.store("POST clients", job).await.text("client_secret").to_owned();
    let (app, earlier) =
        (postern.app("job").using(Auth::Basic(secret)), console.open("/client?id=job").await);
    api.call("POST clients/job/rotate-secret").await.ok();
    let warned = console.send(&earlier, "rotate", &[]).await;
    assert_contains(&warned.assert_status(409).body, "since you opened this page");
    app.client_credentials(&[]).await.ok();
    console.send(&warned, "rotate", &[("confirmed", "true")]).await.assert_status(200);
    app.client_credentials(&[]).await.assert_status(401);
}

#[tokio::test]
async fn reloading_keeps_a_handed_link_and_makes_no_second_token() {
    let (postern, mut console, api) = at_work().await;
    let token = ("/administrators", "token", &[("label", "ci")][..]);
    send_and_reload((&mut console, &api), token, "Token").await;
    let dave = [("username", "dave"), ("claims.email", "dave@example.com")];
    send_and_reload((&mut console, &api), ("/users/invite", "invite", &dave), "Link").await;
    let path = format!("/user?id={}", api.call("GET users/dave").await.ok().text("id"));
    for action in ["verification-link", "invitation", "reset-link"] {
        if action == "reset-link" {
            api.call("PUT users/dave/password").json(&json!({"password": PASSWORD})).await.ok();
        }
        let link = send_and_reload((&mut console, &api), (&path, action, &[]), "Link").await;
        postern.browser().open(&link).await.assert_status(200);
    }
}

#[tokio::test]
async fn a_form_that_reaches_two_nodes_at_once_is_acted_on_once() {
    let (postern, mut console, api) = at_work().await;
    api.store("POST clients", json!({"client_id": "job", "grant_types": ["client_credentials"]}))
        .await;
    let (page, node) = (console.open("/client?id=job").await, postern.second_node().await);
    let mut other = Console(Browser { site: node.site.clone(), ..console.0.clone() });
    let (one, two) =
        tokio::join!(console.send(&page, "rotate", &[]), other.send(&page, "rotate", &[]));
    assert_eq!(sorted([one.status, two.status]), [200, 409]);
}

#[tokio::test]
async fn reloading_the_recovery_codes_keeps_them() {
    let postern = Postern::start("").await;
    let (_, mut browser) = Phone::of(&postern, "alice").await;
    let form = press(&mut browser, SECURITY, "recovery-codes").await;
    let shown = browser.submit(&form, &[]).await;
    let code = shown.body.split("<li><code>").nth(1).unwrap().split('<').next().unwrap();
    let again = browser.submit(&form, &[]).await;
    assert_contains(&again.body, code);
    browser.allow(&again).await;
    let reloaded = browser.submit(&form, &[]).await;
    assert_contains(&reloaded.body, "shown only once");

    let mut elsewhere = postern.browser();
    let asked = elsewhere.go_through("/account", "alice").await;
    let used = elsewhere.submit(&asked, &[("code", code)]).await;
    let account = elsewhere.allow(&used).await;
    assert_contains(&account.body, "/account/devices");

    let anew = confirm(&mut browser, "recovery-codes").await;
    assert!(anew.element("recovery-codes").is_some() && !anew.body.contains(code));
}
