//! What a provider allows clients that register themselves.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Client, Invalid, require};
use crate::base::{Digest, Secret, wire_names};
use crate::oauth::{GrantType, Scope, SubjectType};

/// Its digest is stored unsalted, and nothing throttles a guess.
const SHORTEST_TOKEN: usize = 16;

wire_names!(RegistrationMode { Token = "token", Open = "open", Off = "off" });

/// The `[registration]` table.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RegistrationSettings {
    pub mode: RegistrationMode,
    /// Of the initial access token (RFC 7591 §3) that the configuration gives as `token`.
    pub token_digest: Option<String>,
    /// The most that such a client may ask for.
    pub scope: Scope,
    /// The gateway's APIs whose default policies their tokens earn.
    pub apis: Vec<String>,
    /// The hosts whose URLs may serve as a `client_id`; `"*"` for any.
    pub document_hosts: Vec<String>,
    /// Whether such a client may have `subject_type = "public"`.
    pub public_subjects: bool,
}

/// An initial access token made by command. It serves any number of registrations until it expires.
#[derive(Debug, Serialize, Deserialize)]
pub struct InitialAccessToken {}

impl RegistrationSettings {
    pub fn set_token(&mut self, token: &Secret) -> Result<(), Invalid> {
        let problem = format!("use at least {SHORTEST_TOKEN} random characters");
        require(token.expose().len() >= SHORTEST_TOKEN, "registration.token", &problem)?;
        self.token_digest = Some(Digest::of(token.expose()).to_base64url());
        Ok(())
    }

    pub fn is_token(&self, given: &str) -> bool {
        self.token_digest.as_ref().is_some_and(|digest| Digest::of(given).matches_base64url(digest))
    }

    pub fn takes_documents_from(&self, host: &str) -> bool {
        self.document_hosts.iter().any(|listed| listed == "*" || listed.eq_ignore_ascii_case(host))
    }

    /// Applied at every use, so that closing a scope also takes it from the clients that have it.
    pub fn restrict(&self, client: &mut Client) {
        if !client.is_self_registered() {
            return;
        }
        client.metadata.scope = client.metadata.scope.filtered(|name| self.scope.contains(name));
        // Earlier releases let a client with the device grant into a host's sector. Such a client loses the
        // grant and keeps its subjects.
        let is_in_a_hosts_sector =
            client.metadata.subject_type == SubjectType::Pairwise && client.sector != client.id();
        if is_in_a_hosts_sector && let Some(grant_types) = &mut client.metadata.grant_types {
            grant_types.retain(|&grant_type| grant_type != GrantType::DeviceCode);
        }
    }

    /// Whether a client that registered itself under other settings may still be used.
    pub fn admits(&self, client: &Client) -> bool {
        let is_public = client.metadata.subject_type == SubjectType::Public;
        client.document_host().is_none_or(|host| self.takes_documents_from(&host))
            && (self.public_subjects || !is_public || !client.is_self_registered())
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        let is_host = |name: &String| {
            name == "*"
                || (name.is_ascii() && !name.contains('*') && url::Host::parse(name).is_ok())
        };
        require(
            self.document_hosts.iter().all(is_host),
            "registration.document_hosts",
            r#"expected host names such as "app.example", or "*" for any"#,
        )?;
        require(
            self.scope.iter().all(Scope::is_valid_value),
            "registration.scope",
            "use ASCII without quotes or backslashes",
        )?;
        require(
            self.token_digest.is_none() || self.mode == RegistrationMode::Token,
            "registration.token",
            r#"it counts only with mode = "token"; remove one or the other"#,
        )
    }
}

impl Default for RegistrationSettings {
    fn default() -> Self {
        Self {
            mode: RegistrationMode::Token,
            token_digest: None,
            scope: "openid profile email address phone offline_access".into(),
            apis: Vec::new(),
            document_hosts: Vec::new(),
            public_subjects: true,
        }
    }
}
