//! Text with Tyk's variables in it. It is parsed at load, so what a variable brings in is never expanded.

use std::borrow::Cow;

use super::claim_path;
use super::claim_text::{print, push_escaped};
use super::context::RequestContext;
use super::identity::Identity;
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

impl Template {
    pub fn expand(&self, cx: &RequestContext<'_>) -> String {
        let mut text = String::new();
        for part in &self.0 {
            match part {
                Part::Text(literal) => text.push_str(literal.expose()),
                _ => push_escaped(&part.variable(cx).unwrap_or_default(), &mut text),
            }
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

impl Part {
    /// `None` for fixed text, and for a variable without a value.
    pub fn variable<'a>(&self, cx: &'a RequestContext<'_>) -> Option<Cow<'a, str>> {
        match self {
            Self::Metadata(key) => metadata(cx.identity.as_deref()?, key),
            Self::Context(variable) if cx.has_context_variables => variable.value(cx),
            Self::Context(_) | Self::Text(_) => None,
        }
    }
}

impl ContextVariable {
    fn value<'a>(&self, cx: &'a RequestContext<'_>) -> Option<Cow<'a, str>> {
        let headers = &cx.head.headers;
        Some(match self {
            Self::Claim(name) => {
                let token = cx.identity.as_ref()?.token()?;
                print(claim_path::find(&token.claims, name).or_else(|| token.header.get(name))?)
            }
            Self::SessionId => cx.identity.as_ref()?.session().id().into(),
            Self::RequestId => cx.correlation.own_id().into(),
            Self::Path => cx.path.encoded().into(),
            Self::PathParts => cx.path.encoded().replace('/', ",").into(),
            Self::RemoteAddress => cx.address()?.to_string().into(),
            Self::Header(name) => String::from_utf8_lossy(headers.get(name)?.as_bytes()),
            Self::Cookie(name) => cookie::find(headers, name)
                .or_else(|| cookie::find(headers, &name.replace('_', "-")))?
                .into(),
        })
    }
}

fn metadata<'a>(caller: &'a dyn Identity, key: &str) -> Option<Cow<'a, str>> {
    match (key, caller.client_id()) {
        ("TykJWTSessionID", _) => Some(caller.session().id().into()),
        ("ClientID", Some(client_id)) => Some(client_id.into()),
        _ => claim_path::find(caller.metadata(), key).map(print),
    }
}
