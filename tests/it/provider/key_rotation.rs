//! Keys that rotate with no operator (OpenID Connect Core §10.1.1).

use std::collections::{BTreeMap, BTreeSet};

use crate::support::*;

const FAST_KEYS: &str = "[keys]\ndefault_alg = 'ES256'\n";

async fn signing_kid(site: &Site) -> String {
    jwt::kid(site.app("shop").client_credentials(&[]).await.ok().text("access_token"))
}

#[tokio::test]
async fn the_set_holds_public_keys_only_each_fully_named() {
    let entry =
        |alg: &str| client(&alg.to_lowercase(), &format!("id_token_signed_response_alg = {alg:?}"));
    let postern = Postern::start(&["ES256", "EdDSA", "HS256"].map(entry).concat()).await;
    let reply = postern.get("/oauth/jwks").await;
    let jwks = reply.ok();
    let keys = jwks["keys"].as_array().unwrap();
    let described = |key: &Value| {
        format!(
            "{} {}: {}",
            key.text("use"),
            key["alg"].as_str().unwrap_or("-"),
            key.names().join(" ")
        )
    };
    let expected = [
        "enc -: crv kid kty use x y",
        "enc -: e kid kty n use",
        "sig ES256: alg crv kid kty use x y",
        "sig EdDSA: alg crv kid kty use x",
        "sig RS256: alg e kid kty n use",
    ];
    assert_eq!(sorted(keys.iter().map(described)), expected);
    assert_eq!(keys.iter().map(|key| key.text("kid")).collect::<BTreeSet<_>>().len(), 5);
    assert_eq!(reply.header("cache-control"), "public, max-age=300");
}

#[tokio::test]
async fn over_days_each_key_is_published_ahead_and_kept_for_its_last_token() {
    let other = client("wiki", "access_token_signed_response_alg = 'EdDSA'");
    let postern =
        Postern::start(&format!("{FAST_KEYS}[tokens]\naccess_token_lifetime = '1h'\n{other}"))
            .await;
    let started = postern.now();
    // By kid: when it was first and last seen in the set; when it first signed and its last token expires.
    let (mut published, mut used) = (BTreeMap::new(), BTreeMap::new());
    let step = 20 * MINUTE;
    for _ in 0..3 * DAY / step {
        let now = postern.now();
        for id in ["shop", "wiki"] {
            let token = postern.app(id).client_credentials(&[]).await.ok();
            let token = Jwt::parse(token.text("access_token"));
            used.entry(token.header.text("kid").to_owned()).or_insert((now, 0)).1 =
                token.claims.number("exp");
        }
        let kids = postern.kids().await;
        assert!(kids.len() <= 4, "{kids:?}");
        for kid in kids {
            published.entry(kid).or_insert((now, 0)).1 = now;
        }
        postern.pass(step).await;
    }
    assert_eq!(used.len(), 8, "four keys for each algorithm");
    let (hour, day, end) = (HOUR as i64, DAY as i64, postern.now() - step as i64);
    for (kid, (first_use, last_expiry)) in used {
        let (appeared, last_seen) = published[&kid];
        assert!(first_use == started || appeared + hour <= first_use, "published too late");
        assert!(last_expiry <= first_use + day, "a token outlives its key");
        assert!(last_seen >= last_expiry.min(end), "withdrawn before its last token expired");
        assert!(last_seen <= first_use + day + 30, "never discarded");
    }
}

#[tokio::test]
async fn a_key_retires_when_its_token_would_outlive_it_and_goes_after_the_skew() {
    let postern = Postern::start(&format!("{FAST_KEYS}validity = '1h'")).await;
    let first = signing_kid(&postern).await;
    postern.pass(25 * MINUTE).await;
    assert_eq!(postern.kids().await.len(), 2, "the notice is half the validity");
    postern.pass(30 * MINUTE - 1).await;
    let last_tokens = postern.app("shop").sign_in(&[]).await;
    assert_eq!(jwt::kid(last_tokens.text("access_token")), first);
    postern.pass(2).await;
    assert_ne!(signing_kid(&postern).await, first);

    postern.pass(297).await;
    postern.userinfo_for(&last_tokens).await.ok();
    postern.pass(31).await;
    assert!(postern.kids().await.contains(&first));
    postern.pass(1).await;
    assert!(!postern.kids().await.contains(&first));
    let private_half =
        format!("provider_keys WHERE kid = '{first}' AND sealed_private IS NOT NULL");
    assert_eq!(postern.home.database.count(&private_half).await, 0);
}

#[tokio::test]
async fn after_a_long_downtime_a_new_key_signs_at_once() {
    let mut postern = Postern::start(FAST_KEYS).await;
    let old = signing_kid(&postern).await;
    postern.stop().await;
    postern.clock.advance(std::time::Duration::from_secs(10 * DAY));
    postern.restart().await;
    let new = signing_kid(&postern).await;
    assert_ne!(new, old);
    assert_eq!(postern.kids().await, [new]);
}

#[tokio::test]
async fn nodes_that_rotate_together_make_one_successor() {
    let postern = Postern::start("").await;
    let second = postern.second_node().await;
    postern.clock.advance(std::time::Duration::from_secs(23 * HOUR));
    tokio::join!(postern.tick(), second.tick());
    assert_eq!(postern.kids().await.len(), 2);
    assert_eq!(postern.kids().await, second.kids().await);
    postern.pass(HOUR).await;
    second.tick().await;
    assert_eq!(signing_kid(&postern).await, signing_kid(&second).await);
}

#[tokio::test]
async fn a_node_that_has_not_polled_knows_and_revokes_the_tokens_of_a_new_key() {
    let postern = Postern::start("").await;
    let (shop, second) = (postern.app("shop"), postern.second_node().await);
    let with_a_new_key = async || {
        postern.run("key rotate --now").await.ok();
        postern.tick().await;
        shop.client_credentials(&[]).await.ok().text("access_token").to_owned()
    };
    assert_eq!(shop.at(&second).introspect(&with_a_new_key().await).await.ok()["active"], true);
    let token = with_a_new_key().await;
    shop.at(&second).revoke(&token).await.assert_status(200);
    assert_eq!(shop.introspect(&token).await.ok()["active"], false);
}

#[tokio::test]
async fn a_new_default_algorithm_signs_at_once_and_old_tokens_still_verify() {
    let mut postern = Postern::start("").await;
    let before = postern.app("shop").sign_in(&[]).await;
    postern.reconfigure(FAST_KEYS).await;
    let after = postern.app("shop").sign_in(&[]).await;
    assert_eq!(Jwt::parse(after.text("id_token")).header["alg"], "ES256");
    for tokens in [before, after] {
        postern.verify(tokens.text("id_token")).await;
    }
    postern.pass(2 * DAY).await;
    assert_eq!(postern.kids().await, [signing_kid(&postern).await]);
}

#[tokio::test]
async fn a_first_token_does_not_wait_for_other_providers_keys() {
    let issuer = |number: usize| format!("http://p{number}.localhost");
    let others = 6 * std::thread::available_parallelism().unwrap().get();
    let mut toml: String = (1..=others).map(|number| provider(&issuer(number), "")).collect();
    toml += &provider(&issuer(0), &format!("{FAST_KEYS}{}", client("shop", "")));
    let postern = Postern::start(&toml).await;
    let mut sets = tokio::task::JoinSet::new();
    for number in 1..=others {
        let site = postern.at(&issuer(number));
        sets.spawn(async move { site.kids().await.len() });
    }
    // Once one has its keys, the others are in the queue.
    sets.join_next().await;
    signing_kid(&postern.at(&issuer(0))).await;
    while sets.try_join_next().is_some() {}
    assert!(!sets.is_empty(), "the token came last");
    assert!(sets.join_all().await.iter().all(|&keys| keys == 1));
}
