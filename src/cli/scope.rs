//! `postern scope`.

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::edit::Changes;
use super::output::with_warning;
use super::{Common, with_assignments};
use crate::admin::ops::{self, OpError, Operator};
use crate::app::Failure;
use crate::model::ScopeDefinition;

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Define a scope, or add to a standard one
    Add {
        #[command(flatten)]
        options: Options,
        /// Any other key of a [[scopes]] entry, such as required=true; repeat it for more
        #[arg(long = "set", value_name = "KEY=VALUE")]
        assignments: Vec<String>,
    },
    /// List the standard scopes and those that are defined
    List,
    /// Show a scope with its claims, limits and mappings
    Show { name: String },
    /// Change a scope's definition. An option replaces its whole list, and what is not named stays
    Edit {
        #[command(flatten)]
        options: Options,
        #[command(flatten)]
        changes: Changes,
    },
    /// Delete a scope's definition. Clients that list the scope keep it, without its limits
    Delete { name: String },
}

#[derive(Debug, Args)]
pub(super) struct Options {
    name: String,
    /// The line on the consent page
    #[arg(long)]
    description: Option<String>,
    /// A claim that it releases; repeat it for more
    #[arg(long = "claim", value_name = "CLAIM")]
    claims: Vec<String>,
    /// Grant it only to this group's members; repeat it for more
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,
    /// Grant it only to this role's holders; repeat it for more
    #[arg(long = "role", value_name = "ROLE")]
    roles: Vec<String>,
}

impl Command {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        let operator = common.operator().await?;
        let (scope, verb) = match self {
            Self::List => {
                let scopes = operator.scopes().await?;
                let records = scopes.iter().map(|scope| listed(common, json!(scope))).collect();
                let columns = ["/name", "/origin", "/groups", "/roles", "/description"];
                return common.list(records, &columns, "");
            }
            Self::Show { name } => {
                let mut scopes = operator.scopes().await?.into_iter();
                let scope = scopes.find(|view| view.scope.name == name);
                return common.show(&json!(scope.ok_or_else(|| undefined(&name))?));
            }
            Self::Add { options, assignments } => {
                let scope = with_assignments(options.fields(), &assignments)?;
                (operator.add_scope(scope).await?, "Added")
            }
            Self::Edit { options, changes } => {
                let edit = |stored: Option<&ScopeDefinition>| {
                    changes.apply(stored.ok_or_else(|| undefined(&options.name))?, options.fields())
                };
                (operator.edit_scope(&options.name, edit).await?, "Changed")
            }
            Self::Delete { name } => {
                let scope = operator.added_scope(&name).await?;
                operator.delete_scope(&name).await?;
                let warning = opened_warning(&operator, scope.as_ref()).await?;
                let sentence = with_warning(format!("Deleted {name}."), warning);
                return common.report(&json!(scope), &sentence);
            }
        };
        common.report(&json!(scope), &format!("{verb} {}.", scope.name))
    }
}

impl Options {
    fn fields(&self) -> Value {
        json!({
            "name": self.name,
            "description": self.description,
            "claims": self.claims,
            "groups": self.groups,
            "roles": self.roles,
        })
    }
}

/// In a table, a limit that admits nobody would look like none.
fn listed(common: &Common, mut record: Value) -> Value {
    for key in ["groups", "roles"] {
        if let Some(limit) = record.get_mut(key).filter(|it| !common.json && **it == json!([])) {
            *limit = "nobody".into();
        }
    }
    record
}

fn undefined(name: &str) -> OpError {
    OpError::not_found(format!(
        "the scope {name:?} has no definition; `postern scope add` makes one"
    ))
}

/// A warning, if the deleted definition had kept the scope from some people.
async fn opened_warning(
    operator: &Operator,
    deleted: Option<&ScopeDefinition>,
) -> ops::Result<Option<String>> {
    let Some(scope) = deleted.filter(|scope| scope.groups.is_some()) else {
        return Ok(None);
    };
    let ids = operator.who_may_ask_for(&scope.name).await?;
    Ok((!ids.is_empty())
        .then(|| format!("these clients now get it for everyone: {}", ids.join(", "))))
}
