//! HTTPS on both listeners, from files that reload.

use crate::support::*;

const BOTH: &str = r#"issuer = "https://localhost:{port}"
tls = { cert_file = "cert.pem", key_file = "key.pem" }
[gateway]
listen = "127.0.0.1:0"
access_log = "off"
tls = { cert_file = "cert.pem", key_file = "key.pem" }
"#;

fn install(home: &Home, prefix: &str, authority: &Authority, name: &str) {
    let (certificate, key) = authority.issue(&[name]);
    home.write(&format!("{prefix}cert.pem"), certificate);
    home.write(&format!("{prefix}key.pem"), key);
}

async fn serving_both(authority: &Authority) -> Postern {
    let mut postern = Postern::stopped().await;
    install(&postern.home, "", authority, "localhost");
    postern.home.write("policies.json", "{}");
    std::fs::create_dir(postern.home.path("apps")).unwrap();
    postern.configure(&format!("{BOTH}{}", cast()));
    postern.restart().await;
    postern
}

/// Of the provider and the gateway, which a client of this authority can talk to.
async fn trusted(postern: &Postern, authority: &Authority) -> [bool; 2] {
    let reaches = async |http: Http, url| {
        let reply = Http { tls: Some(authority.client()), ..http }.get(url).try_send().await;
        reply.is_ok_and(|reply| reply.status == 200)
    };
    let provider = reaches(postern.http.clone(), "https://localhost/healthz").await;
    [provider, reaches(postern.gateway(), "https://localhost/hello").await]
}

#[tokio::test]
async fn a_sign_in_works_over_https_and_plain_http_does_not() {
    let authority = Authority::new();
    let mut postern = serving_both(&authority).await;
    assert!(postern.get("/healthz").try_send().await.is_err());
    postern.site.http.tls = Some(authority.client());
    assert_eq!(postern.app("shop").id_claims(&[]).await["iss"], postern.issuer);
}

#[tokio::test]
async fn new_files_are_served_without_a_restart_once_they_are_whole() {
    let (old, new) = (Authority::new(), Authority::new());
    let postern = serving_both(&old).await;
    let (certificate, key) = new.issue(&["localhost"]);
    postern.home.write("cert.pem", certificate);
    assert_contains(&postern.server().tick().await.unwrap_err().to_string(), "is not the key of");
    assert_eq!(
        [trusted(&postern, &old).await, trusted(&postern, &new).await],
        [[true; 2], [false; 2]]
    );
    postern.home.write("key.pem", format!("\u{feff}{}", key.replace('\n', "\r\n")));
    postern.tick().await;
    assert_eq!(
        [trusted(&postern, &old).await, trusted(&postern, &new).await],
        [[false; 2], [true; 2]]
    );
}

#[tokio::test]
async fn each_host_name_gets_its_own_certificate() {
    let (mut postern, authority) = (Postern::stopped().await, Authority::new());
    let (names, mut toml) = (["a.example", "b.example"], String::new());
    for name in names {
        install(&postern.home, name, &authority, name);
        toml += &format!("[[tls]]\ncert_file = '{name}cert.pem'\nkey_file = '{name}key.pem'\n");
        toml += &provider(&format!("https://{name}"), "");
    }
    postern.configure(&toml);
    postern.restart().await;
    postern.site.http.tls = Some(authority.client());
    for issuer in names.map(|name| format!("https://{name}")) {
        assert_eq!(postern.at(&issuer).discovery().await["issuer"], issuer);
    }
}

#[tokio::test]
async fn unusable_files_stop_start_up_and_are_named() {
    let (mut postern, authority) = (Postern::stopped().await, Authority::new());
    install(&postern.home, "", &authority, "localhost");
    install(&postern.home, "other-", &authority, "localhost");
    for (certificate, key, message) in [
        ("missing.pem", "key.pem", "cannot read"),
        ("key.pem", "key.pem", "key.pem must hold whole certificates"),
        ("cert.pem", "cert.pem", "cert.pem must hold a private key"),
        ("cert.pem", "other-key.pem", "other-key.pem is not the key of"),
    ] {
        let toml = format!("[tls]\ncert_file = {certificate:?}\nkey_file = {key:?}");
        assert_contains(&postern.refusal_of(&toml).await, message);
    }
}
