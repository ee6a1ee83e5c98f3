//! `/tyk/apis`, `/tyk/apis/oas` and `/tyk/policies`. Reads show what is loaded; writes change files.

use std::path::PathBuf;

use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{Failure, changed};
use crate::base::random;
use crate::gateway::api::Api;
use crate::gateway::table::Table;
use crate::gateway::tyk::{Document, NewFile, Placement, Unplaceable};
use crate::gateway::{Gateway, LoadError, Settings, state_file};
use crate::web::respond::{self, Response};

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
    ) -> Result<Response, Failure> {
        let (id, content) = match (method, id) {
            (&Method::GET, _) => return self.show(&gateway.guard.table.load(), id),
            (&Method::POST, _) | (&Method::PUT, Some(_)) => {
                let (id, content) = self.identify(body, id)?;
                (id, Some(content))
            }
            (&Method::DELETE, Some(id)) => (id.to_owned(), None),
            _ => return Err(Failure::wrong_method()),
        };
        self.change(gateway, &id, content, method == Method::POST).await
    }

    fn show(self, table: &Table, id: Option<&str>) -> Result<Response, Failure> {
        let is_wanted = |found: &str| id.is_none_or(|id| id == found);
        let apis = table.apis.iter().filter(|api| is_wanted(&api.id));
        let shown: Vec<Value> = match self {
            Self::Apis => apis.map(in_classic_form).collect(),
            Self::OasApis => apis.filter(|api| api.is_oas).map(|api| parsed(&api.source)).collect(),
            Self::Policies => {
                let mut policies: Vec<_> =
                    table.policies.by_id.values().filter(|p| is_wanted(&p.id)).collect();
                policies.sort_by_key(|policy| &policy.id);
                policies.iter().map(|policy| parsed(&policy.source)).collect()
            }
        };
        Ok(match id {
            Some(_) => {
                respond::json(StatusCode::OK, shown.first().ok_or_else(|| self.not_found())?)
            }
            None => respond::json(StatusCode::OK, &shown),
        })
    }

    /// The document and its id, which is the path's, else its own, else a new one.
    fn identify(self, body: &[u8], in_path: Option<&str>) -> Result<(String, Value), Failure> {
        let mut content: Value = serde_json::from_slice(body)
            .map_err(|error| Failure::bad_request(format!("Request malformed: {error}")))?;
        // Either would be read back from its file as something else.
        if self == Self::Apis
            && (content.get("openapi").is_some() || content.get("is_oas") == Some(&json!(true)))
        {
            return Err(Failure::bad_request("an OAS definition goes to /tyk/apis/oas"));
        }
        let (holder, field) = match self {
            Self::Apis => ("", "api_id"),
            Self::OasApis => ("/x-tyk-api-gateway/info", "id"),
            Self::Policies => ("", "id"),
        };
        let holder =
            content.pointer_mut(holder).and_then(Value::as_object_mut).ok_or_else(|| {
                Failure::bad_request(match self {
                    Self::OasApis => "the payload should contain x-tyk-api-gateway, with its info",
                    Self::Apis | Self::Policies => "Request malformed: expected an object",
                })
            })?;
        let own = holder.get(field).and_then(Value::as_str).filter(|id| !id.is_empty());
        if in_path.zip(own).is_some_and(|(in_path, own)| in_path != own) {
            return Err(Failure::bad_request(format!("{field} is not the id in the path")));
        }
        let id = in_path.or(own).map_or_else(random::uuid, str::to_owned);
        holder.insert(field.into(), id.clone().into());
        Ok((id, content))
    }

    /// Writes only what would load, so that no call here can break the next start.
    async fn change(
        self,
        gateway: &Gateway,
        id: &str,
        content: Option<Value>,
        may_add: bool,
    ) -> Result<Response, Failure> {
        let (_turn, loader) = (gateway.changing.lock().await, &gateway.guard.loader);
        let unloadable = |error: LoadError| Failure::bad_request(error.to_string());
        let mut documents = loader.read().await.map_err(unloadable)?;
        let list =
            if self == Self::Policies { &mut documents.policies } else { &mut documents.apis };
        let old = list.iter().position(|document| document.id == id).map(|at| list.remove(at));
        let (action, file, placement) = match (&old, &content) {
            (Some(old), Some(_)) => ("modified", old.file.clone(), old.placement),
            (Some(old), None) => ("deleted", old.file.clone(), old.placement),
            (None, Some(_)) if may_add => {
                let (file, placement) = self.new_file(id, &loader.settings)?;
                ("added", file, placement)
            }
            (None, _) => return Err(self.not_found()),
        };
        if placement == Placement::InList {
            let message = format!("{} holds a list; edit the file itself", file.display());
            return Err(Failure(StatusCode::CONFLICT, message));
        }
        let classic_half = old.and_then(|old| old.classic_half).map(|half| half.file);
        list.extend(content.clone().map(|content| Document::new(id, &file, placement, content)));
        let whole = match placement {
            Placement::InMap => {
                let members = list.iter().filter(|document| document.file == file);
                Some(members.map(|member| (member.id.clone(), member.content.clone())).collect())
            }
            _ => content,
        };
        loader.compile(documents).await.map_err(unloadable)?;
        state_file::off_thread(move || {
            classic_half.map_or(Ok(()), std::fs::remove_file)?;
            whole.map_or_else(
                || std::fs::remove_file(&file),
                |whole| state_file::write(&file, &whole),
            )
        })
        .await?;
        Ok(changed(id, action))
    }

    fn new_file(self, id: &str, settings: &Settings) -> Result<(PathBuf, Placement), Failure> {
        let kind = match self {
            Self::Apis => NewFile::Api,
            Self::OasApis => NewFile::OasHalf,
            Self::Policies => NewFile::Policy,
        };
        match kind.document(id, Value::Null, settings) {
            Ok(document) => Ok((document.file, document.placement)),
            Err(Unplaceable::Id(why)) => Err(Failure::bad_request(why)),
            Err(Unplaceable::Place(why)) => Err(Failure(StatusCode::CONFLICT, why)),
        }
    }

    fn not_found(self) -> Failure {
        let message = if self == Self::Policies { "Policy not found" } else { "API not found" };
        Failure(StatusCode::NOT_FOUND, message.into())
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

fn parsed(source: &str) -> Value {
    serde_json::from_str(source).unwrap_or_default()
}
