//! API keys: their rights, limits and life, and `/tyk/keys`.

use super::forward_auth::{ASKED, question};
use super::pair::{closed, echoes, open_websocket};
use super::rig::*;

pub const NO_KEY: &str = "401 Authorization field missing";
const EXPIRED: &str = "401 Key has expired, please renew";
const INACTIVE: &str = "403 Key is inactive, please renew";

/// [`classic`] with no mode set.
pub fn by_key(changes: Value) -> Value {
    patched(classic(json!({"enable_jwt": null})), changes)
}

/// With the policy `all`.
pub fn session(changes: Value) -> Value {
    patched(json!({"org_id": "acme", "apply_policies": ["all"]}), changes)
}

pub async fn issue(rig: &Rig, changes: Value) -> String {
    let created = rig.control("POST", "/tyk/keys").json(&session(changes)).await.ok();
    created["key"].as_str().unwrap().to_owned()
}

pub async fn delete(rig: &Rig, key: &str) {
    rig.control("DELETE", &format!("/tyk/keys/{key}")).await.ok();
}

async fn change(rig: &Rig, key: &str, changes: Value) {
    rig.control("PUT", &format!("/tyk/keys/{key}")).json(&session(changes)).await.ok();
}

async fn pass(rig: &Rig, seconds: u64) {
    rig.pass(seconds);
    rig.tick().await.unwrap();
}

async fn is_admitted(rig: &Rig, key: &str) -> bool {
    rig.call(key).await.status == 200
}

#[tokio::test]
async fn a_key_lasts_until_it_expires_is_disabled_or_is_deleted() {
    let trial = json!({"trial": policy(json!({"key_expires_in": 100}))});
    let mut rig = Rig::start(by_key(json!({})), trial, "").await;
    assert_eq!(rig.get("/orders/items").await.outcome(), NO_KEY);
    assert_eq!(rig.outcome("guess").await, API_DISALLOWED);
    let lasting = issue(&rig, json!({})).await;
    let short = issue(&rig, json!({"expires": NOW + 10})).await;
    let on_trial = issue(&rig, json!({"apply_policies": ["trial"]})).await;
    rig.restart().await;
    pass(&rig, 10).await;
    assert!(is_admitted(&rig, &short).await);
    pass(&rig, 1).await;
    assert_eq!(rig.outcome(&short).await, EXPIRED);
    assert!(is_admitted(&rig, &on_trial).await);
    pass(&rig, 90).await;
    assert_eq!(rig.outcome(&on_trial).await, EXPIRED);

    assert!(is_admitted(&rig, &lasting).await);
    change(&rig, &lasting, json!({"is_inactive": true})).await;
    assert_eq!(rig.outcome(&lasting).await, INACTIVE);
    change(&rig, &lasting, json!({})).await;
    assert!(is_admitted(&rig, &lasting).await);
    delete(&rig, &lasting).await;
    assert_eq!(rig.outcome(&lasting).await, API_DISALLOWED);
    for method in ["GET", "PUT", "DELETE"] {
        let again = rig.control(method, &format!("/tyk/keys/{lasting}")).json(&session(json!({})));
        again.await.assert_status(404);
    }

    rig.switch_to(by_key(json!({"session_lifetime": 5}))).await;
    let brief = issue(&rig, json!({})).await;
    pass(&rig, 6).await;
    assert_eq!(rig.outcome(&brief).await, EXPIRED);
}

#[tokio::test]
async fn a_key_follows_its_policy_and_stays_in_its_organisation() {
    let rig = Rig::serving(by_key(json!({}))).await;
    let key = issue(&rig, json!({})).await;
    assert!(is_admitted(&rig, &key).await);
    for (policies, api, expected) in [
        (json!({"all": allowing("/other", &["GET"])}), json!({}), DISALLOWED),
        (json!({"all": policy(json!({"is_inactive": true}))}), json!({}), INACTIVE),
        (json!({"all": policy(json!({"active": false}))}), json!({}), API_DISALLOWED),
        (json!({}), json!({"org_id": "other"}), API_DISALLOWED),
    ] {
        rig.policies(policies);
        rig.switch_to(by_key(api)).await;
        assert_eq!(rig.outcome(&key).await, expected);
    }
}

#[tokio::test]
async fn each_key_is_counted_by_itself_and_a_change_renews_its_quota() {
    let policies = json!({
        "two": policy(json!({"quota_max": 2})),
        "acl": policy(json!({"quota_max": 9, "partitions": {"acl": true}})),
    });
    let mut rig = Rig::start(by_key(json!({})), policies, "").await;
    let own =
        |right| json!({"apply_policies": null, "quota_max": 3, "access_rights": {"orders": right}});
    for (fields, admitted, refusal) in [
        (json!({"apply_policies": ["two"], "quota_max": 5}), 2, QUOTA_EXCEEDED),
        (json!({"apply_policies": ["acl"], "quota_max": 5}), 5, QUOTA_EXCEEDED),
        (own(json!({})), 3, QUOTA_EXCEEDED),
        (own(json!({"limit": {"rate": 4, "per": 60}})), 4, RATE_EXCEEDED),
        (own(json!({"allowed_urls": [{"url": "/a", "methods": ["GET"]}]})), 0, DISALLOWED),
    ] {
        let key = issue(&rig, fields.clone()).await;
        assert_eq!(rig.exhaust(rig.call(&key)).await, (admitted, refusal.into()), "{fields}");
    }
    let two = json!({"apply_policies": ["two"]});
    let key = issue(&rig, two.clone()).await;
    assert!(is_admitted(&rig, &key).await);
    rig.restart().await;
    change(&rig, &format!("{key}?suppress_reset=1"), two.clone()).await;
    assert_eq!(rig.control("GET", &format!("/tyk/keys/{key}")).await.ok()["quota_remaining"], 1);
    assert_eq!(rig.exhaust(rig.call(&key)).await.0, 1);
    change(&rig, &key, two.clone()).await;
    assert_eq!(rig.exhaust(rig.call(&key)).await.0, 2);
    rig.switch_to(by_key(json!({"dont_set_quota_on_create": true}))).await;
    change(&rig, &key, two).await;
    assert_eq!(rig.outcome(&key).await, QUOTA_EXCEEDED);
}

#[tokio::test]
async fn what_cannot_be_honoured_is_refused_by_name() {
    let rig = Rig::serving(by_key(json!({}))).await;
    let own = |right| json!({"apply_policies": null, "access_rights": {"orders": right}});
    for (fields, named) in [
        (json!({"basic_auth_data": {"password": "p"}}), "basic_auth_data: "),
        (json!({"hmac_enabled": true}), "hmac_enabled: "),
        (json!({"jwt_data": {"secret": "s"}}), "jwt_data: "),
        (json!({"oauth_client_id": "c"}), "oauth_client_id: "),
        (json!({"session_lifetime": 60}), "session_lifetime: "),
        (json!({"expirse": 5}), "expirse: "),
        (json!({"expires": "soon"}), "expires: "),
        (json!({"alias": "a\nb"}), "alias: "),
        (json!({"alias": "a".repeat(256)}), "alias: "),
        (json!({"meta_data": {"a": "a".repeat(65_536)}}), "64 KiB"),
        (json!({"certificate": "abc"}), "certificate: "),
        (json!({"apply_policies": ["gone"]}), "policy not found"),
        (json!({"org_id": "other"}), r#"has the org_id "acme""#),
        (json!({"apply_policies": null}), "would open no API"),
        (own(json!({"alowed_urls": [{"url": "/a"}]})), "alowed_urls: "),
        (own(json!({"versions": ["env://HOME"]})), "cannot hold a reference"),
        (json!({"meta_data": {"rate_limit_pattern": "$secret_env.A"}}), "cannot hold a reference"),
    ] {
        let reply = rig.control("POST", "/tyk/keys/create").json(&session(fields)).await;
        assert_contains(reply.assert_status(400).json()["message"].as_str().unwrap(), named);
    }
    for (name, named) in [
        ("ab", "3 to 1024"),
        (&"a".repeat(1025), "3 to 1024"),
        ("a%0Ab", "control characters"),
        ("0badf00d?hashed=true", "murmur32"),
        (&base64(r#"{"org":"other","id":"abcdef","h":"sha256"}"#), "another organisation"),
    ] {
        let reply =
            rig.control("POST", &format!("/tyk/keys/{name}")).json(&session(json!({}))).await;
        assert_contains(&reply.assert_status(400).body, named);
    }
    rig.control("POST", "/tyk/keys/preview").json(&session(json!({}))).await.ok();
    assert_eq!(rig.control("GET", "/tyk/keys").await.ok(), json!({"keys": []}));
}

#[tokio::test]
async fn a_key_is_never_written_down_and_its_hash_is_no_key() {
    let headers = json!({"X-Plan": "$tyk_meta.plan", "X-Token": "$tyk_context.token"});
    let api = json!({
        "strip_auth_data": true,
        "auth": {"auth_header_name": "X-Key", "use_param": true, "param_name": "key"},
        "version_data": {"versions": {"Default": {"global_headers": headers}}},
    });
    let mut rig = Rig::start(by_key(api), json!({}), ASKED).await;
    let fields =
        session(json!({"alias": "partner", "tags": ["gold"], "meta_data": {"plan": "big"}}));
    let created = rig.control("POST", "/tyk/keys/the-partners-own").json(&fields).await.ok();
    let hash = created["key_hash"].as_str().unwrap();
    let with = |key: &str| rig.get("/orders/items").header("x-key", key);
    assert_eq!(with(hash).await.outcome(), API_DISALLOWED);

    let mut seen = vec![
        with("the-partners-own").await.ok().to_string(),
        rig.get("/orders/items?key=acmethe-partners-own").await.ok().to_string(),
        rig.control("GET", "/tyk/keys/acmethe-partners-own").await.ok().to_string(),
    ];
    assert_contains(&seen[0], r#""x-plan":"big""#);
    let asked =
        question(&rig, "/auth", "GET", "/orders/").header("x-key", "the-partners-own").await;
    for (name, value) in [("x-key", ""), ("x-auth-request-user", "partner"), ("x-plan", "big")] {
        assert_eq!(asked.assert_status(200).headers[name], value);
    }
    for given in ["--token the-partners-own", "-H X-Key:the-partners-own"] {
        let output = rig.home.run(&format!("explain {given} GET /orders/")).await;
        assert_contains(output.ok(), r#"with the alias "partner""#);
        seen.push(output.stdout);
    }
    let refused = rig.home.run("explain --token the-partners-other GET /orders/").await;
    assert_contains(&refused.stdout, "no such API key is stored");
    seen.push(refused.stdout);

    let records = rig.access_records().await;
    assert!(records.iter().any(|it| it["alias"] == "partner" && it["tags"] == json!(["gold"])));
    seen.push(rig.home.read("access.log"));
    for text in seen {
        assert!(!text.contains("the-partners") && !text.contains(hash), "{text}");
    }
    assert!(!rig.home.read(super::api_key_file::FILE).contains("the-partners"));
}

#[tokio::test]
async fn streams_close_when_their_key_stops_holding() {
    let rig = Rig::start(by_key(json!({})), json!({"other": policy(json!({}))}), "").await;
    let mut opened = Vec::new();
    for fields in [json!({}), json!({}), json!({}), json!({"expires": NOW + 5}), json!({})] {
        let key = issue(&rig, fields).await;
        opened.push((open_websocket(&rig.http(), &format!("Authorization: {key}")).await, key));
    }
    rig.reload().await.unwrap();
    pass(&rig, 6).await;
    delete(&rig, &opened[0].1).await;
    change(&rig, &opened[1].1, json!({"is_inactive": true})).await;
    change(&rig, &opened[2].1, json!({"apply_policies": ["other"]})).await;
    change(&rig, &opened[4].1, json!({"alias": "renamed"})).await;
    for (socket, _) in &mut opened[..4] {
        closed(socket).await;
    }
    assert!(echoes(&mut opened[4].0).await);
}

/// The hashes are those that Tyk 5.14 gave this key.
#[tokio::test]
async fn a_key_from_tyk_works_unchanged_whether_it_or_its_hash_is_known() {
    const NAME: &str = "the-partners-own";
    let wrapped = |function| base64(json!({"org": "acme", "id": NAME, "h": function}).to_string());
    let rig = Rig::serving(by_key(json!({}))).await;
    let sha256 = "77e17b8846503dbfa33eae17c1b6876e63717d39f8376b8ad5e4d44e91175754";
    for (stored, query, whole) in [
        (NAME, "", wrapped("murmur64")),
        (&format!("acme{NAME}"), "", format!("acme{NAME}")),
        (&wrapped("murmur32"), "", wrapped("murmur32")),
        ("52a24c3ca47dfd36", "?hashed=true", wrapped("murmur64")),
        ("b514bda7ea2638e6ea710d4fe85b5808", "?hashed=true", wrapped("murmur128")),
        (sha256, "?hashed=true", wrapped("sha256")),
    ] {
        let path = format!("/tyk/keys/{stored}{query}");
        rig.control("POST", &path).json(&session(json!({}))).await.ok();
        assert!(is_admitted(&rig, &whole).await && is_admitted(&rig, NAME).await, "{stored}");
        assert_eq!(is_admitted(&rig, stored).await, query.is_empty(), "{stored}");
        assert!(!is_admitted(&rig, "the-partners-owm").await);
        delete(&rig, &whole).await;
        assert!(!is_admitted(&rig, NAME).await, "{stored}");
    }
}

#[tokio::test]
async fn a_key_whose_name_begins_like_its_organisation_works_in_every_form() {
    let rig = Rig::serving(by_key(json!({}))).await;
    rig.control("POST", "/tyk/keys/acmeacme-0123456789").json(&session(json!({}))).await.ok();
    let wrapped = base64(r#"{"org":"acme","id":"acme-0123456789","h":"sha256"}"#);
    for form in ["acmeacme-0123456789", "acme-0123456789", wrapped.as_str()] {
        assert!(is_admitted(&rig, form).await, "{form}");
    }
}

#[tokio::test]
async fn a_key_that_is_brought_over_keeps_its_expiry_and_stays_out_of_its_record() {
    let trial = json!({"trial": policy(json!({"key_expires_in": 100}))});
    let rig = Rig::start(by_key(json!({})), trial, "").await;
    let ended = session(
        json!({"apply_policies": ["trial"], "expires": NOW - 1, "date_created": "2001-01-01T00:00:00Z"}),
    );
    let path = "/tyk/keys/acmethe-partners-own";
    let telling = session(json!({"meta_data": {"note": "it is the-partners-own"}}));
    assert_contains(
        &rig.control("POST", path).json(&telling).await.assert_status(400).body,
        "holds the key",
    );
    rig.control("POST", path).json(&ended).await.ok();
    assert_eq!(rig.outcome("the-partners-own").await, EXPIRED);
    assert_contains(
        &rig.control("PUT", path).json(&telling).await.assert_status(400).body,
        "holds the key",
    );
}

#[tokio::test]
async fn a_key_that_came_twice_is_deleted_at_once() {
    let rig = Rig::serving(by_key(json!({}))).await;
    let key = base64(r#"{"org":"acme","id":"came-twice","h":"sha256"}"#);
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, key.as_bytes());
    let hash: String = hash.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    for name in [key.clone(), format!("{hash}?hashed=true")] {
        rig.control("POST", &format!("/tyk/keys/{name}")).json(&session(json!({}))).await.ok();
    }
    delete(&rig, &key).await;
    assert_eq!(rig.outcome(&key).await, API_DISALLOWED);
}
