//! Request objects, by value and by reference (OpenID Connect Core §6, RFC 9101).

use crate::support::*;

const REFUSED: &str = "invalid_request_object";

async fn serving(key: &Key, lines: &str) -> (Postern, App) {
    let postern =
        Postern::start(&client("wiki", &format!("jwks = '{}'\n{lines}", key.jwks()))).await;
    let wiki = postern.app("wiki");
    (postern, wiki)
}

/// Without `exp`, which is optional.
fn claims(app: &App) -> Value {
    json!({
        "iss": app.id, "aud": app.site.issuer, "client_id": app.id, "response_type": "code",
        "redirect_uri": app.redirect_uri, "scope": "openid", "state": "inner-state", "nonce": "inner-nonce",
    })
}

/// `login`, or the error.
async fn outcome(app: &App, request: Fields<'_>) -> String {
    let page = app.first_page(request).await;
    if page.kind() == "callback" { page.error() } else { page.kind().into() }
}

#[tokio::test]
async fn its_members_replace_the_parameters_and_the_rest_stay() {
    let key = Key::generate("RS256");
    let (_postern, wiki) = serving(&key, "").await;
    let more = json!({"scope": null, "max_age": 600, "claims": {"id_token": {"name": null}}});
    let object = key.sign(&claims(&wiki).with(more));
    let request = [
        ("request", object.as_str()),
        ("scope", "openid email"),
        ("redirect_uri", "https://other.example/cb"),
    ];
    let callback = wiki.authorize(&request).await.callback();
    assert_eq!([&callback.uri, callback.params.text("state")], [&wiki.redirect_uri, "inner-state"]);
    let id_token =
        jwt::claims(wiki.redeem(callback.params.text("code"), &[]).await.ok().text("id_token"));
    assert_eq!(id_token["nonce"], "inner-nonce");
    assert!(id_token.has("name") && id_token.has("email"));
}

#[tokio::test]
async fn its_claims_are_checked_like_parameters_and_as_a_jwt() {
    let key = Key::generate("RS256");
    let (postern, wiki) = serving(&key, "").await;
    let now = postern.now();
    for (changes, expected) in [
        (json!({"aud": ["other", postern.issuer]}), "login"),
        (json!({"aud": "https://other.example"}), REFUSED),
        (json!({"iss": "shop"}), REFUSED),
        (json!({"client_id": "shop"}), REFUSED),
        (json!({"sub": "wiki"}), REFUSED),
        (json!({"exp": now - 29, "nbf": now + 30}), "login"),
        (json!({"exp": now - 30}), REFUSED),
        (json!({"nbf": now + 31}), REFUSED),
        (json!({"exp": "soon"}), REFUSED),
        (json!({"response_type": "code token"}), REFUSED),
        (json!({"request": "a.b.c"}), REFUSED),
        (json!({"request_uri": "urn:example"}), REFUSED),
        (json!({"padding": "x".repeat(25 * 1024)}), REFUSED),
        (json!({"scope": "openid admin"}), "invalid_scope"),
        (json!({"nonce": "a\0b"}), "invalid_request"),
        (json!({"nonce": "n".repeat(1025)}), "invalid_request"),
        (json!({"redirect_uri": "https://other.example/cb"}), "notice"),
    ] {
        let object = key.sign(&claims(&wiki).with(changes.clone()));
        let request = [("request", object.as_str())];
        let page = postern
            .browser()
            .follow(postern.post("/oauth/authorize").form(&wiki.authorization_params(&request)))
            .await;
        let found = if page.kind() == "callback" { page.error() } else { page.kind().into() };
        assert_eq!(found, expected, "{:?}", changes.names());
    }
}

#[tokio::test]
async fn it_must_be_signed_by_the_client_as_registered() {
    let key = Key::generate("PS256");
    let (_postern, wiki) = serving(&key, "request_object_signing_alg = 'PS256'").await;
    let claims = claims(&wiki);
    for (object, expected) in [
        (key.sign_with(json!({"typ": "oauth-authz-req+jwt"}), &claims), "login"),
        (key.sign_with(json!({"typ": "at+jwt"}), &claims), REFUSED),
        (key.sign_with(json!({"crit": ["x"]}), &claims), REFUSED),
        (Key { alg: "RS256".into(), ..key.clone() }.sign(&claims), REFUSED),
        (Key::secret("HS256", secret_of("wiki")).sign(&claims), REFUSED),
        (jwt::tampered(&key.sign(&claims), json!({"scope": "openid email"})), REFUSED),
        (jwt::unsigned(&claims), REFUSED),
        ("nonsense".into(), REFUSED),
    ] {
        assert_eq!(outcome(&wiki, &[("request", &object)]).await, expected, "{object}");
    }
    // With no sound URI outside it, there is nowhere to report to.
    wiki.first_page(&[("request", "nonsense"), ("redirect_uri", "")]).await.assert_notice(400);
}

#[tokio::test]
async fn a_client_may_insist_on_one_and_then_nothing_else_counts() {
    let key = Key::generate("RS256");
    let (_postern, wiki) = serving(&key, "require_signed_request_object = true").await;
    assert_eq!(outcome(&wiki, &[]).await, "invalid_request");
    let object = key.sign(&claims(&wiki).with(json!({"state": null})));
    let answer = wiki.authorize(&[("request", &object), ("prompt", "none")]).await.granted();
    assert!(!answer.has("state"));
}

#[tokio::test]
async fn a_registered_uri_is_fetched_without_its_fragment_and_no_other_is() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let uri = mock.url("/request#version-1");
    let (_postern, wiki) = serving(&key, &format!("request_uris = [{uri:?}]")).await;
    let object = key.sign(&claims(&wiki));
    let other = mock.answer("/other", 200, &[], &object);
    assert_eq!(outcome(&wiki, &[("request_uri", &other)]).await, "invalid_request_uri");
    assert_eq!(
        outcome(&wiki, &[("request_uri", &uri), ("request", &object)]).await,
        "invalid_request"
    );
    assert_eq!(mock.connections(), 0);

    mock.answer("/request", 302, &[("location", &other)], &object);
    assert_eq!(outcome(&wiki, &[("request_uri", &uri)]).await, "invalid_request_uri");
    mock.answer("/request", 200, &[], &jwt::unsigned(&claims(&wiki)));
    assert_eq!(outcome(&wiki, &[("request_uri", &uri)]).await, REFUSED);
    mock.answer("/request", 200, &[], &format!("{object}\r\n"));
    assert_eq!(wiki.authorize(&[("request_uri", &uri)]).await.granted()["state"], "inner-state");
    assert!(mock.requests().iter().all(|request| request.uri() == "/request"));
}
