//! Users and clients, as pieces of a configuration.

use std::sync::LazyLock;

use argon2::{Algorithm, Argon2, Params, PasswordHasher, Version};

use super::Key;

/// Every fixture user's.
pub const PASSWORD: &str = "correct horse battery staple";

/// Of [`PASSWORD`], at the least cost that Argon2 allows.
pub static PASSWORD_HASH: LazyLock<String> = LazyLock::new(|| {
    let params = Params::new(8, 1, 1, None).unwrap();
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    argon2.hash_password_with_salt(PASSWORD.as_bytes(), b"sixteen byte salt").unwrap().to_string()
});

pub const RESPONSE_TYPES: [&str; 7] = [
    "code",
    "token",
    "id_token",
    "code id_token",
    "id_token token",
    "code token",
    "code id_token token",
];

const ALICE: &str = r#"
[users.claims]
name = "Alice Example"
given_name = "Alice"
middle_name = "Q"
family_name = "Example"
nickname = "Al"
profile = "https://alice.example/about"
picture = "https://alice.example/me.png"
website = "https://alice.example"
gender = "female"
birthdate = "1990-04-01"
zoneinfo = "Europe/Paris"
locale = "en-GB"
email = "alice@example.com"
email_verified = true
phone_number = "+33 1 99 00 12 34"
phone_number_verified = true
address = { locality = "Lyon", country = "France" }
groups = ["staff", "buyers"]
department = "Sales"
"#;

/// `alice`, who has every claim, `bob`, who has none, the client `shop` and the public client `spa`.
pub fn cast() -> String {
    [user("alice", ALICE), user("bob", ""), client("shop", ""), public_client("spa", "")].concat()
}

/// Its id is `NAME-id`.
pub fn user(name: &str, changes: &str) -> String {
    let defaults =
        format!("id = \"{name}-id\"\nusername = {name:?}\npassword_hash = {:?}", *PASSWORD_HASH);
    format!("\n[[users]]\n{}", with_defaults(&defaults, changes))
}

/// It may use every flow and every standard scope, and returns to `https://ID.example/cb`.
pub fn client(id: &str, changes: &str) -> String {
    let defaults = format!(
        r#"client_id = {id:?}
client_secret = {:?}
redirect_uris = ["https://{id}.example/cb"]
response_types = {RESPONSE_TYPES:?}
grant_types = ["authorization_code", "implicit", "refresh_token", "client_credentials"]
scope = "openid profile email address phone groups offline_access orders:read orders:write""#,
        secret_of(id)
    );
    format!("\n[[clients]]\n{}", with_defaults(&defaults, changes))
}

pub fn public_client(id: &str, changes: &str) -> String {
    let defaults = r#"token_endpoint_auth_method = "none"
grant_types = ["authorization_code", "implicit", "refresh_token"]"#;
    let unset = if sets(changes, "client_secret") { "" } else { "client_secret =\n" };
    client(id, &format!("{unset}{}", with_defaults(defaults, changes)))
}

/// A client that authenticates with this key.
pub fn key_client(id: &str, key: &Key, changes: &str) -> String {
    let method = "token_endpoint_auth_method = 'private_key_jwt'";
    let defaults = format!("{method}\njwks = '{}'", key.jwks());
    let unset = if sets(changes, "client_secret") { "" } else { "client_secret =\n" };
    client(id, &format!("{unset}{}", with_defaults(&defaults, changes)))
}

/// A further provider, whose `body` is written as for the top level.
pub fn provider(issuer: &str, body: &str) -> String {
    let nested = |line: &str| match line.trim_start_matches('[') {
        rest if rest.len() == line.len() => format!("{line}\n"),
        rest => format!("{}providers.{rest}\n", &line[..line.len() - rest.len()]),
    };
    let body: String = body.lines().map(str::trim).map(nested).collect();
    format!("\n[[providers]]\nissuer = {issuer:?}\n{body}")
}

/// Long enough for HS512.
pub fn secret_of(client_id: &str) -> String {
    format!("{:x<64}", format!("secret-of-{client_id}-"))
}

/// The lines of `defaults` whose keys `changes` leaves alone, then `changes`. `KEY =` only removes a default.
pub fn with_defaults(defaults: &str, changes: &str) -> String {
    let kept = defaults.lines().filter(|line| !sets(changes, key_of(line)));
    let lines = kept.chain(changes.lines()).filter(|line| !line.trim_end().ends_with(" ="));
    lines.map(|line| format!("{line}\n")).collect()
}

fn sets(toml: &str, key: &str) -> bool {
    toml.lines().take_while(|line| !line.trim().starts_with('[')).any(|line| key_of(line) == key)
}

fn key_of(line: &str) -> &str {
    line.split('=').next().unwrap().trim()
}
