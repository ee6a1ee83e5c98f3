//! The links that people are sent or handed, of which only the newest counts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::columns::json;
use super::{Db, Query, Result, Row, Ticket, Tx};
use crate::base::{Digest, Seconds, Secret, Timestamp, random};
use crate::model::{AccountLink, LinkSeries, User};
use crate::oauth::Issuer;

/// Outlasts every older link, also one whose mail is held up for a day.
const LATEST_LINK_LIFETIME: Seconds = Seconds::from_hours(9 * 24);

/// Users belong to the tenant, so a link made at one provider ends those of the others.
macro_rules! from_latest_link {
    ($verb:literal) => {
        concat!(
            $verb,
            " FROM tickets WHERE tenant_id = $1 AND kind = $2 AND digest = $3
              AND provider_id IN (SELECT id FROM providers WHERE tenant_id = $1)"
        )
    };
}

/// The serial of a user's newest link in one series. Links with another serial are refused.
#[derive(Serialize, Deserialize)]
struct LatestLink {
    serial: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pending: Option<PendingAddress>,
}

/// The address that the newest link would confirm. It is known here before that link's mail has left.
#[derive(Serialize, Deserialize)]
struct PendingAddress {
    email: String,
    stamp: String,
    until: Timestamp,
}

impl Ticket for LatestLink {
    const KIND: &'static str = "newest account link";
}

impl Ticket for AccountLink {
    const KIND: &'static str = "account link";
}

impl Db {
    pub async fn is_superseded(&self, link: &AccountLink) -> Result<bool> {
        let Some(query) = self.latest_link_query(link) else { return Ok(false) };
        names_another_link(query.fetch_optional(self.readers()).await?, link)
    }

    /// The series in which the user has a link that works, at any provider, and until when.
    pub async fn open_link_series(
        &self,
        user: &User,
        now: Timestamp,
    ) -> Result<BTreeMap<LinkSeries, Timestamp>> {
        let sql = "SELECT payload, expires_at FROM tickets
                   WHERE tenant_id = $1 AND kind = $2 AND spent_at IS NULL AND expires_at > $3 AND payload LIKE $4
                     AND provider_id IN (SELECT id FROM providers WHERE tenant_id = $1)
                   ORDER BY expires_at";
        let stamped = format!("%{}%", user.stamp());
        let query = self.tenant_query(sql).bind(AccountLink::KIND).bind(now).bind(stamped);
        let mut open = BTreeMap::new();
        for row in query.fetch_all(self.readers()).await? {
            let link: AccountLink = json(&row, "payload")?;
            if link.is_valid_for(user) && !self.is_superseded(&link).await? {
                open.insert(link.purpose.series(), row.get("expires_at")?);
            }
        }
        Ok(open)
    }

    /// The address that waits for the user to confirm it.
    pub async fn pending_address(&self, user: &User, now: Timestamp) -> Result<Option<String>> {
        let query = self.series_query(&user.id, LinkSeries::Address);
        let row = query.fetch_optional(self.readers()).await?;
        let latest: Option<LatestLink> = row.map(|row| json(&row, "payload")).transpose()?;
        let is_open = |pending: &PendingAddress| {
            now < pending.until
                && pending.stamp == user.stamp()
                && user.verified_email() != Some(pending.email.as_str())
        };
        Ok(latest.and_then(|latest| latest.pending).filter(is_open).map(|pending| pending.email))
    }

    fn latest_link_query(&self, link: &AccountLink) -> Option<Query> {
        Some(self.series_query(link.user_id.as_ref()?, link.purpose.series()))
    }

    fn series_query(&self, user_id: &str, series: LinkSeries) -> Query {
        let query = self.tenant_query(from_latest_link!("SELECT payload"));
        query.bind(LatestLink::KIND).bind(key(user_id, series))
    }
}

impl Tx {
    /// Call `hold_user` first.
    pub async fn is_superseded(&mut self, link: &AccountLink) -> Result<bool> {
        let Some(query) = self.db.latest_link_query(link) else { return Ok(false) };
        names_another_link(query.fetch_optional(&mut self.sql).await?, link)
    }

    /// Ends the links that `link` replaces, also those whose mail has yet to leave. Call `hold_user` first.
    pub async fn supersede_links(&mut self, link: &AccountLink, now: Timestamp) -> Result<()> {
        let (Some(user_id), Some(serial)) = (&link.user_id, &link.serial) else { return Ok(()) };
        for &series in link.purpose.supersedes() {
            let address = link.email.clone().filter(|_| series == LinkSeries::Address);
            let until = now + link.purpose.lifetime();
            let pending = address.zip(link.stamp.clone()).map(|(email, stamp)| PendingAddress {
                email,
                stamp,
                until,
            });
            let latest = LatestLink { serial: serial.clone(), pending };
            self.set_latest_link(user_id, series, &latest, now).await?;
        }
        Ok(())
    }

    /// Ends the user's links in one series. Call `hold_user` first.
    pub async fn end_link_series(
        &mut self,
        user_id: &str,
        series: LinkSeries,
        now: Timestamp,
    ) -> Result<()> {
        let latest = LatestLink { serial: random::id(), pending: None };
        self.set_latest_link(user_id, series, &latest, now).await
    }

    async fn set_latest_link(
        &mut self,
        user_id: &str,
        series: LinkSeries,
        latest: &LatestLink,
        now: Timestamp,
    ) -> Result<()> {
        let key = key(user_id, series);
        self.run(self.tenant_query(from_latest_link!("DELETE")).bind(LatestLink::KIND).bind(key))
            .await?;
        self.add_ticket(key, latest, now + LATEST_LINK_LIFETIME).await
    }

    /// Gives the link's URL, of which only a digest is kept.
    pub async fn add_account_link(
        &mut self,
        link: &AccountLink,
        issuer: &Issuer,
        expires_at: Timestamp,
    ) -> Result<Secret> {
        let token = random::token();
        self.add_ticket(Digest::of(&token), link, expires_at).await?;
        Ok(Secret::new(format!("{}?token={token}", issuer.url(AccountLink::PATH))))
    }
}

fn key(user_id: &str, series: LinkSeries) -> Digest {
    Digest::of_parts(&[user_id, series.name()])
}

fn names_another_link(row: Option<Row>, link: &AccountLink) -> Result<bool> {
    let latest: Option<LatestLink> = row.map(|row| json(&row, "payload")).transpose()?;
    Ok(latest.is_some_and(|latest| Some(latest.serial) != link.serial))
}
