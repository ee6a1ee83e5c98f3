//! Writes the value of a claim as text that is safe in a header.

use std::borrow::Cow;
use std::fmt::Write;

use serde_json::Value;

/// A claim's value as a variable would put it in a header.
pub fn header_text(value: &Value) -> String {
    let mut text = String::new();
    push_escaped(&print(value), &mut text);
    text
}

pub(super) fn print(value: &Value) -> Cow<'_, str> {
    match value {
        Value::String(text) => text.into(),
        Value::Bool(truth) => truth.to_string().into(),
        // Rust prints a float without an exponent, and without a fraction if it is whole.
        Value::Number(number) => match number.as_f64() {
            Some(float) if number.is_f64() => float.to_string().into(),
            _ => number.to_string().into(),
        },
        Value::Array(items) => {
            let escape = |item| form_urlencoded::byte_serialize(print(item).as_bytes()).collect();
            items.iter().map(escape).collect::<Vec<String>>().join(",").into()
        }
        Value::Null | Value::Object(_) => "".into(),
    }
}

/// Control characters would end a header. Outer spaces would be trimmed by the upstream (RFC 9110
/// §5.5), which would make `"admin "` into `"admin"`. Both are percent-encoded.
pub(super) fn push_escaped(value: &str, text: &mut String) {
    for (at, letter) in value.char_indices() {
        if letter.is_ascii_control() || (letter == ' ' && (at == 0 || at + 1 == value.len())) {
            let _ = write!(text, "%{:02X}", u32::from(letter));
        } else {
            text.push(letter);
        }
    }
}
