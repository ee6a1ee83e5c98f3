//! Reads the files of an import, and writes those of an export.

use std::io::Write;
use std::path::{Component, Path, PathBuf};

use crate::base::text;
use crate::gateway::definition::source::{files_at, has_definition_extension};
use crate::gateway::process::definition_store::{APIS_FOLDER, POLICIES_FOLDER, StoredFiles};
use crate::gateway::process::state_file;

/// Where policies are looked for in a folder, and where an export puts them.
const POLICIES: [&str; 4] = ["policies.json", "policies.yaml", "policies.yml", POLICIES_FOLDER];

/// `folder` holds the definitions, itself or in `apps`. Unless `policies` names them, the policies
/// are those that an export would have put there, if any.
pub fn read_folder(folder: &Path, policies: Option<&Path>) -> Result<StoredFiles, String> {
    let usual: Vec<_> =
        POLICIES.iter().map(|it| folder.join(it)).filter(|it| it.exists()).collect();
    let policies = match (policies, usual.as_slice()) {
        (Some(named), _) => list(named)?,
        (None, []) => Vec::new(),
        (None, [only]) => list(only)?,
        (None, [one, other, ..]) => {
            let (one, other) = (one.display(), other.display());
            return Err(format!("there are both {one} and {other}; name one with --policies"));
        }
    };
    let real = |path: &PathBuf| path.canonicalize().ok();
    let of_policies: Vec<_> = policies.iter().filter_map(real).collect();
    let mut apis = list(folder)?;
    apis.retain(|file| !real(file).is_some_and(|file| of_policies.contains(&file)));
    let inner = folder.join(APIS_FOLDER);
    if inner.is_dir() {
        if let Some(file) = apis.iter().find(|file| !usual.contains(file)) {
            let (file, inner) = (file.display(), inner.display());
            return Err(format!(
                "there are both {file} and {inner}; to import that folder, name it and use --policies"
            ));
        }
        apis = list(&inner)?;
    }
    if apis.is_empty() && policies.is_empty() {
        return Err(format!("{} has no JSON or YAML file; check the path", folder.display()));
    }
    let apis = apis.iter().map(|file| read(APIS_FOLDER, file));
    apis.chain(policies.iter().map(|file| read(POLICIES_FOLDER, file))).collect()
}

/// Writes the definitions to `apps` in `folder`, and gives the name of the policies' file or folder
/// beside that, if there are any. Only their owner can read the files.
pub fn write_folder(folder: &Path, files: &StoredFiles) -> Result<Option<String>, String> {
    // What is there already would be read with the export.
    let is_in_use =
        |path: &PathBuf| path.read_dir().map_or(path.exists(), |mut it| it.next().is_some());
    let mut targets = POLICIES.iter().chain(&[APIS_FOLDER]).map(|name| folder.join(name));
    if let Some(used) = targets.find(is_in_use) {
        return Err(format!(
            "{} exists already; remove it, or name another folder",
            used.display()
        ));
    }
    let policies: Vec<_> = files.keys().filter_map(|name| name.strip_prefix("policies/")).collect();
    let policies_at = match policies.as_slice() {
        [] => None,
        [only] if POLICIES.contains(only) => Some(*only),
        _ => Some(POLICIES_FOLDER),
    };
    let failed = |path: &Path, error| format!("cannot write {}: {error}", path.display());
    let apis = folder.join(APIS_FOLDER);
    state_file::create_folder(&apis).map_err(|error| failed(&apis, error))?;
    for (name, text) in files {
        let alone = name.strip_prefix("policies/").filter(|name| Some(*name) == policies_at);
        let name = Path::new(alone.unwrap_or(name));
        if !name.components().all(|part| matches!(part, Component::Normal(_))) {
            return Err(format!("the stored name {name:?} would lead out of the folder"));
        }
        let path = folder.join(name);
        if path.exists() {
            return Err(format!(
                "{} has the name of another exported file here; export to a file system that tells upper from lower case",
                path.display()
            ));
        }
        state_file::replace(&path, |file| file.write_all(text.as_bytes()))
            .map_err(|error| failed(&path, error))?;
    }
    Ok(policies_at.map(str::to_owned))
}

fn list(path: &Path) -> Result<Vec<PathBuf>, String> {
    files_at(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

/// Its name in the database, and its text. UTF-8 stays byte for byte.
fn read(stored_in: &str, file: &Path) -> Result<(String, String), String> {
    let failed = |error: std::io::Error| format!("cannot read {}: {error}", file.display());
    let text = String::from_utf8(std::fs::read(file).map_err(failed)?)
        .or_else(|other| text::decode(other.as_bytes()))
        .map_err(failed)?;
    let name = file.file_name().and_then(|name| name.to_str());
    let name =
        name.ok_or_else(|| format!("the name of {} is not UTF-8; rename it", file.display()))?;
    // A single file may have any name, but in an exported folder this one would be passed over.
    let is_passed_over = name.starts_with('.') || !has_definition_extension(file);
    let name =
        if is_passed_over { format!("{}.json", name.trim_start_matches('.')) } else { name.into() };
    Ok((format!("{stored_in}/{name}"), text))
}
