//! Why an operation failed, in parts that each surface words for its own readers.

use std::fmt;

use super::Permission;
use crate::model::Invalid;
use crate::store::StoreError;

pub type Result<T> = std::result::Result<T, OpError>;

/// It displays as `field: message; hint`.
#[derive(Debug)]
pub struct OpError {
    pub code: OpErrorCode,
    /// The dotted path of the input that is at fault.
    pub field: Option<String>,
    /// The cause, and the fix if that is the same on every surface.
    pub message: String,
    /// A command that helps. The console leaves it out.
    pub hint: Option<&'static str>,
}

#[derive(Debug)]
pub enum OpErrorCode {
    /// The value of `field` cannot be accepted.
    Invalid,
    /// The actor lacks this permission.
    Forbidden(Permission),
    NotFound,
    /// The request is well formed, but the records do not allow it.
    Conflict,
    /// The database failed. A change may have been stored all the same.
    Store(Box<StoreError>),
}

impl OpError {
    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(OpErrorCode::NotFound, message)
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new(OpErrorCode::Conflict, message)
    }

    pub(super) fn forbidden(permission: Permission) -> Self {
        let message = if permission.is_server_wide() {
            "This needs an administrator of the whole server."
        } else {
            "You do not have the permission for this."
        };
        Self::new(OpErrorCode::Forbidden(permission), message)
    }

    pub(super) fn with_hint(self, hint: &'static str) -> Self {
        Self { hint: Some(hint), ..self }
    }

    pub fn is_store_failure(&self) -> bool {
        matches!(self.code, OpErrorCode::Store(_))
    }

    /// The field at fault and its problem, without the hint.
    pub fn as_invalid(&self) -> Option<Invalid> {
        self.field.as_ref().map(|field| Invalid::new(field, &self.message))
    }

    /// `field: message`.
    pub fn without_hint(&self) -> String {
        match &self.field {
            Some(field) => format!("{field}: {}", self.message),
            None => self.message.clone(),
        }
    }

    fn new(code: OpErrorCode, message: impl Into<String>) -> Self {
        Self { code, field: None, message: message.into(), hint: None }
    }
}

impl fmt::Display for OpError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.without_hint())?;
        match self.hint {
            Some(hint) => write!(formatter, "; {hint}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for OpError {}

impl From<Invalid> for OpError {
    fn from(invalid: Invalid) -> Self {
        Self { field: Some(invalid.field), ..Self::new(OpErrorCode::Invalid, invalid.problem) }
    }
}

impl From<StoreError> for OpError {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        Self::new(OpErrorCode::Store(Box::new(error)), message)
    }
}

pub(super) fn refuse<T>(reason: String) -> Result<T> {
    Err(OpError::conflict(reason))
}

pub(super) fn missing<T>(what: String) -> Result<T> {
    Err(OpError::not_found(what))
}
