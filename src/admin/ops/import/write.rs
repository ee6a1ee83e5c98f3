//! Writes an import a little at a time, so that sign-ins get their turn, and then shows it all at once.

use std::time::Duration;

use tokio::time::Instant;

use super::entry::{ClientEntry, Entry, Password};
use super::report::{ImportReport, Progress, Stage};
use crate::admin::ops::users::hash;
use crate::admin::ops::{Operator, Result, refuse};
use crate::base::random;
use crate::model::{Event, Link, User};

/// Few enough that a sign-in waiting for the writer does not notice.
const USERS_PER_TRANSACTION: usize = 250;
const BATCHES_BEFORE_REPLANNING: [usize; 3] = [2, 16, 128];

/// For another import to end.
const PATIENCE: Duration = Duration::from_secs(120);
const PAUSE: Duration = Duration::from_millis(500);

type Reporter<'a> = &'a mut (dyn FnMut(Progress) + Send);

impl Operator {
    pub(super) async fn write_import(
        &self,
        mut entries: Vec<Entry>,
        clients: &[ClientEntry],
        report: &ImportReport,
        progress: Reporter<'_>,
    ) -> Result<()> {
        hash_plain_passwords(&mut entries, progress).await?;
        let now = self.clock.now();
        let arranging = tokio::task::spawn_blocking(move || {
            let mut users: Vec<_> = entries.into_iter().map(|it| it.into_user(now)).collect();
            // In the order of the indexes, each transaction touches few pages.
            users.sort_unstable_by(|(one, _), (other, _)| one.id.cmp(&other.id));
            users
        });
        let users = arranging.await.or_else(|_| refuse("the import was interrupted".into()))?;

        let (id, deadline) = (random::id(), Instant::now() + PATIENCE);
        while !self.db.start_import(&id, self.clock.now()).await? {
            if Instant::now() > deadline {
                return refuse("another import is running; try again when it has ended".into());
            }
            tokio::time::sleep(PAUSE).await;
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
            let (mut tx, started) = (self.db.begin().await?, Instant::now());
            if !tx.stage_users(id, batch, self.clock.now()).await? {
                return overtaken();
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
            return overtaken();
        }
        for ClientEntry { client, .. } in clients {
            if tx.client(client.id()).await?.is_some() {
                return overtaken();
            }
            tx.save_client(client, self.clock.now()).await?;
        }
        let client_ids: Vec<&str> = clients.iter().map(|entry| entry.client.id()).collect();
        let event = Event::new("users.imported")
            .with("format", report.format)
            .with("users", report.users)
            .with("skipped", report.skipped)
            .with("clients", client_ids);
        self.commit(tx, event).await
    }
}

/// One at a time, which leaves the other cores to people who are signing in.
async fn hash_plain_passwords(entries: &mut [Entry], progress: Reporter<'_>) -> Result<()> {
    let total = entries.iter().filter(|it| matches!(it.password, Password::Plain(_))).count();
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

fn overtaken<T>() -> Result<T> {
    refuse(
        "nothing was imported: a name in the file was taken meanwhile, or the import stalled; run it again"
            .into(),
    )
}
