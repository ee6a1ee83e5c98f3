//! Tyk's path patterns: RE2 expressions with `{name}` and `*`, anchored by what the rule is for.

use std::sync::LazyLock;

use regex::bytes::{Regex, RegexBuilder};

use super::path::{RoutedPath, lenient_reading, with_single_slashes, without_segment_parameters};
use super::re2;
use crate::gateway::process::settings::HttpServerOptions;

/// A whole segment in braces, or braces elsewhere that are not a repetition such as `{2,4}`.
static VARIABLE: LazyLock<Option<regex::Regex>> =
    LazyLock::new(|| regex::Regex::new(r"(/)\{[^}]+\}|\{[^}]*[^}0-9,][^}]*\}").ok());

#[derive(Debug)]
pub struct Pattern {
    pub text: String,
    matcher: Matcher,
    purpose: Purpose,
    full_path_only: bool,
}

/// Unless Tyk's two settings say otherwise, a pattern errs on the side of refusing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A policy's rule. Matches from the start of the path.
    Grant,
    /// A definition's allow list. Matches from the start of the path.
    Allow,
    /// Matches the whole path.
    SkipAuthentication,
    /// Matches anywhere in the path.
    Restrict,
}

#[derive(Debug)]
enum Matcher {
    /// Most patterns are plain text, which needs no automaton.
    Literal { at_start: bool, at_end: bool },
    /// A restriction also has the `regex` crate's own reading of its text, which may cover other paths.
    Expression(Regex, Option<Regex>),
}

impl Pattern {
    pub fn new(
        text: &str,
        purpose: Purpose,
        ignore_case: bool,
        options: &HttpServerOptions,
    ) -> Result<Self, String> {
        if text.trim_matches(['^', '$']).is_empty() {
            return Err("it is empty".into());
        }
        let at_start = match options.enable_path_prefix_matching {
            Some(enabled) => enabled && text.starts_with('/'),
            None => purpose != Purpose::Restrict,
        };
        let at_end =
            options.enable_path_suffix_matching.unwrap_or(purpose == Purpose::SkipAuthentication);
        let is_literal = text.starts_with('/')
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/-_:~@".contains(&byte));
        let matcher = if is_literal && !ignore_case {
            Matcher::Literal { at_start, at_end }
        } else {
            let expression = expand(text);
            let start = match (at_start, text.starts_with('/')) {
                (true, true) => "^",
                (true, false) => "^/?",
                (false, _) => "",
            };
            let end = if at_end { "$" } else { "" };
            // Tyk anchors only the outer ends of `a|b`. That is wider, which suits a restriction.
            let (open, close) = if purpose == Purpose::Restrict { ("", "") } else { ("(?:", ")") };
            let anchor = |expression: &str| format!("{start}{open}{expression}{close}{end}");
            Matcher::new(&expression, anchor, purpose, ignore_case)?
        };
        let full_path_only =
            purpose == Purpose::Grant && options.enable_path_prefix_matching == Some(false);
        Ok(Self { text: text.to_owned(), matcher, purpose, full_path_only })
    }

    pub fn matches(&self, path: &RoutedPath<'_>) -> bool {
        (!self.full_path_only && self.matches_text(&path.stripped)) || self.matches_text(&path.full)
    }

    /// Where an upstream may read the path in two ways, either one restricts, and only both grant.
    pub fn matches_text(&self, path: &str) -> bool {
        let as_written = self.matches_readings(path);
        if !path.contains("//") {
            return as_written;
        }
        let merged = self.matches_readings(&with_single_slashes(path));
        if self.restricts() {
            as_written || merged
        } else {
            as_written && (merged || self.text.contains("//"))
        }
    }

    fn matches_readings(&self, path: &str) -> bool {
        if self.restricts() {
            return self.matches_exactly(path)
                || lenient_reading(path).is_some_and(|path| self.matches_exactly(&path));
        }
        let has_one_reading = !path.contains(';') || self.text.contains(';');
        self.matches_exactly(path)
            && (has_one_reading || self.matches_exactly(&without_segment_parameters(path)))
    }

    pub fn restricts(&self) -> bool {
        self.purpose == Purpose::Restrict
    }

    fn matches_exactly(&self, path: &str) -> bool {
        match self.matcher {
            Matcher::Literal { at_start: true, at_end: true } => path == self.text,
            Matcher::Literal { at_start: true, at_end: false } => path.starts_with(&self.text),
            Matcher::Literal { at_start: false, at_end: true } => path.ends_with(&self.text),
            Matcher::Literal { at_start: false, at_end: false } => path.contains(&self.text),
            Matcher::Expression(ref expression, ref other) => {
                other.iter().chain([expression]).any(|found| found.is_match(path.as_bytes()))
            }
        }
    }
}

impl Matcher {
    fn new(
        expression: &str,
        anchor: impl Fn(&str) -> String,
        purpose: Purpose,
        ignore_case: bool,
    ) -> Result<Self, String> {
        // Each reading is first built alone, so that a stray parenthesis cannot close the group that anchors it.
        let in_go = re2::translate(expression).and_then(|translated| {
            build(&translated, true, false)?;
            build(&anchor(&translated), true, ignore_case)
        });
        let in_rust = || as_rust_reads(&anchor(expression), ignore_case);
        Ok(match in_go {
            Ok(found) if purpose == Purpose::Restrict => Self::Expression(found, in_rust().ok()),
            Ok(found) => Self::Expression(found, None),
            Err(why) => {
                let found = as_rust_reads(expression, false).and_then(|_| in_rust());
                Self::Expression(found.map_err(|_| why)?, None)
            }
        })
    }
}

/// The expression for which Tyk takes a pattern with `{name}` and `*`.
pub fn expand(text: &str) -> String {
    let named = VARIABLE.as_ref().map_or(text.into(), |found| found.replace_all(text, "${1}[^/]+"));
    named.replace("/*/", "/[^/]+/").replace("/*", "/.*")
}

/// For every expression in a Tyk file. It is read as Go reads it or, if Go would refuse it, as the
/// `regex` crate does.
pub fn compile(expression: &str, ignore_case: bool) -> Result<Regex, String> {
    re2::translate(expression)
        .and_then(|translated| build(&translated, true, ignore_case))
        .or_else(|why| as_rust_reads(expression, ignore_case).map_err(|_| why))
}

/// In Unicode mode only if it cannot do without, so that `\d` and `\w` are ASCII.
fn as_rust_reads(expression: &str, ignore_case: bool) -> Result<Regex, String> {
    build(expression, !expression.is_ascii(), ignore_case)
        .or_else(|_| build(expression, true, ignore_case))
}

fn build(expression: &str, unicode: bool, ignore_case: bool) -> Result<Regex, String> {
    let built =
        RegexBuilder::new(expression).unicode(unicode).case_insensitive(ignore_case).build();
    built.map_err(|error| {
        let message = error.to_string();
        message.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
    })
}
