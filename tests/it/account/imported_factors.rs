//! Second factors that come with a Keycloak realm. Shapes and codes are those of Keycloak 26.7.3.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use postern::harness::Clock;

use super::authenticator::{Authenticator, PRESENT, PasskeyKey, ceremony};
use super::passkeys::{login_page, signs_in, try_to_add};
use super::*;

/// When Keycloak accepted the codes below.
const THEN: i64 = 1_798_890_633;

fn credential(kind: &str, secret: &Value, data: &Value) -> Value {
    json!({"type": kind, "userLabel": "Mine", "secretData": secret.to_string(), "credentialData": data.to_string()})
}

fn otp(secret: &str, changes: Value) -> Value {
    let data = json!({"subType": "totp", "digits": 6, "counter": 0, "period": 30, "algorithm": "HmacSHA1"});
    credential("otp", &json!({"value": secret}), &data.with(changes))
}

fn webauthn(kind: &str, passkey: &Authenticator, key: &[u8]) -> Value {
    let data = json!({
        "credentialId": STANDARD.encode(&passkey.id), "credentialPublicKey": jwt::encode(key), "counter": passkey.counter,
    });
    credential(kind, &json!({}), &data)
}

fn authenticator_of(site: &Site, username: &str) -> Authenticator {
    let user_handle = jwt::encode(format!("{username}-id")).into();
    Authenticator { user_handle, key: PasskeyKey::generate("ES256"), ..Authenticator::new(site) }
}

/// Each user has the password too.
async fn import(postern: &Postern, realm: Value, users: Value, options: &str) -> Output {
    let user = |(name, factors): (&String, &Value)| {
        let password = json!({"type": "password", "value": PASSWORD});
        let credentials = [&[password], factors.as_array().unwrap().as_slice()].concat();
        json!({"id": format!("{name}-id"), "username": name, "enabled": true, "credentials": credentials})
    };
    let users: Vec<Value> = users.as_object().unwrap().iter().map(user).collect();
    postern
        .home
        .write("realm.json", realm.with(json!({"realm": "acme", "users": users})).to_string());
    postern.run(format!("user import realm.json --json {options}").trim_end()).await
}

fn noted<'a>(report: &'a Value, words: &str) -> Vec<&'a str> {
    let notes =
        report["notes"].as_array().unwrap().iter().filter(|note| note.text("text").contains(words));
    sorted(notes.flat_map(|note| note.texts("about")))
}

async fn takes_code(site: &Site, username: &str, code: &str) -> bool {
    let (mut browser, page) = after_password(site, username).await;
    assert!(asks_second_factor(&page), "{username}: {page:?}");
    !asks_second_factor(&browser.submit(&page, &[("code", code)]).await)
}

async fn passes_after_password(site: &Site, username: &str, passkey: &Authenticator) -> bool {
    let (mut browser, page) = after_password(site, username).await;
    passkey.answer(&mut browser, &page).await;
    is_signed_in(&mut browser).await
}

#[tokio::test]
async fn authenticator_apps_go_on_working_and_whoever_loses_theirs_is_named() {
    let mut postern = Postern::stopped().await;
    postern.site.clock = Clock::manual(THEN);
    postern.configure(&cast());
    postern.restart().await;
    let usual = otp("i6nm29qHw8kONgRjo9JR", json!({}));
    let hotp = otp("57r9onp59oRpoD916pfe", json!({"subType": "hotp"}));
    let codes = credential("recovery-authn-codes", &json!({"codes": []}), &json!({}));
    let users = json!({
        "ann": [usual, codes],
        "ben": [usual, otp("c50LOM8VK3Rz1ElqPj8v", json!({"digits": 8, "period": 60, "algorithm": "HmacSHA256"}))],
        "cem": [hotp, otp("2LSPwqtnDCwer6P9J1O8", json!({"algorithm": "HmacSHA512"}))],
        "dee": [otp("ne3g 43js hfyu q5zy nnhu 4z2s njxt ssss", json!({"secretEncoding": "BASE32"}))],
        "eve": [{"type": "totp", "hashedSaltedValue": "i6nm29qHw8kONgRjo9JR", "digits": 6, "period": 30, "algorithm": "HmacSHA1"}],
        "fay": [hotp],
        "gus": [codes],
        "hal": [otp("**********", json!({})), otp("x", json!({"period": 0})), {"type": "sms"}],
    });
    let report = import(&postern, json!({}), users, "").await.json();
    assert_eq!(noted(&report, "have none here, so they are disabled"), ["fay", "gus", "hal"]);
    assert_eq!(noted(&report, "HOTP"), ["cem", "fay"]);
    assert_eq!(noted(&report, "recovery codes no longer work"), ["ann"]);
    assert_not_stored(&postern, b"i6nm29qHw8kONgRjo9JR").await;

    for (name, code) in
        [("ben", "35709623"), ("cem", "597857"), ("dee", "361996"), ("eve", "361996")]
    {
        assert!(!takes_code(&postern, name, "345214").await);
        assert!(takes_code(&postern, name, code).await, "{name}");
        assert!(!takes_code(&postern, name, code).await, "{name} used it twice");
    }
    let (mut browser, page) = after_password(&postern, "ann").await;
    recovery_codes(&browser.submit(&page, &[("code", "361996")]).await);
    postern.pass(MINUTE).await;
    let other_app = Phone::with(b"i6nm29qHw8kONgRjo9JR".to_vec());
    assert!(takes_code(&postern, "ben", &other_app.code(postern.now())).await);
}

#[tokio::test]
async fn a_passwordless_key_signs_in_alone_and_a_security_key_only_after_the_password() {
    let postern = Postern::start("").await;
    let passkey = Authenticator { counter: 4, ..authenticator_of(&postern, "ann") };
    let (key, odd) = (authenticator_of(&postern, "ben"), authenticator_of(&postern, "cem"));
    let members: ciborium::Value = ciborium::from_reader(key.key.cose().as_slice()).unwrap();
    let as_text = |(label, value): (ciborium::Value, _)| {
        (i128::from(label.as_integer().unwrap()).to_string().into(), value)
    };
    let mut with_text_labels = Vec::new();
    let members =
        ciborium::Value::Map(members.into_map().unwrap().into_iter().map(as_text).collect());
    ciborium::into_writer(&members, &mut with_text_labels).unwrap();
    let of_ann = webauthn("webauthn-passwordless", &passkey, &passkey.key.cose());
    let users = json!({
        "ann": [of_ann], "ben": [webauthn("webauthn", &key, &with_text_labels)], "cem": [webauthn("webauthn", &odd, b"no key")],
    });
    let report = import(&postern, json!({}), users, "").await.json();
    assert_eq!(
        [noted(&report, "its key is damaged"), noted(&report, "have none here")],
        [["cem"]; 2]
    );

    assert!(!signs_in(&postern, &passkey).await, "its counter has not risen");
    assert!(
        !signs_in(&postern, &Authenticator { counter: 5, flags: PRESENT, ..passkey.clone() }).await
    );
    assert!(signs_in(&postern, &Authenticator { counter: 5, ..passkey.clone() }).await);
    assert!(!signs_in(&postern, &key).await);
    let plain = Authenticator { flags: PRESENT, user_handle: Value::Null, ..key };
    assert!(passes_after_password(&postern, "ben", &plain).await);
    assert!(!passes_after_password(&postern, "ben", &Authenticator { flags: 0, ..plain }).await);
    for ((browser, page), wanted) in [
        (login_page(&postern).await, "required"),
        (after_password(&postern, "ben").await, "preferred"),
    ] {
        assert_eq!(
            ceremony(&browser, &page, ("challenge", "1")).await.ok()["userVerification"],
            wanted
        );
    }
    import(&postern, json!({}), json!({"dee": [of_ann]}), "")
        .await
        .assert_failed("is registered already");
    assert!(!takes_password(&postern, "dee", PASSWORD).await);
}

#[tokio::test]
async fn passkeys_for_a_domain_above_the_host_work_once_the_provider_names_it() {
    const ISSUER: &str = "issuer = \"http://login.acme.localhost:{port}\"\n";
    let mut postern = Postern::start(ISSUER).await;
    let [passkey, key] = ["ann", "ben"].map(|name| Authenticator {
        host: "acme.localhost".into(),
        ..authenticator_of(&postern, name)
    });
    let realm = json!({"webAuthnPolicyPasswordlessRpId": "acme.localhost", "webAuthnPolicyRpId": "other.example"});
    let users = json!({
        "ann": [webauthn("webauthn-passwordless", &passkey, &passkey.key.cose())],
        "ben": [webauthn("webauthn", &key, &key.key.cose())],
    });
    let report = import(&postern, realm, users, "").await.json();
    assert_eq!(noted(&report, "set accounts.passkey_domain = \"acme.localhost\""), ["ann"]);
    assert_eq!(noted(&report, "an issuer on that host"), ["ben"]);
    assert!(!signs_in(&postern, &passkey).await);
    assert!(asks_second_factor(&after_password(&postern, "ben").await.1));

    let naming = |domain: &str| format!("{ISSUER}accounts.passkey_domain = {domain:?}");
    postern.reconfigure(&naming("acme.localhost")).await;
    assert!(signs_in(&postern, &passkey).await);
    for domain in ["cme.localhost", "localhost", "other.example", ""] {
        assert_contains(&postern.refusal_of(&naming(domain)).await, "accounts.passkey_domain");
    }
}

#[tokio::test]
async fn an_update_brings_new_factors_and_drops_removed_ones_but_not_those_from_here() {
    let postern = Postern::start("").await;
    let [old, new] = [(); 2].map(|()| authenticator_of(&postern, "ann"));
    let listed =
        |passkey: &Authenticator| webauthn("webauthn-passwordless", passkey, &passkey.key.cose());
    let update = async |factors: Value| {
        import(&postern, json!({}), json!({"ann": factors}), "--update").await.ok();
        postern.catch_up().await;
    };
    let code = |secret: &str| Phone::with(secret.into()).code(postern.now());
    update(json!([listed(&old), otp("the first app's secret", json!({}))])).await;
    let spent = code("the first app's secret");
    assert!(takes_code(&postern, "ann", &spent).await);
    update(json!([listed(&new), otp("the first app's secret", json!({}))])).await;
    assert!(!takes_code(&postern, "ann", &spent).await);
    assert_eq!([signs_in(&postern, &old).await, signs_in(&postern, &new).await], [false, true]);

    update(json!([listed(&new), otp("the second app's secret", json!({}))])).await;
    postern.pass(MINUTE).await;
    assert!(!takes_code(&postern, "ann", &code("the first app's secret")).await);
    assert!(takes_code(&postern, "ann", &code("the second app's secret")).await);

    let (mut browser, page) = login_page(&postern).await;
    new.answer(&mut browser, &page).await;
    let mut own = Authenticator::new(&postern);
    try_to_add(&mut browser, &mut own).await;
    update(json!([])).await;
    assert_eq!([signs_in(&postern, &new).await, signs_in(&postern, &own).await], [false, true]);
    assert_eq!(postern.home.database.count("totp_secrets").await, 0);
}
