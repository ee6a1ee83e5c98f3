//! The manual names only tests, pages and headings that exist.

use std::path::{Path, PathBuf};

use regex::Regex;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<PathBuf> {
    let manual = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    manual
        .filter(|path| path.extension().is_some_and(|kind| kind == "md"))
        .chain(["CONTRIBUTING.md", "README.md", "SECURITY.md"].map(|name| root().join(name)))
        .collect()
}

/// A page without its fenced blocks, in which `#` begins no heading.
fn prose(page: &Path) -> String {
    let text = std::fs::read_to_string(page).unwrap();
    Regex::new(r"(?ms)^ *```.*?^ *```").unwrap().replace_all(&text, "").into_owned()
}

/// As code hosts make them from headings.
fn anchors(page: &Path) -> Vec<String> {
    let is_kept = |letter: &char| letter.is_alphanumeric() || "-_".contains(*letter);
    prose(page)
        .lines()
        .filter_map(|line| line.strip_prefix('#'))
        .map(|heading| heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-"))
        .map(|words| words.chars().filter(is_kept).collect::<String>())
        .collect()
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    target.exists() && (anchor.is_empty() || anchors(&target).iter().any(|own| own == anchor))
}

fn is_a_test(name: &str) -> bool {
    let (module, function) = name.rsplit_once("::").unwrap();
    let stem = root().join("tests/it").join(module.replace("::", "/"));
    let pattern = format!(r"#\[(tokio::)?test\b.*\n(#\[.*\n)*(async )?fn {function}\(");
    let test = Regex::new(&pattern).unwrap();
    [stem.with_extension("rs"), stem.join("mod.rs")]
        .iter()
        .any(|file| std::fs::read_to_string(file).is_ok_and(|code| test.is_match(&code)))
}

#[test]
fn every_relative_link_leads_somewhere() {
    let (link, mut seen, mut broken) = (Regex::new(r"\]\(([^):\s]+)\)").unwrap(), 0, Vec::new());
    for page in pages() {
        let text = prose(&page);
        for found in link.captures_iter(&text) {
            seen += 1;
            if !leads_somewhere(&page, &found[1]) {
                broken.push(format!("{}: {}", page.display(), &found[1]));
            }
        }
    }
    assert!(seen > 100, "the links were not found");
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_test_that_is_cited_exists() {
    let cited = Regex::new(r"`(\w+(?:::\w+)+)`").unwrap();
    for page in ["docs/asvs.md", "docs/threat-model.md"] {
        let text = prose(&root().join(page));
        let names: Vec<String> = cited.captures_iter(&text).map(|it| it[1].to_owned()).collect();
        assert!(names.len() > 20, "{page}: the tests were not found");
        let missing: Vec<&String> = names.iter().filter(|name| !is_a_test(name)).collect();
        assert!(missing.is_empty(), "{page}: {missing:#?}");
    }
}

#[test]
fn what_is_missing_is_noticed() {
    let readme = root().join("README.md");
    assert!(leads_somewhere(&readme, "docs/keys.md#the-master-key"));
    for link in ["docs/nothing.md", "docs/keys.md#nothing", "#nothing"] {
        assert!(!leads_somewhere(&readme, link), "{link}");
    }
    assert!(is_a_test("docs::what_is_missing_is_noticed"));
    for name in ["docs::what_is_missing", "docs::pages", "nothing::what_is_missing_is_noticed"] {
        assert!(!is_a_test(name), "{name}");
    }
}
