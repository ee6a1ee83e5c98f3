//! An API's own TLS and proxy on the way to its upstream.

use std::sync::Arc;

use rcgen::{DnType, PublicKeyData};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig};
use sha2::{Digest, Sha256};

use super::backend::*;
use super::rig::*;
use super::upstream::Upstream;

/// It presents `chain`, and with `clients` demands a certificate of that authority.
async fn serve(chain: &str, key: &str, clients: Option<&Authority>) -> String {
    let builder = ServerConfig::builder_with_provider(default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let builder = match clients {
        Some(authority) => {
            let mut roots = RootCertStore::empty();
            roots.add(CertificateDer::from_pem_slice(authority.pem().as_bytes()).unwrap()).unwrap();
            let verifier = WebPkiClientVerifier::builder_with_provider(
                roots.into(),
                default_provider().into(),
            );
            builder.with_client_cert_verifier(verifier.build().unwrap())
        }
        None => builder.with_no_client_auth(),
    };
    let chain = CertificateDer::pem_slice_iter(chain.as_bytes()).map(Result::unwrap).collect();
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
    url_of(builder.with_single_cert(chain, key).unwrap().into()).await
}

async fn url_of(tls: Arc<ServerConfig>) -> String {
    format!("https://localhost:{}", Upstream::start(Some((*tls).clone())).await.address.port())
}

async fn trusting(pem: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.home.write("ca.pem", pem);
    rig.configure("[outbound]\nca_file = 'ca.pem'");
    rig.restart().await;
    rig
}

fn to(url: &str, changes: Value) -> Value {
    patched(keyless(json!({"proxy": {"target_url": url}})), changes)
}

fn transport(fields: Value) -> Value {
    json!({"proxy": {"transport": fields}})
}

fn pinned(host: &str, keys: &str) -> Value {
    json!({"pinned_public_keys": {host: keys}})
}

/// Serves all the APIs at once, and calls them in order, twice.
async fn assert_statuses(rig: &Rig, cases: &[(Value, u16)]) {
    for (index, (api, _)) in cases.iter().enumerate() {
        let (id, path) = (format!("api{index}"), format!("/api{index}/"));
        let own = match api.get("openapi") {
            Some(_) => {
                json!({"x-tyk-api-gateway": {"info": {"id": id}, "server": {"listenPath": {"value": path}}}})
            }
            None => json!({"api_id": id, "proxy": {"listen_path": path}}),
        };
        rig.write(&format!("apps/{id}.json"), &patched(api.clone(), own));
    }
    rig.reload().await.unwrap();
    for (index, (api, status)) in cases.iter().enumerate().cycle().take(2 * cases.len()) {
        assert_eq!(rig.get(&format!("/api{index}/")).await.status, *status, "{index}: {api}");
    }
}

#[tokio::test]
async fn a_client_certificate_serves_only_its_api_and_its_hosts() {
    let [servers, clients, strangers] = [(); 3].map(|()| Authority::new());
    let (certificate, key) = servers.issue(&["localhost", "app.localhost"]);
    let url = serve(&certificate, &key, Some(&clients)).await;
    let rig = trusting(&servers.pem()).await;
    for (name, authority) in [("good.pem", &clients), ("bad.pem", &strangers)] {
        let (certificate, key) = authority.issue(&["gateway"]);
        rig.home.write(name, certificate + &key);
    }
    let with = |map: Value| to(&url, json!({"upstream_certificates": map}));
    let with_port = url.trim_start_matches("https://");
    let mapping = json!([{"domain": "localhost", "certificate": "good.pem"}]);
    let subdomain = url.replace("localhost", "app.localhost");
    let rewritten = |host: &str| {
        let rule = json!({"path": "/", "method": "GET", "match_pattern": ".*", "rewrite_to": format!("{url}/x")});
        let changes = json!({"use_keyless": true, "enable_jwt": null, "upstream_certificates": {host: "good.pem"}});
        patched(with_paths(json!({"url_rewrites": [rule]})), changes)
    };
    let cases = [
        (with(json!({"*": "good.pem"})), 200),
        (rewritten("localhost"), 200),
        (rewritten("*"), 502),
        (to(&url, json!({})), 502),
        (with(json!({"*": "bad.pem"})), 502),
        (with(json!({"localhost": "good.pem", "*": "bad.pem"})), 200),
        (with(json!({with_port: "good.pem", "localhost": "bad.pem"})), 200),
        (with(json!({"other.test": "good.pem"})), 502),
        (to(&subdomain, json!({"upstream_certificates": {"*.localhost": "good.pem"}})), 200),
        (
            patched(
                with(json!({"*": "good.pem"})),
                json!({"upstream_certificates_disabled": true}),
            ),
            502,
        ),
        (
            open_oas(
                json!({"url": url, "mutualTLS": {"enabled": true, "domainToCertificateMapping": mapping}}),
            ),
            200,
        ),
    ];
    assert_statuses(&rig, &cases).await;
    assert_contains(&printed(&rig, "explain GET /api0/").await, "a client certificate");

    rig.home.write("good.pem", rig.home.read("bad.pem"));
    rig.reload().await.unwrap();
    rig.get("/api0/").await.assert_status(502);
}

#[tokio::test]
async fn pinned_keys_take_the_place_of_the_authorities() {
    let [trusted, private] = [(); 2].map(|()| Authority::new());
    let own = SelfSigned::new(|_| {});
    let own_url = url_of(own.server(&TLS12)).await;
    let trusted_url = url_of(trusted.server()).await;
    let issued = async |authority: &Authority, name: &str, appended: String| {
        let (certificate, key) = authority.issue(&[name]);
        serve(&(certificate + &appended), &key, None).await
    };
    let rig = trusting(&trusted.pem()).await;
    rig.home.write("key.pem", own.key.public_key_pem());
    rig.home.write("issuer.pem", private.pem());
    let digest = Sha256::digest(own.key.subject_public_key_info());
    let id: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    let mapping = json!([{"domain": "localhost", "publicKeys": ["key.pem"]}]);
    let pinning = json!({"enabled": true, "domainToPublicKeysMapping": mapping});
    let unverified = transport(json!({"ssl_insecure_skip_verify": true}));
    let cases = [
        (to(&own_url, pinned("*", "issuer.pem,key.pem")), 200),
        (to(&own_url, json!({})), 502),
        (to(&own_url, pinned("localhost", &format!("acme{id}"))), 200),
        (to(&own_url, pinned("other.test", "key.pem")), 502),
        (to(&trusted_url, json!({})), 200),
        (to(&trusted_url, pinned("*", "key.pem")), 502),
        (patched(to(&trusted_url, pinned("*", "key.pem")), unverified), 502),
        (to(&issued(&private, "localhost", private.pem()).await, pinned("*", "issuer.pem")), 200),
        (to(&issued(&private, "other.test", private.pem()).await, pinned("*", "issuer.pem")), 502),
        (to(&issued(&trusted, "localhost", private.pem()).await, pinned("*", "issuer.pem")), 502),
        (to(&issued(&trusted, "localhost", own.pem()).await, pinned("*", "key.pem")), 502),
        (open_oas(json!({"url": own_url, "certificatePinning": pinning})), 200),
        (open_oas(json!({"url": trusted_url, "certificatePinning": pinning})), 502),
    ];
    assert_statuses(&rig, &cases).await;
    assert_contains(&printed(&rig, "check").await, "matches none of these hosts");
}

#[tokio::test]
async fn versions_ciphers_and_names() {
    let listed = SelfSigned::new(|_| {});
    let other_name = rcgen::SanType::DnsName("other.test".try_into().unwrap());
    let by_common_name = SelfSigned::new(|it| it.subject_alt_names = vec![other_name]);
    let misnamed = SelfSigned::new(|it| it.distinguished_name.push(DnType::CommonName, "other"));
    let rig = trusting(&[listed.pem(), by_common_name.pem(), misnamed.pem()].concat()).await;
    let old = url_of(listed.server(&TLS12)).await;
    let new = url_of(listed.server(&TLS13)).await;
    let unknown = url_of(SelfSigned::new(|_| {}).server(&TLS13)).await;
    let by_common_name = url_of(by_common_name.server(&TLS13)).await;
    let misnamed = url_of(misnamed.server(&TLS13)).await;
    let with = |url: &str, name: &str, value: Value| to(url, transport(json!({name: value})));
    let in_oas = |url: &str, fields: Value| open_oas(json!({"url": url, "tlsTransport": fields}));
    let cases = [
        (with(&old, "ssl_min_version", json!(771)), 200),
        (with(&old, "ssl_min_version", json!(772)), 502),
        (with(&new, "ssl_min_version", json!(772)), 200),
        (with(&new, "ssl_max_version", json!(771)), 502),
        (with(&old, "ssl_ciphers", json!(["TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305"])), 200),
        (with(&old, "ssl_ciphers", json!(["TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256"])), 502),
        (with(&old, "ssl_ciphers", json!(["TLS_RSA_WITH_RC4_128_SHA"])), 502),
        (with(&new, "ssl_ciphers", json!(["TLS_RSA_WITH_RC4_128_SHA"])), 200),
        (with(&unknown, "ssl_insecure_skip_verify", json!(true)), 200),
        (to(&unknown, json!({})), 502),
        (with(&unknown, "ssl_force_common_name_check", json!(true)), 502),
        (with(&by_common_name, "ssl_force_common_name_check", json!(true)), 200),
        (to(&by_common_name, json!({})), 502),
        (with(&misnamed, "ssl_force_common_name_check", json!(true)), 502),
        (in_oas(&old, json!({"minVersion": "1.3"})), 502),
        (in_oas(&old, json!({"minVersion": "1.0", "maxVersion": "1.2"})), 200),
        (in_oas(&unknown, json!({"insecureSkipVerify": true})), 200),
        (in_oas(&misnamed, json!({"insecureSkipVerify": true, "forceCommonNameCheck": true})), 502),
    ];
    assert_statuses(&rig, &cases).await;
    let report = printed(&rig, "check").await;
    assert_contains(&report, "ssl_insecure_skip_verify: it is unsafe");
    assert_contains(&report, "this cipher is not offered");
}

#[tokio::test]
async fn a_protection_that_cannot_be_kept_fails_the_load() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let id = "0".repeat(64);
    for (changes, fault) in [
        (pinned("*", "absent.pem"), "cannot read the file"),
        (pinned("https://a.test", &id), "without a scheme"),
        (json!({"pinned_public_keys": {"*": id, "a.test": ""}}), "a key is missing"),
        (transport(json!({"ssl_min_version": 13})), "expected a version of TLS"),
        (
            transport(json!({"ssl_min_version": 772, "ssl_max_version": 771})),
            "no version of TLS is left",
        ),
    ] {
        assert_contains(&rig.fault_of(keyless(changes)).await, fault);
    }

    let half =
        keyless(patched(transport(json!({"ssl_min_version": 772})), json!({"is_oas": true})));
    rig.write("apps/orders-oas.json", &open_oas(json!({"tlsTransport": {"minVersion": "1.2"}})));
    assert_contains(&rig.fault_of(half.clone()).await, "asks less of the upstream's TLS");
    rig.write("apps/orders-oas.json", &open_oas(json!({"tlsTransport": {"minVersion": "1.3"}})));
    rig.switch_to(half).await;
}

#[tokio::test]
async fn an_apis_proxy_carries_its_requests_and_no_others() {
    let [one, two] = [ForwardProxy::start(None).await, ForwardProxy::start(None).await];
    let rig = Rig::serving(keyless(json!({}))).await;
    let cases = [
        (keyless(json!({})), 200),
        (keyless(transport(json!({"proxy_url": one.url()}))), 200),
        (open_oas(json!({"proxy": {"enabled": true, "url": two.url()}})), 200),
        (keyless(transport(json!({"proxy_url": one.url().replace("postern:", "other:")}))), 502),
    ];
    assert_statuses(&rig, &cases).await;
    for proxy in [&one, &two] {
        let tunnels = proxy.take_requests();
        assert_eq!(tunnels.first(), Some(&format!("CONNECT {}", rig.upstream.address)));
    }
    let explained = printed(&rig, "explain GET /api1/").await;
    assert_contains(&explained, "through the API's proxy");
    let mut rig = rig;
    let records = json!(rig.access_records().await).to_string();
    assert!(!(explained + &records).contains("canary"));
}
