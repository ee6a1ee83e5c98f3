//! The link that makes the first administrator.

use super::*;

const ROOT: [(&str, &str); 2] = [("username", "root"), ("password", PASSWORD)];

async fn link(postern: &Postern) -> String {
    postern.server().setup_link().await.unwrap().unwrap()
}

#[tokio::test]
async fn the_link_survives_being_opened_and_works_once() {
    let postern = Postern::start_bare("").await;
    let (first, second, mut browser) =
        (link(&postern).await, link(&postern).await, postern.browser());
    postern.browser().open(&first).await.assert_status(200);
    let page = browser.open(&first).await;
    postern.browser().submit(&page, &ROOT).await.assert_notice(403);
    let again = browser.submit(&page, &[("username", "root"), ("password", "short")]).await;
    assert_contains(&again.assert_status(400).body, "at least 8 characters");

    let login = browser.submit(&again, &ROOT).await;
    assert_contains(&browser.log_in(&login, "root").await.body, "Get started");
    for used in [first, second, postern.url("/admin/setup?token=guess")] {
        postern.browser().open(&used).await.assert_notice(403);
    }
    assert_eq!(postern.server().setup_link().await.unwrap(), None);
}

#[tokio::test]
async fn of_several_links_used_at_once_one_makes_an_administrator() {
    let postern = Postern::start_bare("").await;
    let mut requests = Vec::new();
    for name in ["a", "b", "c"] {
        let mut browser = postern.browser();
        let page = browser.open(&link(&postern).await).await;
        requests.push(browser.submission(&page, &[("username", name), ("password", PASSWORD)]));
    }
    assert_eq!(race(requests).await.iter().filter(|reply| reply.status == 303).count(), 1);
    assert_eq!(postern.run("user list --json").await.json().as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn the_link_expires_and_counts_at_no_other_provider() {
    let postern = Postern::start_bare(&provider(ACME, "tenant = 'default'")).await;
    let link = link(&postern).await;
    postern.at(ACME).browser().open(&link.replace(&postern.issuer, ACME)).await.assert_notice(403);
    postern.browser().open(&link).await.assert_status(200);
    postern.pass(DAY).await;
    postern.browser().open(&link).await.assert_notice(403);
}

#[tokio::test]
async fn a_start_prints_the_link_until_there_is_an_administrator() {
    let home = Home::new().await;
    home.configure(&user("alice", ""));
    let (mut process, site) = Process::serve(&home, &[]).await;
    let link = process.line_with("/admin/setup?token=").await;
    site.browser().open(link.trim()).await.assert_status(200);
    home.run("admin add alice").await.ok();
    site.browser().open(link.trim()).await.assert_notice(403);

    drop(process);
    let (mut process, _) = Process::serve(&home, &[]).await;
    process.line_with("postern client add").await;
    assert!(!process.log().contains("/admin/setup"));
}

#[tokio::test]
async fn an_old_link_does_not_revive_when_the_administrator_goes() {
    let postern = Postern::start("").await;
    let old = link(&postern).await;
    postern.run("admin add alice").await.ok();
    postern.run("user disable alice").await.ok();
    postern.browser().open(&old).await.assert_notice(403);
    postern.browser().open(&link(&postern).await).await.assert_status(200);
}

#[tokio::test]
async fn there_is_no_link_while_its_password_would_open_no_console() {
    for (tenant, has_link) in [("default", false), ("acme", true)] {
        let sibling = provider(ACME, &format!("tenant = '{tenant}'\npasswords = false"));
        let postern = Postern::start_bare(&sibling).await;
        assert_eq!(postern.server().setup_link().await.unwrap().is_some(), has_link);
    }
}
