//! JWK sets: merging, caching, refetching and outages.

use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;

use super::rig::*;

const UNAVAILABLE: &str = "503 Signing keys are unavailable";

struct Issuer {
    mock: Mock,
    key: Key,
}

impl Issuer {
    async fn start() -> Self {
        let mut issuer = Self { mock: Mock::start().await, key: Key::generate("ES256") };
        issuer.rotate();
        issuer
    }

    fn rotate(&mut self) {
        self.key = Key::generate("ES256");
        self.mock.json("/jwks", &self.key.jwks());
    }

    fn entry(&self) -> Value {
        json!({"url": self.mock.url("/jwks")})
    }

    fn token(&self) -> String {
        self.key.sign(&claims(json!({"iss": self.mock.url("")})))
    }

    fn fetches(&self) -> usize {
        self.mock.requests().len()
    }
}

fn trusting(entries: &[Value]) -> Value {
    oas(json!({"signingMethod": "ecdsa", "jwksURIs": entries}))
}

#[tokio::test]
async fn a_source_may_be_a_url_in_base64_or_plain() {
    let issuer = Issuer::start().await;
    for source in [base64(issuer.mock.url("/jwks")), issuer.mock.url("/jwks")] {
        let rig =
            Rig::serving(classic(json!({"jwt_signing_method": "ecdsa", "jwt_source": source})))
                .await;
        assert_eq!(rig.outcome(&issuer.token()).await, "200");
    }
}

fn without_kid(key: &Key) -> String {
    key.sign_with(json!({"kid": null}), &claims(json!({})))
}

#[tokio::test]
async fn a_token_without_kid_passes_where_one_key_of_a_set_fits() {
    let (first, second) = (Issuer::start().await, Issuer::start().await);
    let other_kind = Key::generate("ES384").jwk();
    second.mock.json("/jwks", &json!({"keys": [other_kind, second.key.jwk()]}));
    let rig = Rig::serving(trusting(&[first.entry(), second.entry()])).await;
    for issuer in [&first, &second] {
        assert_eq!(rig.outcome(&without_kid(&issuer.key)).await, "200");
    }
    assert_eq!([first.fetches(), second.fetches()], [1, 1]);
    let misnamed = first.key.sign_with(json!({"kid": "another"}), &claims(json!({})));
    for token in [without_kid(&Key::generate("ES256")), misnamed] {
        assert_eq!(rig.outcome(&token).await, NOT_AUTHORIZED);
    }
    first.mock.json("/jwks", &json!({"keys": [first.key.jwk(), Key::generate("ES256").jwk()]}));
    rig.pass(240);
    assert_eq!(rig.outcome(&without_kid(&first.key)).await, NOT_AUTHORIZED);
}

#[tokio::test]
async fn a_key_without_kid_is_found_and_its_replacement_is_fetched() {
    let mut issuer = Issuer::start().await;
    let publish = |issuer: &Issuer| {
        issuer.mock.json("/jwks", &json!({"keys": [issuer.key.jwk().with(json!({"kid": null}))]}))
    };
    publish(&issuer);
    let rig = Rig::serving(trusting(&[issuer.entry()])).await;
    let old = without_kid(&issuer.key);
    assert_eq!([rig.outcome(&old).await, rig.outcome(&issuer.token()).await], ["200", "200"]);
    issuer.rotate();
    publish(&issuer);
    assert_eq!(rig.outcome(&without_kid(&issuer.key)).await, "200");
    for _ in 0..3 {
        assert_eq!(rig.outcome(&old).await, NOT_AUTHORIZED);
    }
    assert_eq!(issuer.fetches(), 2);
}

#[tokio::test]
async fn check_warns_of_an_api_whose_issuers_can_name_the_same_caller() {
    let rig = Rig::stopped().await;
    let set = |url: &str, issuer: &str| json!({"url": format!("https://{url}"), "issuer": issuer});
    let providers = ["a.example", "b.example"].map(|name| json!({"issuer": name}));
    let openid =
        json!({"enable_jwt": null, "use_openid": true, "openid_options": {"providers": providers}});
    for (api, warns) in [
        (oas(json!({"allowedIssuers": ["a", "b"]})), true),
        (trusting(&[set("a.example", ""), set("b.example", "")]), true),
        (classic(openid), true),
        (oas(json!({"allowedIssuers": ["a"]})), false),
        (trusting(&[set("a.example/1", "a"), set("a.example/2", "a")]), false),
    ] {
        rig.api(&api);
        let output = rig.home.run("check").await;
        assert_eq!(output.ok().contains(r#""orders" trusts several issuers"#), warns, "{api}");
    }
}

#[tokio::test]
async fn each_set_is_fetched_at_load_and_kept_for_its_own_time() {
    let (brief, usual) = (Issuer::start().await, Issuer::start().await);
    let rig =
        Rig::serving(trusting(&[brief.entry().with(json!({"cacheTimeout": "1m"})), usual.entry()]))
            .await;
    eventually(async || ([brief.fetches(), usual.fetches()] == [1, 1]).then_some(())).await;
    assert_eq!(rig.outcome(&brief.token()).await, "200");
    for (seconds, issuer, fetches) in
        [(59, &brief, 1), (1, &brief, 2), (179, &usual, 1), (1, &usual, 2)]
    {
        rig.pass(seconds);
        assert_eq!(
            (rig.outcome(&issuer.token()).await.as_str(), issuer.fetches()),
            ("200", fetches)
        );
    }
}

#[tokio::test]
async fn a_withdrawn_key_ends_a_token_that_was_verified_before() {
    let mut issuer = Issuer::start().await;
    let rig = Rig::start(trusting(&[issuer.entry()]), json!({}), "jwks.cache.timeout = 30").await;
    let old = issuer.token();
    assert_eq!(rig.outcome(&old).await, "200");
    issuer.rotate();
    rig.pass(29);
    assert_eq!(rig.outcome(&old).await, "200");
    rig.pass(1);
    assert_eq!(rig.outcome(&old).await, NOT_AUTHORIZED);
}

#[tokio::test]
async fn a_storm_of_unknown_kids_costs_one_fetch_in_ten_seconds() {
    let mut issuer = Issuer::start().await;
    let rig = Rig::serving(trusting(&[issuer.entry()])).await;
    issuer.rotate();
    assert_eq!((rig.outcome(&issuer.token()).await.as_str(), issuer.fetches()), ("200", 2));

    let unknown = |number| {
        format!(
            "{}.e30.AA",
            jwt::encode(json!({"alg": "ES256", "kid": format!("{number}")}).to_string())
        )
    };
    for fetches in [2, 3] {
        let replies = race((0..100).map(|number| rig.call(&unknown(number)))).await;
        assert!(replies.iter().all(|reply| reply.outcome() == NOT_AUTHORIZED));
        assert_eq!(
            (rig.outcome(&issuer.token()).await.as_str(), issuer.fetches()),
            ("200", fetches)
        );
        rig.pass(10);
    }
}

#[tokio::test]
async fn ten_thousand_unknown_kids_cost_one_fetch_and_hold_up_no_valid_token() {
    let issuer = Issuer::start().await;
    let rig = Rig::serving(trusting(&[issuer.entry()])).await;
    let client = Client::builder(TokioExecutor::new()).build_http();
    for batch in 0..100 {
        let call = |number: usize| {
            let header = json!({"alg": "ES256", "kid": format!("{batch}-{number}")});
            let token = format!("Bearer {}.e30.AA", jwt::encode(header.to_string()));
            let request = http::Request::get(format!("http://{}/orders/", rig.http().address));
            client.request(request.header("authorization", token).body(String::new()).unwrap())
        };
        let replies: tokio::task::JoinSet<_> = (0..100).map(call).collect();
        let fresh = issuer.key.sign(&claims(json!({"jti": batch.to_string()})));
        assert_eq!(rig.outcome(&fresh).await, "200");
        assert!(replies.join_all().await.into_iter().all(|reply| reply.unwrap().status() == 403));
    }
    assert_eq!(issuer.fetches(), 2);
}

#[tokio::test]
async fn a_flush_discards_the_keys_of_one_api_or_of_all() {
    let mut issuer = Issuer::start().await;
    let rig = Rig::serving(trusting(&[issuer.entry()])).await;
    for route in ["/tyk/cache/jwks/orders", "/tyk/cache/jwks"] {
        let old = issuer.token();
        issuer.rotate();
        rig.control("DELETE", "/tyk/cache/jwks/unknown").await.ok();
        assert_eq!(rig.outcome(&old).await, "200");
        assert_eq!(rig.control("DELETE", route).await.ok()["message"], "cache invalidated");
        assert_eq!(
            [rig.outcome(&old).await, rig.outcome(&issuer.token()).await],
            [NOT_AUTHORIZED, "200"]
        );
    }
}

#[tokio::test]
async fn the_last_good_keys_bridge_an_outage_for_an_hour() {
    let issuer = Issuer::start().await;
    let rig = Rig::serving(trusting(&[issuer.entry()])).await;
    let token = issuer.key.sign(&json!({"sub": "alice"}));
    issuer.mock.answer("/jwks", 200, &[], "<html>");
    rig.pass(240 + HOUR - 1);
    assert_eq!(rig.outcome(&token).await, "200");
    rig.pass(1);
    let refusal = rig.call(&token).await;
    assert_eq!((refusal.outcome().as_str(), refusal.header("retry-after")), (UNAVAILABLE, "1"));

    issuer.mock.json("/jwks", &issuer.key.jwks());
    rig.pass(30);
    assert_eq!(rig.outcome(&token).await, "200");
}

#[tokio::test]
async fn a_set_that_is_down_stops_neither_the_start_nor_the_other_sets() {
    let (down, up) = (Issuer::start().await, Issuer::start().await);
    down.mock.answer("/jwks", 500, &[], "");
    let rig = Rig::serving(trusting(&[down.entry(), up.entry()])).await;
    assert_eq!(
        [rig.outcome(&up.token()).await, rig.outcome(&down.token()).await],
        ["200", UNAVAILABLE]
    );
    assert_eq!(rig.outcome("not.a.token").await, NOT_AUTHORIZED);
}

#[tokio::test]
async fn one_issuers_key_cannot_sign_for_another() {
    let (one, other) = (Issuer::start().await, Issuer::start().await);
    let names = [one.mock.url(""), other.mock.url("")];
    let by_url = json!({"jwksURIs": [one.entry(), other.entry()], "allowedIssuers": names});
    let by_name =
        json!({"jwksURIs": [one.entry().with(json!({"issuer": names[0]})), other.entry()]});
    for scheme in [by_url, by_name] {
        let rig = Rig::serving(oas(scheme)).await;
        assert_eq!(
            [rig.outcome(&one.token()).await, rig.outcome(&other.token()).await],
            ["200", "200"]
        );
        let forged = jwt::tampered(&one.token(), json!({"iss": names[1]}));
        assert_eq!(rig.outcome(&forged).await, NOT_AUTHORIZED);
        let crossed = one.key.sign(&claims(json!({"iss": names[1]})));
        assert_eq!(
            rig.outcome(&crossed).await,
            format!("401 Key not authorized: invalid issuer claim: {}", names[1])
        );
    }
}

#[tokio::test]
async fn a_published_key_is_never_an_hmac_key() {
    let issuer = Issuer::start().await;
    let secret = Key::generate("HS256");
    issuer.mock.json("/jwks", &json!({"keys": [issuer.key.jwk(), {"kty": "oct", "kid": secret.kid, "k": jwt::encode(&secret.private)}]}));
    let rig = Rig::serving(oas(json!({"jwksURIs": [issuer.entry()]}))).await;
    assert_eq!(rig.outcome(&issuer.token()).await, "200");
    rig.call(&secret.sign(&claims(json!({})))).await.assert_status(403);
    let fault =
        rig.fault_of(oas(json!({"jwksURIs": [issuer.entry()], "signingMethod": "hmac"}))).await;
    assert_contains(&fault, "signingMethod: a JWK set is public");
}
