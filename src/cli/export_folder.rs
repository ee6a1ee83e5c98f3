//! Joins the files that `kc.sh export --dir` writes.

use std::path::{Path, PathBuf};

use super::import::read;
use crate::app::Failure;

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Each `NAME-realm.json`, then each `NAME-users-N.json`.
pub(super) fn read_export_folder(folder: &Path) -> Result<Vec<u8>, Failure> {
    let paths = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>())
        .map_err(|error| format!("cannot read {}: {error}", folder.display()))?;
    let mut realms: Vec<&PathBuf> =
        paths.iter().filter(|path| name_of(path).ends_with("-realm.json")).collect();
    if realms.is_empty() {
        let folder = folder.display();
        return Err(format!("{folder} has no file NAME-realm.json; name the file to import").into());
    }
    realms.sort();
    let mut users: Vec<_> = paths.iter().filter_map(|it| Some((users_file(it)?, it))).collect();
    users.sort();
    // An update would take the users of a missing file for removed.
    for &((realm, number), path) in &users {
        let has_previous =
            |previous| users.binary_search_by_key(&(realm, previous), |it| it.0).is_ok();
        if !number.checked_sub(1).is_none_or(has_previous) {
            let path = path.display();
            return Err(format!("the file before {path} is missing; export the realm again").into());
        }
    }
    let mut joined = Vec::new();
    for path in realms.into_iter().chain(users.into_iter().map(|(_, path)| path)) {
        let bytes = read(path)?;
        let bytes = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes);
        if !bytes.trim_ascii_end().ends_with(b"}") {
            let path = path.display();
            return Err(
                format!("{path} is cut short, or is not UTF-8; export the realm again").into()
            );
        }
        joined.extend(bytes);
        joined.push(b'\n');
    }
    Ok(joined)
}

/// What stands before `-users-N.json` in the name of such a file, and its number.
pub(super) fn users_file(path: &Path) -> Option<(&str, u32)> {
    let (realm, number) = name_of(path).strip_suffix(".json")?.rsplit_once("-users-")?;
    Some((realm, number.parse().ok()?))
}

fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}
