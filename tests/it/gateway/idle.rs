//! Browser apps' sessions that end unused, or with everybody's.

use super::browser_apps::{NOT_SIGNED_IN, Person, serving};
use super::pair::*;
use super::rig::*;
use crate::console::AdminApi;

#[tokio::test]
async fn a_browser_apps_session_ends_when_no_request_comes() {
    let pair = serving("idle_timeout = '3m'").await;
    let person = Person::signed_in(&pair, "alice").await;
    // Some of these renew the tokens, and some only note the request.
    for _ in 0..5 {
        pair.pass(2 * MINUTE).await;
        for reply in race(vec![person.fetch("GET", "/orders/items"); 4]).await {
            reply.ok();
        }
    }
    pair.pass(3 * MINUTE).await;
    assert_eq!(person.fetch("GET", "/orders/items").await.outcome(), NOT_SIGNED_IN);
}

#[tokio::test]
async fn signing_everybody_out_reaches_the_gateways_before_the_job_does() {
    let pair = serving("").await;
    let person = Person::signed_in(&pair, "alice").await;
    pair.run("admin add bob").await;
    let api = AdminApi::of(&pair.postern, &pair.postern, "bob").await;
    let own = pair.postern.app("shop").client_credentials(&[]).await.ok();
    let earlier = pair.sign_in("shop").await;
    pair.pass(1).await;
    let same_second = pair.sign_in("shop").await;
    assert!(api.call("POST sign-out-everybody").await.status < 300);
    pair.alone.tick().await.unwrap();
    assert_eq!(pair.alone.outcome(earlier.text("access_token")).await, REVOKED);
    assert_eq!(person.fetch("GET", "/orders/items").await.outcome(), NOT_SIGNED_IN);

    let later = pair.sign_in("shop").await;
    pair.tick().await;
    pair.tick().await;
    for (tokens, expected) in
        [(earlier, REVOKED), (same_second, REVOKED), (own, "200"), (later.clone(), "200")]
    {
        assert_eq!(pair.outcome(&tokens).await, expected);
    }

    pair.pass(1).await;
    assert!(api.call("POST sign-out-everybody").await.status < 300);
    pair.alone.tick().await.unwrap();
    assert_eq!(pair.alone.outcome(later.text("access_token")).await, REVOKED, "the second time");
}
