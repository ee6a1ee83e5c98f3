//! The requests that one of a definition's rules is about.

use std::fmt;

use http::Method;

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
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method.as_deref().unwrap_or("*"), self.pattern.text)
    }
}
