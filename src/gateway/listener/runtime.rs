//! What every listener needs in order to run the pipeline.

use std::sync::Arc;

use arc_swap::ArcSwap;

use crate::gateway::auth::AuthState;
use crate::gateway::definition::Loader;
use crate::gateway::pipeline::Engine;
use crate::gateway::pipeline::table::Table;
use crate::gateway::policy::Counters;
use crate::gateway::process::problem::LoadError;
use crate::gateway::process::{Context, Settings};
use crate::gateway::request::{BodyLimits, ListenerKind};

/// The loaded table, and the state that outlives a reload.
pub struct Runtime {
    pub loader: Arc<Loader>,
    pub table: ArcSwap<Table>,
    pub counters: Counters,
    pub auth: AuthState,
    bodies: BodyLimits,
}

impl Runtime {
    pub async fn load(
        settings: Settings,
        context: Context,
        listener: ListenerKind,
    ) -> Result<Self, LoadError> {
        let counters = Counters::new(&settings, &context);
        let auth = AuthState::new(&settings, &context);
        let bodies = BodyLimits::new(&settings);
        let loader = Arc::new(Loader::new(settings, context, listener));
        let table = ArcSwap::from_pointee(loader.load().await?);
        Ok(Self { loader, table, counters, auth, bodies })
    }

    pub fn settings(&self) -> &Settings {
        &self.loader.settings
    }

    pub fn context(&self) -> &Context {
        &self.loader.context
    }

    /// A request keeps one `table` from start to end, whatever is reloaded meanwhile.
    pub fn engine<'a>(&'a self, table: &'a Table) -> Engine<'a> {
        Engine {
            table,
            issuers: &self.loader.issuers,
            auth: &self.auth,
            counters: &self.counters,
            bodies: &self.bodies,
            settings: self.settings(),
            context: self.context(),
        }
    }
}
