//! What the upstream gets, and what comes back.

use super::rig::*;
use super::upstream::{read_until, send_raw};

fn injecting(headers: Value) -> Value {
    versioned(json!({"global_headers": headers}))
}

#[tokio::test]
async fn the_upstream_url_joins_the_target_and_the_request() {
    let rig = Rig::serving(classic(json!({}))).await;
    for (proxy, path, target) in [
        (json!({}), "/orders/", "/"),
        (
            json!({"target_url": "http://{upstream}/v1/?key=1"}),
            "/orders/a/?b=2",
            "/v1/a/?key=1&b=2",
        ),
        (json!({"target_url": "http://{upstream}/v1"}), "/orders/", "/v1"),
        (
            json!({"target_url": "http://{upstream}/v1", "disable_strip_slash": true}),
            "/orders/",
            "/v1",
        ),
        (
            json!({"target_url": "http://{upstream}/v1/", "disable_strip_slash": true, "listen_path": "/orders"}),
            "/orders?a=1",
            "/v1/?a=1",
        ),
        (
            json!({"target_url": "http://{upstream}/v1/", "disable_strip_slash": true}),
            "/orders/a",
            "/v1/a",
        ),
        (json!({"target_url": "http://{upstream}/v1/"}), "/orders/", "/v1"),
        (
            json!({"target_url": "http://{upstream}/v1", "strip_listen_path": false}),
            "/orders/a",
            "/v1/orders/a",
        ),
    ] {
        rig.switch_to(keyless(json!({"proxy": proxy}))).await;
        let seen = rig.http().request("PATCH", path).body("text/plain", "é").await.ok();
        assert_eq!(
            [seen.text("method"), seen.text("target"), seen.text("body")],
            ["PATCH", target, "é"]
        );
    }
}

#[tokio::test]
async fn the_host_is_the_targets_unless_it_is_preserved() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let request = rig.get("http://api.example/orders/");
    assert_eq!(request.clone().await.ok()["headers"]["host"], rig.upstream.address.to_string());
    rig.switch_to(keyless(json!({"proxy": {"preserve_host_header": true}}))).await;
    assert_eq!(request.await.ok()["headers"]["host"], "api.example");
}

#[tokio::test]
async fn only_a_listed_proxy_may_say_where_a_request_came_from() {
    let mut rig = Rig::serving(injecting(json!({"X-From": "$tyk_context.remote_addr"}))).await;
    for (proto, from) in [(Value::Null, "127.0.0.1"), (json!("https"), "203.0.113.7")] {
        let request = rig
            .call(&alice())
            .header("x-forwarded-for", "203.0.113.7")
            .header("x-forwarded-proto", "https");
        let seen = &request.await.ok()["headers"];
        assert_eq!(seen["x-forwarded-for"], "203.0.113.7, 127.0.0.1");
        assert_eq!((&seen["x-forwarded-proto"], seen.text("x-from")), (&proto, from));
        rig.home.write(
            "postern.toml",
            with_defaults("trusted_proxies = ['127.0.0.1/32']", &rig.home.read("postern.toml")),
        );
        rig.restart().await;
    }
}

#[tokio::test]
async fn the_upstream_learns_that_a_request_came_over_tls() {
    let (mut rig, authority) = (Rig::stopped().await, Authority::new());
    let (certificate, key) = authority.issue(&["localhost"]);
    rig.home.write("tls.pem", certificate + &key);
    rig.configure("[[gateway.tls]]\ncert_file = 'tls.pem'\nkey_file = 'tls.pem'");
    rig.restart().await;
    let request =
        Http { tls: Some(authority.client()), ..rig.http() }.get("https://localhost/orders/");
    let seen = request.bearer(&alice()).header("x-forwarded-proto", "http").await.ok();
    assert_eq!(seen["headers"]["x-forwarded-proto"], "https");
}

#[tokio::test]
async fn variables_print_as_in_tyk_and_stay_text() {
    let rig = Rig::serving(classic(json!({}))).await;
    let token = token(json!({
        "big": 1e21, "list": ["a b", 1], "yes": true, "org": {"name": "Nørd"}, "https://a.example/role": "r",
        "hostile": "a\r\nX-Admin: 1", "padded": "admin ", "nested": "$tyk_meta.TykJWTSessionID",
    }));
    for (template, expected) in [
        ("id=$tyk_context.jwt_claims_sub;$5 $tyk_context.jwt_claims_alg", "id=alice;$5 HS256"),
        (
            "$tyk_context.jwt_claims_big $tyk_context.jwt_claims_list",
            "1000000000000000000000 a+b,1",
        ),
        ("$tyk_context.jwt_claims_yes $tyk_context.jwt_claims_org.name", "true Nørd"),
        ("[$tyk_context.jwt_claims_org$tyk_context.jwt_claims_none$tyk_meta.none]", "[]"),
        ("${tyk_context.jwt_claims_https://a.example/role}!", "r!"),
        (
            "$tyk_context.path $tyk_context.headers_User_Agent $tyk_context.cookies_c",
            "/orders/items curl 1",
        ),
        ("$tyk_context.jwt_claims_hostile", "a%0D%0AX-Admin: 1"),
        ("$tyk_context.jwt_claims_padded", "admin%20"),
        ("$tyk_context.jwt_claims_nested", "$tyk_meta.TykJWTSessionID"),
    ] {
        rig.switch_to(injecting(json!({"X-Value": template}))).await;
        let seen = rig.call(&token).header("user-agent", "curl").header("cookie", "c=1").await.ok();
        assert_eq!(seen["headers"]["x-value"], expected);
    }
}

#[tokio::test]
async fn a_caller_cannot_forge_or_suppress_an_injected_header() {
    let api = versioned(json!({
        "global_headers": {"X-User": "$tyk_context.jwt_claims_sub"},
        "global_headers_remove": ["X-Debug"],
        "use_extended_paths": true,
        "extended_paths": {
            "ignored": [{"path": "/open", "method": "GET"}],
            "transform_headers": [{"path": "/admin", "method": "GET", "add_headers": {"X-Role": "$tyk_context.jwt_claims_role"}}],
        },
    }));
    let rig = Rig::serving(api).await;
    let token = token(json!({"role": "clerk"}));
    for (path, user, role) in [
        ("/orders/items", "alice", None),
        ("/orders/admin", "alice", Some("clerk")),
        ("/orders/open", "", None),
    ] {
        let mut request = rig.get(path).bearer(&token).header("connection", "x-user, x-role");
        for name in ["x-user", "X_User", "x.user", "x-role", "x_role", "x_debug"] {
            request = request.header(name, "forged");
        }
        let seen = request.await.ok();
        assert_eq!(
            (seen["headers"].text("x-user"), seen["headers"]["x-role"].as_str()),
            (user, role)
        );
        assert!(!seen.to_string().contains("forged"), "{seen}");
    }
}

#[tokio::test]
async fn response_headers_are_transformed_too() {
    let block = json!({"enabled": true, "remove": ["Server"], "add": [{"name": "X-For", "value": "$tyk_context.jwt_claims_sub"}]});
    let global = json!({"contextVariables": {"enabled": true}, "transformResponseHeaders": block});
    let rig = Rig::serving(extended(json!({"middleware": {"global": global}}))).await;
    let reply =
        rig.call(&alice()).header("x-reply-server", "nginx").header("x-reply-etag", "1").await;
    assert_eq!(["server", "x-for", "etag"].map(|name| reply.header(name)), ["", "alice", "1"]);
}

#[tokio::test]
async fn a_connections_own_headers_go_no_further_either_way() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let mut request = rig.get("/orders/");
    for (name, value) in [
        ("connection", "x-hop, upgrade"),
        ("x-hop", "1"),
        ("upgrade", "h2c"),
        ("keep-alive", "1"),
        ("proxy-authorization", "x"),
        ("x-reply-connection", "x-back"),
        ("x-reply-x-back", "1"),
        ("x-reply-keep-alive", "1"),
    ] {
        request = request.header(name, value);
    }
    let reply = request.await;
    let passed = [
        "host",
        "x-forwarded-for",
        "x-reply-connection",
        "x-reply-keep-alive",
        "x-reply-x-back",
        "x-request-id",
    ];
    assert_eq!(reply.ok()["headers"].names(), passed);
    assert_eq!([reply.header("x-back"), reply.header("keep-alive")], ["", ""]);
}

#[tokio::test]
async fn ambiguous_framing_carries_no_second_request() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let hidden = "GET /orders/hidden HTTP/1.1\r\nHost: a\r\n\r\n";
    let post = |lines: &str| {
        format!("POST /orders/ HTTP/1.1\r\nHost: a\r\n{lines}\r\n\r\n0\r\n\r\n{hidden}")
    };
    for (request, status) in [
        (post("Content-Length: 5\r\nContent-Length: 46"), "400"),
        (post("Transfer-Encoding: chunked, identity"), "400"),
        (post("Transfer-Encoding: gzip, chunked\r\nConnection: close"), "400"),
        (post("Host: b\r\nConnection: close"), "400"),
        ("CONNECT a:80 HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n".into(), "405"),
    ] {
        let answer = read_until(&mut send_raw(rig.http().address, &request).await, "\0").await;
        assert_eq!(&answer[9..12], status, "{request}");
    }
    assert_eq!(rig.upstream.requests(), 0);

    let both = post("Content-Length: 46\r\nTransfer-Encoding: chunked");
    let answer = read_until(&mut send_raw(rig.http().address, &both).await, "\0").await;
    assert_eq!((answer.matches("HTTP/1.1 ").count(), answer.contains("hidden")), (1, false));
}

#[tokio::test]
async fn a_chunked_body_arrives_whole_and_without_its_trailers() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let request = "GET /orders/ HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nTrailer: X-User\r\n\r\n2\r\nhi\r\n0\r\nX-User: forged\r\n\r\n";
    let answer =
        read_until(&mut send_raw(rig.http().address, request).await, r#""body":"hi"}"#).await;
    assert_contains(&answer, r#""trailers":null"#);
}

#[tokio::test]
async fn a_body_is_held_to_the_size_limit() {
    let own = json!({"size_limits": [{"path": "/items", "method": "POST", "size_limit": 2}]});
    let in_oas = extended(json!({"middleware": {
        "global": {"requestSizeLimit": {"enabled": true, "value": 4}},
        "operations": {"add": {"requestSizeLimit": {"enabled": true, "value": 2}}},
    }}));
    for api in [
        versioned(
            json!({"global_size_limit": 4, "use_extended_paths": true, "extended_paths": own}),
        ),
        in_oas,
    ] {
        let rig = Rig::serving(api).await;
        let post = |path, length| {
            rig.http().post(path).bearer(&alice()).body("text/plain", "x".repeat(length))
        };
        for (path, most) in [("/orders/other", 4), ("/orders/items", 2)] {
            post(path, most).await.ok();
            assert_eq!(post(path, most + 1).await.outcome(), "400 Request is too large");
        }
        post("/orders/other", 1).header("transfer-encoding", "chunked").await.assert_status(411);
    }
}
