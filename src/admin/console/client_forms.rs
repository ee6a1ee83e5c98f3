//! The forms that edit a client. Each leaves alone what it does not show.

use serde::Deserialize;
use serde_json::{Value, json};

use super::context::ConsoleContext;
use super::form::{Field, Form, Kind, Source, options};
use super::{attributes, legacy, mappings};
use crate::admin::ops::Result;
use crate::jose::Alg;
use crate::model::{Client, ClientMetadata, ServiceAccount};
use crate::oauth::{AccessTokenFormat, AuthMethod, GrantType, ResponseType, SubjectType};

const SERVICE_ATTRIBUTES: &str = "service_account.claims";

#[derive(Deserialize)]
struct WithServiceAccount {
    service_account: ServiceAccount,
}

/// The client's metadata, with the changes of whichever of its forms was posted.
pub(super) fn read(console: &ConsoleContext, client: &Client) -> Result<ClientMetadata> {
    let stored = client.metadata.clone();
    Ok(match console.action() {
        "mappings" => {
            ClientMetadata { mappings: mappings::read(console, &stored.mappings)?, ..stored }
        }
        "service-account" => {
            let WithServiceAccount { service_account } =
                attributes::read(service_account_form(client), console, SERVICE_ATTRIBUTES)?;
            ClientMetadata { service_account: Some(service_account), ..stored }
        }
        _ => {
            let mut edited: ClientMetadata = settings_form(client).read(console)?;
            // The form shows the types that are implied. Left alone, they stay implied.
            let changed = console.changed_inputs().unwrap_or_default();
            let is_type = |input: &&str| {
                ["grant_types", "response_types", "other"].iter().any(|it| input.starts_with(it))
            };
            if !changed.iter().any(is_type) {
                edited.grant_types = stored.grant_types;
                edited.response_types = stored.response_types;
            }
            edited
        }
    })
}

pub(super) fn service_account_form(client: &Client) -> Form {
    let fields = [
        Field::picker(Source::Roles, "service_account.roles", "Its roles", ""),
        Field::picker(Source::Groups, "service_account.groups", "Its groups", ""),
        attributes::field(SERVICE_ATTRIBUTES, "For claim mappings to read."),
        Field::text("service_account.username", "Its user name", "For claim mappings to read."),
        Field::text(
            "service_account.id",
            "Its subject",
            "The sub of its tokens at a provider that is compatible with Keycloak.",
        ),
    ];
    let account = client.metadata.service_account.clone().unwrap_or_default();
    let record = attributes::in_rows(&json!({"service_account": account}), SERVICE_ATTRIBUTES);
    Form::new("service-account", "Save the service account", fields).editing(&record)
}

pub(super) fn settings_form(client: &Client) -> Form {
    let flag = |name, label, hint| Field::new(Kind::Flag, name, label, hint);
    let lines = |name, label, hint| Field::new(Kind::Lines, name, label, hint);
    let lifetime =
        |name, label| Field::text(name, label, "Such as 90s, 5m or 12h. Empty is the provider’s.");
    // The password grant has a switch of its own.
    let grant_types = GrantType::ALL.iter().filter(|grant| **grant != GrantType::Password);
    let mut fields = vec![
        Field::hidden("client_id"),
        Field::elsewhere("mappings"),
        Field::elsewhere("service_account"),
        Field::text("client_name", "Name", "What people see when they sign in."),
        lines(
            "redirect_uris",
            "Redirect URIs",
            "One a line. They must match exactly, unless a legacy switch says otherwise.",
        ),
        Field::new(Kind::Words, "scope", "Scopes that it may ask for", "Separated by spaces."),
        Field::new(
            Kind::Words,
            "default_scopes",
            "Default scopes",
            "Those of its scopes that are added to every request.",
        ),
        flag("skip_consent", "Don’t ask people for consent", "For your own apps."),
        Field::heading("Groups and roles"),
        Field::restriction_picker(
            Source::Groups,
            "groups",
            "Only for these groups",
            "A person must be in one of them to sign in.",
        ),
        Field::restriction_picker(
            Source::Roles,
            "roles",
            "Only for these roles",
            "A person must have one of them. With groups too, both must hold.",
        ),
        Field::restriction_picker(
            Source::Roles,
            "visible_roles",
            "Roles that it sees",
            "Besides these it sees its own, those of its scopes, and what they all include.",
        )
        .meaning("The tenant’s, and those of the clients in its audience", "No further role"),
        flag("sees_all_roles", "It sees all roles", "Every other client’s too."),
        Field::heading("Protocol"),
        Field::new(Kind::Many(options("", grant_types)), "grant_types", "Grant types", ""),
        Field::new(
            Kind::Many(options("", ResponseType::all())),
            "response_types",
            "Response types",
            "All but code also need the grant type implicit.",
        ),
        Field::new(
            Kind::One(options("", AuthMethod::ALL)),
            "token_endpoint_auth_method",
            "Authentication",
            "none is for an app that cannot keep a secret.",
        ),
        Field::text(
            "jwks_uri",
            "Its JWK set’s URL",
            "For private_key_jwt, signed requests and encryption.",
        ),
        flag("require_pkce", "Require PKCE", ""),
        flag("require_pushed_authorization_requests", "Require pushed requests", ""),
        flag("dpop_bound_access_tokens", "Require tokens bound by DPoP", ""),
        Field::heading("Tokens"),
        Field::new(
            Kind::One(options("The provider’s default", Alg::ALL)),
            "id_token_signed_response_alg",
            "ID token signature",
            "",
        ),
        Field::new(
            Kind::One(options("", AccessTokenFormat::ALL)),
            "access_token_format",
            "Access token format",
            "",
        ),
        lines("audience", "Audiences", "One a line. Empty means the issuer."),
        Field::new(
            Kind::One(options("", SubjectType::ALL)),
            "subject_type",
            "Subjects",
            "Changing this gives every person a new subject at this app.",
        ),
        flag("claims_in_id_token", "Put the person’s claims in the ID token", ""),
        lifetime("access_token_lifetime", "Access token lifetime"),
        lifetime("id_token_lifetime", "ID token lifetime"),
        lifetime("refresh_token_lifetime", "Refresh token lifetime"),
        Field::heading("Signing out"),
        lines("post_logout_redirect_uris", "Redirect URIs after signing out", "One a line."),
        Field::text("backchannel_logout_uri", "Back-channel logout URI", ""),
        Field::text("frontchannel_logout_uri", "Front-channel logout URI", ""),
        Field::heading("Legacy switches"),
    ];
    fields.extend(legacy::fields());
    fields.extend([
        Field::heading("Advanced"),
        Field::new(
            Kind::Rest,
            "",
            "Other metadata",
            r#"As JSON, such as {"visible_groups": ["staff"]}."#,
        ),
    ]);
    let mut record = without_defaults(client);
    record.extend(
        client
            .metadata
            .effective_values()
            .into_iter()
            .filter(|(name, _)| fields.iter().any(|field| field.name == *name)),
    );
    let metadata = &client.metadata;
    for (name, lifetime) in [
        ("access_token_lifetime", metadata.access_token_lifetime),
        ("id_token_lifetime", metadata.id_token_lifetime),
        ("refresh_token_lifetime", metadata.refresh_token_lifetime),
    ] {
        record.extend(lifetime.map(|lifetime| (name.to_owned(), lifetime.to_string().into())));
    }
    Form::new("settings", "Save", fields).editing(&record)
}

pub(super) fn without_defaults(client: &Client) -> serde_json::Map<String, Value> {
    let mut members = client.metadata.effective_values();
    let defaults = json!(ClientMetadata::default());
    members.retain(|name, value| defaults.get(name) != Some(value));
    members
}
