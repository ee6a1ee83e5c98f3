//! What the patch writers have in common.

use serde::Serialize;
use serde_json::{Value, json};

use crate::gateway::definition::spec::{Field, Text};

/// Stands for the parts of a URL that may hold a credential.
const HIDDEN: &str = "(hidden)";

/// A field of a design that cannot be written.
#[derive(Debug)]
pub struct InvalidField {
    pub field: String,
    pub why: String,
}

pub fn refuse<T>(field: &str, why: &str) -> Result<T, InvalidField> {
    Err(InvalidField { field: field.to_owned(), why: why.to_owned() })
}

/// Writes `new` where `field` was read, unless it equals `old`.
pub fn update<F, T: PartialEq + Serialize>(
    content: &mut Value,
    field: &Field<F>,
    old: &T,
    new: &T,
) {
    if old != new {
        field.location.path.set(content, json!(new));
    }
}

/// For a value whose outer spaces mean nothing to the gateway.
pub fn trimmed(text: &Text) -> String {
    text.written().unwrap_or_default().trim().to_owned()
}

/// The URL with its user and its query hidden.
pub fn masked(url: &str) -> String {
    // A password with a bare `/` or `?` in it leaves no way to tell where the user part ends.
    if url.contains('@') && url::Url::parse(url).is_err() {
        return HIDDEN.to_owned();
    }
    let (address, query) = match url.split_once('?') {
        Some((address, _)) => (address, format!("?{HIDDEN}")),
        None => (url, String::new()),
    };
    if let Some((scheme, rest)) = address.split_once("://")
        && let Some((user, host)) = rest.rsplit_once('@')
        && !user.contains('/')
    {
        return format!("{scheme}://{HIDDEN}@{host}{query}");
    }
    format!("{address}{query}")
}

/// Refuses a URL that could not be shown again as it is.
pub fn check_new_url(field: &str, url: &str) -> Result<(), InvalidField> {
    if url.contains(HIDDEN) || masked(url) != url {
        return refuse(field, "a URL with a query or a user name can be changed only in the file");
    }
    Ok(())
}
