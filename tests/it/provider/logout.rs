//! Signing out (OpenID Connect RP-Initiated Logout, Front-Channel Logout and Session Management).

use crate::support::*;

const BYE: (&str, &str) = ("post_logout_redirect_uri", "https://wiki.example/bye");

async fn serving(more: &str) -> (Postern, App) {
    let wiki = client("wiki", &format!("post_logout_redirect_uris = [{:?}]", BYE.1));
    let postern = Postern::start(&(wiki + more)).await;
    let wiki = postern.app("wiki");
    (postern, wiki)
}

fn hint(tokens: &Value) -> (&str, &str) {
    ("id_token_hint", tokens.text("id_token"))
}

#[tokio::test]
async fn a_hint_ends_the_login_and_returns_with_the_state_and_nothing_else() {
    let (postern, wiki) = serving("").await;
    for state in ["a b+c&d=e#f%20~!*'();:@$,/?[]", ""] {
        let (mut browser, tokens) = wiki.signed_in_browser().await;
        let mut with_the_old_cookie = browser.clone();
        postern.pass(HOUR).await;
        let callback = browser.log_out(&[hint(&tokens), BYE, ("state", state)]).await.callback();
        let expected = if state.is_empty() { json!({}) } else { json!({"state": state}) };
        assert_eq!((callback.uri.as_str(), callback.params), (BYE.1, expected));
        assert!(!with_the_old_cookie.is_signed_in_at(&wiki).await);
        assert!(browser.cookies.keys().all(|name| !name.contains("session")));
        assert_eq!(browser.log_out(&[hint(&tokens), BYE]).await.header("location"), BYE.1);
    }
}

#[tokio::test]
async fn it_ends_this_browsers_grants_except_offline_ones() {
    let (postern, wiki) = serving("").await;
    let shop = postern.app("shop");
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let online = shop.sign_in_with(&mut browser, "alice", &[]).await;
    let offline =
        shop.sign_in_with(&mut browser, "alice", &[("scope", "openid offline_access")]).await;
    let code = browser.open(&shop.url(&[])).await.granted();
    let (mut elsewhere, of_elsewhere) = shop.signed_in_browser().await;

    assert_contains(&browser.log_out(&[hint(&tokens)]).await.assert_status(200).body, "signed out");
    shop.refresh(&online, &[]).await.assert_error(400, "invalid_grant");
    shop.redeem(code.text("code"), &[]).await.assert_error(400, "invalid_grant");
    postern.userinfo_for(&online).await.assert_error(401, "invalid_token");
    shop.refresh(&offline, &[]).await.ok();
    shop.refresh(&of_elsewhere, &[]).await.ok();
    assert!(elsewhere.is_signed_in_at(&shop).await);
}

#[tokio::test]
async fn a_faulty_request_gets_a_page_and_signs_nobody_out() {
    let (postern, wiki) = serving("").await;
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let (hint, Jwt { header, claims, .. }) = (hint(&tokens), Jwt::parse(tokens.text("id_token")));
    let of_shop = postern.app("shop").sign_in_with(&mut browser, "alice", &[]).await;
    for request in [
        &[hint, (BYE.0, "https://other.example/bye")][..],
        &[hint, (BYE.0, "https://wiki.example/bye?foo=bar")],
        &[hint, (BYE.0, "https://wiki.example/bye/..;/x")],
        &[hint, (BYE.0, &wiki.redirect_uri)],
        &[hint, BYE, BYE],
        &[hint, BYE, ("client_id", "shop")],
        &[hint, BYE, ("state", &"s".repeat(8 * 1024 + 1))],
        &[(hint.0, of_shop.text("id_token")), BYE],
        &[(hint.0, &jwt::unsigned(&claims)), BYE],
        &[(hint.0, &Key::generate("RS256").sign_with(header, &claims)), BYE],
        &[("client_id", "nobody"), BYE],
        &[BYE],
    ] {
        let page = browser.log_out(request).await;
        page.assert_notice(400);
        assert!(page.element("continue").is_none());
    }
    assert!(browser.is_signed_in_at(&wiki).await);
}

#[tokio::test]
async fn without_a_hint_from_this_very_login_the_person_is_asked() {
    let (_postern, wiki) = serving("").await;
    let of_another_login = wiki.sign_in(&[]).await;
    for (request, way_back) in [
        (&[][..], ""),
        (&[("state", "only")], ""),
        (&[("client_id", "wiki"), BYE, ("state", "s")], "https://wiki.example/bye?state=s"),
        (&[("client_id", "wiki"), ("logout_hint", "guessed")], ""),
        (&[hint(&of_another_login), BYE], BYE.1),
    ] {
        let (mut browser, _) = wiki.signed_in_browser().await;
        let question = browser.log_out(request).await;
        browser.submit(&question, &[("decision", "deny")]).await.assert_notice(200);
        assert!(browser.is_signed_in_at(&wiki).await);
        let last = browser.allow(&question).await;
        assert_eq!(last.header("location"), way_back);
        assert!(!way_back.is_empty() || last.body.contains("signed out"));
        assert!(!browser.is_signed_in_at(&wiki).await);
    }
}

#[tokio::test]
async fn the_confirmation_cannot_be_forged_or_redirected() {
    let (postern, wiki) = serving("").await;
    let ((mut browser, _), (mut stranger, _)) =
        (wiki.signed_in_browser().await, wiki.signed_in_browser().await);
    let (question, strangers) = (browser.log_out(&[]).await, stranger.log_out(&[]).await);
    let (allow, form) = (("decision", "allow"), question.form());
    let elsewhere = encode(&[("client_id", "wiki"), BYE]);
    for forged in [
        browser.submission(&strangers, &[allow]),
        browser.submission(&question, &[allow, ("form_token", "")]),
        browser.submission(&question, &[allow, ("interaction", &elsewhere)]),
        browser
            .request("POST", &form.action)
            .header("origin", "https://other.example")
            .form(&[form.fields(), vec![allow]].concat()),
    ] {
        Page(forged.await).assert_notice(403);
    }
    let without_cookies = postern.post(&form.action).form(&[allow]);
    assert_eq!(browser.follow(without_cookies).await.kind(), "question");
    assert!(browser.is_signed_in_at(&wiki).await);
}

#[tokio::test]
async fn it_may_be_posted_from_the_apps_own_site() {
    let (postern, wiki) = serving("").await;
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let posted = postern.post("/oauth/logout").header("origin", "https://wiki.example");
    assert_eq!(browser.follow(posted.form(&[hint(&tokens), BYE])).await.header("location"), BYE.1);
    assert!(!browser.is_signed_in_at(&wiki).await);
}

#[tokio::test]
async fn the_last_page_loads_the_front_channel_uri_of_each_app_that_took_part() {
    let entry = |id: &str| {
        client(id, &format!("frontchannel_logout_uri = 'https://{id}.example/out?own=1'"))
    };
    let (postern, wiki) = serving(&["a", "b", "unused"].map(entry).concat()).await;
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let mut expected = Vec::new();
    for id in ["a", "b"] {
        let answer = browser
            .go_through(&postern.app(id).url(&[("response_type", "id_token")]), "alice")
            .await;
        let claims = jwt::claims(answer.granted().text("id_token"));
        let query = encode(&[("iss", &postern.issuer), ("sid", claims.text("sid"))]);
        expected.push(format!("https://{id}.example/out?own=1&{query}"));
    }
    let page = browser.log_out(&[hint(&tokens), BYE, ("state", "'\"><")]).await;
    assert_eq!(
        page.tags("iframe").iter().map(|frame| frame.text("src")).collect::<Vec<_>>(),
        expected
    );
    assert_contains(
        page.header("content-security-policy"),
        "frame-src https://a.example https://b.example",
    );
    let way_back = format!("{}?state=%27%22%3E%3C", BYE.1);
    assert!(page.tags("meta").iter().any(|meta| meta["content"] == format!("0;url={way_back}")));
    assert_eq!(page.element("continue").unwrap()["href"], way_back);
    assert!(!browser.is_signed_in_at(&wiki).await);
}

#[tokio::test]
async fn the_session_frame_says_unchanged_until_the_login_ends_in_any_way() {
    let (postern, wiki) = serving("").await;
    let frame = postern.browser().open(&postern.endpoint("check_session_iframe").await).await;
    assert_contains(frame.header("content-security-policy"), "frame-ancestors *");
    assert_eq!(frame.header("x-frame-options"), "");
    let status = frame.tags("html")[0].text("data-status").to_owned();
    for ending in ["logout", "another person", "expiry", "idleness", "everybody", "disabling"] {
        let (mut browser, tokens) = wiki.signed_in_browser().await;
        let answer = browser.open(&wiki.url(&[])).await.granted();
        let sound = [
            ("client_id", "wiki"),
            ("origin", "https://wiki.example"),
            ("session_state", answer.text("session_state")),
        ];
        let ask = |browser: &Browser, changes: Fields<'_>| {
            browser
                .request("GET", &format!("{status}?{}", encode(&overlaid(&sound, changes))))
                .header("origin", "https://wiki.example")
        };
        let reply = ask(&browser, &[]).await;
        assert_eq!([&reply.body, reply.header("access-control-allow-origin")], ["unchanged", ""]);
        for change in
            [("origin", "https://other.example"), ("client_id", "shop"), ("session_state", "x")]
        {
            assert_eq!(ask(&browser, &[change]).await.body, "error");
        }
        assert_eq!(ask(&postern.browser(), &[]).await.body, "error");
        match ending {
            "logout" => drop(browser.log_out(&[hint(&tokens)]).await),
            "another person" => {
                drop(wiki.sign_in_with(&mut browser, "bob", &[("prompt", "login")]).await)
            }
            "expiry" => postern.pass(12 * HOUR).await,
            "idleness" => postern.pass(2 * HOUR).await,
            "everybody" => drop(postern.run("user sign-out-everybody --yes").await.ok().to_owned()),
            _ => drop(postern.run("user disable alice").await),
        }
        assert_eq!(ask(&browser, &[]).await.body, "changed", "{ending}");
    }
}

#[tokio::test]
async fn one_person_can_sign_out_of_many_browsers_at_once() {
    let postern = Postern::start("").await;
    let mut requests = Vec::new();
    for _ in 0..8 {
        let mut browser = postern.browser();
        let tokens = postern.app("shop").sign_in_with(&mut browser, "alice", &[]).await;
        requests.push(
            browser.request(
                "GET",
                &format!("/oauth/logout?id_token_hint={}", tokens.text("id_token")),
            ),
        );
    }
    assert!(race(requests).await.iter().all(|reply| reply.status == 200));
    assert_eq!(postern.home.database.count("sessions").await, 0);
}
