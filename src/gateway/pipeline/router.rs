//! Finds the API with the longest listen path, in time that depends on the path and not on their number.

use std::collections::BTreeMap;

use regex::bytes::Regex;

use crate::gateway::request::pattern::compile;

/// A trie of listen paths, byte by byte. Each leads to a number that its owner chose.
#[derive(Debug)]
pub struct Router {
    nodes: Vec<Node>,
    /// Whether a listen path must end where a segment does.
    strict: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    pub api: usize,
    /// How much of the path the listen path took.
    pub length: usize,
}

#[derive(Debug, Default)]
struct Node {
    bytes: Vec<(u8, usize)>,
    /// `{name}` or `{name:expression}`, which takes the rest of a segment.
    variables: Vec<(Option<Regex>, usize)>,
    /// The API for any domain whose listen path ends here.
    api: Option<usize>,
    /// Those for one domain, by its name in lower case.
    by_domain: BTreeMap<String, usize>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Unroutable {
    TakenBy(usize),
    Malformed(String),
}

/// An API for the request's own domain comes first, then the one with the most literal text.
type Rank = (bool, usize, usize);

impl Router {
    pub fn new(strict: bool) -> Self {
        Self { nodes: vec![Node::default()], strict }
    }

    pub fn insert(
        &mut self,
        domain: Option<&str>,
        listen_path: &str,
        api: usize,
    ) -> Result<(), Unroutable> {
        let mut at = 0;
        for (number, segment) in listen_path.split('/').enumerate() {
            let (literal, variable) = split_variable(segment)?;
            for byte in (number > 0).then_some(b'/').into_iter().chain(literal.bytes()) {
                at = self.child(at, |node| &mut node.bytes, byte, |a, b| a == b);
            }
            if let Some(constraint) = variable {
                let text = |found: &Option<Regex>| found.as_ref().map(Regex::to_string);
                at = self.child(
                    at,
                    |node| &mut node.variables,
                    constraint,
                    |a, b| text(a) == text(b),
                );
            }
        }
        let Some(node) = self.nodes.get_mut(at) else { return Ok(()) };
        let owner = match domain {
            Some(name) => *node.by_domain.entry(name.to_ascii_lowercase()).or_insert(api),
            None => *node.api.get_or_insert(api),
        };
        if owner == api { Ok(()) } else { Err(Unroutable::TakenBy(owner)) }
    }

    /// `host` is asked only if an API on the way has a domain.
    pub fn find<'h>(&self, path: &str, host: &impl Fn() -> Option<&'h str>) -> Option<Route> {
        self.walk(0, path.as_bytes(), 0, 0, host).map(|(_, route)| route)
    }

    fn walk<'h>(
        &self,
        mut at: usize,
        path: &[u8],
        mut length: usize,
        mut literal: usize,
        host: &impl Fn() -> Option<&'h str>,
    ) -> Option<(Rank, Route)> {
        let mut best: Option<(Rank, Route)> = None;
        let mut consider = |found: Option<(Rank, Route)>| {
            if found.map(|(rank, _)| rank) > best.map(|(rank, _)| rank) {
                best = found;
            }
        };
        while let Some((node, (taken, rest))) =
            self.nodes.get(at).zip(path.split_at_checked(length))
        {
            if let Some((has_domain, api)) = node.api_for(host) {
                let at_boundary = taken.ends_with(b"/") || rest.first().is_none_or(|&b| b == b'/');
                if at_boundary || !self.strict {
                    consider(Some(((has_domain, literal, length), Route { api, length })));
                }
            }
            for (constraint, next) in &node.variables {
                let value = rest.split(|&byte| byte == b'/').next().unwrap_or_default();
                if !value.is_empty() && constraint.as_ref().is_none_or(|rule| rule.is_match(value))
                {
                    consider(self.walk(*next, path, length + value.len(), literal, host));
                }
            }
            let Some(&(_, next)) = node.bytes.iter().find(|(byte, _)| Some(byte) == rest.first())
            else {
                break;
            };
            at = next;
            length += 1;
            literal += 1;
        }
        best
    }

    /// The node that `label` leads to from `at`, made if need be.
    fn child<T>(
        &mut self,
        at: usize,
        edges: impl Fn(&mut Node) -> &mut Vec<(T, usize)>,
        label: T,
        is_same: impl Fn(&T, &T) -> bool,
    ) -> usize {
        let fresh = self.nodes.len();
        if let Some(edges) = self.nodes.get_mut(at).map(edges) {
            if let Some(&(_, next)) = edges.iter().find(|(found, _)| is_same(found, &label)) {
                return next;
            }
            edges.push((label, fresh));
        }
        self.nodes.push(Node::default());
        fresh
    }
}

impl Node {
    /// The API whose listen path ends here, and whether it is the host's own.
    fn api_for<'h>(&self, host: &impl Fn() -> Option<&'h str>) -> Option<(bool, usize)> {
        if !self.by_domain.is_empty()
            && let Some(&api) =
                host().and_then(|host| self.by_domain.get(&host.to_ascii_lowercase()))
        {
            return Some((true, api));
        }
        self.api.map(|api| (false, api))
    }
}

fn split_variable(segment: &str) -> Result<(&str, Option<Option<Regex>>), Unroutable> {
    let Some((literal, variable)) = segment.split_once('{') else { return Ok((segment, None)) };
    let malformed = || Unroutable::Malformed("a {variable} must be the end of its segment".into());
    let variable = variable.strip_suffix('}').ok_or_else(malformed)?;
    match variable.split_once(':') {
        None if variable.contains(['{', '}']) => Err(malformed()),
        None => Ok((literal, Some(None))),
        Some((_, rule)) => compile(&format!("^(?:{rule})$"), false)
            .map(|rule| (literal, Some(Some(rule))))
            .map_err(Unroutable::Malformed),
    }
}
