//! Parses Tyk's formats into specs. Reading needs no settings, and resolves no reference.

mod classic;
mod classic_auth;
mod cursor;
mod oas;
mod oas_auth;
mod policy;
mod shared;
mod unsupported;

use self::cursor::Reader;
use super::documents::Document;
use super::spec::{ApiSpec, ClassicHalfSpec, PolicySpec};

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
