//! Strangers' requests store little or nothing, and shut nobody out.

use crate::support::*;

const PROXIED: &str = "trusted_proxies = ['127.0.0.0/8']\n";
/// With it, the login page has a link that must carry the request.
const UPSTREAM: &str = "[[upstreams]]\nid = 'corp'\nissuer = 'https://sso.example'\nclient_id = 'a'\nclient_secret = 'b'\n";

async fn stored_bytes(postern: &Postern) -> usize {
    postern.home.database.cells("SELECT payload FROM tickets").await.iter().map(Vec::len).sum()
}

async fn push_from(app: &App, address: &str, changes: Fields<'_>) -> String {
    let pushed = app.push(changes).header("x-forwarded-for", address).await;
    app.url_of_pushed(&pushed.assert_status(201).json())
}

async fn is_open(site: &Site, url: &str) -> bool {
    site.browser().open(url).await.kind() == "login"
}

#[tokio::test]
async fn beginning_a_sign_in_stores_nothing_and_is_never_refused() {
    let tv = public_client(
        "tv",
        &format!(
            "grant_types = ['authorization_code', {DEVICE_GRANT:?}]\nresponse_types = ['code']"
        ),
    );
    let limits = "limits = { pending_logins = 1, logins_per_address = 1 }\n";
    let postern = Postern::start(&format!("{limits}{tv}")).await;
    let (shop, state) = (postern.app("shop"), "s".repeat(8192));
    let device = postern.public_app("tv").start_device(&[]).await.ok();
    let pages = [
        shop.url(&[]),
        shop.url(&[("state", &state)]),
        postern.url("/account"),
        postern.url("/admin"),
    ];
    for _ in 0..3 {
        for url in
            pages.iter().map(String::as_str).chain([device.text("verification_uri_complete")])
        {
            assert!(is_open(&postern, url).await, "{url}");
        }
        let posted = postern.post("/oauth/authorize").form(&shop.authorization_params(&[]));
        assert_eq!(postern.browser().follow(posted).await.kind(), "login");
    }
    for table in ["tickets WHERE kind != 'device request'", "spent_ids"] {
        assert_eq!(postern.home.database.count(table).await, 0, "{table}");
    }
    shop.sign_in(&[]).await;
}

#[tokio::test]
async fn a_page_is_answered_once_on_any_node_and_only_in_time() {
    let mut postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let [first, second, late] = [
        browser.open(&shop.url(&[])).await,
        browser.open(&shop.url(&[])).await,
        browser.open(&shop.url(&[])).await,
    ];
    postern.restart().await;
    let other = postern.second_node().await;
    browser.site = other.site.clone();
    let question = browser.log_in(&first, "alice").await;
    browser.allow(&question).await.granted();
    browser.site = postern.site.clone();
    browser.log_in(&first, "alice").await.assert_notice(400);

    let onward = format!("/signin/continue?{}", encode(&second.form().fields()));
    let replies = race((0..8).map(|_| browser.request("GET", &onward))).await;
    let statuses = sorted(replies.iter().map(|reply| reply.status));
    assert_eq!(statuses, [303, 400, 400, 400, 400, 400, 400, 400]);

    postern.pass(30 * MINUTE).await;
    browser.log_in(&late, "alice").await.assert_notice(400);
}

#[tokio::test]
async fn a_denied_request_cannot_be_allowed_from_an_earlier_page() {
    let postern = Postern::start("").await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let login = browser.open(&shop.url(&[])).await;
    let question = browser.log_in(&login, "alice").await;
    assert_eq!(browser.submit(&question, &[("decision", "deny")]).await.error(), "access_denied");
    browser.log_in(&login, "alice").await.assert_notice(400);

    let question = browser.open(&shop.url(&[])).await;
    assert_eq!(browser.submit(&question, &[("decision", "deny")]).await.error(), "access_denied");
    browser.allow(&question).await.assert_notice(400);
}

#[tokio::test]
async fn a_sealed_request_shows_nothing_and_opens_only_unchanged_at_its_own_provider() {
    let postern = Postern::start(&provider("http://acme.localhost", &cast())).await;
    let (shop, mut browser) = (postern.app("shop"), postern.browser());
    let form = browser.open(&shop.pushed_url(&[]).await).await.form();
    let handle = form.fields()[0].1;
    let (id, sealed) = handle.split_once('.').unwrap();
    assert!(!String::from_utf8_lossy(&jwt::decode(sealed)).contains("the-state"));
    let link = |handle: &str| format!("/signin/continue?interaction={handle}");
    for forged in [id.to_owned(), format!("other.{sealed}"), format!("{id}.{}", &sealed[4..])] {
        browser.open(&link(&forged)).await.assert_notice(400);
    }
    postern.at("http://acme.localhost").browser().open(&link(handle)).await.assert_notice(400);
    assert_eq!(browser.open(&link(handle)).await.kind(), "login");
}

#[tokio::test]
async fn the_largest_request_gets_through_with_short_links() {
    let claims = json!({"id_token": {"c".repeat(8000): null}}).to_string();
    for (toml, letter) in [("", "s"), ("", "\u{1}"), (UPSTREAM, "s")] {
        let postern = Postern::start(toml).await;
        let (shop, mut browser) = (postern.app("shop"), postern.browser());
        let (state, nonce) = (letter.repeat(8192), letter.repeat(1024));
        let changes =
            [("state", &*state), ("nonce", &nonce), ("login_hint", &nonce), ("claims", &claims)];
        browser.open(&shop.url(&[])).await;
        for mut browser in [browser, postern.browser()] {
            let request = browser.request("POST", "/oauth/authorize");
            let login = browser.follow(request.form(&shop.authorization_params(&changes))).await;
            assert!(login.tags("a").iter().all(|link| link.text("href").len() < 2200));
            let mut page = browser.log_in(&login, "alice").await;
            if page.kind() == "question" {
                page = browser.allow(&page).await;
            }
            assert_eq!(page.granted()["state"], state);
        }
    }
}

#[tokio::test]
async fn an_address_stores_only_so_many_bytes_on_all_nodes_and_tenants_together() {
    let other = provider("http://acme.localhost", &cast());
    let toml = format!("{PROXIED}limits.pending_bytes_per_address = 100_000\n{UPSTREAM}{other}");
    let postern = Postern::start(&toml).await;
    let (second, state) = (postern.second_node().await, "s".repeat(8192));
    let (spa, large) = (postern.public_app("spa"), [("state", state.as_str())]);
    let of_a_neighbour = push_from(&spa, "192.0.2.1", &large).await;
    let abandoned = push_from(&spa, "127.0.0.1", &large).await;
    let mut browser = postern.browser();
    let login = browser.open(&spa.url(&large)).await;
    let question = browser.log_in(&login, "alice").await;

    for _ in 0..10 {
        second.public_app("spa").push(&large).await.assert_status(201);
        postern.at("http://acme.localhost").public_app("spa").push(&large).await.assert_status(201);
        assert_eq!(spa.first_page(&large).await.kind(), "login");
        assert!(stored_bytes(&postern).await < 100_000);
    }
    assert!(!is_open(&postern, &abandoned).await);
    assert!(is_open(&postern, &of_a_neighbour).await);
    browser.allow(&question).await.granted();
    spa.sign_in(&large).await;
}

#[tokio::test]
async fn in_a_full_tenant_the_greediest_address_makes_way() {
    let state = "s".repeat(8192);
    for (limit, state) in [("pending_logins = 6", "s"), ("pending_bytes = 100_000", &state)] {
        let other = provider("http://acme.localhost", &cast());
        let postern = Postern::start(&format!("{PROXIED}limits.{limit}\n{other}")).await;
        let (spa, acme) = (postern.public_app("spa"), postern.at("http://acme.localhost"));
        let elsewhere = push_from(&acme.public_app("spa"), "198.51.100.1", &[]).await;
        let modest = push_from(&spa, "192.0.2.1", &[]).await;
        for _ in 0..10 {
            for address in ["198.51.100.1", "198.51.100.2"] {
                push_from(&spa, address, &[("state", state)]).await;
            }
        }
        assert!(postern.home.database.count("tickets").await <= 8, "{limit}");
        assert!(is_open(&postern, &modest).await && is_open(&acme, &elsewhere).await);
        assert!(is_open(&postern, &push_from(&spa, "198.51.100.1", &[]).await).await);
    }
}

#[tokio::test]
async fn a_pushed_request_that_has_made_way_is_still_answered_once() {
    let postern = Postern::start("limits.logins_per_address = 1").await;
    let (spa, mut first, mut second) =
        (postern.public_app("spa"), postern.browser(), postern.browser());
    let url = spa.pushed_url(&[]).await;
    let (login, again) = (first.open(&url).await, second.open(&url).await);
    spa.pushed_url(&[]).await;
    assert!(!is_open(&postern, &url).await);
    let question = first.log_in(&login, "alice").await;
    first.allow(&question).await.granted();
    second.log_in(&again, "alice").await.assert_notice(400);
}

#[tokio::test]
async fn a_ticket_of_release_0_1_goes_on_unless_it_was_spent() {
    use sha2::{Digest, Sha256};
    use sqlx::query;

    let postern = Postern::start("").await;
    let payload = json!({
        "client_id": "shop", "grant_id": "g",
        "reply": {"uri": postern.app("shop").redirect_uri, "is_named": true, "mode": "query", "state": "old"},
        "request": {
            "response_type": "code", "scope": "openid", "nonce": null, "challenge": null, "prompts": [],
            "max_age": null, "acr_values": [], "login_hint": null, "idp_hint": null, "hinted_subject": null,
            "claims": {"named": {}, "subject": null, "essential_acr": null},
        },
        "browser": null, "logged_in": null, "confirmed": null, "departure": null,
        "factors": {"half_login": null, "sealed_totp": null, "ceremony": null}, "errand": null,
    });
    let sql =
        "INSERT INTO tickets (tenant_id, provider_id, kind, digest, payload, expires_at, spent_at)
               SELECT tenant_id, id, 'interaction', $1, $2, $3, $4 FROM providers";
    for (id, spent_at) in [("open", None), ("spent", Some(postern.now()))] {
        let insert = query(sql).bind(Sha256::digest(id).to_vec()).bind(payload.to_string());
        let insert = insert.bind(postern.now() + 60).bind(spent_at);
        insert.execute(&mut postern.home.database.connect().await).await.unwrap();
    }
    let mut browser = postern.browser();
    browser.open("/signin/continue?interaction=spent").await.assert_notice(400);
    let answer = browser.go_through("/signin/continue?interaction=open", "alice").await;
    assert_eq!(answer.granted()["state"], "old");
    browser.open("/signin/continue?interaction=open").await.assert_notice(400);
}
