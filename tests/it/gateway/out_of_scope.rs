//! The parts of Tyk that Postern does not replace are named for what they are.

use super::check::findings;
use super::rig::*;

#[tokio::test]
async fn each_gets_one_message_that_says_what_it_is() {
    let (rig, on) = (Rig::stopped().await, json!({"enabled": true}));
    let entry = json!([{"path": "/a", "method": "GET"}]);
    let operation =
        |name: &str| extended(json!({"middleware": {"operations": {"add": {name: on}}}}));
    let stream = json!({"x-tyk-streaming": {"streams": {"a": on}}});
    let discovery = json!({"service_discovery": {"use_discovery_service": true}});
    let plugins = |phase: &str| classic(json!({"custom_middleware": {phase: [{"name": "a"}]}}));
    let scheme = |component: Value| {
        let block = json!({"source": null, "defaultPolicies": null});
        oas(block).with(json!({"components": {"securitySchemes": {"jwt": component}}}))
    };
    let refused = [
        (scheme(json!({"type": "http", "scheme": "basic"})), "Basic authentication"),
        (scheme(json!({"type": "oauth2"})), "own OAuth server"),
        (plugins("pre"), "no plugins"),
        (extended(json!({"middleware": {"global": {"postPlugins": [on]}}})), "no plugins"),
        (with_paths(json!({"virtual": entry})), "no virtual endpoints"),
        (operation("virtualEndpoint"), "no virtual endpoints"),
        (classic(json!({"graphql": on, "proxy": {"target_url": ""}})), "GraphQL"),
        (extended(json!({"upstream": {"url": ""}})).with(stream.clone()), "Tyk Streams"),
        (json!({"api_id": "a", "protocol": "tcp", "listen_port": 7000, "proxy": {}}), "TCP"),
        (classic(json!({"proxy": discovery.with(json!({"target_url": ""}))})), "service discovery"),
        (classic(json!({"use_basic_auth": true, "enable_jwt": null})), "Basic authentication"),
        (classic(json!({"enable_signature_checking": true})), "HMAC signatures"),
        (extended(json!({"server": {"authentication": {"hmac": on}}})), "HMAC signatures"),
        (classic(json!({"use_oauth2": true})), "own OAuth server"),
    ];
    let ignored = [
        (plugins("response"), "no plugins"),
        (with_paths(json!({"transform_response": entry})), "no body templates"),
        (operation("transformRequestBody"), "no body templates"),
        (oas(json!({})).with(stream), "Tyk Streams"),
        (classic(json!({"proxy": discovery})), "service discovery"),
    ];
    let cases = refused.iter().map(|it| (it, "errors"));
    let cases: Vec<_> = cases.chain(ignored.iter().map(|it| (it, "warnings"))).collect();
    for (number, ((api, _), _)) in cases.iter().enumerate() {
        let text = api.to_string().replace("orders", &format!("api{number}"));
        rig.home.write(&format!("apps/case{number}.json"), rig.filled(&text));
    }
    let found = findings(&rig, "").await;
    for (number, ((_, words), list)) in cases.iter().enumerate() {
        let is_own = |problem: &&Value| {
            problem.text("file").ends_with(&format!("case{number}.json"))
                && problem["ignored"] != false
        };
        let own = |list: &str| found["gateway"][list].as_array().unwrap().iter().filter(is_own);
        assert_eq!(own("errors").count() + own("warnings").count(), 1, "{number}: {found:#}");
        assert_contains(own(list).next().expect(words).text("message"), words);
    }
}
