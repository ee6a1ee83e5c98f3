//! Where an upstream's metadata comes from, and what happens when it is down or wrong.

use super::*;

const WELL_KNOWN: &str = "/.well-known/openid-configuration";

async fn destination(site: &Site) -> String {
    site.app("shop").first_page(&[("idp_hint", "corp")]).await.callback().uri
}

#[tokio::test]
async fn live_metadata_is_followed_and_outlasts_a_short_outage() {
    let (upstream, postern) = start("").await;
    assert_eq!(destination(&postern).await, upstream.mock.url("/authorize"));
    upstream.publish(json!({"authorization_endpoint": upstream.mock.url("/moved")}));
    assert_eq!(destination(&postern).await, upstream.mock.url("/authorize"));
    postern.pass(5 * MINUTE).await;
    assert_eq!(destination(&postern).await, upstream.mock.url("/moved"));

    upstream.mock.answer(WELL_KNOWN, 500, &[], "");
    postern.run("client disable spa").await.ok();
    postern.pass(30 * MINUTE).await;
    assert_eq!(destination(&postern).await, upstream.mock.url("/moved"));
    postern.pass(30 * MINUTE).await;
    postern.app("shop").first_page(&[("idp_hint", "corp")]).await.assert_notice(502);
}

#[tokio::test]
async fn metadata_read_once_is_stored_and_can_be_edited() {
    let (upstream, mut postern) = start("discovery = 'once'").await;
    assert_eq!(destination(&postern).await, upstream.mock.url("/authorize"));
    upstream.publish(json!({"authorization_endpoint": upstream.mock.url("/moved")}));
    postern.restart().await;
    postern.pass(DAY).await;
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
    assert_eq!(upstream.requests_to(WELL_KNOWN).len(), 1);

    postern.run("upstream check corp --read-again").await.ok();
    assert_eq!(destination(&postern).await, upstream.mock.url("/moved"));
    upstream.publish(json!({"token_endpoint": null}));
    postern
        .run("upstream check corp --read-again")
        .await
        .assert_failed("token_endpoint: it is missing");
    assert_eq!(destination(&postern).await, upstream.mock.url("/moved"));

    let edited = format!(
        "discovery = 'once'\nmetadata.authorization_endpoint = {:?}",
        upstream.mock.url("/edited")
    );
    postern.reconfigure(&upstream.entry("corp", &edited)).await;
    assert_eq!(destination(&postern).await, upstream.mock.url("/edited"));
}

#[tokio::test]
async fn metadata_entered_by_hand_needs_no_fetch() {
    let upstream = Upstream::start().await;
    let settings = format!(
        "discovery = 'manual'\n[upstreams.metadata]\nauthorization_endpoint = {:?}\ntoken_endpoint = {:?}\njwks = '{}'",
        upstream.mock.url("/authorize"),
        upstream.mock.url("/token"),
        upstream.key.jwks()
    );
    let postern = Postern::start(&upstream.entry("corp", &settings)).await;
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
    assert_eq!(upstream.mock.requests().len(), 1);
}

#[tokio::test]
async fn a_new_key_of_the_upstream_is_fetched() {
    let (mut upstream, postern) = start("").await;
    upstream.sign_in(&postern, json!({})).await;
    upstream.key = Key::generate("ES256");
    upstream.publish(json!({}));
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
}

#[tokio::test]
async fn wrong_metadata_is_named_by_check_and_gets_the_person_a_plain_page() {
    let (upstream, mut postern) = start("").await;
    for (changes, cause) in [
        (
            json!({"issuer": "https://other.example"}),
            r#"it names the issuer "https://other.example""#,
        ),
        (json!({"issuer": "http://127.0.0.1:{tenantid}"}), "it names the issuer"),
        (
            json!({"token_endpoint": "http://plain.example/token"}),
            "its token_endpoint is not an https URL",
        ),
        (
            json!({"authorization_endpoint": "javascript:alert(1)"}),
            "its authorization_endpoint is not an https URL",
        ),
        (json!({"jwks_uri": null}), "jwks_uri: it is missing"),
        (json!({"response_types_supported": ["id_token"]}), r#"it does not list "code""#),
    ] {
        upstream.publish(changes);
        postern.reconfigure(&upstream.entry("corp", "")).await;
        postern.run("upstream check corp").await.assert_failed(cause);
        postern.app("shop").first_page(&[("idp_hint", "corp")]).await.assert_notice(502);
    }
    upstream.publish(json!({"jwks_uri": upstream.mock.json("/empty", &json!({"keys": []}))}));
    postern.run("upstream check corp").await.assert_failed("no key that can verify");
    upstream.publish(json!({}));
    assert_contains(
        postern.run("upstream check corp").await.ok(),
        &postern.url("/signin/upstream/corp/callback"),
    );
}

#[tokio::test]
async fn an_upstream_that_hangs_leaves_passwords_working() {
    let upstream = Upstream::start().await;
    upstream.mock.hang(WELL_KNOWN);
    let postern =
        Postern::start(&format!("limits.fetch_timeout = 1\n{}", upstream.entry("corp", ""))).await;
    let mut browser = postern.browser();
    let page = browser.open(&postern.app("shop").url(&[("idp_hint", "corp")])).await;
    page.assert_notice(502);
    let back = page.element("back").unwrap();
    assert!(browser.go_through(back.text("href"), "alice").await.granted().has("code"));
}

#[tokio::test]
async fn the_page_gives_a_reference_and_the_log_the_exact_cause_without_secrets() {
    let (upstream, home) = (Upstream::start().await, Home::new().await);
    home.configure(&format!("log.level = 'debug'\n{}{}", upstream.entry("corp", ""), cast()));
    let (mut process, site) = Process::serve(&home, &[]).await;
    let mut visit = upstream.visit(&site, &[]).await;
    let request = upstream.way_back(&visit);
    let refusal = json!({"error": "invalid_client", "error_description": "expired\nFORGED LINE"});
    upstream.mock.answer("/token", 401, &[], &refusal.to_string());
    let page = visit.browser.follow(request).await;
    page.assert_notice(502);
    assert!(!page.body.contains("invalid_client"));

    let reference =
        page.body.split(r#"id="reference">"#).nth(1).unwrap().split('<').next().unwrap();
    let line = process.line_with(reference).await;
    ["token_endpoint", "401", "invalid_client", "FORGED LINE"]
        .iter()
        .for_each(|part| assert_contains(&line, part));
    for secret in [OUR_SECRET, "the-code", visit.request.text("state")] {
        assert!(!process.output().contains(secret));
    }
}
