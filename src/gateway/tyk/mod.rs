//! Reads Tyk's files and compiles them into a table. Tyk's formats end here.

mod audit;
mod classic;
mod classic_auth;
pub mod design;
mod documents;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod keys;
mod lacking;
mod new_file;
mod node;
mod oas;
mod oas_auth;
mod policies;
mod references;
mod rules;
mod stores;
mod variables;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;

pub use audit::differences;
pub use documents::{Document, Documents, Placement};
pub use new_file::{NewFile, Unplaceable};

use self::node::Reader;
use self::references::References;
use super::api::Api;
use super::auth::{KeySources, TokenCache};
use super::browser::{BrowserApp, Sessions};
use super::issuers::Issuers;
use super::policy::{Policies, Policy};
use super::problem::{LoadError, Problem, Problems};
use super::route::{Router, Unroutable};
use super::table::Table;
use super::template::Template;
use super::{Context, Settings};

const PREFETCH_WAIT: Duration = Duration::from_secs(1);

pub struct Loader {
    pub settings: Settings,
    pub context: Context,
    pub issuers: Issuers,
    browser_apps: Vec<Arc<BrowserApp>>,
    keys: Arc<KeySources>,
    usage: Use,
}

/// What the table is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Proxy,
    /// Needs no upstream, and shows its service every claim.
    Layer,
}

impl Loader {
    pub fn new(settings: Settings, context: Context, usage: Use) -> Self {
        let sessions = Sessions::new(&settings, &context);
        let keys = Arc::new(KeySources::new(&context));
        let apps = settings.browser_apps.iter().cloned();
        Self {
            browser_apps: apps
                .map(|app| BrowserApp::new(app, sessions.clone(), &context))
                .collect(),
            issuers: Issuers::new(&settings, &context, keys.clone()),
            keys,
            settings,
            context,
            usage,
        }
    }

    /// One fault fails the whole load: were its API left out, a shorter listen path might take
    /// its requests.
    pub async fn load(self: &Arc<Self>) -> Result<Table, LoadError> {
        self.compile(self.read().await?).await
    }

    pub async fn read(self: &Arc<Self>) -> Result<Documents, LoadError> {
        self.off_thread(|loader| Documents::read(&loader.settings)).await?
    }

    /// Only the fields that are read have their references resolved, so a first pass finds out
    /// what to ask Consul and Vault for, and a further one uses the answers.
    pub async fn compile(self: &Arc<Self>, documents: Documents) -> Result<Table, LoadError> {
        let (documents, mut fetched) = (Arc::new(documents), HashMap::new());
        loop {
            let (documents, known) = (documents.clone(), fetched.clone());
            let pass = self.off_thread(move |loader| {
                let references = References::new(&loader.settings, known);
                (loader.table(&documents, &references), references.into_wanted())
            });
            let (table, wanted) = pass.await?;
            if wanted.is_empty() {
                return table;
            }
            for entry in wanted {
                let value = entry.fetch(&self.settings.kv, &self.context.outbound).await;
                fetched.insert(entry, value);
            }
        }
    }

    /// Logs a table's warnings, and fetches its keys and revocations. An issuer that is down stops nothing.
    pub async fn announce(&self, table: &Table) {
        for warning in &table.warnings {
            tracing::warn!("{warning}");
        }
        let sources = table.apis.iter().flat_map(Api::key_sources).cloned();
        let mut fetches: JoinSet<_> =
            sources.map(|source| async move { source.get(None).await.is_ok() }).collect();
        for issuer in self.issuers.followed() {
            let issuer = issuer.clone();
            fetches.spawn(async move { issuer.catch_up().await.is_ok() });
        }
        // Each fetch goes on by itself. One may be waiting for this process to start answering.
        let _ = tokio::time::timeout(PREFETCH_WAIT, fetches.join_all()).await;
        let published = table.apis.iter().flat_map(Api::key_sources).filter_map(|it| it.current());
        let posterns: BTreeSet<String> =
            published.filter_map(|it| it.postern_issuer.clone()).collect();
        let is_unheard =
            |name: &&String| !self.issuers.is_local(name) && self.issuers.remote(name).is_none();
        for issuer in posterns.iter().filter(is_unheard).filter(|_| self.usage == Use::Proxy) {
            tracing::warn!(
                "tokens that {issuer} revokes pass until they expire; add it to [[gateway.issuers]]"
            );
        }
    }

    async fn off_thread<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T, LoadError> {
        let loader = self.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&loader)).await;
        outcome.map_err(|error| Problem::new(Path::new(""), "", error.to_string()).into())
    }

    fn table(
        &self,
        documents: &Documents,
        references: &References<'_>,
    ) -> Result<Table, LoadError> {
        let mut problems = Problems::default();
        let apis = documents.apis.iter();
        let mut apis: Vec<Api> =
            apis.filter_map(|api| self.api(api, references, &mut problems)).collect();
        let served: HashSet<&str> = apis.iter().map(|api| api.id.as_str()).collect();
        let mut policies: HashMap<String, Policy> = HashMap::new();
        for document in &documents.policies {
            let reader = Reader::new(self, references, document);
            let policy = policies::read(&reader.root(), document, &served);
            reader.finish(&mut problems);
            if let Some(other) =
                policy.and_then(|policy| policies.insert(policy.id.clone(), policy))
            {
                let message =
                    format!("{} has the id {:?} too; change one", other.file.display(), other.id);
                problems.errors.push(Problem::new(&document.file, "id", message));
            }
        }
        let router = self.router(&apis, &mut problems);
        self.connect(&mut apis);
        self.extend(&mut apis, &router, &mut problems);
        audit::settings(&self.settings, &apis, &mut problems);
        if !problems.errors.is_empty() {
            return Err(LoadError(problems.errors));
        }
        let policies = Policies::new(policies, self.settings.semantics);
        audit::apis(&self.settings, &apis, &policies, &mut problems.warnings);
        let tokens = TokenCache::new(self.settings.token_cache_bytes);
        Ok(Table {
            apis,
            router,
            policies,
            tokens,
            warnings: problems.warnings,
            digest: documents.digest(),
        })
    }

    /// `None` for an API that is not served.
    fn api(
        &self,
        document: &Document,
        references: &References<'_>,
        problems: &mut Problems,
    ) -> Option<Api> {
        let (reader, is_oas) = (Reader::new(self, references, document), document.is_oas());
        let mut api =
            if is_oas { oas::read(&reader.root()) } else { classic::read(&reader.root()) };
        reader.finish(problems);
        if let Some(half) = &document.classic_half {
            let reader = Reader::new(self, references, half);
            api = api.filter(|api| classic::agrees_with(&reader.root(), api));
            reader.finish(problems);
        }
        let source = document.content.to_string().into();
        api.map(|api| Api { file: document.file.clone(), source, is_oas, ..api })
    }

    fn router(&self, apis: &[Api], problems: &mut Problems) -> Router {
        let mut router = Router::new(self.settings.http_server_options.enable_strict_routes);
        let mut files = HashMap::new();
        for (number, api) in apis.iter().enumerate() {
            let (id_field, path_field) = match api.is_oas {
                true => ("x-tyk-api-gateway.info.id", "x-tyk-api-gateway.server.listenPath.value"),
                false => ("api_id", "proxy.listen_path"),
            };
            let mut fail =
                |field, message| problems.errors.push(Problem::new(&api.file, field, message));
            if let Some(other) = files.insert(&api.id, &api.file).filter(|_| !api.id.is_empty()) {
                fail(
                    id_field,
                    format!("{} has the id {:?} too; change one", other.display(), api.id),
                );
            }
            match router.insert(api.domain.as_deref(), &api.listen_path, number) {
                Err(Unroutable::TakenBy(other)) if !api.listen_path.is_empty() => {
                    let other =
                        apis.get(other).map_or(Path::new(""), |other| &other.file).display();
                    fail(
                        path_field,
                        format!("{other} listens at {:?} too; change one", api.listen_path),
                    );
                }
                Err(Unroutable::Malformed(why)) => fail(path_field, why),
                _ => {}
            }
        }
        router
    }

    /// Applies the settings that make an API a resource or a browser app.
    fn extend(&self, apis: &mut [Api], router: &Router, problems: &mut Problems) {
        type Outcome = Result<(), (&'static str, &'static str)>;
        let mut apply = |place: String, id: &str, change: &dyn Fn((usize, &mut Api)) -> Outcome| {
            let api = apis.iter_mut().enumerate().find(|(_, api)| api.id == id);
            match api.ok_or(("api", "no active API has this id")).and_then(|(number, api)| {
                change((number, api))?;
                Ok(api.authentication.as_mut())
            }) {
                Ok(authentication) => {
                    authentication.into_iter().for_each(|it| it.keeps_claims = true)
                }
                Err((key, why)) => {
                    problems.errors.push(Problem::in_settings(&format!("{place}.{key}"), why))
                }
            }
        };
        for (at, resource) in self.settings.resources.iter().enumerate() {
            apply(format!("resources[{at}]"), &resource.api, &|(_, api)| resource.apply_to(api));
        }
        for (at, app) in self.browser_apps.iter().enumerate() {
            apply(format!("browser_apps[{at}]"), &app.settings.api, &|api| {
                app.apply_to(api, router)
            });
        }
    }

    /// Fills in what a definition cannot know by itself.
    fn connect(&self, apis: &mut [Api]) {
        for Api { id, authentication, versions, .. } in apis {
            versions
                .iter_mut()
                .for_each(|version| version.request_headers.reserve_identity_headers());
            let Some(authentication) = authentication else { continue };
            let mut templates = versions.iter().flat_map(|version| version.templates());
            authentication.keeps_claims = self.usage == Use::Layer
                || self.settings.forward_auth.is_some()
                || templates.any(Template::reads_claims);
            let splits = self.settings.split_tokens.iter().filter(|split| split.apis.contains(id));
            authentication.split_by = splits.map(|split| split.token_endpoint.clone()).collect();
        }
    }
}
