//! The URL that a rewrite's pattern is tried on, and what its groups captured there.

use std::ops::Range;

use regex::bytes::Regex;

use crate::gateway::request::denial::Denial;
use crate::gateway::request::{NormalPath, RequestContext};

pub struct Subject {
    /// The path, then `?` and the query if there is one.
    text: Vec<u8>,
    path_length: usize,
    /// Whether the path is without its escapes.
    pub is_decoded: bool,
    groups: Vec<Option<Range<usize>>>,
}

/// A group's text, by the part of the URL that it came from.
#[derive(Default)]
pub struct Captured<'a> {
    pub path: &'a [u8],
    /// Text within one parameter, if the group starts in the query.
    pub value: &'a [u8],
    /// Whether `value` starts where its parameter does.
    pub starts_parameter: bool,
    /// The parameters that follow the path or the value.
    pub parameters: &'a [u8],
}

impl Subject {
    /// As in Tyk, the decoded path is tried if the encoded one does not match.
    pub fn matching(
        pattern: &Regex,
        cx: &RequestContext<'_>,
        query: &str,
    ) -> Result<Option<Self>, Denial> {
        // The caller's own spelling of an escape must not decide which rule applies.
        let path = NormalPath::keeping_empty_segments(cx.path.encoded(), true)?;
        let attempt = |path: &str, is_decoded| {
            let mark = if query.is_empty() { "" } else { "?" };
            let text = [path, mark, query].concat().into_bytes();
            let groups = pattern.captures(&text)?.iter().map(|it| Some(it?.range())).collect();
            Some(Self { text, path_length: path.len(), is_decoded, groups })
        };
        Ok(attempt(path.encoded(), false).or_else(|| attempt(path.decoded(), true)))
    }

    /// Empty for a group that took no part in the match.
    pub fn group(&self, number: usize) -> Captured<'_> {
        let Some(Some(Range { start, end })) = self.groups.get(number).cloned() else {
            return Captured::default();
        };
        let part = |range: Range<usize>| self.text.get(range).unwrap_or_default();
        let query_start = self.path_length + 1;
        if start < query_start {
            return Captured {
                path: part(start..end.min(self.path_length)),
                parameters: part(query_start..end),
                ..Captured::default()
            };
        }
        let mut pieces = part(start..end).splitn(2, |&byte| byte == b'&');
        Captured {
            path: &[],
            value: pieces.next().unwrap_or_default(),
            starts_parameter: start == query_start || part(start - 1..start) == b"&",
            parameters: pieces.next().unwrap_or_default(),
        }
    }
}
