//! A client reads, changes and deletes its registration (RFC 7592).

use crate::support::*;

const METADATA: &str = "invalid_client_metadata";

fn update(site: &Site, record: &Value, changes: Value) -> Request {
    site.manage("PUT", record).json(&record.with(changes))
}

fn service() -> Value {
    json!({"grant_types": ["authorization_code", "client_credentials"]})
}

#[tokio::test]
async fn an_update_replaces_the_metadata_whole_on_every_node() {
    let postern = Postern::start(OPEN).await;
    let second = postern.second_node().await;
    let (app, record) = postern
        .registered(json!({"client_name": "Old", "policy_uri": "https://app.example/p"}))
        .await;
    let before = app.at(&second).id_claims(&[]).await;
    assert_eq!(postern.manage("GET", &record).await.ok(), record);

    let changes = json!({"client_name": "New", "policy_uri": null, "redirect_uris": ["https://app.example/new"]});
    assert_eq!(
        update(&postern, &record, changes.clone()).await.ok().names(),
        record.with(changes.clone()).names()
    );
    second.tick().await;
    for site in [&postern.site, &second.site] {
        assert_eq!(site.manage("GET", &record).await.ok(), record.with(changes.clone()));
        app.at(site).first_page(&[]).await.assert_notice(400);
        assert_eq!(
            app.at(site).returning_to("https://app.example/new").id_claims(&[]).await["sub"],
            before["sub"]
        );
    }
}

#[tokio::test]
async fn only_its_own_token_reaches_a_registration() {
    let postern = Postern::start(OPEN).await;
    let ((_, record), (_, other)) =
        (postern.registered(json!({})).await, postern.registered(json!({})).await);
    let at = |id: &str| json!({"registration_client_uri": postern.url(&format!("/oauth/register/{id}"))});
    for method in ["GET", "PUT", "DELETE"] {
        for changes in [
            json!({"registration_access_token": other["registration_access_token"]}),
            json!({"registration_access_token": record["client_secret"]}),
            at("shop"),
            at("unknown%00"),
        ] {
            postern
                .manage(method, &record.with(changes))
                .json(&record)
                .await
                .assert_error(401, "invalid_token");
        }
        postern
            .http
            .request(method, record.text("registration_client_uri"))
            .await
            .assert_status(401);
    }
    postern.manage("GET", &record).await.ok();
}

#[tokio::test]
async fn an_update_changes_neither_identity_nor_subjects_nor_rights() {
    let postern = Postern::start(OPEN).await;
    let (_, record) = postern.registered(json!({})).await;
    for changes in [
        json!({"client_id": "shop"}),
        json!({"client_id": null}),
        json!({"client_secret": secret_of("chosen")}),
        json!({"subject_type": "public"}),
        json!({"redirect_uris": ["https://shop.example/cb"]}),
        json!({"redirect_uris": [REGISTERED_URI, "http://localhost/cb"]}),
        json!({"logo_uri": "javascript:alert(1)"}),
    ] {
        assert_eq!(
            update(&postern, &record, changes.clone()).await.outcome(),
            format!("400 {METADATA}"),
            "{changes}"
        );
    }
    assert_eq!(postern.manage("GET", &record).await.ok(), record);
    assert_eq!(
        update(&postern, &record, json!({"scope": "openid orders:write"})).await.ok()["scope"],
        "openid"
    );
}

#[tokio::test]
async fn a_client_of_its_own_sector_does_not_join_a_hosts_by_moving_there() {
    let postern = Postern::start(OPEN).await;
    let (app, record) = postern.registered(json!({"redirect_uris": ["http://localhost/cb"]})).await;
    let before = app.id_claims(&[]).await;
    for uri in ["https://shop.example/cb", REGISTERED_URI] {
        update(&postern, &record, json!({"redirect_uris": [uri]})).await.ok();
        assert_eq!(app.returning_to(uri).id_claims(&[]).await["sub"], before["sub"]);
    }
}

#[tokio::test]
async fn a_new_secret_overlaps_with_the_old_for_a_day() {
    let postern = Postern::start(OPEN).await;
    let (old, record) = postern.registered(service()).await;
    let rotated = update(&postern, &record, json!({"rotate_client_secret": true})).await.ok();
    update(&postern, &rotated, json!({"client_name": "Renamed"})).await.ok();
    for (pause, of_old) in [(DAY - 1, "200"), (1, "401 invalid_client")] {
        postern.pass(pause).await;
        assert_eq!(old.client_credentials(&[]).await.outcome(), of_old);
        postern.app_of(&rotated).client_credentials(&[]).await.ok();
    }
}

#[tokio::test]
async fn a_disabled_client_cannot_enable_itself() {
    let postern = Postern::start(OPEN).await;
    let (app, record) = postern.registered(service()).await;
    postern.run(&format!("client disable {}", app.id)).await.ok();
    for method in ["GET", "PUT", "DELETE"] {
        postern.manage(method, &record).json(&record).await.assert_error(401, "invalid_token");
    }
    app.client_credentials(&[]).await.assert_error(401, "invalid_client");
    postern.run(&format!("client enable {}", app.id)).await.ok();
    update(&postern, &record, json!({})).await.ok();
}

#[tokio::test]
async fn deleting_ends_the_client_and_its_tokens_whatever_update_races_it() {
    let postern = Postern::start(OPEN).await;
    let (app, record) = postern.registered(service()).await;
    let tokens = app.sign_in(&[]).await;
    let updates = race((0..10).map(|_| update(&postern, &record, json!({}))));
    let (_, deleted) = tokio::join!(updates, postern.manage("DELETE", &record));
    assert_eq!((deleted.status, deleted.body.as_str()), (204, ""));
    postern.manage("GET", &record).await.assert_error(401, "invalid_token");
    postern.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
    app.client_credentials(&[]).await.assert_error(401, "invalid_client");
}

#[tokio::test]
async fn updates_are_throttled() {
    let postern = Postern::start(&format!("{OPEN}limits.registrations_per_hour = 2")).await;
    let (_, record) = postern.registered(json!({})).await;
    for status in [200, 200, 429] {
        update(&postern, &record, json!({})).await.assert_status(status);
    }
}
