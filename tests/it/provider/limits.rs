//! Input at each limit is taken whole, and one byte more is refused.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

const KIB: usize = 1024;

#[tokio::test]
async fn state_and_nonce() {
    let postern = Postern::start("").await;
    let (shop, state, nonce) = (postern.app("shop"), "s".repeat(8 * KIB), "n".repeat(KIB));
    let request = [("response_type", "id_token"), ("state", &state), ("nonce", &nonce)];
    let answer = shop.authorize(&request).await.granted();
    assert_eq!(answer["state"], state);
    assert_eq!(jwt::claims(answer.text("id_token"))["nonce"], nonce);

    assert_eq!(shop.first_page(&[("nonce", &(nonce + "n"))]).await.error(), "invalid_request");
    let page = shop.first_page(&[("state", &(state + "s"))]).await;
    assert_eq!(page.error(), "invalid_request");
    assert!(!page.callback().params.has("state"));
}

#[tokio::test]
async fn redirect_uri() {
    let uri = format!("{:x<4096}", "https://wiki.example/");
    let entry = |uri: &str| client("wiki", &format!("redirect_uris = [{uri:?}]"));
    let mut postern = Postern::start(&entry(&uri)).await;
    postern.app("wiki").returning_to(&uri).sign_in(&[]).await;
    let longer = uri + "x";
    postern.app("wiki").returning_to(&longer).first_page(&[]).await.assert_notice(400);
    assert_contains(&postern.refusal_of(&entry(&longer)).await, "over 4096 bytes");
}

#[tokio::test]
async fn scope_length_and_count() {
    let many = |count| (0..count).map(|index| format!("s{index}")).collect::<Vec<_>>().join(" ");
    let long = |bytes| "s".repeat(bytes);
    let registered = [many(257), long(8 * KIB), long(8 * KIB + 1)].join(" ");
    let postern = Postern::start(&client("wiki", &format!("scope = {registered:?}"))).await;
    let wiki = postern.app("wiki");
    for (at, over) in [(many(256), many(257)), (long(8 * KIB), long(8 * KIB + 1))] {
        assert_eq!(wiki.sign_in(&[("scope", &at)]).await["scope"], at);
        assert_eq!(wiki.client_credentials(&[("scope", &at)]).await.ok()["scope"], at);
        assert_eq!(wiki.first_page(&[("scope", &over)]).await.error(), "invalid_scope");
        wiki.client_credentials(&[("scope", &over)]).await.assert_error(400, "invalid_scope");
    }
}

#[tokio::test]
async fn url_and_headers() {
    let postern = Postern::start("").await;
    for (extra, status) in [(0, 200), (1, 414)] {
        let target = format!("{:x<1$}", "/oauth/jwks?", 32 * KIB + extra);
        postern.get(&target).await.assert_status(status);
    }
    let refusal = postern.get(&format!("/{}", "x".repeat(32 * KIB))).await;
    assert_eq!(refusal.body, "The URL is over 32768 bytes long.");
    let bare = || postern.get("/oauth/jwks").header("host", "localhost");
    for (extra, status) in [(0, 200), (1, 431)] {
        let padding = "x".repeat(64 * KIB + extra - "hostlocalhostpad".len());
        bare().header("pad", &padding).await.assert_status(status);
        let fields = (1..200 + extra)
            .fold(bare(), |request, index| request.header(&format!("x-{index}"), "1"));
        fields.await.assert_status(status);
    }
}

#[tokio::test]
async fn body() {
    let postern = Postern::start("").await;
    for (extra, outcome) in [(0, "200"), (1, "413 invalid_request")] {
        let padding = "x".repeat(128 * KIB + extra - "grant_type=client_credentials&pad=".len());
        assert_eq!(
            postern.app("shop").client_credentials(&[("pad", &padding)]).await.outcome(),
            outcome
        );
    }
}

#[tokio::test]
async fn jwt_size_depth_and_array_length() {
    let postern =
        Postern::start(&client("robot", "token_endpoint_auth_method = 'client_secret_jwt'")).await;
    let (robot, key) = (postern.app("robot"), Key::secret("HS256", secret_of("robot")));
    let carrying = |extra: Value| key.sign(&robot.assertion().with(json!({"extra": extra})));
    let sized = |bytes: usize| {
        let near = (bytes - carrying(json!("")).len()) * 3 / 4;
        let mut candidates = (near - 2..near + 3).map(|length| carrying("x".repeat(length).into()));
        candidates.find(|token| token.len() == bytes).unwrap()
    };
    let nested = |depth| carrying((1..depth).fold(json!(1), |inner, _| json!([inner])));
    let listing = |length| carrying(vec![1; length].into());
    for (at, over) in [
        (sized(32 * KIB), sized(32 * KIB + 1)),
        (nested(32), nested(33)),
        (listing(2048), listing(2049)),
    ] {
        robot.using(Auth::Assertion(at)).client_credentials(&[]).await.ok();
        robot
            .using(Auth::Assertion(over))
            .client_credentials(&[])
            .await
            .assert_error(401, "invalid_client");
    }
}

#[tokio::test]
async fn depth_and_list_length_are_settings_wherever_json_is_taken() {
    let robot = client("robot", "token_endpoint_auth_method = 'client_secret_jwt'");
    for (depth, items) in [(3, 2), (127, 3000)] {
        let limits = format!("limits = {{ json_depth = {depth}, json_items = {items} }}");
        let postern = Postern::start(&format!("{OPEN}{limits}\n{robot}")).await;
        let (robot, key) = (postern.app("robot"), Key::secret("HS256", secret_of("robot")));
        let nested = |depth| (1..depth).fold(json!(1), |inner, _| json!([inner]));
        for (extra, fits) in [
            (nested(depth), true),
            (nested(depth + 1), false),
            (vec![1; items].into(), true),
            (vec![1; items + 1].into(), false),
        ] {
            let extra = json!({"extra": extra});
            let assertion = Auth::Assertion(key.sign(&robot.assertion().with(extra.clone())));
            let token = robot.using(assertion).client_credentials(&[]).await;
            let page = postern.app("shop").first_page(&[("claims", &extra.to_string())]).await;
            let metadata = extra.with(json!({"redirect_uris": [REGISTERED_URI]}));
            let registration = postern.post("/oauth/register").json(&metadata).await;
            if fits {
                assert_eq!((token.status, page.kind(), registration.status), (200, "login", 201));
            } else {
                token.assert_error(401, "invalid_client");
                assert_eq!(page.error(), "invalid_request");
                registration.assert_error(400, "invalid_client_metadata");
                assert_contains(&registration.body, &format!("at most {depth} deep"));
            }
        }
    }
}

#[tokio::test]
async fn the_tokens_of_a_person_in_200_groups_are_usable() {
    let groups: Vec<_> = (0..200).map(|_| random_id()).collect();
    let carol = user("carol", &format!("claims.groups = {groups:?}"));
    let postern =
        Postern::start(&(carol + &client("wiki", "access_token_claims = ['groups']"))).await;
    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    let tokens = wiki.sign_in_with(&mut browser, "carol", &[("scope", "openid groups")]).await;
    assert_eq!(postern.userinfo_for(&tokens).await.ok().texts("groups"), groups);
    browser.open(&wiki.url(&[("id_token_hint", tokens.text("id_token"))])).await.granted();
}

#[tokio::test]
async fn a_lowered_token_limit_applies_to_our_own_tokens() {
    let mut postern = Postern::start("").await;
    let tokens = postern.app("shop").sign_in(&[]).await;
    let length = tokens.text("access_token").len();
    for (limit, outcome) in [(length, "200"), (length - 1, "401 invalid_token")] {
        postern.configure(&format!("limits.token_bytes = {limit}\n{}", cast()));
        postern.restart().await;
        assert_eq!(postern.userinfo_for(&tokens).await.outcome(), outcome);
    }
}

#[tokio::test]
async fn password() {
    let password = "p".repeat(KIB);
    let entry =
        |password: &str| user("carol", &format!("password_hash =\npassword = {password:?}"));
    let mut postern = Postern::start(&entry(&password)).await;
    let (mut browser, longer) = (postern.browser(), format!("{password}p"));
    let login = browser.open(&postern.app("shop").url(&[])).await;
    for (password, next) in [(&longer, "login"), (&password, "question")] {
        assert_eq!(
            browser.submit(&login, &[("username", "carol"), ("password", password)]).await.kind(),
            next
        );
    }
    assert_contains(&postern.refusal_of(&entry(&longer)).await, "over 1024 bytes");
}

#[tokio::test]
async fn a_slow_sender_is_cut_off_and_frees_its_place() {
    let postern = Postern::start("limits = { connections = 3, header_timeout = '1s' }").await;
    let half_a_body = "POST /oauth/token HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\ncontent-length: 9\r\n\r\nhalf";
    let mut slow = Vec::new();
    for sent in ["", "GET /healthz HTTP/1.1\r\n", half_a_body] {
        let mut stream = TcpStream::connect(postern.http.address).await.unwrap();
        stream.write_all(sent.as_bytes()).await.unwrap();
        slow.push(stream);
    }
    postern.get("/healthz").await.assert_status(200);
    let mut answers = Vec::new();
    for mut stream in slow {
        let mut answer = String::new();
        stream.read_to_string(&mut answer).await.unwrap();
        answers.push(answer);
    }
    assert!(answers[2].starts_with("HTTP/1.1 408"), "{answers:?}");
}

#[tokio::test]
async fn http_2_allows_a_hundred_streams() {
    let postern = Postern::start("").await;
    let mut stream = TcpStream::connect(postern.http.address).await.unwrap();
    // RFC 9113 §3.4: each side begins with its SETTINGS frame.
    stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0").await.unwrap();
    let mut head = [0; 9];
    stream.read_exact(&mut head).await.unwrap();
    let mut settings = vec![0; head[2].into()];
    stream.read_exact(&mut settings).await.unwrap();
    assert!(settings.chunks(6).any(|setting| setting == [0, 3, 0, 0, 0, 100]), "{settings:?}");
}

#[tokio::test]
async fn a_token_that_our_own_endpoints_would_refuse_is_not_issued() {
    let groups = |count: usize, width: usize| {
        let names: Vec<String> = (0..count).map(|at| format!("{at:0width$}")).collect();
        format!("claims = {{ groups = {names:?} }}")
    };
    let toml = [
        user("long", &groups(400, 64)),
        user("many", &groups(2049, 1)),
        user("most", &groups(2048, 1)),
        client("api", "access_token_claims = ['groups']\nclaims_in_id_token = false"),
    ];
    let postern = Postern::start(&toml.concat()).await;
    let asked = [("scope", "openid groups")];
    for app in [postern.app("shop"), postern.app("api")] {
        for (name, limit) in [("long", "limits.token_bytes"), ("many", "limits.json_items")] {
            let answer = postern.browser().go_through(&app.url(&asked), name).await.granted();
            let refusal = app.redeem(answer.text("code"), &[]).await;
            refusal.assert_error(400, "invalid_scope");
            assert_contains(&refusal.body, limit);
        }
        let mut browser = postern.browser();
        let tokens = app.sign_in_with(&mut browser, "most", &asked).await;
        postern.userinfo_for(&tokens).await.ok();
        browser.open(&app.url(&[("id_token_hint", tokens.text("id_token"))])).await.granted();
    }
}
