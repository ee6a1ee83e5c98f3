//! Unticking scopes on the consent page, and how long it says that access lasts.

use crate::support::*;

const ASKED: (&str, &str) = ("scope", "openid email phone offline_access");

/// The scopes that have a checkbox, each with whether it is ticked.
fn choices(page: &Page) -> Vec<(String, bool)> {
    let choice = |input: Value| {
        Some((input.text("name").strip_prefix("scope:")?.to_owned(), input.has("checked")))
    };
    page.tags("input").into_iter().filter_map(choice).collect()
}

/// As a browser sends the form, with only these scopes ticked.
async fn allow_only(browser: &mut Browser, page: &Page, scopes: &[&str]) -> Page {
    let names: Vec<_> = scopes.iter().map(|scope| format!("scope:{scope}")).collect();
    let mut fields = vec![("decision", "allow"), ("choices", "on")];
    fields.extend(names.iter().map(|name| (name.as_str(), "on")));
    browser.submit(page, &fields).await
}

async fn asked(app: &App, changes: Fields<'_>) -> (Browser, Page) {
    let mut browser = app.site.browser();
    let login = browser.open(&app.url(changes)).await;
    let page = browser.log_in(&login, "alice").await;
    (browser, page)
}

async fn tokens(app: &App, page: &Page) -> Value {
    app.redeem(page.granted().text("code"), &[]).await.ok()
}

#[tokio::test]
async fn what_is_unticked_is_not_granted_nor_asked_for_again_until_the_app_insists() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let claims = r#"{"id_token": {"email": null, "name": null}, "userinfo": {"email": null, "name": null, "address": null}}"#;
    let request = [ASKED, ("claims", claims)];
    let (mut browser, page) = asked(&shop, &request).await;
    let offered = ["email", "phone", "profile", "address", "offline_access"];
    assert_eq!(choices(&page), offered.map(|name| (name.to_owned(), true)));

    let chosen = allow_only(&mut browser, &page, &["phone", "address", "groups"]).await;
    let first = tokens(&shop, &chosen).await;
    let again = tokens(&shop, &browser.open(&shop.url(&request)).await).await;
    for tokens in [shop.refresh(&first, &[ASKED]).await.ok(), first, again] {
        assert_eq!(tokens["scope"], "openid phone");
        let info = postern.userinfo_for(&tokens).await.ok();
        assert!(info.has("phone_number") && info.has("address"), "{info}");
        for claims in [info, jwt::claims(tokens.text("id_token"))] {
            assert!(!["email", "name", "groups"].iter().any(|name| claims.has(name)), "{claims}");
        }
    }
    let silent = browser.open(&shop.url(&[ASKED, ("prompt", "none")])).await;
    assert_eq!(tokens(&shop, &silent).await["scope"], "openid phone");

    let page = browser.open(&shop.url(&[ASKED, ("prompt", "consent")])).await;
    let ticked: Vec<_> = choices(&page).into_iter().map(|(_, is_ticked)| is_ticked).collect();
    assert_eq!(ticked, [false, true, false]);
    // As a script posts it, without the checkboxes.
    let everything = tokens(&shop, &browser.allow(&page).await).await;
    assert_eq!(everything["scope"], ASKED.1);
    assert_eq!(shop.sign_in(&[ASKED]).await["scope"], ASKED.1);

    let page = browser.open(&shop.url(&[ASKED, ("prompt", "consent")])).await;
    assert_contains(&page.body, "on your other devices too");
    allow_only(&mut browser, &page, &["offline_access"]).await.granted();
    assert_eq!(shop.refresh(&everything, &[]).await.ok()["scope"], "openid offline_access");
}

#[tokio::test]
async fn an_unticked_scope_reaches_no_front_channel_token_and_no_exchange() {
    let grants = format!("grant_types = ['authorization_code', 'implicit', {EXCHANGE_GRANT:?}]");
    let toml = client("wiki", &format!("{grants}\naccess_token_claims = ['email']"));
    let postern = Postern::start(&toml).await;
    let wiki = postern.app("wiki");
    let claims = r#"{"id_token": {"email": {"essential": true}}, "userinfo": {"email": null}}"#;
    let request = |kind, claims| {
        [("scope", "openid email phone"), ("claims", claims), ("response_type", kind)]
    };
    let (mut browser, page) =
        asked(&wiki, &request("id_token", r#"{"id_token": {"email": null}}"#)).await;
    let lone = allow_only(&mut browser, &page, &["phone"]).await.granted();
    let lone = jwt::claims(lone.text("id_token"));
    assert!(lone.has("phone_number") && !lone.has("email"), "{lone}");

    let front = browser.open(&wiki.url(&request("id_token token", claims))).await.granted();
    assert_eq!(front["scope"], "openid phone");
    let exchanged = wiki.exchange(&front, &[]).await.ok();
    assert!(!jwt::claims(front.text("id_token")).has("email"));
    for tokens in [&front, &exchanged] {
        assert!(!access_claims(tokens).has("email"));
        assert!(!postern.userinfo_for(tokens).await.ok().has("email"));
    }
    wiki.exchange(&front, &[("scope", "openid email")]).await.assert_error(400, "invalid_scope");
    // Asked for alone, it has no checkbox, so the person is asked again.
    let alone = browser.open(&wiki.url(&[("scope", "email"), ("prompt", "none")])).await;
    assert_eq!(alone.error(), "consent_required");
}

#[tokio::test]
async fn a_required_scope_stays_and_something_must_be_left() {
    let toml =
        client("own", "skip_consent = true") + "[[scopes]]\nname = 'orders:read'\nrequired = true";
    let postern = Postern::start(&toml).await;
    let shop = postern.app("shop");
    let (mut browser, page) = asked(&shop, &[("scope", "email orders:write")]).await;
    let again = allow_only(&mut browser, &page, &[]).await;
    assert_contains(&again.body, "Tick at least one");
    let chosen = allow_only(&mut browser, &again, &["orders:write"]).await;
    assert_eq!(tokens(&shop, &chosen).await["scope"], "orders:write");

    let page = browser.open(&shop.url(&[("scope", "openid orders:read phone")])).await;
    assert_eq!(choices(&page), [("phone".to_owned(), true)]);
    let chosen = allow_only(&mut browser, &page, &[]).await;
    assert_eq!(tokens(&shop, &chosen).await["scope"], "openid orders:read");

    let page = browser.open(&postern.app("own").url(&[ASKED, ("prompt", "consent")])).await;
    assert!(page.kind() == "question" && choices(&page).is_empty());
}

#[tokio::test]
async fn a_device_gets_only_what_is_ticked() {
    let grants = format!(
        "response_types =\nredirect_uris =\ngrant_types = [{DEVICE_GRANT:?}, 'refresh_token']"
    );
    let postern = Postern::start(&public_client("tv", &grants)).await;
    let (tv, mut browser) = (postern.public_app("tv"), postern.browser());
    let started = tv.start_device(&[ASKED]).await.ok();
    let form = browser.open("/device").await;
    let login = browser.submit(&form, &[("user_code", started.text("user_code"))]).await;
    let page = browser.log_in(&login, "alice").await;
    allow_only(&mut browser, &page, &["phone"]).await.assert_status(200);
    let tokens = tv.poll(&started).await.ok();
    assert_eq!(tokens["scope"], "openid phone");
    assert!(!postern.userinfo_for(&tokens).await.ok().has("email"));
}

#[tokio::test]
async fn the_page_says_how_long_the_access_lasts() {
    let once = client("once", "grant_types = ['authorization_code', 'implicit']");
    let postern = Postern::start(&once).await;
    for (id, scope, sentence) in [
        ("once", "openid", "lasts 5 minutes each time"),
        ("shop", "openid", "until you sign out, and 12 hours at most"),
        ("shop", ASKED.1, "up to 30 days, even after you sign out"),
    ] {
        let (_, page) = asked(&postern.app(id), &[("scope", scope)]).await;
        assert_contains(&page.body, sentence);
        assert_contains(&page.body, "remembered until you change it");
    }
}
