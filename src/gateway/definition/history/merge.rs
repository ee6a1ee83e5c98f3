//! Lays imported files over the stored ones, and loses no document that the import does not name.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Map, Value};

use super::KINDS;
use crate::gateway::definition::documents::{self, Document, Documents, Placement};
use crate::gateway::definition::source::Change;
use crate::gateway::process::audit::DocumentKind;
use crate::gateway::process::definition_store::{
    APIS_FOLDER, POLICIES_FILE, POLICIES_FOLDER, StoredFiles,
};

const LONGEST_STEM: usize = 100;

pub struct Import<'a> {
    pub files: &'a StoredFiles,
    pub documents: &'a Documents,
    pub prune: bool,
}

impl Import<'_> {
    /// Whether a stored document gives way.
    pub fn replaces(&self, kind: DocumentKind, stored: &Document) -> bool {
        let has_policies =
            || self.files.keys().any(|it| Path::new(it).starts_with(POLICIES_FOLDER));
        // One without an id is known only by its file.
        let is_same =
            |new: &Document| new.id == stored.id && (!new.id.is_empty() || new.file == stored.file);
        (self.prune && (kind == DocumentKind::Api || has_policies()))
            || self.documents.of(kind).iter().any(is_same)
    }

    /// A stored file stays as it is if all its documents stay and its name is not taken. Otherwise
    /// those that stay move to another file.
    pub fn merged_into(&self, stored: &StoredFiles, documents: &Documents) -> StoredFiles {
        let mut files = self.files.clone();
        let (mut apis, mut policies) = (Vec::new(), Vec::new());
        for kind in KINDS {
            let mut by_file: BTreeMap<&Path, Vec<&Document>> = BTreeMap::new();
            documents.of(kind).iter().for_each(|it| by_file.entry(&it.file).or_default().push(it));
            for (file, mut staying) in by_file {
                let count = staying.len();
                staying.retain(|document| !self.replaces(kind, document));
                let halves =
                    staying.iter().filter_map(|it| Some(it.classic_half.as_ref()?.file.as_path()));
                let names: Vec<_> =
                    halves.chain([file]).map(|it| it.to_string_lossy().into_owned()).collect();
                if staying.len() == count && names.iter().all(|it| !self.files.contains_key(it)) {
                    let texts = names.iter().filter_map(|name| stored.get_key_value(name));
                    files.extend(texts.map(|(name, text)| (name.clone(), text.clone())));
                } else if kind == DocumentKind::Api {
                    apis.extend(staying);
                } else {
                    policies.extend(staying);
                }
            }
        }
        apis.into_iter().for_each(|api| add_api(&mut files, api));
        if !policies.is_empty() {
            add_policies(&mut files, &policies, stored);
        }
        files
    }

    /// Files are paired by name, so imported and stored ones could get in each other's way.
    pub fn check_effect(&self, changes: &[Change]) -> Result<(), String> {
        let is_stray = |change: &&Change| !self.replaces(change.kind, change.document());
        match changes.iter().find(is_stray).map(Change::document) {
            Some(Document { id, file, .. }) => Err(format!(
                "this would also change {id:?} in the stored {}; rename the imported file of that name",
                file.display()
            )),
            None => Ok(()),
        }
    }
}

fn add_api(files: &mut StoredFiles, api: &Document) {
    let is_plain = |letter: &char| letter.is_ascii_alphanumeric() || "_-".contains(*letter);
    let id: String = api.id.chars().filter(is_plain).take(LONGEST_STEM).collect();
    let stem = free_stem(files, APIS_FOLDER, if id.is_empty() { "api" } else { &id });
    let is_mcp =
        api.file.file_stem().is_some_and(|stem| stem.as_encoded_bytes().ends_with(b"-mcp"));
    let ending = match (is_mcp, api.is_oas()) {
        (_, false) => "",
        (true, true) => "-mcp",
        (false, true) => "-oas",
    };
    files.insert(format!("{stem}{ending}.json"), text_of(&api.content));
    if let Some(half) = api.half_content() {
        files.insert(format!("{stem}.json"), text_of(half));
    }
}

/// Into the usual file, if that holds its policies by id.
fn add_policies(files: &mut StoredFiles, policies: &[&Document], stored: &StoredFiles) {
    let parsed = |text: &String| serde_json::from_str::<Map<String, Value>>(text).ok();
    let is_by_id = |members: &Map<String, Value>| {
        let found = documents::policies(Path::new(POLICIES_FILE), members.clone().into());
        found.iter().all(|policy| policy.placement == Placement::InMap)
    };
    let (name, mut by_id) = match files.get(POLICIES_FILE).map(|text| parsed(text).filter(is_by_id))
    {
        None => (POLICIES_FILE.to_owned(), Map::new()),
        Some(Some(by_id)) => (POLICIES_FILE.to_owned(), by_id),
        Some(None) => (format!("{}.json", free_stem(files, POLICIES_FOLDER, "others")), Map::new()),
    };
    by_id.extend(policies.iter().map(|policy| (policy.id.clone(), policy.content.clone())));
    // So that the same import again makes no revision.
    let same = stored.get(&name).filter(|text| parsed(text).as_ref() == Some(&by_id)).cloned();
    files.insert(name, same.unwrap_or_else(|| text_of(&by_id.into())));
}

/// The beginning of names that no file has, with any of the endings that pair files.
fn free_stem(files: &StoredFiles, folder: &str, wanted: &str) -> String {
    let is_taken = |stem: &str| {
        let mut rests = files.keys().filter_map(|name| name.strip_prefix(stem));
        rests.any(|rest| [".", "-oas.", "-mcp."].iter().any(|ending| rest.starts_with(ending)))
    };
    let (mut stem, mut count) = (format!("{folder}/{wanted}"), 1_usize);
    while is_taken(&stem) {
        count += 1;
        stem = format!("{folder}/{wanted}-{count}");
    }
    stem
}

fn text_of(content: &Value) -> String {
    format!("{content:#}\n")
}
