//! Gathers a schema and all that it refers to into one schema of JSON Schema 2020-12.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use super::chains::Link;
use super::dialect::Dialect;
use super::references::{resolve, target};
use crate::gateway::request::re2;

/// Of subschemas within one schema, without following references.
pub const MOST_NESTING: usize = 64;

/// The keywords that assert something and hold no schema. Notes such as `default` are left out.
const ASSERTIONS: &str = "const dependentRequired enum exclusiveMaximum exclusiveMinimum \
    maxContains maximum maxItems maxLength maxProperties minContains minimum minItems minLength \
    minProperties multipleOf required type uniqueItems";

pub struct Bundle<'a> {
    document: &'a Value,
    dialect: Dialect,
    /// The schema, then each one that is referred to, with its `$ref`.
    parts: Vec<(&'a Value, &'a str)>,
    indexes: HashMap<*const Value, usize>,
    /// Of each part that has been converted.
    pub links: Vec<Vec<Link>>,
    pub has_alternatives: bool,
}

#[derive(Clone, Copy)]
struct Position {
    depth: usize,
    is_in_place: bool,
}

impl<'a> Bundle<'a> {
    pub fn new(document: &'a Value, dialect: Dialect, schema: &'a Value) -> Self {
        Self {
            document,
            dialect,
            parts: vec![(schema, "")],
            indexes: HashMap::from([(std::ptr::from_ref(schema), 0)]),
            links: Vec::new(),
            has_alternatives: false,
        }
    }

    pub fn gather(&mut self) -> Result<Value, String> {
        let mut parts = Map::new();
        while let Some(&(part, _)) = self.parts.get(parts.len()) {
            self.links.push(Vec::new());
            let converted = self.schema(part, Position { depth: 1, is_in_place: true })?;
            parts.insert(parts.len().to_string(), converted);
        }
        Ok(json!({"$ref": "#/$defs/0", "$defs": parts}))
    }

    /// A path into the gathered schema, as one into the document.
    pub fn original_path(&self, path: &str) -> String {
        let Some(path) = path.strip_prefix("/$defs/") else { return path.into() };
        let (index, rest) = path.split_once('/').unwrap_or((path, ""));
        let part = index.parse().ok().and_then(|index: usize| self.parts.get(index));
        format!("{}/{rest}", part.map_or("", |(_, reference)| reference))
    }

    fn schema(&mut self, written: &'a Value, at: Position) -> Result<Value, String> {
        let Some(members) = written.as_object() else { return Ok(written.clone()) };
        if at.depth > MOST_NESTING {
            return Err(format!("the schema is nested more than {MOST_NESTING} deep; flatten it"));
        }
        let mut schema = Map::new();
        if let Some(reference) = members.get("$ref") {
            schema.insert("$ref".into(), self.reference(reference, at)?);
            if !self.dialect.has_siblings() {
                return Ok(schema.into());
            }
        }
        self.check_base(written)?;
        for (keyword, value) in members {
            schema.extend(self.keyword(keyword, value, at)?.map(|value| (keyword.clone(), value)));
        }
        if self.dialect.is_openapi() {
            self.forbid_read_only(written, &mut schema);
            discriminate(written, &mut schema);
        }
        Ok(self.dialect.finish(written, schema))
    }

    /// `None` for a keyword that asserts nothing.
    fn keyword(
        &mut self,
        name: &str,
        value: &'a Value,
        at: Position,
    ) -> Result<Option<Value>, String> {
        let beside = Position { depth: at.depth + 1, ..at };
        let inside = Position { is_in_place: false, ..beside };
        self.has_alternatives |= matches!(name, "anyOf" | "oneOf");
        Ok(Some(match (name, value) {
            ("allOf" | "anyOf" | "oneOf" | "not" | "if" | "then" | "else", _) => {
                self.one_or_list(value, beside)?
            }
            (
                "items"
                | "prefixItems"
                | "additionalItems"
                | "unevaluatedItems"
                | "contains"
                | "additionalProperties"
                | "unevaluatedProperties"
                | "propertyNames",
                _,
            ) => self.one_or_list(value, inside)?,
            ("dependencies" | "dependentSchemas", _) => self.table(name, value, beside)?,
            ("properties" | "patternProperties", _) => self.table(name, value, inside)?,
            ("pattern", Value::String(text)) => pattern(text)?.into(),
            ("pattern", _) => value.clone(),
            ("format", Value::String(format)) if self.dialect.checks_format(format) => {
                value.clone()
            }
            ("$dynamicRef" | "$recursiveRef", _) => {
                return Err(format!("{name} is not supported; use $ref"));
            }
            _ if ASSERTIONS.split(' ').any(|known| known == name) => value.clone(),
            _ => return Ok(None),
        }))
    }

    fn one_or_list(&mut self, value: &'a Value, at: Position) -> Result<Value, String> {
        match value {
            Value::Array(list) => list.iter().map(|schema| self.schema(schema, at)).collect(),
            schema => self.schema(schema, at),
        }
    }

    fn table(&mut self, keyword: &str, value: &'a Value, at: Position) -> Result<Value, String> {
        let entries = value.as_object().ok_or_else(|| format!("{keyword} must be an object"))?;
        let mut table = Map::new();
        for (name, schema) in entries {
            let name = if keyword == "patternProperties" { pattern(name)? } else { name.clone() };
            table.insert(name, self.schema(schema, at)?);
        }
        Ok(table.into())
    }

    fn reference(&mut self, reference: &'a Value, at: Position) -> Result<Value, String> {
        let schema = target(self.document, reference)?;
        let index = *self.indexes.entry(std::ptr::from_ref(schema)).or_insert(self.parts.len());
        if index == self.parts.len() {
            self.parts.push((schema, reference.as_str().unwrap_or_default()));
        }
        if let Some(links) = self.links.last_mut() {
            links.push(Link { target: index, depth: at.depth, is_in_place: at.is_in_place });
        }
        Ok(format!("#/$defs/{index}").into())
    }

    /// References start at the document's root here, and would start at such a schema elsewhere.
    fn check_base(&self, written: &Value) -> Result<(), String> {
        let id = written.get("$id").and_then(Value::as_str);
        let has_parts = ["$defs", "definitions"].iter().any(|name| written.get(name).is_some());
        if id.is_some_and(|id| !id.starts_with('#'))
            && has_parts
            && !std::ptr::eq(written, self.document)
        {
            return Err(
                "an inner schema has its own $id and definitions; move them to the root".into()
            );
        }
        Ok(())
    }

    /// OpenAPI 3.0 §4.7.24.2: such a property is not sent in a request, even if it is required.
    fn forbid_read_only(&self, written: &'a Value, schema: &mut Map<String, Value>) {
        let is_marked = |property: &Value| property.get("readOnly") == Some(&Value::Bool(true));
        for (name, property) in
            written.get("properties").and_then(Value::as_object).into_iter().flatten()
        {
            if !is_marked(property) && !resolve(self.document, property).is_ok_and(is_marked) {
                continue;
            }
            if let Some(Value::Object(properties)) = schema.get_mut("properties") {
                properties.insert(name.clone(), false.into());
            }
            if let Some(Value::Array(required)) = schema.get_mut("required") {
                required.retain(|required| required != name);
            }
        }
    }
}

/// As in Tyk, a discriminator's property must be there, and its mapping chooses among `oneOf`.
fn discriminate(written: &Value, schema: &mut Map<String, Value>) {
    let property = written.pointer("/discriminator/propertyName").and_then(Value::as_str);
    let mapping = written.pointer("/discriminator/mapping").and_then(Value::as_object);
    let (Some(property), Some(Value::Array(originals)), Some(Value::Array(branches))) =
        (property, written.get("oneOf"), schema.get_mut("oneOf"))
    else {
        return;
    };
    for (original, branch) in originals.iter().zip(branches) {
        let reference = original.get("$ref").and_then(Value::as_str).unwrap_or_default();
        let leads_here =
            |to: &Value| *to == reference || to.as_str() == reference.rsplit('/').next();
        let names = match mapping.filter(|mapping| !mapping.is_empty()) {
            Some(mapping) => {
                let own = mapping.iter().filter(|(_, to)| leads_here(to)).map(|(name, _)| name);
                json!({"enum": own.collect::<Vec<_>>()})
            }
            None => json!({"type": "string"}),
        };
        let chosen = json!({"required": [property], "properties": {property: names}});
        *branch = json!({"allOf": [chosen, branch.take()]});
    }
}

/// JSON Schema writes `\u0041` for Go's `\x{0041}`.
fn with_go_escapes(text: &str) -> String {
    let mut converted = String::new();
    let mut rest = text;
    while let Some((before, escaped)) = rest.split_once('\\') {
        converted.push_str(before);
        let code = escaped.strip_prefix('u').and_then(|code| code.split_at_checked(4));
        rest = match (code, escaped.strip_prefix('\\')) {
            (Some((digits, after)), _) => {
                converted.extend([r"\x{", digits, "}"]);
                after
            }
            (None, Some(after)) => {
                converted.push_str(r"\\");
                after
            }
            (None, None) => {
                converted.push('\\');
                escaped
            }
        };
    }
    converted + rest
}

/// Tyk's patterns are Go's, which match in linear time.
fn pattern(text: &str) -> Result<String, String> {
    re2::translate(&with_go_escapes(text))
        .map_err(|why| format!("the pattern {text:?} is not valid: {why}"))
}
