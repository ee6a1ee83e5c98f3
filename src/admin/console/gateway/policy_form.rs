//! A policy's form: what it grants, and within which limits.

use serde_json::{Map, Value, json};

use super::changes::Changes;
use crate::admin::console::form::{Field, Form, Kind, options};
use crate::admin::ops::{PolicyEntry, Result};
use crate::gateway::{Catalogue, Grant, PathRule, PolicyDesign};
use crate::model::Invalid;

const PATHS_HINT: &str = "One a line, such as “GET,POST /items”. A pattern matches from the start of the path; end it with $ to match exactly. With none, everything is allowed.";
/// Stands for a rule's methods where the file lists none.
const NO_METHODS: &str = "-";

/// `None` for a new policy.
pub(super) fn form(policy: Option<&PolicyEntry>, catalogue: &Catalogue) -> Form {
    let blank = PolicyDesign { active: true, ..PolicyDesign::default() };
    let design = policy.map_or(&blank, |policy| &policy.design);
    let number = |number: Option<f64>| json!(number.map(|number| number.to_string()));
    let mut record = Map::from_iter(
        [
            ("revision", json!(policy.map(|policy| &policy.revision))),
            ("name", json!(design.name)),
            ("rate", number(design.rate)),
            ("rate_seconds", number(design.rate_seconds)),
            ("quota", number(design.quota)),
            ("quota_seconds", number(design.quota_seconds)),
            ("tags", json!(design.tags)),
            ("active", json!(design.active)),
            ("suspended", json!(design.suspended)),
        ]
        .map(|(name, value)| (name.to_owned(), value)),
    );
    let first = match policy {
        Some(_) => Field::hidden("revision"),
        None => {
            Field::text("id", "Id", "APIs name the policy by it, such as orders-read.").required()
        }
    };
    let mut fields = vec![first, Field::text("name", "Name", "")];
    for (row, grant) in design.grants.iter().enumerate() {
        let [granted, paths, versions] = row_names(row);
        fields.push(Field::heading(&format!("The API {}", grant.api)));
        let mut in_row = vec![
            // Shows whether the row still stands for the same API.
            Field::hidden(&format!("api_{row}")).or(&grant.api),
            Field::new(Kind::Flag, &granted, &format!("Grant {}", grant.api), ""),
            Field::new(Kind::Lines, &paths, "Only these methods and paths", PATHS_HINT),
        ];
        if has_versions(grant, catalogue) {
            in_row.push(Field::new(Kind::Lines, &versions, "Versions", "One a line."));
        }
        fields.extend(in_row.into_iter().map(Field::in_row));
        let lines: Value = grant.paths.iter().map(line).collect();
        record.extend([(granted, true.into()), (paths, lines), (versions, json!(grant.versions))]);
    }
    let is_new = |id: &&String| design.grants.iter().all(|grant| grant.api != **id);
    let others: Vec<_> = catalogue.apis.iter().map(|api| &api.id).filter(is_new).collect();
    if !others.is_empty() {
        fields.extend([
            Field::heading(if design.grants.is_empty() {
                "Grant an API"
            } else {
                "Grant another API"
            }),
            Field::new(Kind::One(options("None", others)), "new_api", "API", "").in_row(),
            Field::new(Kind::Lines, "new_paths", "Only these methods and paths", PATHS_HINT)
                .in_row(),
        ]);
    }
    fields.extend([
        Field::heading("Limits for each caller"),
        Field::text("rate", "Rate (requests)", "Empty for no limit."),
        Field::text("rate_seconds", "Per (seconds)", "60 is a minute."),
        Field::text("quota", "Quota (requests)", "Empty for no limit."),
        Field::text("quota_seconds", "Renews (seconds)", "86400 is a day. Empty for never."),
        Field::heading("More"),
        Field::new(Kind::Lines, "tags", "Tags", "One a line. They appear in the access log."),
        Field::new(Kind::Flag, "active", "Load this policy", "If not, it counts as missing."),
        Field::new(Kind::Flag, "suspended", "Refuse every token that earns it", ""),
    ]);
    match policy {
        Some(_) => Form::new("save", "Save", fields).editing(&record),
        None => Form::new("save", "Add the policy", fields).filled(&record),
    }
}

pub(super) fn read(
    changes: &Changes,
    old: &PolicyDesign,
    catalogue: &Catalogue,
) -> Result<PolicyDesign> {
    let mut grants = Vec::new();
    let mut org = old.org.clone();
    for (row, grant) in old.grants.iter().enumerate() {
        let [granted, paths, versions] = row_names(row);
        if changes.flag(&granted, true) {
            grants.push(Grant {
                api: grant.api.clone(),
                versions: changes.lines(&versions, &grant.versions),
                paths: rules(changes, &paths, &grant.paths)?,
            });
        }
    }
    let paths = rules(changes, "new_paths", &[])?;
    let chosen = changes.form_value("new_api").filter(|id| !id.is_empty());
    match chosen.and_then(|id| catalogue.api(id)) {
        Some(api) => {
            if grants.is_empty() {
                org.clone_from(&api.facts.org);
            }
            grants.push(Grant { api: api.id.clone(), versions: api.facts.versions.clone(), paths });
        }
        None if chosen.is_some() || !paths.is_empty() => {
            return Err(Invalid::new("new_api", "choose the API that the paths belong to").into());
        }
        None => {}
    }
    let amount = |name, old: Option<f64>| -> Result<_> {
        match changes.number(name, old)? {
            Some(number) if !number.is_finite() => {
                Err(Invalid::new(name, "expected a number").into())
            }
            number => Ok(number),
        }
    };
    Ok(PolicyDesign {
        name: changes.text("name", &old.name),
        org,
        active: changes.flag("active", old.active),
        suspended: changes.flag("suspended", old.suspended),
        rate: amount("rate", old.rate)?,
        rate_seconds: amount("rate_seconds", old.rate_seconds)?,
        quota: amount("quota", old.quota)?,
        quota_seconds: amount("quota_seconds", old.quota_seconds)?,
        tags: changes.lines("tags", &old.tags),
        grants,
    })
}

fn row_names(row: usize) -> [String; 3] {
    ["granted", "paths", "versions"].map(|name| format!("{name}_{row}"))
}

fn has_versions(grant: &Grant, catalogue: &Catalogue) -> bool {
    catalogue.api(&grant.api).is_some_and(|api| api.facts.versions != ["Default"])
}

fn line(PathRule { methods, pattern }: &PathRule) -> String {
    let methods = if methods.is_empty() { NO_METHODS.into() } else { methods.join(",") };
    format!("{methods} {pattern}")
}

fn rules(
    changes: &Changes,
    name: &str,
    old: &[PathRule],
) -> std::result::Result<Vec<PathRule>, Invalid> {
    if changes.form_value(name).is_none() {
        return Ok(old.to_vec());
    }
    let rule = |line: &String| {
        let mut rest = line.as_str();
        let mut methods = Vec::new();
        // The methods end at the first word that is not followed by a comma.
        loop {
            let (word, after) = rest.split_at_checked(rest.find([',', ' '])?)?;
            if word != NO_METHODS {
                methods.push(word.to_owned());
            }
            match after.trim_start().strip_prefix(',') {
                Some(more) => rest = more.trim_start(),
                None => return Some(PathRule { methods, pattern: after.trim().to_owned() }),
            }
        }
    };
    let rules = changes.lines(name, &[]).iter().map(rule).collect::<Option<_>>();
    rules.ok_or_else(|| Invalid::new(name, "write methods, a space and a path, such as GET /items"))
}
