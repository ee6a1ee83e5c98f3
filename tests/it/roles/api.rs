//! The routes for groups and roles, and what they refuse.

use super::*;

#[tokio::test]
async fn members_and_holders_are_listed_with_what_makes_them_so() {
    let (postern, api) = start("").await;
    api.store("POST roles", json!({"name": "read", "client": "shop"})).await;
    let role = json!({"name": "pay/roll", "description": "Wages", "includes": ["read@shop"]});
    assert_eq!(api.store("POST roles", role).await["id"], "pay/roll");
    api.store("POST groups", json!({"name": "finance", "parent": "staff"})).await;
    let clerks = json!({"name": "c/1", "label": "clerks", "parent": "finance"});
    assert_eq!(api.store("POST groups", clerks).await["path"], "/staff/finance/clerks");
    api.call("PUT roles/pay%2Froll/groups/finance").await.ok();
    let people: Vec<_> =
        (0..55).map(|n| json!({"username": format!("user{n:02}"), "groups": ["c/1"]})).collect();
    postern.home.write("people.json", json!(people).to_string());
    postern.run("user import people.json").await.ok();
    for _ in 0..2 {
        let dave = api.call("PUT roles/read@shop/users/dave").await.ok();
        assert_eq!(dave["roles"], json!(["read@shop"]));
    }

    let direct = api.items("GET roles/read@shop/users").await;
    assert_eq!((direct.len(), &direct[0]["through"]), (1, &json!([{"kind": "direct"}])));
    let first = api.call("GET roles/read@shop/users?reach=all").await.ok();
    assert_eq!(first["next_page"], 2);
    assert_eq!(first["items"][1]["through"], json!([{"kind": "role", "name": "pay/roll"}]));
    assert_eq!(api.items("GET roles/read@shop/users?reach=all&page=2").await.len(), 6);
    assert_eq!(api.items("GET groups/staff/members").await.len(), 1);
    let inherited = api.items("GET groups/staff/members?reach=all&search=USER54").await;
    assert_eq!(inherited[0]["through"], json!([{"kind": "group", "name": "finance"}]));
    let all = postern.run("role holders read@shop --json").await.json();
    assert_eq!(all.as_array().unwrap().len(), 56);
    assert_contains(postern.run("group members staff --page 1").await.ok(), "more on --page 2");

    let memberships = api.call("GET users/user07/memberships").await.ok();
    assert_eq!(memberships["groups"].names(), ["c/1", "finance", "staff"]);
    assert_eq!(memberships["roles"]["pay/roll"], json!([{"kind": "group", "name": "finance"}]));
    let group = api.call("GET groups/c%2F1").await.ok();
    assert_eq!(group.texts("all_roles"), ["pay/roll", "read@shop"]);
    assert_eq!(group["members"], 55);
    let groups = api.items("GET groups").await;
    let names: Vec<_> = groups.iter().map(|group| group.text("name")).collect();
    assert_eq!(names, ["buyers", "staff", "finance", "c/1"]);
    assert_eq!(api.items("GET roles?search=wages").await.len(), 1);
    assert_eq!(api.call("GET roles/pay%2Froll").await.ok()["references"][0]["id"], "finance");

    let own = json!({"roles": ["pay/roll"], "local_groups": ["guests"]});
    assert_eq!(api.store("PUT users/dave/assignments", own).await["local_groups"][0], "guests");
    api.store("PUT users/dave", json!({"username": "dave"})).await;
    assert_eq!(roles_of(&postern, "dave").await, ["pay/roll", "read@shop"]);
    for (kind, count) in [("role.added", 2), ("group.added", 2), ("group.changed", 1)] {
        let events = api.items(&format!("GET audit?search={kind}")).await;
        assert!(events.len() == count && events[0]["actor"] == "alice", "{events:?}");
    }
}

#[tokio::test]
async fn cycles_unknown_names_and_excess_are_refused() {
    let (postern, api) = start("").await;
    api.store("POST roles", json!({"name": "a"})).await;
    api.store("POST roles", json!({"name": "b", "includes": ["a"]})).await;
    api.store("POST roles", json!({"name": "c", "includes": ["b"]})).await;
    for depth in 1..=32 {
        let parent = (depth > 1).then(|| format!("g{}", depth - 1));
        api.store("POST groups", json!({"name": format!("g{depth}"), "parent": parent})).await;
    }
    let robot = json!({"client_id": "robot", "grant_types": ["client_credentials"]});
    let erin = json!({"username": "erin", "password": PASSWORD, "roles": ["x"]});
    let scopes = json!({"scopes": [{"name": "s", "roles": ["x"]}]});
    let large = json!({"name": "n", "attributes": {"a": "x".repeat(70_000)}});
    for (line, body, status, words) in [
        ("POST roles", json!({"name": "a"}), 409, "already a role"),
        ("POST roles", json!({"name": "two\nlines"}), 400, "one line"),
        ("POST roles", json!({"name": "n", "client": "nobody"}), 400, "no client"),
        ("POST roles", json!({"name": "n", "includes": ["x"]}), 400, "no role"),
        ("POST roles", json!({"name": "n", "includes": vec!["a"; 1001]}), 400, "at most 1000"),
        ("PUT roles/a", json!({"name": "a", "includes": ["a"]}), 400, "itself"),
        ("PUT roles/a", json!({"name": "a", "includes": ["c"]}), 400, "cycle"),
        ("PUT roles/a", json!({"name": "other"}), 400, "cannot change"),
        ("PUT roles/x", json!({"name": "x"}), 404, "no role"),
        ("PUT roles/x/users/dave", json!({}), 404, "no role"),
        ("PUT roles/@/users/dave", json!({}), 404, "NAME@CLIENT"),
        ("PUT roles/a/groups/nowhere", json!({}), 404, "no group"),
        ("PUT roles/a/users/bob", json!({}), 409, "declared"),
        ("PUT roles/a/clients/shop", json!({}), 409, "declared"),
        ("POST groups", json!({"name": "g1"}), 409, "already a group"),
        ("POST groups", json!({"name": "n", "parent": "nowhere"}), 400, "no group"),
        ("POST groups", json!({"name": "n", "parent": "g32"}), 400, "32 deep"),
        ("POST groups", json!({"name": "n", "attributes": {"sub": "x"}}), 400, "protocol"),
        ("POST groups", large, 400, "64 KiB"),
        ("PUT groups/g1", json!({"name": "g1", "parent": "staff"}), 400, "32 deep"),
        ("PUT groups/g1", json!({"name": "g1", "parent": "g1"}), 400, "within itself"),
        ("PUT groups/g1", json!({"name": "g1", "parent": "g32"}), 400, "within itself"),
        ("PUT groups/g1", json!({"name": "other"}), 400, "cannot change"),
        ("POST users", erin, 400, "no role"),
        ("PUT users/dave/assignments", json!({"roles": ["x"], "local_groups": []}), 400, "no role"),
        ("PUT users/dave/assignments", json!({"roles": [], "local_groups": [""]}), 400, "one line"),
        ("POST clients", robot.with(json!({"roles": ["x"]})), 400, "no role"),
        ("POST clients", robot.with(json!({"visible_roles": ["x"]})), 400, "no role"),
        ("POST clients", robot.with(json!({"service_account": {"roles": ["x"]}})), 400, "no role"),
        ("POST scopes", json!({"name": "s", "visible_roles": ["x"]}), 400, "no role"),
        (
            "POST providers",
            json!({"issuer": "http://x.localhost", "settings": scopes}),
            400,
            "no role",
        ),
    ] {
        assert_refused(api.call(line).json(&body), status, words).await;
    }
    assert_eq!(api.items("GET roles").await.len(), 3);

    let numbers =
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)";
    for (table, definition) in
        [("roles", r#"'{"name":"n' || i || '"}'"#), ("groups", r#"'{"label":"n"}'"#)]
    {
        let rows = format!("SELECT 'default', 'n' || i, {definition}, 'added' FROM n");
        postern
            .home
            .database
            .execute(&format!("INSERT INTO tenant_{table} {numbers} {rows}"))
            .await;
        let another = json!({"name": "another", "description": "One too many"});
        assert_refused(api.call(&format!("POST {table}")).json(&another), 409, "10000").await;
    }
}

#[tokio::test]
async fn two_changes_at_once_make_no_cycle_and_leave_no_name_behind() {
    let (postern, api) = start("").await;
    let other = postern.second_node().await;
    let there = AdminApi { site: other.site.clone(), token: api.token.clone() };
    for name in ["a", "b", "c"] {
        api.store("POST roles", json!({"name": name})).await;
    }
    let (one, two) = tokio::join!(
        api.call("PUT roles/a").json(&json!({"name": "a", "includes": ["b"]})).into_future(),
        there.call("PUT roles/b").json(&json!({"name": "b", "includes": ["a"]})).into_future(),
    );
    assert_eq!(sorted([one.status, two.status]), [200, 400]);
    let (_, deleted) = tokio::join!(
        there.call("PUT roles/c/users/dave").into_future(),
        api.call("DELETE roles/c").into_future(),
    );
    deleted.ok();
    assert_eq!(api.call("GET users/dave").await.ok()["roles"], json!([]));
}
