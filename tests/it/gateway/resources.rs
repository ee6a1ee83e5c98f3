//! APIs that lead a client to the provider (RFC 9728), and tokens that are for one resource (RFC 8707).

use super::pair::*;
use super::rig::*;

const ORDERS: &str = "https://api.example/orders";
const OTHER: &str = "https://other.example/mcp";
const METADATA: &str =
    r#"resource_metadata="https://api.example/.well-known/oauth-protected-resource/orders""#;

fn entry(changes: &str) -> String {
    format!(
        "[[gateway.resources]]\n{}",
        with_defaults(&format!("api = 'orders'\nurl = '{ORDERS}'"), changes)
    )
}

/// `orders:read` allows only `/menu`, and `orders:write` everything.
async fn pair_with(gateway: &str) -> Pair {
    let resources = format!("[[resources]]\nurl = '{ORDERS}'\n[[resources]]\nurl = '{OTHER}'");
    Pair::serving(&resources, gateway, |site| {
        let mapping = json!({"orders:read": "menu", "orders:write": "all"});
        patched(for_provider(site), json!({"scopes": {"jwt": {"scope_to_policy": mapping}}}))
    })
    .await
}

async fn token_for(pair: &Pair, resource: &str, scope: &str) -> Value {
    pair.postern
        .app("shop")
        .client_credentials(&[("resource", resource), ("scope", scope)])
        .await
        .ok()
}

#[tokio::test]
async fn its_metadata_names_the_provider_and_the_scopes() {
    let pair = pair_with(&entry("name = 'Orders'")).await;
    let path = "/.well-known/oauth-protected-resource/orders";
    let reply = pair.alone.get(path).await;
    let metadata = reply.ok();
    assert_eq!([&metadata["resource"], &metadata["resource_name"]], [ORDERS, "Orders"]);
    assert_eq!(metadata["authorization_servers"], json!([pair.postern.issuer]));
    assert_eq!(sorted(metadata.texts("scopes_supported")), ["orders:read", "orders:write"]);
    assert_eq!(reply.header("access-control-allow-origin"), "*");
    pair.alone.http().post(path).await.assert_status(405);
    pair.alone.get("/.well-known/oauth-protected-resource/stock").await.assert_status(404);
}

#[tokio::test]
async fn a_refusal_says_where_to_go_and_which_scope_would_do() {
    let pair = pair_with(&entry("")).await;
    let reader = token_for(&pair, ORDERS, "orders:read").await;
    let (menu, items) = (pair.alone.get("/orders/menu"), pair.alone.get("/orders/items"));
    for (request, status, error, scope) in [
        (menu.clone(), 401, "", "orders:read"),
        (items.clone(), 401, "", "orders:write"),
        (menu.clone().bearer("a.b.c"), 401, r#"error="invalid_token", "#, "orders:read"),
        (
            items.bearer(reader.text("access_token")),
            403,
            r#"error="insufficient_scope", "#,
            "orders:read orders:write",
        ),
    ] {
        let expected = format!(r#"Bearer {error}{METADATA}, scope="{scope}""#);
        assert_eq!(request.await.assert_status(status).header("www-authenticate"), expected);
    }
    let seen = menu.bearer(reader.text("access_token")).await.ok();
    assert!(!seen["headers"].has("authorization"));
}

#[tokio::test]
async fn it_takes_only_tokens_that_are_for_it() {
    let pair = pair_with(&entry("forward_token = true\nscope = 'openid orders:write'")).await;
    for (resource, status) in [(ORDERS, "200"), (OTHER, "401"), ("", "401")] {
        assert!(
            pair.outcome(&token_for(&pair, resource, "orders:write").await)
                .await
                .starts_with(status)
        );
    }
    let tokens = token_for(&pair, ORDERS, "orders:write").await;
    assert!(
        pair.alone.call(tokens.text("access_token")).await.ok()["headers"].has("authorization")
    );
    assert_contains(
        pair.alone.get("/orders/").await.header("www-authenticate"),
        r#"scope="openid orders:write""#,
    );
}

#[tokio::test]
async fn an_api_that_has_not_opted_in_keeps_tyks_refusals_and_takes_no_resources_token() {
    let pair = pair_with("").await;
    let reply = pair.alone.get("/orders/").await;
    assert_eq!((reply.outcome().as_str(), reply.header("www-authenticate")), (NO_TOKEN, "Bearer"));
    pair.alone.get("/.well-known/oauth-protected-resource/orders").await.assert_status(404);
    assert_eq!(pair.outcome(&token_for(&pair, "", "orders:write").await).await, "200");
    let bound = token_for(&pair, OTHER, "orders:write").await;
    assert_eq!(
        pair.outcome(&bound).await,
        "401 Key not authorized: token was issued for another resource"
    );
    pair.alone
        .switch_to(oas(
            json!({"source": pair.postern.url("/oauth/jwks"), "allowedAudiences": [OTHER]}),
        ))
        .await;
    assert_eq!(pair.alone.outcome(bound.text("access_token")).await, "200");
}

#[tokio::test]
async fn faulty_entries_do_not_load() {
    let mut rig = Rig::stopped().await;
    let sound = entry("issuer = 'https://login.example'");
    for (toml, api, fault) in [
        (entry("api = 'stock'"), classic(json!({})), "resources[0].api: no active API"),
        (entry(""), classic(json!({})), "resources[0].issuer: the definition does not name"),
        (entry("url = 'http://api.example/'"), classic(json!({})), "expected a URL such as"),
        (sound.clone(), keyless(json!({})), "must be an API that checks JWTs"),
        (sound.repeat(2), classic(json!({})), "resources[1].url: an earlier entry"),
        (
            sound + "forward_token = true",
            classic(json!({"strip_auth_data": true})),
            "strips the token",
        ),
    ] {
        rig.configure(&toml);
        rig.api(&api);
        assert_contains(&rig.try_restart().await.unwrap_err(), fault);
    }
}
