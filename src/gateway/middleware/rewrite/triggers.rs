//! The conditions under which a rewrite takes another target.

use std::borrow::Cow;
use std::collections::HashMap;

use http::HeaderName;
use regex::bytes::{Captures, Regex};

use super::target::RewriteTarget;
use crate::gateway::middleware::Environment;
use crate::gateway::request::denial::Denial;
use crate::gateway::request::template::Part;
use crate::gateway::request::{Capability, RequestContext, query};

/// Of one condition. Later matches still count, but give no variable.
const MOST_CAPTURED_MATCHES: usize = 16;

#[derive(Debug)]
pub struct Trigger {
    /// Whether one condition is enough.
    pub is_any: bool,
    /// The one about the body is last, so that it is read only if it decides.
    pub conditions: Vec<Condition>,
    pub target: RewriteTarget,
}

#[derive(Debug)]
pub struct Condition {
    pub input: Input,
    pub pattern: Regex,
    /// It then holds for a value that does not match. It never holds without a value.
    pub is_negated: bool,
    /// The start of its variables' names in lower case, such as `trigger-0-x-team`.
    pub variable: String,
    /// Whether a target uses one of them.
    pub is_captured: bool,
}

#[derive(Debug)]
pub enum Input {
    Header(HeaderName),
    Parameter(String),
    PathSegment,
    Variable(Part),
    Body,
}

/// What conditions matched, by the name of the variable in lower case.
pub type TriggerCaptures = HashMap<String, Vec<u8>>;

/// With its number. Where the listener has no body, a condition on it fails, unless `needs_body`.
pub async fn first_fired<'t>(
    triggers: &'t [Trigger],
    cx: &mut RequestContext<'_>,
    env: &Environment<'_>,
    query: &str,
    needs_body: bool,
) -> Result<(Option<(usize, &'t Trigger)>, TriggerCaptures), Denial> {
    let mut captures = TriggerCaptures::new();
    for (number, trigger) in triggers.iter().enumerate() {
        let mut fires = !trigger.is_any;
        for condition in &trigger.conditions {
            let is_decided = fires == trigger.is_any;
            let holds = match condition.input {
                Input::Body if is_decided => break,
                Input::Body if !needs_body && !cx.listener.can(Capability::RequestBody) => false,
                Input::Body => {
                    let body = cx.read_body(env.bodies).await?;
                    condition.holds_for_body(&body, &mut captures)
                }
                _ => condition.holds(cx, query, &mut captures),
            };
            fires = if trigger.is_any { fires || holds } else { fires && holds };
        }
        if fires {
            return Ok((Some((number, trigger)), captures));
        }
    }
    Ok((None, captures))
}

impl Condition {
    fn holds(&self, cx: &RequestContext<'_>, query: &str, all: &mut TriggerCaptures) -> bool {
        let mut matches = 0;
        for (position, value) in self.values(cx, query).iter().enumerate() {
            let found = self.pattern.captures(value.as_bytes());
            if found.is_some() == self.is_negated {
                continue;
            }
            let index = match self.input {
                Input::Variable(_) => None,
                Input::PathSegment => Some(matches),
                _ => Some(position),
            };
            if let Some(found) = found.filter(|_| matches < MOST_CAPTURED_MATCHES) {
                self.keep(index, &found, all);
            }
            matches += 1;
        }
        matches > 0
    }

    fn holds_for_body(&self, body: &[u8], all: &mut TriggerCaptures) -> bool {
        if self.is_captured && !self.is_negated {
            let matches = self.pattern.captures_iter(body).take(MOST_CAPTURED_MATCHES);
            for (index, found) in matches.enumerate() {
                if index == 0 {
                    all.insert(self.variable.clone(), group(&found, 0));
                }
                self.keep(Some(index), &found, all);
            }
        }
        self.pattern.is_match(body) != self.is_negated
    }

    fn values<'v>(&self, cx: &'v RequestContext<'_>, query: &'v str) -> Vec<Cow<'v, str>> {
        match &self.input {
            Input::Header(name) => {
                let lines = cx.request_edits.lines_for_upstream(&cx.head.headers, name);
                lines.into_iter().map(|line| String::from_utf8_lossy(line.as_bytes())).collect()
            }
            Input::Parameter(name) => query::values(Some(query), name).collect(),
            Input::PathSegment => cx.path.decoded().split('/').map(Cow::from).collect(),
            Input::Variable(variable) => variable.variable(cx).into_iter().collect(),
            Input::Body => Vec::new(),
        }
    }

    /// Tyk's names: the match, and then each group from 0.
    fn keep(&self, index: Option<usize>, found: &Captures<'_>, all: &mut TriggerCaptures) {
        if !self.is_captured {
            return;
        }
        let name = match index {
            Some(index) => format!("{}-{index}", self.variable),
            None => self.variable.clone(),
        };
        for number in 1..found.len() {
            all.insert(format!("{name}-{}", number - 1), group(found, number));
        }
        all.insert(name, group(found, 0));
    }
}

fn group(found: &Captures<'_>, number: usize) -> Vec<u8> {
    found.get(number).map_or_else(Vec::new, |text| text.as_bytes().to_vec())
}
