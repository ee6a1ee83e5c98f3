//! Token exchange (RFC 8693).

use crate::support::*;

const REFUSED: &str = "400 invalid_request";

fn service(id: &str, changes: &str) -> String {
    let grants =
        format!("response_types =\ngrant_types = {:?}", [EXCHANGE_GRANT, "client_credentials"]);
    client(id, &with_defaults(&grants, changes))
}

/// `front` gets Alice's tokens for `orders` and `stock`, each of which may exchange them.
async fn chain(changes: &str, more: &str) -> (Postern, Value) {
    let front = client("front", "audience = ['orders', 'stock']\naccess_token_claims = ['email']");
    let postern = Postern::start(
        &[&front, &service("orders", changes), &service("stock", ""), more].concat(),
    )
    .await;
    let tokens =
        postern.app("front").sign_in(&[("scope", "openid email orders:read orders:write")]).await;
    (postern, tokens)
}

#[tokio::test]
async fn the_new_token_is_narrower_and_records_each_actor() {
    let (postern, tokens) = chain("", "").await;
    postern.pass(100).await;
    let narrower = [("scope", "openid orders:read"), ("audience", "stock")];
    let first = postern.app("orders").exchange(&tokens, &narrower).await.ok();
    assert_eq!(
        first.names(),
        ["access_token", "expires_in", "issued_token_type", "scope", "token_type"]
    );
    assert_eq!(
        (first.text("issued_token_type"), first.number("expires_in")),
        (ACCESS_TOKEN_TYPE, 200)
    );
    let (old, new) = (access_claims(&tokens), postern.verify(first.text("access_token")).await);
    assert_eq!([&new["sub"], &new["exp"]], [&old["sub"], &old["exp"]]);
    assert_eq!(
        [&new["aud"], &new["client_id"], &new["scope"]],
        ["stock", "orders", "openid orders:read"]
    );
    assert_eq!(new["act"], json!({"sub": "orders", "client_id": "orders"}));
    assert!(old.has("email") && !new.has("email"));
    assert_eq!(postern.userinfo_for(&first).await.ok(), json!({"sub": old["sub"]}));

    let second = postern.app("stock").exchange(&first, &[]).await.ok();
    assert_eq!(
        access_claims(&second)["act"],
        json!({"sub": "stock", "client_id": "stock", "act": new["act"]})
    );
    assert_eq!(access_claims(&second)["aud"], "stock");
}

#[tokio::test]
async fn nothing_is_gained_by_it() {
    let (postern, tokens) = chain("scope = 'orders:read phone'\naudience = ['payroll']", "").await;
    let orders = postern.app("orders");
    let plain = access_claims(&orders.exchange(&tokens, &[]).await.ok());
    assert_eq!(
        [&plain["scope"], &plain["aud"]],
        [&json!("orders:read"), &json!(["orders", "stock"])]
    );
    for (change, expected) in [
        (("scope", "phone"), "400 invalid_scope"),
        (("scope", "orders:write"), "400 invalid_scope"),
        (("audience", "payroll"), "400 invalid_target"),
        (("resource", postern.issuer.as_str()), "400 invalid_target"),
        (("requested_token_type", "urn:ietf:params:oauth:token-type:refresh_token"), REFUSED),
    ] {
        assert_eq!(orders.exchange(&tokens, &[change]).await.outcome(), expected);
    }
}

#[tokio::test]
async fn only_a_client_that_the_token_is_meant_for_may_exchange_it() {
    let others = [
        service("stranger", ""),
        service("relay", "exchanges_tokens_for = ['orders']"),
        service("board", "exchanges_tokens_for = ['orders']\ngroups = ['directors']"),
        public_client("open", &format!("grant_types = ['{EXCHANGE_GRANT}']")),
        provider("http://localhost:{port}/acme", &service("orders", "")),
    ];
    let (postern, tokens) = chain("", &others.concat()).await;
    for (app, expected) in [
        (postern.app("relay"), "200"),
        (postern.app("stranger"), REFUSED),
        (postern.app("board"), REFUSED),
        (postern.at(&postern.url("/acme")).app("orders"), REFUSED),
        (postern.app("front"), "400 unauthorized_client"),
        (postern.public_app("open"), "400 unauthorized_client"),
    ] {
        assert_eq!(app.exchange(&tokens, &[]).await.outcome(), expected, "{}", app.id);
    }
}

#[tokio::test]
async fn a_client_cannot_give_itself_the_grant_type() {
    let postern = Postern::start(OPEN).await;
    let (_, record) =
        postern.registered(json!({"grant_types": ["authorization_code", EXCHANGE_GRANT]})).await;
    assert_eq!(record["grant_types"], json!(["authorization_code"]));
    postern
        .register(json!({"grant_types": [EXCHANGE_GRANT]}))
        .await
        .assert_error(400, "invalid_client_metadata");
}

#[tokio::test]
async fn only_live_access_tokens_count_as_subject_and_as_actor() {
    let (postern, tokens) = chain("", "").await;
    let orders = postern.app("orders");
    let (own, others) = (
        orders.client_credentials(&[]).await.ok(),
        postern.app("stock").client_credentials(&[]).await.ok(),
    );
    let acting = |tokens: &Value| {
        [
            ("actor_token", tokens.text("access_token").to_owned()),
            ("actor_token_type", ACCESS_TOKEN_TYPE.into()),
        ]
    };
    for (actor, expected) in [(acting(&own), "200"), (acting(&others), REFUSED)] {
        let fields: Vec<_> = actor.iter().map(|(name, value)| (*name, value.as_str())).collect();
        assert_eq!(orders.exchange(&tokens, &fields).await.outcome(), expected);
        assert_eq!(orders.exchange(&tokens, &fields[..1]).await.outcome(), REFUSED);
    }
    for change in [
        ("subject_token", tokens.text("id_token")),
        ("subject_token", tokens.text("refresh_token")),
        ("subject_token", ""),
        ("subject_token_type", "urn:ietf:params:oauth:token-type:id_token"),
    ] {
        assert_eq!(orders.exchange(&tokens, &[change]).await.outcome(), REFUSED);
    }
    postern.pass(300).await;
    assert_eq!(orders.exchange(&tokens, &[]).await.outcome(), REFUSED);
}

#[tokio::test]
async fn claims_asked_for_by_name_stay_with_the_first_token_and_an_exchanged_token_is_no_actor() {
    let (postern, _) = chain("", "").await;
    let named = [("scope", "openid"), ("claims", r#"{"userinfo":{"email":null}}"#)];
    let (first, orders) = (postern.app("front").sign_in(&named).await, postern.app("orders"));
    let second = orders.exchange(&first, &[]).await.ok();
    for (tokens, has_email) in [(&first, true), (&second, false)] {
        let claims = postern.get("/oauth/userinfo").bearer(tokens.text("access_token")).await.ok();
        assert_eq!(claims.has("email"), has_email);
    }
    let actor =
        [("actor_token", second.text("access_token")), ("actor_token_type", ACCESS_TOKEN_TYPE)];
    assert_eq!(orders.exchange(&first, &actor).await.outcome(), REFUSED);
}

#[tokio::test]
async fn a_bound_token_is_exchanged_only_by_its_holder() {
    let ((postern, _), key) = (chain("", "").await, Key::generate("ES256"));
    let orders = postern.app("orders");
    let exchange =
        orders.exchange(&orders.client_credentials(&[]).proving(&postern, &key).await.ok(), &[]);
    for request in [exchange.clone(), exchange.clone().proving(&postern, &Key::generate("ES256"))] {
        assert_eq!(request.await.outcome(), REFUSED);
    }
    assert_eq!(
        access_claims(&exchange.proving(&postern, &key).await.ok())["cnf"]["jkt"],
        key.thumbprint()
    );
}

#[tokio::test]
async fn it_dies_with_what_it_came_from_and_a_chain_has_an_end() {
    for ending in ["revoke", "client disable front", "client disable orders", "user disable alice"]
    {
        let (postern, tokens) = chain("", "").await;
        let stock = postern.app("stock");
        let last = stock
            .exchange(&postern.app("orders").exchange(&tokens, &[]).await.ok(), &[])
            .await
            .ok();
        postern.userinfo_for(&last).await.ok();
        match ending {
            "revoke" => drop(postern.app("front").revoke(tokens.text("access_token")).await),
            words => drop(postern.run(words).await.ok()),
        }
        assert_eq!(postern.userinfo_for(&last).await.outcome(), "401 invalid_token", "{ending}");
    }
    let (postern, mut tokens) = chain("", "").await;
    for _ in 0..5 {
        tokens = postern.app("orders").exchange(&tokens, &[]).await.ok();
    }
    assert_eq!(postern.app("orders").exchange(&tokens, &[]).await.outcome(), REFUSED);
}
