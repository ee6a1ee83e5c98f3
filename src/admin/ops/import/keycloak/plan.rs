//! What a realm brings besides its users and clients.

use super::identity_providers::Upstreams;
use super::keys::Keys;
use crate::model::ScopeDefinition;

#[derive(Default)]
pub(in crate::admin::ops::import) struct RealmPlan {
    pub name: String,
    pub scopes: Vec<ScopeDefinition>,
    pub keys: Keys,
    pub upstreams: Upstreams,
}
