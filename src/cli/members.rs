//! What `postern group` and `postern role` print alike: a page of people, and the outcome of a deletion.

use clap::Args;
use serde_json::json;

use super::Common;
use super::output::{cell, say};
use crate::admin::ops::{self, Deletion, MemberView, Reach, Source};
use crate::app::Failure;
use crate::store::{Listing, Search};

#[derive(Debug, Args)]
pub(super) struct Selection {
    /// Leave out those who count only through a subgroup, a group or another role
    #[arg(long)]
    direct: bool,
    /// Only those with this text in their name or address
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Only this page of 50, from 1 [default: all]
    #[arg(long)]
    page: Option<u32>,
}

impl Selection {
    pub async fn list(
        &self,
        common: &Common,
        if_none: &str,
        find: impl AsyncFn(Reach, &Search) -> ops::Result<Listing<MemberView>>,
    ) -> Result<(), Failure> {
        let reach = if self.direct { Reach::Direct } else { Reach::All };
        let mut search =
            Search { search: self.search.clone().unwrap_or_default(), page: self.page };
        let mut members = Vec::new();
        loop {
            let Listing { items, next_page } = find(reach, &search).await?;
            members.extend(items);
            search.page = next_page;
            if self.page.is_some() || next_page.is_none() {
                break;
            }
        }
        let record = |member: &MemberView| {
            let MemberView { user, through } = member;
            if common.json {
                return json!(member);
            }
            json!({"username": user.username, "status": user.status, "through": worded(through)})
        };
        let records = members.iter().map(record).collect();
        common.list(records, &["/username", "/status", "/through"], if_none)?;
        match search.page.filter(|_| !common.json) {
            Some(next) => say(format!("There are more on --page {next}.")),
            None => Ok(()),
        }
    }
}

/// Safe for a terminal, though an upstream may have chosen a name in it.
pub(super) fn worded(sources: &[Source]) -> String {
    cell(Some(&sources.iter().map(ToString::to_string).collect()))
}

pub(super) fn report_deletion(
    common: &Common,
    name: &str,
    deletion: &Deletion,
) -> Result<(), Failure> {
    let mut text = format!("Deleted {name}.");
    if deletion.users > 0 {
        text += &format!("\nUsers who lost it: {}", deletion.users);
    }
    for reference in &deletion.references {
        text += &format!("\nTook it out of {reference}.");
    }
    common.report(&json!(deletion), &text)
}
