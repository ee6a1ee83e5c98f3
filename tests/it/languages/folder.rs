//! An operator's own catalogues.

use super::{language_of, open_accepting};
use crate::support::*;

async fn serving(files: Fields<'_>, toml: &str) -> Postern {
    let mut postern = Postern::stopped().await;
    files.iter().for_each(|(name, text)| postern.home.write(&format!("words/{name}"), text));
    postern.configure(&format!("locales = 'words'\n{toml}\n{}", cast()));
    postern.restart().await;
    postern
}

async fn login_page(postern: &Postern, language: &str) -> Page {
    open_accepting(&mut postern.browser(), &postern.app("shop").url(&[]), language).await
}

#[tokio::test]
async fn a_folder_adds_languages_and_rewords_messages_as_text() {
    let files = [
        ("de/ours.ftl", "\u{feff}-firm = Acme\r\nshow = <b>\"Zeig\"</b> { -firm }\r\n"),
        ("de_ch/ours.ftl", "hide = Versteck"),
        ("he/all.ftl", "show = הצג\nhide = { $typo }"),
        ("zh-TW/all.ftl", "show = 顯示"),
        ("README.md", "Not a catalogue."),
        ("..data/de.ftl", "not Fluent"),
    ];
    let postern = serving(&files, "default_locale = 'fr'").await;
    let swiss = login_page(&postern, "de-CH").await;
    assert_eq!(language_of(&swiss), "de-CH");
    for words in ["Versteck", "&#60;b&#62;&#34;Zeig&#34;&#60;/b&#62; Acme<", "Passwort anzeigen"] {
        assert_contains(&swiss.body, words);
    }
    assert_eq!(language_of(&login_page(&postern, "de-AT").await), "de");
    assert_eq!(language_of(&login_page(&postern, "zh-HK, zh").await), "zh-TW");

    let hebrew = login_page(&postern, "he-IL").await;
    assert_eq!([&hebrew.tags("html")[0]["dir"], &swiss.tags("html")[0]["dir"]], ["rtl", "ltr"]);
    // What is missing or faulty comes from the default language, and keeps its own direction.
    for words in ["הצג", "\"\u{2066}Masquer\u{2069}\"", "Afficher le mot de passe"] {
        assert_contains(&hebrew.body, words);
    }
}

#[tokio::test]
async fn a_rewording_that_cannot_be_written_is_reported_and_leaves_ours_in_that_language() {
    let faulty = format!(
        "sign-in = {{ $typo }}
show = {{ hide }}
hide = {{ show }}
password = {{ -many }}
show-password = {{ -firm }}
hide-password = Zu {{ NUMBER(1, minimumFractionDigits: 999999999999999) }}
-firm = {{ -gone }}
-many = {}
-some = {}",
        "{ -some }".repeat(11),
        "{ 1 }".repeat(11),
    );
    let postern = serving(&[("de/ours.ftl", &faulty)], "").await;
    let page = login_page(&postern, "de").await;
    for words in [">Anmelden<", ">Anzeigen<", ">Passwort<", "Passwort anzeigen", "\"Zu 1\""] {
        assert_contains(&page.body, words);
    }
    let warnings = postern.home.run("check").await.ok().to_owned();
    for warning in [
        "line 2: show is ignored: its references form a loop",
        "line 4: password is ignored: it expands to more than 100 parts",
        "line 5: show-password is ignored: Unknown term: -gone",
        "line 6: hide-password: the option minimumFractionDigits is not used",
    ] {
        assert_contains(&warnings, warning);
    }
}

#[tokio::test]
async fn a_reload_takes_a_new_language_and_keeps_the_old_ones_after_an_error() {
    let postern = serving(&[("en/ours.ftl", "show = Peek")], "").await;
    let offers_dutch =
        async || postern.discovery().await["ui_locales_supported"].to_string().contains("nl");
    assert!(!offers_dutch().await);
    postern.home.write("words/nl/all.ftl", "show = Toon");
    postern.reload().await.unwrap();
    assert!(offers_dutch().await);

    postern.home.write("words/nl/all.ftl", "hide = Verberg\nshow = { Toon");
    assert_contains(&postern.reload().await.unwrap_err(), "all.ftl, line 2: this is not Fluent");
    assert_contains(&login_page(&postern, "nl").await.body, ">Toon<");
    assert_contains(&login_page(&postern, "en").await.body, ">Peek<");
}

#[tokio::test]
async fn a_scopes_description_comes_from_the_folder_before_the_settings() {
    let scopes = "[[scopes]]\nname = 'orders:read'\ndescription = 'See your orders'";
    let toml = format!(
        "{scopes}\n{}",
        client("desk", "client_name = '<i>app'\nscope = 'openid orders:read'")
    );
    let files = [
        ("de/scopes.ftl", "scope-orders-read = Ihre Bestellungen sehen"),
        ("ar/scopes.ftl", "scope-orders-read = عرض طلباتك"),
    ];
    let postern = serving(&files, &toml).await;
    let mut browser = postern.browser();
    browser.go_through(&postern.app("shop").url(&[]), "bob").await;
    for (language, words) in
        [("de", "Ihre Bestellungen sehen"), ("ar", "عرض طلباتك"), ("fr", "See your orders")]
    {
        let fields = [("scope", "openid orders:read"), ("ui_locales", language)];
        let consent = browser.open(&postern.app("desk").url(&fields)).await;
        assert_contains(&consent.body, words);
        assert_contains(&consent.body, "<bdi>&#60;i&#62;app</bdi>");
        assert!(!consent.body.contains("<i>"));
    }
}

#[tokio::test]
async fn check_names_each_fault_with_its_file_and_line() {
    let home = Home::on_sqlite();
    home.configure("locales = 'words'");
    home.run("check").await.assert_failed("locales: cannot read");

    let faulty = "cancle = x\ntitle-with-error =\n  Oh\n  { $titel }\nback = { -firm } { nope } { NOW() }\n\
                  save = a\nsave = b\n  .title = c\nscope-any = { $name }";
    home.write("words/nl/a.ftl", faulty);
    home.write("words/sv/notes.txt", "");
    let warnings = home.run("check").await.ok().to_owned();
    for warning in [
        "a.ftl, line 1: cancle is ignored: no message has this id; did you mean cancel?",
        "line 4: title-with-error is ignored: there is no variable $titel; it has $title",
        "line 5: back is ignored: this language has no term -firm",
        "line 5: back is ignored: this language has no message nope",
        "line 5: back is ignored: there is no function NOW",
        "line 7: save is written twice",
        "line 8: save: attributes are not used",
        "line 9: scope-any is ignored: there is no variable $name; it has none",
        "sv is ignored: it has no .ftl file",
    ] {
        assert_contains(&warnings, warning);
    }
    home.run("check --strict").await.assert_failed("finds 9");

    home.write("words/nl/b.ftl", "back = Terug\n\ncancel Annuleren\n");
    home.write("words/nl/c.ftl", b"back = \xE9");
    home.write("words/german/a.ftl", "");
    home.write("words/fr.ftl", "");
    let refusal = home.run("check").await;
    for error in [
        "b.ftl, line 3: this is not Fluent",
        "c.ftl: line 1 is not UTF-8",
        "german: a folder's name must be a language tag",
        "fr.ftl: move it into a folder",
    ] {
        refusal.assert_failed(error);
    }
}
