//! APIs that demand a recent or a strong login (RFC 9470).

use super::browser_apps::{Person, entry, wiki};
use super::pair::*;
use super::rig::*;

const TOO_OLD: &str = "401 Key not authorized: more recent authentication is required";
const TOO_WEAK: &str = "401 Key not authorized: a different authentication level is required";

fn demand(keys: &str) -> String {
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
    ] {
        rig.api(api);
        rig.configure(&toml);
        assert_contains(&rig.try_restart().await.unwrap_err(), fault);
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
