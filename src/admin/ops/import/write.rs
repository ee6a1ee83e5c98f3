//! Writes an import a little at a time, so that sign-ins get their turn, and then shows it all at once.

use std::time::Duration;

use tokio::time::Instant;

use super::entry::{ClientEntry, Password, UserEntry};
use super::report::{ImportReport, Progress, Stage};
use crate::admin::ops::users::hash;
use crate::admin::ops::{Permit, Result, refuse};
use crate::base::random;
use crate::model::{Event, EventKind, Link, User};

/// Few enough that a sign-in waiting for the writer does not notice.
const USERS_PER_TRANSACTION: usize = 250;
const BATCHES_BEFORE_REPLANNING: [usize; 3] = [2, 16, 128];

/// How long to wait for another import to end.
const WAIT_TIMEOUT: Duration = Duration::from_secs(120);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

type Reporter<'a> = &'a mut (dyn FnMut(Progress) + Send);

impl Permit<'_> {
    pub(super) async fn write_import(
        &self,
        mut entries: Vec<UserEntry>,
        clients: &[ClientEntry],
        report: &ImportReport,
        progress: Reporter<'_>,
    ) -> Result<()> {
        hash_plain_passwords(&mut entries, progress).await?;
        let now = self.clock.now();
        let arranging = tokio::task::spawn_blocking(move || {
            let mut users: Vec<_> = entries.into_iter().map(|entry| entry.into_user(now)).collect();
            // In the order of the indexes, each transaction touches few pages.
            users.sort_unstable_by(|(one, _), (other, _)| one.id.cmp(&other.id));
            users
        });
        let users = arranging.await.or_else(|_| refuse("the import was interrupted".into()))?;

        let id = random::id();
        let deadline = Instant::now() + WAIT_TIMEOUT;
        while !self.db.start_import(&id, self.clock.now()).await? {
            if Instant::now() > deadline {
                return refuse("another import is running; try again when it has ended".into());
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
        let outcome = self.stage_and_finish(&id, &users, clients, report, progress).await;
        if outcome.is_err() {
            // If this fails too, the rows stay hidden until a server or the next import removes them.
            let _ = self.db.discard_import(&id).await;
        }
        outcome
    }

    async fn stage_and_finish(
        &self,
        id: &str,
        users: &[(User, Vec<Link>)],
        clients: &[ClientEntry],
        report: &ImportReport,
        progress: Reporter<'_>,
    ) -> Result<()> {
        let mut done = 0;
        for (number, batch) in (1..).zip(users.chunks(USERS_PER_TRANSACTION)) {
            let mut tx = self.db.begin().await?;
            let started = Instant::now();
            if !tx.stage_users(id, batch, self.clock.now()).await? {
                return interrupted_by_change();
            }
            tx.commit_and_give_way(started).await?;
            if BATCHES_BEFORE_REPLANNING.contains(&number) {
                let mut tx = self.db.begin().await?;
                tx.note_growth_of_users().await?;
                tx.commit().await?;
            }
            done += batch.len();
            progress(Progress { stage: Stage::Writing, done, total: users.len() });
        }
        let mut tx = self.begin_change().await?;
        if !tx.finish_import(id).await? {
            return interrupted_by_change();
        }
        for ClientEntry { client, .. } in clients {
            if tx.client(client.id()).await?.is_some() {
                return interrupted_by_change();
            }
            tx.save_client(client, self.clock.now()).await?;
        }
        let client_ids: Vec<&str> = clients.iter().map(|entry| entry.client.id()).collect();
        let event = Event::new(EventKind::UsersImported)
            .with("format", report.format)
            .with("users", report.users)
            .with("skipped", report.skipped)
            .with("clients", client_ids);
        self.commit(tx, event).await
    }
}

/// One at a time, which leaves the other cores to people who are signing in.
async fn hash_plain_passwords(entries: &mut [UserEntry], progress: Reporter<'_>) -> Result<()> {
    let total = entries.iter().filter(|entry| matches!(entry.password, Password::Plain(_))).count();
    let mut done = 0;
    for entry in entries {
        if let Password::Plain(password) = &entry.password {
            entry.password = Password::Hash(hash(password.clone()).await?);
            done += 1;
            progress(Progress { stage: Stage::Hashing, done, total });
        }
    }
    Ok(())
}

fn interrupted_by_change<T>() -> Result<T> {
    refuse(
        "nothing was imported: a name in the file was taken meanwhile, or the import stalled; run it again"
            .into(),
    )
}
