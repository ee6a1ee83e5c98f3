//! URLs that strangers supply reach only public addresses, and those that the operator lists.

use crate::support::*;

/// Registers each kind of URL under `origin` and uses it. Gives the paths that the mock was asked for.
async fn reached(postern: &Postern, mock: &Mock, origin: &str) -> Vec<String> {
    let (key, earlier) = (Key::generate("RS256"), mock.requests().len());
    mock.json("/jwks", &key.jwks());
    mock.json("/sector", &json!([REGISTERED_URI]));
    mock.answer("/request", 200, &[], &key.sign(&json!({})));
    mock.answer("/logout", 200, &[], "");
    let url = |path| format!("{origin}{path}");

    postern.register(json!({"sector_identifier_uri": url("/sector")})).await;
    let by_key = json!({"token_endpoint_auth_method": "private_key_jwt", "jwks_uri": url("/jwks")});
    postern.registered(by_key).await.0.signing_with(&key).redeem("unknown", &[]).await;
    for registered in [json!([]), json!([url("/request")])] {
        let (app, _) =
            postern.registered(json!({"jwks": key.jwks(), "request_uris": registered})).await;
        app.first_page(&[("request_uri", &url("/request"))]).await;
    }
    let (app, _) = postern.registered(json!({"backchannel_logout_uri": url("/logout")})).await;
    let (mut browser, tokens) = app.signed_in_browser().await;
    browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await.assert_notice(200);
    postern.tick().await;
    if mock.connections() > 0 {
        eventually(async || {
            (postern.home.database.count("outbox WHERE kind = 'logout'").await == 0).then_some(())
        })
        .await;
    }
    mock.requests()[earlier..].iter().map(|request| request.uri().to_string()).collect()
}

async fn trusting(authority: &Authority, allow: &str) -> Postern {
    let mut postern = Postern::stopped().await;
    postern.home.write("ca.pem", authority.pem());
    postern.configure(&format!(
        "{OPEN}outbound = {{ ca_file = 'ca.pem', allow = [{allow}] }}\n{}",
        cast()
    ));
    postern.restart().await;
    postern
}

#[tokio::test]
async fn an_unlisted_loopback_host_sees_no_connection_however_it_is_spelt() {
    let authority = Authority::new();
    let (postern, secure, plain) =
        (trusting(&authority, "").await, Mock::start_tls(&authority).await, Mock::start().await);
    for mock in [&secure, &plain] {
        for host in ["127.0.0.1", "localhost", "app.localhost", "[::ffff:127.0.0.1]", "2130706433"]
        {
            reached(&postern, mock, &mock.url("").replace("127.0.0.1", host)).await;
            assert_eq!(mock.connections(), 0, "{host}");
        }
    }
    // Nor may a request send an operator's client there.
    let page = postern.app("shop").first_page(&[("request_uri", &secure.url("/request"))]).await;
    assert_eq!((page.error().as_str(), secure.connections()), ("invalid_request_uri", 0));
}

#[tokio::test]
async fn a_listed_host_is_reached_through_each_kind_of_url() {
    let authority = Authority::new();
    let (postern, mock) =
        (trusting(&authority, "'127.0.0.1/32'").await, Mock::start_tls(&authority).await);
    for host in ["127.0.0.1", "localhost"] {
        let paths = reached(&postern, &mock, &mock.url("").replace("127.0.0.1", host)).await;
        assert_eq!(paths, ["/sector", "/jwks", "/request", "/request", "/logout"]);
    }
}

#[tokio::test]
async fn a_proxy_is_given_only_addresses_that_were_checked() {
    let (authority, proxy) = (Authority::new(), ForwardProxy::start(None).await);
    let mocks = [Mock::start_tls(&authority).await, Mock::start().await];
    for allow in ["", "'127.0.0.1/32'"] {
        let mut postern = Postern::stopped().await;
        postern.home.write("ca.pem", authority.pem());
        let outbound = format!("ca_file = 'ca.pem', allow = [{allow}], proxy = '{}'", proxy.url());
        postern.configure(&format!("{OPEN}outbound = {{ {outbound} }}\n{}", cast()));
        postern.restart().await;
        for mock in &mocks {
            let origin = mock.url("").replace("127.0.0.1", "app.localhost");
            let (paths, mut asked) =
                (reached(&postern, mock, &origin).await, proxy.take_requests());
            if allow.is_empty() {
                assert_eq!((asked.len(), mock.connections()), (0, 0));
                continue;
            }
            assert_eq!(paths, ["/sector", "/jwks", "/request", "/request", "/logout"]);
            assert_eq!(asked.len(), mock.connections());
            asked.dedup();
            assert_eq!(asked, [format!("CONNECT {}", mock.url("").split("//").nth(1).unwrap())]);
            assert_contains(&origin, mock.requests()[0].headers()["host"].to_str().unwrap());
        }
    }
}
