//! Resource indicators (RFC 8707).

use crate::support::*;

const NOTES: &str = "https://api.example/notes";
const FILES: &str = "https://api.example/files";
const PAYROLL: &str = "https://payroll.example";

async fn with_resources(more: &str) -> Postern {
    let resources = format!(
        "{OPEN}registration.scope = 'openid orders:read'
         [[resources]]\nurl = '{NOTES}'\nname = 'Notes <b>'
         [[resources]]\nurl = '{FILES}'
         [[resources]]\nurl = '{PAYROLL}'\nclients = ['shop']\nsubject_type = 'public'\n{more}"
    );
    Postern::start(&resources).await
}

#[tokio::test]
async fn a_token_is_for_the_resources_of_its_grant_or_fewer() {
    let postern = with_resources("").await;
    assert_eq!(postern.discovery().await["protected_resources"], json!([NOTES, FILES]));
    let shop = postern.app("shop");
    let tokens = shop.sign_in(&[("resource", NOTES), ("resource", FILES)]).await;
    assert_eq!(access_claims(&tokens)["aud"], json!([NOTES, FILES]));
    assert_eq!(
        access_claims(&shop.refresh(&tokens, &[("resource", FILES)]).await.ok())["aud"],
        FILES
    );
    shop.refresh(&tokens, &[("resource", PAYROLL)]).await.assert_error(400, "invalid_target");

    let code = shop.code(&[]).await;
    shop.redeem(&code, &[("resource", NOTES)]).await.assert_error(400, "invalid_target");
    assert_eq!(access_claims(&shop.redeem(&code, &[]).await.ok())["aud"], postern.issuer);
    let implicit =
        shop.authorize(&[("response_type", "token"), ("resource", NOTES)]).await.granted();
    assert_eq!(access_claims(&implicit)["aud"], NOTES);
}

#[tokio::test]
async fn a_resource_must_be_listed_and_open_to_the_client() {
    let postern = with_resources("").await;
    let (shop, spa) = (postern.app("shop"), postern.public_app("spa"));
    for resource in [
        PAYROLL,
        "https://evil.example/",
        "https://api.example/notes#x",
        "https://api.example/notes/",
        "notes",
    ] {
        assert_eq!(
            spa.first_page(&[("resource", resource)]).await.error(),
            "invalid_target",
            "{resource}"
        );
    }
    shop.client_credentials(&[("resource", NOTES); 17]).await.assert_error(400, "invalid_target");
    let tokens = shop.client_credentials(&[("resource", "https://PAYROLL.example/")]).await.ok();
    assert_eq!(access_claims(&tokens)["aud"], PAYROLL);

    let (stranger, _) = postern
        .registered(json!({"grant_types": ["authorization_code", "client_credentials"]}))
        .await;
    stranger.client_credentials(&[("resource", NOTES)]).await.assert_error(400, "invalid_target");
    assert_eq!(access_claims(&stranger.sign_in(&[("resource", NOTES)]).await)["aud"], NOTES);
}

#[tokio::test]
async fn a_resource_that_is_removed_gets_no_wider_token_in_its_place() {
    let mut postern = with_resources("").await;
    let tokens = postern.app("shop").sign_in(&[("resource", NOTES)]).await;
    postern.reconfigure("").await;
    postern.app("shop").refresh(&tokens, &[]).await.assert_error(400, "invalid_target");
}

#[tokio::test]
async fn a_client_may_pick_among_its_own_audiences() {
    let postern =
        Postern::start(&client("wide", &format!("audience = ['{NOTES}', '{FILES}']"))).await;
    assert!(!postern.discovery().await.has("protected_resources"));
    let wide = postern.app("wide");
    let all = wide.sign_in(&[]).await;
    let one = access_claims(&wide.refresh(&all, &[("resource", FILES)]).await.ok());
    assert_eq!([&one["aud"], &one["sub"]], [FILES, access_claims(&all).text("sub")]);
    // APIs that check no audience go on taking its tokens.
    assert!(!one.has("postern_resource"));
}

#[tokio::test]
async fn a_person_is_asked_about_each_resource_once() {
    let postern = with_resources("").await;
    let shop = postern.app("shop");
    let (mut browser, _) = shop.signed_in_browser().await;
    let question = browser.open(&shop.url(&[("resource", NOTES)])).await;
    assert_contains(&question.body, &format!("Notes &#60;b&#62;</bdi></strong> ({NOTES})"));
    browser.allow(&question).await.granted();
    browser.open(&shop.url(&[("resource", NOTES)])).await.granted();
    assert_eq!(
        browser.open(&shop.url(&[("resource", FILES), ("prompt", "none")])).await.error(),
        "consent_required"
    );
}

#[tokio::test]
async fn a_consent_for_one_resource_gives_nothing_at_another_or_at_large() {
    let postern = with_resources("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    for (resource, scope) in [(NOTES, "orders:write"), (FILES, "orders:read")] {
        let url = shop.url(&[("resource", resource), ("scope", scope)]);
        browser.go_through(&url, "alice").await.granted();
    }
    for resource in [FILES, ""] {
        let url =
            shop.url(&[("resource", resource), ("scope", "orders:write"), ("prompt", "none")]);
        assert_eq!(browser.open(&url).await.error(), "consent_required");
    }
    let url = shop.url(&[("resource", NOTES), ("scope", "orders:write"), ("prompt", "none")]);
    browser.open(&url).await.granted();
}

#[tokio::test]
async fn a_clients_own_audience_does_not_ride_on_the_consent_for_a_resource() {
    let own = "https://wiki.example/api";
    let postern = with_resources(&client("wiki", &format!("audience = '{own}'"))).await;
    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    browser.go_through(&wiki.url(&[("resource", NOTES)]), "alice").await.granted();
    let both = wiki.url(&[("resource", NOTES), ("resource", own), ("prompt", "none")]);
    assert_eq!(browser.open(&both).await.error(), "consent_required");
}

#[tokio::test]
async fn a_resource_knows_a_person_by_one_subject_whichever_client_calls() {
    let postern = with_resources(&client("neighbour", "sector = 'api.example'")).await;
    let subject = async |app: App, resource| {
        access_claims(&app.sign_in(&[("resource", resource)]).await).text("sub").to_owned()
    };
    let at_notes = subject(postern.app("shop"), NOTES).await;
    assert_eq!(subject(postern.public_app("spa"), NOTES).await, at_notes);
    assert_eq!(subject(postern.app("shop"), PAYROLL).await, "alice-id");
    for app in [postern.app("shop"), postern.app("neighbour")] {
        assert_ne!(app.id_claims(&[]).await["sub"], at_notes);
    }
    let shop = postern.app("shop");
    let code = shop.code(&[("resource", NOTES), ("resource", PAYROLL)]).await;
    shop.redeem(&code, &[]).await.assert_error(400, "invalid_target");
    shop.redeem(&code, &[("resource", PAYROLL)]).await.ok();
}

#[tokio::test]
async fn a_faulty_entry_does_not_load() {
    let mut postern = Postern::stopped().await;
    for (entries, fault) in [
        ("url = 'http://api.example'", "resources[0].url: expected an https URL"),
        ("url = 'https://api.example/#x'", "resources[0].url: expected an https URL"),
        (
            "url = 'https://a.example'\n[[resources]]\nurl = 'https://a.example/'",
            "resources[1].url: it is listed twice",
        ),
    ] {
        assert_contains(&postern.refusal_of(&format!("[[resources]]\n{entries}")).await, fault);
    }
}
