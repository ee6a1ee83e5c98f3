//! Fetches and calls to APIs behind a forward proxy.

use tokio::io::AsyncWriteExt;

use super::rig::*;
use super::upstream::{Upstream, read_until, send_raw};

/// A name for loopback that is not exempt from the proxy.
fn named(url: &str) -> String {
    url.replace("127.0.0.1", "app.localhost")
}

fn with_keys_at(url: &str) -> Value {
    classic(json!({"jwt_source": base64(url)}))
}

fn signed_by(key: &Key) -> String {
    key.sign(&claims(json!({"exp": 4 * NOW})))
}

async fn behind(proxy: &str, authority: &Authority, more: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.home.write("ca.pem", authority.pem());
    rig.home.write("proxy.url", proxy);
    rig.configure(&format!("[outbound]\nca_file = 'ca.pem'\nproxy_file = 'proxy.url'\n{more}"));
    rig.restart().await;
    rig
}

#[tokio::test]
async fn keys_are_fetched_through_the_proxy_and_only_it_sees_its_credentials() {
    let (authority, key) = (Authority::new(), Key::generate("ES256"));
    for proxy in [ForwardProxy::start(None).await, ForwardProxy::start(Some(&authority)).await] {
        let rig = behind(proxy.url(), &authority, "").await;
        let (plain, secure) = (Mock::start().await, Mock::start_tls(&authority).await);
        let tunnel = named(&secure.url("")).replace("https://", "CONNECT ");
        for (url, expected) in [
            (named(&plain.json("/", &key.jwks())), vec![format!("GET {}", named(&plain.url("/")))]),
            (named(&secure.json("/", &key.jwks())), vec![tunnel]),
            (secure.url("/"), vec![]),
            (secure.url("/").replace("127.0.0.1", "localhost"), vec![]),
        ] {
            rig.switch_to(with_keys_at(&url)).await;
            assert_eq!(rig.outcome(&signed_by(&key)).await, "200", "{url}");
            assert_eq!(proxy.take_requests(), expected);
        }
        let has_credentials =
            |it: &http::Request<_>| it.headers().contains_key("proxy-authorization");
        assert!(!secure.requests().iter().any(has_credentials));
    }
}

#[tokio::test]
async fn the_environment_names_the_proxy_only_when_asked_to() {
    let (proxy, key, keys) =
        (ForwardProxy::start(None).await, Key::generate("ES256"), Mock::start().await);
    let rig = Rig::stopped().await;
    rig.api(&with_keys_at(&named(&keys.json("/", &key.jwks()))));
    let (on, url) = ("proxy = 'environment'", proxy.url());
    let unset = ["HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy"];
    for (setting, variables, proxied) in [
        ("", vec![("HTTP_PROXY", url)], 0),
        (on, vec![("HTTP_PROXY", url)], 1),
        (on, vec![("http_proxy", url.trim_start_matches("http://"))], 1),
        (on, vec![("HTTPS_PROXY", url)], 0),
        (on, vec![("HTTP_PROXY", url), ("NO_PROXY", "pp.localhost")], 1),
        (on, vec![("HTTP_PROXY", url), ("no_proxy", "a.test, *.localhost")], 0),
        ("proxy = 'environment'\nno_proxy = ['app.localhost']", vec![("HTTP_PROXY", url)], 0),
    ] {
        rig.configure(&format!("[outbound]\n{setting}"));
        let variables = [unset.map(|name| (name, "")).to_vec(), variables].concat();
        let mut process = Process::spawn(&rig.home, &["gateway"], &variables);
        let http = Http::to(process.address_of("gateway").await);
        http.get("/orders/").bearer(&signed_by(&key)).await.ok();
        assert_eq!(proxy.take_requests().len(), proxied, "{variables:?}");
    }
}

#[tokio::test]
async fn a_proxy_that_cannot_be_used_is_refused_without_its_password() {
    let rig = Rig::stopped().await;
    let variables = [("HTTP_PROXY", "socks5://a:canary@127.0.0.1:1")];
    for (setting, problem) in [
        ("proxy = 'enviroment'", r#"expected "environment", or a URL"#),
        ("proxy = 'socks5://a:canary@127.0.0.1:1'", "outbound.proxy: expected"),
        ("proxy = 'http://a:1/canary@127.0.0.1:1'", "outbound.proxy: expected"),
        ("proxy = 'environment'", "the variable HTTP_PROXY must be a URL"),
        ("proxy_apis = true", "proxy_apis: it is for outbound.proxy"),
        ("no_proxy = ['a.test']", "no_proxy: it is for outbound.proxy"),
        ("proxy = 'http://127.0.0.1:1'\nno_proxy = ['a.test:443']", "expected domains"),
    ] {
        rig.configure(&format!("[outbound]\n{setting}"));
        let output = rig.home.run_with(&["check"], &variables, "").await;
        output.assert_failed(problem);
        assert!(!output.stderr.contains("canary"), "{output:?}");
    }
}

#[tokio::test]
async fn apis_of_every_protocol_are_tunnelled_if_the_switch_is_on() {
    let (authority, proxy) = (Authority::new(), ForwardProxy::start(None).await);
    let mut tls = (*authority.server()).clone();
    tls.alpn_protocols = vec!["h2".into(), "http/1.1".into()];
    let (plain, secure) = (Upstream::start(None).await, Upstream::start(Some(tls)).await);
    for is_on in [false, true] {
        for (scheme, upstream, version) in [
            ("http", &plain, "HTTP/1.1"),
            ("h2c", &plain, "HTTP/2.0"),
            ("https", &secure, "HTTP/2.0"),
        ] {
            let rig = behind(proxy.url(), &authority, &format!("proxy_apis = {is_on}")).await;
            let host = named(&upstream.address.to_string());
            let url = format!("{scheme}://{host}");
            rig.switch_to(keyless(json!({"proxy": {"target_url": url}}))).await;
            let head = "GET /orders/switch HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";
            let mut socket = send_raw(rig.http().address, head).await;
            assert_contains(&read_until(&mut socket, "\r\n\r\n").await, "101");
            socket.write_all(b"echo.").await.unwrap();
            assert_eq!(read_until(&mut socket, ".").await, "echo.");

            let seen = rig.get("/orders/").await.ok();
            assert_eq!(seen["version"], version);
            assert!(!seen["headers"].has("proxy-authorization"));
            let tunnels = if is_on { 2 } else { 0 };
            assert_eq!(proxy.take_requests(), vec![format!("CONNECT {host}"); tunnels]);
        }
    }
}

#[tokio::test]
async fn a_refusing_proxy_is_named_and_never_gone_around() {
    let proxy = ForwardProxy::start(None).await;
    let wrong = proxy.url().replace("p%40ss", "wrong");
    let mut rig = behind(&wrong, &Authority::new(), "proxy_apis = true").await;
    let url = named(&rig.filled("http://{upstream}"));
    rig.switch_to(keyless(json!({"proxy": {"target_url": url}}))).await;
    rig.get("/orders/").await.assert_status(502);
    let record = rig.access_records().await.remove(0);
    assert_contains(record.text("cause"), "through the proxy http://127.0.0.1:");
    assert_contains(record.text("cause"), "authorization required");
    assert!(!record.to_string().contains("canary") && rig.upstream.requests() == 0);
}
