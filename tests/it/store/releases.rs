//! What each release stored, in `tests/releases`, still opens and works.

use std::path::{Path, PathBuf};

use postern::harness::Clock;

use super::*;
use crate::account::Phone;
use crate::account::authenticator::{Authenticator, PasskeyKey};

const ACME: &str = "https://login.acme.example";

/// A stopped server with a release's files, at the time when they were recorded.
struct Release {
    postern: Postern,
    facts: Value,
    toml: String,
    _api: Mock,
}

fn folders() -> Vec<PathBuf> {
    let all = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases").read_dir().unwrap();
    let folders = all.map(|entry| entry.unwrap().path());
    let releases = sorted(folders.filter(|path| path.join("facts.json").exists()));
    assert!(!releases.is_empty());
    releases
}

impl Release {
    /// Its configuration names the test's own database, which is empty.
    async fn of(folder: &Path) -> Self {
        let (mut postern, api) = (Postern::stopped().await, Mock::start().await);
        let text = |name| std::fs::read_to_string(folder.join(name)).unwrap();
        for name in [KEY_FILE, "policies.json", "stopped.backup"] {
            postern.home.write(name, std::fs::read(folder.join(name)).unwrap());
        }
        api.json("/orders", &json!({}));
        let orders = text("apps/orders.json").replace("http://orders.invalid", &api.url(""));
        postern.home.write("apps/orders.json", orders);
        let facts: Value = serde_json::from_str(&text("facts.json")).unwrap();
        postern.site.clock = Clock::manual(facts.number("recorded_at"));
        let toml = text("postern.toml");
        postern.configure(&toml);
        Self { postern, facts, toml, _api: api }
    }

    async fn on_its_own_database(folder: &Path) -> Self {
        let release = Self::of(folder).await;
        let (home, name) = (&release.postern.home, "data/postern.db");
        home.write(name, std::fs::read(folder.join(name)).unwrap());
        home.write("postern.toml", &release.toml);
        release
    }

    /// Each release whose facts include `fact`, serving from its own data folder.
    async fn serving_with(fact: &str) -> Vec<Self> {
        let mut releases = Vec::new();
        for folder in folders() {
            let mut release = Self::on_its_own_database(&folder).await;
            if release.facts.has(fact) {
                let quotas = "data/gateway-quotas.json";
                release.postern.home.write(quotas, std::fs::read(folder.join(quotas)).unwrap());
                release.postern.restart().await;
                releases.push(release);
            }
        }
        assert!(!releases.is_empty(), "{fact}");
        releases
    }

    fn app(&self, id: &str) -> App {
        self.postern.app(id).using(Auth::Basic(self.facts.text(&format!("{id}_secret")).into()))
    }

    fn subject_at(&self, id: &str) -> Value {
        jwt::claims(self.facts[format!("{id}_tokens")].text("id_token"))["sub"].clone()
    }

    async fn assert_access_goes_on(&mut self) {
        self.postern.restart().await;
        let (postern, facts) = (&self.postern, &self.facts);
        let (shop, tokens) = (self.app("shop"), &facts["shop_tokens"]);
        let (jwks, recorded) = (postern.jwks().await, facts["jwks"]["keys"].as_array().unwrap());
        let keys = jwks["keys"].as_array().unwrap();
        assert!(recorded.iter().all(|key| keys.contains(key)));
        // During a rotation's notice, those releases left out the active encryption keys.
        assert!(keys.iter().all(|key| recorded.contains(key) || key["use"] == "enc"));
        assert_eq!(postern.userinfo_for(tokens).await.ok()["name"], "Alice Ëxample");
        postern.gateway().get("/orders").bearer(tokens.text("access_token")).await.ok();
        postern
            .gateway()
            .post("/orders")
            .bearer(tokens.text("access_token"))
            .await
            .assert_status(403);
        let carol = postern.userinfo_for(&facts["wiki_tokens"]).await.ok();
        assert_eq!(carol["sub"], self.subject_at("wiki"));
        postern.get("/admin/api/users").bearer(facts.text("admin_token")).await.ok();
        assert_contains(
            &postern.browser().open(facts.text("invitation")).await.body,
            "new_password",
        );

        let mut browser = postern.browser();
        browser.cookies = serde_json::from_value(facts["cookies"].clone()).unwrap();
        assert!(browser.is_signed_in_at(&shop).await);
        postern.pass(MINUTE).await;
        let renewed = shop.refresh(tokens, &[]).await.ok();
        assert_eq!(postern.verify(renewed.text("id_token")).await["sub"], self.subject_at("shop"));
        let spent = json!({"refresh_token": facts["spent_refresh_token"]});
        for tokens in [&spent, &renewed] {
            shop.refresh(tokens, &[]).await.assert_error(400, "invalid_grant");
        }
        self.assert_records_are_kept().await;
    }

    async fn assert_records_are_kept(&self) {
        let (postern, facts) = (&self.postern, &self.facts);
        postern.pass(MINUTE).await;
        assert_eq!(self.app("shop").id_claims(&[]).await["sub"], self.subject_at("shop"));
        let (wiki, authenticator) = (self.app("wiki"), &facts["authenticator"]);
        let phone = Phone::with(serde_json::from_value(authenticator["secret"].clone()).unwrap());
        for code in [&phone.code(postern.now()), authenticator.text("recovery_code")] {
            let mut browser = postern.browser();
            let page = browser.go_through(&wiki.url(&[]), "carol").await;
            // Her consent is remembered.
            let answer = browser.submit(&page, &[("code", code)]).await.granted();
            let tokens = wiki.redeem(answer.text("code"), &[]).await.ok();
            assert_eq!(jwt::claims(tokens.text("id_token"))["sub"], self.subject_at("wiki"));
        }
        assert_eq!(postern.browser().go_through(&wiki.url(&[]), "dave").await.kind(), "login");
        let robot =
            postern.at(ACME).app("robot").using(Auth::Basic(facts.text("acme_secret").into()));
        robot.client_credentials(&[]).await.ok();
        let departure = wiki.first_page(&[("idp_hint", "corp")]).await;
        assert_contains(departure.header("location"), "https://sso.corp.example/authorize?");
        assert_contains(&run(&postern.home, "admin list").await, "root");
    }
}

#[tokio::test]
async fn its_database_and_configuration_serve() {
    for folder in folders() {
        let mut release = Release::on_its_own_database(&folder).await;
        assert_contains(&run(&release.postern.home, "audit list dave").await, "user.disabled");
        release.assert_access_goes_on().await;
    }
}

#[tokio::test]
async fn its_database_is_backed_up_untouched_and_moves_to_either_engine() {
    for folder in folders() {
        let old = Release::on_its_own_database(&folder).await;
        let mut new = Release::of(&folder).await;
        let file = new.postern.home.path("backup");
        old.postern.home.run_with(&["backup", file.to_str().unwrap()], &[], "").await.ok();
        let database = |folder: &Path| std::fs::read(folder.join("data/postern.db")).unwrap();
        assert!(database(&old.postern.home.path("")) == database(&folder));
        run(&new.postern.home, "restore backup --migrate").await;
        new.assert_access_goes_on().await;
    }
}

#[tokio::test]
async fn its_master_key_can_be_changed() {
    for folder in folders() {
        let mut release = Release::on_its_own_database(&folder).await;
        run(&release.postern.home, "master-key change").await;
        release.assert_access_goes_on().await;
    }
}

#[tokio::test]
async fn its_backup_restores_in_both_ways_also_over_a_later_schema() {
    for folder in folders() {
        let mut release = Release::of(&folder).await;
        run(&release.postern.home, "restore stopped.backup").await;
        release.postern.restart().await;
        let refusal = release.app("shop").refresh(&release.facts["shop_tokens"], &[]).await;
        refusal.assert_error(400, "invalid_grant");
        release.assert_records_are_kept().await;

        release.postern.stop().await;
        release.postern.site.clock = Clock::manual(release.facts.number("recorded_at"));
        run(&release.postern.home, "restore stopped.backup --migrate --replace").await;
        release.assert_access_goes_on().await;
    }
}

#[tokio::test]
async fn its_passkeys_sign_in_and_keep_their_counters() {
    for release in Release::serving_with("passkeys").await {
        for made in release.facts["passkeys"].as_array().unwrap() {
            let pkcs8 = jwt::decode(made.text("private_key"));
            let passkey = Authenticator {
                id: made.text("id").into(),
                key: PasskeyKey { alg: made.text("alg").into(), pkcs8 },
                host: "login.example".into(),
                user_handle: made["user_handle"].clone(),
                ..Authenticator::new(&release.postern)
            };
            let last: u32 = made.number("counter").try_into().unwrap();
            for (counter, page_after) in
                [(last, "login"), (last + 1, "callback"), (last + 1, "login")]
            {
                let mut browser = release.postern.browser();
                let page = browser.open(&release.app("wiki").url(&[])).await;
                let page =
                    Authenticator { counter, ..passkey.clone() }.answer(&mut browser, &page).await;
                assert_eq!(page.kind(), page_after, "{} at {counter}", made["alg"]);
            }
        }
    }
}

#[tokio::test]
async fn a_login_page_that_it_showed_can_be_finished() {
    for release in Release::serving_with("login").await {
        let (login, mut browser) = (&release.facts["login"], release.postern.browser());
        browser.cookies = serde_json::from_value(login["cookies"].clone()).unwrap();
        let body = login.text("page").into();
        let page = Page(Reply { status: 200, headers: http::HeaderMap::new(), body });
        assert!(browser.log_in(&page, "alice").await.granted().has("code"));
    }
}

#[tokio::test]
async fn a_password_that_it_hashed_decomposed_signs_in() {
    for release in Release::serving_with("decomposed_password").await {
        let password = release.facts.text("decomposed_password");
        for _ in 0..2 {
            let mut browser = release.postern.browser();
            let page = browser.open(&release.app("wiki").url(&[])).await;
            let page =
                browser.submit(&page, &[("username", "grace"), ("password", password)]).await;
            assert_eq!(page.kind(), "question");
        }
    }
}

#[tokio::test]
async fn its_quota_counts_go_on() {
    for release in Release::serving_with("quota_used").await {
        let token = release.facts["shop_tokens"].text("access_token");
        let reply = release.postern.gateway().get("/orders").bearer(token).await;
        let left = reply.header("x-ratelimit-limit").parse::<i64>().unwrap()
            - release.facts.number("quota_used");
        assert_eq!(reply.header("x-ratelimit-remaining"), (left - 1).to_string());
    }
}

#[tokio::test]
async fn a_device_that_it_let_into_a_hosts_sector_keeps_its_subjects_and_loses_the_grant() {
    for release in Release::serving_with("registration").await {
        let app = release.postern.app_of(&release.facts["registration"]);
        app.start_device(&[]).await.assert_error(400, "unauthorized_client");
        assert_eq!(app.id_claims(&[]).await["sub"], release.subject_at("shop"));
    }
}

#[tokio::test]
async fn the_token_and_link_of_a_user_whom_it_disabled_do_not_come_back() {
    for folder in folders() {
        let mut release = Release::on_its_own_database(&folder).await;
        // As those releases disabled someone.
        let disable = "UPDATE users SET disabled_at = 1 WHERE username IN ('root', 'erin')";
        let file = release.postern.home.path("data/postern.db");
        assert_eq!(rusqlite::Connection::open(file).unwrap().execute(disable, []), Ok(2));
        release.postern.restart().await;
        let (postern, facts) = (&release.postern, &release.facts);
        postern.run("user enable root").await.ok();
        postern.run("user enable erin").await.ok();
        postern.get("/admin/api/users").bearer(facts.text("admin_token")).await.assert_status(401);
        postern.browser().open(facts.text("invitation")).await.assert_notice(410);
    }
}

#[tokio::test]
async fn its_users_names_and_addresses_are_indexed() {
    for folder in folders() {
        let mut release = Release::on_its_own_database(&folder).await;
        release.postern.restart().await;
        let person = json!([{"username": "corp:x", "email": "Alice@example.com", "email_verified": true,
            "origin": "federated", "links": [{"issuer": "https://sso.corp.example", "subject": "x"}]}]);
        release.postern.home.write("people.json", person.to_string());
        release.postern.run("user import people.json").await.assert_failed("apps already know");
    }
}
