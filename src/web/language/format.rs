//! Puts a [`Text`] into words, as plain text or as HTML.

use std::fmt;
use std::ops::RangeInclusive;

use askama::filters::{self, HtmlSafe};
use fluent_bundle::FluentArgs;

use super::Language;
use super::catalogue::Catalogue;
use crate::base::{Argument, Text, ToArgument, ToText};

/// Noncharacters. Each stands for one argument's markup while the message around it is escaped.
const PLACEHOLDERS: RangeInclusive<char> = '\u{FDD0}'..='\u{FDEF}';

/// With a scope's name, the id of its description.
pub(super) const SCOPE_PREFIX: &str = "scope-";

/// A text as a template prints it. Its methods are named as in [`Text`].
#[derive(Clone, Debug)]
pub struct Html<'a> {
    language: &'a Language,
    text: Text,
}

#[derive(Clone, Copy, PartialEq)]
enum Output {
    Plain,
    Html,
}

impl Language {
    /// Plain text, which a template escapes like any other string.
    pub fn say(&self, text: impl ToText) -> String {
        self.write(&text.to_text(), Output::Plain)
    }

    pub fn html(&self, text: impl ToText) -> Html<'_> {
        Html { language: self, text: text.to_text() }
    }

    /// What a scope allows. A description in the settings outranks ours, but not the operator's catalogue.
    pub fn describe_scope(&self, name: &str, configured: Option<&str>) -> Option<String> {
        let name = name.replace(|it: char| !it.is_ascii_alphanumeric() && it != '_', "-");
        let id = format!("{SCOPE_PREFIX}{name}");
        let found = self.chain().find_map(|catalogue| {
            let words = catalogue.format(&id, &FluentArgs::new())?;
            let is_operators = matches!(catalogue.reworded(&id, &FluentArgs::new()), Some(Ok(_)));
            Some(configured.filter(|_| !is_operators).map_or(words, str::to_owned))
        });
        found.or_else(|| configured.map(str::to_owned))
    }

    fn write(&self, text: &Text, output: Output) -> String {
        let mut arguments = FluentArgs::new();
        let mut markup = Vec::new();
        for ((name, argument), placeholder) in text.arguments.iter().zip(PLACEHOLDERS) {
            match argument {
                Argument::Number(number) => arguments.set(*name, *number),
                Argument::String(string) => {
                    arguments
                        .set(*name, string.replace(|it| PLACEHOLDERS.contains(&it), "\u{FFFD}"));
                }
                _ if output == Output::Plain => {
                    arguments.set(*name, self.write_argument(argument, output));
                }
                _ => {
                    markup.push((placeholder, self.write_argument(argument, output)));
                    arguments.set(*name, placeholder.to_string());
                }
            }
        }
        let words = self.chain().find_map(|catalogue| {
            Some(self.keep_direction(catalogue, catalogue.format(&text.id, &arguments)?))
        });
        let words = words.unwrap_or_else(|| {
            tracing::error!(id = %text.id, "a message is missing, or lacks an argument");
            text.id.to_string()
        });
        if output == Output::Plain {
            return words;
        }
        let mut html = String::new();
        for letter in escape(&words).chars() {
            match markup.iter().find(|(placeholder, _)| *placeholder == letter) {
                Some((_, markup)) => html.push_str(markup),
                None => html.push(letter),
            }
        }
        html
    }

    /// A message from a language of the other direction would have its words and punctuation reordered.
    fn keep_direction(&self, source: &Catalogue, words: String) -> String {
        match (source.is_right_to_left(), self.direction()) {
            (false, "rtl") => format!("\u{2066}{words}\u{2069}"),
            (true, "ltr") => format!("\u{2067}{words}\u{2069}"),
            _ => words,
        }
    }

    fn write_argument(&self, argument: &Argument, output: Output) -> String {
        let inner = |argument| self.write_argument(argument, output);
        match (argument, output) {
            (Argument::String(string), Output::Plain) => string.clone(),
            (Argument::String(string), Output::Html) => escape(string),
            (Argument::Number(number), _) => number.to_string(),
            (Argument::Text(text), _) | (Argument::Link { label: text, .. }, Output::Plain) => {
                self.write(text, output)
            }
            (Argument::List(items), _) => {
                let separator = self.write(&Text::new("list-separator"), output);
                items.iter().map(inner).collect::<Vec<_>>().join(&separator)
            }
            (Argument::Isolated(value) | Argument::Strong(value), Output::Plain) => inner(value),
            (Argument::Isolated(value), Output::Html) => format!("<bdi>{}</bdi>", inner(value)),
            (Argument::Strong(value), Output::Html) => {
                format!("<strong><bdi>{}</bdi></strong>", inner(value))
            }
            (Argument::Link { url, label }, Output::Html) => {
                format!(r#"<a href="{}">{}</a>"#, escape(url), self.write(label, output))
            }
        }
    }
}

fn escape(text: &str) -> String {
    let Ok(escaped) = filters::escape(text, filters::Html);
    escaped.to_string()
}

impl Html<'_> {
    pub fn arg(self, name: &'static str, value: impl ToArgument) -> Self {
        Self { text: self.text.arg(name, value), ..self }
    }

    pub fn bdi(self, name: &'static str, value: impl ToArgument) -> Self {
        Self { text: self.text.bdi(name, value), ..self }
    }

    pub fn strong(self, name: &'static str, value: impl ToArgument) -> Self {
        Self { text: self.text.strong(name, value), ..self }
    }
}

impl ToArgument for Html<'_> {
    fn to_argument(&self) -> Argument {
        self.text.to_argument()
    }
}

impl fmt::Display for Html<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.language.write(&self.text, Output::Html))
    }
}

impl HtmlSafe for Html<'_> {}
