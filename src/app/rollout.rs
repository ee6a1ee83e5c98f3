//! Applies what the configuration declares, unless other nodes run a later one.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::{Config, Failure};
use crate::admin::ops::declared::{self, Applicant, Outcome};
use crate::base::{Clock, Seconds, Timestamp};
use crate::store::{Location, Store};

const HEARTBEAT: Seconds = Seconds::from_seconds(15);
/// Longer than a node takes to restart.
const SILENCE: Seconds = Seconds::from_seconds(60);
/// Even a node that was last seen long ago may be starting together with this one.
const EVER: Timestamp = Timestamp(0);

/// A server's part in rollouts.
pub(super) struct Rollout {
    store: Store,
    clock: Clock,
    state: Mutex<State>,
}

struct State {
    applicant: Applicant,
    /// The configuration, while it is not applied.
    waiting: Option<Arc<Config>>,
    noted_at: Timestamp,
    /// Since when this node has reached the database without a break. Before that, the others' silence means nothing.
    connected_since: Timestamp,
}

impl Rollout {
    pub async fn start(config: &Arc<Config>, store: Store, clock: Clock) -> Result<Self, Failure> {
        let state = Mutex::new(State::bring(config, &store, clock.now()).await?);
        Ok(Self { store, clock, state })
    }

    pub async fn reload(&self, config: &Arc<Config>) -> Result<(), Failure> {
        let mut state = self.state.lock().await;
        *state = State::bring(config, &self.store, self.clock.now()).await?;
        Ok(())
    }

    /// Says which configuration this node runs, and applies one that waits once the other nodes are gone.
    pub async fn keep_up(&self) -> Result<(), Failure> {
        let (mut state, now) = (self.state.lock().await, self.clock.now());
        if (state.noted_at..state.noted_at + HEARTBEAT).contains(&now) {
            return Ok(());
        }
        let Applicant { node, fingerprint, .. } = &state.applicant;
        self.store.note_node(node, *fingerprint, now).await?;
        if !(state.noted_at..=state.noted_at + SILENCE.half()).contains(&now) {
            state.connected_since = now;
        }
        state.noted_at = now;

        let Some(config) = state.waiting.clone() else { return Ok(()) };
        let since = now - SILENCE;
        let applicant = Applicant { heeds_nodes_since: since, ..state.applicant.clone() };
        // What no node has ever run came from a command, and silence does not take that back.
        let have_left = state.connected_since <= since
            && self.store.nodes_in_force(&applicant.node, since).await?.is_empty()
            && !self.store.nodes_in_force(&applicant.node, EVER).await?.is_empty();
        // Another node with this configuration may have applied it meanwhile.
        if self.store.is_in_force(applicant.fingerprint).await?
            || (have_left && apply(&config, &self.store, &applicant, now).await?)
        {
            state.waiting = None;
        }
        Ok(())
    }
}

impl State {
    async fn bring(config: &Arc<Config>, store: &Store, now: Timestamp) -> Result<Self, Failure> {
        let applicant = Applicant { serves: true, ..applicant(config, store) };
        let is_applied = apply(config, store, &applicant, now).await?;
        let waiting = (!is_applied).then(|| config.clone());
        Ok(Self { applicant, waiting, noted_at: now, connected_since: now })
    }
}

/// For a command, which waits for other nodes as a server does unless `is_forced`.
pub async fn apply_declared(
    config: &Config,
    store: &Store,
    clock: &Clock,
    is_forced: bool,
) -> Result<(), Failure> {
    let heeds_nodes_since = if is_forced { Timestamp::NEVER } else { EVER };
    let applicant = Applicant { heeds_nodes_since, ..applicant(config, store) };
    apply(config, store, &applicant, clock.now()).await.map(drop)
}

fn applicant(config: &Config, store: &Store) -> Applicant {
    let key = store.master_key().derive(&["configurations"]);
    Applicant {
        node: node_name(config),
        fingerprint: key.sign(&[&config.declared_digest.to_base64url()]),
        serves: false,
        heeds_nodes_since: EVER,
    }
}

/// Servers that read one file count as one node: when it changes back, that is meant.
fn node_name(config: &Config) -> String {
    let file = config.file().and_then(|file| std::path::absolute(file).ok());
    let place = file.map_or_else(|| config.listen.to_string(), |file| file.display().to_string());
    match config.database {
        // It is all one machine, whatever each container is called.
        Location::Sqlite(_) => place,
        Location::Postgres(_) => format!("{} {place}", gethostname::gethostname().display()),
    }
}

/// False if it has to wait. Changes nothing unless all of it can be applied.
async fn apply(
    config: &Config,
    store: &Store,
    applicant: &Applicant,
    now: Timestamp,
) -> Result<bool, Failure> {
    match declared::apply(store, &config.providers, applicant, now).await {
        Ok(Outcome::Applied { warnings, is_rollback }) => {
            if is_rollback {
                tracing::warn!(
                    "the configuration is an earlier one again; it is applied as a rollback"
                );
            }
            warnings.iter().for_each(|warning| tracing::warn!("{}", config.locate(warning)));
            Ok(true)
        }
        Ok(Outcome::Waiting(nodes)) => {
            tracing::warn!(
                nodes = nodes.join(", "),
                "other nodes run a later configuration, so this node serves their providers, users and clients; \
                 its own are applied once those nodes are gone, or by `postern apply`"
            );
            Ok(false)
        }
        Err(error) => match error.as_invalid() {
            Some(invalid) => Err(config.locate(&invalid).into()),
            None => Err(error.into()),
        },
    }
}
