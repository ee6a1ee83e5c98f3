//! Lists of the methods, tools, resources and prompts that are allowed or blocked.

use regex::bytes::Regex;

use super::name::{Kind, Name};
use crate::gateway::request::pattern;

/// Matches whole names of one kind.
#[derive(Clone, Debug)]
pub struct NamePattern {
    pub kind: Kind,
    /// As the file has it.
    pub text: String,
    expression: Regex,
    restricts: bool,
}

/// A block wins. A kind with an allowed name has no other.
#[derive(Debug, Default)]
pub struct NameLists {
    pub allowed: Vec<NamePattern>,
    pub blocked: Vec<NamePattern>,
}

impl NamePattern {
    /// One that `restricts` also matches whatever a server may take for the same name.
    pub fn new(kind: Kind, text: &str, expression: &str, restricts: bool) -> Result<Self, String> {
        // Alone, so that a stray parenthesis cannot close the group that anchors it.
        pattern::compile(expression, false)?;
        let expression = pattern::compile(&format!("^(?:{expression})$"), restricts)?;
        Ok(Self { kind, text: text.to_owned(), expression, restricts })
    }

    pub fn matches(&self, name: &Name) -> bool {
        if name.kind != self.kind {
            return false;
        }
        let Some(others) = name.other_readings() else { return self.restricts };
        let is_match = |text: &String| self.expression.is_match(text.as_bytes());
        is_match(&name.text) || (self.restricts && others.iter().any(is_match))
    }
}

impl NameLists {
    pub fn is_empty(&self) -> bool {
        self.allowed.is_empty() && self.blocked.is_empty()
    }

    pub fn has_kind(&self, kind: Kind) -> bool {
        self.allowed.iter().chain(&self.blocked).any(|pattern| pattern.kind == kind)
    }

    pub fn block_of(&self, name: &Name) -> Option<&NamePattern> {
        self.blocked.iter().find(|pattern| pattern.matches(name))
    }

    /// Whether its kind has an allow list, and that lacks it.
    pub fn leaves_out(&self, name: &Name) -> bool {
        self.allowed.iter().any(|pattern| pattern.kind == name.kind)
            && !self.allowed.iter().any(|pattern| pattern.matches(name))
    }

    pub fn allows(&self, name: &Name) -> bool {
        self.block_of(name).is_none() && !self.leaves_out(name)
    }
}
