//! The first start, signals, and the log.

use crate::support::*;

const ANY_PORT: [(&str, &str); 2] =
    [("POSTERN_LISTEN", "127.0.0.1:0"), ("POSTERN_ISSUER", "http://localhost:8080")];

#[tokio::test]
async fn with_no_configuration_it_starts_empty_and_says_what_to_do() {
    let home = Home::new().await;
    let (mut process, site) = Process::serve(&home, &ANY_PORT).await;
    site.get("/readyz").await.assert_status(200);
    assert_eq!(home.run("user list --json").await.json(), json!([]));
    assert!(home.path("data/postern.db").exists());

    let mut printed = Vec::new();
    for advice in ["postern user add", "postern client add"] {
        let line = process.line_with(advice).await;
        printed.push(home.run(&line.trim().replace("postern ", "--json ")).await.json());
    }
    let [user, client] = &printed[..] else { panic!() };
    let app = site.app(client.text("client_id")).returning_to(client.texts("redirect_uris")[0]);
    let mut browser = site.browser();
    let login = browser.open(&app.url(&[])).await;
    let credentials = ["username", "password"].map(|name| (name, user.text(name)));
    let consent = browser.submit(&login, &credentials).await;
    let answer = browser.allow(&consent).await.granted();
    app.using(Auth::Basic(client.text("client_secret").into()))
        .redeem(answer.text("code"), &[])
        .await
        .ok();
}

#[tokio::test]
async fn init_writes_a_configuration_that_serves_and_overwrites_nothing() {
    let home = Home::new().await;
    home.run("init").await.ok();
    let variables = [ANY_PORT[0], ("POSTERN_GATEWAY__LISTEN", "127.0.0.1:0")];
    let (mut process, _) = Process::serve(&home, &variables).await;
    Http::to(process.address_of("gateway").await).get("/hello").await.assert_status(200);

    home.write("postern.toml", "# Mine");
    home.write("policies.json", "{ }");
    home.run("init").await.assert_failed("exists already");
    home.run("init --config other.toml").await.ok();
    home.run("init --json").await.assert_failed("neither --provider nor --json");
    assert_eq!([home.read("postern.toml"), home.read("policies.json")], ["# Mine", "{ }"]);
}

#[tokio::test]
async fn a_port_or_folder_that_cannot_be_used_is_named() {
    let (home, taken) = (Home::new().await, std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    home.configure(&format!("listen = '{}'", taken.local_addr().unwrap()));
    home.run("serve").await.assert_failed("listen: cannot listen on 127.0.0.1");
    home.configure("data_dir = 'postern.toml/data'");
    home.run("serve").await.assert_failed("check data_dir");
    home.run("gateway").await.assert_failed("no [gateway] table");
}

#[tokio::test]
async fn a_running_server_notices_a_command_by_itself() {
    let home = Home::new().await;
    home.configure(&cast());
    let (_process, site) = Process::serve(&home, &[]).await;
    let shop = site.app("shop");
    shop.client_credentials(&[]).await.ok();
    home.run("client disable shop").await.ok();
    let refusal =
        eventually(async || Some(shop.client_credentials(&[]).await).filter(|it| it.status != 200));
    refusal.await.assert_error(401, "invalid_client");
}

#[cfg(unix)]
#[tokio::test]
async fn sighup_reloads_and_a_bad_file_leaves_it_serving() {
    let home = Home::new().await;
    home.configure(&cast());
    let (mut process, site) = Process::serve(&home, &[]).await;
    home.configure(&format!("limits.state_bytes = 1\n{}", client("wiki", "")));
    process.signal("HUP");
    process.line_with("reloaded").await;
    assert_contains(&process.log(), "the change to `limits` takes a restart");
    home.configure("isuer = 1");
    process.signal("HUP");
    assert_contains(&process.line_with("not reloaded").await, "isuer");
    site.app("wiki").client_credentials(&[]).await.ok();
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_lets_a_request_in_flight_finish() {
    use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

    let home = Home::new().await;
    home.configure(&cast());
    let (mut process, site) = Process::serve(&home, &[]).await;
    let body =
        format!("grant_type=client_credentials&client_id=shop&client_secret={}", secret_of("shop"));
    let head = format!(
        "POST /oauth/token HTTP/1.1\r\nhost: localhost\r\nexpect: 100-continue\r\n\
         content-type: application/x-www-form-urlencoded\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    let mut stream =
        BufReader::new(tokio::net::TcpStream::connect(site.http.address).await.unwrap());
    let mut answer = String::new();
    stream.write_all(head.as_bytes()).await.unwrap();
    stream.read_line(&mut answer).await.unwrap();
    assert_contains(&answer, "100 Continue");

    process.signal("TERM");
    process.line_with("stopping").await;
    stream.write_all(body.as_bytes()).await.unwrap();
    stream.read_to_string(&mut answer).await.unwrap();
    assert_contains(&answer, "access_token");
    assert!(process.ended().await.success());
}

#[tokio::test]
async fn no_secret_reaches_the_log_even_at_debug_level() {
    let (home, key, master_key) = (Home::new().await, Key::generate("RS256"), jwt::encode([7; 32]));
    let settings = format!(
        "log = {{ level = 'debug', format = 'json' }}\nmaster_key = {master_key:?}\nsubject_salt = 'a canary of a salt'"
    );
    home.configure(&[settings, cast(), key_client("robot", &key, "")].concat());
    let (process, site) = Process::serve(&home, &[]).await;
    let (shop, spa, secret) = (site.app("shop"), site.public_app("spa"), secret_of("shop"));

    let mut browser = site.browser();
    let login = browser.open(&spa.url(&[("state", "canary"), ("nonce", "canary")])).await;
    browser.submit(&login, &[("username", "canary"), ("password", "canary")]).await;
    let consent = browser.log_in(&login, "alice").await;
    let code = browser.allow(&consent).await.granted().text("code").to_owned();
    let tokens = spa.redeem(&code, &[]).await.ok();
    let assertion = key.sign(&site.app("robot").assertion().with(json!({"aud": "elsewhere"})));
    let access_token = tokens.text("access_token");
    for request in [
        spa.redeem(&code, &[]),
        spa.refresh(&tokens, &[]),
        site.userinfo(access_token),
        site.get(&format!("/oauth/userinfo?access_token={access_token}")),
        site.get(&format!("/nothing?token={access_token}")),
        site.http.get(&shop.url(&[("id_token_hint", tokens.text("id_token"))])),
        site.http.get(&shop.url(&[("redirect_uri", "https://other.example/?token=canary")])),
        site.http.get(&shop.url(&[("request", &assertion)])),
        site.get(&format!("/oauth/logout?id_token_hint={access_token}")),
        site.register(json!({})).bearer("canary"),
        site.get("/oauth/register/shop").bearer("canary"),
        shop.revoke(tokens.text("refresh_token")),
        shop.poll(&json!({"device_code": "canary"})),
        shop.exchange(&tokens, &[("actor_token", "canary")]),
        shop.push(&[("redirect_uri", "https://other.example/?token=canary")]),
        shop.client_credentials(&[]).header("dpop", &assertion),
        site.http
            .get(&shop.url_of_pushed(
                &json!({"request_uri": "urn:ietf:params:oauth:request_uri:canary"}),
            )),
        shop.using(Auth::Basic("canary".into())).client_credentials(&[]),
        shop.using(Auth::Assertion(assertion.clone())).client_credentials(&[]),
        shop.token(&[(&secret, "1"), (&secret, "2")]),
        site.post("/oauth/token").basic(&secret, "shop"),
        site.post(&format!("/oauth/token?client_secret={secret}")),
    ] {
        assert_ne!(request.await.status, 200);
    }
    let last = shop.redeem("canary", &[]).await;

    let log = process.log();
    assert_contains(&log, last.header("x-request-id"));
    assert!(log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()), "{log}");
    let mut secrets = vec![
        "canary",
        "setup?token",
        PASSWORD,
        &PASSWORD_HASH,
        VERIFIER,
        &secret,
        &master_key,
        &code,
        &assertion,
    ];
    secrets.extend(["access_token", "refresh_token", "id_token"].map(|name| tokens.text(name)));
    for secret in secrets.into_iter().chain(browser.cookies.values().map(String::as_str)) {
        assert!(!log.contains(secret), "{secret} is in:\n{log}");
    }
}

#[tokio::test]
async fn grafanas_search_for_an_email_address_is_explained_in_the_log() {
    let home = Home::new().await;
    home.configure("");
    let (process, site) = Process::serve(&home, &[]).await;
    site.get("/oauth/userinfo/emails").await.assert_status(404);
    assert_contains(&process.log(), "give the user an email claim");
}

#[tokio::test]
async fn a_database_that_does_not_answer_is_named_without_its_password() {
    let (home, not_postgres) = (Home::new().await, Mock::start().await);
    let url = not_postgres.url("/db").replace("http://", "postgres://postern:canary@");
    home.configure(&format!("database = {url:?}"));
    let output = home.run("serve").await;
    output.assert_failed("check the setting `database`");
    assert!(!output.stderr.contains("canary"), "{output:?}");
}
