//! `protectedResourceMetadata`, in an OAS definition's `authentication` or in one of its schemes.

use serde_json::Value;

use super::cursor::Cursor;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{MetadataSpec, Text};

const FIELD: &str = "protectedResourceMetadata";

/// As in Tyk, a scheme's block goes before the older one.
pub fn read(root: &Cursor<'_>, authentication: &Cursor<'_>) -> Option<MetadataSpec> {
    if authentication.peek("enabled").value != true {
        return None;
    }
    let schemes = authentication.get("securitySchemes").entries();
    let in_scheme = schemes.iter().find(|(_, it)| is_set(it.value) && is_set(it.peek(FIELD).value));
    let older = authentication.get(FIELD);
    let Some((name, scheme)) = in_scheme else {
        let listed = |block: &Cursor<'_>| {
            let scopes = block.get("scopesSupported").texts().values(Text::written);
            metadata(block, scopes, false)
        };
        return older.optional("this metadata", |it| Some(listed(&it.clone().enabled()?)))?;
    };
    older.ignore();
    let flows = root.peek("components").peek("securitySchemes").peek(name).peek("flows");
    let flows = flows.value.as_object().into_iter().flat_map(|flows| flows.values());
    let catalogues = flows.filter_map(|flow| flow.get("scopes").and_then(Value::as_object));
    let scopes = catalogues.flat_map(|scopes| scopes.keys().cloned()).collect();
    scheme.get(FIELD).optional("this metadata", |block| {
        let block = block.clone().enabled()?;
        Some(metadata(&block, scopes, block.get("autoDeriveScopes").flag_or(true)))
    })?
}

fn metadata(block: &Cursor<'_>, scopes: Vec<String>, derives_scopes: bool) -> MetadataSpec {
    MetadataSpec {
        location: block.location(),
        resource: block.get("resource").text(),
        issuers: block.get("authorizationServers").texts(),
        scopes,
        derives_scopes,
        path: block.get("wellKnownPath").text(),
    }
}
