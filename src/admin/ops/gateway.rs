//! Operations on the gateway's definitions and policies, which stay in their files.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{OpError, Operator, Result, missing, refuse};
use crate::gateway::{
    ApiDesign, ApiFacts, Catalogue, Edit, EditError, Entry, Gateway, Grant, PolicyDesign, ScopeRule,
};
use crate::model::{Event, Invalid, Realm, Scopes};
use crate::provider::JWKS_PATH;

const LONGEST_ID: usize = 64;

pub type ApiEntry = Entry<ApiDesign, ApiFacts>;
pub type PolicyEntry = Entry<PolicyDesign, Vec<String>>;

/// The gateway serves every tenant, so only an administrator of the whole server may be given one.
#[derive(Clone)]
pub struct GatewayOperator {
    operator: Operator,
    pub(super) gateway: Arc<Gateway>,
    origin: String,
}

/// The gateway in this process.
#[derive(Clone)]
pub struct RunningGateway {
    pub gateway: Arc<Gateway>,
    /// Its listener, as a URL without a path.
    pub origin: String,
}

/// An API that trusts this provider, with a policy of the same id that grants all of it.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewApi {
    pub id: String,
    /// The id by default.
    #[serde(default)]
    pub name: String,
    /// `/ID/` by default.
    #[serde(default)]
    pub listen_path: String,
    pub upstream: String,
    /// The scope that earns the policy. The id by default.
    #[serde(default)]
    pub scope: String,
}

impl GatewayOperator {
    pub fn new(operator: &Operator, running: Option<&RunningGateway>) -> Result<Self> {
        let Some(RunningGateway { gateway, origin }) = running.cloned() else {
            return missing(
                "this server runs no gateway; add a [gateway] table to its configuration".into(),
            );
        };
        Ok(Self { operator: operator.clone(), gateway, origin })
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub async fn api(&self, id: &str) -> Result<ApiEntry> {
        api_in(&self.catalogue().await, id).cloned()
    }

    pub async fn policy(&self, id: &str) -> Result<PolicyEntry> {
        policy_in(&self.catalogue().await, id).cloned()
    }

    /// Why no change can be written to an entry's file, if so.
    pub async fn lock_on(&self, file: &str) -> Option<String> {
        Gateway::lock_on(file).await
    }

    pub async fn catalogue(&self) -> Catalogue {
        self.gateway.catalogue().await
    }

    pub async fn add_api(&self, new: NewApi) -> Result<ApiEntry> {
        let NewApi { id, name, listen_path, upstream, scope } = new;
        check_id(&id)?;
        let or = |given: String, default: String| if given.is_empty() { default } else { given };
        let (name, scope) = (or(name, id.clone()), or(scope, id.clone()));
        // RFC 6749 §3.3.
        if !scope.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte)) {
            return Err(Invalid::new("scope", "expected one word, such as orders:read").into());
        }
        if Scopes::is_standard(&scope) {
            let why = format!("most apps have the standard scope {scope}; choose another");
            return Err(Invalid::new("scope", why).into());
        }
        let catalogue = self.catalogue().await;
        if catalogue.policy(&id).is_some() && catalogue.api(&id).is_none() {
            let why = "a policy has this id; delete that policy, or choose another id";
            return Err(Invalid::new("id", why).into());
        }
        let issuer = &self.operator.provider.issuer;
        let api = ApiDesign {
            name: name.clone(),
            active: true,
            listen_path: or(listen_path, format!("/{id}/")),
            strip_listen_path: true,
            upstream,
            token_header: "Authorization".into(),
            jwks_urls: vec![issuer.url(JWKS_PATH)],
            issuers: vec![issuer.to_string()],
            // An access token's audience is its issuer, unless its client names others.
            audiences: vec![issuer.to_string(), id.clone()],
            scope_claims: vec!["scope".into()],
            scopes: vec![ScopeRule { scope, policy: id.clone() }],
            ..ApiDesign::default()
        };
        let grant = Grant { api: id.clone(), versions: vec!["Default".into()], paths: Vec::new() };
        let policy = PolicyDesign {
            name: format!("All of {name}"),
            active: true,
            grants: vec![grant],
            ..PolicyDesign::default()
        };
        let events = vec![
            Event::new("policy.added").about(&id).changing((), &policy),
            Event::new("api.added").about(&id).changing((), &api),
        ];
        let edits = vec![
            Edit::AddPolicy { id: id.clone(), design: policy.into() },
            Edit::AddApi { id: id.clone(), design: api.into() },
        ];
        self.edit(edits, events).await?;
        self.api(&id).await
    }

    pub async fn change_api(&self, id: &str, revision: &str, new: ApiDesign) -> Result<ApiEntry> {
        let event = Event::new("api.changed").about(id).changing(self.api(id).await?.design, &new);
        let edit = Edit::ChangeApi { id: id.into(), revision: revision.into(), design: new.into() };
        self.edit(vec![edit], vec![event]).await?;
        self.api(id).await
    }

    pub async fn delete_api(&self, id: &str) -> Result<ApiEntry> {
        let old = self.api(id).await?;
        let event = Event::new("api.deleted").about(id).changing(&old.design, ());
        self.edit(vec![Edit::RemoveApi { id: id.into() }], vec![event]).await.map(|()| old)
    }

    pub async fn add_policy(&self, id: &str, new: PolicyDesign) -> Result<PolicyEntry> {
        check_id(id)?;
        check_organisation(&new, &[], &self.catalogue().await)?;
        let event = Event::new("policy.added").about(id).changing((), &new);
        self.edit(vec![Edit::AddPolicy { id: id.into(), design: new.into() }], vec![event]).await?;
        self.policy(id).await
    }

    pub async fn change_policy(
        &self,
        id: &str,
        revision: &str,
        new: PolicyDesign,
    ) -> Result<PolicyEntry> {
        let catalogue = self.catalogue().await;
        let old = &policy_in(&catalogue, id)?.design;
        check_organisation(&new, if old.org == new.org { &old.grants } else { &[] }, &catalogue)?;
        let event = Event::new("policy.changed").about(id).changing(old, &new);
        let edit =
            Edit::ChangePolicy { id: id.into(), revision: revision.into(), design: new.into() };
        self.edit(vec![edit], vec![event]).await?;
        self.policy(id).await
    }

    pub async fn delete_policy(&self, id: &str) -> Result<PolicyEntry> {
        let catalogue = self.catalogue().await;
        let old = policy_in(&catalogue, id)?.clone();
        if let Some(api) = catalogue.apis.iter().find(|api| api.names(id)) {
            return refuse(format!(
                "the API {:?} names this policy; take it out there first",
                api.id
            ));
        }
        let event = Event::new("policy.deleted").about(id).changing(&old.design, ());
        self.edit(vec![Edit::RemovePolicy { id: id.into() }], vec![event]).await.map(|()| old)
    }

    pub async fn reload(&self) -> Result<()> {
        if let Err(faults) = self.gateway.reload().await {
            return refuse(format!("the gateway was not reloaded, and serves as before: {faults}"));
        }
        self.audit(vec![Event::new("gateway.reloaded")]).await
    }

    /// In a task of its own: a browser that hangs up must not leave a change unloaded or unaudited.
    async fn edit(&self, edits: Vec<Edit>, events: Vec<Event>) -> Result<()> {
        let this = self.clone();
        let change = tokio::spawn(async move {
            this.gateway.edit(edits).await?;
            this.audit(events).await
        });
        change.await.or_else(|error| refuse(error.to_string()))?
    }

    /// In the server's log, whichever provider is open: a tenant's administrators may not see the gateway.
    async fn audit(&self, events: Vec<Event>) -> Result<()> {
        for event in events.into_iter().filter(|event| !event.changes_nothing()) {
            let server = self.operator.store.realm(Realm::top_level());
            self.operator.commit(server.begin().await?, event).await?;
        }
        Ok(())
    }
}

pub fn api_in<'a>(catalogue: &'a Catalogue, id: &str) -> Result<&'a ApiEntry> {
    catalogue.api(id).map_or_else(|| missing("the gateway has no API of this id".into()), Ok)
}

pub fn policy_in<'a>(catalogue: &'a Catalogue, id: &str) -> Result<&'a PolicyEntry> {
    catalogue.policy(id).map_or_else(|| missing("the gateway has no policy of this id".into()), Ok)
}

fn check_id(id: &str) -> Result<()> {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    let starts_well = id.starts_with(|letter: char| letter.is_ascii_alphanumeric());
    if starts_well && id.len() <= LONGEST_ID && id.bytes().all(is_plain) {
        return Ok(());
    }
    let why = format!("use up to {LONGEST_ID} letters, digits, '.', '_' and '-', such as orders");
    Err(Invalid::new("id", why).into())
}

/// A policy counts for nothing at an API of another organisation.
fn check_organisation(policy: &PolicyDesign, settled: &[Grant], all: &Catalogue) -> Result<()> {
    let is_new = |grant: &&Grant| settled.iter().all(|old| old.api != grant.api);
    let mut apis = policy.grants.iter().filter(is_new).filter_map(|grant| all.api(&grant.api));
    match apis.find(|api| api.facts.org != policy.org) {
        Some(api) => refuse(format!(
            "the API {:?} is of the organisation {:?}, and a policy serves only its own",
            api.id, api.facts.org
        )),
        None => Ok(()),
    }
}

impl From<EditError> for OpError {
    fn from(error: EditError) -> Self {
        match error {
            EditError::Invalid(fault) => Invalid::new(&fault.field, fault.why).into(),
            EditError::Missing => Self::Missing(error.to_string()),
            other => Self::Refused(other.to_string()),
        }
    }
}
