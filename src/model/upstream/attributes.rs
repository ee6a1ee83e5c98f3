//! Which of an upstream's claims an account keeps beside its name and address.

use serde_json::Value;

use super::UpstreamSettings;
use super::mapping::values_at;
use crate::jose::Claims;
use crate::model::user::{UNLISTED_GROUPS, claim_problem};
use crate::model::{Invalid, require};
use crate::rp::Identity;

const NAMES: [&str; 3] = ["name", "given_name", "family_name"];
/// Each has checks of its own, which a copy or a fixed value would get round.
const GUARDED: [&str; 7] = [
    "preferred_username",
    "email",
    "email_verified",
    "phone_number",
    "phone_number_verified",
    "groups",
    UNLISTED_GROUPS,
];

impl UpstreamSettings {
    /// Whether `other_claims` and `fixed_claims` can set the claim `name` to `value`.
    pub fn can_set_claim(name: &str, value: &Value) -> bool {
        !name.is_empty() && !GUARDED.contains(&name) && claim_problem(name, value).is_none()
    }

    /// Brings what `update_linked_accounts` covers from `fresh` into `own`.
    /// The address stays, since a reset of the password goes there.
    pub fn update_claims(&self, own: &mut Claims, fresh: &Claims) {
        let listed = self.other_claims.iter().flat_map(|names| names.keys());
        for name in listed.chain(self.fixed_claims.keys()).map(String::as_str).chain(NAMES) {
            match fresh.get(name) {
                Some(value) => drop(own.insert(name.to_owned(), value.clone())),
                None if NAMES.contains(&name) => {}
                None => drop(own.shift_remove(name)),
            }
        }
    }

    pub(super) fn choose_other_claims(&self, claims: &mut Claims, identity: &Identity) {
        if let Some(listed) = &self.other_claims {
            claims.retain(|name, _| NAMES.iter().chain(&GUARDED).any(|kept| kept == name));
            for (ours, theirs) in listed {
                let value = match values_at(identity, theirs).as_slice() {
                    [] => continue,
                    [only] => Value::clone(only),
                    several => several.iter().copied().cloned().collect(),
                };
                claims.insert(ours.clone(), value);
            }
        }
        claims.extend(self.fixed_claims.clone());
    }

    pub(super) fn check_attributes(&self) -> Result<(), Invalid> {
        let problem = "this claim cannot be set here; see claim_names for addresses and groups";
        for (ours, theirs) in self.other_claims.iter().flatten() {
            let field = format!("other_claims.{ours}");
            let shapes = [Value::from(""), Value::Object(Claims::new())];
            require(shapes.iter().any(|it| Self::can_set_claim(ours, it)), &field, problem)?;
            require(!theirs.is_empty(), &field, "name one of the upstream's claims")?;
        }
        for (name, value) in &self.fixed_claims {
            let problem = claim_problem(name, value).unwrap_or(problem);
            require(Self::can_set_claim(name, value), &format!("fixed_claims.{name}"), problem)?;
        }
        Ok(())
    }
}
