//! The addresses that may call an API.

use super::forward_auth::{ASKED, question};
use super::listeners::{guarded, lasting};
use super::rig::*;

const REFUSED: &str = "403 access from this IP has been disallowed";

/// The test's own address is a trusted proxy's.
async fn behind_a_proxy(api: Value, gateway: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure(gateway);
    let toml = rig.home.read("postern.toml");
    rig.home.write("postern.toml", format!("trusted_proxies = ['127.0.0.1']\n{toml}"));
    rig.api(&api);
    rig.restart().await;
    rig
}

async fn from(request: Request, address: &str) -> String {
    request.header("x-forwarded-for", address).await.outcome()
}

#[tokio::test]
async fn the_lists_take_addresses_and_ranges_in_both_formats() {
    let allow = json!(["192.0.2.0/24", "2001:db8::/32", "::ffff:198.51.100.0/120", "127.0.0.1"]);
    let block = json!(["192.0.2.7", "2001:db8:bad::/48", "::ffff:192.0.2.8"]);
    let lists = json!({"enabled": true, "allow": allow, "block": block});
    let rig = behind_a_proxy(classic(json!({})), "").await;
    for api in [
        classic(json!({"allowed_ips": allow, "blacklisted_ips": block})),
        extended(json!({"server": {"ipAccessControl": lists}})),
    ] {
        rig.switch_to(api).await;
        for (address, outcome) in [
            ("192.0.2.1", "200"),
            ("::ffff:192.0.2.1", "200"),
            ("198.51.100.9", "200"),
            ("2001:db8::1", "200"),
            ("203.0.113.1", REFUSED),
            ("192.0.2.7", REFUSED),
            ("::ffff:192.0.2.7", REFUSED),
            ("192.0.2.8", REFUSED),
            ("2001:db8:bad::1", REFUSED),
            ("192.0.2.1, 203.0.113.1", REFUSED),
            ("unknown", REFUSED),
        ] {
            assert_eq!(from(rig.call(&alice()), address).await, outcome, "{address}");
        }
    }
    let explain = |address| format!("explain --token {} {address}GET /orders/", lasting());
    assert_contains(
        rig.home.run(&explain("--address 192.0.2.1 ")).await.ok(),
        "192.0.2.1 may call",
    );
    for (address, rule) in [("--address 192.0.2.7 ", "blocks 192.0.2.7"), ("", "is not known")] {
        assert_contains(&rig.home.run(&explain(address)).await.stdout, rule);
    }
}

#[tokio::test]
async fn tyks_switches_decide_and_a_strangers_headers_do_not() {
    let rig = Rig::serving(classic(json!({}))).await;
    let (other, own) = (json!(["192.0.2.1"]), json!(["127.0.0.0/8"]));
    for (changes, outcome) in [
        (json!({"allowed_ips": other, "enable_ip_whitelisting": false}), REFUSED),
        (json!({"allowed_ips": other, "ip_access_control_disabled": true}), "200"),
        (
            json!({"allowed_ips": other, "ip_access_control_disabled": true, "enable_ip_whitelisting": true}),
            REFUSED,
        ),
        (
            json!({"blacklisted_ips": own, "ip_access_control_disabled": true, "enable_ip_whitelisting": true}),
            "200",
        ),
        (
            json!({"blacklisted_ips": own, "ip_access_control_disabled": true, "enable_ip_blacklisting": true}),
            REFUSED,
        ),
        (json!({"allowed_ips": [], "enable_ip_whitelisting": true}), "200"),
        (json!({"allowed_ips": [""]}), REFUSED),
    ] {
        rig.switch_to(keyless(changes.clone())).await;
        let request = rig.get("/orders/").header("x-real-ip", "192.0.2.1");
        assert_eq!(from(request, "192.0.2.1").await, outcome, "{changes}");
    }
}

#[tokio::test]
async fn a_fault_or_a_stricter_classic_half_fails_the_load() {
    let rig = Rig::serving(classic(json!({}))).await;
    let in_oas = |lists: Value| extended(json!({"server": {"ipAccessControl": lists}}));
    for (api, fault) in [
        (classic(json!({"allowed_ips": ["10.0.0.0/33"]})), "allowed_ips[0]: expected an address"),
        (classic(json!({"blacklisted_ips": ["::1", "a.example"]})), "blacklisted_ips[1]: expected"),
        (classic(json!({"blacklisted_ips": "10.0.0.1"})), "blacklisted_ips: expected a list"),
        (in_oas(json!({"allow": ["::1"]})), "ipAccessControl.enabled: it is missing"),
        (in_oas(json!({"enabled": true, "deny": ["::1"]})), "deny: Postern does not know"),
    ] {
        assert_contains(&rig.fault_of(api).await, fault);
    }
    rig.write("apps/orders-oas.json", &in_oas(json!({"enabled": true, "allow": ["::1", "::2"]})));
    let half = |changes| patched(classic(json!({"is_oas": true})), changes);
    for field in ["allowed_ips", "blacklisted_ips"] {
        let fault = rig.fault_of(half(json!({field: ["::1"]}))).await;
        assert_contains(&fault, &format!("{field}: the OAS document lets in callers"));
    }
    rig.switch_to(half(json!({"allowed_ips": ["::2", "::1"], "enable_ip_whitelisting": true})))
        .await;
    assert_eq!(rig.outcome(&alice()).await, REFUSED);
}

#[tokio::test]
async fn a_listener_that_is_not_told_the_address_refuses() {
    let rig =
        Rig::start(keyless(json!({"blacklisted_ips": ["192.0.2.7"]})), json!({}), ASKED).await;
    let ask = question(&rig, "/auth", "GET", "/orders/");
    assert_eq!(from(ask.clone(), "192.0.2.1").await, "200");
    assert_eq!(from(ask.clone(), "192.0.2.7").await, REFUSED);
    assert_eq!(ask.await.outcome(), REFUSED);
    assert_eq!(guarded(&rig, true).await.get("/orders/a").await.outcome(), "200");
    assert_eq!(guarded(&rig, false).await.get("/orders/a").await.outcome(), REFUSED);
}

#[tokio::test]
async fn the_paths_that_the_gateway_answers_for_an_api_keep_to_its_lists() {
    let issuer = Mock::start().await;
    let endpoint = issuer.json("/token", &json!({"access_token": alice()}));
    let own = format!(
        "api = 'orders'\nurl = 'https://api.example/orders'\nissuer = '{}'",
        issuer.url("")
    );
    let split = format!("path = '/token'\ntoken_endpoint = '{endpoint}'\napis = ['orders']");
    let app = format!("[[gateway.browser_apps]]\n{own}\nclient_id = 'app'");
    for (toml, method, path, allowed) in [
        (format!("[[gateway.split_tokens]]\n{split}"), "POST", "/token", "200"),
        (
            format!("[[gateway.resources]]\n{own}"),
            "GET",
            "/.well-known/oauth-protected-resource/orders",
            "200",
        ),
        (
            app.clone(),
            "GET",
            "/orders/_postern/callback?state=x",
            "403 The sign-in did not succeed",
        ),
        (app, "GET", "/orders/_postern/sign-out", "403"),
    ] {
        let rig = behind_a_proxy(classic(json!({"allowed_ips": ["192.0.2.1"]})), &toml).await;
        let request = rig.http().request(method, path);
        assert_eq!(from(request.clone(), "192.0.2.1").await, allowed, "{path}");
        assert_eq!(from(request, "192.0.2.2").await, REFUSED, "{path}");
    }
    assert_eq!(issuer.requests().len(), 1);
}
