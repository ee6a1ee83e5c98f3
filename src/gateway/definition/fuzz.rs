//! What must hold for any definitions and policies.

use std::collections::HashSet;
use std::path::Path;
use std::sync::LazyLock;

use serde_json::Value;

use super::documents::{self, Documents};
use super::json::member;
use super::loader::{Loader, Parsed};
use super::references::References;
use super::{differences, source};
use crate::base::{Clock, Limits, Secret};
use crate::gateway::pipeline::api::Api;
use crate::gateway::pipeline::table::Table;
use crate::gateway::policy::PolicyRules;
use crate::gateway::process::problem::LoadError;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::ListenerKind;
use crate::gateway::request::trace::Trace;
use crate::jose::Claims;
use crate::net::{Outbound, OutboundSettings};

/// Only `Loader::table` is called, which fetches nothing.
static LOADER: LazyLock<Option<Loader>> = LazyLock::new(|| {
    let mut settings = Settings::default();
    let limits = Limits::default();
    settings.secrets.insert("key".into(), Secret::new("c2VjcmV0"));
    settings.token_cache_bytes = 0;
    let outbound = Outbound::new(&OutboundSettings::default(), &limits).ok()?;
    let context = Context::new(Clock::manual(0), outbound, limits);
    Some(Loader::new(settings, context, ListenerKind::Proxy))
});

/// The input is a file of definitions and, after a line `===`, a file of policies.
pub fn tyk_files(input: &[u8]) {
    assert!(LOADER.is_some());
    let Some(loader) = &*LOADER else { return };
    let Ok(text) = str::from_utf8(input) else { return };
    let load = |documents: &Documents| {
        loader.table(&Parsed::new(documents.clone()), &References::sandboxed(&loader.settings))
    };
    let Some(mut documents) = read(text) else { return };
    let table = match load(&documents) {
        Ok(table) => table,
        Err(LoadError(faults)) => {
            assert!(!faults.is_empty());
            assert!(faults.iter().all(|fault| !fault.file.is_empty() && !fault.message.is_empty()));
            return;
        }
    };
    let mut ids = HashSet::new();
    for (number, api) in table.apis.iter().enumerate() {
        assert!(!api.id.is_empty() && ids.insert(&api.id));
        assert!(
            !api.versions.is_empty()
                && api
                    .versions
                    .iter()
                    .all(|version| version.target.is_some() != version.next_api.is_some())
        );
        if !api.links.is_internal {
            is_reachable(&table, api, number);
        }
        is_open_only_if_asked(api);
        is_granted_only_if_listed(&table, api);
    }
    assert!(differences(&table).len() <= table.apis.len());

    // A protection that Postern lacks stops the load, whatever else the definition says.
    let served: HashSet<&str> = table.apis.iter().map(|api| &*api.source).collect();
    let mut classic = documents.apis.iter_mut().filter(|api| !api.is_oas());
    if let Some(document) = classic.find(|api| served.contains(api.content.to_string().as_str()))
        && let Some(members) = document.content.as_object_mut()
    {
        members.insert("use_basic_auth".into(), true.into());
        assert!(load(&documents).is_err());
    }
}

fn read(text: &str) -> Option<Documents> {
    let (apis, policies) = text.split_once("\n===\n").unwrap_or((text, "{}"));
    let parsed = |text: &str| {
        let file = Path::new(if text.starts_with(['{', '[']) { "file.json" } else { "file.yaml" });
        Some((file, source::parse(file, text).ok()?))
    };
    let (apis_file, apis) = parsed(apis)?;
    let (policies_file, policies) = parsed(policies)?;
    Some(Documents {
        apis: documents::pair_up(documents::definitions(apis_file, apis), &mut Vec::new()),
        policies: documents::policies(policies_file, policies),
    })
}

fn is_reachable(table: &Table, api: &Api, number: usize) {
    assert!(api.listen_path.starts_with('/'));
    if !table.apis.iter().any(|api| api.listen_path.contains('{')) {
        let route = table.router.find(&api.listen_path, &|| api.domain.as_deref());
        assert_eq!(route.map(|route| route.api), Some(number));
    }
}

/// No fault in a definition may leave its API without a check of tokens.
fn is_open_only_if_asked(api: &Api) {
    let source: Value = serde_json::from_str(&api.source).unwrap_or_default();
    let is_true = |path: &[&str]| {
        path.iter().try_fold(&source, |value, name| member(value, name)) == Some(&Value::Bool(true))
    };
    let is_open = if api.is_oas {
        !is_true(&[documents::EXTENSION, "server", "authentication", "enabled"])
    } else {
        is_true(&["use_keyless"])
    };
    assert_eq!(api.authentication.is_none(), is_open);
}

fn is_granted_only_if_listed(table: &Table, api: &Api) {
    let mut defaults: Vec<String> = table.policies.by_id.keys().cloned().collect();
    defaults.sort();
    let rules = PolicyRules { defaults, ..PolicyRules::default() };
    let merged =
        table.policies.for_jwt(api.api_id(), &rules, &Claims::new(), true, &mut Trace::recording());
    if let Ok(rights) = merged {
        let mut granting = table.policies.by_id.values().filter(|policy| policy.gives_access());
        assert_eq!(
            rights.access.is_some(),
            granting.any(|policy| policy.rights.contains_key(&api.id))
        );
        assert!(table.policies.by_id.values().all(|policy| policy.org == api.org));
    }
}
