//! One route of the API. Its handler's types are what is parsed, what is answered, and what is documented.

use std::pin::Pin;

use http::{Method, StatusCode};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Api, PROVIDER};
use crate::admin::ops::Result;
use crate::model::{Invalid, fields};
use crate::oauth::Params;
use crate::provider::Call;
use crate::web::respond::{self, Response};

type Pending = Pin<Box<dyn Future<Output = Result<Response>> + Send>>;
type Describe = fn(&mut SchemaGenerator) -> Schema;

pub(in crate::admin) struct Route {
    pub method: &'static str,
    /// Under `/admin/api/`, with `{name}` for a placeholder.
    pub path: &'static str,
    pub summary: &'static str,
    pub is_server_wide: bool,
    pub status: StatusCode,
    /// Of the query for GET and DELETE, and of the body otherwise.
    pub input: Describe,
    /// Unset for a file.
    pub output: Option<Describe>,
    handler: Box<dyn Fn(Api, Value) -> Pending + Send + Sync>,
}

/// The input of a route that takes none.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(inline)]
pub(in crate::admin) struct Nothing {}

impl Route {
    /// `line` is the method and the path, such as `GET users/{name}`.
    pub fn json<In, Out, Work>(
        line: &'static str,
        summary: &'static str,
        handler: impl Fn(Api, In) -> Work + Send + Sync + 'static,
    ) -> Self
    where
        In: DeserializeOwned + JsonSchema + Send + 'static,
        Out: Serialize + JsonSchema,
        Work: Future<Output = Result<Out>> + Send + 'static,
    {
        let is_creation = line.starts_with("POST") && !line.contains('/');
        let status = if is_creation { StatusCode::CREATED } else { StatusCode::OK };
        let answer = move |api, input| {
            let work = handler(api, input);
            async move { Ok(respond::json(status, &work.await?)) }
        };
        Self {
            status,
            output: Some(SchemaGenerator::subschema_for::<Out>),
            ..Self::file(line, summary, answer)
        }
    }

    pub fn file<In, Work>(
        line: &'static str,
        summary: &'static str,
        handler: impl Fn(Api, In) -> Work + Send + Sync + 'static,
    ) -> Self
    where
        In: DeserializeOwned + JsonSchema + Send + 'static,
        Work: Future<Output = Result<Response>> + Send + 'static,
    {
        let (method, path) = line.split_once(' ').unwrap_or_default();
        let handler = move |api, input| -> Pending {
            match fields::typed(input, "", &[]) {
                Ok(input) => Box::pin(handler(api, input)),
                Err(invalid) => Box::pin(std::future::ready(Err(invalid.into()))),
            }
        };
        let input: Describe =
            if has_body(method) { SchemaGenerator::subschema_for::<In> } else { In::json_schema };
        Self {
            method,
            path,
            summary,
            is_server_wide: false,
            status: StatusCode::OK,
            input,
            output: None,
            handler: Box::new(handler),
        }
    }

    /// Not for an administrator who is limited to one tenant.
    pub fn server_wide(self) -> Self {
        Self { is_server_wide: true, ..self }
    }

    pub fn has_body(&self) -> bool {
        has_body(self.method)
    }

    /// What the placeholders stand for, if `path` is this route's.
    pub(super) fn arguments(&self, path: &str) -> Option<Vec<String>> {
        let (mut given, mut arguments) = (path.split('/'), Vec::new());
        for part in self.path.split('/') {
            match given.next()? {
                text if part.starts_with('{') => {
                    arguments.push(Params::decode(text.replace('+', "%2B").as_bytes())?)
                }
                text if text == part => {}
                _ => return None,
            }
        }
        given.next().is_none().then_some(arguments)
    }

    pub(super) async fn run(&self, api: Api, call: &Call) -> Result<Response> {
        let input = match call.method {
            Method::GET | Method::DELETE => query(call),
            _ if call.body.is_empty() => Map::new(),
            _ => serde_json::from_slice(&call.body)
                .map_err(|_| Invalid::new("body", "expected a JSON object"))?,
        };
        (self.handler)(api, input.into()).await
    }
}

fn has_body(method: &str) -> bool {
    !matches!(method, "GET" | "DELETE")
}

/// Every value is text, except the number of a page.
fn query(call: &Call) -> Map<String, Value> {
    let pairs = form_urlencoded::parse(call.uri.query().unwrap_or_default().as_bytes());
    let typed = |name: &str, text: &str| match text.parse::<u32>() {
        Ok(number) if name == "page" => Value::from(number),
        _ => text.replace('\0', "").into(),
    };
    pairs
        .filter(|(name, _)| name != PROVIDER)
        .map(|(name, text)| (name.to_string(), typed(&name, &text)))
        .collect()
}
