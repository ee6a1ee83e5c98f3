//! The profile `fapi2` (FAPI 2.0 Security Profile).

use crate::support::*;

const PROFILE: &str = "profile = 'fapi2'\nresponse_types = ['code']\ngrant_types = ['authorization_code', 'refresh_token']";
const PKCE: [(&str, &str); 2] = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];

struct Bank {
    postern: Postern,
    key: Key,
}

impl Bank {
    async fn start(settings: &str) -> Self {
        let key = Key::generate("PS256");
        let jwks = format!("jwks = '{}'", json!({"keys": [key.jwk().with(json!({"alg": null}))]}));
        let entry = key_client("bank", &key, &format!("{PROFILE}\n{jwks}"));
        Self { postern: Postern::start(&format!("{settings}\n{entry}")).await, key }
    }

    /// With one assertion, addressed to the issuer.
    fn app(&self, changes: Value) -> App {
        self.app_signing(&self.key, changes)
    }

    fn app_signing(&self, key: &Key, changes: Value) -> App {
        let app = self.postern.app("bank");
        let claims = app.assertion().with(json!({"aud": self.postern.issuer})).with(changes);
        app.using(Auth::Assertion(key.sign(&claims)))
    }

    async fn code(&self) -> String {
        let url = self.app(json!({})).pushed_url(&PKCE).await;
        let answer = self.postern.browser().go_through(&url, "alice").await.granted();
        assert_eq!(answer["iss"], self.postern.issuer);
        answer.text("code").to_owned()
    }

    fn redeem(&self, code: &str) -> Request {
        self.app(json!({})).redeem(code, &[("code_verifier", VERIFIER)])
    }
}

#[tokio::test]
async fn tokens_are_bound_and_never_signed_with_rs256() {
    let (bank, key) = (Bank::start("").await, Key::generate("ES256"));
    let code = bank.code().await;
    bank.redeem(&code).await.assert_error(400, "invalid_request");
    let with_rs256 = bank.redeem(&code).proving(&bank.postern, &Key::generate("RS256"));
    with_rs256.await.assert_error(400, "invalid_dpop_proof");
    let tokens = bank.redeem(&code).proving(&bank.postern, &key).await.ok();
    assert_eq!(tokens["token_type"], "DPoP");
    for name in ["id_token", "access_token"] {
        bank.postern.verify(tokens.text(name)).await;
        assert_eq!(Jwt::parse(tokens.text(name)).header["alg"], "PS256");
    }
    bank.app(json!({})).refresh(&tokens, &[]).await.assert_error(400, "invalid_request");
    let renewed = bank.app(json!({})).refresh(&tokens, &[]).proving(&bank.postern, &key).await.ok();
    assert_eq!(renewed["refresh_token"], tokens["refresh_token"]);
}

#[tokio::test]
async fn a_request_must_be_pushed_for_a_code_with_pkce_and_its_redirect_uri() {
    let bank = Bank::start("").await;
    assert_eq!(bank.app(json!({})).first_page(&PKCE).await.error(), "invalid_request");
    for (changes, error) in [
        (&[("code_challenge", ""), ("code_challenge_method", "")][..], "invalid_request"),
        (&[("code_challenge_method", "plain")], "invalid_request"),
        (&[("redirect_uri", ""), ("scope", "orders:read")], "invalid_request"),
        (&[("response_type", "code id_token")], "unauthorized_client"),
    ] {
        let changes: Vec<_> = PKCE
            .iter()
            .filter(|(name, _)| changes.iter().all(|it| it.0 != *name))
            .chain(changes)
            .copied()
            .collect();
        bank.app(json!({})).push(&changes).await.assert_error(400, error);
    }
    let nonce = "n".repeat(64);
    bank.app(json!({})).pushed_url(&[PKCE[0], PKCE[1], ("state", ""), ("nonce", &nonce)]).await;
}

#[tokio::test]
async fn an_assertion_names_the_issuer_as_text_with_a_modern_algorithm_and_a_near_clock() {
    for skew in ["clock_skew = 0", "clock_skew = '5m'"] {
        let bank = Bank::start(skew).await;
        let (postern, now) = (&bank.postern, bank.postern.now());
        bank.app(json!({"iat": now + 8, "nbf": now + 8})).push(&PKCE).await.assert_status(201);
        for app in [
            bank.app(json!({"aud": [postern.issuer]})),
            bank.app(json!({"aud": postern.url("/oauth/par")})),
            bank.app(json!({"aud": postern.url("/oauth/token")})),
            bank.app(json!({"iat": now + 61, "exp": now + 120})),
            bank.app_signing(&Key { alg: "RS256".into(), ..bank.key.clone() }, json!({})),
        ] {
            app.push(&PKCE).await.assert_error(401, "invalid_client");
        }
    }
}

#[tokio::test]
async fn a_code_lasts_a_minute_whatever_the_provider_allows_others() {
    let (bank, key) = (Bank::start("tokens.code_lifetime = '10m'").await, Key::generate("ES256"));
    let (code, shop) = (bank.code().await, bank.postern.app("shop"));
    let others = shop.code(&[]).await;
    bank.postern.pass(60).await;
    bank.redeem(&code).proving(&bank.postern, &key).await.assert_error(400, "invalid_grant");
    shop.redeem(&others, &[]).await.ok();
}

#[tokio::test]
async fn settings_that_contradict_the_profile_do_not_load() {
    let (mut postern, key) = (Postern::stopped().await, Key::generate("ES256"));
    assert_contains(&postern.refusal_of(&client("bank", PROFILE)).await, "needs private_key_jwt");
    for (change, field) in [
        ("response_types = ['code id_token']", "response_types"),
        ("grant_types = ['authorization_code', 'implicit']", "grant_types"),
        ("id_token_signed_response_alg = 'RS256'", "id_token_signed_response_alg"),
        ("rotate_refresh_tokens = true", "rotate_refresh_tokens"),
    ] {
        let refusal =
            postern.refusal_of(&key_client("bank", &key, &with_defaults(PROFILE, change))).await;
        assert_contains(&refusal, &format!("{field}: the profile fapi2"));
    }
}
