//! A certificate beside an upstream's private key, and the assertions that Microsoft documents for Entra.

use rcgen::{CertificateParams, KeyPair};
use rsa::pkcs8::{EncodePrivateKey, LineEnding};
use sha2::Digest;
use time::{Duration, OffsetDateTime};

use super::*;
use crate::console::{AdminApi, Console, administered};

const ENTRA: &str = "preset = 'entra'\nclient_secret =";
const FILES: &str = "private_key_file = 'key.pem'\ncertificate_file = 'certificate.pem'";

/// For the tests' RSA key.
struct Certificate {
    pem: String,
    der: Vec<u8>,
}

impl Certificate {
    /// Valid from and until so many days from now.
    fn valid(from: i64, until: i64) -> Self {
        let mut params = CertificateParams::default();
        params.not_before = OffsetDateTime::now_utc() + Duration::days(from);
        params.not_after = OffsetDateTime::now_utc() + Duration::days(until);
        let made = params.self_signed(&KeyPair::from_pem(&key()).unwrap()).unwrap();
        Self { pem: made.pem(), der: made.der().to_vec() }
    }

    fn thumbprint(&self) -> String {
        sha1::Sha1::digest(&self.der).iter().map(|byte| format!("{byte:02X}")).collect()
    }

    /// Signs in, and holds the assertion to the document "Application authentication certificate credentials".
    async fn assert_named_at(&self, upstream: &Upstream, site: &Site, alg: &str) -> Value {
        let assertion = assertion(upstream, site).await;
        let expected = json!({
            "alg": alg, "typ": "JWT",
            "x5t": jwt::encode(sha1::Sha1::digest(&self.der)),
            "x5t#S256": jwt::encode(sha2::Sha256::digest(&self.der)),
        });
        assert_eq!(assertion.header, expected);
        assert!(assertion.is_signed_by(&Key { kid: None, ..Key::generate("RS256") }.jwks()));
        let claims = assertion.claims;
        assert_eq!([&claims["iss"], &claims["sub"]], [OUR_ID, OUR_ID]);
        assert_eq!([&claims["nbf"], &claims["iat"]], [site.now(), site.now()]);
        assert!((1..=600).contains(&(claims.number("exp") - site.now())));
        claims
    }
}

fn key() -> String {
    jwt::RSA_KEY.to_pkcs8_pem(LineEnding::LF).unwrap().to_string()
}

/// What shows that a text holds the key.
fn line_of_key() -> String {
    key().lines().nth(12).unwrap().to_owned()
}

async fn assertion(upstream: &Upstream, site: &Site) -> Jwt {
    upstream.sign_in(site, json!({})).await;
    let form = form_of(&upstream.requests_to("/token").pop().unwrap());
    assert!(!form.has("client_secret"));
    Jwt::parse(form.text("client_assertion"))
}

async fn reconfigure(upstream: &Upstream, postern: &mut Postern, settings: &str) {
    postern.reconfigure(&upstream.entry("corp", settings)).await;
}

#[tokio::test]
async fn assertions_name_the_certificate_however_its_files_are_written() {
    let (upstream, mut postern) = start("").await;
    let (certificate, authority) = (Certificate::valid(-1, 365), Authority::new().pem());
    let (own, key) = (&certificate.pem, key());
    let both = format!("Bag Attributes\n    localKeyID: 01\n{key}subject=CN = x\n{own}{authority}");
    let from_windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let mut ids = Vec::new();
    for (key_file, certificate_file, keys) in [
        (key.clone(), own.clone(), FILES),
        (from_windows(&key), from_windows(&format!("{authority}{own}")), FILES),
        (both.clone(), both.clone(), FILES),
        (both.replace('\n', " "), String::new(), "private_key_file = 'key.pem'"),
    ] {
        postern.home.write("key.pem", key_file);
        postern.home.write("certificate.pem", certificate_file);
        reconfigure(&upstream, &mut postern, &format!("{ENTRA}\n{keys}")).await;
        let claims = certificate.assert_named_at(&upstream, &postern, "PS256").await;
        assert_eq!(claims["aud"], upstream.mock.url("/token"));
        assert!(!ids.contains(&claims["jti"]));
        ids.push(claims["jti"].clone());
        let stored = postern.home.database.dump().await.concat();
        assert!(!String::from_utf8_lossy(&stored).contains(&line_of_key()));
    }

    // Another provider is told of a certificate only where that is asked for.
    reconfigure(&upstream, &mut postern, "private_key_file = 'key.pem'").await;
    let plain = assertion(&upstream, &postern).await;
    assert!(!plain.header.has("x5t") && !plain.claims.has("nbf"));
    postern.home.write("certificate.pem", own);
    reconfigure(&upstream, &mut postern, FILES).await;
    let claims = certificate.assert_named_at(&upstream, &postern, "RS256").await;
    assert_eq!(claims["aud"], upstream.issuer());
    let older = format!("{ENTRA}\n{FILES}\ntoken_endpoint_auth_signing_alg = 'RS256'");
    reconfigure(&upstream, &mut postern, &older).await;
    certificate.assert_named_at(&upstream, &postern, "RS256").await;
}

#[tokio::test]
async fn a_certificate_that_cannot_work_is_refused_with_its_cause() {
    let (upstream, mut postern) = start("").await;
    let (own, key) = (Certificate::valid(-1, 365), key());
    let (of_curve, curve_key) = Authority::new().issue(&["a.example"]);
    let damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----";
    let with_alg = format!("{FILES}\ntoken_endpoint_auth_signing_alg = 'RS512'");
    let alone = "certificate_file = 'certificate.pem'";
    for (key, certificate, keys, message) in [
        (&key, of_curve.as_bytes(), FILES, "certificate: it is not for the private_key"),
        (&key, key.as_bytes(), FILES, "certificate: it holds no certificate"),
        (&key, damaged.as_bytes(), FILES, "certificate: a certificate in it is damaged"),
        (&key, own.der.as_slice(), FILES, "openssl x509 -inform der"),
        (&key, own.pem.as_bytes(), alone, "certificate: it needs its private_key"),
        (&key, own.pem.as_bytes(), with_alg.as_str(), "signing_alg: Entra takes an RSA key"),
        (&curve_key, of_curve.as_bytes(), FILES, "private_key: Entra takes an RSA key"),
    ] {
        postern.home.write("key.pem", key);
        postern.home.write("certificate.pem", certificate);
        postern.configure(&upstream.entry("corp", &format!("{ENTRA}\n{keys}")));
        let refusal = postern.reload().await.expect_err(message);
        assert_contains(&refusal, message);
        assert!(!refusal.contains(&line_of_key()));
    }
    postern.configure(&upstream.entry("corp", &format!("{ENTRA}\n{FILES}\nkid = 'k'")));
    let unread = postern.run("check --no-secrets").await;
    assert_contains(unread.ok(), "certificate_file: the file is not read");
    assert!(!unread.stdout.contains("warning"), "{unread:?}");
}

#[tokio::test]
async fn a_missing_or_expiring_certificate_is_reported_everywhere() {
    let (upstream, mut postern) = (Upstream::start().await, administered("").await);
    let mut console = Console::of(&postern, "alice").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    postern.home.write("key.pem", key());
    let own_keys = "token_endpoint_auth_method = 'private_key_jwt'";
    for ((from, until), keys, warning, is_usable) in [
        ((-1, 365), own_keys, "Entra finds the key of an assertion by its certificate", true),
        ((-1, 29), FILES, "it expires on", true),
        ((-9, -1), FILES, "it expired on", false),
        ((1, 365), FILES, "it is not valid until", false),
    ] {
        postern.home.write("certificate.pem", Certificate::valid(from, until).pem);
        reconfigure(&upstream, &mut postern, &format!("{ENTRA}\n{keys}")).await;
        assert_contains(postern.run("check").await.ok(), warning);
        let checked = postern.run("upstream check corp").await;
        assert_eq!(checked.succeeded, is_usable, "{checked:?}");
        assert_contains(&(checked.stdout + &checked.stderr), warning);
        assert_contains(&api.call("POST upstreams/corp/check").await.body, warning);
        for path in ["", "/upstreams", "/upstream?id=corp"] {
            assert_contains(&console.open(path).await.body, warning);
        }
    }
    postern.home.write("certificate.pem", Certificate::valid(-1, 31).pem);
    assert!(!postern.run("check").await.ok().contains("certificate"));
}

#[tokio::test]
async fn it_is_given_by_command_api_or_console_and_outlasts_a_backup() {
    let (upstream, mut postern) = (Upstream::start().await, administered("").await);
    let [first, second, third] = [100, 200, 300].map(|days| Certificate::valid(-1, days));
    postern.home.write("both.pem", key() + &first.pem);
    let add = format!(
        "upstream add corp --preset entra --issuer {} --client-id {OUR_ID} --private-key-file both.pem --certificate-file both.pem --json",
        upstream.issuer()
    );
    let added = postern.run(&add).await;
    assert!(!added.ok().contains(&line_of_key()));
    assert_contains(postern.run("upstream check corp").await.ok(), &first.thumbprint());

    // The key is kept while its certificate is renewed.
    let api = AdminApi::of(&postern, &postern, "alice").await;
    let renewed = added.json()["settings"].with(json!({"certificate": second.pem}));
    let stored = api.store("PUT upstreams/corp", renewed).await;
    assert_eq!(stored["certificate"]["thumbprint"], second.thumbprint());

    let mut console = Console::of(&postern, "alice").await;
    let page =
        console.act("/upstream?id=corp", "save", &[("certificate", &Authority::new().pem())]).await;
    assert!(page.element("save-certificate").unwrap().has("aria-invalid"));
    // A field of one line drops the line ends of what is pasted into it.
    let pasted = key().replace('\n', "");
    let entered = [("certificate", third.pem.as_str()), ("private_key", pasted.as_str())];
    let page = console.act("/upstream?id=corp", "save", &entered).await;
    assert!(page.body.contains(&third.thumbprint()) && !page.body.contains(&line_of_key()));

    postern.run("backup backup").await.ok();
    postern.run("upstream delete corp").await.ok();
    postern.stop().await;
    postern.home.run("restore backup --replace").await.ok();
    postern.restart().await;
    third.assert_named_at(&upstream, &postern, "PS256").await;
}
