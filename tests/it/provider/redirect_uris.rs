//! Where answers may go (RFC 9700 §4.1, RFC 8252 §7).

use crate::support::*;

#[tokio::test]
async fn anything_but_the_exact_string_gets_a_page() {
    let postern = Postern::start("").await;
    for uri in [
        "https://shop.example/cb/",
        "https://shop.example/cb/more",
        "https://shop.example/cbx",
        "https://shop.example/CB",
        "https://SHOP.example/cb",
        "https://shop.example:443/cb",
        "https://shop.example/cb?added=1",
        "https://shop.example/cb#fragment",
        "https://shop.example/x/../cb",
        "https://shop.example/cb/..;/x",
        "https://shop.example/%63b",
        "https://shop.example.other.example/cb",
        "https://shop.example@other.example/cb",
        "https://user@shop.example/cb",
        "http://shop.example/cb",
        " https://shop.example/cb",
        "https://spa.example/cb",
    ] {
        // Also where another fault would otherwise be reported to the client.
        for prompt in ["", "none", "unknown"] {
            let request = [("redirect_uri", uri), ("prompt", prompt)];
            postern.app("shop").first_page(&request).await.assert_notice(400);
        }
    }
    assert_eq!(postern.app("shop").first_page(&[]).await.kind(), "login");
}

#[tokio::test]
async fn a_registered_query_is_kept_and_must_match() {
    let uri = "https://wiki.example/cb?a=1&b=two";
    let postern = Postern::start(&client("wiki", &format!("redirect_uris = [{uri:?}]"))).await;
    let wiki = postern.app("wiki").returning_to(uri);
    assert!(wiki.authorize(&[]).await.header("location").starts_with(&format!("{uri}&code=")));
    assert_eq!(wiki.authorize(&[("response_type", "token")]).await.callback().uri, uri);
    for query in ["", "?a=1", "?a=1&b=three", "?b=two&a=1", "?a=1&b=two&c=3"] {
        let other = wiki.returning_to(&format!("https://wiki.example/cb{query}"));
        other.first_page(&[]).await.assert_notice(400);
    }
}

#[tokio::test]
async fn the_uri_may_be_left_out_only_in_plain_oauth_with_one_registered() {
    let two = "redirect_uris = ['https://wiki.example/a', 'https://wiki.example/b']";
    let postern = Postern::start(&client("wiki", two)).await;
    let (shop, plain) = (postern.app("shop"), [("redirect_uri", ""), ("scope", "email")]);
    shop.redeem(&shop.code(&plain).await, &[("redirect_uri", "")]).await.ok();
    shop.first_page(&[("redirect_uri", "")]).await.assert_notice(400);
    postern.app("wiki").first_page(&plain).await.assert_notice(400);
}

#[tokio::test]
async fn only_a_native_app_picks_its_loopback_port() {
    let uris =
        "redirect_uris = ['http://127.0.0.1/cb', 'http://[::1]/cb', 'http://localhost:8000']";
    let postern = Postern::start(&(public_client("cli", uris) + &client("web", uris))).await;
    for uri in ["http://127.0.0.1:5123/cb", "http://[::1]:5123/cb", "http://localhost:18000"] {
        let cli = postern.public_app("cli").returning_to(uri);
        let callback = cli.authorize(&[]).await.callback();
        assert_eq!(callback.uri, uri);
        cli.redeem(callback.params.text("code"), &[]).await.ok();
        postern.app("web").returning_to(uri).first_page(&[]).await.assert_notice(400);
    }
    for uri in [
        "http://localhost:8000/",
        "http://localhost:5123/cb",
        "http://127.0.0.1:5123/other",
        "http://127.0.0.1:99999/cb",
        "http://127.0.0.1:80@other.example/cb",
        "http://127.0.0.1.other.example/cb",
        "https://127.0.0.1:5123/cb",
    ] {
        postern.public_app("cli").returning_to(uri).first_page(&[]).await.assert_notice(400);
    }
}

#[tokio::test]
async fn a_signed_in_person_taps_to_return_to_a_mobile_app() {
    let uri = "com.example.app:/callback";
    let postern =
        Postern::start(&public_client("phone", &format!("redirect_uris = [{uri:?}]"))).await;
    let phone = postern.public_app("phone").returning_to(uri);
    let (mut browser, _) = phone.signed_in_browser().await;
    assert_eq!(
        browser.open(&phone.url(&[("prompt", "none")])).await.error(),
        "interaction_required"
    );
    let question = browser.open(&phone.url(&[])).await;
    assert_contains(&question.body, "Continue");
    let callback = browser.allow(&question).await.callback();
    assert_eq!((callback.uri.as_str(), callback.params.has("code")), (uri, true));
}
