//! `postern key`, and keys that the operator brings.

use rsa::pkcs8::{EncodePrivateKey, LineEnding};

use crate::support::*;

const FAST_KEYS: &str = "keys.default_alg = 'ES256'\n";

async fn id_token(postern: &Postern) -> String {
    postern.app("shop").sign_in(&[]).await.text("id_token").to_owned()
}

async fn status_of(postern: &Postern, kid: &str) -> Value {
    let keys = postern.run("key list --json").await.json();
    keys.as_array()
        .unwrap()
        .iter()
        .find(|key| key["kid"] == kid)
        .map_or(Value::Null, |key| key["status"].clone())
}

fn private_jwk(key: &Key) -> Value {
    key.jwk().with(json!({"d": jwt::encode(&key.private)}))
}

fn supplied(private_key: impl std::fmt::Display, more: &str) -> String {
    format!("[[keys.supplied]]\nprivate_key = '''{private_key}'''\n{more}\n")
}

#[tokio::test]
async fn a_key_that_was_passed_over_is_not_listed_as_next() {
    let postern = Postern::start(FAST_KEYS).await;
    let made = postern.run("key rotate --alg ES256 --json").await.json();
    postern.run("key rotate --alg ES256 --now").await.ok();
    assert_eq!(status_of(&postern, made[0].text("kid")).await, "retired");
}

#[tokio::test]
async fn rotate_publishes_new_material_that_signs_after_the_notice() {
    let postern = Postern::start(FAST_KEYS).await;
    let (old_token, before) = (id_token(&postern).await, postern.jwks().await.to_string());
    let made = postern.run("key rotate --json").await.json();
    let signing = made.as_array().unwrap().iter().find(|key| key["use"] == "sig").unwrap();
    let (old, new) = (jwt::kid(&old_token), signing.text("kid"));
    assert!(made.as_array().unwrap().iter().all(|key| !before.contains(key.text("kid"))));
    assert_eq!(postern.kids().await, sorted([old.as_str(), new]));
    assert_eq!(
        [status_of(&postern, &old).await, status_of(&postern, new).await],
        ["active", "next"]
    );
    assert_eq!(jwt::kid(&id_token(&postern).await), old);

    postern.catch_up().await;
    postern.pass(HOUR).await;
    assert_eq!(jwt::kid(&id_token(&postern).await), new);
    postern.verify(&old_token).await;
}

#[tokio::test]
async fn rotate_now_takes_one_algorithm_over_at_once() {
    let postern = Postern::start(
        &(FAST_KEYS.to_owned() + &client("wiki", "id_token_signed_response_alg = 'EdDSA'")),
    )
    .await;
    let before = postern.kids().await;
    let made = postern.run("key rotate --now --alg ES256 --json").await.json();
    postern.catch_up().await;
    assert_eq!(made[0]["kid"], jwt::kid(&id_token(&postern).await));
    assert_eq!(postern.kids().await.len(), before.len() + 1);
    postern.run("key rotate --alg PS512").await.assert_failed("no generated signing key is in use");
}

#[tokio::test]
async fn revoke_withdraws_a_key_with_all_that_it_signed_and_apps_recover() {
    let mut postern = Postern::start(FAST_KEYS).await;
    let shop = postern.app("shop");
    let tokens = shop.sign_in(&[]).await;
    let kid = jwt::kid(tokens.text("id_token"));
    postern.run(&format!("key revoke {kid}")).await.ok();
    for _ in 0..2 {
        assert!(!postern.kids().await.contains(&kid));
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
        assert_eq!(
            shop.first_page(&[("id_token_hint", tokens.text("id_token"))]).await.error(),
            "invalid_request"
        );
        postern.verify(shop.refresh(&tokens, &[]).await.ok().text("id_token")).await;
        postern.restart().await;
    }
    postern.run("key revoke -unknown").await.assert_failed("there is no key");
    postern.home.run(&format!("provider disable {}", postern.issuer)).await.ok();
    postern.run("key list").await.assert_failed("is disabled; enable it first");
}

#[tokio::test]
async fn supplied_keys_sign_under_their_own_kid_and_never_rotate() {
    let [rsa, ec, edwards] = ["RS256", "ES384", "EdDSA"].map(Key::generate);
    let pem = jwt::RSA_KEY.to_pkcs8_pem(LineEnding::CRLF).unwrap();
    let mut postern = Postern::stopped().await;
    postern.home.write("signing.pem", format!("\u{feff}{}", *pem));
    let toml = [
        format!(
            "[[keys.supplied]]\nprivate_key_file = 'signing.pem'\nkid = {:?}\n",
            rsa.kid.as_ref().unwrap()
        ),
        supplied(json!({"keys": [private_jwk(&ec), private_jwk(&edwards)]}), ""),
        client("ec", "id_token_signed_response_alg = 'ES384'"),
        client("edwards", "id_token_signed_response_alg = 'EdDSA'"),
        cast(),
    ];
    postern.configure(&toml.concat());
    postern.restart().await;
    postern.run("key rotate").await.assert_failed("a supplied key is replaced under");
    for _ in 0..2 {
        for (id, key) in [("shop", &rsa), ("ec", &ec), ("edwards", &edwards)] {
            assert!(
                Jwt::parse(postern.app(id).sign_in(&[]).await.text("id_token"))
                    .is_signed_by(&key.jwks()),
                "{id}"
            );
        }
        assert_eq!(
            postern.kids().await,
            sorted([&rsa, &ec, &edwards].map(|key| key.kid.clone().unwrap()))
        );
        postern.pass(400 * DAY).await;
    }
    let (dump, jwks) =
        (postern.home.database.dump().await.concat(), postern.jwks().await.to_string());
    for private in
        [ec.private.clone(), jwt::encode(&ec.private).into_bytes(), b"PRIVATE KEY".into()]
    {
        assert!(
            ![&dump, jwks.as_bytes()]
                .concat()
                .windows(private.len())
                .any(|window| window == private)
        );
    }
}

#[tokio::test]
async fn a_supplied_key_is_changed_over_without_a_token_failing() {
    let (old, new) = (Key::generate("ES256"), Key::generate("ES256"));
    let listing = |keys: &[&Key]| {
        keys.iter().fold(FAST_KEYS.to_owned(), |toml, key| toml + &supplied(private_jwk(key), ""))
    };
    let mut postern = Postern::start(&listing(&[&old])).await;
    postern.reconfigure(&listing(&[&old, &new])).await;
    assert_eq!(status_of(&postern, new.kid.as_ref().unwrap()).await, "standby");
    let last_of_old = id_token(&postern).await;
    assert!(Jwt::parse(&last_of_old).is_signed_by(&old.jwks()));

    postern.reconfigure(&listing(&[&new])).await;
    postern.pass(5 * MINUTE).await;
    postern.verify(&last_of_old).await;
    assert!(Jwt::parse(&id_token(&postern).await).is_signed_by(&new.jwks()));
    postern.pass(MINUTE).await;
    assert_eq!(postern.kids().await, [new.kid.clone().unwrap()]);

    postern.reconfigure(&listing(&[])).await;
    let generated = id_token(&postern).await;
    assert_ne!(Some(jwt::kid(&generated)), new.kid);
    postern.verify(&generated).await;
}

#[tokio::test]
async fn a_revoked_key_cannot_be_supplied_again_under_any_name() {
    let key = Key::generate("ES256");
    let under =
        |kid: &str| FAST_KEYS.to_owned() + &supplied(private_jwk(&key), &format!("kid = {kid:?}"));
    let mut postern = Postern::start(&under("leaked")).await;
    postern.run("key revoke leaked").await.ok();
    for kid in ["leaked", "renamed"] {
        postern.pass(100 * DAY).await;
        postern.reconfigure(&under(kid)).await;
        postern.verify(&id_token(&postern).await).await;
        assert!(!postern.jwks().await.to_string().contains(key.jwk().text("x")), "{kid}");
    }
}

#[tokio::test]
async fn an_unusable_key_is_refused_with_the_reason() {
    let (one, other) = (private_jwk(&Key::generate("ES256")), private_jwk(&Key::generate("ES256")));
    let mut postern = Postern::start(&supplied(&one, "kid = 'taken'")).await;
    for (toml, message) in [
        (supplied("nonsense", ""), "keys.supplied[0].private_key: it holds no private key"),
        (supplied(Authority::new().pem(), ""), "it holds no private key"),
        (supplied("{", ""), "not well-formed JSON"),
        (supplied(one.with(json!({"d": null})), ""), "has no private half"),
        (supplied(one.with(json!({"d": other["d"]})), ""), "not a whole private key"),
        (supplied(one.with(json!({"use": "enc"})), ""), "not for signing"),
        (supplied(one.with(json!({"alg": "ECDH-ES"})), ""), "not a signature algorithm"),
        (supplied(&one, "alg = 'RS256'"), "cannot sign with RS256"),
        (supplied(&one, "alg = 'HS256'"), "cannot sign with HS256"),
        (supplied(&one, "kid = ''"), "1 to 255 bytes"),
        (supplied(json!({"keys": [one, other]}), "kid = 'a'"), "holds several keys"),
        (
            supplied(&one, "kid = 'a'") + &supplied(&other, "kid = 'a'"),
            "an earlier key has this kid",
        ),
        (supplied(&other, "kid = 'taken'"), "this kid is published for another key"),
    ] {
        let refusal = postern.refusal_of(&toml).await;
        assert_contains(&refusal, message);
        assert!(!refusal.contains(one.text("d")));
    }
}

#[tokio::test]
async fn a_revoked_kid_cannot_be_given_to_another_key() {
    let key = Key::generate("ES256");
    let mut postern = Postern::start(&supplied(private_jwk(&key), "kid = 'one'")).await;
    postern.run("key revoke one").await.ok();
    let another = private_jwk(&Key::generate("ES256"));
    postern.configure(&supplied(&another, "kid = 'one'"));
    assert_contains(&postern.reload().await.unwrap_err(), "a revoked key has this kid");
    postern.reconfigure(&supplied(&another, "kid = 'two'")).await;
}

/// Holds the list against the JWK set and against what signs, and gives it.
async fn truthful_list(postern: &Postern) -> Vec<Value> {
    let keys = postern.run("key list --json").await.json().as_array().unwrap().clone();
    postern.catch_up().await;
    let jwks = postern.jwks().await.to_string();
    let tokens = postern.app("shop").client_credentials(&[]).await.ok();
    let now = time::OffsetDateTime::from_unix_timestamp(postern.now()).unwrap();
    let now = now.format(&time::format_description::well_known::Rfc3339).unwrap();
    for key in &keys {
        let (kid, status) = (key.text("kid"), key.text("status"));
        let is_to_come = |time: &str| key[time].as_str().is_some_and(|time| time > now.as_str());
        assert_eq!(jwks.contains(kid), key["use"] == "sig" || status != "retired", "{key}");
        assert_eq!(jwks.contains(kid), is_to_come("published_until"), "{key}");
        assert_eq!(is_to_come("activates_at"), status == "next", "{key}");
        assert_eq!(is_to_come("retires_at"), status != "retired", "{key}");
        if key["use"] == "sig" {
            assert_eq!(kid == jwt::kid(tokens.text("access_token")), status == "active", "{key}");
        }
    }
    assert_eq!(keys.iter().filter(|key| key["status"] == "active").count(), 3);
    keys
}

#[tokio::test]
async fn the_list_says_what_is_published_and_what_signs() {
    let mut postern =
        Postern::start(&format!("{FAST_KEYS}tokens.access_token_lifetime = '2h'")).await;
    postern.reconfigure(FAST_KEYS).await;
    postern.run("key rotate").await.ok();
    truthful_list(&postern).await;
    let made = postern.run("key rotate --now --json").await.json();
    let keys = truthful_list(&postern).await;
    let active = keys.iter().filter(|key| key["status"] == "active").map(|key| key.text("kid"));
    assert_eq!(sorted(active), sorted(made.as_array().unwrap().iter().map(|key| key.text("kid"))));

    // The key that was passed over stays valid for longer than its notice, and still never signs.
    let signing = jwt::kid(&id_token(&postern).await);
    postern.pass(HOUR + MINUTE).await;
    assert_eq!(jwt::kid(&id_token(&postern).await), signing);
}

#[tokio::test]
async fn a_key_that_takes_over_from_a_revoked_one_is_listed_from_then() {
    let postern = Postern::start(FAST_KEYS).await;
    postern.run("key rotate --alg ES256").await.ok();
    postern.run(&format!("key revoke {}", jwt::kid(&id_token(&postern).await))).await.ok();
    assert_eq!(truthful_list(&postern).await.len(), 3);
}
