//! Every value that discovery advertises, used (OpenID Connect Discovery, RFC 8414).
//!
//! Each test reads its values from the live document, so a new one is tried without a change here.

use crate::support::*;

/// The members that the tests below use. Each is in IANA's registry of server metadata.
const TESTED: &str = "
    issuer authorization_endpoint token_endpoint userinfo_endpoint jwks_uri registration_endpoint
    introspection_endpoint revocation_endpoint end_session_endpoint check_session_iframe
    scopes_supported claims_supported claims_parameter_supported acr_values_supported ui_locales_supported
    response_types_supported response_modes_supported grant_types_supported subject_types_supported
    prompt_values_supported code_challenge_methods_supported authorization_response_iss_parameter_supported
    token_endpoint_auth_methods_supported token_endpoint_auth_signing_alg_values_supported
    introspection_endpoint_auth_methods_supported introspection_endpoint_auth_signing_alg_values_supported
    revocation_endpoint_auth_methods_supported revocation_endpoint_auth_signing_alg_values_supported
    id_token_signing_alg_values_supported userinfo_signing_alg_values_supported
    id_token_encryption_alg_values_supported id_token_encryption_enc_values_supported
    userinfo_encryption_alg_values_supported userinfo_encryption_enc_values_supported
    request_parameter_supported request_uri_parameter_supported require_request_uri_registration
    request_object_signing_alg_values_supported
    request_object_encryption_alg_values_supported request_object_encryption_enc_values_supported
    frontchannel_logout_supported frontchannel_logout_session_supported
    backchannel_logout_supported backchannel_logout_session_supported
    pushed_authorization_request_endpoint require_pushed_authorization_requests
    device_authorization_endpoint dpop_signing_alg_values_supported";

async fn serving() -> (Postern, Value) {
    let settings =
        "issuer = \"https://login.example/auth\"\nlimits.registrations_per_hour = 1000\n";
    let relay = client(
        "relay",
        &format!(
            "response_types =\ngrant_types = {:?}",
            [DEVICE_GRANT, EXCHANGE_GRANT, "client_credentials"]
        ),
    );
    let postern = Postern::start(&[settings, OPEN, LOOPBACK, &relay].concat()).await;
    let document = postern.discovery().await;
    (postern, document)
}

/// A list that is not empty, so that no loop over it passes idly.
fn listed<'a>(document: &'a Value, name: &str) -> Vec<&'a str> {
    let values = document.texts(&format!("{name}_supported"));
    assert!(!values.is_empty(), "{name}");
    values
}

/// Every `alg` with every `enc`.
fn encryptions<'a>(document: &'a Value, of: &str) -> Vec<(&'a str, &'a str)> {
    let [algs, encs] =
        ["alg", "enc"].map(|part| listed(document, &format!("{of}_encryption_{part}_values")));
    algs.iter().flat_map(|&alg| encs.iter().map(move |&enc| (alg, enc))).collect()
}

/// A new client that signs with `alg`, and its key.
async fn signer(site: &Site, alg: &str, metadata: Value) -> (App, Key) {
    if alg.starts_with("HS") {
        let (app, record) = site.registered(metadata).await;
        return (app, Key::secret(alg, record.text("client_secret")));
    }
    let key = Key::generate(alg);
    (site.registered(metadata.with(json!({"jwks": key.jwks()}))).await.0, key)
}

async fn assert_signed(site: &Site, record: &Value, token: &str, alg: &str) {
    let jwt = Jwt::parse(token);
    assert_eq!([&jwt.header["alg"], &jwt.claims["aud"]], [alg, record.text("client_id")]);
    assert!(
        jwt.is_signed_with_secret(record.text("client_secret"))
            || jwt.is_signed_by(&site.jwks().await),
        "{alg}"
    );
}

#[tokio::test]
async fn no_member_is_untested_and_none_that_certification_needs_is_missing() {
    let (postern, document) = serving().await;
    assert_eq!(document.names(), words(TESTED));
    assert_eq!(document["issuer"], "https://login.example/auth");
    assert_eq!(postern.get("/.well-known/oauth-authorization-server").await.ok(), document);
    for (name, value) in document.as_object().unwrap() {
        match value {
            Value::String(url) => assert!(url.starts_with(&postern.issuer), "{name}"),
            Value::Bool(flag) => assert_eq!(*flag, name.ends_with("_supported"), "{name}"),
            _ => assert!(
                !name.contains("_alg_") || !document.texts(name).contains(&"none"),
                "{name}"
            ),
        }
    }
    for (name, needed) in [
        ("scopes", "openid profile email address phone offline_access groups"),
        ("grant_types", "authorization_code implicit refresh_token client_credentials"),
        ("response_modes", "query fragment form_post"),
        (
            "token_endpoint_auth_methods",
            "client_secret_basic client_secret_post client_secret_jwt private_key_jwt none",
        ),
        (
            "id_token_signing_alg_values",
            "HS256 HS384 HS512 RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA",
        ),
        ("userinfo_signing_alg_values", "RS256"),
        ("request_object_signing_alg_values", "RS256"),
    ] {
        assert!(
            words(needed).iter().all(|value| listed(&document, name).contains(value)),
            "{name}"
        );
    }
    assert_eq!(sorted(listed(&document, "response_types")), sorted(RESPONSE_TYPES));
}

#[tokio::test]
async fn the_endpoints_and_logout_flags_carry_a_client_from_registration_to_sign_out() {
    let ((postern, document), mock) = (serving().await, Mock::start().await);
    let (http, at) = (&postern.http, |name| document.text(name));
    let metadata = json!({
        "redirect_uris": [REGISTERED_URI],
        "frontchannel_logout_uri": "https://app.example/out", "frontchannel_logout_session_required": true,
        "backchannel_logout_uri": mock.answer("/out", 200, &[], ""), "backchannel_logout_session_required": true,
    });
    let app = postern.app_of(&http.post(at("registration_endpoint")).json(&metadata).await.json());
    let mut browser = postern.browser();
    let url =
        format!("{}?{}", at("authorization_endpoint"), encode(&app.authorization_params(&[])));
    let answer = browser.go_through(&url, "alice").await.granted();
    assert_eq!(answer["iss"], document["issuer"]);
    let fields = [
        ("grant_type", "authorization_code"),
        ("code", answer.text("code")),
        ("redirect_uri", REGISTERED_URI),
    ];
    let tokens = app.post(at("token_endpoint"), &fields).await.ok();
    let (id_token, token) =
        (Jwt::parse(tokens.text("id_token")), [("token", tokens.text("access_token"))]);
    assert!(id_token.is_signed_by(&http.get(at("jwks_uri")).await.ok()));
    http.get(at("userinfo_endpoint")).bearer(token[0].1).await.ok();
    app.post(at("revocation_endpoint"), &token).await.assert_status(200);
    assert_eq!(app.post(at("introspection_endpoint"), &token).await.ok()["active"], false);
    let frame = browser.open(at("check_session_iframe")).await;
    assert_contains(&browser.open(frame.tags("script")[0].text("src")).await.body, "postMessage");

    let page = browser
        .open(&format!("{}?id_token_hint={}", at("end_session_endpoint"), tokens.text("id_token")))
        .await;
    assert_contains(page.tags("iframe")[0].text("src"), id_token.claims.text("sid"));
    let notice = eventually(async || mock.requests().pop()).await;
    assert_eq!(
        jwt::claims(notice.body().split_once('=').unwrap().1)["sid"],
        id_token.claims["sid"]
    );
}

#[tokio::test]
async fn response_types_in_each_mode_for_registered_clients() {
    let (postern, document) = serving().await;
    for response_type in listed(&document, "response_types") {
        let (app, _) = postern.registered(json!({"response_types": [response_type]})).await;
        for mode in listed(&document, "response_modes") {
            if mode == "query" && response_type != "code" {
                continue;
            }
            let page =
                app.authorize(&[("response_type", response_type), ("response_mode", mode)]).await;
            assert_eq!(page.callback().mode, mode);
            for word in words(response_type) {
                assert!(page.granted().has(if word == "token" { "access_token" } else { word }));
            }
        }
    }
}

#[tokio::test]
async fn the_endpoints_for_pushes_and_devices_and_each_proof_algorithm() {
    let (postern, document) = serving().await;
    let (shop, relay) = (postern.app("shop"), postern.app("relay"));
    let endpoint = document.text("pushed_authorization_request_endpoint");
    shop.post(endpoint, &shop.authorization_params(&[])).await.assert_status(201);
    relay.post(document.text("device_authorization_endpoint"), &[]).await.ok();
    for alg in listed(&document, "dpop_signing_alg_values") {
        let key = Key::generate(alg);
        let tokens = shop.client_credentials(&[]).proving(&postern, &key).await.ok();
        assert_eq!(access_claims(&tokens)["cnf"]["jkt"], key.thumbprint(), "{alg}");
    }
}

#[tokio::test]
async fn grant_types() {
    let (postern, document) = serving().await;
    let (shop, relay) = (postern.app("shop"), postern.app("relay"));
    for grant_type in listed(&document, "grant_types") {
        let tokens = match grant_type {
            DEVICE_GRANT => relay.sign_in_device(&[]).await,
            EXCHANGE_GRANT => {
                relay.exchange(&relay.client_credentials(&[]).await.ok(), &[]).await.ok()
            }
            "authorization_code" => shop.sign_in(&[]).await,
            "implicit" => shop.authorize(&[("response_type", "token")]).await.granted(),
            "refresh_token" => shop.refresh(&shop.sign_in(&[]).await, &[]).await.ok(),
            "client_credentials" => shop.client_credentials(&[]).await.ok(),
            other => panic!("no test uses {other}"),
        };
        let holder = postern.app(access_claims(&tokens).text("client_id"));
        assert_eq!(holder.introspect(tokens.text("access_token")).await.ok()["active"], true);
    }
}

#[tokio::test]
async fn scopes_and_claims() {
    let settings = "scope = 'openid profile email address phone groups offline_access roles'
                    mappings = [{ from = 'added_role', role = 'reader' }]";
    let postern = Postern::start(&client("wiki", settings)).await;
    let document = postern.discovery().await;
    let (shop, claims) = (postern.app("wiki"), listed(&document, "claims"));
    let scope = listed(&document, "scopes").join(" ");
    let by_scope = shop.sign_in(&[("scope", &scope)]).await;
    assert_eq!(by_scope["scope"], scope);
    let asked: serde_json::Map<_, _> =
        claims.iter().map(|&name| (name.into(), Value::Null)).collect();
    let by_name = shop.sign_in(&[("claims", &json!({"id_token": asked}).to_string())]).await;
    for tokens in [by_scope, by_name] {
        let given =
            jwt::claims(tokens.text("id_token")).with(json!({"jti": null, "at_hash": null}));
        assert_eq!(given.names(), sorted(claims.clone()));
    }
}

#[tokio::test]
async fn subject_types_prompts_acrs_locales_and_challenge_methods() {
    let (postern, document) = serving().await;
    for kind in listed(&document, "subject_types") {
        let (app, _) = postern.registered(json!({"subject_type": kind})).await;
        assert_eq!(app.userinfo(&[]).await["sub"] == "alice-id", kind == "public");
    }
    let shop = postern.app("shop");
    let (mut browser, _) = shop.signed_in_browser().await;
    for prompt in listed(&document, "prompt_values") {
        let expected = match prompt {
            "none" => "callback",
            "login" => "login",
            "consent" | "select_account" => "question",
            other => panic!("no test uses {other}"),
        };
        assert_eq!(browser.open(&shop.url(&[("prompt", prompt)])).await.kind(), expected);
    }
    let (_, of_bob) = crate::account::Phone::of(&postern, "bob").await;
    for acr in listed(&document, "acr_values") {
        let mut browser = if acr == "1" { postern.browser() } else { of_bob.clone() };
        let username = if acr == "1" { "alice" } else { "bob" };
        let tokens = shop.sign_in_with(&mut browser, username, &[("acr_values", acr)]).await;
        assert_eq!(postern.verify(tokens.text("id_token")).await["acr"], acr);
    }
    for locale in listed(&document, "ui_locales") {
        assert_eq!(
            shop.first_page(&[("ui_locales", locale)]).await.tags("html")[0]["lang"],
            locale
        );
    }
    for method in listed(&document, "code_challenge_methods") {
        postern.public_app("spa").sign_in(&[("code_challenge_method", method)]).await;
    }
}

#[tokio::test]
async fn authentication_methods_and_algorithms_at_each_endpoint() {
    let (postern, document) = serving().await;
    for endpoint in ["token_endpoint", "introspection_endpoint", "revocation_endpoint"] {
        let url = document.text(endpoint);
        let expected = if endpoint == "token_endpoint" { "400 invalid_grant" } else { "200" };
        let fields =
            [("grant_type", "authorization_code"), ("code", "unknown"), ("token", "unknown")];
        for method in listed(&document, &format!("{endpoint}_auth_methods")) {
            let metadata = json!({"token_endpoint_auth_method": method});
            if !method.ends_with("_jwt") {
                let (app, _) = postern.registered(metadata).await;
                assert_eq!(app.post(url, &fields).await.outcome(), expected, "{method}");
                continue;
            }
            let algs =
                listed(&document, &format!("{endpoint}_auth_signing_alg_values")).into_iter();
            for alg in algs.filter(|alg| alg.starts_with("HS") == (method == "client_secret_jwt")) {
                let (app, key) = signer(
                    &postern,
                    alg,
                    metadata.with(json!({"token_endpoint_auth_signing_alg": alg})),
                )
                .await;
                let assertion = key.sign(&app.assertion().with(json!({"aud": url})));
                let forged = jwt::tampered(&assertion, json!({"jti": "another"}));
                app.using(Auth::Assertion(forged))
                    .post(url, &fields)
                    .await
                    .assert_error(401, "invalid_client");
                assert_eq!(
                    app.using(Auth::Assertion(assertion)).post(url, &fields).await.outcome(),
                    expected,
                    "{alg}"
                );
            }
        }
    }
}

#[tokio::test]
async fn signatures_of_id_tokens_and_userinfo() {
    let (postern, document) = serving().await;
    for alg in listed(&document, "id_token_signing_alg_values") {
        let (app, record) = postern.registered(json!({"id_token_signed_response_alg": alg})).await;
        assert_signed(&postern, &record, app.sign_in(&[]).await.text("id_token"), alg).await;
    }
    for alg in listed(&document, "userinfo_signing_alg_values") {
        let (app, record) = postern.registered(json!({"userinfo_signed_response_alg": alg})).await;
        assert_signed(
            &postern,
            &record,
            &postern.userinfo_for(&app.sign_in(&[]).await).await.body,
            alg,
        )
        .await;
    }
}

#[tokio::test]
async fn encryption_of_id_tokens_and_userinfo() {
    let (postern, document) = serving().await;
    let key = Key::generate("ES256");
    let common = json!({"jwks": {"keys": [key.jwk(), Key::generate("RS256").jwk()]}, "userinfo_signed_response_alg": "RS256"});
    for of in ["id_token", "userinfo"] {
        for (alg, enc) in encryptions(&document, of) {
            let chosen = json!({format!("{of}_encrypted_response_alg"): alg, format!("{of}_encrypted_response_enc"): enc});
            let (app, _) = postern.registered(common.with(chosen)).await;
            let tokens = app.sign_in(&[]).await;
            let token = if of == "userinfo" {
                postern.userinfo_for(&tokens).await.body
            } else {
                tokens.text(of).into()
            };
            let (header, inner) = jwe::decrypt(&token, &key);
            assert_eq!([&header["alg"], &header["enc"], &header["cty"]], [alg, enc, "JWT"]);
            assert_eq!(postern.verify(&inner).await["aud"], app.id);
        }
    }
}

#[tokio::test]
async fn request_objects_by_value_by_reference_and_encrypted() {
    let ((postern, document), mock) = (serving().await, Mock::start().await);
    // Only the object says `prompt=none`, so this error shows that it was read.
    let is_read = async |app: &App, name, value: String| {
        app.first_page(&[(name, &value)]).await.error() == "login_required"
    };
    let claims = |app: &App| json!({"iss": app.id, "aud": postern.issuer, "prompt": "none"});
    for alg in listed(&document, "request_object_signing_alg_values") {
        let (app, key) = signer(&postern, alg, json!({"request_object_signing_alg": alg})).await;
        let object = key.sign(&claims(&app));
        assert!(
            is_read(&app, "request_uri", mock.answer("/request", 200, &[], &object)).await,
            "{alg}"
        );
        assert!(is_read(&app, "request", object).await, "{alg}");
    }
    let ((app, key), jwks) = (signer(&postern, "RS256", json!({})).await, postern.jwks().await);
    for (alg, enc) in encryptions(&document, "request_object") {
        let object =
            jwe::encrypt(&key.sign(&claims(&app)), &json!({"alg": alg, "enc": enc}), &jwks);
        assert!(is_read(&app, "request", object).await, "{alg} {enc}");
    }
}
