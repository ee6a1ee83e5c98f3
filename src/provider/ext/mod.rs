//! One file per extension, which owns its parsing and its checks.

pub mod claims_parameter;
pub mod id_token_hint;
pub mod pkce;
pub mod request_object;
