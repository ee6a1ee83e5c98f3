//! `private_key_jwt` and `client_secret_jwt` (RFC 7523, OpenID Connect Core §9).

use crate::support::*;

const REFUSED: &str = "401 invalid_client";

async fn outcome(app: &App, assertion: String) -> String {
    app.using(Auth::Assertion(assertion)).client_credentials(&[]).await.outcome()
}

fn by_uri(url: &str) -> String {
    client("robot", &format!("token_endpoint_auth_method = 'private_key_jwt'\njwks_uri = {url:?}"))
}

#[tokio::test]
async fn its_claims_are_checked() {
    let key = Key::generate("RS256");
    let postern = Postern::start(&key_client("robot", &key, "")).await;
    let (robot, now, issuer) = (postern.app("robot"), postern.now(), &postern.issuer);
    for (changes, expected) in [
        (json!({}), "200"),
        (json!({"aud": issuer}), "200"),
        (json!({"aud": [issuer]}), "200"),
        (json!({"aud": [issuer, "https://other.example"]}), REFUSED),
        (json!({"aud": "https://other.example/oauth/token"}), REFUSED),
        (json!({"aud": postern.url("/oauth/userinfo")}), REFUSED),
        (json!({"aud": null}), REFUSED),
        (json!({"iss": "shop"}), REFUSED),
        (json!({"iss": null}), REFUSED),
        (json!({"sub": "shop"}), REFUSED),
        (json!({"sub": "a\0b"}), REFUSED),
        (json!({"sub": null}), REFUSED),
        (json!({"jti": null}), REFUSED),
        (json!({"jti": ""}), REFUSED),
        (json!({"jti": "a\0b"}), "200"),
        (json!({"iat": null}), "200"),
        (json!({"exp": null}), REFUSED),
        (json!({"exp": "soon"}), REFUSED),
        (json!({"exp": now as f64 + 0.5}), "200"),
        (json!({"exp": now - 29}), "200"),
        (json!({"exp": now - 30}), REFUSED),
        (json!({"exp": now * 1000}), REFUSED),
        (json!({"exp": 1e300}), REFUSED),
        (json!({"nbf": now + 30, "iat": now + 30}), "200"),
        (json!({"nbf": now + 31}), REFUSED),
        (json!({"iat": now + 31}), REFUSED),
        (json!({"response_type": "code"}), REFUSED),
    ] {
        let assertion = key.sign(&robot.assertion().with(changes.clone()));
        assert_eq!(outcome(&robot, assertion).await, expected, "{changes}");
    }
}

#[tokio::test]
async fn its_header_and_signature_are_checked() {
    let (key, stranger) = (Key::generate("RS256"), Key::generate("ES256"));
    let (postern, mock) =
        (Postern::start(&key_client("robot", &key, "")).await, Mock::start().await);
    let (robot, url) = (postern.app("robot"), mock.json("/jwks", &stranger.jwks()));
    for (signer, header, expected) in [
        (&key, json!({"kid": null}), "200"),
        (&key, json!({"typ": "JWT"}), "200"),
        (&key, json!({"typ": "client-authentication+jwt"}), "200"),
        (&key, json!({"typ": "at+jwt"}), REFUSED),
        (&key, json!({"typ": "oauth-authz-req+jwt"}), REFUSED),
        (&key, json!({"crit": ["exp"], "exp": 1}), REFUSED),
        (&key, json!({"alg": "none"}), REFUSED),
        (&key, json!({"alg": "PS256"}), REFUSED),
        (&stranger, json!({"kid": key.kid}), REFUSED),
        (&stranger, json!({"jwk": stranger.jwk(), "jku": url, "x5u": url}), REFUSED),
        (&Key::secret("HS256", key.jwk().to_string()), json!({"kid": key.kid}), REFUSED),
    ] {
        let assertion = signer.sign_with(header.clone(), &robot.assertion());
        assert_eq!(outcome(&robot, assertion).await, expected, "{header}");
    }
    for assertion in [jwt::unsigned(&robot.assertion()), "a.b.c".into(), "nonsense".into()] {
        assert_eq!(outcome(&robot, assertion).await, REFUSED);
    }
    assert_eq!(mock.connections(), 0);
}

#[tokio::test]
async fn the_parameters_around_it_are_checked() {
    let key = Key::generate("RS256");
    let postern = Postern::start(&key_client("robot", &key, "")).await;
    for (change, expected) in [
        (("client_id", "robot"), "200"),
        (("client_id", "shop"), REFUSED),
        (("client_assertion_type", "urn:example:other"), REFUSED),
        (("client_assertion", "a\0"), "400 invalid_request"),
    ] {
        let request = postern.app("robot").signing_with(&key).client_credentials(&[change]);
        assert_eq!(request.await.outcome(), expected, "{change:?}");
    }
}

#[tokio::test]
async fn a_client_may_pin_its_algorithm_and_the_audience() {
    let key = Key::generate("PS256");
    let pins = "token_endpoint_auth_signing_alg = 'PS256'\nissuer_only_audience = true";
    let postern = Postern::start(&key_client("robot", &key, pins)).await;
    let robot = postern.app("robot");
    let to_issuer = || robot.assertion().with(json!({"aud": postern.issuer}));
    assert_eq!(outcome(&robot, key.sign(&to_issuer())).await, "200");
    assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, REFUSED);
    assert_eq!(
        outcome(&robot, Key { alg: "RS256".into(), ..key }.sign(&to_issuer())).await,
        REFUSED
    );
}

#[tokio::test]
async fn an_assertion_works_once_on_any_node() {
    let key = Key::generate("RS256");
    let mut postern =
        Postern::start(&(key_client("robot", &key, "") + &key_client("twin", &key, ""))).await;
    let second = postern.second_node().await;
    let claims = postern.app("robot").assertion().with(json!({"exp": postern.now() + 7200}));
    let robot = postern.app("robot").using(Auth::Assertion(key.sign(&claims)));
    let apps = [robot.clone(), robot.at(&second)];
    only_winner(&race((0..20).map(|turn| apps[turn % 2].client_credentials(&[]))).await, REFUSED);

    // The last moment at which its times would still pass.
    postern.restart().await;
    postern.pass(2 * HOUR + 29).await;
    assert_eq!(robot.client_credentials(&[]).await.outcome(), REFUSED);
    let same_jti = claims.with(json!({"iss": "twin", "sub": "twin"}));
    assert_eq!(outcome(&robot, key.sign(&same_jti)).await, "200");
}

#[tokio::test]
async fn client_secret_jwt_needs_a_secret_as_long_as_the_hash() {
    let secret = "s".repeat(48);
    let entry =
        format!("token_endpoint_auth_method = 'client_secret_jwt'\nclient_secret = {secret:?}");
    let postern = Postern::start(&client("robot", &entry)).await;
    let robot = postern.app("robot");
    for (key, expected) in [
        (Key::secret("HS256", &secret), "200"),
        (Key::secret("HS384", &secret), "200"),
        (Key::secret("HS512", &secret), REFUSED),
        (Key::secret("HS256", "t".repeat(48)), REFUSED),
    ] {
        assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, expected, "{}", key.alg);
    }
}

#[tokio::test]
async fn keys_at_a_uri_are_cached_and_refetched_for_a_new_kid() {
    let (mock, old, new) = (Mock::start().await, Key::generate("ES256"), Key::generate("RS256"));
    let postern = Postern::start(&by_uri(&mock.json("/jwks", &old.jwks()))).await;
    let robot = postern.app("robot");
    let tokens = robot.signing_with(&old).sign_in(&[]).await;
    robot.signing_with(&old).refresh(&tokens, &[]).await.ok();
    assert_eq!(mock.requests().len(), 1);

    mock.json("/jwks", &new.jwks());
    postern.pass(MINUTE).await;
    robot.signing_with(&new).refresh(&tokens, &[]).await.ok();
    robot.signing_with(&old).refresh(&tokens, &[]).await.assert_error(401, "invalid_client");
}

#[tokio::test]
async fn a_storm_of_unknown_kids_costs_one_fetch_in_ten_seconds() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let postern = Postern::start(&by_uri(&mock.json("/jwks", &key.jwks()))).await;
    let robot = postern.app("robot");
    assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, "200");
    let unknown = |_| {
        let header = json!({"alg": "RS256", "kid": random_id()});
        let assertion = Key::secret("HS256", "any").sign_with(header, &robot.assertion());
        robot.using(Auth::Assertion(assertion)).client_credentials(&[])
    };
    for (pause, fetches) in [(0, 2), (9, 2), (1, 3)] {
        postern.pass(pause).await;
        assert!(race((0..50).map(unknown)).await.iter().all(|reply| reply.outcome() == REFUSED));
        assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, "200");
        assert_eq!(mock.requests().len(), fetches);
    }
}

#[tokio::test]
async fn the_last_good_keys_serve_for_an_hour_while_their_host_fails() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let postern = Postern::start(&by_uri(&mock.json("/jwks", &key.jwks()))).await;
    let robot = postern.app("robot").signing_with(&key);
    robot.client_credentials(&[]).await.ok();
    mock.answer("/jwks", 200, &[], "<html>");
    postern.pass(HOUR).await;
    robot.client_credentials(&[]).await.ok();
    postern.pass(10 * MINUTE).await;
    assert_ne!(robot.client_credentials(&[]).await.status, 200);
    mock.json("/jwks", &key.jwks());
    postern.pass(MINUTE).await;
    robot.client_credentials(&[]).await.ok();
}

#[tokio::test]
async fn a_fetch_is_bounded_and_follows_no_redirect() {
    let (mock, key) = (Mock::start().await, Key::generate("RS256"));
    let mut postern = Postern::start("[limits]\nfetch_timeout = '2s'").await;
    let padded = |bytes: usize| {
        let set = key.jwks().to_string();
        " ".repeat(bytes - set.len()) + &set
    };
    let keys = |count| {
        let others = (1..count).map(|_| key.jwk().with(json!({"kid": random_id()})));
        json!({"keys": others.chain([key.jwk()]).collect::<Vec<_>>()})
    };
    for (url, expected) in [
        (mock.answer("/large", 200, &[], &padded(1 << 20)), "200"),
        (mock.answer("/larger", 200, &[], &padded((1 << 20) + 1)), REFUSED),
        (mock.json("/many", &keys(256)), "200"),
        (mock.json("/more", &keys(257)), REFUSED),
        (mock.answer("/moved", 302, &[("location", &mock.url("/many"))], ""), REFUSED),
        (mock.answer("/failing", 500, &[], &key.jwks().to_string()), REFUSED),
        (mock.hang("/silent"), REFUSED),
    ] {
        postern.reconfigure(&by_uri(&url)).await;
        let robot = postern.app("robot");
        assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, expected, "{url}");
    }
}

#[tokio::test]
async fn a_host_with_a_private_authority_is_trusted_only_through_ca_file() {
    let (authority, key) = (Authority::new(), Key::generate("RS256"));
    let entry = by_uri(&Mock::start_tls(&authority).await.json("/jwks", &key.jwks()));
    let mut postern = Postern::stopped().await;
    postern.home.write("ca.pem", authority.pem());
    for (outbound, expected) in [("", REFUSED), ("outbound.ca_file = 'ca.pem'", "200")] {
        postern.configure(&format!("{outbound}\n{entry}"));
        postern.restart().await;
        let robot = postern.app("robot");
        assert_eq!(outcome(&robot, key.sign(&robot.assertion())).await, expected);
    }
}

#[tokio::test]
async fn one_address_has_only_so_many_ids_stored_for_self_registered_clients() {
    let key = Key::generate("ES256");
    let limit = "limits.pending_bytes_per_address = 200000\n";
    let postern = Postern::start(&format!("{OPEN}{limit}{}", key_client("robot", &key, ""))).await;
    let metadata = json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": key.jwks()});
    let (stranger, _) = postern.registered(metadata).await;
    let for_a_day = async |app: &App| {
        let assertion = key.sign(&app.assertion().with(json!({"exp": postern.now() + 86_000})));
        app.using(Auth::Assertion(assertion)).revoke("x").await.status
    };
    for status in [200, 200, 200, 200, 429] {
        assert_eq!(for_a_day(&stranger).await, status);
    }
    assert_eq!(postern.home.database.count("spent_ids").await, 4);
    assert_eq!(for_a_day(&postern.app("robot")).await, 200);
    postern.pass(10 * MINUTE).await;
    assert_eq!(for_a_day(&stranger).await, 200);
}
