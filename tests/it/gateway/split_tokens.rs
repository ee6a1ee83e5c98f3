//! Split tokens.

use super::rewrites::rewrite;
use super::rig::*;
use super::upstream::Upstream;

const UNKNOWN: &str = "401 Key not authorized";

async fn splitting(issuer: &Mock, before: &str, after: &str) -> Rig {
    let endpoint = issuer.url("/oauth/token");
    let toml = format!(
        "{before}\n[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = '{endpoint}'\napis = ['orders']\n{after}"
    );
    Rig::start(classic(json!({"strip_auth_data": true})), json!({}), &toml).await
}

async fn obtain(rig: &Rig, issuer: &Mock, token: &str) -> Reply {
    let reply = json!({"access_token": token, "token_type": "Bearer", "id_token": "a.b.c", "refresh_token": "r"});
    issuer.json("/oauth/token", &reply);
    let request = rig.http().post("/token").basic("shop", "secret").header("cookie", "a=1");
    request.form(&[("grant_type", "client_credentials")]).await
}

fn signature(token: &str) -> &str {
    token.rsplit('.').next().unwrap()
}

#[tokio::test]
async fn the_caller_holds_the_signature_and_the_upstream_gets_the_token() {
    let (issuer, whole) = (Mock::start().await, alice());
    let rig = splitting(&issuer, "", "").await;
    assert_eq!(rig.outcome(signature(&whole)).await, UNKNOWN);

    let reply = obtain(&rig, &issuer, &whole).await;
    assert_eq!(
        reply.ok(),
        json!({"access_token": signature(&whole), "token_type": "Bearer", "refresh_token": "r"})
    );
    assert_eq!(reply.header("cache-control"), "no-store");
    let relayed = &issuer.requests()[0];
    assert_eq!(relayed.body(), "grant_type=client_credentials");
    assert!(
        relayed.headers().contains_key("authorization")
            && !relayed.headers().contains_key("cookie")
    );

    rig.reload().await.unwrap();
    assert_eq!(
        rig.call(signature(&whole)).await.ok()["headers"]["authorization"],
        format!("Bearer {whole}")
    );
    assert_eq!(rig.outcome(&whole).await, UNKNOWN);
    rig.pass(HOUR);
    assert_eq!(rig.outcome(signature(&whole)).await, UNKNOWN);
}

#[tokio::test]
async fn a_rejoined_token_is_verified_like_any_other() {
    let issuer = Mock::start().await;
    let rig = splitting(&issuer, "", "keep_id_token = true").await;
    let forged = Key::secret("HS256", "another secret").sign(&claims(json!({})));
    assert_eq!(obtain(&rig, &issuer, &forged).await.ok()["id_token"], "a.b.c");
    assert_eq!(rig.outcome(signature(&forged)).await, NOT_AUTHORIZED);
}

#[tokio::test]
async fn the_endpoints_refusal_is_passed_on_and_what_cannot_be_split_is_not() {
    let issuer = Mock::start().await;
    let rig = splitting(&issuer, "", "").await;
    let headers = [("content-type", "application/json"), ("www-authenticate", "Basic")];
    issuer.answer("/oauth/token", 401, &headers, r#"{"error":"invalid_client"}"#);
    let refusal = rig.http().post("/token").await;
    assert_eq!(
        (refusal.outcome().as_str(), refusal.header("www-authenticate")),
        ("401 invalid_client", "Basic")
    );

    issuer.answer("/oauth/token", 200, &[], &format!("access_token={}", alice()));
    rig.http().post("/token").await.assert_status(502);
    for token in ["opaque".into(), jwt::unsigned(&claims(json!({})))] {
        assert!(!obtain(&rig, &issuer, &token).await.assert_status(502).body.contains(&token));
    }
    rig.get("/token").await.assert_status(404);
}

#[tokio::test]
async fn the_relay_and_its_store_are_bounded() {
    let issuer = Mock::start().await;
    let rig = splitting(&issuer, "split_token_bytes = 400", "[limits]\nbody_bytes = 40").await;
    rig.http().post("/token").body("text/plain", "x".repeat(41)).await.assert_status(413);
    obtain(&rig, &issuer, &alice()).await.ok();
    let later = token(json!({"exp": NOW + 7200}));
    obtain(&rig, &issuer, &later).await.assert_status(503);
    assert_eq!(rig.outcome(signature(&alice())).await, "200");
    rig.pass(HOUR);
    obtain(&rig, &issuer, &later).await.ok();
}

#[tokio::test]
async fn an_api_that_is_listed_must_exist() {
    let rig = splitting(&Mock::start().await, "", "").await;
    assert_contains(
        &rig.fault_of(classic(json!({"api_id": "renamed"}))).await,
        "gateway.split_tokens[0].apis: ",
    );
}

#[tokio::test]
async fn another_host_does_not_get_the_whole_token() {
    let issuer = Mock::start().await;
    let other = Upstream::start(None).await;
    let whole = alice();
    let rig = splitting(&issuer, "", "").await;
    obtain(&rig, &issuer, &whole).await.ok();
    let rules =
        [rewrite("far", &format!("http://{}/a", other.address)), rewrite("again", "tyk://self/$1")];
    rig.switch_to(with_paths(json!({"url_rewrites": rules}))).await;
    for (path, is_sent) in [("again/a", true), ("far/a", false), ("again/far/a", false)] {
        let seen = rig.get(&format!("/orders/{path}")).bearer(signature(&whole)).await.ok();
        assert_eq!(seen.to_string().contains(&whole), is_sent, "{path}");
    }
}
