//! Authenticating with a secret, or with nothing (RFC 6749 §2.3).

use crate::support::*;

const GRANT: [(&str, &str); 1] = [("grant_type", "client_credentials")];

#[tokio::test]
async fn a_client_is_held_to_its_method() {
    let key = Key::generate("ES256");
    let method = |name: &str| format!("token_endpoint_auth_method = {name:?}");
    let clients = [
        client("post", &method("client_secret_post")),
        client("mac", &method("client_secret_jwt")),
        // It has a secret too, for its ID tokens.
        client("keyed", &format!("{}\njwks = '{}'", method("private_key_jwt"), key.jwks())),
        client("basic", &format!("jwks = '{}'", key.jwks())),
    ];
    let postern = Postern::start(&clients.concat()).await;
    for (id, accepted) in [
        ("basic", "header body"),
        ("post", "body"),
        ("mac", "mac"),
        ("keyed", "key"),
        ("spa", "none"),
    ] {
        for (way, auth) in [
            ("header", Auth::Basic(secret_of(id))),
            ("body", Auth::Post(secret_of(id))),
            ("mac", Auth::Jwt(Key::secret("HS256", secret_of(id)).into())),
            ("key", Auth::Jwt(key.clone().into())),
            ("none", Auth::None),
        ] {
            let outcome = postern.app(id).using(auth).redeem("unknown", &[]).await.outcome();
            let expected =
                if accepted.contains(way) { "400 invalid_grant" } else { "401 invalid_client" };
            assert_eq!(outcome, expected, "{id} by {way}");
        }
    }
}

#[tokio::test]
async fn every_failure_looks_the_same() {
    let postern = Postern::start("").await;
    let (token, secret) = (|| postern.post("/oauth/token"), secret_of("shop"));
    let replies = race([
        token().basic("shop", "wrong").form(&GRANT),
        token().basic("shop", "").form(&GRANT),
        token().basic("shop", &secret[1..]).form(&GRANT),
        token().basic("shop", &format!("{secret}x")).form(&GRANT),
        token().basic("nobody", &secret).form(&GRANT),
        token().basic("a\0b", &secret).form(&GRANT),
        token().basic("a%00b", &secret).form(&GRANT),
        token().basic("shop", &secret).form(&[GRANT[0], ("client_id", "spa")]),
        token().header("authorization", "Basic !!!").form(&GRANT),
        token().header("authorization", "Basic c2hvcA==").form(&GRANT),
        token().form(&[GRANT[0], ("client_secret", &secret)]),
        token().form(&GRANT),
    ])
    .await;
    for reply in &replies {
        reply.assert_error(401, "invalid_client");
        assert!(reply.header("www-authenticate").starts_with("Basic "));
        assert_eq!(reply.body, replies[0].body);
    }
    token().basic("shop", &secret).form(&[GRANT[0], ("client_id", "shop")]).await.ok();
}

#[tokio::test]
async fn credentials_come_one_way_and_never_in_the_url() {
    let postern = Postern::start("").await;
    let (shop, secret) = (postern.app("shop"), secret_of("shop"));
    let in_url = |name| postern.url(&format!("/oauth/token?client_id=shop&{name}={secret}"));
    for request in [
        shop.client_credentials(&[("client_secret", &secret)]),
        shop.client_credentials(&[("client_assertion", "a.b.c")]),
        shop.client_credentials(&[]).basic("shop", &secret),
        shop.post(&in_url("client_secret"), &GRANT),
        shop.post(&in_url("client_assertion"), &GRANT),
        postern.http.post(&in_url("client_secret")).form(&GRANT),
    ] {
        request.await.assert_error(400, "invalid_request");
    }
}

#[tokio::test]
async fn basic_credentials_may_be_form_encoded_or_sent_as_they_are() {
    let secret = "a+b c%41:d/é=0123456789";
    let entry = format!("client_id = 'my app+1'\nclient_secret = {secret:?}");
    let postern = Postern::start(&client("wiki", &entry)).await;
    let encoded = |text: &str| encode(&[("", text)])[1..].to_owned();
    for (id, secret) in [("my app+1".into(), secret.into()), (encoded("my app+1"), encoded(secret))]
    {
        postern.post("/oauth/token").basic(&id, &secret).form(&GRANT).await.ok();
    }
}

#[tokio::test]
async fn a_library_that_tries_basic_first_keeps_its_code() {
    let postern =
        Postern::start(&client("wiki", "token_endpoint_auth_method = 'client_secret_post'")).await;
    let wiki = postern.app("wiki");
    let code = wiki.code(&[]).await;
    wiki.redeem(&code, &[]).await.assert_error(401, "invalid_client");
    wiki.using(Auth::Post(secret_of("wiki"))).redeem(&code, &[]).await.ok();

    let spa = postern.public_app("spa");
    let with_empty_secret = spa.using(Auth::Basic(String::new()));
    let redemption = with_empty_secret.redeem(&spa.code(&[]).await, &[("code_verifier", VERIFIER)]);
    with_empty_secret.refresh(&redemption.await.ok(), &[]).await.ok();
}

#[tokio::test]
async fn two_secrets_overlap_during_a_change() {
    let (old, new) = (secret_of("wiki"), secret_of("new"));
    let mut postern = Postern::start(&client("wiki", "")).await;
    for (previous, outcome) in [
        (format!("previous_client_secret = {old:?}"), "200"),
        (String::new(), "401 invalid_client"),
    ] {
        postern.reconfigure(&client("wiki", &format!("client_secret = {new:?}\n{previous}"))).await;
        let wiki = postern.app("wiki");
        assert_eq!(wiki.client_credentials(&[]).await.outcome(), outcome);
        wiki.using(Auth::Basic(new.clone())).client_credentials(&[]).await.ok();
    }
}
