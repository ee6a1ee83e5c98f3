//! Builds a version's [`Validation`].

mod bundle;
mod chains;
mod dialect;
mod openapi;
mod references;
mod schemas;
mod shape;

use http::StatusCode;
use serde_json::Value;

use self::dialect::Dialect;
use self::openapi::Description;
use self::schemas::Schemas;
use super::compiler::Compiler;
use crate::gateway::definition::encoding::from_base64;
use crate::gateway::definition::spec::{
    EndpointSpec, Field, OperationRuleSpec, SchemaRuleSpec, Text, ValidationSpec,
};
use crate::gateway::middleware::validation::{
    Operation, OperationRule, Operations, PathTemplate, SchemaRule, Validation,
};
use crate::gateway::request::{Endpoint, Purpose};

pub fn validation(
    cx: &Compiler<'_>,
    spec: &ValidationSpec,
    api_id: &str,
) -> Option<Box<Validation>> {
    if !spec.operations.is_empty() {
        return Some(Box::new(Validation::Operations(operations(cx, spec, api_id))));
    }
    let rule = |(endpoint_spec, rule): &(EndpointSpec, SchemaRuleSpec)| {
        cx.require(Some(api_id), &rule.location, &Validation::OF_BODIES);
        if endpoint_spec.method.is_none() {
            cx.fail(&rule.location, "it has no method, so Tyk never applies it; give it one");
        }
        endpoint(cx, endpoint_spec).zip(schema_rule(cx, rule))
    };
    let rules: Vec<_> = spec.schemas.iter().filter_map(rule).collect();
    (!rules.is_empty()).then(|| Box::new(Validation::Schemas(rules)))
}

fn schema_rule(cx: &Compiler<'_>, spec: &SchemaRuleSpec) -> Option<SchemaRule> {
    let status = status(cx, &spec.status);
    let written = &spec.schema.value;
    let is_blank = written.as_object().map_or(written.is_null(), |members| members.is_empty());
    let (location, schema) = if is_blank && !spec.encoded_schema.is_missing() {
        let location = &spec.encoded_schema.location;
        let bytes = from_base64(&cx.text(&spec.encoded_schema)?);
        let schema = bytes.and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        (location, cx.check(location, schema.ok_or("expected a JSON schema in base64"))?)
    } else {
        (&spec.schema.location, written.clone())
    };
    if schema.is_null() {
        cx.fail(location, "it is missing; give a schema, or remove the entry");
        return None;
    }
    let compiled = Schemas::new(&schema, Dialect::of_schema(&schema)).compile(&schema);
    Some(SchemaRule { schema: cx.check(location, compiled)?, status })
}

fn operations(cx: &Compiler<'_>, spec: &ValidationSpec, api_id: &str) -> Operations {
    let mut description = Description::new(&spec.description);
    let mut operations = Vec::new();
    for (method, path) in description.routes() {
        let is_this = |endpoint: &EndpointSpec| {
            endpoint.method.as_ref().and_then(Text::written).as_deref() == Some(method)
                && endpoint.path.written().as_deref() == Some(path)
        };
        let own = spec.operations.iter().find(|(endpoint, _)| is_this(endpoint));
        let rule = own.and_then(|own| operation_rule(cx, &mut description, own, (method, path)));
        if let Some((_, own)) = own
            && rule.as_ref().is_some_and(|rule| rule.body.is_some())
        {
            cx.require(Some(api_id), &own.location, &Validation::OF_BODIES);
        }
        let method = method.to_ascii_uppercase();
        operations.push(Operation { method, path: PathTemplate::new(path), rule });
    }
    Operations::new(operations)
}

fn operation_rule(
    cx: &Compiler<'_>,
    description: &mut Description<'_>,
    (endpoint_spec, spec): &(EndpointSpec, OperationRuleSpec),
    (method, path): (&str, &str),
) -> Option<OperationRule> {
    let location = &spec.location;
    let status = status(cx, &spec.status);
    let within = |why| format!("in {} {path}, {why}", method.to_ascii_uppercase());
    let parameters = cx.check(location, description.parameters(method, path).map_err(within));
    let body = cx.check(location, description.body(method, path).map_err(within))?;
    for content in body.iter().flat_map(|body| &body.contents) {
        // Tyk reads these. It refuses the other types that we cannot read, as we do.
        let types = ["multipart/form-data", "application/yaml", "application/x-yaml", "text/csv"];
        if let Some(name) = types.iter().find(|name| content.range.is(name))
            && !content.is_readable()
        {
            let fix = "take the schema off that type, or validate in the upstream";
            cx.warn(location, format!("{name} cannot be validated, so it is refused; {fix}"));
        }
    }
    let endpoint = endpoint(cx, endpoint_spec)?;
    Some(OperationRule { endpoint, status, parameters: parameters?, body })
}

/// In any letter case, since many upstreams route so.
fn endpoint(cx: &Compiler<'_>, spec: &EndpointSpec) -> Option<Endpoint> {
    let method = spec.method.as_ref().and_then(|method| cx.text(method));
    let pattern = cx.pattern(&spec.path, Purpose::Restrict, true)?;
    Some(Endpoint { method: method.map(|method| method.to_ascii_uppercase()), pattern })
}

fn status(cx: &Compiler<'_>, field: &Field<f64>) -> StatusCode {
    const DEFAULT: StatusCode = StatusCode::UNPROCESSABLE_ENTITY;
    if field.value == 0.0 {
        return DEFAULT;
    }
    let status = StatusCode::from_u16(field.value as u16).ok();
    let status = status.filter(|status| status.is_client_error() || status.is_server_error());
    cx.check(&field.location, status.ok_or("expected a status from 400 to 599")).unwrap_or(DEFAULT)
}
