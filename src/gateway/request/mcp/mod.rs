//! The JSON-RPC message that a request to an MCP server carries, and the names in it.

mod lists;
mod message;
mod name;
pub mod outline;

use std::sync::Arc;

use serde_json::Value;

pub use self::lists::{NameLists, NamePattern};
pub use self::message::Message;
pub use self::name::{Kind, Name};
use super::capabilities::{Capability, Requirement};

pub const MESSAGE_RULES: Requirement = Requirement {
    feature: "rules for MCP messages",
    needs: &[Capability::RequestBody, Capability::Response],
    is_protection: true,
};

/// What is known of a request to an MCP server.
#[derive(Default)]
pub struct Exchange {
    /// The message's id, or `null`. `None` for a request without a body, such as the GET that
    /// opens a stream. Only a request that has one is refused with a JSON-RPC error.
    pub id: Option<Value>,
    pub message: Message,
    /// The definition's lists and the caller's. An answer shows only what all of them allow.
    pub lists: Vec<Arc<NameLists>>,
}
