//! Where keys are kept, and what happens when that place changes or fails.

use postern::harness::{Clock, Server};

use super::*;

#[tokio::test]
async fn a_gateway_alone_keeps_keys_in_a_file_and_follows_them_into_a_database() {
    let (home, upstream) = (Home::on_sqlite(), Mock::start().await);
    upstream.json("/items", &json!([]));
    write_files(&home, &upstream);
    home.configure(GATEWAY);
    let server = Server::start_gateway(&home.path("postern.toml"), Clock::system()).await.unwrap();
    let status = async |key: &Value| {
        server.tick().await.unwrap();
        status_with(Http::to(server.gateway_address().unwrap()), key.text("key")).await
    };
    let change = async |verb: &str, key: &Value| {
        home.run(&format!("api-key {verb} {}", key.text("id"))).await.ok().to_owned()
    };
    let first = home.run("api-key add --policy gold --json").await.json();
    let second = home.run("api-key add --policy gold --json").await.json();
    change("disable", &second).await;
    assert_eq!([status(&first).await, status(&second).await], [200, 403]);
    assert!(!home.path("data/postern.db").exists() && !home.path("data/master.key").exists());

    home.run("user list").await.ok();
    assert_eq!(listed(&home).await.len(), 2);
    assert_eq!(home.database.count("api_keys").await, 0);
    change("enable", &second).await;
    assert_eq!(home.database.count("api_keys").await, 2);
    change("delete", &first).await;
    assert_eq!([status(&first).await, status(&second).await], [403, 200]);
}

#[tokio::test]
async fn serve_takes_the_keys_of_the_file_over() {
    let (mut postern, upstream) = (Postern::stopped_in(Home::on_sqlite()), Mock::start().await);
    upstream.json("/items", &json!([]));
    write_files(&postern.home, &upstream);
    postern.configure(GATEWAY);
    let added = postern.home.run("api-key add --policy gold --json").await.json();
    postern.restart().await;
    assert_eq!(status_with(postern.gateway(), added.text("key")).await, 200);
    assert_eq!(listed(&postern.home).await[0]["id"], added["id"]);
}

#[tokio::test]
async fn a_backup_holds_the_keys_and_a_restore_begins_another_epoch() {
    let (mut postern, _upstream) = served().await;
    let (_, kept) = add_key(&postern, "--policy gold").await;
    let (id, deleted) = add_key(&postern, "--policy gold").await;
    postern.run(&format!("api-key delete {id}")).await.ok();
    postern.run("backup backup").await.ok();
    let (_, later) = add_key(&postern, "--policy gold").await;
    let epoch = "SELECT epoch FROM api_key_counter";
    let before = postern.home.database.cells(epoch).await;
    postern.stop().await;
    postern.home.run("restore backup --replace").await.ok();
    postern.restart().await;
    for (key, status) in [(kept, 200), (deleted, 403), (later, 403)] {
        assert_eq!(status_with(postern.gateway(), &key).await, status);
    }
    assert_ne!(postern.home.database.cells(epoch).await, before);
}

#[tokio::test]
async fn a_database_that_only_gateways_have_used_is_not_empty() {
    let (home, upstream) = (Home::on_sqlite(), Mock::start().await);
    write_files(&home, &upstream);
    home.configure(&format!("{GATEWAY}\nsecret = 'the control secret'"));
    home.write("data/postern.db", "");
    let server = Server::start_gateway(&home.path("postern.toml"), Clock::system()).await.unwrap();
    let request = Http::to(server.gateway_address().unwrap()).post("/tyk/keys");
    let request = request.header("x-tyk-authorization", "the control secret");
    let session = json!({"org_id": "acme", "apply_policies": ["gold"]});
    assert_eq!(request.json(&session).await.status, 200);
    server.stop().await;
    assert_eq!(home.database.count("tenants").await, 0);

    home.run("backup backup").await.assert_failed("holds only API keys");
    home.write("data/master.key", format!("{}=", "A".repeat(43)));
    home.run("backup backup").await.ok();
    home.run("restore backup").await.assert_failed("add --replace");
    home.database.execute("DELETE FROM api_keys").await;
    home.run("restore backup").await.ok();
    assert_eq!(home.database.count("api_keys").await, 1);
}

#[tokio::test]
async fn a_change_whose_event_cannot_be_stored_is_not_made() {
    let (postern, _upstream) = served().await;
    let (id, key) = add_key(&postern, "--policy gold").await;
    postern.home.database.execute("ALTER TABLE audit_events RENAME TO elsewhere").await;
    for line in ["add --policy gold".into(), format!("disable {id}"), format!("delete {id}")] {
        postern.home.run(&format!("api-key {line}")).await.assert_failed("the database failed");
    }
    postern.home.database.execute("ALTER TABLE elsewhere RENAME TO audit_events").await;
    postern.tick().await;
    assert_eq!(listed(&postern.home).await.len(), 1);
    assert_eq!(status_with(postern.gateway(), &key).await, 200);
}

#[tokio::test]
async fn keys_are_refused_after_a_minute_without_word_from_the_database() {
    let (postern, _upstream) = served().await;
    let (_, key) = add_key(&postern, "--policy gold").await;
    postern.home.database.execute("ALTER TABLE api_key_counter RENAME TO elsewhere").await;
    for (seconds, status) in [(59, 200), (2, 503)] {
        postern.clock.advance(std::time::Duration::from_secs(seconds));
        assert!(postern.server().tick().await.is_err());
        assert_eq!(status_with(postern.gateway(), &key).await, status);
    }
    postern.home.database.execute("ALTER TABLE elsewhere RENAME TO api_key_counter").await;
    postern.tick().await;
    assert_eq!(status_with(postern.gateway(), &key).await, 200);
}

#[tokio::test]
async fn a_node_that_was_away_until_a_deletion_was_purged_still_learns_of_it() {
    let (postern, _upstream) = served().await;
    let (id, key) = add_key(&postern, "--policy gold").await;
    let (_, kept) = add_key(&postern, "--policy gold").await;
    let away = postern.second_node().await;
    assert_eq!(status_with(away.gateway(), &key).await, 200);
    postern.run(&format!("api-key delete {id}")).await.ok();
    postern.pass(3 * DAY).await;
    assert_eq!(postern.home.database.count("api_keys").await, 1);
    away.tick().await;
    assert_eq!(status_with(away.gateway(), &key).await, 403);
    assert_eq!(status_with(away.gateway(), &kept).await, 200);
}
