//! Authenticator apps, passkeys and recovery codes. Like users, they belong to the tenant.

use zeroize::Zeroizing;

use super::columns::named;
use super::{Db, Result, Row, Tx};
use crate::base::{Digest, Timestamp};
use crate::model::{Factors, Passkey, UnsavedCodes};

macro_rules! select_passkeys {
    ($rest:literal) => {
        concat!(
            "SELECT id, user_id, host, name, kind, user_handle, public_key, state, created_at, used_at
             FROM passkeys WHERE tenant_id = $1 ",
            $rest
        )
    };
}

const SELECT_UNSAVED: &str =
    "SELECT salt, session_id FROM unsaved_recovery_codes WHERE tenant_id = $1 AND user_id = $2";

pub(super) const TOTP: &str = "totp secret";

impl Db {
    pub async fn factors(&self, user_id: &str) -> Result<Factors> {
        let of_user = |sql| self.tenant_query(sql).bind(user_id);
        let totp = "SELECT created_at FROM totp_secrets WHERE tenant_id = $1 AND user_id = $2";
        let totp = of_user(totp).fetch_optional(self.readers()).await?;
        let passkeys = select_passkeys!("AND user_id = $2 ORDER BY created_at, id");
        let passkeys = of_user(passkeys).fetch_all(self.readers()).await?;
        let codes = "SELECT COUNT(*) FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2";
        let codes = of_user(codes).fetch_one(self.readers()).await?;
        Ok(Factors {
            totp_added_at: totp.map(|row| row.get(0)).transpose()?,
            passkeys: passkeys.iter().map(passkey).collect::<Result<_>>()?,
            recovery_codes: codes.get::<i64>(0)?.unsigned_abs(),
        })
    }

    pub async fn passkey(&self, id: &str) -> Result<Option<Passkey>> {
        let query = self.tenant_query(select_passkeys!("AND id = $2")).bind(id);
        query.fetch_optional(self.readers()).await?.as_ref().map(passkey).transpose()
    }

    pub async fn unsaved_codes(&self, user_id: &str) -> Result<Option<UnsavedCodes>> {
        let query = self.tenant_query(SELECT_UNSAVED).bind(user_id);
        query.fetch_optional(self.readers()).await?.as_ref().map(unsaved_codes).transpose()
    }

    pub(super) fn totp_context<'a>(&'a self, user_id: &'a str) -> [&'a str; 3] {
        [TOTP, &self.realm.tenant, user_id]
    }
}

impl Tx {
    /// Keeps other changes to this user and their factors out until the transaction ends.
    pub async fn hold_user(&mut self, id: &str) -> Result<()> {
        let sql = "UPDATE users SET created_at = created_at WHERE tenant_id = $1 AND id = $2";
        self.run(self.tenant_query(sql).bind(id)).await.map(drop)
    }

    pub async fn has_factors(&mut self, user_id: &str) -> Result<bool> {
        let sql = "SELECT user_id FROM totp_secrets WHERE tenant_id = $1 AND user_id = $2
                   UNION ALL SELECT user_id FROM passkeys WHERE tenant_id = $1 AND user_id = $2 LIMIT 1";
        Ok(self.tenant_query(sql).bind(user_id).fetch_optional(&mut self.sql).await?.is_some())
    }

    pub async fn delete_factors(&mut self, user_id: &str) -> Result<()> {
        let sql = "DELETE FROM passkeys WHERE tenant_id = $1 AND user_id = $2";
        self.run(self.tenant_query(sql).bind(user_id)).await?;
        self.delete_totp(user_id).await?;
        self.replace_recovery_codes(user_id, &[]).await?;
        self.clear_code_failures(user_id).await
    }

    /// With whether it is imported, and so a list of secrets.
    pub async fn totp_secret(
        &mut self,
        user_id: &str,
    ) -> Result<Option<(Zeroizing<Vec<u8>>, bool)>> {
        let sql = "SELECT sealed_secret, imported FROM totp_secrets WHERE tenant_id = $1 AND user_id = $2";
        let row = self.tenant_query(sql).bind(user_id).fetch_optional(&mut self.sql).await?;
        let Some(row) = row else { return Ok(None) };
        let sealed: Vec<u8> = row.get(0)?;
        let secret = self.db.store.master_key().open(&self.db.totp_context(user_id), &sealed)?;
        Ok(Some((secret, row.get::<i64>(1)? != 0)))
    }

    /// Replaces an earlier one. `step` is that of the code which confirmed it.
    pub async fn save_totp(
        &mut self,
        user_id: &str,
        secret: &[u8],
        step: i64,
        now: Timestamp,
    ) -> Result<()> {
        let sealed = self.sealing_key().await?.seal(&self.db.totp_context(user_id), secret)?;
        let sql = "INSERT INTO totp_secrets (tenant_id, user_id, sealed_secret, last_step, created_at)
                   VALUES ($1, $2, $3, $4, $5)
                   ON CONFLICT (tenant_id, user_id) DO UPDATE SET sealed_secret = excluded.sealed_secret,
                       last_step = excluded.last_step, created_at = excluded.created_at, imported = 0";
        self.run(self.tenant_query(sql).bind(user_id).bind(sealed).bind(step).bind(now))
            .await
            .map(drop)
    }

    /// RFC 6238 §5.2: true at most once for each step, across all nodes.
    pub async fn spend_totp_step(&mut self, user_id: &str, step: i64) -> Result<bool> {
        let sql = "UPDATE totp_secrets SET last_step = $3 WHERE tenant_id = $1 AND user_id = $2 AND last_step < $3";
        self.changes_any(self.tenant_query(sql).bind(user_id).bind(step)).await
    }

    pub async fn delete_totp(&mut self, user_id: &str) -> Result<bool> {
        let sql = "DELETE FROM totp_secrets WHERE tenant_id = $1 AND user_id = $2";
        self.changes_any(self.tenant_query(sql).bind(user_id)).await
    }

    /// False if anyone has registered this credential already (WebAuthn §7.1).
    pub async fn add_passkey(&mut self, passkey: &Passkey) -> Result<bool> {
        let sql = "INSERT INTO passkeys (tenant_id, id, user_id, host, name, user_handle, public_key, state, created_at, kind)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING";
        let query = self
            .tenant_query(sql)
            .bind(&passkey.id)
            .bind(&passkey.user_id)
            .bind(&passkey.host)
            .bind(&passkey.name)
            .bind(passkey.user_handle.clone())
            .bind(passkey.public_key.clone())
            .bind(passkey.state.clone())
            .bind(passkey.created_at)
            .bind(passkey.kind.as_str());
        self.changes_any(query).await
    }

    /// False if the passkey was removed, or its counter has moved, since it was read.
    pub async fn note_passkey_use(
        &mut self,
        passkey: &Passkey,
        state: Vec<u8>,
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "UPDATE passkeys SET state = $4, used_at = $5 WHERE tenant_id = $1 AND id = $2 AND state = $3";
        let query = self.tenant_query(sql).bind(&passkey.id).bind(passkey.state.clone());
        self.changes_any(query.bind(state).bind(now)).await
    }

    pub async fn delete_passkey(&mut self, user_id: &str, id: &str) -> Result<bool> {
        let sql = "DELETE FROM passkeys WHERE tenant_id = $1 AND user_id = $2 AND id = $3";
        self.changes_any(self.tenant_query(sql).bind(user_id).bind(id)).await
    }

    pub async fn rename_passkey(&mut self, user_id: &str, id: &str, name: &str) -> Result<bool> {
        let sql = "UPDATE passkeys SET name = $4 WHERE tenant_id = $1 AND user_id = $2 AND id = $3";
        self.changes_any(self.tenant_query(sql).bind(user_id).bind(id).bind(name)).await
    }

    /// The digests of the unused ones.
    pub async fn recovery_codes(&mut self, user_id: &str) -> Result<Vec<Vec<u8>>> {
        let sql = "SELECT digest FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2";
        let rows = self.tenant_query(sql).bind(user_id).fetch_all(&mut self.sql).await?;
        rows.iter().map(|row| Ok(row.get(0)?)).collect()
    }

    pub async fn unsaved_codes(&mut self, user_id: &str) -> Result<Option<UnsavedCodes>> {
        let query = self.tenant_query(SELECT_UNSAVED).bind(user_id);
        query.fetch_optional(&mut self.sql).await?.as_ref().map(unsaved_codes).transpose()
    }

    pub async fn mark_codes_unsaved(&mut self, user_id: &str, codes: &UnsavedCodes) -> Result<()> {
        let sql = "INSERT INTO unsaved_recovery_codes (tenant_id, user_id, salt, session_id) VALUES ($1, $2, $3, $4)
                   ON CONFLICT (tenant_id, user_id) DO UPDATE SET salt = excluded.salt, session_id = excluded.session_id";
        let query = self.tenant_query(sql).bind(user_id).bind(&codes.salt);
        self.run(query.bind(codes.session_id.as_deref())).await.map(drop)
    }

    pub async fn mark_codes_saved(&mut self, user_id: &str) -> Result<()> {
        let sql = "DELETE FROM unsaved_recovery_codes WHERE tenant_id = $1 AND user_id = $2";
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }

    pub async fn replace_recovery_codes(&mut self, user_id: &str, codes: &[Digest]) -> Result<()> {
        self.mark_codes_saved(user_id).await?;
        let sql = "DELETE FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2";
        self.run(self.tenant_query(sql).bind(user_id)).await?;
        let sql = "INSERT INTO recovery_codes (tenant_id, user_id, digest) VALUES ($1, $2, $3)";
        for &code in codes {
            self.run(self.tenant_query(sql).bind(user_id).bind(code)).await?;
        }
        Ok(())
    }

    /// Whoever has one to type has saved them.
    pub async fn spend_recovery_code(&mut self, user_id: &str, code: Digest) -> Result<bool> {
        let sql =
            "DELETE FROM recovery_codes WHERE tenant_id = $1 AND user_id = $2 AND digest = $3";
        let is_spent = self.changes_any(self.tenant_query(sql).bind(user_id).bind(code)).await?;
        if is_spent {
            self.mark_codes_saved(user_id).await?;
        }
        Ok(is_spent)
    }

    /// How many wrong codes there were in a row, and when the last was.
    pub async fn code_failures(&mut self, user_id: &str) -> Result<Option<(i64, Timestamp)>> {
        let sql =
            "SELECT failures, failed_at FROM code_failures WHERE tenant_id = $1 AND user_id = $2";
        let row = self.tenant_query(sql).bind(user_id).fetch_optional(&mut self.sql).await?;
        row.map(|row| Ok((row.get(0)?, row.get(1)?))).transpose()
    }

    pub async fn add_code_failure(&mut self, user_id: &str, now: Timestamp) -> Result<()> {
        let sql = "INSERT INTO code_failures (tenant_id, user_id, failures, failed_at) VALUES ($1, $2, 1, $3)
                   ON CONFLICT (tenant_id, user_id) DO UPDATE SET
                       failures = code_failures.failures + 1, failed_at = excluded.failed_at";
        self.run(self.tenant_query(sql).bind(user_id).bind(now)).await.map(drop)
    }

    pub async fn clear_code_failures(&mut self, user_id: &str) -> Result<()> {
        let sql = "DELETE FROM code_failures WHERE tenant_id = $1 AND user_id = $2";
        self.run(self.tenant_query(sql).bind(user_id)).await.map(drop)
    }
}

fn unsaved_codes(row: &Row) -> Result<UnsavedCodes> {
    Ok(UnsavedCodes { salt: row.get("salt")?, session_id: row.get("session_id")? })
}

fn passkey(row: &Row) -> Result<Passkey> {
    Ok(Passkey {
        id: row.get("id")?,
        user_id: row.get("user_id")?,
        host: row.get("host")?,
        name: row.get("name")?,
        kind: named(row, "kind")?,
        user_handle: row.get("user_handle")?,
        public_key: row.get("public_key")?,
        state: row.get("state")?,
        created_at: row.get("created_at")?,
        used_at: row.get("used_at")?,
    })
}
