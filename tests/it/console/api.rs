//! The admin API.

use super::*;

async fn start() -> (Postern, AdminApi) {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    (postern, api)
}

#[tokio::test]
async fn users_and_groups() {
    let (postern, api) = start().await;
    let added = api
        .call("POST users")
        .json(&json!({"username": "d/a+v e", "password": "first password"}))
        .await;
    let id = added.assert_status(201).json().text("id").to_owned();
    assert_eq!(api.call("GET users/d%2Fa+v%20e").await.ok()["id"], id);
    api.call(&format!("PUT users/{id}"))
        .json(&json!({"username": "dave", "claims": {"name": "Dave"}}))
        .await
        .ok();
    api.call("PUT users/dave/password").json(&json!({"password": PASSWORD})).await.ok();
    api.call("PUT groups/staff/members/dave").await.ok();
    assert_eq!(
        api.items("GET groups?search=staff").await,
        [json!({"name": "staff", "members": 2})]
    );
    assert_eq!(
        api.items("GET groups/staff/members?search=dave").await[0]["claims"],
        json!({"name": "Dave", "groups": ["staff"]})
    );
    api.call("DELETE groups/staff/members/dave").await.ok();
    assert_eq!(api.items("GET groups/staff/members").await.len(), 1);

    let shop = postern.app("shop");
    let sign_in = async || shop.sign_in_with(&mut postern.browser(), "dave", &[]).await;
    for list in ["grants", "sessions"] {
        postern.pass(1).await;
        let tokens = sign_in().await;
        let id = api.items(&format!("GET {list}?search=dave")).await[0].text("id").to_owned();
        api.call(&format!("DELETE {list}/{id}?provider={ACME}")).await.assert_status(404);
        api.call(&format!("DELETE {list}/{id}")).await.ok();
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    }
    assert_eq!(api.call("GET users/dave/consents").await.ok()[0]["client_id"], "shop");
    for line in
        ["DELETE users/dave/consents/shop", "POST users/dave/sign-out", "POST users/dave/disable"]
    {
        let tokens = sign_in().await;
        api.call(line).await.ok();
        shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    }
    assert_eq!(api.call("POST users/dave/enable").await.ok()["status"], "active");
    api.call("DELETE users/dave").await.ok();
    assert_eq!(postern.run("user list --json").await.json().as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn clients_scopes_keys_and_providers() {
    let (postern, api) = start().await;
    let metadata =
        json!({"client_id": "robot", "grant_types": ["client_credentials"], "scope": "a"});
    let added = api.call("POST clients").json(&metadata).await.assert_status(201).json();
    let robot = postern.app("robot").using(Auth::Basic(added.text("client_secret").into()));
    assert_eq!(
        api.call("PUT clients/robot").json(&metadata.with(json!({"scope": "b"}))).await.ok()["client_secret"],
        Value::Null
    );
    assert_eq!(robot.client_credentials(&[]).await.ok()["scope"], "b");
    assert!(!api.call("GET clients").await.body.contains(added.text("client_secret")));
    api.call("PUT clients/robot").json(&json!({"client_id": "other"})).await.assert_status(400);
    let rotated =
        api.call("POST clients/robot/rotate-secret").json(&json!({"overlap": 0})).await.ok();
    robot.client_credentials(&[]).await.assert_status(401);
    let robot = robot.using(Auth::Basic(rotated.text("client_secret").into()));
    for (line, status) in [
        ("POST clients/robot/disable", 401),
        ("POST clients/robot/enable", 200),
        ("DELETE clients/robot", 401),
    ] {
        api.call(line).await.ok();
        robot.client_credentials(&[]).await.assert_status(status);
    }

    api.call("PUT scopes").json(&json!({"name": "hr", "claims": ["department"]})).await.ok();
    assert!(postern.discovery().await.texts("scopes_supported").contains(&"hr"));
    api.call("DELETE scopes/hr").await.ok();
    api.call("DELETE scopes/hr").await.assert_status(404);
    assert_eq!(api.call("GET scopes").await.ok().as_array().unwrap().len(), 8);

    let kid = api.call("POST keys/rotate").json(&json!({"alg": "RS256"})).await.ok()[0]
        .text("kid")
        .to_owned();
    assert_contains(&postern.jwks().await.to_string(), &kid);
    api.call(&format!("DELETE keys/{kid}")).await.ok();
    assert!(!api.call("GET keys").await.body.contains(&kid));

    for (action, status) in [("disable", 404), ("enable", 200)] {
        api.call(&format!("POST provider/{action}?provider={ACME}")).await.ok();
        postern.at(ACME).get("/oauth/jwks").await.assert_status(status);
    }
    assert_eq!(api.call("GET providers").await.ok().as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn bad_input_is_named() {
    let (_postern, api) = start().await;
    for (request, status, part) in [
        (api.call("POST users").json(&json!({"username": "x"})), 400, r#""field":"password""#),
        (
            api.call("POST users").json(&json!({"usrname": "x"})),
            400,
            "the nearest known key is `username`",
        ),
        (api.call("POST users").body("application/json", "["), 400, "expected a JSON object"),
        (api.call("POST users").body("application/json", "x".repeat(200_000)), 413, "bytes long"),
        (api.call("GET users?page=x"), 400, r#""field":"page""#),
        (api.call("GET users?provider=nonsense"), 404, "no such provider"),
        (api.call("GET users/a%00b"), 404, "no such route"),
        (api.call("GET nothing"), 404, "no such route"),
        (api.call("PATCH users"), 405, "no such route"),
    ] {
        let reply = request.await;
        assert_contains(&reply.assert_status(status).body, part);
        assert_eq!(reply.json()["reference"], reply.header("x-request-id"));
    }
}

#[tokio::test]
async fn the_document_is_whole_and_describes_what_is_answered() {
    let (_postern, api) = start().await;
    let document = api.call("GET openapi.json").await.ok();
    for reference in document.to_string().split(r##""$ref":"#"##).skip(1) {
        let pointer = reference.split('"').next().unwrap();
        assert!(document.pointer(pointer).is_some(), "{pointer}");
    }
    let schemas = &document["components"]["schemas"];
    assert_eq!(
        api.call("GET users/bob").await.ok().names(),
        schemas["UserView"]["properties"].names()
    );
    let described = schemas["ClientView"]["properties"].names();
    assert!(
        api.call("GET clients/shop").await.ok().names().iter().all(|name| described.contains(name))
    );
    assert_eq!(sorted(schemas["NewUser"].texts("required")), ["password", "username"]);
}
