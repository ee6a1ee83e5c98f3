//! `prompt`, `max_age`, hints and `acr` (OpenID Connect Core §3.1.2.1 and §5.5.1).

use crate::support::*;

const SILENTLY: (&str, &str) = ("prompt", "none");

#[tokio::test]
async fn prompt_none_names_what_is_missing() {
    let postern = Postern::start("").await;
    let (shop, state) = (postern.app("shop"), "s".repeat(128));
    let page = shop.first_page(&[SILENTLY, ("state", &state)]).await;
    assert_eq!(page.error(), "login_required");
    assert_eq!(page.callback().params["state"], state);
    let (mut browser, _) = shop.signed_in_browser().await;
    let page = browser.open(&shop.url(&[SILENTLY, ("scope", "openid email")])).await;
    assert_eq!(page.error(), "consent_required");
}

#[tokio::test]
async fn a_standing_login_is_used_silently_and_keeps_its_time() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, tokens) = shop.signed_in_browser().await;
    let first = jwt::claims(tokens.text("id_token"));
    postern.pass(10 * MINUTE).await;
    let hint = ("id_token_hint", tokens.text("id_token"));
    for request in
        [&[][..], &[SILENTLY], &[SILENTLY, hint], &[("max_age", "10000")], &[("max_age", "600")]]
    {
        let answer = browser.open(&shop.url(request)).await.granted();
        let again = jwt::claims(shop.redeem(answer.text("code"), &[]).await.ok().text("id_token"));
        assert_eq!([&again["sub"], &again["auth_time"]], [&first["sub"], &first["auth_time"]]);
        assert_eq!(again["iat"], postern.now());
    }
}

#[tokio::test]
async fn prompt_login_and_max_age_ask_again_and_advance_auth_time() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, _) = shop.signed_in_browser().await;
    for parameter in [("prompt", "login"), ("max_age", "1"), ("max_age", "0")] {
        postern.pass(2).await;
        let login = browser.open(&shop.url(&[parameter])).await;
        let answer = browser.log_in(&login, "alice").await.granted();
        let tokens = shop.redeem(answer.text("code"), &[]).await.ok();
        assert_eq!(jwt::claims(tokens.text("id_token"))["auth_time"], postern.now());
    }
    postern.pass(2).await;
    let page = browser.open(&shop.url(&[SILENTLY, ("max_age", "1")])).await;
    assert_eq!(page.error(), "login_required");
}

#[tokio::test]
async fn a_demanded_login_cannot_be_skipped() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let (mut browser, _) = shop.signed_in_browser().await;
    let login = browser.open(&shop.url(&[("prompt", "login")])).await;
    let form = login.form();
    let onwards = postern.url(&format!("/signin/continue?{}", encode(&form.fields())));
    assert_eq!(browser.open(&onwards).await.kind(), "login");
    for path in ["/signin/consent", "/signin/account"] {
        let request = browser.request("POST", path);
        let fields = form.fields();
        let request = request.form(&overlaid(&fields, &[("decision", "allow")]));
        browser.follow(request).await.assert_notice(403);
    }
    browser.log_in(&login, "alice").await.granted();
}

#[tokio::test]
async fn prompt_consent_asks_even_a_trusted_client_again() {
    let postern = Postern::start(&client("intranet", "skip_consent = true")).await;
    for app in [postern.app("shop"), postern.app("intranet")] {
        let (mut browser, _) = app.signed_in_browser().await;
        let consent = browser.open(&app.url(&[("prompt", "consent")])).await;
        browser.allow(&consent).await.granted();
    }
}

#[tokio::test]
async fn select_account_offers_the_current_account_and_another() {
    let postern =
        Postern::start(&client("wiki", "subject_type = 'public'\nskip_consent = true")).await;
    let wiki = postern.app("wiki");
    let (mut browser, _) = wiki.signed_in_browser().await;
    let url = wiki.url(&[("prompt", "select_account"), ("response_type", "id_token")]);
    let subject = |page: Page| jwt::claims(page.granted().text("id_token"))["sub"].clone();

    let question = browser.open(&url).await;
    assert_contains(&question.body, "Alice Example");
    assert_eq!(subject(browser.allow(&question).await), "alice-id");

    let question = browser.open(&url).await;
    assert_eq!(browser.submit(&question, &[("decision", "deny")]).await.error(), "access_denied");

    let link = browser.open(&url).await.element("switch-account").unwrap();
    let login = browser.open(link.text("href")).await;
    assert_eq!(subject(browser.log_in(&login, "bob").await), "bob-id");
}

#[tokio::test]
async fn login_hint_fills_in_the_name() {
    let postern = Postern::start("").await;
    let login = postern.app("shop").first_page(&[("login_hint", "alice")]).await;
    assert_eq!(login.element("username").unwrap()["value"], "alice");
}

#[tokio::test]
async fn nobody_is_answered_for_but_the_person_named() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let id_token = shop.sign_in(&[]).await.text("id_token").to_owned();
    let by_claim =
        json!({"id_token": {"sub": {"value": jwt::claims(&id_token)["sub"]}}}).to_string();
    for naming in [("id_token_hint", id_token.as_str()), ("claims", &by_claim)] {
        let mut browser = postern.browser();
        shop.sign_in_with(&mut browser, "bob", &[]).await;
        assert_eq!(browser.open(&shop.url(&[naming, SILENTLY])).await.error(), "login_required");
        assert_eq!(browser.go_through(&shop.url(&[naming]), "bob").await.error(), "login_required");
        browser.go_through(&shop.url(&[naming]), "alice").await.granted();
    }
}

#[tokio::test]
async fn a_hint_must_be_our_id_token_for_this_client() {
    let postern = Postern::start(&client("wiki", "audience = 'wiki'")).await;
    let wiki = postern.app("wiki");
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    let (id_token, of_shop) = (tokens.text("id_token"), postern.app("shop").sign_in(&[]).await);
    let claims = jwt::claims(id_token);
    for hint in [
        "nonsense",
        &jwt::unsigned(&claims),
        &jwt::tampered(id_token, json!({"sub": "other"})),
        &jwt::tampered(id_token, json!({"aud": "nobody\0"})),
        &Key::generate("RS256").sign_with(json!({"typ": "JWT"}), &claims),
        &Key::generate("ES256").sign_with(json!({"typ": "JWT", "kid": "a\0"}), &claims),
        &Key::secret("HS256", secret_of("wiki")).sign_with(json!({"typ": "JWT"}), &claims),
        of_shop.text("id_token"),
        tokens.text("access_token"),
        tokens.text("refresh_token"),
    ] {
        let page = browser.open(&wiki.url(&[("id_token_hint", hint)])).await;
        assert_eq!(page.error(), "invalid_request", "{hint}");
    }
    browser.open(&wiki.url(&[("id_token_hint", id_token)])).await.granted();
}

#[tokio::test]
async fn a_hint_outlives_its_key_and_may_be_signed_with_the_secret() {
    let postern = Postern::start(&client("wiki", "id_token_signed_response_alg = 'HS256'")).await;
    let apps = [postern.app("shop"), postern.app("wiki")];
    let tokens = [apps[0].sign_in(&[]).await, apps[1].sign_in(&[]).await];
    postern.pass(2 * DAY).await;
    assert!(!postern.kids().await.contains(&jwt::kid(tokens[0].text("id_token"))));
    for (app, tokens) in apps.iter().zip(&tokens) {
        app.authorize(&[("id_token_hint", tokens.text("id_token"))]).await.granted();
    }
}

#[tokio::test]
async fn an_essential_acr_is_reached_or_refused() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let reached = shop.id_claims(&[]).await["acr"].clone();
    let asking = |acr: Value| json!({"id_token": {"acr": acr}}).to_string();
    for acr in [json!({"essential": true, "values": ["gold", reached]}), json!({"value": "gold"})] {
        assert_eq!(shop.id_claims(&[("claims", &asking(acr))]).await["acr"], reached);
    }
    for acr in [
        json!({"essential": true, "values": ["gold"]}),
        json!({"essential": true, "value": "gold"}),
    ] {
        let page = shop.authorize(&[("claims", &asking(acr))]).await;
        assert_eq!(page.error(), "unmet_authentication_requirements");
    }
}
