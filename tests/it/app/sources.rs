//! Settings from the environment, secrets from files, and files as editors save them.

use crate::support::*;

fn encodings(text: &str) -> [Vec<u8>; 4] {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
    [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), windows.into(), marked.into()]
}

#[tokio::test]
async fn variables_override_the_file_and_add_to_its_lists() {
    let home = Home::new().await;
    home.configure(&format!("tokens.access_token_lifetime = '5m'\n{}", cast()));
    home.write("secret", secret_of("from-a-file"));
    let variables = [
        ("POSTERN_ISSUER", "https://login.example"),
        ("POSTERN_TOKENS__ACCESS_TOKEN_LIFETIME", "90"),
        ("POSTERN_KEYS__VALIDITY", "2m"),
        ("POSTERN_TOKENS__ID_TOKEN_LIFETIME", "1m"),
        ("POSTERN_NAME", ""),
        ("POSTERN_CLIENTS__0__CLIENT_SECRET_FILE", "secret"),
        ("POSTERN_CLIENTS__0__SKIP_CONSENT", "true"),
        ("POSTERN_CLIENTS__0__AUDIENCE", "orders"),
        ("POSTERN_CLIENTS__0__REDIRECT_URIS", r#"["https://shop.example/new"]"#),
        ("POSTERN_USERS__2__USERNAME", "carol"),
        ("POSTERN_USERS__2__PASSWORD", "1234567890"),
    ];
    let (_process, site) = Process::serve(&home, &variables).await;
    assert_eq!(site.discovery().await["issuer"], "https://login.example");
    let shop = site
        .app("shop")
        .returning_to("https://shop.example/new")
        .using(Auth::Basic(secret_of("from-a-file")));
    let mut browser = site.browser();
    let login = browser.open(&shop.url(&[])).await;
    let answer = browser.submit(&login, &[("username", "carol"), ("password", "1234567890")]).await;
    let tokens = shop.redeem(answer.granted().text("code"), &[]).await.ok();
    assert_eq!(tokens["expires_in"], 90);
    assert_eq!(jwt::claims(tokens.text("access_token"))["aud"], "orders");
}

#[tokio::test]
async fn an_unknown_variable_is_a_warning_and_a_faulty_one_is_named() {
    let home = Home::new().await;
    home.configure(&cast());
    let unknown = [
        ("POSTERN_PORT", "tcp://127.0.0.1:8080"),
        ("POSTERN_SERVICE_HOST", "127.0.0.1"),
        ("POSTERN_PORT_8080_TCP_ADDR", "127.0.0.1"),
        ("POSTERN_KEYS__VALIDTY", "1h"),
    ];
    let output = home.run_with(&["check"], &unknown, "").await;
    for (name, _) in unknown {
        assert_contains(&[output.ok(), &output.stderr].concat(), &format!("{name} is ignored"));
    }
    for (variable, message) in [
        (("POSTERN_KEYS__VALIDITY", "soon"), "POSTERN_KEYS__VALIDITY: keys.validity: "),
        (("POSTERN_USERS__5__USERNAME", "carol"), "lists count from 0 and have no gaps"),
        (("POSTERN_CLIENTS__0__SKIP_CONSENT", "yes"), "true or false"),
    ] {
        home.run_with(&["check"], &[variable], "").await.assert_failed(message);
    }
}

#[tokio::test]
async fn relative_paths_start_at_the_files_folder() {
    let home = Home::new().await;
    home.configure(&user("carol", "password_hash =\npassword_hash_file = 'secrets/carol'"));
    home.write("etc/other.toml", home.read("postern.toml"));
    home.write("etc/secrets/carol", &*PASSWORD_HASH);
    assert_contains(home.run("user list --config etc/other.toml").await.ok(), "carol");
    assert!(home.path("etc/data/master.key").exists() && !home.path("data").exists());
}

#[tokio::test]
async fn the_configuration_and_secret_files_may_come_from_windows() {
    let mut postern = Postern::stopped().await;
    let (home, key) = (postern.home.clone(), Key::generate("ES256"));
    let toml = [
        "master_key_file = 'master'\nsubject_salt_file = 'salt'".into(),
        user("carol", "password_hash =\npassword_file = 'password'\nclaims.name = 'Carolé 😀'"),
        client("wiki", "client_secret =\nclient_secret_file = 'secret'"),
        key_client("robot", &key, "jwks =\njwks_file = 'jwks'"),
    ];
    postern.configure(&toml.concat());
    let files = [
        ("postern.toml", home.read("postern.toml")),
        ("master", jwt::encode([7; 32])),
        ("salt", secret_of("salt")),
        ("password", PASSWORD.into()),
        ("secret", secret_of("wiki")),
        ("jwks", format!("{:#}", key.jwks())),
    ];
    for index in 0..4 {
        files.iter().for_each(|(name, text)| {
            home.write(name, &encodings(&format!("\n{text}\n  \n"))[index])
        });
        postern.restart().await;
        let request = [("scope", "openid profile")];
        let tokens =
            postern.app("wiki").sign_in_with(&mut postern.browser(), "carol", &request).await;
        assert_eq!(jwt::claims(tokens.text("id_token"))["name"], "Carolé 😀");
        postern.app("robot").signing_with(&key).client_credentials(&[]).await.ok();
    }
}

#[tokio::test]
async fn a_file_that_cannot_be_read_is_named_with_the_cause() {
    let mut postern = Postern::stopped().await;
    postern.home.write("latin1", b"first\ncaf\xE9");
    postern.home.write("unmarked", b"a\0b\0");
    postern.home.write("empty", "\n");
    postern.home.write("spaced", "as echo writes it on Windows \r\n");
    for (lines, message) in [
        ("client_secret =\nclient_secret_file = 'missing'", "client_secret_file: cannot read"),
        ("client_secret =\nclient_secret_file = 'latin1'", "line 2 is not UTF-8"),
        ("client_secret =\nclient_secret_file = 'unmarked'", "save the file as UTF-8"),
        ("client_secret =\nclient_secret_file = 'empty'", "it is empty"),
        ("client_secret =\nclient_secret_file = 5", "expected the path of a file"),
        ("client_secret =\nclient_secret_file = 'spaced'", "begins or ends with a space"),
        ("client_secret_file = 'empty'", "not both"),
    ] {
        assert_contains(&postern.refusal_of(&client("wiki", lines)).await, message);
    }
    for content in encodings("# One\n\nisuer = 1\n") {
        postern.home.write("postern.toml", content);
        assert_contains(&postern.try_restart().await.unwrap_err(), "line 3: isuer");
    }
}
