//! How changes to definitions and policies reach the audit log, which lives above the gateway.

use std::net::IpAddr;
use std::pin::Pin;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub type AuditError = Box<dyn std::error::Error + Send + Sync>;

/// Implemented by a process that has a database.
pub trait AuditLog: Send + Sync {
    fn record<'a>(
        &'a self,
        change: &'a AuditedChange,
    ) -> Pin<Box<dyn Future<Output = Result<(), AuditError>> + Send + 'a>>;
}

/// A change that has been written.
pub struct AuditedChange {
    pub kind: DocumentKind,
    pub action: ChangeAction,
    pub id: String,
    pub author: Author,
    /// The document's design, which holds no secret. `None` where there is no document.
    pub before: Option<Value>,
    pub after: Option<Value>,
}

/// Who makes a change.
#[derive(Clone)]
pub struct Author {
    pub name: String,
    pub address: Option<IpAddr>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DocumentKind {
    Api,
    Policy,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ChangeAction {
    Added,
    Changed,
    Deleted,
}

impl DocumentKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Api => "API",
            Self::Policy => "policy",
        }
    }
}

impl ChangeAction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Changed => "changed",
            Self::Deleted => "deleted",
        }
    }
}
