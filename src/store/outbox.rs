//! The outbox: messages that are stored with the change that causes them, and delivered afterwards.

use super::columns::{to_json, unreadable};
use super::{Db, Query, Result, Row, Store, Tx};
use crate::base::{Seconds, Timestamp, random};
use crate::model::{AppSession, LogoutNotice, Mail, Realm, User, username_key};

/// How long a message is retried before it is given up.
const RETRY_PERIOD: Seconds = Seconds::from_hours(24);
/// The purpose that payloads are sealed for. Stored mail opens only under this text.
pub(super) const PAYLOAD: &str = "outgoing mail";

/// What the outbox can hold.
#[derive(Debug)]
pub enum Message {
    Mail(Mail),
    Logout(LogoutNotice),
}

/// Each kind of [`Message`] is a queue of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageKind {
    Mail,
    Logout,
}

/// A row of the outbox. [`Db::open_message`] gives its message.
#[derive(Debug)]
pub struct OutboxEntry {
    pub realm: Realm,
    pub kind: MessageKind,
    /// The client that receives it, if one does.
    pub client_id: Option<String>,
    /// How many deliveries had begun when it was read.
    pub attempts: u32,
    id: String,
    session_id: Option<String>,
    user_id: Option<String>,
    sealed_payload: Option<Vec<u8>>,
}

macro_rules! select_entries {
    ($condition:literal) => {
        concat!(
            "SELECT tenant_id, provider_id, id, client_id, session_id, user_id, sealed_payload, attempts
             FROM outbox WHERE ",
            $condition
        )
    };
}

impl MessageKind {
    pub const ALL: [Self; 2] = [Self::Logout, Self::Mail];

    /// The value of the column `kind`.
    fn as_str(self) -> &'static str {
        match self {
            Self::Mail => "mail",
            Self::Logout => "logout",
        }
    }
}

impl Store {
    /// The due messages of every tenant, the longest overdue first.
    pub async fn due_messages(
        &self,
        kind: MessageKind,
        now: Timestamp,
        limit: u32,
    ) -> Result<Vec<OutboxEntry>> {
        let sql = select_entries!(
            "kind = $1 AND due_at <= $2 AND expires_at > $2 ORDER BY due_at LIMIT $3"
        );
        let query = Query::new(sql).bind(kind.as_str()).bind(now).bind(i64::from(limit));
        entries(kind, &query.fetch_all(self.readers()).await?)
    }

    /// Whether the server that started last has an SMTP server.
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
    /// The logout notices about this user that nobody has tried yet, at every provider of the tenant.
    pub async fn new_logout_notices(&self, user_id: &str) -> Result<Vec<OutboxEntry>> {
        let kind = MessageKind::Logout;
        let sql = select_entries!("tenant_id = $1 AND kind = $2 AND user_id = $3 AND attempts = 0");
        let query = self.tenant_query(sql).bind(kind.as_str()).bind(user_id);
        entries(kind, &query.fetch_all(self.readers()).await?)
    }

    /// `entry` must be of this realm.
    pub fn open_message(&self, entry: &OutboxEntry) -> Result<Message> {
        Ok(match entry.kind {
            MessageKind::Mail => {
                let sealed = required(&entry.sealed_payload, "sealed_payload")?;
                let json =
                    self.store.master_key().open(&self.seal_context(PAYLOAD, &entry.id), sealed)?;
                // The parser's error is left out, since it can quote the payload.
                let mail = serde_json::from_slice(&json).map_err(|_| unreadable("sealed_payload"));
                Message::Mail(mail?)
            }
            MessageKind::Logout => Message::Logout(LogoutNotice {
                client_id: required(&entry.client_id, "client_id")?.clone(),
                session_id: required(&entry.session_id, "session_id")?.clone(),
                user_id: required(&entry.user_id, "user_id")?.clone(),
            }),
        })
    }
}

impl Tx {
    /// Mail is sealed, since people type their password where a name is asked for.
    pub async fn queue_mail(&mut self, mail: &Mail, now: Timestamp) -> Result<()> {
        let id = random::id();
        let json = to_json(mail)?;
        let master_key = self.sealing_key().await?;
        let sealed = master_key.seal(&self.db.seal_context(PAYLOAD, &id), json.as_bytes())?;
        let sql = "INSERT INTO outbox (tenant_id, provider_id, id, kind, sealed_payload, attempts, due_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, 0, $6, $7)";
        let query = self.query(sql).bind(id).bind(MessageKind::Mail.as_str()).bind(sealed);
        self.run(query.bind(now).bind(now + RETRY_PERIOD)).await.map(drop)
    }

    /// Its id is made of the session and the client, so that no client is told twice.
    pub(super) async fn queue_logout_notice(
        &mut self,
        app: &AppSession,
        now: Timestamp,
    ) -> Result<()> {
        let sql = "INSERT INTO outbox (tenant_id, provider_id, id, client_id, session_id, user_id, attempts, kind, due_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, $6, 0, $7, $8, $9) ON CONFLICT DO NOTHING";
        let query = self
            .tenant_query(sql)
            .bind(&app.provider)
            .bind(logout_notice_id(&app.session_id, &app.client_id))
            .bind(&app.client_id)
            .bind(&app.session_id)
            .bind(&app.user_id)
            .bind(MessageKind::Logout.as_str());
        self.run(query.bind(now).bind(now + RETRY_PERIOD)).await.map(drop)
    }

    /// For every sign-in at a client, in every tenant.
    pub(super) async fn queue_every_logout_notice(&mut self, now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO outbox (tenant_id, provider_id, id, client_id, session_id, user_id, attempts, kind, due_at, expires_at)
                   SELECT tenant_id, provider_id, session_id || ' ' || client_id, client_id, session_id, user_id, 0, $1, $2, $3
                   FROM app_sessions WHERE expires_at > $2 ON CONFLICT DO NOTHING";
        let query = Query::new(sql).bind(MessageKind::Logout.as_str());
        self.run(query.bind(now).bind(now + RETRY_PERIOD)).await.map(drop)
    }

    pub(super) async fn cancel_logout_notice(
        &mut self,
        session_id: &str,
        client_id: &str,
    ) -> Result<()> {
        let sql = "DELETE FROM outbox WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(self.query(sql).bind(logout_notice_id(session_id, client_id))).await.map(drop)
    }

    /// Counts an attempt, and leases the message until `until`. True for one worker only, across all nodes.
    pub async fn claim_message(&mut self, entry: &OutboxEntry, until: Timestamp) -> Result<bool> {
        let sql = "UPDATE outbox SET attempts = attempts + 1, due_at = $4
                   WHERE tenant_id = $1 AND provider_id = $2 AND id = $3 AND attempts = $5";
        self.changes_any(entry.query(sql).bind(until).bind(i64::from(entry.attempts))).await
    }

    pub async fn retry_message(&mut self, entry: &OutboxEntry, at: Timestamp) -> Result<()> {
        let sql =
            "UPDATE outbox SET due_at = $4 WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(entry.query(sql).bind(at)).await.map(drop)
    }

    pub async fn delete_message(&mut self, entry: &OutboxEntry) -> Result<()> {
        let sql = "DELETE FROM outbox WHERE tenant_id = $1 AND provider_id = $2 AND id = $3";
        self.run(entry.query(sql)).await.map(drop)
    }

    /// Deletes the user's queued requests for a password reset, at every provider of the tenant. They hold only
    /// the name that was typed, so a change of the user's stamp does not end them as it ends links.
    pub(super) async fn delete_reset_requests(&mut self, user: &User) -> Result<()> {
        let names = [Some(user.username.as_str()), user.verified_email()];
        let names: Vec<_> = names.into_iter().flatten().map(username_key).collect();
        let kind = MessageKind::Mail;
        let query = self.tenant_query(select_entries!("tenant_id = $1 AND kind = $2"));
        let rows = query.bind(kind.as_str()).fetch_all(&mut self.sql).await?;
        for entry in entries(kind, &rows)? {
            let message = self.db.store.realm(entry.realm.clone()).open_message(&entry);
            // One that cannot be opened cannot be sent either, and must not keep access from ending.
            if let Ok(Message::Mail(Mail::ResetAsked { username, .. })) = message
                && names.contains(&username_key(&username))
            {
                self.delete_message(&entry).await?;
            }
        }
        Ok(())
    }
}

impl OutboxEntry {
    /// Binds the row's primary key as `$1` to `$3`.
    fn query(&self, sql: &'static str) -> Query {
        Query::new(sql).bind(&self.realm.tenant).bind(&self.realm.provider).bind(&self.id)
    }
}

fn logout_notice_id(session_id: &str, client_id: &str) -> String {
    format!("{session_id} {client_id}")
}

fn entries(kind: MessageKind, rows: &[Row]) -> Result<Vec<OutboxEntry>> {
    let entry = |row: &Row| {
        Ok(OutboxEntry {
            realm: Realm { tenant: row.get("tenant_id")?, provider: row.get("provider_id")? },
            kind,
            client_id: row.get("client_id")?,
            attempts: u32::try_from(row.get::<i64>("attempts")?).unwrap_or(u32::MAX),
            id: row.get("id")?,
            session_id: row.get("session_id")?,
            user_id: row.get("user_id")?,
            sealed_payload: row.get("sealed_payload")?,
        })
    };
    rows.iter().map(entry).collect()
}

fn required<'a, T>(value: &'a Option<T>, column: &str) -> Result<&'a T> {
    value.as_ref().ok_or_else(|| unreadable(column))
}
