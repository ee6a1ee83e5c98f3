//! Tyk's uptime tests.

use std::time::Duration;

use super::backend::*;
use super::rig::*;

const TWO_IN_A_ROW: &str =
    "[gateway.uptime_tests.config]\ntime_wait = 5\nfailure_trigger_sample_size = 2";

const PATIENT: Duration = Duration::from_secs(10);

fn checked(backends: &[&Backend], skips: bool, timeout: Duration) -> Value {
    let urls: Vec<_> = backends.iter().map(|backend| backend.url()).collect();
    let check = |url| json!({"url": format!("{url}/health"), "timeout": timeout.as_nanos() as u64});
    let changes = json!({
        "proxy": {"check_host_against_uptime_tests": skips},
        "uptime_tests": {"check_list": urls.iter().map(check).collect::<Vec<_>>()},
    });
    balanced(&urls, changes)
}

/// Lets time pass until `backend` has had so many further checks, and all but the last have counted.
async fn rounds(rig: &Rig, backend: &Backend, count: usize) {
    let wanted = backend.checks().len() + count;
    until(|| {
        rig.pass(5);
        backend.checks().len() >= wanted
    })
    .await;
}

#[tokio::test]
async fn a_target_is_out_while_it_fails_its_checks() {
    let [a, b] = ["a", "b"].map(Backend::start);
    a.answer_checks(Manner::Status(500));
    let mut rig = Rig::start(checked(&[&a, &b], true, PATIENT), json!({}), TWO_IN_A_ROW).await;
    until(|| a.checks().len() == 1).await;
    assert_eq!(answerers(&rig, 2).await, "ab", "one failure is not enough");
    rounds(&rig, &a, 2).await;
    assert_eq!(answerers(&rig, 2).await, "bb");
    rig.reload().await.unwrap();
    assert_eq!(answerers(&rig, 2).await, "bb", "a reload does not bring it back");

    b.answer_checks(Manner::HangsUp);
    rounds(&rig, &b, 3).await;
    let reply = rig.get("/orders/items").await;
    assert_eq!((reply.status, reply.body.as_str()), (503, "all hosts are down\n"));

    a.answer_checks(Manner::Answers);
    rounds(&rig, &a, 3).await;
    assert_eq!(answerers(&rig, 2).await, "aa");

    rig.switch_to(checked(&[&a, &b], false, PATIENT)).await;
    assert_eq!(answerers(&rig, 2).await, "ab");

    a.answer_checks(Manner::Stalls);
    rig.switch_to(checked(&[&a], true, Duration::from_millis(100))).await;
    rounds(&rig, &a, 4).await;
    rig.get("/orders/items").await.assert_status(503);
    let records = rig.access_records().await;
    assert_eq!(records.iter().filter(|it| it["outcome"] == "no_healthy_target").count(), 2);
}

#[tokio::test]
async fn checks_are_sent_as_written_and_only_by_a_serving_gateway() {
    let [a, b] = ["a", "b"].map(Backend::start);
    let send = |text: &str| json!({"name": "send", "message": text});
    let tests = json!([
        {"url": a.url() + "/health?deep", "method": "POST", "headers": {"X-Probe": "1"}, "body": base64("ping")},
        {
            "url": format!("tcp://{}", b.address),
            "commands": [send("GET /health HTTP/1.1\r\n\r\n"), {"name": "expect", "message": "HTTP/1.1 204"}],
        },
    ]);
    let targets = [&a, &b].map(|it| json!({"url": it.url(), "weight": 1}));
    let mut rig = Rig::stopped().await;
    rig.api(&open_oas(json!({
        "uptimeTests": {"enabled": true, "tests": tests},
        "loadBalancing": {"enabled": true, "skipUnavailableHosts": true, "targets": targets},
    })));
    assert!(!printed(&rig, "check").await.contains("uptimeTests"));
    assert_contains(&printed(&rig, "explain GET /orders/items").await, "2 checks");
    rig.configure("uptime_tests.disable = true");
    rig.restart().await;
    assert_eq!(answerers(&rig, 2).await, "ab");
    assert_eq!(a.checks().len() + b.checks().len(), 0);

    rig.configure(TWO_IN_A_ROW);
    rig.restart().await;
    rounds(&rig, &b, 3).await;
    assert_eq!(answerers(&rig, 2).await, "aa");
    let check = &a.checks()[0];
    assert!(check.starts_with("POST /health?deep ") && check.ends_with("\r\n\r\nping"), "{check}");
    assert_contains(check, "x-probe: 1\r\n");

    rig.switch_to(keyless(json!({}))).await;
    tokio::time::sleep(Duration::from_millis(150)).await;
    let sent = a.checks().len();
    rig.pass(60);
    tokio::time::sleep(Duration::from_millis(250)).await;
    assert_eq!(a.checks().len(), sent);
}
