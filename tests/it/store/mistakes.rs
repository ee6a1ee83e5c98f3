//! A SQLite file that is deleted or replaced makes its node unready, and SQLite's log stays short.

use std::fs;

use super::*;

const FILE: &str = "data/postern.db";
const LOG: &str = "data/postern.db-wal";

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
        let postern = on_sqlite().await;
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
    let postern = on_sqlite().await;
    let (code, home) = (postern.app("shop").code(&[]).await, &postern.home);
    fs::rename(home.path(FILE), home.path("elsewhere")).unwrap();
    assert_unready(&postern, "deleted or replaced").await;
    fs::rename(home.path("elsewhere"), home.path(FILE)).unwrap();
    assert_recovers(&postern, &code).await;
}

#[tokio::test]
async fn a_replaced_sqlite_file_is_noticed_and_gets_none_of_the_old_ones_log() {
    for is_overwritten in [false, true] {
        let mut postern = on_sqlite().await;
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
    let postern = on_sqlite().await;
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

    let postern = on_sqlite().await;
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
