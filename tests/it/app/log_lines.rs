//! What the server's log says of administrative actions and failed logins.

use crate::console::{AdminApi, Console};
use crate::support::*;

#[tokio::test]
async fn committed_actions_and_the_accounts_of_failed_logins_are_logged() {
    let home = Home::new().await;
    home.configure(&cast());
    let (mut process, site) = Process::serve(&home, &[]).await;
    let line = process.line_with(r#"kind="client.added""#).await;
    assert!(line.contains(r#"actor="configuration" subject="shop""#), "{line}");

    let mut browser = site.browser();
    let mut page = browser.open(&site.app("shop").url(&[])).await;
    for name in ["a mistyped password", "ALICE"] {
        page = browser.submit(&page, &[("username", name), ("password", "a wrong guess")]).await;
    }
    let line = process.line_with(r#"username="alice""#).await;
    assert!(line.contains("a login failed") && line.contains(r#"user="alice-id""#), "{line}");
    assert_eq!(process.log().matches("a login failed").count(), 2);

    // A command writes only to the audit log.
    let added = home.run("admin add alice").await;
    assert!(added.succeeded && !added.stderr.contains("administrative"), "{}", added.stderr);
    let api = AdminApi::from_console(&mut Console::of(&site, "alice").await).await;
    let line = process.line_with(r#"kind="api_token.made""#).await;
    assert!(line.contains(r#"actor="alice""#) && line.contains("127.0.0.1"), "{line}");
    assert!(api.call("POST users/alice/disable").await.status >= 400);
    assert!(api.call("POST users/bob/disable").await.status < 300);
    let line = process.line_with(r#"kind="user.disabled""#).await;
    assert!(line.contains(r#"actor="alice" subject="bob""#), "{line}");

    home.configure(&[cast(), user("carol", "username = 'car\"ol'")].concat());
    process.signal("HUP");
    let line = process.line_with(r#"subject="car\"ol""#).await;
    assert!(line.contains(r#"kind="user.added""#), "{line}");

    let log = process.log();
    for secret in ["mistyped", "wrong guess", &secret_of("shop"), &PASSWORD_HASH, &api.token] {
        assert!(!log.contains(secret), "{secret}");
    }
}
