//! The preset `github`.

use std::time::Duration;

use sha2::{Digest, Sha256};

use super::github_mock::*;
use super::{OUR_ID, OUR_SECRET, form_of};
use crate::account::{Phone, SECURITY, asks_second_factor, press, signed_in};
use crate::console::{AdminApi, Console, administered};
use crate::support::*;

#[tokio::test]
async fn the_requests_are_as_documented_and_the_account_follows_the_numeric_id() {
    let (github, postern) = start("").await;
    let mut visit = github.visit(&postern, &[("login_hint", "carol")]).await;
    let request = visit.request.clone();
    assert_eq!(
        request.names(),
        words(
            "client_id code_challenge code_challenge_method login redirect_uri response_type scope state"
        )
    );
    assert_eq!(["scope", "login"].map(|name| request.text(name)), ["user:email", "carol"]);
    let tokens = visit.finish(&[("iss", &github.mock.url("/login/oauth"))]).await;

    let [redemption, calls @ ..] = &github.mock.requests()[..] else { panic!("no request") };
    let form = form_of(redemption);
    assert_eq!(redemption.headers()["accept"], "application/json");
    assert_eq!(
        ["client_id", "client_secret", "code", "redirect_uri"].map(|name| form.text(name)),
        [OUR_ID, OUR_SECRET, "the-code", request.text("redirect_uri")]
    );
    assert_eq!(jwt::encode(Sha256::digest(form.text("code_verifier"))), request["code_challenge"]);
    let paths: Vec<_> = calls.iter().map(|call| call.uri().path()).collect();
    assert_eq!(paths, ["/api/v3/user", "/api/v3/user/emails"]);
    for call in calls {
        assert_eq!(call.headers()["authorization"], format!("Bearer {TOKEN}"));
        assert_eq!(call.headers()["accept"], "application/vnd.github+json");
        assert_eq!(call.headers()["user-agent"], "postern");
    }

    let first = postern.userinfo_for(&tokens).await.ok();
    assert_eq!([&first["preferred_username"], &first["email"]], ["Carol", "carol@home.example"]);
    assert_eq!(first["email_verified"], true);
    assert_eq!(first["picture"], "https://avatars.example/u/1");
    github.api("/user", account(583_231, "renamed"));
    let renamed = github.sign_in(&postern).await;
    assert!(renamed["sub"] == first["sub"] && renamed["preferred_username"] == "renamed");
    github.api("/user", account(999, "Carol"));
    assert_ne!(github.sign_in(&postern).await["sub"], first["sub"]);
}

#[tokio::test]
async fn only_a_verified_address_counts() {
    let (github, mut postern) = start("").await;
    let [home, work] = ["carol@home.example", "carol@Corp.example"];
    github.api("/user/emails", json!([address(work, false, true), address(home, true, true)]));
    assert_eq!(github.sign_in(&postern).await["email"], home);
    github.api("/user/emails", json!([address(home, true, false), address(work, false, true)]));
    assert!(!github.sign_in(&postern).await.has("email"));

    postern.reconfigure(&github.entry("allowed_domains = ['corp.example']")).await;
    let next = format!(r#"<{}>; rel="next""#, github.mock.url("/api/v3/user/583231/emails?page=2"));
    github.api_with("/user/emails", 200, &[("link", &next)], json!([address(home, true, true)]));
    github.api("/user/583231/emails", json!([address(work, false, true)]));
    assert_eq!(github.sign_in(&postern).await["email"], work);
    github.api("/user/583231/emails", json!([address(work, false, false)]));
    github.assert_refuses(&postern, 403, "\"home.example\" is not in allowed_domains").await;
    github.api("/user/emails", json!([address(work, true, false)]));
    github.assert_refuses(&postern, 403, "no verified address").await;
    let endless = format!(r#"<{}>; rel="next""#, github.mock.url("/api/v3/user/emails?page=2"));
    github.api_with("/user/emails", 200, &[("link", &endless)], json!([address(home, true, true)]));
    github.assert_refuses(&postern, 502, "the list is too long").await;
}

#[tokio::test]
async fn an_answer_that_is_not_a_sign_in_lets_nobody_in() {
    let (github, postern) = start("").await;
    let page = github.visit(&postern, &[]).await.answer(&[("iss", &github.mock.url(""))]).await;
    assert_refusal(&postern, &page, 400, "the answer's iss is").await;
    let page = github.visit(&postern, &[]).await.answer(&[("error", "access_denied")]).await;
    assert_eq!(page.error(), "access_denied");
    let mut visit = github.visit(&postern, &[]).await;
    let without_code =
        format!("{}?state={}", visit.request.text("redirect_uri"), visit.request.text("state"));
    let page = visit.browser.open(&without_code).await;
    assert_refusal(&postern, &page, 400, "its answer has no code").await;
    assert!(github.mock.requests().is_empty());

    github.token_error("bad_verification_code");
    github.assert_refuses(&postern, 502, "bad_verification_code").await;
    github.mock.answer(TOKEN_PATH, 200, &[], "<html>");
    github.assert_refuses(&postern, 502, "not as GitHub does").await;
    github.reset();
    github.api("/user", account(1, "Carol").with(json!({"id": null})));
    github.assert_refuses(&postern, 502, "not of the documented form").await;
}

#[tokio::test]
async fn only_an_active_membership_admits_and_losing_it_ends_all_access() {
    let (github, postern) = start("allowed_organizations = ['labs', 'Acme']").await;
    assert_eq!(github.visit(&postern, &[]).await.request["scope"], "user:email read:org");
    for (status, answer, cause) in [
        (200, membership("pending", "member"), "the membership of Acme is \"pending\""),
        (200, membership("active", "billing_manager"), "only \"billing_manager\""),
        (404, json!({"message": "Not Found"}), "not a member of Acme"),
    ] {
        github.reset();
        let tokens = github.tokens(&postern).await;
        github.api_with(ACME, status, &[], answer);
        github.assert_refuses(&postern, 403, cause).await;
        postern.app("shop").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    }
    // A GitHub App's token has no scopes, and a wider scope includes the one that we ask for.
    for (token, scope) in [("ghu_of-an-app", ""), (TOKEN, "admin:org,user")] {
        github.reset();
        github.grant(token, scope);
        github.api(ACME, membership("active", "admin"));
        assert_eq!(github.sign_in(&postern).await["preferred_username"], "Carol");
    }
}

#[tokio::test]
async fn what_github_does_not_tell_refuses_the_sign_in_and_ends_nothing() {
    let rules = "allowed_organizations = ['Acme', 'labs']\nallowed_groups = ['acme:platform']";
    let (github, postern) = start(rules).await;
    let tokens = github.tokens(&postern).await;
    let saml =
        [("x-github-sso", "required; url=https://github.example/sso?authorization_request=x")];
    let spent = [("x-ratelimit-remaining", "0")];
    let none: Fields<'_> = &[];
    for (path, status, headers, message, shown, cause) in [
        (ACME, 403, none, RESTRICTED, 403, "Acme restricts OAuth apps"),
        (ACME, 403, &saml[..], "Resource protected", 403, "Acme demands SAML"),
        (ACME, 404, &saml[..], "Not Found", 403, "Acme demands SAML"),
        (ACME, 403, none, "Blocked", 403, "does not let the app see its members"),
        (ACME, 403, &spent[..], "Forbidden", 502, "a rate limit is reached"),
        (
            ACME,
            403,
            none,
            "You have exceeded a secondary rate limit",
            502,
            "a rate limit is reached",
        ),
        (LABS, 429, none, "Slow down", 502, "a rate limit is reached"),
        (ACME, 503, none, "Unavailable", 502, "503"),
        ("/user/teams", 500, none, "Server Error", 502, "/user/teams"),
        ("/user/emails", 404, none, "Not Found", 502, "/user/emails"),
    ] {
        github.reset();
        github.refuse(path, status, headers, message);
        github.assert_refuses(&postern, shown, cause).await;
    }
    github.reset();
    github.mock.answer(&format!("/api/v3{ACME}"), 404, &[], "<h1>A proxy's page</h1>");
    github.assert_refuses(&postern, 502, "404").await;
    github.reset();
    github.api(LABS, membership("active", "member"));
    github.assert_refuses(&postern, 400, "another organisation").await;
    github.reset();
    let partial = [("x-github-sso", "partial-results; organizations=3,7")];
    github.api_with("/user/teams", 200, &partial, json!([]));
    github.assert_refuses(&postern, 403, "the teams of ACME need SAML").await;
    github.grant(TOKEN, "user:email");
    github.assert_refuses(&postern, 400, "did not grant the scope read:org").await;
    postern.app("shop").refresh(&tokens, &[]).await.ok();

    github.reset();
    github.refuse(LABS, 403, &[], RESTRICTED);
    assert_eq!(github.sign_in(&postern).await.texts("groups"), ["acme", "acme:platform"]);
}

#[tokio::test]
async fn an_organisation_that_tells_nothing_saves_no_access_that_it_could_not_give() {
    let rules = "allowed_organizations = ['Acme', 'labs']\nallowed_groups = ['acme:platform']\nallowed_domains = ['home.example']";
    let (github, postern) = start(rules).await;
    for (path, status, answer, cause) in [
        (
            "/user/emails",
            200,
            json!([address("carol@other.example", true, true)]),
            "allowed_domains",
        ),
        ("/user/teams", 200, json!([]), "allowed_groups"),
        (ACME, 404, json!({"message": "Not Found"}), "not a member of Acme"),
    ] {
        github.reset();
        github.refuse(LABS, 403, &[], RESTRICTED);
        let tokens = github.tokens(&postern).await;
        github.api_with(path, status, &[], answer);
        github.assert_refuses(&postern, 403, cause).await;
        postern.app("shop").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    }
}

#[tokio::test]
async fn calls_that_are_each_in_time_have_a_limit_together() {
    let github = GitHub::start().await;
    let entry = github.entry("allowed_organizations = ['Acme']");
    let postern = Postern::start(&format!("limits.fetch_timeout = 1{entry}")).await;
    let endless = format!(r#"<{}>; rel="next""#, github.mock.url("/api/v3/user/teams?page=2"));
    github.api_with("/user/teams", 200, &[("link", &endless)], json!([]));
    // Thirteen calls, ten of them for teams.
    github.mock.set_latency(Duration::from_millis(250));
    github.assert_refuses(&postern, 502, "more than 3 s in all").await;
}

#[tokio::test]
async fn teams_of_allowed_organisations_are_groups_and_their_pages_are_bounded() {
    let rules = "allowed_organizations = ['Acme']\nallowed_groups = ['Acme:Ops']";
    let (github, mut postern) = start(rules).await;
    github.assert_refuses(&postern, 403, "allowed_groups").await;
    let first_page = |next: String| {
        let link = format!(r#"<{next}>; rel="next", <{next}0>; rel="last""#);
        let teams = json!([team(7, "ACME", "platform"), team(8, "anybodys", "admins")]);
        github.api_with("/user/teams", 200, &[("link", &link)], teams);
    };
    first_page(github.mock.url("/api/v3/user/583231/teams?page=2"));
    github.api("/user/583231/teams", json!([team(7, "ACME", "ops")]));
    let tokens = github.tokens(&postern).await;
    let claims = postern.userinfo_for(&tokens).await.ok();
    assert_eq!(claims.texts("groups"), ["acme", "acme:ops", "acme:platform"]);

    let elsewhere = Mock::start().await;
    first_page(elsewhere.url("/api/v3/user/teams?page=2"));
    github.assert_refuses(&postern, 400, "another host").await;
    assert_eq!(elsewhere.connections(), 0);
    first_page(github.mock.url("/api/v3/user/teams?page=2"));
    let before = github.requests_to("/user/teams").len();
    github.assert_refuses(&postern, 403, "only the first 20 teams").await;
    assert_eq!(github.requests_to("/user/teams").len(), before + 10);
    postern.app("shop").refresh(&tokens, &[]).await.ok();

    // A team that was not read may be one that needs a second factor.
    let entry = github.entry("allowed_organizations = ['Acme']");
    postern.reconfigure(&format!("accounts.second_factor_groups = ['acme:ops']{entry}")).await;
    let page = github.visit(&postern, &[]).await.answer(&[]).await;
    assert_contains(&page.body, "authenticator app");
    github.reset();
    assert_eq!(github.sign_in(&postern).await.texts("groups"), ["acme", "acme:platform"]);

    let entry = github.entry("allowed_organizations = ['Acme']\nclaim_names.groups = ''");
    postern.reconfigure(&entry).await;
    let before = github.requests_to("/user/teams").len();
    assert_eq!(github.sign_in(&postern).await["groups"], json!([]));
    assert_eq!(github.requests_to("/user/teams").len(), before);
}

#[tokio::test]
async fn a_fresh_login_is_the_account_picker_and_claims_no_method() {
    let (github, postern) = start("").await;
    for demand in [("prompt", "login"), ("prompt", "select_account"), ("max_age", "300")] {
        let mut visit = github.visit(&postern, &[demand]).await;
        assert!(visit.request["prompt"] == "select_account" && !visit.request.has("max_age"));
        let claims = jwt::claims(visit.finish(&[]).await.text("id_token"));
        assert_eq!(claims["auth_time"], postern.now());
        assert!(claims["amr"].as_array().is_none_or(Vec::is_empty), "{claims}");
    }
    let silent = postern.app("shop").first_page(&[("idp_hint", "gh"), ("prompt", "none")]).await;
    assert_eq!(silent.error(), "login_required");
}

#[tokio::test]
async fn a_change_of_credentials_takes_the_account_picker_and_then_the_second_factor() {
    let (github, postern) = start("").await;
    let through_github = async |mut browser: Browser, order: &str| {
        postern.pass(11 * MINUTE).await;
        let departure = press(&mut browser, SECURITY, order).await;
        let mut visit = github.receive(browser, &departure);
        assert_eq!(visit.request["prompt"], "select_account");
        let page = visit.answer(&[]).await;
        (visit.browser, page)
    };
    let mut visit = github.visit(&postern, &[]).await;
    visit.finish(&[]).await;
    let (mut browser, page) = through_github(visit.browser, "add-app").await;
    Phone::set_up(&mut browser, &page).await;
    let (_, page) = through_github(browser, "add-passkey").await;
    assert!(asks_second_factor(&page), "{page:?}");
}

#[tokio::test]
async fn a_member_can_link_it_to_a_local_account() {
    let (github, postern) = start("allowed_organizations = ['Acme']").await;
    let link = async || {
        let mut browser = signed_in(&postern, "alice").await;
        let departure = press(&mut browser, SECURITY, "link:gh").await;
        github.receive(browser, &departure).answer(&[]).await
    };
    github.refuse(ACME, 404, &[], "Not Found");
    link().await.assert_status(403);
    github.reset();
    link().await.assert_status(200);
    assert_eq!(github.sign_in(&postern).await["preferred_username"], "alice");
}

#[tokio::test]
async fn settings_without_a_use_there_are_refused() {
    let (github, mut postern) = start("").await;
    let too_many = format!("allowed_organizations = {:?}", ["acme"; 33]);
    for (settings, key) in [
        (too_many.as_str(), "allowed_organizations"),
        ("client_secret =", "client_secret"),
        ("issuer = 'https://github.corp.example/api/v3'", "issuer"),
        ("issuer = 'https://api.github.com'", "issuer"),
        ("scope = 'repo'", "scope"),
        ("prompt = 'login'", "prompt"),
        ("discovery = 'manual'", "discovery"),
        ("metadata.token_endpoint = 'https://a.example'", "metadata"),
        ("claims_from = 'userinfo'", "claims_from"),
        ("callback = '/api/login/ssoLogin'", "callback"),
        ("private_key = 'x'", "private_key"),
        ("trust_email = true", "trust_email"),
        ("claim_names.subject = 'preferred_username'", "claim_names"),
        ("allowed_tenants = ['t']", "allowed_tenants"),
        ("allowed_organizations = []", "allowed_organizations"),
        ("allowed_organizations = ['github.com/acme']", "allowed_organizations"),
        ("allowed_groups = ['acme:ops']", "allowed_groups"),
        (
            "allowed_organizations = ['acme']\nallowed_groups = ['acme:Red & Blue']",
            "allowed_groups",
        ),
        ("preset =\nallowed_organizations = ['acme']", "allowed_organizations"),
    ] {
        postern.configure(&github.entry(settings));
        let message = postern.reload().await.expect_err(settings);
        assert_contains(&message, &format!(": upstreams[0].{key}: "));
    }
}

#[tokio::test]
async fn it_is_managed_by_command_api_and_console_and_outlasts_a_backup() {
    let (github, mut postern) = (GitHub::start().await, administered("").await);
    let (mut console, server) = (Console::of(&postern, "alice").await, github.mock.url(""));
    // The second step asks the server nothing, so these hosts are never called.
    for (issuer, api) in [
        ("", "https://api.github.com/user"),
        ("https://acme.ghe.com", "https://api.acme.ghe.com/user"),
        ("https://git.corp.example/login/oauth", "https://git.corp.example/api/v3/user"),
    ] {
        let named = [("id", "gh"), ("preset", "github"), ("issuer", issuer)];
        assert_contains(&console.act("/upstreams/new", "read", &named).await.body, api);
    }
    github.token_error("bad_verification_code");
    let named = [("id", "gh"), ("preset", "github"), ("issuer", server.as_str())];
    let second = console.act("/upstreams/new", "read", &named).await;
    assert!(second.element("add-flow").is_none() && !second.body.contains("[] nobody"));
    let entered =
        [("client_id", OUR_ID), ("client_secret", OUR_SECRET), ("allowed_organizations", "labs")];
    let page = console.send(&second, "add", &entered).await;
    assert_contains(&page.body, "did not refuse our client id");
    console
        .send(&page, "save", &[("allowed_organizations", "labs\r\nAcme")])
        .await
        .assert_status(200);
    // "Anyone", from a tab that has not seen the other organisation.
    console.send(&page, "save", &[("allowed_organizations", "")]).await.assert_status(409);

    let api = AdminApi::of(&postern, &postern, "alice").await;
    let checked = api.call("POST upstreams/gh/check").await.ok();
    assert_eq!(checked["token_endpoint"], github.mock.url(TOKEN_PATH));
    let listed = postern.run("upstream list --json").await.json();
    assert_eq!(listed[0]["settings"].texts("allowed_organizations"), ["labs", "Acme"]);
    let renamed = listed[0]["settings"].with(json!({"name": "Our GitHub"}));
    assert_eq!(api.store("PUT upstreams/gh", renamed).await["name"], "Our GitHub");

    postern.home.write("secret", OUR_SECRET);
    let add = format!(
        "upstream add other --preset github --issuer {server} --client-id x --client-secret-file secret --allowed-organization Acme --json"
    );
    assert_eq!(postern.run(&add).await.json()["settings"].texts("allowed_organizations"), ["Acme"]);
    assert_contains(postern.run("upstream check other").await.ok(), "/api/v3/user");
    github.token_error("incorrect_client_credentials");
    postern.run("upstream check other").await.assert_failed("incorrect_client_credentials");

    postern.run("backup backup").await.ok();
    postern.run("upstream delete gh").await.ok();
    postern.stop().await;
    postern.home.run("restore backup --replace").await.ok();
    postern.restart().await;
    github.reset();
    assert_eq!(github.sign_in(&postern).await.texts("groups"), ["acme", "acme:platform"]);
}
