//! `postern master-key change`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::*;
use crate::account::Phone;
use crate::account::smtp::Smtp;

const PENDING_FILE: &str = "data/master.key.new";
const UPSTREAM: &str = "[[upstreams]]\nid = 'corp'\nissuer = 'https://sso.example'\nclient_id = 'us'\nclient_secret = 'ours'\n";

#[tokio::test]
async fn every_sealed_value_moves_to_the_new_key_and_nobody_is_signed_out() {
    let smtp = Smtp::start().await;
    let declared = format!("password_hash =\npassword = {PASSWORD:?}");
    let toml = [
        smtp.table(),
        UPSTREAM.into(),
        client("wiki", "subject_type = 'pairwise'"),
        user("carol", &declared),
        user("dave", &format!("id =\n{declared}")),
    ];
    let mut postern = Postern::start(&toml.concat()).await;
    let (home, wiki) = (postern.home.clone(), postern.app("wiki"));
    let (phone, _) = Phone::of(&postern, "bob").await;
    let mut signed_in = Vec::new();
    for name in ["alice", "carol", "dave"] {
        let mut browser = postern.browser();
        signed_in.push((wiki.sign_in_with(&mut browser, name, &[]).await, browser));
    }
    let keys = postern.jwks().await;
    postern.stop().await;
    run(&home, "user invite erin --email erin@example.com").await;
    run(&home, "backup backup").await;
    let old_key = home.read(KEY_FILE);
    // The format and the key's id, with which every sealed value begins.
    let mark = home.database.cells("SELECT sealed_proof FROM instance").await[0][..5].to_vec();
    let under_old_key =
        async || contents(&home).await.iter().filter(|cell| cell.starts_with(&mark)).count();
    let sealed = under_old_key().await;

    let change = home.run("master-key change --json").await.json();
    assert_eq!((under_old_key().await, change.number("resealed") as usize), (0, sealed - 1));
    assert_ne!(home.read(KEY_FILE), old_key);
    assert_eq!(home.read(change.text("old_key_file")), old_key);
    assert!(!home.path(PENDING_FILE).exists());
    let fingerprints = "users WHERE password_fingerprint IS NOT NULL";
    assert_eq!(home.database.count(fingerprints).await, 0);

    postern.restart().await;
    postern.catch_up().await;
    assert_eq!(home.database.count(fingerprints).await, 2);
    assert_eq!(postern.jwks().await, keys);
    for (tokens, mut browser) in signed_in {
        assert!(browser.is_signed_in_at(&wiki).await);
        let subject = |tokens: &Value| jwt::claims(tokens.text("id_token"))["sub"].clone();
        assert_eq!(subject(&wiki.refresh(&tokens, &[]).await.ok()), subject(&tokens));
    }
    let mut browser = postern.browser();
    let page = browser.go_through(&wiki.url(&[]), "bob").await;
    let page = browser.submit(&page, &[("code", &phone.code(postern.now()))]).await;
    browser.allow(&page).await.granted();
    assert_eq!(eventually(async || smtp.take().pop()).await.to, "erin@example.com");
    assert_contains(&run(&home, "upstream list").await, "corp");
    assert_contains(&run(&home, "audit list").await, "master_key.changed");

    home.run("restore backup --dry-run").await.assert_failed("it is sealed with the master key");
    let with_old_key = [("POSTERN_MASTER_KEY", old_key.trim())];
    home.run_with(&["restore", "backup", "--dry-run"], &with_old_key, "").await.ok();
}

#[tokio::test]
async fn a_declared_password_that_changes_with_the_key_still_signs_its_user_out() {
    let carol =
        |password: &str| user("carol", &format!("password_hash =\npassword = {password:?}"));
    let mut postern = Postern::start(&carol(PASSWORD)).await;
    let shop = postern.app("shop");
    let tokens = shop.sign_in_with(&mut postern.browser(), "carol", &[]).await;
    postern.stop().await;
    run(&postern.home, "master-key change").await;
    postern.configure(&(carol("another long password") + &cast()));
    postern.restart().await;
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    assert_eq!(postern.browser().go_through(&shop.url(&[]), "carol").await.kind(), "login");
}

#[tokio::test]
async fn what_was_under_way_is_refused_and_costs_no_grant() {
    let mut postern = Postern::start("tokens.refresh_reuse_grace = '1m'").await;
    let spa = postern.public_app("spa");
    let first = spa.sign_in(&[]).await;
    let mut browser = postern.browser();
    let login = browser.open(&spa.url(&[])).await;
    postern.catch_up().await;
    let second = spa.refresh(&first, &[]).await.ok();
    postern.stop().await;
    run(&postern.home, "master-key change").await;
    assert_eq!(postern.home.database.count("tickets WHERE kind = 'interaction'").await, 0);
    postern.restart().await;
    assert!((400..500).contains(&browser.log_in(&login, "alice").await.status));
    spa.refresh(&first, &[]).await.assert_error(400, "invalid_grant");
    spa.refresh(&second, &[]).await.ok();
}

#[tokio::test]
async fn a_supplied_key_is_changed_to_another_that_is_written_nowhere() {
    let [old, new] = [7, 8].map(|byte| STANDARD.encode([byte; 32]));
    let mut postern = Postern::start(&format!("master_key = {old:?}")).await;
    let (tokens, home) = (postern.app("shop").sign_in(&[]).await, postern.home.clone());
    postern.stop().await;
    home.run("master-key change").await.assert_failed("add --to FILE");
    home.run("master-key change --to new").await.assert_failed("cannot read new");
    for (content, message) in [("short", "expected 32 bytes"), (&old, "with that key already")] {
        home.write("new", content);
        home.run("master-key change --to new").await.assert_failed(message);
    }
    home.write("new", format!("\u{feff}{new}\r\n"));
    assert_contains(&run(&home, "master-key change --to new").await, "Set master_key");
    home.run("master-key change --to new").await.assert_failed("with that key already");
    assert_contains(&postern.try_restart().await.unwrap_err(), "not the one that sealed");
    postern.configure(&format!("master_key = {new:?}\n{}", cast()));
    postern.restart().await;
    postern.app("shop").refresh(&tokens, &[]).await.ok();
    assert!(!home.path(KEY_FILE).exists() && !home.path(PENDING_FILE).exists());
}

#[tokio::test]
async fn a_change_that_stops_before_its_commit_leaves_the_old_key_in_force() {
    let mut postern = Postern::start(&client("wiki", "")).await;
    postern.stop().await;
    let home = postern.home.clone();
    let damage =
        "UPDATE clients SET sealed_secrets = (SELECT sealed_proof FROM instance) WHERE id = 'wiki'";
    home.database.execute(damage).await;
    let before = (contents(&home).await, home.read(KEY_FILE));
    home.run("master-key change").await.assert_failed(r#"clients ["default", "default", "wiki"]"#);
    assert_eq!((contents(&home).await, home.read(KEY_FILE)), before);

    home.database.execute("DELETE FROM clients WHERE id = 'wiki'").await;
    assert!(home.path(PENDING_FILE).exists());
    postern.restart().await;
    postern.app("shop").sign_in(&[]).await;
    postern.stop().await;
    run(&home, "master-key change").await;
    postern.restart().await;
}

#[tokio::test]
async fn a_change_that_stops_after_its_commit_is_finished_by_the_next_start() {
    let mut postern = Postern::start("").await;
    let (tokens, home) = (postern.app("shop").sign_in(&[]).await, postern.home.clone());
    postern.stop().await;
    let old = home.read(KEY_FILE);
    let change = home.run("master-key change --json").await.json();
    let (new, retired) = (home.read(KEY_FILE), change.text("old_key_file"));
    std::fs::remove_file(home.path(retired)).unwrap();
    // Before the old key is put aside, after that, and after it is replaced.
    for in_place in [&old, &old, &new] {
        home.write(KEY_FILE, in_place);
        home.write(PENDING_FILE, &new);
        postern.restart().await;
        postern.app("shop").refresh(&tokens, &[]).await.ok();
        assert_eq!((&home.read(KEY_FILE), &home.read(retired)), (&new, &old));
        assert!(!home.path(PENDING_FILE).exists());
    }
}

#[tokio::test]
async fn more_values_than_one_batch_are_all_sealed_again() {
    let clients: String = (0..510).map(|number| client(&format!("app-{number}"), "")).collect();
    let mut postern = Postern::start(&clients).await;
    postern.configure("");
    postern.stop().await;
    run(&postern.home, "master-key change").await;
    let listed = postern.home.run("client list --json").await.json();
    assert_eq!(listed.as_array().unwrap().len(), 512);
}

#[tokio::test]
async fn a_node_that_missed_the_change_seals_nothing_and_stops_serving() {
    let postern = Postern::start(OPEN).await;
    postern.registered(json!({})).await;
    // What it finds when its connection comes back: a proof that its key does not open.
    let database = &postern.home.database;
    database.execute("UPDATE instance SET sealed_proof = (SELECT sealed_salt FROM tenants)").await;
    postern.register(json!({})).await.assert_error(503, "temporarily_unavailable");
    assert_eq!(database.count("clients").await, 3);
    postern.clock.advance(std::time::Duration::from_secs(MINUTE));
    let failure = postern.server().tick().await.unwrap_err().to_string();
    assert_contains(&failure, "the master key was changed");
    postern.get("/readyz").await.assert_status(503);
}
