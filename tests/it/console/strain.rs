//! The admin API when an account is taken over, requests flood in, or the database falters.

use super::*;
use crate::account::signed_in;

#[tokio::test]
async fn taking_an_account_back_ends_its_tokens() {
    let postern = administered("").await;
    postern.home.run_with(&["user", "add", "dave", "--password-stdin"], &[], PASSWORD).await.ok();
    postern.run("admin add dave").await.ok();
    let alice = AdminApi::of(&postern, &postern, "alice").await;
    let link = async || alice.call("POST users/dave/reset-link").await.ok().text("link").to_owned();
    for remedy in ["sign-out", "factors", "set", "link", "page"] {
        let dave = AdminApi::of(&postern, &postern, "dave").await;
        dave.call("GET users").await.ok();
        let password = json!({"password": PASSWORD});
        let reply = match remedy {
            "sign-out" => alice.call("POST users/dave/sign-out").await,
            "factors" => alice.call("DELETE users/dave/factors").await,
            "set" => alice.call("PUT users/dave/password").json(&password).await,
            "link" => choose_password(postern.browser(), &link().await).await,
            _ => choose_password(signed_in(&postern, "dave").await, "/account/password").await,
        };
        reply.assert_status(200);
        assert_eq!(dave.call("GET users").await.status, 401, "{remedy}");
    }
}

async fn choose_password(mut browser: Browser, url: &str) -> Reply {
    let form = browser.open(url).await;
    browser.submit(&form, &[("new_password", PASSWORD)]).await.0
}

/// Unbounded, these would take 19 MiB each at once.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_flood_of_new_passwords_takes_bounded_memory() {
    let home = Home::new().await;
    home.configure(&cast());
    home.run("admin add alice").await.ok();
    let token = home.run("admin token alice").await.ok().trim().to_owned();
    let (process, site) = Process::serve(&home, &[]).await;
    let (api, before) = (AdminApi { site, token }, process.peak_memory_mib());
    let add = |number| {
        api.call("POST users")
            .json(&json!({"username": format!("u{number}"), "password": PASSWORD}))
    };
    assert!(race((0..60).map(add)).await.iter().all(|reply| reply.status == 201));
    let growth = process.peak_memory_mib() - before;
    assert!(growth < 200, "{growth} MiB");
}

#[tokio::test]
async fn a_stored_change_is_answered_even_if_the_node_cannot_load_it_yet() {
    let postern = administered("").await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    postern.home.database.execute("ALTER TABLE scopes RENAME TO away").await;
    let metadata = json!({"client_id": "wiki", "redirect_uris": ["https://wiki.example/cb"]});
    let added = api.call("POST clients").json(&metadata).await;
    assert!(added.assert_status(201).json()["client_secret"].is_string());
    postern.server().tick().await.unwrap_err();
}
