//! API keys beside tokens, and where keys cannot work.

use postern::GuardLayer;

use super::api_keys::{NO_KEY, by_key, delete, issue, session};
use super::forward_auth::{ASKED, question};
use super::pair::{closed, echoes, open_websocket};
use super::rig::*;

/// A JWT in `Authorization` and a key in `X-Key`.
pub fn both(changes: Value) -> Value {
    let key = json!({"authToken": {"auth_header_name": "X-Key"}});
    patched(classic(json!({"use_standard_auth": true, "auth_configs": key})), changes)
}

/// [`oas`] with the further schemes `key` and `basic`.
fn with_schemes(security: Value, authentication: Value) -> Value {
    let key = json!({"type": "apiKey", "in": "header", "name": "X-Key"});
    let schemes = json!({"securitySchemes": {"key": {"enabled": true}}});
    let changes = json!({
        "security": security,
        "components": {"securitySchemes": {"key": key, "basic": {"type": "http", "scheme": "basic"}}},
        "x-tyk-api-gateway": {"server": {"authentication": patched(schemes, authentication)}},
    });
    patched(oas(json!({})), changes)
}

pub fn either(security: Value) -> Value {
    with_schemes(security, json!({"securityProcessingMode": "compliant"}))
}

#[tokio::test]
async fn modes_combine_as_the_definition_says() {
    let rig = Rig::serving(both(json!({}))).await;
    let key = issue(&rig, json!({})).await;
    let one_or_other = json!([{"jwt": []}, {"key": []}]);
    let basic = json!({"securityProcessingMode": "compliant", "securitySchemes": {"basic": {"enabled": true}}});
    let own =
        |security: Value| json!({"securityProcessingMode": "compliant", "security": security});
    // The statuses for a token, a key, both, and neither.
    for (api, expected) in [
        (both(json!({})), [401, 400, 200, 400]),
        (with_schemes(json!([{"jwt": [], "key": []}]), json!({})), [401, 400, 200, 400]),
        (with_schemes(one_or_other.clone(), json!({})), [200, 400, 200, 400]),
        (with_schemes(json!([{"jwt": []}]), own(json!([["key"]]))), [200, 200, 200, 401]),
        (with_schemes(json!([]), own(json!([["jwt", "key"]]))), [401, 400, 200, 400]),
        (with_schemes(json!([]), own(json!([["key"], ["jwt"]]))), [200, 200, 200, 400]),
        (either(one_or_other), [200, 200, 200, 401]),
        (either(json!([{"key": []}, {}, {"jwt": [], "off": []}])), [401, 200, 200, 401]),
        (with_schemes(json!([{"jwt": []}, {"basic": [], "key": []}]), basic), [200, 400, 200, 400]),
    ] {
        rig.switch_to(api.clone()).await;
        let bare = rig.get("/orders/items");
        let with_token = rig.call(&alice());
        let requests = [
            with_token.clone(),
            bare.clone().header("x-key", &key),
            with_token.header("x-key", &key),
            bare,
        ];
        for (at, (request, status)) in requests.into_iter().zip(expected).enumerate() {
            assert_eq!(request.await.status, status, "request {at} to {api}");
        }
    }
}

#[tokio::test]
async fn one_mode_gives_the_identity_and_each_must_go_on_holding() {
    let headers = json!({"Default": {"global_headers": {"X-Sub": "$tyk_context.jwt_claims_sub"}}});
    let api = both(json!({"strip_auth_data": true, "version_data": {"versions": headers}}));
    let rig = Rig::start(api.clone(), json!({}), ASKED).await;
    let key = issue(&rig, json!({"alias": "partner"})).await;
    for (base, user) in [("", "partner"), ("auth_token", "partner"), ("jwt_claim", "alice")] {
        rig.switch_to(patched(api.clone(), json!({"base_identity_provided_by": base}))).await;
        let asked = question(&rig, "/auth", "GET", "/orders/").bearer(&alice());
        let reply = asked.header("x-key", &key).await;
        let expected = [
            ("x-auth-request-user", user),
            ("x-sub", "alice"),
            ("x-key", ""),
            ("authorization", ""),
        ];
        for (name, value) in expected {
            assert_eq!(reply.assert_status(200).headers[name], value);
        }
    }
    let foreign =
        json!({"org_id": "other", "apply_policies": null, "access_rights": {"theirs": {}}});
    for (fields, status) in
        [(foreign, 403), (json!({"is_inactive": true}), 403), (json!({"expires": NOW - 1}), 401)]
    {
        rig.call(&alice()).header("x-key", &issue(&rig, fields).await).await.assert_status(status);
    }
    let credentials = format!("Authorization: Bearer {}\r\nX-Key: {key}", alice());
    let mut socket = open_websocket(&rig.http(), &credentials).await;
    assert!(echoes(&mut socket).await);
    delete(&rig, &key).await;
    closed(&mut socket).await;
}

#[tokio::test]
async fn no_mode_at_all_asks_for_a_key() {
    let no_scheme = json!({"server": {"authentication": {"securitySchemes": null}}});
    let bearer = json!({"components": {"securitySchemes": {"jwt": {"bearerFormat": null}}}});
    let plain_bearer = patched(oas(json!({"source": null, "defaultPolicies": null})), bearer);
    let rig = Rig::serving(by_key(json!({}))).await;
    let key = issue(&rig, json!({})).await;
    for api in [by_key(json!({})), extended(no_scheme), plain_bearer] {
        rig.switch_to(api).await;
        assert_eq!(rig.get("/orders/items").await.outcome(), NO_KEY);
        assert_eq!(rig.outcome(&alice()).await, API_DISALLOWED);
        rig.call(&key).await.ok();
    }
}

#[tokio::test]
async fn what_keys_cannot_do_fails_the_load() {
    let mut rig = Rig::serving(by_key(json!({}))).await;
    let signed = json!({"securitySchemes": {"key": {"signatureValidation": {"enabled": true}}}});
    let key_only = || json!([{"key": []}]);
    for (api, fault) in [
        (both(json!({"base_identity_provided_by": "oidc_user"})), "it names no mode that is on"),
        (both(json!({"auth": {"validate_signature": true}})), "auth.validate_signature: "),
        (by_key(json!({"use_basic_auth": true})), "use_basic_auth: "),
        (by_key(json!({"auth": {"use_certificate": true}})), "has no TLS"),
        (with_schemes(key_only(), json!({"certificateAuth": {"enabled": true}})), "has no TLS"),
        (with_schemes(key_only(), signed), "signatureValidation: "),
        (
            with_schemes(key_only(), json!({"security": [["jwt"]]})),
            "only with securityProcessingMode",
        ),
    ] {
        assert_contains(&rig.fault_of(api).await, fault);
    }

    let layer = || GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json"));
    rig.api(&either(json!([{"jwt": []}, {"key": []}])));
    layer().await.unwrap();
    rig.api(&by_key(json!({})));
    assert_contains(&layer().await.unwrap_err().to_string(), "the tower layer has no store");

    rig.configure("[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = 'http://127.0.0.1/token'\napis = ['orders']");
    assert_contains(&rig.try_restart().await.unwrap_err(), "no active API that checks tokens");
    rig.configure("");
    rig.write("apps/orders-oas.json", &oas(json!({})));
    rig.api(&both(json!({"is_oas": true})));
    assert_contains(
        &rig.try_restart().await.unwrap_err(),
        "use_standard_auth: the OAS document has no",
    );
}

#[tokio::test]
async fn a_stream_closes_with_the_key_that_an_inner_api_asked_for() {
    let rig = Rig::serving(classic(json!({}))).await;
    let proxy = json!({"listen_path": "/stock/"});
    let inner = json!({"api_id": "stock", "proxy": proxy, "auth": {"auth_header_name": "X-Key"}});
    rig.write("apps/stock.json", &by_key(inner));
    rig.switch_to(classic(json!({"proxy": {"target_url": "tyk://stock"}}))).await;
    assert_eq!(rig.outcome(&alice()).await, NO_KEY);
    let key = issue(&rig, json!({})).await;
    let credentials = format!("Authorization: Bearer {}\r\nX-Key: {key}", alice());
    let mut socket = open_websocket(&rig.http(), &credentials).await;
    assert!(echoes(&mut socket).await);
    delete(&rig, &key).await;
    closed(&mut socket).await;
}

#[tokio::test]
async fn the_access_log_leaves_out_the_credential_of_each_mode() {
    let place = json!({"authToken": {"auth_header_name": "X-Partner"}});
    let tags = ["X-Partner", "X-Colour"];
    let api = both(
        json!({"enable_detailed_recording": true, "tag_headers": tags, "auth_configs": place}),
    );
    let mut rig = Rig::serving(api).await;
    let key = issue(&rig, json!({})).await;
    rig.call(&alice()).header("x-partner", &key).header("x-colour", "teal").await.ok();
    rig.stop().await;
    let log = rig.home.read("access.log");
    assert!(log.contains("teal") && !log.contains(&key), "{log}");
}

#[tokio::test]
async fn an_inactive_policy_refuses_a_key_that_does_not_give_the_identity() {
    let api = both(json!({"base_identity_provided_by": "jwt_claim"}));
    let rig = Rig::start(api, json!({"off": policy(json!({"is_inactive": true}))}), "").await;
    let key = issue(&rig, json!({"apply_policies": ["off"]})).await;
    let reply = rig.call(&alice()).header("x-key", &key).await;
    assert_eq!(reply.outcome(), "403 Key is inactive, please renew");
}

#[tokio::test]
async fn deleting_a_key_that_looks_like_a_session_is_never_acknowledged_in_vain() {
    let rig = Rig::serving(both(json!({}))).await;
    let key = "0123456789abcdef0123456789abcdef";
    let path = format!("/tyk/keys/{key}");
    rig.control("POST", &path).json(&session(json!({}))).await.ok();
    assert_contains(&rig.control("DELETE", &path).await.assert_status(400).body, "?org_id=");
    delete(&rig, &format!("{key}?org_id=acme")).await;
    rig.call(&alice()).header("x-key", key).await.assert_status(403);
}

#[tokio::test]
async fn a_custom_key_lifetime_ends_a_key_unless_its_validity_is_respected() {
    let api = |changes: Value| {
        let lifetime = json!({"enabled": true, "value": "1m30s"}).with(changes);
        with_schemes(json!([{"key": []}]), json!({"customKeyLifetime": lifetime}))
    };
    let rig = Rig::serving(api(json!({}))).await;
    for (changes, status) in [
        (json!({}), 401),
        (json!({"respectValidity": true}), 200),
        (json!({"enabled": false}), 200),
    ] {
        rig.switch_to(api(changes.clone())).await;
        let request = rig.get("/orders/items").header("x-key", &issue(&rig, json!({})).await);
        for (seconds, expected) in [(89, 200), (2, status)] {
            rig.pass(seconds);
            rig.tick().await.unwrap();
            assert_eq!(request.clone().await.status, expected, "{changes}");
        }
    }
}
