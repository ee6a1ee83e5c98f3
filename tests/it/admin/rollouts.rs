//! Nodes whose configurations differ, because a change has reached only some of them.

use crate::support::*;

/// The first node has a file with carol and the wiki. The second still has the one before it.
async fn half_rolled_out() -> (Postern, Postern) {
    let mut newer = Postern::start("").await;
    let older = newer.node_with_a_copy("older.toml").await;
    newer.reconfigure(&later("")).await;
    (newer, older)
}

fn later(more_of_carol: &str) -> String {
    user("carol", &format!("id =\n{more_of_carol}")) + &client("wiki", "")
}

async fn sign_in(node: &Postern) -> Value {
    node.app("wiki").sign_in_with(&mut node.browser(), "carol", &[]).await
}

async fn carols_id(node: &Postern) -> Option<Value> {
    let users = node.home.run("user list --json").await.json();
    let is_carol = |user: &&Value| user["username"] == "carol" && user["origin"] == "declared";
    users.as_array().unwrap().iter().find(is_carol).map(|user| user["id"].clone())
}

async fn rollbacks(node: &Postern) -> usize {
    let query = "SELECT id FROM audit_events WHERE kind = 'configuration.rolled_back'";
    node.home.database.cells(query).await.len()
}

/// Time passes in steps, as it does for nodes that run.
async fn run_for(seconds: u64, nodes: &[&Postern]) {
    for _ in 0..seconds / 15 {
        nodes[0].pass(15).await;
        for node in &nodes[1..] {
            node.tick().await;
        }
    }
}

#[tokio::test]
async fn a_node_with_the_older_file_takes_nothing_away_while_the_rollout_lasts() {
    let (mut newer, mut older) = half_rolled_out().await;
    let tokens = sign_in(&newer).await;
    older.restart().await;
    older.reload().await.unwrap();
    run_for(180, &[&older, &newer]).await;
    older.app("wiki").refresh(&tokens, &[]).await.ok();

    // The newer node restarts, which takes a while.
    newer.stop().await;
    run_for(45, &[&older]).await;
    newer.restart().await;
    // Then both lose the database, and the older is the first to reach it again.
    older.pass(600).await;
    newer.tick().await;
    // Then both are down, and the older is the first to start.
    newer.stop().await;
    older.stop().await;
    older.clock.advance(std::time::Duration::from_secs(600));
    older.restart().await;
    run_for(45, &[&older]).await;
    newer.restart().await;
    run_for(120, &[&older, &newer]).await;

    older.app("wiki").refresh(&tokens, &[]).await.ok();
    assert_eq!(rollbacks(&older).await, 0);
}

#[tokio::test]
async fn a_rollback_takes_effect_with_the_last_node_and_rolling_forward_keeps_subjects() {
    let (mut newer, mut older) = half_rolled_out().await;
    let (id, tokens) = (carols_id(&newer).await.unwrap(), sign_in(&newer).await);
    older.restart().await;
    newer.reconfigure("").await;
    newer.app("wiki").refresh(&tokens, &[]).await.assert_error(401, "invalid_client");
    run_for(120, &[&older, &newer]).await;
    assert_eq!((carols_id(&newer).await, rollbacks(&newer).await), (None, 1));

    newer.reconfigure(&later("claims.name = 'Carol'")).await;
    assert_eq!(carols_id(&newer).await, Some(id));
    newer.app("wiki").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_rollback_by_replacing_nodes_takes_effect_once_the_newer_one_stays_away() {
    let (mut newer, mut older) = half_rolled_out().await;
    let id = carols_id(&newer).await.unwrap();
    older.restart().await;
    newer.stop().await;
    run_for(75, &[&older]).await;
    assert_eq!((carols_id(&older).await, rollbacks(&older).await), (None, 1));

    // With another password, it may be another Carol.
    newer.configure(&(cast() + &later("password_hash =\npassword = 'another long password'")));
    newer.restart().await;
    assert_ne!(carols_id(&newer).await.unwrap(), id);
}

#[tokio::test]
async fn a_command_forces_a_rollback_and_names_what_it_removes() {
    let (mut newer, _older) = half_rolled_out().await;
    let output = newer.run("apply --config older.toml").await;
    assert_contains(output.ok(), "Every node now serves");
    for removed in ["carol", "wiki"] {
        assert_contains(
            &output.stderr.replace('\\', ""),
            &format!("{removed:?} is no longer declared"),
        );
    }
    newer.restart().await;
    assert_eq!(carols_id(&newer).await, None);

    Home::new().await.run("apply").await.assert_failed("name it with --config");
}

#[tokio::test]
async fn a_new_file_removes_at_once_and_a_stale_node_does_not_undo_that() {
    let mut first = Postern::start(&later("")).await;
    let mut stale = first.node_with_a_copy("stale.toml").await;
    first.reconfigure("").await;
    assert_eq!(carols_id(&first).await, None);
    stale.restart().await;
    assert_eq!(carols_id(&first).await, None);
}

#[tokio::test]
async fn undoing_an_unfinished_rollout_gives_a_removed_user_the_account_back() {
    let mut first = Postern::start(&later("")).await;
    let _untouched = first.node_with_a_copy("untouched.toml").await;
    let (id, tokens) = (carols_id(&first).await.unwrap(), sign_in(&first).await);
    first.reconfigure("").await;
    assert_eq!(carols_id(&first).await, None);
    first.reconfigure(&later("")).await;
    assert_eq!((carols_id(&first).await, rollbacks(&first).await), (Some(id), 1));
    first.app("wiki").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_waiting_node_does_not_undo_what_a_command_applied() {
    let (mut newer, mut older) = half_rolled_out().await;
    let id = carols_id(&newer).await.unwrap();
    older.restart().await;
    newer.configure(&(cast() + &later("claims.name = 'Carol'")));
    newer.run("apply").await.ok();
    run_for(120, &[&older, &newer]).await;
    assert_eq!((carols_id(&newer).await, rollbacks(&newer).await), (Some(id), 0));
}
