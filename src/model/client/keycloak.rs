//! What a client gets unasked at a provider that is compatible with Keycloak.

use super::Client;
use crate::base::Digest;
use crate::model::{ProviderSettings, ServiceAccount};
use crate::oauth::GrantType;

impl Client {
    /// Fills in what its settings leave open. `derived` is its own, and the same on every node.
    pub fn take_keycloak_defaults(&mut self, derived: Digest) {
        // A stranger's app gets a person's roles only where the operator has allowed that scope.
        if self.metadata.default_scopes.is_empty() && !self.is_self_registered() {
            let metadata = &mut self.metadata;
            let personal = metadata.scope.filtered(|name| matches!(name, "profile" | "email"));
            metadata.implied_scopes = personal.union(&"roles acr".into());
            metadata.scope = metadata.scope.union(&metadata.implied_scopes);
        }
        if self.metadata.may_use(GrantType::ClientCredentials) {
            let username = format!("{}{}", ServiceAccount::NAME_PREFIX, self.id().to_lowercase());
            let account = self.metadata.service_account.get_or_insert_default();
            account.username.get_or_insert(username);
            account.id.get_or_insert_with(|| {
                let bytes = derived.as_bytes().first_chunk().copied().unwrap_or_default();
                uuid::Builder::from_random_bytes(bytes).into_uuid().to_string()
            });
        }
    }

    /// The `sub` of the tokens that it gets for itself, where that is not its id.
    pub fn service_subject(&self, settings: &ProviderSettings) -> Option<&str> {
        let account = self.metadata.service_account.as_ref();
        account.filter(|_| settings.keycloak_compatible)?.id.as_deref()
    }
}
