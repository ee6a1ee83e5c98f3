//! The settings of an upstream at GitHub, which has none of OpenID Connect's choices.

use serde_json::json;

use super::{ClaimNames, Preset, UpstreamPrompt, UpstreamSettings};
use crate::model::{Invalid, fields, require};

/// Any other key is refused, also one that a later release adds.
const USED_KEYS: [&str; 11] = [
    "id",
    "name",
    "preset",
    "issuer",
    "client_id",
    "hidden",
    "prompt",
    "claim_names",
    "allowed_domains",
    "allowed_groups",
    "allowed_organizations",
];
/// Each takes a request at every sign-in.
const MOST_ORGANIZATIONS: usize = 32;
const NO_USE: &str = "it has no use with the preset github; remove it";

impl UpstreamSettings {
    pub fn is_github(&self) -> bool {
        self.preset == Some(Preset::GitHub)
    }

    pub(super) fn check_github(&self) -> Result<(), Invalid> {
        let mut given = json!(self);
        fields::drop_defaults(&mut given, &json!(Self::default()));
        let mut keys = given.as_object().into_iter().flat_map(|members| members.keys());
        if let Some(key) = keys.find(|key| !USED_KEYS.contains(&key.as_str())) {
            return Err(Invalid::new(key, NO_USE));
        }
        require(self.private_key.is_none(), "private_key", NO_USE)?;
        let without_groups = ClaimNames { groups: String::new(), ..ClaimNames::default() };
        require(
            [ClaimNames::default(), without_groups].contains(&self.claim_names),
            "claim_names",
            r#"GitHub's claims are fixed; only groups = "" has a use, to leave the teams out"#,
        )?;
        require(
            matches!(self.prompt, None | Some(UpstreamPrompt::SelectAccount)),
            "prompt",
            "GitHub knows only select_account",
        )?;
        require(
            self.client_secret.as_ref().is_some_and(|secret| !secret.expose().is_empty()),
            "client_secret",
            "it is missing; add the one that GitHub made for the app",
        )?;
        self.check_organizations()
    }

    fn check_organizations(&self) -> Result<(), Invalid> {
        let organizations = self.allowed_organizations.as_deref().unwrap_or_default();
        let is_name_byte = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let is_name = |name: &str| !name.is_empty() && name.bytes().all(is_name_byte);
        require(
            organizations.iter().all(|name| is_name(name)),
            "allowed_organizations",
            r#"name each as in its address, such as "acme" for github.com/acme"#,
        )?;
        require(
            organizations.len() <= MOST_ORGANIZATIONS,
            "allowed_organizations",
            &format!("list at most {MOST_ORGANIZATIONS}"),
        )?;
        let is_listed =
            |name: &str| organizations.iter().any(|listed| listed.eq_ignore_ascii_case(name));
        let can_occur = |group: &String| match group.split_once(':') {
            Some((organization, team)) => is_listed(organization) && is_name(team),
            None => is_listed(group),
        };
        match self.allowed_groups.iter().flatten().find(|group| !can_occur(group)) {
            Some(group) => Err(Invalid::new(
                "allowed_groups",
                format!(
                    r#"nobody can be in {group:?}; write a team as "ORGANIZATION:TEAM-SLUG", and list its organisation in allowed_organizations"#
                ),
            )),
            None => Ok(()),
        }
    }
}
