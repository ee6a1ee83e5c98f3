//! Metrics, readiness and draining.

use crate::support::*;

const GATEWAY: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\n";

async fn with_a_gateway(settings: &str) -> (Postern, Mock) {
    let (mut postern, upstream) = (Postern::stopped().await, Mock::start().await);
    postern.configure(&[settings, &cast(), GATEWAY].join("\n"));
    let proxy = json!({"listen_path": "/open/", "target_url": upstream.json("/", &json!({})), "strip_listen_path": true});
    postern.home.write(
        "apps/open.json",
        json!({"api_id": "o\"pen", "use_keyless": true, "proxy": proxy}).to_string(),
    );
    postern.restart().await;
    (postern, upstream)
}

fn scrape(postern: &Postern) -> Request {
    Http::to(postern.server().metrics_address().unwrap()).get("/metrics")
}

#[tokio::test]
async fn metrics_count_requests_under_labels_that_no_caller_chooses() {
    let (postern, _upstream) = with_a_gateway("metrics.listen = '127.0.0.1:0'").await;
    for _ in 0..2 {
        postern.app("shop").client_credentials(&[]).await.ok();
        postern.gateway().get("/open/").await.ok();
    }
    postern.app("canary").client_credentials(&[]).await;
    postern.get("/canary").await;
    postern.gateway().get("/canary").await;
    postern.tick().await;
    let reply = scrape(&postern).await;
    for line in [
        r#"postern_provider_requests_total{endpoint="token",status="200"} 2"#,
        r#"postern_provider_requests_total{endpoint="token",status="401"} 1"#,
        r#"postern_provider_requests_total{endpoint="other",status="404"} 1"#,
        r#"postern_provider_request_duration_seconds_count{endpoint="token"} 3"#,
        r#"postern_gateway_requests_total{api="o_pen",outcome="proxied",status="200"} 2"#,
        r#"postern_gateway_requests_total{api="",outcome="no_api",status="404"} 1"#,
        r#"postern_gateway_request_duration_seconds_count{api="o_pen"} 2"#,
        r#"postern_job_failures_total{task="database"} 0"#,
        r#"postern_ready{part="gateway"} 1"#,
        "# EOF",
    ] {
        assert_contains(&reply.body, &format!("{line}\n"));
    }
    assert!(!reply.body.contains("canary") && reply.header("content-type").contains("openmetrics"));
    postern.get("/metrics").await.assert_status(404);
    postern.gateway().get("/metrics").await.assert_status(404);
}

#[tokio::test]
async fn readiness_fails_with_the_first_poll_and_the_gateways_once_it_must_refuse() {
    let (postern, _upstream) = with_a_gateway("metrics.listen = '127.0.0.1:0'").await;
    let statuses = async || {
        let checks = [
            postern.get("/readyz"),
            postern.gateway().get("/ready"),
            postern.get("/healthz"),
            postern.gateway().get("/hello"),
        ];
        let mut statuses = Vec::new();
        for check in checks {
            statuses.push(check.await.status);
        }
        statuses
    };
    postern.home.database.execute("ALTER TABLE instance RENAME TO gone").await;
    postern.server().tick().await.unwrap_err();
    assert_eq!(statuses().await, [503, 200, 200, 200]);
    let text = scrape(&postern).await.body;
    assert_contains(&text, "postern_job_failures_total{task=\"database\"} 1\n");
    assert_contains(&text, "postern_ready{part=\"provider\"} 0\n");
    postern.clock.advance(std::time::Duration::from_secs(60));
    assert_eq!(statuses().await, [503, 503, 200, 200]);
    postern.home.database.execute("ALTER TABLE gone RENAME TO instance").await;
    postern.tick().await;
    assert_eq!(statuses().await, [200; 4]);
}

#[cfg(unix)]
#[tokio::test]
async fn on_sigterm_readiness_fails_while_requests_are_still_served() {
    let home = Home::new().await;
    home.configure(&["drain_delay = '1h'\nlog.format = 'json'", &cast(), GATEWAY].join("\n"));
    home.write("apps/.keep", "");
    let (mut process, site) = Process::serve(&home, &[]).await;
    let gateway = Http::to(process.address_of("gateway").await);
    process.signal("TERM");
    eventually(async || (site.get("/readyz").await.status == 503).then_some(())).await;
    assert_eq!(gateway.get("/ready").await.assert_status(503).json()["output"], "stopping");
    site.app("shop").client_credentials(&[]).await.ok();
    process.signal("TERM");
    assert!(process.ended().await.success());
    for line in process.log().lines() {
        let record: Value = serde_json::from_str(line).unwrap();
        assert!(record.has("level") && record.has("message") && record.has("timestamp"), "{line}");
    }
}
