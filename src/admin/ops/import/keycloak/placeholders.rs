//! Resolves `${VAR}`, `${env.VAR}` and `${VAR:default}` from the environment, as Keycloak's import does.

use std::collections::HashMap;

use serde_json::Value;

use super::unread::label_of;
use crate::admin::ops::import::report::Diagnostics;
use crate::base::Secret;
use crate::model::fields::join;

/// Of defaults within defaults.
const DEEPEST: usize = 8;

/// Keycloak's keys for translations and templates. It fills them in when it shows or uses the text.
const MESSAGE_KEYS: &str = "authAdminUrl authBaseUrl authServerUrl client_id client_account \
    client_account-console client_admin-cli client_admin-permissions client_broker \
    client_realm-management client_security-admin-console username email emailVerified firstName \
    lastName fullName givenName familyName locale ALIAS UUID";
const MESSAGE_PREFIXES: [&str; 5] =
    ["role_", "profile.attributes.", "application.session.", "CLAIM.", "ATTRIBUTE."];

/// Postern reads its own secrets from variables that start so.
const OWN_PREFIXES: [&str; 3] = ["POSTERN_", "PG", "TYK_"];

/// Members that are stored sealed or hashed, and are never shown.
const SECRET_MEMBERS: [&str; 6] =
    ["secret", "clientSecret", "password", "bindCredential", "privateKey", "secretData"];

/// What a person can write into their own account. It must not read the environment.
const WRITTEN_BY_USERS: [&str; 7] = [
    "username",
    "email",
    "firstName",
    "lastName",
    "attributes",
    "federatedIdentities",
    "credentials",
];

struct Resolver<'a> {
    environment: &'a HashMap<String, Secret>,
    diagnostics: &'a mut Diagnostics,
}

/// Where a text stands.
#[derive(Clone, Default)]
struct Place {
    path: String,
    is_secret: bool,
    is_written_by_user: bool,
}

pub(super) fn resolve(
    realm: &mut Value,
    environment: &HashMap<String, Secret>,
    diagnostics: &mut Diagnostics,
) {
    Resolver { environment, diagnostics }.walk(realm, &Place::default());
}

/// The realm's name is needed first, to tell which files belong together.
pub(super) fn resolve_name(
    name: &mut Value,
    environment: &HashMap<String, Secret>,
    diagnostics: &mut Diagnostics,
) {
    let place = Place { path: "realm".into(), ..Place::default() };
    Resolver { environment, diagnostics }.walk(name, &place);
}

/// Keycloak replaces before it parses, so a number may be written `"port": ${PORT}`. This puts those in quotes.
pub(in crate::admin::ops::import) fn quote_bare(json: &str) -> String {
    let mut quoted = String::with_capacity(json.len());
    let mut rest = json;
    let (mut is_in_text, mut is_escaped) = (false, false);
    while let Some(letter) = rest.chars().next() {
        if !is_in_text && let Some((inside, after)) = rest.strip_prefix("${").and_then(closed) {
            quoted += &Value::from(format!("${{{inside}}}")).to_string();
            rest = after;
            continue;
        }
        if !is_in_text && rest.starts_with("${") {
            return quoted + rest;
        }
        is_in_text ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        quoted.push(letter);
        rest = rest.get(letter.len_utf8()..).unwrap_or_default();
    }
    quoted
}

impl Resolver<'_> {
    fn walk(&mut self, value: &mut Value, place: &Place) {
        match value {
            Value::String(text) => *text = self.replace(text, place, 0),
            Value::Array(items) => {
                for item in items.iter_mut().filter(|item| has_placeholder(item)) {
                    let label = label_of(item).map(|it| format!("[{it}]")).unwrap_or_default();
                    let path = format!("{}{label}", place.path);
                    self.walk(item, &Place { path, ..*place });
                }
            }
            Value::Object(members) => {
                // Only a user whom Keycloak has exported has a time of creation.
                let is_exported_user = members.contains_key("createdTimestamp")
                    && !members.contains_key("serviceAccountClientId");
                let is_credential = place.path.ends_with(".credentials");
                for (name, mut member) in std::mem::take(members) {
                    let is_password = is_credential && name == "value";
                    let inner = Place {
                        path: join(&place.path, &name),
                        is_secret: is_password || SECRET_MEMBERS.contains(&name.as_str()),
                        is_written_by_user: (place.is_written_by_user && !is_password)
                            || (is_exported_user && WRITTEN_BY_USERS.contains(&name.as_str())),
                    };
                    if has_placeholder(&member) {
                        self.walk(&mut member, &inner);
                    }
                    members.insert(self.replace(&name, place, 0), member);
                }
            }
            _ => {}
        }
    }

    fn replace(&mut self, text: &str, place: &Place, depth: usize) -> String {
        let mut replaced = String::new();
        let mut rest = text;
        while let Some((before, opened)) = rest.split_once("${")
            && let Some((inside, after)) = closed(opened)
        {
            replaced += before;
            // Part of a password may only look like a placeholder, so it is not quoted.
            let may_quote = !place.is_secret || (replaced.is_empty() && after.is_empty());
            let value = self.value_of(inside, place, may_quote, depth);
            replaced += &value.unwrap_or_else(|| format!("${{{inside}}}"));
            rest = after;
        }
        replaced + rest
    }

    fn value_of(
        &mut self,
        inside: &str,
        place: &Place,
        may_quote: bool,
        depth: usize,
    ) -> Option<String> {
        if inside.is_empty() || is_message_key(inside) || depth > DEEPEST {
            return None;
        }
        if place.is_written_by_user {
            let note = "People can write these members themselves, so placeholders in them were left as text";
            self.diagnostics.note(note, &place.path);
            return None;
        }
        let (names, default) =
            inside.split_once(':').map_or((inside, None), |(names, it)| (names, Some(it)));
        for name in names.split(',').map(|name| name.strip_prefix("env.").unwrap_or(name)) {
            if is_own(name) {
                let note = format!(
                    "The variable {name} may hold Postern's own secrets, so it was not read for"
                );
                self.diagnostics.warn(&note, &place.path);
            } else if let Some(value) = self.environment.get(name) {
                if place.is_secret {
                    let note = format!("The variable {name} was read from the environment into");
                    self.diagnostics.note(&note, &place.path);
                } else {
                    let note = format!(
                        "The variable {name} was read from the environment into what others may see"
                    );
                    self.diagnostics.warn(&note, &place.path);
                }
                return Some(value.expose().to_owned());
            }
        }
        let subject =
            if may_quote { format!("The variable {names}") } else { "A variable".to_owned() };
        match (default, place.is_secret) {
            (Some(_), true) => self.diagnostics.warn(
                &format!("{subject} is not set, so the file's default is the secret in"),
                &place.path,
            ),
            (Some(_), false) => self
                .diagnostics
                .note(&format!("{subject} is not set, so its default was used in"), &place.path),
            (None, true) => self
                .diagnostics
                .warn(&format!("{subject} is not set, so no secret was taken from"), &place.path),
            (None, false) => self.diagnostics.warn(
                &format!("{subject} is not set, so its placeholder stays as text in"),
                &place.path,
            ),
        }
        default.map(|default| self.replace(default, place, depth + 1))
    }
}

/// Given what follows `${`: what stands before the matching brace, and what follows that.
fn closed(opened: &str) -> Option<(&str, &str)> {
    let mut depth = 0_usize;
    for (at, brace) in opened.match_indices(['{', '}']) {
        let before = opened.get(..at)?;
        match brace {
            "{" => depth += usize::from(before.ends_with('$')),
            _ if depth == 0 => return Some((before, opened.get(at + 1..)?)),
            _ => depth -= 1,
        }
    }
    None
}

fn has_placeholder(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains("${"),
        Value::Array(items) => items.iter().any(has_placeholder),
        Value::Object(members) => {
            members.iter().any(|(name, member)| name.contains("${") || has_placeholder(member))
        }
        _ => false,
    }
}

fn is_message_key(key: &str) -> bool {
    MESSAGE_KEYS.split_whitespace().any(|known| known == key)
        || MESSAGE_PREFIXES.iter().any(|prefix| key.starts_with(prefix))
        || key.ends_with("ConsentText")
}

fn is_own(variable: &str) -> bool {
    let name = variable.to_ascii_uppercase();
    OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix) && !name.starts_with("PGADMIN"))
        || ["HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"].contains(&name.as_str())
}
