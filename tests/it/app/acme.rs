//! Certificates by ACME. The ignored tests need Pebble.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use postern::harness::{Clock, Server};
use rustls::ClientConfig;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::support::*;

const ISSUER: &str = "issuer = \"https://login.test\"";
const GATEWAY: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'";

fn acme(directory: &str, more: &str) -> String {
    let secret = Pebble::ACCOUNT_SECRET;
    format!(
        "outbound.ca_file = 'ca.pem'\nmetrics.listen = '127.0.0.1:0'
         [acme]\ndirectory = '{directory}'\naccept_terms = true\ncontact = 'ops@example.com'
         external_account = {{ id = 'ours', secret = '{secret}' }}\n{more}\n"
    )
}

fn prepare(home: &Home, authority: &Authority) {
    home.write("ca.pem", authority.pem());
    home.write("policies.json", "{}");
    std::fs::create_dir(home.path("apps")).unwrap();
}

/// The certificate that is shown for `name`, if `client` trusts it.
async fn shown(
    address: SocketAddr,
    client: &Arc<ClientConfig>,
    name: &str,
) -> Result<Vec<u8>, String> {
    let stream = TcpStream::connect(address).await.unwrap();
    let handshake =
        TlsConnector::from(client.clone()).connect(name.to_owned().try_into().unwrap(), stream);
    let stream = handshake.await.map_err(|error| error.to_string())?;
    Ok(stream.get_ref().1.peer_certificates().unwrap()[0].to_vec())
}

async fn expiry(server: &Server, name: &str) -> i64 {
    let text =
        Http::to(server.metrics_address().unwrap()).get("http://localhost/metrics").await.body;
    let series = format!("postern_certificate_expiry_timestamp_seconds{{name=\"{name}\"}} ");
    text.lines().find_map(|line| line.strip_prefix(&series)).expect(&text).parse().unwrap()
}

async fn failure_after(postern: &Postern, seconds: u64) -> String {
    postern.clock.advance(Duration::from_secs(seconds));
    postern.server().tick().await.unwrap_err().to_string()
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn nodes_order_once_answer_for_each_other_and_renew() {
    // The authority reaches only the first node, which runs no job before the others have ordered.
    let mut first = Postern::stopped().await;
    let mut pebble = Pebble::start(first.http.address.port()).await;
    prepare(&first.home, &pebble.authority);
    let acme = acme(&pebble.directory(), "gateway_names = ['api.test']");
    first.configure(&format!("{ISSUER}\n{acme}{GATEWAY}"));
    first.restart().await;
    let (second, third) = (first.second_node().await, first.second_node().await);
    let (client, address) = (pebble.client().await, first.http.address);
    assert!(shown(address, &client, "login.test").await.is_err());
    assert_eq!(expiry(first.server(), "login.test").await, 0);

    tokio::join!(second.tick(), third.tick());
    first.tick().await;
    let issued = shown(address, &client, "login.test").await.unwrap();
    assert_eq!(pebble.counts(), [1, 2]);
    for node in [&first, &second, &third] {
        node.tick().await;
        assert_eq!(shown(node.http.address, &client, "login.test").await.unwrap(), issued);
        shown(node.gateway().address, &client, "api.test").await.unwrap();
    }
    first.site.http.tls = Some(client.clone());
    assert_eq!(first.discovery().await["issuer"], "https://login.test");
    let left = expiry(first.server(), "login.test").await - first.now();
    assert!(left.abs_diff(Pebble::LIFETIME as i64) < HOUR, "{left}");

    // A provider that is added gets one. A stranger's name, or the other listener's, does not.
    first.run("provider add https://added.test").await.ok();
    shown(address, &client, "added.test").await.unwrap();
    for name in ["stranger.test", "api.test"] {
        assert!(shown(address, &client, name).await.is_err());
    }
    first.restart().await;
    assert_eq!(shown(address, &client, "login.test").await.unwrap(), issued);
    first.pass(59 * DAY).await;
    assert_eq!(pebble.counts(), [1, 3]);

    first.clock.advance(Duration::from_secs(2 * DAY));
    second.tick().await;
    first.tick().await;
    let renewed = shown(address, &client, "login.test").await.unwrap();
    assert_ne!(renewed, issued);
    assert_eq!(pebble.counts(), [1, 6]);

    // Pebble's clock has not moved, so the new ones are due as well.
    pebble.kill();
    assert_contains(
        &failure_after(&first, 2 * HOUR).await,
        "login.test, whose certificate is valid until",
    );
    assert_eq!(shown(address, &client, "login.test").await.unwrap(), renewed);
    pebble.restart().await;
    assert_contains(&failure_after(&first, 2 * MINUTE).await, "accountDoesNotExist");
    first.pass(4 * MINUTE).await;
    shown(address, &pebble.client().await, "login.test").await.unwrap();
    assert_eq!(pebble.counts(), [1, 3]);
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn a_gateway_alone_keeps_its_certificate_in_its_folder() {
    let (home, port) = (Home::on_sqlite(), free_port());
    let (pebble, proxy) = (Pebble::start(port).await, ForwardProxy::start(None).await);
    prepare(&home, &pebble.authority);
    let clock = Clock::manual(Clock::system().now().0);
    // The proxy is never used for `localhost` itself.
    let directory = pebble.directory().replace("localhost", "app.test");
    let start = async |port: u16| {
        let acme = acme(&directory, "provider = false\ngateway_names = ['api.test']");
        let gateway = GATEWAY.replace(":0", &format!(":{port}"));
        home.configure(&format!("outbound.proxy = '{}'\n{acme}{gateway}", proxy.url()));
        Server::start_gateway(&home.path("postern.toml"), clock.clone()).await.unwrap()
    };
    let unreachable = start(0).await;
    let failure = unreachable.tick().await.unwrap_err().to_string();
    assert_contains(&failure, "api.test, which has no certificate");
    assert_contains(&failure, "Failed to connect");
    unreachable.stop().await;

    let (gateway, client) = (start(port).await, pebble.client().await);
    clock.advance(Duration::from_secs(2 * MINUTE));
    gateway.tick().await.unwrap();
    let issued = shown(gateway.gateway_address().unwrap(), &client, "api.test").await.unwrap();
    gateway.stop().await;
    let gateway = start(0).await;
    gateway.tick().await.unwrap();
    assert_eq!(
        shown(gateway.gateway_address().unwrap(), &client, "api.test").await.unwrap(),
        issued
    );
    assert_eq!(pebble.counts(), [1, 1]);
    assert_contains(&proxy.take_requests().concat(), "CONNECT app.test:");
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        let file = home.path("data/gateway-certificates.json").metadata().unwrap();
        assert_eq!(file.permissions().mode() & 0o777, 0o600);
    }
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn each_change_of_the_contact_is_sent_once() {
    let mut postern = Postern::stopped().await;
    let pebble = Pebble::start(postern.http.address.port()).await;
    prepare(&postern.home, &pebble.authority);
    for (issuer, contact, updates) in
        [("a", "ops@", 0), ("b", "other@", 1), ("c", "ops@", 2), ("d", "ops@", 2)]
    {
        let acme = acme(&pebble.directory(), "").replace("ops@", contact);
        postern.configure(&format!("issuer = \"https://{issuer}.test\"\n{acme}"));
        postern.restart().await;
        postern.tick().await;
        assert_eq!(pebble.account_updates(), updates, "{issuer}");
    }
    assert_eq!(pebble.counts(), [1, 4]);
}

#[tokio::test]
#[ignore = "needs pebble"]
async fn only_a_validator_is_shown_the_answer_to_a_challenge() {
    // The authority connects here and hears nothing, so the challenge stays open.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let pebble = Pebble::start(silent.local_addr().unwrap().port()).await;
    let mut postern = Postern::stopped().await;
    prepare(&postern.home, &pebble.authority);
    postern.configure(&format!("{ISSUER}\n{}", acme(&pebble.directory(), "")));
    postern.restart().await;
    let client = pebble.client().await;
    let is_shown = async |name: &str, protocols: &[&str]| {
        let mut client = (*client).clone();
        client.alpn_protocols = protocols.iter().map(|it| it.as_bytes().to_vec()).collect();
        let refusal = shown(postern.http.address, &client.into(), name).await.unwrap_err();
        refusal.contains("invalid peer certificate")
    };
    let meanwhile = async {
        eventually(async || is_shown("login.test", &["acme-tls/1"]).await.then_some(())).await;
        assert!(!is_shown("login.test", &[]).await);
        assert!(!is_shown("login.test", &["acme-tls/1", "h2"]).await);
        assert!(!is_shown("login.tes", &["acme-tls/1"]).await);
    };
    tokio::select! {
        () = postern.tick() => panic!("the order has ended"),
        () = meanwhile => {}
    }
}

#[tokio::test]
async fn an_authority_that_fails_is_asked_ever_more_rarely_and_holds_up_nothing() {
    let (mut postern, authority) = (Postern::stopped().await, Authority::new());
    let mock = Mock::start_tls(&authority).await;
    prepare(&postern.home, &authority);
    let (certificate, key) = authority.issue(&["files.test"]);
    postern.home.write("cert.pem", certificate);
    postern.home.write("key.pem", key);
    let files = "tls = { cert_file = 'cert.pem', key_file = 'key.pem' }";
    let acme = acme(&mock.answer("/dir", 503, &[], "busy"), "");
    postern.configure(&format!("{ISSUER}\n{files}\n{acme}{}", provider("https://files.test", "")));
    postern.restart().await;
    assert_eq!(mock.requests().len(), 0);
    for (seconds, requests) in [(0, 1), (119, 1), (1, 2), (239, 2), (1, 3)] {
        let failure = failure_after(&postern, seconds).await;
        assert_contains(&failure, "login.test, which has no certificate");
        assert_contains(&failure, "503");
        assert!(!failure.contains("files.test"), "{failure}");
        assert_eq!(mock.requests().len(), requests);
    }
    postern.restart().await;
    failure_after(&postern, 0).await;
    assert_eq!(mock.requests().len(), 3);

    mock.answer("/dir", 429, &[("retry-after", "10800")], "{}");
    failure_after(&postern, HOUR).await;
    let plain = format!("http://{}/", postern.http.address);
    mock.json("/dir", &json!({"newNonce": plain, "newAccount": plain, "newOrder": plain}));
    failure_after(&postern, 2 * HOUR).await;
    assert_eq!(mock.requests().len(), 4);
    assert_contains(&failure_after(&postern, HOUR).await, "which is not https");
    mock.json("/dir", &json!({"newNonce": "no url", "newAccount": "", "newOrder": ""}));
    assert_contains(&failure_after(&postern, HOUR).await, "cannot be used");

    mock.hang("/dir");
    postern.site.http.tls = Some(authority.client());
    let meanwhile = async {
        eventually(async || (mock.requests().len() == 7).then_some(())).await;
        postern.at("https://files.test").discovery().await;
        // A challenge that was not ordered gets no certificate.
        let mut validator = (*authority.client()).clone();
        validator.alpn_protocols = vec![b"acme-tls/1".to_vec()];
        assert!(shown(postern.http.address, &validator.into(), "files.test").await.is_err());
    };
    tokio::select! {
        failure = failure_after(&postern, HOUR) => panic!("{failure}"),
        () = meanwhile => {}
    }
}

#[tokio::test]
async fn settings_that_cannot_work_are_refused() {
    let mut postern = Postern::stopped().await;
    let directory = "directory = 'https://localhost:1/dir'";
    let agreed = format!("{directory}\naccept_terms = true");
    for (table, message) in [
        ("accept_terms = true".to_owned(), "directory"),
        (
            "directory = 'http://localhost:1/dir'".to_owned(),
            "acme.directory: expected the https URL",
        ),
        (directory.to_owned(), "acme.accept_terms: an account needs your agreement"),
        (format!("{agreed}\ncontact = 'ops'"), "acme.contact: expected an email address"),
        (format!("{agreed}\nexternal_account = {{ id = 'a', secret = '!' }}"), "base64url"),
        (format!("{agreed}\ngateway_names = ['*.test']\n{GATEWAY}"), "no wildcard"),
        (format!("{agreed}\ngateway_names = ['127.0.0.1']\n{GATEWAY}"), "cannot be ordered"),
        (format!("{agreed}\ngateway_names = ['api.test']"), "there is no [gateway]"),
        (format!("{agreed}\nprovider = false"), "nothing is left to order"),
        (agreed.clone(), "acme.provider: no issuer has a host name"),
    ] {
        assert_contains(&postern.refusal_of(&format!("[acme]\n{table}")).await, message);
    }
}
