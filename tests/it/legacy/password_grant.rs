//! The password grant (RFC 6749 §4.3).

use crate::account::{Phone, press, signed_in};

use super::*;

const WRONG: [(&str, &str); 1] = [("password", "wrong")];

fn old(id: &str, changes: &str) -> String {
    client(id, &format!("allow_password_grant = true\n{changes}"))
}

async fn is_offered(site: &Site) -> bool {
    site.discovery().await.texts("grant_types_supported").contains(&"password")
}

#[tokio::test]
async fn it_gives_the_tokens_that_keycloak_gives() {
    let once = old("once", "grant_types = ['password']\nresponse_types =");
    let phone = public_client("phone", "allow_password_grant = true");
    let postern = Postern::start(&[old("old", ""), once, phone].concat()).await;
    let old = postern.app("old");
    let plain = password_grant(&old, "alice@example.com", &[]).await;
    assert_eq!(plain.header("set-cookie"), "");
    assert!(plain.ok().has("refresh_token") && !plain.ok().has("id_token"));
    assert!(!password_grant(&postern.app("once"), "alice", &[]).await.ok().has("refresh_token"));

    let tokens = password_grant(&old, "alice", &[("scope", "openid email")]).await.ok();
    let claims = postern.verify(tokens.text("id_token")).await;
    assert_eq!((claims.text("acr"), claims.texts("amr")), ("1", vec!["pwd"]));
    assert_eq!(claims["sub"], old.id_claims(&[]).await["sub"]);
    assert_eq!(postern.userinfo_for(&tokens).await.ok()["email"], "alice@example.com");
    assert!(old.refresh(&tokens, &[]).await.ok().has("id_token"));

    let (phone, key) = (postern.public_app("phone"), Key::generate("ES256"));
    let bound = password_grant(&phone, "alice", &[]).proving(&postern, &key).await.ok();
    assert_eq!(access_claims(&bound)["cnf"]["jkt"], key.thumbprint());
    assert_eq!(phone.refresh(&bound, &[]).await.status, 400);

    password_grant(&old, "alice", &[("scope", "other")]).await.assert_error(400, "invalid_scope");
    password_grant(&old, "", &[]).await.assert_error(400, "invalid_request");
    password_grant(&old.using(Auth::None), "alice", &[]).await.assert_error(401, "invalid_client");
    password_grant(&postern.app("shop"), "alice", &[])
        .await
        .assert_error(400, "unauthorized_client");
}

#[tokio::test]
async fn it_is_offered_only_while_a_client_has_it_and_passwords_are_on() {
    let mut postern = Postern::start("").await;
    assert!(!is_offered(&postern).await);
    postern.reconfigure(&old("old", "")).await;
    assert!(is_offered(&postern).await);
    let app = postern.app("old");
    let tokens = password_grant(&app, "alice", &[]).await.ok();
    postern.run("client disable old").await.ok();
    assert!(!is_offered(&postern).await);
    postern.run("client enable old").await.ok();

    postern.reconfigure(&format!("passwords = false\n{}", old("old", ""))).await;
    assert!(!is_offered(&postern).await);
    password_grant(&app, "alice", &[]).await.assert_error(400, "unsupported_grant_type");
    app.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn whoever_a_password_is_not_enough_for_looks_like_nobody_even_to_the_throttle() {
    let settings = "limits.failed_logins_per_account = 2\nlimits.failed_logins_per_address = 100
accounts.second_factor_groups = ['admins']\n[[roles]]\nname = 'payroll'\n";
    let names = ["phoned", "gone", "grouped", "roleless", "strict", "stepped"];
    let users =
        names.map(|name| user(name, "")).concat() + &user("admin", "claims.groups = ['admins']");
    let clients = [
        old("old", ""),
        old("staff", "groups = ['staff']"),
        old("payroll", "roles = ['payroll']"),
        old("vault", "require_second_factor = true"),
        old("acr", "default_acr_values = ['2']"),
    ];
    let postern = Postern::start(&[settings, &users, &clients.concat()].concat()).await;
    Phone::of(&postern, "phoned").await;
    postern.run("user disable gone").await.ok();
    let sessions = postern.home.database.count("sessions").await;

    let wrong = password_grant(&postern.app("old"), "bob", &WRONG).await;
    wrong.assert_error(400, "invalid_grant");
    for (client, username) in [
        ("old", "nobody"),
        ("old", "phoned"),
        ("old", "gone"),
        ("old", "admin"),
        ("staff", "grouped"),
        ("payroll", "roleless"),
        ("vault", "strict"),
        ("acr", "stepped"),
    ] {
        let app = postern.app(client);
        for changes in [&WRONG[..], &[]] {
            let refusal = password_grant(&app, username, changes).await;
            assert_eq!((refusal.status, &refusal.body), (400, &wrong.body), "{username}");
        }
        assert_eq!(password_grant(&app, username, &[]).await.status, 429, "{username}");
    }
    assert_eq!(postern.home.database.count("sessions").await, sessions);
    password_grant(&postern.app("staff"), "alice", &[]).await.ok();

    postern.tick().await;
    let audit = postern.run("audit export").await;
    for words in ["closed to them: they have a second factor", "grant_type"] {
        assert_contains(audit.ok(), words);
    }
    assert!(!audit.ok().contains("nobody") && !audit.ok().contains(PASSWORD));
}

#[tokio::test]
async fn it_shares_the_login_pages_throttle() {
    let postern =
        Postern::start(&format!("limits.failed_logins_per_account = 2\n{}", old("old", ""))).await;
    let (old, mut browser) = (postern.app("old"), postern.browser());
    let page = browser.open(&old.url(&[])).await;
    browser.submit(&page, &[("username", "alice"), WRONG[0]]).await.assert_status(200);
    password_grant(&old, "ALICE", &WRONG).await.assert_error(400, "invalid_grant");
    let refusal = password_grant(&old, "alice", &[]).await;
    assert_eq!(refusal.assert_status(429).header("retry-after"), "30");
    assert_eq!(browser.log_in(&page, "alice").await.status, 429);
    postern.pass(30).await;
    password_grant(&old, "alice", &[]).await.ok();
}

#[tokio::test]
async fn its_grants_are_listed_and_end_like_others() {
    let postern = Postern::start(&old("old", "client_name = 'Old Till'")).await;
    let old = postern.app("old");
    let sign_in = async |scope| password_grant(&old, "alice", &[("scope", scope)]).await.ok();
    let assert_ended = async |tokens: &Value| {
        old.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
        assert_eq!(postern.userinfo_for(tokens).await.status, 401);
    };
    let (revoked, withdrawn) = (sign_in("openid").await, sign_in("openid").await);
    old.revoke(revoked.text("refresh_token")).await.assert_status(200);
    assert_ended(&revoked).await;
    old.refresh(&withdrawn, &[]).await.ok();

    let mut browser = signed_in(&postern, "alice").await;
    assert_contains(&browser.open("/account/devices").await.body, "Old Till");
    press(&mut browser, "/account", "old").await;
    assert_ended(&withdrawn).await;
    let signed_out = sign_in("openid").await;
    press(&mut browser, "/account/devices", "*").await;
    assert_ended(&signed_out).await;

    // Giving the password is no consent, and overrides no answer on a consent page.
    let question = browser.open(&old.url(&[("scope", "openid email phone")])).await;
    let only_phone = [("decision", "allow"), ("choices", "on"), ("scope:phone", "on")];
    browser.submit(&question, &only_phone).await.granted();
    assert_eq!(sign_in("openid email phone").await["scope"], "openid phone");

    let (online, offline) = (sign_in("openid").await, sign_in("openid offline_access").await);
    postern.pass(2 * DAY).await;
    assert_ended(&online).await;
    let offline = old.refresh(&offline, &[]).await.ok();
    postern.run("user disable alice").await.ok();
    assert_ended(&offline).await;
}
