//! Making or removing a credential needs a recent login.

use super::*;
use crate::account::{Phone, asks_second_factor};

const A_WHILE: u64 = 11 * MINUTE;

/// Gives the page of the user `dave`.
async fn add_records(api: &AdminApi, upstream: &Mock) -> String {
    api.store("POST clients", json!({"client_id": "job", "grant_types": ["client_credentials"]}))
        .await;
    let corp =
        json!({"id": "corp", "issuer": upstream.url(""), "client_id": "us", "client_secret": "x"});
    api.store("POST upstreams", corp).await;
    let dave =
        json!({"username": "dave", "password": PASSWORD, "claims": {"email": "d@example.com"}});
    format!("/user?id={}", api.store("POST users", dave).await.text("id"))
}

#[tokio::test]
async fn an_old_login_makes_and_removes_no_credential() {
    let ((postern, mut console, api), upstream) = (at_work().await, Mock::start().await);
    let dave = add_records(&api, &upstream).await;
    api.store("PUT administrators/dave", json!({})).await;
    Phone::of(&postern, "dave").await;
    let kid = postern.kids().await.remove(0);
    postern.pass(A_WHILE).await;
    let log = api.items("GET audit").await;
    let forms: [(&str, &str, Fields<'_>); 24] = [
        ("/administrators", "token", &[("label", "ci")]),
        ("/administrators", "revoke", &[]),
        ("/administrators", "appoint", &[("username", "bob")]),
        ("/administrators", "dismiss", &[]),
        ("/users/new", "add", &[("username", "eve"), ("password", PASSWORD)]),
        ("/users/invite", "invite", &[("username", "eve")]),
        (&dave, "password", &[("password", "another password")]),
        (&dave, "reset-link", &[]),
        (&dave, "verification-link", &[]),
        (&dave, "remove-factors", &[]),
        (&dave, "sign-out", &[]),
        (&dave, "delete", &[]),
        (&dave, "profile", &[("claims.name", "D"), ("claims.email", "eve@example.com")]),
        ("/clients/new", "add", &[("preset", "service"), ("client_id", "new")]),
        ("/client?id=job", "rotate", &[]),
        ("/client?id=job", "delete", &[]),
        ("/client?id=job", "settings", &[("jwks_uri", "https://job.example/jwks")]),
        ("/client?id=job", "settings", &[("client_name", "Job"), ("shown", "")]),
        ("/upstream?id=corp", "save", &[("client_secret", "another")]),
        ("/upstream?id=corp", "delete", &[]),
        ("/keys", "rotate", &[]),
        ("/keys", "revoke", &[("kid", &kid)]),
        ("/providers/new", "add", &[("issuer", "http://new.localhost")]),
        ("/keys", "rotate", &[("do", "an action that no screen lists")]),
    ];
    for (path, action, fields) in forms {
        assert_eq!(console.act(path, action, fields).await.kind(), "login", "{path} {action}");
    }
    assert_eq!(api.items("GET audit").await, log);
}

#[tokio::test]
async fn an_old_login_is_enough_for_routine_work() {
    let ((postern, mut console, api), upstream) = (at_work().await, Mock::start().await);
    let dave = add_records(&api, &upstream).await;
    postern.pass(A_WHILE).await;
    let forms: [(&str, &str, Fields<'_>); 4] = [
        (&dave, "profile", &[("claims.name", "Dave")]),
        ("/client?id=job", "settings", &[("client_name", "Job")]),
        ("/upstream?id=corp", "save", &[("name", "Corp")]),
        ("/scope", "save", &[("name", "orders:write")]),
    ];
    for (path, action, fields) in forms {
        assert_contains(&console.act(path, action, fields).await.body, "Saved.");
    }
    assert_eq!(api.call("GET clients/job").await.ok()["client_name"], "Job");
}

#[tokio::test]
async fn the_form_comes_back_after_the_login_without_its_password() {
    let (postern, mut console, api) = at_work().await;
    let page = console.open("/providers?search=acme").await;
    let links = page.tags("a");
    let at = links.iter().find_map(|it| it.text("href").strip_prefix("/admin/at/")).unwrap();
    let path = format!("/at/{}/users/new", at.split('/').next().unwrap());
    postern.pass(A_WHILE).await;

    let typed = [("username", "dave"), ("password", "his own password"), ("claims.name", "Dave")];
    let login = console.act(&path, "add", &typed).await;
    let back = console.0.log_in(&login, "alice").await;
    assert_contains(&back.assert_status(200).body, "Nothing has changed yet");
    assert_eq!(back.element("add-claims.name").unwrap()["value"], "Dave");
    assert!(!back.body.contains("his own password"));
    let dave = format!("GET users/dave?provider={ACME}");
    api.call(&dave).await.assert_status(404);

    console.send(&back, "add", &typed[1..2]).await.assert_status(200);
    assert_eq!(api.call(&dave).await.ok()["claims"]["name"], "Dave");
}

#[tokio::test]
async fn a_kept_form_is_not_shown_to_somebody_else() {
    let (postern, mut console, _) = at_work().await;
    postern.run("admin add bob").await.ok();
    postern.pass(A_WHILE).await;
    let login = console.act("/administrators", "token", &[("label", "her own words")]).await;
    let page = console.0.log_in(&login, "bob").await;
    assert_contains(&page.assert_status(200).body, "Make a token");
    assert!(!page.body.contains("her own words"));
}

#[tokio::test]
async fn a_login_from_before_a_second_factor_has_to_pass_it() {
    let (postern, mut console, _) = at_work().await;
    let (phone, _) = Phone::of(&postern, "alice").await;
    postern.pass(MINUTE).await;
    let asked = console.act("/administrators", "token", &[("label", "ci")]).await;
    assert!(asks_second_factor(&asked), "{asked:?}");
    let back = console.0.submit(&asked, &[("code", &phone.code(postern.now()))]).await;
    let token = fact(&console.send(&back, "token", &[]).await, "Token");
    AdminApi { site: postern.site.clone(), token }.call("GET users").await.ok();
}
