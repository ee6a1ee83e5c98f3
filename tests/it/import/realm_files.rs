//! The forms that a realm comes in, its placeholders, and the report of what was not read.

use super::keycloak::{app, clients, person, realm};
use super::*;

#[tokio::test]
async fn what_nothing_reads_is_reported_after_the_protections_and_without_its_value() {
    let home = empty_home().await;
    let novel = json!({"hologram": "canary", "empty": [], "blank": ""});
    let file = realm(json!({
        "users": [person("ada", novel.with(json!({"notBefore": 5}))), person("bob", novel.clone())],
        "groups": [{"name": "staff", "subGroups": [{"name": "dev", "quota": 3}]}],
        "roles": {"realm": [{"name": "clerk", "attributes": {"grade": ["canary"]}}]},
        "smtpServer": {"password": "canary"}, "teleportAllowed": false, "bruteForceProtected": true,
        "requiredActions": [{"alias": "TERMS", "enabled": true, "defaultAction": true}],
    }).with((0..12).map(|n| (format!("future{n:02}"), "canary")).collect()));
    let text = import(&home, &file, "--dry-run").await;
    let at = |words| text.ok().find(words).expect(words);
    for protection in ["brute-force", "from before a set time", "TERMS"] {
        assert!(at(protection) < at("hologram") && at("hologram") < at("future11"), "{protection}");
    }
    let report = import(&home, &file, "--json").await.json();
    assert_eq!(noted(&report, "users: \"hologram\""), ["ada", "bob"]);
    assert_eq!(noted(&report, "groups: \"quota\""), ["dev"]);
    assert_eq!(noted(&report, "roles.realm: \"attributes\""), ["clerk"]);
    assert!(noted(&report, "members of the realm").contains(&"smtpServer"));
    assert_eq!(noted(&report, "false or zero"), ["teleportAllowed"]);
    for unwanted in ["canary", "empty", "blank"] {
        assert!(!format!("{}{report}", text.ok()).contains(unwanted), "{unwanted}");
    }

    let twins = json!([{"name": "a/b"}, {"name": "a", "subGroups": [{"name": "b"}]}]);
    for (members, fault) in [
        (
            json!({"groups": [{"name": "x", "realmRoles": [{}]}]}),
            "groups[x].realmRoles: expected text",
        ),
        (json!({"users": {}}), "the realm: users: expected a list"),
        (json!({"users": [7]}), "user 1: expected an object"),
        (json!({"groups": twins}), "two groups have the path \"/a/b\""),
        (json!({"groups": [{}]}), "the group \"/\""),
        (json!({"realm": ""}), "realm: name it"),
    ] {
        import(&home, realm(members), "").await.assert_failed(fault);
    }
}

#[tokio::test]
async fn placeholders_are_resolved_or_reported_and_never_become_a_secret() {
    let postern = Postern::start("").await;
    let with_password = |text| json!({"credentials": [{"type": "password", "value": text}]});
    let service = |id, changes| app(id, json!({"serviceAccountsEnabled": true}).with(changes));
    let file = realm(json!({
        "realm": "${NAME}", "ssoSessionMaxLifespan": "BARE",
        "users": [
            person("ada", with_password("${env.ADA}").with(json!({"clientRoles": {"${APP}": ["read"]}}))),
            person("ben", with_password("${UNSET}")),
            person("cat", with_password("hunter${canary}2")),
            person("eve", json!({"createdTimestamp": 1, "attributes": {"motto": ["${ADA}"]}})),
        ],
        "roles": {"realm": [{"name": "admin", "description": "${role_admin}"}]},
        "clients": [
            service("wiki", json!({"clientId": "${APP}", "secret": "${SECRET}", "name": "${UNSET:${UNSET2:in:ner}}"})),
            service("lost", json!({"secret": "x-${UNSET}"})),
            service("spy", json!({"name": "Spy ${POSTERN_MASTER_KEY_COPY}"})),
        ],
    }));
    postern.home.write("people", file.replace("\"BARE\"", "${LIFE:7200}"));
    let secret = secret_of("wiki");
    let variables = [
        ("NAME", "acme"),
        ("APP", "wiki"),
        ("ADA", OLD_PASSWORD),
        ("SECRET", &secret),
        ("role_admin", "canary"),
        ("POSTERN_MASTER_KEY_COPY", "canary"),
    ];
    let output =
        postern.home.run_with(&["user", "import", "people", "--json"], &variables, "").await;
    let report = output.json();
    for hidden in ["canary", "role_admin", OLD_PASSWORD, &secret] {
        assert!(!output.stdout.contains(hidden), "{hidden}");
    }
    assert_eq!(report["realm"], "acme");
    assert_contains(report.text("configuration"), "lifetime = \"2h\"");
    assert_contains(&noted(&report, "APP was read from the environment").join(" "), "clientId");
    assert_eq!(noted(&report, "UNSET is not set, so no secret"), ["users[ben].credentials.value"]);
    assert_eq!(noted(&report, "may hold Postern's own secrets"), ["clients[spy].name"]);

    postern.tick().await;
    assert!(is_let_in(&postern, "ada", OLD_PASSWORD).await);
    assert!(!is_let_in(&postern, "ben", "${UNSET}").await);
    assert!(!is_let_in(&postern, "cat", "hunter${canary}2").await);
    postern.app("wiki").client_credentials(&[]).await.ok();
    let lost = postern.app("lost");
    let fields = [
        ("grant_type", "client_credentials"),
        ("client_id", "lost"),
        ("client_secret", "x-${UNSET}"),
    ];
    lost.using(Auth::None).token(&fields).await.assert_error(401, "invalid_client");
    let (users, clients) = (users(&postern.home).await, clients(&postern.home).await);
    assert_eq!(users["ada"].texts("roles"), ["read@wiki"]);
    assert_eq!(users["eve"]["claims"]["motto"], "${ADA}");
    assert_eq!(clients["wiki"]["client_name"], "in:ner");
    assert!(!clients.to_string().contains("canary"));
}

#[tokio::test]
async fn a_folder_is_read_whole_and_one_of_its_files_removes_nobody() {
    let home = empty_home().await;
    std::fs::create_dir(home.path("export")).unwrap();
    home.run("user import export").await.assert_failed("has no file NAME-realm.json");
    let groups = json!([{"name": "staff", "realmRoles": ["clerk"]}]);
    let roles = json!({"realm": [{"name": "clerk", "composites": {"realm": ["reader"]}}]});
    home.write("export/acme-realm.json", realm(json!({"groups": groups, "roles": roles})));
    home.write("export/notes.txt", "not JSON");
    let people = |name| {
        realm(
            json!({"users": [person(name, json!({"groups": ["/staff"], "realmRoles": ["clerk"]}))]}),
        )
    };
    home.write("export/acme-users-1.json", people("bob"));
    home.run("user import export").await.assert_failed("acme-users-1.json is missing");
    home.write("export/acme-users-0.json", "");
    home.run("user import export").await.assert_failed("acme-users-0.json is cut short");
    home.write("export/acme-users-0.json", people("ada"));
    assert_contains(home.run("user import export").await.ok(), "Imported 2 users");

    for file in ["export", "export/acme-users-0.json", "export/acme-realm.json"] {
        let report = home.run(&format!("user import {file} --update --json")).await.json();
        assert_eq!((report.number("changed"), report.number("removed")), (0, 0), "{file}");
    }
    assert_eq!(users(&home).await.names(), ["ada", "bob"]);
    import(&home, "username\nada\n", "--update").await.assert_failed("only a realm can be updated");
}
