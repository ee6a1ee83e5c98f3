//! The keys that the top level and each of `[[providers]]` have in common.

use std::path::{Path, PathBuf};

use super::table::Table;
use crate::admin::ops::declared::DeclaredProvider;
use crate::base::Secret;
use crate::model::{Invalid, Logo, ProviderSettings, Realm};
use crate::oauth::Issuer;

pub(super) fn top_level(
    mut table: Table,
    default_issuer: &str,
    folder: &Path,
) -> Result<DeclaredProvider, Invalid> {
    let issuer = match table.take("issuer")? {
        Some(issuer) => issuer,
        None => default_issuer.parse().map_err(|problem| table.invalid("issuer", problem))?,
    };
    read(table, issuer, Realm::DEFAULT.to_owned(), folder)
}

/// It inherits nothing from the top level, and without `tenant` it shares no users either.
pub(super) fn additional(mut table: Table, folder: &Path) -> Result<DeclaredProvider, Invalid> {
    let issuer: Issuer =
        table.take("issuer")?.ok_or_else(|| table.invalid("issuer", "it is missing; add it"))?;
    let tenant = table.take("tenant")?.unwrap_or_else(|| issuer.address());
    read(table, issuer, tenant, folder)
}

pub fn read_logo(path: &Path) -> Result<Logo, String> {
    let shown = path.display();
    let bytes = std::fs::read(path).map_err(|error| format!("cannot read {shown}: {error}"))?;
    Logo::new(bytes).map_err(|problem| format!("{shown}: {problem}"))
}

/// Secrets and files are taken out first, since the rest is stored as it stands.
fn read(
    mut table: Table,
    issuer: Issuer,
    tenant: String,
    folder: &Path,
) -> Result<DeclaredProvider, Invalid> {
    let path = table.path.clone();
    let logo = table.take::<PathBuf>("logo")?.map(|path| read_logo(&folder.join(path)));
    let logo = logo.transpose().map_err(|problem| table.invalid("logo", problem))?;
    let registration_token: Option<Secret> = table.take_within("registration", "token")?;
    let mut provider = DeclaredProvider {
        path,
        issuer,
        tenant,
        subject_salt: table.take("subject_salt")?,
        users: table.take_or_default("users")?,
        clients: table.take_or_default("clients")?,
        upstreams: table.take_or_default("upstreams")?,
        keys: table.take_within("keys", "supplied")?.unwrap_or_default(),
        settings: ProviderSettings { logo, ..table.rest()? },
    };
    if let Some(token) = registration_token {
        let registration = &mut provider.settings.registration;
        registration.set_token(&token).map_err(|invalid| invalid.under(&provider.path))?;
    }
    Ok(provider)
}
