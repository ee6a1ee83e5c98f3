//! A realm's identity providers.

use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::entry::UserEntry;
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::{Permit, Result};
use crate::model::Link;
use crate::store::Tx;

#[derive(Default)]
pub(in crate::admin::ops::import) struct Upstreams {}

pub(super) fn read(_realm: &Realm<'_>, _diagnostics: &mut Diagnostics) -> Upstreams {
    Upstreams::default()
}

/// The user's accounts at the realm's identity providers.
pub(super) fn read_links(
    user: Field<'_>,
    entry: &mut UserEntry,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) {
    for identity in user.get("federatedIdentities").items() {
        let alias = identity.get("identityProvider").text().unwrap_or_default();
        let subject = identity.get("userId").text().unwrap_or_default();
        match issuer_of(&alias, realm) {
            Some(issuer) => entry.links.push(Link { issuer, claim: "sub".into(), subject }),
            None => {
                let note = format!(
                    "Links to {alias:?} were left out, as no OpenID Connect issuer is known for it"
                );
                diagnostics.note(&note, &entry.username);
            }
        }
    }
}

/// The issuer whose `sub` Keycloak has stored for the identity provider `alias`.
fn issuer_of(alias: &str, realm: &Realm<'_>) -> Option<String> {
    let namesake = || {
        let upstream = realm.context.upstreams.iter().find(|upstream| upstream.id() == alias)?;
        (upstream.settings.claim_names.subject == "sub").then(|| upstream.issuer.as_str().into())
    };
    let mut providers = realm.root.get("identityProviders").items();
    let Some(provider) = providers.find(|it| it.get("alias").text().as_deref() == Some(alias))
    else {
        return namesake();
    };
    match provider.get("providerId").text()?.as_str() {
        "oidc" | "keycloak-oidc" => provider.get("config").get("issuer").text().or_else(namesake),
        "google" => Some("https://accounts.google.com".into()),
        _ => None,
    }
}

impl Upstreams {
    /// Runs in the import's last transaction, which a dry run rolls back. A second run changes nothing.
    pub async fn write(
        &self,
        _permit: &Permit<'_>,
        _tx: &mut Tx,
        _diagnostics: &mut Diagnostics,
    ) -> Result<()> {
        Ok(())
    }
}
