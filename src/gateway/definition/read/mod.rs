//! Parses Tyk's formats into specs. Reading needs no settings, and resolves no reference.

mod access;
mod cache;
mod classic;
mod classic_auth;
mod cursor;
mod error_overrides;
mod mcp;
mod mocks;
mod oas;
mod oas_auth;
mod oas_security;
mod policy;
mod resource_metadata;
mod rewrites;
mod scopes;
mod shared;
mod tracking;
mod unsupported;
mod upstream;
mod upstream_credentials;
mod validation;

use self::cursor::Reader;
use super::documents::Document;
use super::spec::{ApiSpec, ClassicHalfSpec, Diagnostics, OverrideSpec, PolicySpec};

/// Even a faulty or inactive definition gives a spec, so that the console can show it.
pub fn api(document: &Document) -> ApiSpec {
    let reader = Reader::new(document);
    if document.is_oas() { oas::read(&reader.root()) } else { classic::read(&reader.root()) }
}

pub fn classic_half(document: &Document) -> ClassicHalfSpec {
    classic::read_half(&Reader::new(document).root())
}

pub fn policy(document: &Document) -> PolicySpec {
    policy::read(&Reader::new(document).root(), &document.id)
}

/// The `error_overrides` of the gateway's settings.
pub fn shared_overrides(document: &Document) -> (Vec<OverrideSpec>, Diagnostics) {
    let reader = Reader::new(document);
    let root = reader.root();
    let rules = error_overrides::classic(&root);
    unsupported::report(&root, &unsupported::CLASSIC);
    (rules, root.take_diagnostics())
}
