//! Keys and revocations last as long as the longest token that is still in use.

use super::pair::*;
use super::rig::*;

const FAST_KEYS: &str = "[keys]\ndefault_alg = 'ES256'\n";
const LONG: &str = "access_token_lifetime = '5d'";

async fn set_lifetime(pair: &mut Pair, changes: &str) {
    let file = pair.postern.home.read("postern.toml");
    let (before, after) = file.split_once("# lifetime\n").unwrap();
    let (_, after) = after.split_once('\n').unwrap();
    pair.postern.home.write("postern.toml", format!("{before}# lifetime\n{changes}\n{after}"));
    pair.postern.reload().await.unwrap();
}

async fn start(lifetime: &str) -> Pair {
    Pair::start(&format!("{FAST_KEYS}{}", client("batch", &format!("# lifetime\n{lifetime}"))))
        .await
}

async fn pass_days(pair: &Pair, days: u64) {
    for _ in 0..2 * days {
        pair.pass(12 * HOUR - 1).await;
    }
}

#[tokio::test]
async fn a_long_token_verifies_and_stays_revoked_after_its_lifetime_is_shortened() {
    let mut pair = start("access_token_lifetime = '5m'").await;
    let (batch, first_kids) = (pair.postern.app("batch"), pair.postern.kids().await);
    // The second node does not hear of the change before it signs.
    let second = pair.postern.second_node().await;
    set_lifetime(&mut pair, LONG).await;
    let kept = batch.at(&second).client_credentials(&[]).await.ok();
    assert_eq!(kept["expires_in"], 5 * DAY);
    assert_eq!([jwt::kid(kept.text("access_token"))], *first_kids, "no key starts unannounced");
    let (early, late) = (pair.sign_in("batch").await, pair.sign_in("batch").await);
    batch.revoke(early.text("access_token")).await.assert_status(200);

    set_lifetime(&mut pair, "access_token_lifetime = '5m'").await;
    pass_days(&pair, 2).await;
    let short = batch.client_credentials(&[]).await.ok();
    assert_ne!(jwt::kid(short.text("access_token")), first_kids[0]);
    assert_eq!(pair.outcome(&late).await, "200");
    pair.postern.userinfo_for(&late).await.ok();
    second.tick().await;
    batch.at(&second).revoke(late.text("refresh_token")).await.assert_status(200);

    pass_days(&pair, 3).await;
    pair.alone.restart().await;
    pair.tick().await;
    pair.postern.verify(kept.text("access_token")).await;
    let outcomes =
        [pair.outcome(&kept).await, pair.outcome(&early).await, pair.outcome(&late).await];
    assert_eq!(outcomes, ["200", REVOKED, REVOKED]);

    // Once the long tokens have expired, nothing is kept for them.
    pass_days(&pair, 3).await;
    assert!(!pair.postern.kids().await.contains(&first_kids[0]));
    let last = batch.client_credentials(&[]).await.ok();
    batch.revoke(last.text("access_token")).await.assert_status(200);
    pair.pass(2 * HOUR).await;
    assert_eq!(pair.postern.home.database.count("revocations").await, 0);
}

#[tokio::test]
async fn a_removed_clients_long_tokens_stay_refused_until_they_expire() {
    let pair = start(LONG).await;
    let token = pair.postern.app("batch").client_credentials(&[]).await.ok();
    let file = pair.postern.home.read("postern.toml");
    let other = file.replace(LONG, "").replace("client_id = \"batch\"", "client_id = \"other\"");
    pair.postern.home.write("postern.toml", other);
    pair.postern.reload().await.unwrap();
    pass_days(&pair, 5).await;
    pair.postern.verify(token.text("access_token")).await;
    assert_eq!(pair.outcome(&token).await, REVOKED);
}

#[tokio::test]
async fn a_grant_stays_revocable_when_its_clients_lifetime_is_raised() {
    let mut pair = start("access_token_lifetime = '5m'").await;
    let batch = pair.postern.app("batch");
    let first = pair.sign_in("batch").await;
    set_lifetime(&mut pair, LONG).await;
    let long = batch.refresh(&first, &[]).await.ok();
    pass_days(&pair, 4).await;
    assert_eq!(pair.outcome(&long).await, "200");
    pair.postern.userinfo_for(&long).await.ok();
    let mut browser = pair.postern.browser();
    let apps = browser.go_through(&pair.postern.url("/account"), "alice").await;
    assert_contains(&apps.body, "batch");
    pair.run("consent withdraw alice batch").await;
    assert_eq!(pair.outcome(&long).await, REVOKED);
}

#[tokio::test]
async fn signing_out_ends_a_long_token_whose_session_has_expired() {
    let pair = start(LONG).await;
    let (batch, mut browser) = (pair.postern.app("batch"), pair.postern.browser());
    let tokens =
        batch.sign_in_with(&mut browser, "alice", &[("scope", "openid orders:read")]).await;
    pass_days(&pair, 2).await;
    assert_eq!(pair.outcome(&tokens).await, "200");
    let page = browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await;
    assert_ne!(page.kind(), "question");
    pair.tick().await;
    assert_eq!(pair.outcome(&tokens).await, REVOKED);
}

#[tokio::test]
async fn signing_out_ends_a_token_that_became_long_during_its_session() {
    let mut pair = start("access_token_lifetime = '5m'").await;
    let (batch, mut browser) = (pair.postern.app("batch"), pair.postern.browser());
    let first = batch.sign_in_with(&mut browser, "alice", &[("scope", "openid orders:read")]).await;
    set_lifetime(&mut pair, LONG).await;
    batch.refresh(&first, &[]).await.ok();
    let long = batch.refresh(&first, &[]).await.ok();
    pass_days(&pair, 2).await;
    assert_eq!(pair.outcome(&long).await, "200");
    browser.log_out(&[("id_token_hint", long.text("id_token"))]).await;
    pair.tick().await;
    assert_eq!(pair.outcome(&long).await, REVOKED);
}
