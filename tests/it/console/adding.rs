//! Adding never replaces what is there.

use super::*;

#[tokio::test]
async fn defining_a_scope_again_keeps_its_restriction() {
    let (_postern, mut console, api) = at_work().await;
    let pay = async || {
        let scopes = api.call("GET scopes").await.ok();
        scopes.as_array().unwrap().iter().find(|it| it["name"] == "pay").unwrap().clone()
    };
    api.store("POST scopes", json!({"name": "pay", "groups": ["desk"]})).await;
    let refused = console.act("/scope", "save", &[("name", "pay"), ("description", "Pay")]).await;
    assert_contains(&refused.assert_status(409).body, "already defined");
    api.call("POST scopes").json(&json!({"name": "pay"})).await.assert_status(409);
    assert_eq!(pay().await["groups"], json!(["desk"]));

    api.store("PUT scopes", json!({"name": "pay"})).await;
    assert!(!pay().await.has("groups"));
}

#[tokio::test]
async fn adding_an_administrator_again_neither_demotes_nor_promotes_them() {
    let (postern, mut console, api) = at_work().await;
    let reach = async || {
        let all = api.call("GET administrators").await.ok();
        all.as_array().unwrap().iter().find(|it| it["username"] == "bob").unwrap()["limited_to"]
            .clone()
    };
    let bob = json!({"username": "bob"});
    api.store("POST administrators", bob.clone()).await;
    let again = [("username", "bob"), ("tenant", "acme")];
    let refused = console.act("/administrators", "appoint", &again).await;
    assert_contains(&refused.assert_status(409).body, "already manages the whole server");
    postern.run("admin add bob --tenant acme").await.assert_failed("--replace");
    postern.run("admin add bob").await.ok();
    assert_eq!(reach().await, json!(null));

    postern.run("admin add bob --tenant acme --replace").await.ok();
    console.act("/administrators", "appoint", &again[..1]).await.assert_status(409);
    api.call("POST administrators").json(&bob).await.assert_status(409);
    postern.run("admin add bob").await.assert_failed("already manages the tenant acme");
    assert_eq!(reach().await, "acme");

    api.store("PUT administrators/bob", json!({})).await;
    assert_eq!(reach().await, json!(null));
    assert_eq!(api.items("GET audit?search=administrator.changed").await.len(), 2);
}
