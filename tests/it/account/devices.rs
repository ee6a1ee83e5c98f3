//! Devices, and apps that keep access after their sign-in has ended.

use super::*;

pub(super) const DEVICES: &str = "/account/devices";
const OFFLINE: [(&str, &str); 1] = [("scope", "openid offline_access")];

fn tv_with(changes: &str) -> String {
    let grants = [DEVICE_GRANT, "refresh_token"];
    let own = format!("response_types =\nredirect_uris =\ngrant_types = {grants:?}");
    public_client("tv", &format!("{own}\nclient_name = 'Living <b>room'\n{changes}"))
}

/// The setting that has a client told at `mock`.
pub(super) fn told_at(mock: &Mock) -> String {
    format!("backchannel_logout_uri = {:?}", mock.answer("/out", 200, &[], ""))
}

/// The `sid` of each logout token so far, sorted.
pub(super) async fn heard(postern: &Postern, mock: &Mock) -> Vec<String> {
    postern.tick().await;
    let queued = "outbox WHERE kind = 'logout'";
    eventually(async || (postern.home.database.count(queued).await == 0).then_some(())).await;
    let sid = |body: &str| jwt::claims(&body["logout_token=".len()..]).text("sid").to_owned();
    sorted(mock.requests().iter().map(|request| sid(request.body())))
}

pub(super) fn sids(tokens: &[&Value]) -> Vec<String> {
    sorted(tokens.iter().map(|it| jwt::claims(it.text("id_token")).text("sid").to_owned()))
}

async fn let_in(tv: &App, browser: &mut Browser, scope: Fields<'_>) -> Value {
    let started = tv.start_device(scope).await.ok();
    let page = browser.go_through(started.text("verification_uri_complete"), "alice").await;
    assert_eq!(page.element("next").unwrap()["href"], browser.site.url(DEVICES));
    tv.poll(&started).await.ok()
}

/// Presses the first button whose command ends with `client`.
async fn end_first(browser: &mut Browser, client: &str) -> Page {
    let inputs = browser.open(DEVICES).await.tags("input");
    let mut commands = inputs.iter().map(|input| input.text("value"));
    press(browser, DEVICES, commands.find(|it| it.ends_with(&format!(":{client}"))).unwrap()).await
}

#[tokio::test]
async fn a_tv_is_listed_and_ends_alone_or_with_all_others() {
    let mock = Mock::start().await;
    let postern = Postern::start(&tv_with(&told_at(&mock))).await;
    let (tv, shop) = (postern.public_app("tv"), postern.app("shop"));
    let (mut browser, own) = shop.signed_in_browser().await;
    let online = let_in(&tv, &mut browser, &[("scope", "openid")]).await;
    let first = let_in(&tv, &mut browser, &OFFLINE).await;
    postern.pass(1).await;
    let second = let_in(&tv, &mut browser, &OFFLINE).await;
    let page = browser.open(DEVICES).await;
    assert_eq!(page.body.matches("signed in by code").count(), 3);
    assert!(page.body.contains("Living") && page.tags("b").is_empty());
    assert!(!page.body.contains("Nowhere else"));
    assert!(!signed_in(&postern, "bob").await.open(DEVICES).await.body.contains("Living"));

    let page = end_first(&mut browser, "tv").await;
    assert_contains(&page.body, "Its access has ended.");
    assert_contains(&page.body, "for up to 5 minutes");
    tv.refresh(&second, &[]).await.assert_error(400, "invalid_grant");
    assert_eq!(heard(&postern, &mock).await, sids(&[&second]));
    let first = tv.refresh(&first, &[]).await.ok();

    assert_contains(&press(&mut browser, DEVICES, "*").await.body, "Nowhere else");
    for tokens in [&first, &online] {
        tv.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
        postern.userinfo_for(tokens).await.assert_status(401);
    }
    assert_eq!(heard(&postern, &mock).await, sids(&[&online, &first, &second]));
    shop.refresh(&own, &[]).await.ok();
}

#[tokio::test]
async fn what_outlasts_a_sign_out_is_not_told_of_it_and_is_listed_at_every_provider() {
    let mock = Mock::start().await;
    let entries =
        tv_with(&told_at(&mock)) + &provider("http://localhost:{port}/staff", "tenant = 'default'");
    let postern = Postern::start(&entries).await;
    let (tv, shop, mut browser) =
        (postern.public_app("tv"), postern.app("shop"), postern.browser());
    let online = let_in(&tv, &mut browser, &[("scope", "openid")]).await;
    let offline = let_in(&tv, &mut browser, &OFFLINE).await;
    let earlier = shop.sign_in_with(&mut browser, "alice", &OFFLINE).await;
    let later = shop.sign_in_with(&mut browser, "alice", &OFFLINE).await;
    browser.log_out(&[("id_token_hint", later.text("id_token"))]).await.assert_notice(200);
    assert_eq!(heard(&postern, &mock).await, sids(&[&online]));

    let staff = postern.at(&postern.url("/staff"));
    let mut browser = signed_in(&staff, "alice").await;
    let page = browser.open(&staff.url(DEVICES)).await;
    for words in ["signed in by code", "has kept access"] {
        assert_eq!(page.body.matches(words).count(), 1, "{words}");
    }
    let inputs = page.tags("input");
    let of_shop = inputs.iter().map(|it| it.text("value")).find(|it| it.ends_with(":shop"));
    press(&mut browser, DEVICES, of_shop.unwrap()).await;
    for tokens in [&earlier, &later] {
        shop.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
    }
    tv.refresh(&offline, &[]).await.ok();
    press(&mut browser, DEVICES, "*").await;
    assert_eq!(heard(&postern, &mock).await, sids(&[&online, &offline]));
}

#[tokio::test]
async fn ending_a_sign_in_takes_a_recent_login() {
    let postern = Postern::start(&tv_with("")).await;
    let (tv, mut other) = (postern.public_app("tv"), signed_in(&postern, "alice").await);
    let mut browser = signed_in(&postern, "alice").await;
    let tokens = let_in(&tv, &mut browser, &OFFLINE).await;
    postern.pass(A_WHILE).await;
    assert_eq!(end_first(&mut browser, "tv").await.kind(), "login");
    assert_eq!(press(&mut browser, DEVICES, "").await.kind(), "login");
    let login = press(&mut browser, DEVICES, "*").await;
    assert_contains(&browser.log_in(&login, "alice").await.body, "Nothing has changed yet");
    assert!(is_signed_in(&mut other).await);
    tv.refresh(&tokens, &[]).await.ok();
    press(&mut browser, DEVICES, "*").await;
    assert!(!is_signed_in(&mut other).await);
}

#[tokio::test]
async fn a_refused_device_hears_so_at_its_next_poll_and_the_person_has_a_way_on() {
    let mut postern = Postern::start(&tv_with("groups = ['viewers']")).await;
    add_carol(&postern, "--group viewers").await;
    let tv = postern.public_app("tv");
    let started = tv.start_device(&[]).await.ok();
    let page = postern.browser().go_through(started.text("verification_uri_complete"), "bob").await;
    assert_contains(&page.body, "This account may not use");
    assert!(page.tags("b").is_empty());
    assert_eq!(page.element("next").unwrap()["href"], postern.url("/device"));
    assert_eq!(tv.poll(&started).await.outcome(), "400 access_denied");

    // The rules change between the answer and the poll, and between the code and the login.
    let allowed = tv.start_device(&[]).await.ok();
    postern.browser().go_through(allowed.text("verification_uri_complete"), "carol").await;
    let too_wide = tv.start_device(&[("scope", "openid email")]).await.ok();
    postern.reconfigure(&tv_with("groups = ['others']\nscope = 'openid'")).await;
    let page = postern.browser().open(too_wide.text("verification_uri_complete")).await;
    assert_contains(&page.body, "asked for something that it may not have");
    for started in [&allowed, &too_wide] {
        assert_eq!(tv.poll(started).await.outcome(), "400 access_denied");
    }
}

#[tokio::test]
async fn nothing_in_a_devices_tokens_names_its_person_or_signs_it_out() {
    let mock = Mock::start().await;
    let postern = Postern::start(&tv_with(&told_at(&mock))).await;
    let tokens = let_in(&postern.public_app("tv"), &mut postern.browser(), &OFFLINE).await;
    let grant_id = jwt::claims(tokens.text("access_token")).text("grant_id").to_owned();
    let mut stranger = signed_in(&postern, "bob").await;
    stranger.cookies.retain(|name, _| name.contains("state"));
    assert_eq!(stranger.cookies.len(), 1);
    stranger.cookies.values_mut().for_each(|value| value.clone_from(&grant_id));

    let page = stranger.log_out(&[]).await;
    page.assert_notice(200);
    assert!(!page.body.contains("alice"));
    postern.app("shop").sign_in_with(&mut stranger, "bob", &[]).await;
    assert!(heard(&postern, &mock).await.is_empty());
}

#[tokio::test]
async fn a_device_is_listed_while_it_can_still_fetch_or_use_a_token() {
    let lifetimes = "tokens.device_code_lifetime = '1h'\nsessions.idle_timeout = '30m'\n\
                     tokens.access_token_lifetime = '40m'";
    let postern = Postern::start(&format!("{lifetimes}\n{}", tv_with(""))).await;
    let (tv, mut left) = (postern.public_app("tv"), postern.browser());
    let online = let_in(&tv, &mut left, &[("scope", "openid")]).await;
    let waiting = tv.start_device(&OFFLINE).await.ok();
    postern.browser().go_through(waiting.text("verification_uri_complete"), "bob").await;

    // The session that let it in is idle, and its token has not expired.
    postern.pass(35 * MINUTE).await;
    postern.userinfo_for(&online).await.ok();
    let mut browser = signed_in(&postern, "alice").await;
    assert_contains(&browser.open(DEVICES).await.body, "signed in by code");
    press(&mut browser, DEVICES, "*").await;
    postern.userinfo_for(&online).await.assert_status(401);

    // It has been allowed, and holds back its poll for longer than a token lasts.
    postern.pass(15 * MINUTE).await;
    let mut browser = signed_in(&postern, "bob").await;
    assert_contains(&browser.open(DEVICES).await.body, "signed in by code");
    press(&mut browser, DEVICES, "*").await;
    tv.poll(&waiting).await.assert_error(400, "invalid_grant");
}
