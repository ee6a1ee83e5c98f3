//! With definitions from the database, a fault closes one API or policy and stops no load. The nodes
//! differ in what references give them, and one that lacks a secret must still follow every other change.

use std::collections::HashSet;

use super::documents::Document;
use super::spec::ApiSpec;
use crate::gateway::pipeline::api::ApiSettings;
use crate::gateway::pipeline::table::Table;
use crate::gateway::process::Settings;
use crate::gateway::process::problem::{Closure, Problem};
use crate::gateway::process::settings::Source;

/// Takes the errors of one load that can be confined. With files it takes none.
pub struct Isolation {
    is_on: bool,
    pub closures: Vec<Closure>,
    pub closed_policies: HashSet<String>,
}

impl Isolation {
    pub fn new(settings: &Settings) -> Self {
        Self {
            is_on: settings.source == Source::Database,
            closures: Vec::new(),
            closed_policies: HashSet::new(),
        }
    }

    /// Takes the errors after the first `count`, and closes the API for them.
    pub fn close_api(&mut self, api: &mut ApiSettings, errors: &mut Vec<Problem>, count: usize) {
        api.is_closed |= self.take(errors, count, || api_subject(&api.id, &api.listen_path));
    }

    /// Likewise for a policy.
    pub fn close_policy(&mut self, id: &str, errors: &mut Vec<Problem>, count: usize) {
        if self.take(errors, count, || format!("the policy {id:?}")) {
            self.closed_policies.insert(id.to_owned());
        }
    }

    fn take(
        &mut self,
        errors: &mut Vec<Problem>,
        count: usize,
        subject: impl Fn() -> String,
    ) -> bool {
        let takes = self.is_on && errors.len() > count;
        if takes {
            let closure = |cause| Closure { cause, subject: subject() };
            self.closures.extend(errors.drain(count..).map(closure));
        }
        takes
    }
}

/// Whether it is known what to close. Without its listen path or domain, an API's requests would go
/// to another's. Without its versions, they would miss what the settings demand of their base.
pub fn can_confine(
    errors: &[Problem],
    (document, spec): (&Document, &ApiSpec),
    api: &ApiSettings,
    settings: &Settings,
) -> bool {
    let place = [Some(&spec.listen_path), spec.domain.as_ref()].into_iter().flatten();
    let place: Vec<_> = place.map(|text| text.location.path.display(&document.field)).collect();
    let passes_on_demands = settings.step_up.iter().any(|entry| entry.api == api.id)
        || settings.resources.iter().any(|entry| entry.api == api.id)
        || settings.split_tokens.iter().any(|entry| entry.apis.contains(&api.id));
    let hides_versions = |field: &str| {
        passes_on_demands
            && ["definition.versions", "info.versioning"].iter().any(|it| field.contains(it))
    };
    !api.listen_path.is_empty()
        && !errors.iter().any(|error| place.contains(&error.field) || hides_versions(&error.field))
}

/// Closes the APIs of `next` that [`Table::check_successor`] would fail on. One that is closed stays
/// so until it lacks nothing.
pub fn close_for_lost_settings(serving: &Table, next: &mut Table) {
    for api in next.apis.iter_mut().filter(|api| !api.forwarding.left_out.is_empty()) {
        let Some(before) = serving.api(&api.id) else { continue };
        if before.is_closed || before.forwarding.lost_in(&api.forwarding).next().is_some() {
            api.is_closed = true;
            next.closures.extend(api.forwarding.left_out.iter().map(|lost| Closure {
                cause: lost.problem.clone(),
                subject: api_subject(&api.id, &api.listen_path),
            }));
        }
    }
}

fn api_subject(id: &str, listen_path: &str) -> String {
    format!("the API {id:?} at {listen_path}")
}
