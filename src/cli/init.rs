//! `postern init`.

use std::io::{ErrorKind, Write};
use std::path::Path;

use super::Common;
use super::output::say;
use crate::app::Failure;
use crate::app::config::DEFAULT_FILE;

const CONFIGURATION: &str = include_str!("../../templates/cli/postern.toml");
const SAMPLE_API: &str = include_str!("../../templates/cli/sample-api.json");
const POLICIES: &str = include_str!("../../templates/cli/policies.json");

/// Overwrites nothing, and puts no sample beside definitions that are already there.
pub(super) fn run(common: &Common) -> Result<(), Failure> {
    common.refuse_record_options()?;
    let file = common.config.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
    if file.exists() {
        return Err(format!("{} exists already, and was left as it is", file.display()).into());
    }
    let folder = file.parent().unwrap_or(Path::new(""));
    let apps = folder.join("apps");
    let policies = folder.join("policies.json");
    let is_fresh = !apps.exists() && !policies.exists();
    std::fs::create_dir_all(&apps)
        .map_err(|error| format!("cannot create {}: {error}", apps.display()))?;
    create(file, CONFIGURATION)?;
    create(&policies, if is_fresh { POLICIES } else { "{}\n" })?;
    if is_fresh {
        create(&apps.join("sample-api.json"), SAMPLE_API)?;
    }
    say("Next, run `postern serve`.")
}

fn create(path: &Path, content: &str) -> Result<(), Failure> {
    let shown = path.display();
    match std::fs::File::create_new(path).and_then(|mut file| file.write_all(content.as_bytes())) {
        Ok(()) => say(format!("Wrote {shown}")),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => say(format!("Kept {shown}")),
        Err(error) => Err(format!("cannot write {shown}: {error}").into()),
    }
}
