//! The keys that the top level and each of `[[providers]]` have in common.

use std::path::Path;

use super::table::Table;
use crate::admin::ops::declared::DeclaredProvider;
use crate::model::{Invalid, Realm};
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
pub(super) fn further(mut table: Table, folder: &Path) -> Result<DeclaredProvider, Invalid> {
    let issuer: Issuer =
        table.take("issuer")?.ok_or_else(|| table.invalid("issuer", "it is missing; add it"))?;
    let tenant = table.take("tenant")?.unwrap_or_else(|| issuer.address());
    read(table, issuer, tenant, folder)
}

fn read(
    mut table: Table,
    issuer: Issuer,
    tenant: String,
    _folder: &Path,
) -> Result<DeclaredProvider, Invalid> {
    Ok(DeclaredProvider {
        place: table.place.clone(),
        issuer,
        tenant,
        subject_salt: table.take("subject_salt")?,
        users: table.take_or_default("users")?,
        clients: table.take_or_default("clients")?,
        settings: table.rest()?,
    })
}
