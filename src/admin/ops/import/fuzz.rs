//! What must hold for any file of users.

use std::collections::HashSet;
use std::sync::LazyLock;

use serde_json::Value;

use super::check::{Existing, check};
use super::entry::UserEntry;
use super::stored::Stored;
use super::{Context, Fault, ImportError, ImportOptions, keycloak, read};
use crate::admin::ops::export::{self, ExportFormat};
use crate::base::{Limits, Timestamp};
use crate::model::{ProviderSettings, check_claims, username_key};
use crate::signin::check_password_hash;

#[expect(clippy::unwrap_used, reason = "it parses a literal")]
static CONTEXT: LazyLock<Context> = LazyLock::new(|| Context {
    options: ImportOptions::default(),
    provider_id: "default".into(),
    issuer: "https://login.example".parse().unwrap(),
    settings: ProviderSettings::default(),
    limits: Limits::default(),
    upstreams: Vec::new(),
    now: Timestamp(1_800_000_000),
});

/// The input is a file for `postern user import`.
pub fn imports(input: &[u8]) {
    let records = match users_in(input) {
        Ok(entries) => records(entries),
        Err(faults) => {
            assert!(!faults.is_empty());
            assert!(
                faults.iter().all(|fault| !fault.place.is_empty() && !fault.problem.is_empty())
            );
            return;
        }
    };
    // Whatever was imported can be exported, and then imports again unchanged.
    if records.is_empty() {
        return;
    }
    for format in [ExportFormat::Csv, ExportFormat::Json] {
        let exported = export::document(format, records.iter().cloned(), true);
        let again = users_in(exported.as_bytes()).map(self::records);
        assert_eq!(
            again.as_ref().map_err(|faults| format!("{faults:?}")),
            Ok(&records),
            "{exported}"
        );
    }
}

fn users_in(file: &[u8]) -> Result<Vec<UserEntry>, Vec<Fault>> {
    let mut contents = read(file, &CONTEXT).map_err(|fault| vec![fault])?;
    let mut clients = Vec::new();
    if !contents.realms.is_empty() {
        let documents = std::mem::take(&mut contents.realms);
        let plan =
            keycloak::read(documents, &CONTEXT, &Stored::default(), &mut contents.diagnostics);
        let plan = plan.map_err(|fault| vec![fault])?;
        contents.users = plan.users.into_iter().map(|user| user.entry).collect();
        clients = plan.clients;
    }
    assert_eq!(
        check(&mut contents, &mut clients, Existing::default(), &CONTEXT),
        0,
        "nobody is skipped"
    );
    match contents.into_report(0, true) {
        Ok((_, users)) => Ok(users),
        Err(ImportError::Faults(faults)) => Err(faults),
        Err(ImportError::Failed(_)) => Err(Vec::new()),
    }
}

fn records(entries: Vec<UserEntry>) -> Vec<Value> {
    let mut names = HashSet::new();
    let mut ids = HashSet::new();
    let record = |entry: UserEntry| {
        let (user, links) = entry.into_user(CONTEXT.now);
        assert!(!user.username.is_empty() && !user.username.contains(char::is_control));
        assert!(names.insert(username_key(&user.username)) && ids.insert(user.id.clone()));
        assert!(check_claims(&user.claims).is_ok());
        assert!(user.password_hash.iter().all(|hash| check_password_hash(hash).is_ok()));
        export::record(user, &links, true)
    };
    entries.into_iter().map(record).collect()
}
