//! An upstream's user and another account never share a name or a verified address.

use super::*;
use crate::account::signed_in;
use crate::account::smtp::Smtp;

const PROFILE: [(&str, &str); 1] = [("scope", "openid profile email")];

async fn claims_of(postern: &Postern, username: &str) -> Value {
    let tokens = postern.app("shop").sign_in_with(&mut postern.browser(), username, &PROFILE).await;
    jwt::claims(tokens.text("id_token"))
}

#[tokio::test]
async fn an_upstreams_user_does_not_get_what_another_account_has() {
    let (upstream, postern) = start("").await;
    postern.home.write("people.csv", "username,email,verified\ndan,dan@example.com,yes\n");
    postern.run("user import people.csv").await.ok();
    let first = json!({"preferred_username": "carol"});
    assert_eq!(upstream.sign_in(&postern, first.clone()).await["preferred_username"], "carol");
    for (name, email, is_verified) in [
        ("alice", "alice@example.com", true),
        ("ＡLICE ", "Alice@Example.com", false),
        ("dan@example.com", "dan@example.com", true),
        ("carol", "carol@corp.example", true),
        ("corp:carol", "dan", true),
    ] {
        let theirs = json!({"sub": random_id(), "preferred_username": name, "email": email, "email_verified": is_verified});
        for _ in 0..2 {
            let ours = upstream.sign_in(&postern, theirs.clone()).await;
            let told = ours.text("preferred_username");
            assert!(told.starts_with("corp:") && told != "corp:carol", "{ours}");
            assert!(!ours.has("email") && !ours.has("email_verified"), "{ours}");
        }
    }
    let again = upstream.sign_in(&postern, first).await;
    assert_eq!(
        [again.text("preferred_username"), again.text("email")],
        ["carol", "carol@corp.example"]
    );
    assert_eq!(claims_of(&postern, "alice").await["preferred_username"], "alice");
}

#[tokio::test]
async fn a_renamed_user_gives_a_name_up_and_cannot_take_anothers() {
    let (upstream, postern) = start("").await;
    let named = async |sub: &str, name: &str| {
        let theirs = json!({"sub": sub, "preferred_username": name, "email": null});
        upstream.sign_in(&postern, theirs).await.text("preferred_username").to_owned()
    };
    assert_eq!([named("1", "one").await, named("2", "two").await], ["one", "two"]);
    postern.pass(MINUTE).await;
    assert_eq!(named("1", "two").await, "corp:one");
    assert_eq!(named("2", "one").await, "one");
}

#[tokio::test]
async fn a_name_chosen_at_an_upstream_takes_nobodys_address() {
    let (upstream, postern) = start("").await;
    let squatter = json!({"sub": "2", "preferred_username": "carol@corp.example", "email": null});
    upstream.sign_in(&postern, squatter).await;
    assert_eq!(upstream.sign_in(&postern, json!({})).await["email"], "carol@corp.example");
}

#[tokio::test]
async fn another_tenants_names_do_not_count() {
    let upstream = Upstream::start().await;
    let acme = format!("tenant = 'acme'\n{}{}", upstream.entry("corp", ""), client("shop", ""));
    let postern = Postern::start(&provider("http://acme.localhost", &acme)).await;
    let theirs = json!({"preferred_username": "alice", "email": "alice@example.com"});
    let ours = upstream.sign_in(&postern.at("http://acme.localhost"), theirs.clone()).await;
    assert_eq!(ours.with(theirs), ours);
}

#[tokio::test]
async fn a_later_local_account_does_not_get_them_either() {
    let (upstream, mut postern) = start("").await;
    let theirs = json!({"preferred_username": "carol"});
    upstream.sign_in(&postern, theirs.clone()).await;
    for command in ["add Carol", "add dan --email carol@corp.example --email-verified"] {
        postern
            .run(&format!("user {command}"))
            .await
            .assert_failed("apps already know \"corp:carol\"");
    }
    postern.home.write("people.csv", "username\ncarol\n");
    postern.run("user import people.csv").await.assert_failed("apps already know another user");
    postern.run("user add dan --email carol@corp.example").await.ok();

    let carol = user("carol", "claims = { email = 'carol@corp.example', email_verified = true }");
    for _ in 0..2 {
        postern.reconfigure(&(upstream.entry("corp", "") + &carol)).await;
        let local = claims_of(&postern, "carol").await;
        assert!(local.text("preferred_username").starts_with("carol~"), "{local}");
        assert_eq!(local["email_verified"], false);
        let federated = upstream.sign_in(&postern, theirs.clone()).await;
        assert_eq!(federated.with(theirs.with(json!({"email_verified": true}))), federated);
    }
    postern.run("user delete corp:carol").await.ok();
    postern.reload().await.unwrap();
    assert_eq!(claims_of(&postern, "carol").await["preferred_username"], "carol");
}

#[tokio::test]
async fn a_person_cannot_change_their_address_to_one_that_an_upstreams_user_has() {
    let (upstream, smtp) = (Upstream::start().await, Smtp::start().await);
    let postern = Postern::start(&(smtp.table() + &upstream.entry("corp", ""))).await;
    postern.home.run_with(&["user", "add", "dan", "--password-stdin"], &[], PASSWORD).await.ok();
    upstream.sign_in(&postern, json!({})).await;
    let mut browser = signed_in(&postern, "dan").await;
    let form = browser.open("/account/email").await;
    browser.submit(&form, &[("email", "carol@corp.example")]).await;
    postern.tick().await;
    let page = browser.open(&smtp.only_letter_to("carol@corp.example").link()).await;
    browser.allow(&page).await.assert_notice(409);
    assert!(!claims_of(&postern, "dan").await.has("email"));
}

#[tokio::test]
async fn nobody_takes_a_service_accounts_name_from_an_upstream() {
    let (upstream, postern) = start("").await;
    let theirs = json!({"preferred_username": "Service-Account-reports"});
    let claims = upstream.sign_in(&postern, theirs).await;
    assert!(claims.text("preferred_username").starts_with("corp:"), "{claims}");
}
