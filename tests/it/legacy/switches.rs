//! Who can have a switch, who is told of it, and the one for PKCE.

use super::*;

#[tokio::test]
async fn pkce_may_be_missing_but_one_that_is_begun_is_held_to() {
    let postern = Postern::start(&public_client("old", "allow_missing_pkce = true")).await;
    let (old, without) =
        (postern.public_app("old"), [("code_challenge", ""), ("code_challenge_method", "")]);
    let code = old.code(&without).await;
    // A verifier shows that somebody took the challenge out of the request.
    old.redeem(&code, &[]).await.assert_error(400, "invalid_grant");
    old.redeem(&code, &[("code_verifier", "")]).await.ok();

    let code = old.code(&[]).await;
    for verifier in ["", &"x".repeat(43)] {
        old.redeem(&code, &[("code_verifier", verifier)]).await.assert_error(400, "invalid_grant");
    }
    old.redeem(&code, &[]).await.ok();
    assert_eq!(
        old.first_page(&[("code_challenge_method", "plain")]).await.error(),
        "invalid_request"
    );
    assert_eq!(postern.public_app("spa").first_page(&without).await.error(), "invalid_request");
}

#[tokio::test]
async fn a_switch_that_contradicts_another_setting_is_refused() {
    let mut postern = Postern::stopped().await;
    for switch in SWITCHES {
        let bank = client("bank", &format!("profile = 'fapi2'\n{switch} = true"));
        assert_contains(&postern.refusal_of(&bank).await, &format!("{switch}: the profile fapi2"));
    }
    let both = public_client("old", "allow_missing_pkce = true\nrequire_pkce = true");
    assert_contains(&postern.refusal_of(&both).await, "require_pkce says the opposite");
    let unswitched = client("old", "grant_types = ['password']");
    assert_contains(&postern.refusal_of(&unswitched).await, "needs allow_password_grant");
}

#[tokio::test]
async fn a_client_that_describes_itself_gets_none_of_the_operators_settings() {
    let wishes = json!({
        "allow_wildcard_redirects": true, "allow_http_redirects": true, "allow_missing_pkce": true,
        "allow_password_grant": true, "default_scopes": "email", "roles": ["admin"],
        "visible_roles": ["admin"], "sees_all_roles": true, "service_account": {"roles": ["admin"]},
        "mappings": [{"claim": "rank", "from": "value", "value": "admin"}],
        "id_token_lifetime": "20h", "access_token_lifetime": "20h", "refresh_token_lifetime": "900d",
        "grant_types": ["authorization_code", "password"], "token_endpoint_auth_method": "none",
        "redirect_uris": [REGISTERED_URI],
    });
    let (mut postern, authority) = (Postern::stopped().await, Authority::new());
    postern.home.write("ca.pem", authority.pem());
    let settings = "outbound.ca_file = 'ca.pem'\nregistration.document_hosts = ['*']\n";
    let old = client("old", "allow_password_grant = true");
    postern.configure(&[settings, OPEN, LOOPBACK, &old, &cast()].concat());
    postern.restart().await;

    let (registered, record) = postern.registered(wishes.clone()).await;
    postern.manage("PUT", &record).json(&record.with(wishes.clone())).await.ok();
    let host = Mock::start_tls(&authority).await;
    let described = postern.public_app(&host.url("/app.json")).returning_to(REGISTERED_URI);
    host.json("/app.json", &wishes.with(json!({"client_id": described.id})));
    for app in [&registered, &described] {
        assert_eq!(app.sign_in(&[]).await["scope"], "openid");
        password_grant(app, "alice", &[]).await.assert_error(400, "unauthorized_client");
        let without = [("code_challenge", ""), ("code_challenge_method", "")];
        assert_eq!(app.first_page(&without).await.error(), "invalid_request");
    }
    let clients = postern.run("client list --json").await.json();
    let stored =
        |id: &str| clients.as_array().unwrap().iter().find(|it| it["client_id"] == id).unwrap();
    let open = ["grant_types", "token_endpoint_auth_method", "redirect_uris"];
    for name in wishes.as_object().unwrap().keys().filter(|name| !open.contains(&name.as_str())) {
        for id in [&registered.id, &described.id] {
            assert_eq!(stored(id)[name], stored("shop")[name], "{name} of {id}");
        }
    }

    for (index, uri) in ["http://app.example/cb", "https://app.example/*"].into_iter().enumerate() {
        let wishes = wishes.with(json!({"redirect_uris": [uri]}));
        postern.register(wishes.clone()).await.assert_error(400, "invalid_redirect_uri");
        let path = format!("/{index}.json");
        host.json(&path, &wishes.with(json!({"client_id": host.url(&path)})));
        postern
            .public_app(&host.url(&path))
            .returning_to(uri)
            .first_page(&[])
            .await
            .assert_notice(400);
    }
}

#[tokio::test]
async fn check_and_the_list_say_who_has_which() {
    let home = Home::new().await;
    home.configure(&(client("wiki", "allow_http_redirects = true") + &client("shop", "")));
    let declared =
        json!({"issuer": "http://localhost:8080", "client_id": "wiki", "switches": [SWITCHES[1]]});
    assert_eq!(home.run("check --json").await.json()["legacy_clients"], json!([declared]));

    let switches = "--set allow_missing_pkce=true --set allow_password_grant=true";
    home.run(&format!("client add old --public --redirect-uri https://old.example/ {switches}"))
        .await
        .ok();
    let added = declared.with(json!({"client_id": "old", "switches": SWITCHES[2..]}));
    assert_eq!(
        home.run("check --strict --json").await.json()["legacy_clients"],
        json!([declared, added])
    );
    let line = r#"legacy: the client "old" at http://localhost:8080 has allow_missing_pkce, allow_password_grant"#;
    assert_contains(home.run("check").await.ok(), line);
    let offline = home.run("check --no-secrets --json").await.json();
    assert_eq!(offline["legacy_clients"], json!([declared]));

    let list = home.run("client list").await;
    let row = |id: &str| list.ok().lines().find(|row| row.starts_with(id)).unwrap();
    assert!(row("old").ends_with("allow_missing_pkce, allow_password_grant"), "{list:?}");
    assert!(row("wiki").ends_with("allow_http_redirects") && row("shop").ends_with('-'));
}
