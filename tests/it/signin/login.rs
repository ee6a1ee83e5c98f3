//! The login page and the session that it starts.

use crate::support::*;

#[tokio::test]
async fn the_page_is_one_plain_labelled_form_with_its_own_assets() {
    let postern = Postern::start(&client("wiki", "client_name = 'Team Wiki'")).await;
    let page = postern.app("wiki").first_page(&[]).await;
    assert_contains(&page.assert_status(200).body, "Team Wiki");
    assert!(page.form().action.starts_with('/'));
    for (id, autocomplete) in [("username", "username webauthn"), ("password", "current-password")]
    {
        let input = page.element(id).unwrap();
        assert_eq!([&input["name"], &input["autocomplete"]], [id, autocomplete]);
        assert!(page.tags("label").iter().any(|label| label["for"] == id));
    }
    let tags = page.tags("*");
    let assets: Vec<_> =
        tags.iter().filter_map(|tag| tag["src"].as_str().or(tag["href"].as_str())).collect();
    assert!(assets.len() >= 2);
    for asset in assets {
        assert!(asset.starts_with('/') && !asset.starts_with("//"), "{asset}");
        postern.get(asset).await.assert_status(200);
    }
}

#[tokio::test]
async fn names_ignore_case_and_passwords_do_not() {
    let postern = Postern::start("").await;
    for (username, password, next) in [
        (" ALICE ", PASSWORD, "question"),
        ("ａｌｉｃｅ", PASSWORD, "question"),
        ("alice", &PASSWORD.to_uppercase(), "login"),
        ("alice", &format!("{PASSWORD} "), "login"),
        ("alice", "", "login"),
        ("alice", &PASSWORD_HASH, "login"),
        ("alice-id", PASSWORD, "login"),
        ("", PASSWORD, "login"),
    ] {
        let mut browser = postern.browser();
        let login = browser.open(&postern.app("shop").url(&[])).await;
        let page = browser.submit(&login, &[("username", username), ("password", password)]).await;
        assert_eq!(page.kind(), next, "{username:?} with {password:?}");
    }
}

#[tokio::test]
async fn unknown_and_disabled_users_look_like_a_wrong_password() {
    let postern = Postern::start("").await;
    postern.run("user disable bob").await.ok();
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[])).await;
    let mut answers = Vec::new();
    for (username, password) in
        [("alice", "not-the-password"), ("nobody", PASSWORD), ("bob", PASSWORD)]
    {
        let page = browser.submit(&login, &[("username", username), ("password", password)]).await;
        assert_eq!(page.element("problem").unwrap()["role"], "alert");
        assert!(!page.body.contains(password));
        let header_names: Vec<_> = page.headers.keys().cloned().collect();
        answers.push((
            page.status,
            header_names,
            page.body.replace(&format!("\"{username}\""), ""),
        ));
    }
    assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:#?}");
    assert_eq!(browser.log_in(&login, "alice").await.kind(), "question");
}

#[tokio::test]
async fn cookies_are_host_bound_and_secure_except_over_loopback_http() {
    for (issuer, is_secure) in [("https://login.example/auth", true), ("http://localhost:1", false)]
    {
        let postern = Postern::start(&format!("issuer = {issuer:?}")).await;
        let mut browser = postern.browser();
        let login = browser.open(&postern.app("shop").url(&[])).await;
        let signed_in =
            browser.submission(&login, &[("username", "alice"), ("password", PASSWORD)]).await;
        signed_in.assert_status(303);
        for cookie in [login.header("set-cookie"), signed_in.header("set-cookie")] {
            let attributes: Vec<_> = cookie.split("; ").collect();
            assert!(
                ["HttpOnly", "SameSite=Lax", "Path=/"].iter().all(|it| attributes.contains(it)),
                "{cookie}"
            );
            assert_eq!(
                [cookie.starts_with("__Host-"), attributes.contains(&"Secure")],
                [is_secure; 2]
            );
            assert!(!cookie.contains("Domain"));
        }
    }
}

#[tokio::test]
async fn the_session_cookie_reaches_frames_on_other_sites_only_on_request() {
    let postern =
        Postern::start("issuer = \"https://login.example\"\nsessions.cross_site = true").await;
    let mut browser = postern.browser();
    let login = browser.open(&postern.app("shop").url(&[])).await;
    assert_contains(login.header("set-cookie"), "SameSite=Lax");
    assert_contains(login.header("strict-transport-security"), "max-age=");
    let signed_in =
        browser.submission(&login, &[("username", "alice"), ("password", PASSWORD)]).await;
    assert_contains(signed_in.header("set-cookie"), "SameSite=None");
}

#[tokio::test]
async fn one_login_serves_every_app_until_the_session_ends() {
    let postern = Postern::start(&client("wiki", "skip_consent = true")).await;
    let (mut browser, _) = postern.app("shop").signed_in_browser().await;
    let url = postern.app("wiki").url(&[]);
    // In use all the while, so that it is never idle.
    for pause in [HOUR; 11].into_iter().chain([HOUR - 1]) {
        postern.pass(pause).await;
        browser.open(&url).await.granted();
    }
    postern.pass(1).await;
    assert_eq!(browser.open(&url).await.kind(), "login");
}

#[tokio::test]
async fn an_unfinished_sign_in_lasts_half_an_hour() {
    let postern = Postern::start("").await;
    let (mut browser, url) = (postern.browser(), postern.app("shop").url(&[]));
    let login = browser.open(&url).await;
    postern.pass(30 * MINUTE - 1).await;
    let consent = browser.log_in(&login, "alice").await;
    postern.pass(1).await;
    browser.allow(&consent).await.assert_notice(400);
    browser.go_through(&url, "alice").await.granted();
}

#[tokio::test]
async fn two_tabs_each_finish_their_own_sign_in_on_any_node() {
    let postern = Postern::start("").await;
    let (second, shop, mut browser) =
        (postern.second_node().await, postern.app("shop"), postern.browser());
    let tabs = [
        browser.open(&shop.url(&[("state", "one")])).await,
        browser.open(&shop.url(&[("state", "two")])).await,
    ];
    browser.site = second.site.clone();
    let consent = browser.log_in(&tabs[0], "alice").await;
    browser.site = postern.site.clone();
    assert_eq!(browser.allow(&consent).await.granted()["state"], "one");
    assert_eq!(browser.log_in(&tabs[1], "alice").await.granted()["state"], "two");
}

#[tokio::test]
async fn another_persons_login_ends_the_session_and_the_same_persons_does_not() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, tokens) = shop.signed_in_browser().await;
    for (username, outcome) in [("alice", "200"), ("bob", "400 invalid_grant")] {
        shop.sign_in_with(&mut browser, username, &[("prompt", "login")]).await;
        assert_eq!(shop.refresh(&tokens, &[]).await.outcome(), outcome);
    }
}
