//! Rates and quotas.

use super::rig::*;

const API_RATE_EXCEEDED: &str = "429 API Rate Limit Exceeded";

async fn limited(limits: Value, toml: &str) -> Rig {
    Rig::start(classic(json!({})), json!({"all": policy(limits)}), toml).await
}

fn reported(reply: &Reply) -> [&str; 3] {
    ["limit", "remaining", "reset"].map(|name| reply.header(&format!("x-ratelimit-{name}")))
}

#[tokio::test]
async fn a_rate_is_each_identitys_own_and_refills() {
    let rig = limited(json!({"rate": 2, "per": 10}), "").await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (2, RATE_EXCEEDED.into()));
    assert_eq!(rig.judge(json!({"jti": "a new token"})).await, RATE_EXCEEDED);
    assert_eq!(rig.judge(json!({"sub": "bob"})).await, "200");
    assert_eq!(rig.judge(json!({"iss": "https://other.example"})).await, "200");
    rig.pass(9);
    assert_eq!(rig.call(&alice()).await.assert_status(429).header("retry-after"), "1");
    rig.pass(1);
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 2);
}

#[tokio::test]
async fn a_fraction_of_a_request_lengthens_the_period() {
    let rig = limited(json!({"rate": 0.5, "per": 1}), "").await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 1);
    assert_eq!(rig.call(&alice()).await.header("retry-after"), "2");
}

#[tokio::test]
async fn a_quota_is_reported_and_refused_requests_use_none() {
    let limits = json!({"rate": 1, "per": 1, "quota_max": 2, "quota_renewal_rate": 100});
    let rig = limited(patched(allowing("/items", &["GET"]), limits), "").await;
    let reset = (NOW + 100).to_string();
    assert_eq!(reported(&rig.call(&alice()).await), ["2", "1", &reset]);
    assert_eq!(reported(rig.call(&alice()).await.assert_status(429)), ["", "", ""]);
    rig.pass(1);
    assert_eq!(rig.get("/orders/other").bearer(&alice()).await.outcome(), DISALLOWED);
    assert_eq!(reported(&rig.call(&alice()).await), ["2", "0", &reset]);
    rig.pass(98);
    assert_eq!(rig.outcome(&alice()).await, QUOTA_EXCEEDED);
    rig.pass(1);
    assert_eq!(rig.outcome(&alice()).await, "200");
}

#[tokio::test]
async fn the_headers_can_report_the_rate_instead() {
    let rig = limited(
        json!({"rate": 1, "per": 5, "quota_max": 9}),
        "rate_limit_response_headers = 'rate_limits'",
    )
    .await;
    for status in [200, 429] {
        assert_eq!(
            reported(rig.call(&alice()).await.assert_status(status)),
            ["1", "0", &(NOW + 5).to_string()]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn limits_are_exact_under_concurrency() {
    for limits in [json!({"rate": 37, "per": 60}), json!({"quota_max": 37})] {
        let rig = limited(limits, "").await;
        let replies =
            race((0..120).map(|number| rig.call(&token(json!({"jti": number % 3}))))).await;
        assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 37);
        assert_eq!(rig.upstream.requests(), 37);
    }
}

#[tokio::test]
async fn the_most_generous_limit_wins() {
    let rig = Rig::serving(classic(json!({"jwt_default_policies": ["a", "b"]}))).await;
    for (caller, (a, b, admitted)) in [
        (json!({"rate": 5, "per": 600}), json!({"rate": 2, "per": 60}), 2),
        (json!({"rate": 2, "per": 60}), json!({"rate": -1, "per": -1}), 10),
        (json!({"rate": 2, "per": 60}), json!({"rate": 0}), 2),
        (json!({"quota_max": 3}), json!({"quota_max": 4}), 4),
        (json!({"quota_max": 3}), json!({"quota_max": -1}), 10),
        (json!({"quota_max": 3}), json!({"quota_max": 0}), 3),
    ]
    .into_iter()
    .enumerate()
    {
        rig.policies(json!({"a": policy(a), "b": policy(b)}));
        rig.reload().await.unwrap();
        assert_eq!(
            rig.exhaust(rig.call(&token(json!({"sub": caller.to_string()})))).await.0,
            admitted
        );
    }
}

#[tokio::test]
async fn apis_share_a_callers_counter_unless_a_right_has_its_own_limit() {
    let per_api = json!({"partitions": {"per_api": true}, "access_rights": {"orders": {"limit": {"quota_max": 1}}}});
    for (changes, admitted) in [(json!({}), [3, 0]), (per_api, [1, 3])] {
        let rig = limited(patched(json!({"quota_max": 3}), changes), "").await;
        rig.write(
            "apps/stock.json",
            &classic(json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}})),
        );
        rig.reload().await.unwrap();
        let stock = rig.get("/stock/").bearer(&alice());
        assert_eq!([rig.exhaust(rig.call(&alice())).await.0, rig.exhaust(stock).await.0], admitted);
    }
}

#[tokio::test]
async fn an_endpoint_in_a_policy_has_a_rate_of_its_own() {
    let endpoint =
        json!({"path": "/search", "methods": [{"name": "GET", "limit": {"rate": 3, "per": 60}}]});
    let rig = limited(
        json!({"rate": 1, "per": 60, "access_rights": {"orders": {"endpoints": [endpoint]}}}),
        "",
    )
    .await;
    assert_eq!(
        rig.exhaust(rig.get("/orders/search").bearer(&alice())).await,
        (3, RATE_EXCEEDED.into())
    );
    assert_eq!(rig.exhaust(rig.http().post("/orders/search").bearer(&alice())).await.0, 1);
}

#[tokio::test]
async fn an_api_and_its_endpoints_have_rates_for_all_callers_together() {
    let in_classic = with_paths(
        json!({"rate_limit": [{"path": "/items/{id}", "method": "GET", "rate": 1, "per": 60}]}),
    );
    let in_oas = extended(json!({
        "upstream": {"rateLimit": {"enabled": true, "rate": 2, "per": "1m"}},
        "middleware": {"operations": {"show": {"rateLimit": {"enabled": true, "rate": 1, "per": "1m"}}}},
    }));
    for api in [in_classic.with(json!({"global_rate_limit": {"rate": 2, "per": 60}})), in_oas] {
        let rig = Rig::serving(api).await;
        assert_eq!(rig.outcome("forged").await, NOT_AUTHORIZED);
        assert_eq!(
            rig.exhaust(rig.get("/orders/items/1").bearer(&alice())).await,
            (1, API_RATE_EXCEEDED.into())
        );
        assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 2);
        assert_eq!(rig.judge(json!({"sub": "bob"})).await, API_RATE_EXCEEDED);
    }
}

#[tokio::test]
async fn a_definition_can_switch_limits_off() {
    let rig = limited(json!({"rate": 1, "per": 60, "quota_max": 3}), "").await;
    rig.switch_to(classic(json!({"disable_rate_limit": true}))).await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (3, QUOTA_EXCEEDED.into()));
    rig.switch_to(extended(json!({"middleware": {"global": {"skipQuota": true}}}))).await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (1, RATE_EXCEEDED.into()));
}

#[tokio::test]
async fn a_pattern_makes_callers_share_a_counter() {
    let rig = limited(json!({"quota_max": 1, "meta_data": {"rate_limit_pattern": "$tyk_context.jwt_claims_team"}}), "").await;
    for (sub, team, expected) in [
        ("a", "red", "200"),
        ("b", "red", QUOTA_EXCEEDED),
        ("b", "blue", "200"),
        ("c", "", "200"),
        ("d", "", "200"),
    ] {
        assert_eq!(rig.judge(json!({"sub": sub, "team": team})).await, expected);
    }
}

#[tokio::test]
async fn a_flood_of_identities_is_shed_and_refills_nobody() {
    let rig =
        limited(json!({"rate": 2, "per": 60}), "max_counters = 2\ntoken_cache_bytes = 1000").await;
    for (sub, status) in [("a", 200), ("b", 200), ("c", 503), ("d", 503), ("a", 200), ("a", 429)] {
        rig.call(&token(json!({"sub": sub}))).await.assert_status(status);
    }
    rig.pass(60);
    assert_eq!(rig.judge(json!({"sub": "c"})).await, "200");
}

#[tokio::test]
async fn quota_counts_outlive_a_reload_and_a_restart() {
    let mut rig = limited(json!({"quota_max": 3, "quota_renewal_rate": 100}), "").await;
    rig.call(&alice()).await.ok();
    rig.reload().await.unwrap();
    rig.call(&alice()).await.ok();
    rig.pass(60);
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (1, QUOTA_EXCEEDED.into()));
    rig.pass(40);
    assert_eq!(rig.outcome(&alice()).await, "200");

    rig.stop().await;
    rig.home.write("data/gateway-quotas.json", "[{");
    assert_contains(&rig.try_restart().await.unwrap_err(), "gateway-quotas.json: ");
}

/// Where version 0.1.0 counts alice's quota, for every API of `acme`.
pub const RELEASED_KEY: &str = "DiritTE-h9vm1HVtVCwMgA";

/// `orders` and `stock`, with these default policies.
async fn two_apis(defaults: [&[&str]; 2], policies: Value, toml: &str) -> (Rig, [Request; 2]) {
    let rig =
        Rig::start(classic(json!({"jwt_default_policies": defaults[0]})), policies, toml).await;
    let stock = json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}, "jwt_default_policies": defaults[1]});
    rig.write("apps/stock.json", &classic(stock));
    rig.reload().await.unwrap();
    let calls = [rig.call(&alice()), rig.get("/stock/").bearer(&alice())];
    (rig, calls)
}

#[tokio::test]
async fn a_limit_belongs_to_its_policy_unless_the_semantics_are_tyks() {
    let team = json!({"rate_limit_pattern": "$tyk_context.jwt_claims_sub"});
    for (field, more) in [
        ("quota_max", json!({})),
        ("rate", json!({"per": 60})),
        ("quota_max", json!({"meta_data": team})),
    ] {
        let limit = |most: u64| policy(more.with(json!({field: most})));
        for (semantics, admitted) in [("documented", [7, 5]), ("tyk-gateway", [7, 0])] {
            let (policies, toml) =
                (json!({"a": limit(7), "b": limit(5)}), format!("semantics = {semantics:?}"));
            let (rig, [orders, stock]) = two_apis([&["a"], &["b"]], policies, &toml).await;
            assert_eq!([rig.exhaust(orders).await.0, rig.exhaust(stock).await.0], admitted);
            assert_contains(rig.home.run("check").await.ok(), "share a caller's counters");
        }
    }
}

#[tokio::test]
async fn a_policys_counter_is_the_same_in_any_company_and_order() {
    let only = |part: &str, limits: Value| policy(limits.with(json!({"partitions": {part: true}})));
    let policies = json!({
        "a": only("acl", json!({})), "b": only("acl", json!({})),
        "plan": only("quota", json!({"quota_max": 4})), "twin": only("quota", json!({"quota_max": 4})),
        "slow": only("rate_limit", json!({"rate": 3, "per": 60})),
    });
    for (defaults, admitted) in [
        ([&["a", "plan"][..], &["b", "plan"]], [4, 0]),
        ([&["a", "plan", "twin"], &["twin", "plan", "a"]], [4, 0]),
        // The rate and the quota are counted each for its own policy.
        ([&["a", "plan", "slow"], &["a", "plan"]], [3, 1]),
    ] {
        let (rig, [orders, stock]) = two_apis(defaults, policies.clone(), "").await;
        assert_eq!([rig.exhaust(orders).await.0, rig.exhaust(stock).await.0], admitted);
    }
}

#[tokio::test]
async fn a_quota_count_that_the_first_release_saved_goes_on_until_its_window_closes() {
    let mut rig = Rig::stopped().await;
    rig.policies(json!({"all": policy(json!({"quota_max": 5, "quota_renewal_rate": 100}))}));
    let saved = json!([{"key": RELEASED_KEY, "used": 3, "period_micros": 100_000_000, "closes_at": NOW + 40}]);
    rig.write("data/gateway-quotas.json", &saved);
    // The count must also outlast a run in which its caller does not come.
    rig.restart().await;
    rig.restart().await;
    assert_eq!(reported(&rig.call(&alice()).await), ["5", "1", &(NOW + 40).to_string()]);
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (1, QUOTA_EXCEEDED.into()));
    rig.pass(40);
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 5);
}
