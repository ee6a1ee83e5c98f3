//! Introspection (RFC 7662) and revocation (RFC 7009).

use crate::support::*;

const OPAQUE: &str = "access_token_format = 'opaque'";

async fn is_active(app: &App, token: &str) -> bool {
    let answer = app.introspect(token).await.ok();
    assert!(answer["active"] == true || answer == json!({"active": false}), "{answer}");
    answer["active"] == true
}

#[tokio::test]
async fn an_access_token_is_described_until_it_expires() {
    let postern = Postern::start(&client("wiki", OPAQUE)).await;
    for app in [postern.app("shop"), postern.app("wiki")] {
        let tokens = app.sign_in(&[("scope", "openid orders:read")]).await;
        let reply = app.introspect(tokens.text("access_token")).await;
        let expected = json!({
            "active": true, "token_type": "Bearer", "client_id": app.id, "scope": "openid orders:read",
            "iss": postern.issuer, "aud": postern.issuer, "sub": jwt::claims(tokens.text("id_token"))["sub"],
            "iat": postern.now(), "exp": postern.now() + 300,
        });
        assert_eq!(reply.ok().with(expected), reply.ok());
        assert_eq!(reply.header("cache-control"), "no-store");
        let of_service = app.client_credentials(&[]).await.ok();
        assert!(is_active(&app, of_service.text("access_token")).await);
        postern.pass(300).await;
        assert!(!is_active(&app, tokens.text("access_token")).await);
    }
}

#[tokio::test]
async fn only_its_client_its_audience_and_a_trusted_caller_learn_of_it() {
    let clients = [
        client("wiki", "audience = ['orders', 'other']"),
        client("orders", ""),
        client("audit", "introspect_all = true"),
    ];
    let postern = Postern::start(&clients.concat()).await;
    let tokens = postern.app("wiki").sign_in(&[]).await;
    for (id, expected) in [
        ("wiki", [true, true]),
        ("orders", [true, false]),
        ("audit", [true, false]),
        ("shop", [false; 2]),
    ] {
        let app = postern.app(id);
        let found = [
            is_active(&app, tokens.text("access_token")).await,
            is_active(&app, tokens.text("refresh_token")).await,
        ];
        assert_eq!(found, expected, "{id}");
    }
}

#[tokio::test]
async fn both_endpoints_need_a_client_and_a_token() {
    let postern = Postern::start("").await;
    let (shop, spa) = (postern.app("shop"), postern.public_app("spa"));
    let tokens = shop.sign_in(&[]).await;
    let token = ("token", tokens.text("access_token"));
    for path in ["/oauth/introspect", "/oauth/revoke"] {
        let url = postern.url(path);
        postern.post(path).form(&[token]).await.assert_error(401, "invalid_client");
        shop.using(Auth::Basic("wrong".into()))
            .post(&url, &[token])
            .await
            .assert_error(401, "invalid_client");
        shop.post(&url, &[]).await.assert_error(400, "invalid_request");
        shop.post(&url, &[token, token]).await.assert_error(400, "invalid_request");
        shop.post(&url, &[("token", "unknown"), ("token_type_hint", "unheard-of")])
            .await
            .assert_status(200);
    }
    spa.introspect(spa.sign_in(&[]).await.text("access_token"))
        .await
        .assert_error(401, "invalid_client");
    assert!(is_active(&shop, token.1).await);
}

#[tokio::test]
async fn a_refresh_token_is_active_until_it_is_spent_and_never_looks_like_an_access_token() {
    let postern = Postern::start(&client("wiki", "rotate_refresh_tokens = true")).await;
    let wiki = postern.app("wiki");
    let first = wiki.sign_in(&[]).await;
    let answer = wiki.introspect(first.text("refresh_token")).await.ok();
    assert_eq!(answer.names(), words("active client_id exp iss scope sub"));
    let second = wiki.refresh(&first, &[]).await.ok();
    assert!(!is_active(&wiki, first.text("refresh_token")).await);
    assert!(is_active(&wiki, second.text("refresh_token")).await);
    postern.pass(12 * HOUR).await;
    assert!(!is_active(&wiki, second.text("refresh_token")).await);
}

#[tokio::test]
async fn the_tokens_of_a_disabled_user_or_client_are_inactive() {
    let postern = Postern::start(&client("audit", "introspect_all = true")).await;
    let shop = postern.app("shop");
    for (tokens, command) in [
        (shop.sign_in(&[]).await, "user disable alice"),
        (shop.client_credentials(&[]).await.ok(), "client disable shop"),
    ] {
        assert!(is_active(&postern.app("audit"), tokens.text("access_token")).await);
        postern.run(command).await.ok();
        assert!(!is_active(&postern.app("audit"), tokens.text("access_token")).await);
    }
}

#[tokio::test]
async fn revoking_an_access_token_ends_that_token_alone_for_good() {
    let mut postern =
        Postern::start(&format!("tokens.access_token_lifetime = '3h'\n{}", client("wiki", OPAQUE)))
            .await;
    for app in [postern.app("shop"), postern.app("wiki")] {
        let (of_person, of_service) =
            (app.sign_in(&[]).await, app.client_credentials(&[]).await.ok());
        let sibling = app.refresh(&of_person, &[]).await.ok();
        let revoked = [of_person.text("access_token"), of_service.text("access_token")];
        for reply in race([revoked; 3].concat().into_iter().map(|token| app.revoke(token))).await {
            reply.assert_status(200);
        }
        postern.restart().await;
        postern.pass(3 * HOUR - 1).await;
        assert!(!is_active(&app, revoked[0]).await && !is_active(&app, revoked[1]).await);
        postern.userinfo(revoked[0]).await.assert_error(401, "invalid_token");
        postern.userinfo_for(&sibling).await.ok();
    }
    postern.pass(DAY).await;
    assert_eq!(postern.home.database.count("revoked_tokens").await, 0);
}

#[tokio::test]
async fn revoking_a_refresh_token_ends_its_grant_whatever_the_hint_says() {
    let postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    let (first, other_grant) = (spa.sign_in(&[]).await, spa.sign_in(&[]).await);
    let second = spa.refresh(&first, &[]).await.ok();
    let fields = [("token", second.text("refresh_token")), ("token_type_hint", "access_token")];
    spa.post(&postern.url("/oauth/revoke"), &fields).await.assert_status(200);
    for tokens in [first, second] {
        spa.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
    }
    spa.refresh(&other_grant, &[]).await.ok();
}

#[tokio::test]
async fn a_client_cannot_revoke_anothers_tokens() {
    let postern = Postern::start("").await;
    let tokens = postern.app("shop").sign_in(&[]).await;
    for name in ["access_token", "refresh_token"] {
        postern
            .public_app("spa")
            .revoke(tokens.text(name))
            .await
            .assert_error(400, "invalid_grant");
        assert!(is_active(&postern.app("shop"), tokens.text(name)).await);
    }
}

#[tokio::test]
async fn a_revocation_that_cannot_be_published_is_not_acknowledged() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let tokens = shop.sign_in(&[]).await;
    postern.home.database.execute("ALTER TABLE revocations RENAME TO no_revocations").await;
    for token in ["access_token", "refresh_token"].map(|name| tokens.text(name)) {
        assert!(shop.revoke(token).await.status >= 500);
    }
}

#[tokio::test]
async fn a_failure_of_storage_is_never_a_200() {
    let postern = Postern::start("").await;
    let (shop, database) = (postern.app("shop"), &postern.home.database);
    let tokens = shop.sign_in(&[]).await;
    for table in ["revoked_tokens", "grants"] {
        database.execute(&format!("ALTER TABLE {table} RENAME TO no_{table}")).await;
    }
    for token in ["access_token", "refresh_token"].map(|name| tokens.text(name)) {
        for reply in [shop.revoke(token).await, shop.introspect(token).await] {
            assert!(reply.status >= 500, "{reply:?}");
        }
    }
}
