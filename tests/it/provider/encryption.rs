//! Signed UserInfo, and what is encrypted to clients or to us (OpenID Connect Core §5.3.2 and §10.2).

use crate::support::*;

const ENCRYPTED: &str = "id_token_encrypted_response_alg = 'RSA-OAEP-256'";

fn with_key(key: &Key, lines: &str) -> String {
    client("wiki", &format!("jwks = '{}'\n{lines}", key.jwks()))
}

#[tokio::test]
async fn signed_userinfo_names_its_parties_and_no_nonce() {
    let postern = Postern::start(&client("wiki", "userinfo_signed_response_alg = 'RS256'")).await;
    let tokens = postern.app("wiki").sign_in(&[("scope", "openid email")]).await;
    let reply = postern.userinfo_for(&tokens).await;
    assert_eq!(reply.assert_status(200).header("content-type"), "application/jwt");
    let claims = postern.verify(&reply.body).await;
    let expected = json!({
        "iss": postern.issuer, "aud": "wiki", "sub": jwt::claims(tokens.text("id_token"))["sub"],
        "email": "alice@example.com", "nonce": null,
    });
    assert_eq!(claims.with(expected), claims);
}

#[tokio::test]
async fn userinfo_that_is_only_encrypted_holds_plain_json() {
    let key = Key::generate("ES256");
    let postern =
        Postern::start(&with_key(&key, "userinfo_encrypted_response_alg = 'ECDH-ES'")).await;
    let reply = postern.userinfo_for(&postern.app("wiki").sign_in(&[]).await).await;
    assert_eq!(reply.header("content-type"), "application/jwt");
    let (header, content) = jwe::decrypt(&reply.body, &key);
    assert_eq!((header.text("enc"), header.has("cty")), ("A128CBC-HS256", false));
    assert_eq!(serde_json::from_str::<Value>(&content).unwrap().names(), ["sub"]);
}

#[tokio::test]
async fn every_id_token_goes_to_the_key_that_is_meant_for_encryption() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let for_signing = key.jwk().with(json!({"kid": "signing", "use": "sig"}));
    let url = mock
        .json("/jwks", &json!({"keys": [for_signing, Key::generate("ES256").jwk(), key.jwk()]}));
    let postern =
        Postern::start(&client("wiki", &format!("jwks_uri = {url:?}\n{ENCRYPTED}"))).await;
    let wiki = postern.app("wiki");
    let front = wiki.authorize(&[("response_type", "code id_token")]).await.granted();
    let back = wiki.redeem(front.text("code"), &[]).await.ok();
    let refreshed = wiki.refresh(&back, &[]).await.ok();
    for tokens in [front, back, refreshed] {
        let (header, inner) = jwe::decrypt(tokens.text("id_token"), &key);
        assert_eq!([&header["kid"], &header["cty"]], [key.kid.as_deref().unwrap(), "JWT"]);
        assert_eq!(postern.verify(&inner).await["aud"], "wiki");
    }
}

#[tokio::test]
async fn without_a_key_to_encrypt_to_nothing_is_sent_in_the_clear_and_the_code_keeps() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let postern = Postern::start(&client(
        "wiki",
        &format!("jwks_uri = {:?}\n{ENCRYPTED}", mock.url("/jwks")),
    ))
    .await;
    let wiki = postern.app("wiki");
    let code = wiki.code(&[]).await;
    wiki.redeem(&code, &[]).await.assert_error(503, "temporarily_unavailable");
    mock.json("/jwks", &key.jwks());
    postern.pass(10).await;
    postern
        .verify(&jwe::decrypt(wiki.redeem(&code, &[]).await.ok().text("id_token"), &key).1)
        .await;
}

#[tokio::test]
async fn a_hint_may_come_back_encrypted_to_us() {
    let key = Key::generate("RS256");
    let postern = Postern::start(&with_key(&key, ENCRYPTED)).await;
    let wiki = postern.app("wiki");
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let header = json!({"alg": "RSA-OAEP", "enc": "A128GCM"});
    let hint = jwe::encrypt(
        &jwe::decrypt(tokens.text("id_token"), &key).1,
        &header,
        &postern.jwks().await,
    );
    browser.open(&wiki.url(&[("id_token_hint", &hint), ("prompt", "none")])).await.granted();
    let as_received = browser.open(&wiki.url(&[("id_token_hint", tokens.text("id_token"))])).await;
    assert_eq!(as_received.error(), "invalid_request");
}

#[tokio::test]
async fn abusive_or_unsigned_encrypted_objects_are_refused() {
    let key = Key::generate("RS256");
    let postern = Postern::start(&with_key(&key, "")).await;
    let (wiki, jwks) = (postern.app("wiki"), postern.jwks().await);
    let claims = json!({"iss": "wiki", "aud": postern.issuer});
    let (signed, sound) =
        (key.sign(&claims), json!({"alg": "ECDH-ES", "enc": "A128GCM", "apu": "QQ", "apv": "Qg"}));
    let with = |changes| jwe::encrypt(&signed, &sound.with(changes), &jwks);
    let point = Key::generate("ES256").jwk();
    let signing_key = jwks["keys"][0].with(json!({"use": "enc"}));
    for object in [
        with(json!({"zip": "DEF"})),
        with(json!({"crit": ["exp"]})),
        with(json!({"alg": "RSA1_5"})),
        with(json!({"alg": "dir"})),
        with(json!({"alg": "PBES2-HS256+A128KW", "p2s": "c2FsdHNhbHQ", "p2c": 2_000_000_000})),
        with(json!({"epk": point.with(json!({"y": point["x"]}))})),
        with(json!({"epk": Key::generate("ES384").jwk()})),
        with(json!({"kid": "unknown"})),
        jwe::encrypt(
            &signed,
            &sound.with(json!({"alg": "RSA-OAEP"})),
            &json!({"keys": [signing_key]}),
        ),
        jwe::encrypt(&claims.to_string(), &sound, &jwks),
        jwe::encrypt(&jwt::unsigned(&claims), &sound, &jwks),
        jwe::encrypt(&with(json!({})), &sound, &jwks),
        "....".into(),
    ] {
        assert_eq!(
            wiki.first_page(&[("request", &object)]).await.error(),
            "invalid_request_object"
        );
    }
    assert_eq!(wiki.first_page(&[("request", &with(json!({})))]).await.kind(), "login");
}

#[tokio::test]
async fn our_encryption_keys_rotate_and_a_cached_one_still_works_for_a_while() {
    let key = Key::generate("RS256");
    let postern = Postern::start(&with_key(&key, "")).await;
    let (wiki, header) = (postern.app("wiki"), json!({"alg": "ECDH-ES", "enc": "A256GCM"}));
    let to = |jwks| jwe::encrypt(&key.sign(&json!({"iss": "wiki"})), &header, &jwks);
    let cached = to(postern.jwks().await);
    postern.pass(23 * HOUR).await;
    let fresh = to(postern.jwks().await);
    for (pause, of_cached) in [(0, "login"), (2 * HOUR, "callback")] {
        postern.pass(pause).await;
        assert_eq!(wiki.first_page(&[("request", &cached)]).await.kind(), of_cached);
        assert_eq!(wiki.first_page(&[("request", &fresh)]).await.kind(), "login");
    }
}
