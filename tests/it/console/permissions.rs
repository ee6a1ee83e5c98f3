//! The console and the admin API apply the same rules, since both leave them to the operations.

use super::*;

const SECOND: &str = "http://second.localhost";

/// Posts `fields` to a page with a valid form token, whether or not the page offers such a form.
async fn post(console: &mut Console, path: &str, fields: Fields<'_>) -> Page {
    let inputs = console.open("/groups").await.tags("input");
    let token = inputs.iter().find(|input| input["name"] == "form_token").unwrap();
    let form = [&[("form_token", token.text("value"))], fields].concat();
    let request = console.0.request("POST", &format!("/admin{path}")).form(&form);
    console.0.follow(request).await
}

/// The console's path to the page of the one provider that `search` finds.
async fn provider_page(console: &mut Console, search: &str) -> String {
    let links = console.open(&format!("/providers?search={search}")).await.tags("a");
    let link = links.iter().rfind(|link| link.text("href").ends_with("/provider")).unwrap();
    link.text("href").strip_prefix("/admin").unwrap().to_owned()
}

async fn status_of(api: &AdminApi, issuer: &str) -> Value {
    let providers = api.call("GET providers").await.ok();
    let mut providers = providers.as_array().unwrap().iter();
    providers.find(|provider| provider["issuer"] == issuer).unwrap()["status"].clone()
}

#[tokio::test]
async fn only_a_command_disables_the_provider_that_the_administrator_signed_in_through() {
    let (postern, mut console, api) = at_work().await;
    let reason = "signed in through this provider";
    assert!(!console.open("/provider").await.body.contains(r#"value="disable""#));
    let refused = post(&mut console, "/provider", &[("do", "disable")]).await;
    assert_contains(&refused.assert_status(409).body, reason);
    for query in [String::new(), format!("?provider={}", postern.issuer)] {
        let refused = api.call(&format!("POST provider/disable{query}")).await;
        assert_contains(&refused.assert_status(409).body, reason);
    }
    assert_eq!(status_of(&api, &postern.issuer).await, "active");

    let acme = provider_page(&mut console, "acme").await;
    console.act(&acme, "disable", &[]).await.assert_status(200);
    assert_eq!(status_of(&api, ACME).await, "disabled");
    api.call(&format!("POST provider/enable?provider={ACME}")).await.ok();
    api.call(&format!("POST provider/disable?provider={ACME}")).await.ok();
    assert_eq!(status_of(&api, ACME).await, "disabled");

    postern.run(&format!("provider disable {}", postern.issuer)).await.ok();
    postern.run(&format!("provider enable {}", postern.issuer)).await.ok();
    api.call("GET users").await.ok();
}

#[tokio::test]
async fn a_tenants_administrator_neither_disables_nor_enables_its_providers() {
    let (postern, _, alice) = at_work().await;
    alice.store("POST providers", json!({"issuer": SECOND, "tenant": "acme"})).await;
    let acme = postern.at(ACME);
    let mut console = Console::of(&acme, "carol").await;
    let api = AdminApi::of(&postern, &acme, "carol").await;
    assert_eq!(api.call("GET providers").await.ok().as_array().unwrap().len(), 2);
    let second = provider_page(&mut console, "second").await;

    for (action, status) in [("disable", "active"), ("enable", "disabled")] {
        let refused = post(&mut console, &second, &[("do", action)]).await;
        assert_contains(&refused.assert_status(403).body, "whole server");
        let line = format!("POST provider/{action}?provider={SECOND}");
        assert_contains(&api.call(&line).await.assert_status(403).body, "whole server");
        assert_eq!(status_of(&api, SECOND).await, status);
        alice.call(&line).await.ok();
    }
    console.act(&second, "settings", &[("name", "Second")]).await.assert_status(200);
}

#[tokio::test]
async fn nobody_removes_their_own_account_but_one_with_its_id_in_another_tenant_is_not_theirs() {
    let (_postern, mut console, api) = at_work().await;
    let alice = api.call("GET users/alice").await.ok();
    let id = alice.text("id");
    let own_page = format!("/user?id={id}");
    for (path, action) in
        [(&*own_page, "disable"), (&*own_page, "delete"), ("/administrators", "dismiss")]
    {
        let refused = post(&mut console, path, &[("do", action), ("id", id)]).await;
        assert_contains(&refused.assert_status(409).body, "your own account");
    }
    for line in ["POST users/alice/disable", "DELETE users/alice", "DELETE administrators/alice"] {
        assert_contains(&api.call(line).await.assert_status(409).body, "your own account");
    }

    let other = json!({"id": id, "username": "dave", "password": PASSWORD});
    api.store(&format!("POST users?provider={ACME}"), other).await;
    let at_acme = provider_page(&mut console, "acme").await.replace("/provider", &own_page);
    console.act(&at_acme, "disable", &[]).await.assert_status(200);
    let enabled = api.call(&format!("POST users/dave/enable?provider={ACME}")).await.ok();
    assert_eq!(enabled["status"], "active");
}

#[tokio::test]
async fn the_console_leaves_out_the_command_that_an_error_suggests() {
    let (postern, mut console, api) = at_work().await;
    let hint = "`postern client list` shows them";
    postern.run("client delete nothing").await.assert_failed(hint);
    assert_contains(&api.call("GET clients/nothing").await.assert_status(404).body, hint);
    let page = console.open("/client?id=nothing").await;
    assert_contains(&page.assert_status(404).body, "There is no client");
    assert!(!page.body.contains("postern client list"));

    let fields = [("username", "bob"), ("tenant", "nowhere")];
    let form = console.act("/administrators", "appoint", &fields).await;
    assert_contains(&form.assert_status(400).body, "No provider has this tenant.");
}
