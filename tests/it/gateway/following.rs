//! A gateway that runs alone, and serves the definitions in its provider's database.

use super::rig::*;

const ACME: &str = "https://login.acme.example";
const COPY: &str = "data/gateway-definitions.json";

async fn provider() -> Postern {
    let gateway = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsource = 'database'\n\
                   followers = ['edge', 'added']";
    let clients = [client("edge", ""), client("other", "introspect_all = true")].join("\n");
    let namesake = client("edge", "").replace("[[clients]]", "[[providers.clients]]");
    let tenant = format!("[[providers]]\nissuer = '{ACME}'\ntenant = 'acme'\n{namesake}");
    Postern::start_bare(&format!("{gateway}\n{clients}\n{tenant}")).await
}

fn follow(rig: &Rig, issuer: &str, client_id: &str) {
    let secret = secret_of(client_id);
    let toml = format!(
        "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecret = {CONTROL_SECRET:?}\n\
         source = 'database'\ndefinitions_from = '{issuer}'\n\
         [[gateway.issuers]]\nissuer = '{issuer}'\nrevocations = false\n\
         client_id = '{client_id}'\nclient_secret = {secret:?}"
    );
    rig.home.write("postern.toml", toml);
}

async fn import(postern: &Postern, rig: &Rig, api: Value) {
    postern.home.write("in/orders.json", rig.filled(&api.to_string()));
    postern.home.write("in.json", json!({"all": policy(json!({}))}).to_string());
    postern.run("api import in --policies in.json").await.ok();
}

#[tokio::test]
async fn it_follows_the_provider_and_restarts_while_that_is_away() {
    let (mut postern, mut rig) = (provider().await, Rig::stopped().await);
    let issuer = postern.issuer.clone();
    follow(&rig, &issuer, "other");
    assert_contains(&rig.try_restart().await.unwrap_err(), "list it in gateway.followers");
    follow(&rig, &issuer, "edge");
    rig.restart().await;
    rig.call(&alice()).await.assert_status(404);

    // Larger than limits.fetch_bytes.
    import(&postern, &rig, keyless(json!({"name": "x".repeat(1_100_000)}))).await;
    rig.tick().await.unwrap();
    rig.get("/orders/items").await.ok();
    import(&postern, &rig, classic(json!({}))).await;
    rig.tick().await.unwrap();
    assert_eq!(rig.get("/orders/items").await.outcome(), NO_TOKEN);
    assert_eq!(rig.get("/ready").await.ok()["status"], "pass");
    let refusal = rig.control("DELETE", "/tyk/apis/orders").await;
    assert_contains(&refusal.assert_status(409).body, &format!("the definitions of {issuer}"));
    rig.home.run("api list").await.assert_failed("run this there");
    assert_contains(rig.home.run("check").await.ok(), "apps/orders.json");
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(rig.home.path(COPY).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }

    postern.stop().await;
    drop(postern);
    assert_contains(&rig.tick().await.unwrap_err(), "cannot read the definitions");
    rig.control("GET", "/tyk/reload").await.assert_status(400);
    rig.restart().await;
    rig.call(&alice()).await.ok();
    assert_eq!(rig.get("/ready").await.ok()["output"], "the definitions may be out of date");
    let explained = rig.home.run("explain GET /orders/items").await;
    assert_contains(&explained.stdout, "Authorization field missing");
    assert_contains(&explained.stderr, "using the saved copy");
    assert_contains(rig.home.run("check").await.ok(), "using the saved copy");

    follow(&rig, &format!("{issuer}/other"), "edge");
    assert_contains(&rig.try_restart().await.unwrap_err(), "is of another provider");
    rig.home.write(COPY, "{");
    assert_contains(&rig.try_restart().await.unwrap_err(), "is damaged");
}

#[tokio::test]
async fn only_a_declared_and_listed_client_of_the_top_level_provider_reads_the_feed() {
    let postern = provider().await;
    let ask = |id: &str, secret: &str, known: &str| {
        postern.post("/oauth/definitions").basic(id, secret).form(&[("known", known)])
    };
    let answer = ask("edge", &secret_of("edge"), "").await;
    assert_eq!(answer.ok()["files"], json!({}));
    assert_eq!(answer.header("cache-control"), "no-store");
    ask("edge", &secret_of("edge"), "0.").await.assert_status(204);
    ask("edge", "a wrong secret", "").await.assert_status(401);
    ask("other", &secret_of("other"), "").await.assert_error(403, "unauthorized_client");
    let of_tenant = postern.at(ACME).post("/oauth/definitions").basic("edge", &secret_of("edge"));
    of_tenant.form(&[]).await.assert_error(403, "unauthorized_client");
    let added = postern.run("client add added --redirect-uri https://a.example/cb --json").await;
    ask("added", added.json().text("client_secret"), "").await.assert_status(403);
}

#[tokio::test]
async fn settings_that_would_not_follow_safely_are_refused() {
    let mut rig = Rig::stopped().await;
    for (toml, fault) in [
        ("definitions_from = 'https://id.example'", "it is for source"),
        ("followers = ['edge']", "it is for source"),
        ("source = 'database'", "name the provider in gateway.definitions_from"),
        ("source = 'database'\ndefinitions_from = 'https://id.example'", "no [[gateway.issuers]]"),
        ("source = 'database'\ndefinitions_from = 'http://id.example'", "https"),
    ] {
        rig.configure(toml);
        assert_contains(&rig.try_restart().await.unwrap_err(), fault);
    }
}
