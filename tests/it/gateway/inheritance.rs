//! The settings of a base API hold for its versions that are APIs of their own.

use super::rig::*;
use super::step_up::{TOO_OLD, TOO_WEAK, demand};

/// The changes that give a definition this id, and a listen path to match.
pub fn api(id: &str) -> Value {
    json!({"api_id": id, "proxy": {"listen_path": format!("/{id}/")}})
}

/// The changes that make these APIs its versions, which the parameter `v` names by their ids.
pub fn base_of(ids: &[&str]) -> Value {
    let versions: Value = ids.iter().map(|id| (*id, *id)).collect();
    json!({"definition": {"enabled": true, "name": "v1", "default": "self", "location": "url-param", "key": "v", "versions": versions}})
}

/// The first of `apis` is `orders`.
pub async fn serving(apis: &[Value], toml: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure(toml);
    rig.api(&apis[0]);
    for api in &apis[1..] {
        rig.write(&format!("apps/{}.json", api.text("api_id")), api);
    }
    let rights = json!({"access_rights": {"depot": {"versions": ["Default"]}}});
    rig.policies(json!({"all": policy(rights)}));
    rig.restart().await;
    rig
}

/// `orders` has the version `stock`, which has `depot`.
async fn family(toml: &str) -> Rig {
    let mut stock = base_of(&["depot"]);
    stock["definition"]["key"] = "w".into();
    let apis = [base_of(&["stock"]), api("stock").with(stock), api("depot")];
    serving(&apis.map(classic), toml).await
}

const WAYS: [&str; 5] =
    ["/orders/a", "/orders/a?v=stock", "/orders/a?v=stock&w=depot", "/stock/a", "/depot/a"];

#[tokio::test]
async fn a_demand_on_the_login_holds_for_every_version() {
    let of_base = demand("max_age = '5m'\nacr_values = ['2', 'gold']");
    let of_depot = |keys: &str| demand(keys).replace("orders", "depot");
    let mut rig = family(&of_base).await;
    let judge = async |rig: &Rig, path: &str, acr: &str, age: i64| {
        rig.get(path).bearer(&token(json!({"acr": acr, "auth_time": NOW - age}))).await.outcome()
    };
    for path in WAYS {
        for (acr, age, expected) in [("1", 0, TOO_WEAK), ("2", 301, TOO_OLD), ("2", 0, "200")] {
            assert_eq!(judge(&rig, path, acr, age).await, expected, "{path}");
        }
    }

    rig.configure(&(of_depot("max_age = '1h'\nacr_values = ['1', 'gold']") + &of_base));
    rig.restart().await;
    for (acr, age, expected) in
        [("1", 0, TOO_WEAK), ("2", 0, TOO_WEAK), ("gold", 301, TOO_OLD), ("gold", 0, "200")]
    {
        assert_eq!(judge(&rig, "/depot/a", acr, age).await, expected, "{acr}");
    }

    let by_key = classic(json!({"enable_jwt": null, "use_standard_auth": true}));
    for (depot, toml, fault) in [
        (keyless(json!({})), String::new(), "lets callers in without a token"),
        (by_key, String::new(), "lets callers in without a token"),
        (classic(json!({})), of_depot("acr_values = ['1']"), "takes none of these acr_values"),
        (classic(json!({})), APP.to_owned(), "is a browser app"),
    ] {
        rig.write("apps/depot.json", &patched(depot, api("depot")));
        rig.configure(&(toml + &of_base));
        let error = rig.try_restart().await.unwrap_err();
        assert_contains(&error, &format!(r#"its version "depot" {fault}"#));
    }
}

const APP: &str = "[[gateway.browser_apps]]\napi = 'depot'\nurl = 'https://api.example/depot'\nissuer = 'https://login.example'\nclient_id = 'wiki'\n";

#[tokio::test]
async fn no_version_takes_another_audiences_token_or_a_whole_one() {
    const URL: &str = "https://api.example/orders";
    let resource = "[[gateway.resources]]\napi = 'orders'\nissuer = 'https://login.example'";
    let mut rig = family(&format!("{resource}\nurl = '{URL}'")).await;
    let ours = token(json!({"aud": URL}));
    for path in WAYS {
        rig.get(path)
            .bearer(&token(json!({"aud": "https://other.example"})))
            .await
            .assert_status(401);
        let reply = rig.get(path).bearer(&ours).await;
        assert!(!reply.assert_status(200).body.contains(&ours), "{path}");
    }

    rig.configure("[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = 'https://login.example/token'\napis = ['orders']");
    rig.restart().await;
    for path in WAYS {
        assert_eq!(
            rig.get(path).bearer(&alice()).await.outcome(),
            "401 Key not authorized",
            "{path}"
        );
    }
}
