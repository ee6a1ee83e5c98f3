//! The kinds of schema that definitions hold, and how each is said in JSON Schema 2020-12.

use serde_json::{Map, Value, json};

/// The formats that Tyk checks in an OpenAPI description. The others are only notes there.
const OPENAPI_FORMATS: [&str; 5] = ["byte", "date", "date-time", "int32", "int64"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// Drafts 4, 6 and 7, which Tyk takes in any mixture.
    Draft7,
    Draft2020,
    OpenApi30,
    OpenApi31,
}

impl Dialect {
    pub fn of_schema(schema: &Value) -> Self {
        let name = schema.get("$schema").and_then(Value::as_str).unwrap_or_default();
        if name.contains("/draft/20") { Self::Draft2020 } else { Self::Draft7 }
    }

    pub fn of_description(document: &Value) -> Self {
        let version = document.get("openapi").and_then(Value::as_str).unwrap_or("3.0");
        if version.starts_with("3.0") { Self::OpenApi30 } else { Self::OpenApi31 }
    }

    pub fn is_openapi(self) -> bool {
        matches!(self, Self::OpenApi30 | Self::OpenApi31)
    }

    /// Whether the keywords beside a `$ref` count.
    pub fn has_siblings(self) -> bool {
        matches!(self, Self::Draft2020 | Self::OpenApi31)
    }

    pub fn checks_format(self, format: &str) -> bool {
        if self.is_openapi() {
            OPENAPI_FORMATS.contains(&format)
        } else {
            !matches!(format, "byte" | "int32" | "int64")
        }
    }

    /// `schema` holds the keywords of `written` that assert something, with their subschemas converted.
    pub fn finish(self, written: &Value, mut schema: Map<String, Value>) -> Value {
        convert_bound(&mut schema, "minimum", "exclusiveMinimum");
        convert_bound(&mut schema, "maximum", "exclusiveMaximum");
        convert_tuple(&mut schema);
        convert_dependencies(&mut schema);
        if self.is_openapi() && written.get("nullable") == Some(&Value::Bool(true)) {
            return json!({"if": {"type": "null"}, "else": schema});
        }
        let decides_null = ["type", "enum", "allOf", "anyOf", "oneOf"];
        if self == Self::OpenApi30 && !decides_null.iter().any(|name| schema.contains_key(*name)) {
            // As in Tyk, even a schema without a type takes null only if it is nullable.
            schema.insert("type".into(), json!(["array", "boolean", "number", "object", "string"]));
        }
        schema.into()
    }
}

/// Draft 4 and OpenAPI 3.0 have a switch beside the bound.
fn convert_bound(schema: &mut Map<String, Value>, bound: &str, exclusive: &str) {
    let Some(&Value::Bool(is_exclusive)) = schema.get(exclusive) else { return };
    schema.shift_remove(exclusive);
    if is_exclusive && let Some(value) = schema.shift_remove(bound) {
        schema.insert(exclusive.into(), value);
    }
}

fn convert_tuple(schema: &mut Map<String, Value>) {
    let others = schema.shift_remove("additionalItems");
    if schema.get("items").is_some_and(Value::is_array) {
        let first = schema.shift_remove("items").filter(|items| *items != json!([]));
        schema.extend(first.map(|items| ("prefixItems".into(), items)));
        schema.extend(others.map(|others| ("items".into(), others)));
    }
}

fn convert_dependencies(schema: &mut Map<String, Value>) {
    let Some(Value::Object(dependencies)) = schema.shift_remove("dependencies") else { return };
    for (name, needs) in dependencies {
        let keyword = if needs.is_array() { "dependentRequired" } else { "dependentSchemas" };
        if let Value::Object(table) = schema.entry(keyword).or_insert(json!({})) {
            table.insert(name, needs);
        }
    }
}
