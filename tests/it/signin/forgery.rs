//! Forged forms, planted cookies and injected markup.

use crate::support::*;

const CREDENTIALS: [(&str, &str); 2] = [("username", "alice"), ("password", PASSWORD)];
const MARKUP: &str = r#""'><script>alert(1)</script><img src=x onerror=alert(1)>"#;

#[tokio::test]
async fn each_form_works_only_from_its_own_page_in_its_own_browser() {
    let postern = Postern::start("").await;
    let (url, mut browser, mut stranger) =
        (postern.app("shop").url(&[]), postern.browser(), postern.browser());
    let strangers_form = stranger.open(&url).await.form();
    let other_tabs_form = browser.open(&url).await.form();
    let mut page = browser.open(&url).await;
    for answer in [&CREDENTIALS[..], &[("decision", "allow")]] {
        let form = page.form();
        let with = |change: (&str, &str)| browser.submission(&page, &[answer, &[change]].concat());
        let fields = [&form.fields(), answer].concat();
        let from =
            |origin| browser.request("POST", &form.action).header("origin", origin).form(&fields);
        for forged in [
            with(("form_token", "")),
            with(("form_token", "guessed")),
            with(strangers_form.fields()[1]),
            with(other_tabs_form.fields()[1]),
            from("https://other.example"),
            from("http://localhost:1"),
            from("null"),
            stranger.submission(&page, answer),
            postern.browser().submission(&page, answer),
        ] {
            let refusal = Page(forged.await);
            refusal.assert_notice(403);
            assert_eq!(refusal.header("set-cookie"), "");
        }
        let by_link = browser.open(&format!("{}?{}", form.action, encode(&fields))).await;
        assert!(matches!(by_link.kind(), "login" | "notice"), "{by_link:?}");
        page = browser.submit(&page, answer).await;
    }
    page.granted();
}

#[tokio::test]
async fn a_link_to_anothers_unfinished_sign_in_leads_nowhere() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut victim, _) = shop.signed_in_browser().await;
    let form = shop.first_page(&[]).await.form();
    let link = format!("/signin/continue?{}", encode(&form.fields()));
    victim.open(&link).await.assert_notice(403);
    victim.open("/signin/continue?interaction=unknown").await.assert_notice(400);
}

#[tokio::test]
async fn cookies_planted_before_a_login_are_worth_nothing_after_it() {
    let postern = Postern::start("").await;
    let (shop, mut planter) = (postern.app("shop"), postern.browser());
    shop.sign_in_with(&mut planter, "bob", &[]).await;
    for earlier in ["bob", "alice"] {
        let mut victim = planter.clone();
        shop.sign_in_with(&mut victim, "alice", &[("prompt", "login")]).await;
        let silently = shop.url(&[("prompt", "none")]);
        assert_eq!(planter.open(&silently).await.error(), "login_required", "after {earlier}");
        victim.open(&silently).await.granted();
        planter = victim;
    }
}

#[tokio::test]
async fn markup_stays_inert_on_every_page_and_no_page_can_be_framed() {
    let toml = [
        format!("name = {MARKUP:?}\n[[scopes]]\nname = 'work'\ndescription = {MARKUP:?}\n"),
        client("wiki", &format!("client_name = {MARKUP:?}\nscope = 'openid work <script>'")),
        user("carol", &format!("username = {MARKUP:?}\nclaims.name = {MARKUP:?}")),
    ];
    let postern = Postern::start(&toml.concat()).await;
    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    let request = [
        ("scope", "openid work <script>"),
        ("login_hint", MARKUP),
        ("state", MARKUP),
        ("response_mode", "form_post"),
    ];
    let login = browser.open(&wiki.url(&request)).await;
    let failed = browser.submit(&login, &[("username", MARKUP), ("password", "wrong")]).await;
    let consent = browser.log_in(&login, MARKUP).await;
    let answer = browser.allow(&consent).await;
    assert_eq!(answer.granted()["state"], MARKUP);
    let error = browser.open(&wiki.url(&[("scope", MARKUP), ("response_mode", "form_post")])).await;
    let notice = browser.open(&wiki.url(&[("redirect_uri", MARKUP)])).await;

    let (nobody, the_app) = ("'none'", "https://wiki.example");
    for (page, framed_by) in [
        (login, nobody),
        (failed, nobody),
        (consent, nobody),
        (notice, nobody),
        (answer, the_app),
        (error, the_app),
    ] {
        assert_contains(&page.body, "alert(1)");
        assert!(page.tags("script").iter().all(|script| script.has("src")), "{page:?}");
        assert!(page.tags("*").iter().all(|tag| !tag.has("onerror")), "{page:?}");
        let policy = page.header("content-security-policy");
        let directives: Vec<_> = policy.split("; ").collect();
        for directive in
            ["default-src 'none'", "base-uri 'none'", &format!("frame-ancestors {framed_by}")]
        {
            assert!(directives.contains(&directive), "{policy}");
        }
        assert!(!policy.contains("unsafe"), "{policy}");
        assert_eq!(
            [page.header("cache-control"), page.header("x-content-type-options")],
            ["no-store", "nosniff"]
        );
    }
}

/// Under `Referrer-Policy: no-referrer`, a browser sends `Origin: null` with every form.
#[tokio::test]
async fn a_blanked_origin_passes_only_where_the_browser_vouches_for_the_page() {
    let postern = Postern::start("").await;
    let mut browser = postern.browser();
    let mut page = browser.open(&postern.app("shop").url(&[])).await;
    for answer in [&CREDENTIALS[..], &[("decision", "allow")]] {
        let form = page.form();
        let fields = [&form.fields(), answer].concat();
        let from = |site| browser.request("POST", &form.action).header("sec-fetch-site", site);
        for forged in [
            from("cross-site").header("origin", "null").form(&fields),
            from("same-site").header("origin", "null").form(&fields),
            from("same-site").form(&fields),
            from("same-origin").header("origin", "https://other.example").form(&fields),
            from("same-origin")
                .header("origin", "null")
                .form(&overlaid(&fields, &[("form_token", "x")])),
        ] {
            Page(forged.await).assert_notice(403);
        }
        let genuine = from("same-origin").header("origin", "null").form(&fields);
        page = browser.follow(genuine).await;
    }
    page.granted();
}

/// For browsers that send no `Sec-Fetch-Site`. The element outranks a header.
#[tokio::test]
async fn pages_name_their_own_referrer_policy() {
    let postern = Postern::start("").await;
    postern.run("admin add alice").await.ok();
    let mut browser = postern.browser();
    let login = browser.open("/account").await;
    let account = browser.log_in(&login, "alice").await;
    for page in [login, account, browser.open("/admin").await] {
        assert!(page.tags("meta").contains(&json!({"name": "referrer", "content": "same-origin"})));
    }
}
