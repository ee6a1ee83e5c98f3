//! Every way into an account is listed and removable, in the API, the console and the commands.

use super::authenticator::{Authenticator, ceremony};
use super::smtp::Smtp;
use super::*;
use crate::console::{AdminApi, Console};

const SIBLING: &str = "http://sibling.localhost";
/// Those that end nothing else come first.
const KINDS: [&str; 9] = [
    "admin_token",
    "one_time_link",
    "offline_grant",
    "session",
    "reset_address",
    "recovery_codes",
    "passkey",
    "authenticator_app",
    "password",
];

/// `carol`, with one of each kind but an upstream link, and `alice` to administer her.
struct Account {
    postern: Postern,
    smtp: Smtp,
    api: AdminApi,
    browser: Browser,
    passkey: Authenticator,
    tokens: Value,
    link: String,
    own_api: AdminApi,
}

impl Account {
    async fn start() -> Self {
        let smtp = Smtp::start().await;
        let postern =
            Postern::start(&(smtp.table() + &provider(SIBLING, "tenant = 'default'"))).await;
        add_carol(&postern, "--email carol@example.com --email-verified").await;
        postern.run("admin add alice").await.ok();
        postern.run("admin add carol").await.ok();
        let (_, mut browser) = Phone::of(&postern, "carol").await;
        let mut passkey = Authenticator::new(&postern);
        let page = press(&mut browser, SECURITY, "add-passkey").await;
        let answer = passkey.creation(&browser, &page).await;
        browser.follow(ceremony(&browser, &page, ("credential", &answer))).await;
        let offline = [("scope", "openid offline_access")];
        Self {
            tokens: postern.app("shop").sign_in_with(&mut browser, "carol", &offline).await,
            link: link_from(&postern, "reset carol").await,
            own_api: AdminApi::of(&postern, &postern, "carol").await,
            api: AdminApi::of(&postern, &postern, "alice").await,
            postern,
            smtp,
            browser,
            passkey,
        }
    }

    /// As the sibling provider lists them, which is where none of them was made.
    async fn listed(&self) -> Vec<Value> {
        let list = self.api.call(&format!("GET users/carol/credentials?provider={SIBLING}")).await;
        list.ok().as_array().unwrap().clone()
    }

    async fn id_of(&self, kind: &str) -> Option<String> {
        self.listed().await.iter().find(|it| it["kind"] == kind).map(|it| it.text("id").to_owned())
    }

    /// For the kinds that can be tried without changing another.
    async fn works(&mut self, kind: &str) -> Option<bool> {
        let postern = &self.postern;
        Some(match kind {
            "admin_token" => self.own_api.call("GET users").await.status == 200,
            "one_time_link" => postern.browser().open(&self.link).await.status == 200,
            "offline_grant" => postern.app("shop").refresh(&self.tokens, &[]).await.status == 200,
            "session" => is_signed_in(&mut self.browser).await,
            "reset_address" => {
                postern.tick().await;
                self.smtp.take();
                let mut browser = postern.browser();
                let form = browser.open("/account/forgot").await;
                browser.submit(&form, &[("username", "carol")]).await.assert_status(200);
                postern.tick().await;
                !self.smtp.take().is_empty()
            }
            "passkey" => {
                let mut browser = postern.browser();
                let login = browser.open("/account").await;
                self.passkey.answer(&mut browser, &login).await;
                is_signed_in(&mut browser).await
            }
            "authenticator_app" => asks_second_factor(&after_password(postern, "carol").await.1),
            "password" => takes_password(postern, "carol", PASSWORD).await,
            _ => return None,
        })
    }

    async fn remove_each(&mut self, mut remove: impl AsyncFnMut(&Self, &str)) {
        let listed = self.listed().await;
        assert_eq!(sorted(listed.iter().map(|it| it.text("kind"))), sorted(KINDS));
        for kind in KINDS {
            assert_ne!(self.works(kind).await, Some(false), "{kind}");
            remove(self, &self.id_of(kind).await.unwrap()).await;
            assert_eq!(self.id_of(kind).await, None, "{kind}");
            assert_ne!(self.works(kind).await, Some(true), "{kind}");
        }
        assert_eq!(self.listed().await, Vec::<Value>::new());
        assert_eq!(audited(&self.postern, "user.credential_removed").await, 9);
    }
}

#[tokio::test]
async fn the_api_lists_and_removes_each_at_any_provider_of_the_tenant() {
    let mut account = Account::start().await;
    let listing = json!(account.listed().await).to_string();
    for secret in [&account.own_api.token, account.link.rsplit('=').next().unwrap(), "argon2"] {
        assert!(!listing.contains(secret));
    }
    account
        .remove_each(async |account, id| {
            let line = format!("DELETE users/carol/credentials/{id}?provider={SIBLING}");
            assert_eq!(account.api.call(&line).await.ok()["id"], id);
            account.api.call(&line).await.assert_status(404);
        })
        .await;
}

#[tokio::test]
async fn the_commands_list_and_remove_each() {
    let mut account = Account::start().await;
    account
        .remove_each(async |account, id| {
            assert_contains(account.postern.run("user credentials carol").await.ok(), id);
            account.postern.run(&format!("user remove-credential carol {id}")).await.ok();
        })
        .await;
}

#[tokio::test]
async fn the_console_lists_and_removes_each() {
    let mut account = Account::start().await;
    let mut console = Console::of(&account.postern, "alice").await;
    let path = format!("/user?id={}", account.api.call("GET users/carol").await.ok().text("id"));
    account
        .remove_each(async |_, id| {
            let page = console.open(&path).await;
            assert_contains(&page.body, &format!(r#"name="id" value="{id}""#));
            console.send(&page, "remove-credential", &[("id", id)]).await.assert_status(200);
        })
        .await;
}

#[tokio::test]
async fn a_new_password_says_what_it_leaves_and_a_removed_factor_signs_out() {
    let mut account = Account::start().await;
    let line =
        format!("DELETE users/carol/credentials/{}", account.id_of("passkey").await.unwrap());
    account.api.call(&line).await.ok();
    for kind in ["session", "offline_grant", "admin_token", "one_time_link"] {
        assert_eq!(account.works(kind).await, Some(false), "{kind}");
    }
    let output = account.postern.run("user password carol").await;
    assert_contains(output.ok(), "Still works: Authenticator app");
    assert_contains(output.ok(), "Still works: Password resets by mail to carol@example.com");
}

#[tokio::test]
async fn another_users_credential_a_declared_password_and_ones_own_password_stay() {
    let mut account = Account::start().await;
    let (api, session) = (&account.api, account.id_of("session").await.unwrap());
    api.call(&format!("DELETE users/bob/credentials/{session}")).await.assert_status(404);
    let declared = api.call("DELETE users/bob/credentials/password").await;
    assert_contains(&declared.assert_status(409).body, "declared in the configuration");
    let own = account.own_api.call("DELETE users/carol/credentials/password").await;
    assert_contains(&own.assert_status(409).body, "your own account");
    assert_eq!(account.works("session").await, Some(true));
}
