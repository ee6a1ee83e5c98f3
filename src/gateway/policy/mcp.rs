//! What policies say about the messages to one MCP server.

use std::collections::HashMap;
use std::sync::Arc;

use super::rights::{Limit, Policy, Rate, Right};
use crate::gateway::process::settings::Semantics;
use crate::gateway::request::denial::{Denial, NOT_AVAILABLE};
use crate::gateway::request::mcp::{Message, NameLists, NamePattern};

#[derive(Debug, Default)]
pub struct McpRights {
    pub lists: Arc<NameLists>,
    pub rates: Vec<MessageRate>,
}

/// Each caller's rate for a method, tool, resource or prompt.
#[derive(Clone, Debug)]
pub struct MessageRate {
    pub pattern: NamePattern,
    pub rate: Limit<Rate>,
    /// Under the documented semantics, the policy that a merge took the rate from.
    pub owner: String,
}

impl McpRights {
    /// `None` if it restricts nothing, so that no message needs to be read.
    pub fn new(lists: NameLists, rates: Vec<MessageRate>) -> Option<Box<Self>> {
        let restricts = !lists.is_empty() || !rates.is_empty();
        restricts.then(|| Box::new(Self { lists: Arc::new(lists), rates }))
    }

    /// As in Tyk, allow lists are joined, and so are block lists: a policy without a list lifts
    /// no other's. Of several rates for one name, the most generous holds.
    pub(super) fn merge(
        granting: &[(&Policy, &Right)],
        limiting: &[(&Policy, &Right)],
        semantics: Semantics,
    ) -> Option<Box<Self>> {
        let mut lists = NameLists::default();
        for own in granting.iter().filter_map(|(_, right)| right.mcp.as_deref()) {
            lists.allowed.extend_from_slice(&own.lists.allowed);
            lists.blocked.extend_from_slice(&own.lists.blocked);
        }
        let mut rates = Vec::<MessageRate>::new();
        let mut indexes = HashMap::new();
        for (policy, right) in limiting {
            let owner = if semantics == Semantics::Documented { policy.id.as_str() } else { "" };
            for rule in right.mcp.iter().flat_map(|own| &own.rates) {
                let name = (rule.pattern.kind.word(), &rule.pattern.text);
                let index = *indexes.entry(name).or_insert(rates.len());
                let new = MessageRate { owner: owner.into(), ..rule.clone() };
                match rates.get_mut(index) {
                    Some(old) if (new.rate, &old.owner) > (old.rate, &new.owner) => *old = new,
                    Some(_) => {}
                    None => rates.push(new),
                }
            }
        }
        Self::new(lists, rates)
    }

    pub fn permit(&self, message: &Message) -> Result<(), Denial> {
        for name in message.names() {
            let rule = match self.lists.block_of(name) {
                Some(block) => format!("a policy blocks {name} by {:?}", block.text),
                None if self.lists.leaves_out(name) => format!("no policy allows {name}"),
                None => continue,
            };
            // The console shows the text, and a URI's query may hold a secret.
            let shown = name.text.split(['?', '#']).next().unwrap_or_default();
            let text = format!("{} '{shown}' is not available", name.kind.word());
            return Err(NOT_AVAILABLE.because(rule).saying(&text));
        }
        Ok(())
    }
}
