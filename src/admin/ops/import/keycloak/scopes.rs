//! A realm's client scopes.

use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::model::ScopeDefinition;

pub(super) fn read(_realm: &Realm<'_>, _diagnostics: &mut Diagnostics) -> Vec<ScopeDefinition> {
    Vec::new()
}
