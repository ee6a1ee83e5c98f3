//! A grant keeps few of its spent refresh tokens, and still recognises every one (RFC 9700 §4.14.2).

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::support::*;

const REALM: &str = "http://localhost/realms/acme";

/// The answer to a sign-in, and to each of `count` refreshes.
async fn chain(app: &App, count: usize) -> Vec<Value> {
    let mut chain = vec![app.sign_in(&[("scope", "openid email offline_access")]).await];
    for turn in 0..count {
        chain.push(app.refresh(&chain[turn], &[]).await.ok());
    }
    chain
}

async fn assert_ends_grant(app: &App, replayed: &Value, latest: &Value) {
    assert_eq!(app.introspect(replayed.text("refresh_token")).await.ok()["active"], false);
    assert_eq!(app.introspect(latest.text("refresh_token")).await.ok()["active"], true);
    for tokens in [replayed, latest] {
        app.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
    }
}

fn rotating() -> String {
    client("wiki", "rotate_refresh_tokens = true")
}

#[tokio::test]
async fn the_rows_of_a_grant_do_not_grow_and_the_grace_holds_for_its_latest_tokens() {
    let postern = Postern::start(&rotating()).await;
    let (wiki, database) = (postern.app("wiki"), &postern.home.database);
    let chain = chain(&wiki, 25).await;
    assert_eq!(database.count("refresh_tokens").await, 10);
    for turn in [0, 17, 24] {
        let again = wiki.refresh(&chain[turn], &[]).await.ok();
        assert_eq!(again["refresh_token"], chain[turn + 1]["refresh_token"]);
    }
    postern.pass(MINUTE).await;
    let latest = wiki.refresh(&chain[25], &[]).await.ok();
    assert_eq!(database.count("refresh_tokens").await, 3);
    wiki.revoke(chain[5].text("refresh_token")).await.assert_status(200);
    wiki.refresh(&latest, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_replay_of_any_earlier_token_ends_the_grant_in_both_shapes() {
    for shape in ["", "keycloak_compatible = true\n"] {
        let body = [shape, &user("alice", ""), &rotating()].concat();
        let postern = Postern::start(&provider(REALM, &body)).await;
        let wiki = postern.at(REALM).app("wiki");
        for replayed in 0..4 {
            let chain = chain(&wiki, 3).await;
            postern.pass(MINUTE).await;
            let latest = wiki.refresh(&chain[3], &[]).await.ok();
            postern.pass(MINUTE).await;
            assert_ends_grant(&wiki, &chain[replayed], &latest).await;
        }
    }
}

#[tokio::test]
async fn a_made_up_or_damaged_token_ends_nothing() {
    let postern = Postern::start(&rotating()).await;
    let wiki = postern.app("wiki");
    let chain = chain(&wiki, 2).await;
    postern.pass(MINUTE).await;
    let latest = chain[2].text("refresh_token");
    let well_formed = |first: &str| {
        let secrets = format!("{first}{}", &latest[43..86]);
        format!("{secrets}{}", &URL_SAFE_NO_PAD.encode(Sha256::digest(&secrets))[..8])
    };
    assert_eq!(well_formed(&latest[..43]), latest);
    let stored = postern.home.database.cells("SELECT digest FROM refresh_tokens").await;
    let mut tokens: Vec<_> =
        stored.iter().map(|digest| well_formed(&URL_SAFE_NO_PAD.encode(digest))).collect();
    let damaged = format!("{}~{}", &latest[..60], &latest[61..]);
    tokens.extend([damaged, latest[..90].into(), format!("{latest}A"), "€".repeat(40)]);
    for token in &tokens {
        let reply = wiki.refresh(&json!({"refresh_token": token}), &[]).await;
        reply.assert_error(400, "invalid_grant");
        wiki.revoke(token).await.assert_status(200);
    }
    wiki.refresh(&chain[2], &[]).await.ok();
}

#[tokio::test]
async fn a_replay_is_recognised_after_a_change_of_the_master_key() {
    let mut postern =
        Postern::start(&format!("tokens.refresh_reuse_grace = '1m'\n{}", rotating())).await;
    let wiki = postern.app("wiki");
    postern.catch_up().await;
    let chain = chain(&wiki, 2).await;
    postern.stop().await;
    postern.home.run("master-key change").await.ok();
    postern.restart().await;
    postern.pass(HOUR + HOUR).await;
    let latest = wiki.refresh(&chain[2], &[]).await.ok();
    assert_ends_grant(&wiki, &chain[1], &latest).await;
}

#[tokio::test]
async fn a_replay_is_recognised_after_the_consent_has_narrowed() {
    let postern = Postern::start(&rotating()).await;
    let wiki = postern.app("wiki");
    let chain = chain(&wiki, 2).await;
    let mut browser = postern.browser();
    let login = browser.open(&wiki.url(&[("scope", "openid email"), ("prompt", "consent")])).await;
    let question = browser.log_in(&login, "alice").await;
    let fields = [("decision", "allow"), ("choices", "on")];
    browser.submit(&question, &fields).await.granted();
    postern.pass(MINUTE).await;
    let latest = wiki.refresh(&chain[2], &[]).await.ok();
    assert_eq!(latest["scope"], "openid offline_access");
    assert_ends_grant(&wiki, &chain[1], &latest).await;
}

#[tokio::test]
async fn a_successor_from_before_the_upgrade_is_given_again_and_begins_a_chain() {
    let postern = Postern::start(&rotating()).await;
    let (wiki, database) = (postern.app("wiki"), &postern.home.database);
    let mut chain = chain(&wiki, 1).await;
    // Earlier releases gave and stored only the successor's own secret.
    let bare = chain[1].text("refresh_token")[43..86].to_owned();
    let hex: String = Sha256::digest(&bare).iter().map(|byte| format!("{byte:02x}")).collect();
    let digest = if database.is_postgres() { format!("'\\x{hex}'") } else { format!("x'{hex}'") };
    let sql =
        format!("UPDATE refresh_tokens SET digest = {digest}, generation = 0 WHERE generation = 1");
    database.execute(&sql).await;

    chain[1] = wiki.refresh(&chain[0], &[]).await.ok();
    assert_eq!(chain[1]["refresh_token"], bare);
    for turn in 1..5 {
        postern.pass(MINUTE).await;
        chain.push(wiki.refresh(&chain[turn], &[]).await.ok());
    }
    assert_eq!(database.count("refresh_tokens").await, 4);
    assert_ends_grant(&wiki, &chain[2], &chain[5]).await;
}
