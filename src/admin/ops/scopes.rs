//! Operations on scopes.

use schemars::JsonSchema;
use serde::Serialize;

use super::{Operator, Result, missing, refuse};
use crate::model::{Event, Invalid, Origin, ScopeDefinition};

#[derive(Debug, Serialize, JsonSchema)]
pub struct ScopeView {
    /// With what the standard gives it.
    #[serde(flatten)]
    pub scope: ScopeDefinition,
    /// Null for a standard scope as it comes.
    pub origin: Option<Origin>,
}

impl Operator {
    pub async fn scopes(&self) -> Result<Vec<ScopeView>> {
        let (declared, mut settings) =
            (&self.provider.settings.scopes, self.provider.settings.clone());
        settings.add_scopes(self.db.added_scopes().await?);
        let scopes = settings.scopes();
        let view = |name: &str| {
            let own = settings.scopes.iter().find(|scope| scope.name == name);
            let is_declared = declared.iter().any(|scope| scope.name == name);
            let scope = ScopeDefinition {
                name: name.to_owned(),
                description: scopes.description(name).map(str::to_owned),
                claims: scopes.claims(name).map(str::to_owned).collect(),
                groups: own.and_then(|own| own.groups.clone()),
            };
            ScopeView {
                scope,
                origin: own.map(|_| if is_declared { Origin::Declared } else { Origin::Added }),
            }
        };
        Ok(scopes.names().iter().map(view).collect())
    }

    pub async fn added_scope(&self, name: &str) -> Result<Option<ScopeDefinition>> {
        Ok(self.db.added_scopes().await?.into_iter().find(|scope| scope.name == name))
    }

    /// Refuses a name that has a definition, whose restriction would be lost.
    pub async fn add_scope(&self, scope: ScopeDefinition) -> Result<ScopeDefinition> {
        let name = scope.name.clone();
        self.edit_scope(&name, |before| match before {
            Some(_) => {
                refuse(format!("the scope {name:?} is already defined; change that definition"))
            }
            None => Ok(scope),
        })
        .await
    }

    /// Defines the scope, or replaces its definition.
    pub async fn save_scope(&self, scope: ScopeDefinition) -> Result<ScopeDefinition> {
        self.edit_scope(&scope.name.clone(), |_| Ok(scope)).await
    }

    /// With a definition made from the present one, if any, while nothing else can change it.
    pub async fn edit_scope(
        &self,
        name: &str,
        edit: impl FnOnce(Option<&ScopeDefinition>) -> Result<ScopeDefinition>,
    ) -> Result<ScopeDefinition> {
        self.check_not_declared(name)?;
        let (mut tx, before) = (self.begin_change().await?, self.added_scope(name).await?);
        let scope = edit(before.as_ref())?;
        scope.check()?;
        if scope.name != name {
            return Err(Invalid::new("name", "it cannot change").into());
        }
        tx.save_scope(&scope).await?;
        let kind = if before.is_some() { "scope.changed" } else { "scope.added" };
        self.commit(tx, Event::new(kind).about(&scope.name).changing(before, &scope)).await?;
        Ok(scope)
    }

    /// Clients that list it keep it, without its wording, its claims or its restriction to groups.
    pub async fn delete_scope(&self, name: &str) -> Result<()> {
        self.check_not_declared(name)?;
        let Some(before) = self.added_scope(name).await? else {
            return missing(format!("the scope {name:?} has no definition"));
        };
        let mut tx = self.begin_change().await?;
        tx.delete_scope(name).await?;
        self.commit(tx, Event::new("scope.deleted").about(name).changing(before, ())).await
    }

    fn check_not_declared(&self, name: &str) -> Result<()> {
        match self.provider.settings.scopes.iter().any(|scope| scope.name == name) {
            true => {
                refuse(format!("{name:?} is declared in the provider's settings; change it there"))
            }
            false => Ok(()),
        }
    }
}
