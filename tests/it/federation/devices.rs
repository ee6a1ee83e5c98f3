//! Letting a device in after a sign-in through an upstream.

use super::*;

#[tokio::test]
async fn a_device_whose_person_the_upstreams_rules_refuse_is_told_so() {
    let upstream = Upstream::start().await;
    let grants = format!("response_types =\nredirect_uris =\ngrant_types = ['{DEVICE_GRANT}']");
    let corp = upstream.entry("corp", "allowed_groups = ['staff']");
    let postern =
        Postern::start(&format!("passwords = false\n{corp}{}", public_client("tv", &grants))).await;
    let (tv, mut browser) = (postern.public_app("tv"), postern.browser());
    let started = tv.start_device(&[]).await.ok();
    let departure = browser.open(started.text("verification_uri_complete")).await;
    let page = upstream.answer(&mut upstream.receive(browser, &departure)).await;
    page.assert_notice(403);
    assert_contains(&page.body, "The device was not let in");
    assert_eq!(tv.poll(&started).await.outcome(), "400 access_denied");
}
