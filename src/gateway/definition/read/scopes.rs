//! `scopeCheck`, in an OAS definition's scheme, operations and MCP entries.

use std::collections::HashSet;

use super::cursor::Cursor;
use super::oas::METHODS;
use crate::gateway::definition::documents::EXTENSION;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{OperationScopesSpec, ScopeCheckSpec, Text};

const CHECK: &str = "scopeCheck";

/// Reads the `security` lists of one document.
pub struct ScopeReader<'a> {
    root: Cursor<'a>,
    /// The scheme whose `scopeCheck` is on, and that block.
    scheme: Option<(&'a str, Cursor<'a>)>,
    /// Whether a scheme has a `scopeCheck` that is off, which switches off the operations' too.
    is_switched_off: bool,
    reads_global: bool,
    reads_operations: bool,
}

/// Whether a scheme only says how scopes are checked. It verifies no token, and is no way to sign in.
pub fn is_scope_scheme(root: &Cursor<'_>, name: &str, scheme: &Cursor<'_>) -> bool {
    let component = root.peek("components").peek("securitySchemes").peek(name);
    let has_other_type = component.peek("type").value.as_str().is_some_and(|kind| kind != "oauth2");
    !has_other_type
        && [CHECK, "protectedResourceMetadata"].iter().any(|it| !scheme.peek(it).is_absent())
}

impl<'a> ScopeReader<'a> {
    pub fn new(root: &Cursor<'a>, authentication: &Cursor<'a>) -> Self {
        let mut reader = Self {
            root: root.clone(),
            scheme: None,
            is_switched_off: false,
            reads_global: true,
            reads_operations: true,
        };
        if authentication.peek("enabled").value != true {
            return reader;
        }
        for (name, scheme) in authentication.get("securitySchemes").entries() {
            reader.read_scheme(name, &scheme);
        }
        if let Some((_, check)) = &reader.scheme {
            let source = check.get("scopeSource");
            match source.text().written().as_deref() {
                None | Some("union") => {}
                Some("global") => reader.reads_operations = false,
                Some("operation") => reader.reads_global = false,
                Some(_) => source.fail(r#"expected "union", "operation" or "global""#),
            }
        }
        reader
    }

    fn read_scheme(&mut self, name: &'a str, scheme: &Cursor<'a>) {
        let is_enabled = scheme.peek("enabled").value == true;
        let is_present = !scheme.peek(CHECK).is_absent();
        match is_enabled.then(|| check_of(scheme)).flatten() {
            Some(check) if self.scheme.is_some() => {
                check.fail("another scheme checks scopes too; keep one");
                check.ignore();
            }
            Some(check) => {
                scheme.clone().strict();
                self.scheme = Some((name, check));
            }
            None => self.is_switched_off |= is_present,
        }
        if is_scope_scheme(&self.root, name, scheme) {
            // Scopes come from the token that was verified, wherever that one was.
            for carrier in ["header", "query", "cookie"] {
                scheme.get(carrier).ignore();
            }
        }
    }

    /// What `security` asks for, if `middleware` has its `scopeCheck` on.
    pub fn required_by(&self, middleware: &Cursor<'_>, security: &Cursor<'_>) -> Vec<Vec<Text>> {
        let Some(check) = check_of(middleware) else { return Vec::new() };
        let Some((name, _)) = &self.scheme else {
            if !self.is_switched_off {
                check.fail(
                    "no scheme checks scopes, so this would let everyone in; enable authentication, \
                     and scopeCheck in its oauth2 scheme",
                );
            }
            return Vec::new();
        };
        if !self.reads_operations {
            return Vec::new();
        }
        let alternative = |entry: &Cursor<'_>| {
            for (other, scopes) in entry.entries() {
                if other != *name && is_set(scopes.value) {
                    let fix = format!("only the scopes of {name} are checked; list these there");
                    scopes.fail(fix);
                }
            }
            entry.get(name).texts().value
        };
        security.items().iter().map(alternative).collect()
    }

    /// `is_message` tells the operations that stand for a JSON-RPC method, which are read elsewhere.
    pub fn read(&self, is_message: impl Fn(&str, &str) -> bool) -> Option<ScopeCheckSpec> {
        let middleware = self.root.peek(EXTENSION).peek("middleware").peek("operations");
        let mut operations = Vec::new();
        let mut ids = HashSet::new();
        for (path, method, operation) in described_operations(&self.root) {
            let id = operation.peek("operationId").value.as_str().unwrap_or_default();
            ids.insert(id);
            if !is_message(path, method) {
                let own = operation_middleware(&middleware, id);
                let scopes =
                    own.as_ref().map(|it| self.required_by(it, &operation.peek("security")));
                let is_open = own.is_some_and(|it| is_set(it.peek("ignoreAuthentication").value));
                let scopes = scopes.filter(|_| !is_open).unwrap_or_default();
                operations.push(OperationScopesSpec { method, path: path.to_owned(), scopes });
            }
        }
        let (name, check) = self.scheme.as_ref()?;
        for (id, own) in middleware.peek_entries() {
            if !ids.contains(id) && is_set(own.peek(CHECK).value) {
                own.fail("no operation under paths has this operationId; correct one of the two");
            }
        }
        let entries =
            if self.reads_global { self.root.get("security").items() } else { Vec::new() };
        let lists = entries.iter().map(|entry| entry.get(name)).filter(|list| !list.is_absent());
        Some(ScopeCheckSpec {
            location: check.location(),
            claims: check.get("claimNames").texts(),
            separator: check.get("separator").text(),
            global: lists.map(|list| list.texts().value).collect(),
            operations,
        })
    }
}

/// The `scopeCheck` of a scheme, an operation or an MCP entry, if it is on.
fn check_of<'a>(owner: &Cursor<'a>) -> Option<Cursor<'a>> {
    owner.get(CHECK).strict().protection(|check| check.clone().enabled())?
}

/// Each with its path and method. Nothing is reported, since the description is not Tyk's to judge.
pub fn described_operations<'a>(root: &Cursor<'a>) -> Vec<(&'a str, &'static str, Cursor<'a>)> {
    let paths = root.peek("paths");
    let mut operations = Vec::new();
    for (path, item) in if paths.value.is_object() { paths.peek_entries() } else { Vec::new() } {
        let all = METHODS.map(|method| (path, method, item.peek(method)));
        operations.extend(all.into_iter().filter(|(.., operation)| operation.value.is_object()));
    }
    operations
}

/// An id is matched exactly, unlike a field's name.
pub fn operation_middleware<'a>(operations: &Cursor<'a>, id: &str) -> Option<Cursor<'a>> {
    operations.value.get(id).map(|_| operations.peek(id))
}
