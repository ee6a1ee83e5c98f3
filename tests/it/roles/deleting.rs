//! A deletion leaves nothing that a later namesake would inherit, and lets nobody in.

use super::*;

const ADD_WIKI: &str = "client add wiki --redirect-uri https://wiki.example/cb";

#[tokio::test]
async fn a_later_role_or_group_of_the_name_inherits_nothing() {
    const SIBLING: &str = "http://sibling.localhost";
    let (postern, api) = start(&provider(SIBLING, "tenant = 'default'")).await;
    let wiki = json!({
        "client_id": "wiki", "redirect_uris": ["https://wiki.example/cb"],
        "roles": ["old", "kept"], "groups": ["gone", "staff"],
        "visible_roles": ["old"], "visible_groups": ["gone"],
        "grant_types": ["authorization_code", "client_credentials"],
        "service_account": {"roles": ["old"], "groups": ["gone"]},
    });
    run_all(
        &postern,
        "role add old
         role add kept --include old
         group add team --role old
         group add gone
         scope add pay --role old --role kept --group gone --group staff
         user edit dave --role old --group gone --group team",
    )
    .await;
    api.store(&format!("POST clients?provider={SIBLING}"), wiki).await;
    add_user(&postern, json!({"username": "erin", "local_groups": ["gone"]})).await;

    let said = postern.run("role delete old").await;
    assert_contains(said.ok(), &format!("`visible_roles` of the client \"wiki\" at {SIBLING}"));
    assert_eq!(api.call("DELETE groups/gone").await.ok()["users"], 2);
    for line in ["DELETE roles/old", "DELETE groups/gone"] {
        api.call(line).await.assert_status(404);
    }
    run_all(&postern, "role add old\ngroup add gone").await;
    for (record, people) in [("roles/old", "users"), ("groups/gone", "members")] {
        assert_eq!(api.call(&format!("GET {record}")).await.ok()["references"], json!([]));
        assert!(api.items(&format!("GET {record}/{people}?reach=all")).await.is_empty());
    }
    let wiki = api.call(&format!("GET clients/wiki?provider={SIBLING}")).await.ok();
    assert_eq!((wiki.texts("roles"), wiki.texts("groups")), (vec!["kept"], vec!["staff"]));
    // Unset, these would show everything.
    assert_eq!((&wiki["visible_roles"], &wiki["visible_groups"]), (&json!([]), &json!([])));
    assert_eq!(api.call("GET users/dave").await.ok()["claims"]["groups"], json!(["team"]));
    let event = api.items("GET audit?search=role.deleted").await.remove(0);
    assert_eq!(event["details"]["taken_from"]["users"], 1);
}

#[tokio::test]
async fn what_a_limit_a_setting_or_the_file_depends_on_is_not_deleted() {
    let (postern, api) = start(&hr("groups = ['board', 'staff']")).await;
    run_all(
        &postern,
        &format!(
            "role add payroll
             role add auditor
             role add mapped
             role add ruled
             group add board
             group add finance
             group add clerks --parent finance
             group add-member clerks dave
             role give payroll --user dave
             {ADD_WIKI} --set roles=['payroll']
             scope add pay --group clerks
             scope add audit --role auditor --set mappings=[{{from='added_role',role='mapped'}}]"
        ),
    )
    .await;
    let upstream = json!({
        "id": "corp", "issuer": postern.url("/corp"), "client_id": "us", "client_secret": secret_of("us"),
        "rules": [{"everyone": true, "roles": ["ruled"]}],
    });
    api.store("POST upstreams", upstream).await;
    for (record, words) in [
        ("roles/payroll", "`roles` of the client 'wiki'"),
        ("roles/auditor", "would then admit nobody"),
        ("roles/mapped", "`mappings.0.role` of the scope 'audit'"),
        ("roles/ruled", "`rules.0.roles` of the upstream 'corp'"),
        ("groups/clerks", "`groups` of the scope 'pay'"),
        ("groups/finance", "subgroups first"),
        ("groups/board", "declared in the configuration"),
        ("groups/buyers", "'alice' is declared in the configuration"),
    ] {
        assert_refused(api.call(&format!("DELETE {record}")), 409, words).await;
        api.call(&format!("GET {record}")).await.ok();
    }
    assert_eq!(roles_of(&postern, "dave").await, ["payroll"]);

    run_all(&postern, "client edit wiki --set roles=[]\nrole delete payroll").await;
    let wiki = postern.app("wiki");
    assert_eq!(postern.browser().go_through(&wiki.url(&[]), "dave").await.error(), "access_denied");
}

#[tokio::test]
async fn a_clients_roles_go_with_the_tenants_last_client_of_its_id() {
    const SIBLING: &str = "http://sibling.localhost";
    let (postern, api) = start(&provider(SIBLING, "tenant = 'default'")).await;
    run_all(
        &postern,
        &format!(
            "{ADD_WIKI}
             {ADD_WIKI} --provider {SIBLING}
             role add edit@wiki
             role add admin@wiki --include edit@wiki
             role add chief --include admin@wiki
             client edit wiki --set roles=['edit@wiki']
             scope add pages --role edit@wiki
             user edit dave --role admin@wiki --role chief
             client delete wiki --provider {SIBLING}"
        ),
    )
    .await;
    assert_eq!(roles_of(&postern, "dave").await, ["admin@wiki", "chief", "edit@wiki"]);
    postern.run("client delete wiki").await.assert_failed("`roles` of the scope \"pages\"");

    run_all(&postern, &format!("scope delete pages\nclient delete wiki\n{ADD_WIKI}")).await;
    assert_eq!(api.items("GET roles").await.len(), 1);
    postern.run("role add admin@wiki").await.ok();
    assert_eq!(roles_of(&postern, "dave").await, ["chief"]);
}
