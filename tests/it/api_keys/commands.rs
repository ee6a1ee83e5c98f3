//! `postern api-key`.

use super::*;

#[tokio::test]
async fn each_change_reaches_every_node_and_the_audit_log() {
    let (postern, _upstream) = served().await;
    let other = postern.second_node().await;
    let (id, key) = add_key(&postern, "--policy gold --alias Ada --meta token=canary").await;
    let statuses = async || {
        other.tick().await;
        [status_with(postern.gateway(), &key).await, status_with(other.gateway(), &key).await]
    };
    assert_eq!(statuses().await, [200, 200]);
    let explained = postern.run(&format!("explain --token {key} GET /orders/items")).await;
    assert_hides(explained.ok(), &key);

    let edit =
        format!("api-key edit {id} --policy silver --tag eu --meta tier=1 --expires 2999-01-31");
    postern.run(&edit).await.ok();
    let shown = postern.run(&format!("api-key show {id} --json")).await.json();
    let settings = &shown["settings"];
    assert_eq!([&shown["org"], &shown["status"], &settings["alias"]], ["acme", "active", "Ada"]);
    assert_eq!(settings["policies"], json!(["silver"]));
    assert_eq!(settings["metadata"], json!({"token": "canary", "tier": "1"}));
    assert_eq!(settings["expires_at"], "2999-01-31T00:00:00Z");
    postern.run(&format!("api-key edit {id} --expires never --remove-meta token")).await.ok();
    let text = postern.run(&format!("api-key show {id}")).await;
    assert!(text.ok().contains("never") && !text.ok().contains("canary"), "{text:?}");
    assert_contains(postern.run("api-key list ADA").await.ok(), &id);
    assert_contains(postern.run("api-key list bob").await.ok(), "No API key matches.");

    for (verb, status) in [("disable", 403), ("disable", 403), ("enable", 200), ("delete", 403)] {
        postern.run(&format!("api-key {verb} {id}")).await.ok();
        assert_eq!(statuses().await, [status; 2], "{verb}");
    }
    postern.run(&format!("api-key enable {id}")).await.assert_failed("no API key with this id");

    let log = postern.run(&format!("audit list {id} --json")).await;
    let events = log.json();
    let kinds = events.as_array().unwrap().iter().map(|event| event.text("kind"));
    let expected = "added changed changed deleted disabled enabled";
    assert_eq!(sorted(kinds).join(" ").replace("api_key.", ""), expected);
    assert!(!log.ok().contains("canary"));
    assert_hides(log.ok(), &key);
    let dump = postern.home.database.dump().await.concat();
    assert!(!dump.windows(key.len()).any(|window| window == key.as_bytes()));
}

#[tokio::test]
async fn an_existing_key_is_taken_over_and_never_shown() {
    const KEY: &str = "hunter2hunter2";
    let (postern, _upstream) = served().await;
    let with_key = async |line: &str, key: &str| {
        let line = format!("api-key {line} --key-file -");
        postern.home.run_with(&line.split(' ').collect::<Vec<_>>(), &[], key).await
    };
    with_key(&format!("add --policy gold --alias {KEY}"), KEY).await.assert_failed("holds the key");
    with_key("add --policy gold", "").await.assert_failed("3 to 1024 characters");
    let added = with_key("add --policy gold --json", &format!("\u{feff}{KEY}\r\n")).await;
    postern.tick().await;
    assert_eq!(status_with(postern.gateway(), KEY).await, 200);
    let found = with_key("show --json", KEY).await;
    assert_eq!(found.json()["id"], added.json()["id"]);
    with_key("show", "hunter3hunter3").await.assert_failed("no API key here");
    let again = with_key("add --policy silver", KEY).await;
    again.assert_failed("exists already");

    let mut outputs = vec![added, found, again];
    for line in ["api-key list --json", "audit export", &format!("api-key delete {KEY}")] {
        outputs.push(postern.run(line).await);
    }
    for output in outputs {
        assert_hides(&format!("{output:?}"), KEY);
    }
}

#[tokio::test]
async fn mistakes_name_their_cause_and_store_nothing() {
    let (postern, _upstream) = served().await;
    for (options, message) in [
        ("--policy bronze", "bronze"),
        ("--policy gold --org other", "policies:"),
        ("--alias Ada", "would open nothing"),
        ("--policy gold --expires 2001-12-01", "in the past"),
        ("--policy gold --expires 01/02/2999", "expected a date"),
        ("--policy gold --expires 90", "expected a date"),
        ("--policy gold --meta tier", "NAME=VALUE"),
        (r#"--policy gold --rights {"alias":"x"}"#, "only what a policy has"),
        (r#"--policy gold --rights {"rat":1}"#, "rights.rat"),
        (r#"--policy trial --rights {"rate":1,"per":1}"#, "policies override this"),
        ("--policy gold --provider http://localhost:1", "remove --provider"),
    ] {
        postern.home.run(&format!("api-key add {options}")).await.assert_failed(message);
    }
    assert!(listed(&postern.home).await.is_empty());

    let (id, _) = add_key(&postern, "--policy trial").await;
    assert!(listed(&postern.home).await[0]["settings"]["expires_at"].is_string());
    let edit = async |options: &str| postern.run(&format!("api-key edit {id} {options}")).await;
    edit("--json").await.assert_failed("say what to change");
    edit("--policy bronze").await.assert_failed("bronze");
    edit("--remove-meta tier").await.assert_failed("no member");

    assert_eq!(edit("--expires 2002-01-01 --json").await.json()["status"], "expired");
    postern.run(&format!("api-key disable {id}")).await.ok();
    edit("--policy bronze").await.assert_failed("bronze");

    postern.home.write("policies.json", "{");
    edit("--policy gold").await.assert_failed("cannot check");
    postern.run(&format!("api-key delete {id}")).await.ok();
}
