//! APIs that demand a recent or a strong login (RFC 9470).

use super::api_key_modes::{both, either};
use super::api_keys::issue;
use super::browser_apps::{Person, entry, wiki};
use super::forward_auth::{ASKED, question};
use super::pair::*;
use super::rewrites::rewrite;
use super::rig::*;

pub const TOO_OLD: &str = "401 Key not authorized: more recent authentication is required";
pub const TOO_WEAK: &str = "401 Key not authorized: a different authentication level is required";

pub fn demand(keys: &str) -> String {
    format!("[[gateway.step_up]]\napi = 'orders'\n{keys}\n")
}

#[tokio::test]
async fn a_token_must_show_a_login_that_is_recent_and_strong_enough() {
    let toml = demand("max_age = '5m'\nacr_values = ['gold', '2']");
    let mut rig = Rig::start(classic(json!({})), json!({}), &toml).await;
    for (claims, expected) in [
        (json!({"acr": "2", "auth_time": NOW - 300}), "200"),
        (json!({"acr": "2", "auth_time": NOW - 301}), TOO_OLD),
        (json!({"acr": "2", "auth_time": NOW * 1000}), TOO_OLD),
        (json!({"acr": "2", "auth_time": "now"}), TOO_OLD),
        (json!({"acr": "gold"}), TOO_OLD),
        (json!({"acr": "1", "auth_time": NOW}), TOO_WEAK),
        (json!({"auth_time": NOW}), TOO_WEAK),
    ] {
        assert_eq!(rig.judge(claims.clone()).await, expected, "{claims}");
    }
    let cached = token(json!({"acr": "gold", "auth_time": NOW}));
    assert_eq!(rig.outcome(&cached).await, "200");
    rig.pass(301);
    let challenge = r#"Bearer error="insufficient_user_authentication", error_description="more recent authentication is required", acr_values="gold 2", max_age="300""#;
    assert_eq!(rig.call(&cached).await.assert_status(401).header("www-authenticate"), challenge);

    let resource = "[[gateway.resources]]\napi = 'orders'\nurl = 'https://api.example/orders'\nissuer = 'https://login.example'";
    rig.configure(&(toml + resource));
    rig.restart().await;
    let reply = rig.call(&token(json!({"acr": "2", "aud": "https://api.example/orders"}))).await;
    assert_contains(reply.header("www-authenticate"), &format!("{challenge}, resource_metadata="));
}

#[tokio::test]
async fn it_holds_for_a_proxy_that_asks_a_bound_token_and_a_token_beside_a_key() {
    const URL: &str = "https://api.example/orders/items";
    let toml = ASKED.to_owned() + &demand("acr_values = ['2']");
    let rig = Rig::start(classic(json!({})), json!({}), &toml).await;
    let holder = Key::generate("ES256");
    for (acr, status) in [("1", 401), ("2", 200)] {
        let assert_judged = |reply: Reply, scheme: &str| {
            let challenge = reply.assert_status(status).header("www-authenticate");
            let opening = format!(r#"{scheme} error="insufficient_user_authentication""#);
            let is_sound =
                challenge.starts_with(&opening) && challenge.ends_with(r#"acr_values="2""#);
            assert_eq!(is_sound, status == 401, "{challenge}");
        };
        let plain = token(json!({"acr": acr}));
        rig.switch_to(classic(json!({}))).await;
        for path in ["/auth", "/auth/nginx"] {
            assert_judged(question(&rig, path, "GET", "/orders/").bearer(&plain).await, "Bearer");
        }
        let bound = token(json!({"acr": acr, "cnf": {"jkt": holder.thumbprint()}}));
        let proof = holder.proof(&proof_claims(NOW, "GET", URL, Some(&bound)));
        assert_judged(rig.http().get(URL).bound(&bound, &proof).await, "DPoP");

        rig.switch_to(both(json!({"base_identity_provided_by": "auth_token"}))).await;
        let key = issue(&rig, json!({})).await;
        assert_judged(rig.call(&plain).header("x-key", &key).await, "Bearer");
    }
}

#[tokio::test]
async fn no_hop_leads_around_it() {
    let mut rig = Rig::stopped().await;
    rig.configure(&demand("acr_values = ['2']"));
    let open = json!({"path": "^/open/", "method_actions": {"GET": {"action": "no_action"}}});
    rig.api(&with_paths(
        json!({"ignored": [open], "url_rewrites": [rewrite("open", "tyk://self/$1")]}),
    ));
    let proxy = json!({"listen_path": "/stock/", "target_url": "tyk://orders"});
    rig.write("apps/stock.json", &classic(json!({"api_id": "stock", "proxy": proxy})));
    rig.policies(json!({"all": policy(json!({}))}));
    rig.restart().await;
    for path in ["/stock/items", "/orders/open/items"] {
        for (acr, expected) in [("1", TOO_WEAK), ("2", "200")] {
            let reply = rig.get(path).bearer(&token(json!({"acr": acr}))).await;
            assert_eq!(reply.outcome(), expected, "{path}");
        }
    }
}

#[tokio::test]
async fn a_demand_that_cannot_be_held_to_fails_the_load() {
    let mut rig = Rig::serving(classic(json!({}))).await;
    let (sound, by_token) = (demand("max_age = '5m'"), classic(json!({})));
    let by_key = classic(json!({"enable_jwt": null, "use_standard_auth": true}));
    for (api, toml, fault) in [
        (&by_token, demand(""), "demands nothing"),
        (&by_token, demand("max_age = 0"), "at least 10s"),
        (&by_token, demand("acr_values = ['1 2']"), "list each by itself"),
        (&by_token, sound.repeat(2), "an earlier entry"),
        (&by_token, sound.replace("orders", "other"), "no active API"),
        (&keyless(json!({})), sound.clone(), "lets callers in without one"),
        (&by_key, sound.clone(), "lets callers in without one"),
        (&either(json!([{"jwt": []}, {"key": []}])), sound.clone(), "lets callers in without one"),
    ] {
        rig.api(api);
        rig.configure(&toml);
        assert_contains(&rig.try_restart().await.unwrap_err(), fault);
    }
}

#[tokio::test]
async fn neither_a_refresh_nor_an_exchange_makes_a_login_newer() {
    let grants = format!(
        "grant_types = ['authorization_code', 'implicit', 'refresh_token', {EXCHANGE_GRANT:?}]"
    );
    let toml = client("vault", &format!("access_token_format = 'opaque'\n{grants}"));
    let pair = Pair::serving(&toml, &demand("max_age = '2m'"), for_provider).await;
    let vault = pair.postern.app("vault");
    let first = pair.sign_in("vault").await;
    assert_eq!(pair.outcome(&vault.exchange(&first, &[]).await.ok()).await, "200");
    pair.pass(121).await;
    let refreshed = vault.refresh(&first, &[]).await.ok();
    let exchanged = vault.exchange(&refreshed, &[]).await.ok();
    for tokens in [first, refreshed, exchanged] {
        assert_eq!(pair.outcome(&tokens).await, TOO_OLD);
    }
}

#[tokio::test]
async fn a_browser_app_has_the_person_sign_in_again_and_never_loops() {
    let pair =
        Pair::serving(&wiki(""), &(entry("") + &demand("max_age = '2m'")), for_provider).await;
    let mut person = Person::signed_in(&pair, "alice").await;
    person.visit("/orders/items").await.ok();
    pair.pass(121).await;
    let to_provider =
        person.visit("/orders/items").await.assert_status(303).header("location").to_owned();
    assert_eq!(person.at_provider.open(&to_provider).await.kind(), "login");

    // As from a provider that ignores the parameter.
    let ignored = person.at_provider.open(&to_provider.replace("max_age=", "ignored=")).await;
    person.visit(ignored.header("location")).await.assert_status(303);
    assert_contains(&person.visit("/orders/items").await.assert_status(401).body, "Start again");

    let callback = person.way_back("/orders/items", "alice").await;
    person.visit(&callback).await.assert_status(303);
    person.visit("/orders/items").await.ok();
}

#[tokio::test]
async fn a_browser_app_asks_the_provider_for_the_second_factor() {
    let pair =
        Pair::serving(&wiki(""), &(entry("") + &demand("acr_values = ['2']")), for_provider).await;
    let mut person = Person::new(&pair, pair.alone.http());
    let to_provider = person.visit("/orders/").await.header("location").to_owned();
    let browser = &mut person.at_provider;
    let enrol = browser.go_through(&to_provider, "alice").await;
    let (_, consent) = crate::account::Phone::set_up(browser, &enrol).await;
    let callback = browser.allow(&consent).await;
    person.visit(callback.header("location")).await.assert_status(303);
    person.visit("/orders/items").await.ok();
}
