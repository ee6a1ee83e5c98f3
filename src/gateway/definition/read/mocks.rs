//! Mock responses, and the examples of an OpenAPI operation that they may be made from.

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use serde_json::{Map, Value, json};

use super::cursor::Cursor;
use crate::gateway::definition::spec::{Field, MockSpec};
use crate::gateway::middleware::{ExampleBodies, ExampleResponse, Examples};
use crate::gateway::upstream::is_framing;

const MOCK: &str = "this mock";
/// Schemas can refer to each other, so that a short document describes a value of any size.
const MOST_VALUES: usize = 10_000;
const MOST_LEVELS: usize = 32;

/// `body` names the field that has it.
pub fn classic(entry: &Cursor<'_>, body: &str) -> Option<Field<MockSpec>> {
    entry.optional(MOCK, |entry| {
        let code = entry.get("code");
        let headers = entry.get("headers");
        // Some exports write an empty table as an empty list.
        let headers = if *headers.value == json!([]) { Vec::new() } else { headers.entries() };
        entry.locate(MockSpec::Fixed {
            code: code.locate(code.number()),
            headers: headers.iter().map(|(name, value)| (value.key(name), value.text())).collect(),
            body: entry.get(body).text(),
        })
    })
}

/// `operation` is the part of `document` that the block is about.
pub fn oas(block: Cursor<'_>, operation: &Value, document: &Value) -> Option<Field<MockSpec>> {
    block.optional(MOCK, |block| {
        let block = block.clone().enabled()?;
        let code = block.get("code");
        let header = |entry: &Cursor<'_>| (entry.get("name").text(), entry.get("value").text());
        let fixed = MockSpec::Fixed {
            code: code.locate(code.number()),
            headers: block.get("headers").items().iter().map(header).collect(),
            body: block.get("body").text(),
        };
        let Some(choice) = block.get("fromOASExamples").enabled() else {
            return Some(block.locate(fixed));
        };
        let code = choice.get("code").number() as i64;
        let content_type = choice.get("contentType").text().written();
        Some(block.locate(MockSpec::Examples(Examples {
            code: if code == 0 { 200 } else { code },
            content_type: content_type.unwrap_or_else(|| "application/json".into()),
            name: choice.get("exampleName").text().written().unwrap_or_default(),
            responses: Description(document).responses(operation),
        })))
    })?
}

/// An OpenAPI document. Only references within it are followed.
#[derive(Clone, Copy)]
struct Description<'a>(&'a Value);

impl<'a> Description<'a> {
    fn responses(self, operation: &'a Value) -> Vec<ExampleResponse> {
        let response = |(code, described): (&String, &'a Value)| {
            let status = code.parse::<StatusCode>().ok().filter(|it| !it.is_informational())?;
            let content = self.members(described, "content");
            Some(ExampleResponse {
                status,
                headers: self.headers(described),
                content: content.map(|(kind, media)| (kind.clone(), self.bodies(media))).collect(),
            })
        };
        self.members(operation, "responses").filter_map(response).collect()
    }

    fn headers(self, response: &'a Value) -> HeaderMap {
        let header = |(name, described): (&String, &'a Value)| {
            let value = match self.example_of(described.get("schema")?) {
                Value::String(text) => text,
                other => other.to_string(),
            };
            let name = name.parse::<HeaderName>().ok().filter(|name| !is_framing(name))?;
            Some((name, HeaderValue::try_from(value).ok()?))
        };
        self.members(response, "headers").filter_map(header).collect()
    }

    /// As in Tyk, every body is JSON, whatever its media type.
    fn bodies(self, media: &'a Value) -> ExampleBodies {
        let body = |value: &Value| Bytes::from(value.to_string());
        if let Some(example) = media.get("example").filter(|it| !it.is_null()) {
            return ExampleBodies { unnamed: body(example), named: Vec::new() };
        }
        let of_schema = body(&self.example_of(media.get("schema").unwrap_or(&Value::Null)));
        let named = self.members(media, "examples").map(|(name, example)| {
            (name.clone(), example.get("value").map_or_else(|| of_schema.clone(), body))
        });
        let named: Vec<_> = named.collect();
        let first = named.iter().min_by_key(|(name, _)| name).map(|(_, body)| body.clone());
        ExampleBodies { unnamed: first.unwrap_or(of_schema), named }
    }

    fn example_of(self, schema: &'a Value) -> Value {
        let mut budget = MOST_VALUES;
        self.invent(schema, &mut Vec::new(), &mut budget)
    }

    /// `outer` holds the schemas that this one is part of.
    fn invent(self, schema: &'a Value, outer: &mut Vec<&'a Value>, budget: &mut usize) -> Value {
        let schema = self.resolve(schema);
        let is_repeated = outer.iter().any(|other| std::ptr::eq(*other, schema));
        if is_repeated || outer.len() >= MOST_LEVELS || *budget == 0 {
            return Value::Null;
        }
        *budget -= 1;
        if let Some(example) = schema.get("example").filter(|it| !it.is_null()) {
            *budget = budget.saturating_sub(example.to_string().len() / 64);
            return example.clone();
        }
        outer.push(schema);
        let listed = schema.get("enum").and_then(|values| values.get(0));
        let value = match (schema.get("type").and_then(Value::as_str), listed) {
            (Some("object"), _) => {
                let properties = self.members(schema, "properties");
                let members = properties.map_while(|(name, it)| {
                    (*budget > 0).then(|| (name.clone(), self.invent(it, outer, budget)))
                });
                members.collect::<Map<_, _>>().into()
            }
            (Some("array"), _) => {
                json!([self.invent(schema.get("items").unwrap_or(&Value::Null), outer, budget)])
            }
            (_, Some(first)) => first.clone(),
            (Some("string"), _) => "string".into(),
            (Some("integer" | "number"), _) => 0.into(),
            (Some("boolean"), _) => true.into(),
            _ => Value::Null,
        };
        outer.pop();
        value
    }

    /// Those of the object `name`, each with its reference followed.
    fn members(
        self,
        parent: &'a Value,
        name: &str,
    ) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
        let members = parent.get(name).and_then(Value::as_object).into_iter().flatten();
        members.map(move |(name, value)| (name, self.resolve(value)))
    }

    fn resolve(self, mut value: &'a Value) -> &'a Value {
        for _ in 0..MOST_LEVELS {
            let Some(reference) = value.get("$ref").and_then(Value::as_str) else { return value };
            let found = reference.strip_prefix('#').and_then(|pointer| self.0.pointer(pointer));
            value = found.unwrap_or(&Value::Null);
        }
        &Value::Null
    }
}
