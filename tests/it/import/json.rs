//! JSON that is not Keycloak's.

use super::*;

#[tokio::test]
async fn lists_lines_wrappers_and_django_dumps_read_alike() {
    let ada = json!({"id": 7, "username": "ada", "first_name": "Ada", "is_active": false, "groups": ["dev"]});
    let django = json!({
        "model": "auth.user", "pk": 7,
        "fields": ada.with(json!({"id": null, "groups": [["dev"]], "email": "", "password": "!"})),
    });
    for file in [json!([ada]), ada.clone(), json!({"users": [ada]}), json!([django])] {
        let home = empty_home().await;
        let lines = if file == ada { "\n{\"username\": \"bob\"}" } else { "" };
        home.run_with(&["user", "import", "-"], &[], &format!("\u{feff}{file}{lines}")).await.ok();
        let users = users(&home).await;
        let claims = json!({"given_name": "Ada", "groups": ["dev"]});
        let expected = json!({"id": "7", "status": "disabled", "claims": claims});
        assert_eq!((&users["ada"].with(expected), users.has("bob")), (&users["ada"], file == ada));
    }
}

#[tokio::test]
async fn a_faulty_record_is_named_by_its_number() {
    let home = empty_home().await;
    let link = json!([{"issuer": "https://sso.example", "subject": "1"}]);
    let long = "x".repeat(1024);
    let file = json!([
        {"username": "fine", "links": link},
        "ada",
        {"username": "b", "claims": {"email_verified": "yes"}},
        {"username": "c", "groups": [1]},
        {"username": "d", "login": "e"},
        {"username": "f", "links": link},
        {"username": "g", "groups": ["a\0b"]},
        {"username": "h", "claims": {"name": "a\0b"}},
        {"username": "i", "links": [{"issuer": "", "subject": "1"}]},
        {"username": "j", "password": 12345678},
        {"username": "k", "links": [{"issuer": long, "claim": long, "subject": long}]},
    ]);
    let output = import(&home, file.to_string(), "").await;
    for message in [
        "user 2: expected an object",
        "user 3: claims.email_verified: expected true or false",
        "user 4: groups: expected a list of names",
        "user 5: username and login mean the same",
        "user 6: user 1 is linked to the same upstream account",
        "user 7: groups: a name is one line",
        "user 8: claims: remove the NUL",
        "user 9: links: an issuer or a subject",
        "user 10: password: expected text",
        "user 11: links: an issuer, its claim and a subject are 2304 bytes at most",
    ] {
        output.assert_failed(message);
    }
    import(&home, "// Staff\n[\n]", "").await.assert_failed("line 2: JSON starts here");
    let broken = import(&home, "[\n{\"password\": canary}]", "").await;
    broken.assert_failed("line 2: the JSON is broken at column");
    assert!(!broken.stderr.contains("canary"));
    assert_eq!(home.database.count("users").await, 0);
}
