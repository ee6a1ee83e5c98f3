//! Passkeys and security keys.

use serde_json::Value;

use super::super::reader::Field;
use super::super::realm::Realm;
use super::inner;
use crate::base::{Timestamp, base64url};
use crate::model::{Passkey, PasskeyKind, is_rp_id_for};
use crate::signin::{CredentialRecord, PasskeySite};

/// The error says why it cannot be carried over.
pub(super) fn read(
    credential: Field<'_>,
    kind: PasskeyKind,
    user_id: Option<&str>,
    realm: &Realm<'_>,
) -> Result<Passkey, String> {
    const DAMAGED: &str = "its credentialData is missing or damaged";
    let user_id =
        user_id.ok_or("its user has no id in the file, and the passkey knows them by that")?;
    let data = inner(credential, "credentialData");
    let bytes = |name: &str| data.get(name).and_then(Value::as_str).and_then(decode).ok_or(DAMAGED);
    let counter = data.get("counter").map_or(Some(0), Value::as_u64);
    let record = CredentialRecord {
        id: bytes("credentialId")?,
        public_key: bytes("credentialPublicKey")?,
        counter: counter.and_then(|counter| u32::try_from(counter).ok()).ok_or(DAMAGED)?,
        user_handle: user_id.as_bytes().to_vec(),
        rp_id: rp_id(kind, realm).ok_or(
            "it is bound to Keycloak's host name, and this provider's issuer has none; give it Keycloak's issuer",
        )?,
    };
    let label = credential.get("userLabel").text().unwrap_or_default();
    let label: String = label.chars().take(Passkey::LONGEST_NAME).collect();
    let name = Passkey::checked_name(&label).unwrap_or("Keycloak").to_owned();
    let now = realm.context.now;
    let created_at = credential.get("createdDate").number();
    let created_at = created_at.map_or(now, |millis| Timestamp((millis / 1000).max(0)).min(now));
    record.into_passkey(user_id, name, kind, created_at).map_err(|error| error.to_string())
}

/// What the operator has to do before a browser offers the passkey to this provider, if anything.
pub(super) fn why_unusable(passkey: &Passkey, realm: &Realm<'_>) -> Option<String> {
    let (issuer, rp_id) = (&realm.context.issuer, &passkey.host);
    match PasskeySite::at(issuer, &realm.context.settings) {
        Some(site) if site.host == *rp_id => None,
        _ if is_rp_id_for(rp_id, issuer) => {
            Some(format!("set accounts.passkey_domain = {rp_id:?}"))
        }
        _ => Some("give the provider an issuer on that host".into()),
    }
}

/// The realm's policy names it, or else it is Keycloak's host name. Most exports do not have that,
/// but a provider that takes Keycloak's place has the same.
fn rp_id(kind: PasskeyKind, realm: &Realm<'_>) -> Option<String> {
    let policy = match kind {
        PasskeyKind::ImportedSecondFactor => "webAuthnPolicyRpId",
        _ => "webAuthnPolicyPasswordlessRpId",
    };
    let frontend = || realm.root.get("attributes").get("frontendUrl").peek().as_str();
    let domain = |url: &str| Some(url::Url::parse(url).ok()?.domain()?.to_owned());
    let named = realm.root.get(policy).text().map(|id| id.trim().to_lowercase());
    named.or_else(|| domain(frontend()?)).or_else(|| domain(realm.context.issuer.origin()))
}

/// The id is in Base64, and the key in base64url.
fn decode(text: &str) -> Option<Vec<u8>> {
    base64url::decode(text.trim_end_matches('=').replace('+', "-").replace('/', "_"))
}
