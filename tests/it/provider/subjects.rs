//! Pairwise and public subjects (OpenID Connect Core §8).

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::support::*;

const SALT: &str = "a salt of the operator's own";

fn salted(toml: &str) -> String {
    format!("subject_salt = {SALT:?}\n{toml}")
}

fn alice_in(sector: &str) -> String {
    let mut mac = Hmac::<Sha256>::new_from_slice(SALT.as_bytes()).unwrap();
    for part in [sector, "alice-id"] {
        mac.update(&(part.len() as u64).to_be_bytes());
        mac.update(part.as_bytes());
    }
    jwt::encode(mac.finalize().into_bytes())
}

async fn subject(app: &App) -> String {
    jwt::claims(app.sign_in(&[]).await.text("id_token")).text("sub").to_owned()
}

#[tokio::test]
async fn a_subject_is_the_salted_hmac_of_sector_and_user_id() {
    let by_uri = "sector_identifier_uri = 'https://Group.example:8443/sector.json'";
    let cases = [
        ("a", "https://app.example/cb", "", "app.example"),
        ("b", "https://app.example:8443/other?x=1", "", "app.example"),
        ("c", "https://app.example/cb", by_uri, "group.example"),
        ("d", "https://app.example/cb", "sector = 'all-our-apps'", "all-our-apps"),
        ("e", "http://127.0.0.1:3000/cb", "", "e"),
        ("f", "http://localhost:3000/cb", "", "f"),
        ("g", "com.example.app:/cb", "", "g"),
        ("h", "com.example.app://app.example/cb", "", "h"),
    ];
    let entries =
        cases.map(|(id, uri, more, _)| client(id, &format!("redirect_uris = [{uri:?}]\n{more}")));
    let postern = Postern::start(&salted(&entries.concat())).await;
    for (id, uri, _, sector) in cases {
        assert_eq!(subject(&postern.app(id).returning_to(uri)).await, alice_in(sector), "{id}");
    }
}

#[tokio::test]
async fn nothing_in_the_tokens_links_a_person_across_sectors() {
    let postern = Postern::start(&client("wiki", "")).await;
    let mut browser = postern.browser();
    let at_shop = postern.app("shop").sign_in_with(&mut browser, "alice", &[]).await;
    let at_wiki = postern.app("wiki").sign_in_with(&mut browser, "alice", &[]).await;
    for (token, claims) in [("id_token", ["sub", "sid"]), ("access_token", ["sub", "grant_id"])] {
        let [one, other] = [&at_shop, &at_wiki].map(|tokens| jwt::claims(tokens.text(token)));
        assert!(claims.iter().all(|claim| one.text(claim) != other.text(claim)), "{one} {other}");
        assert!(!one.to_string().contains("alice"), "{one}");
    }
}

#[tokio::test]
async fn each_installation_has_its_own_salt_and_each_person_their_own_subject() {
    let (one, other) = (Postern::start("").await, Postern::start("").await);
    let of_alice = subject(&one.app("shop")).await;
    assert_ne!(of_alice, subject(&other.app("shop")).await);
    let bob = one.app("shop").sign_in_with(&mut one.browser(), "bob", &[]).await;
    assert_ne!(jwt::claims(bob.text("id_token"))["sub"], of_alice);
}

#[tokio::test]
async fn a_public_subject_is_the_permanent_id() {
    let hosts = "redirect_uris = ['https://wiki.example/cb', 'https://other.example/cb']";
    let postern =
        Postern::start(&client("wiki", &format!("subject_type = 'public'\n{hosts}"))).await;
    assert_eq!(subject(&postern.app("wiki")).await, "alice-id");
}

#[tokio::test]
async fn a_sector_changes_only_when_the_operator_names_it() {
    let mut postern = Postern::start(&salted(&client("wiki", ""))).await;
    let moved = postern.app("wiki").returning_to("https://docs.example/cb");
    for (more, sector) in [
        ("", "wiki.example"),
        ("sector_identifier_uri = 'https://group.example/s'", "wiki.example"),
        ("sector = 'docs.example'", "docs.example"),
    ] {
        let entry = client("wiki", &format!("redirect_uris = ['https://docs.example/cb']\n{more}"));
        postern.reconfigure(&salted(&entry)).await;
        assert_eq!(subject(&moved).await, alice_in(sector), "{more}");
    }
}

#[tokio::test]
async fn a_client_that_is_removed_and_put_back_keeps_its_sector() {
    let mut postern = Postern::start(&salted(&client("wiki", ""))).await;
    postern.reconfigure(&salted("")).await;
    postern
        .reconfigure(&salted(&client("wiki", "redirect_uris = ['https://docs.example/cb']")))
        .await;
    let moved = postern.app("wiki").returning_to("https://docs.example/cb");
    assert_eq!(subject(&moved).await, alice_in("wiki.example"));
}

#[tokio::test]
async fn the_salt_cannot_change_once_someone_has_signed_in() {
    let mut postern = Postern::start("").await;
    postern.reconfigure(&salted("")).await;
    assert_eq!(subject(&postern.app("shop")).await, alice_in("shop.example"));

    let refusal =
        postern.refusal_of(&format!("subject_salt = 'another long enough salt'\n{}", cast())).await;
    assert_contains(&refusal, "subject_salt: people have signed in under another salt");
    postern.configure(&cast());
    postern.restart().await;
    assert_eq!(subject(&postern.app("shop")).await, alice_in("shop.example"));
}
