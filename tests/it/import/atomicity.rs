//! All or nothing, beside a running server.

use super::*;

fn many(count: usize) -> String {
    let row = |n| format!("id-{n:06},user{n},user{n}@example.com,staff,{BCRYPT}\n");
    format!("id,username,email,groups,hash\n{}", (0..count).map(row).collect::<String>())
}

/// As if the last import had written everything, and were about to finish.
async fn reopen_import(postern: &Postern) {
    let sql = format!(
        "INSERT INTO imports SELECT DISTINCT tenant_id, import_id, {} FROM users WHERE import_id IS NOT NULL",
        postern.now()
    );
    postern.home.database.execute(&sql).await;
}

#[tokio::test]
async fn a_dry_run_reports_the_same_and_changes_nothing() {
    let home = empty_home().await;
    let dry = import(&home, many(600), "--dry-run --json").await.json();
    assert_eq!((dry.number("users"), home.database.count("users").await), (600, 0));
    let real = import(&home, many(600), "--json").await.json();
    assert_eq!(real, dry.with(json!({"dry_run": false})));
    assert_eq!(users(&home).await.names().len(), 600);
}

#[tokio::test]
async fn existing_users_stop_an_import_unless_they_are_to_be_skipped() {
    let postern = Postern::start("").await;
    let file = "id,username,name\n,ALICE,Intruder\nbob-id,robert,\n,carol,\n";
    let refused = import(&postern.home, file, "").await;
    refused.assert_failed("line 2: there is already a user \"ALICE\"");
    refused.assert_failed("line 3: another user already has the id");
    let before = users(&postern.home).await;
    assert_eq!(before.names(), ["alice", "bob"]);
    assert_eq!(import(&postern.home, file, "--skip-existing --json").await.json()["skipped"], 2);
    let after = users(&postern.home).await;
    assert_eq!((after.has("carol"), after.with(json!({"carol": null}))), (true, before));
}

#[tokio::test]
async fn users_go_to_the_chosen_tenant_only() {
    let postern = Postern::start(&provider("https://acme.example", "tenant = 'acme'")).await;
    let file = format!("username,hash\nalice,{BCRYPT}\n");
    import(&postern.home, file, "--provider https://acme.example").await.ok();
    let export = postern.run("user export --json --provider https://acme.example").await.json();
    assert_eq!(export.as_array().unwrap().len(), 1);
    assert!(!is_let_in(&postern, "alice", OLD_PASSWORD).await);
}

#[tokio::test]
async fn an_unfinished_import_is_invisible_and_is_cleared_away_once_it_is_dead() {
    let postern = Postern::start("").await;
    import(&postern.home, many(300), "").await.ok();
    reopen_import(&postern).await;
    assert!(!is_let_in(&postern, "user1", OLD_PASSWORD).await);
    assert_eq!(users(&postern.home).await.names(), ["alice", "bob"]);
    assert!(!postern.run("user export").await.ok().contains("user1"));
    postern.run("user disable user1").await.assert_failed("there is no user");
    assert_eq!(postern.home.database.count("users").await, 302);
    postern.pass(MINUTE).await;
    assert_eq!(postern.home.database.count("users").await, 2);
    assert_eq!(postern.home.database.count("imports").await, 0);
}

#[tokio::test]
async fn a_user_added_meanwhile_wins_the_name_or_id() {
    for words in ["user1", "carol --id id-000001"] {
        let postern = Postern::start("").await;
        import(&postern.home, many(3), "").await.ok();
        reopen_import(&postern).await;
        let added = postern.run(&format!("user add {words} --json")).await.json();
        assert!(is_let_in(&postern, added.text("username"), added.text("password")).await);
        assert_eq!(postern.home.database.count("users").await, 3);
    }
}

#[tokio::test]
async fn a_collision_in_the_last_batch_takes_the_earlier_ones_back() {
    let home = empty_home().await;
    home.run("user list").await.ok();
    home.database.execute("CREATE UNIQUE INDEX stumbling_block ON users (claims)").await;
    let file = many(600).replace("user599@", "user0@");
    import(&home, file, "").await.assert_failed("nothing was imported");
    assert_eq!((home.database.count("users").await, home.database.count("imports").await), (0, 0));
}

#[tokio::test]
async fn people_sign_in_during_an_import_and_a_killed_one_can_be_run_again() {
    const COUNT: usize = 10_000;
    let postern = Postern::start("").await;
    let (home, database) = (&postern.home, &postern.home.database);
    home.write("people", many(COUNT));
    let process = Process::spawn(home, &["user", "import", "people"], &[]);
    eventually(async || (database.count("users").await > 2).then_some(())).await;
    assert!(is_let_in(&postern, "alice", PASSWORD).await);
    drop(process);
    let seen = database.count("visible_users").await as usize - 2;
    assert!(seen == 0 || seen == COUNT, "{seen}");
    database.execute("UPDATE imports SET alive_at = alive_at - 60").await;
    home.run("user import people --skip-existing").await.ok();
    assert_eq!(database.count("visible_users").await as usize, COUNT + 2);
    assert!(is_let_in(&postern, "user0", OLD_PASSWORD).await);
}

#[tokio::test]
async fn of_two_imports_of_one_file_exactly_one_succeeds() {
    let home = empty_home().await;
    home.run("user list").await.ok();
    home.write("people", many(1000));
    let (one, other) = tokio::join!(home.run("user import people"), home.run("user import people"));
    assert!(one.succeeded != other.succeeded, "{one:?} {other:?}");
    assert_eq!(home.database.count("visible_users").await, 1000);
}

#[tokio::test]
async fn imported_users_are_indexed_and_each_import_and_export_is_one_audit_event() {
    let home = empty_home().await;
    import(&home, many(30), "--dry-run").await.ok();
    import(&home, many(30), "").await.ok();
    home.run("user export --with-hashes").await.ok();
    assert_eq!(home.database.count("user_groups WHERE name = 'staff'").await, 30);
    assert_eq!(home.database.count("users WHERE search LIKE '%user7@example.com%'").await, 1);
    let sql = "SELECT kind, details FROM audit_events WHERE kind LIKE 'users.%' ORDER BY kind";
    let expected = [
        "users.exported",
        r#"{"format":"csv","users":30,"with_hashes":true}"#,
        "users.imported",
        r#"{"format":"csv","users":30,"skipped":0,"clients":[]}"#,
    ];
    assert_eq!(home.database.cells(sql).await, expected.map(str::as_bytes));
}

#[tokio::test]
async fn the_admin_api_finds_imported_users_and_groups_only_once_they_are_all_there() {
    let postern = Postern::start("").await;
    postern.run("admin add bob").await.ok();
    let token = postern.run("admin token bob --json").await.json();
    let finds = async |path: &str, text: &str| {
        let reply = postern.get(&format!("/admin/api/{path}")).bearer(token.text("token")).await;
        reply.ok().to_string().contains(text)
    };
    import(&postern.home, many(3).replace("staff", "newcomers"), "").await.ok();
    assert!(finds("users", "user1").await && finds("groups", "newcomers").await);
    reopen_import(&postern).await;
    assert!(!finds("users", "user1").await && !finds("groups", "newcomers").await);
    assert!(finds("users", "alice").await && finds("groups", "staff").await);
}
