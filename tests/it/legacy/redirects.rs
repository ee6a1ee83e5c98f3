//! Wildcard and plain-http redirect URIs.

use crate::console::{AdminApi, administered};

use super::*;

const WILD: &str = "allow_wildcard_redirects = true
redirect_uris = ['https://wiki.example/app/*', 'https://wiki.example/cb*']
post_logout_redirect_uris = ['https://wiki.example/app/*']";

#[tokio::test]
async fn a_wildcard_covers_what_it_does_in_keycloak() {
    let postern = Postern::start(&client("wiki", WILD)).await;
    let mut browser = postern.browser();
    for rest in
        ["app", "app?x=1", "app/", "app/x?y=../z", "app/a%2Fb/v1.2/%C3%A9", "app//x", "cbx/y"]
    {
        let uri = format!("https://wiki.example/{rest}");
        let wiki = postern.app("wiki").returning_to(&uri);
        let answer = browser.go_through(&wiki.url(&[]), "alice").await;
        assert!(answer.header("location").starts_with(&uri), "{answer:?}");
        let code = answer.granted().text("code").to_owned();
        let other = [("redirect_uri", "https://wiki.example/app/other")];
        wiki.redeem(&code, &other).await.assert_error(400, "invalid_grant");
        wiki.redeem(&code, &[]).await.ok();
        assert!(browser.open(&wiki.pushed_url(&[]).await).await.granted().has("code"));
    }

    // An app that routes by its fragment keeps the route.
    let routed = postern.app("wiki").returning_to("https://wiki.example/app/#/route");
    let in_query = browser.open(&routed.url(&[])).await;
    let location = in_query.header("location");
    assert!(
        location.starts_with("https://wiki.example/app/?code=") && location.ends_with("#/route")
    );
    let in_fragment = browser.open(&routed.url(&[("response_mode", "fragment")])).await;
    assert!(in_fragment.header("location").starts_with("https://wiki.example/app/#/route&code="));

    let state = in_fragment.granted().text("session_state").to_owned();
    let watch =
        [("client_id", "wiki"), ("origin", "https://wiki.example"), ("session_state", &state)];
    let status = browser
        .request("GET", &postern.url(&format!("/oauth/check-session/status?{}", encode(&watch))));
    assert_eq!(status.await.body, "unchanged");

    let after = "https://wiki.example/app/bye?error=expired#top";
    let logout = [("client_id", "wiki"), ("post_logout_redirect_uri", after), ("state", "s")];
    let answer = postern.browser().log_out(&logout).await;
    assert_eq!(answer.header("location"), "https://wiki.example/app/bye?error=expired&state=s#top");
}

#[tokio::test]
async fn a_wildcard_never_leaves_its_site_or_folder() {
    let own_scheme = "allow_wildcard_redirects = true\nredirect_uris = ['com.example.app:/*']";
    let postern =
        Postern::start(&(client("wiki", WILD) + &public_client("phone", own_scheme))).await;
    let elsewhere = [
        "http://wiki.example/app/",
        "https://wiki.example:8443/app/",
        "https://WIKI.example/app/",
        "https://wiki.example.other.example/app/",
        "https://user@wiki.example/app/",
        "https://wiki.example@other.example/app/",
        "https://a@b@wiki.example/app/",
        "https://wiki.example/apple",
        "https://wiki.example/",
    ];
    let unsafe_rests = [
        "..",
        "../x",
        "./x",
        "%2e%2E/x",
        ".%2e/x",
        "%252e%252e/x",
        "%25252e%25252e/x",
        "x/..%2f..%2fy",
        "..;/x",
        "..%3b/x",
        "..%09/x",
        "..%20/x",
        "..%00",
        "..%3f",
        "..?x",
        "..#x",
        "%c0%ae%c0%ae/x",
        "%EF%BC%8E%EF%BC%8E/x",
        "a\\b",
        "a%5cb",
        "a b",
        ".\t./x",
        "é",
        "\"><b>",
        "?state=mine",
        "?x=1&%53tate=mine",
        "#state=mine",
    ];
    let under = unsafe_rests.map(|rest| format!("https://wiki.example/app/{rest}"));
    for uri in elsewhere.into_iter().chain(under.iter().map(String::as_str)) {
        let wiki = postern.app("wiki").returning_to(uri);
        assert_eq!(wiki.first_page(&[("prompt", "none")]).await.status, 400, "{uri}");
        wiki.push(&[]).await.assert_error(400, "invalid_request");
        let logout = [("client_id", "wiki"), ("post_logout_redirect_uri", uri)];
        postern.browser().log_out(&logout).await.assert_notice(400);
    }
    for planted in ["?code=mine", "?iss=https://other.example", "#access_token=mine"] {
        let wiki = postern.app("wiki").returning_to(&format!("https://wiki.example/app/{planted}"));
        wiki.first_page(&[]).await.assert_notice(400);
    }

    let phone = postern.public_app("phone");
    assert_eq!(phone.returning_to("com.example.app:/back").first_page(&[]).await.kind(), "login");
    phone.returning_to("com.example.app://other.example/").first_page(&[]).await.assert_notice(400);
    // A pattern is no address to fall back on.
    phone.first_page(&[("redirect_uri", ""), ("scope", "email")]).await.assert_notice(400);
}

#[tokio::test]
async fn on_loopback_only_a_native_app_picks_the_port_and_only_that_takes_a_tap() {
    let uris = "allow_wildcard_redirects = true\nredirect_uris = ['http://localhost:3000/*']";
    let postern = Postern::start(&(public_client("dev", uris) + &client("web", uris))).await;
    let dev = postern.public_app("dev").returning_to("http://localhost:3000/page");
    let (mut browser, _) = dev.signed_in_browser().await;
    assert!(browser.open(&dev.url(&[("prompt", "none")])).await.granted().has("code"));
    let moved = "http://localhost:3001/page";
    assert_eq!(browser.open(&dev.returning_to(moved).url(&[])).await.kind(), "question");
    postern.app("web").returning_to(moved).first_page(&[]).await.assert_notice(400);
    for uri in ["http://localhost:3000@other.example/", "http://localhost:3000//other.example"] {
        dev.returning_to(uri).first_page(&[]).await.assert_notice(400);
    }
}

#[tokio::test]
async fn a_star_is_added_only_with_the_switch_and_only_at_the_end_of_the_path() {
    let postern = administered(OPEN).await;
    let add = "client add wiki --redirect-uri";
    postern.run(&format!("{add} https://wiki.example/*")).await.assert_failed(SWITCHES[0]);
    let logout = r#"--set post_logout_redirect_uris=["https://wiki.example/*"]"#;
    postern.run(&format!("{add} https://wiki.example/ {logout}")).await.assert_failed(SWITCHES[0]);
    let registration = json!({"redirect_uris": ["https://app.example/*"], SWITCHES[0]: true});
    postern.register(registration).await.assert_error(400, "invalid_redirect_uri");

    let add = "client add wiki --set allow_wildcard_redirects=true --redirect-uri";
    for (uri, problem) in [
        ("*", "has a wildcard"),
        ("https://*", "has a wildcard"),
        ("https://*.wiki.example/", "has a wildcard"),
        ("https://wiki.example*", "has a wildcard"),
        ("https://wiki.example:*", "has a wildcard"),
        ("https://*@wiki.example/", "user name"),
        ("com.example.app:*", "at the end of a plain path"),
        ("https://wiki.example/*/cb", "at the end of a plain path"),
        ("https://wiki.example/**", "at the end of a plain path"),
        ("https://wiki.example/cb?x=*", "at the end of a plain path"),
        ("https://wiki.example/a/../*", "at the end of a plain path"),
        ("http://wiki.example/*", "must use https"),
    ] {
        postern.run(&format!("{add} {uri}")).await.assert_failed(problem);
    }
    postern.run(&format!("{add} https://wiki.example/*")).await.ok();

    // Turning the switch off must not leave a URI that looks like a pattern and is none.
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let plain = json!({"client_id": "wiki", "redirect_uris": ["https://wiki.example/*"]});
    assert_contains(&api.call("PUT clients/wiki").json(&plain).await.body, "has a wildcard");
}

#[tokio::test]
async fn a_star_from_an_earlier_release_still_matches_only_itself() {
    let star = "https://wiki.example/*";
    let postern = administered(&client("wiki", &format!("redirect_uris = [{star:?}]"))).await;
    postern.app("wiki").returning_to(star).sign_in(&[]).await;
    postern.app("wiki").first_page(&[]).await.assert_notice(400);
    assert_contains(postern.run("check").await.ok(), "matches only itself");

    postern.run("client add old --public --redirect-uri https://old.example/STAR").await.ok();
    let sql = "UPDATE clients SET metadata = REPLACE(metadata, 'STAR', '*')";
    postern.home.database.execute(sql).await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let old = json!({
        "client_id": "old", "token_endpoint_auth_method": "none", "client_name": "Renamed",
        "redirect_uris": ["https://old.example/*"],
    });
    api.call("PUT clients/old").json(&old).await.ok();
    let more =
        old.with(json!({"redirect_uris": ["https://old.example/*", "https://old.example/a/*"]}));
    assert_contains(&api.call("PUT clients/old").json(&more).await.body, "has a wildcard");
    postern.tick().await;
    postern.public_app("old").returning_to("https://old.example/*").sign_in(&[]).await;
    postern.public_app("old").first_page(&[]).await.assert_notice(400);
}

#[tokio::test]
async fn plain_http_takes_its_switch_and_is_matched_exactly() {
    let uris = "redirect_uris = ['http://wiki.example/cb']\npost_logout_redirect_uris = ['http://wiki.example/']";
    let mut postern =
        Postern::start(&client("wiki", &format!("allow_http_redirects = true\n{uris}"))).await;
    postern.app("wiki").returning_to("http://wiki.example/cb").sign_in(&[]).await;
    for uri in ["https://wiki.example/cb", "http://wiki.example:8080/cb"] {
        postern.app("wiki").returning_to(uri).first_page(&[]).await.assert_notice(400);
    }
    let logout = [("client_id", "wiki"), ("post_logout_redirect_uri", "http://wiki.example/")];
    assert_eq!(postern.browser().log_out(&logout).await.header("location"), "http://wiki.example/");
    assert_contains(&postern.refusal_of(&client("wiki", uris)).await, "must use https");
}
