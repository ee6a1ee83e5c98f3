//! `postern backup`.

use std::cell::Cell;

use super::*;

#[tokio::test]
async fn a_backup_beside_a_writer_is_of_one_moment() {
    let postern = Postern::start("").await;
    let (database, is_done) = (&postern.home.database, Cell::new(false));
    add_many_events(&postern.home).await;
    // The events are copied between these two tables.
    let set = |value| {
        format!(
            "BEGIN; UPDATE tenants SET created_at = {value}; UPDATE clients SET created_at = {value}; COMMIT"
        )
    };
    database.execute(&set("0")).await;
    let write = async {
        while !is_done.get() {
            database.execute(&set("created_at + 1")).await;
        }
    };
    let back_up = async {
        let output = postern.home.run("backup backup --json").await;
        is_done.set(true);
        output.json()
    };
    assert_eq!(tokio::join!(write, back_up).1["server_was_stopped"], false);

    let new = successor(&postern, "").await;
    run(&new.home, "restore backup").await;
    let in_step = "clients c, tenants t WHERE c.created_at = t.created_at";
    assert_eq!(new.home.database.count(in_step).await, 2);
    assert_eq!(new.home.database.count("audit_events WHERE actor = 'Zoë'").await, 3000);
}

#[tokio::test]
async fn the_file_is_private_and_shows_nothing() {
    let postern = Postern::start("").await;
    let before = contents(&postern.home).await;
    run(&postern.home, "backup backup").await;
    assert_eq!(contents(&postern.home).await, before);
    let file = std::fs::read(postern.home.path("backup")).unwrap();
    for secret in ["alice", "argon2", postern.home.read(KEY_FILE).trim()] {
        assert!(!file.windows(secret.len()).any(|part| part == secret.as_bytes()), "{secret}");
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let mode = postern.home.path("backup").metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
    }
}

#[tokio::test]
async fn only_a_whole_backup_replaces_a_file_and_only_an_earlier_backup() {
    let postern = Postern::start("").await;
    let home = &postern.home;
    for name in [KEY_FILE, "postern.toml", "data"] {
        home.run(&format!("backup {name}")).await.assert_failed("is not a backup");
    }
    home.run("backup -").await.assert_failed("name a file");
    home.run("backup nowhere/backup").await.assert_failed("cannot back up to nowhere/backup");
    home.run("backup x --provider https://a.example").await.assert_failed("remove --provider");

    home.write("out/backup", "");
    let read = || std::fs::read(home.path("out/backup")).unwrap();
    run(home, "backup out/backup").await;
    let first = read();
    run(home, "backup out/backup").await;
    let second = read();
    assert_ne!(first, second);
    home.database.execute("ALTER TABLE passkeys RENAME TO away").await;
    home.run("backup out/backup").await.assert_failed("passkeys");
    assert_eq!((read(), home.path("out").read_dir().unwrap().count()), (second, 1));
}

#[tokio::test]
async fn a_backup_needs_a_database_and_its_key_and_makes_neither() {
    let mut postern = Postern::stopped().await;
    postern.configure("");
    let home = postern.home.clone();
    for command in ["backup backup", "master-key change"] {
        home.run(command).await.assert_failed("check --config");
    }
    assert!(!home.path("data").exists());

    postern.restart().await;
    home.write(KEY_FILE, format!("{}=", "A".repeat(43)));
    home.run("backup backup").await.assert_failed("not the one that sealed");
    std::fs::remove_file(home.path(KEY_FILE)).unwrap();
    home.run("backup backup").await.assert_failed("master.key is missing");
    assert!(!home.path("backup").exists() && !home.path(KEY_FILE).exists());
}

#[tokio::test]
async fn no_command_touches_a_newer_database() {
    let mut postern = Postern::start("").await;
    postern.stop().await;
    let home = &postern.home;
    run(home, "backup backup").await;
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 SELECT MAX(version) + 1, '', TRUE, (SELECT sealed_proof FROM instance), 0 FROM _sqlx_migrations";
    home.database.execute(newer).await;
    let before = contents(home).await;
    for command in
        ["serve", "user list", "backup other", "restore backup --replace", "master-key change"]
    {
        home.run(command).await.assert_failed("written by a newer Postern");
    }
    assert_eq!(contents(home).await, before);
}

#[tokio::test]
async fn groups_roles_and_their_holders_come_back() {
    let postern = Postern::start("").await;
    for line in [
        "role add read@shop",
        "role add payroll --include read@shop",
        "group add finance --parent staff --role payroll --attribute site=Lyon",
        "user invite dave --group finance",
        "user invite erin",
        "role give read@shop --user erin",
        "backup backup",
    ] {
        run(&postern.home, line).await;
    }
    let new = successor(&postern, "").await;
    run(&new.home, "restore backup").await;
    for (line, words) in
        [("role list", "payroll"), ("group list", "Lyon"), ("role holders read@shop", "erin")]
    {
        let line = format!("{line} --json");
        let restored = run(&new.home, &line).await;
        assert_contains(&restored, words);
        assert_eq!(restored, run(&postern.home, &line).await);
    }
}
