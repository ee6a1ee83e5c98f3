//! Settings that cannot work are refused when they are made; and the commands.

use super::flows::TABLE;
use super::*;

#[tokio::test]
async fn a_response_type_outside_the_table_is_refused() {
    let (upstream, mut postern) = start("").await;
    for (source, fitting) in TABLE {
        for kind in RESPONSE_TYPES {
            postern.configure(
                &upstream
                    .entry("corp", &format!("claims_from = {source:?}\nresponse_type = {kind:?}")),
            );
            match postern.reload().await {
                Ok(()) => assert!(fitting.contains(&kind), "{source} with {kind}"),
                Err(message) => {
                    assert!(!fitting.contains(&kind), "{message}");
                    assert_contains(&message, "upstreams[0].response_type: claims_from");
                    fitting
                        .iter()
                        .for_each(|other| assert_contains(&message, &format!("{other:?}")));
                }
            }
        }
    }
}

#[tokio::test]
async fn each_fault_names_its_key() {
    let (upstream, mut postern) = start("").await;
    let entra = "preset = 'entra'\nissuer = 'https://login.example/common/v2.0'";
    let manual = "discovery = 'manual'\nmetadata.authorization_endpoint = 'https://a.example'";
    let with_key = "token_endpoint_auth_method = 'private_key_jwt'";
    for (settings, key) in [
        ("id = 'a/b'", "id"),
        ("name = \"a\\nb\"", "name"),
        ("issuer =", "issuer"),
        ("issuer = 'http://plain.example'", "issuer"),
        ("client_id =", "client_id"),
        ("client_secret =", "client_secret"),
        ("scope = 'a\"b'", "scope"),
        (
            "clams_from = 'userinfo'",
            "clams_from: unknown key; the nearest known key is `claims_from`",
        ),
        ("callback = '/elsewhere'", "callback"),
        ("response_type = 'code token'\nresponse_mode = 'query'", "response_mode"),
        ("userinfo_method = 'POST'", "userinfo_method"),
        (
            &format!("claims_from = 'authorization_endpoint'\n{with_key}"),
            "token_endpoint_auth_method",
        ),
        ("private_key = 'not a key'", "private_key"),
        ("private_key = 'x'\ntoken_endpoint_auth_method = 'client_secret_post'", "private_key"),
        ("kid = 'k'", "kid"),
        ("assertion_audience = 'issuer'", "assertion_audience"),
        (
            &format!("{with_key}\ntoken_endpoint_auth_signing_alg = 'HS256'"),
            "token_endpoint_auth_signing_alg",
        ),
        (
            "token_endpoint_auth_method = 'client_secret_jwt'\nclient_secret = 'short'",
            "client_secret",
        ),
        ("id_token_signed_response_alg = 'HS512'", "client_secret"),
        (
            "base64_secret = true\nclient_secret = 'c2hvcnQ=..........................'",
            "client_secret",
        ),
        ("base64_secret = true\nid_token_signed_response_alg = 'RS256'", "base64_secret"),
        ("claim_names.subject = ''", "claim_names.subject"),
        ("scopes_claim = ''", "scopes_claim"),
        ("allowed_domains = []", "allowed_domains"),
        ("allowed_domains = ['@corp.example']", "allowed_domains"),
        ("allowed_domains = ['corp.example']\nclaim_names.email = ''", "allowed_domains"),
        ("allowed_groups = ['staff']\nclaim_names.groups = ''", "allowed_groups"),
        ("allowed_tenants = ['t']", "allowed_tenants"),
        (entra, "allowed_tenants"),
        (&format!("{entra}\nallowed_tenants = ['*']\ntrust_email = true"), "trust_email"),
        (&format!("{entra}\nallowed_tenants = ['*']\n{manual}"), "metadata.issuer"),
        ("metadata.issuer = 'https://a.example'", "metadata.issuer"),
        (
            "metadata.authorization_endpoint = 'http://plain.example'",
            "metadata.authorization_endpoint",
        ),
        ("metadata.jwks = { keys = [] }", "metadata.jwks"),
        (
            &format!(
                "metadata.jwks = '{}'\nmetadata.jwks_uri = 'https://a.example'",
                upstream.key.jwks()
            ),
            "metadata.jwks_uri",
        ),
        (manual, "metadata.token_endpoint"),
    ] {
        postern.configure(&upstream.entry("corp", settings));
        let message = postern.reload().await.expect_err(settings);
        assert_contains(&message, &format!(": upstreams[0].{key}"));
        assert_contains(&message, "postern.toml, line ");
    }
    postern.configure(&upstream.entry("corp", "").repeat(2));
    assert_contains(&postern.reload().await.unwrap_err(), "upstreams[1].id: an earlier entry");
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
}

#[tokio::test]
async fn an_upstream_added_by_command_works_without_a_restart() {
    let upstream = Upstream::start().await;
    let mut postern = Postern::start(&upstream.entry("declared", "")).await;
    postern.home.write("secret", format!("\u{feff}{OUR_SECRET}\r\n"));
    let add = format!(
        "upstream add corp --issuer {} --client-id {OUR_ID} --client-secret-file secret",
        upstream.issuer()
    );
    postern.run(&format!("{add} --set response_type=token")).await.assert_failed("response_type");
    let added =
        postern.run(&format!("{add} --set token_endpoint_auth_method=client_secret_post")).await;
    assert_contains(added.ok(), &postern.url("/signin/upstream/corp/callback"));
    postern.run(&add).await.assert_failed("already an upstream");
    postern.restart().await;
    let subject = upstream.sign_in(&postern, json!({})).await["sub"].clone();
    assert_eq!(form_of(&upstream.requests_to("/token")[0])["client_secret"], OUR_SECRET);
    assert!(!postern.run("upstream list --json").await.ok().contains(OUR_SECRET));

    postern.run("upstream delete declared").await.assert_failed("declared in the configuration");
    postern.run("upstream delete corp").await.ok();
    postern.run("upstream disable corp").await.assert_failed("there is no upstream");
    postern.run(&add).await.ok();
    assert_eq!(upstream.sign_in(&postern, json!({})).await["sub"], subject);
}
