//! Tyk's path patterns: RE2 expressions with `{name}` and `*`, anchored by what the rule is for.

use std::sync::LazyLock;

use regex::bytes::{Regex, RegexBuilder};

use super::path::{RoutedPath, lenient_reading, without_segment_parameters};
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
    Literal {
        at_start: bool,
        at_end: bool,
    },
    Expression(Regex),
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
            // Alone, so that a stray parenthesis cannot close the group that anchors it.
            compile(&expression, false)?;
            let start = match (at_start, text.starts_with('/')) {
                (true, true) => "^",
                (true, false) => "^/?",
                (false, _) => "",
            };
            let end = if at_end { "$" } else { "" };
            // Tyk anchors only the outer ends of `a|b`. That is wider, which suits a restriction.
            let (open, close) = if purpose == Purpose::Restrict { ("", "") } else { ("(?:", ")") };
            let anchored = format!("{start}{open}{expression}{close}{end}");
            Matcher::Expression(compile(&anchored, ignore_case)?)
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
            Matcher::Expression(ref expression) => expression.is_match(path.as_bytes()),
        }
    }
}

fn expand(text: &str) -> String {
    let named = VARIABLE.as_ref().map_or(text.into(), |found| found.replace_all(text, "${1}[^/]+"));
    named.replace("/*/", "/[^/]+/").replace("/*", "/.*")
}

/// RE2's `\d` and `\w` are ASCII, so Unicode mode is only for what cannot do without it.
pub fn compile(expression: &str, ignore_case: bool) -> Result<Regex, String> {
    let build = |unicode| {
        RegexBuilder::new(expression).unicode(unicode).case_insensitive(ignore_case).build()
    };
    build(!expression.is_ascii()).or_else(|_| build(true)).map_err(|error| {
        let message = error.to_string();
        message.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
    })
}
