//! Reads an operator's folder of catalogues: `LANGUAGE/NAME.ftl`.

use std::path::{Path, PathBuf};

use super::lint::{self, Messages};
use super::{Catalogues, built_in, tags};
use crate::base::text;

/// One of the operator's files.
pub(super) struct Source {
    pub path: PathBuf,
    pub text: String,
}

/// What is wrong with a folder. Each line names a file.
#[derive(Debug, Default)]
pub(super) struct Findings {
    pub errors: Vec<String>,
    /// Of what has no effect. A message that an upgrade has dropped must not stop the server.
    pub warnings: Vec<String>,
}

impl Catalogues {
    /// Ours, with those in `folder` laid over them. Gives the warnings too, or else every error.
    pub fn load(folder: &Path) -> Result<(Self, Vec<String>), String> {
        let mut catalogues = Self::new();
        let mut findings = Findings::default();
        let english = Messages::of([built_in::source("en").unwrap_or_default()]);
        for entry in entries(folder)? {
            let shown = entry.display();
            if !entry.is_dir() {
                if is_catalogue(&entry) {
                    let problem =
                        "move it into a folder that is named for its language, such as de";
                    findings.errors.push(format!("{shown}: {problem}"));
                }
                continue;
            }
            let Some(tag) = entry.file_name().and_then(|name| tags::canonical(name.to_str()?))
            else {
                let problem = "a folder's name must be a language tag, such as nl or pt-PT";
                findings.errors.push(format!("{shown}: {problem}"));
                continue;
            };
            let sources = read_sources(&entry, &mut findings)?;
            let texts = sources.iter().map(|source| source.text.clone()).collect();
            if !sources.is_empty()
                && let Some(catalogue) = catalogues.add(&tag, texts)
            {
                lint::check(&sources, catalogue, &english, &mut findings);
            }
        }
        if findings.errors.is_empty() {
            Ok((catalogues, findings.warnings))
        } else {
            Err(findings.errors.join("\n"))
        }
    }
}

fn read_sources(folder: &Path, findings: &mut Findings) -> Result<Vec<Source>, String> {
    let mut paths = entries(folder)?;
    paths.retain(|path| is_catalogue(path));
    if paths.is_empty() {
        findings.warnings.push(format!("{} is ignored: it has no .ftl file", folder.display()));
    }
    let mut sources = Vec::new();
    for path in paths {
        match text::read(&path) {
            Ok(text) => sources.push(Source { path, text }),
            Err(error) => findings.errors.push(format!("cannot read {}: {error}", path.display())),
        }
    }
    Ok(sources)
}

/// In order, and without hidden ones, such as Kubernetes' `..data`.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let unreadable = |error| format!("cannot read {}: {error}", folder.display());
    let mut paths = Vec::new();
    for entry in std::fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn is_catalogue(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ftl"))
}
