//! Every kind of token at every place that takes one (RFC 8725 §3.11, RFC 9700 §4.5).

use crate::support::*;

const PENDING: &str = "400 authorization_pending";

/// The places that accept `token`.
async fn takers(postern: &Postern, wiki: &App, record: &Value, token: &str) -> Vec<&'static str> {
    let leads_on = async |parameter| wiki.first_page(&[(parameter, token)]).await.kind() == "login";
    let mut in_place_of_cookies = wiki.signed_in_browser().await.0;
    in_place_of_cookies.cookies.values_mut().for_each(|value| *value = token.into());
    let as_own = json!({"refresh_token": token, "registration_access_token": token});
    let relay = postern.app("relay");
    let as_pushed = wiki.url_of_pushed(&json!({"request_uri": token}));
    let places = [
        ("userinfo", postern.userinfo(token).await.status == 200),
        ("gateway", postern.gateway().get("/orders/").bearer(token).await.status == 200),
        ("introspection", wiki.introspect(token).await.ok()["active"] == true),
        ("hint", leads_on("id_token_hint").await),
        ("logout", postern.browser().log_out(&[("id_token_hint", token)]).await.status == 200),
        ("request", leads_on("request").await),
        (
            "assertion",
            wiki.using(Auth::Assertion(token.into())).client_credentials(&[]).await.status == 200,
        ),
        ("refresh", wiki.refresh(&as_own, &[]).await.status == 200),
        ("code", wiki.redeem(token, &[]).await.status == 200),
        ("exchange", relay.exchange(&json!({"access_token": token}), &[]).await.status == 200),
        ("device", wiki.poll(&json!({"device_code": token})).await.outcome() == PENDING),
        ("pushed", postern.browser().open(&as_pushed).await.kind() == "login"),
        ("proof", wiki.client_credentials(&[]).header("dpop", token).await.status == 200),
        ("registration", postern.register(json!({})).bearer(token).await.status == 201),
        ("management", postern.manage("GET", &record.with(as_own)).await.status == 200),
        ("session", in_place_of_cookies.open(&wiki.url(&[])).await.kind() != "login"),
        (
            "sign-in",
            postern.browser().open(&format!("/signin/continue?interaction={token}")).await.status
                != 400,
        ),
    ];
    places.into_iter().filter_map(|(place, accepts)| accepts.then_some(place)).collect()
}

/// A gateway whose two APIs give any of our access tokens a default policy.
async fn with_gateway(upstream: &Mock, toml: &str) -> Postern {
    let mut postern = Postern::stopped().await;
    postern.configure(&format!(
        "{toml}\n[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\n{}",
        cast()
    ));
    for id in ["orders", "menu"] {
        let api = json!({
            "api_id": id, "name": id, "active": true, "version_data": {"not_versioned": true},
            "proxy": {"listen_path": format!("/{id}/"), "target_url": upstream.url("")},
            "enable_jwt": true, "jwt_signing_method": "rsa", "jwt_source": postern.url("/oauth/jwks"),
            "jwt_identity_base_field": "sub", "jwt_default_policies": [id],
        });
        let policy = json!({"id": id, "active": true, "rate": -1, "quota_max": -1, "access_rights": {id: {"api_id": id}}});
        postern.home.write(&format!("apps/{id}.json"), api.to_string());
        let mut policies = std::fs::read(postern.home.path("policies.json"))
            .map_or(json!({}), |text| serde_json::from_slice(&text).unwrap());
        policies[id] = policy;
        postern.home.write("policies.json", policies.to_string());
        upstream.answer(&format!("/{id}/"), 200, &[], "");
    }
    postern.restart().await;
    postern
}

#[tokio::test]
async fn each_token_is_taken_only_where_it_belongs() {
    // The plain `typ` is what Spring needs. With HS256 the client's own tokens and ours share a key.
    for (typ, alg) in [("at+jwt", "RS256"), ("JWT", "RS256"), ("JWT", "HS256")] {
        let mock = Mock::start().await;
        let entry = format!(
            "token_endpoint_auth_method = 'client_secret_jwt'\naccess_token_typ = {typ:?}
             id_token_signed_response_alg = {alg:?}\nuserinfo_signed_response_alg = {alg:?}
             backchannel_logout_uri = {:?}\naudience = ['orders', 'relay']\ngrant_types = {:?}",
            mock.answer("/logout", 200, &[], ""),
            ["authorization_code", "implicit", "refresh_token", "client_credentials", DEVICE_GRANT],
        );
        let relay =
            client("relay", &format!("response_types =\ngrant_types = [{EXCHANGE_GRANT:?}]"));
        let postern = with_gateway(&mock, &(client("wiki", &entry) + &relay)).await;
        let key = Key::secret("HS256", secret_of("wiki"));
        let wiki = postern.app("wiki").signing_with(&key);
        let (mut browser, ended) = wiki.signed_in_browser().await;
        browser.log_out(&[("id_token_hint", ended.text("id_token"))]).await;
        let notice = eventually(async || mock.requests().pop()).await;

        let invitation = postern.run("client invite --json").await.json();
        let record = postern.register(json!({})).bearer(invitation.text("token")).await.json();
        let (browser, tokens) = wiki.signed_in_browser().await;
        let cookie = browser.cookies.iter().find(|(name, _)| name.contains("session")).unwrap().1;
        assert_eq!(Jwt::parse(tokens.text("access_token")).header["typ"], typ);
        for (token, places) in [
            (tokens.text("access_token"), "userinfo gateway introspection exchange"),
            (
                wiki.client_credentials(&[]).await.ok().text("access_token"),
                "gateway introspection exchange",
            ),
            (wiki.start_device(&[]).await.ok().text("device_code"), "device"),
            (wiki.push(&[]).await.json().text("request_uri"), "pushed"),
            (&postern.proof(&Key::generate("ES256"), "/oauth/token"), "proof"),
            (tokens.text("id_token"), "hint logout"),
            (tokens.text("refresh_token"), "introspection refresh"),
            (&wiki.code(&[]).await, "code"),
            (&postern.userinfo_for(&tokens).await.body, ""),
            (notice.body().strip_prefix("logout_token=").unwrap(), ""),
            (&key.sign(&wiki.assertion().with(json!({"aud": postern.issuer}))), "assertion"),
            (
                &key.sign(&wiki.assertion().with(json!({"aud": postern.issuer, "sub": null}))),
                "request",
            ),
            (invitation.text("token"), "registration"),
            (record.text("registration_access_token"), "management"),
            (cookie, "session"),
            (wiki.first_page(&[]).await.form().fields()[0].1, "sign-in"),
        ] {
            assert_eq!(
                takers(&postern, &wiki, &record, token).await.join(" "),
                places,
                "{typ} {alg}: {token}"
            );
        }
    }
}

#[tokio::test]
async fn a_self_registered_client_earns_the_default_policy_of_opened_apis_alone() {
    let upstream = Mock::start().await;
    let postern = with_gateway(&upstream, &format!("{OPEN}registration.apis = ['menu']")).await;
    let (app, _) = postern
        .registered(json!({"grant_types": ["authorization_code", "client_credentials"]}))
        .await;
    for (tokens, expected) in [
        (app.sign_in(&[]).await, [200, 403]),
        (app.client_credentials(&[]).await.ok(), [200, 403]),
        (postern.app("shop").sign_in(&[]).await, [200, 200]),
    ] {
        let call = |path| postern.gateway().get(path).bearer(tokens.text("access_token"));
        assert_eq!([call("/menu/").await.status, call("/orders/").await.status], expected);
    }
}
