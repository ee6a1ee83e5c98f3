//! `postern client add --preset`, and `postern completions`.

use crate::support::*;

#[tokio::test]
async fn each_preset_makes_a_client_that_signs_people_in() {
    let postern = Postern::start("").await;
    for (preset, uri, line) in [
        ("grafana", "https://g.example/login/generic_oauth", "root_url = https://g.example/\n"),
        ("kubernetes", "http://localhost:18000", "--exec-arg=--oidc-extra-scope=groups"),
        ("oauth2-proxy", "https://p.example/oauth2/callback", "code_challenge_method = \"S256\""),
        (
            "spring",
            "https://j.example/login/oauth2/code/sso",
            "registration.sso.client-id=my-spring",
        ),
        ("spa", "https://s.example/cb", "redirect_uri: \"https://s.example/cb\""),
        ("native", "com.example.app:/cb", "redirect_uri = \"com.example.app:/cb\""),
    ] {
        let (id, given) = (format!("my-{preset}"), format!(" --redirect-uri {uri}"));
        let given = if preset == "kubernetes" { "" } else { &given };
        let record =
            postern.run(&format!("client add {id} --json --preset {preset}{given}")).await.json();
        let secret = record["client_secret"].as_str();
        assert_eq!(secret.is_some(), ["grafana", "oauth2-proxy", "spring"].contains(&preset));
        assert!(preset != "spring" || record["require_pkce"] != true, "Spring Boot 3 sends none");
        for part in [line, &postern.issuer, &id, secret.unwrap_or_default()] {
            assert_contains(record.text("app_configuration"), part);
        }
        let auth = secret.map_or(Auth::None, |secret| Auth::Basic(secret.into()));
        let app = postern.app(&id).using(auth).returning_to(uri);
        let request = [
            ("scope", record.text("scope")),
            ("code_challenge", CHALLENGE),
            ("code_challenge_method", "S256"),
        ];
        let code = app.code(&request).await;
        let tokens = app.redeem(&code, &[("code_verifier", VERIFIER)]).await.ok();
        let claims = postern.verify(app.refresh(&tokens, &[]).await.ok().text("id_token")).await;
        assert_eq!(claims["email_verified"], true);
        assert_eq!(claims.has("groups"), !["spa", "native"].contains(&preset));
        let access = jwt::claims(tokens.text("access_token"));
        assert_eq!(access.has("email") && access.has("groups"), preset == "oauth2-proxy");
    }
}

#[tokio::test]
async fn apps_with_sessions_of_their_own_get_groups_and_no_refresh_token() {
    let postern = Postern::start("").await;
    for (preset, uri, lines) in [
        (
            "gitea",
            "https://g.example/git/user/oauth2/sso/callback",
            ["ROOT_URL = https://g.example/git/\n", "--name=sso "],
        ),
        (
            "minio",
            "https://m.example/oauth_callback",
            ["REDIRECT_URL=https://m.example\n", "SCOPES=openid,profile,email,groups\n"],
        ),
        (
            "vault",
            "https://v.example/ui/vault/auth/sso/oidc/callback",
            ["enable -path=sso oidc", "allowed_redirect_uris=http://localhost:8250/oidc/callback"],
        ),
    ] {
        let words = format!("client add {preset} --json --preset {preset} --redirect-uri {uri}");
        let record = postern.run(&words).await.json();
        let secret = record.text("client_secret");
        for part in lines.into_iter().chain([postern.issuer.as_str(), secret]) {
            assert_contains(record.text("app_configuration"), part);
        }
        let uris = record.texts("redirect_uris");
        assert_eq!(uris.len(), if preset == "vault" { 2 } else { 1 });
        for uri in uris {
            let app = postern.app(preset).using(Auth::Basic(secret.into())).returning_to(uri);
            let mut request = vec![("scope", record.text("scope"))];
            let mut proof = vec![];
            if preset == "vault" {
                request.extend([("code_challenge", CHALLENGE), ("code_challenge_method", "S256")]);
                proof.push(("code_verifier", VERIFIER));
            }
            let tokens = app.redeem(&app.code(&request).await, &proof).await.ok();
            assert!(!tokens.has("refresh_token"), "{preset}");
            assert!(postern.verify(tokens.text("id_token")).await.has("groups"), "{preset}");
        }
    }
}

#[tokio::test]
async fn a_redirect_uri_that_the_app_would_never_send_is_refused() {
    let postern = Postern::start("").await;
    for (preset, uri, example) in [
        ("gitea", "https://g.example/", "/user/oauth2/postern/callback"),
        ("gitea", "https://g.example/user/oauth2/a;b/callback", "/user/oauth2/postern/callback"),
        ("minio", "https://m.example/callback", "/oauth_callback"),
        ("spring", "https://j.example/login/oauth2/code/", "/login/oauth2/code/postern"),
        ("vault", "https://v.example/oidc/callback", "/ui/vault/auth/oidc/oidc/callback"),
    ] {
        let words = format!("client add app --preset {preset}");
        postern.run(&words).await.assert_failed(example);
        postern.run(&format!("{words} --redirect-uri {uri}")).await.assert_failed(example);
    }

    let uri = "http://localhost:8250/oidc/callback";
    let words = format!("client add app --json --preset vault --redirect-uri {uri}");
    let record = postern.run(&words).await.json();
    assert_eq!(record.texts("redirect_uris"), [uri]);
    assert_contains(record.text("app_configuration"), "enable -path=oidc oidc");
}

#[tokio::test]
async fn a_service_gets_tokens_and_signs_nobody_in() {
    let postern = Postern::start("").await;
    let record =
        postern.run("client add job --preset service --scope orders:read --json").await.json();
    let secret = record.text("client_secret");
    assert_contains(record.text("app_configuration"), &format!("curl -u job:{secret} "));
    assert_eq!(record.texts("grant_types"), ["client_credentials"]);
    let tokens =
        postern.app("job").using(Auth::Basic(secret.into())).client_credentials(&[]).await.ok();
    assert_eq!(tokens["scope"], "orders:read");

    let record = postern.run("client add bare --preset service --json").await.json();
    let app = postern.app("bare").using(Auth::Basic(record.text("client_secret").into()));
    app.client_credentials(&[]).await.ok();
}

#[tokio::test]
async fn options_win_over_a_preset_and_what_it_lacks_is_named() {
    let postern = Postern::start("").await;
    let words = "client add g --preset grafana --redirect-uri https://g.example/cb --scope openid \
                 --set require_pkce=false --json";
    let record = postern.run(words).await.json();
    assert_eq!((record.text("scope"), &record["require_pkce"]), ("openid", &json!(false)));
    postern.run("client add h --preset grafana").await.assert_failed("/login/generic_oauth");
    postern.run("client add h --preset jenkins").await.assert_failed("oauth2-proxy");
}

#[tokio::test]
async fn completions_know_the_commands_and_need_no_database() {
    let home = Home::new().await;
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = home.run(&format!("completions {shell}")).await;
        assert!(["rotate-secret", "dry-run"].iter().all(|it| script.ok().contains(it)), "{shell}");
    }
    assert!(!home.path("data").exists());
    home.run("completions cmd").await.assert_failed("possible values");
}
