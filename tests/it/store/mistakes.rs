//! A database that can keep nothing makes its node unready, and SQLite's log stays short.

use std::fs;

use super::add_many_events;
use crate::support::*;

const FILE: &str = "data/postern.db";
const LOG: &str = "data/postern.db-wal";

/// `None` on PostgreSQL.
async fn on_sqlite() -> Option<Postern> {
    Some(Postern::start("").await).filter(|it| it.home.database.postgres_url().is_none())
}

async fn assert_unready(postern: &Postern, cause: &str) {
    assert_contains(&postern.server().tick().await.unwrap_err().to_string(), cause);
    assert_contains(&postern.get("/readyz").await.assert_status(503).body, cause);
    postern.get("/healthz").await.assert_status(200);
}

async fn assert_recovers(postern: &Postern, code: &str) {
    postern.tick().await;
    postern.get("/readyz").await.assert_status(200);
    postern.app("shop").redeem(code, &[]).await.ok();
}

/// In another process: closing the file in this one would release the server's locks.
fn copy(postern: &Postern, from: &str, to: &str) {
    let paths = [from, to].map(|name| postern.home.path(name));
    assert!(std::process::Command::new("cp").args(paths).status().unwrap().success());
}

/// The log is emptied once a whole round has passed without a write.
async fn rest(postern: &Postern) {
    for _ in 0..3 {
        postern.tick().await;
    }
}

#[tokio::test]
async fn nothing_is_acknowledged_once_a_sqlite_file_is_deleted() {
    for name in [FILE, LOG, "data/postern.db-shm"] {
        let Some(postern) = on_sqlite().await else { return };
        let shop = postern.app("shop");
        let code = shop.code(&[]).await;
        fs::remove_file(postern.home.path(name)).unwrap();
        shop.redeem(&code, &[]).await.assert_error(503, "temporarily_unavailable");
        assert_unready(&postern, "deleted or replaced").await;
        assert!(!postern.home.path(name).exists());
    }
}

#[tokio::test]
async fn a_sqlite_file_that_is_moved_back_is_used_again() {
    let Some(postern) = on_sqlite().await else { return };
    let (code, home) = (postern.app("shop").code(&[]).await, &postern.home);
    fs::rename(home.path(FILE), home.path("elsewhere")).unwrap();
    assert_unready(&postern, "deleted or replaced").await;
    fs::rename(home.path("elsewhere"), home.path(FILE)).unwrap();
    assert_recovers(&postern, &code).await;
}

#[tokio::test]
async fn a_replaced_sqlite_file_is_noticed_and_gets_none_of_the_old_ones_log() {
    for is_overwritten in [false, true] {
        let Some(mut postern) = on_sqlite().await else { return };
        rest(&postern).await;
        copy(&postern, FILE, "earlier");
        postern.run("user add carol").await.ok();
        let (shop, home) = (postern.app("shop"), postern.home.clone());
        let code = shop.code(&[]).await;
        if is_overwritten {
            rest(&postern).await;
            copy(&postern, "earlier", FILE);
        } else {
            fs::rename(home.path("earlier"), home.path(FILE)).unwrap();
        }
        assert_unready(&postern, "deleted or replaced").await;
        shop.redeem(&code, &[]).await.assert_error(503, "temporarily_unavailable");

        postern.restart().await;
        shop.sign_in(&[]).await;
        assert_eq!(home.database.cells("PRAGMA integrity_check").await, [b"ok"]);
        assert!(!home.run("user list").await.ok().contains("carol"));
    }
}

#[tokio::test]
async fn commands_and_a_second_node_are_not_taken_for_a_replacement() {
    let Some(postern) = on_sqlite().await else { return };
    let other = postern.second_node().await;
    for (first, second) in [(&postern, &other), (&other, &postern)] {
        rest(first).await;
        first.home.run(&format!("user add {}", random_id())).await.ok();
        rest(second).await;
        rest(first).await;
        // Written by one node, and moved into the file by the other.
        first.app("shop").at(first).sign_in(&[]).await;
        rest(second).await;
    }
    postern.tick().await;
    other.tick().await;
}

#[tokio::test]
async fn sqlites_log_shrinks_once_no_reader_needs_it() {
    use sqlx::Executor;

    let Some(postern) = on_sqlite().await else { return };
    let (home, size) = (&postern.home, || postern.home.path(LOG).metadata().unwrap().len());
    let mut reader = home.database.connect().await;
    reader.execute("BEGIN; SELECT COUNT(*) FROM audit_events").await.unwrap();
    add_many_events(home).await;
    home.database.execute("UPDATE audit_events SET id = id || hex(zeroblob(1000))").await;
    rest(&postern).await;
    assert!(size() > 8 << 20, "{}", size());
    postern.app("shop").sign_in(&[]).await;

    reader.execute("COMMIT").await.unwrap();
    postern.tick().await;
    assert!(size() < 1 << 20, "{}", size());
    assert!(home.database.count("audit_events").await >= 3000);
}

#[tokio::test]
async fn a_read_only_postgresql_is_not_ready_and_is_used_again_unaided() {
    use sqlx::Executor;

    let postern = Postern::start("").await;
    let Some(url) = postern.home.database.postgres_url() else { return };
    let (shop, name) = (postern.app("shop"), url.path().trim_start_matches('/'));
    let (tokens, code) = (shop.sign_in(&[]).await, shop.code(&[]).await);
    let mut operator = postern.home.database.connect().await;
    let mut run = async |sql: String| operator.execute(sqlx::AssertSqlSafe(sql)).await.unwrap();
    run(format!("ALTER DATABASE {name} SET default_transaction_read_only = on")).await;
    run("SELECT COUNT(pg_terminate_backend(pid, 5000)) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid()"
        .into())
    .await;

    assert_unready(&postern, "read-only").await;
    for refusal in race((0..8).map(|_| shop.redeem(&code, &[]))).await {
        refusal.assert_error(503, "temporarily_unavailable");
    }
    postern.userinfo_for(&tokens).await.ok();
    postern.home.run("user list").await.ok();

    run(format!("ALTER DATABASE {name} RESET default_transaction_read_only")).await;
    assert_recovers(&postern, &code).await;
    for _ in 0..8 {
        shop.sign_in(&[]).await;
    }
}
