//! The groups and roles that an administrator gives to someone from an upstream.

use super::*;

#[tokio::test]
async fn they_outlast_the_upstreams_claims_which_give_no_roles() {
    let (upstream, postern) = start("").await;
    for line in [
        "role add payroll",
        "role add newcomer --for-new-users",
        "group add finance --parent staff --role payroll",
        "group add guests --for-new-users",
    ] {
        postern.run(line).await.ok();
    }
    let listed = async |line: &str| postern.run(&format!("{line} --json")).await.json();
    let claims = upstream.sign_in(&postern, json!({"groups": ["finance"]})).await;
    assert_eq!(sorted(claims.texts("groups")), ["finance", "guests"]);
    let member = listed("group members finance").await[0].clone();
    assert_eq!(member["through"], json!([{"kind": "upstream_claim"}]));
    assert_eq!(
        (member.texts("roles"), member.texts("local_groups")),
        (vec!["newcomer"], vec!["guests"])
    );
    assert_eq!(listed("role holders payroll").await, json!([]));
    let id = member.text("id");
    postern
        .run(&format!("group remove-member finance {id}"))
        .await
        .assert_failed("an upstream puts");
    postern
        .run(&format!("user edit {id} --name Carol"))
        .await
        .assert_failed("come from an upstream");

    let line =
        format!("user edit {id} --group finance --remove-group guests --remove-role newcomer");
    postern.run(&line).await.ok();
    let claims = upstream.sign_in(&postern, json!({"groups": ["sales"]})).await;
    assert_eq!(sorted(claims.texts("groups")), ["finance", "sales", "staff"]);
    assert_eq!(listed("role holders payroll").await[0]["roles"], json!([]));
}
