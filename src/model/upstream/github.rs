//! The settings of an upstream at GitHub, which has none of OpenID Connect's choices.

use serde_json::json;

use super::{ClaimNames, Condition, Preset, UpstreamPrompt, UpstreamSettings};
use crate::model::{Invalid, fields, require};

/// Any other key is refused, also one that a later release adds.
const USED_KEYS: [&str; 16] = [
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
    "rules",
    "trust_groups",
    "other_claims",
    "fixed_claims",
    "update_linked_accounts",
];
/// Each takes a request at every sign-in.
const MOST_ORGANIZATIONS: usize = 32;
const NO_USE: &str = "it has no use with the preset github; remove it";

impl UpstreamSettings {
    pub fn is_github(&self) -> bool {
        self.preset == Some(Preset::GitHub)
    }

    /// Whether a sign-in needs the person's teams.
    pub fn reads_teams(&self) -> bool {
        !self.claim_names.groups.is_empty() || self.conditions().any(|it| it.claim == "groups")
    }

    pub(super) fn check_github_condition(&self, condition: &Condition) -> Result<(), Invalid> {
        require(
            ["groups", "sub", "email"].contains(&condition.claim.as_str()),
            "claim",
            "use groups, sub or email; anybody can choose the rest of a GitHub profile",
        )?;
        if condition.claim != "groups" {
            return Ok(());
        }
        let problem = "only the teams of allowed_organizations are read; list one there";
        require(self.allowed_organizations.is_some(), "claim", problem)?;
        let can_occur = |name: &String| self.can_be_in(name) && *name == name.to_ascii_lowercase();
        require(
            condition.value.as_ref().is_none_or(can_occur),
            "value",
            r#"write "organization" or "organization:team-slug" in small letters, and list the organisation in allowed_organizations"#,
        )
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
        match self.allowed_groups.iter().flatten().find(|group| !self.can_be_in(group)) {
            Some(group) => Err(Invalid::new(
                "allowed_groups",
                format!(
                    r#"nobody can be in {group:?}; write a team as "ORGANIZATION:TEAM-SLUG", and list its organisation in allowed_organizations"#
                ),
            )),
            None => Ok(()),
        }
    }

    fn can_be_in(&self, group: &str) -> bool {
        let mut organizations = self.allowed_organizations.iter().flatten();
        let (organization, team) = group.split_once(':').unzip();
        organizations.any(|listed| listed.eq_ignore_ascii_case(organization.unwrap_or(group)))
            && team.is_none_or(is_name)
    }
}

fn is_name(name: &str) -> bool {
    let is_name_byte = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    !name.is_empty() && name.bytes().all(is_name_byte)
}
