//! Turns Keycloak's password credentials into PHC strings.

use serde::Deserialize;
use serde_json::Value;

use super::reader::Field;
use super::realm::Realm;
use super::{Settings, deserialize};
use crate::admin::ops::import::entry::{Password, UserEntry};
use crate::admin::ops::import::report::Diagnostics;
use crate::base::Secret;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Credential {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub temporary: bool,
    /// The password itself, in a hand-written realm.
    value: Option<Secret>,
    /// Both are JSON inside text.
    secret_data: Option<Value>,
    credential_data: Option<Value>,
    /// Before Keycloak 8, the parts stood here.
    hashed_salted_value: Option<String>,
    salt: String,
    algorithm: String,
    hash_iterations: i64,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Output {
    value: String,
    salt: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Method {
    algorithm: String,
    hash_iterations: i64,
    additional_parameters: Settings,
}

/// Fills in what the user signs in with.
pub(super) fn read(
    user: Field<'_>,
    entry: &mut UserEntry,
    _realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> Result<(), String> {
    let name = &entry.username;
    for credential in
        user.get("credentials").parse::<Option<Vec<Credential>>>()?.unwrap_or_default()
    {
        let kind = credential.kind.as_deref().map(|kind| kind.trim().to_lowercase());
        match kind.as_deref() {
            None | Some("password") => {
                if credential.temporary {
                    diagnostics.warn("The required action \"UPDATE_PASSWORD\" was left out", name);
                }
                entry.password =
                    credential.into_password().map_err(|problem| format!("{name:?}: {problem}"))?;
            }
            Some("password-history") => {}
            Some(kind) => {
                let note = format!(
                    "Credentials of the type {kind:?} were left out, so a password alone signs these users in until they enrol again"
                );
                diagnostics.warn(&note, name);
            }
        }
    }
    Ok(())
}

impl Credential {
    pub fn into_password(self) -> Result<Password, String> {
        let (output, method) = match (self.secret_data, self.hashed_salted_value, self.value) {
            (Some(secret), ..) => (
                inner("secretData", secret)?,
                inner("credentialData", self.credential_data.unwrap_or_default())?,
            ),
            (None, Some(value), _) => {
                let Self { salt, algorithm, hash_iterations, .. } = self;
                (Output { value, salt }, Method { algorithm, hash_iterations, ..Method::default() })
            }
            (None, None, Some(password)) if !is_placeholder(&password) => {
                return Ok(Password::Plain(password));
            }
            _ => return Ok(Password::None),
        };
        phc_string(&output, &method).map(|hash| Password::Hash(Secret::new(hash)))
    }
}

/// The admin console masks secrets, and realm files name environment variables.
pub(super) fn is_placeholder(secret: &Secret) -> bool {
    let text = secret.expose();
    text.bytes().all(|byte| byte == b'*') || (text.starts_with("${") && text.ends_with('}'))
}

fn inner<T: serde::de::DeserializeOwned>(name: &str, value: Value) -> Result<T, String> {
    let value = match value {
        Value::String(text) => serde_json::from_str(&text).unwrap_or_default(),
        value => value,
    };
    deserialize(value)
        .map_err(|_| format!("the password's {name} is damaged; export the realm again"))
}

fn phc_string(output: &Output, method: &Method) -> Result<String, String> {
    let Method { algorithm, hash_iterations, additional_parameters } = method;
    let [salt, hash] = [&output.salt, &output.value].map(|text| text.trim_end_matches('='));
    match algorithm.as_str() {
        "pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512" => {
            Ok(format!("${algorithm}$i={hash_iterations}${salt}${hash}"))
        }
        "argon2" => {
            let get =
                |name, default: &str| additional_parameters.get(name).unwrap_or(default.into());
            let kind = get("type", "id");
            let memory = get("memory", "7168");
            let lanes = get("parallelism", "1");
            let version = if get("version", "1.3") == "1.0" { 16 } else { 19 };
            Ok(format!(
                "$argon2{kind}$v={version}$m={memory},t={hash_iterations},p={lanes}${salt}${hash}"
            ))
        }
        // The common extension stores the whole string.
        "bcrypt" => Ok(output.value.clone()),
        _ => Err(format!(
            "the password is hashed with {algorithm:?}, which is not supported; remove the credential, and reset the password"
        )),
    }
}
