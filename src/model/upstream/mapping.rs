//! What an upstream's claims become in a user's record, and whom it may sign in.

use serde_json::Value;

use super::{Preset, UpstreamSettings};
use crate::jose::Claims;
use crate::model::is_plain_line;
use crate::model::user::{UNLISTED_GROUPS, claim_problem};
use crate::oauth::Scope;
use crate::rp::Identity;

/// Members of other providers' tokens that are about the token, not the person.
const TOKEN_METADATA_CLAIMS: [&str; 6] = ["typ", "session_state", "aio", "rh", "uti", "ver"];
const LONGEST_SUBJECT: usize = 255;
const LONGEST_NAME_CHARS: usize = 40;

/// Identifies an account at an upstream. Accounts are never matched by email address (OpenID Connect Core §5.7).
#[derive(Clone, Debug)]
pub struct Link {
    pub issuer: String,
    /// Part of the key, so that a change of the claim cannot put one person in another's account.
    pub claim: String,
    pub subject: String,
}

#[derive(Debug)]
pub struct UpstreamProfile {
    pub link: Link,
    pub claims: Claims,
    /// For a new account: the upstream's id, then a name that an operator would recognise.
    pub username: String,
    pub scopes: Option<Scope>,
    /// How the upstream says that the person signed in.
    pub methods: Vec<String>,
}

impl UpstreamSettings {
    /// Maps the upstream's claims to ours. The error is for the operator, not for the person.
    pub fn profile(&self, identity: &Identity) -> Result<UpstreamProfile, String> {
        let given = &identity.claims;
        let claim = &self.claim_names.subject;
        let subject = find(given, claim).and_then(scalar).filter(|subject| {
            (1..=LONGEST_SUBJECT).contains(&subject.len()) && is_plain_line(subject)
        });
        let subject = subject
            .ok_or_else(|| format!("its claim {claim:?} is missing, or is no identifier"))?;
        let claims = self.claims(given);
        if [self.claim_names.email.as_str(), "email"].contains(&claim.as_str())
            && !is_true(claims.get("email_verified"))
        {
            return Err("the subject is an email address that is not verified".into());
        }
        let names = ["preferred_username", "email"]
            .into_iter()
            .filter_map(|name| claims.get(name)?.as_str());
        let name = names
            .map(str::trim)
            .find(|name| !name.is_empty() && is_plain_line(name))
            .unwrap_or(&subject);
        let name: String = name.chars().take(LONGEST_NAME_CHARS).collect();
        let words = |claim: &str| texts(find(given, claim)).join(" ");
        let is_method = |word: &&str| Scope::is_valid_value(word);
        Ok(UpstreamProfile {
            username: format!("{}:{}", self.id, name.trim_end()),
            // A role with a space in it is no scope, and must not count as two.
            scopes: self.scopes_claim.as_deref().map(|claim| match find(given, claim) {
                Some(Value::String(text)) => {
                    Scope::from(text.as_str()).filtered(Scope::is_valid_value)
                }
                list => texts(list).iter().map(String::as_str).filter(is_method).collect(),
            }),
            methods: words("amr").split(' ').filter(is_method).map(str::to_owned).collect(),
            link: Link { issuer: identity.issuer.clone(), claim: claim.clone(), subject },
            claims,
        })
    }

    /// Why this person may not sign in, for the operator.
    pub fn denial_reason(&self, identity: &Identity, profile: &UpstreamProfile) -> Option<String> {
        let mut causes = vec![self.broken_rule(identity, profile)?];
        causes.extend(identity.standing.withheld.iter().map(|withheld| withheld.cause.clone()));
        Some(causes.join("; "))
    }

    /// Whether something that the upstream would not tell could admit a person who is refused.
    pub fn is_denial_in_doubt(&self, identity: &Identity, profile: &UpstreamProfile) -> bool {
        let can_admit = |organization: &String| {
            let is_its = |group: &String| {
                group.split(':').next().is_some_and(|name| name.eq_ignore_ascii_case(organization))
            };
            self.allowed_groups.as_ref().is_none_or(|groups| groups.iter().any(is_its))
        };
        let mut withheld = identity.standing.withheld.iter();
        self.broken_domain_rule(identity, profile).is_none()
            && withheld.any(|withheld| withheld.organization.as_ref().is_none_or(can_admit))
    }

    fn broken_rule(&self, identity: &Identity, profile: &UpstreamProfile) -> Option<String> {
        if let Some(tenants) = &self.allowed_tenants {
            let tenant = identity.tenant.as_deref().unwrap_or_default();
            if tenant.is_empty() || !(lists(tenants, "*") || lists(tenants, tenant)) {
                return Some(format!("the tenant {tenant:?} is not in allowed_tenants"));
            }
        }
        if let Some(cause) = self.broken_domain_rule(identity, profile) {
            return Some(cause);
        }
        if self.allowed_organizations.is_some() && identity.standing.organizations.is_empty() {
            let mut causes = vec!["no membership of allowed_organizations is shown".to_owned()];
            causes.extend_from_slice(&identity.standing.outside);
            return Some(causes.join("; "));
        }
        let allowed = self.allowed_groups.as_ref()?;
        let own = texts(profile.claims.get("groups"));
        let hint = if profile.claims.contains_key(UNLISTED_GROUPS) && !self.is_github() {
            "; the upstream left the groups out, as Entra does when there are over 200"
        } else {
            ""
        };
        // GitHub's names have no letter case.
        let is_allowed =
            |group: &String| allowed.contains(group) || (self.is_github() && lists(allowed, group));
        (!own.iter().any(is_allowed)).then(|| {
            format!("none of the person's {} groups is in allowed_groups{hint}", own.len())
        })
    }

    fn broken_domain_rule(&self, identity: &Identity, profile: &UpstreamProfile) -> Option<String> {
        let domains = self.allowed_domains.as_ref()?;
        match self.domain(identity, profile) {
            Ok(domain) if lists(domains, domain) => None,
            Ok(domain) => Some(format!("the domain {domain:?} is not in allowed_domains")),
            Err(problem) => Some(format!("allowed_domains is set, and {problem}")),
        }
    }

    /// At Google anyone can make an account for an address that they once had, so only `hd` shows membership.
    fn domain<'a>(
        &self,
        identity: &'a Identity,
        profile: &'a UpstreamProfile,
    ) -> Result<&'a str, &'static str> {
        if self.preset == Some(Preset::Google) {
            return identity
                .claims
                .get("hd")
                .and_then(Value::as_str)
                .ok_or("the account is in no Google Workspace");
        }
        let email = profile.claims.get("email").and_then(Value::as_str);
        let (_, domain) =
            email.and_then(|email| email.rsplit_once('@')).ok_or(if self.is_github() {
                "the person has no verified address there"
            } else {
                "the person has no email address"
            })?;
        if !is_true(profile.claims.get("email_verified")) {
            return Err("the address is not verified; see trust_email");
        }
        Ok(domain)
    }

    fn claims(&self, given: &Claims) -> Claims {
        let names = &self.claim_names;
        let mut claims = given.clone();
        for (ours, theirs, flag) in [
            ("given_name", &names.given_name, None),
            ("family_name", &names.family_name, None),
            ("email", &names.email, Some("email_verified")),
            ("phone_number", &names.phone, Some("phone_number_verified")),
        ] {
            let value = find(given, theirs).and_then(scalar).map(Value::from);
            if let Some(flag) = flag {
                // The upstream's flag is about its standard claim, which may hold another value.
                let is_same = value.is_some()
                    && given.get(ours).is_none_or(|standard| Some(standard) == value.as_ref());
                let is_trusted = ours == "email"
                    && (self.trust_email || (is_same && self.is_domain_verified(given)));
                let is_verified = is_trusted || (is_same && is_true(given.get(flag)));
                claims.insert(flag.into(), value.as_ref().map(|_| is_verified).into());
            }
            claims.insert(ours.into(), value.into());
        }
        claims.insert(
            "groups".into(),
            find(given, &names.groups).map(|groups| self.groups(groups)).into(),
        );
        claims.insert(UNLISTED_GROUPS.into(), self.leaves_groups_out(given).then_some(true).into());
        if !claims.get("name").is_some_and(Value::is_string) {
            let parts: Vec<_> = ["given_name", "family_name"]
                .iter()
                .filter_map(|part| claims.get(*part)?.as_str())
                .collect();
            claims.insert("name".into(), parts.join(" ").into());
        }
        claims.retain(|name, value| {
            let is_blank = value.is_null() || value.as_str() == Some("");
            !is_blank
                && !TOKEN_METADATA_CLAIMS.contains(&name.as_str())
                && claim_problem(name, value).is_none()
        });
        claims
    }

    /// Past its limit, Entra sends `hasgroups`, or names a source to fetch (OpenID Connect Core §5.6.2).
    fn leaves_groups_out(&self, given: &Claims) -> bool {
        let name = self.claim_names.groups.as_str();
        let is_elsewhere =
            |claim: &str| given.get("_claim_names").is_some_and(|names| names.get(claim).is_some());
        let has_unlisted = is_true(given.get(UNLISTED_GROUPS)) || is_elsewhere("groups");
        // Entra can be told to write groups into another claim.
        let is_read = name == "groups" || find(given, name).is_none();
        !name.is_empty() && (is_elsewhere(name) || (has_unlisted && is_read))
    }

    /// Entra has no `email_verified`. Its optional `xms_edov` says that the tenant owns the address's domain.
    fn is_domain_verified(&self, given: &Claims) -> bool {
        self.is_entra() && is_true(given.get("xms_edov"))
    }

    /// Keycloak writes a group as its path.
    fn groups(&self, claim: &Value) -> Vec<String> {
        let plain = |group: String| match group.strip_prefix('/') {
            Some(path) if self.preset == Some(Preset::Keycloak) => path.to_owned(),
            _ => group,
        };
        texts(Some(claim)).into_iter().map(plain).collect()
    }
}

/// Finds a claim by its whole name, which may be a URL, or else by a dotted path.
fn find<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    let nested = || {
        let (first, rest) = name.split_once('.')?;
        rest.split('.').try_fold(claims.get(first)?, |value, part| value.get(part))
    };
    if name.is_empty() { None } else { claims.get(name).or_else(nested) }
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        // A larger or fractional number would have lost digits, and two people could then share it.
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

fn texts(value: Option<&Value>) -> Vec<String> {
    match value {
        Some(Value::Array(items)) => items.iter().filter_map(scalar).collect(),
        one => one.and_then(scalar).into_iter().collect(),
    }
}

/// Some providers write the flag as text.
fn is_true(flag: Option<&Value>) -> bool {
    flag.is_some_and(|flag| *flag == true || *flag == "true")
}

fn lists(list: &[String], value: &str) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(value))
}
