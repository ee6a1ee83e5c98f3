//! Request ids and trace context.

use super::rig::*;

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";

#[tokio::test]
async fn one_id_reaches_the_upstream_the_caller_and_the_log_and_trace_context_passes_whole() {
    let own = json!({"global_headers": {"X-Own": "$tyk_context.request_id"}});
    let mut rig = Rig::serving(versioned(own)).await;
    let parent = format!("00-{TRACE}-b7ad6b7169203331-01");
    let traced = rig.call(&alice()).header("traceparent", &parent).header("tracestate", "a=1");
    let requests = [
        rig.call(&alice()).header("traceparent", "00-\"-x"),
        rig.call(&alice()).header("x-request-id", &"x".repeat(201)),
        traced.header("x-request-id", "from \"the\" caller"),
    ];
    let mut seen = Vec::new();
    for request in requests {
        let reply = request.await;
        assert_eq!(reply.ok()["headers"]["x-request-id"], reply.header("x-request-id"));
        seen.push(reply.ok()["headers"].clone());
    }
    assert_eq!(
        seen.iter().map(|it| it["x-request-id"] == it["x-own"]).collect::<Vec<_>>(),
        [true, true, false]
    );
    assert_ne!(seen[0]["x-request-id"], seen[1]["x-request-id"]);
    assert_eq!([&seen[2]["traceparent"], &seen[2]["tracestate"]], [parent.as_str(), "a=1"]);
    for ((record, headers), trace) in
        rig.access_records().await.iter().zip(&seen).zip([None, None, Some(TRACE)])
    {
        assert_eq!(
            (&record["request_id"], record["trace_id"].as_str()),
            (&headers["x-request-id"], trace)
        );
    }
}

#[tokio::test]
async fn a_refusal_keeps_the_id_that_came_only_from_a_listed_proxy() {
    let mut rig = Rig::serving(classic(json!({}))).await;
    let id_of_refusal = async |rig: &Rig| {
        rig.get("/orders/").header("x-request-id", "given").await.header("x-request-id").to_owned()
    };
    assert_eq!(id_of_refusal(&rig).await.len(), 36);
    rig.home.write(
        "postern.toml",
        format!("trusted_proxies = ['127.0.0.1']\n{}", rig.home.read("postern.toml")),
    );
    rig.restart().await;
    assert_eq!(id_of_refusal(&rig).await, "given");
}
