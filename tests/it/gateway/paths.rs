//! Routing, path rules, and the spellings of a path that must not get round them.

use super::rig::*;

async fn granting(url: &str, toml: &str) -> Rig {
    Rig::start(classic(json!({})), json!({"all": allowing(url, &["GET"])}), toml).await
}

async fn statuses<const N: usize>(rig: &Rig, paths: [&str; N]) -> [u16; N] {
    let mut statuses = [0; N];
    for (status, path) in statuses.iter_mut().zip(paths) {
        *status = rig.get(path).bearer(&alice()).await.status;
    }
    statuses
}

#[tokio::test]
async fn the_longest_listen_path_wins() {
    let mut rig = Rig::stopped().await;
    for (id, listen_path, domain) in
        [("a", "/a", ""), ("b", "/a/b", ""), ("c", "/t/{tenant}/c/", ""), ("d", "/a", "d.example")]
    {
        let proxy =
            json!({"listen_path": listen_path, "target_url": format!("http://{{upstream}}/{id}")});
        rig.write(
            &format!("apps/{id}.json"),
            &keyless(json!({"api_id": id, "domain": domain, "proxy": proxy})),
        );
    }
    rig.restart().await;
    for (url, target) in [
        ("/a/x", "/a/x"),
        ("/a/b/x", "/b/x"),
        ("/ax", "/a/x"),
        ("/t/1/c/x", "/c/x"),
        ("http://D.example:80/a/b", "/d/b"),
    ] {
        assert_eq!(rig.get(url).await.ok()["target"], target);
    }
    for path in ["/b", "/t/c/"] {
        assert_eq!(rig.get(path).await.assert_status(404).body, "Not Found");
    }
    assert_eq!(statuses(&rig, ["/a/b;v=1/x", "/a/;v=1/b/x", "/a;v=1/b/x"]).await, [200, 400, 400]);
    rig.configure("http_server_options.enable_strict_routes = true");
    rig.restart().await;
    assert_eq!(statuses(&rig, ["/a", "/a/x", "/ax"]).await, [200, 200, 404]);
}

#[tokio::test]
async fn rules_and_upstream_see_the_same_normal_path() {
    let rig = granting("/public", "").await;
    for (path, target) in [
        ("/orders//public/./a", "/public/a"),
        ("/orders/admin/../%70ublic/%c3%a9%20", "/public/%C3%A9%20"),
        ("/x/../orders/public/?a=/../b", "/public/?a=/../b"),
    ] {
        assert_eq!(rig.get(path).bearer(&alice()).await.ok()["target"], target);
    }
    let forwarded = rig.upstream.requests();
    for (path, status) in [
        ("/orders/public/../admin", 403),
        ("/orders/public/%2e%2E/admin", 403),
        ("/orders/public//../admin", 403),
        ("/orders/admin?/public", 403),
        ("/orders/admin%23/public", 403),
        ("/orders/admin/public", 403),
        ("/orders/public/..;/admin", 400),
        ("/orders/public/..%2fadmin", 400),
        ("/orders/public/..%5cadmin", 400),
        ("/orders/public/%00", 400),
        ("/orders/public/%c0%ae%c0%ae/admin", 400),
        ("/orders/public/%zz", 400),
    ] {
        assert_eq!(statuses(&rig, [path]).await, [status], "{path}");
    }
    assert_eq!(rig.upstream.requests(), forwarded);
}

#[tokio::test]
async fn encoded_slashes_pass_on_request_but_hide_no_dots() {
    let rig = granting("/files/{name}$", "allow_encoded_slashes = true").await;
    assert_eq!(
        rig.get("/orders/files/a%2fb").bearer(&alice()).await.ok()["target"],
        "/files/a%2Fb"
    );
    assert_eq!(statuses(&rig, ["/orders/files/..%2Fadmin", "/orders/files/a/b"]).await, [400, 403]);
}

#[tokio::test]
async fn tyks_two_settings_decide_how_a_rule_is_anchored() {
    let paths = ["/orders/public", "/orders/public/more", "/orders/admin/public"];
    for (prefix, suffix, expected) in [
        (true, true, [200, 403, 403]),
        (true, false, [200, 200, 403]),
        (false, true, [200, 403, 200]),
        (false, false, [200, 200, 200]),
    ] {
        let toml = format!(
            "[gateway.http_server_options]\nenable_path_prefix_matching = {prefix}\nenable_path_suffix_matching = {suffix}"
        );
        assert_eq!(statuses(&granting("/public", &toml).await, paths).await, expected);
    }
}

#[tokio::test]
async fn patterns_are_expressions_with_variables_and_wildcards() {
    for (url, granted, refused) in [
        ("/items/{id}/notes", "/orders/items/1/notes", "/orders/items/1/2/notes"),
        ("/*/notes", "/orders/a/notes", "/orders/a/b/notes"),
        ("/orders/files/*", "/orders/files/a/b", "/orders/file"),
        (r"^/items/\d{2}$", "/orders/items/12", "/orders/items/123"),
        ("/a|/b", "/orders/b", "/orders/admin/../x/b"),
    ] {
        assert_eq!(
            statuses(&granting(url, "").await, [granted, refused]).await,
            [200, 403],
            "{url}"
        );
    }
    assert_eq!(statuses(&granting("/(", "").await, ["/orders/("]).await, [403]);
}

#[tokio::test]
async fn an_open_endpoint_is_matched_whole_and_a_blocked_one_anywhere() {
    let in_classic = with_paths(json!({
        "ignored": [{"path": "/items", "method_actions": {"GET": {"action": "no_action"}}}],
        "black_list": [{"path": "/items/{id}", "method": "GET", "ignore_case": true}, {"path": "/other", "disabled": true}],
    }));
    let operations = json!({"list": {"ignoreAuthentication": {"enabled": true}}, "show": {"block": {"enabled": true, "ignoreCase": true}}});
    for api in [in_classic, extended(json!({"middleware": {"operations": operations}}))] {
        let rig = Rig::serving(api).await;
        rig.get("/orders/items").await.ok();
        for request in [
            rig.http().post("/orders/items"),
            rig.get("/orders/items-all"),
            rig.get("/orders/x/items"),
        ] {
            assert_eq!(request.await.outcome(), NO_TOKEN);
        }
        for path in
            ["/orders/items/1", "/orders/x/ITEMS/1", "/orders/items;x/1", "/orders/%69tems//1"]
        {
            assert_eq!(rig.get(path).bearer(&alice()).await.outcome(), FORBIDDEN, "{path}");
        }
        rig.get("/orders/other").bearer(&alice()).await.ok();
    }
}

#[tokio::test]
async fn an_allow_list_shuts_out_everything_else() {
    for api in [
        with_paths(json!({"white_list": [{"path": "/items", "method": "GET"}]})),
        versioned(json!({"paths": {"white_list": ["/items"]}})),
        extended(json!({"middleware": {"operations": {"list": {"allow": {"enabled": true}}}}})),
    ] {
        let rig = Rig::serving(api).await;
        assert_eq!(rig.get("/orders/items").await.outcome(), NO_TOKEN);
        assert_eq!(statuses(&rig, ["/orders/items", "/orders/x/items"]).await, [200, 403]);
    }
}

#[tokio::test]
async fn what_tyk_keeps_from_the_upstream_stays_away_from_it() {
    let rig = Rig::serving(with_paths(json!({
        "ignored": [{"path": "/mocked", "method_actions": {"GET": {"action": "reply", "code": 200}}}],
        "internal": [{"path": "/inner", "method": "GET"}],
    })))
    .await;
    assert_eq!((rig.get("/orders/mocked").await.status, rig.upstream.requests()), (200, 0));
    assert_eq!(statuses(&rig, ["/orders/inner", "/orders/items"]).await, [403, 200]);
}

#[tokio::test]
async fn a_segments_parameters_earn_no_grant_and_no_waiver() {
    let rig = granting("/users/{id}$", "").await;
    let paths = ["/orders/users/7", "/orders/users/7;v=2", "/orders/users/;x"];
    assert_eq!(statuses(&rig, paths).await, [200, 200, 403]);
    rig.switch_to(with_paths(json!({"ignored": [{"path": "/.*\\.css"}]}))).await;
    assert_eq!(rig.get("/orders/site.css").await.outcome(), "200");
    assert_eq!(rig.get("/orders/admin;.css").await.outcome(), NO_TOKEN);
}

#[tokio::test]
async fn a_blocked_method_is_not_reached_by_another_name() {
    let blocked = json!({"black_list": [{"path": "/admin", "method": "GET"}]});
    let rig = Rig::serving(with_paths(blocked)).await;
    for (method, status) in [("GET", 403), ("HEAD", 403), ("get", 405), ("Get", 405), ("POST", 200)]
    {
        rig.http().request(method, "/orders/admin").bearer(&alice()).await.assert_status(status);
    }
}
