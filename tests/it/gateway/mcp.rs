//! Rules for the messages to an MCP server.

use axum::{Router, routing};
use postern::GuardLayer;
use tokio::net::TcpListener;

use super::api_keys::{by_key, issue};
use super::forward_auth::ASKED;
use super::rig::*;
use super::scopes::{on, with_scheme};

const BLOCKED: &str = "403 -32002 Requested endpoint is forbidden";
const UNLISTED: &str = "403 -32002 access to this resource has been disallowed";
const UNPARSED: &str = "400 -32700 parse error";
const INVALID: &str = "400 -32600 invalid request";
const BAD_PARAMS: &str = "400 -32602 invalid params";
const NO_MESSAGE: &str = "415 -32000 A message must be sent as application/json";

/// An MCP server's API, with these blocks of middleware.
pub fn server(middleware: Value) -> Value {
    let blocks = json!({"mcpTools": {"erase": {"block": on()}}});
    extended(json!({"middleware": patched(blocks, middleware)}))
}

pub fn message(method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 7, "method": method, "params": params})
}

pub fn call(tool: &str) -> Value {
    message("tools/call", json!({"name": tool}))
}

fn read(uri: &str) -> Value {
    message("resources/read", json!({"uri": uri}))
}

pub fn right(rules: Value) -> Value {
    policy(json!({"access_rights": {"orders": rules}}))
}

fn send(rig: &Rig, scope: &str, message: &Value) -> Request {
    let claims = json!({"scope": scope, "aud": "https://api.example/orders"});
    rig.http().post("/orders/mcp").bearer(&token(claims)).json(message)
}

/// The status, and any JSON-RPC error.
pub fn verdict(reply: &Reply) -> String {
    match &reply.json()["error"] {
        Value::Null => reply.status.to_string(),
        error => format!("{} {} {}", reply.status, error["code"], error.text("message")),
    }
}

/// Each scope earns the policy of its name.
fn mapping(scopes: &[&str]) -> Value {
    let entries: Vec<_> = scopes.iter().map(|it| json!({"scope": it, "policyId": it})).collect();
    oas(json!({"scopes": {"scopeToPolicyMapping": entries}, "allowedIssuers": null}))
}

#[tokio::test]
async fn a_definition_allows_and_blocks_whatever_names_a_tool_resource_or_prompt() {
    let rig = Rig::serving(server(json!({
        "mcpTools": {"read": {"allow": on()}, "get_*": {"allow": on()}},
        "mcpResources": {"file:///secret/*": {"block": on()}, "db://main/a%20b": {"block": on()}},
        "mcpPrompts": {"greet": {"allow": on()}},
    })))
    .await;
    let secret = "file:///secret/a";
    let complete = |reference| message("completion/complete", json!({"ref": reference}));
    let listen = |uris| {
        message("subscriptions/listen", json!({"notifications": {"resourceSubscriptions": uris}}))
    };
    let spellings = [
        secret,
        "FILE:///SECRET/a",
        "file:/secret/a",
        "file://host/secret/a",
        "file:///%73ecret/a",
        "file:///%2573ecret/a",
        "file:////secret//a",
        r"file:///secret\a",
        "file:///open/../secret/a",
        "file:///open/%2e%2e%2fsecret/a",
        "db://main/a b",
        "db://me@main/%61%20b/?x#y",
    ];
    let cases = [
        (call("read"), "200"),
        (call("get_notes"), "200"),
        (call("read_all"), UNLISTED),
        (call("READ"), UNLISTED),
        (call("Erase"), BLOCKED),
        (message("Tools/Call", json!({"name": "erase"})), BLOCKED),
        (read("file:///open/a.txt"), "200"),
        (message("prompts/get", json!({"name": "greet"})), "200"),
        (message("prompts/get", json!({"name": "read"})), UNLISTED),
        (message("resources/subscribe", json!({"uri": secret})), BLOCKED),
        (complete(json!({"type": "ref/prompt", "name": "other"})), UNLISTED),
        (complete(json!({"type": "ref/resource", "uri": "file:///secret/{name}"})), BLOCKED),
        (listen(json!(["file:///open/a", secret])), BLOCKED),
        (listen(json!(vec!["file:///open/a"; 100])), "200"),
        (listen(json!(vec!["file:///open/a"; 101])), INVALID),
        (json!({"jsonrpc": "2.0", "id": 1, "result": {}}), "200"),
    ];
    for (message, expected) in cases.into_iter().chain(spellings.map(|uri| (read(uri), BLOCKED))) {
        assert_eq!(verdict(&send(&rig, "", &message).await), expected, "{message}");
    }
    let reply = rig.http().post("/orders/any/path").json(&call("read")).await;
    assert_eq!(verdict(&reply), "400 -32600 Authorization field missing");
    assert_eq!(reply.json()["id"], 7);
}

#[tokio::test]
async fn a_block_covers_longer_names_unless_patterns_are_anchored_at_their_end() {
    let api = server(json!({"mcpTools": {"db.drop": {"block": on()}, "*_all": {"block": on()}}}));
    let anchored = "[gateway.http_server_options]\nenable_path_suffix_matching = true";
    for (settings, of_longer) in [("", BLOCKED), (anchored, "200")] {
        let rig = Rig::start(api.clone(), json!({}), settings).await;
        for (tool, expected) in [
            ("erase", BLOCKED),
            ("erase_one", of_longer),
            ("db_drop", BLOCKED),
            ("read_all", BLOCKED),
            ("unerase", "200"),
        ] {
            assert_eq!(verdict(&send(&rig, "", &call(tool)).await), expected, "{tool}");
        }
    }
}

#[tokio::test]
async fn the_upstream_gets_no_message_that_it_could_read_otherwise() {
    let rig = Rig::start(server(json!({})), json!({}), "max_buffered_body = 8192").await;
    let post = rig.http().post("/orders/mcp").bearer(&alice());
    let text = |rest: &str| {
        post.clone().body("application/json", format!(r#"{{"jsonrpc":"2.0","id":1,{rest}"#))
    };
    let params =
        |members: &str| text(&format!(r#""method":"tools/call","params":{{{members}}}}}"#));
    let typed = |content_type| post.clone().body(content_type, call("read").to_string());
    let good = post.clone().json(&call("read"));
    for (number, (request, expected)) in [
        (post.clone().json(&json!([call("erase")])), UNPARSED),
        (text(r#""method":"ping"}{"method":"tools/call"}"#), UNPARSED),
        (
            post.clone().body(
                "application/json",
                &b"{\"jsonrpc\":\"2.0\",\"method\":\"ping\",\"a\":\"\xff\"}"[..],
            ),
            UNPARSED,
        ),
        (text(r#""method":"tools/call","method":"ping"}"#), INVALID),
        (text(r#""method":"ping","METHOD":"tools/call"}"#), INVALID),
        (
            text(r#""method":"tools/call","params":{"name":"read"},"paramſ":{"name":"erase"}}"#),
            INVALID,
        ),
        (text(r#""method":"tools/call ","params":{"name":"erase"}}"#), INVALID),
        (text(r#""method":"ping","result":{}}"#), INVALID),
        (params(r#""name":"read","n\u0061me":"erase""#), INVALID),
        (params(r#""name":"read","Name":"erase""#), INVALID),
        (params(r#""name\u0000":"erase","name":"read""#), INVALID),
        (params(r#""name":"er\u0061se""#), BLOCKED),
        (params(r#""name":"erase\u0000""#), BAD_PARAMS),
        (params(r#""name":" erase""#), BAD_PARAMS),
        (params(r#""name":["erase"]"#), BAD_PARAMS),
        (post.clone().json(&call(&"a".repeat(257))), BAD_PARAMS),
        (post.clone().json(&read(&"a".repeat(4097))), BAD_PARAMS),
        (post.clone().json(&call("read").with(json!({"id": "a".repeat(257)}))), INVALID),
        (post.clone().json(&call(&"a".repeat(8192))), "413 -32000 Request is too large"),
        (typed("text/plain"), NO_MESSAGE),
        (typed("application/json; charset=utf-7"), NO_MESSAGE),
        (good.clone().header("content-encoding", "gzip"), NO_MESSAGE),
        (good.clone().header("mcp-method", "ping"), INVALID),
        (good.clone().header("mcp_name", "erase"), INVALID),
        (good.clone().header("mcp-name", "=?base64?ZXJhc2U=?="), INVALID),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(verdict(&request.await), expected, "case {number}");
    }
    let other = |method| rig.http().request(method, "/orders/mcp").bearer(&alice());
    let websocket = other("GET").header("connection", "upgrade").header("upgrade", "websocket");
    for request in [other("PUT").json(&call("erase")), other("GET").json(&call("erase")), websocket]
    {
        assert_eq!(request.await.outcome(), "400 Request is malformed");
    }
    assert_eq!(rig.upstream.requests(), 0);

    let mirrored =
        good.header("mcp-method", "tools/call").header("mcp-name", "=?base64?cmVhZA==?=");
    let arguments = params(r#""name":"read","arguments":{"name":1,"Name":2}"#);
    for request in [mirrored, arguments, other("GET"), other("DELETE")] {
        request.await.assert_status(200);
    }
    assert_eq!(
        typed("Application/JSON; charset=UTF-8").await.ok()["body"],
        call("read").to_string()
    );
}

#[tokio::test]
async fn policies_join_their_lists_even_at_an_api_that_is_not_declared() {
    let tools = |lists| right(json!({"mcp_access_rights": {"tools": lists}}));
    let policies = json!({
        "reader": tools(json!({"allowed": ["read.*"]})),
        "writer": tools(json!({"allowed": ["write", "read_all"]})),
        "careful": tools(json!({"blocked": ["read_all"]})),
        "quiet": right(json!({"json_rpc_methods_access_rights": {"blocked": ["tools/.*"]}})),
    });
    let resource = "[[gateway.resources]]\napi = 'orders'\nurl = 'https://api.example/orders'\nissuer = 'https://login.example'";
    let rig =
        Rig::start(mapping(&["reader", "writer", "careful", "quiet", "all"]), policies, resource)
            .await;
    for (scope, tool, refused, offered) in [
        ("reader", "read_all", "", ""),
        ("reader writer", "write", "", ""),
        ("reader", "write", "tool 'write'", r#"scope="reader writer""#),
        ("reader all", "write", "tool 'write'", r#"scope="reader all writer""#),
        ("reader", "reread", "tool 'reread'", ""),
        ("reader careful", "read_all", "tool 'read_all'", ""),
        ("reader quiet", "read", "method 'tools/call'", ""),
    ] {
        let reply = send(&rig, scope, &call(tool)).await;
        let refusal = format!("403 -32002 {refused} is not available");
        assert_eq!(verdict(&reply), if refused.is_empty() { "200" } else { &refusal });
        let challenge = reply.header("www-authenticate");
        assert!(challenge.ends_with(offered), "{scope}: {challenge}");
        assert_eq!(challenge.contains("insufficient_scope"), !offered.is_empty(), "{scope}");
    }
    let as_text = rig.http().post("/orders/mcp").body("text/plain", call("write").to_string());
    let reader = token(json!({"scope": "reader", "aud": "https://api.example/orders"}));
    assert_eq!(verdict(&as_text.bearer(&reader).await), NO_MESSAGE);

    rig.home.write("call.json", call("write").to_string());
    let reader =
        token(json!({"scope": "reader", "aud": "https://api.example/orders", "exp": null}));
    let file = rig.home.path("call.json");
    let command = format!("explain --token {reader} --body @{} POST /orders/mcp", file.display());
    assert_contains(&rig.home.run(&command).await.stdout, r#"no policy allows the tool "write""#);
}

#[tokio::test]
async fn an_api_key_has_lists_of_its_own() {
    let rig = Rig::serving(by_key(json!({}))).await;
    let lists =
        json!({"tools": {"allowed": ["read"]}, "resources": {"blocked": ["file:///secret/.*"]}});
    let rights = json!({"orders": {"mcp_access_rights": lists}});
    let key = issue(&rig, json!({"apply_policies": null, "access_rights": rights})).await;
    for (message, expected) in [
        (call("read"), "200"),
        (call("write"), "403 -32002 tool 'write' is not available"),
        (read("file:///secret/a?key=1"), "403 -32002 resource 'file:///secret/a' is not available"),
    ] {
        let reply = rig.http().post("/orders/mcp").bearer(&key).json(&message).await;
        assert_eq!(verdict(&reply), expected);
    }
}

#[tokio::test]
async fn rates_are_counted_for_each_method_and_tool() {
    let rate = |rate| json!({"rate": rate, "per": 60});
    let of_tool = |most| {
        right(json!({"mcp_primitives": [{"type": "tool", "name": "slow", "limit": rate(most)}]}))
    };
    let policies = json!({
        "one": of_tool(1),
        "three": of_tool(3),
        "pings": right(json!({"json_rpc_methods": [{"name": "ping", "limit": rate(2)}]})),
    });
    let shared = json!({"mcpTools": {"shared": {"rateLimit": on().with(rate(2))}}});
    let api = patched(
        mapping(&["one", "three", "pings"]),
        json!({"x-tyk-api-gateway": {"middleware": shared}}),
    );
    let rig = Rig::start(api, policies, "").await;
    let own = "429 -32003 Rate Limit Exceeded";
    for (scope, message, most, refusal) in [
        ("one", call("slow"), 1, own),
        ("one", call("SLOW"), 0, own),
        ("one", call("slower"), 0, own),
        ("one three", call("slow"), 3, own),
        ("pings", message("ping", json!({})), 2, own),
        ("one", call("shared"), 2, "429 -32003 API Rate Limit Exceeded"),
    ] {
        for _ in 0..most {
            send(&rig, scope, &message).await.assert_status(200);
        }
        assert_eq!(verdict(&send(&rig, scope, &message).await), refusal, "{scope} {message}");
    }
    send(&rig, "one", &call("fast")).await.assert_status(200);
    let bob = token(json!({"scope": "one", "sub": "bob"}));
    rig.http().post("/orders/mcp").bearer(&bob).json(&call("slow")).await.assert_status(200);
    rig.pass(61);
    send(&rig, "one", &call("slow")).await.assert_status(200);
}

#[tokio::test]
async fn a_tool_or_method_has_its_own_scopes_size_timeout_and_headers() {
    let adding = |value| on().with(json!({"add": [{"name": "X-Mark", "value": value}]}));
    let api = server(json!({
        "global": {"contextVariables": on()},
        "operations": {"prompts": {"block": on()}},
        "mcpResources": {"db://{table}/*": {"scopeCheck": on(), "security": [{"oauth": ["db"]}]}},
        "mcpTools": {
            "small": {"requestSizeLimit": on().with(json!({"value": 10}))},
            "hasty": {"enforceTimeout": on().with(json!({"duration": "20ms"}))},
            "marked": {
                "transformRequestHeaders": adding("$tyk_context.jwt_claims_sub"),
                "transformResponseHeaders": adding("seen"),
            },
        },
    }));
    let api =
        patched(api, json!({"paths": {"/prompts/list": {"post": {"operationId": "prompts"}}}}));
    let rig = Rig::serving(with_scheme(api, json!({"scopeCheck": on()}))).await;
    for (scope, message, expected) in [
        ("db", read("db://a/1"), "200"),
        ("", read("db://a/1"), "403 -32002 insufficient_scope"),
        (
            "",
            message("resources/subscribe", json!({"uri": "db://a/1"})),
            "403 -32002 insufficient_scope",
        ),
        ("", message("prompts/list", json!({})), BLOCKED),
        ("", call("small"), "400 -32600 Request is too large"),
    ] {
        assert_eq!(verdict(&send(&rig, scope, &message).await), expected, "{message}");
    }
    let stalled = rig.http().post("/orders/stall").bearer(&alice()).json(&call("hasty")).await;
    assert_eq!(verdict(&stalled), "504 -32004 Upstream service reached hard timeout.");
    let reply = send(&rig, "", &call("marked")).header("x-mark", "forged").await;
    assert_eq!([reply.ok()["headers"].text("x-mark"), reply.header("x-mark")], ["alice", "seen"]);
    assert!(
        !send(&rig, "", &call("other")).header("x-mark", "forged").await.ok()["headers"]
            .has("x-mark")
    );
}

#[tokio::test]
async fn a_classic_definition_or_half_declares_an_mcp_server() {
    let rig = Rig::serving(classic(json!({"application_protocol": "mcp"}))).await;
    assert_eq!(verdict(&send(&rig, "", &json!([])).await), UNPARSED);
    rig.write("apps/orders-mcp.json", &oas(json!({})));
    rig.switch_to(classic(json!({"is_oas": true, "application_protocol": "mcp"}))).await;
    assert_eq!(verdict(&send(&rig, "", &json!([])).await), UNPARSED);
}

#[tokio::test]
async fn a_rule_that_could_not_hold_stops_the_load() {
    let mut rig = Rig::serving(classic(json!({}))).await;
    let fault = rig.fault_of(server(json!({"mcpTools": {"a|b": {"block": on()}}}))).await;
    assert_contains(&fault, "a|b: a name is not a regular expression");
    let fault = rig.fault_of(server(json!({"mcpTools": {"a": {"blocked": on()}}}))).await;
    assert_contains(&fault, "a.blocked: Postern lacks this protection");
    for (rules, fault) in [
        (json!({"mcp_access_rights": {"tool": {"allowed": ["a"]}}}), "tool: Postern does not know"),
        (json!({"mcp_access_rights": {"tools": {"allow": ["a"]}}}), "allow: Postern does not know"),
        (
            json!({"mcp_primitives": [{"name": "a", "limit": {"rate": 1, "per": 1}}]}),
            "type: expected",
        ),
    ] {
        rig.policies(json!({"all": right(rules)}));
        assert_contains(&rig.fault_of(classic(json!({}))).await, fault);
    }

    rig.configure(ASKED);
    let listing = right(json!({"mcp_access_rights": {"tools": {"allowed": ["a"]}}}));
    for (api, policies) in
        [(server(json!({})), json!({})), (oas(json!({})), json!({"all": listing}))]
    {
        rig.api(&api);
        rig.policies(policies);
        assert_contains(
            &rig.try_restart().await.unwrap_err(),
            "cannot enforce rules for MCP messages",
        );
    }
}

#[tokio::test]
async fn the_layer_refuses_calls_and_filters_lists() {
    let rig = Rig::stopped().await;
    rig.api(&server(json!({})));
    let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
    let tools = async |body: String| {
        let listed =
            json!({"result": {"tools": [{"name": "erase"}, {"name": "read"}], "asked": body}})
                .to_string();
        ([("content-type", "application/json")], listed)
    };
    let app = Router::new().route("/{*path}", routing::post(tools)).layer(layer.unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let post = Http::to(listener.local_addr().unwrap())
        .post("/orders/mcp")
        .bearer(&token(json!({"exp": null})));
    tokio::spawn(axum::serve(listener, app).into_future());
    assert_eq!(verdict(&post.clone().json(&call("erase")).await), BLOCKED);
    let list = message("tools/list", json!({}));
    assert_eq!(
        post.json(&list).await.ok()["result"],
        json!({"tools": [{"name": "read"}], "asked": list.to_string()})
    );
}
