//! The commands that show and edit records.

use super::*;

#[tokio::test]
async fn roles_and_groups_are_edited_in_part_and_say_what_remains() {
    let postern = Postern::start("").await;
    add_user(&postern, json!({"username": "dave"})).await;
    assert_contains(postern.run("role list").await.ok(), "No roles yet");
    run_all(
        &postern,
        "role add read@shop
         role add write@shop
         role add payroll --description Wages --include read@shop --for-new-users
         group add finance --parent staff --role payroll --attribute cost_centre=4711
         user edit dave --group finance --group staff --role payroll",
    )
    .await;
    let line =
        "role edit payroll --include write@shop --remove-include read@shop --unset for_new_users";
    assert_eq!(
        postern.run(&format!("{line} --json")).await.json(),
        json!({"id": "payroll", "name": "payroll", "description": "Wages", "includes": ["write@shop"], "origin": "added"})
    );
    let group = postern.run("group edit finance --attribute site=Lyon --json").await.json();
    assert_eq!(group["attributes"], json!({"cost_centre": 4711, "site": "Lyon"}));
    for (line, words) in [
        ("role take payroll --user dave", "still holds it through the group finance"),
        ("group remove-member staff dave", "still in staff through the group finance"),
        ("user edit dave --remove-role payroll", "still have payroll through the group finance"),
        ("group add-member fnance dave", "there was no group fnance"),
        ("role holders write@shop", "the role payroll"),
        ("role holders payroll --direct", "Nobody"),
        ("group list", "/staff/finance"),
        ("group show finance", "attributes.site"),
        ("role show payroll", "finance"),
        ("user show dave", "memberships.roles.write@shop"),
    ] {
        assert_contains(postern.run(line).await.ok(), words);
    }
    for (line, words) in [
        ("role give payroll", "--user"),
        ("role give payroll --user dave --group finance", "cannot be used with"),
        ("role edit payroll --unset descripton", "descripton: it is not set"),
        ("group edit finance --set parnet=staff", "`parent`"),
        ("group members nowhere", "no group"),
        ("group remove-member nowhere dave", "no group"),
    ] {
        postern.run(line).await.assert_failed(words);
    }
}

#[tokio::test]
async fn a_user_is_edited_in_one_step_and_a_new_address_is_unverified() {
    let postern = Postern::start("").await;
    let claims =
        json!({"email": "dave@example.com", "email_verified": true, "locale": "fr", "tags": []});
    add_user(&postern, json!({"id": "d", "username": "dave", "claims": claims})).await;
    let edit = async |options: &str| postern.run(&format!("user edit d {options} --json")).await;

    let renamed =
        edit("--username david --claim address.postal_code=69001 --remove-claim locale").await;
    let expected = claims.with(json!({"locale": null, "address": {"postal_code": "69001"}}));
    assert_eq!(renamed.json()["claims"], expected);
    postern.app("shop").sign_in_with(&mut postern.browser(), "david", &[]).await;
    assert!(!edit("--email new@example.com").await.json()["claims"].has("email_verified"));
    assert_eq!(edit("--email-verified").await.json()["claims"]["email_verified"], true);

    for (options, words) in [
        ("--name Lost --role nothing", "no role"),
        ("--name Lost --username ALICE", "another user has this name"),
        ("--name Lost --claim sub=x", "belongs to the protocol"),
        ("--name Lost --remove-claim email --email-verified", "no address"),
    ] {
        edit(options).await.assert_failed(words);
    }
    assert!(!postern.run("user show david --json").await.json()["claims"].has("name"));
    postern.run("user edit alice --name A").await.assert_failed("declared");
}

#[tokio::test]
async fn editing_a_client_keeps_its_secret_and_a_limit_that_admits_nobody() {
    let postern = Postern::start("").await;
    let add = "client add wiki --redirect-uri https://wiki.example/cb --set groups=[] --json";
    let secret = postern.run(add).await.json().text("client_secret").to_owned();
    let wiki = postern.app("wiki").using(Auth::Basic(secret.clone()));
    let edited = postern.run("client edit wiki --name Wiki --set skip_consent=true --json").await;
    assert_eq!(edited.json()["client_name"], "Wiki");
    assert_eq!(wiki.authorize(&[]).await.error(), "access_denied");
    postern.run("client edit wiki --unset groups").await.ok();
    wiki.sign_in(&[]).await;
    let shown = postern.run("client show wiki").await;
    assert_contains(shown.ok(), "https://wiki.example/cb");
    assert!(!shown.ok().contains(&secret) && !edited.ok().contains(&secret));

    postern.run("client add app --public --redirect-uri https://app.example/cb").await.ok();
    let confidential = postern.run("client edit app --unset token_endpoint_auth_method").await;
    assert_contains(confidential.ok(), "The secret is shown only now");
    for (line, words) in [
        ("client edit wiki --set client_id=other", "cannot change"),
        ("client edit wiki --redirect-uri nonsense", "redirect_uris"),
        ("client edit shop --name Shop", "declared"),
        ("client show nothing", "no client"),
    ] {
        postern.run(line).await.assert_failed(words);
    }
}

#[tokio::test]
async fn a_scope_and_its_mappings_are_managed_by_commands() {
    let postern = Postern::start(&format!("[[scopes]]\nname = 'fixed'\n{}", hr(""))).await;
    run_all(
        &postern,
        "scope add pay --group staff --set mappings=[{claim='org.unit',attribute='department'}]
         scope edit pay --set mappings.1={claim='tier',from='value',value='gold'}",
    )
    .await;
    let claims = jwt::claims(sign_in(&postern, "alice").await.text("id_token"));
    assert_eq!((&claims["org"], &claims["tier"]), (&json!({"unit": "Sales"}), &json!("gold")));
    postern.run("scope edit pay --unset mappings.0").await.ok();
    let scope = postern.run("scope show pay --json").await.json();
    assert_eq!(
        (scope.texts("groups"), scope["mappings"][0].text("claim")),
        (vec!["staff"], "tier")
    );
    postern.run("scope edit pay --set roles=[]").await.ok();
    assert_contains(postern.run("scope list").await.ok(), "nobody");
    assert_contains(postern.run("scope show pay").await.ok(), "[]");
    for (line, words) in [
        ("scope add pay", "already defined"),
        ("scope edit pay --set mappings.0.claim=sub", "mappings.0"),
        ("scope edit nothing --claim a", "no definition"),
        ("scope edit fixed --claim a", "declared"),
    ] {
        postern.run(line).await.assert_failed(words);
    }
    postern.run("scope delete pay").await.assert_failed("anyone would get \"pay\" through hr");
    postern.run("scope edit pay --unset roles").await.ok();
    assert_contains(postern.run("scope delete pay").await.ok(), "now get it for everyone: hr");
}
