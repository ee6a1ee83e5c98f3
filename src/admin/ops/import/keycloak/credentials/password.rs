//! Turns Keycloak's password credentials into PHC strings.

use serde_json::Value;

use super::super::reader::{Field, Reader};
use super::inner;
use crate::admin::ops::import::entry::Password;
use crate::base::Secret;

pub(super) fn read(credential: Field<'_>) -> Result<Password, String> {
    if credential.get("secretData").is_absent() {
        // Before Keycloak 8, the parts stood in the credential itself. A hand-written realm has the password.
        return match credential.get("hashedSaltedValue").text() {
            Some(hash) => hashed(&hash, credential, credential),
            None => Ok(credential.get("value").secret().map_or(Password::None, Password::Plain)),
        };
    }
    let damaged = |name| format!("the password's {name} is damaged; export the realm again");
    let object =
        |name| Some(inner(credential, name)).filter(Value::is_object).ok_or_else(|| damaged(name));
    let (output, method) = (object("secretData")?, object("credentialData")?);
    let reader = Reader::default();
    let (output, method) = (reader.root(&output), reader.root(&method));
    hashed(&output.get("value").text().unwrap_or_default(), output, method)
}

fn hashed(hash: &str, output: Field<'_>, method: Field<'_>) -> Result<Password, String> {
    let algorithm = method.get("algorithm").text().unwrap_or_default();
    let iterations = method.get("hashIterations").number().unwrap_or(0);
    let salt = output.get("salt").text().unwrap_or_default();
    let [salt, digest] = [salt.as_str(), hash].map(|text| text.trim_end_matches('='));
    let phc_string = match algorithm.as_str() {
        "pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512" => {
            format!("${algorithm}$i={iterations}${salt}${digest}")
        }
        "argon2" => {
            let parameters = method.get("additionalParameters");
            let get = |name, default: &str| parameters.get(name).text().unwrap_or(default.into());
            let kind = get("type", "id");
            let memory = get("memory", "7168");
            let lanes = get("parallelism", "1");
            let version = if get("version", "1.3") == "1.0" { 16 } else { 19 };
            format!("$argon2{kind}$v={version}$m={memory},t={iterations},p={lanes}${salt}${digest}")
        }
        // The common extension stores the whole string.
        "bcrypt" => hash.to_owned(),
        _ => {
            return Err(format!(
                "the password is hashed with {algorithm:?}, which is not supported; remove the credential, and reset the password"
            ));
        }
    };
    Ok(Password::Hash(Secret::new(phc_string)))
}
