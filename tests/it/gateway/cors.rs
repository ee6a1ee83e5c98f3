//! Calls from the pages of other origins.

use super::forward_auth::{ASKED, question};
use super::listeners::{add_api, guarded, ignored, lasting};
use super::rig::*;

const APP: &str = "https://app.example";
const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const CREDENTIALS: &str = "access-control-allow-credentials";
const EXPOSED: &str = "access-control-expose-headers";

fn cors(changes: Value) -> Value {
    let block =
        json!({"enable": true, "allowed_origins": [APP], "allowed_headers": ["Authorization"]});
    json!({"CORS": patched(block, changes)})
}

fn as_preflight(request: Request, origin: &str, method: &str) -> Request {
    request.header("origin", origin).header("access-control-request-method", method)
}

fn preflight(http: &Http, path: &str, origin: &str, method: &str) -> Request {
    as_preflight(http.request("OPTIONS", path), origin, method)
}

fn lines<'a>(reply: &'a Reply, name: &str) -> Vec<&'a str> {
    reply.headers.get_all(name).iter().map(|line| line.to_str().unwrap()).collect()
}

#[tokio::test]
async fn a_preflight_is_answered_without_a_token_in_both_formats_and_under_the_layer() {
    let in_oas = json!({"enabled": true, "allowedOrigins": [APP], "allowedHeaders": ["Authorization"], "allowedMethods": ["GET", "PUT"], "maxAge": 60});
    let mut rig = Rig::serving(classic(json!({}))).await;
    for api in [
        classic(cors(json!({"allowed_methods": ["GET", "PUT"], "max_age": 60}))),
        extended(json!({"middleware": {"global": {"cors": in_oas}}})),
    ] {
        rig.switch_to(api).await;
        for http in [rig.http(), guarded(&rig, false).await] {
            for (origin, method, headers, is_allowed) in [
                (APP, "PUT", "authorization", true),
                ("https://other.example", "PUT", "authorization", false),
                (APP, "DELETE", "authorization", false),
                (APP, "PUT", "authorization,x-other", false),
            ] {
                let request = preflight(&http, "/orders/items", origin, method);
                let reply = request.header("access-control-request-headers", headers).await;
                assert_contains(reply.assert_status(204).header("vary"), "Origin, Access-Control-");
                let answer = ["allow-origin", "allow-methods", "allow-headers", "max-age"]
                    .map(|name| reply.header(&format!("access-control-{name}")));
                assert_eq!(answer, if is_allowed { [APP, method, headers, "60"] } else { [""; 4] });
            }
            let reply = http.get("/orders/items").bearer(&lasting()).header("origin", APP).await;
            assert_eq!(reply.assert_status(200).header(ALLOW_ORIGIN), APP);
        }
    }
    assert_eq!(rig.upstream.requests(), 2);
    let explain =
        format!("explain -H Origin:{APP} -H Access-Control-Request-Method:DELETE OPTIONS /orders/");
    assert_contains(rig.home.run(&explain).await.ok(), "since its method is not listed");
    assert_eq!(rig.access_records().await[0]["outcome"], "preflight");
}

#[tokio::test]
async fn credentials_go_only_to_origins_that_no_stranger_can_have() {
    let rig = Rig::serving(classic(json!({}))).await;
    for (listed, origin, allowed, credentials) in [
        ("HTTPS://App.example", APP, APP, "true"),
        (APP, "https://app.example.evil.test", "", ""),
        ("https://*.shop.example", "https://a.shop.example", "https://a.shop.example", "true"),
        ("https://*.shop.example", "https://myshop.example", "", ""),
        ("http://localhost:*", "http://localhost:5173", "http://localhost:5173", "true"),
        ("*", APP, "*", ""),
        ("https://*", APP, APP, ""),
        ("https://*app.example", APP, APP, ""),
        ("https://app.example*", APP, APP, ""),
        ("null", "null", "null", ""),
    ] {
        rig.switch_to(keyless(cors(
            json!({"allowed_origins": [listed], "allow_credentials": true}),
        )))
        .await;
        let request = rig.get("/orders/").header(&format!("x-reply-{CREDENTIALS}"), "true");
        let reply = request.header("origin", origin).await;
        let answer = [reply.header(ALLOW_ORIGIN), reply.header(CREDENTIALS)];
        assert_eq!(answer, [allowed, credentials], "{listed}");
    }
    assert_contains(&ignored(&rig).await[0], "CORS.allowed_origins[0]: anyone can have a page");
}

#[tokio::test]
async fn every_answer_has_the_headers_once() {
    let versions = json!({
        "definition": {"location": "header", "key": "x-version"},
        "version_data": {"not_versioned": false},
    });
    let api = classic(patched(cors(json!({"exposed_headers": ["x-total"]})), versions));
    let rig = Rig::serving(api).await;
    let call = rig.call(&alice()).header("x-version", "Default");
    let of_upstream = [(ALLOW_ORIGIN, "*"), (EXPOSED, "X-Theirs"), ("vary", "Accept, origin")]
        .iter()
        .fold(call.clone(), |request, (name, value)| {
            request.header(&format!("x-reply-{name}"), value)
        });
    let reply = of_upstream.clone().header("origin", APP).await;
    let answer = [ALLOW_ORIGIN, EXPOSED, "vary"].map(|name| lines(&reply, name));
    assert_eq!(answer, [[APP], ["X-Total"], ["Accept, origin"]]);
    assert_eq!(
        of_upstream.header("origin", "https://other.example").await.header(ALLOW_ORIGIN),
        ""
    );
    assert_eq!(call.await.header("vary"), "Origin");

    for (request, outcome) in [
        (rig.get("/orders/"), "403 Version information not found"),
        (rig.get("/orders/").header("x-version", "Default"), NO_TOKEN),
    ] {
        let reply = request.header("origin", APP).await;
        assert_eq!([&reply.outcome(), reply.header(ALLOW_ORIGIN)], [outcome, APP]);
        assert_eq!(
            lines(&reply, EXPOSED),
            ["X-Total, WWW-Authenticate, Retry-After, X-Request-Id"]
        );
    }
    assert_eq!(preflight(&rig.http(), "/orders/", APP, "GET").await.header(ALLOW_ORIGIN), APP);
}

#[tokio::test]
async fn passthrough_spares_a_real_preflight_the_token_and_nothing_else() {
    let lists = json!({
        "white_list": [{"path": "/items", "method": "GET"}],
        "black_list": [{"path": "/items/secret"}],
    });
    let headers = json!({"X-User": "$tyk_context.jwt_claims_sub", "X-Key": "the upstream's key"});
    let version =
        json!({"use_extended_paths": true, "extended_paths": lists, "global_headers": headers});
    let changes = json!({
        "CORS": {"options_passthrough": true},
        "blacklisted_ips": ["192.0.2.7"],
        "definition": {"location": "header", "key": "x-version"},
        "version_data": {"not_versioned": false},
    });
    let rig = Rig::start(patched(versioned(version), changes), json!({}), ASKED).await;
    let sound = preflight(&rig.http(), "/orders/items", APP, "GET");
    let reply = sound
        .clone()
        .header("x-user", "root")
        .header(&format!("x-reply-{ALLOW_ORIGIN}"), APP)
        .await;
    assert_eq!(reply.header(ALLOW_ORIGIN), APP);
    let seen = reply.ok();
    assert!(
        seen["method"] == "OPTIONS"
            && !seen["headers"].has("x-user")
            && !seen["headers"].has("x-key")
    );
    for request in [
        rig.http().request("OPTIONS", "/orders/items"),
        sound.clone().body("text/plain", "a call"),
        sound.header("x-http-method-override", "DELETE"),
        preflight(&rig.http(), "/orders/items/secret", APP, "GET"),
        preflight(&rig.http(), "/orders/other", APP, "GET"),
    ] {
        assert_eq!(request.header("x-version", "Default").await.outcome(), FORBIDDEN);
    }
    assert_eq!(rig.upstream.requests(), 1);
    for (address, status) in [("192.0.2.8", 200), ("192.0.2.7", 403)] {
        let request = as_preflight(question(&rig, "/auth", "OPTIONS", "/orders/items"), APP, "GET");
        request.header("x-forwarded-for", address).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_faulty_block_loads_with_a_warning_and_allows_nothing() {
    let mut rig = Rig::stopped().await;
    let faults = [
        ("a", json!({"allowed_origins": APP}), "allowed_origins: expected a list"),
        ("b", json!({"allowed_origins": ["env://POSTERN_UNSET"]}), "allowed_origins[0]: cannot"),
        ("c", json!({"exposed_headers": ["a b"]}), "exposed_headers[0]: \"a b\" cannot be"),
        ("d", json!({"enable": null}), "enable: it is missing"),
    ];
    for (id, changes, _) in &faults {
        add_api(&rig, id, cors(changes.clone()));
    }
    rig.restart().await;
    let warnings = ignored(&rig).await.join("\n");
    for (id, _, warning) in faults {
        assert_contains(&warnings, &format!("CORS.{warning}"));
        let reply = rig.get(&format!("/{id}/")).header("origin", APP).await;
        assert_eq!(reply.assert_status(200).header(ALLOW_ORIGIN), "");
    }
}

#[tokio::test]
async fn a_resource_works_from_a_page_unless_an_endpoint_needs_no_token() {
    let toml = "[[gateway.resources]]\napi = 'orders'\nurl = 'https://api.example/orders'\nissuer = 'https://login.example'";
    let rig = Rig::start(classic(json!({})), json!({}), toml).await;
    let open = with_paths(json!({"ignored": [{"path": "/health"}]}));
    for (api, allowed) in [
        (classic(json!({})), "*"),
        (classic(cors(json!({"allowed_headers": null}))), APP),
        (classic(cors(json!({"allowed_origins": APP}))), ""),
        (open, ""),
    ] {
        rig.switch_to(api).await;
        let request = preflight(&rig.http(), "/orders/", APP, "DELETE");
        let asked = "authorization,content-type,dpop,mcp-protocol-version,mcp-session-id";
        let reply = request.header("access-control-request-headers", asked).await;
        assert_eq!(reply.header(ALLOW_ORIGIN), allowed);
        let refusal = rig.get("/orders/").header("origin", APP).await;
        assert_eq!(refusal.assert_status(401).header(ALLOW_ORIGIN), allowed);
        let exposed = refusal.header(EXPOSED);
        assert_eq!(
            exposed.contains("WWW-Authenticate, DPoP-Nonce, Mcp-Session-Id"),
            !allowed.is_empty()
        );
    }
}

#[tokio::test]
async fn a_split_token_path_allows_the_origins_of_its_apis() {
    let issuer = Mock::start().await;
    let endpoint = issuer.json("/token", &json!({"access_token": alice()}));
    let toml = format!(
        "[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = '{endpoint}'\napis = ['orders']"
    );
    let rig =
        Rig::start(classic(cors(json!({"allowed_methods": ["GET"]}))), json!({}), &toml).await;
    for (origin, allowed) in [(APP, APP), ("https://other.example", "")] {
        let request = preflight(&rig.http(), "/token", origin, "POST");
        let reply = request.header("access-control-request-headers", "content-type").await;
        assert_eq!(reply.assert_status(204).header(ALLOW_ORIGIN), allowed);
        let reply = rig.http().post("/token").header("origin", origin).await;
        assert_eq!(reply.assert_status(200).header(ALLOW_ORIGIN), allowed);
    }
}

#[tokio::test]
async fn a_passed_preflight_gains_nothing_at_a_keyless_api_behind_the_first() {
    let mut rig = Rig::stopped().await;
    let basic = json!({"enabled": true, "username": "gateway", "password": "canary"});
    let transform = json!({"path": "/items", "method": "OPTIONS", "to_method": "POST"});
    let version = json!({
        "use_extended_paths": true,
        "extended_paths": {"method_transforms": [transform]},
        "global_headers": {"X-Key": "canary"},
    });
    let inner = json!({
        "internal": true,
        "upstream_auth": {"enabled": true, "basic_auth": basic},
        "version_data": {"versions": {"Default": version}},
    });
    add_api(&rig, "inner", inner);
    let outer =
        json!({"CORS": {"options_passthrough": true}, "proxy": {"target_url": "tyk://inner"}});
    rig.api(&classic(outer));
    rig.restart().await;

    let seen = as_preflight(rig.http().request("OPTIONS", "/orders/items"), APP, "GET").await.ok();
    assert_eq!(seen["method"], "OPTIONS");
    assert!(seen["headers"]["authorization"].is_null() && seen["headers"]["x-key"].is_null());
    assert_eq!(rig.call(&alice()).await.ok()["headers"]["x-key"], "canary");
}
