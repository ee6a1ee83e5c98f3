//! Pushed authorization requests (RFC 9126).

use crate::support::*;

#[tokio::test]
async fn every_kind_of_client_can_push_and_only_what_was_pushed_counts() {
    let key = Key::generate("ES256");
    let postern = Postern::start(&key_client("robot", &key, "")).await;
    for app in
        [postern.app("shop"), postern.public_app("spa"), postern.app("robot").signing_with(&key)]
    {
        let reply = app.push(&[]).await;
        assert_eq!(reply.assert_status(201).json()["expires_in"], 90);
        assert_eq!(reply.header("cache-control"), "no-store");
        let url = app.url_of_pushed(&reply.json())
            + "&state=forged&scope=email&redirect_uri=https://evil.example/";
        let callback = postern.browser().go_through(&url, "alice").await.callback();
        assert_eq!(
            (callback.uri, callback.params.text("state")),
            (app.redirect_uri.clone(), "the-state")
        );
        assert_eq!(app.redeem(callback.params.text("code"), &[]).await.ok()["scope"], "openid");
    }
}

#[tokio::test]
async fn credentials_are_needed_unless_no_code_is_asked_for() {
    let postern =
        Postern::start(&client("strict", "require_pushed_authorization_requests = true")).await;
    let implicit = [("response_type", "id_token"), ("response_mode", "form_post")];
    let secretless = postern.public_app("shop");
    let url = secretless.pushed_url(&implicit).await;
    assert!(postern.browser().go_through(&url, "alice").await.granted().has("id_token"));
    for request in [
        secretless.push(&[]),
        secretless.push(&[("response_type", "code id_token")]),
        secretless.using(Auth::Basic("wrong".into())).push(&implicit),
        postern.public_app("strict").push(&implicit),
        postern.app("shop").push(&[("client_id", "spa")]),
    ] {
        assert_eq!(request.await.outcome(), "401 invalid_client");
    }
}

#[tokio::test]
async fn an_apps_server_is_not_rationed_like_one_visitor_and_unopened_requests_free_their_room() {
    let postern = Postern::start("limits.logins_per_address = 1\nlimits.pending_logins = 4").await;
    let (shop, spa) = (postern.app("shop"), postern.public_app("spa"));
    let mut urls = Vec::new();
    for app in [&spa, &spa, &shop, &shop, &shop, &shop] {
        urls.push(app.pushed_url(&[]).await);
    }
    for (url, status) in urls.iter().zip([400, 200, 400, 200, 200, 200]) {
        postern.browser().open(url).await.assert_status(status);
    }
    postern.pass(150).await;
    shop.push(&[]).await.assert_status(201);
    assert_eq!(postern.home.database.count("tickets").await, 1);
}

#[tokio::test]
async fn a_faulty_request_is_refused_when_it_is_pushed() {
    let postern = Postern::start("").await;
    for (change, error) in [
        (("redirect_uri", "https://evil.example/cb"), "invalid_request"),
        (("scope", "admin"), "invalid_scope"),
        (("response_type", "nothing"), "unsupported_response_type"),
        (("request_uri", "urn:ietf:params:oauth:request_uri:x"), "invalid_request"),
        (("request", "not.a.jwt"), "invalid_request_object"),
    ] {
        postern.app("shop").push(&[change]).await.assert_error(400, error);
    }
    let without_pkce =
        postern.public_app("spa").push(&[("code_challenge", ""), ("code_challenge_method", "")]);
    without_pkce.await.assert_error(400, "invalid_request");
    assert_eq!(postern.get("/oauth/par").await.assert_status(405).header("allow"), "POST");
}

#[tokio::test]
async fn beside_a_request_object_no_other_parameter_counts() {
    let key = Key::generate("ES256");
    let postern = Postern::start(&key_client("robot", &key, "")).await;
    let robot = postern.app("robot").signing_with(&key);
    let object = key.sign(
        &json!({"response_type": "code", "redirect_uri": robot.redirect_uri, "scope": "openid"}),
    );
    let url = robot.pushed_url(&[("request", &object), ("state", "outside")]).await;
    assert!(!postern.browser().go_through(&url, "alice").await.granted().has("state"));
}

#[tokio::test]
async fn a_request_uri_is_its_clients_and_opens_for_ninety_seconds() {
    let postern = Postern::start(&provider("http://localhost:{port}/acme", &cast())).await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let pushed = shop.push(&[]).await.json();
    for other in [postern.public_app("spa"), shop.at(&postern.at(&postern.url("/acme")))] {
        browser.open(&other.url_of_pushed(&pushed)).await.assert_notice(400);
    }
    postern.pass(89).await;
    let login = browser.open(&shop.url_of_pushed(&pushed)).await;
    postern.pass(1).await;
    browser.open(&shop.url_of_pushed(&pushed)).await.assert_notice(400);
    postern.pass(20 * MINUTE).await;
    let question = browser.log_in(&login, "alice").await;
    browser.allow(&question).await.granted();
}

#[tokio::test]
async fn it_is_spent_by_an_answer_and_not_by_a_page() {
    let postern = Postern::start("").await;
    for decision in ["deny", "allow"] {
        let (url, mut browser) = (postern.app("shop").pushed_url(&[]).await, postern.browser());
        let (first, second) = (browser.open(&url).await, browser.open(&url).await);
        let questions =
            [browser.log_in(&first, "alice").await, browser.log_in(&second, "alice").await];
        browser.submit(&questions[0], &[("decision", decision)]).await.callback();
        browser.allow(&questions[1]).await.assert_notice(400);
        browser.open(&url).await.assert_notice(400);
    }
}

#[tokio::test]
async fn of_many_uses_at_once_on_two_nodes_one_gets_a_code() {
    let postern = Postern::start("").await;
    let (shop, other) = (postern.app("shop"), postern.second_node().await);
    let (browser, url) = (shop.signed_in_browser().await.0, shop.pushed_url(&[]).await);
    let mut elsewhere = browser.clone();
    elsewhere.site = other.site.clone();
    let replies =
        race((0..10).flat_map(|_| [browser.request("GET", &url), elsewhere.request("GET", &url)]))
            .await;
    let statuses = sorted(
        replies.iter().map(|reply| (reply.status, reply.header("location").contains("code="))),
    );
    assert_eq!(statuses, [vec![(303, true)], vec![(400, false); 19]].concat());
}

#[tokio::test]
async fn a_client_can_be_held_to_pushing() {
    let postern =
        Postern::start(&client("strict", "require_pushed_authorization_requests = true")).await;
    let strict = postern.app("strict");
    assert_eq!(strict.first_page(&[]).await.error(), "invalid_request");
    postern.browser().go_through(&strict.pushed_url(&[]).await, "alice").await.granted();
}

#[tokio::test]
async fn a_proof_with_the_push_commits_the_code_to_its_key() {
    let postern = Postern::start("").await;
    let (shop, key, other) = (postern.app("shop"), Key::generate("ES256"), Key::generate("ES256"));
    let push = |changes| shop.push(changes).header("dpop", &postern.proof(&key, "/oauth/par"));
    let mismatch = other.thumbprint();
    let named = [("dpop_jkt", mismatch.as_str())];
    push(&named).await.assert_error(400, "invalid_dpop_proof");
    let url = shop.url_of_pushed(&push(&[]).await.json());
    let redeem =
        shop.redeem(postern.browser().go_through(&url, "alice").await.granted().text("code"), &[]);
    redeem.clone().proving(&postern, &other).await.assert_error(400, "invalid_grant");
    redeem.proving(&postern, &key).await.ok();
}

#[tokio::test]
async fn strangers_cannot_fill_the_database_with_pushes() {
    let postern = Postern::start("limits.pending_logins = 2").await;
    let (spa, key) = (postern.public_app("spa"), Key::generate("ES256"));
    for _ in 0..3 {
        let push = spa.push(&[]).header("dpop", &postern.proof(&key, "/oauth/par"));
        push.clone().await.assert_status(201);
        push.await.assert_error(400, "invalid_dpop_proof");
    }
    let database = &postern.home.database;
    assert_eq!((database.count("tickets").await, database.count("spent_ids").await), (2, 0));
    assert_eq!(postern.app("shop").first_page(&[]).await.kind(), "login");
}
