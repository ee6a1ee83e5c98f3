//! The shape of tokens and responses, with the built-in scopes alone.

use super::*;

const ROLES: &str = "
[[roles]]
name = 'payroll'
[[roles]]
name = 'edit'
client = 'web'
[[roles]]
name = 'read'
client = 'api'
";
const ANN: &str = "roles = ['payroll', 'edit@web', 'read@api']
[users.claims]
given_name = 'Ann'
family_name = 'Lee'
email = 'ann@example.com'
phone_number = '1'
address = { locality = 'Lyon' }";
const WEB: &str = "subject_type = 'public'
sees_all_roles = true
scope = 'openid profile email address phone microprofile-jwt'";

async fn realm(more: &str) -> (Postern, Site) {
    let api = format!("response_types =\ngrant_types = ['client_credentials', {EXCHANGE_GRANT:?}]");
    start(&[ROLES, &user("ann", ANN), &client("web", WEB), &client("api", &api), more].concat())
        .await
}

#[tokio::test]
async fn a_persons_tokens_have_keycloaks_claims() {
    let (_postern, site) = realm("").await;
    let web = site.app("web");
    let tokens = web.sign_in_with(&mut site.browser(), "ann", &[]).await;
    assert_eq!(
        tokens.names(),
        words(
            "access_token expires_in id_token not-before-policy refresh_expires_in refresh_token \
             scope session_state token_type"
        )
    );
    assert_eq!(tokens["scope"], "openid profile email");
    let profile = json!({
        "sub": "ann-id",
        "name": "Ann Lee",
        "given_name": "Ann",
        "family_name": "Lee",
        "preferred_username": "ann",
        "email": "ann@example.com",
        "email_verified": false,
    });
    let shared = profile.with(json!({"azp": "web", "sid": tokens["session_state"], "acr": "1"}));
    let access = shared.with(json!({
        "typ": "Bearer",
        "aud": "api",
        "scope": "openid profile email",
        "realm_access": {"roles": ["payroll"]},
        "resource_access": {"api": {"roles": ["read"]}, "web": {"roles": ["edit"]}},
    }));
    for (name, expected) in
        [("access_token", &access), ("id_token", &shared.with(json!({"typ": "ID", "aud": "web"})))]
    {
        assert_eq!(Jwt::parse(tokens.text(name)).header["typ"], "JWT");
        assert_eq!(comparable(&site.verify(tokens.text(name)).await), comparable(expected));
    }
    assert_eq!(site.userinfo_for(&tokens).await.ok(), profile);
    let described = site.app("api").introspect(tokens.text("access_token")).await.ok();
    let more = json!({"active": true, "username": "ann", "token_type": "Bearer"});
    assert_eq!(comparable(&described), comparable(&access.with(more)));
    assert_eq!(described["client_id"], "web");

    let scope = [("scope", "openid address phone microprofile-jwt")];
    let tokens = web.sign_in_with(&mut site.browser(), "ann", &scope).await;
    let added = json!({"address": {"locality": "Lyon"}, "phone_number": "1", "upn": "ann", "groups": ["payroll"]});
    assert_eq!(site.userinfo_for(&tokens).await.ok(), profile.with(added));
}

#[tokio::test]
async fn an_id_token_is_never_an_access_token_nor_the_reverse() {
    let (_postern, site) = realm(&client("own", "audience = ['own']")).await;
    let (own, api) = (site.app("own"), site.app("api"));
    let tokens = own.sign_in(&[]).await;
    let id_token = tokens.text("id_token");
    site.userinfo(id_token).await.assert_error(401, "invalid_token");
    site.get("/account").bearer(id_token).await.assert_error(401, "invalid_token");
    assert_eq!(own.introspect(id_token).await.ok(), json!({"active": false}));
    let for_api = api.exchange(&json!({"access_token": id_token}), &[]).await;
    assert_contains(for_api.json().text("error_description"), "not a valid access token");
    let hint = [("id_token_hint", tokens.text("access_token"))];
    site.browser().log_out(&hint).await.assert_notice(400);
}

#[tokio::test]
async fn a_token_without_an_audience_is_its_own_clients_alone_and_an_exchange_keeps_the_shape() {
    let (_postern, site) = realm("").await;
    let (shop, api) = (site.app("shop"), site.app("api"));
    let tokens = shop.sign_in(&[]).await;
    assert!(!access_claims(&tokens).has("aud"));
    assert_eq!(shop.introspect(tokens.text("access_token")).await.ok()["active"], true);
    assert_eq!(api.introspect(tokens.text("access_token")).await.ok()["active"], false);
    api.exchange(&tokens, &[]).await.assert_error(400, "invalid_request");

    let first = site.app("web").sign_in_with(&mut site.browser(), "ann", &[]).await;
    let exchanged = api.exchange(&first, &[]).await.ok();
    let claims = access_claims(&exchanged);
    assert_eq!([&claims["azp"], &claims["aud"], &claims["sub"]], ["api", "api", "ann-id"]);
    assert_eq!([&claims["sid"], &exchanged["session_state"]], [&first["session_state"]; 2]);
    assert_eq!(claims["realm_access"], json!({"roles": ["payroll"]}));
    assert_eq!(exchanged["refresh_expires_in"], 0);
}

#[tokio::test]
async fn a_service_account_has_a_lasting_subject_of_its_own() {
    let account = "scope = 'profile email roles acr service_account'
        default_scopes = 'profile email roles acr service_account'
        service_account = { id = 'job-id', roles = ['payroll'] }";
    let clients = [client("Job", account), client("thief", "service_account = { id = 'ann-id' }")];
    let (mut postern, site) = realm(&clients.concat()).await;
    let tokens = site.app("Job").client_credentials(&[]).await.ok();
    assert_eq!(
        tokens.with(json!({"access_token": null})),
        json!({"expires_in": 300, "refresh_expires_in": 0, "token_type": "Bearer", "not-before-policy": 0, "scope": "profile email"})
    );
    let expected = json!({
        "sub": "job-id",
        "typ": "Bearer",
        "azp": "Job",
        "acr": "1",
        "scope": "profile email",
        "realm_access": {"roles": ["payroll"]},
        "preferred_username": "service-account-job",
        "email_verified": false,
        "clientHost": "127.0.0.1",
        "clientAddress": "127.0.0.1",
    });
    assert_eq!(comparable(&access_claims(&tokens)), comparable(&expected));
    site.app("thief").client_credentials(&[]).await.assert_error(400, "unauthorized_client");

    let subject = async |id: &str| {
        let tokens = site.app(id).client_credentials(&[]).await.ok();
        access_claims(&tokens).text("sub").to_owned()
    };
    let derived = subject("api").await;
    assert!(derived.len() == 36 && derived != subject("shop").await, "{derived}");
    postern.restart().await;
    assert_eq!(subject("api").await, derived);
    let own = site.app("api").client_credentials(&[]).await.ok();
    let exchanged = access_claims(&site.app("api").exchange(&own, &[]).await.ok());
    assert_eq!([&exchanged["sub"], &exchanged["act"]["client_id"]], [&derived, "api"]);
}

#[tokio::test]
async fn a_definition_adds_to_a_built_in_scope_or_replaces_it_and_technical_ones_need_no_consent() {
    let scopes = "
        [[scopes]]
        name = 'email'
        mappings = [{ claim = 'mail', attribute = 'email' }]
        [[scopes]]
        name = 'roles'
        standard_claims = false
        mappings = [{ claim = 'authorities', from = 'tenant_roles' }]";
    let (_postern, site) = realm(scopes).await;
    let (web, mut browser) = (site.app("web"), site.browser());
    let login = browser.open(&web.url(&[])).await;
    let question = browser.log_in(&login, "ann").await;
    assert!(
        question.body.contains("roles") && !question.body.contains(">acr<"),
        "{}",
        question.body
    );
    let answer = browser.allow(&question).await.granted();
    let claims = access_claims(&web.redeem(answer.text("code"), &[]).await.ok());
    assert_eq!([&claims["email"], &claims["mail"]], ["ann@example.com"; 2]);
    assert_eq!(claims["authorities"], json!(["payroll"]));
    assert!(!claims.has("realm_access"));
}

#[tokio::test]
async fn a_client_that_asks_for_the_header_of_rfc_9068_gets_it() {
    let plain = client("plain", "access_token_typ = 'JWT'\naudience = ['plain']");
    let (_postern, site) = start(&(client("typed", "access_token_typ = 'at+jwt'") + &plain)).await;
    for (id, typ) in [("typed", "at+jwt"), ("plain", "JWT"), ("shop", "JWT")] {
        let tokens = site.app(id).sign_in(&[]).await;
        assert_eq!(Jwt::parse(tokens.text("access_token")).header["typ"], typ);
        site.userinfo(tokens.text("access_token")).await.ok();
    }
}
