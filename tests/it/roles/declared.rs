//! Groups and roles that belong to the configuration.

use super::*;

const PAYROLL: &str = "[[roles]]\nname = 'payroll'\n";
const FINANCE: &str = "[[groups]]\nname = 'finance'\nroles = ['payroll']\n";

#[tokio::test]
async fn the_file_owns_its_entries_and_one_that_is_removed_counts_for_nothing() {
    let mut postern = Postern::start(&hr("")).await;
    add_user(&postern, json!({"username": "dave"})).await;
    add_user(&postern, json!({"username": "erin", "groups": ["finance"]})).await;
    run_all(&postern, "role add payroll\nrole give payroll --user dave").await;
    let declared = format!("{PAYROLL}{FINANCE}{}{}", hr(""), user("carol", "roles = ['payroll']"));
    postern.reconfigure(&declared).await;
    postern.restart().await;
    for name in ["carol", "dave", "erin"] {
        assert_eq!(roles_in(&sign_in(&postern, name).await), ["payroll"], "{name}");
    }
    for line in [
        "role edit payroll --description x",
        "role delete payroll",
        "group edit finance --label x",
        "group delete finance",
        "role take payroll --group finance",
        "role take payroll --user carol",
        "group add-member finance carol",
    ] {
        postern.run(line).await.assert_failed("declared in the configuration");
    }
    let changes = "audit_events WHERE actor = 'configuration' AND kind LIKE 'role.%'";
    assert_eq!(postern.home.database.count(changes).await, 1);

    postern.reconfigure(&format!("{}{}", hr(""), user("carol", ""))).await;
    for name in ["carol", "dave", "erin"] {
        assert_eq!(roles_in(&sign_in(&postern, name).await), [""; 0], "{name}");
    }
    assert_eq!(postern.run("role list --json").await.json()[0]["origin"], "removed");
    postern.run("role add payroll").await.assert_failed("already a role");
    postern.run("role give payroll --user erin").await.assert_failed("no role");
    postern.run("group edit finance --label x").await.assert_failed("put its entry back");
    postern.run("group add clerks --parent finance").await.assert_failed("no group");
    postern.run("user edit dave --name Dave").await.ok();

    postern.reconfigure(&declared).await;
    assert_eq!(roles_in(&sign_in(&postern, "dave").await), ["payroll"]);
    postern.reconfigure(&hr("")).await;
    run_all(&postern, "role delete payroll\ngroup delete finance").await;
    postern.reconfigure(&declared).await;
    for name in ["dave", "erin"] {
        assert_eq!(roles_of(&postern, name).await, [""; 0], "{name}");
    }
}

#[tokio::test]
async fn the_file_cannot_move_added_groups_too_deep() {
    let chain = |last_parent: &str| {
        let link = |n: u32| format!("[[groups]]\nname = 'g{n}'\nparent = 'g{}'\n", n - 1);
        let links: String = (2..=31).map(link).collect();
        format!(
            "[[groups]]\nname = 'g1'\n{links}[[groups]]\nname = 'last'\nparent = '{last_parent}'\n"
        )
    };
    let mut postern = Postern::start(&chain("g1")).await;
    postern.run("group add inner --parent last").await.ok();
    assert_contains(&postern.refusal_of(&chain("g31")).await, "at most 32 deep");
}

#[tokio::test]
async fn check_reports_every_fault_with_its_place() {
    let home = Home::new().await;
    let own = format!(
        "roles = [
           {{ name = 'a', includes = ['b', 'x1'] }},
           {{ name = 'b', includes = ['a'] }},
           {{ name = 'b' }},
           {{ name = 'c', client = 'nobody' }},
         ]
         groups = [
           {{ name = 'one', parent = 'two', roles = ['x2'] }},
           {{ name = 'two', parent = 'one' }},
           {{ name = 'three', parent = 'nowhere', attributes = {{ iss = 'x' }} }},
         ]
         scopes = [{{ name = 'pay', roles = ['x3'], visible_roles = ['x4'] }}]
         {}{}{}",
        user("carol", "roles = ['a', 'x5']"),
        hr("roles = ['x6']\nvisible_roles = ['x7']\nservice_account.roles = ['x8']"),
        provider(ACME, &user("carol", "roles = ['a']")),
    );
    home.configure(&own);
    let output = home.run("check").await;
    for place in [
        "roles[0].includes[1]: no [[roles]] entry of this tenant declares \"x1\"",
        "would make a cycle",
        "roles[2].name: an earlier entry",
        "groups[0].roles[0]: no [[roles]]",
        "parent: a group cannot lie within itself",
        "groups[2].parent: no [[groups]]",
        "groups[2].attributes.iss",
        "scopes[0].roles[0]",
        "scopes[0].visible_roles[0]",
        " users[0].roles[1]",
        "clients[0].roles[0]",
        "clients[0].visible_roles[0]",
        "clients[0].service_account.roles[0]",
        "providers[0].users[0].roles[0]",
    ] {
        output.assert_failed(place);
    }
    assert_contains(&output.stdout, "roles[3].client: no [[clients]] entry");

    let sibling = provider(ACME, &format!("tenant = 'default'\n{FINANCE}"));
    home.configure(&format!("{PAYROLL}{sibling}"));
    home.run("check").await.ok();
}
