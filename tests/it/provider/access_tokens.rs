//! Access tokens (RFC 9068), and their use at UserInfo (RFC 6750, OpenID Connect Core §5.3).

use crate::support::*;

const OPAQUE: &str = "access_token_format = 'opaque'";

#[tokio::test]
async fn a_jwt_names_its_client_its_grant_and_itself() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let tokens = shop.sign_in(&[("scope", "openid email orders:read")]).await;
    assert_eq!(Jwt::parse(tokens.text("access_token")).header["typ"], "at+jwt");
    let claims = postern.verify(tokens.text("access_token")).await;
    let expected = json!({
        "iss": postern.issuer, "aud": postern.issuer, "client_id": "shop",
        "sub": jwt::claims(tokens.text("id_token"))["sub"], "scope": "openid email orders:read",
        "iat": postern.now(), "exp": postern.now() + 300,
    });
    assert_eq!(claims.with(expected), claims);
    assert!(!claims.has("email"));

    let refreshed = jwt::claims(shop.refresh(&tokens, &[]).await.ok().text("access_token"));
    let unrelated = jwt::claims(shop.sign_in(&[]).await.text("access_token"));
    assert_ne!(refreshed.text("jti"), claims.text("jti"));
    assert_eq!(refreshed.text("grant_id"), claims.text("grant_id"));
    assert_ne!(unrelated.text("grant_id"), claims.text("grant_id"));
}

#[tokio::test]
async fn the_audience_is_the_clients_own_if_it_has_one() {
    let clients = client("one", "audience = 'orders'") + &client("two", "audience = ['a', 'b']");
    let postern = Postern::start(&clients).await;
    for (id, audience) in [("one", json!("orders")), ("two", json!(["a", "b"]))] {
        let tokens = postern.app(id).sign_in(&[]).await;
        assert_eq!(jwt::claims(tokens.text("access_token"))["aud"], audience);
        postern.userinfo_for(&tokens).await.ok();
    }
}

#[tokio::test]
async fn both_formats_work_from_both_endpoints_until_they_expire() {
    let postern = Postern::start(&client("wiki", OPAQUE)).await;
    for (id, is_jwt) in [("shop", true), ("wiki", false)] {
        let front = postern.app(id).authorize(&[("response_type", "token")]).await.granted();
        let both = [front, postern.app(id).sign_in(&[]).await];
        postern.pass(299).await;
        for tokens in &both {
            assert_eq!(tokens.text("access_token").contains('.'), is_jwt);
            postern.userinfo_for(tokens).await.ok();
        }
        postern.pass(1).await;
        for tokens in &both {
            postern.userinfo_for(tokens).await.assert_error(401, "invalid_token");
        }
    }
}

#[tokio::test]
async fn userinfo_takes_the_token_in_the_header_or_the_form() {
    let postern = Postern::start("").await;
    let tokens = postern.app("shop").sign_in(&[]).await;
    let (token, path) = (tokens.text("access_token"), "/oauth/userinfo");
    let field = [("access_token", token)];
    for request in [
        postern.get(path).bearer(token),
        postern.get(path).header("authorization", &format!("bearer {token}")),
        postern.post(path).bearer(token),
        postern.post(path).form(&field),
    ] {
        let reply = request.await;
        assert_eq!(reply.ok(), json!({"sub": jwt::claims(token)["sub"]}));
        assert_eq!(reply.header("cache-control"), "no-store");
    }
    for request in [
        postern.get(&format!("{path}?{}", encode(&field))),
        postern.post(path).bearer(token).form(&field),
        postern.post(path).form(&[field[0], field[0]]),
        postern.get(path).bearer(token).bearer(token),
        postern.get(path).bearer("é"),
    ] {
        request.await.assert_error(400, "invalid_request");
    }
}

#[tokio::test]
async fn userinfo_challenges_as_rfc_6750_says() {
    let postern = Postern::start("").await;
    let anonymous = postern.get("/oauth/userinfo").await;
    let challenge = anonymous.assert_status(401).header("www-authenticate");
    assert!(challenge.starts_with("Bearer") && !challenge.contains("error"), "{challenge}");
    let unknown = postern.userinfo("unknown").await;
    assert_contains(
        unknown.assert_status(401).header("www-authenticate"),
        r#"error="invalid_token""#,
    );

    let shop = postern.app("shop");
    let without_openid = shop.sign_in(&[("scope", "email")]).await;
    for tokens in [without_openid, shop.client_credentials(&[]).await.ok()] {
        postern.userinfo_for(&tokens).await.assert_error(403, "insufficient_scope");
    }
}

#[tokio::test]
async fn forged_tokens_are_refused_and_their_urls_not_followed() {
    let (postern, mock) = (Postern::start("").await, Mock::start().await);
    let tokens = postern.app("shop").sign_in(&[]).await;
    let (token, own) = (tokens.text("access_token"), Key::generate("RS256"));
    let Jwt { header, claims, .. } = Jwt::parse(token);
    let (public_key, url) =
        (postern.jwks().await["keys"][0].clone(), mock.json("/jwks", &own.jwks()));
    let hs256 = header.with(json!({"alg": "HS256"}));
    for forged in [
        jwt::unsigned(&claims),
        jwt::tampered(token, json!({"scope": "openid email"})),
        format!("{}.", token.rsplit_once('.').unwrap().0),
        format!("{token}.more"),
        own.sign_with(header.clone(), &claims),
        own.sign_with(json!({"typ": "at+jwt", "jwk": own.jwk()}), &claims),
        own.sign_with(json!({"typ": "at+jwt", "jku": url, "x5u": url}), &claims),
        Key::secret("HS256", public_key.to_string()).sign_with(hs256.clone(), &claims),
        Key::secret("HS256", jwt::decode(public_key.text("n"))).sign_with(hs256.clone(), &claims),
        Key::secret("HS256", secret_of("shop")).sign_with(hs256, &claims),
    ] {
        postern.userinfo(&forged).await.assert_error(401, "invalid_token");
    }
    assert_eq!(mock.connections(), 0);
    postern.userinfo(token).await.ok();
}

#[tokio::test]
async fn tokens_of_an_earlier_issuer_are_refused() {
    let mut postern = Postern::start(&client("wiki", OPAQUE)).await;
    let both = [postern.app("shop").sign_in(&[]).await, postern.app("wiki").sign_in(&[]).await];
    postern
        .reconfigure(&format!("issuer = \"http://new.localhost\"\n{}", client("wiki", OPAQUE)))
        .await;
    for tokens in both {
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
    }
    postern.app("wiki").userinfo(&[]).await;
}
