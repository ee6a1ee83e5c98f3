//! Finding a token, and checking its signature against a key that the definition holds.

use rsa::pkcs8::EncodePublicKey;

use super::rig::*;

const WRONG_METHOD: &str = "403 Key not authorized: Unexpected signing method";

fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", base64(der))
}

pub fn public_der(key: &Key) -> Vec<u8> {
    let document = match key.alg.as_str() {
        "ES256" => {
            p256::SecretKey::from_slice(&key.private).unwrap().public_key().to_public_key_der()
        }
        "ES384" => {
            p384::SecretKey::from_slice(&key.private).unwrap().public_key().to_public_key_der()
        }
        "ES512" => {
            p521::SecretKey::from_slice(&key.private).unwrap().public_key().to_public_key_der()
        }
        _ => jwt::RSA_KEY.to_public_key().to_public_key_der(),
    };
    document.unwrap().into_vec()
}

fn signed_by(method: &str, source: impl AsRef<[u8]>) -> Value {
    classic(json!({"jwt_signing_method": method, "jwt_source": base64(source)}))
}

#[tokio::test]
async fn by_default_only_the_header_carries_a_token() {
    let (rig, token) = (Rig::serving(classic(json!({}))).await, alice());
    for prefix in ["Bearer ", "bEARER  ", ""] {
        rig.get("/orders/").header("authorization", &format!("{prefix}{token}")).await.ok();
    }
    let missing = rig
        .get(&format!("/orders/?Authorization={token}"))
        .header("cookie", &format!("Authorization={token}"))
        .await;
    assert_eq!(
        (missing.outcome().as_str(), missing.header("www-authenticate")),
        (NO_TOKEN, "Bearer")
    );
    assert_eq!(rig.upstream.requests(), 3);
}

#[tokio::test]
async fn a_cookie_beats_a_parameter_which_beats_a_header() {
    let config =
        json!({"use_param": true, "param_name": "t", "use_cookie": true, "cookie_name": "c"});
    let (rig, good) =
        (Rig::serving(classic(json!({"auth_configs": {"jwt": config}}))).await, alice());
    for (cookie, parameter, header, expected) in [
        (&*good, "bad", "bad", "200"),
        ("bad", &*good, &*good, NOT_AUTHORIZED),
        ("", &*good, "bad", "200"),
        ("", "bad", &*good, NOT_AUTHORIZED),
        ("", "", &*good, "200"),
    ] {
        let request =
            rig.get(&format!("/orders/?t={parameter}")).header("cookie", &format!("c={cookie}"));
        assert_eq!(request.bearer(header).await.outcome(), expected);
    }
}

#[tokio::test]
async fn the_older_auth_block_yields_to_the_newer() {
    let older = classic(json!({"auth": {"auth_header_name": "X-Old"}}));
    let rig = Rig::serving(older.clone()).await;
    rig.get("/orders/").header("x-old", &alice()).await.ok();
    rig.switch_to(patched(older, json!({"auth_configs": {"jwt": {"auth_header_name": "X-New"}}})))
        .await;
    assert_eq!(rig.get("/orders/").header("x-old", &alice()).await.outcome(), NO_TOKEN);
    rig.get("/orders/").header("x-new", &alice()).await.ok();
}

#[tokio::test]
async fn a_second_token_in_the_same_place_is_refused() {
    let rig = Rig::serving(oas(json!({"query": {"enabled": true, "name": "t"}}))).await;
    rig.get(&format!("/orders/?t={}", alice())).await.ok();
    rig.get(&format!("/orders/?t={}&t=forged", alice())).await.assert_status(400);
    rig.call(&alice()).bearer("forged").await.assert_status(400);
}

#[tokio::test]
async fn stripping_takes_out_the_token_and_nothing_else() {
    let config =
        json!({"use_param": true, "param_name": "t", "use_cookie": true, "cookie_name": "c"});
    let (api, token) = (classic(json!({"auth_configs": {"jwt": config}})), alice());
    let rig = Rig::serving(api.clone()).await;
    let request = rig.get(&format!("/orders/a?x=%7e+1&t={token}&tt=2")).bearer(&token);
    let request = request.header("cookie", &format!("cc=1; c={token}"));
    assert!(request.clone().await.ok()["headers"].has("authorization"));

    rig.switch_to(api.with(json!({"strip_auth_data": true}))).await;
    let seen = request.await.ok();
    assert_eq!((seen.text("target"), seen["headers"].text("cookie")), ("/a?x=%7e+1&tt=2", "cc=1"));
    assert!(!seen.to_string().contains(&token));
}

#[tokio::test]
async fn each_algorithm_verifies_under_its_signing_method_only() {
    let rig = Rig::serving(classic(json!({}))).await;
    for (family, method) in [("HS", "hmac"), ("RS", "rsa"), ("PS", "rsa"), ("ES", "ecdsa")] {
        for bits in [256, 384, 512] {
            let key = Key::generate(&format!("{family}{bits}"));
            let source = if family == "HS" {
                key.private.clone()
            } else {
                pem("PUBLIC KEY", &public_der(&key)).into()
            };
            rig.switch_to(signed_by(method, source)).await;
            let token = key.sign(&claims(json!({})));
            assert_eq!(rig.outcome(&token).await, "200", "{}", key.alg);
            assert_eq!(
                rig.outcome(&jwt::tampered(&token, json!({"sub": "root"}))).await,
                NOT_AUTHORIZED
            );
            let other = Key::generate(if family == "HS" { "ES256" } else { "HS256" });
            assert_eq!(rig.outcome(&other.sign(&claims(json!({})))).await, WRONG_METHOD);
        }
    }
}

#[tokio::test]
async fn a_key_may_come_as_a_certificate_or_without_armour() {
    let (rig, key) = (Rig::serving(classic(json!({}))).await, Key::generate("ES256"));
    let private = p256::SecretKey::from_slice(&key.private).unwrap();
    let private = p256::pkcs8::EncodePrivateKey::to_pkcs8_der(&private).unwrap();
    let pair = rcgen::KeyPair::try_from(private.as_bytes()).unwrap();
    let certificate = rcgen::CertificateParams::default().self_signed(&pair).unwrap();
    for source in [
        certificate.pem().replace('\n', "\r\n").into(),
        certificate.der().to_vec(),
        public_der(&key),
    ] {
        rig.switch_to(signed_by("ecdsa", source)).await;
        assert_eq!(rig.outcome(&key.sign(&claims(json!({})))).await, "200");
    }
    assert_contains(
        &rig.fault_of(signed_by("rsa", certificate.pem())).await,
        "another kind of key",
    );
    assert_contains(&rig.fault_of(signed_by("ecdsa", pair.serialize_pem())).await, "private key");
}

#[tokio::test]
async fn a_public_key_never_becomes_an_hmac_secret() {
    let key = Key::generate("RS256");
    let public = pem("PUBLIC KEY", &public_der(&key));
    let rig = Rig::serving(signed_by("rsa", &public)).await;
    assert_eq!(rig.outcome(&key.sign(&claims(json!({})))).await, "200");
    assert_eq!(
        rig.outcome(&Key::secret("HS256", &public).sign(&claims(json!({})))).await,
        WRONG_METHOD
    );
    for api in [
        signed_by("", &public),
        signed_by("hmac", public_der(&key)),
        signed_by("", key.jwk().to_string()),
    ] {
        assert_contains(
            &rig.fault_of(api).await,
            "jwt_signing_method: the source is a key, not a secret",
        );
    }
}

#[tokio::test]
async fn a_token_cannot_choose_how_it_is_checked() {
    let (mock, key, forger) = (Mock::start().await, Key::generate("ES256"), Key::generate("ES256"));
    let rig = Rig::serving(signed_by("ecdsa", public_der(&key))).await;
    assert_eq!(rig.outcome(&key.sign(&claims(json!({})))).await, "200");
    assert_eq!(rig.outcome(&jwt::unsigned(&claims(json!({})))).await, WRONG_METHOD);
    let hints = json!({"jwk": forger.jwk(), "jku": mock.json("/jwks", &forger.jwks()), "x5u": mock.url("/x")});
    assert_eq!(rig.outcome(&forger.sign_with(hints, &claims(json!({})))).await, NOT_AUTHORIZED);
    assert_eq!(
        rig.outcome(&key.sign_with(json!({"crit": ["b64"]}), &claims(json!({})))).await,
        NOT_AUTHORIZED
    );
    assert_eq!(mock.connections(), 0);
}

#[tokio::test]
async fn no_malformed_token_gets_a_server_error_or_through() {
    let (rig, good) = (Rig::serving(classic(json!({}))).await, alice());
    let mut tokens: Vec<String> =
        (1..good.len()).step_by(7).map(|length| good[..length].into()).collect();
    tokens.extend([".", "..", "....", "é.é.é", "e30.e30.", "bnVsbA.bnVsbA.AA"].map(String::from));
    tokens.extend([format!("{good}."), format!("{good}="), format!("{good} {good}")]);
    let key = Key::secret("HS256", SECRET);
    tokens.extend([json!([]), json!("x"), json!(null)].map(|payload| key.sign(&payload)));
    tokens.push(key.sign_with(json!({"alg": ["HS256"]}), &claims(json!({}))));
    for name in ["sub", "exp", "nbf", "iat"] {
        for value in [json!([]), json!({}), json!(true), json!("")] {
            tokens.push(token(json!({name: value})));
        }
    }
    tokens.extend([json!({"exp": -1e300}), json!({"nbf": u64::MAX})].map(token));
    for token in tokens {
        assert!(matches!(rig.call(&token).await.status, 401 | 403), "{token}");
    }
    assert_eq!((rig.upstream.requests(), rig.outcome(&good).await.as_str()), (0, "200"));
}

#[tokio::test]
async fn a_token_may_be_as_long_as_the_limit_and_no_longer() {
    let (fits, longer) = (token(json!({"pad": "x"})), token(json!({"pad": "xx"})));
    let limit = format!("[limits]\ntoken_bytes = {}", fits.len());
    let rig = Rig::start(classic(json!({})), json!({}), &limit).await;
    assert_eq!([rig.outcome(&fits).await, rig.outcome(&longer).await], ["200", NOT_AUTHORIZED]);
}

#[tokio::test]
async fn a_token_may_nest_and_list_as_much_as_the_limits_allow() {
    let limits = "[limits]\njson_depth = 3\njson_items = 2";
    let rig = Rig::start(classic(json!({})), json!({}), limits).await;
    assert_eq!(rig.judge(json!({"extra": [[1, 2]]})).await, "200");
    for extra in [json!([[[1]]]), json!([[1, 2, 3]])] {
        assert_eq!(rig.judge(json!({"extra": extra})).await, NOT_AUTHORIZED);
    }
}

#[tokio::test]
async fn a_verdict_from_one_api_does_not_count_at_another() {
    let rig = Rig::serving(classic(json!({}))).await;
    let changes = json!({"api_id": "stock", "jwt_source": base64("another secret"), "proxy": {"listen_path": "/stock/"}});
    rig.write("apps/stock.json", &classic(changes));
    rig.reload().await.unwrap();
    assert_eq!(rig.outcome(&alice()).await, "200");
    assert_eq!(rig.get("/stock/").bearer(&alice()).await.outcome(), NOT_AUTHORIZED);
}
