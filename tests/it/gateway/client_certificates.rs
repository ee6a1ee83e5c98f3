//! APIs that demand a client certificate, and those that bring a server certificate.

use std::sync::Arc;

use rcgen::{BasicConstraints, ExtendedKeyUsagePurpose, IsCa, date_time_ymd};
use rustls::ClientConfig;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use sha2::{Digest, Sha256};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::listeners::{add_api, ignored};
use super::rig::*;

const REQUIRED: &str = "403 Client TLS certificate is required";

/// A gateway with TLS, not yet started, and the authority of its certificate.
async fn with_tls(toml: &str) -> (Rig, Authority) {
    let (rig, servers) = (Rig::stopped().await, Authority::new());
    let (certificate, key) = servers.issue(&["public.test", "partners.test"]);
    rig.home.write("cert.pem", certificate);
    rig.home.write("key.pem", key);
    rig.configure(&format!("tls = {{cert_file = 'cert.pem', key_file = 'key.pem'}}\n{toml}"));
    (rig, servers)
}

fn demanding(certificates: &[&str]) -> Value {
    json!({"use_mutual_tls_auth": true, "client_certificates": certificates})
}

fn fingerprint(pem: &str) -> String {
    let der = CertificateDer::from_pem_slice(pem.as_bytes()).unwrap();
    Sha256::digest(der).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn not_allowed(chain: &str) -> String {
    format!("403 Certificate with SHA256 {} not allowed", fingerprint(chain))
}

fn get(rig: &Rig, client: &Arc<ClientConfig>, host: &str, path: &str) -> Request {
    Http { tls: Some(client.clone()), ..rig.http() }.get(&format!("https://{host}{path}"))
}

#[tokio::test]
async fn an_authority_vouches_only_for_its_own_current_clients() {
    let (mut rig, servers) = with_tls("").await;
    let (ours, theirs) = (Authority::new(), Authority::new());
    let (below, lapsed) = (ours.intermediate(), Authority::until(date_time_ymd(2020, 1, 1)));
    rig.home.write("ca.pem", ours.pem() + &lapsed.pem());
    add_api(&rig, "classic", demanding(&["ca.pem"]));
    let block = json!({"enabled": true, "allowlist": ["ca.pem"]});
    rig.api(&extended(json!({"server": {"authentication": null, "clientCertificates": block}})));
    rig.restart().await;

    let sound = ours.issue_client(|_| {});
    let with = |(own, key): (String, String), more: &str| (own + more, key);
    let only_for = |purpose| ours.issue_client(|it| it.extended_key_usages = vec![purpose]);
    let clients = [
        (sound.clone(), true),
        (only_for(ExtendedKeyUsagePurpose::ClientAuth), true),
        (ours.issue_version_1(), true),
        (with(below.issue_client(|_| {}), &below.pem()), true),
        (below.issue_client(|_| {}), false),
        (only_for(ExtendedKeyUsagePurpose::ServerAuth), false),
        (ours.issue_client(|it| it.not_after = date_time_ymd(2020, 1, 1)), false),
        (ours.issue_client(|it| it.not_before = date_time_ymd(2040, 1, 1)), false),
        (lapsed.issue_client(|_| {}), false),
        (theirs.issue_version_1(), false),
        (with(theirs.issue_client(|_| {}), &(sound.0.clone() + &ours.pem())), false),
    ];
    for path in ["/classic/", "/orders/"] {
        for (at, ((chain, key), is_trusted)) in clients.iter().enumerate() {
            let version = [&rustls::version::TLS13, &rustls::version::TLS12][at % 2];
            let client = servers.client_with(chain, key, version);
            let expected = if *is_trusted { "200".into() } else { not_allowed(chain) };
            assert_eq!(get(&rig, &client, "public.test", path).await.outcome(), expected, "{at}");
        }
        assert_eq!(get(&rig, &servers.client(), "public.test", path).await.outcome(), REQUIRED);
    }

    let other_key = theirs.issue_client(|_| {}).1;
    let large = ours.issue_client(|it| {
        it.distinguished_name.push(rcgen::DnType::OrganizationName, "a".repeat(33_000))
    });
    for version in [&rustls::version::TLS13, &rustls::version::TLS12] {
        for (chain, key, connects) in [
            (sound.0.clone(), &other_key, false),
            (sound.0.clone() + &ours.pem().repeat(7), &sound.1, true),
            (sound.0.clone() + &ours.pem().repeat(8), &sound.1, false),
            (sound.0.clone() + &large.0, &sound.1, false),
        ] {
            let client = servers.client_with(&chain, key, version);
            let reply = get(&rig, &client, "public.test", "/orders/").try_send().await;
            assert_eq!(reply.is_ok(), connects);
        }
    }

    rig.home.write("client.pem", &sound.0);
    let explained = rig.home.run("explain --certificate client.pem GET /orders/").await;
    assert_contains(explained.ok(), &format!("{} is trusted", fingerprint(&sound.0)));
    assert_contains(
        &rig.home.run("explain GET /orders/").await.stdout,
        "gave no client certificate",
    );
}

#[tokio::test]
async fn a_certificate_is_named_by_path_as_pem_or_by_id() {
    let toml = "certificate_folder = 'certs'\nsecurity.certificates.apis = ['shared.pem']";
    let (mut rig, servers) = with_tls(toml).await;
    let authority = Authority::new();
    let own = authority.issue_client(|it| it.not_after = date_time_ymd(2028, 1, 1));
    let sibling = authority.issue_client(|_| {});
    let shared =
        Authority::new().issue_client(|it| it.is_ca = IsCa::Ca(BasicConstraints::Unconstrained));
    rig.home.write("with-chain.pem", own.0.clone() + &authority.pem());
    rig.home.write("certs/any-name.crt", authority.pem());
    rig.home.write("shared.pem", &shared.0);
    let names = [
        ("path", "with-chain.pem".to_owned(), false),
        ("pem", own.0.clone(), false),
        ("line", own.0.replace(['\r', '\n'], " "), false),
        ("leaf", format!("acme{}", fingerprint(&own.0)), false),
        ("issuer", format!("5e9d9544a1dcd60001d0ed20{}", fingerprint(&authority.pem())), true),
    ];
    for (id, name, _) in &names {
        add_api(&rig, id, demanding(&[name]));
    }
    rig.restart().await;
    let call = async |(chain, key): &(String, String), id: &str| {
        let client = servers.client_with(chain, key, &rustls::version::TLS13);
        get(&rig, &client, "public.test", &format!("/{id}/")).await.outcome()
    };
    for (id, _, is_authority) in names {
        assert_eq!([call(&own, id).await, call(&shared, id).await], ["200", "200"], "{id}");
        assert_eq!(call(&sibling, id).await == "200", is_authority, "{id}");
    }
    rig.pass(2 * 365 * 86_400);
    assert_eq!(call(&own, "leaf").await, "403 Certificate has expired");
    assert_eq!(call(&own, "issuer").await, not_allowed(&own.0));

    for (name, fault) in [
        ("MIIsecret", "cannot read the file"),
        ("key.pem", "it is not an X.509 certificate"),
        ("-----BEGIN CERTIFICATE-----\nMIIsecret", "its PEM is damaged"),
    ] {
        let faults = rig.fault_of(keyless(demanding(&[name]))).await;
        assert_contains(&faults, &format!("client_certificates[0]: {fault}"));
        assert!(!faults.contains("secret"), "{faults}");
    }
}

#[tokio::test]
async fn only_its_domain_asks_and_each_request_is_judged_by_the_present_list() {
    let (mut rig, servers) = with_tls("").await;
    let (chain, key) = Authority::new().issue_client(|_| {});
    let at_domain = |changes| patched(keyless(json!({"domain": "partners.test"})), changes);
    rig.api(&at_domain(json!({})));
    rig.restart().await;
    // One client throughout, so that it offers to resume its sessions.
    let client = servers.client_with(&chain, &key, &rustls::version::TLS13);
    let call = |name| get(&rig, &client, name, "/orders/").header("host", "partners.test");
    assert_eq!(call("partners.test").await.outcome(), "200");
    rig.switch_to(at_domain(demanding(&[&chain]))).await;
    for _ in 0..2 {
        assert_eq!(call("partners.test").await.outcome(), "200");
    }
    assert_eq!(call("public.test").await.outcome(), REQUIRED);

    let mut over_http2 = ClientConfig::clone(&client);
    over_http2.alpn_protocols = vec![b"h2".to_vec()];
    let connect = async |name: &'static str| {
        let stream = TcpStream::connect(rig.http().address).await.unwrap();
        let connector = TlsConnector::from(Arc::new(over_http2.clone()));
        let stream = connector.connect(name.try_into().unwrap(), stream).await.unwrap();
        let (sender, connection) = h2::client::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        sender
    };
    let status = async |sender: &h2::client::SendRequest<bytes::Bytes>| {
        let request = http::Request::get("https://partners.test/orders/").body(()).unwrap();
        let mut sender = sender.clone().ready().await.unwrap();
        sender.send_request(request, true).unwrap().0.await.unwrap().status()
    };
    assert_eq!(status(&connect("public.test").await).await, 421);
    let open = connect("partners.test").await;
    assert_eq!(status(&open).await, 200);

    rig.switch_to(at_domain(demanding(&[&Authority::new().pem()]))).await;
    assert_eq!(status(&open).await, 403);
    assert_eq!(call("partners.test").await.outcome(), not_allowed(&chain));
}

#[tokio::test]
async fn an_api_may_bring_the_certificate_of_its_domain() {
    let (mut rig, servers) = with_tls("").await;
    let own = Authority::new();
    let (certificate, key) = own.issue(&["shop.test", "stock.test"]);
    rig.home.write("own.pem", certificate.clone() + &key);
    let domain = json!({"enabled": true, "name": "shop.test", "certificates": ["own.pem"]});
    rig.api(&extended(json!({"server": {"authentication": null, "customDomain": domain}})));
    add_api(&rig, "stock", json!({"certificates": ["own.pem", certificate, "0".repeat(64)]}));
    add_api(&rig, "other", json!({"domain": "public.test", "certificates": ["own.pem"]}));
    rig.restart().await;
    get(&rig, &own.client(), "shop.test", "/orders/").await.ok();
    get(&rig, &own.client(), "stock.test", "/stock/").await.ok();
    get(&rig, &servers.client(), "public.test", "/other/").await.ok();
    let warnings = ignored(&rig).await.join("\n");
    for warning in [
        "certificates[0]: it is not valid for public.test",
        "certificates[1]: it has no private key",
        "certificates[2]: no certificate has this id",
    ] {
        assert_contains(&warnings, warning);
    }
}
