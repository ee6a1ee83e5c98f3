//! Tyk's OpenID Connect mode.

use super::rig::*;

const REFUSED: &str = "401 Key not authorised";

struct Issuer {
    mock: Mock,
    key: Key,
}

impl Issuer {
    fn new(mock: Mock) -> Self {
        let key = Key::generate("ES256");
        let discovery =
            json!({"issuer": mock.url(""), "jwks_uri": mock.json("/keys", &key.jwks())});
        mock.json("/.well-known/openid-configuration", &discovery);
        Self { mock, key }
    }

    fn token(&self, changes: Value) -> String {
        self.key.sign(&claims(json!({"iss": self.mock.url(""), "aud": "web"})).with(changes))
    }

    fn api(&self, changes: Value) -> Value {
        let clients = json!({base64("web"): "all", base64("app"): "all", base64("kiosk"): "menu", base64("old"): "gone"});
        let options = json!({"providers": [{"issuer": self.mock.url(""), "client_ids": clients}]});
        patched(
            classic(json!({"enable_jwt": null, "use_openid": true, "openid_options": options})),
            changes,
        )
    }
}

#[tokio::test]
async fn only_approved_issuers_and_clients_get_in() {
    let (issuer, stranger) = (Issuer::new(Mock::start().await), Issuer::new(Mock::start().await));
    let rig = Rig::serving(issuer.api(json!({}))).await;
    let good = issuer.token(json!({"aud": ["other", "web"]}));
    assert_eq!(rig.outcome(&good).await, "200");
    for token in [
        stranger.token(json!({})),
        stranger.token(json!({"iss": issuer.mock.url("")})),
        issuer.token(json!({"aud": "other"})),
        issuer.token(json!({"sub": null})),
        issuer.token(json!({"exp": NOW})),
        token(json!({"iss": issuer.mock.url(""), "aud": "web"})),
    ] {
        assert_eq!(rig.outcome(&token).await, REFUSED);
    }
    assert_eq!(rig.get("/orders/").await.outcome(), REFUSED);
    assert_eq!(rig.get("/orders/").header("authorization", &good).await.outcome(), REFUSED);
    assert_eq!(stranger.mock.connections(), 0);
}

#[tokio::test]
async fn the_client_chooses_the_policy_unless_a_scope_does() {
    let issuer = Issuer::new(Mock::start().await);
    let api = issuer.api(
        json!({"scopes": {"oidc": {"scope_to_policy": {"everything": "all", "lost": "gone"}}}}),
    );
    let rig = Rig::start(api, json!({"menu": allowing("/menu", &["GET"])}), "").await;
    for (claims, expected) in [
        (json!({"aud": "kiosk"}), DISALLOWED),
        (json!({"aud": "kiosk", "scope": "unmapped"}), DISALLOWED),
        (json!({"aud": ["web", "kiosk"], "azp": "kiosk"}), DISALLOWED),
        (json!({"aud": "kiosk", "scope": "everything"}), "200"),
        (json!({"aud": "old"}), "403 Key not authorized: no matching policy"),
        (json!({"scope": "lost"}), "403 Key not authorized: could not apply new policy"),
    ] {
        assert_eq!(rig.outcome(&issuer.token(claims)).await, expected);
    }
}

#[tokio::test]
async fn segregation_gives_a_person_a_session_for_each_client() {
    let issuer = Issuer::new(Mock::start().await);
    for (segregates, second) in [(false, QUOTA_EXCEEDED), (true, "200")] {
        let api = issuer.api(json!({
            "openid_options": {"segregate_by_client": segregates},
            "version_data": {"versions": {"Default": {"global_headers": {"X-Client": "$tyk_meta.ClientID"}}}},
        }));
        let mut rig = Rig::start(api, json!({"all": policy(json!({"quota_max": 1}))}), "").await;
        assert_eq!(rig.call(&issuer.token(json!({}))).await.ok()["headers"]["x-client"], "web");
        assert_eq!(rig.outcome(&issuer.token(json!({"aud": "app"}))).await, second);
        let records = rig.access_records().await;
        assert_eq!([&records[0]["alias"], &records[1]["alias"]], ["web:alice", "app:alice"]);
        assert_eq!(records[0]["session"] != records[1]["session"], segregates);
    }
}

#[tokio::test]
async fn an_issuer_without_a_scheme_is_reached_over_https() {
    let authority = Authority::new();
    let issuer = Issuer::new(Mock::start_tls(&authority).await);
    let short = issuer.mock.url("").replace("https://", "");
    let mut rig = Rig::stopped().await;
    rig.home.write("ca.pem", authority.pem());
    rig.configure("[outbound]\nca_file = 'ca.pem'");
    rig.api(&issuer.api(json!({"openid_options": {"providers": [{"issuer": short, "client_ids": {base64("web"): "all"}}]}})));
    rig.restart().await;
    for (name, expected) in [
        (short.clone(), "200"),
        (format!("https://{short}"), "200"),
        (format!("http://{short}"), REFUSED),
    ] {
        assert_eq!(rig.outcome(&issuer.token(json!({"iss": name}))).await, expected);
    }
}

#[tokio::test]
async fn discovery_must_name_the_issuer_that_was_asked() {
    let issuer = Issuer::new(Mock::start().await);
    let rig = Rig::serving(issuer.api(json!({}))).await;
    assert_eq!(rig.outcome(&issuer.token(json!({}))).await, "200");
    let discovery =
        json!({"issuer": "https://other.example", "jwks_uri": issuer.mock.url("/keys")});
    issuer.mock.json("/.well-known/openid-configuration", &discovery);
    rig.control("DELETE", "/tyk/cache/jwks").await.ok();
    rig.call(&issuer.token(json!({}))).await.assert_status(503);
}

#[tokio::test]
async fn an_oas_definition_has_the_mode_too() {
    let issuer = Issuer::new(Mock::start().await);
    let clients = json!([{"clientId": base64("web"), "policyId": "all"}, {"clientId": "my-app", "policyId": "all"}]);
    let oidc = json!({"enabled": true, "header": {"enabled": true}, "providers": [{"issuer": issuer.mock.url(""), "clientToPolicyMapping": clients}]});
    let rig = Rig::serving(extended(
        json!({"server": {"authentication": {"securitySchemes": null, "oidc": oidc}}}),
    ))
    .await;
    for (client, expected) in [("web", "200"), ("my-app", "200"), ("other", REFUSED)] {
        assert_eq!(rig.outcome(&issuer.token(json!({"aud": client}))).await, expected);
    }
}

#[tokio::test]
async fn a_jwt_and_an_id_token_combine_as_the_definition_says() {
    let issuer = Issuer::new(Mock::start().await);
    let in_classic = |base: &str| {
        issuer.api(json!({
            "enable_jwt": true,
            "auth_configs": {"oidc": {"auth_header_name": "X-Id"}},
            "base_identity_provided_by": base,
        }))
    };
    let in_oas = |changes: Value| {
        let clients = json!([{"clientId": base64("kiosk"), "policyId": "menu"}]);
        let oidc = json!({
            "enabled": true,
            "header": {"enabled": true, "name": "X-Id"},
            "providers": [{"issuer": issuer.mock.url(""), "clientToPolicyMapping": clients}],
        });
        extended(json!({"server": {"authentication": changes.with(json!({"oidc": oidc}))}}))
    };
    let compliant = |security: Value| {
        in_oas(json!({"securityProcessingMode": "compliant", "security": security}))
    };
    let rig = Rig::start(in_classic(""), json!({"menu": allowing("/menu", &["GET"])}), "").await;
    let id_token = issuer.token(json!({"aud": "kiosk"}));
    // For a JWT, an ID token, and both. The ID token's policy does not allow the path.
    for (api, expected) in [
        (in_classic(""), [REFUSED, NO_TOKEN, DISALLOWED]),
        (in_classic("oidc_user"), [REFUSED, NO_TOKEN, DISALLOWED]),
        (in_classic("jwt_claim"), [REFUSED, NO_TOKEN, "200"]),
        (in_oas(json!({})), [REFUSED, NO_TOKEN, DISALLOWED]),
        (in_oas(json!({"baseIdentityProvider": "jwt_claim"})), [REFUSED, NO_TOKEN, "200"]),
        (compliant(json!([["oidc"]])), ["200", DISALLOWED, "200"]),
        (compliant(json!([["jwt", "oidc"]])), [REFUSED, NO_TOKEN, DISALLOWED]),
    ] {
        rig.switch_to(api.clone()).await;
        let requests = [
            rig.call(&alice()),
            rig.get("/orders/items").header("x-id", &format!("Bearer {id_token}")),
            rig.call(&alice()).header("x-id", &format!("Bearer {id_token}")),
        ];
        for (at, (request, outcome)) in requests.into_iter().zip(expected).enumerate() {
            assert_eq!(request.await.outcome(), outcome, "request {at} to {api}");
        }
        let swapped = rig.call(&id_token).header("x-id", &format!("Bearer {}", alice())).await;
        assert_ne!(swapped.status, 200, "{api}");
    }
}
