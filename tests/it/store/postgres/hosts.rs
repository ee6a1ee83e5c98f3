//! URLs with several hosts. The fault experiment `postgres-failover` promotes a real standby.

use super::*;

/// The test's database behind `hosts`, with `query`.
fn setting(home: &Home, hosts: &str, query: &str) -> String {
    let url = home.database.postgres_url();
    let (user, password) = (url.username(), url.password().unwrap_or_default());
    format!("database = 'postgres://{user}:{password}@{hosts}{}?{query}'", url.path())
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn hosts_are_listed_as_for_libpq_and_one_that_is_down_is_passed_over() {
    let home = Home::new().await;
    let url = home.database.postgres_url();
    let (host, port) = (url.host_str().unwrap(), url.port().unwrap_or(5432));
    // It is bound and does not listen, so it refuses.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let down = socket.local_addr().unwrap().port();
    let both = format!("127.0.0.1:{down},{host}:{port}");
    let run = async |hosts: &str, query: &str| {
        home.configure(&setting(&home, hosts, query));
        home.run("user list").await
    };
    for (hosts, query) in [
        (both.as_str(), String::new()),
        (&both, "target_session_attrs=read-write".into()),
        (host, format!("host=127.0.0.1,{host}&port={down},{port}&target_session_attrs=primary")),
    ] {
        let outcome = run(hosts, &query).await;
        assert!(outcome.succeeded && !outcome.stderr.contains("database:"), "{outcome:?}");
    }
    let standby = run(&both, "target_session_attrs=standby").await;
    assert_contains(&standby.stderr, "only the primary is used");
    run(&both, "port=1,2,3").await.assert_failed("differ in length");

    let name = url.path().trim_start_matches('/');
    let alter = format!("ALTER DATABASE {name} SET default_transaction_read_only = on");
    home.database.execute(&alter).await;
    let twice = format!("{host}:{port},{host}:{port}");
    run(&twice, "").await.ok();
    let refused = run(&twice, "target_session_attrs=read-write").await;
    refused.assert_failed("host 2: PostgreSQL is read-only");
}
