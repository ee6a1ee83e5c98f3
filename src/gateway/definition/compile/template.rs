//! Parses `$tyk_context.…`, `$tyk_meta.…` and `$secret_…` in header values.

use super::compiler::Compiler;
use crate::base::Secret;
use crate::gateway::definition::spec::{Location, Text};
use crate::gateway::request::template::{ContextVariable, Part, Template};

/// Secrets are looked up now. A `$` that starts no variable is plain text.
pub fn template(cx: &Compiler<'_>, field: &Text) -> Template {
    parse_template(cx, &field.location, &template_text(cx, field))
}

/// `$kv{…}` is left for the parser, so that a secret is never searched for variables.
pub fn template_text(cx: &Compiler<'_>, field: &Text) -> String {
    let resolved = cx.env.references.resolve_schemes(&field.written().unwrap_or_default());
    cx.check(&field.location, resolved).unwrap_or_default()
}

/// Whether any of its text comes from a secret store.
pub fn holds_secret(cx: &Compiler<'_>, field: &Text) -> bool {
    let written = field.written();
    let names_one =
        |text: &str| ["$secret_", "${secret_", "$kv{"].iter().any(|it| text.contains(it));
    written.as_deref().is_some_and(names_one) || cx.text(field) != written
}

pub fn parse_template(cx: &Compiler<'_>, location: &Location, text: &str) -> Template {
    let literal = |text: &str| Part::Text(Secret::new(text));
    let mut parts = Vec::new();
    let mut rest = text;
    while let Some((before, after_dollar)) = rest.split_once('$') {
        parts.push(literal(before));
        if let Some((family, name, after_variable)) = split_variable(after_dollar)
            && let Some(part) = variable(cx, location, family, name)
        {
            parts.push(part);
            rest = after_variable;
        } else {
            parts.push(literal("$"));
            rest = after_dollar;
        }
    }
    parts.push(literal(rest));
    parts.retain(|part| !matches!(part, Part::Text(text) if text.expose().is_empty()));
    Template(parts)
}

/// What follows a `$`, as the variable's family, its name, and the text after it.
fn split_variable(text: &str) -> Option<(&str, &str, &str)> {
    if let Some(inner) = text.strip_prefix("kv{") {
        return inner.split_once('}').map(|(name, after)| ("kv", name, after));
    }
    if let Some(inner) = text.strip_prefix('{') {
        let (variable, after) = inner.split_once('}')?;
        return variable.split_once('.').map(|(family, name)| (family, name, after));
    }
    let (family, rest) = text.split_once('.')?;
    let takes_paths = matches!(family, "secret_file" | "secret_consul" | "secret_vault");
    let is_part = |letter: char| {
        letter.is_ascii_alphanumeric() || "_.-".contains(letter) || (takes_paths && letter == '/')
    };
    let (name, after) =
        rest.split_at_checked(rest.find(|letter| !is_part(letter)).unwrap_or(rest.len()))?;
    (!name.is_empty()).then_some((family, name, after))
}

/// `None` if there is no such family of variables.
fn variable(cx: &Compiler<'_>, location: &Location, family: &str, name: &str) -> Option<Part> {
    let references = cx.env.references;
    let secret = match family {
        "tyk_meta" => return Some(Part::Metadata(name.to_owned())),
        "tyk_context" => match context_variable(name) {
            Some(variable) => return Some(Part::Context(variable)),
            None => {
                cx.warn_ignored(
                    location,
                    format!("$tyk_context.{name} is not a variable here, so it is empty"),
                );
                Ok(String::new())
            }
        },
        "kv" => references.in_named_store(&name.replacen(':', "/", 1)),
        "secret_env" => references.in_named_store(&format!("env/{name}")),
        "secret_conf" => references.look_up("secrets", name),
        "secret_file" | "secret_consul" | "secret_vault" => {
            references.look_up(family.trim_start_matches("secret_"), name)
        }
        _ => return None,
    };
    Some(Part::Text(Secret::new(cx.check(location, secret).unwrap_or_default())))
}

pub fn context_variable(name: &str) -> Option<ContextVariable> {
    let after = |prefix| name.strip_prefix(prefix).map(str::to_owned);
    let header =
        |name: String| ContextVariable::Header(name.replace('_', "-").to_ascii_lowercase());
    Some(match name {
        "token" => ContextVariable::SessionId,
        "request_id" => ContextVariable::RequestId,
        "path" => ContextVariable::Path,
        "path_parts" => ContextVariable::PathParts,
        "remote_addr" => ContextVariable::RemoteAddress,
        _ => after("jwt_claims_")
            .map(ContextVariable::Claim)
            .or_else(|| after("headers_").map(header))
            .or_else(|| after("cookies_").map(ContextVariable::Cookie))?,
    })
}
