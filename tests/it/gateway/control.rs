//! The control API.

use super::claims::ALICE_SESSION;
use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};

use super::rig::*;

const CUT_OFF: &str = "401 Key has expired, please renew";

async fn empty() -> Rig {
    let mut rig = Rig::stopped().await;
    std::fs::remove_file(rig.home.path("apps/orders.json")).unwrap();
    rig.restart().await;
    rig
}

async fn send(rig: &Rig, method: &str, path: &str, document: &Value) -> Reply {
    rig.control(method, path).body("application/json", rig.filled(&document.to_string())).await
}

async fn reload(rig: &Rig) {
    assert_eq!(
        rig.control("GET", "/tyk/reload?block=true").await.ok(),
        json!({"status": "ok", "message": ""})
    );
}

#[tokio::test]
async fn every_control_route_needs_the_secret() {
    let rig = Rig::serving(classic(json!({}))).await;
    let refusal = json!({"status": "error", "message": "Attempted administrative access with invalid or missing key!"});
    for path in [
        "reload",
        "reload/group",
        "cache/jwks",
        "apis",
        "apis/orders",
        "apis/oas",
        "policies/all",
        "keys/x",
        "other",
    ] {
        for method in ["GET", "POST", "PUT", "DELETE"] {
            let request = rig.http().request(method, &format!("/tyk/{path}"));
            assert_eq!(request.clone().await.assert_status(403).json(), refusal);
            request.header("x-tyk-authorization", &CONTROL_SECRET[1..]).await.assert_status(403);
        }
    }
    rig.control("GET", "/tyk/reload/group").await.ok();
    rig.control("POST", "/tyk/reload").await.assert_status(405);
    rig.control("GET", "/tyk/other").await.assert_status(404);
}

#[tokio::test]
async fn without_a_secret_only_the_health_routes_answer() {
    let mut rig = Rig::start(classic(json!({})), json!({}), "secret =").await;
    for path in ["/hello", "/ready"] {
        assert_eq!(rig.get(path).await.ok()["status"], "pass");
    }
    rig.get("/tyk/apis").header("x-tyk-authorization", "").await.assert_status(404);
    rig.configure("secret = ''");
    assert_contains(&rig.try_restart().await.unwrap_err(), "gateway.secret: it is empty");
}

#[tokio::test]
async fn a_bad_reload_says_why_and_leaves_the_old_table_serving() {
    let rig = Rig::serving(classic(json!({}))).await;
    rig.policies(json!({"all": null}));
    rig.home.write("apps/broken.json", "{");
    assert_contains(
        rig.control("GET", "/tyk/reload").await.assert_status(400).json().text("message"),
        "broken.json",
    );
    assert_eq!(rig.outcome(&alice()).await, "200");
    std::fs::remove_file(rig.home.path("apps/broken.json")).unwrap();
    reload(&rig).await;
    rig.call(&alice()).await.assert_status(403);
}

#[tokio::test]
async fn definitions_are_added_changed_and_deleted_at_the_next_reload() {
    let moved = extended(json!({"server": {"listenPath": {"value": "/moved/"}}}));
    for (route, api, moved) in [
        ("/tyk/apis", classic(json!({})), classic(json!({"proxy": {"listen_path": "/moved/"}}))),
        ("/tyk/apis/oas", oas(json!({})), moved),
    ] {
        let (rig, one) = (empty().await, format!("{route}/orders"));
        send(&rig, "PUT", &one, &api).await.assert_status(404);
        assert_eq!(
            send(&rig, "POST", route, &api).await.ok(),
            json!({"key": "orders", "status": "ok", "action": "added"})
        );
        rig.call(&alice()).await.assert_status(404);
        reload(&rig).await;
        assert_eq!(rig.outcome(&alice()).await, "200");
        assert_eq!(rig.control("GET", &one).await.ok().to_string(), rig.filled(&api.to_string()));
        assert_eq!(rig.control("GET", "/tyk/apis/").await.ok()[0]["api_id"], "orders");

        assert_eq!(send(&rig, "PUT", &one, &moved).await.ok()["action"], "modified");
        reload(&rig).await;
        rig.get("/moved/").bearer(&alice()).await.ok();
        assert_eq!(rig.control("DELETE", &one).await.ok()["action"], "deleted");
        reload(&rig).await;
        assert_eq!(rig.control("GET", route).await.ok(), json!([]));
        rig.control("GET", &one).await.assert_status(404);
    }
}

#[tokio::test]
async fn nothing_is_written_that_would_not_load_or_lies_outside_the_folder() {
    let rig = Rig::serving(classic(json!({}))).await;
    let other = |changes| {
        patched(classic(json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}})), changes)
    };
    for (path, document, why) in [
        ("/tyk/apis", other(json!({"use_basic_auth": true})), "use_basic_auth"),
        ("/tyk/apis", other(json!({"proxy": {"listen_path": "/orders/"}})), "listens at"),
        ("/tyk/apis", other(json!({"api_id": "../escape"})), "the id names a file"),
        ("/tyk/apis/orders", other(json!({})), "not the id in the path"),
        ("/tyk/apis/oas", other(json!({})), "x-tyk-api-gateway"),
        ("/tyk/apis", other(json!({"is_oas": true})), "goes to /tyk/apis/oas"),
        ("/tyk/apis", json!([]), "expected an object"),
    ] {
        assert_contains(
            send(&rig, "POST", path, &document).await.assert_status(400).json().text("message"),
            why,
        );
    }
    assert_eq!(rig.home.path("apps").read_dir().unwrap().count(), 1);
    let added = send(&rig, "POST", "/tyk/apis", &other(json!({"api_id": null}))).await.ok();
    assert!(rig.home.path(&format!("apps/{}.json", added.text("key"))).exists());
}

#[tokio::test]
async fn policies_are_edited_in_their_file_or_folder() {
    for toml in ["", "policies = 'folder'"] {
        let mut rig = Rig::stopped().await;
        rig.write("folder/all.json", &policy(json!({})));
        rig.configure(toml);
        rig.restart().await;
        assert_eq!(
            send(&rig, "POST", "/tyk/policies", &policy(json!({"id": "more"}))).await.ok()["action"],
            "added"
        );
        send(&rig, "PUT", "/tyk/policies/all", &allowing("/menu", &["GET"])).await.ok();
        reload(&rig).await;
        assert_eq!(rig.outcome(&alice()).await, DISALLOWED);
        rig.control("DELETE", "/tyk/policies/all").await.ok();
        rig.restart().await;
        assert_eq!(
            rig.control("GET", "/tyk/policies").await.ok(),
            json!([policy(json!({"id": "more"}))])
        );
        rig.control("DELETE", "/tyk/policies/all").await.assert_status(404);
    }
}

#[tokio::test]
async fn a_session_shows_its_policies_and_what_is_left() {
    let limits =
        json!({"all": policy(json!({"quota_max": 5, "quota_renewal_rate": 60, "tags": ["gold"]}))});
    let (rig, route) =
        (Rig::start(classic(json!({})), limits, "").await, format!("/tyk/keys/{ALICE_SESSION}"));
    rig.control("GET", &route).await.assert_status(404);
    rig.call(&alice()).await.ok();
    let session = rig.control("GET", &route).await.ok();
    assert_eq!(
        (session.texts("apply_policies"), session.texts("tags")),
        (vec!["all"], vec!["gold"])
    );
    assert_eq!(["quota_remaining", "quota_renews"].map(|name| session.number(name)), [4, NOW + 60]);
}

#[tokio::test]
async fn deleting_a_session_ends_its_earlier_tokens_for_good() {
    let (mut rig, route) =
        (Rig::serving(classic(json!({}))).await, format!("/tyk/keys/{ALICE_SESSION}"));
    assert_eq!(rig.judge(json!({"iat": NOW})).await, "200");
    rig.control("DELETE", "/tyk/keys/no-session-id").await.assert_status(404);
    assert_eq!(rig.control("DELETE", &route).await.ok()["action"], "deleted");
    rig.control("GET", &route).await.assert_status(404);
    rig.pass(1);
    for _ in 0..2 {
        assert_eq!(
            [rig.judge(json!({"iat": NOW})).await, rig.judge(json!({})).await],
            [CUT_OFF, CUT_OFF]
        );
        assert_eq!(
            [rig.judge(json!({"iat": NOW + 1})).await, rig.judge(json!({"sub": "bob"})).await],
            ["200", "200"]
        );
        rig.restart().await;
    }
}

#[tokio::test]
async fn no_policy_gets_an_id_that_would_change_how_its_file_is_read() {
    let rig = Rig::serving(classic(json!({}))).await;
    let add = |id| rig.control("POST", "/tyk/policies").json(&policy(json!({"id": id})));
    add("access_rights").await.assert_status(400);
    add("rights").await.ok();
    rig.reload().await.unwrap();
    assert_eq!(rig.outcome(&alice()).await, "200");
}

#[tokio::test]
async fn a_write_is_refused_if_the_files_change_while_it_is_checked() {
    let (consul, gate) = (Mock::start().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    consul.json("/v1/kv/tyk-apis/jwt", &json!([{"Value": base64(base64(SECRET))}]));
    let toml = format!("[gateway.kv.consul]\naddress = '{}'", gate.local_addr().unwrap());
    let rig = Rig::start(classic(json!({})), json!({}), &toml).await;
    // Checking the write asks Consul, and a file is added by hand before Consul answers.
    let by_hand = rig.home.path("apps/by-hand.json");
    let consul_address = consul.url("").replace("http://", "");
    let relay = tokio::spawn(async move {
        loop {
            let (mut gateway, _) = gate.accept().await.unwrap();
            std::fs::write(&by_hand, r#"{"api_id": "by-hand", "active": false}"#).unwrap();
            let mut consul = TcpStream::connect(&consul_address).await.unwrap();
            tokio::spawn(async move { copy_bidirectional(&mut gateway, &mut consul).await });
        }
    });
    let proxy = json!({"listen_path": "/stock/"});
    let stock = classic(json!({"api_id": "stock", "proxy": proxy, "jwt_source": "consul://jwt"}));
    let refused = send(&rig, "POST", "/tyk/apis", &stock).await;
    assert_contains(refused.assert_status(409).json().text("message"), "changed meanwhile");
    assert!(!rig.home.path("apps/stock.json").exists());

    send(&rig, "POST", "/tyk/apis", &stock).await.ok();
    assert!(rig.home.path("apps/stock.json").exists());
    relay.abort();
}

#[tokio::test]
async fn without_a_database_a_write_is_in_the_servers_log() {
    let home = Home::new().await;
    home.write(
        "postern.toml",
        "[gateway]\nlisten = '127.0.0.1:0'\napis = 'apps'\nsecret = 'control'",
    );
    std::fs::create_dir(home.path("apps")).unwrap();
    let mut process = Process::spawn(&home, &["gateway"], &[]);
    let http = Http::to(process.address_of("gateway").await);
    let proxy = json!({"listen_path": "/orders/", "target_url": "http://127.0.0.1:9/?key=canary"});
    let api = json!({"api_id": "orders", "use_keyless": true, "proxy": proxy});
    http.request("POST", "/tyk/apis")
        .header("x-tyk-authorization", "control")
        .json(&api)
        .await
        .ok();
    let line = process.line_with("an API was added").await;
    for part in ["orders", "control API", "127.0.0.1"] {
        assert_contains(&line, part);
    }
    assert!(!process.log().contains("canary"));
}

#[tokio::test]
async fn a_posted_document_is_identified_as_the_loader_would() {
    let rig = empty().await;
    let mut api = classic(json!({"API_ID": "stock"}));
    api.as_object_mut().unwrap().remove("api_id");
    assert_eq!(send(&rig, "POST", "/tyk/apis", &api).await.ok()["key"], "stock");
    reload(&rig).await;
    rig.control("GET", "/tyk/apis/stock").await.ok();

    let mut oas = extended(json!({"server": {"listenPath": {"value": "/other/"}}}));
    oas.as_object_mut().unwrap().remove("openapi");
    let refused = send(&rig, "POST", "/tyk/apis", &oas).await;
    assert_contains(refused.assert_status(400).json().text("message"), "goes to /tyk/apis/oas");
}
