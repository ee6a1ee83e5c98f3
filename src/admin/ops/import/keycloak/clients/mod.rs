//! A realm's clients. No single one stops the import: it comes in disabled, or is left out, and the report says why.

mod authentication;
mod flows;
mod lifetimes;
mod scopes;
mod signing;
mod uris;

use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::Context;
use crate::admin::ops::import::entry::ClientEntry;
use crate::admin::ops::import::report::{Diagnostics, Location};
use crate::model::{Client, ClientMetadata, Origin};
use crate::oauth::SubjectType;

const BUILT_IN: [&str; 7] = [
    "account",
    "account-console",
    "admin-cli",
    "admin-permissions",
    "broker",
    "realm-management",
    "security-admin-console",
];

/// Members and attributes that say nothing about how a client behaves, or that hold for every client here.
const IDLE_MEMBERS: [&str; 5] = [
    "access",
    "alwaysDisplayInConsole",
    "id",
    "nodeReRegistrationTimeout",
    "surrogateAuthRequired",
];
const IDLE_ATTRIBUTES: [&str; 4] = [
    "backchannel.logout.session.required",
    "client.secret.creation.time",
    "frontchannel.logout.session.required",
    "realm_client",
];

/// One client on its way from the export to our settings. Each file of this folder fills in some of them.
struct Draft<'a, 'b> {
    source: Field<'a>,
    realm: &'b Realm<'a>,
    diagnostics: &'b mut Diagnostics,
    metadata: ClientMetadata,
    is_disabled: bool,
}

pub(super) fn is_built_in(client_id: &str, realm: &str) -> bool {
    BUILT_IN.contains(&client_id) || (realm == "master" && client_id.ends_with("-realm"))
}

/// `None` if the client is left out, which a note then says.
pub(super) fn read<'a>(
    source: Field<'a>,
    location: Location,
    realm: &Realm<'a>,
    diagnostics: &mut Diagnostics,
) -> Option<ClientEntry> {
    let id = source.get("clientId").text().unwrap_or_default();
    let outcome = if is_built_in(&id, &realm.name) {
        Err("Keycloak's own clients were left out".to_owned())
    } else {
        let metadata = ClientMetadata { client_id: id.clone(), ..ClientMetadata::default() };
        Draft { source, realm, diagnostics, metadata, is_disabled: false }.finish()
    };
    let outcome = match source.take_mismatch() {
        Some(problem) => Err(left_out(problem)),
        None => outcome,
    };
    match outcome {
        Ok(client) => {
            for switch in client.metadata.legacy_switches() {
                let text = format!("These clients were given {switch}. {}", switch.description());
                diagnostics.warn(&text, &id);
            }
            Some(ClientEntry { location, client })
        }
        Err(reason) => {
            source.ignore();
            diagnostics.note(&reason, if id.is_empty() { location.to_string() } else { id });
            None
        }
    }
}

impl<'a> Draft<'a, '_> {
    /// The error is the note that says why the client is left out.
    fn finish(mut self) -> Result<Client, String> {
        if self.source.get("protocol").text().is_some_and(|name| name != "openid-connect") {
            return Err(
                "Clients that do not speak OpenID Connect, such as SAML's, were left out".into()
            );
        }
        self.read_basics();
        self.read_authentication()?;
        self.read_signing();
        self.read_uris();
        self.read_flows();
        self.read_scopes();
        self.read_lifetimes();

        let context = self.context();
        while let Err(invalid) = self.metadata.check(&context.settings, &context.limits) {
            if !drop_optional_setting(&mut self.metadata, &invalid.field) {
                return Err(left_out(invalid));
            }
            let text = format!("The setting {} was left out: {}", invalid.field, invalid.problem);
            if invalid.field.ends_with("_logout_uri") || invalid.field.ends_with("_alg") {
                self.warn(&text);
            } else {
                self.note(&text);
            }
        }
        let mut client =
            Client::new(self.metadata, Origin::Added, context.now).map_err(left_out)?;
        client.disabled_at = self.is_disabled.then_some(context.now);
        Ok(client)
    }

    fn read_basics(&mut self) {
        let source = self.source;
        // `${client_shop}` is a key of Keycloak's own translations.
        let name = source.get("name").text().map(|name| name.trim().to_owned());
        self.metadata.client_name = name.filter(|name| !name.is_empty() && !name.starts_with("${"));
        // Keycloak's sub is the user's id.
        self.metadata.subject_type = SubjectType::Public;
        self.metadata.skip_consent = !source.get("consentRequired").is_on();
        self.is_disabled = source.get("enabled").flag() == Some(false);
        // It is used with the roles. A wrong type is found now, while the client can still be left out.
        source.get("fullScopeAllowed").flag();
        source.get("notBefore").ignore_if("0");
        IDLE_MEMBERS.into_iter().for_each(|name| source.get(name).ignore());
        for (name, attribute) in source.get("attributes").entries() {
            // Keycloak's console once saved SAML's settings with every client.
            if IDLE_ATTRIBUTES.contains(&name) || name.starts_with("saml") {
                attribute.ignore();
            }
            attribute.ignore_if("false");
            attribute.ignore_if("{}");
        }
    }

    fn context(&self) -> &'a Context {
        self.realm.context
    }

    fn is_compatible(&self) -> bool {
        self.context().settings.keycloak_compatible
    }

    fn attribute(&self, name: &str) -> Field<'a> {
        self.source.get("attributes").get(name)
    }

    /// An attribute, unless it has one of the values that stand for none.
    fn setting(&self, name: &str) -> Option<String> {
        let unset = ["false", "{}", "any", "unsigned", "none", "not required"];
        self.attribute(name).text().filter(|value| !unset.contains(&value.as_str()))
    }

    fn note(&mut self, text: &str) {
        self.diagnostics.note(text, &self.metadata.client_id);
    }

    /// For a protection that is lost.
    fn warn(&mut self, text: &str) {
        self.diagnostics.warn(text, &self.metadata.client_id);
    }

    /// For a loss that the operator has to accept before anyone uses the client.
    fn disable(&mut self, reason: &str) {
        self.is_disabled = true;
        self.warn(&format!("{reason}, so they are disabled until you enable them"));
    }
}

fn left_out(problem: impl std::fmt::Display) -> String {
    format!("These clients were left out: {problem}")
}

/// Removes the setting at `field`, if the client can do without it. False if it cannot, or has none.
fn drop_optional_setting(metadata: &mut ClientMetadata, field: &str) -> bool {
    match field {
        "client_name" => metadata.client_name.take().is_some(),
        "logo_uri" => metadata.logo_uri.take().is_some(),
        "policy_uri" => metadata.policy_uri.take().is_some(),
        "tos_uri" => metadata.tos_uri.take().is_some(),
        "frontchannel_logout_uri" => metadata.frontchannel_logout_uri.take().is_some(),
        "backchannel_logout_uri" => metadata.backchannel_logout_uri.take().is_some(),
        // Left from another way of authenticating, or without a key to check it by.
        "token_endpoint_auth_signing_alg" => {
            metadata.token_endpoint_auth_signing_alg.take().is_some()
        }
        "request_object_signing_alg" if !metadata.require_signed_request_object => {
            metadata.request_object_signing_alg.take().is_some()
        }
        "access_token_signed_response_alg" => {
            metadata.access_token_signed_response_alg.take().is_some()
        }
        _ => false,
    }
}
