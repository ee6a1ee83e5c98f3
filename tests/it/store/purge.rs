//! Expired rows go, so that the database does not grow without bound.

use crate::support::*;

const TABLES: [&str; 6] =
    ["tickets", "spent_ids", "access_tokens", "refresh_tokens", "grants", "sessions"];

#[tokio::test]
async fn everything_that_expires_is_purged_and_nothing_sooner() {
    let key = Key::generate("RS256");
    let entry =
        key_client("robot", &key, "access_token_format = 'opaque'\nrotate_refresh_tokens = true");
    let postern = Postern::start(&entry).await;
    let (robot, database) = (postern.app("robot").signing_with(&key), &postern.home.database);
    let tokens = robot.sign_in(&[("scope", "openid offline_access")]).await;
    robot.push(&[]).await.assert_status(201);
    postern.tick().await;
    for table in TABLES {
        assert_ne!(database.count(table).await, 0, "{table}");
    }
    postern.pass(29 * DAY).await;
    robot.refresh(&tokens, &[]).await.ok();
    // A grant stays a day longer, for the streams that its tokens opened.
    postern.pass(3 * DAY).await;
    for table in TABLES {
        assert_eq!(database.count(table).await, 0, "{table}");
    }
    assert_eq!(database.count("consents").await, 1);
    postern.pass(60 * DAY).await;
    assert!(database.count("provider_keys").await <= 3);
}

#[tokio::test]
async fn a_backlog_of_several_batches_is_cleared() {
    let postern = Postern::start("").await;
    let database = &postern.home.database;
    postern.app("shop").push(&[]).await.assert_status(201);
    let copies = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)
                  INSERT INTO tickets (tenant_id, provider_id, kind, digest, payload, expires_at)
                  SELECT tenant_id, provider_id, CAST(i AS TEXT), digest, payload, 1 FROM tickets, n";
    database.execute(copies).await;
    assert_eq!(database.count("tickets").await, 1201);
    postern.tick().await;
    assert_eq!(database.count("tickets").await, 1);
}
