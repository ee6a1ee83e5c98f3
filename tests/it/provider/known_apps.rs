//! The requests that well-known apps send with their default settings, and what they look for.

use crate::support::*;

#[tokio::test]
async fn grafana_and_oauth2_proxy_read_the_id_token_and_refresh_without_offline_access() {
    let entry = "response_types =\ngrant_types = ['authorization_code', 'refresh_token']\nscope = 'openid email profile groups'";
    let postern = Postern::start(&client("proxy", entry)).await;
    let proxy = postern.app("proxy");
    let request =
        [("scope", "openid email profile groups"), ("nonce", ""), ("approval_prompt", "force")];
    let tokens = proxy.refresh(&proxy.sign_in(&request).await, &[]).await.ok();
    let claims = postern.verify(tokens.text("id_token")).await;
    let expected = json!({
        "aud": "proxy", "email": "alice@example.com", "email_verified": true, "name": "Alice Example",
        "preferred_username": "alice", "groups": ["staff", "buyers"],
    });
    assert_eq!(claims.with(expected), claims);
    assert!(tokens.text("refresh_token").len() < 100, "it has to fit in a cookie");
}

#[tokio::test]
async fn vault_needs_the_groups_claim_also_of_a_person_in_no_group() {
    let vault = client("vault", "access_token_claims = ['groups']");
    let postern = Postern::start(&format!("{vault}\n{}", user("carol", ""))).await;
    let (vault, scope) = (postern.app("vault"), [("scope", "openid groups")]);
    let tokens = vault.sign_in_with(&mut postern.browser(), "carol", &scope).await;
    assert_eq!(postern.verify(tokens.text("id_token")).await["groups"], json!([]));
    assert_eq!(postern.userinfo_for(&tokens).await.ok()["groups"], json!([]));
    assert!(!jwt::claims(tokens.text("access_token")).has("groups"));

    let tokens = vault.sign_in_with(&mut postern.browser(), "carol", &[("scope", "openid")]).await;
    assert!(!postern.verify(tokens.text("id_token")).await.has("groups"));
}

#[tokio::test]
async fn kubelogin_returns_to_a_bare_port_and_gets_an_id_token_at_every_refresh() {
    let postern =
        Postern::start(&public_client("kube", "redirect_uris = ['http://localhost:8000']")).await;
    let kube = postern.public_app("kube").returning_to("http://localhost:18000");
    let page = kube.authorize(&[("scope", "openid groups offline_access")]).await;
    assert!(page.header("location").starts_with("http://localhost:18000?code="), "{page:?}");
    let mut tokens = kube.redeem(page.granted().text("code"), &[]).await.ok();
    for _ in 0..2 {
        postern.pass(DAY).await;
        tokens = kube.refresh(&tokens, &[]).await.ok();
        assert_eq!(
            postern.verify(tokens.text("id_token")).await.texts("groups"),
            ["staff", "buyers"]
        );
    }
}

#[tokio::test]
async fn asp_net_core_has_an_id_token_posted_and_never_calls_back() {
    let entry = "response_types = ['id_token']\ngrant_types =\nredirect_uris = ['https://net.example/signin-oidc']";
    let postern = Postern::start(&public_client("net", entry)).await;
    let net = postern.app("net").returning_to("https://net.example/signin-oidc");
    let request = [
        ("response_type", "id_token"),
        ("response_mode", "form_post"),
        ("scope", "openid profile"),
        ("state", &"s".repeat(2000)),
        ("x-client-ver", "8.0.1.0"),
    ];
    let callback = net.authorize(&request).await.callback();
    assert_eq!((callback.mode, callback.params.text("state").len()), ("form_post", 2000));
    assert_eq!(postern.verify(callback.params.text("id_token")).await["name"], "Alice Example");
}

#[tokio::test]
async fn spring_gets_a_plain_typ_with_an_audience_of_its_own() {
    let postern =
        Postern::start(&client("web", "access_token_typ = 'JWT'\naudience = 'orders'")).await;
    let tokens = postern.app("web").sign_in(&[("scope", "openid orders:read")]).await;
    let Jwt { header, claims, .. } = Jwt::parse(tokens.text("access_token"));
    assert_eq!([&header["typ"], &header["alg"]], ["JWT", "RS256"]);
    assert_eq!([&claims["aud"], &claims["scope"]], ["orders", "openid orders:read"]);
}

#[tokio::test]
async fn an_mcp_client_registers_without_a_port_and_signs_in_without_openid() {
    let postern = Postern::start(&format!("{OPEN}registration.scope = 'tools'")).await;
    let metadata = json!({
        "redirect_uris": ["http://localhost/callback"], "token_endpoint_auth_method": "none",
        "grant_types": ["authorization_code", "refresh_token"], "client_name": "Editor",
    });
    let (app, record) = postern.registered(metadata).await;
    assert!(!record.has("client_secret") && !record.has("client_secret_expires_at"));
    let (app, mut browser) =
        (app.returning_to("http://localhost:51234/callback"), postern.browser());
    let resource = ("resource", "https://tools.example/mcp");
    let login = browser.open(&app.url(&[("scope", "tools"), ("nonce", ""), resource])).await;
    let consent = browser.log_in(&login, "alice").await;
    assert_contains(&consent.body, "an app on this device (<strong><bdi>localhost</bdi></strong>)");
    let answer = browser.allow(&consent).await.granted();
    let tokens = app.redeem(answer.text("code"), &[resource]).await.ok();
    assert_eq!((tokens.text("scope"), tokens.has("id_token")), ("tools", false));
    assert_ne!(app.refresh(&tokens, &[]).await.ok()["refresh_token"], tokens["refresh_token"]);
}
