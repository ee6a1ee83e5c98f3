//! `postern restore`, with and without `--migrate`.

use super::*;
use crate::account::{Phone, asks_second_factor};

fn wiki() -> String {
    client("wiki", "subject_type = 'pairwise'\naccess_token_format = 'opaque'")
}

#[tokio::test]
async fn a_restore_keeps_who_people_are_and_ends_all_access() {
    let old = Postern::start(&wiki()).await;
    Phone::of(&old, "bob").await;
    let (mut browser, tokens) = old.app("wiki").signed_in_browser().await;
    let code = old.app("wiki").code(&[]).await;
    let signed = old.app("shop").client_credentials(&[]).await.ok();
    let robot = old.run("client add robot --preset service --scope jobs --json").await.json();
    run(&old.home, "admin add alice").await;
    let admin = old.run("admin token alice --json").await.json();
    let link = old.run("user invite erin --json").await.json();
    let users = run(&old.home, "user list --json").await;
    run(&old.home, "backup backup").await;
    run(&old.home, "user add later").await;

    let mut new = successor(&old, &wiki()).await;
    let output = new.home.run("restore backup").await;
    assert_contains(output.ok(), "generated keys are replaced");
    assert_contains(&output.stderr, "are lost");
    new.restart().await;

    let wiki = new.app("wiki");
    browser.site = new.site.clone();
    assert!(!browser.is_signed_in_at(&wiki).await);
    wiki.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    wiki.redeem(&code, &[]).await.assert_error(400, "invalid_grant");
    new.userinfo_for(&tokens).await.assert_status(401);
    for (site, is_valid) in [(&old, true), (&new, false)] {
        let answer = site.app("shop").introspect(signed.text("access_token")).await.ok();
        assert_eq!(answer["active"], is_valid);
        let api = site.get("/admin/api/users").bearer(admin.text("token")).await;
        assert_eq!(api.status, if is_valid { 200 } else { 401 });
        let page = site.browser().open(link.text("link")).await;
        assert_eq!(page.body.contains("new_password"), is_valid);
    }
    let (old_keys, new_keys) = (old.jwks().await, new.jwks().await);
    let withdrawn = new.home.database.count("revocations WHERE kind = 'key'").await;
    assert_eq!(withdrawn as usize, old_keys["keys"].as_array().unwrap().len());
    let is_new = |key: &Value| !old_keys.to_string().contains(key.text("kid"));
    assert!(new_keys["keys"].as_array().unwrap().iter().all(is_new));

    assert_eq!(run(&new.home, "user list --json").await, users);
    assert_contains(&run(&new.home, "consent list alice").await, "wiki");
    assert_contains(&run(&new.home, "audit list").await, "backup.restored");
    assert_eq!(wiki.id_claims(&[]).await["sub"], jwt::claims(tokens.text("id_token"))["sub"]);
    let robot = new.app("robot").using(Auth::Basic(robot.text("client_secret").into()));
    robot.client_credentials(&[]).await.ok();
    assert!(asks_second_factor(&new.browser().go_through(&wiki.url(&[]), "bob").await));
}

#[tokio::test]
async fn a_supplied_key_stays_and_apps_hear_that_sign_ins_ended() {
    let mock = Mock::start().await;
    let key = rcgen::KeyPair::generate().unwrap().serialize_pem();
    let toml = format!(
        "[[keys.supplied]]\nkid = 'own'\nprivate_key = '''{key}'''\n{}",
        client(
            "wiki",
            &format!("backchannel_logout_uri = {:?}", mock.answer("/out", 200, &[], ""))
        )
    );
    let mut postern = Postern::start(&toml).await;
    let id_token = postern.app("wiki").id_claims(&[]).await;
    postern.stop().await;
    run(&postern.home, "backup backup").await;
    run(&postern.home, "restore backup --replace").await;
    postern.restart().await;
    postern.catch_up().await;
    assert_eq!(postern.home.database.count("revocations WHERE kind = 'grant'").await, 1);
    assert!(postern.kids().await.contains(&"own".to_owned()));
    let request = eventually(async || mock.requests().pop()).await;
    let notice = postern.verify(request.body().strip_prefix("logout_token=").unwrap()).await;
    assert_eq!(notice.text("sid"), id_token.text("sid"));
}

#[tokio::test]
async fn a_migration_keeps_everything_but_only_of_a_stopped_server() {
    let mut old = Postern::start(&wiki()).await;
    let (mut browser, tokens) = old.app("wiki").signed_in_browser().await;
    let (code, keys) = (old.app("wiki").code(&[]).await, old.jwks().await);
    run(&old.home, "backup backup").await;
    let early = successor(&old, "").await;
    early.home.run("restore backup --migrate").await.assert_failed("stop every server and back up");

    old.stop().await;
    assert_contains(&run(&old.home, "backup backup").await, "No server was running");
    let mut new = successor(&old, &wiki()).await;
    run(&new.home, "restore backup --migrate").await;
    new.home.database.execute("DELETE FROM audit_events WHERE kind = 'backup.restored'").await;
    assert_eq!(contents(&new.home).await, contents(&old.home).await);

    new.restart().await;
    let wiki = new.app("wiki");
    browser.site = new.site.clone();
    assert!(browser.is_signed_in_at(&wiki).await);
    assert_eq!(new.jwks().await, keys);
    new.userinfo_for(&tokens).await.ok();
    wiki.refresh(&tokens, &[]).await.ok();
    wiki.redeem(&code, &[]).await.ok();
}

#[tokio::test]
async fn neither_a_running_server_nor_data_is_overwritten_unasked() {
    let mut postern = Postern::start("").await;
    let home = postern.home.clone();
    run(&home, "backup backup").await;
    run(&home, "user add later").await;
    home.database.execute("CREATE TABLE of_another_app (id TEXT)").await;
    home.run("restore backup --replace").await.assert_failed("the database is in use");
    postern.app("shop").sign_in(&[]).await;
    postern.stop().await;
    home.run("restore backup").await.assert_failed("add --replace");
    assert_contains(&run(&home, "restore backup --replace --dry-run").await, "is whole");
    assert_contains(&run(&home, "user list").await, "later");

    run(&home, "restore backup --replace").await;
    assert!(!run(&home, "user list").await.contains("later"));
    assert_eq!(home.database.count("of_another_app").await, 0);
}

#[tokio::test]
async fn a_killed_server_holds_no_lock() {
    let home = Home::new().await;
    home.configure(&cast());
    let (server, _) = Process::serve(&home, &[]).await;
    home.run("master-key change").await.assert_failed("the database is in use");
    drop(server);
    assert_eq!(home.run("backup backup --json").await.json()["server_was_stopped"], true);
}

#[tokio::test]
async fn a_bad_file_or_key_is_refused_before_anything_is_made() {
    let old = Postern::start("").await;
    run(&old.home, "backup backup").await;
    let mut new = successor(&old, "").await;
    let home = new.home.clone();
    let whole = std::fs::read(home.path("backup")).unwrap();
    let changed = |at: usize, by: u8| {
        let mut bytes = whole.clone();
        bytes[at] ^= by;
        bytes
    };
    for (bytes, message) in [
        (whole[..whole.len() - 1].to_vec(), "cut short or damaged"),
        (changed(whole.len() / 2, 1), "cut short or damaged"),
        ([&whole[..], b"\n"].concat(), "cut short or damaged"),
        (changed("postern backup\n".len(), 3), "written by a newer Postern"),
        (b"SQLite format 3\0".to_vec(), "not a file that `postern backup` wrote"),
        (Vec::new(), "not a file that `postern backup` wrote"),
    ] {
        home.write("bad", bytes);
        home.run("restore bad").await.assert_failed(message);
    }
    home.run("restore absent").await.assert_failed("cannot restore absent");
    home.run("restore .").await.assert_failed("not a regular file");
    new.configure(&format!("master_key = '{}='", "A".repeat(43)));
    home.run("restore backup").await.assert_failed("it is sealed with the master key");
    new.configure("");
    home.run("restore backup").await.assert_failed("master.key is missing");
    assert!(!home.path("data").exists());

    home.write(KEY_FILE, old.home.read(KEY_FILE));
    run(&home, "restore backup").await;
}

#[tokio::test]
async fn a_restore_that_fails_half_way_changes_nothing() {
    let mut postern = Postern::start("").await;
    let tokens = postern.app("shop").sign_in(&[]).await;
    postern.stop().await;
    let home = postern.home.clone();
    home.database.execute("ALTER TABLE refresh_tokens ADD COLUMN unknown TEXT").await;
    run(&home, "backup backup").await;
    run(&home, "user add later").await;
    let before = contents(&home).await;
    home.run("restore backup --replace").await.assert_failed("in refresh_tokens");
    assert_eq!(contents(&home).await, before);
    postern.restart().await;
    postern.app("shop").refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn the_tables_of_another_app_are_never_taken_for_ours() {
    let old = Postern::start("").await;
    run(&old.home, "backup backup").await;
    let new = successor(&old, "").await;
    new.home.write("data/postern.db", "");
    new.home.database.execute("CREATE TABLE users (id TEXT); INSERT INTO users VALUES ('x')").await;
    new.home.run("restore backup --replace").await.assert_failed("already exists");
    assert_eq!(new.home.database.count("users").await, 1);
}
