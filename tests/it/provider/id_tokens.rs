//! What an ID token says (OpenID Connect Core §2, §3.3.2.11 and §10.1).

use crate::support::*;

#[tokio::test]
async fn it_names_the_issuer_the_client_the_login_and_the_nonce() {
    let postern = Postern::start("[tokens]\nid_token_lifetime = '90s'").await;
    let (shop, logged_in_at) = (postern.app("shop"), postern.now());
    let code = shop.code(&[]).await;
    postern.pass(7).await;
    let tokens = shop.redeem(&code, &[]).await.ok();
    let claims = postern.verify(tokens.text("id_token")).await;
    let expected = json!({
        "iss": postern.issuer, "aud": "shop", "nonce": "the-nonce", "amr": ["pwd"],
        "auth_time": logged_in_at, "iat": logged_in_at + 7, "exp": logged_in_at + 97,
    });
    assert_eq!(claims.with(expected), claims);
    assert_eq!(
        claims.names(),
        words("acr amr at_hash aud auth_time exp iat iss jti nonce sid sub")
    );
    assert_eq!(Jwt::parse(tokens.text("id_token")).header["alg"], "RS256");
    assert!(!shop.id_claims(&[("nonce", "")]).await.has("nonce"));
}

#[tokio::test]
async fn hashes_bind_it_to_what_travels_beside_it() {
    let postern = Postern::start(&client("wiki", "id_token_signed_response_alg = 'ES384'")).await;
    for (id, alg) in [("shop", "RS256"), ("wiki", "ES384")] {
        for response_type in RESPONSE_TYPES.into_iter().filter(|it| it.contains("id_token")) {
            let answer =
                postern.app(id).authorize(&[("response_type", response_type)]).await.granted();
            let claims = postern.verify(answer.text("id_token")).await;
            for (claim, value) in [("c_hash", "code"), ("at_hash", "access_token")] {
                let expected = answer[value].as_str().map(|value| jwt::left_half_hash(alg, value));
                assert_eq!(claims[claim], json!(expected), "{claim} of {response_type}");
            }
            assert_eq!(claims["nonce"], "the-nonce");
        }
    }
}

#[tokio::test]
async fn both_id_tokens_and_userinfo_agree_on_the_person() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let front = shop.authorize(&[("response_type", "code id_token token")]).await.granted();
    let back = shop.redeem(front.text("code"), &[]).await.ok();
    let [first, second] = [&front, &back].map(|tokens| jwt::claims(tokens.text("id_token")));
    for claim in ["iss", "sub", "aud", "auth_time", "nonce", "sid"] {
        assert_eq!(first[claim], second[claim], "{claim}");
    }
    for tokens in [front, back] {
        assert_eq!(postern.userinfo_for(&tokens).await.ok()["sub"], first["sub"]);
    }
}

#[tokio::test]
async fn hs_uses_the_clients_secret_or_its_openid_secret_key() {
    let separate = "k".repeat(64);
    for alg in ["HS256", "HS384", "HS512"] {
        let signing = format!("id_token_signed_response_alg = {alg:?}");
        let with_key = format!("{signing}\nopenid_secret_key = {separate:?}");
        let postern =
            Postern::start(&(client("own", &signing) + &client("apart", &with_key))).await;
        for (id, key) in [("own", &secret_of("own")), ("apart", &separate)] {
            let tokens = postern.app(id).sign_in(&[]).await;
            let id_token = Jwt::parse(tokens.text("id_token"));
            assert_eq!(id_token.header["alg"], alg);
            assert!(id_token.is_signed_with_secret(key), "{id} {alg}");
            assert_eq!(
                id_token.claims["at_hash"],
                jwt::left_half_hash(alg, tokens.text("access_token"))
            );
            // The client must not be able to forge this one.
            postern.verify(tokens.text("access_token")).await;
        }
        let impostor = postern.app("apart").using(Auth::Basic(separate.clone()));
        impostor.client_credentials(&[]).await.assert_error(401, "invalid_client");
    }
}

#[tokio::test]
async fn hs_needs_a_secret_as_long_as_its_hash() {
    let mut postern = Postern::stopped().await;
    for (alg, bytes) in [("HS256", 32), ("HS384", 48), ("HS512", 64)] {
        for key in ["client_secret", "openid_secret_key"] {
            let entry = |bytes| {
                let secret = "s".repeat(bytes);
                client(
                    "wiki",
                    &format!("id_token_signed_response_alg = {alg:?}\n{key} = {secret:?}"),
                )
            };
            let refusal = postern.refusal_of(&entry(bytes - 1)).await;
            assert_contains(
                &refusal,
                &format!("{key}: {alg} needs a secret of at least {bytes} bytes"),
            );
            postern.configure(&entry(bytes));
            postern.restart().await;
        }
    }
}

#[tokio::test]
async fn the_providers_default_applies_where_a_client_can_use_it() {
    for (default, of_shop, of_the_rest) in
        [("ES256", "ES256", "ES256"), ("HS256", "HS256", "RS256")]
    {
        let postern = Postern::start(&format!("[keys]\ndefault_alg = {default:?}")).await;
        let (shop, spa) =
            (postern.app("shop").sign_in(&[]).await, postern.public_app("spa").sign_in(&[]).await);
        let tokens = [shop.text("id_token"), shop.text("access_token"), spa.text("id_token")];
        let algs = tokens.map(|token| Jwt::parse(token).header["alg"].clone());
        assert_eq!(algs, [of_shop, of_the_rest, of_the_rest]);
    }
}
