//! The traffic of several nodes in one database: restarts, outages, floods and retention.

use postern::harness::Server;

use super::fixture::*;

const GATEWAY: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'";

async fn serving(toml: &str) -> GatewayConsole {
    let console = GatewayConsole::start(toml).await;
    console.load(&[("apps/orders.json", &classic(json!({})).to_string()), ALL]).await;
    console
}

async fn figures(console: &GatewayConsole, period: &str) -> Value {
    console.api("GET", &format!("gateway/traffic?period={period}")).await.ok()
}

fn orders(admitted: u64, refused: u64) -> Value {
    json!([{"api": "orders", "admitted": admitted, "refused": refused}])
}

fn states(figures: &Value) -> Vec<&str> {
    figures["nodes"].as_array().unwrap().iter().map(|node| node.text("state")).collect()
}

#[tokio::test]
async fn any_node_shows_and_explains_every_nodes_traffic_until_its_retention_ends() {
    let mut console = serving(&format!("{GATEWAY}\ntraffic_retention = '3d'")).await;
    let mut other = console.postern.second_node().await;
    // PostgreSQL takes no NUL in a text.
    let token = console.signed(json!({"sub": "some\0one"}));
    let call = |node: &Postern| node.gateway().get("/orders/items").bearer(&token);
    race([call(&console.postern), call(&other), call(&other)]).await;
    let secret = "a-credential-that-is-no-token";
    let path = format!("/orders/{token}/{secret}?key=in-the-query");
    let refused = other.gateway().get(&path).bearer(secret).await;
    let by_id = format!("gateway/refusals/{}", refused.assert_status(403).header("x-request-id"));
    let port = other.gateway().address.port();
    tokio::join!(console.postern.tick(), other.tick());

    let found = console.api("GET", &by_id).await.ok();
    assert_eq!(found["path"], "/orders/[redacted]/[redacted]");
    assert!(found.text("node").ends_with(&format!(":{port}")), "{found}");
    let stored = console.postern.home.database.dump().await.concat();
    let stored = String::from_utf8_lossy(&stored);
    assert!([&*token, secret, "in-the-query"].iter().all(|text| !stored.contains(text)));
    let shown = figures(&console, "hour").await;
    assert_eq!((&shown["apis"], states(&shown)), (&orders(3, 1), vec!["reporting"; 2]));
    assert_eq!(shown["callers"][0]["admitted"], 3);

    // A node saves as it stops. One that only falls silent is named.
    call(&console.postern).await.ok();
    console.postern.restart().await;
    console.postern.pass(MINUTE).await;
    let shown = figures(&console, "hour").await;
    assert_eq!(shown["apis"], orders(4, 1));
    assert_eq!(states(&shown), ["reporting", "silent", "stopped"]);
    assert_contains(&console.open("/gateway/traffic").await.body, &format!(":{port} since"));
    other.stop().await;

    console.postern.home.run("backup traffic.backup").await.ok();
    console.postern.pass(2 * DAY).await;
    assert_eq!(figures(&console, "day").await["apis"], json!([]));
    for period in ["week", "month", "quarter"] {
        assert_eq!(figures(&console, period).await["apis"], orders(4, 1), "{period}");
    }
    let kept_from = console.postern.now() - 3 * DAY as i64;
    assert_eq!(figures(&console, "week").await["missing"]["before"], kept_from);
    console.api("GET", &by_id).await.ok();
    console.postern.pass(DAY + 3 * HOUR).await;
    assert_eq!(figures(&console, "week").await["apis"], json!([]));
    console.api("GET", &by_id).await.assert_status(404);
    console.api("GET", "gateway/refusals/%00").await.assert_status(404);
    console.api("GET", "gateway/traffic?api=%00").await.ok();
    console.postern.stop().await;
    let home = &console.postern.home;
    assert_eq!(home.database.count("traffic_counts").await, 0);
    assert_eq!(home.database.count("traffic_refusals").await, 0);
    home.run("restore traffic.backup --replace").await.ok();
    assert_eq!(home.database.count("traffic_refusals").await, 1);
}

#[tokio::test]
async fn an_upstreams_error_is_explained_and_no_record_has_a_credential() {
    let console = GatewayConsole::start(GATEWAY).await;
    let api = |id: &str, mode: &str| {
        let mut api = classic(json!({"api_id": id, "enable_jwt": false, mode: true}));
        api["proxy"]["listen_path"] = json!(format!("/{id}/"));
        api.with(json!({"auth": {"auth_header_name": "X-Key"}})).to_string()
    };
    let (open, keyed) = (api("open", "use_keyless"), api("keyed", "use_standard_auth"));
    let signed = api("orders", "enable_jwt");
    let apis = [("apps/open.json", &*open), ("apps/keyed.json", &keyed), ("apps/o.json", &signed)];
    console.load(&[&apis[..], &[ALL]].concat()).await;
    let secret = "a-credential-that-is-no-token";
    console.upstream.answer(&format!("/{secret}"), 500, &[], "");
    for (api, header, outcome) in [
        ("open", "authorization", Some("upstream_error")),
        ("keyed", "x-key", None),
        ("orders", "x-key", None),
    ] {
        let request = console.postern.gateway().get(&format!("/{api}/{secret}"));
        let answer = request.header(header, secret).await;
        let by_id = format!("gateway/refusals/{}", answer.header("x-request-id"));
        let found = console.api("GET", &by_id).await.ok();
        assert_eq!(found["path"], format!("/{api}/[redacted]"));
        assert!(outcome.is_none_or(|outcome| found["outcome"] == outcome), "{found}");
    }
    assert_eq!(figures(&console, "hour").await["refusals"].as_array().unwrap().len(), 3);
    let stored = console.postern.home.database.dump().await.concat();
    assert!(!String::from_utf8_lossy(&stored).contains(secret));
}

#[tokio::test]
async fn a_failed_save_stops_no_request_and_its_retry_neither_loses_nor_doubles() {
    let mut console = serving(GATEWAY).await;
    let (token, home) = (console.signed(json!({})), console.postern.home.clone());
    let rename = async |from: &str, to: &str| {
        home.database.execute(&format!("ALTER TABLE {from} RENAME TO {to}")).await;
    };
    // The batch fails at its end, after its counts were added.
    rename("traffic_refusals", "elsewhere").await;
    let refused = console.call("nonsense").await;
    for _ in 0..3 {
        console.call(&token).await.ok();
        console.postern.server().tick().await.unwrap_err();
    }
    console.api("GET", &format!("gateway/refusals/{}", refused.header("x-request-id"))).await.ok();
    rename("elsewhere", "traffic_refusals").await;
    assert_eq!(figures(&console, "hour").await["apis"], orders(3, 1));

    rename("traffic_counter", "elsewhere").await;
    console.call(&token).await.ok();
    assert_contains(&console.open("/gateway/traffic").await.body, "it waits to be saved");
    // What that batch leaves if it is committed and only the answer is lost.
    home.database.execute("UPDATE traffic_nodes SET batch = batch + 1").await;
    home.database.execute("UPDATE traffic_counts SET admitted = 4 WHERE admitted = 3").await;
    rename("elsewhere", "traffic_counter").await;
    console.call(&token).await.ok();
    let shown = figures(&console, "hour").await;
    assert_eq!((&shown["apis"], &shown["missing"]["this_node"]), (&orders(5, 1), &Value::Null));
}

#[tokio::test]
async fn a_flood_is_counted_whole_but_stores_only_so_much() {
    let mut console = serving(GATEWAY).await;
    let database = &console.postern.home.database;
    let first = console.call("nonsense").await;
    console.postern.tick().await;
    // As if the nodes had stored this many since.
    database.execute("UPDATE traffic_counter SET refusals = 100000").await;
    let mut last = first.clone();
    for _ in 0..310 {
        last = console.call("nonsense").await;
    }
    for number in 0..510 {
        console.call(&console.signed(json!({"sub": number.to_string()}))).await.ok();
    }
    let shown = figures(&console, "hour").await;
    assert_eq!((&shown["apis"], &shown["missing"]["records"]), (&orders(510, 311), &json!(11)));
    assert_eq!(database.count("traffic_refusals").await, 299);
    let named = database.count("traffic_counts WHERE kind = 'caller' AND span = 3600").await;
    assert!((260..=500).contains(&named), "{named}");
    assert_eq!(shown["missing"]["callers"], 510 - named);
    // The node that refused it still knows.
    console.api("GET", &format!("gateway/refusals/{}", last.header("x-request-id"))).await.ok();
    let page = console.open("/gateway/traffic").await;
    assert_contains(&page.body, "too many came at once: 11.");
    assert_contains(&page.body, "too many callers");
}

#[tokio::test]
async fn a_gateway_alone_reports_only_to_the_database_of_its_api_keys() {
    let mut console = GatewayConsole::start("").await;
    let home = console.postern.home.clone();
    home.write("gateway.toml", format!("{}\n{GATEWAY}", home.database.setting()));
    home.write(ALL.0, ALL.1);
    for takes_keys in [false, true] {
        console.api("GET", "gateway/traffic").await.assert_status(404);
        let api = classic(json!({"enable_jwt": !takes_keys, "use_standard_auth": takes_keys}));
        home.write(
            "apps/orders.json",
            api.to_string().replace("{upstream}", &console.upstream.url("")),
        );
        let file = home.path("gateway.toml");
        let alone = Server::start_gateway(&file, console.postern.clock.clone()).await.unwrap();
        let refused = Http::to(alone.gateway_address().unwrap()).get("/orders/items").await;
        alone.stop().await;
        let path = format!("/gateway/explain?id={}", refused.header("x-request-id"));
        assert_eq!(console.open(&path).await.body.contains("GET /orders/items"), takes_keys);
    }
    assert_eq!(figures(&console, "hour").await["apis"], orders(0, 1));
    assert_contains(&console.open("/gateway/traffic").await.body, "A gateway that runs alone");
}

#[tokio::test]
async fn a_retention_of_zero_records_nothing_and_says_so() {
    let mut console = serving(&format!("{GATEWAY}\ntraffic_retention = 0")).await;
    console.call("nonsense").await.assert_status(403);
    assert_contains(&console.open("/gateway/traffic").await.body, "traffic_retention is 0");
    assert_eq!(console.postern.home.database.count("traffic_nodes").await, 0);
    for retention in ["59m", "91d"] {
        let toml = format!("{GATEWAY}\ntraffic_retention = '{retention}'\n{}", cast());
        assert_contains(&console.postern.refusal_of(&toml).await, "traffic_retention");
    }
}

#[tokio::test]
async fn with_redis_each_node_shows_the_quota_use_of_all() {
    let redis = Redis::start().await;
    let console = serving(&format!("redis = {:?}\n{GATEWAY}", redis.url())).await;
    let policies = r#"{"all": {"access_rights": {"orders": {}}, "quota_max": 9}}"#;
    console.load(&[("policies.json", policies)]).await;
    let (other, token) = (console.postern.second_node().await, console.signed(json!({})));
    for node in [&console.postern, &other, &other] {
        node.gateway().get("/orders/items").bearer(&token).await.ok();
    }
    // This node's lower reading is saved after the other's.
    other.tick().await;
    assert_eq!(figures(&console, "hour").await["quotas"][0]["used"], 3);
}
