//! Reads a request's body as its content type says, and checks it.

use std::collections::BTreeMap;
use std::sync::Arc;

use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, StatusCode};
use hyper::body::Body;
use serde_json::{Map, Value};

use super::fields::{Fields, Shape, only};
use super::media_type::MediaType;
use super::operations::OperationRule;
use super::parameters::is_dropped;
use super::schema::{Fault, Schema};
use super::{Environment, SchemaRule, json, refusal};
use crate::gateway::request::denial::{Denial, INVALID_JSON, UNREADABLE_JSON};
use crate::gateway::request::{Endpoint, RequestBody, RequestContext};

#[derive(Debug)]
pub struct BodyRule {
    pub is_required: bool,
    /// Empty for any.
    pub contents: Vec<Arc<Content>>,
}

#[derive(Debug)]
pub struct Content {
    pub range: MediaType,
    /// `None` if any bytes will do. They are then streamed.
    pub schema: Option<Arc<Schema>>,
    pub shape: Shape,
    /// For each field of a form that is a list in one text, what stands between its items.
    pub delimiters: BTreeMap<String, &'static str>,
}

type Reader = fn(&Content, &[u8]) -> Result<Value, String>;

/// For a Classic rule, which takes the body for JSON whatever its type, as in Tyk.
pub async fn check_json(
    endpoint: &Endpoint,
    rule: &SchemaRule,
    cx: &mut RequestContext<'_>,
    env: &Environment<'_>,
) -> Result<(), Denial> {
    let unreadable = |why: &str| {
        let rule = format!("{endpoint} has a schema, and the body cannot be read as JSON");
        refusal(&UNREADABLE_JSON, StatusCode::BAD_REQUEST, rule, why)
    };
    let sent = sent_type(&cx.head.headers).map_err(unreadable)?;
    check_plain(&cx.head.headers, &sent).map_err(unreadable)?;
    let body = cx.read_body(env.bodies).await?;
    // The upstream would find fields in the JSON's strings that no schema has seen.
    if sent.is_multipart() || (sent.is_form() && body.contains(&b'=')) {
        return Err(unreadable("it is sent as a form; send it as application/json"));
    }
    match rule.schema.check(body.len(), move || json::parse(&body)).await? {
        None => Ok(()),
        Some(Fault::Unreadable(why)) => Err(unreadable(&why)),
        Some(Fault::Invalid(faults)) => {
            let broken = format!("the body does not fit the schema of {endpoint}");
            Err(refusal(&INVALID_JSON, rule.status, broken, faults))
        }
    }
}

impl BodyRule {
    pub(super) async fn check(
        &self,
        rule: &OperationRule,
        cx: &mut RequestContext<'_>,
        env: &Environment<'_>,
    ) -> Result<(), Denial> {
        let refuse = |fault: &str| rule.refusal("request body", fault);
        let absent = || if self.is_required { Err(refuse("it is required")) } else { Ok(()) };
        let is_empty = match &cx.body {
            RequestBody::Unseen => cx.body_length == Some(0),
            body => body.is_end_stream(),
        };
        if is_empty {
            return absent();
        }
        if self.contents.is_empty() {
            return Ok(());
        }
        let sent = sent_type(&cx.head.headers).map_err(refuse)?;
        let content = self.content_for(&sent);
        let content =
            content.ok_or_else(|| refuse("the operation does not take its Content-Type"))?;
        let Some(schema) = &content.schema else { return Ok(()) };
        let read = content.reader(&sent);
        let read = read.ok_or_else(|| refuse("a body of its Content-Type cannot be validated"))?;
        check_plain(&cx.head.headers, &sent).map_err(refuse)?;
        let body = cx.read_body(env.bodies).await?;
        if body.is_empty() {
            return absent();
        }
        let content = content.clone();
        match schema.check(body.len(), move || read(&content, &body)).await? {
            Some(Fault::Unreadable(fault) | Fault::Invalid(fault)) => Err(refuse(&fault)),
            None => Ok(()),
        }
    }

    fn content_for(&self, sent: &MediaType) -> Option<&Arc<Content>> {
        let covering = self.contents.iter().filter_map(|it| Some((it.range.closeness(sent)?, it)));
        covering.max_by_key(|(closeness, _)| *closeness).map(|(_, content)| content)
    }
}

impl Content {
    /// Whether a body of the very type that it names can be checked.
    pub fn is_readable(&self) -> bool {
        self.schema.is_none() || self.reader(&self.range).is_some()
    }

    fn reader(&self, sent: &MediaType) -> Option<Reader> {
        if sent.is_json() {
            Some(|_, body| json::parse(body))
        } else if sent.is_form() {
            Some(Self::read_form)
        } else if self.shape.types.is_empty() || self.shape.has("object") || self.shape.has("array")
        {
            None
        } else {
            Some(|content, body| {
                Ok(content.shape.single(str::from_utf8(body).map_err(|_| "it is not UTF-8")?))
            })
        }
    }

    fn read_form(&self, body: &[u8]) -> Result<Value, String> {
        let declared: Vec<_> = self.shape.properties.keys().map(String::as_str).collect();
        let fields = Fields::parse(body, &declared)?;
        let mut members = Map::new();
        for (name, pieces) in fields.by_name(&declared) {
            let shape = self.shape.member(name);
            let value = match self.delimiters.get(name) {
                Some(between) => only(&pieces).and_then(|it| shape.delimited(it, between, false)),
                None => shape.assemble(&pieces),
            };
            members.insert(name.into(), value.map_err(|fault| format!("/{name}: {fault}"))?);
        }
        Ok(members.into())
    }
}

fn sent_type(headers: &HeaderMap) -> Result<MediaType, &'static str> {
    let mut lines = headers.get_all(CONTENT_TYPE).into_iter();
    let Some(line) = lines.next() else { return Ok(MediaType::unknown()) };
    let is_sole = lines.next().is_none() && !is_dropped(headers, CONTENT_TYPE.as_str());
    let sent = line.to_str().ok().filter(|_| is_sole).and_then(MediaType::parse);
    sent.ok_or("its Content-Type is malformed, repeated or named by the Connection header")
}

/// An upstream that decodes the body would get other text than was checked.
fn check_plain(headers: &HeaderMap, sent: &MediaType) -> Result<(), &'static str> {
    let mut codings = headers.get_all(CONTENT_ENCODING).into_iter();
    if !codings.all(|coding| coding.as_bytes().eq_ignore_ascii_case(b"identity")) {
        return Err("it has a Content-Encoding; send it without one");
    }
    if sent.is_utf8() { Ok(()) } else { Err("its charset is not UTF-8") }
}
