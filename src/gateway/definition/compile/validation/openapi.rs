//! Reads an operation's parameters and body from the OpenAPI description.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::dialect::Dialect;
use super::references::resolve;
use super::schemas::Schemas;
use super::shape::shape;
use crate::gateway::middleware::validation::{
    BodyRule, Content, MediaType, Parameter, PathTemplate, Place, Style,
};

const METHODS: [&str; 8] = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];
/// Of members and items in a parameter or a form. Deeper ones are taken as text.
const TYPED_LEVELS: usize = 3;

pub struct Description<'a> {
    document: &'a Value,
    schemas: Schemas<'a>,
}

impl<'a> Description<'a> {
    pub fn new(document: &'a Value) -> Self {
        Self { document, schemas: Schemas::new(document, Dialect::of_description(document)) }
    }

    /// The method and path of each operation.
    pub fn routes(&self) -> Vec<(&'static str, &'a str)> {
        let mut routes = Vec::new();
        for (path, item) in at(self.document, "paths").as_object().into_iter().flatten() {
            let methods = METHODS.into_iter().filter(|method| at(item, method).is_object());
            routes.extend(methods.map(|method| (method, path.as_str())));
        }
        routes
    }

    /// The operation's own replace those of its path.
    pub fn parameters(&mut self, method: &str, path: &str) -> Result<Vec<Parameter>, String> {
        let item = at(at(self.document, "paths"), path);
        let template = PathTemplate::new(path);
        let mut parameters: Vec<Parameter> = Vec::new();
        for owner in [item, at(item, method)] {
            let list = typed(owner, "parameters", "a list", Value::as_array)?;
            for written in list.into_iter().flatten() {
                let written = resolve(self.document, written)?;
                let name = at(written, "name").as_str().ok_or("a parameter has no name; add it")?;
                let within = |why| format!("parameter {name:?}: {why}");
                let own = self.parameter(name, written, &template).map_err(within)?;
                parameters.retain(|known| known.name != own.name || known.place != own.place);
                parameters.push(own);
            }
        }
        Ok(parameters)
    }

    pub fn body(&mut self, method: &str, path: &str) -> Result<Option<BodyRule>, String> {
        let operation = at(at(at(self.document, "paths"), path), method);
        if typed(operation, "requestBody", "an object", Value::as_object)?.is_none() {
            return Ok(None);
        }
        let written = resolve(self.document, at(operation, "requestBody"))?;
        let mut contents = Vec::new();
        for (name, content) in table(written, "content")? {
            let within = |why| format!("the body of type {name:?}: {why}");
            contents.push(Arc::new(self.content(name, content).map_err(within)?));
        }
        Ok(Some(BodyRule { is_required: flag(written, "required")?.unwrap_or(false), contents }))
    }

    fn parameter(
        &mut self,
        name: &str,
        written: &'a Value,
        template: &PathTemplate,
    ) -> Result<Parameter, String> {
        let place = match at(written, "in").as_str() {
            Some("path") if template.has_variable(name) => Place::Path,
            Some("path") => {
                return Err("the path has no such variable; correct one of the two".into());
            }
            Some("query") => Place::Query,
            Some("header") => Place::Header,
            Some("cookie") => Place::Cookie,
            _ => return Err("`in` must be path, query, header or cookie".into()),
        };
        let (style, schema) = match table(written, "content")?.next() {
            Some((kind, content)) if MediaType::parse(kind).is_some_and(|kind| kind.is_json()) => {
                (Style::Json, at(content, "schema"))
            }
            Some(_) => return Err("only JSON content can be validated; give it a schema".into()),
            None => (style(written, place)?, at(written, "schema")),
        };
        let parameter = Parameter {
            name: name.to_owned(),
            place,
            style,
            explodes: explodes(written, style)?,
            is_required: place == Place::Path || flag(written, "required")?.unwrap_or(false),
            allows_empty: flag(written, "allowEmptyValue")?.unwrap_or(false),
            shape: shape(self.document, vec![schema], TYPED_LEVELS),
            schema: (!schema.is_null()).then(|| self.schemas.compile(schema)).transpose()?,
        };
        if parameter.is_spread() && parameter.shape.properties.is_empty() {
            return Err("nothing says which fields are its own; list its properties".into());
        }
        Ok(parameter)
    }

    fn content(&mut self, name: &str, written: &'a Value) -> Result<Content, String> {
        let range = MediaType::parse(name).ok_or("expected a type such as application/json")?;
        let schema = at(written, "schema");
        let is_structured = range.is_json() || range.is_form();
        let is_checked = !schema.is_null() && (is_structured || !self.takes_any_bytes(schema));
        let levels = if range.is_form() || range.is_range() { TYPED_LEVELS } else { 0 };
        let mut delimiters = BTreeMap::new();
        for (field, encoding) in table(written, "encoding")?.filter(|_| range.is_form()) {
            let style = style(encoding, Place::Query)?;
            if let Style::Form(delimiter) = style
                && !explodes(encoding, style)?
            {
                delimiters.insert(field.clone(), delimiter);
            }
        }
        Ok(Content {
            range,
            schema: is_checked.then(|| self.schemas.compile(schema)).transpose()?,
            shape: shape(self.document, vec![schema], levels),
            delimiters,
        })
    }

    /// Whether the schema says no more than that the body is text, or a file.
    fn takes_any_bytes(&self, schema: &'a Value) -> bool {
        const NOTES: &str = "contentEncoding contentMediaType description example examples title";
        let says_nothing = |(keyword, value): (&String, &Value)| match keyword.as_str() {
            "type" => value == "string",
            "format" => value == "binary",
            keyword => NOTES.split(' ').any(|note| note == keyword),
        };
        let is_alone = schema.get("$ref").is_none() || schema.as_object().map(Map::len) == Some(1);
        let members = resolve(self.document, schema).ok().and_then(Value::as_object);
        is_alone && members.is_some_and(|members| members.iter().all(says_nothing))
    }
}

fn style(written: &Value, place: Place) -> Result<Style, String> {
    Ok(match (place, typed(written, "style", "text", Value::as_str)?) {
        (Place::Path | Place::Header, None | Some("simple")) => Style::Simple,
        (Place::Path, Some("label")) => Style::Label,
        (Place::Path, Some("matrix")) => Style::Matrix,
        (Place::Query | Place::Cookie, None | Some("form")) => Style::Form(","),
        (Place::Query, Some("spaceDelimited")) => Style::Form(" "),
        (Place::Query, Some("pipeDelimited")) => Style::Form("|"),
        (Place::Query, Some("deepObject")) => Style::DeepObject,
        (_, Some(name)) => return Err(format!("OpenAPI has no style {name:?} there; correct it")),
    })
}

fn explodes(written: &Value, style: Style) -> Result<bool, String> {
    Ok(flag(written, "explode")?.unwrap_or(style == Style::Form(",")))
}

/// `null` if it is absent.
fn at<'v>(object: &'v Value, name: &str) -> &'v Value {
    object.get(name).unwrap_or(&Value::Null)
}

fn typed<'v, T>(
    object: &'v Value,
    name: &str,
    wanted: &str,
    read: impl Fn(&'v Value) -> Option<T>,
) -> Result<Option<T>, String> {
    match at(object, name) {
        Value::Null => Ok(None),
        value => read(value).map(Some).ok_or_else(|| format!("`{name}` must be {wanted}")),
    }
}

fn flag(object: &Value, name: &str) -> Result<Option<bool>, String> {
    typed(object, name, "true or false", Value::as_bool)
}

fn table<'v>(
    object: &'v Value,
    name: &str,
) -> Result<impl Iterator<Item = (&'v String, &'v Value)> + use<'v>, String> {
    Ok(typed(object, name, "an object", Value::as_object)?.into_iter().flatten())
}
