//! Keeps the attributes of users and groups as claims, under names that mappings can read.

use serde_json::Value;

use super::reader::Field;
use crate::admin::ops::import::report::Diagnostics;
use crate::jose::Claims;
use crate::model::check_claims;

/// Keycloak's names for standard claims.
const RENAMED: [(&str, &str); 6] = [
    ("email", "email"),
    ("firstName", "given_name"),
    ("lastName", "family_name"),
    ("middleName", "middle_name"),
    ("phoneNumber", "phone_number"),
    ("phoneNumberVerified", "phone_number_verified"),
];

/// People may have been able to edit their own attributes, so none stands in for these.
const NOT_FROM_ATTRIBUTES: [&str; 6] =
    ["hasgroups", "name", "preferred_username", "realm_access", "resource_access", "roles"];

const PREFIX: &str = "attribute:";

/// The claim that holds an attribute. A name that means something else here gets a prefix.
pub(super) fn claim_of_attribute(name: &str) -> String {
    if let Some((_, claim)) = RENAMED.iter().find(|(attribute, _)| *attribute == name) {
        return (*claim).to_owned();
    }
    let is_taken = NOT_FROM_ATTRIBUTES.contains(&name)
        || RENAMED.iter().any(|(_, claim)| *claim == name)
        || name.starts_with(PREFIX)
        || !can_hold(name, "text".into());
    if is_taken { format!("{PREFIX}{name}") } else { name.to_owned() }
}

/// An attribute is a list. One of a single value becomes that value.
pub(super) fn read(attributes: Field<'_>, owner: &str, diagnostics: &mut Diagnostics) -> Claims {
    let mut claims = Claims::new();
    for (name, attribute) in attributes.entries() {
        let claim = claim_of_attribute(name);
        let values = attribute.texts();
        let Some(first) = values.first().cloned() else { continue };
        let value = if claim == "phone_number_verified" {
            (first == "true").into()
        } else if values.len() == 1 {
            first.into()
        } else if can_hold(&claim, values.clone().into()) {
            values.into()
        } else {
            let note =
                format!("The claim {claim} has one value, so the first of {name:?} was kept");
            diagnostics.note(&note, owner);
            first.into()
        };
        if claim.starts_with(PREFIX) {
            let note = format!(
                "The attribute {name:?} has a name that means something else here, and is kept as {claim:?}"
            );
            diagnostics.note(&note, owner);
        }
        claims.insert(claim, value);
    }
    claims
}

/// Without mappings, apps get only the standard claims. An attribute of such a name fills one that is empty.
pub(super) fn fill_standard_claims(claims: &mut Claims) {
    for name in ["name", "given_name", "family_name", "middle_name", "phone_number"] {
        if let Some(value) = claims.get(&format!("{PREFIX}{name}")).filter(|it| it.is_string()) {
            let value = value.clone();
            claims.entry(name).or_insert(value);
        }
    }
}

fn can_hold(claim: &str, value: Value) -> bool {
    check_claims(&Claims::from_iter([(claim.to_owned(), value)])).is_ok()
}
