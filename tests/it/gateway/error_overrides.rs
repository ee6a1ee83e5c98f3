//! Rules that replace a refusal or an upstream's error.

use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::forward_auth::{ASKED, question};
use super::listeners::{add_api, guarded, ignored, lasting};
use super::rig::*;
use super::upstream::{Upstream, read_until};

fn rule(criteria: Value, status: u16) -> Value {
    json!({"match": criteria, "response": {"status_code": status}})
}

#[tokio::test]
async fn a_refusal_takes_the_first_rule_that_matches_the_apis_before_the_gateways() {
    let shared = "error_overrides.4xx = [{response = {status_code = 430, message = 'Shared'}}]";
    let headers = json!({"X-Why": "token"});
    let rules = |pattern: &str, status: &str| {
        json!({
            "4xx": [{"match": {"flag": "AMF"}, "response": {status: 421, "headers": headers}}],
            "401": [
                {"match": {"flag": "TKE"}, "response": {status: 422, "message": "Old \"token\""}},
                {"match": {"flag": "AKI", pattern: "not valid yet$"}, "response": {"body": "{\"error\":\"{{.StatusCode}}\"}"}},
            ],
        })
    };
    let mut rig = Rig::start(classic(json!({})), json!({}), shared).await;
    for api in [
        classic(json!({"error_overrides": rules("message_pattern", "status_code")})),
        extended(
            json!({"errorOverrides": {"enabled": true, "value": rules("messagePattern", "statusCode")}}),
        ),
    ] {
        rig.switch_to(api).await;
        let reply = rig.get("/orders/").await;
        assert_eq!(reply.outcome(), "421 Authorization field missing");
        assert_eq!([reply.header("x-why"), reply.header("www-authenticate")], ["token", "Bearer"]);
        assert_eq!(rig.judge(json!({"exp": NOW})).await, "422 Old \"token\"");
        assert_eq!(rig.judge(json!({"nbf": NOW + 60})).await, "401 401");
        assert_eq!(rig.outcome("forged").await, "430 Shared");
        assert_eq!(rig.outcome(&alice()).await, "200");
    }
    assert_eq!(ignored(&rig).await, [""; 0]);
    assert_contains(
        &rig.home.run("explain GET /orders/").await.stdout,
        "rule 4xx[0] answers with 421",
    );
    let off = json!({"error_overrides": rules("message_pattern", "status_code"), "error_overrides_disabled": true});
    rig.switch_to(classic(off)).await;
    assert_eq!(rig.get("/orders/").await.outcome(), "430 Shared");
    let record = rig.access_records().await.remove(0);
    assert_eq!([&record["status"], &record["outcome"]], [&json!(421), &json!("no_token")]);
}

#[tokio::test]
async fn an_upstreams_error_is_matched_by_its_first_bytes_and_otherwise_left_whole() {
    let (mut rig, server) = (Rig::stopped().await, Mock::start().await);
    let replaced =
        json!({"match": {"message_pattern": "^Trace"}, "response": {"message": "Sorry"}});
    let rules = json!({
        "5xx": [rule(json!({"flag": "URS"}), 520)],
        "500": [rule(json!({"body_field": "error.code", "body_value": "7"}), 521), replaced],
    });
    rig.api(&keyless(json!({"error_overrides": rules, "proxy": {"target_url": server.url("")}})));
    rig.restart().await;
    let padding = "a,\\\"".repeat(5000);
    for (status, body, expected) in [
        (500, r#"{"error": {"code": 7}}"#.to_owned(), 521),
        (500, format!(r#"{{"error": {{"code": "7", "more": "{padding}"}}}}"#), 521),
        (500, format!(r#"{{"more": "{padding}", "error": {{"code": 7}}}}"#), 520),
        (503, "Trace".into(), 520),
        (404, "Trace".into(), 404),
    ] {
        server.answer("/a", status, &[], &body);
        assert!(rig.get("/orders/a").await.assert_status(expected).body == body);
    }
    server.answer("/a", 500, &[("etag", "\"1\""), ("content-encoding", "x")], "Traceback");
    let reply = rig.get("/orders/a").await;
    assert_eq!(
        [&reply.outcome(), reply.header("etag"), reply.header("content-encoding")],
        ["500 Sorry", "", ""]
    );
}

#[tokio::test]
async fn a_failed_upstream_is_matched_by_tyks_status_and_flag() {
    let mut rig = Rig::stopped().await;
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let untrusted =
        Upstream::start(Some(rustls::ServerConfig::clone(&Authority::new().server()))).await;
    let stalling = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let rules = json!({"500": [
        rule(json!({"flag": "UCF"}), 521),
        rule(json!({"flag": "TLN"}), 526),
        {"match": {"message_pattern": "^Half"}, "response": {"status_code": 522, "body": "late"}},
    ]});
    for (id, url) in [
        ("closed", format!("http://{closed}")),
        ("untrusted", format!("https://{}", untrusted.address)),
        ("stalling", format!("http://{}", stalling.local_addr().unwrap())),
    ] {
        let timeout = if id == "stalling" { "500ms" } else { "30s" };
        let versions = json!({"versions": {"Default": {"global_enforce_timeout": timeout}}});
        add_api(
            &rig,
            id,
            json!({"error_overrides": rules, "proxy": {"target_url": url}, "version_data": versions}),
        );
    }
    tokio::spawn(async move {
        let (mut stream, _) = stalling.accept().await.unwrap();
        read_until(&mut stream, "\r\n\r\n").await;
        stream.write_all(b"HTTP/1.1 500 No\r\ncontent-length: 9\r\n\r\nHalf").await.unwrap();
        read_until(&mut stream, "\0").await;
    });
    rig.restart().await;
    for (path, status) in [("/closed/", 521), ("/untrusted/", 526), ("/stalling/", 522)] {
        rig.get(path).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_callers_text_stays_text_in_every_template() {
    let rules = json!({"401": [{"response": {"template": "problem", "message": "a<b"}}]});
    let api = patched(
        oas(json!({"allowedIssuers": ["ours"]})),
        json!({"x-tyk-api-gateway": {"errorOverrides": {"enabled": true, "value": rules}}}),
    );
    let mut rig = Rig::stopped().await;
    rig.home.write(
        "templates/problem.json",
        r#"{"title": "{{ .Message }}", "why": "{{.InvalidParams}}"}"#,
    );
    rig.home.write("templates/problem.xml", "<why>{{.InvalidParams}}</why>");
    rig.api(&api);
    rig.restart().await;
    let issuer = "\"}<b>{{.Message}}\\\n";
    let request = rig.call(&token(json!({"iss": issuer})));
    let reply = request.clone().await;
    let why = format!("Key not authorized: invalid issuer claim: {issuer}");
    assert_eq!(reply.json(), json!({"title": "a<b", "why": why}));
    assert!(!reply.body.contains('<'));
    let reply = request.header("content-type", "text/xml; charset=utf-8").await;
    assert_eq!(reply.header("content-type"), "text/xml");
    assert_contains(&reply.body, "claim: &#34;}&#60;b&#62;{{.Message}}\\\n</why>");
}

#[tokio::test]
async fn a_faulty_rule_is_left_out_with_a_warning() {
    let faults = [
        (json!({"match": {"message_pattern": "("}}), "match.message_pattern: it is not valid"),
        (json!({"match": {"body_field": "a.#.b", "body_value": "1"}}), "match.body_field: GJSON"),
        (rule(json!({"flag": "TLA"}), 420), "match.flag: no refusal has this flag"),
        (json!({"response": {"status_code": 101}}), "response.status_code: expected a status"),
        (json!({"response": {"status_code": "418"}}), "response.status_code: expected a number"),
        (json!({"response": {"body": "{{.Message | len}}"}}), "response.body: a template can hold"),
        (
            json!({"response": {"template": "../postern.toml"}}),
            "response.template: expected the name",
        ),
        (
            json!({"response": {"headers": {"X-A": "a\r\nb"}}}),
            "response.headers.X-A: a header cannot",
        ),
        (
            json!({"response": {"status_code": 418, "template": "gone"}}),
            "response.template: gateway.template_path has no",
        ),
    ];
    let rules: Vec<_> = faults.iter().map(|(rule, _)| rule).collect();
    let api = classic(json!({"error_overrides": {"400": rules, "client": [rule(json!({}), 419)]}}));
    let rig = Rig::serving(api).await;
    assert_eq!(rig.get("/orders/").await.outcome(), "418 Authorization field missing");
    let warnings = ignored(&rig).await.join("\n");
    for (at, (_, warning)) in faults.iter().enumerate() {
        assert_contains(&warnings, &format!("error_overrides.400[{at}].{warning}"));
    }
    assert_contains(&warnings, "error_overrides.client[0]: it must be listed under a status");
}

#[tokio::test]
async fn no_rule_makes_a_proxy_that_asks_admit_a_request() {
    let rules = json!({
        "400": [rule(json!({"flag": "AMF"}), 200)],
        "401": [rule(json!({"flag": "TKE"}), 204)],
        "403": [rule(json!({"flag": "TKI"}), 418)],
        "404": [{"response": {"message": "Gone"}}],
    });
    let rig = Rig::start(classic(json!({"error_overrides": rules})), json!({}), ASKED).await;
    for (token, proxied, asked, for_nginx) in [
        (String::new(), 200, 400, 403),
        (token(json!({"exp": NOW})), 204, 401, 401),
        ("forged".into(), 418, 418, 403),
    ] {
        rig.get("/orders/").header("authorization", &token).await.assert_status(proxied);
        for (route, status) in [("/auth", asked), ("/auth/nginx", for_nginx)] {
            let request = question(&rig, route, "GET", "/orders/");
            request.header("authorization", &token).await.assert_status(status);
        }
    }
    assert_eq!(rig.upstream.requests(), 0);
    let warnings = ignored(&rig).await;
    assert_eq!(warnings.len(), 3, "{warnings:?}");
    assert_contains(&warnings[0], "400[0].response.status_code: forward authentication cannot");

    let layer = guarded(&rig, false).await;
    layer.get("/orders/a").bearer("forged").await.assert_status(418);
    assert_eq!(layer.get("/orders/missing").bearer(&lasting()).await.outcome(), "404 Gone");
}
