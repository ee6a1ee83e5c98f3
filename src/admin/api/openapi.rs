//! The OpenAPI 3.1 document, made from the routes and their types.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::route::{Nothing, Route};
use super::{Api, PROVIDER, ROUTES};
use crate::admin::ops::Permission;
use crate::oauth::Issuer;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::get("openapi.json", "This document", async |api: Api, _: Nothing| {
        Ok(document(api.cx.issuer()))
    })]
}

pub(in crate::admin) fn document(issuer: &Issuer) -> Value {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas = settings.into_generator();
    let mut paths = Map::new();
    for route in ROUTES.iter() {
        let item = paths.entry(format!("/{}", route.path)).or_insert_with(|| json!({}));
        if let Some(item) = item.as_object_mut() {
            item.insert(route.method.as_str().to_lowercase(), operation(route, &mut schemas));
        }
    }
    let text = json!({"type": "string"});
    let error = json!({"type": "object", "properties": {
        "error": text, "error_description": text, "field": {"type": ["string", "null"]}, "reference": text,
    }});
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Postern admin API", "version": env!("CARGO_PKG_VERSION")},
        "servers": [{"url": issuer.url("/admin/api")}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "responses": {"Error": {"description": "Refused, with the cause", "content": {"application/json": {"schema": error}}}},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    })
}

fn operation(route: &Route, schemas: &mut SchemaGenerator) -> Value {
    let names = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let mut parameters: Vec<Value> =
        names.map(|name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}})).collect();
    parameters.push(json!({
        "name": PROVIDER, "in": "query", "schema": {"type": "string"},
        "description": "The issuer of the provider to act on, if not the one that is called",
    }));
    let input = (route.input)(schemas);
    let mut operation = Map::new();
    if route.has_body() {
        operation.insert(
            "requestBody".into(),
            json!({"content": {"application/json": {"schema": input}}}),
        );
    } else {
        let members = input.get("properties").and_then(Value::as_object).into_iter().flatten();
        parameters.extend(
            members.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})),
        );
    }
    let content = match route.output {
        Some(describe) => json!({"application/json": {"schema": describe(schemas)}}),
        None => json!({"*/*": {}}),
    };
    let is_server_wide = route.permission.is_some_and(Permission::is_server_wide);
    let reach = if is_server_wide { "server" } else { "tenant" };
    let id = format!(
        "{}_{}",
        route.method.as_str().to_lowercase(),
        route.path.replace(['{', '}'], "").replace(['/', '.', '-'], "_")
    );
    operation.extend([
        ("operationId".into(), id.into()),
        ("summary".into(), route.summary.into()),
        ("x-administrator-of".into(), reach.into()),
        ("parameters".into(), parameters.into()),
        (
            "responses".into(),
            json!({
                route.status.as_str(): {"description": "Done", "content": content},
                "default": {"$ref": "#/components/responses/Error"},
            }),
        ),
    ]);
    operation.into()
}
