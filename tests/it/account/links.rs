//! The links that an operator hands over where there is no mail server.

use super::*;

#[tokio::test]
async fn an_invitation_survives_being_opened_and_then_works_once() {
    let postern = Postern::start("").await;
    let link = link_from(&postern, "invite carol --email carol@example.com --group staff").await;
    assert_not_stored(&postern, link.rsplit('=').next().unwrap().as_bytes()).await;
    assert!(!takes_password(&postern, "carol", "").await);
    for (password, problem) in [("short", "at least 8"), (&"x".repeat(1025), "too long")] {
        assert_contains(&choose_password(&postern, &link, password).await.body, problem);
    }
    let mut browser = postern.browser();
    let page = browser.open(&link).await;
    postern.browser().submit(&page, &[("new_password", NEW_PASSWORD)]).await.assert_notice(403);
    let racers = (0..4).map(|_| browser.submission(&page, &[("new_password", NEW_PASSWORD)]));
    let replies = race(racers).await;
    assert_eq!(sorted(replies.iter().map(|reply| reply.status)), [200, 410, 410, 410]);
    assert_eq!(sessions_begun(&replies), 0);
    assert!(takes_password(&postern, "carol", NEW_PASSWORD).await);
    browser.open(&link).await.assert_notice(410);
    // Whoever handed it over may not have used that address.
    assert_eq!(
        carols_claims(&postern).await,
        json!({"email": "carol@example.com", "groups": ["staff"]})
    );
    postern.run("user invite Carol").await.assert_failed("there is already a user");
}

#[tokio::test]
async fn a_reset_signs_out_everywhere_and_leaves_the_second_factor() {
    let postern = Postern::start("").await;
    add_carol(&postern, "").await;
    let (_, mut browser) = Phone::of(&postern, "carol").await;
    let link = link_from(&postern, "reset carol").await;
    choose_password(&postern, &link, NEW_PASSWORD).await.assert_notice(200);
    assert!(!takes_password(&postern, "carol", PASSWORD).await);
    let login = browser.open("/account").await;
    let page = browser.submit(&login, &[("username", "carol"), ("password", NEW_PASSWORD)]).await;
    assert!(asks_second_factor(&page));
    assert_eq!(audited(&postern, "password.reset").await, 1);
}

#[tokio::test]
async fn a_newer_link_ends_the_older_at_every_provider_of_the_tenant() {
    let postern = Postern::start(&provider("http://sister.localhost", "tenant = 'default'")).await;
    let status = async |link: &str| postern.browser().open(link).await.status;
    let invitation = link_from(&postern, "invite carol --email carol@example.com").await;
    let of_dave = link_from(&postern, "invite dave").await;
    let mut browser = postern.browser();
    let form = browser.open(&invitation).await;
    let at_sister = link_from(&postern, "reset carol --provider http://sister.localhost").await;
    browser.submit(&form, &[("new_password", NEW_PASSWORD)]).await.assert_notice(410);
    assert_eq!(status(&at_sister).await, 200);

    let newest = link_from(&postern, "reset carol").await;
    let (older, newer) =
        (link_from(&postern, "verify carol").await, link_from(&postern, "verify carol").await);
    postern.pass(23 * HOUR).await;
    assert_eq!([status(&at_sister).await, status(&older).await], [410; 2]);
    assert_eq!([status(&newest).await, status(&newer).await], [200; 2]);
    // The newer links have expired and are deleted; the older must not come back.
    postern.pass(5 * DAY).await;
    assert_eq!([status(&invitation).await, status(&of_dave).await], [410, 200]);
}

#[tokio::test]
async fn a_link_ends_with_time_or_its_account_and_works_at_one_provider() {
    let postern = Postern::start(&provider("http://other.localhost", "")).await;
    add_carol(&postern, "").await;
    let link = link_from(&postern, "reset carol").await;
    let status = async |link: &str| postern.browser().open(link).await.status;
    assert_eq!(status(&link.replace(&postern.issuer, "http://other.localhost")).await, 410);
    assert_eq!([status("/account/link").await, status("/account/link?held=x").await], [410; 2]);
    postern.run("user disable carol").await.ok();
    assert_eq!(status(&link).await, 410);
    postern.run("user reset carol").await.assert_failed("is disabled");
    postern.run("user enable carol").await.ok();
    assert_eq!(status(&link).await, 410);
    let link = link_from(&postern, "reset carol").await;
    postern.pass(23 * HOUR).await;
    assert_eq!(status(&link).await, 200);
    postern.pass(2 * HOUR).await;
    assert_eq!(status(&link).await, 410);
    assert_contains(&postern.browser().open(&link).await.body, "Reference");
    postern.run("user reset alice").await.assert_failed("declared in the configuration");
    postern.run("user verify carol").await.assert_failed("has no email address");
}

#[tokio::test]
async fn an_address_is_confirmed_only_by_its_accounts_owner() {
    let postern = Postern::start("").await;
    add_carol(&postern, "--email carol@example.com").await;
    let link = link_from(&postern, "verify carol").await;
    signed_in(&postern, "bob").await.open(&link).await.assert_notice(403);
    let mut browser = postern.browser();
    let login = browser.open(&link).await;
    assert_not_stored(&postern, link.rsplit('=').next().unwrap().as_bytes()).await;
    let page = browser.log_in(&login, "carol").await;
    assert!(!carols_claims(&postern).await.has("email_verified"));
    assert_contains(&browser.allow(&page).await.body, "Address confirmed");
    assert_eq!(carols_claims(&postern).await["email_verified"], true);
    browser.open(&link).await.assert_notice(410);
}

#[tokio::test]
async fn without_mail_nothing_is_offered_that_needs_it() {
    let mut postern = Postern::start("").await;
    add_carol(&postern, "").await;
    assert!(postern.browser().open("/account").await.element("forgot").is_none());
    for path in ["/account/forgot", "/account/sign-up"] {
        postern.browser().open(path).await.assert_notice(404);
    }
    let page = signed_in(&postern, "carol").await.open("/account/email").await;
    assert_contains(&page.body, "Your administrator can change it");
    assert_contains(&postern.refusal_of("[accounts]\nsign_up = true").await, "add an [smtp] table");
}
