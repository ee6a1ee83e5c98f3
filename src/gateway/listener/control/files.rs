//! `/tyk/apis`, `/tyk/apis/oas` and `/tyk/policies`. Reads show what is loaded; writes change files.

use std::net::IpAddr;

use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{ACTOR, Failure, changed};
use crate::base::random;
use crate::gateway::definition::{
    Change, CommitError, Document, FieldPath, NewFile, NewFileError, Operation, Placement,
    WriteMode, api_id_field, is_classic_half, is_oas,
};
use crate::gateway::listener::server::Gateway;
use crate::gateway::pipeline::api::Api;
use crate::gateway::pipeline::table::{InactiveApi, Table};
use crate::gateway::process::Settings;
use crate::gateway::process::audit::{Author, ChangeAction, DocumentKind};
use crate::gateway::process::definition_store::DefinitionStoreError;
use crate::web::respond::{self, Response};

/// The control API has one secret and no users, so the audit log names it in place of a person.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Collection {
    Apis,
    OasApis,
    Policies,
}

impl Collection {
    pub(super) async fn answer(
        self,
        gateway: &Gateway,
        method: &Method,
        id: Option<&str>,
        body: &[u8],
        address: IpAddr,
    ) -> Result<Response, Failure> {
        let (id, content) = match (method, id) {
            (&Method::GET, _) => return self.show(&gateway.runtime.table.load(), id),
            (&Method::POST, _) | (&Method::PUT, Some(_)) => {
                let (id, content) = self.identify(body, id)?;
                (id, Some(content))
            }
            (&Method::DELETE, Some(id)) => (id.to_owned(), None),
            _ => return Err(Failure::wrong_method()),
        };
        self.change(gateway, &id, content, method == Method::POST, address).await
    }

    fn show(self, table: &Table, id: Option<&str>) -> Result<Response, Failure> {
        let is_wanted = |found: &str| id.is_none_or(|id| id == found);
        let apis = table.apis.iter().filter(|api| is_wanted(&api.id));
        let inactive = table.inactive.iter().filter(|api| is_wanted(&api.id));
        let shown: Vec<Value> = match self {
            Self::Apis => {
                apis.map(in_classic_form).chain(inactive.map(inactive_in_classic_form)).collect()
            }
            Self::OasApis => {
                let active = apis.filter(|api| api.is_oas).map(|api| &api.source);
                let inactive = inactive.filter(|api| api.is_oas).map(|api| &api.source);
                active.chain(inactive).map(|source| parsed(source)).collect()
            }
            Self::Policies => {
                let mut policies: Vec<_> =
                    table.policies.by_id.values().filter(|policy| is_wanted(&policy.id)).collect();
                policies.sort_by_key(|policy| &policy.id);
                policies.iter().map(|policy| parsed(&policy.source)).collect()
            }
        };
        Ok(match id {
            Some(id) => {
                let found = shown.first().ok_or_else(|| self.not_found())?;
                let mut response = respond::json(StatusCode::OK, found);
                let base = table.base_of(id).filter(|_| !matches!(self, Self::Policies));
                if let Some(base) = base.and_then(|base| base.id.parse().ok()) {
                    response.headers_mut().insert("x-tyk-base-api-id", base);
                }
                response
            }
            None => respond::json(StatusCode::OK, &shown),
        })
    }

    /// The document and its id, which is the path's, else its own, else a new one.
    fn identify(self, body: &[u8], in_path: Option<&str>) -> Result<(String, Value), Failure> {
        let mut content: Value = serde_json::from_slice(body)
            .map_err(|error| Failure::bad_request(format!("Request malformed: {error}")))?;
        // Its file would be read back as something else.
        if self == Self::Apis && (is_oas(&content) || is_classic_half(&content)) {
            return Err(Failure::bad_request("an OAS definition goes to /tyk/apis/oas"));
        }
        let (id_field, id_name) = match self {
            Self::Apis => (api_id_field(false), "api_id"),
            Self::OasApis => (api_id_field(true), "id"),
            Self::Policies => (FieldPath::default().member("id"), "id"),
        };
        if !id_field.parent().get(&content).is_object() {
            return Err(Failure::bad_request(match self {
                Self::OasApis => "the payload should contain x-tyk-api-gateway, with its info",
                Self::Apis | Self::Policies => "Request malformed: expected an object",
            }));
        }
        let own = id_field.get(&content).as_str().filter(|id| !id.is_empty());
        if in_path.zip(own).is_some_and(|(in_path, own)| in_path != own) {
            return Err(Failure::bad_request(format!("{id_name} is not the id in the path")));
        }
        let id = in_path.or(own).map_or_else(random::uuid, str::to_owned);
        id_field.set(&mut content, id.as_str());
        Ok((id, content))
    }

    /// Stores `content`, or without it deletes the document. With files, that takes effect at the next reload, as in Tyk.
    async fn change(
        self,
        gateway: &Gateway,
        id: &str,
        content: Option<Value>,
        may_add: bool,
        address: IpAddr,
    ) -> Result<Response, Failure> {
        let loader = &gateway.runtime.loader;
        if let Some(feed) = loader.source.feed() {
            return Err(Failure(StatusCode::CONFLICT, feed.read_only_reason()));
        }
        let _lock = gateway.changing.lock().await;
        let documents = loader.source.load_for_change().await?;
        let (kind, list) = match self {
            Self::Apis | Self::OasApis => (DocumentKind::Api, &documents.apis),
            Self::Policies => (DocumentKind::Policy, &documents.policies),
        };
        let old = list.iter().find(|document| document.id == id).cloned();
        let operation = match (old, content) {
            (Some(old), _) if old.placement == Placement::InList => {
                if loader.source.stored().is_some() {
                    return Err(CommitError::read_only(&old.file, "holds a list")
                        .of_stored_file()
                        .into());
                }
                let message = format!("{} holds a list; edit the file itself", old.file.display());
                return Err(Failure(StatusCode::CONFLICT, message));
            }
            (Some(old), Some(content)) => {
                let new = Document::new(id, &old.file, old.placement, content);
                Operation::Update { old, new }
            }
            (Some(old), None) => Operation::Remove(old),
            (None, Some(content)) if may_add => {
                Operation::Add(self.new_document(id, content, &loader.settings)?)
            }
            (None, _) => return Err(self.not_found()),
        };
        let change = Change { kind, mode: WriteMode::Overwrite, operation };
        let action = match change.action() {
            ChangeAction::Added => "added",
            ChangeAction::Changed => "modified",
            ChangeAction::Deleted => "deleted",
        };
        let author = Author { name: ACTOR.into(), address: Some(address) };
        // The write counts even if the database is down. The server's log then has it.
        let serving = gateway.runtime.table.load_full();
        let (table, _) = loader.commit(documents, vec![change], author, &serving).await?;
        // Every other node is about to serve it, and the caller may read it back from this one.
        if loader.source.stored().is_some() && table.revision != serving.revision {
            gateway.prepare_and_serve(table).await;
        }
        Ok(changed(id, action))
    }

    fn new_document(
        self,
        id: &str,
        content: Value,
        settings: &Settings,
    ) -> Result<Document, Failure> {
        let file = match self {
            Self::Apis => NewFile::Api,
            Self::OasApis => NewFile::OasApi,
            Self::Policies => NewFile::Policy,
        };
        file.document(id, content, settings).map_err(|error| match error {
            NewFileError::InvalidId(why) => Failure::bad_request(why),
            NewFileError::Conflict(why) => Failure(StatusCode::CONFLICT, why),
        })
    }

    fn not_found(self) -> Failure {
        let message = if self == Self::Policies { "Policy not found" } else { "API not found" };
        Failure(StatusCode::NOT_FOUND, message.into())
    }
}

impl From<CommitError> for Failure {
    fn from(error: CommitError) -> Self {
        match error {
            CommitError::Unloadable(error) => Self::bad_request(error.to_string()),
            CommitError::Stale => {
                let message = "the files changed meanwhile, so nothing was written; try again";
                Self(StatusCode::CONFLICT, message.into())
            }
            CommitError::Store(DefinitionStoreError::Unavailable(cause)) => {
                tracing::error!(%cause, "cannot change the definitions");
                let message =
                    "the database did not answer, so the change may not be stored; try again";
                Self(StatusCode::SERVICE_UNAVAILABLE, message.into())
            }
            CommitError::ReadOnly { .. } | CommitError::Store(_) => {
                Self(StatusCode::CONFLICT, error.to_string())
            }
            CommitError::Write { error, .. } | CommitError::Io(error) => error.into(),
        }
    }
}

/// Of an OAS API, only what identifies it.
fn in_classic_form(api: &Api) -> Value {
    if !api.is_oas {
        return parsed(&api.source);
    }
    let proxy = json!({"listen_path": api.listen_path});
    json!({"api_id": api.id, "org_id": api.org, "active": true, "is_oas": true, "proxy": proxy})
}

fn inactive_in_classic_form(api: &InactiveApi) -> Value {
    if !api.is_oas {
        return parsed(&api.source);
    }
    let proxy = json!({"listen_path": api.listen_path});
    json!({"api_id": api.id, "org_id": api.org, "active": false, "is_oas": true, "proxy": proxy})
}

fn parsed(source: &str) -> Value {
    serde_json::from_str(source).unwrap_or_default()
}
