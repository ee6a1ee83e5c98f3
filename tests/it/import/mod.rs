//! `postern user import` and `postern user export`.

mod atomicity;
mod export;
mod hashes;
mod json;
mod keycloak;
mod keycloak_clients;
mod realm_files;
mod realm_guards;
mod realm_records;
mod realm_updates;
mod tables;

use crate::support::*;

/// What every hash in these tests is of. They were made with Python's hashlib, bcrypt, argon2-cffi and Django.
const OLD_PASSWORD: &str = "pässword from before";
const BCRYPT: &str = "$2b$04$.3ZSMzqllCqYUh2vZ44QPOsPKYixumduQ4ezZELy1S2cIrIyDrU7q";

async fn empty_home() -> Home {
    let home = Home::new().await;
    home.configure("");
    home
}

async fn import(home: &Home, content: impl AsRef<[u8]>, options: &str) -> Output {
    home.write("people", content);
    home.run(format!("user import people {options}").trim_end()).await
}

const REALM: &str = "http://localhost/realms/acme";

/// A server with a provider that is compatible with Keycloak. `toml` goes into that provider.
async fn start_compatible(toml: &str) -> (Postern, Site) {
    let body = format!("keycloak_compatible = true\ntenant = 'default'\n{toml}");
    let postern = Postern::start(&provider(REALM, &body)).await;
    let site = postern.at(REALM);
    (postern, site)
}

/// Imports into that provider, and gives the report.
async fn import_realm(postern: &Postern, members: &Value, options: &str) -> Value {
    let options = format!("--provider {REALM} --json {options}");
    let report = import(&postern.home, keycloak::realm(members.clone()), &options).await.json();
    postern.tick().await;
    report
}

/// Someone of a realm, with [`PASSWORD`].
fn member(name: &str, changes: Value) -> Value {
    keycloak::person(name, json!({"credentials": [password(&PASSWORD_HASH)]}).with(changes))
}

/// Keycloak's bcrypt extension stores a whole hash, so this can carry any.
fn password(hash: &str) -> Value {
    keycloak::credential("bcrypt", 0, hash)
}

/// The claims of the access token that `user` gets at `app`.
async fn token_claims(app: &App, user: &str) -> Value {
    let tokens = app.sign_in_with(&mut app.site.browser(), user, &[("scope", "openid")]).await;
    app.site.verify(tokens.text("access_token")).await
}

/// In order.
fn realm_roles(claims: &Value) -> Vec<&str> {
    let roles = claims["realm_access"]["roles"].as_array().into_iter().flatten();
    let mut roles: Vec<_> = roles.filter_map(Value::as_str).collect();
    roles.sort();
    roles
}

/// By name.
async fn users(home: &Home) -> Value {
    let users = home.run("user list --json").await.json();
    users.as_array().unwrap().iter().map(|user| (user.text("username"), user.clone())).collect()
}

async fn is_let_in(site: &Site, username: &str, password: &str) -> bool {
    let mut browser = site.browser();
    let login = browser.open(&site.app("shop").url(&[])).await;
    let fields = [("username", username), ("password", password)];
    browser.submit(&login, &fields).await.kind() != "login"
}

/// Whom the report's note with these words is about.
#[track_caller]
fn noted<'a>(report: &'a Value, words: &str) -> Vec<&'a str> {
    let mut notes = report["notes"].as_array().unwrap().iter();
    let Some(note) = notes.find(|note| note.text("text").contains(words)) else {
        panic!("no note says {words:?} in {report:#}")
    };
    note.texts("about")
}
