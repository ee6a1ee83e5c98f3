//! Spans, as a collector gets them.

use bytes::Bytes;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use opentelemetry_proto::tonic::common::v1::any_value;
use prost::Message;

use crate::support::*;

const PATH: &str = "/v1/traces";
const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const CALLER: &str = "b7ad6b7169203331";
const SERVER: i32 = 2;
const CLIENT: i32 = 3;

fn parent(flags: &str) -> String {
    format!("00-{TRACE}-{CALLER}-{flags}")
}

/// Each span's attributes, beside its own fields.
fn spans(collector: &Mock) -> Vec<Value> {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let batches = collector.requests().into_iter().map(|request| {
        ExportTraceServiceRequest::decode(request.extensions().get::<Bytes>().unwrap().clone())
    });
    let scopes = batches.flat_map(|it| it.unwrap().resource_spans).flat_map(|it| it.scope_spans);
    let mut found = Vec::new();
    for span in scopes.flat_map(|scope| scope.spans) {
        let mut fields = json!({
            "name": span.name,
            "kind": span.kind,
            "trace": hex(&span.trace_id),
            "id": hex(&span.span_id),
            "parent": hex(&span.parent_span_id),
            "failed": span.status.is_some_and(|status| status.code == 2),
        });
        for attribute in span.attributes {
            fields[attribute.key] = match attribute.value.unwrap().value.unwrap() {
                any_value::Value::StringValue(text) => json!(text),
                any_value::Value::IntValue(number) => json!(number),
                other => panic!("{other:?}"),
            };
        }
        found.push(fields);
    }
    found
}

fn assert_has(span: &Value, expected: Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&span[key], value, "{key} of {span:#}");
    }
}

fn configuration(collector: &Mock, tracing: &str) -> String {
    let endpoint = collector.url("");
    let gateway = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'access.log'";
    format!("{}\n{gateway}\n[tracing]\nendpoint = '{endpoint}'\n{tracing}\n", cast())
}

/// A server with the APIs `open`, `closed` and `down`, its collector and their upstream.
async fn start(tracing: &str) -> (Postern, Mock, Mock) {
    let (collector, upstream) = (Mock::start().await, Mock::start().await);
    collector.answer(PATH, 200, &[], "");
    upstream.answer("/open/hidden-id", 200, &[], "");
    let mut server = Postern::stopped().await;
    // It does not speak TLS.
    let broken = upstream.url("").replace("http:", "https:");
    for (id, target) in [("open", upstream.url("")), ("closed", upstream.url("")), ("down", broken)]
    {
        let api = json!({
            "api_id": id,
            "use_keyless": true,
            "blacklisted_ips": if id == "closed" { vec!["127.0.0.1"] } else { Vec::new() },
            "version_data": {"not_versioned": true, "versions": {"Default": {"name": "Default"}}},
            "proxy": {"listen_path": format!("/{id}/"), "target_url": target},
        });
        server.home.write(&format!("apps/{id}.json"), api.to_string());
    }
    server.home.write("collector.key", "Bearer for-the-collector\n");
    server.configure(&configuration(&collector, tracing));
    server.restart().await;
    (server, collector, upstream)
}

async fn call(server: &Postern, path: &str, headers: Fields<'_>) -> Reply {
    let request = server.gateway().get(&format!("http://localhost{path}"));
    headers.iter().fold(request, |request, (name, value)| request.header(name, value)).await
}

fn last_seen(upstream: &Mock, name: &str) -> Option<String> {
    let request = upstream.requests().pop().unwrap();
    request.headers().get(name).map(|value| value.to_str().unwrap().to_owned())
}

#[tokio::test]
async fn a_trace_is_continued_to_the_upstream_and_holds_no_credential() {
    let (mut server, collector, upstream) =
        start("headers.authorization_file = 'collector.key'").await;
    let sampled = parent("01");
    let headers = [
        ("traceparent", sampled.as_str()),
        ("tracestate", "a=hidden"),
        ("authorization", "Bearer hidden"),
        ("cookie", "a=hidden"),
    ];
    let reply = call(&server, "/open/hidden-id?key=hidden", &headers).await;
    reply.assert_status(200);
    let passed = last_seen(&upstream, "traceparent").unwrap();
    assert_eq!(last_seen(&upstream, "tracestate").unwrap(), "a=hidden");
    call(&server, "/closed/", &[]).await.assert_status(403);
    call(&server, "/down/", &[]).await;
    let malformed = [("traceparent", "00-1-1-01"), ("tracestate", "a=1")];
    call(&server, "/open/hidden-id", &malformed).await;
    assert_eq!(last_seen(&upstream, "tracestate"), None);
    server.tick().await;

    let found = spans(&collector);
    let [client, request, refused, failed_call, failed, _, restarted] = found.as_slice() else {
        panic!("{found:#?}")
    };
    assert_has(
        request,
        json!({
            "name": "GET /open/", "kind": SERVER, "trace": TRACE, "parent": CALLER,
            "http.route": "/open/", "http.request.method": "GET", "http.response.status_code": 200,
            "postern.api.id": "open", "postern.request.id": reply.header("x-request-id"),
        }),
    );
    assert_has(
        client,
        json!({"kind": CLIENT, "trace": TRACE, "parent": request["id"], "server.address": "127.0.0.1"}),
    );
    assert_eq!(passed, format!("00-{TRACE}-{}-01", client["id"].as_str().unwrap()));
    assert_has(refused, json!({"postern.api.id": "closed", "parent": "", "failed": false}));
    assert!(refused["postern.refusal"].is_string(), "{refused}");
    assert_has(failed_call, json!({"failed": true, "error.type": failed["postern.refusal"]}));
    assert_has(failed, json!({"failed": true, "kind": SERVER}));
    assert_has(restarted, json!({"kind": SERVER, "parent": ""}));

    let tokens = server.app("shop").sign_in(&[]).await;
    let unknown = server.get("/oauth/register/hidden-id").bearer("hidden").await;
    server.get("/hidden").await.assert_status(404);
    // Stopping sends the rest.
    server.stop().await;
    let found = spans(&collector);
    let named = |name: &str| found.iter().find(|span| span["name"] == name).expect(name);
    assert_has(named("POST /oauth/token"), json!({"http.response.status_code": 200}));
    assert_has(
        named("GET /oauth/register/{id}"),
        json!({"postern.refusal": "invalid_token", "postern.request.id": unknown.header("x-request-id")}),
    );
    assert!(server.home.read("access.log").contains(restarted["trace"].as_str().unwrap()));
    for request in collector.requests() {
        assert_eq!(request.headers()["authorization"], "Bearer for-the-collector");
        assert_eq!(request.headers()["content-type"], "application/x-protobuf");
        for secret in ["hidden", PASSWORD, "state=", tokens["access_token"].as_str().unwrap()] {
            assert!(!request.body().contains(secret), "{secret}");
        }
    }
}

#[tokio::test]
async fn only_a_trusted_caller_decides_what_is_sampled() {
    let (mut server, collector, upstream) = start("sample_ratio = 0").await;
    let trusted = "trusted_callers = ['127.0.0.1']";
    for (settings, flags, is_sampled) in [
        ("sample_ratio = 0".to_owned(), "01", false),
        ("sample_ratio = 1.0".to_owned(), "00", true),
        (format!("sample_ratio = 0\n{trusted}"), "01", true),
        (trusted.to_owned(), "00", false),
    ] {
        server.configure(&configuration(&collector, &settings));
        server.restart().await;
        let before = spans(&collector).len();
        call(&server, "/open/hidden-id", &[("traceparent", &parent(flags))]).await;
        server.tick().await;
        assert_eq!(spans(&collector).len() - before, if is_sampled { 2 } else { 0 }, "{settings}");
        let passed = last_seen(&upstream, "traceparent").unwrap();
        assert!(passed.contains(TRACE), "{passed}");
        assert_eq!(passed.ends_with("-01"), is_sampled, "{settings}");
    }
}

#[tokio::test]
async fn a_collector_that_fails_or_hangs_is_logged_once_and_holds_nothing_up() {
    let collector = Mock::start().await;
    collector.answer(PATH, 503, &[], "");
    let home = Home::new().await;
    home.configure(&format!("[tracing]\nendpoint = '{}'", collector.url(PATH)));
    let (mut process, site) = Process::serve(&home, &[]).await;
    site.get("/healthz").await.assert_status(200);
    process.line_with("cannot send spans").await;
    collector.answer(PATH, 502, &[], "");
    eventually(async || (collector.requests().len() > 1).then_some(())).await;
    collector.answer(PATH, 200, &[], "");
    process.line_with("can send spans to the collector again").await;
    assert_eq!(process.log().matches("cannot send spans").count(), 1);
    let tries = collector.requests();
    assert_eq!(tries[0].body(), tries.last().unwrap().body());

    collector.hang(PATH);
    for _ in 0..4500 {
        site.get("/healthz").await.assert_status(200);
    }
    process.signal("TERM");
    assert!(process.ended().await.success());
    let line = process.line_with("has not taken the last spans").await;
    let kept: usize = line.trim().rsplit('=').next().unwrap().parse().unwrap();
    assert!((3584..=4096).contains(&kept), "{line}");
}

#[tokio::test]
async fn faulty_settings_are_refused_with_the_fix() {
    let mut server = Postern::stopped().await;
    let good = "endpoint = 'http://127.0.0.1:4318'";
    for (lines, expected) in [
        ("endpoint = 'localhost:4317'".to_owned(), "tracing.endpoint: expected a URL"),
        ("endpoint = 'http://a:hidden@127.0.0.1:1'".to_owned(), "go into tracing.headers"),
        (format!("{good}\nsample_ratio = 10"), "from 0 to 1"),
        (format!("{good}\nsample_ratio = -0.5"), "from 0 to 1"),
        (format!("{good}\nservice_name = ''"), "it is empty"),
        (format!("{good}\nheaders.'a b' = 'hidden'"), "not the name of a header"),
        (format!("{good}\nheaders.key = \"hidden\\nx\""), "one line"),
        (format!("{good}\nheaders.Content-Type = 'hidden'"), "sets this header itself"),
    ] {
        let refusal = server.refusal_of(&format!("[tracing]\n{lines}")).await;
        assert!(refusal.contains(expected) && !refusal.contains("hidden"), "{refusal}");
    }
}
