//! A provider's tokens are judged alike wherever the definition takes the key from.

use super::pair::*;
use super::rig::*;
use super::tokens::public_der;

const NO_ACCESS_TOKEN: &str = "401 Key not authorized: token is not an access token";

/// A provider that signs with `key`, and gateways whose definition does not name its JWK set.
struct Setup {
    pair: Pair,
    /// A gateway that runs alone, and has never heard of the provider.
    stranger: Rig,
    key: Key,
    _copy: Mock,
}

impl Setup {
    /// With a pinned key, and with a copy of the set, as a proxy that drops headers would serve it.
    async fn both() -> [Self; 2] {
        [Self::start(true).await, Self::start(false).await]
    }

    async fn start(is_pinned: bool) -> Self {
        let (key, copy) = (Key::generate("ES256"), Mock::start().await);
        let source =
            if is_pinned { base64(public_der(&key)) } else { copy.json("/jwks", &key.jwks()) };
        let api = classic(json!({"jwt_signing_method": "ecdsa", "jwt_source": source}));
        let private = key.jwk().with(json!({"d": jwt::encode(&key.private)}));
        let toml = format!(
            "{OPEN}keys.default_alg = 'ES256'\n[[keys.supplied]]\nprivate_key = '{private}'\n{}",
            client("wiki", "userinfo_signed_response_alg = 'ES256'\naccess_token_typ = 'JWT'")
        );
        let pair = Pair::serving(&toml, "", |_| api.clone()).await;
        let mut stranger = Rig::stopped().await;
        stranger.api(&api);
        stranger.clock = pair.postern.clock.clone();
        stranger.restart().await;
        Self { pair, stranger, key, _copy: copy }
    }

    fn gateways(&self) -> [Http; 3] {
        let [beside, following] = self.pair.gateways();
        [beside, following, self.stranger.http()]
    }

    async fn outcomes(&self, token: &str) -> Vec<String> {
        let calls = self.gateways().map(|gateway| gateway.get("/orders/").bearer(token));
        let mut outcomes = Vec::new();
        for call in calls {
            outcomes.push(call.await.outcome());
        }
        outcomes
    }
}

#[tokio::test]
async fn only_access_tokens_pass() {
    for setup in Setup::both().await {
        let tokens = setup.pair.sign_in("wiki").await;
        let userinfo = setup.pair.postern.userinfo_for(&tokens).await.body;
        let logout = setup.key.sign_with(
            json!({"typ": "logout+jwt"}),
            &json!({"iss": setup.pair.postern.issuer, "sub": "alice"}),
        );
        for (token, expected) in [
            (tokens.text("access_token"), "200"),
            (tokens.text("id_token"), NO_ACCESS_TOKEN),
            (&userinfo, NO_ACCESS_TOKEN),
            (&logout, "401 Key not authorized: token is a logout token"),
        ] {
            assert_eq!(setup.outcomes(token).await, [expected; 3]);
        }
    }
}

#[tokio::test]
async fn what_is_signed_with_a_clients_secret_is_no_access_token_either() {
    let algs = "id_token_signed_response_alg = 'HS256'\nuserinfo_signed_response_alg = 'HS256'";
    let api = classic(json!({"jwt_source": base64(secret_of("wiki"))}));
    let pair = Pair::serving(&client("wiki", algs), "", |_| api.clone()).await;
    let tokens = pair.sign_in("wiki").await;
    let userinfo = pair.postern.userinfo_for(&tokens).await.body;
    let own = Key::secret("HS256", secret_of("wiki")).sign(&json!({"sub": "alice"}));
    for (token, expected) in
        [(&*own, "200"), (tokens.text("id_token"), NO_ACCESS_TOKEN), (&userinfo, NO_ACCESS_TOKEN)]
    {
        assert_eq!(pair.outcome(&json!({"access_token": token})).await, expected);
    }
}

#[tokio::test]
async fn a_client_that_registered_itself_earns_no_default_policy() {
    for setup in Setup::both().await {
        let service = json!({"grant_types": ["client_credentials"], "response_types": []});
        let (app, _) = setup.pair.postern.registered(service).await;
        let tokens = app.client_credentials(&[]).await.ok();
        let refusal = "403 key not authorized: no matching policy found";
        assert_eq!(setup.outcomes(tokens.text("access_token")).await, [refusal; 3]);
    }
}

#[tokio::test]
async fn the_providers_kid_is_nobodys_identity() {
    let setup = Setup::start(true).await;
    let postern = &setup.pair.postern;
    let service = postern.app("shop").client_credentials(&[]).await.ok();
    for tokens in [service, setup.pair.sign_in("wiki").await] {
        let token = tokens.text("access_token");
        let subject = format!("{:?}", jwt::claims(token).text("sub"));
        let step = json!({"step": "identity", "finding": subject});
        for home in [&*postern.home, &setup.stranger.home] {
            let told =
                home.run(&format!("explain --json --token {token} GET /orders/")).await.json();
            assert!(told["steps"].as_array().unwrap().contains(&step), "{told}");
        }
    }
}

#[tokio::test]
async fn a_bound_token_needs_its_proof() {
    const URL: &str = "https://api.example/orders/";
    for setup in Setup::both().await {
        let (postern, key) = (&setup.pair.postern, Key::generate("ES256"));
        let tokens = postern.app("shop").client_credentials(&[]).proving(postern, &key).await.ok();
        let token = tokens.text("access_token");
        let refusal = "401 Key not authorized: token is bound to a key";
        assert_eq!(setup.outcomes(token).await, [refusal; 3]);
        for gateway in setup.gateways() {
            let proof = key.proof(&proof_claims(postern.now(), "GET", URL, Some(token)));
            gateway.get(URL).bound(token, &proof).await.ok();
        }
    }
}

#[tokio::test]
async fn a_revoked_token_stops_and_so_does_whatever_a_withdrawn_key_signs() {
    for Setup { pair, key, .. } in &Setup::both().await {
        let (ended, kept) = (pair.sign_in("shop").await, pair.sign_in("shop").await);
        // Whoever has stolen a key need not name it.
        let claims = jwt::claims(kept.text("access_token"));
        let unnamed = json!({"access_token": key.sign_with(json!({"kid": null}), &claims)});
        for tokens in [&ended, &kept, &unnamed] {
            assert_eq!(pair.outcome(tokens).await, "200");
        }
        pair.postern.app("shop").revoke(ended.text("access_token")).await;
        pair.tick().await;
        assert_eq!([pair.outcome(&ended).await, pair.outcome(&kept).await], [REVOKED, "200"]);

        pair.run(&format!("key revoke -- {}", key.kid.as_ref().unwrap())).await;
        assert_eq!([pair.outcome(&kept).await, pair.outcome(&unnamed).await], [REVOKED; 2]);
        // By then the feed has forgotten the key.
        pair.pass(3 * 86_400).await;
        let now = pair.postern.now();
        let fresh = claims.with(json!({"iat": now, "exp": now + 60, "jti": "new"}));
        assert_eq!(pair.outcome(&json!({"access_token": key.sign(&fresh)})).await, REVOKED);
    }
}

#[tokio::test]
async fn another_trusted_key_cannot_sign_in_the_providers_name() {
    let (key, mock) = (Key::generate("ES256"), Mock::start().await);
    let url = mock.json("/jwks", &key.jwks());
    let pair = Pair::serving("", "", |_| classic(json!({"jwt_source": url}))).await;
    for (issuer, expected) in [("https://other.example", "200"), (&pair.postern.issuer, REVOKED)] {
        let token = key.sign(&json!({"iss": issuer, "sub": "alice", "client_id": "shop"}));
        assert_eq!(pair.outcome(&json!({"access_token": token})).await, expected);
    }
}

#[tokio::test]
async fn openid_mode_knows_an_access_token_behind_a_proxy_that_drops_headers() {
    let (key, mock) = (Key::generate("ES256"), Mock::start().await);
    let (issuer, jwks_uri) = (mock.url(""), mock.json("/jwks", &key.jwks()));
    mock.json(
        "/.well-known/openid-configuration",
        &json!({"issuer": issuer, "jwks_uri": jwks_uri}),
    );
    let providers = json!([{"issuer": issuer, "client_ids": {base64("wiki"): "all"}}]);
    let mode =
        json!({"enable_jwt": null, "use_openid": true, "openid_options": {"providers": providers}});
    let rig = Rig::serving(classic(mode)).await;
    for (header, changes, status) in [
        (json!({}), json!({}), 200),
        (json!({}), json!({"client_id": "wiki", "grant_id": "g"}), 401),
        (json!({}), json!({"client_id": "c", "postern_apis": []}), 401),
        (json!({"postern_kind": "userinfo"}), json!({}), 401),
    ] {
        let claims = claims(json!({"iss": issuer, "aud": "wiki"})).with(changes);
        rig.call(&key.sign_with(header, &claims)).await.assert_status(status);
    }
}
