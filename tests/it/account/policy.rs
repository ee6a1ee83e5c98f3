//! Who has to use a second factor, and what `acr` then says.

use super::*;

const FOR_STAFF: &str = "[accounts]\nsecond_factor_groups = ['staff']\n";

fn essential(acr: &str) -> String {
    json!({"id_token": {"acr": {"essential": true, "value": acr}}}).to_string()
}

#[tokio::test]
async fn a_request_for_two_factors_has_one_set_up_on_the_way() {
    for (name, value) in [("acr_values", "gold 2".to_owned()), ("claims", essential("2"))] {
        let postern = Postern::start("").await;
        let shop = postern.app("shop");
        let (mut browser, _) = shop.signed_in_browser().await;
        let silent = browser.open(&shop.url(&[(name, &value), ("prompt", "none")])).await;
        assert_eq!(silent.error(), "interaction_required");
        let page = browser.open(&shop.url(&[(name, &value)])).await;
        let (_, page) = Phone::set_up(&mut browser, &page).await;
        assert_eq!(id_claims(&mut browser, &page).await["acr"], "2");

        let page = browser.open(&shop.url(&[("claims", &essential("1"))])).await;
        assert_eq!(id_claims(&mut browser, &page).await["acr"], "1");
    }
}

#[tokio::test]
async fn a_request_can_replace_a_clients_default_but_not_its_requirement() {
    let clients = client("wiki", "default_acr_values = ['2']")
        + &client("bank", "require_second_factor = true");
    let postern = Postern::start(&clients).await;
    for (id, acr_values, is_asked) in
        [("wiki", "", true), ("wiki", "2 1", false), ("bank", "1", true), ("shop", "", false)]
    {
        let page = postern.app(id).authorize(&[("acr_values", acr_values)]).await;
        assert_eq!(page.element("qr").is_some(), is_asked, "{id} {acr_values}");
    }
}

#[tokio::test]
async fn a_step_up_asks_only_for_the_code_and_is_no_new_login() {
    let postern = Postern::start("").await;
    let (shop, logged_in_at) = (postern.app("shop"), postern.now());
    let (mut browser, _) = shop.signed_in_browser().await;
    let (phone, _) = Phone::of(&postern, "alice").await;
    postern.pass(HOUR).await;
    let before = browser.cookies.clone();
    let page = browser.open(&shop.url(&[("acr_values", "2")])).await;
    let page = browser.submit(&page, &[("code", &phone.code(postern.now()))]).await;
    let claims = id_claims(&mut browser, &page).await;
    assert_eq!((claims.text("acr"), claims.number("auth_time")), ("2", logged_in_at));
    assert!(!is_signed_in(&mut Browser { cookies: before, ..browser.clone() }).await);
    assert_eq!(press(&mut browser, SECURITY, "remove-app").await.kind(), "login");
}

#[tokio::test]
async fn an_old_cookie_is_not_enough_to_set_up_a_factor() {
    let postern = Postern::start("").await;
    let mut browser = signed_in(&postern, "alice").await;
    postern.pass(A_WHILE).await;
    let login = browser.open(&postern.app("shop").url(&[("acr_values", "2")])).await;
    assert!(browser.log_in(&login, "alice").await.element("qr").is_some());
}

#[tokio::test]
async fn a_groups_members_get_no_session_without_one_and_cannot_remove_their_last() {
    let postern = Postern::start(FOR_STAFF).await;
    assert_eq!(after_password(&postern, "bob").await.1.kind(), "question");
    let (mut browser, page) = after_password(&postern, "alice").await;
    let (mut rival, rivals_page) = after_password(&postern, "alice").await;
    assert_eq!(postern.home.database.count("sessions WHERE user_id = 'alice-id'").await, 0);
    let (_, page) = Phone::set_up(&mut browser, &page).await;
    assert_eq!(id_claims(&mut browser, &page).await["acr"], "2");

    let rivals_code = Phone::scanning(&rivals_page).code(postern.now());
    assert!(asks_second_factor(&rival.submit(&rivals_page, &[("code", &rivals_code)]).await));
    assert_contains(&press(&mut browser, SECURITY, "remove-app").await.body, "needs a second step");
    assert!(asks_second_factor(&after_password(&postern, "alice").await.1));
}

#[tokio::test]
async fn a_new_requirement_ends_what_one_factor_gave() {
    let everyone = "[accounts]\nrequire_second_factor = true\n";
    let mut postern = Postern::start(&client("wiki", "")).await;
    let wiki = postern.app("wiki");
    let (mut browser, tokens) = wiki.signed_in_browser().await;
    for (toml, keeps_session) in [
        (client("wiki", "require_second_factor = true"), true),
        (format!("{FOR_STAFF}{}", client("wiki", "")), false),
        (format!("{everyone}{}", client("wiki", "")), false),
    ] {
        postern.reconfigure(&toml).await;
        wiki.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
        assert_eq!(is_signed_in(&mut browser).await, keeps_session);
    }
}
