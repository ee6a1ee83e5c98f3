//! `postern api-key import`.

use super::*;

async fn import(postern: &Postern, options: &str, content: &str) -> Output {
    let line = format!("api-key import - {options}");
    let output =
        postern.home.run_with(&line.split_whitespace().collect::<Vec<_>>(), &[], content).await;
    postern.tick().await;
    output
}

#[tokio::test]
async fn keys_work_unchanged_from_every_form_of_file() {
    let (postern, _upstream) = served().await;
    let session = json!({"org_id": "acme", "apply_policies": ["gold"], "quota_remaining": 5});
    let keyed = |key: &str| session.clone().with(json!({"key": key}));
    let own = json!({"key": "own-rights", "org_id": "acme", "access_rights": {"orders": {}}});
    let hashed = session.clone().with(json!({"key_hash": sha256("acme0123456789")}));
    for (key, content) in [
        ("in-a-list", json!([keyed("in-a-list")]).to_string()),
        ("own-rights", format!("{}\n{own}\n", keyed("on-a-line"))),
        ("in-a-map", json!({"in-a-map": session}).to_string()),
        ("wrapped", json!({"keys": [{"key_id": "wrapped", "data": session}]}).to_string()),
        ("acme0123456789", hashed.to_string()),
        ("in-a-table", "Partners\r\n\r\nAPI Key;Policy\r\n in-a-table ;gold\r\n".into()),
    ] {
        assert_contains(import(&postern, "--dry-run", &content).await.ok(), "Would import");
        assert_eq!(status_with(postern.gateway(), key).await, 403, "{content}");
        import(&postern, "", &content).await.ok();
        assert_eq!(status_with(postern.gateway(), key).await, 200, "{content}");
    }
}

#[tokio::test]
async fn a_table_gives_every_setting_and_a_deleted_key_can_be_imported_again() {
    let (postern, _upstream) = served().await;
    let table = "key,alias,policies,expires,active,tags,meta.tier\n\
                 first-key,Zoë,\"gold, silver\",2999-01-31 12:00,yes,eu|b2b,1\n\
                 second-key,Off,trial,,no,,\n\
                 third-key,Old,gold,1500000000,yes,,\n";
    let report = import(&postern, "--json", table).await.json();
    assert_eq!([&report["keys"], &report["disabled"], &report["expired"]], [3, 1, 1]);
    for (key, status) in [("first-key", 200), ("second-key", 403), ("third-key", 401)] {
        assert_eq!(status_with(postern.gateway(), key).await, status, "{key}");
    }
    let first = postern.run("api-key list zoë --json").await.json()[0].clone();
    let expected = json!({
        "policies": ["gold", "silver"], "expires_at": "2999-01-31T12:00:00Z", "tags": ["eu", "b2b"],
        "metadata": {"tier": "1"},
    });
    assert_eq!(first["settings"].clone().with(expected), first["settings"]);

    postern.run(&format!("api-key delete {}", first.text("id"))).await.ok();
    import(&postern, "", table).await.assert_failed("line 3: this key exists already");
    let report = import(&postern, "--skip-existing --json", table).await.json();
    assert_eq!([&report["keys"], &report["skipped"]], [1, 2]);
    assert_eq!(status_with(postern.gateway(), "first-key").await, 200);
    postern.run(&format!("api-key delete {}", first.text("id"))).await.assert_failed("no API key");
}

#[tokio::test]
async fn every_fault_is_named_without_its_key_and_nothing_is_imported() {
    let (postern, _upstream) = served().await;
    let table = "key,policies,expires\ncanary-1,gold,\ncanary-2,bronze,\ncanary-3,gold,01/02/2999\n\
                 canary-1,gold,\n1.23E+15,gold,\n,gold,\ncanary-4,gold\n";
    let of_table = [
        "line 3: apply_policies",
        "line 4: expires: expected a date",
        "line 5: line 2 has the same key",
        "line 6: key: a spreadsheet",
        "line 7: key: it is missing",
        "line 8: it has only 2",
    ];
    let sessions = json!([
        {"key": "canary-1", "apply_policies": ["gold"], "hmac_enabled": true},
        {"key_hash": "0123abcd", "apply_policies": ["gold"]},
        "canary-2",
    ]);
    let of_sessions = ["key 1: hmac_enabled", "key 2: key_hash", "key 3: expected an object"];
    let cases: [(&str, &[&str]); 7] = [
        (table, &of_table),
        (&sessions.to_string(), &of_sessions),
        ("key,policies,valid until\ncanary-1,gold,2020-01-01\n", &["not known: valid until"]),
        ("canary-1,gold\n", &["no header names a column key"]),
        (r#"{"canary-1": {"alias": "x"}}"#, &["key 1: key: it is missing"]),
        (
            r#"{"key": "canary-1", "canary-2": {"apply_policies": ["gold"]}}"#,
            &["key 1: session: it holds an object"],
        ),
        ("[]", &["it holds no keys"]),
    ];
    for (content, faults) in cases {
        let output = import(&postern, "--json", content).await;
        faults.iter().for_each(|fault| output.assert_failed(fault));
        assert!(!format!("{output:?}").contains("canary"), "{output:?}");
    }
    assert!(listed(&postern.home).await.is_empty());
}

#[tokio::test]
async fn more_keys_than_one_page_of_changes_all_arrive_under_one_event() {
    let (postern, _upstream) = served().await;
    let rows: String = (0..1030).map(|number| format!("partner-{number},gold\n")).collect();
    import(&postern, "", &format!("key,policies\n{rows}")).await.ok();
    for number in [0, 999, 1000, 1029] {
        assert_eq!(status_with(postern.gateway(), &format!("partner-{number}")).await, 200);
    }
    let events = postern.run("audit list api_key --json").await.json();
    assert_eq!(events.as_array().unwrap().len(), 1);
    assert_eq!(events[0]["details"], json!({"keys": 1030}));
}
