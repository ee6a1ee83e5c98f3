//! What only PostgreSQL does: outages of a server, locks on rows, and TLS. These tests fail on SQLite.
//!
//! `TEST_DATABASE_URL=postgres://… cargo test --test it -- --ignored store::postgres::` runs them.

mod deletions;
mod hosts;

use sqlx::Executor;

use super::relay::Relay;
use super::*;
use crate::console::AdminApi;

const WAITING: &str =
    "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

/// Waits until `count` statements are blocked by a lock.
pub async fn until_waiting(postern: &Postern, count: i64) {
    eventually(async || (postern.home.database.count(WAITING).await == count).then_some(())).await;
}

async fn on_postgres() -> Postern {
    let postern = Postern::start("").await;
    assert!(postern.home.database.is_postgres(), "this test needs PostgreSQL");
    postern
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_read_only_postgresql_is_not_ready_and_is_used_again_unaided() {
    let postern = on_postgres().await;
    let url = postern.home.database.postgres_url();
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

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connections_to_a_postgresql_that_vanished_are_given_up() {
    let mut postern = Postern::stopped().await;
    let relay = Relay::to(&postern.home.database, None).await;
    postern.configure(&format!("{}\n{}", relay.setting("127.0.0.1", ""), cast()));
    postern.restart().await;
    let (shop, mut codes) = (postern.app("shop"), Vec::new());
    for _ in 0..8 {
        codes.push(shop.code(&[]).await);
    }
    let redemptions = || race(codes.iter().map(|code| shop.redeem(code, &[])));

    // Every writer is in the middle of a statement, and then holds a lock that it cannot release.
    let mut holder = postern.home.database.connect().await;
    holder.execute("BEGIN; UPDATE tickets SET kind = kind").await.unwrap();
    let (refusals, ()) = tokio::join!(redemptions(), async {
        until_waiting(&postern, 8).await;
        relay.silence();
        holder.execute("ROLLBACK").await.unwrap();
    });
    refusals.iter().for_each(|reply| reply.assert_error(503, "temporarily_unavailable"));
    for code in &codes {
        let answer = async || Some(shop.redeem(code, &[]).await).filter(|it| it.status != 503);
        eventually(answer).await.ok();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connections_that_postgresql_ended_cost_no_request() {
    let postern = on_postgres().await;
    let (shop, database) = (postern.app("shop"), &postern.home.database);
    let code = shop.code(&[]).await;
    let end = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
               WHERE datname = current_database() AND pid <> pg_backend_pid()";
    database.execute(end).await;
    shop.redeem(&code, &[]).await.ok();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_databases_own_isolation_level_does_not_count() {
    let mut postern = on_postgres().await;
    let url = postern.home.database.postgres_url();
    let name = url.path().trim_start_matches('/');
    let alter = format!("ALTER DATABASE {name} SET default_transaction_isolation = 'serializable'");
    postern.home.database.execute(&alter).await;
    postern.restart().await;
    let shop = postern.app("shop");
    let code = shop.code(&[]).await;
    let mut holder = postern.home.database.connect().await;
    holder.execute("BEGIN; UPDATE tickets SET kind = kind").await.unwrap();
    let (reply, ()) = tokio::join!(shop.redeem(&code, &[]), async {
        until_waiting(&postern, 1).await;
        holder.execute("COMMIT").await.unwrap();
    });
    reply.ok();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn ending_someones_access_does_not_deadlock_with_a_grant_that_is_being_made() {
    let postern = on_postgres().await;
    postern.run("admin add alice").await.ok();
    postern.run("user add carol").await.ok();
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let set_password = api.call("PUT users/carol/password").json(&json!({"password": PASSWORD}));
    set_password.clone().await.ok();
    for request in [set_password, api.call("POST users/carol/disable")] {
        crate::account::signed_in(&postern, "carol").await;
        // The locks that a new grant takes: its session, and then its user as a foreign key.
        let mut maker = postern.home.database.connect().await;
        maker.execute("BEGIN; UPDATE sessions SET methods = methods").await.unwrap();
        let (reply, ()) = tokio::join!(request, async {
            until_waiting(&postern, 1).await;
            maker.execute("SELECT id FROM users FOR KEY SHARE NOWAIT; COMMIT").await.unwrap();
        });
        reply.ok();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tls_to_postgresql_checks_the_authority_and_the_name_or_says_that_it_does_not() {
    let (home, authority) = (Home::new().await, Authority::new());
    let relay = Relay::to(&home.database, Some(&authority)).await;
    let plain = Relay::to(&home.database, None).await;
    home.write("ca.pem", authority.pem());
    home.write("other.pem", Authority::new().pem());
    let run = async |relay: &Relay, host, query| {
        home.configure(&relay.setting(host, query));
        home.run("user list").await
    };
    let checked = run(&relay, "127.0.0.1", "sslmode=verify-full&sslrootcert=ca.pem").await;
    assert!(checked.succeeded && !checked.stderr.contains("database:"), "{checked:?}");
    for (relay, host, query, cause) in [
        (&relay, "127.0.0.1", "sslmode=verify-full&sslrootcert=other.pem", "UnknownIssuer"),
        (
            &relay,
            "db.localhost",
            "sslmode=verify-full&sslrootcert=ca.pem&hostaddr=127.0.0.1",
            "name",
        ),
        (&plain, "127.0.0.1", "sslmode=require", "does not support TLS"),
    ] {
        run(relay, host, query).await.assert_failed(cause);
    }
    for (query, warning) in [
        ("sslmode=require&sslrootcert=other.pem", "certificate is not checked"),
        ("sslmode=verify-ca&sslrootcert=ca.pem", "any public authority"),
        ("ssl_mode=verify-full", "the parameter ssl_mode has no effect"),
    ] {
        assert_contains(&run(&relay, "127.0.0.1", query).await.stderr, warning);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_version_1_certificate_encrypts_where_nothing_is_verified_and_is_explained_elsewhere() {
    let (home, old, marked) = (Home::new().await, SelfSigned::version_1(), SelfSigned::new(|_| {}));
    home.write("ca.pem", old.pem() + &marked.pem());
    home.write("client.key", marked.key.serialize_pem());
    home.write("client.pem", marked.pem());
    for version in [&rustls::version::TLS12, &rustls::version::TLS13] {
        let run = async |certificate: &SelfSigned, query: &str| {
            let tls = Some(certificate.server(version).into());
            let relay = Relay::with_tls(&home.database, tls).await;
            home.configure(&relay.setting("db.localhost", &format!("hostaddr=127.0.0.1&{query}")));
            home.run("user list").await
        };
        for query in ["", "sslmode=prefer", "sslmode=require"] {
            run(&old, query).await.ok();
        }
        for (certificate, query, cause) in [
            (&old, "sslmode=verify-full&sslrootcert=ca.pem", "is of X.509 version 1"),
            (&old, "sslmode=verify-ca&sslrootcert=ca.pem", "is of X.509 version 1"),
            (&old, "sslcert=client.pem&sslkey=client.key", "is of X.509 version 1"),
            (&marked, "sslmode=verify-full&sslrootcert=ca.pem", "CA:FALSE"),
        ] {
            run(certificate, query).await.assert_failed(cause);
        }
    }
}
