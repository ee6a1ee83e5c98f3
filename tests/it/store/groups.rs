//! On SQLite, token requests that arrive together share a commit. Each still stands or falls as it was told.

use super::*;

#[tokio::test]
async fn a_failure_in_a_group_neither_loses_what_was_acknowledged_nor_keeps_what_was_refused() {
    let postern = on_sqlite().await;
    let (shop, database) = (postern.app("shop"), &postern.home.database);
    let orphans = "CREATE TABLE orphans (id TEXT REFERENCES tenants DEFERRABLE INITIALLY DEFERRED)";
    database.execute(orphans).await;
    // One statement fails; SQLite rolls everything back, as on a full disk; the commit fails.
    for (fault, spares_the_others) in [
        ("SELECT RAISE(ABORT, 'no')", true),
        ("SELECT RAISE(ROLLBACK, 'no')", false),
        ("INSERT INTO orphans VALUES ('nobody')", false),
    ] {
        let (mut codes, mut browser) = (Vec::new(), shop.signed_in_browser().await.0);
        for number in 0..24 {
            let url = shop.url(&[("scope", if number % 8 == 4 { "email" } else { "openid" })]);
            codes.push(browser.go_through(&url, "alice").await.granted().text("code").to_owned());
        }
        let trigger = format!(
            "CREATE TRIGGER fault AFTER INSERT ON refresh_tokens
             WHEN (SELECT scope FROM grants WHERE id = new.grant_id) = 'email' BEGIN {fault}; END"
        );
        database.execute(&trigger).await;
        let redemptions = codes.iter().map(|code| shop.redeem(code, &[]).into_future());
        let replies = futures_util::future::join_all(redemptions).await;
        database.execute("DROP TRIGGER fault").await;

        let refused = replies.iter().filter(|reply| reply.status != 200).count();
        assert!(if spares_the_others { refused == 3 } else { refused >= 3 }, "{fault}: {refused}");
        for (code, reply) in codes.iter().zip(replies) {
            if reply.status == 200 {
                shop.refresh(&reply.json(), &[]).await.ok();
            } else {
                reply.assert_error(503, "temporarily_unavailable");
                shop.redeem(code, &[]).await.ok();
            }
        }
    }
}
