//! Bound tokens at the gateway (RFC 9449 §7).

use super::pair::*;
use super::rig::*;

const URL: &str = "https://api.example/orders/items";
pub const REPLAYED: &str = "401 Key not authorized: DPoP proof is refused: its jti was used before";

pub struct Holder {
    key: Key,
    token: String,
}

impl Holder {
    pub fn new() -> Self {
        let key = Key::generate("ES256");
        Self { token: token(json!({"cnf": {"jkt": key.thumbprint()}})), key }
    }

    pub fn proof(&self, changes: Value) -> String {
        self.key.proof(&proof_claims(NOW, "GET", URL, Some(&self.token)).with(changes))
    }

    pub fn call(&self, rig: &Rig, changes: Value) -> Request {
        self.presenting(rig, &self.proof(changes))
    }

    pub fn presenting(&self, rig: &Rig, proof: &str) -> Request {
        rig.http().get(&format!("{URL}?page=2")).bound(&self.token, proof)
    }
}

#[tokio::test]
async fn the_providers_bound_tokens_of_either_format_need_their_proof_at_every_gateway() {
    let (pair, key) = (
        Pair::start(&client("vault", "access_token_format = 'opaque'")).await,
        Key::generate("ES256"),
    );
    for id in ["shop", "vault"] {
        let tokens =
            pair.postern.app(id).client_credentials(&[]).proving(&pair.postern, &key).await.ok();
        let token = tokens.text("access_token");
        for gateway in pair.gateways() {
            let proof = key.proof(&proof_claims(pair.postern.now(), "GET", URL, Some(token)));
            gateway.get(URL).bound(token, &proof).await.ok();
        }
        assert_eq!(pair.outcome(&tokens).await, "401 Key not authorized: token is bound to a key");
    }
}

#[tokio::test]
async fn a_cached_verdict_spares_no_check_of_the_proof() {
    let (rig, holder) = (Rig::serving(classic(json!({}))).await, Holder::new());
    holder.call(&rig, json!({})).await.ok();
    let (get, thief) =
        (rig.http().get(URL), Holder { token: holder.token.clone(), ..Holder::new() });
    let mut refused = vec![
        (
            get.clone().bearer(&holder.token).header("dpop", &holder.proof(json!({}))),
            "invalid_token",
        ),
        (get.clone().header("authorization", &holder.token), "invalid_token"),
        (get.clone().bound(&alice(), &holder.proof(json!({}))), "invalid_token"),
        (thief.call(&rig, json!({})), "invalid_token"),
        (get.header("authorization", &format!("DPoP {}", holder.token)), "invalid_dpop_proof"),
    ];
    for changes in [
        json!({"htm": "POST"}),
        json!({"htu": "https://api.example/orders/other"}),
        json!({"htu": "https://other.example/orders/items"}),
        json!({"htu": "https://api.example:8443/orders/items"}),
        json!({"ath": null}),
        json!({"iat": NOW - 61}),
    ] {
        refused.push((holder.call(&rig, changes), "invalid_dpop_proof"));
    }
    for (request, error) in refused {
        let reply = request.await;
        assert_contains(
            reply.assert_status(401).header("www-authenticate"),
            &format!(r#"DPoP error="{error}", algs="#),
        );
    }
    assert_eq!(rig.upstream.requests(), 1);
}

#[tokio::test]
async fn a_binding_that_cannot_be_checked_is_refused() {
    let (rig, mut holder) = (Rig::serving(classic(json!({}))).await, Holder::new());
    holder.token = token(json!({"cnf": {"jkt": holder.key.thumbprint(), "x5t#S256": "x"}}));
    assert_eq!(
        holder.call(&rig, json!({})).await.outcome(),
        "401 Key not authorized: token is bound to a key"
    );
}

#[tokio::test]
async fn a_proof_works_once_for_as_long_as_it_could_pass() {
    let (rig, holder) = (Rig::serving(classic(json!({}))).await, Holder::new());
    let call = holder.call(&rig, json!({"iat": NOW + 30}));
    only_winner(&race(vec![call.clone(); 20]).await, REPLAYED);
    rig.reload().await.unwrap();
    rig.pass(90);
    assert_eq!(call.clone().await.outcome(), REPLAYED);
    rig.pass(1);
    assert_contains(&call.await.outcome(), "its iat");
}

#[tokio::test]
async fn listed_origins_outrank_the_host_header_and_only_a_proxy_may_forward_one() {
    let (mut rig, holder) = (Rig::serving(classic(json!({}))).await, Holder::new());
    let elsewhere =
        |rig: &Rig| holder.call(rig, json!({"htu": "https://outer.example/orders/items"}));
    let forwarded = |rig: &Rig| elsewhere(rig).header("x-forwarded-host", "outer.example");
    forwarded(&rig).await.assert_status(401);

    rig.home.write(
        "postern.toml",
        format!("trusted_proxies = ['127.0.0.1']\n{}", rig.home.read("postern.toml")),
    );
    rig.restart().await;
    forwarded(&rig).await.ok();
    forwarded(&rig).header("x-forwarded-proto", "http").await.assert_status(401);

    rig.configure("origins = ['https://outer.example']");
    rig.restart().await;
    elsewhere(&rig).await.ok();
    holder.call(&rig, json!({})).await.assert_status(401);
    rig.configure("origins = ['https://outer.example/orders']");
    assert_contains(&rig.try_restart().await.unwrap_err(), "an origin has no path");
}

#[tokio::test]
async fn one_caller_cannot_take_the_room_for_everyones_proofs() {
    let rig = Rig::start(classic(json!({})), json!({}), "dpop_proof_bytes = 1024").await;
    let mut holder = Holder::new();
    let captured = holder.call(&rig, json!({}));
    for status in [200, 401, 401] {
        captured.clone().await.assert_status(status);
    }
    for (name, expected) in [
        ("alice", [200, 429, 429]),
        ("b", [200, 200, 429]),
        ("c", [200, 200, 429]),
        ("d", [200, 200, 429]),
        ("e", [503, 503, 429]),
    ] {
        holder.token = token(json!({"sub": name, "cnf": {"jkt": holder.key.thumbprint()}}));
        for status in expected {
            holder.call(&rig, json!({})).await.assert_status(status);
        }
    }
}
