//! The commands of `postern upstream` for the rules that give groups and roles.

use clap::{Args, Subcommand};
use serde_json::json;

use super::Common;
use crate::admin::ops::Operator;
use crate::app::Failure;
use crate::model::{Invalid, RoleId, Upstream, UpstreamRule, ValuePattern};

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// List the rules by which an upstream's people get groups and roles
    Rules { id: String },
    /// Give groups and roles to an upstream's people, from their next sign-in
    AddRule(AddRule),
    /// Remove a rule, and take away what it gave
    RemoveRule {
        id: String,
        /// As `upstream rules` shows it
        number: usize,
    },
}

#[derive(Debug, Args)]
pub(super) struct AddRule {
    id: String,
    /// The upstream's claim to look at: its name, or a dotted path
    #[arg(long)]
    claim: Option<String>,
    /// What the claim, or one item of it, must be
    #[arg(long)]
    value: Option<String>,
    /// In place of --value: a regular expression for the whole value
    #[arg(long, value_parser = |text: &str| ValuePattern::try_from(text.to_owned()))]
    pattern: Option<ValuePattern>,
    /// In place of --claim: all who sign in through it
    #[arg(long)]
    everyone: bool,
    /// A group to give; repeat it for more
    #[arg(long = "group", value_name = "NAME")]
    groups: Vec<String>,
    /// A role to give, as NAME or NAME@CLIENT; repeat it for more
    #[arg(long = "role", value_name = "ROLE")]
    roles: Vec<RoleId>,
}

impl Command {
    pub async fn run(self, common: &Common, operator: &Operator) -> Result<(), Failure> {
        let (upstream, text) = match self {
            Self::Rules { id } => return list(common, &operator.upstream(&id).await?),
            Self::AddRule(AddRule { id, claim, value, pattern, everyone, groups, roles }) => {
                let claim = claim.unwrap_or_default();
                let rule = UpstreamRule {
                    everyone,
                    claim,
                    value,
                    pattern,
                    and: Vec::new(),
                    groups,
                    roles,
                };
                let edit = |stored: &Upstream| {
                    let mut settings = stored.settings.clone();
                    if !settings.rules.contains(&rule) {
                        settings.rules.push(rule);
                    }
                    Ok(settings)
                };
                let text = "The rule holds from each person's next sign-in.";
                (operator.edit_upstream(&id, edit).await?, text)
            }
            Self::RemoveRule { id, number } => {
                let edit = |stored: &Upstream| {
                    let mut settings = stored.settings.clone();
                    if !(1..=settings.rules.len()).contains(&number) {
                        let problem = format!(
                            "there is no rule {number}; `postern upstream rules` shows them"
                        );
                        return Err(Invalid::new("rules", problem).into());
                    }
                    settings.rules.remove(number - 1);
                    Ok(settings)
                };
                let text = "Removed the rule. Whoever another rule gives the same to may have to sign in again for it.";
                (operator.edit_upstream(&id, edit).await?, text)
            }
        };
        common.report(&json!(operator.upstream_view(&upstream)), text)
    }
}

fn list(common: &Common, upstream: &Upstream) -> Result<(), Failure> {
    let records = upstream.settings.rules.iter().zip(1..).map(|(rule, number)| {
        json!({"number": number, "for": rule.describe_conditions(), "groups": rule.groups, "roles": rule.roles})
    });
    common.list(
        records.collect(),
        &["/number", "/for", "/groups", "/roles"],
        "No rules yet. `postern upstream add-rule` adds one.",
    )
}
