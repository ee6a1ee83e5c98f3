//! History, differences and rollback.

use super::*;

const CANARY: &str = "header-canary";

#[tokio::test]
async fn a_revision_shows_its_difference_without_secrets_and_can_be_undone() {
    let mut console = with_orders("").await;
    let headers = json!({"name": CANARY, "X-Pin": CANARY});
    let versions =
        json!({"not_versioned": true, "versions": {"Default": {"global_headers": headers}}});
    let mut changed = classic(json!({"name": "<mark>", "version_data": versions}));
    changed["proxy"]["listen_path"] = json!("/moved/");
    control(&console.postern, "PUT", "apis/orders").json(&filled(&console, &changed)).await.ok();

    let text = console.postern.run("api diff").await.ok().to_owned();
    assert_contains(
        &text,
        "  - proxy.listen_path: \"/orders/\"\n  + proxy.listen_path: \"/moved/\"",
    );
    assert_contains(&text, "global_headers.X-Pin: (hidden)");
    assert_contains(console.postern.run("api diff 1 2 --show-secrets").await.ok(), CANARY);
    assert_contains(&console.open("/gateway/apis").await.body, "/gateway/revisions");
    let (first, second) = ("/gateway/revision?id=1", "/gateway/revision?id=2");
    let shown = [
        text,
        console.postern.run("api diff 1 --json").await.ok().to_owned(),
        console.open("/gateway/revisions").await.assert_status(200).body.clone(),
        console.open(first).await.assert_status(200).body.clone(),
        console.api("GET", "gateway/revisions/2/difference?from=0").await.ok().to_string(),
        console.api("GET", "gateway/revisions").await.ok().to_string(),
        console.api("GET", "audit").await.ok().to_string(),
    ];
    for text in shown {
        assert_contains(&text, "orders");
        assert!(!text.contains(CANARY) && !text.contains(SECRET_IN_BASE64), "{text}");
    }
    let page = console.open(second).await;
    assert!(page.body.contains("mark&#62;") && !page.body.contains("<mark"), "{page:?}");

    let stale = console.open(first).await;
    assert_contains(
        &console.submit(first, "rollback", &[]).await.assert_status(200).body,
        "rollback to 1",
    );
    console.call(&console.signed(json!({}))).await.ok();
    let back = |body: Value| console.api("POST", "gateway/revisions/2/rollback").json(&body);
    back(json!({"latest": 2})).await.assert_status(409);
    assert_eq!(back(json!({"dry_run": true})).await.ok()["revision"], Value::Null);
    assert_eq!(back(json!({"latest": 3})).await.ok()["revision"], 4);
    console.submit_on(&stale, "rollback", &[]).await.assert_status(409);
    assert_eq!(status_at(&console.postern, "moved").await, 400);
    let third = console.api("GET", "gateway/revisions/3").await.ok();
    assert_eq!((third.text("author"), &third["restores"]), ("alice", &json!(1)));
}

#[tokio::test]
async fn a_rollback_is_checked_and_only_the_command_brings_a_reference_back() {
    let console = with_orders("").await;
    let (postern, home) = (&console.postern, &console.postern.home);
    home.write("secret", SECRET_IN_BASE64);
    write(&console, "in/orders.json", &classic(json!({"jwt_source": "file://secret"})));
    postern.run("api import in").await.ok();
    postern.run("api rollback 1").await.ok();
    let refused = console.api("POST", "gateway/revisions/2/rollback").json(&json!({})).await;
    assert_contains(&refused.assert_status(409).body, "postern api rollback");

    std::fs::remove_file(home.path("secret")).unwrap();
    postern.run("api rollback 2").await.assert_failed("cannot resolve file://secret");
    assert_contains(postern.run("api rollback 2 --no-secrets --dry-run").await.ok(), "unchecked");
    home.write("secret", SECRET_IN_BASE64);
    assert_contains(postern.run("api rollback 2").await.ok(), "Stored as revision 4.");
    console.call(&console.signed(json!({}))).await.ok();
}

#[tokio::test]
async fn the_admin_api_brings_back_no_reference_in_a_header() {
    let console = with_orders("").await;
    let postern = &console.postern;
    postern.home.write("secret", CANARY);
    for (number, value) in [(2, "$secret_file.secret"), (4, "${secret_file.secret}")] {
        let version = json!({"global_headers": {"X-Pin": value}});
        let versions = json!({"not_versioned": true, "versions": {"Default": version}});
        write(&console, "in/orders.json", &classic(json!({"version_data": versions})));
        postern.run("api import in").await.ok();
        postern.run("api rollback 1").await.ok();
        let path = format!("gateway/revisions/{number}/rollback");
        let refused = console.api("POST", &path).json(&json!({})).await;
        assert_contains(&refused.assert_status(409).body, "global_headers.X-Pin");
    }
}

#[tokio::test]
async fn only_so_many_revisions_are_kept() {
    let console = with_orders("revisions_kept = 2").await;
    let postern = &console.postern;
    for name in ["two", "three", "four", "five", "five"] {
        let changed = filled(&console, &classic(json!({"name": name})));
        control(postern, "PUT", "apis/orders").json(&changed).await.ok();
    }
    assert_eq!(postern.run("api history orders --json").await.json().as_array().unwrap().len(), 2);
    assert_contains(postern.run("api history all").await.ok(), "There is no revision.");
    assert_eq!(postern.home.database.count("definition_files").await, 4);
    assert_contains(postern.run("api diff 4").await.ok(), "- name: \"three\"");
    for command in [
        "rollback 3",
        "rollback 0",
        "diff 3",
        "diff 2 5",
        "export out --revision 1",
        "list --revision 6",
    ] {
        postern.run(&format!("api {command}")).await.assert_failed("no longer kept");
    }
    console.api("GET", "gateway/revisions/3").await.assert_status(404);
    console.api("GET", "gateway/revisions/5/difference?from=x").await.assert_status(400);
    console.call(&console.signed(json!({}))).await.ok();
}

#[tokio::test]
async fn with_files_there_are_no_revisions() {
    let mut console = GatewayConsole::empty().await;
    assert_contains(
        &console.api("GET", "gateway/revisions").await.assert_status(404).body,
        "source = ",
    );
    assert_contains(&console.open("/gateway/revisions").await.body, "source = ");
    assert!(!console.open("/gateway/apis").await.body.contains("/gateway/revisions"));
}
