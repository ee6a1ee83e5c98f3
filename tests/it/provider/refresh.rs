//! Refresh tokens (RFC 6749 §6, RFC 9700 §4.14, OpenID Connect Core §11 and §12).

use crate::support::*;

const OFFLINE: (&str, &str) = ("scope", "openid offline_access");

#[tokio::test]
async fn a_refreshed_id_token_keeps_the_login_and_has_a_new_time() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let tokens = shop.sign_in(&[OFFLINE, ("prompt", "consent")]).await;
    let first = jwt::claims(tokens.text("id_token"));
    for request in [&[][..], &[OFFLINE]] {
        postern.pass(HOUR).await;
        let reply = shop.refresh(&tokens, request).await;
        assert_eq!(
            [reply.header("cache-control"), reply.ok().text("token_type")],
            ["no-store", "Bearer"]
        );
        let again = postern.verify(reply.ok().text("id_token")).await;
        for claim in ["iss", "sub", "aud", "azp", "auth_time", "sid"] {
            assert_eq!(again[claim], first[claim], "{claim}");
        }
        assert_eq!((again.number("iat"), again.has("nonce")), (postern.now(), false));
        postern.userinfo_for(&reply.ok()).await.ok();
    }
}

#[tokio::test]
async fn public_clients_rotate_and_others_on_request() {
    let postern = Postern::start(&client("wiki", "rotate_refresh_tokens = true")).await;
    for (app, rotates) in [
        (postern.public_app("spa"), true),
        (postern.app("wiki"), true),
        (postern.app("shop"), false),
    ] {
        let first = app.sign_in(&[]).await;
        let second = app.refresh(&first, &[]).await.ok();
        assert_eq!(
            second.text("refresh_token") != first.text("refresh_token"),
            rotates,
            "{}",
            app.id
        );
        app.refresh(&second, &[]).await.ok();
    }
}

#[tokio::test]
async fn tabs_that_refresh_at_once_on_two_nodes_all_get_the_same_successor() {
    let postern = Postern::start("").await;
    let second = postern.second_node().await;
    let apps = [postern.public_app("spa"), second.public_app("spa")];
    let tokens = apps[0].sign_in(&[]).await;
    let replies = race((0..20).map(|turn| apps[turn % 2].refresh(&tokens, &[]))).await;
    for reply in &replies {
        assert_eq!(reply.ok().text("refresh_token"), replies[0].ok().text("refresh_token"));
    }
    postern.pass(30).await;
    apps[0].refresh(&replies[0].ok(), &[]).await.ok();
}

#[tokio::test]
async fn without_a_grace_one_of_many_refreshes_succeeds() {
    let postern = Postern::start("[tokens]\nrefresh_reuse_grace = 0").await;
    let second = postern.second_node().await;
    let apps = [postern.public_app("spa"), second.public_app("spa")];
    let tokens = apps[0].sign_in(&[]).await;
    let replies = race((0..20).map(|turn| apps[turn % 2].refresh(&tokens, &[]))).await;
    let winner = only_winner(&replies, "400 invalid_grant");
    apps[0].refresh(&winner, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn reuse_after_the_grace_ends_the_family_and_no_other_also_across_restarts() {
    let mut postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    let (mut browser, first) = spa.signed_in_browser().await;
    let other_family = spa.sign_in_with(&mut browser, "alice", &[]).await;
    let second = spa.refresh(&first, &[]).await.ok();

    postern.restart().await;
    postern.pass(10).await;
    assert_eq!(spa.refresh(&first, &[]).await.ok()["refresh_token"], second["refresh_token"]);
    postern.pass(1).await;
    spa.refresh(&first, &[]).await.assert_error(400, "invalid_grant");

    postern.restart().await;
    spa.refresh(&second, &[]).await.assert_error(400, "invalid_grant");
    postern.userinfo_for(&second).await.assert_error(401, "invalid_token");
    spa.refresh(&other_family, &[]).await.ok();
}

#[tokio::test]
async fn reuse_is_still_noticed_days_later() {
    let postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    let first = spa.sign_in(&[OFFLINE]).await;
    let second = spa.refresh(&first, &[]).await.ok();
    postern.pass(20 * DAY).await;
    let third = spa.refresh(&second, &[]).await.ok();
    spa.refresh(&first, &[]).await.assert_error(400, "invalid_grant");
    spa.refresh(&third, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn rotation_does_not_extend_the_lifetime() {
    let postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    let mut tokens = spa.sign_in(&[OFFLINE]).await;
    for seconds in [15 * DAY, 15 * DAY - 1] {
        postern.pass(seconds).await;
        tokens = spa.refresh(&tokens, &[]).await.ok();
    }
    postern.pass(1).await;
    spa.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn without_offline_access_it_ends_with_the_login() {
    let postern = Postern::start("[sessions]\nlifetime = '2h'").await;
    let shop = postern.app("shop");
    let (online, offline) = (shop.sign_in(&[]).await, shop.sign_in(&[OFFLINE]).await);
    postern.pass(2 * HOUR - 1).await;
    shop.refresh(&online, &[]).await.ok();
    postern.pass(1).await;
    shop.refresh(&online, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&offline, &[]).await.ok();
}

#[tokio::test]
async fn offline_access_is_dropped_where_no_refresh_token_can_follow() {
    let postern = Postern::start(&client("wiki", "grant_types = ['authorization_code']")).await;
    let implicit =
        postern.app("shop").authorize(&[OFFLINE, ("response_type", "token")]).await.granted();
    for tokens in [implicit, postern.app("wiki").sign_in(&[OFFLINE]).await] {
        assert_eq!((tokens.text("scope"), tokens.has("refresh_token")), ("openid", false));
    }
}

#[tokio::test]
async fn the_scope_may_narrow_for_one_token_and_never_widens() {
    let postern = Postern::start("").await;
    let spa = postern.public_app("spa");
    let tokens = spa.sign_in(&[("scope", "openid email orders:read")]).await;
    spa.refresh(&tokens, &[("scope", "openid orders:write")])
        .await
        .assert_error(400, "invalid_scope");
    postern.pass(30).await;
    let narrow = spa.refresh(&tokens, &[("scope", "orders:read")]).await.ok();
    assert_eq!(jwt::claims(narrow.text("access_token"))["scope"], "orders:read");
    assert!(!narrow.has("id_token"));
    assert_eq!(spa.refresh(&narrow, &[]).await.ok()["scope"], "openid email orders:read");
}

#[tokio::test]
async fn another_client_can_neither_use_nor_revoke_it() {
    let postern = Postern::start("").await;
    let (spa, shop) = (postern.public_app("spa"), postern.app("shop"));
    let first = spa.sign_in(&[]).await;
    let second = spa.refresh(&first, &[]).await.ok();
    postern.pass(30).await;
    for tokens in [&first, &second] {
        shop.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
    }
    spa.refresh(&second, &[("refresh_token", "")]).await.assert_error(400, "invalid_request");
    spa.refresh(&second, &[]).await.ok();
}

#[tokio::test]
async fn a_refresh_reads_the_user_and_the_client_afresh() {
    let state = |groups: &str, scope: &str| {
        user("carol", &format!("claims.groups = {groups}"))
            + &client("wiki", &format!("scope = {scope:?}"))
    };
    let mut postern = Postern::start(&state("['dev']", "openid groups email")).await;
    let wiki = postern.app("wiki");
    let request = [("scope", "openid groups email")];
    let tokens = wiki.sign_in_with(&mut postern.browser(), "carol", &request).await;
    postern.reconfigure(&state("['ops']", "openid groups")).await;
    let refreshed = wiki.refresh(&tokens, &[]).await.ok();
    assert_eq!(jwt::claims(refreshed.text("id_token")).texts("groups"), ["ops"]);
    assert_eq!(refreshed["scope"], "openid groups");
}

#[tokio::test]
async fn it_may_repeat_the_scope_that_its_authorization_asked_for() {
    let reserved = "[[scopes]]\nname = 'orders:write'\ngroups = ['managers']\n";
    let wiki = client("wiki", "scope = 'openid email orders:write'");
    let postern = Postern::start(&format!("{reserved}{wiki}")).await;
    let (wiki, asked) = (postern.app("wiki"), [("scope", "openid offline_access orders:write")]);
    let tokens = wiki.sign_in(&asked).await;
    assert_eq!(wiki.refresh(&tokens, &asked).await.ok()["scope"], "openid");
    for more in ["openid email", "openid orders:read"] {
        wiki.refresh(&tokens, &[("scope", more)]).await.assert_error(400, "invalid_scope");
    }
}
