//! `$ref` within one document. Nothing is fetched.

use percent_encoding::percent_decode_str;
use serde_json::Value;

const MOST_STEPS: usize = 32;

/// What a `$ref` points at (RFC 6901 §6).
pub fn target<'a>(document: &'a Value, reference: &Value) -> Result<&'a Value, String> {
    let text = reference.as_str().ok_or("a $ref must be text")?;
    // The text is not quoted, since a URL may hold a secret.
    let pointer = text.strip_prefix('#').ok_or(
        "a $ref leads out of this document, and nothing is fetched; copy its target in, and \
         refer to it as #/...",
    )?;
    let found = document.pointer(&percent_decode_str(pointer).decode_utf8_lossy());
    found.ok_or_else(|| format!("the $ref {text:?} leads nowhere; give a path from the root"))
}

/// The object itself, or the end of its chain of references.
pub fn resolve<'a>(document: &'a Value, mut value: &'a Value) -> Result<&'a Value, String> {
    for _ in 0..MOST_STEPS {
        let Some(reference) = value.get("$ref") else { return Ok(value) };
        value = target(document, reference)?;
    }
    Err("a $ref leads only to further ones; end the chain".into())
}
