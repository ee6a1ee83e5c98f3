//! Each provider's own name and look.

use serde_json::json;

use crate::console::{AdminApi, Console, administered};
use crate::support::*;

const LOGO: &str = r#"<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>"#;

#[tokio::test]
async fn a_providers_pages_wear_its_brand_and_no_others_do() {
    let mut postern = Postern::stopped().await;
    postern.home.write("logo.svg", LOGO);
    let brand = "name = 'Acme'\nlogo = 'logo.svg'\ncolour = '#a12'";
    postern.configure(&(provider("https://id.example/acme", brand) + &cast()));
    postern.restart().await;
    postern
        .run("provider add https://added.example --name Acme --logo logo.svg --colour #aa1122")
        .await
        .ok();
    for (issuer, is_acme) in [
        ("https://id.example/acme", true),
        ("https://added.example", true),
        (&postern.issuer, false),
    ] {
        let (site, mut styles) = (postern.at(issuer), String::new());
        let mut browser = site.browser();
        let page = browser.open(&site.url("/account")).await;
        for link in page.tags("link") {
            styles += &browser.open(link.text("href")).await.assert_status(200).body;
        }
        let logo = browser.open(page.tags("img")[0].text("src")).await;
        assert_eq!(
            [page.body.contains("Acme"), styles.contains("#aa1122"), logo.body == LOGO],
            [is_acme; 3]
        );
        assert!(!is_acme || logo.header("content-security-policy").contains("sandbox"));
    }
}

#[tokio::test]
async fn an_unusable_look_is_refused() {
    let mut postern = Postern::stopped().await;
    postern.home.write("large.svg", LOGO.to_owned() + &" ".repeat(256 * 1024));
    postern.home.write("logo.svg", LOGO);
    postern.home.write("huge.svg", LOGO.to_owned() + &" ".repeat(1024 * 1024));
    let link = |fields: &str| format!("footer_links = [{{ {fields} }}]");
    for (toml, message) in [
        ("background = 'huge.svg'", "over 1024 KiB"),
        ("mail_logo = 'logo.svg'", "mail_logo: most mail programs show only PNG and JPEG"),
        ("stylesheet = 'large.svg'", "over 32 KiB"),
        ("stylesheet = 'logo.svg'", "expected CSS itself"),
        (
            &link("label = 'x', url = 'javascript:alert(1)'"),
            "footer_links[0].url: expected an https:",
        ),
        (&link("label = 'x', url = '/terms'"), "footer_links[0].url: expected an https:"),
        (&link("label = ' ', url = 'https://a.example'"), "footer_links[0].label: write 1 to 100"),
        (
            &link("label = 'x', url = 'tel:1', translations.german = 'y'"),
            "each key is a language tag",
        ),
        (&format!("footer_links = [{}]", "{ label = 'x', url = 'tel:1' },".repeat(9)), "at most 8"),
        ("logo = 'missing.png'", "logo: cannot read"),
        ("logo = 'postern.toml'", "expected an SVG, PNG, JPEG or WebP image"),
        ("logo = 'large.svg'", "over 256 KiB"),
        ("colour = 'red; }'", "expected a colour such as"),
    ] {
        assert_contains(&postern.refusal_of(toml).await, message);
    }
}

#[tokio::test]
async fn the_look_is_served_under_the_same_policy_and_stays_out_of_the_console() {
    let mut postern = Postern::start("").await;
    let plain = postern.app("shop").first_page(&[]).await;
    postern.home.write("image.svg", LOGO);
    postern.home.write("acme.css", "\u{feff}.card { border: 0 }\r\n");
    let look = "stylesheet = 'acme.css'\nbackground = 'image.svg'\nfavicon = 'image.svg'
        footer_links = [{ label = '<Terms>', url = 'https://a.example/?\"', translations = { de = 'AGB', pt-BR = 'Termos', zh-CN = '条款' } }]";
    postern.reconfigure(look).await;
    let mut browser = postern.browser();
    let page = browser.open(&postern.app("shop").url(&[])).await;
    let policy = "content-security-policy";
    assert_eq!(page.header(policy), plain.header(policy));
    assert_contains(&page.body, r#"href="https://a.example/?&#34;""#);
    assert_contains(&page.body, ">&#60;Terms&#62;</a>");
    for (language, label) in [("de", "AGB"), ("pt", "Termos"), ("zh", "条款")] {
        let page = postern.app("shop").first_page(&[("ui_locales", language)]).await;
        assert_contains(&page.body, &format!(">{label}</a>"));
    }

    let (links, images) = (page.tags("link"), page.tags("img"));
    for url in [links[0].text("href"), images.last().unwrap().text("src")] {
        let image = browser.open(url).await;
        assert!(image.body == LOGO && image.header(policy).contains("sandbox"), "{url}");
    }
    let sheet_url = links.last().unwrap().text("href");
    let sheet = browser.open(sheet_url).await;
    assert_eq!(sheet.body, ".card { border: 0 }\n");
    assert_contains(sheet.header("cache-control"), "immutable");

    postern.home.write("acme.css", ".card { border: 1px }");
    postern.reconfigure(look).await;
    assert!(!browser.open(&postern.app("shop").url(&[])).await.body.contains(sheet_url));
    assert_eq!(browser.open(sheet_url).await.header("cache-control"), "no-store");

    postern.run("admin add alice").await.ok();
    browser.log_in(&page, "alice").await;
    for path in ["/admin", "/admin/user?id=nobody"] {
        let console = browser.open(&postern.url(path)).await;
        assert_ne!(console.kind(), "login");
        for part in ["/theme/style.css", "/theme/background", "<footer"] {
            assert!(!console.body.contains(part), "{path} has {part}");
        }
    }
}

#[tokio::test]
async fn an_added_provider_keeps_its_images_until_they_are_given_as_empty() {
    let postern = administered("").await;
    postern.home.write("image.svg", LOGO);
    postern.home.write("acme.css", "a { color: red }");
    let files = "--favicon image.svg --background image.svg --stylesheet acme.css";
    postern.run(&format!("provider add https://added.example {files}")).await.ok();
    let added = postern.at("https://added.example");
    let statuses = async || {
        let mut statuses = Vec::new();
        for name in ["favicon", "background", "style.css"] {
            statuses.push(added.get(&format!("/theme/{name}")).await.status);
        }
        statuses
    };
    assert_eq!(statuses().await, [200; 3]);

    let api = AdminApi::of(&postern, &postern, "alice").await;
    let route = "PUT provider/settings?provider=https://added.example";
    let view = api.call(route).json(&json!({"background": ""})).await.ok();
    assert!(view["settings"]["favicon"].is_null());
    postern.catch_up().await;
    assert_eq!(statuses().await, [200, 404, 404]);
}

#[tokio::test]
async fn the_console_saves_a_provider_with_the_largest_style_sheet() {
    let postern = administered("").await;
    let rule = ".card > a:hover {\n  color: #112233;\n}\n";
    postern.home.write("acme.css", rule.repeat(32 * 1024 / rule.len()));
    postern.run("provider add https://added.example --stylesheet acme.css").await.ok();
    let mut console = Console::of(&postern, "alice").await;
    let list = console.open("/providers").await;
    let (before, _) = list.body.split_once(">https://added.example<").unwrap();
    let path = before.rsplit("href=\"/admin").next().unwrap().split('"').next().unwrap();
    console.act(path, "settings", &[("name", "Acme")]).await.assert_status(200);
    postern.catch_up().await;
    let added = postern.at("https://added.example");
    assert_contains(&added.get("/").await.body, "Acme");
    assert_contains(&added.get("/theme/style.css").await.body, rule);
}
