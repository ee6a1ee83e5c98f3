//! Tyk's analytics switches, and what they do to the access log.

use postern::GuardLayer;
use tracing::subscriber::NoSubscriber;

use super::check::{fields, findings};
use super::forward_auth::{ASKED, question};
use super::rig::*;

fn in_oas(global: Value, server: Value, operations: Value) -> Value {
    extended(json!({"server": server, "middleware": {"global": global, "operations": operations}}))
}

#[tokio::test]
async fn an_untracked_api_logs_only_its_refusals() {
    let off = json!({"trafficLogs": {"enabled": false}});
    for api in [classic(json!({"do_not_track": true})), in_oas(off, json!({}), json!({}))] {
        let mut rig = Rig::serving(api).await;
        rig.call(&alice()).await.ok();
        let refusal = rig.get("/orders/items").await;
        let records = rig.access_records().await;
        assert_eq!(records.len(), 1);
        assert_eq!(records[0]["request_id"], refusal.header("x-request-id"));
        assert_contains(&rig.home.run("explain GET /orders/a").await.stdout, "it is not tracked");
    }
}

#[tokio::test]
async fn endpoints_are_named_or_left_out() {
    let on = json!({"enabled": true});
    let operations = json!({"show": {"trackEndpoint": on}, "add": {"doNotTrackEndpoint": on}});
    let lists = json!({
        "track_endpoints": [{"path": "/items/{id}", "method": "GET"}],
        "do_not_track_endpoints": [{"path": "/items", "method": "POST"}],
    });
    for api in [with_paths(lists), in_oas(json!({}), json!({}), operations)] {
        let mut rig = Rig::serving(api).await;
        for (method, path) in
            [("GET", "items/7"), ("POST", "items"), ("GET", "items"), ("POST", "admin/items")]
        {
            rig.http().request(method, &format!("/orders/{path}")).bearer(&alice()).await.ok();
        }
        let records = rig.access_records().await;
        let seen: Value = records.iter().map(|it| json!([it["path"], it["endpoint"]])).collect();
        let named = json!(["/orders/items/7", "/items/{id}"]);
        assert_eq!(seen, json!([named, ["/orders/items", null], ["/orders/admin/items", null]]));
    }
}

#[tokio::test]
async fn tags_details_and_steps_are_recorded_without_any_credential() {
    let tags = json!(["X-Team", "X-Copy", "X-Long", "Authorization", "X-Api-Key", "From"]);
    let on = json!({"enabled": true});
    let classic = patched(
        versioned(json!({"global_response_headers": {"Server": "secrets://hidden"}})),
        json!({
            "tag_headers": tags, "enable_detailed_recording": true, "detailed_tracing": true,
            "auth": {"auth_header_name": "From"},
        }),
    );
    let injected =
        json!({"enabled": true, "add": [{"name": "Server", "value": "secrets://hidden"}]});
    let oas = in_oas(
        json!({"trafficLogs": {"enabled": true, "tagHeaders": tags}, "transformResponseHeaders": injected}),
        json!({
            "detailedActivityLogs": on, "detailedTracing": on,
            "authentication": {"securitySchemes": {"jwt": {"header": {"name": "From"}}}},
        }),
        json!({}),
    );
    for api in [classic, oas] {
        let mut rig = Rig::start(api, json!({}), "secrets.hidden = 'hush-0'").await;
        for credential in [alice(), "hush-1".into()] {
            let mut request = rig.http().post("/orders/items?page=hush-2&hush-3&hush-4==");
            for (name, value) in [
                ("from", credential.as_str()),
                ("x-copy", credential.as_str()),
                ("x-team", "red"),
                ("x-long", "x".repeat(2000).as_str()),
                ("authorization", "Basic hush-5"),
                ("x-api-key", "hush-6"),
                ("x-partner", "hush-7"),
                ("cookie", "a=hush-8"),
                ("referer", "https://a.example/?code=hush-9"),
                ("x-reply-set-cookie", "a=hush-10"),
                ("user-agent", "curl"),
            ] {
                request = request.header(name, value);
            }
            request.form(&[("password", "hush-11")]).await;
        }
        let records = rig.access_records().await;
        let log = rig.home.read("access.log");
        assert!(!log.contains("hush") && !log.contains("eyJ"), "{log}");
        let long = format!("x-long-{}", "x".repeat(256));
        assert_eq!(records[0]["tags"], json!(["x-team-red", "x-copy-[redacted]", long]));
        let details = &records[0]["details"];
        assert_eq!(details["query"], json!(["page", "[redacted]", "[redacted]"]));
        let sent = ["user-agent", "x-team", "x-partner"].map(|it| &details["request_headers"][it]);
        assert_eq!(sent, ["curl", "red", "[redacted]"]);
        assert_eq!(details["response_headers"]["content-type"], "application/json");
        assert_contains(&records[0]["steps"].to_string(), "every path and method is allowed");
        assert_eq!(records[1]["status"], 403);

        let found = findings(&rig, "").await;
        assert_eq!(found["ignored"].as_array().unwrap().len(), 3, "{found:#}");
    }
}

#[tokio::test]
async fn the_credentials_that_a_proxy_is_told_to_pass_on_are_not_recorded() {
    let injected = versioned(json!({"global_headers": {"Via": "secrets://hidden"}}));
    let api = patched(injected, json!({"enable_detailed_recording": true}));
    let mut rig = Rig::start(api, json!({}), &format!("{ASKED}secrets.hidden = 'hush'")).await;
    let reply = question(&rig, "/auth", "GET", "/orders/a?key=hush").bearer(&alice()).await;
    assert_eq!(reply.assert_status(200).header("via"), "hush");
    let record = rig.access_records().await.remove(0);
    assert_eq!(record["details"]["response_headers"]["authorization"], "[redacted]");
    assert!(!record.to_string().contains("hush"), "{record}");
}

#[tokio::test]
async fn a_traced_request_is_counted_like_any_other() {
    let policies = json!({"all": policy(json!({"quota_max": 2}))});
    let mut rig = Rig::start(classic(json!({"detailed_tracing": true})), policies, "").await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (2, QUOTA_EXCEEDED.into()));
    let steps = rig.access_records().await[1]["steps"].to_string();
    assert_contains(&steps, "verified for an earlier request");
    assert_contains(&steps, "of which 0 are left");
}

#[tokio::test]
async fn a_switch_that_cannot_be_honoured_is_warned_of_and_stops_nothing() {
    let rig = Rig::stopped().await;
    rig.configure("access_log = 'off'");
    let faults = json!({
        "use_keyless": true, "enable_jwt": null, "do_not_track": "yes",
        "tag_headers": ["a b", "env://NO_SUCH_NAME"], "detailed_tracing": true,
    });
    rig.api(&patched(with_paths(json!({"track_endpoints": 7})), faults));
    rig.policies(json!({"all": policy(json!({"throttle_interval": "1s"}))}));
    let found = findings(&rig, "").await;
    assert_eq!(found["valid"], true, "{found:#}");
    assert_eq!(fields(&found["gateway"]["warnings"]).len(), 6, "{found:#}");
    assert_eq!(found["ignored"].as_array().unwrap().len(), 6);
}

#[tokio::test]
async fn the_tower_layer_warns_of_each_switch_that_needs_an_access_log() {
    let rig = Rig::stopped().await;
    let on = json!({"enabled": true});
    let tags = json!({"trafficLogs": {"enabled": true, "tagHeaders": ["X-Colour"]}});
    let none = || json!({});
    // With only one subscriber, `tracing` lets another test's thread switch a message off for good.
    let _second = tracing::Dispatch::new(NoSubscriber::new());
    for (api, field) in [
        (classic(json!({"enable_detailed_recording": true})), Some("enable_detailed_recording")),
        (classic(json!({"detailed_tracing": true})), Some("detailed_tracing")),
        (classic(json!({"tag_headers": ["X-Colour"]})), Some("tag_headers")),
        (with_paths(json!({"track_endpoints": [{"path": "/items"}]})), Some("track_endpoints")),
        (in_oas(tags, none(), none()), Some("tagHeaders")),
        (in_oas(none(), json!({"detailedActivityLogs": on}), none()), Some("detailedActivityLogs")),
        (classic(json!({"do_not_track": true})), None),
    ] {
        rig.api(&api);
        let file = std::fs::File::create(rig.home.path("layer.log")).unwrap();
        let subscriber = tracing_subscriber::fmt().with_writer(file).finish();
        let _listening = tracing::subscriber::set_default(subscriber);
        GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await.unwrap();
        let log = rig.home.read("layer.log");
        let warning = log.lines().find(|line| line.contains("the tower layer has no access log"));
        match field {
            Some(field) => assert_contains(warning.unwrap_or_default(), field),
            None => assert_eq!(warning, None),
        }
    }
}
