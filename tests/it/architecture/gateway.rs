//! The order of the gateway's folders.

use std::collections::{BTreeSet, HashMap};
use std::iter::Peekable;
use std::path::Path;

use regex::Regex;

use super::{Source, sources};

/// Each imports only from those after it.
const FOLDERS: [&str; 10] = [
    "listener",
    "definition",
    "pipeline",
    "middleware",
    "auth",
    "policy",
    "upstream",
    "telemetry",
    "request",
    "process",
];

/// A path that the code names, and the name under which it is imported.
struct Import {
    path: Vec<String>,
    name: String,
}

/// Every path in `code` that starts with one of the words in `roots`, with its braces multiplied out.
fn imports(code: &str, roots: &[&str]) -> Vec<Import> {
    let token = Regex::new(r"\w+|::|\S").unwrap();
    let mut tokens = token.find_iter(code).map(|found| found.as_str()).peekable();
    let mut found = Vec::new();
    while let Some(word) = tokens.next() {
        if roots.contains(&word) && tokens.next_if_eq(&"::").is_some() {
            read_tree(&mut tokens, vec![word.to_owned()], &mut found);
        }
    }
    found
}

/// Reads what follows a `::`.
fn read_tree<'a>(
    tokens: &mut Peekable<impl Iterator<Item = &'a str>>,
    mut path: Vec<String>,
    found: &mut Vec<Import>,
) {
    let word = tokens.next().unwrap();
    if word == "{" {
        while tokens.next_if_eq(&"}").is_none() {
            read_tree(tokens, path.clone(), found);
            tokens.next_if_eq(&",");
        }
        return;
    }
    path.push(word.to_owned());
    if tokens.next_if_eq(&"::").is_some() {
        return read_tree(tokens, path, found);
    }
    let name = if tokens.next_if_eq(&"as").is_some() { tokens.next().unwrap() } else { word };
    found.push(Import { path, name: name.to_owned() });
}

/// `path` as seen from the crate's root, if it is written in `module`.
fn absolute(module: &[String], path: &[String]) -> Vec<String> {
    let mut resolved = module.to_vec();
    for segment in path {
        match segment.as_str() {
            "crate" => resolved.clear(),
            "super" => drop(resolved.pop()),
            "self" => {}
            _ => resolved.push(segment.clone()),
        }
    }
    resolved
}

fn module_of(file: &Path) -> Vec<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let module = file.strip_prefix(root).unwrap().with_extension("");
    let names = module.iter().map(|name| name.to_str().unwrap().to_owned());
    names.filter(|name| name != "mod").collect()
}

/// The absolute paths that a file names. Its unit tests are one module further down.
fn paths_named_in(source: &Source) -> Vec<Vec<String>> {
    let mut module = module_of(&source.path);
    let mut paths = Vec::new();
    for part in source.code.splitn(2, "mod tests {") {
        let found = imports(part, &["crate", "super", "self"]);
        paths.extend(found.iter().map(|import| absolute(&module, &import.path)));
        module.push("tests".into());
    }
    paths
}

fn rank(folder: &str) -> Option<usize> {
    FOLDERS.iter().position(|listed| *listed == folder)
}

#[test]
fn every_folder_and_loose_file_of_the_gateway_is_listed() {
    let sources = sources().into_iter().filter(|source| source.layer == "gateway");
    let present: BTreeSet<String> =
        sources.filter_map(|source| module_of(&source.path).get(1).cloned()).collect();
    assert_eq!(present, FOLDERS.map(String::from).into());
}

#[test]
fn the_gateways_folders_import_one_way() {
    let (roots, files): (Vec<_>, Vec<_>) = sources()
        .into_iter()
        .filter(|source| source.layer == "gateway")
        .partition(|source| module_of(&source.path).len() == 1);
    let reexports: HashMap<String, String> = imports(&roots[0].code, &FOLDERS)
        .into_iter()
        .map(|import| (import.name, import.path[0].clone()))
        .collect();
    assert_eq!(reexports["Gateway"], "listener");

    let mut faults = Vec::new();
    for source in &files {
        let from = &module_of(&source.path)[1];
        for path in paths_named_in(source) {
            if path.first().is_none_or(|layer| layer != "gateway") {
                continue;
            }
            // An import of `gateway` itself, or of all that it holds, has no rank and is refused.
            let name = path.get(1).map_or("", String::as_str);
            let to = reexports.get(name).map_or(name, String::as_str);
            if rank(from).zip(rank(to)).is_none_or(|(from, to)| to < from) {
                faults.push(format!("{} imports {}", source.path.display(), path.join("::")));
            }
        }
    }
    assert!(faults.is_empty(), "imports must point down {FOLDERS:?}:\n{}", faults.join("\n"));
}
