//! What every route has in common, where the web framework's defaults differ from ours.

use crate::console::{AdminApi, Console, administered};
use crate::support::*;

const ORIGIN: &str = "https://spa.example";

fn send(site: &Site, method: &str, path: &str) -> Request {
    site.http.request(method, &site.url(path))
}

#[tokio::test]
async fn another_method_is_refused_in_the_routes_own_format() {
    for issuer in ["http://localhost:{port}", "https://login.example/realms/acme"] {
        let postern = Postern::start(&format!("issuer = {issuer:?}")).await;
        for (path, allow, format) in [
            ("/oauth/token", "POST", "application/json"),
            ("/oauth/jwks", "GET, HEAD", "application/json"),
            ("/oauth/register/some-id", "GET, PUT, DELETE", "application/json"),
            ("/oauth/authorize", "GET, POST", "text/html"),
            ("/signin/upstream/corp/callback", "GET, POST", "text/html"),
            ("/account", "GET, POST", "text/html"),
            ("/", "GET, HEAD", "text/html"),
        ] {
            for method in ["PATCH", "PURGE"] {
                let reply = send(&postern, method, &format!("{path}?a=b")).await;
                assert_eq!(reply.assert_status(405).header("allow"), allow, "{method} {path}");
                assert_contains(reply.header("content-type"), format);
                assert_contains(&reply.body, &format!("This endpoint takes only {allow}."));
            }
        }
    }
}

#[tokio::test]
async fn head_reaches_only_the_routes_that_offer_it() {
    let postern = administered("").await;
    for path in ["/", "/oauth/jwks", "/.well-known/openid-configuration", "/static/postern.css"] {
        let length = postern.get(path).await.assert_status(200).body.len();
        let reply = send(&postern, "HEAD", path).await;
        assert_eq!(reply.assert_status(200).header("content-length"), length.to_string());
    }
    for path in ["/oauth/authorize", "/oauth/logout", "/oauth/userinfo", "/account", "/admin"] {
        let reply = send(&postern, "HEAD", path).await;
        assert_eq!(reply.assert_status(405).header("set-cookie"), "", "{path}");
    }
    let api = AdminApi::of(&postern, &postern, "alice").await;
    assert_eq!(api.call("HEAD users").await.assert_status(405).header("allow"), "GET, POST");
}

#[tokio::test]
async fn a_path_that_is_almost_a_route_gets_our_own_404() {
    let postern = Postern::start("").await;
    let paths = "/oauth/jwks/ /oauth//jwks /oauth/%6awks /account/ /oauth/register/a/b /static/%ff /theme/logo";
    for path in paths.split(' ') {
        let reply = postern.get(path).await;
        assert_contains(&reply.assert_status(404).body, "There is nothing at this address.");
        assert_eq!(reply.header("allow"), "");
    }
    postern.get("/oauth/register/%ff").bearer("unknown").await.assert_error(401, "invalid_token");
}

#[tokio::test]
async fn preflights_and_redirects_carry_no_header_of_the_frameworks() {
    let postern = Postern::start("").await;
    let preflight = send(&postern, "OPTIONS", "/oauth/userinfo").header("origin", ORIGIN).await;
    assert_eq!(preflight.assert_status(204).header("access-control-allow-methods"), "GET, POST");
    for name in ["allow", "vary", "content-length", "access-control-expose-headers"] {
        assert_eq!(preflight.header(name), "", "{name}");
    }
    let by_address = send(&postern, "PUT", "/oauth/authorize").header("host", "127.0.0.1").await;
    assert_eq!(by_address.assert_status(303).header("allow"), "");
}

#[tokio::test]
async fn the_admin_api_authenticates_before_it_says_what_routes_there_are() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let stranger = AdminApi { token: "unknown".into(), site: api.site.clone() };
    api.call("GET users/b%6fb").await.ok();
    assert_contains(&api.call("DELETE users/").await.assert_status(404).body, "lacks a name");
    for (line, status, allow) in [
        ("GET ", 404, ""),
        ("GET nothing", 404, ""),
        ("GET /users", 404, ""),
        ("GET users/bob/nothing", 404, ""),
        ("GET users/%ff", 404, ""),
        ("PATCH users/%00", 404, ""),
        ("POST users/", 405, "GET, PUT, DELETE"),
        ("PATCH users/bob", 405, "GET, PUT, DELETE"),
    ] {
        stranger.call(line).await.assert_error(401, "invalid_token");
        let reply = api.call(line).await;
        reply.assert_error(status, "invalid_request");
        assert_contains(&reply.body, "There is no such route");
        assert_eq!(reply.header("allow"), allow, "{line}");
    }
}

/// No record has the placeholders' own names, so nothing is changed.
#[tokio::test]
async fn every_documented_route_of_the_admin_api_parses_its_path() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let document = api.call("GET openapi.json").await.ok();
    let mut count = 0;
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys().filter(|_| path.contains('{')) {
            let path =
                path.trim_start_matches('/').replace("{number}", "1").replace(['{', '}'], "");
            let line = format!("{} {path}", method.to_uppercase());
            let reply = api.call(&line).await;
            assert!(reply.status < 500, "{line}: {reply:?}");
            assert!(!reply.body.contains("no such route"), "{line}");
            assert!(!reply.body.contains("lacks a name or an id"), "{line}");
            count += 1;
        }
    }
    assert!(count > 30, "{count}");
}

#[tokio::test]
async fn the_console_asks_for_a_sign_in_before_it_says_what_pages_there_are() {
    let postern = administered("").await;
    let mut console = Console::of(&postern, "alice").await;
    for path in ["/", "/users/", "/users//"] {
        console.open(path).await.assert_status(200);
    }
    for (path, text) in [
        ("/nothing", "no such page"),
        ("//users", "no such page"),
        ("/api", "no such page"),
        ("/setup/", "no such page"),
        ("/%ff", "no such page"),
        ("/at/%ff/users", "no such provider"),
    ] {
        assert_contains(&console.open(path).await.assert_status(404).body, text);
        let to_stranger = postern.get(&format!("/admin{path}")).await;
        assert_contains(&to_stranger.assert_status(200).body, r#"name="password""#);
        let put = send(&postern, "PUT", &format!("/admin{path}")).await;
        assert_eq!(put.assert_status(405).header("allow"), "");
    }
}
