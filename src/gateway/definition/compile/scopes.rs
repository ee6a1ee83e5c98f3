//! Builds an API's [`ScopeCheck`].

use std::sync::Arc;

use super::compiler::Compiler;
use super::mcp::{self, Reach};
use crate::gateway::definition::spec::{ApiSpec, AuthSpec, Text};
use crate::gateway::middleware::scopes::{Alternatives, OperationScopes, PathTemplate, ScopeCheck};
use crate::oauth::Scope;

pub fn scope_check(cx: &Compiler<'_>, api: &ApiSpec) -> Option<Arc<ScopeCheck>> {
    let spec = api.scope_check.as_ref()?;
    // An API key has no scopes.
    if !matches!(api.auth.first(), AuthSpec::Token(_) | AuthSpec::Keyless) {
        cx.fail(
            &spec.location,
            "nothing verifies the token, so a caller could claim any scope; enable oidc, or a JWT \
             scheme that the document's first security entry names",
        );
    }
    let mut claims = cx.texts(&spec.claims);
    if claims.is_empty() {
        claims = vec!["scope".into(), "scp".into()];
    }
    let operations = spec.operations.iter().map(|operation| OperationScopes {
        method: operation.method.to_ascii_uppercase(),
        path: PathTemplate::new(&operation.path),
        scopes: alternatives(cx, &operation.scopes),
    });
    let entries = api.mcp.iter().flatten().filter(|entry| !entry.scopes.is_empty());
    let messages = entries.filter_map(|entry| {
        Some((mcp::entry_pattern(cx, entry, Reach::Spellings)?, alternatives(cx, &entry.scopes)))
    });
    Some(Arc::new(ScopeCheck {
        claims,
        separator: cx.text(&spec.separator).unwrap_or_else(|| " ".into()),
        global: alternatives(cx, &spec.global),
        operations: operations.collect(),
        messages: messages.collect(),
    }))
}

fn alternatives(cx: &Compiler<'_>, lists: &[Vec<Text>]) -> Alternatives {
    // A scope is told to callers, so it is never taken for a reference to a secret.
    let scope = |field: &Text| {
        let name = field.written().filter(|name| Scope::is_valid_value(name));
        let fault = "expected one scope, in ASCII without spaces, quotes or backslashes";
        cx.check(&field.location, name.ok_or(fault))
    };
    let all_of = |list: &Vec<Text>| {
        let names: Vec<String> = list.iter().filter_map(scope).collect();
        names.iter().map(String::as_str).collect()
    };
    Alternatives(lists.iter().map(all_of).collect())
}
