//! The presets, against a mock that behaves as each service's documents say.

use super::*;

#[tokio::test]
async fn google_has_two_spellings_of_its_issuer_and_shows_membership_by_hd() {
    let (upstream, postern) = start("preset = 'google'\nallowed_domains = ['corp.example']").await;
    upstream.assert_refuses(&postern, json!({}), 403).await;
    upstream.assert_refuses(&postern, json!({"hd": "other.example"}), 403).await;
    let with_scheme = upstream.sign_in(&postern, json!({"hd": "corp.example"})).await;
    let bare = json!({"hd": "corp.example", "iss": upstream.issuer().replace("http://", "")});
    assert_eq!(upstream.sign_in(&postern, bare).await["sub"], with_scheme["sub"]);
    assert_eq!(
        upstream.visit(&postern, &[("prompt", "login")]).await.request["prompt"],
        "select_account"
    );
}

#[tokio::test]
async fn google_needs_no_issuer() {
    let postern = Postern::start(
        "[[upstreams]]\nid = 'g'\npreset = 'google'\nclient_id = 'x'\nclient_secret = 'y'",
    )
    .await;
    let listed = &postern.run("upstream list --json").await.json()[0];
    assert_eq!(
        [listed.text("issuer"), listed.text("name")],
        ["https://accounts.google.com", "Google"]
    );
}

#[tokio::test]
async fn entra_has_an_issuer_per_tenant() {
    let upstream = Upstream::start().await;
    let issuer_of = |tenant: &str| upstream.mock.url(&format!("/{tenant}/v2.0"));
    let metadata = upstream.metadata().with(json!({"issuer": issuer_of("{tenantid}")}));
    upstream.mock.json("/organizations/v2.0/.well-known/openid-configuration", &metadata);
    let settings = format!(
        "preset = 'entra'\nissuer = {:?}\nallowed_tenants = ['t-1', 't-2']",
        issuer_of("organizations")
    );
    let postern = Postern::start(&upstream.entry("corp", &settings)).await;
    let of =
        |tenant: &str| json!({"iss": issuer_of(tenant), "tid": tenant, "email_verified": null});

    upstream.assert_refuses(&postern, of("t-3"), 403).await;
    upstream.assert_refuses(&postern, of("t-3").with(json!({"tid": "t-1"})), 400).await;
    upstream.assert_refuses(&postern, of("t-1/x"), 400).await;
    let mut visit = upstream.visit(&postern, &[]).await;
    visit.back = visit.back.with(of("t-1"));
    let first = jwt::claims(upstream.finish(&mut visit).await.text("id_token"));
    let second = upstream.sign_in(&postern, json!({"iss": issuer_of("t-2"), "tid": "t-2", "email_verified": null, "xms_edov": true})).await;
    assert_ne!(first["sub"], second["sub"]);
    assert_eq!([&first["email_verified"], &second["email_verified"]], [false, true]);
}

#[tokio::test]
async fn okta_keeps_the_profile_at_userinfo_and_wants_its_endpoint_as_audience() {
    let (upstream, postern) =
        start("preset = 'okta'\ntoken_endpoint_auth_method = 'private_key_jwt'").await;
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "UserInfo");
    let form = form_of(&upstream.requests_to("/token")[0]);
    assert_eq!(jwt::claims(form.text("client_assertion"))["aud"], upstream.mock.url("/token"));
}

#[tokio::test]
async fn auth0_ends_its_issuer_with_a_slash() {
    let (upstream, postern) = start("preset = 'auth0'").await;
    let issuer = json!({"iss": upstream.mock.url("/")});
    upstream.publish(json!({"issuer": issuer["iss"]}));
    assert_eq!(upstream.sign_in(&postern, issuer).await["name"], "Back");
}

#[tokio::test]
async fn keycloak_writes_groups_as_paths() {
    let (upstream, postern) = start("preset = 'keycloak'\nallowed_groups = ['staff']").await;
    let claims = upstream.sign_in(&postern, json!({"groups": ["/staff", "/staff/emea"]})).await;
    assert_eq!(claims.texts("groups"), ["staff", "staff/emea"]);
}
