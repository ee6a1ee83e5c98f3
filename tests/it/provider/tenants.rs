//! Two providers with the same ids, names and secrets. Nothing crosses between them.

use crate::support::*;

/// Another tenant on another host, another under a path, and a provider of the same tenant.
const OTHERS: [(&str, &str); 3] = [
    ("https://acme.example", "acme"),
    ("https://login.example/b", "b"),
    ("https://sister.example", "default"),
];

fn clients() -> String {
    let wiki = "access_token_format = 'opaque'\nintrospect_all = true\nid_token_signed_response_alg = 'HS256'";
    client("wiki", wiki) + &client("robot", "token_endpoint_auth_method = 'client_secret_jwt'")
}

async fn serving() -> (Postern, [Site; 3]) {
    let common = "keys.default_alg = 'ES256'\n".to_owned() + &clients();
    let others = OTHERS.map(|(issuer, tenant)| {
        let people = if tenant == "default" { client("shop", "") } else { cast() };
        provider(issuer, &format!("tenant = {tenant:?}\n{common}{people}"))
    });
    let postern =
        Postern::start(&format!("issuer = \"https://login.example\"\n{common}{}", others.concat()))
            .await;
    let sites = OTHERS.map(|(issuer, _)| postern.at(issuer));
    (postern, sites)
}

/// The browser's cookies for `from`, under the names that `to` gives its own.
async fn transplanted(from: &Browser, to: &Site) -> Browser {
    let mut browser = to.app("shop").signed_in_browser().await.0;
    for (value, foreign) in browser.cookies.values_mut().zip(from.cookies.values()) {
        value.clone_from(foreign);
    }
    browser
}

#[tokio::test]
async fn discovery_and_keys_are_each_providers_own() {
    let (postern, others) = serving().await;
    let own = postern.jwks().await.to_string();
    for other in others {
        let document = other.discovery().await;
        let urls = document.as_object().unwrap().values().filter_map(Value::as_str);
        assert!(urls.into_iter().all(|url| url.starts_with(&other.issuer)), "{document}");
        let jwks = other.jwks().await;
        assert_eq!(
            jwks["keys"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|key| !own.contains(key.text("kid")))
                .count(),
            3
        );
    }
}

#[tokio::test]
async fn codes_and_tokens_count_only_where_they_were_issued() {
    let (postern, others) = serving().await;
    for app in [postern.app("shop"), postern.app("wiki")] {
        let (code, tokens) = (app.code(&[]).await, app.sign_in(&[]).await);
        let of_service = app.client_credentials(&[]).await.ok();
        for other in &others {
            let twin = app.at(other);
            twin.userinfo(&[]).await;
            twin.redeem(&code, &[]).await.assert_error(400, "invalid_grant");
            twin.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
            other.userinfo_for(&tokens).await.assert_error(401, "invalid_token");
            for token in [
                tokens.text("access_token"),
                tokens.text("refresh_token"),
                of_service.text("access_token"),
            ] {
                assert_eq!(
                    other.app("wiki").introspect(token).await.ok(),
                    json!({"active": false})
                );
                twin.revoke(token).await.assert_status(200);
            }
            let hint = [("id_token_hint", tokens.text("id_token"))];
            assert_eq!(twin.first_page(&hint).await.error(), "invalid_request");
            other.browser().log_out(&hint).await.assert_notice(400);
        }
        app.redeem(&code, &[]).await.ok();
        app.refresh(&tokens, &[]).await.ok();
        postern.userinfo_for(&tokens).await.ok();
    }
}

#[tokio::test]
async fn what_a_client_signs_for_one_counts_only_there_and_a_jti_is_spent_per_provider() {
    let (postern, others) = serving().await;
    let (robot, key) = (postern.app("robot"), Key::secret("HS256", secret_of("robot")));
    let (claims, object) =
        (robot.assertion(), key.sign(&json!({"iss": "robot", "aud": postern.issuer})));
    for other in others {
        let sending = |claims| {
            robot.at(&other).using(Auth::Assertion(key.sign(&claims))).client_credentials(&[])
        };
        sending(claims.clone()).await.assert_error(401, "invalid_client");
        sending(claims.with(json!({"aud": other.issuer}))).await.ok();
        assert_eq!(
            robot.at(&other).first_page(&[("request", &object)]).await.error(),
            "invalid_request_object"
        );
    }
    robot.using(Auth::Assertion(key.sign(&claims))).client_credentials(&[]).await.ok();
    assert_eq!(robot.first_page(&[("request", &object)]).await.kind(), "login");
}

#[tokio::test]
async fn sessions_consents_and_forms_count_only_where_they_were_made() {
    let (postern, others) = serving().await;
    let (shop, asking) = (postern.app("shop"), [("scope", "openid email")]);
    let mut browser = postern.browser();
    let answer = browser.go_through(&shop.url(&asking), "alice").await.granted();
    let pages = [
        browser.open(&shop.url(&[("prompt", "login")])).await,
        browser.open(&shop.url(&[("prompt", "consent")])).await,
        browser.open(&shop.url(&[("prompt", "select_account")])).await,
        browser.log_out(&[]).await,
        browser.open("/account").await,
    ];
    let status = encode(&[
        ("client_id", "shop"),
        ("origin", "https://shop.example"),
        ("session_state", answer.text("session_state")),
    ]);
    let ask = |browser: &Browser| {
        browser.request("GET", &browser.site.url(&format!("/oauth/check-session/status?{status}")))
    };
    for other in others {
        let mut moved = transplanted(&browser, &other).await;
        assert!(!moved.is_signed_in_at(&shop.at(&other)).await);
        assert_eq!(moved.open(&other.url("/account")).await.kind(), "login");
        assert_eq!(ask(&moved).await.body, "changed");

        let (mut native, _) = shop.at(&other).signed_in_browser().await;
        assert_eq!(native.open(&shop.at(&other).url(&asking)).await.kind(), "question");
        for form in pages.iter().map(Page::form) {
            let fields = [
                form.fields(),
                vec![("decision", "allow"), ("username", "alice"), ("password", PASSWORD)],
            ]
            .concat();
            let reply = native.request("POST", &other.url(&form.action)).form(&fields).await;
            assert!(matches!(reply.status, 400 | 403), "{}: {reply:?}", form.action);
        }
        let onwards = format!("/signin/continue?{}", encode(&pages[1].form().fields()));
        moved.open(&other.url(&onwards)).await.assert_notice(400);
        let question = native.log_out(&[]).await;
        native.allow(&question).await.assert_notice(200);
    }
    assert_eq!(ask(&browser).await.body, "unchanged");
    browser.allow(&pages[1]).await.granted();
}

#[tokio::test]
async fn registrations_and_their_tokens_belong_to_one_provider() {
    let (postern, others) = serving().await;
    let invitation = postern.run("client invite --json").await.json();
    let record = postern
        .register(json!({}))
        .bearer(invitation.text("token"))
        .await
        .assert_status(201)
        .json();
    for other in others {
        other
            .register(json!({}))
            .bearer(invitation.text("token"))
            .await
            .assert_error(401, "invalid_token");
        let there = record.with(json!({"registration_client_uri": other.url(&format!("/oauth/register/{}", record.text("client_id")))}));
        for method in ["GET", "PUT", "DELETE"] {
            other.manage(method, &there).json(&record).await.assert_error(401, "invalid_token");
        }
        other.app_of(&record).first_page(&[]).await.assert_notice(400);
    }
    postern.app_of(&record).sign_in(&[]).await;
}

#[tokio::test]
async fn a_tenants_providers_share_its_users_and_subjects_and_commands_reach_no_further() {
    let (postern, others) = serving().await;
    let subject = postern.app("shop").userinfo(&[]).await["sub"].clone();
    let mut tokens = Vec::new();
    for other in &others {
        tokens.push(other.app("shop").sign_in(&[]).await);
    }
    let kid = jwt::kid(tokens[0].text("id_token"));
    postern.run(&format!("key revoke {kid}")).await.assert_failed("there is no key");
    for command in ["consent withdraw alice shop", "client disable shop"] {
        postern.run(command).await.ok();
    }
    for ((other, tokens), (_, tenant)) in others.iter().zip(&tokens).zip(OTHERS) {
        assert_eq!(other.userinfo_for(tokens).await.ok()["sub"] == subject, tenant == "default");
    }
    postern.run("user disable alice").await.ok();
    for ((other, tokens), (_, tenant)) in others.iter().zip(&tokens).zip(OTHERS) {
        assert_eq!(
            other.userinfo_for(tokens).await.status,
            if tenant == "default" { 401 } else { 200 }
        );
    }
}
