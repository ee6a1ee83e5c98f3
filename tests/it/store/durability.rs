//! What was answered stays true after a crash, and a failing database admits nobody.

use std::time::Duration;

use crate::support::*;

#[tokio::test]
async fn killed_and_restarted_it_keeps_keys_subjects_and_tokens_and_spent_codes_stay_spent() {
    let home = Home::new().await;
    home.configure(&cast());
    let (process, site) = Process::serve(&home, &[]).await;
    let (spa, kids) = (site.public_app("spa"), site.kids().await);
    let (mut browser, tokens) = spa.signed_in_browser().await;
    let rotated = spa.refresh(&tokens, &[]).await.ok();
    let (spent, unspent) = (spa.code(&[]).await, spa.code(&[]).await);
    spa.redeem(&spent, &[]).await.ok();
    drop(process);

    let (_process, site) = Process::serve(&home, &[]).await;
    let spa = spa.at(&site);
    assert_eq!(site.kids().await, kids);
    let subject = site.verify(tokens.text("id_token")).await["sub"].clone();
    assert_eq!(site.userinfo_for(&tokens).await.ok()["sub"], subject);
    assert_eq!(spa.id_claims(&[]).await["sub"], subject);
    spa.refresh(&rotated, &[]).await.ok();
    spa.redeem(&spent, &[]).await.assert_error(400, "invalid_grant");
    spa.redeem(&unspent, &[]).await.ok();
    browser.site = site;
    browser.open(&spa.url(&[("prompt", "none")])).await.granted();
}

#[tokio::test]
async fn a_kill_amid_redemptions_loses_none_that_was_answered() {
    let home = Home::new().await;
    home.configure(&cast());
    let (process, site) = Process::serve(&home, &[]).await;
    let shop = site.app("shop");
    let mut codes = Vec::new();
    for _ in 0..20 {
        codes.push(shop.code(&[]).await);
    }
    let mut redemptions = tokio::task::JoinSet::new();
    for code in codes {
        let request = shop.redeem(&code, &[]);
        redemptions.spawn(async move { Some((code, request.try_send().await.ok()?.ok())) });
    }
    let mut answered = vec![redemptions.join_next().await.unwrap().unwrap().unwrap()];
    drop(process);
    answered.extend(redemptions.join_all().await.into_iter().flatten());

    let (_process, site) = Process::serve(&home, &[]).await;
    for (code, tokens) in answered {
        shop.at(&site).refresh(&tokens, &[]).await.ok();
        shop.at(&site).redeem(&code, &[]).await.assert_error(400, "invalid_grant");
    }
}

#[tokio::test]
async fn nodes_that_start_together_on_an_empty_database_agree() {
    let home = Home::new().await;
    home.configure(&cast());
    let ((_one, first), (_other, second)) =
        tokio::join!(Process::serve(&home, &[]), Process::serve(&home, &[]));
    let code = first.app("shop").code(&[]).await;
    first.verify(second.app("shop").redeem(&code, &[]).await.ok().text("id_token")).await;
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_left_alone() {
    let mut postern = Postern::start("").await;
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                 SELECT 9999, description, success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
    postern.home.database.execute(newer).await;
    assert_contains(&postern.try_restart().await.unwrap_err(), "written by a newer Postern");
}

#[tokio::test]
async fn a_storage_fault_is_our_error_and_spends_nothing() {
    let postern = Postern::start("").await;
    let (shop, database) = (postern.app("shop"), &postern.home.database);
    let (tokens, code) = (shop.sign_in(&[]).await, shop.code(&[]).await);
    database.execute("ALTER TABLE refresh_tokens RENAME TO away").await;
    for request in [shop.redeem(&code, &[]), shop.refresh(&tokens, &[])] {
        let reply = request.await;
        assert!(reply.status >= 500 && reply.json().has("error"), "{reply:?}");
        assert!(!reply.body.contains("refresh_tokens"), "{reply:?}");
    }
    database.execute("ALTER TABLE away RENAME TO refresh_tokens").await;
    shop.redeem(&code, &[]).await.ok();

    database.execute("ALTER TABLE grants RENAME TO away").await;
    assert!(postern.userinfo_for(&tokens).await.status >= 500);
}

#[tokio::test]
async fn after_a_minute_without_word_from_the_database_only_documents_are_served() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    postern.clock.advance(Duration::from_secs(59));
    shop.client_credentials(&[]).await.ok();
    postern.clock.advance(Duration::from_secs(1));
    let refusal = shop.client_credentials(&[]).await;
    refusal.assert_error(503, "temporarily_unavailable");
    assert_ne!(refusal.header("retry-after"), "");
    shop.first_page(&[]).await.assert_notice(503);
    for (path, status) in [
        ("/readyz", 503),
        ("/healthz", 200),
        ("/oauth/jwks", 200),
        ("/.well-known/openid-configuration", 200),
    ] {
        postern.get(path).await.assert_status(status);
    }
    postern.tick().await;
    shop.client_credentials(&[]).await.ok();
}
