//! Groups, roles, the settings that name them, and the token preview.

use super::controls::{at_fault, boxes};
use super::*;

/// The text of the table's row that begins with `name`.
fn row(page: &Page, name: &str) -> String {
    let text = |html: &str| {
        let parts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1));
        parts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    };
    let rows = page.body.split("<tr>").skip(1).map(|it| text(it.split("</tr>").next().unwrap()));
    let mut rows = rows.filter(|row| row.starts_with(&format!("{name} ")));
    rows.next().unwrap_or_else(|| panic!("no row {name} in {page:?}"))
}

async fn add_dave(api: &AdminApi) -> String {
    let dave = json!({"username": "dave", "password": PASSWORD, "claims": {"unit": "Audit"}});
    format!("/user?id={}", api.store("POST users", dave).await.text("id"))
}

#[tokio::test]
async fn groups_and_roles_are_made_given_traced_and_deleted() {
    let (_postern, mut console, api) = at_work().await;
    let dave = add_dave(&api).await;
    console.act("/roles/new?client=shop", "add", &[("name", "refund")]).await.assert_status(200);
    let payroll = [("name", "payroll"), ("add:includes:00", "refund@shop")];
    console.act("/roles/new", "add", &payroll).await.assert_status(200);
    let refused = console.act("/roles/new", "add", &payroll).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (409, "name"));
    let circle = [("add:includes:00", "payroll")];
    let refused = console.act("/role?id=refund@shop", "settings", &circle).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (400, "find:includes"));

    let finance = [
        ("name", "finance"),
        ("add:roles:00", "payroll"),
        ("attributes.new0.name", "floors"),
        ("attributes.new0.kind", "number"),
        ("attributes.new0.value", "3\r\n4"),
    ];
    let refused = console.act("/groups/new", "add", &finance).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (400, "attributes.new0.value"));
    let page = console.send(&refused, "add", &[("attributes.new0.kind", "list")]).await;
    let stored = api.call("GET groups/finance").await.ok();
    assert_eq!(stored["attributes"], json!({"floors": ["3", "4"]}));
    let again = console.send(&page, "settings", &[("attributes.new0.name", "floors")]).await;
    assert_eq!(at_fault(&again), "attributes.new0.name");

    let page = console.act("/groups/new?parent=finance", "add", &[("name", "audit")]).await;
    assert_eq!(at_fault(&console.send(&page, "add", &[]).await), "find:username");
    console.send(&page, "add", &[("set:username", "dave")]).await.assert_status(200);
    let refused = console.act("/group?id=finance", "settings", &[("set:parent", "audit")]).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (400, "find:parent"));

    for (path, name, expected) in [
        ("/groups", "audit", "audit /finance/audit 1 0 added"),
        ("/group?id=finance", "dave", "dave the group audit active"),
        ("/roles?client=shop", "refund@shop", "refund@shop shop added"),
        ("/role?id=payroll", "dave", "dave the group finance active"),
        ("/role?id=payroll", "finance", "finance Group Gives it to its members"),
        (&dave, "audit", "audit Group direct"),
        (&dave, "refund@shop", "refund@shop Role the role payroll"),
    ] {
        assert_eq!(row(&console.open(path).await, name), expected);
    }
    for path in ["/roles?only=tenant&search=refund", "/role?id=payroll&only=direct"] {
        assert_contains(&console.open(path).await.body, "Nothing matches.");
    }

    console.act(&dave, "assignments", &[("add:roles:00", "payroll")]).await.assert_status(200);
    let page = console.open("/role?id=payroll").await;
    assert_contains(&row(&page, "dave"), "direct , the group finance");
    console.send(&page, "remove", &[]).await.assert_status(200);
    console.act("/group?id=finance", "delete", &[]).await.assert_status(409);
    let stale = console.open("/group?id=audit").await;
    console.send(&stale, "delete", &[]).await.assert_status(200);
    console.send(&stale, "settings", &[("label", "Back")]).await.assert_status(404);
    assert_contains(&console.open(&dave).await.body, "No groups and no roles.");
    console.send(&page, "delete", &[]).await.assert_status(200);
    console.send(&page, "add", &[("username", "dave")]).await.assert_notice(404);
}

#[tokio::test]
async fn declared_records_have_no_forms_and_another_tenant_sees_none_of_them() {
    let postern = administered(
        "[[roles]]\nname = 'payroll'\n[[groups]]\nname = 'finance'\nroles = ['payroll']\n\
         [[scopes]]\nname = 'pay'\nroles = ['payroll']",
    )
    .await;
    let mut alice = Console::of(&postern, "alice").await;
    for path in ["/role?id=payroll", "/group?id=finance", "/scope?id=pay", "/client?id=shop"] {
        let page = alice.open(path).await;
        assert_contains(&page.body, "These belong to the configuration file.");
        assert!(boxes(&page, "shown").is_empty() && !page.body.contains("Delete"), "{path}");
    }
    let mut carol = Console::of(&postern.at(ACME), "carol").await;
    carol.open("/role?id=payroll").await.assert_notice(404);
    for path in ["/roles", "/groups/new", "/scope", "/preview?client=spa&user=bob"] {
        let page = carol.open(path).await;
        assert!(["payroll", "finance", "<pre>"].iter().all(|it| !page.body.contains(it)), "{path}");
    }
    let theirs = [("name", "desk"), ("add:roles:00", "payroll")];
    carol.act("/groups/new", "add", &theirs).await.assert_status(400);
    carol
        .act("/preview", "preview", &[("client", "shop"), ("user", "alice")])
        .await
        .assert_status(404);
}

#[tokio::test]
async fn only_a_recent_login_gives_a_role_even_through_a_group() {
    let (postern, mut console, api) = at_work().await;
    let dave = add_dave(&api).await;
    api.store("POST roles", json!({"name": "payroll"})).await;
    api.store("POST groups", json!({"name": "finance", "roles": ["payroll"]})).await;
    api.store("POST groups", json!({"name": "audit", "parent": "finance"})).await;
    postern.pass(11 * MINUTE).await;
    let forms: [(&str, &str, Fields<'_>); 5] = [
        ("/role?id=payroll", "add", &[("username", "dave")]),
        ("/group?id=audit", "add", &[("username", "dave")]),
        ("/groups", "add", &[("group", "finance"), ("username", "dave")]),
        ("/scope?id=profile", "mappings", &[("mappings.new0.claim", "unit")]),
        (&dave, "assignments", &[("add:roles:00", "payroll")]),
    ];
    let mut login = None;
    for (path, action, fields) in forms {
        let page = console.act(path, action, fields).await;
        assert_eq!(page.kind(), "login", "{path}");
        login = Some(page);
    }
    console.act(&dave, "assignments", &[("find:roles", "pay")]).await.assert_status(200);
    assert_contains(&console.open(&dave).await.body, "No groups and no roles.");
    let back = console.0.log_in(&login.unwrap(), "alice").await;
    assert_eq!(boxes(&back, "remove:roles:"), ["payroll"]);
    assert_eq!(
        row(&console.send(&back, "assignments", &[]).await, "payroll"),
        "payroll Role direct"
    );
}

#[tokio::test]
async fn the_new_settings_of_clients_scopes_and_providers_are_saved() {
    let (_postern, mut console, api) = at_work().await;
    api.store("POST roles", json!({"name": "payroll"})).await;
    let job = json!({"client_id": "job", "grant_types": ["client_credentials"], "scope": "pay"});
    api.store("POST clients", job).await;
    assert_contains(&console.open("/clients/legacy").await.body, "No client has one.");
    let settings = [
        ("default_scopes", "pay"),
        ("add:visible_roles:00", "payroll"),
        ("allow_password_grant", "true"),
        ("access_token_lifetime", "soon"),
    ];
    let refused = console.act("/client?id=job", "settings", &settings).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (400, "access_token_lifetime"));
    let page = console.send(&refused, "settings", &[("access_token_lifetime", "2m")]).await;
    assert_contains(&page.body, "It can then keep or leak them");
    console.send(&page, "service-account", &[("add:service_account.roles:00", "payroll")]).await;
    let stored = api.call("GET clients/job").await.ok();
    let expected = json!({
        "default_scopes": "pay", "visible_roles": ["payroll"], "access_token_lifetime": 120,
        "allow_password_grant": true, "service_account": {"roles": ["payroll"]},
    });
    assert_eq!(stored.clone().with(expected), stored);
    assert_eq!(
        row(&console.open("/clients/legacy").await, "job"),
        "job allow_password_grant active"
    );

    let scope = async |name: &str| {
        let scopes = api.call("GET scopes").await.ok();
        scopes.as_array().unwrap().iter().find(|it| it["name"] == name).unwrap().clone()
    };
    let built_in = scope("roles").await;
    console
        .act("/scope?id=roles", "save", &[("add:roles:00", "payroll"), ("hidden", "true")])
        .await;
    let changes = json!({"roles": ["payroll"], "hidden": true, "origin": "added"});
    assert_eq!(scope("roles").await, built_in.with(changes));
    let page = console.act("/scope?id=profile", "save", &[("standard_claims", "")]).await;
    assert!(!scope("profile").await.has("claims"));
    console.send(&page, "delete", &[]).await.assert_status(200);
    console.send(&page, "mappings", &[("mappings.new0.claim", "unit")]).await.assert_status(409);

    let on = [("keycloak_compatible", "true")];
    let page = console.act("/providers/new", "add", &[("issuer", "http://a.localhost")]).await;
    assert_eq!(at_fault(&console.send(&page, "settings", &on).await), "keycloak_compatible");
    let issuer = [("issuer", "http://b.localhost/realms/b")];
    let page = console.act("/providers/new", "add", &issuer).await;
    let page = console.send(&page, "settings", &on).await;
    let link = page.tags("a").into_iter().find(|it| it.text("href").ends_with("/scopes")).unwrap();
    assert_contains(&console.0.open(link.text("href")).await.body, "web-origins");
}

#[tokio::test]
async fn the_preview_shows_the_claims_or_the_refusal_and_makes_no_token() {
    let (postern, mut console, api) = at_work().await;
    add_dave(&api).await;
    api.store("POST roles", json!({"name": "payroll"})).await;
    let wiki = json!({
        "client_id": "wiki", "redirect_uris": ["https://wiki.example/cb"], "scope": "openid roles",
        "roles": ["payroll"], "mappings": [{"claim": "unit", "to": ["userinfo"]}],
    });
    api.store("POST clients", wiki).await;
    let refused = console.act("/preview", "preview", &[("set:user", "dave")]).await;
    assert_eq!((refused.status, &*at_fault(&refused)), (400, "find:client"));
    let page = console.send(&refused, "preview", &[("set:client", "wiki")]).await;
    assert_contains(&page.body, "It would be refused");

    console.act("/role?id=payroll", "add", &[("username", "dave")]).await.assert_status(200);
    let page = console.send(&page, "preview", &[]).await;
    let has_unit: Vec<_> =
        page.body.split("<pre>").skip(1).map(|it| it.contains("Audit")).collect();
    assert_eq!(has_unit, [false, false, true, false]);
    assert_contains(&page.body, "payroll");
    assert!(!page.body.contains("eyJ"));
    assert_eq!(postern.home.database.count("grants").await, 0);

    let service = console.open("/preview?client=shop").await;
    assert_eq!(service.body.matches("The app would get none.").count(), 2);
    assert_contains(&console.open("/preview?client=shop&user=eve").await.body, "There is no user");
}
