//! The gateway with a Postern provider's tokens, in one process and in two.

use super::rig::*;

fn trusting(jwks_url: &str) -> Value {
    let scopes = json!({"jwt": {"scope_to_policy": {"orders:read": "all"}}});
    classic(
        json!({"jwt_signing_method": "rsa", "jwt_source": jwks_url, "scopes": scopes, "jwt_default_policies": ["menu"]}),
    )
}

/// The rig lends only its upstream.
async fn combined(rig: &Rig, api: impl Fn(&Site) -> Value) -> Postern {
    combined_with(rig, "", api).await
}

async fn combined_with(rig: &Rig, toml: &str, api: impl Fn(&Site) -> Value) -> Postern {
    let mut postern = Postern::stopped().await;
    postern.configure(&format!(
        "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\n{}\n{toml}",
        cast()
    ));
    postern.home.write("apps/orders.json", rig.filled(&api(&postern).to_string()));
    postern.home.write(
        "policies.json",
        json!({"all": policy(json!({})), "menu": allowing("/menu", &["GET"])}).to_string(),
    );
    postern.restart().await;
    postern
}

#[tokio::test]
async fn an_access_token_passes_by_its_scope_and_an_id_token_never() {
    let mut rig = Rig::stopped().await;
    let postern = combined(&rig, |site| trusting(&site.url("/oauth/jwks"))).await;
    rig.api(&trusting(&format!("http://{}/oauth/jwks", postern.http.address)));
    rig.policies(json!({"menu": allowing("/menu", &["GET"])}));
    rig.clock = postern.clock.clone();
    rig.restart().await;

    let scoped = postern.app("shop").sign_in(&[("scope", "openid orders:read")]).await;
    let unscoped = postern.app("shop").sign_in(&[("scope", "openid")]).await;
    for gateway in [postern.gateway(), rig.http()] {
        for (token, expected) in [
            (scoped.text("access_token"), "200"),
            (unscoped.text("access_token"), DISALLOWED),
            (scoped.text("id_token"), "401 Key not authorized: token is not an access token"),
        ] {
            assert_eq!(gateway.get("/orders/items").bearer(token).await.outcome(), expected);
        }
    }
}

#[tokio::test]
async fn the_provider_in_the_same_process_may_be_named_by_its_address() {
    let rig = Rig::stopped().await;
    let postern =
        combined(&rig, |site| trusting(&format!("http://{}/oauth/jwks", site.http.address))).await;
    let tokens = postern.app("shop").client_credentials(&[]).await.ok();
    postern.gateway().get("/orders/items").bearer(tokens.text("access_token")).await.ok();
}

#[tokio::test]
async fn explain_knows_the_providers_keys_while_it_is_stopped() {
    let rig = Rig::stopped().await;
    let mut postern = combined(&rig, |site| trusting(&site.url("/oauth/jwks"))).await;
    let tokens = postern.app("shop").sign_in(&[("scope", "openid orders:read")]).await;
    postern.stop().await;
    for (name, verdict) in [("access_token", "Admitted."), ("id_token", "not an access token")] {
        let words = format!("explain --token {} GET /orders/items", tokens.text(name));
        assert_contains(&postern.home.run(&words).await.stdout, verdict);
    }
}

#[tokio::test]
async fn openid_mode_takes_the_providers_id_tokens_and_nothing_else_that_it_signs() {
    let rig = Rig::stopped().await;
    let wiki = client("wiki", "userinfo_signed_response_alg = 'RS256'\naudience = ['wiki']");
    let postern = combined_with(&rig, &wiki, |site| {
        let providers = json!([{"issuer": site.issuer, "client_ids": {base64("wiki"): "all"}}]);
        classic(json!({"enable_jwt": null, "use_openid": true, "openid_options": {"providers": providers}}))
    })
    .await;
    let tokens = postern.app("wiki").sign_in(&[("scope", "openid")]).await;
    let userinfo = postern.userinfo_for(&tokens).await.body;
    for (token, status) in
        [(tokens.text("id_token"), 200), (tokens.text("access_token"), 401), (&userinfo, 401)]
    {
        assert_eq!(postern.verify(token).await["aud"], "wiki");
        postern.gateway().get("/orders/").bearer(token).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_disabled_providers_keys_stop_working_however_they_are_named() {
    const ISSUER: &str = "http://localhost:{port}/acme";
    for host in ["localhost", "127.0.0.1"] {
        let mut rig = Rig::stopped().await;
        let api = |site: &Site, host| {
            trusting(&format!("http://{host}:{}/acme/oauth/jwks", site.http.address.port()))
        };
        let postern = combined_with(&rig, &provider(ISSUER, &cast()), |site| api(site, host)).await;
        let acme = postern.at(&postern.url("/acme"));
        let tokens = acme.app("shop").client_credentials(&[("scope", "orders:read")]).await.ok();
        rig.api(&api(&postern, "127.0.0.1"));
        rig.clock = postern.clock.clone();
        rig.restart().await;
        let token = tokens.text("access_token");
        let beside = postern.gateway().get("/orders/items").bearer(token);
        assert_eq!([beside.clone().await.outcome(), rig.outcome(token).await], ["200", "200"]);

        postern.run(&format!("provider disable {}", acme.issuer)).await.ok();
        assert_ne!(beside.await.status, 200, "{host}");
        postern.pass(241).await;
        assert_eq!(rig.outcome(token).await, "503 Signing keys are unavailable");
    }
}

#[tokio::test]
async fn the_providers_cookies_neither_reach_an_upstream_nor_come_from_one() {
    let rig = Rig::stopped().await;
    let postern = combined(&rig, |_| keyless(json!({}))).await;
    let mut browser = postern.browser();
    browser.go_through(&postern.app("shop").url(&[]), "alice").await;
    assert!(!browser.cookies.is_empty());

    let mut request = postern
        .gateway()
        .get("/orders/")
        .header("cookie", "cart=1")
        .header("x-reply-set-cookie", "cart=2");
    for (name, value) in &browser.cookies {
        request = request.header("cookie", &format!("{name}={value}"));
        for planted in
            [format!("{name}=x; Path=/"), format!("={name}=x"), format!("__Host-{name}=x")]
        {
            request = request.header("x-reply-set-cookie", &planted);
        }
    }
    let reply = request.await;
    assert_eq!(reply.ok()["headers"]["cookie"], "cart=1");
    assert_eq!(reply.headers.get_all("set-cookie").iter().collect::<Vec<_>>(), ["cart=2"]);
}

#[tokio::test]
async fn a_providers_keys_speak_for_it_alone_and_strangers_clients_earn_no_default() {
    let (mock, key) = (Mock::start().await, Key::generate("ES256"));
    let url = mock.answer(
        "/jwks",
        200,
        &[("postern-issuer", "https://id.example")],
        &key.jwks().to_string(),
    );
    let scopes = json!({"scopeToPolicyMapping": [{"scope": "orders:read", "policyId": "all"}]});
    let rig = Rig::serving(oas(json!({"source": url, "scopes": scopes}))).await;
    let signed = |changes| {
        key.sign(
            &claims(json!({"iss": "https://id.example", "client_id": "c", "aud": "shop"}))
                .with(changes),
        )
    };
    let stranger = json!({"postern_apis": ["stock"]});
    for (changes, expected) in [
        (json!({}), "200"),
        (
            json!({"iss": "https://other.example"}),
            "401 Key not authorized: invalid issuer claim: https://other.example",
        ),
        (stranger.clone(), "403 key not authorized: no matching policy found"),
        (
            stranger.with(json!({"scope": "openid"})),
            "403 key not authorized: no matching policy found in scope claim",
        ),
        (stranger.with(json!({"scope": "orders:read"})), "200"),
        (stranger.with(json!({"postern_apis": ["stock", "orders"]})), "200"),
    ] {
        assert_eq!(rig.outcome(&signed(changes)).await, expected);
    }
}
