//! Each way in which an answer can come, and each way to an upstream.

use super::*;

pub const TABLE: [(&str, &[&str]); 3] = [
    (
        "authorization_endpoint",
        &["id_token", "id_token token", "code id_token", "code id_token token"],
    ),
    ("token_endpoint", &["code", "code id_token", "code token", "code id_token token"]),
    ("userinfo", &["code", "id_token token", "code id_token", "code token", "code id_token token"]),
];

#[tokio::test]
async fn claims_come_from_where_they_are_set_to_in_every_response_type() {
    let (upstream, mut postern) = start("").await;
    for ((source, kinds), name) in TABLE.into_iter().zip(["Front", "Back", "UserInfo"]) {
        for kind in kinds {
            let settings = format!("claims_from = {source:?}\nresponse_type = {kind:?}");
            postern.reconfigure(&upstream.entry("corp", &settings)).await;
            let before = ["/token", "/userinfo"].map(|path| upstream.requests_to(path).len());
            let mut visit = upstream.visit(&postern, &[]).await;
            assert_eq!(visit.request["response_type"], *kind);
            let tokens = upstream.finish(&mut visit).await;
            assert_eq!(postern.verify(tokens.text("id_token")).await["name"], name, "{settings}");

            let redeems = kind.contains("code") && source != "authorization_endpoint";
            assert_eq!(
                upstream.requests_to("/token").len() - before[0],
                usize::from(redeems),
                "{settings}"
            );
            let bearers: Vec<_> = upstream.requests_to("/userinfo")[before[1]..]
                .iter()
                .map(|it| it.headers()["authorization"].clone())
                .collect();
            let expected = format!("Bearer {}", if redeems { BACK_TOKEN } else { FRONT_TOKEN });
            assert_eq!(
                bearers,
                Vec::from_iter((source == "userinfo").then_some(expected)),
                "{settings}"
            );
        }
    }
}

#[tokio::test]
async fn userinfo_alone_is_enough_where_no_id_token_comes() {
    let (upstream, postern) = start("claims_from = 'userinfo'\nuserinfo_method = 'POST'").await;
    let mut visit = PendingLogin { back: Value::Null, ..upstream.visit(&postern, &[]).await };
    assert_eq!(jwt::claims(upstream.finish(&mut visit).await.text("id_token"))["name"], "UserInfo");
    assert_eq!(upstream.requests_to("/userinfo")[0].method(), "POST");
}

#[tokio::test]
async fn signed_userinfo_is_verified() {
    let (upstream, postern) = start("claims_from = 'userinfo'").await;
    let claims = json!({"sub": "u-1", "iss": upstream.issuer(), "aud": OUR_ID});
    for (token, kind) in [
        (Key::generate("ES256").sign(&claims), "notice"),
        (upstream.key.sign(&claims.with(json!({"aud": "another"}))), "notice"),
        (upstream.key.sign(&claims.with(json!({"iss": "https://other.example"}))), "notice"),
        (upstream.key.sign(&claims), "question"),
    ] {
        let mut visit = upstream.visit(&postern, &[]).await;
        let request = upstream.way_back(&visit);
        upstream.mock.answer("/userinfo", 200, &[("content-type", "application/jwt")], &token);
        assert_eq!(visit.browser.follow(request).await.kind(), kind);
    }
}

#[tokio::test]
async fn an_answer_in_the_fragment_is_posted_back_by_a_page() {
    let (upstream, postern) =
        start("claims_from = 'authorization_endpoint'\nresponse_mode = 'fragment'").await;
    let mut visit = upstream.visit(&postern, &[]).await;
    assert!(!visit.request.has("response_mode"));
    let callback = visit.callback().to_owned();
    let relay = visit.browser.open(&callback).await;
    let answer = upstream.prepare(&visit);
    let answer: Vec<_> =
        answer.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
    assert_eq!(visit.browser.submit(&relay, &answer).await.kind(), "question");
}

#[tokio::test]
async fn the_request_can_be_posted() {
    let (upstream, postern) = start("authorization_method = 'POST'").await;
    let mut browser = postern.browser();
    let page = browser.open(&postern.app("shop").url(&[("idp_hint", "corp")])).await;
    assert_eq!(page.callback().mode, "form_post");
    assert!(upstream.finish(&mut upstream.receive(browser, &page)).await.has("id_token"));
}

#[tokio::test]
async fn akanas_callbacks_can_be_chosen_also_under_an_issuer_with_a_path() {
    let upstream = Upstream::start().await;
    for path in ["/oauth/auz/grants/provider/authcomplete", "/api/login/ssoLogin"] {
        let entry =
            upstream.entry("corp", &format!("callback = {path:?}\nresponse_mode = 'form_post'"));
        let postern =
            Postern::start(&format!("issuer = \"http://localhost:{{port}}/id\"\n{entry}")).await;
        let mut visit = upstream.visit(&postern, &[]).await;
        assert_eq!(visit.callback(), postern.url(path));
        assert!(upstream.finish(&mut visit).await.has("id_token"));
    }
}

#[tokio::test]
async fn the_login_page_has_a_button_for_each_upstream_that_is_not_hidden() {
    let upstream = Upstream::start().await;
    let entries = [("zeta", "name = '<b>Zeta</b>'"), ("corp", ""), ("quiet", "hidden = true")];
    let postern = Postern::start(&entries.map(|(id, it)| upstream.entry(id, it)).concat()).await;
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[("idp_hint", "nobody")])).await;
    let buttons: Vec<_> = login.tags("a").iter().map(|link| link.text("id").to_owned()).collect();
    assert_eq!(
        (login.kind(), buttons),
        ("login", vec!["upstream-zeta".into(), "upstream-corp".into()])
    );
    assert!(login.tags("b").is_empty());

    let link = login.element("upstream-corp").unwrap().text("href").to_owned();
    postern.browser().open(&link).await.assert_notice(403);
    browser.open(&link.replace("=corp", "=gone")).await.assert_notice(400);
    let departure = browser.open(&link).await;
    assert!(upstream.finish(&mut upstream.receive(browser, &departure)).await.has("id_token"));
    assert_contains(upstream.visit(&postern, &[("idp_hint", "quiet")]).await.callback(), "/quiet/");
}

#[tokio::test]
async fn without_passwords_the_only_upstream_is_gone_to_at_once() {
    let (upstream, mut postern) = start("").await;
    let mut browser = postern.browser();
    let by_password = postern.app("shop").sign_in(&[]).await;
    let login = browser.open(&postern.app("shop").url(&[])).await;
    postern.reconfigure(&format!("passwords = false\n{}", upstream.entry("corp", ""))).await;
    postern.app("shop").refresh(&by_password, &[]).await.assert_error(400, "invalid_grant");
    let departure = browser.log_in(&login, "alice").await;
    let tokens = upstream.finish(&mut upstream.receive(browser, &departure)).await;
    assert_ne!(
        jwt::claims(tokens.text("id_token"))["sub"],
        jwt::claims(by_password.text("id_token"))["sub"]
    );

    let both = [upstream.entry("corp", ""), upstream.entry("other", "")].concat();
    postern.reconfigure(&format!("passwords = false\n{both}")).await;
    let page = postern.app("shop").first_page(&[]).await;
    assert_eq!((page.tags("form").len(), page.tags("a").len()), (0, 2));
}

#[tokio::test]
async fn the_providers_own_pages_sign_in_through_an_upstream() {
    let (upstream, postern) = start("relay_client_id = true\nrelay_redirect_uri = true").await;
    let mut browser = postern.browser();
    let login = browser.open("/account").await;
    let departure = browser.open(login.element("upstream-corp").unwrap().text("href")).await;
    let mut visit = upstream.receive(browser, &departure);
    assert_eq!(visit.request["client_id"], OUR_ID);
    assert_contains(&upstream.answer(&mut visit).await.body, "corp:carol@corp.example");
}

#[tokio::test]
async fn a_hint_is_not_met_by_a_session_from_elsewhere() {
    let (upstream, postern) = start("").await;
    let (mut browser, shop) = (postern.browser(), postern.app("shop"));
    shop.sign_in_with(&mut browser, "alice", &[]).await;
    let departure = browser.open(&shop.url(&[("idp_hint", "corp")])).await;
    let mut visit = upstream.receive(browser, &departure);
    upstream.finish(&mut visit).await;
    assert!(visit.browser.open(&shop.url(&[("idp_hint", "corp")])).await.granted().has("code"));
}

#[tokio::test]
async fn a_sign_in_begun_on_one_node_ends_on_another() {
    let (upstream, postern) = start("response_mode = 'form_post'").await;
    let other = postern.second_node().await;
    let mut visit = upstream.visit(&postern, &[]).await;
    visit.browser.site = other.site.clone();
    assert!(upstream.finish(&mut visit).await.has("id_token"));
}

#[tokio::test]
async fn cancelling_at_the_upstream_leads_back_to_where_the_person_came_from() {
    let (upstream, postern) = start("").await;
    let cancelled =
        json!({"code": null, "error": "access_denied", "error_description": "<i>no</i>"});
    let mut visit = upstream.visit(&postern, &[]).await;
    visit.answer = visit.answer.with(cancelled.clone());
    assert_eq!(upstream.answer(&mut visit).await.error(), "access_denied");

    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[])).await;
    let departure = browser.open(login.element("upstream-corp").unwrap().text("href")).await;
    let mut visit = upstream.receive(browser, &departure);
    visit.answer = visit.answer.with(cancelled);
    let page = upstream.answer(&mut visit).await;
    page.assert_notice(403);
    let back = page.element("back").unwrap();
    assert!(visit.browser.go_through(back.text("href"), "alice").await.granted().has("code"));
}
