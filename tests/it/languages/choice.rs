//! Which language a page is in.

use serde_json::json;

use super::{language_of, open_accepting};
use crate::support::*;

fn kenji() -> String {
    user("kenji", "claims = { locale = 'ja_JP' }")
}

#[tokio::test]
async fn the_browsers_wishes_are_weighed_and_the_default_is_the_last_resort() {
    let postern = Postern::start("default_locale = 'es-MX'").await;
    let offered = &postern.discovery().await["ui_locales_supported"];
    assert_eq!(*offered, json!(["en", "de", "es", "fr", "ja", "pt", "zh-Hans"]));
    let (junk_first, junk_after) =
        ("x-y,".repeat(2000) + "de", "de,".to_owned() + &"x".repeat(8000));
    for (accepted, expected) in [
        ("DE-at", "de"),
        ("nl, fr;q=0.4, ja; q=0.5", "ja"),
        ("fr-CA, en", "fr"),
        ("de;q=0, en;q=0.1", "en"),
        ("de;q=NaN, fr;q=7, ja;q=, pt-PT", "pt"),
        ("pt-BR-u-nu-latn", "pt"),
        ("zh", "zh-Hans"),
        ("zh-CN", "zh-Hans"),
        ("zh-Hans-HK", "zh-Hans"),
        ("zh-TW, en;q=0.5", "en"),
        ("zh-Hant", "es"),
        ("zh-TW, zh;q=0.9, en;q=0.5", "zh-Hans"),
        ("*, und, nl, <b>", "es"),
        ("", "es"),
        (&junk_first, "es"),
        (&junk_after, "de"),
    ] {
        let page =
            open_accepting(&mut postern.browser(), &postern.app("shop").url(&[]), accepted).await;
        assert_eq!(language_of(&page), expected, "{accepted:.40}");
    }
    let missing = open_accepting(&mut postern.browser(), &postern.url("/nothing"), "fr").await;
    assert_eq!(language_of(&missing), "fr");
}

#[tokio::test]
async fn the_app_outranks_the_person_who_outranks_the_browser() {
    let postern = Postern::start(&kenji()).await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let login =
        open_accepting(&mut browser, &shop.url(&[("ui_locales", "nl de-CH fr")]), "es").await;
    assert_eq!(language_of(&login), "de");
    // Another tab's sign-in does not disturb this one.
    assert_eq!(language_of(&browser.open(&shop.url(&[("ui_locales", "fr")])).await), "fr");
    let refused = browser.submit(&login, &[("username", "kenji"), ("password", "wrong")]).await;
    assert_eq!(language_of(&refused), "de");
    let consent = browser.log_in(&refused, "kenji").await;
    assert_eq!((consent.kind(), language_of(&consent).as_str()), ("question", "de"));

    for url in
        ["/account", "/device", "/nothing", &shop.url(&[]), &shop.url(&[("ui_locales", "nl")])]
    {
        assert_eq!(language_of(&open_accepting(&mut browser, url, "es").await), "ja", "{url}");
    }
    let again = browser.open(&shop.url(&[("prompt", "login")])).await;
    let refused = browser.submit(&again, &[("username", "kenji"), ("password", "wrong")]).await;
    assert_eq!(language_of(&refused), "ja");

    let question = browser.log_out(&[("ui_locales", "pt")]).await;
    assert_eq!(language_of(&question), "pt");
    assert_eq!(language_of(&browser.allow(&question).await), "pt");
}

#[tokio::test]
async fn ui_locales_lasts_through_a_push_a_device_and_a_timeout() {
    let device_grant = "grant_types = ['urn:ietf:params:oauth:grant-type:device_code']";
    let postern = Postern::start(&client("tv", device_grant)).await;
    let mut browser = postern.browser();
    let pushed = postern.app("shop").pushed_url(&[("ui_locales", "zh-CN")]).await;
    assert_eq!(language_of(&browser.open(&pushed).await), "zh-Hans");

    let started = postern.app("tv").start_device(&[]).await.ok();
    let entry = browser.open(&format!("{}?ui_locales=fr", started.text("verification_uri"))).await;
    let login = browser.submit(&entry, &[("user_code", started.text("user_code"))]).await;
    assert_eq!((login.kind(), language_of(&login).as_str()), ("login", "fr"));

    postern.pass(31 * 60).await;
    let late = browser.log_in(&login, "bob").await;
    assert_eq!((late.status, language_of(&late).as_str()), (400, "fr"));
}

#[tokio::test]
async fn protocol_errors_and_the_console_stay_english() {
    let postern = Postern::start(&kenji()).await;
    let silent = postern.app("shop").first_page(&[("prompt", "none"), ("ui_locales", "de")]).await;
    assert_eq!(silent.callback().params["error_description"], "The person has to sign in.");

    postern.run("admin add kenji").await.ok();
    let mut browser = postern.browser();
    let login = open_accepting(&mut browser, &postern.url("/admin?ui_locales=de"), "de").await;
    browser.log_in(&login, "kenji").await;
    let missing = open_accepting(&mut browser, &postern.url("/admin/user?id=nobody"), "de").await;
    assert_eq!(missing.tags("html")[0]["lang"], "en");
}

#[tokio::test]
async fn a_default_without_a_catalogue_is_refused() {
    let mut postern = Postern::stopped().await;
    for (toml, key) in [
        ("default_locale = 'nl'".to_owned(), "default_locale"),
        ("[gateway]\ndefault_locale = 'nl'".to_owned(), "gateway.default_locale"),
        (provider("https://id.example", "default_locale = 'nl'"), "providers[0].default_locale"),
    ] {
        let problem = format!("{key}: there is no catalogue for \"nl\"; choose one of en, de");
        assert_contains(&postern.refusal_of(&toml).await, &problem);
    }
    postern.configure("");
    let added =
        postern.home.run("provider add https://added.example --set default_locale=nl").await;
    added.assert_failed("there is no catalogue for \"nl\"");
}
