//! Signing out after the session has expired, while its apps still keep their own.

use super::devices::{DEVICES, heard, sids, told_at};
use super::*;

async fn serving() -> (Postern, App, Mock) {
    let mock = Mock::start().await;
    let uris = format!("{}\nfrontchannel_logout_uri = 'https://wiki.example/out'", told_at(&mock));
    let postern = Postern::start(&client("wiki", &uris)).await;
    let wiki = postern.app("wiki");
    (postern, wiki, mock)
}

/// As a browser does once the cookie's time is up.
fn drop_session_cookie(browser: &mut Browser) {
    browser.cookies.retain(|name, _| !name.contains("session"));
}

#[tokio::test]
async fn the_apps_are_told_by_both_channels_for_thirty_days() {
    let (postern, wiki, mock) = serving().await;
    let (mut hinted, first) = wiki.signed_in_browser().await;
    let (mut asked, second) = wiki.signed_in_browser().await;
    let (mut late, third) = wiki.signed_in_browser().await;
    // The state cookie alone ends no session that is live.
    drop_session_cookie(&mut late);
    late.log_out(&[("id_token_hint", third.text("id_token"))]).await;
    postern.pass(30 * DAY).await;
    assert!(heard(&postern, &mock).await.is_empty());

    drop_session_cookie(&mut hinted);
    let page = hinted.log_out(&[("id_token_hint", first.text("id_token"))]).await;
    assert_contains(page.tags("iframe")[0].text("src"), &sids(&[&first])[0]);
    assert_eq!(heard(&postern, &mock).await, sids(&[&first]));
    assert!(hinted.log_out(&[]).await.tags("iframe").is_empty());

    drop_session_cookie(&mut asked);
    let question = asked.log_out(&[("id_token_hint", third.text("id_token"))]).await;
    assert_eq!(heard(&postern, &mock).await.len(), 1);
    assert_eq!(asked.allow(&question).await.tags("iframe").len(), 1);
    assert_eq!(heard(&postern, &mock).await, sids(&[&first, &second]));

    postern.pass(DAY).await;
    late.log_out(&[]).await.assert_notice(200);
    assert_eq!(heard(&postern, &mock).await.len(), 2);
}

#[tokio::test]
async fn the_browsers_next_session_takes_them_over_unless_it_is_another_persons() {
    let (postern, wiki, mock) = serving().await;
    let (mut own, first) = wiki.signed_in_browser().await;
    let (mut shared, left) = wiki.signed_in_browser().await;
    postern.pass(DAY).await;
    postern.app("shop").sign_in_with(&mut shared, "bob", &[]).await;
    assert_eq!(heard(&postern, &mock).await, sids(&[&left]));

    let second = wiki.sign_in_with(&mut own, "alice", &[]).await;
    assert_contains(&own.open(DEVICES).await.body, "Nowhere else");
    assert_eq!(heard(&postern, &mock).await.len(), 1);
    let page = own.log_out(&[("id_token_hint", first.text("id_token"))]).await;
    assert!(!page.tags("iframe").is_empty() && !is_signed_in(&mut own).await);
    assert_eq!(heard(&postern, &mock).await, sids(&[&left, &first, &second]));
}

#[tokio::test]
async fn signing_out_all_others_and_ending_all_access_reach_them_too() {
    let (postern, wiki, mock) = serving().await;
    let of_alice = wiki.sign_in(&[]).await;
    let of_bob = wiki.sign_in_with(&mut postern.browser(), "bob", &[]).await;
    // Less than a day, after which a notice that a command stamps with the system's time has expired.
    postern.pass(DAY - HOUR).await;
    let mut browser = signed_in(&postern, "alice").await;
    let page = browser.open(DEVICES).await;
    assert!(page.body.contains("may still have you signed in") && !page.body.contains("Nowhere"));
    assert_contains(&press(&mut browser, DEVICES, "*").await.body, "Nowhere else");
    assert_eq!(heard(&postern, &mock).await, sids(&[&of_alice]));
    postern.run("user disable bob").await.ok();
    assert_eq!(heard(&postern, &mock).await, sids(&[&of_alice, &of_bob]));
}

#[tokio::test]
async fn an_idle_session_tells_its_apps_as_an_expired_one_does() {
    let mock = Mock::start().await;
    let wiki = client("wiki", &told_at(&mock));
    let postern = Postern::start(&format!("sessions.idle_timeout = '30m'\n{wiki}")).await;
    let wiki = postern.app("wiki");
    let ((mut left, first), second) = (wiki.signed_in_browser().await, wiki.sign_in(&[]).await);
    postern.pass(HOUR).await;
    left.log_out(&[("id_token_hint", first.text("id_token"))]).await.assert_notice(200);
    assert_eq!(heard(&postern, &mock).await, sids(&[&first]));
    let mut browser = signed_in(&postern, "alice").await;
    assert_contains(&browser.open(DEVICES).await.body, "may still have you signed in");
    press(&mut browser, DEVICES, "*").await;
    assert_eq!(heard(&postern, &mock).await, sids(&[&first, &second]));
}

#[tokio::test]
async fn many_days_without_a_sign_out_bring_few_frames_and_a_short_policy() {
    let (postern, wiki, mock) = serving().await;
    let (mut browser, mut days) = (postern.browser(), Vec::new());
    for _ in 0..5 {
        postern.pass(DAY).await;
        days.push(wiki.sign_in_with(&mut browser, "alice", &[]).await);
    }
    let page = browser.log_out(&[("id_token_hint", days[4].text("id_token"))]).await;
    let frames = page.tags("iframe");
    assert_eq!(frames.len(), 3);
    for (frame, tokens) in frames.iter().zip(days.iter().rev()) {
        assert_contains(frame.text("src"), &sids(&[tokens])[0]);
    }
    assert_eq!(page.header("content-security-policy").matches("wiki.example").count(), 1);
    assert_eq!(heard(&postern, &mock).await, sids(&days.iter().collect::<Vec<_>>()));
}

#[tokio::test]
async fn nothing_on_the_devices_page_serves_as_a_state_cookie() {
    let (postern, wiki, mock) = serving().await;
    let (mut owner, tokens) = wiki.signed_in_browser().await;
    let (name, id) = owner.cookies.iter().find(|(name, _)| name.contains("state")).unwrap();
    let page = signed_in(&postern, "alice").await.open(DEVICES).await;
    assert!(!page.body.contains(id));
    postern.pass(DAY).await;
    let commands = page.tags("input").into_iter().filter(|input| input["name"] == "interaction");
    let commands: Vec<_> = commands.collect();
    assert_eq!(commands.len(), 2);
    for command in commands {
        let mut other = postern.browser();
        other.cookies.insert(name.clone(), command.text("value").into());
        other.log_out(&[]).await.assert_notice(200);
        postern.app("shop").sign_in_with(&mut other, "bob", &[]).await;
    }
    assert!(heard(&postern, &mock).await.is_empty());
    owner.log_out(&[("id_token_hint", tokens.text("id_token"))]).await;
    assert_eq!(heard(&postern, &mock).await, sids(&[&tokens]));
}
