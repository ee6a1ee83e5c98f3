//! Times, claim rules, and the identity that a token gives.

use super::rig::*;

/// `acme` and the MD5 of `alice`.
pub const ALICE_SESSION: &str = "acme6384e2b2184bcbf58eccf10ca7a6563c";

fn refused(words: &str) -> String {
    format!("401 Key not authorized: {words}")
}

#[tokio::test]
async fn each_time_claim_has_its_own_skew() {
    let in_classic = json!({"jwt_expires_at_validation_skew": 10, "jwt_not_before_validation_skew": 20, "jwt_issued_at_validation_skew": 30});
    let in_oas = json!({"expiresAtValidationSkew": 10, "notBeforeValidationSkew": 20, "issuedAtValidationSkew": 30});
    for api in [classic(in_classic), oas(in_oas)] {
        let rig = Rig::serving(api).await;
        for (claim, inside, outside, words) in [
            ("exp", -9, -10, "token has expired"),
            ("nbf", 20, 21, "token is not valid yet"),
            ("iat", 30, 31, "token used before issued"),
        ] {
            assert_eq!(rig.judge(json!({claim: NOW + inside})).await, "200");
            assert_eq!(rig.judge(json!({claim: NOW + outside})).await, refused(words));
        }
        let all_wrong = json!({"exp": 1, "nbf": NOW * 2, "iat": NOW * 2});
        assert_eq!(rig.judge(all_wrong).await, refused("token is not valid yet"));
    }
}

#[tokio::test]
async fn a_token_that_was_admitted_still_expires() {
    let rig = Rig::serving(classic(json!({}))).await;
    rig.pass(HOUR - 1);
    assert_eq!(rig.outcome(&alice()).await, "200");
    rig.pass(1);
    let refusal = rig.call(&alice()).await;
    assert_eq!(refusal.outcome(), refused("token has expired"));
    assert_eq!(refusal.header("www-authenticate"), r#"Bearer error="invalid_token""#);
}

#[tokio::test]
async fn registered_claims_are_held_to_their_lists() {
    let rig = Rig::serving(oas(json!({
        "allowedIssuers": ["https://id.example"],
        "allowedAudiences": ["orders", "shop"],
        "allowedSubjects": ["alice"],
        "jtiValidation": {"enabled": true},
    })))
    .await;
    let good = json!({"iss": "https://id.example", "aud": ["x", "shop"], "jti": "1"});
    assert_eq!(rig.judge(good.clone()).await, "200");
    for (change, words) in [
        (json!({"iss": null}), "issuer claim is required but not present in token"),
        (json!({"iss": 1}), "issuer claim must be a string"),
        (json!({"iss": "https://id.example/"}), "invalid issuer claim: https://id.example/"),
        (json!({"aud": null}), "audience claim is required but not present in token"),
        (json!({"aud": 1}), "invalid audience claim format"),
        (json!({"aud": ["a", "b"]}), "no matching audience found in token: [a b]"),
        (json!({"jti": null}), "JWT ID (jti) claim is required but not present in token"),
        (json!({"sub": "bob"}), "invalid subject value: bob"),
    ] {
        assert_eq!(rig.judge(good.with(change)).await, refused(words));
    }
}

#[tokio::test]
async fn custom_rules_follow_paths_and_types() {
    let rig = Rig::serving(oas(json!({"customClaimValidation": {
        "org.units.0": {"type": "required"},
        "a\\.b.level": {"type": "exact_match", "allowedValues": [3, "high"]},
        "roles": {"type": "contains", "allowedValues": ["admin"]},
        "wish": {"type": "required", "nonBlocking": true},
    }})))
    .await;
    let good = json!({"org": {"units": [""]}, "a.b": {"level": 3.0}, "roles": ["x", "admin"]});
    assert_eq!(
        [rig.judge(good.clone()).await, rig.judge(good.with(json!({"roles": "sysadmin"}))).await],
        ["200", "200"]
    );
    for (change, words) in [
        (
            json!({"org": {"units": []}}),
            "custom claim org.units.0 is required but not present in token",
        ),
        (json!({"org": {"units": [null]}}), "custom claim org.units.0 expects a non nil value"),
        (
            json!({"a.b": {"level": "3"}}),
            "claim a\\.b.level value does not match any expected values",
        ),
        (json!({"roles": ["sysadmin"]}), "claim roles value does not contain any expected values"),
    ] {
        assert_eq!(rig.judge(good.with(change)).await, refused(words));
    }
    let unknown = oas(json!({"customClaimValidation": {"a": {"type": "regex"}}}));
    assert_contains(
        &rig.fault_of(unknown).await,
        "customClaimValidation.a.type: expected required",
    );
}

#[tokio::test]
async fn logout_tokens_and_bound_tokens_are_no_bearer_credentials() {
    let rig = Rig::serving(classic(json!({}))).await;
    let logout = json!({"events": {"http://schemas.openid.net/event/backchannel-logout": {}}});
    assert_eq!(rig.judge(json!({"events": {}})).await, "200");
    assert_eq!(rig.judge(logout).await, refused("token is a logout token"));
    assert_eq!(rig.judge(json!({"cnf": {"jkt": "x"}})).await, refused("token is bound to a key"));
}

#[tokio::test]
async fn the_identity_is_kid_then_the_subject_claims_then_sub() {
    let names = json!({"subjectClaims": ["user.id", "email"], "identityBaseField": "old"});
    let everything = json!({"user": {"id": "u"}, "email": "e", "old": "o"});
    for (toml, scheme, kid, claimed, expected) in [
        ("", names.clone(), Some("k"), everything.clone(), "k"),
        ("", names.with(json!({"skipKid": true})), Some("k"), everything.clone(), "u"),
        ("semantics = 'tyk-gateway'", names.clone(), Some("k"), everything.clone(), "u"),
        ("", names.clone(), None, json!({"user": {"id": ""}, "email": "e"}), "e"),
        ("", names.clone(), None, json!({"old": "o"}), "alice"),
        ("", json!({"identityBaseField": "old"}), None, everything.clone(), "o"),
    ] {
        let mut rig = Rig::start(oas(scheme), json!({}), toml).await;
        rig.call(&Key::secret("HS256", SECRET).sign_with(json!({"kid": kid}), &claims(claimed)))
            .await
            .ok();
        assert_eq!(rig.access_records().await[0]["alias"], expected);
    }
}

#[tokio::test]
async fn a_token_without_an_identity_is_refused() {
    let api = classic(json!({"jwt_identity_base_field": "uid"}));
    let rig = Rig::start(api, json!({}), "semantics = 'tyk-gateway'").await;
    assert_eq!(rig.judge(json!({"sub": null, "uid": "u"})).await, "200");
    for (claims, words) in [
        (json!({"sub": null}), "403 no suitable claims for user ID were found"),
        (json!({"sub": ""}), "403 found an empty user ID in sub claim"),
        (json!({"uid": ""}), "403 found an empty user ID in predefined base claim, claim: uid"),
    ] {
        assert_eq!(rig.judge(claims).await, words);
    }
}

#[tokio::test]
async fn the_session_id_has_tyks_two_forms() {
    let wrapped =
        base64(format!(r#"{{"org":"acme","id":"{}","h":"sha256"}}"#, &ALICE_SESSION[4..]));
    for (toml, expected) in [("", ALICE_SESSION), ("hash_key_function = 'sha256'", &wrapped)] {
        let api = versioned(json!({"global_headers": {"X-Session": "$tyk_meta.TykJWTSessionID"}}));
        let rig = Rig::start(api, json!({}), toml).await;
        assert_eq!(rig.call(&alice()).await.ok()["headers"]["x-session"], expected);
        assert_eq!(
            rig.control("GET", &format!("/tyk/keys/{expected}")).await.ok()["alias"],
            "alice"
        );
    }
}
