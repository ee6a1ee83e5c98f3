//! A person's organisations and teams at GitHub.

use futures_util::future::try_join_all;
use http::StatusCode;
use serde::Deserialize;

use super::api::Api;
use crate::rp::{RpError, untrustworthy};

/// What GitHub says of the person in each organisation that we asked about. The texts are for the operator.
#[derive(Debug, Default)]
pub struct Standing {
    /// Those of which the person is an active member.
    pub organizations: Vec<Organization>,
    /// Why each of the others does not count.
    pub outside: Vec<String>,
    /// What GitHub would not tell. A person who falls short of a rule may then meet it after all.
    pub withheld: Vec<Withheld>,
}

#[derive(Debug)]
pub struct Withheld {
    /// `None` if it may concern any of them.
    pub organization: Option<String>,
    pub cause: String,
}

#[derive(Debug, Deserialize)]
pub struct Organization {
    id: u64,
    login: String,
}

#[derive(Deserialize)]
struct Membership {
    state: String,
    role: String,
    organization: Organization,
}

#[derive(Deserialize)]
struct Team {
    slug: String,
    organization: Organization,
}

enum Finding {
    Member(Organization),
    Outside(String),
    Withheld(String),
}

/// Fails unless GitHub answers for each of `names`, so that an outage never looks like a lost membership.
pub(super) async fn standing(api: &Api<'_>, names: &[String]) -> Result<Standing, RpError> {
    let mut standing = Standing::default();
    let findings = try_join_all(names.iter().map(|name| find(api, name))).await?;
    for (name, finding) in names.iter().zip(findings) {
        match finding {
            Finding::Member(organization) => standing.organizations.push(organization),
            Finding::Outside(cause) => standing.outside.push(cause),
            Finding::Withheld(cause) => {
                standing.withheld.push(Withheld { organization: Some(name.clone()), cause });
            }
        }
    }
    Ok(standing)
}

/// This endpoint also knows private memberships. The lists silently leave out what the app may not see.
async fn find(api: &Api<'_>, name: &str) -> Result<Finding, RpError> {
    let answer = api.get(&format!("/user/memberships/orgs/{name}")).await?;
    if answer.status() == StatusCode::OK {
        let Membership { state, role, organization } = answer.read()?;
        if !organization.login.eq_ignore_ascii_case(name) {
            return untrustworthy(format!(
                "asked about {name}, it answered for another organisation"
            ));
        }
        return Ok(match (state.as_str(), role.as_str()) {
            ("active", "member" | "admin") => Finding::Member(organization),
            ("active", _) => Finding::Outside(format!("at {name} the person is only {role:?}")),
            _ => Finding::Outside(format!("the membership of {name} is {state:?}")),
        });
    }
    let is_refusal = [StatusCode::FORBIDDEN, StatusCode::NOT_FOUND].contains(&answer.status())
        && !answer.is_rate_limited();
    let Some(message) = answer.message().filter(|_| is_refusal) else {
        return Err(answer.failure());
    };
    Ok(if answer.saml().is_some() || message.contains("SAML") {
        Finding::Withheld(format!(
            "{name} demands SAML single sign-on; the person must sign in to it at GitHub, and authorize the app again"
        ))
    } else if answer.status() == StatusCode::NOT_FOUND {
        // SAML can cause the same answer. To doubt every 404 would leave former members their access.
        Finding::Outside(format!("the person is not a member of {name}, or GitHub hides that"))
    } else if message.contains("OAuth App access restrictions") {
        Finding::Withheld(format!("{name} restricts OAuth apps; an owner must approve this one"))
    } else {
        Finding::Withheld(format!("{name} does not let the app see its members: {message:?}"))
    })
}

impl Standing {
    /// Its organisations, and their teams as `organisation:slug`, all in small letters.
    pub(super) async fn groups(&mut self, api: &Api<'_>) -> Result<Vec<String>, RpError> {
        let teams = api.list::<Team>("/user/teams").await?;
        if teams.is_cut_short {
            let cause = format!("only the first {} teams were read", teams.items.len());
            self.withheld.push(Withheld { organization: None, cause });
        }
        let mut groups = Vec::new();
        for Organization { id, login } in &self.organizations {
            if teams.behind_saml.contains(id) {
                let cause = format!("the teams of {login} need SAML single sign-on");
                self.withheld.push(Withheld { organization: Some(login.clone()), cause });
            }
            groups.push(login.to_lowercase());
            let own = teams.items.iter().filter(|team| team.organization.id == *id);
            groups.extend(own.map(|team| format!("{login}:{}", team.slug).to_lowercase()));
        }
        // In one order, or the account would be written at every sign-in.
        groups.sort();
        groups.dedup();
        Ok(groups)
    }
}
