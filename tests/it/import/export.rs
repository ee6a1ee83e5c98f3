//! Exports, and importing them again.

use super::*;

async fn awkward_people() -> Home {
    let home = empty_home().await;
    let file = json!([
        {"username": "=1+1", "name": "@SUM(A1)", "phone": "+33 1 99", "password_hash": PASSWORD_HASH.as_str()},
        {"id": "-7", "username": "'=quoted", "name": "a;=b, \"c\"", "groups": ["+x", "y"], "disabled": true},
        {"username": "zoë", "created_at": "2020-02-03 04:05:06+00", "claims": {
            "name": " two\nlines ", "given_name": "NULL", "email": "no address", "groups": ["a, b", "c;d"],
            "address": {"locality": "Lyon"}, "level": 3,
        }},
        {"id": "1e+5", "username": "2.0", "origin": "added", "created_at": "9999-12-31T23:59:59-01:00"},
        {"username": "corp:sam", "origin": "federated", "links": [{"issuer": "https://sso.example", "subject": "7"}]},
    ]);
    import(&home, file.to_string(), "").await.ok();
    home
}

#[tokio::test]
async fn an_export_imports_again_unchanged() {
    let home = awkward_people().await;
    let original = home.run("user export --json --with-hashes").await.json();
    assert_contains(&original.to_string(), "2020-02-03T04:05:06Z");
    assert_contains(&original.to_string(), "federated");
    for format in ["csv", "json"] {
        let file = home.run(&format!("user export --with-hashes --format {format}")).await;
        let other = empty_home().await;
        import(&other, file.ok(), "").await.ok();
        assert_eq!(
            other.run("user export --json --with-hashes").await.json(),
            original,
            "{format}"
        );
    }
}

#[tokio::test]
async fn a_claim_too_deep_to_export_is_not_imported() {
    let home = empty_home().await;
    let file = |depth| json!({"username": "ada", "claims.a": (0..depth).fold(json!(1), |it, _| json!([it]))});
    import(&home, file(121).to_string(), "").await.assert_failed("nests over 120 deep");
    import(&home, file(120).to_string(), "").await.ok();
    import(&empty_home().await, home.run("user export --json").await.ok(), "").await.ok();
}

#[tokio::test]
async fn no_cell_starts_a_formula_and_hashes_stay_out_unless_asked_for() {
    let output = awkward_people().await.run("user export").await;
    let mut reader = csv::Reader::from_reader(output.ok().as_bytes());
    let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
    let cells: Vec<&str> = rows.iter().flatten().collect();
    assert!(
        ["'=1+1", "'@SUM(A1)", "'+33 1 99", "'-7", "'+x; y"].iter().all(|it| cells.contains(it))
    );
    assert!(!cells.iter().any(|cell| cell.trim_start().starts_with(['=', '+', '-', '@'])));
    assert!(!output.ok().contains("argon2"));
}

#[tokio::test]
async fn an_export_to_a_file_is_private_and_overwrites_nothing() {
    let home = awkward_people().await;
    home.run("user export out.json").await.ok();
    assert!(home.read("out.json").starts_with('['));
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(home.path("out.json").metadata().unwrap().permissions().mode() & 0o077, 0);
    }
    home.run("user export out.json").await.assert_failed("cannot write out.json");
    home.run("user export --json --format csv").await.assert_failed("contradicts");
}

#[tokio::test]
async fn roles_and_local_groups_are_exported_and_a_missing_role_is_added() {
    let home = empty_home().await;
    home.run("role add payroll --description Wages").await.ok();
    let file = "username,roles,local_groups,claims.roles\nada,payroll; admin@shop,guests,text\n";
    let report = import(&home, file, "--dry-run --json").await.json();
    assert_eq!(noted(&report, "roles did not exist"), ["admin@shop"]);
    assert_eq!(home.database.count("tenant_roles").await, 1);
    import(&home, file, "").await.ok();
    let awkward = json!({"username": "bo", "roles": ["a, b; c", " d", "e%40f"], "local_groups": ["NULL", "g "]});
    import(&home, awkward.to_string(), "").await.ok();
    import(&home, "username,roles\ncy,@shop\n", "").await.assert_failed("NAME@CLIENT");
    assert_eq!(home.run("role show payroll --json").await.json()["description"], "Wages");

    let original = home.run("user export --json").await.json();
    let ada = original.as_array().unwrap().iter().find(|user| user["username"] == "ada").unwrap();
    assert_eq!(ada.texts("roles"), ["payroll", "admin@shop"]);
    assert_eq!(
        (ada.texts("local_groups"), &ada["claims"]),
        (vec!["guests"], &json!({"roles": "text"}))
    );
    for format in ["csv", "json"] {
        let other = empty_home().await;
        import(&other, home.run(&format!("user export --format {format}")).await.ok(), "")
            .await
            .ok();
        assert_eq!(other.run("user export --json").await.json(), original, "{format}");
        assert_eq!(other.run("role holders admin@shop --json").await.json()[0]["username"], "ada");
    }
}
