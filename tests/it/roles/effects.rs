//! What a change to groups and roles does to sign-ins and tokens.

use super::*;
use crate::account::Phone;

#[tokio::test]
async fn someone_who_leaves_finance_loses_payroll_at_the_next_refresh_on_every_node() {
    let (postern, api) = start(&hr("")).await;
    let other = postern.second_node().await;
    run_all(
        &postern,
        "role add reports
         role add payroll --include reports
         group add finance --role payroll
         group add-member finance dave",
    )
    .await;
    other.tick().await;
    let tokens = sign_in(&other, "dave").await;
    assert_eq!(roles_in(&tokens), ["payroll", "reports"]);

    api.call("DELETE groups/finance/members/dave").await.ok();
    let tokens = tokens.with(other.app("hr").refresh(&tokens, &[]).await.ok());
    assert_eq!(roles_in(&tokens), [""; 0]);

    api.call("PUT groups/finance/members/dave").await.ok();
    api.store("PUT roles/payroll", json!({"name": "payroll"})).await;
    other.tick().await;
    assert_eq!(roles_in(&other.app("hr").refresh(&tokens, &[]).await.ok()), ["payroll"]);
}

#[tokio::test]
async fn a_subgroups_members_meet_the_limits_of_clients_and_scopes() {
    let scope = "[[scopes]]\nname = 'pay'\ngroups = ['finance']\n";
    let (postern, _) = start(&format!("{scope}{}", hr("groups = ['staff']"))).await;
    let app = postern.app("hr");
    run_all(&postern, "group add finance\ngroup add clerks\ngroup add-member clerks dave").await;
    assert_eq!(postern.browser().go_through(&app.url(&[]), "dave").await.error(), "access_denied");

    run_all(&postern, "group edit finance --parent staff\ngroup edit clerks --parent finance")
        .await;
    let tokens = sign_in(&postern, "dave").await;
    assert_eq!(words(tokens.text("scope")), ["groups", "openid", "pay", "roles"]);
    let groups = postern.userinfo_for(&tokens).await.ok();
    assert_eq!(sorted(groups.texts("groups")), ["clerks", "finance", "staff"]);

    postern.run("group edit clerks --parent staff").await.ok();
    let tokens = tokens.with(app.refresh(&tokens, &[]).await.ok());
    assert_eq!(words(tokens.text("scope")), ["groups", "openid", "roles"]);
    postern.run("group edit clerks --unset parent").await.ok();
    app.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_subgroups_members_need_the_second_factor_and_no_deletion_lifts_that() {
    let demand = "[accounts]\nsecond_factor_groups = ['admins']\n";
    let (postern, _) = start(&format!("{demand}{}", hr(""))).await;
    run_all(&postern, "group add admins\ngroup add on-call\ngroup add-member on-call dave").await;
    let tokens = sign_in(&postern, "dave").await;
    postern.run("admin add dave").await.ok();
    let api = AdminApi::of(&postern, &postern, "dave").await;

    api.store("PUT groups/on-call", json!({"name": "on-call", "parent": "admins"})).await;
    assert_refused(api.call("GET groups"), 401, "needed a second factor").await;
    postern.app("hr").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("hr").url(&[])).await;
    let page = browser.log_in(&login, "dave").await;
    Phone::set_up(&mut browser, &page).await;
    let profile = browser.open("/account/profile").await;
    assert_contains(&profile.body, "<bdi>on-call</bdi>, <bdi>admins</bdi>");

    postern.run("group delete on-call").await.assert_failed("need a second factor");
    run_all(&postern, "group remove-member on-call dave\ngroup delete on-call").await;
    postern.run("group delete admins").await.assert_failed("accounts.second_factor_groups");
}

#[tokio::test]
async fn a_tenants_providers_share_its_roles_and_other_tenants_have_their_own() {
    const SIBLING: &str = "http://sibling.localhost";
    let sibling = provider(SIBLING, &format!("tenant = 'default'\n{}", hr("")));
    let (postern, alice) = start(&sibling).await;
    run_all(&postern, "role add payroll\ngroup add finance\ngroup add-member finance dave").await;
    assert_eq!(roles_in(&sign_in(&postern.at(SIBLING), "dave").await), [""; 0]);
    alice.call("PUT roles/payroll/groups/finance").await.ok();
    assert_eq!(roles_in(&sign_in(&postern.at(SIBLING), "dave").await), ["payroll"]);

    let carol = AdminApi::of(&postern, &postern.at(ACME), "carol").await;
    assert!(
        carol.items("GET roles").await.is_empty() && carol.items("GET groups").await.is_empty()
    );
    for line in ["GET roles/payroll", "DELETE roles/payroll", "DELETE groups/finance"] {
        carol.call(line).await.assert_status(404);
        carol.call(&format!("{line}?provider={}", postern.issuer)).await.assert_status(404);
    }
    let borrowed = json!({"name": "finance", "roles": ["payroll"]});
    assert_refused(carol.call("POST groups").json(&borrowed), 400, "no role").await;
    carol.store("POST roles", json!({"name": "payroll"})).await;
    carol.store("POST groups", borrowed).await;
    assert!(carol.items("GET roles/payroll/users?reach=all").await.is_empty());
    for line in ["DELETE groups/finance", "DELETE roles/payroll"] {
        assert_eq!(carol.call(line).await.ok()["users"], 0);
    }
    assert_eq!(roles_of(&postern, "dave").await, ["payroll"]);
}

#[tokio::test]
async fn a_service_client_gets_a_scope_for_as_long_as_it_holds_its_role() {
    let (postern, api) = start("").await;
    // A scope's groups bind only people.
    run_all(
        &postern,
        "role add payroll\nscope add pay --role payroll\nscope add other --group staff",
    )
    .await;
    let metadata =
        json!({"client_id": "robot", "grant_types": ["client_credentials"], "scope": "pay other"});
    let secret = api.store("POST clients", metadata).await.text("client_secret").to_owned();
    let robot = postern.app("robot").using(Auth::Basic(secret));
    let granted = async || robot.client_credentials(&[]).await.ok().text("scope").to_owned();
    assert_eq!(granted().await, "other");
    let given = api.call("PUT roles/payroll/clients/robot").await.ok();
    assert_eq!(given["service_account"]["roles"], json!(["payroll"]));
    assert_eq!(words(&granted().await), ["other", "pay"]);
    postern.run("role take payroll --client robot").await.ok();
    assert_eq!(granted().await, "other");
}
