//! What a realm's users sign in with.

mod otp;
mod password;
mod webauthn;

use serde_json::Value;

use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::entry::{Password, UserEntry};
use crate::admin::ops::import::report::Diagnostics;
use crate::model::PasskeyKind;

const RECOVERY_CODES: &str = "recovery-authn-codes";

/// What a credential may have, today or before Keycloak 8. Any other member is reported.
const MEMBERS: [&str; 15] = [
    "algorithm",
    "config",
    "counter",
    "createdDate",
    "credentialData",
    "device",
    "digits",
    "hashIterations",
    "hashedSaltedValue",
    "period",
    "priority",
    "salt",
    "secretData",
    "userLabel",
    "value",
];

/// Fills in the user's password and second factors. True if that leaves a password alone, where Keycloak asked for more.
pub(super) fn read(
    user: Field<'_>,
    entry: &mut UserEntry,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> Result<bool, String> {
    let name = &entry.username;
    let factors = &mut entry.factors;
    // An export from the admin API has this flag, and no secrets.
    let mut had_second_factor = user.get("totp").is_on();
    for credential in user.get("credentials").items() {
        // Whatever is not carried over gets a note here.
        credential.ignore_members(&MEMBERS);
        let kind = credential.get("type").text().map(|kind| kind.trim().to_lowercase());
        let kind = kind.as_deref().unwrap_or("password");
        let outcome = match kind {
            "password" => {
                entry.password =
                    password::read(credential).map_err(|problem| format!("{name:?}: {problem}"))?;
                continue;
            }
            "password-history" | "kerberos" => {
                diagnostics.note(&format!("Credentials of the type {kind:?} were left out"), name);
                continue;
            }
            RECOVERY_CODES => {
                factors.had_recovery_codes = true;
                Ok(())
            }
            "otp" | "totp" | "hotp" => {
                otp::read(credential, kind).map(|app| factors.apps.push(app))
            }
            "webauthn" | "webauthn-passwordless" => {
                let kind = if kind == "webauthn" {
                    PasskeyKind::ImportedSecondFactor
                } else {
                    PasskeyKind::Imported
                };
                webauthn::read(credential, kind, entry.id.as_deref(), realm).map(|passkey| {
                    if factors.passkeys.iter().all(|known| known.id != passkey.id) {
                        factors.passkeys.push(passkey);
                    }
                })
            }
            _ => Err("Postern has no such credential".to_owned()),
        };
        had_second_factor = true;
        if let Err(cause) = outcome {
            diagnostics
                .warn(&format!("A credential of the type {kind:?} was left out: {cause}"), name);
        }
    }
    note_consequences(entry, realm, diagnostics);
    if !had_second_factor || !entry.factors.is_empty() {
        return Ok(false);
    }
    let note = if user.get("credentials").is_absent() {
        "These users have a second factor in Keycloak, which the file does not hold"
    } else if realm.context.settings.accounts.require_second_factor {
        "These users had a second factor, and have none here. Whoever first signs in with the password sets up a new one"
    } else {
        return Ok(true);
    };
    diagnostics.warn(note, &entry.username);
    Ok(false)
}

fn note_consequences(entry: &UserEntry, realm: &Realm<'_>, diagnostics: &mut Diagnostics) {
    let UserEntry { username: name, factors, .. } = entry;
    if factors.had_recovery_codes && !factors.is_empty() {
        let note = "Keycloak's recovery codes no longer work. These users are shown new ones at their next sign-in";
        diagnostics.note(note, name);
    }
    for passkey in &factors.passkeys {
        if let Some(remedy) = webauthn::why_unusable(passkey, realm) {
            let note = format!(
                "These users' passkeys are for {}, and do not work here yet, so those with no other second factor cannot sign in; {remedy}",
                passkey.host
            );
            diagnostics.warn(&note, name);
        }
    }
    if matches!(entry.password, Password::None) && !factors.passkeys.is_empty() {
        let note = "These users have passkeys and no password. A passkey signs in by itself only if it was passwordless, \
                    is discoverable and asks for a PIN or biometric; otherwise they need a new password";
        diagnostics.note(note, name);
    }
}

/// `secretData` or `credentialData`, which are JSON inside text. Null if it is absent or damaged.
fn inner(credential: Field<'_>, name: &str) -> Value {
    match credential.get(name).peek() {
        Value::String(text) => serde_json::from_str(text).unwrap_or_default(),
        value => value.clone(),
    }
}
