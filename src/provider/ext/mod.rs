//! One file per extension, which owns its parsing and its checks.

pub mod claims_parameter;
pub mod client_document;
pub mod definition_feed;
pub mod device;
pub mod dpop;
pub mod id_token_hint;
pub mod par;
pub mod pkce;
pub mod request_object;
pub mod resource;
pub mod revocation_feed;
pub mod token_exchange;
