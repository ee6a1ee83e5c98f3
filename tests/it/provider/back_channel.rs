//! Logout tokens (OpenID Connect Back-Channel Logout).

use crate::support::*;

fn receiver(id: &str, url: &str) -> String {
    client(id, &format!("backchannel_logout_uri = {url:?}"))
}

/// Signs in and out, and gives the claims of the ID token.
async fn in_and_out(app: &App) -> Value {
    let (mut browser, tokens) = app.signed_in_browser().await;
    browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await.assert_notice(200);
    assert!(!browser.is_signed_in_at(app).await);
    jwt::claims(tokens.text("id_token"))
}

/// The logout tokens so far, once no attempt is under way or due.
async fn settled(postern: &Postern, mock: &Mock) -> Vec<String> {
    let now = postern.now();
    // An attempt under way holds its notice for exactly a minute.
    let busy = format!(
        "outbox WHERE kind = 'logout' AND expires_at > {now} AND (due_at <= {now} OR due_at = {now} + 60)"
    );
    postern.tick().await;
    eventually(async || (postern.home.database.count(&busy).await == 0).then_some(())).await;
    mock.requests()
        .iter()
        .map(|it| it.body().strip_prefix("logout_token=").unwrap().to_owned())
        .collect()
}

#[tokio::test]
async fn the_token_is_posted_alone_over_tls_1_3_and_names_the_session() {
    let (authority, mut postern) = (Authority::new(), Postern::stopped().await);
    let mock = Mock::start_tls(&authority).await;
    let url = mock.answer("/cb", 200, &[], "") + "?logout=backchannel";
    postern.home.write("ca.pem", authority.pem());
    postern.configure(
        &[
            "outbound.ca_file = 'ca.pem'".into(),
            receiver("wiki", &url),
            receiver("unused", &url),
            cast(),
        ]
        .concat(),
    );
    postern.restart().await;

    let id_token = in_and_out(&postern.app("wiki")).await;
    let [token] = &settled(&postern, &mock).await[..] else { panic!("{:?}", mock.requests()) };
    let request = &mock.requests()[0];
    assert_eq!(format!("{} {}", request.method(), request.uri()), "POST /cb?logout=backchannel");
    assert_eq!(request.headers()["content-type"], "application/x-www-form-urlencoded");
    assert_eq!(Jwt::parse(token).header["typ"], "logout+jwt");
    let claims = postern.verify(token).await;
    let expected = json!({
        "iss": postern.issuer, "aud": "wiki", "sub": id_token["sub"], "sid": id_token["sid"],
        "iat": postern.now(), "exp": postern.now() + 120, "jti": claims.text("jti"),
        "events": {"http://schemas.openid.net/event/backchannel-logout": {}},
    });
    assert_eq!(claims, expected);
}

#[tokio::test]
async fn a_failed_delivery_is_retried_with_a_fresh_token_across_a_restart_and_by_one_node() {
    let mock = Mock::start().await;
    let mut postern = Postern::start(&receiver("wiki", &mock.answer("/out", 503, &[], ""))).await;
    in_and_out(&postern.app("wiki")).await;
    assert_eq!(settled(&postern, &mock).await.len(), 1);

    postern.restart().await;
    let second = postern.second_node().await;
    mock.answer("/out", 204, &[], "");
    postern.clock.advance(std::time::Duration::from_secs(HOUR));
    tokio::join!(postern.tick(), second.tick());
    let tokens = settled(&postern, &mock).await;
    assert_eq!(postern.verify(&tokens[1]).await["iat"], postern.now());
    postern.pass(HOUR).await;
    assert_eq!(mock.requests().len(), 2);
}

#[tokio::test]
async fn retries_slow_down_and_end_after_a_day_or_a_400() {
    let mock = Mock::start().await;
    let postern = Postern::start(&receiver("wiki", &mock.answer("/out", 500, &[], ""))).await;
    in_and_out(&postern.app("wiki")).await;
    settled(&postern, &mock).await;
    for _ in 0..15 {
        postern.pass(1).await;
    }
    assert_eq!(mock.requests().len(), 5, "after 0, 1, 3, 7 and 15 seconds");
    for pause in [DAY - 16, 2 * HOUR] {
        postern.pass(pause).await;
        assert_eq!(mock.requests().len(), 6);
    }
    assert_eq!(postern.home.database.count("outbox WHERE kind = 'logout'").await, 0);

    mock.answer("/out", 400, &[], "");
    in_and_out(&postern.app("wiki")).await;
    settled(&postern, &mock).await;
    postern.pass(HOUR).await;
    assert_eq!(mock.requests().len(), 7);
}

#[tokio::test]
async fn a_receiver_that_hangs_holds_up_neither_the_person_nor_the_others() {
    let (silent, mock) = (Mock::start().await, Mock::start().await);
    let clients =
        receiver("a", &silent.hang("/out")) + &receiver("b", &mock.answer("/out", 200, &[], ""));
    let postern = Postern::start(&format!("limits.fetch_timeout = '1h'\n{clients}")).await;
    let (mut browser, tokens) = postern.app("a").signed_in_browser().await;
    postern.app("b").sign_in_with(&mut browser, "alice", &[]).await;
    browser.log_out(&[("id_token_hint", tokens.text("id_token"))]).await.assert_notice(200);
    eventually(async || mock.requests().pop().and(silent.requests().pop())).await;
    postern.app("a").sign_in(&[]).await;
}

#[tokio::test]
async fn apps_also_hear_when_another_person_signs_in_or_the_user_is_disabled_or_deleted() {
    let mock = Mock::start().await;
    let postern = Postern::start(&receiver("wiki", &mock.answer("/out", 200, &[], ""))).await;
    postern.home.run_with(&["user", "add", "carol", "--password-stdin"], &[], PASSWORD).await.ok();
    let (wiki, mut sids) = (postern.app("wiki"), Vec::new());
    for (username, command) in
        [("alice", ""), ("alice", "user disable alice"), ("carol", "user delete carol")]
    {
        let mut browser = postern.browser();
        let tokens = wiki.sign_in_with(&mut browser, username, &[]).await;
        sids.push(jwt::claims(tokens.text("id_token"))["sid"].clone());
        if command.is_empty() {
            postern.app("shop").sign_in_with(&mut browser, "bob", &[("prompt", "login")]).await;
        } else {
            postern.run(command).await.ok();
            postern.catch_up().await;
        }
        let heard = settled(&postern, &mock).await;
        assert_eq!(
            heard.iter().map(|token| jwt::claims(token)["sid"].clone()).collect::<Vec<_>>(),
            sids
        );
    }
}

#[tokio::test]
async fn copying_an_apps_redirect_uri_does_not_earn_its_subjects() {
    let mock = Mock::start().await;
    let postern = Postern::start(&[OPEN, LOOPBACK].concat()).await;
    let url = mock.answer("/out", 200, &[], "");
    for (uri, learns) in [("https://shop.example/cb", false), ("http://localhost/cb", true)] {
        let (app, _) = postern
            .registered(json!({"redirect_uris": [uri], "backchannel_logout_uri": url}))
            .await;
        let id_token = in_and_out(&app).await;
        let claims = jwt::claims(settled(&postern, &mock).await.last().unwrap());
        assert_eq!(claims["sid"], id_token["sid"]);
        assert_eq!(claims.get("sub"), learns.then_some(&id_token["sub"]));
    }
}
