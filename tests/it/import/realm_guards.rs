//! What an import of a realm refuses to weaken, and what an update refuses to lose.

use super::keycloak::{app, clients, realm};
use super::*;

fn authenticator_app() -> Value {
    json!({"type": "totp", "hashedSaltedValue": "i6nm29qHw8kONgRjo9JR"})
}

async fn run(home: &Home, members: &Value, options: &str) -> Value {
    import(home, realm(members.clone()), &format!("--json {options}")).await.json()
}

#[tokio::test]
async fn nobody_gets_past_an_action_that_guarded_their_account() {
    let postern = Postern::start("").await;
    let home = &postern.home;
    let owing = |name, action| member(name, json!({"requiredActions": [action]}));
    let temporary = json!([{"type": "password", "value": PASSWORD, "temporary": true}]);
    let unverified = |name| member(name, json!({"email": format!("{name}@example.com")}));
    let first = json!({"verifyEmail": true, "users": [
        owing("ada", "UPDATE_PASSWORD"),
        member("ben", json!({"credentials": temporary})),
        owing("cat", "CONFIGURE_TOTP"),
        unverified("dan"),
        unverified("eve"),
        owing("fay", "UPDATE_PROFILE"),
        member("gus", json!({"credentials": [password(&PASSWORD_HASH), {"type": "sms"}]})),
        member("hal", json!({"email": "hal@example.com", "emailVerified": true})),
    ]});
    let report = run(home, &first, "").await;
    for (words, about) in [
        ("had to change their password", vec!["ada", "ben"]),
        ("yet to set up a second factor", vec!["cat"]),
        ("yet to verify their address", vec!["dan", "eve"]),
        ("sign in without it", vec!["fay"]),
        ("have none here, so they are disabled", vec!["gus"]),
    ] {
        assert_eq!(noted(&report, words), about, "{words}");
    }
    for name in ["ada", "ben", "cat", "dan", "fay", "gus", "hal"] {
        let is_expected = ["fay", "hal"].contains(&name);
        assert_eq!(is_let_in(&postern, name, PASSWORD).await, is_expected, "{name}");
    }
    postern.run("user enable dan").await.ok();
    postern.run("user enable eve").await.ok();

    let second = json!({"users": [
        member("ada", json!({})),
        member("cat", json!({})),
        unverified("dan").with(json!({"requiredActions": ["VERIFY_EMAIL"]})),
        unverified("eve").with(json!({"enabled": false})),
        owing("hal", "UPDATE_PASSWORD"),
    ]});
    run(home, &second, "--update").await;
    for name in ["ada", "cat", "dan", "eve", "hal"] {
        let is_expected = !["eve", "hal"].contains(&name);
        assert_eq!(is_let_in(&postern, name, PASSWORD).await, is_expected, "{name}");
    }
}

#[tokio::test]
async fn a_user_whom_the_file_lacks_is_disabled_and_comes_back_whole() {
    let postern = Postern::start("").await;
    let home = &postern.home;
    let credentials = json!([password(&PASSWORD_HASH), authenticator_app()]);
    let ben = member("ben", json!({"credentials": credentials, "realmRoles": ["clerk"]}));
    let (ada, cat) = (member("ada", json!({})), member("cat", json!({})));
    let file = |users| json!({"users": users, "roles": {"realm": []}, "clients": []});
    let whole = file(json!([ada, ben, cat]));
    run(home, &whole, "").await;
    for command in ["group add helpers", "group add-member helpers ben", "user disable cat"] {
        postern.run(command).await.ok();
    }
    let state = async || {
        let users = users(home).await;
        let factors = postern.run("user factors ben --json").await.json();
        json!([
            users["ben"]["status"],
            users["ben"]["roles"],
            users["ben"]["claims"],
            users["cat"]["status"],
            factors
        ])
    };
    let before = state().await;

    let report = run(home, &file(json!([ada])), "--update").await;
    assert_eq!(noted(&report, "The file lacks these users"), ["ben", "cat"]);
    assert_eq!(noted(&report, "Removed roles"), ["clerk"]);
    assert!(!is_let_in(&postern, "ben", PASSWORD).await);
    assert_eq!(run(home, &file(json!([ada])), "--update").await["changed"], 0);
    run(home, &whole, "--update").await;
    assert_eq!(state().await, before);

    let namesake = file(json!([ada, member("ben", json!({"id": "kc-another-ben"}))]));
    assert_eq!(noted(&run(home, &namesake, "--update").await, "names of these missing"), ["ben"]);
    assert_eq!(users(home).await["ben"]["id"], "kc-ben");
    import(home, realm(namesake.clone()), "--delete-missing").await.assert_failed("--update");
    run(home, &namesake, "--update --delete-missing").await;
    let after = users(home).await;
    assert_eq!(
        (after.names(), after["ben"].text("id")),
        (vec!["ada", "alice", "ben", "bob"], "kc-another-ben")
    );
}

#[tokio::test]
async fn a_removed_role_or_group_leaves_no_name_behind_or_else_stays() {
    let home = empty_home().await;
    let roles = ["clerk", "payroll", "door"].map(|name| json!({"name": name}));
    let groups = json!([{"name": "staff", "subGroups": [{"name": "dev"}]}, {"name": "site"}]);
    let file =
        json!({"roles": {"realm": roles}, "groups": groups, "clients": [app("wiki", json!({}))]});
    run(&home, &file, "").await;
    import(&home, "username,roles,groups\nlou,clerk;payroll,staff\n", "").await.ok();
    for command in [
        "role add boss --include clerk --include payroll",
        "group add annex --parent site",
        "client edit wiki --set roles=[\"door\"]",
    ] {
        home.run(command).await.ok();
    }

    let emptied = file.with(json!({"roles": {"realm": []}, "groups": []}));
    let report = run(&home, &emptied, "--update").await;
    assert_eq!(noted(&report, "Removed roles"), ["clerk", "payroll"]);
    assert_eq!(noted(&report, "Removed groups"), ["staff", "staff/dev"]);
    assert_eq!(report["removed"], 4);
    assert_contains(noted(&report, "\"door\". It stays")[0], "it would then admit nobody");
    assert_contains(noted(&report, "\"site\". It stays")[0], "annex");
    assert_eq!(noted(&report, "\"staff\". These are not from the realm"), ["lou"]);

    home.run("group delete annex").await.ok();
    assert_eq!(noted(&run(&home, &emptied, "--update").await, "Removed groups"), ["site"]);
    assert_eq!(noted(&run(&home, &file, "--update").await, "Added roles"), ["clerk", "payroll"]);
    let lou = &users(&home).await["lou"];
    for record in [lou, &home.run("role show boss --json").await.json()] {
        for name in ["clerk", "payroll", "staff"] {
            assert!(!record.to_string().contains(name), "{name} in {record}");
        }
    }
}

#[tokio::test]
async fn a_client_with_rules_of_its_own_waits_for_the_operator() {
    let home = empty_home().await;
    let own = app("own", json!({"authenticationFlowBindingOverrides": {"browser": "flow-id"}}));
    let level = app("level", json!({"attributes": {"default.acr.values": "gold"}}));
    let statuses = async |apps: Value| {
        run(&home, &json!({"clients": apps}), "--update").await;
        let clients = clients(&home).await;
        ["own", "level"].map(|id| clients[id].text("status").to_owned())
    };
    assert_eq!(statuses(json!([own, level])).await, ["disabled"; 2]);
    home.run("client enable own").await.ok();
    home.run("client enable level").await.ok();
    let level = level.with(json!({"enabled": false}));
    assert_eq!(statuses(json!([own, level])).await, ["active", "disabled"]);
}

#[tokio::test]
async fn absent_lifespans_are_keycloaks_and_unknown_members_of_secrets_are_reported() {
    let (postern, _) = start_compatible("").await;
    let credential = password(&PASSWORD_HASH).with(json!({"expiry": "canary"}));
    let config = json!({"secret": ["canary"], "hsm": ["canary"]});
    let keys = json!([{"name": "aes", "providerId": "aes-generated", "config": config}]);
    let file = json!({
        "users": [member("ada", json!({"credentials": [credential]}))],
        "components": {"org.keycloak.keys.KeyProvider": keys},
    });
    let report = import_realm(&postern, &file, "").await;
    assert_contains(report.text("configuration"), "lifetime = \"10h\"\nidle_timeout = \"30m\"");
    assert_eq!(noted(&report, "\"credentials.expiry\""), ["ada"]);
    assert_eq!(noted(&report, "\"config.hsm\""), ["aes"]);
    assert!(!report.to_string().contains("canary"));
}
