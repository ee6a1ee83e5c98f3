//! A bad configuration gets its file, its line, its key and the fix.

use crate::support::*;

/// Marks the line that the message must name.
const HERE: &str = "# here";

async fn assert_refused(cases: &[(impl AsRef<str>, &str)]) {
    let mut postern = Postern::stopped().await;
    for (toml, message) in cases {
        let refusal = postern.refusal_of(toml.as_ref()).await;
        assert_contains(&refusal, message);
        let line = postern.home.read("postern.toml").lines().position(|line| line.ends_with(HERE));
        let place = line.map_or("line ".into(), |index| format!("line {}: ", index + 1));
        assert_contains(&refusal, &format!("postern.toml, {place}"));
        assert!(!refusal.contains("canary") && !refusal.contains("1234567890"), "{refusal}");
    }
    postern.configure(&cast());
    postern.restart().await;
}

/// Puts the mark on the last line of each case.
fn entries<'a>(
    entry: impl Fn(&str) -> String,
    cases: &[(&str, &'a str)],
) -> Vec<(String, &'a str)> {
    cases.iter().map(|&(lines, message)| (entry(&format!("{lines} {HERE}")), message)).collect()
}

#[tokio::test]
async fn faults_of_form() {
    let cases = [
        ("isuer = 'x'", "isuer: unknown key; the nearest known key is `issuer`"),
        ("[log]\nzzz = 1", "log.zzz: unknown key; the keys here are level, format"),
        ("data_dri = 'x'", "the nearest known key is `data_dir`"),
        (
            "[tokens]\nid_token_lifetme = '5m'",
            "tokens.id_token_lifetme: unknown key; the nearest known key is `id_token_lifetime`",
        ),
        ("[[user]]", "the nearest known key is `users`"),
        ("[limits]\nstate_byte = 1", "the nearest known key is `state_bytes`"),
        ("master_key = canary", "this is not TOML"),
        ("master_key = \"canary", "this is not TOML"),
        ("master_key = 1234567890", "master_key: expected text in quotes"),
        ("clock_skew = 1\nclock_skew = 2", "duplicate key"),
        ("clock_skew = 99999999999999999999", "out of range"),
        ("clock_skew = inf", "out of range"),
        ("clock_skew = '5 minutes'", "a duration such as \"90s\""),
        ("clock_skew = -1", "a duration such as \"90s\""),
        ("tokens = 5", "tokens: expected a table"),
        ("[clients]", "[[double brackets]]"),
        ("limits.state_bytes = -1", "a whole number that is not negative"),
        ("log.level = 'loud'", "expected one of \"error\", \"warn\""),
        ("listen = 'localhost'", "an IP address and a port"),
        ("[[providers]]", "providers[0].issuer: it is missing"),
        ("[[users]]", "users[0].username: it is missing"),
    ];
    assert_refused(&entries(str::to_owned, &cases)).await;
}

#[tokio::test]
async fn faults_of_the_server_and_its_providers() {
    let cases = [
        (r#"issuer = "login.example""#, "an issuer is a URL such as"),
        (r#"issuer = "http://login.example""#, "must use https"),
        (r#"issuer = "https://login.example?x=1""#, "no query, fragment or user name"),
        (r#"issuer = "https://login.example/a/../b""#, "as a browser sends it"),
        ("database = 'mysql://root:canary@localhost/db'", "expected a postgres:// URL"),
        ("master_key = 'canary'", "expected 32 bytes in base64"),
        ("trusted_proxies = ['proxy']", "trusted_proxies[0]"),
        ("outbound.allow = ['127.0.0.1/33']", "outbound.allow[0]"),
        ("outbound.ca_file = 'missing.pem'", "cannot read"),
        ("outbound.ca_file = 'postern.toml'", "must hold certificates in PEM form"),
        ("limits.body_bytes = 0", "zero would refuse everything"),
        ("limits.json_depth = 128", "at most 127"),
        ("name = \"two\\nlines\"", "on one line"),
        ("name = ''", "or remove it"),
        ("redis = 'redis://:canary@localhost'", "only the gateway uses it"),
        ("redis = 'http://:canary@localhost'", "expected a URL such as redis://"),
        ("redis = 'rediss://:canary@localhost#insecure'", "no query or fragment"),
        ("redis = 'redis://:canary@one,two'", "several hosts need redis+sentinel://"),
        ("redis = 'redis+sentinel://:canary@one,two'", "end it with /NAME"),
        ("redis = 'redis+sentinel://one/main?password=canary'", "only sentinel_username and"),
        (
            "redis = 'redis+sentinel://one/main?sentinel_username=canary'",
            "needs a sentinel_password",
        ),
        ("redis = 'redis+cluster://:canary@one,two/1'", "only database 0"),
        ("redis = 'redis+cluster://:canary@one,,two'", "expected a URL such as redis://"),
        ("redis_tls = { cert_file = 'a', key_file = 'b' }", "it is for a rediss:// URL"),
        ("gateway.without_redis = 'refuse'", "there is no redis"),
        ("subject_salt = 'canary'", "at least 16 random characters"),
        ("registration.token = 'canary'", "at least 16 random characters"),
        (
            "registration = { mode = 'open', token = 'a canary of a token' }",
            "it counts only with mode",
        ),
        ("registration.scope = 'é'", "use ASCII"),
        ("registration.tokn = 'x'", "the nearest known key is `token`"),
        ("tokens.code_lifetime = 0", "at least one second"),
        ("keys.default_alg = 'none'", "RS256"),
        ("keys.validity = '5m'", "cannot sign a token that lives 5m"),
        ("tokens.access_token_lifetime = '24h'\nkeys.validity = '12h'", "raise keys.validity"),
        ("tokens.id_token_lifetime = '40000d'", "at most 100 years"),
        ("[[scopes]]\nname = 'two words'", "scopes[0].name: use ASCII without spaces"),
        ("[[scopes]]\nname = 'a'\n[[scopes]]\nname = 'a'", "defined twice"),
        ("[[scopes]]\nname = 'a'\nclaims = ['sub']", "sub belongs to the protocol"),
        ("[[scopes]]\nname = 'a'\ndescription = \"a\\nb\"", "on one line"),
        ("[[scopes]]\nname = 'openid'\ngroups = []", "set groups on the client"),
        ("[[providers]]\nissuer = 'http://localhost:1'", "another provider has this host name"),
        ("[[providers]]\nissuer = 'https://a.example'\ntenant = ''", "a tenant's name"),
        (
            "[[providers]]\nissuer = 'https://a.example'\nkeys.validity = 1",
            "providers[0].keys.validity",
        ),
        (
            "subject_salt = 'one canary of a salt'\n[[providers]]\nissuer = 'https://a.example'\n\
             tenant = 'default'\nsubject_salt = 'another canary of a salt'",
            "sets another salt",
        ),
    ];
    assert_refused(&entries(str::to_owned, &cases)).await;
}

#[tokio::test]
async fn faults_of_users() {
    let costly = format!("password_hash = {:?}", PASSWORD_HASH.replace("m=8", "m=4000000"));
    let cases = [
        ("username = 'BOB'", "users[1].username: an earlier entry has this name"),
        ("username = ''", "1 to 255 bytes"),
        ("username = ' carol'", "remove the spaces"),
        ("username = \"a\\u0000\"", "control characters"),
        ("id = 'bob-id'", "an earlier entry has this id"),
        ("id = 'two words'", "ASCII characters without spaces"),
        ("password = 'canary-password'", "either password or password_hash"),
        ("password_hash =\npassword = ''", "it is empty"),
        ("password_hash =\npassword = 1234567890", "text in quotes"),
        ("password_hash = 'canary'", "expected an Argon2 hash"),
        (&costly, "costs more than 256 MiB"),
        ("email = 'c@example.com'", "unknown key"),
        ("claims.sub = 'admin'", "claims.sub: this claim belongs to the protocol"),
        ("claims.scope = 'admin'", "belongs to the protocol"),
        ("claims.name = 5", "text in quotes"),
        ("claims.email_verified = 'true'", "true or false"),
        ("claims.groups = 'staff'", "a list of names"),
        ("claims.address = 'Lyon'", "a table of text"),
        ("claims.updated_at = 'today'", "a number of seconds"),
    ];
    assert_refused(&entries(|lines| user("bob", "") + &user("carol", lines), &cases)).await;
}

#[tokio::test]
async fn faults_of_clients() {
    let public = "client_secret =\ntoken_endpoint_auth_method = 'none'";
    let by_key = "token_endpoint_auth_method = 'private_key_jwt'";
    let jwks = |key: Value| format!("{by_key}\njwks = '{}'", json!({"keys": [key]}));
    let jwk = Key::generate("ES256").jwk();
    let cases = [
        ("client_id = 'shop'", "clients[1].client_id: an earlier entry has this id"),
        ("client_id = 'é'", "1 to 255 ASCII characters"),
        ("client_name = ''", "one line of up to 200 bytes"),
        ("redirect_uri = 'https://a.example'", "the nearest known key is `redirect_uris`"),
        ("redirect_uris = 'https://a.example'", "a list in [brackets]"),
        ("redirect_uris = []", "needs a redirect URI"),
        ("redirect_uris = ['/cb']", "not an absolute URI"),
        ("redirect_uris = ['https://a.example/cb#x']", "must not have a fragment"),
        ("redirect_uris = ['https://me@a.example/cb']", "must not have a user name"),
        ("redirect_uris = ['https://*.example/cb']", "wildcard"),
        ("redirect_uris = ['https://a.example/a b']", "without spaces"),
        ("redirect_uris = ['https:a.example/cb']", "must start with https://"),
        ("redirect_uris = ['http://a.example/cb']", "must use https"),
        ("redirect_uris = ['JavaScript:alert(1)']", "cannot lead to an app"),
        ("redirect_uris = ['data:text/html,x']", "cannot lead to an app"),
        ("redirect_uris = ['https://a.example', 'https://b.example']", "set sector_identifier_uri"),
        ("sector_identifier_uri = 'http://a.example'", "expected an https URL"),
        ("sector = ''", "expected a name"),
        ("response_types = ['none']", "one or more of code, id_token and token"),
        ("grant_types = ['magic']", "authorization_code"),
        ("grant_types = ['password']", "allow_password_grant"),
        ("scope = 'openid é'", "is not a scope"),
        ("audience = ''", "cannot be empty"),
        ("audience = 5", "text, or a list"),
        ("skip_consent = 'yes'", "true or false"),
        ("claims_in_id_token = false\nid_token_claims = ['name']", "remove one or the other"),
        ("client_secret = ''", "it is empty"),
        ("token_endpoint_auth_method = 'none'\nclient_secret = 'canary'", "keeps no secret"),
        (
            "token_endpoint_auth_method = 'client_secret_jwt'\nclient_secret = 'canary'",
            "at least 32 bytes",
        ),
        ("token_endpoint_auth_signing_alg = 'RS256'", "the others with private_key_jwt"),
        (by_key, "needs jwks or jwks_uri"),
        ("jwks = { keys = [] }\njwks_uri = 'https://localhost/keys'", "not both"),
        ("jwks_uri = 'file:///keys'", "expected an https URL"),
        ("jwks = '{'", "not JSON"),
        (&jwks(jwk.with(json!({"d": "canary"}))), "holds a private key"),
        (&jwks(jwk.with(json!({"y": jwk["x"]}))), "not a point on its curve"),
        (&jwks(json!({"kty": "RSA", "n": jwt::encode([255; 128]), "e": "AQAB"})), "2048"),
        ("id_token_signed_response_alg = 'none'", "RS256"),
        (
            &format!("{public}\nid_token_signed_response_alg = 'HS256'"),
            "a public client has no secret",
        ),
        ("openid_secret_key = 'canary'", "nothing is signed with it"),
        ("access_token_format = 'opaque'\naccess_token_typ = 'JWT'", "have no typ"),
        ("audience = 'wiki'\naccess_token_typ = 'JWT'", "nothing would tell its ID tokens"),
        (&format!("{public}\nintrospect_all = true"), "cannot introspect"),
        ("access_token_signed_response_alg = 'HS256'", "could forge access tokens"),
        (
            "access_token_format = 'opaque'\naccess_token_signed_response_alg = 'ES256'",
            "not signed",
        ),
    ];
    let mut cases = entries(|lines| client("shop", "") + &client("wiki", lines), &cases);
    cases.push((client("wiki", "client_secret ="), "client_secret: it is missing"));
    assert_refused(&cases).await;
}

#[tokio::test]
async fn durations_have_units_or_are_seconds() {
    let mut postern = Postern::start("").await;
    for (written, seconds) in [("'90s'", 90), ("'5m'", 300), ("'2h'", 7200), ("45", 45)] {
        postern.reconfigure(&format!("tokens.access_token_lifetime = {written}")).await;
        assert_eq!(postern.app("shop").client_credentials(&[]).await.ok()["expires_in"], seconds);
    }
}

#[tokio::test]
async fn check_judges_a_file_and_warns_of_what_is_probably_not_meant() {
    let home = Home::new().await;
    let doubtful =
        "client_secret = 'short'\nscope = 'openid,email'\ngrant_types = ['authorization_code']";
    home.configure(
        &(client("wiki", doubtful) + &user("carol", "password_hash =\npassword = 'short'")),
    );
    let output = home.run("check").await;
    let printed = [output.ok(), &output.stderr].concat();
    for warning in [
        "client_secret is short",
        "counts as one scope",
        "until grant_types lists implicit",
        "password: it is short",
    ] {
        assert_contains(&printed, warning);
    }
    assert!(!home.path("data").exists());
    home.configure("isuer = 1");
    home.run("check").await.assert_failed("postern.toml, line");
    home.run("check --config missing.toml").await.assert_failed("cannot read missing.toml");
}
