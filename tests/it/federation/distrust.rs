//! An upstream that is wrong, and answers that are misplaced, sign nobody in.

use super::*;

#[tokio::test]
async fn a_faulty_id_token_signs_nobody_in() {
    let (upstream, postern) = start("").await;
    let now = postern.now();
    for changes in [
        json!({"nonce": "another"}),
        json!({"nonce": null}),
        json!({"aud": "another"}),
        json!({"aud": null}),
        json!({"aud": [OUR_ID, "another"]}),
        json!({"azp": "another"}),
        json!({"iss": "https://other.example"}),
        json!({"iss": format!("{}/", upstream.issuer())}),
        json!({"exp": now - 30}),
        json!({"exp": null}),
        json!({"iat": null}),
        json!({"iat": now + 31}),
        json!({"nbf": now + 31}),
        json!({"auth_time": "yesterday"}),
        json!({"sub": null}),
        json!({"sub": "a\u{0}b"}),
        json!({"sub": "x".repeat(256)}),
        json!({"at_hash": "another"}),
    ] {
        upstream.assert_refuses(&postern, changes, 400).await;
    }
    assert_eq!(postern.run("user list --json").await.json().as_array().unwrap().len(), 2);
    let at_the_edge =
        json!({"aud": [OUR_ID, "another"], "azp": OUR_ID, "exp": now - 29, "iat": now + 30});
    assert_eq!(upstream.sign_in(&postern, at_the_edge).await["name"], "Back");
}

#[tokio::test]
async fn only_the_upstreams_own_signature_counts() {
    let (upstream, postern) = start("claims_from = 'authorization_endpoint'").await;
    let impostor = Key { kid: upstream.key.kid.clone(), ..Key::generate("ES256") };
    let public_as_secret = Key::secret("HS256", upstream.key.jwk().to_string());
    let forgeries: [&dyn Fn(&Value) -> String; 7] = [
        &|claims| impostor.sign(claims),
        &|claims| impostor.sign_with(json!({"kid": null, "jwk": impostor.jwk()}), claims),
        &|claims| public_as_secret.sign(claims),
        &|claims| Key::secret("HS512", OUR_SECRET).sign(claims),
        &|claims| upstream.key.sign_with(json!({"typ": "at+jwt"}), claims),
        &jwt::unsigned,
        &|_| "a.b.c.d.e".into(),
    ];
    for forge in forgeries {
        let mut visit = upstream.visit(&postern, &[]).await;
        visit.answer["id_token"] = forge(&visit.front).into();
        upstream.answer(&mut visit).await.assert_notice(400);
        visit.assert_nobody_is_signed_in().await;
    }
    let mut visit = PendingLogin {
        key: Key::secret("HS256", OUR_SECRET),
        ..upstream.visit(&postern, &[]).await
    };
    assert!(upstream.finish(&mut visit).await.has("id_token"));
}

#[tokio::test]
async fn the_parts_of_a_hybrid_answer_must_agree() {
    let (upstream, postern) =
        start("claims_from = 'userinfo'\nresponse_type = 'code id_token token'").await;
    let faults: [fn(&mut PendingLogin); 11] = [
        |visit| visit.userinfo["sub"] = "u-2".into(),
        |visit| visit.userinfo = json!({"name": "Nobody"}),
        |visit| visit.back["sub"] = "u-2".into(),
        |visit| visit.back["nonce"] = "another".into(),
        |visit| visit.front["nonce"] = "another".into(),
        |visit| visit.front = visit.front.with(json!({"c_hash": null})),
        |visit| visit.front = visit.front.with(json!({"at_hash": null})),
        |visit| visit.front = Value::Null,
        |visit| visit.answer["code"] = "another".into(),
        |visit| visit.answer["access_token"] = "another".into(),
        |visit| visit.answer["iss"] = "https://other.example".into(),
    ];
    for fault in faults {
        let mut visit = upstream.visit(&postern, &[]).await;
        fault(&mut visit);
        upstream.answer(&mut visit).await.assert_notice(400);
        visit.assert_nobody_is_signed_in().await;
    }
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "UserInfo");
}

#[tokio::test]
async fn an_id_token_is_required_and_can_be_pinned_to_an_algorithm() {
    let (upstream, postern) = start("id_token_signed_response_alg = 'ES256'").await;
    let mut visit = PendingLogin { back: Value::Null, ..upstream.visit(&postern, &[]).await };
    upstream.answer(&mut visit).await.assert_notice(400);
    let mut visit = PendingLogin {
        key: Key::secret("HS256", OUR_SECRET),
        ..upstream.visit(&postern, &[]).await
    };
    upstream.answer(&mut visit).await.assert_notice(400);
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
}

#[tokio::test]
async fn swapped_callbacks_send_no_code_anywhere() {
    let (corp, other) = (Upstream::start().await, Upstream::start().await);
    let postern =
        Postern::start(&[corp.entry("corp", ""), other.entry("other", "")].concat()).await;
    let mut visit = corp.visit(&postern, &[]).await;
    visit.request["redirect_uri"] = postern.url("/signin/upstream/other/callback").into();
    corp.answer(&mut visit).await.assert_notice(400);
    visit.assert_nobody_is_signed_in().await;
    assert!(corp.requests_to("/token").is_empty() && other.requests_to("/token").is_empty());
    assert_eq!(corp.sign_in(&postern, json!({})).await["name"], "Back");
}

#[tokio::test]
async fn an_answer_must_name_its_issuer_where_that_is_promised_or_the_callback_is_shared() {
    for is_shared in [true, false] {
        let (corp, other) = (Upstream::start().await, Upstream::start().await);
        let callback = if is_shared { "callback = '/api/login/ssoLogin'" } else { "" };
        corp.publish(json!({"authorization_response_iss_parameter_supported": !is_shared}));
        let postern = Postern::start(
            &[corp.entry("corp", callback), other.entry("other", callback)].concat(),
        )
        .await;
        for (issuer, kind) in
            [(None, "notice"), (Some(other.issuer()), "notice"), (Some(corp.issuer()), "question")]
        {
            assert!(corp.requests_to("/token").is_empty());
            let mut visit = corp.visit(&postern, &[]).await;
            visit.answer = visit.answer.with(json!({"iss": issuer}));
            assert_eq!(corp.answer(&mut visit).await.kind(), kind);
        }
    }
}

#[tokio::test]
async fn state_is_bound_to_the_browser_that_left() {
    for mode in ["query", "form_post"] {
        let (upstream, postern) = start(&format!("response_mode = {mode:?}")).await;
        let mut visit = upstream.visit(&postern, &[]).await;
        let mut victim =
            PendingLogin { browser: upstream.visit(&postern, &[]).await.browser, ..visit.clone() };
        upstream.answer(&mut victim).await.assert_notice(403);
        victim.assert_nobody_is_signed_in().await;

        let state = visit.request.text("state").to_owned();
        for wrong in
            [format!("{state}x"), state.split('.').next().unwrap().into(), "unknown".into()]
        {
            let mut visit = PendingLogin {
                answer: visit.answer.with(json!({"state": wrong})),
                ..visit.clone()
            };
            upstream.answer(&mut visit).await.assert_notice(400);
        }
        assert!(upstream.finish(&mut visit).await.has("id_token"));
    }
}

#[tokio::test]
async fn whoever_began_a_sign_in_cannot_collect_the_answer_that_another_browser_posted() {
    let (upstream, postern) = start("response_mode = 'form_post'").await;
    let mut visit = upstream.visit(&postern, &[]).await;
    let pickup = upstream.way_back(&visit).await.header("location").to_owned();
    let (without_secret, _) = pickup.rsplit_once('=').unwrap();
    visit.browser.open(&format!("{without_secret}=guess")).await.assert_notice(400);
    visit.assert_nobody_is_signed_in().await;
    assert_eq!(visit.browser.open(&pickup).await.kind(), "question");
}

#[tokio::test]
async fn of_many_callbacks_at_once_one_redeems_the_code() {
    let (upstream, postern) = start("").await;
    let other = postern.second_node().await;
    let visit = upstream.visit(&postern, &[]).await;
    let mut elsewhere = visit.clone();
    elsewhere.browser.site = other.site.clone();
    let replies =
        race([&visit, &elsewhere].repeat(10).into_iter().map(|it| upstream.way_back(it))).await;
    assert_eq!(
        sorted(replies.iter().map(|reply| reply.status)),
        [vec![303], vec![400; 19]].concat()
    );
    assert_eq!(upstream.requests_to("/token").len(), 1);
}

#[tokio::test]
async fn an_answer_is_no_good_late_or_at_another_provider() {
    let upstream = Upstream::start().await;
    let twin = provider(
        "http://twin.localhost",
        &[upstream.entry("corp", ""), client("shop", "")].concat(),
    );
    let postern = Postern::start_bare(&[cast(), upstream.entry("corp", ""), twin].concat()).await;
    let twin = postern.at("http://twin.localhost");
    let mut visit = upstream.visit(&postern, &[]).await;
    let mut crossed = visit.clone();
    crossed.request["redirect_uri"] = twin.url("/signin/upstream/corp/callback").into();
    upstream.answer(&mut crossed).await.assert_notice(400);
    postern.pass(30 * MINUTE).await;
    upstream.answer(&mut visit).await.assert_notice(400);
    assert!(upstream.requests_to("/token").is_empty());
    assert_ne!(
        upstream.sign_in(&postern, json!({})).await["sub"],
        upstream.sign_in(&twin, json!({})).await["sub"]
    );
}

#[tokio::test]
async fn strangers_cannot_pile_up_answers() {
    let upstream = Upstream::start().await;
    let entry = upstream.entry("corp", "response_mode = 'form_post'");
    let postern = Postern::start(&format!("limits.logins_per_address = 4\n{entry}")).await;
    for (length, status) in [(70_000, 413), (100, 303)] {
        let mut visit = upstream.visit(&postern, &[]).await;
        visit.answer["padding"] = "x".repeat(length).into();
        upstream.way_back(&visit).await.assert_status(status);
    }
    for _ in 0..6 {
        let mut visit = upstream.visit(&postern, &[]).await;
        visit.answer = json!({"state": visit.request["state"], "error": "server_error"});
        upstream.answer(&mut visit).await;
    }
    let database = &postern.home.database;
    assert_eq!((database.count("tickets").await, database.count("spent_ids").await), (4, 0));
    upstream.sign_in(&postern, json!({})).await;
}
