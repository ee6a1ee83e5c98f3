//! `postern group`.

use clap::{Args, Subcommand};
use serde_json::json;

use super::Common;
use super::edit::{Changes, edit_list, edited_claims};
use super::members::{Selection, report_deletion, worded};
use super::output::with_warning;
use crate::admin::ops::{self, UserView};
use crate::app::Failure;
use crate::model::{Group, RoleId};

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add a group
    Add {
        name: String,
        #[command(flatten)]
        options: Options,
    },
    /// List the groups, each before its subgroups
    List,
    /// Show a group, its subgroups, all its roles, and the clients and scopes that name it
    Show { name: String },
    /// Change a group. What is not named stays
    Edit {
        name: String,
        #[command(flatten)]
        options: Options,
        /// A role that it no longer gives; repeat it for more
        #[arg(long = "remove-role", value_name = "ROLE")]
        removed: Vec<RoleId>,
        #[command(flatten)]
        changes: Changes,
    },
    /// Delete a group for good, and take it from its members and from all that name it
    Delete { name: String },
    /// List a group's members, and through what they are in it
    Members {
        name: String,
        #[command(flatten)]
        selection: Selection,
    },
    /// Put a user in a group, also one who comes from an upstream
    AddMember { name: String, user: String },
    /// Take a user out of a group
    RemoveMember { name: String, user: String },
}

#[derive(Debug, Args)]
pub(super) struct Options {
    /// The group that its members are in too
    #[arg(long, value_name = "GROUP")]
    parent: Option<String>,
    /// Its part of a path such as /staff/dev [default: its name]
    #[arg(long)]
    label: Option<String>,
    #[arg(long)]
    description: Option<String>,
    /// A role that its members hold; repeat it for more
    #[arg(long = "role", value_name = "ROLE")]
    roles: Vec<RoleId>,
    /// For claim mappings to read, such as cost_centre=4711; repeat it for more
    #[arg(long = "attribute", value_name = "KEY=VALUE")]
    attributes: Vec<String>,
    /// Put each new account into it
    #[arg(long)]
    for_new_users: bool,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let (summary, verb) = match self {
            Self::List => {
                let records = operator.groups().await?.iter().map(|group| json!(group)).collect();
                let columns = ["/name", "/path", "/members", "/origin", "/roles"];
                let if_none = "No groups yet. `postern group add` adds one.";
                return common.list(records, &columns, if_none);
            }
            Self::Show { name } => return common.show(&json!(operator.group(&name).await?)),
            Self::Members { name, selection } => {
                operator.group(&name).await?;
                let find =
                    async |reach, search: &_| operator.find_members(&name, reach, search).await;
                return selection.list(common, "Nobody was found.", find).await;
            }
            Self::Delete { name } => {
                return report_deletion(common, &name, &operator.delete_group(&name).await?);
            }
            Self::AddMember { name, user } => {
                let is_known = operator.groups().await?.iter().any(|it| it.group.name == name);
                let user = operator.set_membership(&user, &name, true).await?;
                let warning = (!is_known).then(|| format!("there was no group {name} until now"));
                let sentence = with_warning(format!("{} is in {name}.", user.username), warning);
                return common.report(&json!(UserView::from(&user)), &sentence);
            }
            Self::RemoveMember { name, user } => {
                operator.group(&name).await?;
                let view = UserView::from(&operator.set_membership(&user, &name, false).await?);
                let sentence = match operator.memberships_of(&user).await?.groups.get(&name) {
                    Some(sources) => {
                        format!("{user} is still in {name} through {}.", worded(sources))
                    }
                    None => format!("{user} is not in {name}."),
                };
                return common.report(&json!(view), &sentence);
            }
            Self::Add { name, options } => {
                (operator.add_group(options.over(Group::named(&name), &[])?).await?, "Added")
            }
            Self::Edit { name, options, removed, changes } => {
                let edit = |stored: &Group| {
                    changes.apply(&options.over(stored.clone(), &removed)?, json!({}))
                };
                (operator.edit_group(&name, edit).await?, "Changed")
            }
        };
        common.report(&json!(summary), &format!("{verb} {}.", summary.group.name))
    }
}

impl Options {
    fn over(self, mut group: Group, removed: &[RoleId]) -> ops::Result<Group> {
        group.parent = self.parent.or(group.parent);
        group.label = self.label.or(group.label);
        group.description = self.description.or(group.description);
        group.for_new_users |= self.for_new_users;
        edit_list(&mut group.roles, &self.roles, removed);
        group.attributes = edited_claims(&group.attributes, json!({}), &self.attributes, &[])?;
        Ok(group)
    }
}
