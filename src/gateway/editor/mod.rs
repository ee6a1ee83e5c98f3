//! Changes definitions and policies for the console. Only what loads is written, and it serves at once.

mod catalogue;
mod file;

use std::sync::Arc;

pub use catalogue::{Catalogue, Entry};

use self::file::{Rewrite, locked};
use super::tyk::design::{ApiDesign, Design, PolicyDesign, Unwritable};
use super::tyk::{Document, Documents, NewFile, Placement, Unplaceable};
use super::{Gateway, LoadError, Settings, state_file};

pub enum Edit {
    AddApi { id: String, design: Box<ApiDesign> },
    ChangeApi { id: String, revision: String, design: Box<ApiDesign> },
    RemoveApi { id: String },
    AddPolicy { id: String, design: Box<PolicyDesign> },
    ChangePolicy { id: String, revision: String, design: Box<PolicyDesign> },
    RemovePolicy { id: String },
}

#[derive(Debug, thiserror::Error)]
pub enum EditError {
    #[error("no file has this id")]
    Missing,
    #[error("it has changed since you opened it; open it again, and repeat your change")]
    Outdated,
    #[error("{}: {}", .0.field, .0.why)]
    Invalid(Unwritable),
    #[error("{0}")]
    Refused(String),
    #[error("the gateway could not load this, so nothing was changed: {0}")]
    Unloadable(#[from] LoadError),
    #[error("{0}")]
    Disk(#[from] std::io::Error),
}

impl Gateway {
    /// The edits are checked together and written in order. No two may be to one file.
    pub async fn edit(&self, edits: Vec<Edit>) -> Result<(), EditError> {
        let (_turn, loader) = (self.changing.lock().await, self.guard.loader.clone());
        let mut documents = loader.read().await?;
        let plan = move || {
            let plan = |edit: Edit| edit.plan(&mut documents, &loader.settings);
            let rewrites: Result<Vec<_>, _> = edits.into_iter().map(plan).collect();
            Ok(rewrites.map(|rewrites| (rewrites, documents)))
        };
        let (rewrites, documents) = state_file::off_thread(plan).await??;
        let table = self.guard.loader.compile(documents).await?;
        state_file::off_thread(move || rewrites.iter().try_for_each(Rewrite::commit)).await?;
        self.guard.loader.announce(&table).await;
        self.serve(Arc::new(table));
        Ok(())
    }
}

impl Edit {
    fn plan(self, documents: &mut Documents, settings: &Settings) -> Result<Rewrite, EditError> {
        let Documents { apis, policies } = documents;
        match self {
            Self::AddApi { id, design } => {
                let blank = ApiDesign::blank(&id, &design.name);
                add(apis, NewFile::Api.document(&id, blank, settings), &*design)
            }
            Self::AddPolicy { id, design } => {
                let new = NewFile::Policy.document(&id, PolicyDesign::blank(&id), settings);
                add(policies, new, &*design)
            }
            Self::ChangeApi { id, revision, design } => change(apis, &id, &revision, &*design),
            Self::ChangePolicy { id, revision, design } => {
                change(policies, &id, &revision, &*design)
            }
            Self::RemoveApi { id } => remove(apis, &id, settings),
            Self::RemovePolicy { id } => remove(policies, &id, settings),
        }
    }
}

fn add(
    list: &mut Vec<Document>,
    new: Result<Document, Unplaceable>,
    design: &impl Design,
) -> Result<Rewrite, EditError> {
    let of_id = |why: String| EditError::Invalid(Unwritable { field: "id".into(), why });
    let mut new = new.map_err(|why| of_id(why.to_string()))?;
    if list.iter().any(|old| old.id == new.id) {
        return Err(of_id(format!("{:?} is taken; choose another", new.id)));
    }
    if list.iter().any(|old| old.file == new.file && old.placement != Placement::InMap) {
        return Err(locked(&new.file, "does not hold its policies by id"));
    }
    design.apply(&mut new.content).map_err(EditError::Invalid)?;
    let rewrite = Rewrite::of(&new);
    list.push(new);
    rewrite
}

fn change<D: Design>(
    list: &mut [Document],
    id: &str,
    revision: &str,
    design: &D,
) -> Result<Rewrite, EditError> {
    let document = list.iter_mut().find(|found| found.id == id).ok_or(EditError::Missing)?;
    if D::read(&document.content).revision() != revision {
        return Err(EditError::Outdated);
    }
    design.apply(&mut document.content).map_err(EditError::Invalid)?;
    Rewrite::of(document)
}

fn remove(list: &mut Vec<Document>, id: &str, settings: &Settings) -> Result<Rewrite, EditError> {
    let at = list.iter().position(|found| found.id == id).ok_or(EditError::Missing)?;
    let document = list.remove(at);
    let is_configured = [&settings.apis, &settings.policies_path()].contains(&&document.file);
    if is_configured && document.placement == Placement::Alone {
        return Err(locked(&document.file, "is named in the configuration"));
    }
    Rewrite::without(&document)
}
