//! Holds the catalogues to each other and to the code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use fluent_syntax::ast::Entry;
use regex::Regex;

use crate::support::*;

/// Each message's variables, by its file and its id.
type Messages = BTreeMap<(String, String), BTreeSet<String>>;

fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    sorted(paths.flat_map(|path| if path.is_dir() { files_in(path) } else { vec![path] }))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().to_owned()
}

fn languages() -> BTreeSet<String> {
    files_in("locales").iter().map(|file| name_of(file.parent().unwrap())).collect()
}

fn messages(language: &str) -> Messages {
    let variable = Regex::new(r#"VariableReference \{ id: Identifier \{ name: "([^"]+)""#).unwrap();
    let (mut messages, mut ids) = (Messages::new(), BTreeSet::new());
    for file in files_in(format!("locales/{language}")) {
        let source = std::fs::read_to_string(&file).unwrap();
        let resource = fluent_syntax::parser::parse_runtime(source.as_str())
            .unwrap_or_else(|(_, errors)| panic!("{}: {errors:?}", file.display()));
        for entry in resource.body {
            let Entry::Message(message) = entry else { continue };
            let id = message.id.name.to_owned();
            assert!(ids.insert(id.clone()), "{language} has {id} twice");
            assert!(message.attributes.is_empty(), "{language}: {id} has attributes");
            let tree = format!("{:?}", message.value);
            let variables = variable.captures_iter(&tree).map(|found| found[1].to_owned());
            messages.insert((name_of(&file), id), variables.collect());
        }
    }
    messages
}

fn sources() -> String {
    let mut files = [files_in("src"), files_in("templates")].concat();
    // Importers show end users nothing, and quote other products' names.
    files.retain(|file| !file.iter().any(|part| part == "import"));
    files.iter().map(|file| std::fs::read_to_string(file).unwrap()).collect()
}

#[test]
fn every_language_has_the_same_messages_with_the_same_variables() {
    let english = messages("en");
    assert_eq!(english[&("common.ftl".into(), "date".into())].len(), 3);
    let mut faults = Vec::new();
    for language in languages() {
        let own = messages(&language);
        let keys: BTreeSet<_> = english.keys().chain(own.keys()).collect();
        for key in keys.into_iter().filter(|key| own.get(key) != english.get(key)) {
            let (found, expected) = (own.get(key), english.get(key));
            faults.push(format!("{language}/{}: {}: {found:?}, not {expected:?}", key.0, key.1));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_message_is_used_and_every_id_in_the_code_exists() {
    let (sources, english) = (sources(), messages("en"));
    let ids: BTreeSet<&str> = english.keys().map(|(_, id)| id.as_str()).collect();
    // A scope's message is found by the scope's name.
    let is_used =
        |id: &str| sources.contains(&format!("\"{}\"", id.strip_prefix("scope-").unwrap_or(id)));
    let unused: Vec<_> = ids.iter().filter(|id| !is_used(id)).collect();

    // An id is known by the call that takes it, or else by a first word that several messages share.
    let in_call = r#"(?:\.t|\.say|\.html|\.shown_as|\bText::new)\(\s*"([^"]+)""#;
    let mut first_words: BTreeMap<&str, usize> = BTreeMap::new();
    for (first, _) in ids.iter().filter_map(|id| id.split_once('-')) {
        *first_words.entry(first).or_default() += 1;
    }
    first_words.retain(|_, count| *count >= 5);
    let first_words = first_words.into_keys().collect::<Vec<_>>().join("|");
    let by_word = format!(r#"(?:^|[\s(\[])"((?:{first_words})(?:-[a-z0-9]+)+)""#);
    let mut missing = BTreeSet::new();
    for pattern in [in_call, &by_word] {
        let pattern = Regex::new(pattern).unwrap();
        let named = pattern.captures_iter(&sources).map(|found| found.get(1).unwrap().as_str());
        missing.extend(named.filter(|id| !ids.contains(id)));
    }
    // A member of the document of a Keycloak realm.
    missing.remove("account-service");
    assert!(unused.is_empty() && missing.is_empty(), "unused: {unused:#?}\nmissing: {missing:#?}");
}

#[tokio::test]
async fn the_binary_has_every_file_and_its_catalogues_pass_an_operators_check() {
    let home = Home::on_sqlite();
    home.configure("locales = 'words'");
    for language in languages() {
        let printed = home.run(&format!("catalogue {language}")).await.ok().to_owned();
        for file in files_in(format!("locales/{language}")) {
            assert!(printed.contains(std::fs::read_to_string(&file).unwrap().trim()), "{file:?}");
        }
        home.write(&format!("words/{language}/all.ftl"), printed);
    }
    home.run("check --strict").await.ok();
    assert_contains(home.run("catalogue").await.ok(), "cancel = Cancel");
    home.run("catalogue nl").await.assert_failed("choose one of en, de,");
}

#[test]
fn no_template_for_end_users_has_words_of_its_own() {
    let code = Regex::new(r"(?s)\{#.*?#\}|\{%.*?%\}|\{\{.*?\}\}|&\w+;").unwrap();
    let tag = Regex::new(r"(?s)<[^>]*>").unwrap();
    let spoken = Regex::new(r#"\s(?:alt|aria-label|placeholder|title)="([^"]*)""#).unwrap();
    let mut found = Vec::new();
    for area in ["account", "gateway", "provider", "web"] {
        let mut files = files_in(format!("templates/{area}"));
        // Apps load these in hidden frames.
        files
            .retain(|file| !["check_session.html", "cookie_check.html"].contains(&&*name_of(file)));
        for file in files {
            let source = std::fs::read_to_string(&file).unwrap();
            let markup = code.replace_all(&source, "");
            let mut text = tag.replace_all(&markup, " ").into_owned();
            text.extend(spoken.captures_iter(&markup).map(|value| format!(" {}", &value[1])));
            let words = text.split_whitespace().filter(|word| word.contains(char::is_lowercase));
            found.extend(words.map(|word| format!("{}: {word}", name_of(&file))));
        }
    }
    assert!(found.is_empty(), "{found:#?}");
}
