//! One set for all nodes, and what becomes of it when something fails.

use super::*;

#[tokio::test]
async fn a_change_from_anywhere_reaches_the_other_node_and_no_file() {
    let mut console = with_orders("").await;
    let other = console.postern.second_node().await;
    assert_eq!(status_at(&other, "orders").await, 400);

    let upstream = console.upstream.url("");
    let fields = [("id", "parcels"), ("upstream", &*upstream)];
    console.submit("/gateway/apis/new", "add", &fields).await.assert_status(200);
    console.save("/gateway/api?id=parcels", &[("listen_path", "/post/")]).await;
    let open = filled(&console, &keyless("open"));
    control(&console.postern, "POST", "apis").json(&open).await.ok();
    assert_eq!(status_at(&console.postern, "open").await, 200);
    console.api("DELETE", "gateway/apis/orders").await.ok();
    other.tick().await;
    for (api, status) in [("post", 400), ("parcels", 404), ("open", 200), ("orders", 404)] {
        assert_eq!(status_at(&other, api).await, status, "{api}");
    }
    assert_eq!(std::fs::read_dir(console.postern.home.path("apps")).unwrap().count(), 0);
    assert_eq!(console.postern.home.read(ALL.0), ALL.1);

    let clash = open.with(json!({"api_id": "clash"}));
    assert_contains(
        &control(&other, "POST", "apis").json(&clash).await.assert_status(400).body,
        "listens at",
    );
    let history = console.postern.run("api history --json").await.json();
    let authors: Vec<_> = history.as_array().unwrap().iter().map(|it| it.text("author")).collect();
    assert_eq!(authors, ["alice", "control API", "alice", "alice", "command line"]);
    let events = console.api("GET", "audit?search=api.deleted").await;
    assert_contains(&events.assert_status(200).body, r#""revision":5"#);
}

#[tokio::test]
async fn of_simultaneous_changes_none_is_lost_and_a_stale_one_is_refused() {
    let console = with_orders("").await;
    let other = console.postern.second_node().await;
    let nodes = [&console.postern, &other];
    let add = |at: usize| {
        let policy = json!({"id": format!("p{at}"), "access_rights": {"orders": {}}});
        control(nodes[at % 2], "POST", "policies").json(&policy)
    };
    for reply in race((0..6).map(add)).await {
        reply.ok();
    }
    let listed = console.postern.run("api list --json").await.json();
    assert_eq!(ids(&listed), ["orders", "all", "p0", "p1", "p2", "p3", "p4", "p5"]);

    let entry = console.api("GET", "gateway/apis/orders").await.ok();
    let token = console.postern.run("admin token alice --json").await.json();
    other.tick().await;
    let rename = |at: usize| {
        let design = entry["design"].clone().with(json!({"name": format!("name {at}")}));
        let request =
            nodes[at].http.request("PUT", &nodes[at].url("/admin/api/gateway/apis/orders"));
        request
            .bearer(token.text("token"))
            .json(&json!({"revision": entry["revision"], "design": design}))
    };
    let mut replies = race((0..2).map(rename)).await;
    replies.sort_by_key(|reply| reply.status);
    replies[1].assert_status(409);
    let stored = console.api("GET", "gateway/apis/orders").await.ok();
    assert_eq!(stored["design"], replies[0].ok()["design"]);
}

#[tokio::test]
async fn a_node_keeps_its_last_good_set_while_it_cannot_read_the_next() {
    let console = with_orders("").await;
    let (postern, database) = (&console.postern, &console.postern.home.database);
    write(&console, "next/open.json", &keyless("open"));
    postern.home.run("api import next").await.ok();
    database.execute("ALTER TABLE definition_files RENAME TO away").await;
    assert_contains(
        &postern.server().tick().await.unwrap_err().to_string(),
        "cannot read the definitions",
    );
    console.call(&console.signed(json!({}))).await.ok();
    control(postern, "DELETE", "apis/orders").await.assert_status(503);
    database.execute("ALTER TABLE away RENAME TO definition_files").await;
    postern.pass(5).await;
    assert_eq!(status_at(postern, "open").await, 200);
}

#[tokio::test]
async fn a_backup_holds_the_revisions_sealed_and_a_new_master_key_opens_them() {
    let mut console = with_orders("").await;
    write(&console, "next/open.json", &keyless("open"));
    let postern = &mut console.postern;
    postern.run("api import next").await.ok();
    let key = postern.run("api-key add --policy all --json").await.json();
    postern.run("backup backup").await.ok();
    postern.run("api rollback 1").await.ok();
    postern.run(&format!("api-key delete {}", key.text("id"))).await.ok();
    assert_eq!(status_at(postern, "open").await, 404);
    for cell in postern.home.database.dump().await {
        assert!(!String::from_utf8_lossy(&cell).contains(SECRET_IN_BASE64));
    }

    postern.stop().await;
    postern.home.run("restore backup --replace").await.ok();
    postern.home.run("master-key change").await.ok();
    postern.restart().await;
    assert_eq!(status_at(postern, "open").await, 200);
    assert_eq!(ids(&postern.run("api-key list --json").await.json()), [key.text("id")]);
    assert_eq!(postern.run("api rollback 1 --json").await.json()["revision"], 3);
    console.call(&console.signed(json!({}))).await.ok();
}

#[tokio::test]
async fn check_and_explain_read_the_database_and_paths_beside_it_are_refused() {
    let home = Home::on_sqlite();
    for key in ["apis", "policies"] {
        home.configure(&format!("{STORED}\n{key} = 'x'"));
        home.run("check")
            .await
            .assert_failed(&format!("gateway.{key}: with source = \"database\""));
    }
    home.configure(STORED);
    assert_contains(home.run("check").await.ok(), "no active API");
    assert!(!home.path("data").exists());
    home.write(
        "in/open.json",
        keyless("open").to_string().replace("{upstream}", "http://127.0.0.1:9"),
    );
    home.write("apps/open.json", home.read("in/open.json"));
    assert_contains(home.run("check").await.ok(), "store them with `postern api import`");
    home.run("api import in").await.ok();
    let checked = home.run("check").await;
    assert!(checked.ok().contains("apps/open.json") && !checked.ok().contains("api import"));
    assert_contains(home.run("check --no-secrets").await.ok(), "in the database are not read");
    assert_contains(home.run("explain GET /open/items").await.ok(), "Admitted.");

    home.configure("[gateway]");
    assert_contains(&home.run("api list").await.stderr, "the gateway reads files");
    home.configure("");
    home.run("api list").await.assert_failed("no [gateway] table");
}
