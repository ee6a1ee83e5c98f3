//! Who may see the gateway's pages, and what those pages never show.

use super::desk::*;

const PAGES: [&str; 8] = [
    "/gateway/apis",
    "/gateway/apis/new",
    API,
    "/gateway/policies",
    "/gateway/policies/new",
    POLICY,
    "/gateway/traffic",
    "/gateway/explain",
];

/// Each method and path, from the API's own description, so that none is left out.
async fn routes(desk: &Desk) -> Vec<(String, String)> {
    let document = desk.api("GET", "openapi.json").await.ok();
    let paths = document["paths"].as_object().unwrap().iter();
    let of_path = |(path, item): (&String, &Value)| -> Vec<_> {
        let path = path.trim_start_matches('/').replace("{id}", "orders");
        item.names().iter().map(|method| (method.to_uppercase(), path.clone())).collect()
    };
    let routes: Vec<_> =
        paths.filter(|(path, _)| path.starts_with("/gateway")).flat_map(of_path).collect();
    assert_eq!(routes.len(), 13);
    routes
}

#[tokio::test]
async fn only_an_administrator_of_the_whole_server_gets_in() {
    let mut desk = Desk::with_orders().await;
    let before = desk.postern.home.read("apps/orders.json");
    let mut ordinary = desk.postern.browser();
    ordinary.go_through("/admin", "bob").await.assert_status(403);
    let post = |browser: &Browser, path: &str, form_token: &str| {
        let request = browser.request("POST", &format!("/admin{path}"));
        let fields = [("form_token", form_token), ("do", "delete")];
        request.header("origin", &browser.site.issuer).form(&fields)
    };
    for path in PAGES {
        desk.open(path).await.assert_status(200);
        let mut stranger = desk.postern.browser();
        assert_eq!(stranger.open(&format!("/admin{path}")).await.kind(), "login");
        post(&stranger, path, "x").await.assert_status(403);
        ordinary.open(&format!("/admin{path}")).await.assert_status(403);
        post(&ordinary, path, "x").await.assert_status(403);
        assert!(post(&desk.browser, path, "forged").await.status >= 400);
    }

    desk.postern.run("provider add http://acme.localhost --tenant acme").await.ok();
    let (mut limited, limited_token) = appoint(&desk.postern, "bob", "--tenant acme").await;
    let own_page = limited.open("/admin/users/new").await;
    assert!(!own_page.body.contains("/gateway/"));
    let form = own_page.form();
    let (_, form_token) = form.hidden.iter().find(|(name, _)| name == "form_token").unwrap();
    for path in PAGES {
        for reply in
            [limited.open(&format!("/admin{path}")).await.0, post(&limited, path, form_token).await]
        {
            assert_contains(&reply.assert_status(403).body, "whole server");
        }
    }

    let persons_token = desk.access_token("openid").await;
    for (method, path) in routes(&desk).await {
        let url = desk.postern.url(&format!("/admin/api/{path}"));
        let request = desk.postern.http.request(&method, &url);
        request.clone().await.assert_status(401);
        request.clone().bearer(&persons_token).await.assert_status(401);
        request.bearer(&limited_token).await.assert_status(403);
    }
    assert_eq!(desk.postern.home.read("apps/orders.json"), before);
}

#[tokio::test]
async fn without_a_gateway_each_page_says_how_to_get_one() {
    let mut desk = Desk::start("").await;
    for path in PAGES {
        assert_contains(&desk.open(path).await.assert_status(200).body, "[gateway]");
    }
    assert_contains(&desk.api("GET", "gateway").await.assert_status(404).body, "[gateway]");
}

#[tokio::test]
async fn markup_in_any_name_stays_text() {
    const MARKUP: &str = r#"</textarea>"><mark>'"#;
    let mut desk = Desk::empty().await;
    let scopes = json!({"jwt": {"scope_to_policy": {MARKUP: MARKUP}}});
    let api = classic(
        json!({"api_id": MARKUP, "name": MARKUP, "scopes": scopes, "jwt_default_policies": [MARKUP], MARKUP: 1}),
    );
    let policy =
        json!({"name": MARKUP, "tags": [MARKUP], "quota_max": 1, "access_rights": {MARKUP: {}}});
    let policies = json!({MARKUP: policy}).to_string();
    desk.load(&[("apps/a.json", &api.to_string()), ("policies.json", &policies)]).await;
    let token = desk.signed(json!({"sub": MARKUP}));
    desk.call(&token).await.ok();
    let refused = desk.call(&token).await;

    let id = encode(&[("id", MARKUP)]);
    let mut pages = vec![
        desk.submit("/gateway/explain", "explain", &[("token", &token), ("path", "/orders/items")])
            .await,
    ];
    for path in [
        "/gateway/apis".into(),
        "/gateway/policies".into(),
        "/gateway/policies/new".into(),
        "/gateway/traffic".into(),
        format!("/gateway/api?{id}"),
        format!("/gateway/policy?{id}"),
        format!("/gateway/explain?{id}"),
        format!("/gateway/explain?id={}", refused.header("x-request-id")),
    ] {
        pages.push(desk.open(&path).await);
    }
    for page in pages {
        assert_contains(&page.assert_status(200).body, "mark&#62;");
        assert!(!page.body.contains("<mark"), "{page:?}");
    }
}

#[tokio::test]
async fn no_secret_is_shown_and_saving_keeps_each() {
    let mut desk = Desk::empty().await;
    let proxy = json!({"listen_path": "/orders/", "target_url": "{upstream}?key=canary"});
    let versions = json!({"not_versioned": true, "versions": {"Default": {"global_headers": {"X-Key": "canary"}}}});
    let api = classic(json!({"proxy": proxy, "version_data": versions}));
    desk.load(&[("apps/orders.json", &api.to_string()), ALL]).await;
    let before = desk.file("apps/orders.json");
    desk.save(API, &[("name", "Orders")]).await;
    assert_eq!(desk.file("apps/orders.json"), before.with(json!({"name": "Orders"})));

    let token = desk.signed(json!({}));
    let shown = [
        desk.open(API).await.0,
        desk.open("/gateway/apis").await.0,
        desk.submit("/gateway/explain", "explain", &[("token", &token), ("path", "/orders/")])
            .await
            .0,
        desk.api("GET", "gateway").await,
        desk.api("DELETE", "gateway/apis/orders").await,
        desk.open("/audit/export").await.0,
    ];
    for reply in shown {
        let body = &reply.assert_status(200).body;
        assert!(!body.contains("canary") && !body.contains(SECRET_IN_BASE64), "{body}");
    }
}
