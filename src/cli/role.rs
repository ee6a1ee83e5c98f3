//! `postern role`.

use clap::{Args, Subcommand};
use serde_json::json;

use super::Common;
use super::edit::{Changes, edit_list};
use super::members::{Selection, report_deletion, worded};
use super::output::with_warning;
use crate::admin::ops::{ClientView, Holder, Operator, UserView};
use crate::app::Failure;
use crate::model::{Role, RoleId};

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Add a role
    Add {
        /// NAME for a role of the tenant, NAME@CLIENT for one of a client
        role: RoleId,
        #[command(flatten)]
        options: Options,
    },
    /// List the roles
    List,
    /// Show a role, all that it includes, and the groups, clients and scopes that name it
    Show { role: RoleId },
    /// Change a role. What is not named stays
    Edit {
        role: RoleId,
        #[command(flatten)]
        options: Options,
        /// A role that it no longer includes; repeat it for more
        #[arg(long = "remove-include", value_name = "ROLE")]
        removed: Vec<RoleId>,
        #[command(flatten)]
        changes: Changes,
    },
    /// Delete a role for good, and take it from all who hold or name it
    Delete { role: RoleId },
    /// List the people who hold a role, and through what
    Holders {
        role: RoleId,
        #[command(flatten)]
        selection: Selection,
    },
    /// Give a role to a user, a group or a service client
    Give {
        role: RoleId,
        #[command(flatten)]
        holder: HolderOption,
    },
    /// Take a role from a user, a group or a service client
    Take {
        role: RoleId,
        #[command(flatten)]
        holder: HolderOption,
    },
}

#[derive(Debug, Args)]
pub(super) struct Options {
    #[arg(long)]
    description: Option<String>,
    /// A role that its holders have too; repeat it for more
    #[arg(long = "include", value_name = "ROLE")]
    includes: Vec<RoleId>,
    /// Give it to each new account
    #[arg(long)]
    for_new_users: bool,
}

#[derive(Debug, Args)]
#[group(required = true, multiple = false)]
pub(super) struct HolderOption {
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    #[arg(long, value_name = "NAME")]
    group: Option<String>,
    /// It holds the role when it acts for itself, under client_credentials
    #[arg(long, value_name = "ID")]
    client: Option<String>,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let (view, verb) = match self {
            Self::List => {
                let records = operator.roles().await?.iter().map(|role| json!(role)).collect();
                let columns = ["/id", "/origin", "/includes", "/description"];
                return common.list(
                    records,
                    &columns,
                    "No roles yet. `postern role add` adds one.",
                );
            }
            Self::Show { role } => return common.show(&json!(operator.role(&role).await?)),
            Self::Holders { role, selection } => {
                let find =
                    async |reach, search: &_| operator.find_holders(&role, reach, search).await;
                return selection.list(common, "Nobody was found.", find).await;
            }
            Self::Delete { role } => {
                return report_deletion(common, role.as_str(), &operator.delete_role(&role).await?);
            }
            Self::Give { role, holder } => return holder.set(common, &operator, &role, true).await,
            Self::Take { role, holder } => {
                return holder.set(common, &operator, &role, false).await;
            }
            Self::Add { role, options } => {
                (operator.add_role(options.over(Role::named(&role), &[])).await?, "Added")
            }
            Self::Edit { role, options, removed, changes } => {
                let edit = |stored: &Role| {
                    changes.apply(&options.over(stored.clone(), &removed), json!({}))
                };
                (operator.edit_role(&role, edit).await?, "Changed")
            }
        };
        common.report(&json!(view), &format!("{verb} {}.", view.id))
    }
}

impl Options {
    fn over(self, mut role: Role, removed: &[RoleId]) -> Role {
        role.description = self.description.or(role.description);
        role.for_new_users |= self.for_new_users;
        edit_list(&mut role.includes, &self.includes, removed);
        role
    }
}

impl HolderOption {
    async fn set(
        &self,
        common: &Common,
        operator: &Operator,
        role: &RoleId,
        is_held: bool,
    ) -> Result<(), Failure> {
        let (holder, name) = match (&self.user, &self.group, &self.client) {
            (Some(name), ..) => (Holder::User(name), name),
            (_, Some(name), _) => (Holder::Group(name), name),
            (.., Some(id)) => (Holder::Client(id), id),
            _ => return Err("name a --user, a --group or a --client".into()),
        };
        operator.set_role(holder, role, is_held).await?;
        let (record, through) = match holder {
            Holder::User(name) => {
                let sources = operator.memberships_of(name).await?.roles.remove(role);
                let user = UserView::from(&operator.user(name).await?);
                (json!(user), sources.map(|sources| worded(&sources)))
            }
            Holder::Group(name) => {
                let group = operator.group(name).await?;
                let has_it = group.all_roles.contains(role);
                (json!(group), has_it.then(|| "a group above it or another role".into()))
            }
            Holder::Client(id) => {
                let has_it = operator.service_roles(id).await?.contains(role);
                let client =
                    ClientView::at(&operator.client(id).await?, &operator.provider.settings);
                (json!(client), has_it.then(|| "a group or another role".into()))
            }
        };
        if is_held {
            return common.report(&record, &format!("Gave {role} to {name}."));
        }
        let warning = through.map(|through| format!("{name} still holds it through {through}"));
        common.report(&record, &with_warning(format!("{name} is no longer given {role}."), warning))
    }
}
