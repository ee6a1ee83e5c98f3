//! `postern client`.

use crate::support::*;

const WIKI: &str = "client add wiki --json --redirect-uri https://wiki.example/cb";

async fn added(postern: &Postern, command: &str) -> App {
    let record = postern.run(command).await.json();
    postern.app(record.text("client_id")).using(Auth::Basic(record.text("client_secret").into()))
}

#[tokio::test]
async fn an_added_client_signs_people_in_and_refreshes() {
    let postern = Postern::start("").await;
    let wiki = added(&postern, WIKI).await;
    let tokens = wiki.sign_in(&[("scope", "openid profile email")]).await;
    wiki.refresh(&tokens, &[]).await.ok();
    wiki.client_credentials(&[]).await.assert_error(400, "unauthorized_client");

    let Auth::Basic(secret) = &wiki.auth else { panic!() };
    assert_eq!(jwt::decode(secret).len(), 64);
    for command in ["client list", "client list --json"] {
        let listing = postern.run(command).await.ok().to_owned();
        assert!(["shop", "spa", "wiki"].iter().all(|id| listing.contains(id)), "{listing}");
        assert!(!listing.contains(secret) && !listing.contains(&secret_of("shop")));
    }
}

#[tokio::test]
async fn a_generated_secret_is_long_enough_for_hs512() {
    let postern = Postern::start("").await;
    let wiki = added(&postern, &format!("{WIKI} --set id_token_signed_response_alg=HS512")).await;
    let Auth::Basic(secret) = &wiki.auth else { panic!() };
    assert!(Jwt::parse(wiki.sign_in(&[]).await.text("id_token")).is_signed_with_secret(secret));
}

#[tokio::test]
async fn a_rotated_secret_overlaps_with_the_old_for_as_long_as_asked() {
    let postern = Postern::start("").await;
    let first = added(&postern, WIKI).await;
    let second = added(&postern, "client rotate-secret wiki --overlap 1h --json").await;
    for (pause, of_first) in [(0, 400), (HOUR, 401)] {
        postern.catch_up().await;
        postern.pass(pause).await;
        first.redeem("unknown", &[]).await.assert_status(of_first);
        second.sign_in(&[]).await;
    }
    let third = added(&postern, "client rotate-secret wiki --overlap 0 --json").await;
    second.redeem("unknown", &[]).await.assert_error(401, "invalid_client");
    third.sign_in(&[]).await;
}

#[tokio::test]
async fn services_and_public_clients_can_be_added() {
    let postern = Postern::start("").await;
    let batch =
        added(&postern, "client add batch --json --grant-type client_credentials --scope jobs")
            .await;
    assert_eq!(batch.client_credentials(&[]).await.ok()["scope"], "jobs");
    assert!(!postern.run(&format!("{WIKI} --public")).await.json().has("client_secret"));
    postern.public_app("wiki").sign_in(&[]).await;
    postern.run("client rotate-secret wiki").await.assert_failed("has no secret");
}

#[tokio::test]
async fn faulty_commands_are_refused_with_the_reason() {
    let postern = Postern::start("").await;
    for (command, message) in [
        (
            "client add shop --redirect-uri https://a.example/cb",
            "there is already a client \"shop\"",
        ),
        ("client add wiki", "needs a redirect URI"),
        ("client add wiki --redirect-uri http://wiki.example/cb", "must use https"),
        ("client add wiki --grant-type magic", "authorization_code"),
        ("client add wiki --grant-type password", "allow_password_grant"),
        (&format!("{WIKI} --set skip_consnt=true"), "nearest known key is `skip_consent`"),
        ("client disable nobody", "there is no client \"nobody\""),
        ("client enable nobody", "there is no client \"nobody\""),
        ("client delete nobody", "there is no client \"nobody\""),
        ("client rotate-secret shop", "with the old secret as previous_client_secret"),
        ("client delete shop", "declared in the configuration"),
    ] {
        postern.run(command).await.assert_failed(message);
    }
    postern.app("shop").client_credentials(&[]).await.ok();
}

#[tokio::test]
async fn a_disabled_client_is_refused_everywhere_until_it_is_enabled() {
    let mut postern = Postern::start("").await;
    let (second, shop) = (postern.second_node().await, postern.app("shop"));
    let (tokens, code) = (shop.at(&second).sign_in(&[]).await, shop.code(&[]).await);
    let mut browser = postern.browser();
    let login = browser.open(&shop.url(&[])).await;

    postern.run("client disable shop").await.ok();
    postern.restart().await;
    second.tick().await;
    for site in [&postern.site, &second.site] {
        let shop = shop.at(site);
        for request in
            [shop.refresh(&tokens, &[]), shop.redeem(&code, &[]), shop.client_credentials(&[])]
        {
            request.await.assert_error(401, "invalid_client");
        }
        site.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
        shop.first_page(&[]).await.assert_notice(400);
    }
    browser.log_in(&login, "alice").await.assert_notice(400);

    postern.run("client enable shop").await.ok();
    shop.refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn the_namesake_of_a_deleted_client_inherits_nothing() {
    let postern = Postern::start("").await;
    let (mut browser, tokens) = added(&postern, WIKI).await.signed_in_browser().await;
    postern.run("client delete wiki").await.ok();
    let namesake = added(&postern, WIKI).await;
    namesake.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
    assert_eq!(browser.open(&namesake.url(&[])).await.kind(), "question");
}
