//! Text with Tyk's variables in it. It is parsed at load, so what a variable brings in is never expanded.

use std::borrow::Cow;
use std::fmt::Write;
use std::net::IpAddr;

use http::HeaderMap;
use serde_json::Value;

use super::auth::{Verified, claim_path};
use crate::base::Secret;
use crate::web::cookie;

#[derive(Clone, Debug, Default)]
pub struct Template(pub Vec<Part>);

#[derive(Clone, Debug)]
pub enum Part {
    /// May have come from a secret store.
    Text(Secret),
    Metadata(String),
    Context(ContextVariable),
}

#[derive(Clone, Debug)]
pub enum ContextVariable {
    Claim(String),
    SessionId,
    RequestId,
    Path,
    PathParts,
    RemoteAddress,
    Header(String),
    Cookie(String),
}

/// What the variables stand for in one request.
pub struct Variables<'a> {
    pub has_context: bool,
    pub caller: Option<&'a Verified>,
    pub path: &'a str,
    pub headers: &'a HeaderMap,
    pub address: Option<IpAddr>,
    pub request_id: &'a str,
}

impl Template {
    pub fn expand(&self, variables: &Variables<'_>) -> String {
        let mut text = String::new();
        for part in &self.0 {
            let value = match part {
                Part::Text(literal) => {
                    text.push_str(literal.expose());
                    None
                }
                Part::Metadata(key) => variables.caller.and_then(|caller| metadata(caller, key)),
                Part::Context(variable) if variables.has_context => variables.context(variable),
                Part::Context(_) => None,
            };
            push_inert(&value.unwrap_or_default(), &mut text);
        }
        text
    }

    pub fn reads_context(&self) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Context(_)))
    }

    pub fn reads_claims(&self) -> bool {
        self.0.iter().any(|part| matches!(part, Part::Context(ContextVariable::Claim(_))))
    }

    pub fn describes_caller(&self) -> bool {
        let names_session = |part: &Part| {
            matches!(part, Part::Metadata(_) | Part::Context(ContextVariable::SessionId))
        };
        self.reads_claims() || self.0.iter().any(names_session)
    }
}

impl Variables<'_> {
    fn context(&self, variable: &ContextVariable) -> Option<Cow<'_, str>> {
        Some(match variable {
            ContextVariable::Claim(name) => {
                let token = self.caller?.token.as_ref()?;
                print(claim_path::find(&token.claims, name).or_else(|| token.header.get(name))?)
            }
            ContextVariable::SessionId => self.caller?.session.id().into(),
            ContextVariable::RequestId => self.request_id.into(),
            ContextVariable::Path => self.path.into(),
            ContextVariable::PathParts => self.path.replace('/', ",").into(),
            ContextVariable::RemoteAddress => self.address?.to_string().into(),
            ContextVariable::Header(name) => {
                String::from_utf8_lossy(self.headers.get(name)?.as_bytes())
            }
            ContextVariable::Cookie(name) => cookie::find(self.headers, name)
                .or_else(|| cookie::find(self.headers, &name.replace('_', "-")))?
                .into(),
        })
    }
}

/// A claim's value as a variable would put it in a header.
pub fn header_text(value: &Value) -> String {
    let mut text = String::new();
    push_inert(&print(value), &mut text);
    text
}

fn metadata<'a>(caller: &'a Verified, key: &str) -> Option<Cow<'a, str>> {
    match (key, &caller.client_id) {
        ("TykJWTSessionID", _) => Some(caller.session.id().into()),
        ("ClientID", Some(client_id)) => Some(client_id.into()),
        _ => claim_path::find(&caller.rights.metadata, key).map(print),
    }
}

fn print(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Bool(truth) => truth.to_string().into(),
        // Rust prints a float without an exponent, and without a fraction if it is whole.
        Value::Number(number) => match number.as_f64().filter(|_| number.is_f64()) {
            Some(float) => float.to_string().into(),
            None => number.to_string().into(),
        },
        Value::Array(items) => {
            let escape = |item| form_urlencoded::byte_serialize(print(item).as_bytes()).collect();
            items.iter().map(escape).collect::<Vec<String>>().join(",").into()
        }
        Value::Null | Value::Object(_) => "".into(),
    }
}

/// Control characters would end a header. Outer spaces would be trimmed by the upstream (RFC 9110
/// §5.5), which would make `"admin "` into `"admin"`. Both are percent-encoded.
fn push_inert(value: &str, text: &mut String) {
    for (at, letter) in value.char_indices() {
        if letter.is_ascii_control() || (letter == ' ' && (at == 0 || at + 1 == value.len())) {
            let _ = write!(text, "%{:02X}", u32::from(letter));
        } else {
            text.push(letter);
        }
    }
}
