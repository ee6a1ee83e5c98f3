//! Validation against a Classic definition's JSON schema, and the limits on bodies that are read.

use axum::body::Body;
use axum::{Router, routing};
use http_body_util::Full;
use postern::GuardLayer;
use tokio::io::AsyncWriteExt;
use tower::{Layer, ServiceExt, service_fn};

use super::rig::*;
use super::upstream::{read_until, send_raw};

const JSON: &str = "application/json";

fn with_rules(rules: Value) -> Value {
    patched(
        with_paths(json!({"validate_json": rules})),
        json!({"use_keyless": true, "enable_jwt": null}),
    )
}

fn with_schema(schema: Value) -> Value {
    with_rules(json!([{"path": "/items", "method": "POST", "schema": schema}]))
}

fn person() -> Value {
    json!({"type": "object", "required": ["name"], "properties": {"name": {"type": "string"}}})
}

fn post(rig: &Rig, path: &str, body: &str) -> Request {
    rig.http().post(&format!("/orders{path}")).body(JSON, body.to_owned())
}

#[tokio::test]
async fn the_upstream_gets_only_a_body_that_fits_and_has_one_reading() {
    let mut rig = Rig::serving(with_rules(json!([
        {"path": "/loose", "method": "POST", "schema": {}},
        {"path": "/items", "method": "POST", "schema": person()},
        {"path": "/coded", "method": "GET", "schema_b64": base64(person().to_string()), "error_response_code": 418},
    ])))
    .await;
    let good = r#"{ "name": "a=b" }"#;
    assert_eq!(post(&rig, "/items", good).await.ok()["body"], good);
    for (body, expected) in [
        ("{}", r#"422 "name" is a required property"#),
        (r#"{"name": ["hush"]}"#, r#"422 /name: it is not of type "string""#),
        ("", "400 JSON parsing error: EOF"),
        (r#"{"name": 1, "n\u0061me": "a"}"#, "400 JSON parsing error: a member's name is repeated"),
        (r#"{"name": "a"} {}"#, "400 JSON parsing error: trailing"),
        (r#"{"name": "\ud800"}"#, "400 JSON parsing error: "),
    ] {
        assert_contains(&post(&rig, "/items", body).await.outcome(), expected);
    }
    for path in
        ["/items/", "/ITEMS", "/items.json", "//items", "/%69tems", "/items;x", "/a/../items"]
    {
        assert_eq!(post(&rig, path, "{}").await.status, 422, "{path}");
    }
    for kind in [
        "application/json; charset=utf-16",
        "application/json; charset=utf-8; charset=utf-7",
        "application/json, text/plain",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=a",
    ] {
        assert_eq!(rig.http().post("/orders/items").body(kind, good).await.status, 400, "{kind}");
    }
    for (name, value) in
        [("content-encoding", "gzip"), ("content-type", JSON), ("connection", "content-type")]
    {
        assert_eq!(post(&rig, "/items", good).header(name, value).await.status, 400, "{name}");
    }
    for method in ["GET", "HEAD"] {
        assert_eq!(rig.http().request(method, "/orders/coded").body(JSON, "{}").await.status, 418);
    }
    assert_eq!(rig.upstream.requests(), 1);
    rig.http().request("PUT", "/orders/items").body(JSON, "no JSON").await.ok();
    let response = json!({"body": "{{.InvalidParams}}"});
    let overrides = json!({"400": [{"match": {"flag": "BIV"}, "response": response}]});
    rig.switch_to(with_schema(person()).with(json!({"error_overrides": overrides}))).await;
    assert!(post(&rig, "/items", "").await.body.starts_with("EOF"));
    assert!(!json!(rig.access_records().await).to_string().contains("hush"));
}

#[tokio::test]
async fn the_drafts_may_be_mixed_as_in_tyk() {
    let rig = Rig::serving(with_schema(json!({
        "$schema": "http://json-schema.org/draft-04/schema#",
        "id": "http://127.0.0.1:1/not-fetched",
        "definitions": {"a b": {"const": 1}},
        "dependencies": {"a": ["b"], "c": {"required": ["d"]}},
        "patternProperties": {"^x-": {"type": "boolean"}},
        "properties": {
            "old": {"minimum": 1, "exclusiveMinimum": true},
            "new": {"exclusiveMaximum": 1},
            "pair": {"items": [{"$ref": "#/definitions/a%20b"}], "additionalItems": false},
            "mail": {"format": "email"},
            "code": {"pattern": "^[\\w-.]+\\d\\u0021$"},
        },
    })))
    .await;
    for (good, bad) in [
        (json!({"old": 2}), json!({"old": 1})),
        (json!({"new": 0}), json!({"new": 1})),
        (json!({"pair": [1]}), json!({"pair": [2]})),
        (json!({"pair": []}), json!({"pair": [1, 1]})),
        (json!({"a": 1, "b": 1}), json!({"a": 1})),
        (json!({"c": 1, "d": 1}), json!({"c": 1})),
        (json!({"x-a": true}), json!({"x-a": 1})),
        (json!({"mail": "a@example.com"}), json!({"mail": "a"})),
        (json!({"code": "a-.1!"}), json!({"code": "a-.٣!"})),
    ] {
        assert_eq!(post(&rig, "/items", &good.to_string()).await.outcome(), "200", "{good}");
        assert_eq!(post(&rig, "/items", &bad.to_string()).await.status, 422, "{bad}");
    }
}

/// `length` references in a row, each inside `wrap`, that end at `last`.
fn chain(length: usize, wrap: fn(Value) -> Value, last: Value) -> Value {
    let link = |to: usize| json!({"$ref": format!("#/definitions/{to}")});
    let mut definitions: Value =
        (0..length).map(|at| (at.to_string(), wrap(link(at + 1)))).collect();
    definitions[length.to_string()] = last;
    json!({"allOf": [link(0)], "definitions": definitions})
}

#[tokio::test]
async fn no_schema_and_no_body_overflows_the_stack_or_takes_for_ever() {
    let itself = json!({"type": "array", "items": {"$ref": "#"}});
    let twice = json!({"anyOf": [itself, patched(itself.clone(), json!({"minItems": 1}))]});
    let schemas = [
        ("twice", twice),
        ("both", json!({"allOf": [itself, itself]})),
        ("cycle", json!({"allOf": [{"$ref": "#"}, itself]})),
        ("chain", chain(60, |link| json!({"allOf": [link]}), itself.clone())),
        ("long", chain(990, |link| json!({"type": "array", "items": link}), json!({}))),
    ];
    let rule =
        |(path, schema): &(&str, Value)| json!({"path": path, "method": "POST", "schema": schema});
    let mut rules: Vec<_> = schemas.iter().map(rule).collect();
    rules.push(rule(&(
        "words",
        json!({"pattern": "^(a+)+$", "additionalProperties": false, "properties": {"a": {}}}),
    )));
    let rig = Rig::serving(with_rules(rules.into())).await;
    let nested = |depth, core| format!("{}{core}{}", "[".repeat(depth), "]".repeat(depth));
    for (name, _) in &schemas {
        let path = format!("/{name}");
        assert_eq!(post(&rig, &path, &nested(64, "")).await.outcome(), "200", "{name}");
        assert_eq!(post(&rig, &path, &nested(64, "1")).await.status, 422, "{name}");
    }
    for (body, expected) in [
        (nested(65, ""), "400 JSON parsing error: it is nested more than 64 deep"),
        ("[".repeat(100_000), "400 JSON parsing error: it is nested more than 64 deep"),
        (format!("[{}0]", "0,".repeat(499_999)), "400 JSON parsing error: it has more than 500000"),
        (format!("\"{}b\"", "a".repeat(50_000)), "422 it does not match"),
        (format!("{{\"{}\": 1}}", "é".repeat(50_000)), "éé…"),
    ] {
        let outcome = post(&rig, "/words", &body).await.outcome();
        assert!(outcome.contains(expected) && outcome.chars().count() < 600, "{outcome}");
    }
}

#[tokio::test]
async fn a_rule_that_cannot_be_enforced_fails_the_load() {
    let rig = Rig::serving(with_schema(person())).await;
    rig.home.write("apps/schema.txt", "{}");
    let rule = |changes| {
        with_rules(json!([patched(json!({"path": "/a", "method": "POST", "schema": {}}), changes)]))
    };
    let in_place = |link| json!({"allOf": [link]});
    let deep = (0..64).fold(json!({}), |inner, _| json!({"not": inner}));
    for (api, expected) in [
        (with_schema(json!({"$ref": "http://{upstream}/a.json"})), "nothing is fetched"),
        (with_schema(json!({"items": {"$ref": "schema.txt"}})), "nothing is fetched"),
        (with_schema(json!({"$ref": "#/gone"})), "leads nowhere"),
        (with_schema(json!({"$dynamicRef": "#a"})), "is not supported"),
        (with_schema(json!({"items": {"$id": "a", "$defs": {}}})), "its own $id"),
        (with_schema(json!({"properties": {"a": {"type": "text"}}})), "at /properties/a/type"),
        (with_schema(json!({"pattern": "(?=a)"})), "is not valid"),
        (with_schema(json!({"pattern": "(a)\\1"})), "is not valid"),
        (with_schema(deep), "nested more than 64 deep"),
        (with_schema(chain(65, in_place, json!({}))), "too long"),
        (with_schema(chain(1001, |link| json!({"items": link}), json!({}))), "too long"),
        (rule(json!({"schema": null})), "schema: it is missing"),
        (rule(json!({"schema_b64": "e30x"})), "schema_b64: expected a JSON schema"),
        (rule(json!({"method": null})), "it has no method"),
        (rule(json!({"path": "("})), "the pattern is not valid"),
        (rule(json!({"error_response_code": 200})), "expected a status from 400"),
        (rule(json!({"shema": {"type": "object"}})), "shema: "),
    ] {
        assert_contains(&rig.fault_of(api).await, expected);
    }
    assert_eq!(rig.upstream.requests(), 0);

    rig.api(&with_schema(person()));
    let output = rig.home.run("explain POST /orders/items").await;
    assert_contains(&output.stdout, "POST /items has a schema");
    rig.configure("[gateway.forward_auth]\nlisten = \"127.0.0.1:0\"");
    let mut rig = rig;
    assert_contains(
        &rig.try_restart().await.unwrap_err(),
        "cannot enforce the validation of a body",
    );
}

#[tokio::test]
async fn bodies_are_read_within_their_limits() {
    let toml = "max_buffered_body = 30000\nbuffered_body_bytes = 20000";
    let rig = Rig::start(with_schema(json!({})), json!({}), toml).await;
    let address = rig.http().address;
    let text = |bytes: usize| format!("\"{}\"", "x".repeat(bytes - 2));
    let start =
        |framing: &str| format!("POST /orders/items HTTP/1.1\r\nhost: a\r\n{framing}\r\n\r\n");
    let chunked = |body: String| {
        format!("{}{:x}\r\n{body}\r\n0\r\n\r\n", start("transfer-encoding: chunked"), body.len())
    };
    for (request, status) in [
        (start("content-length: 30001"), "413"),
        (chunked(text(30_001)), "413"),
        (chunked(text(30_000)), "200"),
    ] {
        assert_contains(&read_until(&mut send_raw(address, &request).await, "\r\n").await, status);
    }

    // This body takes most of the budget, and never ends.
    let unfinished = start("content-length: 30000") + &text(29_000);
    let large = || post(&rig, "/items", &text(30_000));
    let mut held = loop {
        let held = send_raw(address, &unfinished).await;
        post(&rig, "/items", &text(16_000)).await.ok();
        if large().await.outcome() == "503 The gateway is overloaded" {
            break held;
        }
    };
    let proxied = rig.upstream.requests();
    held.shutdown().await.unwrap();
    assert!(!read_until(&mut held, "\r\n").await.contains("200"));
    assert_eq!(rig.upstream.requests(), proxied);
    for _ in 0..3 {
        large().await.ok();
    }
}

#[tokio::test]
async fn the_layer_validates_a_body_that_it_can_pass_on_and_refuses_any_other() {
    let rig = Rig::stopped().await;
    rig.api(&with_schema(person()));
    let layer =
        GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await.unwrap();
    let echo = routing::post(|body: String| async { body });
    let app = Router::new().route("/orders/items", echo).layer(layer.clone());
    let good = r#"{"name":"a"}"#;
    let request = || http::Request::post("/orders/items");
    let response = app.clone().oneshot(request().body(Body::from(good)).unwrap()).await.unwrap();
    assert_eq!(axum::body::to_bytes(response.into_body(), 100).await.unwrap(), good);
    assert_eq!(app.oneshot(request().body(Body::from("{}")).unwrap()).await.unwrap().status(), 422);

    let other = layer.layer(service_fn(|_| async { Ok::<_, std::convert::Infallible>("served") }));
    let response = other.oneshot(request().body(Full::new(good.as_bytes())).unwrap()).await;
    assert_eq!(response.unwrap().status(), 500);
}
