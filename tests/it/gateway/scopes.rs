//! `scopeCheck`: the scopes that an OpenAPI description asks for, and `protectedResourceMetadata`.

use axum::{Router, routing};
use postern::GuardLayer;
use tokio::net::TcpListener;

use super::api_keys::{NO_KEY, issue};
use super::forward_auth::{ASKED, question};
use super::rig::*;

const LACKING: &str = "403 insufficient_scope";

pub fn on() -> Value {
    json!({"enabled": true})
}

/// `api`, with an `oauth2` scheme that has these blocks.
pub fn with_scheme(api: Value, blocks: Value) -> Value {
    let schemes = json!({"securitySchemes": {"oauth": on().with(blocks)}});
    let flows = json!({"clientCredentials": {"scopes": {"listed": ""}}});
    let changes = json!({
        "components": {"securitySchemes": {"oauth": {"type": "oauth2", "flows": flows}}},
        "x-tyk-api-gateway": {"server": {"authentication": schemes}},
    });
    patched(api, changes)
}

fn api(check: Value) -> Value {
    let needs = |id, scopes: Value| json!({"operationId": id, "security": [{"oauth": scopes}]});
    let either = json!([{"oauth": ["read", "list"]}, {"oauth": ["admin"]}]);
    let paths = json!({
        "/items": {"get": {"security": either}},
        "/items/{id}": {"get": needs("show", json!(["read"]))},
        "/items/news": {"get": {"operationId": "news"}},
        "/{owner}/secrets": {"get": needs("secrets", json!(["admin"]))},
        "/files/{path+}": {"get": needs("files", json!(["admin"]))},
        "/orders/whole": {"get": needs("whole", json!(["admin"]))},
    });
    let checked =
        ["list", "show", "secrets", "files", "whole"].map(|id| (id, json!({"scopeCheck": on()})));
    let api = extended(json!({"middleware": {"operations": Value::from_iter(checked)}}));
    let api = patched(api, json!({"paths": paths, "security": [{"jwt": [], "oauth": ["base"]}]}));
    with_scheme(api, json!({"scopeCheck": on().with(check)}))
}

fn scoped(scope: &str) -> String {
    token(json!({"scope": scope, "exp": null}))
}

#[tokio::test]
async fn a_token_needs_one_alternative_of_the_document_and_one_of_the_operation() {
    let rig = Rig::serving(api(json!({}))).await;
    for (path, scope, expected) in [
        ("/items", "base read list", "200"),
        ("/items", "base admin", "200"),
        ("/items", "base read", LACKING),
        ("/items", "admin", LACKING),
        ("/items/news", "base", "200"),
        ("/items/1/parts", "base", "200"),
        ("/other", "basement", LACKING),
    ] {
        let reply = rig.get(&format!("/orders{path}")).bearer(&scoped(scope)).await;
        assert_eq!(reply.outcome(), expected, "{path} {scope}");
    }
    let reply = rig.call(&scoped("base")).await;
    assert_eq!(reply.json()["scope"], "read list base");
    assert_eq!(
        reply.header("www-authenticate"),
        r#"Bearer error="insufficient_scope", error_description="missing required scope: read list base", scope="read list base""#
    );
    let forged = Key::secret("HS256", "another secret of thirty-two bytes")
        .sign(&claims(json!({"scope": "base admin"})));
    assert_eq!(rig.outcome(&forged).await, NOT_AUTHORIZED);

    let explained =
        rig.home.run(&format!("explain --token {} GET /orders/items/1", scoped("base"))).await;
    assert_contains(&explained.stdout, r#"lack "read""#);
}

#[tokio::test]
async fn no_spelling_of_the_path_and_no_head_dodges_an_operations_scopes() {
    let rig = Rig::serving(api(json!({"scopeSource": "operation"}))).await;
    for (method, path, scope) in [
        ("HEAD", "/items/1", ""),
        ("GET", "/items/1/", ""),
        ("GET", "/ITEMS/1", ""),
        ("GET", "/items.json", ""),
        ("GET", "/alice/secrets.xml;v=1", "read"),
        ("GET", "/%69tems/1", ""),
        ("GET", "/items;v=1/1", ""),
        ("GET", "//items/./1", ""),
        ("GET", "/items/NEWS", ""),
        ("GET", "/items/news;x", ""),
        ("GET", "/items/secrets", "read"),
        ("GET", "/items/secrets", "admin"),
        ("GET", "/files/a/b", "read"),
        ("GET", "/whole", "read"),
    ] {
        let request = rig.http().request(method, &format!("/orders{path}"));
        assert_eq!(request.clone().bearer(&scoped(scope)).await.status, 403, "{method} {path}");
        assert_eq!(request.bearer(&scoped("read admin")).await.status, 200, "{method} {path}");
    }
}

#[tokio::test]
async fn an_open_template_does_not_open_an_operation_with_scopes() {
    let open = json!({"middleware": {"operations": {"page": {"ignoreAuthentication": on()}}}});
    let paths = json!({"/{page}": {"get": {"operationId": "page"}}});
    let rig =
        Rig::serving(patched(api(json!({})), json!({"paths": paths, "x-tyk-api-gateway": open})))
            .await;
    rig.get("/orders/about").await.assert_status(200);
    assert_eq!(rig.get("/orders/items").await.outcome(), NO_TOKEN);
    assert_eq!(rig.outcome(&scoped("base admin")).await, "200");
}

#[tokio::test]
async fn a_rewrite_does_not_lead_around_an_operations_scopes() {
    let rewrite = on().with(json!({"pattern": "/old/(.*)", "rewriteTo": "/items/$1"}));
    let changes = json!({
        "paths": {"/old/{id}": {"get": {"operationId": "old"}}},
        "x-tyk-api-gateway": {"middleware": {"operations": {"old": {"urlRewrite": rewrite}}}},
    });
    let rig = Rig::serving(patched(api(json!({})), changes)).await;
    assert_eq!(rig.get("/orders/old/1").bearer(&scoped("base")).await.outcome(), LACKING);
    assert_eq!(
        rig.get("/orders/old/1").bearer(&scoped("base read")).await.ok()["target"],
        "/items/1"
    );
}

#[tokio::test]
async fn an_api_key_has_no_scopes_and_lends_none_to_an_unverified_token() {
    let with_key = |security: Value| {
        let authentication = json!({
            "securityProcessingMode": "compliant",
            "baseIdentityProvider": "auth_token",
            "securitySchemes": {"key": on()},
        });
        let changes = json!({
            "security": security,
            "components": {"securitySchemes": {"key": {"type": "apiKey", "in": "header", "name": "X-Key"}}},
            "x-tyk-api-gateway": {"server": {"authentication": authentication}},
        });
        patched(api(json!({})), changes)
    };
    let rig = Rig::serving(with_key(json!([{"jwt": []}, {"key": []}]))).await;
    let request = rig.get("/orders/items/1").header("x-key", &issue(&rig, json!({})).await);
    let forged = Key::secret("HS256", "another secret of thirty-two bytes")
        .sign(&claims(json!({"scope": "read"})));
    assert_eq!(request.clone().bearer(&forged).await.outcome(), NO_KEY);
    assert_eq!(request.clone().await.outcome(), NO_KEY);
    assert_eq!(request.clone().bearer(&scoped("list")).await.outcome(), LACKING);
    request.clone().bearer(&scoped("read")).await.assert_status(200);
    let without_scopes = rig.get("/orders/items/news");
    without_scopes.header("x-key", &issue(&rig, json!({})).await).await.assert_status(200);

    rig.switch_to(with_key(json!([{"jwt": [], "key": []}]))).await;
    assert_eq!(request.clone().bearer(&scoped("list")).await.outcome(), LACKING);
    request.bearer(&scoped("read")).await.assert_status(200);
}

#[tokio::test]
async fn scopes_are_checked_under_forward_authentication_and_the_layer() {
    let rig = Rig::start(api(json!({})), json!({}), ASKED).await;
    let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
    let app = Router::new().route("/{*path}", routing::get(async || "")).layer(layer.unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let service = Http::to(listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    for request in
        [question(&rig, "/auth", "GET", "/orders/items/1"), service.get("/orders/items/1")]
    {
        assert_eq!(request.clone().bearer(&scoped("base")).await.outcome(), LACKING);
        request.bearer(&scoped("base read")).await.assert_status(200);
    }
}

#[tokio::test]
async fn a_check_that_could_not_hold_stops_the_load() {
    let rig = Rig::serving(classic(json!({}))).await;
    let changed = |changes| patched(api(json!({})), changes);
    let authentication =
        |block| changed(json!({"x-tyk-api-gateway": {"server": {"authentication": block}}}));
    let schemes = |schemes| authentication(json!({"securitySchemes": schemes}));
    let needs = |security| changed(json!({"paths": {"/items": {"get": {"security": [security]}}}}));
    for (api, fault) in [
        (schemes(json!({"jwt": null})), "nothing verifies"),
        (schemes(json!({"oauth": null})), "list.scopeCheck: no scheme checks scopes"),
        (authentication(json!({"enabled": false})), "list.scopeCheck: no scheme checks scopes"),
        (schemes(json!({"jwt": {"scopeCheck": on()}})), "another scheme checks scopes"),
        (api(json!({"scopeSource": "both"})), "scopeSource: expected"),
        (api(json!({"claimName": "roles"})), "claimName: Postern does not know"),
        (needs(json!({"jwt": ["read"]})), "only the scopes of oauth are checked"),
        (needs(json!({"oauth": ["a\"b"]})), "expected one scope"),
        (changed(json!({"paths": {"/items/{id}": null}})), "show: no operation under paths"),
    ] {
        assert_contains(&rig.fault_of(api).await, fault);
    }
    rig.switch_to(api(json!({"enabled": false}))).await;
    assert_eq!(rig.judge(json!({})).await, "200");
}

#[tokio::test]
async fn a_definition_publishes_its_own_metadata() {
    let published = |metadata| {
        with_scheme(api(json!({})), json!({"protectedResourceMetadata": on().with(metadata)}))
    };
    let metadata = json!({"resource": "https://api.example/orders", "authorizationServers": ["https://login.example"]});
    let rig = Rig::serving(published(metadata)).await;
    for path in [
        "/orders/.well-known/oauth-protected-resource",
        "/.well-known/oauth-protected-resource/orders",
    ] {
        let document = rig.get(path).await.ok();
        assert_eq!(document["authorization_servers"], json!(["https://login.example"]));
        assert_eq!(
            sorted(document.texts("scopes_supported")),
            ["admin", "base", "list", "listed", "read"]
        );
    }
    let address =
        r#"resource_metadata="https://api.example/orders/.well-known/oauth-protected-resource""#;
    let reply = rig.get("/orders/items/1").await;
    assert_eq!(
        reply.assert_status(401).header("www-authenticate"),
        format!(r#"Bearer {address}, scope="read base""#)
    );
    let reply = rig.get("/orders/items/1").bearer(&scoped("own base")).await;
    assert_contains(
        reply.header("www-authenticate"),
        &format!(r#"{address}, scope="own base read""#),
    );
    rig.get("/orders/items/1").bearer(&scoped("base read")).await.assert_status(200);

    rig.switch_to(published(json!({}))).await;
    assert_contains(&rig.home.run("check --json").await.stdout, "is not mirrored");
    assert_eq!(rig.get("/orders/items").await.outcome(), NO_TOKEN);
}
