//! A client's own token lifetimes.

use crate::support::*;

const FAST_KEYS: &str = "[keys]\ndefault_alg = 'ES256'\n";
const OFFLINE: [(&str, &str); 1] = [("scope", "openid offline_access")];

fn lifetime(token: &str) -> u64 {
    let claims = jwt::claims(token);
    claims.number("exp").abs_diff(claims.number("iat"))
}

#[tokio::test]
async fn each_lifetime_is_the_clients_own_or_else_the_providers() {
    let own = "id_token_lifetime = '1m'\naccess_token_lifetime = '1h'\nrefresh_token_lifetime = '3d'\n\
               userinfo_signed_response_alg = 'ES256'";
    let postern = Postern::start(&format!("{FAST_KEYS}{}", client("wiki", own))).await;
    let (wiki, shop) = (postern.app("wiki"), postern.app("shop"));
    let mut browser = postern.browser();
    let login = browser.open(&wiki.url(&OFFLINE)).await;
    assert_contains(&browser.log_in(&login, "alice").await.body, "up to 3 days");

    let (ours, usual) = (wiki.sign_in(&OFFLINE).await, shop.sign_in(&OFFLINE).await);
    let lifetimes =
        |tokens: &Value| ["id_token", "access_token"].map(|name| lifetime(tokens.text(name)));
    assert_eq!([lifetimes(&ours), lifetimes(&usual)], [[MINUTE, HOUR], [5 * MINUTE; 2]]);
    assert_eq!(ours["expires_in"], HOUR);
    assert_eq!(lifetime(&postern.userinfo_for(&ours).await.body), MINUTE);
    assert_eq!(wiki.client_credentials(&[]).await.ok()["expires_in"], HOUR);

    postern.pass(3 * DAY - 1).await;
    assert_eq!(lifetimes(&wiki.refresh(&ours, &[]).await.ok()), [MINUTE, HOUR]);
    postern.pass(1).await;
    wiki.refresh(&ours, &[]).await.assert_error(400, "invalid_grant");
    shop.refresh(&usual, &[]).await.ok();
}

#[tokio::test]
async fn the_idle_timeout_leaves_time_for_an_app_that_renews_long_tokens() {
    let service =
        "access_token_lifetime = '8h'\nresponse_types =\ngrant_types = ['client_credentials']";
    let clients = [client("wiki", "access_token_lifetime = '3h'"), client("job", service)];
    let postern = Postern::start(&format!("{FAST_KEYS}{}", clients.concat())).await;
    let wiki = postern.app("wiki");
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let tokens = wiki.sign_in_with(&mut browser, "alice", &[]).await;
    let elsewhere = shop.sign_in(&[]).await;
    // Neither another app nor a new login takes that time away.
    let beside = shop.sign_in_with(&mut browser, "alice", &[("prompt", "login")]).await;
    shop.refresh(&beside, &[]).await.ok();
    postern.pass(3 * HOUR).await;
    shop.refresh(&elsewhere, &[]).await.assert_error(400, "invalid_grant");
    wiki.refresh(&tokens, &[]).await.ok();
    postern.pass(6 * HOUR).await;
    wiki.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn tokens_longer_than_a_keys_validity_keep_the_set_small_and_keys_announced() {
    let year = client("wiki", "access_token_lifetime = '360d'");
    let mut postern = Postern::start(&format!("{FAST_KEYS}{year}")).await;
    let wiki = postern.app("wiki");
    let token = async || wiki.client_credentials(&[]).await.ok().text("access_token").to_owned();
    let first = token().await;
    for _ in 0..2 {
        postern.pass(45 * DAY - HOUR - 1).await;
        assert!(postern.kids().await.contains(&jwt::kid(&token().await)));
        postern.pass(HOUR + 1).await;
    }
    postern.verify(&first).await;
    assert_eq!(postern.kids().await.len(), 3, "each signs for an eighth of the lifetime");

    postern.pass(2 * DAY).await;
    let before = jwt::kid(&token().await);
    postern.reconfigure(&format!("{FAST_KEYS}{}", client("wiki", ""))).await;
    postern.tick().await;
    assert_eq!(jwt::kid(&token().await), before, "its successor is announced first");
    postern.pass(HOUR).await;
    assert_ne!(jwt::kid(&token().await), before);

    postern.reconfigure(&format!("{FAST_KEYS}[tokens]\naccess_token_lifetime = '3d'")).await;
    let long = postern.app("shop").client_credentials(&[]).await.ok();
    postern.pass(3 * DAY - 1).await;
    postern.verify(long.text("access_token")).await;

    for value in ["0", "'40000d'"] {
        let refusal =
            postern.refusal_of(&client("wiki", &format!("id_token_lifetime = {value}"))).await;
        assert_contains(&refusal, "from one second to 100 years");
    }
}
