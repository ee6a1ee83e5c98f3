//! A copy of the database is of no use without the master key.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::*;

/// The object identifiers of RSA, EC and Ed25519, which begin every unsealed private key.
const KEY_MARKS: [&[u8]; 3] = [
    b"\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01",
    b"\x2a\x86\x48\xce\x3d\x02\x01",
    b"\x06\x03\x2b\x65\x70",
];

#[tokio::test]
async fn a_dump_holds_no_usable_credential() {
    let [salt, previous, signing] = ["salt", "previous", "signing"].map(secret_of);
    let wiki = format!(
        "access_token_format = 'opaque'\nrotate_refresh_tokens = true\nprevious_client_secret = {previous:?}
         id_token_signed_response_alg = 'HS256'\nopenid_secret_key = {signing:?}"
    );
    let toml = [
        format!("subject_salt = {salt:?}\nregistration.token = {:?}", secret_of("standing")),
        client("wiki", &wiki),
        client(
            "ec",
            "id_token_signed_response_alg = 'ES256'\naccess_token_signed_response_alg = 'EdDSA'",
        ),
        user("carol", &format!("password_hash =\npassword = {PASSWORD:?}")),
    ];
    let postern = Postern::start(&toml.concat()).await;
    let wiki = postern.app("wiki");
    let (mut browser, first) = wiki.signed_in_browser().await;
    let second = wiki.refresh(&first, &[]).await.ok();
    // It only names the session, for the check-session frame to watch.
    browser.cookies.retain(|name, _| !name.contains("state"));
    let unfinished = browser.open(&wiki.url(&[("prompt", "login")])).await.form();

    let mut secrets =
        vec![salt, previous, signing, secret_of("wiki"), PASSWORD.into(), wiki.code(&[]).await];
    let invitation = postern.run("client invite --json").await.json().text("token").to_owned();
    let record = postern.register(json!({})).bearer(&invitation).await.json();
    secrets.extend(
        ["client_secret", "registration_access_token"].map(|name| record.text(name).into()),
    );
    secrets.extend([invitation, secret_of("standing")]);
    secrets.push(postern.home.read("data/master.key").trim().into());
    secrets.extend(
        browser.cookies.into_values().chain(unfinished.hidden.into_iter().map(|field| field.1)),
    );
    for tokens in [first, second] {
        secrets.extend(
            ["access_token", "refresh_token", "id_token"].map(|name| tokens.text(name).into()),
        );
    }
    let dump = postern.home.database.dump().await.concat();
    let holds = |bytes: &[u8]| dump.windows(bytes.len()).any(|window| window == bytes);
    assert!(holds(b"alice@example.com"), "the dump is incomplete");
    for secret in secrets {
        let decoded = base64::engine::general_purpose::URL_SAFE_NO_PAD
            .decode(&secret)
            .or(STANDARD.decode(&secret));
        assert!(!holds(secret.as_bytes()) && !decoded.is_ok_and(|bytes| holds(&bytes)), "{secret}");
    }
    assert!(!KEY_MARKS.into_iter().any(holds) && !holds(b"\"d\":") && !holds(b"PRIVATE KEY"));
}

#[tokio::test]
async fn a_sealed_value_opens_only_in_its_own_record() {
    let postern =
        Postern::start(&(client("wiki", "") + &provider("https://acme.example", &cast()))).await;
    let copy = "UPDATE clients SET sealed_secrets =
                (SELECT sealed_secrets FROM clients WHERE tenant_id = 'default' AND id = 'shop')";
    postern.home.database.execute(copy).await;
    for app in [postern.app("wiki"), postern.at("https://acme.example").app("shop")] {
        let reply = app.using(Auth::Basic(secret_of("shop"))).client_credentials(&[]).await;
        assert!(reply.status >= 500, "{reply:?}");
    }
    postern.app("shop").client_credentials(&[]).await.ok();
}

#[tokio::test]
async fn a_wrong_or_lost_master_key_stops_start_up() {
    let mut postern = Postern::start("").await;
    let (tokens, home) = (postern.app("shop").sign_in(&[]).await, postern.home.clone());
    let key = home.read("data/master.key");
    std::fs::remove_file(home.path("data/master.key")).unwrap();
    assert_contains(&postern.try_restart().await.unwrap_err(), "master.key is missing");
    home.run("user list").await.assert_failed("master.key is missing");
    assert!(!home.path("data/master.key").exists());
    for (content, message) in [
        (STANDARD.encode([7; 32]), "not the one that sealed this database"),
        (STANDARD.encode([7; 31]), "expected 32 bytes"),
        (String::new(), "expected 32 bytes"),
    ] {
        home.write("data/master.key", content);
        assert_contains(&postern.try_restart().await.unwrap_err(), message);
    }

    postern.configure(&format!("master_key = {:?}\n{}", key.trim(), cast()));
    postern.restart().await;
    postern.app("shop").refresh(&tokens, &[]).await.ok();
}

#[tokio::test]
async fn a_supplied_master_key_is_written_nowhere() {
    let postern = Postern::start(&format!("master_key = {:?}", STANDARD.encode([7; 32]))).await;
    postern.app("shop").sign_in(&[]).await;
    assert!(!postern.home.path("data/master.key").exists());
}

#[cfg(unix)]
#[tokio::test]
async fn only_its_owner_can_read_the_data() {
    use std::os::unix::fs::PermissionsExt;

    let postern = Postern::start("").await;
    let mode = |name| postern.home.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("data"), mode("data/master.key")], [0o700, 0o600]);
}
