//! A proxy that asks about a request instead of sending it.

use super::rig::*;

pub const ASKED: &str = "forward_auth.listen = '127.0.0.1:0'\n";

pub fn question(rig: &Rig, path: &str, method: &str, target: &str) -> Request {
    let request = Http::to(rig.server().forward_auth_address().unwrap()).get(path);
    let described =
        [("method", method), ("uri", target), ("host", "api.example"), ("proto", "https")];
    described.iter().fold(request, |request, (name, value)| {
        request.header(&format!("x-forwarded-{name}"), value)
    })
}

fn ask(rig: &Rig, method: &str, target: &str) -> Request {
    question(rig, "/auth", method, target)
}

#[tokio::test]
async fn an_admission_carries_the_identity_and_the_definitions_headers() {
    let headers = json!({"global_headers": {"X-Team": "$tyk_context.jwt_claims_team"}, "global_headers_remove": ["X-Debug"]});
    let api = patched(versioned(headers), json!({"proxy": {"target_url": null}}));
    let mut rig = Rig::start(api, json!({}), ASKED).await;
    let person = json!({"email": "a@example.com", "email_verified": true, "groups": ["staff", "a,b"], "team": "red\r\n"});
    let request = ask(&rig, "GET", "/orders/items?secret=1").header("x-forwarded-for", "192.0.2.7");
    let reply =
        request.bearer(&token(person.clone())).header("cookie", "a=1; postern_session_0=x").await;
    for (name, value) in [
        ("x-auth-request-user", "alice"),
        ("x-auth-request-email", "a@example.com"),
        ("x-auth-request-groups", "staff,a%2Cb"),
        ("x-auth-request-policies", "all"),
        ("x-auth-request-preferred-username", ""),
        ("x-team", "red%0D%0A"),
        ("x-debug", ""),
        ("cookie", "a=1"),
    ] {
        assert_eq!(reply.assert_status(200).headers[name], value);
    }
    let unverified = token(person.with(json!({"email_verified": false})));
    assert_eq!(
        ask(&rig, "GET", "/orders/").bearer(&unverified).await.headers["x-auth-request-email"],
        ""
    );
    let record = rig.access_records().await.remove(0);
    assert_eq!(
        [&record["outcome"], &record["path"], &record["address"]],
        ["admitted", "/orders/items", "192.0.2.7"]
    );
}

#[tokio::test]
async fn the_decision_is_the_gateways_and_nginx_gets_its_status_in_a_header() {
    let policy = patched(allowing("/items", &["GET"]), json!({"rate": 2, "per": 60}));
    let rig = Rig::start(classic(json!({})), json!({"all": policy}), ASKED).await;
    for (method, target, token, real, for_nginx) in [
        ("GET", "/orders/items", alice(), 200, 200),
        ("GET", "/orders/items", alice(), 429, 403),
        ("DELETE", "/orders/items", alice(), 403, 403),
        ("GET", "/orders/items", token(json!({"exp": NOW})), 401, 401),
        ("GET", "/stock/", alice(), 404, 403),
        ("GET", "/tyk/apis", alice(), 404, 403),
    ] {
        ask(&rig, method, target).bearer(&token).await.assert_status(real);
        let reply = question(&rig, "/auth/nginx", method, target).bearer(&token).await;
        assert_eq!(reply.assert_status(for_nginx).header("x-auth-status"), real.to_string());
        assert_eq!(reply.header("retry-after").is_empty(), real != 429);
    }
    assert_eq!(rig.upstream.requests(), 0);
}

#[tokio::test]
async fn what_the_proxy_would_forward_otherwise_than_it_was_judged_is_refused() {
    let rig = Rig::start(classic(json!({})), json!({}), ASKED).await;
    let sound = ask(&rig, "GET", "/orders/items");
    for request in [
        ask(&rig, "GET", "/admin/../orders/items"),
        ask(&rig, "GET", "/orders//items"),
        ask(&rig, "GET", "/orders/items#/../../admin"),
        ask(&rig, "GET", "http://other.example/orders/items"),
        ask(&rig, "CONNECT", "/orders/items"),
        sound.clone().header("x-forwarded-uri", "/orders/"),
        sound.clone().header("x_auth_request_user", "root"),
        // The answer has no value to put in its place.
        sound.clone().header("x-auth-request-groups", "admins"),
        Http::to(rig.server().forward_auth_address().unwrap()).get("/auth"),
    ] {
        request.bearer(&alice()).await.assert_status(400);
    }
    assert_eq!(
        sound
            .bearer(&alice())
            .header("x-auth-request-user", "root")
            .await
            .header("x-auth-request-user"),
        "alice"
    );
    question(&rig, "/orders/items", "GET", "/orders/items")
        .bearer(&alice())
        .await
        .assert_status(404);
}

#[tokio::test]
async fn a_proxy_that_names_its_api_gets_no_other_apis_verdict() {
    let rig = Rig::start(classic(json!({})), json!({}), ASKED).await;
    for (path, status) in [
        ("/auth/api/orders", 200),
        ("/auth/nginx/api/orders", 200),
        ("/auth/api/payroll", 404),
        ("/auth/nginx/api/payroll", 403),
        ("/auth/api/", 404),
        ("/authorize", 404),
    ] {
        question(&rig, path, "GET", "/orders/").bearer(&alice()).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_stripped_token_is_emptied_and_an_injected_claim_cannot_be_supplied() {
    let api = versioned(json!({"global_headers": {"X-Team": "$tyk_context.jwt_claims_team"}}));
    let changes =
        json!({"strip_auth_data": true, "auth_configs": {"jwt": {"auth_header_name": "X-Token"}}});
    let rig = Rig::start(patched(api, changes), json!({}), ASKED).await;
    let request = ask(&rig, "GET", "/orders/").header("x-token", &alice());
    assert_eq!(request.clone().await.assert_status(200).headers["x-token"], "");
    request.header("x-team", "admins").await.assert_status(400);
    let of_a_team = ask(&rig, "GET", "/orders/").header("x-token", &token(json!({"team": "red"})));
    for (sent, status) in [("red", 200), ("admins", 400)] {
        of_a_team.clone().header("x-team", sent).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_size_limit_cannot_be_checked_and_so_fails_closed() {
    let rig = Rig::start(versioned(json!({"global_size_limit": 10})), json!({}), ASKED).await;
    for (method, status) in [("GET", 200), ("POST", 411)] {
        ask(&rig, method, "/orders/").bearer(&alice()).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_proof_is_about_the_original_request() {
    let (rig, key) =
        (Rig::start(classic(json!({})), json!({}), ASKED).await, Key::generate("ES256"));
    let bound = token(json!({"cnf": {"jkt": key.thumbprint()}}));
    for (method, status) in [("PUT", 200), ("GET", 401)] {
        let proof =
            key.proof(&proof_claims(NOW, method, "https://api.example/orders/1", Some(&bound)));
        ask(&rig, "PUT", "/orders/1").bound(&bound, &proof).await.assert_status(status);
    }
}

#[tokio::test]
async fn the_proxying_listener_passes_identity_headers_only_from_a_proxy_that_has_its_own() {
    let names = ["x-auth-request-user", "x_auth.request_groups", "x-auth-request-access-token"];
    let proxy = "trusted_proxies = ['127.0.0.1/32']\n";
    for (top, gateway, passes) in
        [("", ASKED, false), (proxy, ASKED, false), ("", "", false), (proxy, "", true)]
    {
        let mut rig = Rig::stopped().await;
        rig.configure(gateway);
        rig.home.write("postern.toml", format!("{top}{}", rig.home.read("postern.toml")));
        rig.api(&with_paths(json!({"ignored": [{"path": "/open"}]})));
        rig.restart().await;
        for request in [rig.call(&alice()), rig.get("/orders/open")] {
            let seen = names.iter().fold(request, |it, name| it.header(name, "root")).await.ok();
            assert_eq!(names.map(|name| seen["headers"].has(name)), [passes; 3], "{top}{gateway}");
        }
    }
}
