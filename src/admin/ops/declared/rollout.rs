//! Tells a rollback from a node that a rollout has not reached yet. Both bring a configuration that was replaced.

use crate::admin::ops::Result;
use crate::base::{Digest, Timestamp};
use crate::model::{Event, EventKind, Realm};
use crate::store::{ConfigurationStatus, Tx};

/// Who brings a configuration.
#[derive(Clone, Debug)]
pub struct Applicant {
    pub node: String,
    /// Of what the configuration declares.
    pub fingerprint: Digest,
    /// A command does not, so no other node waits for it.
    pub serves: bool,
    /// Other nodes count if they were seen after this.
    pub heeds_nodes_since: Timestamp,
}

/// How a configuration follows the one in force.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub is_rollback: bool,
    /// A rollback to what some node still had, so the rollout that it undoes may never have finished.
    pub undoes_rollout: bool,
}

pub(super) enum Verdict {
    Apply(Change),
    /// These nodes still run the configuration in force.
    Wait(Vec<String>),
}

pub(super) async fn decide(tx: &mut Tx, applicant: &Applicant, now: Timestamp) -> Result<Verdict> {
    let Applicant { node, fingerprint, serves, heeds_nodes_since } = applicant;
    let is_rollback = tx.configuration_status(*fingerprint).await? == ConfigurationStatus::Replaced;
    let undoes_rollout = is_rollback && tx.some_node_has(*fingerprint).await?;
    if *serves {
        tx.note_node(node, *fingerprint, now).await?;
    }
    if is_rollback {
        let others = tx.nodes_in_force(node, *heeds_nodes_since).await?;
        if !others.is_empty() {
            return Ok(Verdict::Wait(others));
        }
        tx.enter(Realm::top_level());
        let event = Event::new(EventKind::ConfigurationRolledBack).by("configuration").about(node);
        tx.audit_action(event, now).await?;
    }
    tx.put_in_force(*fingerprint, now).await?;
    Ok(Verdict::Apply(Change { is_rollback, undoes_rollout }))
}
