//! What a column of a table, or a member of a JSON record, says about a user.

use serde_json::Value;
use time::format_description::well_known::Rfc3339;
use time::{OffsetDateTime, UtcOffset};

use super::entry::{Password, UserEntry};
use super::report::{Diagnostics, Fault, Location};
use super::table::{self, Column};
use crate::admin::ops::export::{looks_converted, without_formula_guard};
use crate::base::{Secret, Timestamp};
use crate::model::{Group, Link, RoleId};
use crate::signin::check_password_hash;

pub(super) const UNKNOWN_FIELDS: &str =
    "These fields are not known, and were left out. To keep one as a claim, name it claims.NAME";

/// How databases and spreadsheets write that there is no value.
pub(super) const BLANKS: [&str; 7] = ["", "NULL", "null", "\\N", "N/A", "#N/A", "NaN"];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Field {
    Id,
    Username,
    /// Plain, or a hash: Django names its hashes so.
    Password,
    PasswordHash,
    Disabled,
    Enabled,
    Status,
    Origin,
    CreatedAt,
    Links,
    Groups,
    LocalGroups,
    Roles,
    /// Any claims, as a JSON object.
    Claims,
    Text(&'static str),
    Flag(&'static str),
    Address(&'static str),
    Custom(String),
}

type Problem = &'static str;

impl Column for Field {
    const RECORD: &'static str = "a user";
    const NO_HEADER: &'static str =
        "no header names a column username or email; put a row such as username,email,name on top";

    /// Letter case, spaces and punctuation do not count.
    fn named(name: &str) -> Option<Self> {
        match name.trim().strip_prefix("claims.").filter(|claim| !claim.is_empty()) {
            Some(claim) => {
                Self::known(claim).filter(Self::is_claim).or(Some(Self::Custom(claim.into())))
            }
            None => Self::known(name),
        }
    }

    fn can_name(&self) -> bool {
        matches!(self, Self::Username | Self::Text("preferred_username" | "email"))
    }

    fn can_disable(&self) -> bool {
        matches!(self, Self::Disabled | Self::Enabled | Self::Status)
    }
}

impl Field {
    fn known(name: &str) -> Option<Self> {
        let letters = name.chars().filter(|letter| letter.is_alphanumeric());
        Some(match letters.flat_map(char::to_lowercase).collect::<String>().as_str() {
            "id" | "userid" | "uuid" | "sub" | "subject" => Self::Id,
            "username" | "user" | "login" | "loginname" | "userprincipalname" => Self::Username,
            "password" => Self::Password,
            "passwordhash" | "hash" | "hashedpassword" | "passworddigest" | "encryptedpassword" => {
                Self::PasswordHash
            }
            "disabled" | "isdisabled" | "blocked" | "locked" | "suspended" | "inactive" => {
                Self::Disabled
            }
            "enabled" | "isenabled" | "accountenabled" | "active" | "isactive" => Self::Enabled,
            "status" | "accountstatus" => Self::Status,
            "origin" => Self::Origin,
            "createdat" | "created" | "datejoined" => Self::CreatedAt,
            "links" => Self::Links,
            "groups" | "group" => Self::Groups,
            "localgroups" => Self::LocalGroups,
            "roles" => Self::Roles,
            "claims" => Self::Claims,
            "name" | "fullname" | "displayname" => Self::Text("name"),
            "givenname" | "firstname" => Self::Text("given_name"),
            "familyname" | "lastname" | "surname" => Self::Text("family_name"),
            "middlename" => Self::Text("middle_name"),
            "nickname" => Self::Text("nickname"),
            "preferredusername" => Self::Text("preferred_username"),
            "email" | "emailaddress" | "mail" => Self::Text("email"),
            "phonenumber" | "phone" | "telephone" => Self::Text("phone_number"),
            "birthdate" | "dateofbirth" => Self::Text("birthdate"),
            "gender" => Self::Text("gender"),
            "locale" => Self::Text("locale"),
            "zoneinfo" | "timezone" => Self::Text("zoneinfo"),
            "picture" => Self::Text("picture"),
            "profile" => Self::Text("profile"),
            "website" => Self::Text("website"),
            "emailverified" | "verified" | "emailconfirmed" => Self::Flag("email_verified"),
            "phonenumberverified" | "phoneverified" => Self::Flag("phone_number_verified"),
            "address" => Self::Address("formatted"),
            "streetaddress" | "street" => Self::Address("street_address"),
            "locality" | "city" => Self::Address("locality"),
            "region" => Self::Address("region"),
            "postalcode" | "postcode" | "zipcode" => Self::Address("postal_code"),
            "country" => Self::Address("country"),
            _ => return None,
        })
    }

    /// Whether it can supply the user name.
    fn is_claim(&self) -> bool {
        matches!(self, Self::Groups | Self::Text(_) | Self::Flag(_))
    }
}

/// The users in a CSV file.
pub(super) fn read_table(
    text: &str,
    diagnostics: &mut Diagnostics,
) -> Result<Vec<UserEntry>, Fault> {
    let mut users = Vec::new();
    let unknown = table::read::<Field>(text, diagnostics, |location, cells, diagnostics| {
        let values = cells.into_iter().map(|(name, field, cell)| {
            let text = if *field == Field::Password { cell } else { without_formula_guard(cell) };
            (name, field, Value::from(text), text != cell)
        });
        users.push(entry(location, values, diagnostics));
    })?;
    unknown.iter().for_each(|name| diagnostics.note(UNKNOWN_FIELDS, name));
    Ok(users)
}

/// The user that these fields describe. Each comes with its name in the file, and with whether its value is
/// known not to have been converted by a spreadsheet.
pub(super) fn entry<'a>(
    location: Location,
    fields: impl Iterator<Item = (&'a str, &'a Field, Value, bool)>,
    diagnostics: &mut Diagnostics,
) -> UserEntry {
    let mut entry = UserEntry::at(location);
    let mut has_name_field = false;
    for (name, field, value, is_exact) in fields {
        has_name_field |= *field == Field::Username;
        let is_identifier =
            matches!(field, Field::Id | Field::Username | Field::Text("phone_number"));
        let outcome = if is_identifier && !is_exact && value.as_str().is_some_and(looks_converted) {
            Err(
                "a spreadsheet has turned it into a number; format the column as text, and fill it again",
            )
        } else {
            entry.set(field, value, diagnostics)
        };
        if let Err(problem) = outcome {
            diagnostics.fault(location, format!("{}: {problem}", name.trim()));
        }
    }
    if !has_name_field {
        let names = ["preferred_username", "email"].map(|claim| entry.claims.get(claim));
        let name = names.into_iter().flatten().find_map(Value::as_str);
        entry.username = name.unwrap_or_default().to_owned();
    }
    entry
}

/// Whether a cell with `text`, under the name of `claim`, is read as exactly `value`.
pub fn reads_back(claim: &str, text: &str, value: &Value) -> bool {
    let mut entry = UserEntry::at(Location::Line(1));
    Field::named(claim).is_some_and(|field| {
        entry.set(&field, text.into(), &mut Diagnostics::default()).is_ok()
            && entry.claims.get(claim) == Some(value)
    })
}

impl UserEntry {
    fn set(
        &mut self,
        field: &Field,
        value: Value,
        diagnostics: &mut Diagnostics,
    ) -> Result<(), Problem> {
        let is_literal = matches!(field, Field::Id | Field::Username);
        let is_blank = |text: &str| text.is_empty() || (!is_literal && BLANKS.contains(&text));
        if value.is_null() || value.as_str().map(str::trim).is_some_and(is_blank) {
            return Ok(());
        }
        match field {
            Field::Id => self.id = Some(text(&value)?),
            Field::Username => self.username = text(&value)?,
            Field::Password | Field::PasswordHash => {
                if !matches!(self.password, Password::None) {
                    return Err("give a password or its hash, not both");
                }
                self.password = password(&value, *field == Field::Password)?;
            }
            Field::Disabled => self.is_disabled |= flag(&value)?,
            Field::Enabled => self.is_disabled |= !flag(&value)?,
            Field::Status => self.is_disabled |= !is_active(&text(&value)?)?,
            Field::Origin => self.is_federated = value == "federated",
            Field::CreatedAt => {
                self.created_at = value.as_str().and_then(timestamp);
                if self.created_at.is_none() {
                    let note =
                        "A creation date is not like 2024-03-01T12:00:00Z, so today's was taken";
                    diagnostics.note(note, self.location);
                }
            }
            Field::Links => self.links = links(&nested(value)?)?,
            Field::Groups => {
                let groups = groups(value)?;
                if !groups.is_empty() {
                    self.add_claim("groups", groups.into())?;
                }
            }
            Field::LocalGroups => {
                let names = exact_names(value)?;
                if names.iter().any(|name| Group::named(name).check().is_err()) {
                    return Err("a name is one line of 1 to 400 characters");
                }
                self.assignments.local_groups = names;
            }
            Field::Roles => {
                let ids = exact_names(value)?.into_iter().map(RoleId::try_from);
                self.assignments.roles = ids.collect::<Result<_, _>>()?;
            }
            Field::Claims => {
                let Value::Object(claims) = nested(value)? else {
                    return Err(r#"expected a JSON object, such as {"department": "Sales"}"#);
                };
                claims.into_iter().try_for_each(|(name, value)| self.add_claim(&name, value))?;
            }
            Field::Text(claim) => self.add_claim(claim, standard_text(claim, &value)?.into())?,
            Field::Flag(claim) => self.add_claim(claim, flag(&value)?.into())?,
            Field::Address(_) if value.is_object() => self.add_claim("address", value)?,
            Field::Address(part) => {
                let address = self.claims.entry("address").or_insert(Value::Object(<_>::default()));
                let parts = address.as_object_mut().ok_or("the address is given twice")?;
                parts.insert((*part).into(), text(&value)?.into());
            }
            Field::Custom(claim) => {
                let trimmed = value.as_str().map(|text| text.trim().into());
                self.add_claim(claim, trimmed.unwrap_or(value))?;
            }
        }
        Ok(())
    }

    fn add_claim(&mut self, name: &str, value: Value) -> Result<(), Problem> {
        match self.claims.get(name) {
            Some(earlier) if *earlier != value => {
                Err("another field gives this claim another value; remove one")
            }
            _ => {
                self.claims.insert(name.to_owned(), value);
                Ok(())
            }
        }
    }
}

fn text(value: &Value) -> Result<String, Problem> {
    match value {
        Value::String(text) => Ok(text.trim().to_owned()),
        Value::Number(number) if !number.is_f64() => Ok(number.to_string()),
        _ => Err("expected text"),
    }
}

fn standard_text(claim: &str, value: &Value) -> Result<String, Problem> {
    let text = text(value)?;
    let is_address = || {
        text.split_once('@').is_some_and(|(local, host)| {
            !local.is_empty() && !host.is_empty() && !host.contains('@')
        }) && !text.contains(|letter: char| letter.is_whitespace() || "<>,;:".contains(letter))
    };
    match claim {
        _ if text.contains(char::is_control) => Err("write it on one line"),
        "email" if !is_address() => Err("expected one address, such as ada@example.com"),
        // OpenID Connect Core §5.1.
        "birthdate" if text.len() == 4 && text.parse::<u16>().is_ok() => Ok(text),
        "birthdate" if text.len() != 10 || timestamp(&text).is_none() => {
            Err("write it as YYYY-MM-DD, since day and month could be either way round")
        }
        _ => Ok(text),
    }
}

pub(super) fn flag(value: &Value) -> Result<bool, Problem> {
    let word = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_lowercase());
    // Spreadsheets translate TRUE and FALSE.
    match word.as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" | "wahr" | "vrai" | "verdadero" | "vero"
        | "waar" => Ok(true),
        "false" | "f" | "no" | "n" | "0" | "0.0" | "falsch" | "faux" | "falso" | "onwaar" => {
            Ok(false)
        }
        _ => Err("expected true or false, yes or no, 1 or 0"),
    }
}

pub(super) fn is_active(status: &str) -> Result<bool, Problem> {
    match status.to_lowercase().as_str() {
        "active" | "enabled" => Ok(true),
        "disabled" | "inactive" | "blocked" | "locked" | "suspended" | "removed" => Ok(false),
        _ => Err("expected active or disabled"),
    }
}

fn password(value: &Value, may_be_plain: bool) -> Result<Password, Problem> {
    let given = value.as_str().ok_or("expected text in quotes")?;
    let text = given.trim();
    // Django's mark for an account without a password.
    let is_unusable = text.strip_prefix('!').is_some_and(|rest| {
        matches!(rest.len(), 0 | 40) && rest.bytes().all(|byte| byte.is_ascii_alphanumeric())
    });
    let hash = Secret::new(text);
    match check_password_hash(&hash) {
        Ok(()) => Ok(Password::Hash(hash)),
        Err(_) if is_unusable => Ok(Password::None),
        // Taken for a password, a hash would let in whoever has seen it.
        Err(problem) if !may_be_plain || looks_like_a_hash(text) => Err(problem),
        Err(_) if text != given => {
            Err("spaces around a password may or may not belong to it; remove them")
        }
        Err(_) => Ok(Password::Plain(hash)),
    }
}

fn looks_like_a_hash(text: &str) -> bool {
    let is_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let has_scheme = text.matches('$').count() >= 2 || text.starts_with('{');
    (text.len() >= 28 && (has_scheme || text.ends_with('='))) || (text.len() >= 32 && is_hex)
}

fn groups(value: Value) -> Result<Vec<String>, Problem> {
    let names: Vec<String> = match value {
        Value::String(text) if !text.trim_start().starts_with('[') => {
            let separators = [';', ',', '|', '\n'];
            let kinds = separators.iter().filter(|&&separator| text.contains(separator)).count();
            if kinds > 1 || (text.contains(',') && text.contains('=')) {
                return Err(
                    r#"it is unclear where each name ends; write a list such as ["a, b", "c"]"#,
                );
            }
            text.split(separators).map(|name| name.trim().to_owned()).collect()
        }
        value => {
            // Django writes each name as a list of one.
            let name = |item: &Value| match item.as_array().map(Vec::as_slice) {
                Some([only]) => only.as_str().map(|text| text.trim().to_owned()),
                _ => item.as_str().map(|text| text.trim().to_owned()),
            };
            let names =
                nested(value)?.as_array().and_then(|items| items.iter().map(name).collect());
            names.ok_or(r#"expected a list of names, such as ["staff"]"#)?
        }
    };
    let mut seen = std::collections::HashSet::new();
    Ok(names.into_iter().filter(|name| !name.is_empty() && seen.insert(name.clone())).collect())
}

/// As for groups, but a JSON list is taken as it stands: an export writes one, and a name may end in a space.
fn exact_names(value: Value) -> Result<Vec<String>, Problem> {
    let list = nested(value.clone()).ok().and_then(|list| serde_json::from_value(list).ok());
    list.map_or_else(|| groups(value), Ok)
}

fn links(value: &Value) -> Result<Vec<Link>, Problem> {
    let link = |link: &Value| {
        let member = |name| Some(link.get(name)?.as_str()?.to_owned());
        let claim = member("claim").unwrap_or_else(|| "sub".into());
        Some(Link { issuer: member("issuer")?, claim, subject: member("subject")? })
    };
    let links = value.as_array().and_then(|links| links.iter().map(link).collect());
    links.ok_or(r#"expected a list such as [{"issuer": "https://sso.example", "subject": "42"}]"#)
}

/// A table's cell holds a list or an object as JSON text.
fn nested(value: Value) -> Result<Value, Problem> {
    match value {
        Value::String(text) => serde_json::from_str(&text).map_err(|_| "expected JSON"),
        value => Ok(value),
    }
}

/// RFC 3339, or the start of it, taken as UTC.
fn timestamp(text: &str) -> Option<Timestamp> {
    let text = text.trim().replacen(' ', "T", 1);
    let parse = |rest| OffsetDateTime::parse(&format!("{text}{rest}"), &Rfc3339).ok();
    let timestamp = ["", "Z", ":00", ":00Z", "T00:00:00Z"].into_iter().find_map(parse)?;
    // An offset can move it out of the years that RFC 3339 can write.
    let utc = timestamp
        .checked_to_offset(UtcOffset::UTC)
        .filter(|utc| (0..=9999).contains(&utc.year()))?;
    Some(Timestamp(utc.unix_timestamp()))
}
