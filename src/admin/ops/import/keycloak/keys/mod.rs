//! Reads a realm's signing keys.

mod write;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use zeroize::Zeroizing;

use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::base::{Digest, Seconds, Secret, wire_names};
use crate::jose::{Alg, ImportedKey, Jwk, PrivateKey, Signer};
use crate::model::KeySchedule;

wire_names!(
    /// What becomes of a realm's signing keys.
    SigningKeys { Publish = "publish", Sign = "sign", Skip = "skip" }
);

/// What Keycloak's own key providers have. Any other setting is reported.
const KEY_SETTINGS: [&str; 23] = [
    "active",
    "algorithm",
    "certificate",
    "ecGenerateCertificate",
    "ecdhAlgorithm",
    "ecdhEllipticCurveKey",
    "ecdhPrivateKey",
    "ecdhPublicKey",
    "ecdsaEllipticCurveKey",
    "ecdsaPrivateKey",
    "ecdsaPublicKey",
    "eddsaEllipticCurveKey",
    "eddsaPrivateKey",
    "eddsaPublicKey",
    "enabled",
    "keySize",
    "keyUse",
    "kid",
    "priority",
    "privateKey",
    "publicKey",
    "secret",
    "secretSize",
];

#[derive(Default)]
pub(in crate::admin::ops::import) struct Keys {
    /// The one that Keycloak prefers comes first.
    keys: Vec<RealmKey>,
    /// The longest lifetime of the realm's tokens.
    longest_token: Seconds,
}

struct RealmKey {
    kid: String,
    alg: Alg,
    public: Jwk,
    private: PrivateKey,
    /// It is Keycloak's active key for its algorithm, and the operator wants it to go on.
    signs: bool,
}

pub(super) fn read(realm: &Realm<'_>, diagnostics: &mut Diagnostics) -> Keys {
    let context = realm.context;
    // Under another issuer, no token in flight would be accepted anyway.
    let usual =
        if context.settings.keycloak_compatible { SigningKeys::Publish } else { SigningKeys::Skip };
    let choice = context.options.signing_keys.unwrap_or(usual);
    let mut keys: Vec<RealmKey> = Vec::new();
    let mut signing = BTreeSet::new();
    for (name, provider, config) in sources(realm) {
        if config.get("enabled").flag() == Some(false) {
            diagnostics.note("These keys are disabled in Keycloak, and were left out", name);
            continue;
        }
        let text = match private_key(&provider, config) {
            Ok(text) => text,
            Err(note) => {
                diagnostics.note(note, name);
                continue;
            }
        };
        if choice == SigningKeys::Skip {
            let note = "These signing keys were left out, so Keycloak's tokens do not verify here. --signing-keys brings them";
            diagnostics.note(note, name);
            continue;
        }
        match parse(&text, config) {
            Some(key) if keys.iter().any(|known| known.kid == key.kid) => {
                diagnostics.note("These keys have the kid of another, and were left out", name);
            }
            Some(key) => {
                let is_active =
                    config.get("active").flag() != Some(false) && signing.insert(key.alg);
                keys.push(RealmKey { signs: is_active && choice == SigningKeys::Sign, ..key });
            }
            None => {
                let note = "These signing keys are weak, damaged or of another kind, and were left out, so their tokens do not verify here. \
                            Postern takes RSA of 2048 to 8192 bits, P-256, P-384, P-521 and Ed25519";
                diagnostics.warn(note, name);
            }
        }
    }
    Keys { keys, longest_token: longest_token(realm) }
}

/// Each key's name, provider and settings, in Keycloak's order of preference.
fn sources<'a>(realm: &Realm<'a>) -> Vec<(String, String, Field<'a>)> {
    let components = realm.root.get("components").get("org.keycloak.keys.KeyProvider");
    let mut sources = Vec::new();
    for component in components.items() {
        // Each is carried over or gets a note.
        component.get("config").ignore_members(&KEY_SETTINGS);
        let provider = component.get("providerId").text().unwrap_or_default();
        let name = component.get("name").text().unwrap_or_else(|| provider.clone());
        sources.push((name, provider, component.get("config")));
    }
    sources.sort_by_key(|(.., config)| Reverse(config.get("priority").number().unwrap_or(0)));
    // A realm's one key used to stand in the realm itself, and Keycloak still reads it there.
    if !realm.root.get("privateKey").is_absent() {
        for name in ["privateKey", "publicKey", "certificate"] {
            realm.root.get(name).ignore();
        }
        if sources.is_empty() {
            sources.push(("privateKey".into(), "rsa".into(), realm.root));
        }
    }
    sources
}

/// The error is the note that says why there is none.
fn private_key(provider: &str, config: Field<'_>) -> Result<Secret, &'static str> {
    const NOT_FOR_SIGNING: &str = "These keys are for encryption or for Keycloak's own use, and were left out. \
                                   So Keycloak's refresh tokens, cookies and mailed links do not work here";
    let is_for_encryption =
        config.get("keyUse").text().is_some_and(|it| it.eq_ignore_ascii_case("enc"));
    let member = match provider {
        _ if is_for_encryption => return Err(NOT_FOR_SIGNING),
        "rsa" | "rsa-generated" => "privateKey",
        "ecdsa-generated" => "ecdsaPrivateKey",
        "eddsa-generated" => "eddsaPrivateKey",
        "hmac-generated" | "aes-generated" | "rsa-enc" | "rsa-enc-generated" | "ecdh-generated" => {
            return Err(NOT_FOR_SIGNING);
        }
        _ => {
            return Err(
                "These keys are kept outside the export, such as in a keystore, so their tokens do not verify here. \
                        Add them under [[keys.supplied]], with Keycloak's kid",
            );
        }
    };
    config.get(member).secret().ok_or(
        "The export does not have these signing keys, so their tokens do not verify here. \
         The admin console leaves them out or masks them; `kc.sh export` has them",
    )
}

/// `text` is PEM, with or without its first and last line.
fn parse(text: &Secret, config: Field<'_>) -> Option<RealmKey> {
    let parts = text.expose().split("-----").filter(|part| !part.contains(" KEY"));
    let encoded: Zeroizing<String> =
        Zeroizing::new(parts.flat_map(str::split_whitespace).collect());
    let key = ImportedKey::from_der(&Zeroizing::new(STANDARD.decode(encoded.as_str()).ok()?))?;
    let alg = match config.get("algorithm").text() {
        Some(name) => name.parse().ok()?,
        None => key.natural_alg(Alg::RS256)?,
    };
    let signer = Signer::from_private_key(alg, &key.private).ok()?;
    // Keycloak names a key by the digest of its SubjectPublicKeyInfo.
    let kid = match config.get("kid").text() {
        Some(kid) => kid,
        None => Digest::of(signer.public_der().ok()?).to_base64url(),
    };
    let is_usable_kid = kid.len() <= 255 && !kid.contains(char::is_control);
    let public = signer.with_kid(kid.clone()).public_jwk().ok()?;
    is_usable_kid.then_some(RealmKey { kid, alg, public, private: key.private, signs: false })
}

/// It only looks at the lifespans, which are the clients' to carry over.
fn longest_token(realm: &Realm<'_>) -> Seconds {
    let number = |value: &Value| value.as_i64().or_else(|| value.as_str()?.trim().parse().ok());
    let of_realm = |name, default| number(realm.root.get(name).peek()).unwrap_or(default);
    let of_client = |client: &Value| {
        let is_implicit = client.get("implicitFlowEnabled").is_some_and(|flag| flag == true);
        let implicit = is_implicit.then(|| of_realm("accessTokenLifespanForImplicitFlow", 900));
        let own = client.pointer("/attributes/access.token.lifespan").and_then(number);
        // -1 is for as long as the sign-in can last.
        let own =
            own.map(|own| if own < 0 { of_realm("ssoSessionMaxLifespan", 36_000) } else { own });
        own.max(implicit)
    };
    let clients = realm.root.get("clients").peek().as_array().into_iter().flatten();
    let longest =
        clients.filter_map(of_client).fold(of_realm("accessTokenLifespan", 300), i64::max);
    Seconds::from_seconds(u32::try_from(longest.max(0)).unwrap_or(u32::MAX))
        .min(KeySchedule::LONGEST_TOKEN)
}
