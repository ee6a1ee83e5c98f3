//! The outbox of mail.

use super::columns::{to_json, unreadable};
use super::{Db, Query, Result, Row, Store, Tx};
use crate::base::{Span, Timestamp, random};
use crate::model::{Mail, Realm, User, username_key};

/// How long a mail server that is down is tried again.
const PATIENCE: Span = Span::from_hours(24);
/// Sealed, since people type their password where a name is asked for.
pub(super) const MAIL: &str = "outgoing mail";

#[derive(Debug)]
pub struct QueuedMail {
    pub realm: Realm,
    pub id: String,
    pub attempts: u32,
    sealed: Vec<u8>,
}

impl Store {
    /// Of every tenant, the longest overdue first.
    pub async fn due_mail(&self, now: Timestamp, most: u32) -> Result<Vec<QueuedMail>> {
        let sql = "SELECT tenant_id, provider_id, id, sealed_mail, attempts FROM outgoing_mail
                   WHERE due_at <= $1 AND expires_at > $1 ORDER BY due_at LIMIT $2";
        let query = Query::new(sql).bind(now).bind(i64::from(most));
        query.fetch_all(self.readers()).await?.iter().map(queued).collect()
    }

    /// Whether the server that started last empties the outbox.
    pub async fn sends_mail(&self) -> Result<bool> {
        let row = Query::new("SELECT sends_mail FROM instance").fetch_one(self.readers()).await?;
        Ok(row.get::<i64>(0)? == 1)
    }

    pub async fn set_sends_mail(&self, sends_mail: bool) -> Result<()> {
        if self.sends_mail().await? == sends_mail {
            return Ok(());
        }
        let mut tx = self.realm(Realm::default()).begin().await?;
        let sql = "UPDATE instance SET sends_mail = $1";
        tx.run(Query::new(sql).bind(i64::from(sends_mail))).await?;
        tx.commit().await
    }
}

impl Db {
    pub fn open_mail(&self, queued: &QueuedMail) -> Result<Mail> {
        let json = self.store.master_key().open(&self.place(MAIL, &queued.id), &queued.sealed)?;
        serde_json::from_slice(&json).map_err(|_| unreadable("sealed_mail"))
    }
}

impl Tx {
    pub async fn queue_mail(&mut self, mail: &Mail, now: Timestamp) -> Result<()> {
        let (id, json) = (random::id(), to_json(mail)?);
        let sealed = self.sealing_key().await?.seal(&self.db.place(MAIL, &id), json.as_bytes())?;
        let sql = "INSERT INTO outgoing_mail (tenant_id, provider_id, id, sealed_mail, attempts, due_at, expires_at)
                   VALUES ($1, $2, $3, $4, 0, $5, $6)";
        self.run(self.query(sql).bind(id).bind(sealed).bind(now).bind(now + PATIENCE))
            .await
            .map(drop)
    }

    /// Counts one more attempt and puts the next off. True for one sender only, across all nodes.
    pub async fn claim_mail(&mut self, mail: &QueuedMail, until: Timestamp) -> Result<bool> {
        let sql = "UPDATE outgoing_mail SET attempts = attempts + 1, due_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND attempts = $5";
        self.won(self.query(sql).bind(&mail.id).bind(until).bind(i64::from(mail.attempts))).await
    }

    pub async fn retry_mail(&mut self, mail: &QueuedMail, at: Timestamp) -> Result<()> {
        let sql = "UPDATE outgoing_mail SET due_at = $4 WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(&mail.id).bind(at)).await.map(drop)
    }

    /// Of every provider of the tenant. Such a request names no stamp, since its account is looked up only when
    /// it is due.
    pub(super) async fn delete_reset_requests(&mut self, user: &User) -> Result<()> {
        let names = [Some(user.username.as_str()), user.verified_email()];
        let names: Vec<_> = names.into_iter().flatten().map(username_key).collect();
        let sql = "SELECT tenant_id, provider_id, id, sealed_mail, attempts FROM outgoing_mail WHERE tenant_id = $1";
        for row in self.tenant_query(sql).fetch_all(&mut self.sql).await? {
            let queued = queued(&row)?;
            // One that cannot be opened cannot be sent either, and must not keep access from ending.
            if let Ok(Mail::ResetAsked { username }) =
                self.db.store.realm(queued.realm.clone()).open_mail(&queued)
                && names.contains(&username_key(&username))
            {
                self.delete_mail(&queued).await?;
            }
        }
        Ok(())
    }

    pub async fn delete_mail(&mut self, mail: &QueuedMail) -> Result<()> {
        let sql = "DELETE FROM outgoing_mail WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.tenant_query(sql).bind(&mail.realm.provider).bind(&mail.id)).await.map(drop)
    }
}

fn queued(row: &Row) -> Result<QueuedMail> {
    Ok(QueuedMail {
        realm: Realm { tenant: row.get("tenant_id")?, provider: row.get("provider_id")? },
        id: row.get("id")?,
        attempts: u32::try_from(row.get::<i64>("attempts")?).unwrap_or(u32::MAX),
        sealed: row.get("sealed_mail")?,
    })
}
