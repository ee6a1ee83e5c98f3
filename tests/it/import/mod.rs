//! `postern user import` and `postern user export`.

mod atomicity;
mod export;
mod hashes;
mod json;
mod keycloak;
mod keycloak_clients;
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
