//! Managing groups and roles, and what that does to tokens.

mod api;
mod commands;
mod declared;
mod deleting;
mod effects;

use crate::console::{ACME, AdminApi, administered};
use crate::support::*;

/// An app that may ask for people's roles and groups.
fn hr(changes: &str) -> String {
    client("hr", &with_defaults("scope = 'openid roles groups pay'", changes))
}

/// With `alice` at the admin API, and `dave`, whom commands can change.
async fn start(toml: &str) -> (Postern, AdminApi) {
    let postern = administered(toml).await;
    let api = AdminApi::of(&postern, &postern, "alice").await;
    add_user(&postern, json!({"username": "dave"})).await;
    (postern, api)
}

/// By an import, which takes the cheap hash.
async fn add_user(postern: &Postern, fields: Value) {
    let user = fields.with(json!({"password_hash": *PASSWORD_HASH}));
    postern.home.write("user.json", user.to_string());
    postern.run("user import user.json").await.ok();
}

/// Each line is a command that has to succeed.
async fn run_all(postern: &Postern, lines: &str) {
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        postern.run(line).await.ok();
    }
}

async fn sign_in(site: &Site, username: &str) -> Value {
    let scope = [("scope", "openid roles groups pay")];
    site.app("hr").sign_in_with(&mut site.browser(), username, &scope).await
}

/// Of the ID token among `tokens`.
fn roles_in(tokens: &Value) -> Vec<String> {
    let claims = jwt::claims(tokens.text("id_token"));
    serde_json::from_value(claims.get("roles").cloned().unwrap_or(json!([]))).unwrap()
}

/// All that `user show` says the user holds.
async fn roles_of(postern: &Postern, username: &str) -> Vec<String> {
    let shown = postern.run(&format!("user show {username} --json")).await.json();
    shown["memberships"]["roles"].names().into_iter().map(str::to_owned).collect()
}

async fn assert_refused(request: Request, status: u16, words: &str) {
    let reply = request.await;
    assert_contains(reply.assert_status(status).json().text("error_description"), words);
}
