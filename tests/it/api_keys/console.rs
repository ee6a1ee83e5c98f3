//! The console's pages for API keys.

use super::*;

const NEW: &str = "/gateway/keys/new";

fn fact(page: &Page, name: &str) -> String {
    let rest = page.body.split(&format!("{name}</dt><dd><code>")).nth(1);
    rest.unwrap_or_else(|| panic!("no {name} in {page:?}")).split('<').next().unwrap().to_owned()
}

#[tokio::test]
async fn a_key_is_shown_once_and_a_second_submit_makes_no_other() {
    const MARKUP: &str = r#"</textarea>"><mark>'"#;
    let mut console = administered().await;
    let form = console.open(NEW).await;
    let metadata = json!({"note": MARKUP}).to_string();
    let fields = [
        ("alias", MARKUP),
        ("policies:gold", "gold"),
        ("expires_at", "90d"),
        ("metadata", &metadata),
    ];
    let added = console.submit_on(&form, "add", &fields).await;
    assert_contains(added.assert_status(200).header("cache-control"), "no-store");
    let (id, key) = (fact(&added, "Id"), fact(&added, "API key"));
    assert_eq!(status_with(console.postern.gateway(), &key).await, 200);

    let again = console.submit_on(&form, "add", &fields).await;
    assert_contains(&again.assert_status(409).body, "had been sent already");
    assert_hides(&again.body, &key);
    let keys = listed(&console.postern.home).await;
    assert_eq!(keys.len(), 1);
    assert_eq!(keys[0]["settings"]["metadata"]["note"], MARKUP);
    for path in ["/gateway/keys".into(), format!("/gateway/key?id={id}"), "/audit".into()] {
        let page = console.open(&path).await;
        assert_contains(&page.assert_status(200).body, &id);
        assert!(!page.body.contains("<mark"), "{page:?}");
        assert_hides(&page.body, &key);
    }
}

#[tokio::test]
async fn a_refused_form_says_why_and_adds_nothing() {
    let mut console = administered().await;
    let form = console.open(NEW).await;
    console.load(&[("policies.json", &POLICIES.replace("silver", "bronze"))]).await;
    let gold = ("policies:gold", "gold");
    let cases: [(Fields<'_>, &str); 4] = [
        (&[gold, ("policies:silver", "silver")], "silver"),
        (&[("alias", "Ada")], "would open nothing"),
        (&[gold, ("expires_at", "soon")], "Expected a date"),
        (&[gold, ("metadata", "tier=1")], "expected a JSON object"),
    ];
    for (fields, problem) in cases {
        let page = console.submit_on(&form, "add", fields).await;
        assert_contains(&page.assert_status(400).body, problem);
    }
    assert!(listed(&console.postern.home).await.is_empty());
}

#[tokio::test]
async fn a_stale_tab_undoes_no_change_and_brings_no_key_back() {
    let mut console = administered().await;
    let options = r#"--policy gold --meta a=1 --rights {"rate":5,"per":1}"#;
    let (id, key) = add_key(&console.postern, options).await;
    let path = format!("/gateway/key?id={id}");
    let stale = console.open(&path).await;
    let theirs =
        [("policies:gold", ""), ("policies:silver", "silver"), ("expires_at", "2999-01-01")];
    console.save(&path, &theirs).await;
    console.submit(&path, "disable", &[]).await.assert_status(200);

    let mine = [("alias", "Ada"), ("metadata", r#"{"a": "1", "b": 2}"#)];
    console.submit_on(&stale, "save", &mine).await.assert_status(200);
    console.submit_on(&stale, "save", &[("expires_at", "2998-01-01")]).await.assert_status(409);
    let stored = listed(&console.postern.home).await.remove(0);
    let expected = json!({
        "alias": "Ada", "policies": ["silver"], "expires_at": "2999-01-01T00:00:00Z",
        "metadata": {"a": "1", "b": 2}, "rights": {"rate": 5, "per": 1},
    });
    assert_eq!(stored["settings"].clone().with(expected), stored["settings"]);
    assert_eq!(status_with(console.postern.gateway(), &key).await, 403);

    let disabled = console.open(&path).await;
    assert_contains(&disabled.body, "<summary>Delete…</summary>");
    assert_contains(&console.submit_on(&disabled, "delete", &[]).await.body, "Removed.");
    console.submit_on(&disabled, "enable", &[]).await.assert_status(404);
    console.submit_on(&stale, "save", &[("alias", "Bob")]).await.assert_status(404);
    assert!(listed(&console.postern.home).await.is_empty());
}

#[tokio::test]
async fn a_server_without_a_gateway_manages_keys_for_those_elsewhere() {
    let mut console = GatewayConsole::start("").await;
    assert_contains(&console.open("/gateway/keys").await.body, "runs no gateway");
    let added = console.submit(NEW, "add", &[("policies", "gold"), ("org", "acme")]).await;

    let home = &console.postern.home;
    write_files(home, &console.upstream);
    home.write("gateway.toml", format!("{}\n{GATEWAY}", home.database.setting()));
    std::fs::remove_file(home.path("data/master.key")).unwrap();
    let file = home.path("gateway.toml");
    let gateway = postern::harness::Server::start_gateway(&file, console.postern.clock.clone());
    let gateway = gateway.await.unwrap();
    let http = Http::to(gateway.gateway_address().unwrap());
    assert_eq!(status_with(http, &fact(&added, "API key")).await, 200);
}
