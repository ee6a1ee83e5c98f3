//! Taking away a way of signing in warns of who is locked out.

use super::*;

const NEW: &str = "http://new.localhost";

/// Gives the path of its console, as another provider's.
async fn add_provider(console: &mut Console, tenant: &str) -> String {
    let page = console.act("/providers/new", "add", &[("issuer", NEW), ("tenant", tenant)]).await;
    let action = page.tags("form")[0].text("action").to_owned();
    action.strip_prefix("/admin").unwrap().strip_suffix("/provider").unwrap().to_owned()
}

async fn add_upstream(api: &AdminApi, mock: &Mock, id: &str) {
    let upstream = json!({"id": id, "issuer": mock.url(&format!("/{id}")), "client_id": "us", "client_secret": "x"});
    api.store(&format!("POST upstreams?provider={NEW}"), upstream).await;
}

#[tokio::test]
async fn unticking_passwords_asks_first_if_nobody_could_sign_in() {
    let (postern, mut console, _) = at_work().await;
    let path = format!("{}/provider", add_provider(&mut console, "").await);
    let takes_passwords =
        async || postern.at(NEW).browser().open("/account").await.kind() == "login";
    let warned = console.act(&path, "settings", &[("passwords", ""), ("name", "New")]).await;
    assert_contains(&warned.assert_status(409).body, "locks everybody out");
    console.send(&warned, "settings", &[]).await.assert_status(409);
    assert!(takes_passwords().await);

    let saved = console.send(&warned, "settings", &[("confirmed", "true")]).await;
    assert_contains(&saved.assert_status(200).body, "neither passwords nor an upstream");
    assert_eq!(saved.element("settings-name").unwrap()["value"], "New");
    assert!(!takes_passwords().await);
}

#[tokio::test]
async fn unticking_passwords_names_the_administrators_who_have_no_link() {
    let ((_postern, mut console, api), mock) = (at_work().await, Mock::start().await);
    let path = format!("{}/provider", add_provider(&mut console, "acme").await);
    add_upstream(&api, &mock, "corp").await;
    let warned = console.act(&path, "settings", &[("passwords", "")]).await;
    assert_contains(&warned.assert_status(409).body, "sign in at this provider: carol");
}

#[tokio::test]
async fn only_the_last_upstream_goes_with_a_warning() {
    let ((postern, mut console, api), mock) = (at_work().await, Mock::start().await);
    let at = add_provider(&mut console, "").await;
    add_upstream(&api, &mock, "one").await;
    add_upstream(&api, &mock, "two").await;
    console
        .act(&format!("{at}/provider"), "settings", &[("passwords", "")])
        .await
        .assert_status(200);
    console.act(&format!("{at}/upstream?id=one"), "disable", &[]).await.assert_status(200);

    let last = format!("{at}/upstream?id=two");
    let hidden = [("other", r#"{"hidden": true}"#)];
    for (action, fields) in [("disable", &[][..]), ("delete", &[]), ("save", &hidden)] {
        let warned = console.act(&last, action, fields).await;
        assert_contains(&warned.assert_status(409).body, "locks everybody out");
    }
    console.act(&last, "delete", &[("confirmed", "true")]).await.assert_status(200);

    postern.run(&format!("upstream enable one --provider {NEW}")).await.ok();
    let disabled = postern.run(&format!("upstream disable one --provider {NEW}")).await;
    assert_contains(disabled.ok(), "warning: this locks everybody out");
}

#[tokio::test]
async fn adding_or_enabling_a_provider_without_passwords_warns_of_the_tenants_console() {
    let (postern, mut console, api) = at_work().await;
    let warning = "locks out these administrators: carol";
    let added =
        postern.run(&format!("provider add {NEW} --tenant acme --set passwords=false")).await;
    assert_contains(added.ok(), warning);
    assert!(!postern.run(&format!("provider disable {NEW}")).await.ok().contains("warning"));

    let list = console.open("/providers?search=new.localhost").await;
    let links = list.tags("a");
    let link = links.iter().rfind(|it| it.text("href").ends_with("/provider")).unwrap();
    let path = link.text("href").strip_prefix("/admin").unwrap();
    let warned = console.act(path, "enable", &[]).await;
    assert_contains(&warned.assert_status(409).body, warning);
    assert!(api.call("GET providers").await.body.contains("disabled"));
    console.send(&warned, "enable", &[("confirmed", "true")]).await.assert_status(200);
    assert!(!api.call("GET providers").await.body.contains("disabled"));
}

#[tokio::test]
async fn an_imported_link_to_an_entra_tenant_counts_as_a_way_to_sign_in() {
    let (postern, mut console, api) = at_work().await;
    let mock = Mock::start().await;
    let path = format!("{}/provider", add_provider(&mut console, "").await);
    let entra = json!({
        "id": "entra", "preset": "entra", "issuer": mock.url("/common/v2.0"),
        "allowed_tenants": ["*"], "client_id": "us", "client_secret": "x",
    });
    api.store(&format!("POST upstreams?provider={NEW}"), entra).await;
    let linked = |name: &str, issuer: &str| {
        let link = json!({"issuer": mock.url(issuer), "subject": name});
        json!({"username": name, "password": PASSWORD, "links": [link]})
    };
    let users = json!([linked("dave", "/tenant-1/v2.0"), linked("erin", "/elsewhere")]);
    postern.home.write("users.json", users.to_string());
    for command in ["user import users.json", "admin add dave", "admin add erin"] {
        postern.run(&format!("{command} --provider {NEW}")).await.ok();
    }
    let warned = console.act(&path, "settings", &[("passwords", "")]).await;
    assert_contains(&warned.assert_status(409).body, "sign in at this provider: erin.");
}
