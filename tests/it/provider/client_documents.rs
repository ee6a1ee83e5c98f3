//! Clients whose id is the URL of their metadata.

use crate::support::*;

const ANY_HOST: &str = "registration.document_hosts = ['*']\n";
const RETURN: &str = "http://localhost/cb";

struct Scene {
    postern: Postern,
    host: Mock,
    app: App,
}

impl Scene {
    async fn start(settings: &str) -> Self {
        let (mut postern, authority) = (Postern::stopped().await, Authority::new());
        postern.home.write("ca.pem", authority.pem());
        postern.configure(&format!("outbound.ca_file = 'ca.pem'\n{settings}\n{}", cast()));
        postern.restart().await;
        let host = Mock::start_tls(&authority).await;
        let app =
            postern.public_app(&host.url("/app.json")).returning_to("http://localhost:4321/cb");
        let scene = Self { postern, host, app };
        scene.publish(json!({}));
        scene
    }

    async fn open() -> Self {
        Self::start(&[ANY_HOST, LOOPBACK].concat()).await
    }

    fn publish(&self, changes: Value) {
        let document = json!({
            "client_id": self.app.id, "client_name": "Editor", "redirect_uris": [RETURN],
            "grant_types": ["authorization_code", "refresh_token"],
        });
        self.host.json("/app.json", &document.with(changes));
    }
}

#[tokio::test]
async fn it_signs_a_person_in_and_shows_whose_document_it_is() {
    let Scene { postern, host, app } = Scene::open().await;
    assert_eq!(postern.discovery().await["client_id_metadata_document_supported"], true);
    let mut browser = postern.browser();
    let login = browser.open(&app.url(&[])).await;
    let question = browser.log_in(&login, "alice").await;
    assert_contains(&question.body, "name comes from <strong><bdi>127.0.0.1</bdi></strong>");
    assert_contains(
        &question.body,
        "an app on this device (<strong><bdi>localhost</bdi></strong>)",
    );
    let code = browser.allow(&question).await.granted();
    let tokens = app.redeem(code.text("code"), &[]).await.ok();
    assert_ne!(app.refresh(&tokens, &[]).await.ok()["refresh_token"], tokens["refresh_token"]);
    app.pushed_url(&[]).await;
    assert_eq!(host.requests().len(), 1);
}

#[tokio::test]
async fn it_is_off_by_default_and_keeps_to_the_listed_hosts_and_the_address_policy() {
    for settings in
        [LOOPBACK, &format!("{LOOPBACK}registration.document_hosts = ['app.example']"), ANY_HOST]
    {
        let Scene { postern, host, app } = Scene::start(settings).await;
        app.first_page(&[]).await.assert_notice(400);
        assert_eq!(host.connections(), 0, "{settings}");
        assert_eq!(
            postern.discovery().await.has("client_id_metadata_document_supported"),
            settings != LOOPBACK
        );
    }
}

#[tokio::test]
async fn an_id_that_is_no_plain_https_url_is_never_fetched() {
    let (Scene { postern, host, .. }, plain) = (Scene::open().await, Mock::start().await);
    let with_user = host.url("/app.json").replace("://", "://me@");
    for id in [
        host.url(""),
        host.url("/"),
        host.url("/a/../app.json"),
        host.url("/app.json#x"),
        with_user,
        plain.url("/app.json"),
    ] {
        postern.public_app(&id).returning_to(RETURN).first_page(&[]).await.assert_notice(400);
    }
    assert_eq!(host.connections() + plain.connections(), 0);
}

#[tokio::test]
async fn a_faulty_document_gives_no_client() {
    let scene = Scene::open().await;
    for changes in [
        json!({"client_id": "https://other.example/app.json"}),
        json!({"client_secret": "shared"}),
        json!({"token_endpoint_auth_method": "client_secret_basic"}),
        json!({"redirect_uris": ["javascript:alert(1)"]}),
        json!({"filler": "x".repeat(16 * 1024)}),
    ] {
        scene.publish(changes);
        scene.app.first_page(&[]).await.assert_notice(400);
    }
    let elsewhere =
        scene.host.json("/moved", &json!({"client_id": scene.app.id, "redirect_uris": [RETURN]}));
    scene.host.answer("/app.json", 302, &[("location", &elsewhere)], "");
    scene.app.first_page(&[]).await.assert_notice(400);
    assert_eq!(scene.postern.home.database.count("clients").await, 2);
    scene.publish(json!({}));
    assert_eq!(scene.app.first_page(&[]).await.kind(), "login");
}

#[tokio::test]
async fn it_cannot_give_itself_what_is_the_operators() {
    let scene = Scene::open().await;
    scene.publish(json!({"scope": "openid orders:read", "skip_consent": true, "subject_type": "public", "audience": "bank"}));
    assert_eq!(scene.app.first_page(&[("scope", "orders:read")]).await.error(), "invalid_scope");
    assert_eq!(
        scene.app.first_page(&[("resource", "https://evil.example/")]).await.error(),
        "invalid_target"
    );
    let claims = access_claims(&scene.app.sign_in(&[]).await);
    assert!(
        claims["sub"] != "alice-id"
            && claims["aud"] == scene.postern.issuer
            && claims.has("postern_apis")
    );
}

#[tokio::test]
async fn a_change_counts_after_five_minutes_and_keeps_subjects() {
    let scene = Scene::open().await;
    let (before, moved) =
        (scene.app.id_claims(&[]).await, scene.app.returning_to("https://editor.example/cb"));
    scene.publish(json!({"redirect_uris": [moved.redirect_uri]}));
    moved.first_page(&[]).await.assert_notice(400);
    scene.postern.pass(300).await;
    assert_eq!(moved.id_claims(&[]).await["sub"], before["sub"]);
    scene.app.first_page(&[]).await.assert_notice(400);
}

#[tokio::test]
async fn an_outage_of_its_host_costs_no_token_and_is_not_hammered() {
    let scene = Scene::open().await;
    let tokens = scene.app.sign_in(&[]).await;
    scene.host.answer("/app.json", 503, &[], "");
    scene.postern.pass(300).await;
    for _ in 0..3 {
        assert_eq!(scene.app.refresh(&tokens, &[]).await.outcome(), "503 temporarily_unavailable");
    }
    assert_eq!(scene.host.requests().len(), 2);
    scene.publish(json!({}));
    scene.postern.pass(10).await;
    scene.app.refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn a_withdrawn_document_serves_no_request_while_it_is_looked_for_again() {
    let scene = Scene::open().await;
    let tokens = scene.app.sign_in(&[]).await;
    scene.host.answer("/app.json", 404, &[], "");
    scene.postern.pass(300).await;
    assert_eq!(scene.app.refresh(&tokens, &[]).await.outcome(), "400 invalid_client");
    scene.postern.pass(10).await;
    for reply in race(vec![scene.app.refresh(&tokens, &[]); 8]).await {
        assert_eq!(reply.outcome(), "400 invalid_client");
    }
}

#[tokio::test]
async fn a_program_on_the_machine_gets_no_code_under_its_name_without_a_tap() {
    let Scene { app, host: _host, postern: _postern } = Scene::open().await;
    let app = app.returning_to(RETURN);
    let (mut browser, _) = app.signed_in_browser().await;
    assert_eq!(browser.open(&app.url(&[("prompt", "none")])).await.error(), "interaction_required");
}

#[tokio::test]
async fn the_operator_can_end_one_or_all_and_strangers_fetches_are_rationed() {
    let mut scene =
        Scene::start(&[ANY_HOST, LOOPBACK, "limits.registrations_per_hour = 2"].concat()).await;
    let tokens = scene.app.sign_in(&[]).await;
    for (path, status) in [("/a", 400), ("/b", 429)] {
        scene
            .postern
            .public_app(&scene.host.url(path))
            .returning_to(RETURN)
            .first_page(&[])
            .await
            .assert_notice(status);
    }
    for (verb, expected) in [("disable", "401 invalid_client"), ("enable", "200")] {
        scene.postern.run(&format!("client {verb} {}", scene.app.id)).await.ok();
        scene.postern.pass(300).await;
        assert_eq!(scene.app.refresh(&tokens, &[]).await.outcome(), expected);
    }
    scene.postern.reconfigure("").await;
    scene.app.first_page(&[]).await.assert_notice(400);
}

#[tokio::test]
async fn it_can_authenticate_with_a_key() {
    let (scene, key) = (Scene::open().await, Key::generate("ES256"));
    scene.publish(json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": key.jwks(), "application_type": "native"}));
    scene.app.push(&[]).await.assert_error(401, "invalid_client");
    scene.app.signing_with(&key).sign_in(&[]).await;
}

#[tokio::test]
async fn an_address_has_only_so_many_bytes_of_documents_stored_in_a_day() {
    let settings = "trusted_proxies = ['127.0.0.0/8']\nlimits.registrations_per_hour = 2\n";
    let scene = Scene::start(&[ANY_HOST, LOOPBACK, settings].concat()).await;
    let from =
        |address| scene.postern.http.get(&scene.app.url(&[])).header("x-forwarded-for", address);
    for (letter, status) in [("a", 200), ("b", 429)] {
        let long = format!("https://editor.example/{}", letter.repeat(3000));
        scene.publish(json!({"redirect_uris": [RETURN, long]}));
        scene.postern.pass(300).await;
        from("192.0.2.1").await.assert_status(status);
    }
    from("192.0.2.1").await.assert_status(429);
    from("192.0.2.2").await.assert_status(200);
    from("192.0.2.1").await.assert_status(200);
}

#[tokio::test]
async fn an_unused_one_is_purged_and_comes_back_while_a_consent_a_grant_or_a_ban_keeps_it() {
    let Scene { postern, app, host: _host } = Scene::open().await;
    let database = &postern.home.database;
    let is_stored = async || database.count("clients WHERE origin = 'registered'").await == 1;
    for _ in 0..2 {
        app.pushed_url(&[]).await;
        postern.pass(DAY - MINUTE).await;
        assert!(is_stored().await);
    }
    postern.pass(HOUR).await;
    assert!(!is_stored().await);
    assert_eq!(database.count("audit_events WHERE kind = 'client.deleted'").await, 1);

    let tokens = app.sign_in(&[("scope", "openid offline_access")]).await;
    database.execute("DELETE FROM consents").await;
    postern.pass(20 * DAY).await;
    app.refresh(&tokens, &[]).await.ok();
    app.sign_in(&[]).await;
    postern.pass(90 * DAY).await;
    assert!(is_stored().await && database.count("grants").await == 0);

    postern.run(&format!("client disable {}", app.id)).await.ok();
    database.execute("DELETE FROM consents").await;
    postern.pass(90 * DAY).await;
    assert!(is_stored().await);
    postern.run(&format!("client enable {}", app.id)).await.ok();
    assert!(!is_stored().await);
    assert_eq!(database.count("clients").await, 2);
}
