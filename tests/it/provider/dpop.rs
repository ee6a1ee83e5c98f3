//! Tokens bound to a key (RFC 9449).

use crate::support::*;

const BAD_PROOF: &str = "400 invalid_dpop_proof";

fn userinfo_proof(site: &Site, key: &Key, token: &str) -> String {
    key.proof(&proof_claims(site.now(), "GET", &site.url("/oauth/userinfo"), Some(token)))
}

#[tokio::test]
async fn a_bound_token_of_either_format_works_only_with_its_key() {
    let postern = Postern::start(&client("vault", "access_token_format = 'opaque'")).await;
    let (key, thief) = (Key::generate("ES256"), Key::generate("ES256"));
    for app in [postern.app("shop"), postern.app("vault")] {
        let tokens = app.redeem(&app.code(&[]).await, &[]).proving(&postern, &key).await.ok();
        let (token, userinfo) = (tokens.text("access_token"), postern.get("/oauth/userinfo"));
        let described = app.introspect(token).await.ok();
        assert_eq!([&tokens["token_type"], &described["token_type"]], ["DPoP", "DPoP"]);
        assert_eq!(described["cnf"], json!({"jkt": key.thumbprint()}));

        let proven = userinfo.clone().bound(token, &userinfo_proof(&postern, &key, token));
        proven.clone().await.ok();
        let with_scheme =
            |scheme| userinfo.clone().header("authorization", &format!("{scheme} {token}"));
        with_scheme("dPoP").header("dpop", &userinfo_proof(&postern, &key, token)).await.ok();
        for (request, expected) in [
            (proven, "401 invalid_dpop_proof"),
            (with_scheme("DPoP"), "401 invalid_dpop_proof"),
            (
                userinfo.clone().bound(token, &userinfo_proof(&postern, &key, "another")),
                "401 invalid_dpop_proof",
            ),
            (
                userinfo.clone().bound(token, &userinfo_proof(&postern, &thief, token)),
                "401 invalid_token",
            ),
        ] {
            let reply = request.await;
            assert_eq!(reply.outcome(), expected);
            assert!(reply.header("www-authenticate").starts_with("DPoP error="), "{reply:?}");
        }
        for as_bearer in [
            with_scheme("Bearer"),
            with_scheme("Bearer").header("dpop", &userinfo_proof(&postern, &key, token)),
            postern.post("/oauth/userinfo").form(&[("access_token", token)]),
        ] {
            assert_eq!(as_bearer.await.outcome(), "401 invalid_token");
        }
    }
}

#[tokio::test]
async fn a_bearer_token_does_not_pass_as_a_bound_one() {
    let (postern, key) = (Postern::start("").await, Key::generate("ES256"));
    let tokens = postern.app("shop").sign_in(&[]).await;
    let token = tokens.text("access_token");
    let request =
        postern.get("/oauth/userinfo").bound(token, &userinfo_proof(&postern, &key, token));
    assert_eq!(
        (tokens.text("token_type"), request.await.outcome().as_str()),
        ("Bearer", "401 invalid_token")
    );
}

#[tokio::test]
async fn each_fault_of_a_proof_is_refused_and_costs_no_code() {
    let (postern, key) = (Postern::start("").await, Key::generate("ES256"));
    let (shop, now, url) = (postern.app("shop"), postern.now(), postern.url("/oauth/token"));
    let code = shop.code(&[]).await;
    let sound = || proof_claims(now, "POST", &url, None);
    let header = json!({"typ": "dpop+jwt", "jwk": key.jwk()});
    let changed = |changes| key.sign_with(header.with(changes), &sound());
    let mut proofs = vec![
        "not a JWT".to_owned(),
        jwt::unsigned(&sound()),
        changed(json!({"typ": "JWT"})),
        changed(json!({"jwk": null})),
        changed(json!({"jwk": Key::generate("ES256").jwk()})),
        changed(json!({"jwk": key.jwk().with(json!({"d": jwt::encode(&key.private)}))})),
        Key::secret("HS256", [7; 32])
            .sign_with(header.with(json!({"jwk": {"kty": "oct"}})), &sound()),
    ];
    for changes in [
        json!({"htm": "GET"}),
        json!({"htm": "post"}),
        json!({"htu": postern.url("/oauth/par")}),
        json!({"htu": "https://elsewhere.example/oauth/token"}),
        json!({"htu": null}),
        json!({"iat": now - 61}),
        json!({"iat": now + 31}),
        json!({"iat": "now"}),
        json!({"jti": null}),
        json!({"jti": "x".repeat(257)}),
    ] {
        proofs.push(key.proof(&sound().with(changes)));
    }
    for proof in proofs {
        assert_eq!(
            shop.redeem(&code, &[]).header("dpop", &proof).await.outcome(),
            BAD_PROOF,
            "{proof}"
        );
    }
    let twice = shop.redeem(&code, &[]).proving(&postern, &key).proving(&postern, &key);
    assert_eq!(twice.await.outcome(), BAD_PROOF);
    for changes in
        [json!({"iat": now - 60}), json!({"iat": now + 30}), json!({"htu": format!("{url}?a=1#b")})]
    {
        shop.client_credentials(&[]).header("dpop", &key.proof(&sound().with(changes))).await.ok();
    }
    shop.redeem(&code, &[]).proving(&postern, &key).await.ok();
}

#[tokio::test]
async fn a_proof_works_once_across_nodes() {
    let (postern, key) = (Postern::start("").await, Key::generate("ES256"));
    let (other, proof) = (postern.second_node().await, postern.proof(&key, "/oauth/token"));
    let at = |site: &Site| site.app("shop").client_credentials(&[]).header("dpop", &proof);
    only_winner(&race((0..10).flat_map(|_| [at(&postern), at(&other)])).await, BAD_PROOF);
    postern.pass(60).await;
    assert_eq!(at(&postern).await.outcome(), BAD_PROOF);
}

#[tokio::test]
async fn a_refused_request_stores_nothing_and_a_repeated_one_revokes_nothing() {
    let (postern, key) = (Postern::start("").await, Key::generate("ES256"));
    let spa = postern.public_app("spa");
    let guess = spa.refresh(&json!({"refresh_token": "x"}), &[]).proving(&postern, &key);
    assert_eq!(guess.await.outcome(), "400 invalid_grant");
    assert_eq!(postern.home.database.count("spent_ids").await, 0);

    let captured = spa.redeem(&spa.code(&[]).await, &[]).proving(&postern, &key);
    let tokens = captured.clone().await.ok();
    assert_eq!(captured.await.outcome(), BAD_PROOF);
    spa.refresh(&tokens, &[]).proving(&postern, &key).await.ok();
}

#[tokio::test]
async fn dpop_jkt_commits_a_code_to_a_key() {
    let (postern, key) = (Postern::start("").await, Key::generate("ES256"));
    let (shop, jkt) = (postern.app("shop"), key.thumbprint());
    let redeem = shop.redeem(&shop.code(&[("dpop_jkt", &jkt)]).await, &[]);
    for request in [redeem.clone(), redeem.clone().proving(&postern, &Key::generate("ES256"))] {
        assert_eq!(request.await.outcome(), "400 invalid_grant");
    }
    redeem.proving(&postern, &key).await.ok();
    for changes in [
        [("dpop_jkt", "short"), ("response_type", "code")],
        [("dpop_jkt", &jkt), ("response_type", "token")],
    ] {
        assert_eq!(shop.first_page(&changes).await.error(), "invalid_request");
    }
}

#[tokio::test]
async fn only_a_public_clients_refresh_token_is_bound() {
    let postern = Postern::start("").await;
    let (key, other) = (Key::generate("ES256"), Key::generate("ES256"));
    let (spa, shop) = (postern.public_app("spa"), postern.app("shop"));
    let first = spa.redeem(&spa.code(&[]).await, &[]).proving(&postern, &key).await.ok();
    let second = spa.refresh(&first, &[]).proving(&postern, &key).await.ok();
    postern.pass(MINUTE).await;
    // The first is spent. Replaying it without the key must not end the rightful holder's grant.
    for tokens in [&first, &second] {
        for request in
            [spa.refresh(tokens, &[]), spa.refresh(tokens, &[]).proving(&postern, &other)]
        {
            assert_eq!(request.await.outcome(), "400 invalid_grant");
        }
    }
    spa.refresh(&second, &[]).proving(&postern, &key).await.ok();

    let tokens = shop.redeem(&shop.code(&[]).await, &[]).proving(&postern, &key).await.ok();
    let renewed = shop.refresh(&tokens, &[]).proving(&postern, &other).await.ok();
    assert_eq!(access_claims(&renewed)["cnf"]["jkt"], other.thumbprint());
}

#[tokio::test]
async fn binding_a_stolen_refresh_token_does_not_hide_its_replay() {
    let postern = Postern::start("").await;
    let (spa, key) = (postern.public_app("spa"), Key::generate("ES256"));
    // Within the grace, after it, and after the token's row is gone.
    for (pause, refreshes) in [(0, 1), (MINUTE, 1), (MINUTE, 3)] {
        let first = spa.redeem(&spa.code(&[]).await, &[]).await.ok();
        let stolen = spa.refresh(&first, &[]).await.ok();
        let mut latest = stolen.clone();
        for _ in 0..refreshes {
            latest = spa.refresh(&latest, &[]).proving(&postern, &key).await.ok();
            // A token that is not spent shows no theft.
            assert_eq!(spa.refresh(&latest, &[]).await.outcome(), "400 invalid_grant");
            postern.pass(pause).await;
        }
        assert_eq!(spa.refresh(&stolen, &[]).await.outcome(), "400 invalid_grant");
        let reply = spa.refresh(&latest, &[]).proving(&postern, &key).await;
        assert_eq!(reply.outcome(), "400 invalid_grant");
    }
}

#[tokio::test]
async fn a_client_can_be_held_to_bound_tokens() {
    let strict = "dpop_bound_access_tokens = true";
    let mut postern =
        Postern::start(&client("bank", &format!("{strict}\nresponse_types = ['code']"))).await;
    let request = postern.app("bank").client_credentials(&[]);
    assert_eq!(request.clone().await.outcome(), "400 invalid_request");
    request.proving(&postern, &Key::generate("ES256")).await.ok();
    assert_contains(&postern.refusal_of(&client("bank", strict)).await, "cannot be bound");
}
