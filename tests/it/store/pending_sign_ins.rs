//! The sign-ins that earlier versions left unfinished, in `tests/releases/pending`, can be finished.

use std::path::Path;

use postern::harness::Clock;
use regex::Regex;

use super::*;
use crate::account::Phone;

const VERSIONS: [&str; 2] = ["786d195", "dfa5214"];
const DATABASE: &str = "data/postern.db";
const SHOP_SECRET: &str = "the sample secret of the shop, which is long enough";

/// A server on one version's data, at the time when that was recorded.
struct Upgraded {
    postern: Postern,
    pending: Value,
    upstream: Mock,
}

impl Upgraded {
    async fn from(version: &str) -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases/pending");
        let read = |name| std::fs::read(root.join(version).join(name)).unwrap();
        let pending: Value = serde_json::from_slice(&read("pending.json")).unwrap();
        let upstream = Mock::start().await;
        let toml = std::fs::read_to_string(root.join("postern.toml")).unwrap();
        let toml = toml.replace("https://back.invalid", &upstream.url(""));
        let mut postern = Postern::stopped().await;
        postern.site.clock = Clock::manual(pending.number("recorded_at"));
        postern.configure(&toml);
        // The recorded data is SQLite's, whichever database the other tests use.
        postern.home.write("postern.toml", &toml);
        postern.home.write(KEY_FILE, read(KEY_FILE));
        postern.home.write(DATABASE, read(DATABASE));
        postern.restart().await;
        Self { postern, pending, upstream }
    }

    /// The browser of this recorded sign-in, and the page that it was left on.
    fn left_at(&self, name: &str) -> (Browser, Page) {
        let mut browser = self.postern.browser();
        browser.cookies = serde_json::from_value(self.pending[name]["cookies"].clone()).unwrap();
        let body = self.pending[name].text("page").into();
        (browser, Page(Reply { status: 200, headers: http::HeaderMap::new(), body }))
    }

    fn shop(&self) -> App {
        self.postern.app("shop").using(Auth::Basic(SHOP_SECRET.into()))
    }

    /// Allows what `consent` asks, and gives the claims of the ID token for the recorded request.
    async fn finish(&self, browser: &mut Browser, consent: &Page) -> Value {
        let answer = browser.allow(consent).await.granted();
        assert_eq!(answer["state"], "a state");
        let tokens = self.shop().redeem(answer.text("code"), &[]).await.ok();
        let claims = self.postern.verify(tokens.text("id_token")).await;
        assert_eq!(claims["nonce"], "a nonce");
        claims
    }

    /// Has the upstream answer the request with which this recorded browser left for it.
    async fn return_from_upstream(&self, name: &str) -> (Browser, Page) {
        let (mut browser, url) = self.left_at(name);
        let url = url::Url::parse(&url.body).unwrap();
        let request: Value = url.query_pairs().into_owned().collect();
        let key = Key::generate("ES256");
        let now = self.postern.now();
        let claims = json!({
            "iss": "https://sso.corp.example", "aud": "postern", "sub": name, "name": "From Corp",
            "nonce": request["nonce"], "iat": now, "exp": now + 60,
        });
        self.upstream.json("/jwks", &key.jwks());
        self.upstream.json("/token", &json!({"access_token": "a", "id_token": key.sign(&claims)}));
        let answer = encode(&[("code", "a-code"), ("state", request.text("state"))]);
        let page = browser.open(&format!("{}?{answer}", request.text("redirect_uri"))).await;
        (browser, page)
    }

    fn database(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.postern.home.path(DATABASE)).unwrap()
    }
}

#[tokio::test]
async fn an_apps_request_is_answered_once_from_any_page() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        for (name, username) in [("login", "alice"), ("pushed_login", "root")] {
            let (mut browser, login) = server.left_at(name);
            let consent = browser.log_in(&login, username).await;
            assert_eq!(server.finish(&mut browser, &consent).await["preferred_username"], username);
            browser.allow(&consent).await.assert_notice(400);
        }
        let (mut browser, consent) = server.left_at("consent");
        assert_eq!(server.finish(&mut browser, &consent).await["preferred_username"], "bob");
    }
}

#[tokio::test]
async fn a_pushed_request_and_a_code_are_spent() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        let (mut browser, url) = server.left_at("pushed");
        let login = browser.open(&url.body).await;
        let consent = browser.log_in(&login, "alice").await;
        server.finish(&mut browser, &consent).await;
        browser.open(&url.body).await.assert_notice(400);

        let code = server.pending.text("code");
        assert!(server.shop().redeem(code, &[]).await.ok().has("id_token"));
        server.shop().redeem(code, &[]).await.assert_error(400, "invalid_grant");
    }
}

#[tokio::test]
async fn a_device_is_let_in_on_the_terms_that_it_began_with() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        let (mut browser, login) = server.left_at("device");
        let started = &server.pending["device"]["started"];
        let consent = browser.log_in(&login, "alice").await;
        assert_contains(&consent.body, started.text("user_code"));
        browser.allow(&consent).await.assert_notice(200);
        assert!(server.shop().poll(started).await.ok().has("id_token"));

        // This client asks for two factors.
        let (mut browser, login) = server.left_at("tv");
        let enrolment = browser.log_in(&login, "bob").await;
        let (_, offer_to_sign_out) = Phone::set_up(&mut browser, &enrolment).await;
        let consent = browser.allow(&offer_to_sign_out).await;
        browser.submit(&consent, &[("decision", "deny")]).await.assert_notice(200);
        let poll = server.postern.public_app("tv").poll(&server.pending["tv"]["started"]);
        poll.await.assert_error(400, "access_denied");
    }
}

#[tokio::test]
async fn the_account_page_and_the_console_are_reached() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        for (name, username, shown) in
            [("account", "alice", "Given name"), ("console", "root", "frank")]
        {
            let (mut browser, login) = server.left_at(name);
            assert_contains(&browser.log_in(&login, username).await.body, shown);
        }
    }
}

#[tokio::test]
async fn a_second_factor_is_given_or_set_up() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        server.postern.pass(MINUTE).await;
        let (mut browser, page) = server.left_at("second_factor");
        let secret = server.pending["second_factor"]["app"]["secret"].clone();
        let code = Phone::with(serde_json::from_value(secret).unwrap()).code(server.postern.now());
        let consent = browser.submit(&page, &[("code", &code)]).await;
        assert_eq!(server.finish(&mut browser, &consent).await["acr"], "2");

        let (mut browser, page) = server.left_at("enrolment");
        let (_, page) = Phone::set_up(&mut browser, &page).await;
        assert_contains(&page.body, "Your authenticator app is set up.");
    }
}

#[tokio::test]
async fn an_upstreams_answer_signs_in_or_links() {
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        let (mut browser, consent) = server.return_from_upstream("upstream").await;
        assert_eq!(server.finish(&mut browser, &consent).await["name"], "From Corp");

        let server = Upgraded::from(version).await;
        let (_, page) = server.return_from_upstream("link").await;
        assert_contains(&page.body, "Linked. You can now sign in with it.");
    }
}

/// So a node of an earlier version can take over an app's request that this one began.
#[tokio::test]
async fn an_apps_request_is_stored_in_the_same_bytes() {
    let random = Regex::new(r#""(grant_id|browser|state_digest|at)":[^,]+"#).unwrap();
    for version in VERSIONS {
        let server = Upgraded::from(version).await;
        let request = [
            ("scope", "openid profile"),
            ("state", "a state"),
            ("nonce", "a nonce"),
            ("idp_hint", "corp"),
        ];
        server.shop().first_page(&request).await;
        let database = server.database();
        let sql = r#"SELECT payload FROM tickets WHERE payload LIKE '%"idp_hint":"corp"%'"#;
        let mut query = database.prepare(sql).unwrap();
        let payloads = query.query_map([], |row| row.get::<_, String>(0)).unwrap();
        let payloads: Vec<_> =
            payloads.map(|text| random.replace_all(&text.unwrap(), "$1").into_owned()).collect();
        assert_eq!(payloads.len(), 2);
        assert_eq!(payloads[0], payloads[1]);
    }
}

/// A later version may have added a restriction, which this one must not ignore.
#[tokio::test]
async fn a_ticket_with_an_unknown_field_is_refused() {
    let server = Upgraded::from("786d195").await;
    let mut waiting = Vec::from(["login", "device", "account"].map(|name| server.left_at(name)));
    // After a password, a sign-in that this version began has a ticket too.
    let device = server.shop().start_device(&[("scope", "openid")]).await.ok();
    for url in [device.text("verification_uri_complete"), "/account"] {
        let mut browser = server.postern.browser();
        let login = browser.open(url).await;
        let second_factor = browser.log_in(&login, "carol").await;
        waiting.push((browser, second_factor));
    }
    let add_field = r#"UPDATE tickets SET payload = '{"later":true,' || substr(payload, 2)"#;
    for status in [200, 500] {
        for (browser, page) in &mut waiting {
            let inputs = page.tags("input");
            let handle = inputs.iter().find(|input| input["name"] == "interaction").unwrap();
            let url = format!("/signin/continue?interaction={}", handle.text("value"));
            assert_eq!(browser.open(&url).await.status, status);
        }
        server.database().execute(add_field, []).unwrap();
    }
}
