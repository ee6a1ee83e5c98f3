//! Mock responses. tests/tyk has the cases in which Tyk does the same.

use super::forward_auth::{ASKED, question};
use super::rewrites::{get, layered, warnings};
use super::rig::*;

fn mocking(operation: &str, mock: Value) -> Value {
    let mock = json!({"enabled": true}).with(mock);
    let blocks = json!({"mockResponse": mock, "ignoreAuthentication": {"enabled": true}});
    extended(json!({"middleware": {"operations": {operation: blocks}}}))
}

#[tokio::test]
async fn a_mock_answers_under_the_layer_and_admits_nothing_for_a_proxy() {
    let classic =
        with_paths(json!({"mock_response": [get("/items").with(json!({"body": "fake"}))]}));
    for api in [classic, mocking("list", json!({"body": "fake"}))] {
        let mut rig = Rig::start(api, json!({}), ASKED).await;
        for http in [rig.http(), layered(&rig).await] {
            assert_eq!(http.get("/orders/items").await.assert_status(200).body, "fake");
        }
        for route in ["/auth", "/auth/nginx"] {
            question(&rig, route, "GET", "/orders/items").await.assert_status(403);
        }
        assert_contains(rig.home.run("explain GET /orders/items").await.ok(), "answered with 200");
        assert!(warnings(&rig).await.iter().any(|(text, _)| text.contains("refuses its requests")));
        assert_eq!(rig.upstream.requests(), 0);
        assert_eq!(rig.access_records().await[0]["outcome"], "mocked");
    }
}

#[tokio::test]
async fn an_open_mock_opens_no_way_to_the_upstream() {
    let fixed = json!({"paths": {"/items/new": {"get": {"operationId": "new"}}}});
    let rig = Rig::serving(patched(mocking("show", json!({"code": 202})), fixed)).await;
    rig.get("/orders/items/1").await.assert_status(202);
    assert_eq!(rig.get("/orders/items/new").await.outcome(), NO_TOKEN);
    let broken = json!({"headers": [{"name": "X-A", "value": "a\r\nb"}]});
    for fault in [json!({"code": 100}), json!({"code": "200"}), broken] {
        rig.switch_to(mocking("list", fault)).await;
        assert_eq!(rig.get("/orders/items").await.outcome(), NO_TOKEN);
    }
    assert!(warnings(&rig).await.iter().any(|(text, _)| text.contains("this mock is ignored")));
}

#[tokio::test]
async fn an_example_is_made_of_schemas_that_refer_to_each_other() {
    let to = |level: usize| json!({"$ref": format!("#/components/schemas/{level}")});
    let schema = |level| json!({"type": "object", "properties": {"a": to(level + 1), "b": to(level + 1), "own": to(level)}});
    let schemas: Value = (0..40).map(|level| (level.to_string(), schema(level))).collect();
    let responses = json!({"200": {"content": {"application/json": {"schema": to(0)}}}});
    let described = json!({"components": {"schemas": schemas}, "paths": {"/items": {"get": {"responses": responses}}}});
    let api = mocking("list", json!({"fromOASExamples": {"enabled": true}}));
    let rig = Rig::serving(patched(api, described)).await;
    let reply = rig.get("/orders/items").header("accept", "text/html, */*;q=0.8").await;
    assert!(reply.ok()["a"]["a"].is_object() && reply.body.len() < 1_000_000);
}

#[tokio::test]
async fn an_oas_mock_answers_for_a_path_that_the_caller_picks_in_a_rewrite() {
    let rewrite = json!({"enabled": true, "pattern": "/old/(.*)", "rewriteTo": "/$1"});
    let mock = json!({"enabled": true, "code": 202});
    let operations = json!({"old": {"urlRewrite": rewrite}, "list": {"mockResponse": mock}});
    let paths = json!({"paths": {"/old/{name}": {"get": {"operationId": "old"}}}});
    let api = patched(extended(json!({"middleware": {"operations": operations}})), paths);
    let rig = Rig::serving(api).await;
    assert_eq!(rig.get("/orders/old/items").await.outcome(), NO_TOKEN);
    rig.get("/orders/old/items").bearer(&alice()).await.assert_status(202);
    assert_eq!(rig.get("/orders/old/other").bearer(&alice()).await.ok()["target"], "/other");
}
