//! The requests that one of a definition's rules is about.

use std::fmt;

use http::Method;

use super::detour::PLACEHOLDER;
use super::path::RoutedPath;
use super::pattern::Pattern;

/// Requests of one method, or of any, whose path matches a pattern.
#[derive(Debug)]
pub struct Endpoint {
    pub method: Option<String>,
    pub pattern: Pattern,
}

impl Endpoint {
    pub fn matches(&self, method: &Method, path: &RoutedPath<'_>) -> bool {
        // Servers answer HEAD by running GET, so a restriction on GET also holds for HEAD.
        let counts_as_get = method == Method::HEAD && self.pattern.restricts();
        let has_method = |ours: &str| ours == method.as_str() || (counts_as_get && ours == "GET");
        self.method.as_deref().is_none_or(has_method) && self.pattern.matches(path)
    }

    /// Whether it matches a rewritten path whatever text the caller puts into its `outline`.
    pub fn matches_outline(&self, method: &Method, outline: &RoutedPath<'_>) -> bool {
        let is_all_callers = outline.stripped.contains(PLACEHOLDER)
            && outline.stripped.trim_matches(['/', PLACEHOLDER]).is_empty();
        if is_all_callers || !self.matches(method, outline) {
            return false;
        }
        // A class such as `[^p]` or `\D` takes the placeholder too, and is no wildcard.
        let has_class = self.pattern.text.contains(['[', '\\']);
        let takes = |letter: char| {
            let fill = |path: &str| path.replace(PLACEHOLDER, &letter.to_string()).into();
            let path = RoutedPath { full: fill(&outline.full), stripped: fill(&outline.stripped) };
            self.matches(method, &path)
        };
        !has_class || ('a'..='z').chain('0'..='9').all(takes)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method.as_deref().unwrap_or("*"), self.pattern.text)
    }
}
