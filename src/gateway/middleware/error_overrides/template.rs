//! The body of an override. It is parsed at load, so what a variable brings in is never expanded.

use std::fmt::Write;

use http::StatusCode;

#[derive(Clone, Debug)]
pub struct BodyTemplate(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    Status,
    Message,
    Refusal,
}

pub(super) struct Values<'a> {
    pub status: StatusCode,
    /// The rule's.
    pub message: &'a str,
    /// The text that the gateway would have sent. It may quote the caller.
    pub refusal: &'a str,
    pub is_xml: bool,
}

impl BodyTemplate {
    pub fn literal(text: &str) -> Self {
        Self(vec![Part::Text(text.into())])
    }

    /// The gateway's usual body, with the rule's message.
    pub fn of_message(is_xml: bool) -> Self {
        let (before, after) = if is_xml {
            ("<?xml version = \"1.0\" encoding = \"UTF-8\"?>\n<error>", "</error>")
        } else {
            (r#"{"error":""#, r#""}"#)
        };
        Self(vec![Part::Text(before.into()), Part::Message, Part::Text(after.into())])
    }

    /// Of Go's templates, it reads the three variables that Tyk gives them.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const UNSUPPORTED: &str = "a template can hold only {{.StatusCode}}, {{.Message}} and \
            {{.InvalidParams}}; take out its other actions";
        let mut parts = Vec::new();
        let mut rest = text;
        while let Some((before, opened)) = rest.split_once("{{") {
            let (action, after) = opened.split_once("}}").ok_or(UNSUPPORTED)?;
            parts.push(Part::Text(before.into()));
            parts.push(match action.trim() {
                ".StatusCode" => Part::Status,
                ".Message" => Part::Message,
                ".InvalidParams" => Part::Refusal,
                _ => return Err(UNSUPPORTED),
            });
            rest = after;
        }
        parts.push(Part::Text(rest.into()));
        Ok(Self(parts))
    }

    pub(super) fn render(&self, values: &Values<'_>) -> String {
        let mut body = String::new();
        for part in &self.0 {
            match part {
                Part::Text(text) => body.push_str(text),
                Part::Status => body.push_str(values.status.as_str()),
                Part::Message => push_escaped(values.message, values.is_xml, &mut body),
                Part::Refusal => push_escaped(values.refusal, values.is_xml, &mut body),
            }
        }
        body
    }
}

/// The result is text in a JSON string or in XML, and also in HTML, which a rule may call its body.
fn push_escaped(text: &str, is_xml: bool, body: &mut String) {
    for letter in text.chars() {
        let code = u32::from(letter);
        let is_markup = "\"'<>&".contains(letter);
        // Writing to a string cannot fail.
        let _ = match is_xml {
            true if is_markup => write!(body, "&#{code};"),
            // XML 1.0 §2.2 has no way to write these.
            true if letter.is_control() && !"\t\n\r".contains(letter) => {
                body.write_char('\u{fffd}')
            }
            false if is_markup || letter == '\\' || letter.is_control() => {
                write!(body, "\\u{code:04X}")
            }
            _ => body.write_char(letter),
        };
    }
}
