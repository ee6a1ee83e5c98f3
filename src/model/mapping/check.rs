//! Whether a mapping makes sense, and keeps to claims that are the operator's to give.

use serde_json::Value;

use super::reserved::{folded, grants_rights, is_reserved_claim, names_the_caller};
use super::{ClaimSource, ClaimType, Mapping, Place};
use crate::base::dotted;
use crate::model::user::{SELF_EDITED_CLAIMS, claim_problem};
use crate::model::{Invalid, is_plain_line, require};

const MOST_MAPPINGS: usize = 256;
const LONGEST_TEXT: usize = 255;
const DEEPEST_CLAIM: usize = 8;
const VERIFIED: &str = "email_verified";

impl Mapping {
    /// Checks the field `mappings` of a client or a scope.
    pub fn check_all(mappings: &[Self]) -> Result<(), Invalid> {
        let problem = format!("there can be up to {MOST_MAPPINGS}; move some to another scope");
        require(mappings.len() <= MOST_MAPPINGS, "mappings", &problem)?;
        mappings.iter().enumerate().try_for_each(|(index, mapping)| {
            mapping.check().map_err(|invalid| invalid.under(&format!("mappings.{index}")))
        })
    }

    pub fn check(&self) -> Result<(), Invalid> {
        self.check_fields()?;
        let texts =
            [("attribute", &self.attribute), ("client", &self.client), ("prefix", &self.prefix)];
        for (field, text) in texts {
            require(text.as_deref().is_none_or(is_short_line), field, ONE_LINE)?;
        }
        let problem = "it reads no group, so aggregate has no use; remove one or the other";
        require(!(self.direct && self.aggregate), "direct", problem)?;
        let to = self.to.as_deref();
        require(to.is_none_or(|to| !to.is_empty()), "to", "name a place, or leave it out")?;
        if self.from.is_audience() {
            require(!self.goes_to(Place::UserInfo), "to", "UserInfo has no audience; remove it")?;
            let is_name = |value: &Value| value.as_str().is_some_and(|name| !name.is_empty());
            let problem = "expected the audience's name in quotes";
            require(self.value.as_ref().is_none_or(is_name), "value", problem)?;
        }
        if self.from.writes_a_claim() {
            self.check_claim()?;
            self.check_type()?;
        }
        Ok(())
    }

    /// Each field is there if `from` needs it, and absent if `from` would ignore it.
    fn check_fields(&self) -> Result<(), Invalid> {
        let from = self.from;
        let needed = [
            ("value", self.value.is_some()),
            ("role", self.role.is_some()),
            ("new_name", self.new_name.is_some()),
            ("claim", !self.claim.is_empty()),
        ];
        let optional = [
            ("attribute", self.attribute.is_some()),
            ("aggregate", self.aggregate),
            ("by", self.by.is_some()),
            ("direct", self.direct),
            ("client", self.client.is_some()),
            ("prefix", self.prefix.is_some()),
            ("type", self.value_type.is_some()),
            ("list", self.list.is_some()),
            ("to", self.to.is_some()),
        ];
        for (field, is_set) in needed.into_iter().chain(optional) {
            let problem = format!("it has no use with from = \"{from}\"; change one or the other");
            require(from.uses(field) || !is_set, field, &problem)?;
        }
        for (field, is_set) in needed {
            let problem = format!("from = \"{from}\" needs it; add it");
            require(is_set || !from.uses(field), field, &problem)?;
        }
        Ok(())
    }

    fn check_claim(&self) -> Result<(), Invalid> {
        let refuse = |problem: String| Err(Invalid::new("claim", problem));
        require(is_short_line(&self.claim), "claim", ONE_LINE)?;
        let steps: Vec<String> = dotted::steps(&self.claim).collect();
        // An escaped letter lengthens the last name by one, unless a dot or a lone backslash ends the path.
        let extended: Vec<String> = dotted::steps(&format!("{}\\x", self.claim)).collect();
        let is_whole = extended.len() == steps.len()
            && extended.last().map(String::len) == steps.last().map(|last| last.len() + 1);
        if !is_whole || steps.len() > DEEPEST_CLAIM || steps.iter().any(String::is_empty) {
            return refuse(format!(
                r"write up to {DEEPEST_CLAIM} names with a dot between them, and \. for a dot in a name"
            ));
        }
        let outer = steps.first().map_or("", String::as_str);
        if is_reserved_claim(outer) {
            let advice = match &*folded(outer) {
                "aud" => r#"to add an audience, use from = "audience""#,
                _ => "choose another name",
            };
            return refuse(format!("{outer} belongs to the protocol or to Postern; {advice}"));
        }
        let placeholder = Self::CLIENT_PLACEHOLDER;
        if self.claim.contains(placeholder) && self.from != ClaimSource::ClientRoles {
            return refuse(format!(r#"{placeholder} goes only with from = "client_roles""#));
        }
        if outer.contains(placeholder) {
            return refuse(format!(
                "a client's id could be any claim's name; nest it, as in apps.{placeholder}"
            ));
        }
        let is_honest = self.attribute() == Some(VERIFIED) || self.value == Some(false.into());
        if folded(outer) == VERIFIED && (self.claim != VERIFIED || !is_honest) {
            return refuse(format!(
                "the gateway trusts {VERIFIED}, so it comes only from the attribute of that name"
            ));
        }
        let is_chosen_at_sign_up =
            self.from == ClaimSource::Username || self.attribute().is_some_and(names_the_caller);
        if (self.is_self_edited() && (grants_rights(outer) || names_the_caller(outer)))
            || (is_chosen_at_sign_up && grants_rights(outer))
        {
            return refuse(format!(
                "apps trust {outer}, and people choose this value themselves; use another source or claim"
            ));
        }
        Ok(())
    }

    fn check_type(&self) -> Result<(), Invalid> {
        require(
            self.value_type != Some(ClaimType::Json) || !self.is_self_edited(),
            "type",
            "people write this value themselves, so it cannot be read as JSON",
        )?;
        let Some(value) = &self.value else { return Ok(()) };
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        if let Some(wanted) = self.value_type
            && items.iter().any(|item| wanted.convert(item.clone()).is_none())
        {
            return Err(Invalid::new("value", format!("it cannot take the type \"{wanted}\"")));
        }
        let is_as_written = self.value_type.is_none() && self.list.is_none();
        match claim_problem(&self.claim, value).filter(|_| is_as_written) {
            Some(problem) => Err(Invalid::new("value", problem)),
            None => Ok(()),
        }
    }

    /// Whether a person can type its value into their own profile.
    fn is_self_edited(&self) -> bool {
        self.from == ClaimSource::FullName
            || self.attribute().is_some_and(|name| {
                dotted::steps(name).next().is_some_and(|it| SELF_EDITED_CLAIMS.contains(&&*it))
            })
    }
}

const ONE_LINE: &str = "use one line of 1 to 255 bytes";

fn is_short_line(text: &str) -> bool {
    (1..=LONGEST_TEXT).contains(&text.len()) && is_plain_line(text)
}
