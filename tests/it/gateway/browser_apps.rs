//! APIs that people open in a browser, and that the gateway signs them in to.

use super::forward_auth::{ASKED, question};
use super::pair::*;
use super::rewrites::rewrite;
use super::rig::*;
use super::upstream::Upstream;

const APP: &str = "https://api.example/orders";
pub const NOT_SIGNED_IN: &str = "401 Not signed in";

pub fn entry(changes: &str) -> String {
    let defaults = format!(
        "api = 'orders'\nurl = '{APP}/'\nissuer = '{{issuer}}'\nclient_id = 'wiki'\nclient_secret = {:?}
         scope = 'openid profile email groups orders:read'",
        secret_of("wiki")
    );
    format!("[[gateway.browser_apps]]\n{}", with_defaults(&defaults, changes))
}

pub fn wiki(changes: &str) -> String {
    client(
        "wiki",
        &format!(
            "redirect_uris = ['{APP}/_postern/callback']\nrotate_refresh_tokens = true\n{changes}"
        ),
    )
}

pub async fn serving(changes: &str) -> Pair {
    Pair::serving(
        &format!("tokens.refresh_reuse_grace = 0\n{}", wiki("")),
        &entry(changes),
        for_provider,
    )
    .await
}

/// A browser with its cookies at the gateway, and at the provider.
pub struct Person {
    at_app: Browser,
    pub at_provider: Browser,
}

impl Person {
    pub fn new(pair: &Pair, gateway: Http) -> Self {
        let at_app = Site { http: gateway, ..pair.postern.at(APP) }.browser();
        Self { at_app, at_provider: pair.postern.browser() }
    }

    pub async fn signed_in(pair: &Pair, name: &str) -> Self {
        let mut person = Self::new(pair, pair.alone.http());
        let callback = person.way_back("/orders/", name).await;
        person.visit(&callback).await.assert_status(303);
        person
    }

    pub fn fetch(&self, method: &str, url: &str) -> Request {
        self.at_app.request(method, url)
    }

    pub async fn visit(&mut self, url: &str) -> Reply {
        let request = self.fetch("GET", url).header("accept", "text/html");
        self.at_app.send(request.header("referer", &format!("{APP}/"))).await
    }

    /// The callback that the provider sends the browser to.
    pub async fn way_back(&mut self, path: &str, name: &str) -> String {
        let to_provider = self.visit(path).await.assert_status(303).header("location").to_owned();
        self.at_provider.go_through(&to_provider, name).await.header("location").to_owned()
    }
}

#[tokio::test]
async fn a_person_signs_in_and_the_app_learns_who_while_the_browser_gets_no_token() {
    let pair = serving("").await;
    for gateway in pair.gateways() {
        let mut person = Person::new(&pair, gateway);
        assert_eq!(person.fetch("GET", "/orders/items").await.outcome(), NOT_SIGNED_IN);
        let callback = person.way_back("/orders/items?page=2", "alice").await;
        let before = person.at_app.cookies.clone();
        let back = person.visit(&callback).await;
        assert_eq!(back.header("location"), format!("{APP}/items?page=2"));
        let cookie = back.header("set-cookie");
        assert!(
            cookie.starts_with("__Host-")
                && cookie.contains("; HttpOnly; SameSite=Lax; Secure")
                && cookie.len() < 160
        );
        assert_ne!(person.at_app.cookies, before);

        let request = person
            .fetch("GET", "/orders/items")
            .header("x_auth_request_user", "root")
            .header("cookie", "cart=1");
        let seen = request.await.ok()["headers"].clone();
        let claims =
            pair.postern.verify(seen.text("authorization").strip_prefix("Bearer ").unwrap()).await;
        assert_eq!(seen["x-auth-request-user"], claims["sub"]);
        assert_eq!(
            [&seen["x-auth-request-email"], &seen["x-auth-request-groups"], &seen["cookie"]],
            ["alice@example.com", "staff,buyers", "cart=1"]
        );
        assert!(!seen.has("x_auth_request_user"));
        person.at_app.cookies = before;
        assert_eq!(person.fetch("GET", "/orders/items").await.outcome(), NOT_SIGNED_IN);
    }
    assert_eq!(pair.outcome(&pair.sign_in("shop").await).await, "200");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn with_redis_a_sign_in_begins_on_one_node_and_holds_on_both() {
    let (redis, mut pair) = (Redis::start().await, serving("").await);
    for home in [&pair.postern.home, &pair.alone.home] {
        home.write(
            "postern.toml",
            format!("redis = '{}'\n{}", redis.url(), home.read("postern.toml")),
        );
    }
    pair.postern.restart().await;
    pair.alone.restart().await;
    let [one, other] = pair.gateways();
    let mut person = Person::new(&pair, one.clone());
    let callback = person.way_back("/orders/", "alice").await;
    person.at_app.site.http = other.clone();
    person.visit(&callback).await.assert_status(303);
    for node in [one, other] {
        person.at_app.site.http = node;
        person.fetch("GET", "/orders/items").await.ok();
    }
    redis.run::<()>(&["FLUSHALL"]);
    assert_eq!(person.fetch("GET", "/orders/items").await.outcome(), NOT_SIGNED_IN);
}

#[tokio::test]
async fn the_same_policies_apply_and_a_refusal_is_a_page() {
    let reserved = "[[scopes]]\nname = 'orders:read'\ngroups = ['staff']";
    let pair = Pair::serving(&[reserved, &wiki("")].concat(), &entry(""), for_provider).await;
    let mut bob = Person::signed_in(&pair, "bob").await;
    let page = Page(bob.visit("/orders/").await);
    assert_contains(&page.assert_status(403).body, "You don’t have access");
    assert_contains(&page.body, page.header("x-request-id"));
    assert_eq!(page.form().action, "/orders/_postern/sign-out");
    assert_eq!(pair.alone.upstream.requests(), 0);
}

#[tokio::test]
async fn a_callback_counts_once_in_time_and_in_the_browser_that_began_it() {
    let pair = serving("").await;
    let [mut alice, mut victim] = [(); 2].map(|()| Person::new(&pair, pair.alone.http()));
    let callback = alice.way_back("/orders/", "alice").await;
    victim.visit(&callback).await.assert_status(403);
    victim.visit("/orders/").await;
    victim.visit(&callback).await.assert_status(403);
    for changed in [
        callback.replace("iss=http", "iss=https"),
        callback.replace("code=", "error=access_denied&x="),
    ] {
        assert_contains(&alice.visit(&changed).await.assert_status(403).body, "not signed in");
    }
    let replies = race(vec![alice.fetch("GET", &callback); 10]).await;
    let winners: Vec<_> = replies.iter().filter(|reply| reply.status == 303).collect();
    assert_eq!(winners.len(), 1);
    let cookie = winners[0].header("set-cookie").split(';').next().unwrap();
    pair.tick().await;
    pair.alone.get("/orders/").header("cookie", cookie).await.ok();

    let to_provider = victim.visit("/orders/").await.header("location").to_owned();
    pair.pass(HOUR).await;
    let late = victim.at_provider.go_through(&to_provider, "bob").await;
    victim.visit(late.header("location")).await.assert_status(403);
}

#[tokio::test]
async fn a_second_tab_goes_on_to_its_own_page_and_no_state_leads_elsewhere() {
    let pair = serving("").await;
    let mut person = Person::new(&pair, pair.alone.http());
    let tabs =
        [person.way_back("/orders/a", "alice").await, person.way_back("/orders/b", "alice").await];
    for (callback, page) in tabs.iter().zip(["a", "b"]) {
        assert_eq!(person.visit(callback).await.header("location"), format!("{APP}/{page}"));
    }
    for target in [
        "https://evil.example/",
        "@evil.example/",
        ".evil.example/",
        "//evil.example/",
        "/\r\nx: y",
    ] {
        let reply = person
            .visit(&format!("{APP}/_postern/callback?state={}.1.x", jwt::encode(target)))
            .await;
        assert!(reply.header("location").starts_with("https://api.example/"), "{reply:?}");
    }
}

#[tokio::test]
async fn another_site_can_link_to_it_but_not_act_in_it() {
    let pair = serving("").await;
    let person = Person::signed_in(&pair, "alice").await;
    let (own, foreign) =
        (("origin", "https://api.example"), ("origin", "https://blog.api.example"));
    for (method, headers, status) in [
        ("GET", vec![("sec-fetch-site", "cross-site")], 200),
        ("POST", vec![own], 200),
        ("POST", vec![("origin", "null"), ("sec-fetch-site", "same-origin")], 200),
        ("POST", vec![foreign], 403),
        ("POST", vec![("sec-fetch-site", "same-site")], 403),
        ("GET", vec![foreign], 403),
        ("GET", vec![("sec-fetch-site", "same-site"), ("sec-fetch-dest", "script")], 403),
        ("GET", vec![("sec-fetch-site", "same-site"), ("sec-fetch-dest", "document")], 200),
        ("GET", vec![foreign, ("sec-fetch-site", "same-site")], 403),
    ] {
        let request = headers
            .iter()
            .fold(person.fetch(method, "/orders/"), |it, (name, value)| it.header(name, value));
        assert_eq!(request.await.status, status, "{method} {headers:?}");
    }
}

#[tokio::test]
async fn tokens_are_renewed_once_for_many_requests_until_the_session_ends() {
    let pair = serving("session_lifetime = '20m'").await;
    let person = Person::signed_in(&pair, "alice").await;
    let mut seen = std::collections::BTreeSet::new();
    for _ in 0..4 {
        let replies = race(vec![person.fetch("GET", "/orders/"); 8]).await;
        seen.extend(
            replies.iter().map(|reply| reply.ok()["headers"].text("authorization").to_owned()),
        );
        pair.pass(300).await;
    }
    assert_eq!(seen.len(), 4);
    assert_eq!(person.fetch("GET", "/orders/").await.outcome(), NOT_SIGNED_IN);
}

#[tokio::test]
async fn an_outage_of_the_provider_does_not_end_a_session() {
    let pair = serving("").await;
    let person = Person::signed_in(&pair, "alice").await;
    // Without its jobs, the provider takes its database for gone.
    pair.alone.pass(300);
    assert_eq!(person.fetch("GET", "/orders/").await.outcome(), "503 The issuer is unavailable");
    pair.tick().await;
    person.fetch("GET", "/orders/").await.ok();
}

#[tokio::test]
async fn disabling_the_person_ends_their_session_and_their_websocket() {
    let pair = serving("").await;
    let mut person = Person::signed_in(&pair, "alice").await;
    let (name, value) = person.at_app.cookies.first_key_value().unwrap();
    let mut socket = open_websocket(&pair.alone.http(), &format!("Cookie: {name}={value}")).await;
    assert!(echoes(&mut socket).await);
    pair.run("user disable alice").await;
    closed(&mut socket).await;
    assert_contains(person.visit("/orders/").await.header("location"), "/oauth/authorize?");
}

#[tokio::test]
async fn signing_out_ends_the_session_here_and_at_the_provider_but_not_at_another_sites_wish() {
    let pair = serving("").await;
    let mut person = Person::signed_in(&pair, "alice").await;
    let (url, stolen) = (format!("{APP}/_postern/sign-out"), person.fetch("GET", "/orders/"));
    for request in [
        person.fetch("GET", &url),
        person
            .fetch("GET", &url)
            .header("sec-fetch-site", "same-origin")
            .header("sec-fetch-dest", "image"),
        person.fetch("POST", &url).header("origin", "https://evil.example"),
    ] {
        assert_contains(&request.await.assert_status(403).body, "Sign out?");
    }
    stolen.clone().await.ok();
    let reply = person
        .at_app
        .send(person.fetch("POST", &url).header("origin", "https://api.example"))
        .await;
    assert!(person.at_app.cookies.is_empty());
    assert_eq!(stolen.await.outcome(), NOT_SIGNED_IN);
    person.at_provider.open(reply.header("location")).await.assert_notice(200);
    assert_eq!(pair.postern.home.database.count("sessions").await, 0);
}

async fn sign_out(person: &mut Person) -> Reply {
    let request = person.fetch("POST", &format!("{APP}/_postern/sign-out"));
    person.at_app.send(request.header("origin", "https://api.example")).await
}

#[tokio::test]
async fn signing_out_goes_on_to_the_provider_after_a_restart_or_an_expiry() {
    for has_expired in [false, true] {
        let mut pair = serving("session_lifetime = 60").await;
        let mut person = Person::signed_in(&pair, "alice").await;
        if has_expired {
            pair.pass(60).await;
            person.at_app.cookies.clear();
        } else {
            pair.alone.restart().await;
            let cookies = std::mem::take(&mut person.at_app.cookies);
            person.at_app = Person::new(&pair, pair.alone.http()).at_app;
            person.at_app.cookies = cookies;
        }
        let reply = sign_out(&mut person).await;
        let question = person.at_provider.open(reply.assert_status(303).header("location")).await;
        person.at_provider.allow(&question).await.assert_notice(200);
        let next = person.visit("/orders/").await;
        assert_eq!(person.at_provider.open(next.header("location")).await.kind(), "login");
    }
}

#[tokio::test]
async fn a_sign_out_that_does_not_reach_the_provider_says_so() {
    let mock = Mock::start().await;
    let issuer = mock.url("");
    let rig =
        Rig::start(classic(json!({})), json!({}), &entry("").replace("{issuer}", &issuer)).await;
    let request =
        rig.http().post("/orders/_postern/sign-out").header("origin", "https://api.example");
    let page = request.clone().await.assert_status(503).body.clone();
    assert!(page.contains("isn’t finished") && page.contains(r#"id="allow""#), "{page}");

    let metadata = json!({
        "issuer": issuer, "authorization_endpoint": mock.url("/authorize"),
        "token_endpoint": mock.url("/token"), "jwks_uri": mock.url("/jwks"),
    });
    mock.json("/.well-known/openid-configuration", &metadata);
    rig.pass(60);
    assert_contains(&request.await.assert_status(401).body, "signed out of this app only");
}

#[tokio::test]
async fn a_token_that_the_api_never_takes_ends_in_a_page_and_not_in_a_loop() {
    let picky = |site: &Site| {
        oas(json!({"source": site.url("/oauth/jwks"), "allowedAudiences": ["other"]}))
    };
    let pair = Pair::serving(&wiki(""), &entry(""), picky).await;
    let mut person = Person::signed_in(&pair, "alice").await;
    assert_contains(
        &person.visit("/orders/").await.assert_status(401).body,
        "no matching audience",
    );
}

#[tokio::test]
async fn no_other_api_lets_a_caller_write_the_identity_headers() {
    let mut pair = serving("").await;
    let files = keyless(json!({"api_id": "files", "proxy": {"listen_path": "/files/"}}));
    pair.alone.write("apps/files.json", &files);
    pair.alone.restart().await;
    let seen = pair.alone.get("/files/").header("x-auth-request-user", "root").await.ok();
    assert!(!seen["headers"].has("x-auth-request-user"));
}

#[tokio::test]
async fn a_full_store_refuses_new_sessions_and_keeps_the_old() {
    let small = format!("browser_session_bytes = 4000\n{}", entry(""));
    let pair = Pair::serving(&wiki(""), &small, for_provider).await;
    let alice = Person::signed_in(&pair, "alice").await;
    let mut bob = Person::new(&pair, pair.alone.http());
    let callback = bob.way_back("/orders/", "bob").await;
    bob.visit(&callback).await.assert_status(503);
    pair.pass(300).await;
    alice.fetch("GET", "/orders/").await.ok();
}

#[tokio::test]
async fn a_session_ends_when_the_provider_refuses_to_renew_it() {
    let pair = serving("").await;
    let person = Person::signed_in(&pair, "alice").await;
    pair.postern.run("user disable alice").await.ok();
    pair.pass(300).await;
    assert_eq!(person.fetch("GET", "/orders/").await.outcome(), NOT_SIGNED_IN);
}

#[tokio::test]
async fn opaque_tokens_that_the_gateway_may_not_ask_about_end_in_a_page_too() {
    let mut pair =
        Pair::serving(&wiki("access_token_format = 'opaque'"), &entry(""), for_provider).await;
    let as_shop =
        format!("client_id = 'shop'\nclient_secret = {:?}\nrevocations = false", secret_of("shop"));
    let issuer = pair.postern.issuer.clone();
    pair.alone.configure(&(entry("").replace("{issuer}", &issuer) + &following(&issuer, &as_shop)));
    pair.alone.restart().await;
    let mut person = Person::signed_in(&pair, "alice").await;
    assert_contains(&person.visit("/orders/").await.assert_status(401).body, "not active");
}

#[tokio::test]
async fn it_works_with_opaque_tokens_a_resource_and_a_stripped_token() {
    let toml = format!("[[resources]]\nurl = '{APP}'\n{}", wiki("access_token_format = 'opaque'"));
    let api = |site: &Site| {
        let scheme = json!({"source": site.url("/oauth/jwks"), "allowedAudiences": [APP]});
        patched(
            oas(scheme),
            json!({"x-tyk-api-gateway": {"server": {"authentication": {"stripAuthorizationData": true}}}}),
        )
    };
    let pair = Pair::serving(&toml, &entry(&format!("resource = '{APP}'")), api).await;
    let seen = Person::signed_in(&pair, "alice").await.fetch("GET", "/orders/").await.ok();
    assert!(seen["headers"].has("x-auth-request-user") && !seen["headers"].has("authorization"));
}

#[tokio::test]
async fn a_proxy_that_asks_is_led_through_the_same_sign_in() {
    let pair = Pair::serving(&wiki(""), &format!("{ASKED}{}", entry("")), for_provider).await;
    let ask = |target: &str, cookie: &str| {
        question(&pair.alone, "/auth/nginx", "GET", target)
            .header("accept", "text/html")
            .header("cookie", cookie)
    };
    let cookie_of =
        |reply: &Reply| reply.header("set-cookie").split(';').next().unwrap().to_owned();
    let first = ask("/orders/a", "x=1").await;
    assert_eq!((first.status, first.header("x-auth-status")), (401, "303"));
    let callback = pair.postern.browser().go_through(first.header("location"), "alice").await;
    let back = ask(
        callback.header("location").strip_prefix("https://api.example").unwrap(),
        &cookie_of(&first),
    )
    .await;
    assert_eq!((back.status, back.header("location")), (401, format!("{APP}/a").as_str()));
    let admitted = ask("/orders/a", &cookie_of(&back)).await;
    assert_eq!(
        [admitted.header("x-auth-request-email"), admitted.header("cookie")],
        ["alice@example.com", ""]
    );
    for own in ["sign-out", "callback", "nothing"] {
        assert_ne!(ask(&format!("/orders/_postern/{own}"), &cookie_of(&back)).await.status, 200);
    }
}

#[tokio::test]
async fn faulty_entries_do_not_load() {
    let mut rig = Rig::stopped().await;
    for (toml, api, fault) in [
        (entry("api = 'stock'"), classic(json!({})), "browser_apps[0].api: no active API"),
        (entry("url = 'https://api.example/'"), classic(json!({})), "it does not lead to this API"),
        (entry("session_lifetime = 0"), classic(json!({})), "at least one second"),
        (entry("").repeat(2), classic(json!({})), "browser_apps[1].api: an earlier entry"),
        (entry(""), keyless(json!({})), "must be an API that checks whole tokens"),
    ] {
        rig.configure(&toml.replace("{issuer}", "https://login.example"));
        rig.api(&api);
        assert_contains(&rig.try_restart().await.unwrap_err(), fault);
    }
}

#[tokio::test]
async fn another_host_does_not_get_the_sessions_token() {
    let other = Upstream::start(None).await;
    let lists = json!({"url_rewrites": [rewrite("far", &format!("http://{}/a", other.address))]});
    let version = json!({"use_extended_paths": true, "extended_paths": lists});
    let changes = json!({"version_data": {"versions": {"Default": version}}});
    let api = |site: &Site| patched(for_provider(site), changes.clone());
    let pair = Pair::serving(&wiki(""), &entry(""), api).await;
    let person = Person::signed_in(&pair, "alice").await;
    for (path, is_sent) in [("/orders/a", true), ("/orders/far/a", false)] {
        let seen = person.fetch("GET", path).await.ok();
        assert_eq!(seen["headers"].has("authorization"), is_sent, "{path}");
    }
}

#[tokio::test]
async fn the_gateways_pages_follow_the_readers_language_and_the_provider_is_told_of_ui_locales() {
    let pair = serving("").await;
    let mut person = Person::new(&pair, pair.alone.http());
    let to_provider = person.visit("/orders/?ui_locales=de+fr").await;
    assert_contains(to_provider.header("location"), "&ui_locales=de+fr");
    for (query, language, title) in [
        ("?state=x", "ja", "ログインしていません"),
        ("?ui_locales=de", "de", "Sie sind nicht angemeldet"),
    ] {
        let request = person.fetch("GET", &format!("/orders/_postern/callback{query}"));
        let page = request.header("accept", "text/html").header("accept-language", "ja-JP").await;
        assert_eq!(page.header("content-language"), language);
        assert_contains(&page.body, &format!("<h1>{title}</h1>"));
    }
}

#[tokio::test]
async fn someone_who_unticked_the_apps_scope_can_be_asked_again() {
    let pair = serving("").await;
    let mut person = Person::new(&pair, pair.alone.http());
    let to_provider = person.visit("/orders/").await.header("location").to_owned();
    let login = person.at_provider.open(&to_provider).await;
    let consent = person.at_provider.log_in(&login, "alice").await;
    let unticked = [("decision", "allow"), ("choices", "on")];
    let callback = person.at_provider.submit(&consent, &unticked).await;
    person.visit(callback.header("location")).await;
    let link = "/orders/_postern/consent";
    let foreign = person.fetch("GET", link).header("sec-fetch-site", "cross-site").await;
    assert_eq!(foreign.header("location"), format!("{APP}/"));
    assert_contains(&person.visit("/orders/").await.assert_status(403).body, link);

    let callback = person.way_back(link, "alice").await;
    assert_eq!(person.visit(&callback).await.header("location"), format!("{APP}/"));
    person.visit("/orders/").await.ok();
}

#[tokio::test]
async fn someone_given_access_after_a_refusal_signs_in_again_and_reaches_their_page() {
    let reserved = "[[scopes]]\nname = 'orders:read'\ngroups = ['board']";
    // The gateway refuses in the first case, and the provider in the second.
    for closed in [[reserved, &wiki("")].concat(), wiki("groups = ['board']")] {
        let pair = Pair::serving(&closed, &entry(""), for_provider).await;
        let mut person = Person::new(&pair, pair.alone.http());
        let callback = person.way_back("/orders/items?page=2", "alice").await;
        let mut refusal = person.visit(&callback).await;
        if refusal.status == 303 {
            refusal = person.visit(refusal.header("location")).await;
        }
        assert_contains(&refusal.assert_status(403).body, "given access, sign in again");
        let link = Page(refusal).link("next");
        let page = format!("{APP}/items?page=2");
        let foreign = person.fetch("GET", &link).header("sec-fetch-site", "cross-site").await;
        assert_eq!(foreign.header("location"), page);
        // So it is in a browser that sends no fetch metadata.
        let lookalike = person.fetch("GET", &link).header("referer", "https://api.example.net/");
        for foreign in [lookalike, person.fetch("GET", &link)] {
            assert_eq!(foreign.await.header("location"), page);
        }

        let config = pair.postern.home.read("postern.toml");
        pair.postern.home.write("postern.toml", config.replace("'board'", "'staff'"));
        pair.postern.reload().await.unwrap();
        let callback = person.way_back(&link, "alice").await;
        assert_eq!(person.visit(&callback).await.header("location"), page);
        person.visit(&page).await.ok();
    }
}

#[tokio::test]
async fn the_page_after_signing_out_leads_back_to_the_app() {
    let pair = serving("").await;
    let mut person = Person::signed_in(&pair, "alice").await;
    let to_provider = sign_out(&mut person).await;
    let signed_out = person.at_provider.open(to_provider.header("location")).await;
    assert_eq!(signed_out.link("next"), format!("{APP}/_postern/callback"));
    assert_eq!(person.visit(&signed_out.link("next")).await.header("location"), format!("{APP}/"));
}

#[tokio::test]
async fn a_made_up_state_gets_no_link_to_outside_the_apps_pages() {
    let pair = serving("").await;
    let mut person = Person::new(&pair, pair.alone.http());
    for target in ["/other/", "/orders/../other/", "/orders/x/%2e%2e/_postern/sign-out"] {
        let state = jwt::encode(target);
        let page = Page(person.visit(&format!("/orders/_postern/callback?state={state}")).await);
        assert_eq!(page.link("next"), format!("{APP}/"), "{target}");
    }
}

#[tokio::test]
async fn a_refusal_by_a_claim_rule_or_a_quota_does_not_just_lead_back_to_itself() {
    let api = |site: &Site| {
        let rules = json!({"board": {"type": "required"}});
        oas(
            json!({"source": null, "jwksURIs": [{"url": site.url("/oauth/jwks")}], "customClaimValidation": rules}),
        )
    };
    let pair = Pair::serving(&wiki(""), &entry(""), api).await;
    let refusal = Person::signed_in(&pair, "alice").await.visit("/orders/").await;
    assert_contains(&refusal.assert_status(401).body, "given access, sign in again");
    assert_contains(&Page(refusal).link("next"), "/_postern/sign-in");

    let mut pair = serving("").await;
    pair.alone.policies(json!({"all": policy(json!({"quota_max": 1, "quota_renewal_rate": 60}))}));
    pair.alone.restart().await;
    let mut person = Person::signed_in(&pair, "alice").await;
    person.visit("/orders/").await.ok();
    assert_contains(&person.visit("/orders/").await.assert_status(403).body, "Too many requests");
}
