//! Someone whom an upstream gives access after we refused them.

use super::*;

#[tokio::test]
async fn a_refused_person_is_asked_to_sign_in_again_and_gets_in_with_their_new_groups() {
    let upstream = Upstream::start().await;
    let corp = upstream.entry("corp", "");
    let postern = Postern::start(&(corp + &client("wiki", "groups = ['editors']"))).await;
    let wiki = postern.app("wiki");
    let mut visit = upstream.visit(&postern, &[]).await;
    upstream.finish(&mut visit).await;
    let mut browser = visit.browser;
    assert_eq!(browser.open(&wiki.url(&[("prompt", "none")])).await.error(), "access_denied");
    let login = browser.open(&wiki.url(&[])).await;
    let cancelled = browser.click(&login, "cancel").await;
    assert_eq!(cancelled.error(), "access_denied");
    assert_contains(cancelled.callback().params.text("error_description"), "not in a group");

    for (groups, next) in [(json!([]), "callback"), (json!(["editors"]), "question")] {
        let login = browser.open(&wiki.url(&[])).await;
        assert_contains(&login.body, "If you have been given access since you signed in");
        let departure = browser.click(&login, "upstream-corp").await;
        let mut visit = upstream.receive(browser, &departure);
        visit.back["groups"] = groups;
        assert_eq!(upstream.answer(&mut visit).await.kind(), next);
        browser = visit.browser;
    }
}

#[tokio::test]
async fn a_failed_sign_in_leads_back_to_the_login_page_and_a_demand_can_still_be_cancelled() {
    let (upstream, postern) = start("").await;
    let (mut browser, _) = postern.app("shop").signed_in_browser().await;
    let login = browser.open(&postern.app("shop").url(&[("prompt", "login")])).await;
    let departure = browser.click(&login, "upstream-corp").await;
    let mut visit = upstream.receive(browser, &departure);
    visit.answer = visit.answer.with(json!({"code": null, "error": "server_error"}));
    let failed = upstream.answer(&mut visit).await;
    assert_eq!(visit.browser.click(&failed, "back").await.kind(), "login");

    let reloaded = upstream.answer(&mut visit).await;
    reloaded.assert_notice(400);
    assert_eq!(visit.browser.click(&reloaded, "next").await.kind(), "login");
    assert_eq!(visit.browser.click(&failed, "cancel").await.error(), "access_denied");
}

#[tokio::test]
async fn nobody_is_sent_to_sign_in_again_where_that_cannot_bring_new_groups() {
    let upstream = Upstream::start().await;
    for corp in ["hidden = true", "claim_names.groups = ''"] {
        let corp = upstream.entry("corp", corp);
        let postern = Postern::start(&(corp + &client("wiki", "groups = ['editors']"))).await;
        let mut visit = upstream.visit(&postern, &[]).await;
        upstream.finish(&mut visit).await;
        let answer = visit.browser.open(&postern.app("wiki").url(&[])).await;
        assert_eq!(answer.error(), "access_denied");
    }
}

#[tokio::test]
async fn someone_whom_the_rules_refuse_can_try_another_account_or_return_to_the_app() {
    let (upstream, postern) = start("allowed_groups = ['staff']").await;
    let mut visit = upstream.visit(&postern, &[]).await;
    assert!(!visit.request.has("prompt"));
    let refused = upstream.answer(&mut visit).await;
    let mut browser = visit.browser;
    let login = browser.click(&refused, "back").await;
    let departure = browser.click(&login, "upstream-corp").await;
    // Without it, the upstream would name the same person again.
    assert_eq!(departure.callback().params["prompt"], "login");
    assert_eq!(browser.click(&refused, "cancel").await.error(), "access_denied");
}
