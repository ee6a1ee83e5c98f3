//! Each provider's own name, logo and colour.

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
async fn an_unusable_logo_or_colour_is_refused() {
    let mut postern = Postern::stopped().await;
    postern.home.write("large.svg", LOGO.to_owned() + &" ".repeat(256 * 1024));
    for (toml, message) in [
        ("logo = 'missing.png'", "logo: cannot read"),
        ("logo = 'postern.toml'", "expected an SVG, PNG, JPEG or WebP image"),
        ("logo = 'large.svg'", "over 256 KiB"),
        ("colour = 'red; }'", "expected a colour such as"),
    ] {
        assert_contains(&postern.refusal_of(toml).await, message);
    }
}
