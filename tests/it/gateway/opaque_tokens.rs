//! Opaque tokens, by cached introspection (RFC 7662).

use super::pair::*;
use super::rig::*;

const INACTIVE: &str = "401 Key not authorized: token is not active";

/// A gateway that asks another product, whose answer is `active` with these changes.
async fn asking(mock: &Mock, changes: Value) -> Rig {
    let url = mock.json("/jwks", &Key::generate("ES256").jwks());
    let metadata =
        json!({"issuer": mock.url(""), "introspection_endpoint": mock.url("/introspect")});
    mock.json("/.well-known/openid-configuration", &metadata);
    answer(mock, changes);
    Rig::start(
        classic(json!({"jwt_source": url})),
        json!({}),
        &following(&mock.url(""), "revocations = false"),
    )
    .await
}

fn answer(mock: &Mock, changes: Value) {
    mock.json("/introspect", &claims(json!({"active": true})).with(changes));
}

fn calls(mock: &Mock) -> usize {
    mock.requests().iter().filter(|request| request.uri().path() == "/introspect").count()
}

#[tokio::test]
async fn the_providers_opaque_tokens_pass_by_their_scope_until_revoked_or_expired() {
    let pair = Pair::start(&client("vault", "access_token_format = 'opaque'")).await;
    let (vault, first, second) =
        (pair.postern.app("vault"), pair.sign_in("vault").await, pair.sign_in("vault").await);
    assert_eq!([pair.outcome(&first).await, pair.outcome(&second).await], ["200", "200"]);
    assert!(pair.outcome(&vault.sign_in(&[]).await).await.starts_with("403"));
    vault.revoke(first.text("access_token")).await;
    pair.tick().await;
    assert_eq!(pair.outcome(&first).await, REVOKED);
    pair.pass(300).await;
    assert_eq!(pair.outcome(&second).await, INACTIVE);
}

#[tokio::test]
async fn no_other_secret_of_the_providers_passes_as_one() {
    let pair = Pair::start("").await;
    // Introspection does tell a client of its own refresh tokens.
    let (tokens, code) =
        (pair.sign_in("gateway").await, pair.postern.app("gateway").code(&[]).await);
    for secret in [tokens.text("refresh_token"), &code] {
        assert_eq!(pair.outcome(&json!({"access_token": secret})).await, INACTIVE);
    }
}

#[tokio::test]
async fn an_api_that_trusts_another_issuer_takes_none_of_the_providers() {
    let (vault, mock) = (client("vault", "access_token_format = 'opaque'"), Mock::start().await);
    let url = mock.json("/jwks", &Key::generate("ES256").jwks());
    let pair = Pair::serving(&vault, "", |_| classic(json!({"jwt_source": url}))).await;
    assert_eq!(pair.outcome(&pair.sign_in("vault").await).await, NOT_AUTHORIZED);
}

#[tokio::test]
async fn another_products_answer_is_cached_and_its_outage_is_no_refusal() {
    let mock = Mock::start().await;
    let rig = asking(&mock, json!({})).await;
    for _ in 0..3 {
        assert_eq!(rig.outcome("at_one.two").await, "200");
    }
    let asked = mock.requests().pop().unwrap();
    assert_eq!(
        (calls(&mock), asked.body().as_str()),
        (1, "token=at_one.two&token_type_hint=access_token")
    );
    assert!(asked.headers()["authorization"].to_str().unwrap().starts_with("Basic "));
    mock.answer("/introspect", 500, &[], "");
    rig.pass(29);
    assert_eq!(rig.outcome("at_one.two").await, "200");
    rig.pass(1);
    assert_eq!(rig.outcome("at_one.two").await, "503 The issuer is unavailable");
}

#[tokio::test]
async fn only_an_active_access_token_of_that_issuer_counts() {
    let mock = Mock::start().await;
    let rig = asking(&mock, json!({})).await;
    for (changes, expected) in [
        (json!({"active": false}), INACTIVE),
        (json!({"active": "true"}), INACTIVE),
        (json!({"token_type": "refresh_token"}), INACTIVE),
        (json!({"token_type": "Bearer", "token_use": "refresh_token"}), INACTIVE),
        (json!({"iss": "https://other.example"}), INACTIVE),
        (json!({"exp": NOW}), "401 Key not authorized: token has expired"),
        (json!({"cnf": {"jkt": "x"}}), "401 Key not authorized: token is bound to a key"),
        (json!({"token_type": "bearer"}), "200"),
    ] {
        answer(&mock, changes);
        assert_eq!(rig.outcome(&random_id()).await, expected);
    }
}

#[tokio::test]
async fn a_password_is_shown_to_no_issuer() {
    let mock = Mock::start().await;
    let rig = asking(&mock, json!({})).await;
    let reply = rig.get("/orders/").header("authorization", "Basic YWxpY2U6c2VjcmV0").await;
    assert_eq!((reply.outcome().as_str(), calls(&mock)), (NOT_AUTHORIZED, 0));
}

#[tokio::test]
async fn a_token_is_shown_to_no_issuer_that_may_not_be_its_own() {
    let mocks = [Mock::start().await, Mock::start().await];
    let sets: Vec<_> = mocks
        .iter()
        .map(|mock| json!({"url": mock.json("/jwks", &Key::generate("ES256").jwks())}))
        .collect();
    let entries = mocks.iter().map(|mock| {
        following(
            &mock.url(""),
            &format!("revocations = false\nintrospection_endpoint = {:?}", mock.url("/introspect")),
        )
    });
    let api = classic(json!({"jwt_source": null, "jwt_jwks_uris": sets}));
    let rig = Rig::start(api, json!({}), &entries.collect::<String>()).await;
    assert_eq!(rig.outcome("opaque").await, NOT_AUTHORIZED);
    assert_eq!(mocks.each_ref().map(calls), [0, 0]);
}
