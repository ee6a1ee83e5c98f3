//! A realm's signing keys, and the tokens that Keycloak signed with them. Shapes are those of Keycloak 26.7.3.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsa::pkcs8::EncodePrivateKey;
use sha2::{Digest, Sha256};

use super::pair::*;
use super::rig::*;

/// A key under the kid that Keycloak gives it: the digest of its SubjectPublicKeyInfo.
fn realm_key(alg: &str) -> Key {
    let key = Key::generate(alg);
    let member = |name| jwt::decode(key.jwk().text(name));
    let public = match alg {
        "ES256" => [der("MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE"), member("x"), member("y")].concat(),
        "EdDSA" => [der("MCowBQYDK2VwAyEA"), member("x")].concat(),
        _ => [der("MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA"), member("n"), der("AgMBAAE=")]
            .concat(),
    };
    Key { kid: Some(jwt::encode(Sha256::digest(public))), ..key }
}

fn der(text: &str) -> Vec<u8> {
    STANDARD.decode(text).unwrap()
}

fn kid(key: &Key) -> String {
    key.kid.clone().unwrap()
}

fn component(name: &str, provider: &str, config: &Value) -> Value {
    let listed =
        config.as_object().unwrap().iter().map(|(name, value)| (name.clone(), json!([value])));
    json!({"name": name, "providerId": provider, "subComponents": {}, "config": listed.collect::<Value>()})
}

/// Java leaves the public half out of a private key.
fn exported(key: &Key, changes: Value) -> Value {
    let after = |prefix| [der(prefix), key.private.clone()].concat();
    let (provider, member, private) = match key.alg.as_str() {
        "ES256" => {
            ("ecdsa", "ecdsaPrivateKey", after("MEECAQAwEwYHKoZIzj0CAQYIKoZIzj0DAQcEJzAlAgEBBCA="))
        }
        "EdDSA" => ("eddsa", "eddsaPrivateKey", after("MC4CAQAwBQYDK2VwBCIEIA==")),
        _ => ("rsa", "privateKey", jwt::RSA_KEY.to_pkcs8_der().unwrap().as_bytes().to_vec()),
    };
    let config = json!({member: STANDARD.encode(private), "priority": "100"}).with(changes);
    component(&key.alg, &format!("{provider}-generated"), &config)
}

async fn import(postern: &Postern, components: &[Value], options: &str) -> Value {
    let realm = json!({
        "realm": "acme", "accessTokenLifespan": DAY,
        "users": [{"username": random_id(), "enabled": true}],
        "components": {"org.keycloak.keys.KeyProvider": components},
    });
    postern.home.write("realm.json", realm.to_string());
    postern.run(format!("user import realm.json --json {options}").trim_end()).await.json()
}

fn noted(report: &Value, words: &str) -> Vec<String> {
    let notes =
        report["notes"].as_array().unwrap().iter().filter(|note| note.text("text").contains(words));
    sorted(notes.flat_map(|note| note.texts("about")).map(str::to_owned))
}

fn in_flight(site: &Site, key: &Key, changes: Value) -> Value {
    let claims = json!({
        "exp": site.now() + 3600, "iat": site.now() - 1, "jti": format!("onrtac:{}", random_id()), "iss": site.issuer,
        "sub": "alice-id", "typ": "Bearer", "azp": "shop", "sid": "caoyIFfiOXZ_ZnH77MZSGL9i",
        "auth_time": site.now(), "scope": "openid orders:read",
    });
    json!({"access_token": key.sign_with(json!({"typ": "JWT"}), &claims.with(changes))})
}

async fn signing_kid(site: &Site) -> String {
    jwt::kid(site.app("shop").client_credentials(&[]).await.ok().text("access_token"))
}

#[tokio::test]
async fn tokens_in_flight_pass_the_gateway_but_not_the_provider() {
    let pair = Pair::start("").await;
    let (postern, shop) = (&pair.postern, pair.postern.app("shop"));
    let keys = ["RS256", "ES256", "EdDSA"].map(realm_key);
    let components = keys.each_ref().map(|key| exported(key, json!({})));
    let own = signing_kid(postern).await;
    let report = import(postern, &components, "--signing-keys publish").await;
    assert_eq!(noted(&report, "can forge tokens"), sorted(keys.iter().map(kid)));
    assert_eq!(signing_kid(postern).await, own);
    let stored = postern.home.database.dump().await;
    assert!(!stored.iter().any(|cell| cell.windows(32).any(|part| part == keys[1].private)));
    pair.tick().await;

    let [key, second, _] = &keys;
    for key in &keys {
        let token = in_flight(postern, key, json!({}));
        postern.verify(token.text("access_token")).await;
        assert_eq!(pair.outcome(&token).await, "200");
    }
    let token = |changes| in_flight(postern, key, changes);
    let of_service = token(json!({"client_id": "shop", "sid": null}));
    let like_ours = token(json!({"client_id": "shop", "typ": null, "jti": jwt::encode([7; 16])}));
    for refused in [&token(json!({})), &of_service, &like_ours] {
        postern.userinfo_for(refused).await.assert_status(401);
        assert_eq!(shop.introspect(refused.text("access_token")).await.ok()["active"], false);
    }
    let [id_token, refresh] =
        ["ID", "Refresh"].map(|typ| token(json!({"typ": typ, "aud": "shop", "auth_time": null})));
    for other in [&id_token, &refresh] {
        assert_contains(&pair.outcome(other).await, "not an access token");
    }
    shop.refresh(&json!({"refresh_token": refresh["access_token"]}), &[])
        .await
        .assert_error(400, "invalid_grant");
    for (hint, status) in [(&id_token, 200), (&token(json!({"aud": "shop"})), 400)] {
        postern
            .get(&format!("/oauth/logout?id_token_hint={}", hint.text("access_token")))
            .await
            .assert_status(status);
    }

    let (revoked, of_person) = (token(json!({})), token(json!({})));
    postern
        .public_app("spa")
        .revoke(revoked.text("access_token"))
        .await
        .assert_error(400, "invalid_grant");
    shop.revoke(revoked.text("access_token")).await.assert_status(200);
    pair.tick().await;
    assert_eq!([pair.outcome(&revoked).await, pair.outcome(&of_person).await], [REVOKED, "200"]);
    pair.run("user sign-out-everybody --yes").await;
    assert_eq!([pair.outcome(&of_person).await, pair.outcome(&of_service).await], [REVOKED, "200"]);
    let of_spa = token(json!({"azp": "spa", "sid": null}));
    pair.run("client disable spa").await;
    assert_eq!(pair.outcome(&of_spa).await, REVOKED);

    pair.run(&format!("key revoke -- {}", kid(key))).await;
    assert_eq!(pair.alone.outcome(of_service.text("access_token")).await, REVOKED);
    let report = import(postern, &components[..2], "--signing-keys publish").await;
    assert_eq!(noted(&report, "stay revoked"), [kid(key)]);
    assert_eq!(noted(&report, "no longer uses"), [kid(&keys[2])]);
    assert_eq!(noted(&report, "Imported signing keys"), [""; 0]);
    assert_eq!(postern.kids().await, sorted([own, kid(second)]));
    postern.pass(8 * DAY - HOUR).await;
    assert!(postern.kids().await.contains(&kid(second)));
    postern.pass(2 * HOUR).await;
    assert!(!postern.kids().await.contains(&kid(second)));
}

#[tokio::test]
async fn the_active_key_signs_on_request_until_it_is_rotated() {
    let mut postern = Postern::start("[keys]\ndefault_alg = 'ES256'").await;
    let [passive, lower, active, unused] = ["ES256", "ES256", "ES256", "EdDSA"].map(realm_key);
    let components = [
        exported(&passive, json!({"priority": "200", "active": "false"})),
        exported(&lower, json!({"priority": "-100"})),
        exported(&active, json!({})),
        exported(&unused, json!({})),
    ];
    let before = postern.app("shop").sign_in(&[]).await;
    import(&postern, &components, "--signing-keys sign --dry-run").await;
    assert_eq!(postern.kids().await.len(), 1);
    let report = import(&postern, &components, "--signing-keys sign").await;
    assert_eq!(noted(&report, "sign here until"), sorted([kid(&active), kid(&unused)]));
    postern.userinfo_for(&before).await.ok();
    let tokens = postern.app("shop").sign_in(&[]).await;
    assert_eq!(jwt::kid(tokens.text("id_token")), kid(&active));
    postern.userinfo_for(&tokens).await.ok();
    postern
        .userinfo_for(&in_flight(&postern, &active, json!({"client_id": "shop"})))
        .await
        .assert_status(401);

    import(&postern, &components, "--signing-keys publish").await;
    postern.restart().await;
    assert_eq!(signing_kid(&postern).await, kid(&active));
    postern.run("key rotate").await.ok();
    postern.pass(10 * MINUTE).await;
    let report = import(&postern, &components, "--signing-keys sign").await;
    assert_eq!(noted(&report, "have been retired here"), sorted([kid(&active), kid(&unused)]));
    assert_eq!(signing_kid(&postern).await, kid(&active));
    postern.pass(2 * HOUR).await;
    assert_ne!(signing_kid(&postern).await, kid(&active));
    postern.pass(22 * HOUR).await;
    assert!(postern.kids().await.contains(&kid(&active)), "Keycloak's tokens live a day");
    postern.pass(2 * HOUR).await;
    let kids = postern.kids().await;
    assert!(!kids.contains(&kid(&active)) && !kids.contains(&kid(&unused)));
}

#[tokio::test]
async fn only_a_compatible_provider_takes_keys_unasked_and_what_is_left_out_is_reported() {
    const REALM: &str = "http://localhost/realms/acme";
    let postern = Postern::start(&provider(REALM, "keycloak_compatible = true")).await;
    let key = realm_key("PS256");
    let ed448 = STANDARD.encode([der("MEcCAQAwBQYDK2VxBDsEOQ=="), vec![1; 57]].concat());
    let components = [
        exported(&key, json!({"algorithm": "PS256"})),
        exported(&key, json!({"priority": "1"})).with(json!({"name": "twice"})),
        exported(&realm_key("ES256"), json!({"enabled": "false"})),
        component("ed448", "eddsa-generated", &json!({"eddsaPrivateKey": ed448})),
        component("damaged", "rsa", &json!({"privateKey": "MIIEpAIBAAKC"})),
        component("masked", "rsa", &json!({"privateKey": "**********"})),
        component("absent", "rsa-generated", &json!({"priority": "100"})),
        component("hmac", "hmac-generated", &json!({"secret": "c2VjcmV0"})),
        component("file", "java-keystore", &json!({"keystore": "keys.jks"})),
    ];
    let report = import(&postern, &components, "").await;
    assert!(noted(&report, "--signing-keys brings them").contains(&"PS256".to_owned()));
    assert!(!postern.kids().await.contains(&kid(&key)));

    let report = import(&postern, &components, &format!("--provider {REALM}")).await;
    for (words, names) in [
        ("sign nothing here", &[kid(&key).as_str()][..]),
        ("the kid of another", &["twice"]),
        ("disabled in Keycloak", &["ES256"]),
        ("weak, damaged", &["damaged", "ed448"]),
        ("masks them", &["absent", "masked"]),
        ("Keycloak's own use", &["hmac"]),
        ("kept outside the export", &["file"]),
    ] {
        assert_eq!(noted(&report, words), names, "{words}");
    }
    postern.at(REALM).verify(&key.sign(&json!({}))).await;
}
