//! Which policies a token earns, and what they allow together.

use super::rig::*;

const TYK: &str = "semantics = 'tyk-gateway'";

fn library() -> Value {
    json!({
        "read": allowing("/items", &["GET"]),
        "write": allowing("/items", &["POST"]),
        "menu": allowing("/menu", &["GET"]),
        "foreign": policy(json!({"org_id": "other"})),
        "off": policy(json!({"active": false})),
        "suspended": policy(json!({"is_inactive": true})),
        "elsewhere": policy(json!({"access_rights": {"orders": null}})),
    })
}

fn mapping_all(changes: Value) -> Value {
    let ids = ["all", "read", "write", "foreign", "off", "suspended", "elsewhere", "gone"];
    let mut scopes: Value = ids.into_iter().map(|id| (id, id)).collect();
    scopes["two words"] = "read".into();
    let api = json!({"jwt_policy_field_name": "pol", "jwt_default_policies": ["menu"], "scopes": {"jwt": {"scope_to_policy": scopes}}});
    patched(classic(api), changes)
}

/// Which of reading, writing and the menu a token with these claims may do.
async fn rights(rig: &Rig, claims: Value) -> String {
    let (token, mut granted) = (token(claims), Vec::new());
    for (name, method, path) in [
        ("read", "GET", "/orders/items"),
        ("write", "POST", "/orders/items"),
        ("menu", "GET", "/orders/menu"),
    ] {
        match rig.http().request(method, path).bearer(&token).await.outcome().as_str() {
            "200" => granted.push(name),
            DISALLOWED => {}
            other => return other.into(),
        }
    }
    granted.join(" ")
}

#[tokio::test]
async fn claimed_and_mapped_policies_add_up_and_replace_the_defaults() {
    for toml in ["", TYK] {
        let rig = Rig::start(mapping_all(json!({})), library(), toml).await;
        for (claims, expected) in [
            (json!({}), "menu"),
            (json!({"scope": [], "pol": ""}), "menu"),
            (json!({"pol": "read"}), "read"),
            (json!({"pol": ["read", "write"]}), "read write"),
            (json!({"scope": "openid write"}), "write"),
            (json!({"scope": ["read", "write"]}), "read write"),
            (json!({"scope": "write", "pol": "menu"}), "write menu"),
            (json!({"scope": "read,write", "pol": "menu"}), "menu"),
            (json!({"scope": ["read write"], "pol": "menu"}), "menu"),
            (json!({"scope": "elsewhere"}), API_DISALLOWED),
            (json!({"scope": "read suspended"}), "403 Key is inactive, please renew"),
            (
                json!({"scope": "read foreign"}),
                "403 key not authorized: could not apply several policies",
            ),
            (json!({"pol": "gone"}), "403 key not authorized: no matching policy"),
            (json!({"pol": "foreign"}), "403 key not authorized: no matching policy"),
            (json!({"pol": "off"}), "403 key not authorized: no matching policy"),
        ] {
            assert_eq!(rights(&rig, claims.clone()).await, expected, "{claims} {toml}");
        }
    }
}

#[tokio::test]
async fn the_two_semantics_differ_where_tyk_and_its_documentation_do() {
    let unmapped = "403 key not authorized: no matching policy found in scope claim";
    let documented = Rig::start(mapping_all(json!({})), library(), "").await;
    let gateway = Rig::start(mapping_all(json!({})), library(), TYK).await;
    for (scope, expected) in [
        ("unmapped", ["menu", unmapped]),
        ("just two words", ["read", unmapped]),
        ("all read", ["read write menu", "read"]),
        ("read gone", ["403 key not authorized: could not apply several policies", "read"]),
    ] {
        let claims = json!({"scope": scope});
        assert_eq!(
            [rights(&documented, claims.clone()).await, rights(&gateway, claims).await],
            expected
        );
    }
}

#[tokio::test]
async fn without_a_usable_default_a_token_must_earn_a_policy() {
    let mut rig =
        Rig::start(mapping_all(json!({"jwt_default_policies": null})), library(), "").await;
    assert_eq!(rights(&rig, json!({"scope": "read"})).await, "read");
    let refusal = rig.call(&alice()).await;
    assert_eq!(refusal.outcome(), "403 key not authorized: no matching policy found");
    assert_eq!(refusal.header("www-authenticate"), r#"Bearer error="insufficient_scope""#);
    rig.switch_to(mapping_all(json!({"jwt_default_policies": ["gone"]}))).await;
    assert_eq!(
        rig.outcome(&alice()).await,
        r#"403 failed to create key: policy not found: "gone""#
    );
    assert_eq!(rig.access_records().await[1]["alias"], "alice");
}

#[tokio::test]
async fn scopes_come_from_the_first_listed_claim_that_is_present() {
    let mapping = json!([{"scope": "r", "policyId": "read"}, {"scope": "w", "policyId": "write"}]);
    let scopes = json!({"claims": ["realm.roles", "https://a.example/scp"], "claimName": "old", "scopeToPolicyMapping": mapping});
    let rig =
        Rig::start(oas(json!({"scopes": scopes, "defaultPolicies": ["menu"]})), library(), "")
            .await;
    for (claims, expected) in [
        (json!({"realm": {"roles": ["r"]}, "https://a.example/scp": "w"}), "read"),
        (json!({"https://a.example/scp": "w", "scope": "r"}), "write"),
        (json!({"scope": "r"}), "read"),
        (json!({"old": "r"}), "menu"),
    ] {
        assert_eq!(rights(&rig, claims).await, expected);
    }
}

#[tokio::test]
async fn the_older_scope_fields_count_only_without_the_newer() {
    let older = classic(
        json!({"jwt_scope_claim_name": "scp", "jwt_scope_to_policy_mapping": {"x": "read"}, "scopes": {"jwt": {}}}),
    );
    let rig = Rig::start(older.clone(), library(), "").await;
    assert_eq!(rights(&rig, json!({"scp": "x", "scope": "x"})).await, "read");
    rig.switch_to(patched(older, json!({"scopes": {"jwt": {"scope_to_policy": {"x": "write"}}}})))
        .await;
    assert_eq!(rights(&rig, json!({"scp": "x", "scope": "x"})).await, "write");
}

#[tokio::test]
async fn a_changed_policy_applies_to_the_very_next_request() {
    let rig = Rig::serving(classic(json!({}))).await;
    assert_eq!(rights(&rig, json!({})).await, "read write menu");
    rig.policies(json!({"all": allowing("/menu", &["GET"])}));
    rig.reload().await.unwrap();
    assert_eq!(rights(&rig, json!({})).await, "menu");
}

#[tokio::test]
async fn a_partition_gives_only_its_part() {
    let part = |name: &str, changes| {
        patched(policy(json!({"partitions": {name: true}, "rate": 1, "per": 60})), changes)
    };
    let policies = json!({
        "read": part("acl", allowing("/items", &["GET"])),
        "write": part("rate_limit", json!({"rate": 3})),
        "all": part("per_api", json!({})),
    });
    let rig = Rig::start(mapping_all(json!({})), policies, "").await;
    let token = token(json!({"scope": "read write"}));
    assert_eq!(rig.get("/orders/menu").bearer(&token).await.outcome(), DISALLOWED);
    assert_eq!(rig.exhaust(rig.call(&token)).await, (3, RATE_EXCEEDED.into()));
    for scope in ["write", "read all"] {
        assert_eq!(
            rig.judge(json!({"scope": scope})).await,
            "403 key not authorized: could not apply several policies"
        );
    }
}

#[tokio::test]
async fn tags_add_up_and_later_metadata_wins() {
    let policies = json!({
        "a": policy(json!({"tags": ["x", "y"], "meta_data": {"plan": "free", "zone": "eu"}})),
        "b": policy(json!({"tags": ["y", "z"], "meta_data": {"plan": "gold", "TykJWTSessionID": "forged"}})),
    });
    let api = versioned(
        json!({"global_headers": {"X-Meta": "$tyk_meta.plan $tyk_meta.zone $tyk_meta.TykJWTSessionID"}}),
    );
    let mut rig =
        Rig::start(api.with(json!({"jwt_default_policies": ["a", "b"]})), policies, "").await;
    assert!(rig.call(&alice()).await.ok()["headers"].text("x-meta").starts_with("gold eu acme"));
    assert_eq!(rig.access_records().await[0].texts("tags"), ["x", "y", "z"]);
}

#[tokio::test]
async fn a_version_must_exist_be_current_and_be_granted() {
    let versions = json!({"Default": {}, "v2": {"override_target": "http://{upstream}/two"}, "v3": {}, "v0": {"expires": "2020-01-31 23:59"}});
    let api = classic(json!({
        "version_data": {"not_versioned": false, "versions": versions},
        "definition": {"location": "header", "key": "X-Version", "strip_versioning_data": true},
    }));
    let policies = json!({"all": policy(json!({"access_rights": {"orders": {"versions": ["Default", "v0", "v2"]}}}))});
    let rig = Rig::start(api.clone(), policies, "").await;
    let seen = rig.call(&alice()).header("x-version", "v2").await.ok();
    assert_eq!((seen.text("target"), seen["headers"].has("x-version")), ("/two/items", false));
    for (version, expected) in [
        ("", "403 Version information not found"),
        ("v9", "403 This API version does not seem to exist"),
        ("v0", "403 Api Version has expired, please check documentation or contact administrator"),
        ("v3", API_DISALLOWED),
    ] {
        assert_eq!(rig.call(&alice()).header("x-version", version).await.outcome(), expected);
    }
    let changes = json!({"version_data": {"default_version": "Default"}, "definition": {"location": "url-param", "key": "v", "fallback_to_default": true}});
    rig.switch_to(patched(api, changes)).await;
    for (query, target) in [("", "/a"), ("?v=v9", "/a"), ("?v=v2&x=1", "/two/a?x=1")] {
        assert_eq!(
            rig.get(&format!("/orders/a{query}")).bearer(&alice()).await.ok()["target"],
            target
        );
    }
}

#[tokio::test]
async fn an_api_ends_at_its_expiration() {
    let rig = Rig::serving(extended(json!({"info": {"expiration": "2027-01-15T08:01:00Z"}}))).await;
    assert_eq!(rig.outcome(&alice()).await, "200");
    rig.pass(MINUTE);
    assert_contains(&rig.outcome(&alice()).await, "403 API has expired");
}
