//! Compiles the parsed documents into a table.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use serde_json::json;

use super::{Inventory, Loader, Parsed};
use crate::gateway::auth::TokenCache;
use crate::gateway::definition::compile::{self, Compiler, Environment};
use crate::gateway::definition::documents::{Document, Placement};
use crate::gateway::definition::isolation::{self, Isolation};
use crate::gateway::definition::{cross_checks, inheritance, link_checks, read};
use crate::gateway::pipeline::api::{Api, ApiSettings};
use crate::gateway::pipeline::router::{Router, Unroutable};
use crate::gateway::pipeline::table::{InactiveApi, Table};
use crate::gateway::pipeline::tls_hosts::TlsHosts;
use crate::gateway::policy::{Policies, Policy};
use crate::gateway::process::problem::{Problem, Problems};

impl Loader {
    pub(super) fn pass_in(&self, env: Environment<'_>, parsed: &Parsed) -> Inventory {
        let mut problems = Problems::default();
        let mut isolation = Isolation::new(&self.settings);
        let mut apis = compile_apis(env, parsed, &mut problems, &mut isolation);
        drop_internal_with_faulty_rights(env, parsed, &mut apis, &mut problems);
        add_shared_overrides(env, &mut apis, &mut problems);
        let policies = compile_policies(env, parsed, &apis, &mut problems, &mut isolation);
        let router = self.router(&mut apis, &mut problems, &mut isolation);
        self.apply_settings(&mut apis, &router, &mut problems);
        cross_checks::settings(&self.settings, &apis, &mut problems);
        // An id that is not known may be the one that a setting names.
        if apis.iter().any(|api| env.references.is_stand_in(&api.id)) {
            problems.errors.retain(|error| !error.message.starts_with(cross_checks::NO_SUCH_API));
        }
        let mut policies = Policies::new(policies, self.settings.semantics);
        policies.closed = isolation.closed_policies;
        link_checks::hide_later_credentials(&mut apis);
        link_checks::check(&apis, &mut problems.warnings);
        cross_checks::apis(&self.settings, &apis, &policies, &mut problems.warnings);
        let mut tls = TlsHosts::default();
        for api in &apis {
            tls.add(api.domain.as_deref(), &api.tls);
        }
        let table = Table {
            apis: apis.into_iter().map(Api::new).collect(),
            inactive: inactive_apis(parsed),
            closures: isolation.closures,
            router,
            tls,
            policies,
            tokens: TokenCache::new(self.settings.token_cache_bytes),
            responses: Default::default(),
            warnings: problems.warnings,
            revision: parsed.documents.revision(),
        };
        Inventory { table, errors: problems.errors, unchecked: problems.unchecked }
    }

    fn router(
        &self,
        apis: &mut [ApiSettings],
        problems: &mut Problems,
        isolation: &mut Isolation,
    ) -> Router {
        let mut router = Router::new(self.settings.http_server_options.enable_strict_routes);
        let mut by_id = HashMap::new();
        // Each with the two APIs that it is between.
        let mut clashes = Vec::new();
        for (index, api) in apis.iter().enumerate().filter(|(_, api)| !api.links.is_internal) {
            let (id_field, path_field) = if api.is_oas {
                ("x-tyk-api-gateway.info.id", "x-tyk-api-gateway.server.listenPath.value")
            } else {
                ("api_id", "proxy.listen_path")
            };
            let problem = |field, message: String| Problem::new(&api.file, field, message);
            if !api.id.is_empty()
                && let Some((other, file)) = by_id.insert(&api.id, (index, &api.file))
            {
                clashes.push((problem(id_field, duplicate_id(file, &api.id)), [index, other]));
            }
            match router.insert(api.domain.as_deref(), &api.listen_path, index) {
                Err(Unroutable::TakenBy(other)) if !api.listen_path.is_empty() => {
                    let file = apis.get(other).map_or(Path::new(""), |it| &it.file).display();
                    let message =
                        format!("{file} listens at {:?} too; change one", api.listen_path);
                    clashes.push((problem(path_field, message), [index, other]));
                }
                Err(Unroutable::Malformed(why)) => problems.errors.push(problem(path_field, why)),
                _ => {}
            }
        }
        // Either may be the one that was meant, so both are closed.
        for (problem, [index, other]) in clashes {
            let count = problems.errors.len();
            problems.errors.push(problem);
            let Ok([api, other]) = apis.get_disjoint_mut([index, other]) else { continue };
            isolation.close_api(api, &mut problems.errors, count);
            other.is_closed |= api.is_closed;
        }
        router
    }

    /// Applies the settings that name an API: protected resources, demands on the login, and browser apps.
    fn apply_settings(&self, apis: &mut [ApiSettings], router: &Router, problems: &mut Problems) {
        let faulty = cross_checks::faulty_apis(apis, problems);
        for (at, resource) in self.settings.resources.iter().enumerate() {
            if let Err((key, why)) =
                extend(apis, &resource.api, |_, api| api.make_resource(resource))
                && !faulty.contains(&resource.api)
            {
                problems.errors.push(Problem::in_settings(&format!("resources[{at}].{key}"), why));
            }
        }
        for (at, entry) in self.settings.step_up.iter().enumerate() {
            if let Err((key, why)) = extend(apis, &entry.api, |_, api| api.demand_login(entry))
                && !faulty.contains(&entry.api)
            {
                problems.errors.push(Problem::in_settings(&format!("step_up[{at}].{key}"), why));
            }
        }
        inheritance::apply(&self.settings, apis, problems);
        for (at, app) in self.browser_apps.iter().enumerate() {
            let apply = |index, api: &mut ApiSettings| api.make_browser_app(app, index, router);
            if let Err((key, why)) = extend(apis, &app.settings.api, apply)
                && !faulty.contains(&app.settings.api)
            {
                let key = format!("browser_apps[{at}].{key}");
                problems.errors.push(Problem::in_settings(&key, why));
            }
        }
    }
}

/// The key of a setting, and what is wrong with it.
type SettingError = (&'static str, &'static str);

/// Changes the API of that id, whose tokens' claims are then kept for the change to read.
fn extend(
    apis: &mut [ApiSettings],
    id: &str,
    change: impl FnOnce(usize, &mut ApiSettings) -> Result<(), SettingError>,
) -> Result<(), SettingError> {
    let found = apis.iter_mut().enumerate().find(|(_, api)| api.id == id);
    let (index, api) = found.ok_or(("api", "no active API has this id"))?;
    change(index, api)?;
    if let Some(authentication) = &mut api.authentication {
        authentication.keeps_claims = true;
    }
    Ok(())
}

/// Leaves out those that are not served.
fn compile_apis(
    env: Environment<'_>,
    parsed: &Parsed,
    problems: &mut Problems,
    isolation: &mut Isolation,
) -> Vec<ApiSettings> {
    let mut apis = Vec::new();
    for (document, (spec, half)) in parsed.documents.apis.iter().zip(&parsed.apis) {
        let count = problems.errors.len();
        let compiler = Compiler::new(env, &spec.diagnostics);
        let api = compile::api(&compiler, spec, document);
        // Only other APIs lead to an internal one, and they refuse its requests if it is left out.
        let is_left_out = |compiler: &Compiler<'_>, is_internal: bool| {
            is_internal && compiler.diagnostics.borrow_mut().demote_errors(0, "this internal API")
        };
        let api = api.filter(|_| !is_left_out(&compiler, spec.links.is_internal));
        compiler.finish(document, problems);
        let Some(mut api) = api else { continue };
        if let Some((half, half_document)) = half.as_ref().zip(document.classic_half.as_deref()) {
            let compiler = Compiler::new(env, &half.diagnostics);
            compile::check_classic_half(&compiler, half, spec, &api);
            api.links.is_internal |= half.is_internal;
            let is_faulty = is_left_out(&compiler, api.links.is_internal);
            compiler.finish(half_document, problems);
            if !half.is_served || is_faulty {
                isolation.close_api(&mut api, &mut problems.errors, count);
                continue;
            }
        }
        let errors = problems.errors.get(count..).unwrap_or_default();
        if !errors.is_empty()
            && isolation::can_confine(errors, (document, spec), &api, env.settings)
        {
            isolation.close_api(&mut api, &mut problems.errors, count);
        }
        apis.push(api);
    }
    link_checks::drop_internal_duplicates(&mut apis, &mut problems.warnings);
    apis
}

fn inactive_apis(parsed: &Parsed) -> Vec<InactiveApi> {
    let all = parsed.documents.apis.iter().zip(&parsed.apis);
    all.filter(|(document, (spec, half))| {
        let is_served = spec.is_served && half.as_ref().is_none_or(|half| half.is_served);
        !is_served && !document.id.is_empty()
    })
    .map(|(document, (spec, _))| InactiveApi {
        id: document.id.clone(),
        org: spec.org.written().unwrap_or_default(),
        listen_path: spec.listen_path.written().unwrap_or_default(),
        is_oas: spec.is_oas,
        source: document.content.to_string().into(),
    })
    .collect()
}

/// A fault in a right to an internal API is met like one in its definition. To ignore only the
/// faulty rule might let someone in.
fn drop_internal_with_faulty_rights(
    env: Environment<'_>,
    parsed: &Parsed,
    apis: &mut Vec<ApiSettings>,
    problems: &mut Problems,
) {
    let internal = apis.iter().filter(|api| api.links.is_internal);
    let internal: HashSet<&str> = internal.map(|api| api.id.as_str()).collect();
    let mut faulty = HashSet::new();
    for (document, spec) in parsed.documents.policies.iter().zip(&parsed.policies) {
        let rights = spec.rights.iter().filter(|right| internal.contains(right.api.as_str()));
        let rights: Vec<_> = rights.collect();
        if rights.is_empty() {
            continue;
        }
        let compiler = Compiler::new(env, &spec.diagnostics);
        compile::policy(&compiler, spec, document, &internal);
        let diagnostics = compiler.diagnostics.into_inner();
        for (location, message) in diagnostics.errors_after(0) {
            for right in rights.iter().filter(|it| location.path.is_within(&it.location.path)) {
                let field = location.path.display(&document.field);
                let api = right.api.as_str();
                let message = format!("{message}; until then, the internal API {api:?} is ignored");
                problems
                    .warnings
                    .push(Problem::new(&document.file, &field, message).into_ignored());
                faulty.insert(api);
            }
        }
    }
    apis.retain(|api| !faulty.contains(api.id.as_str()));
}

/// The error overrides of the settings are read like a definition's, and follow each API's own.
fn add_shared_overrides(env: Environment<'_>, apis: &mut [ApiSettings], problems: &mut Problems) {
    if env.settings.error_overrides.is_empty() {
        return;
    }
    let content = json!({"error_overrides": env.settings.error_overrides});
    let mut document = Document::new("", Path::new(""), Placement::Alone, content);
    document.field = "gateway".into();
    let (specs, diagnostics) = read::shared_overrides(&document);
    let compiler = Compiler::new(env, &diagnostics);
    let shared = compile::error_overrides(&compiler, &specs, None);
    compiler.finish(&document, problems);
    for api in apis {
        api.error_overrides.0.extend(shared.0.iter().cloned());
    }
}

/// The active ones, by id.
fn compile_policies(
    env: Environment<'_>,
    parsed: &Parsed,
    apis: &[ApiSettings],
    problems: &mut Problems,
    isolation: &mut Isolation,
) -> HashMap<String, Policy> {
    let served: HashSet<&str> = apis.iter().map(|api| api.id.as_str()).collect();
    let mut policies = HashMap::new();
    for (document, spec) in parsed.documents.policies.iter().zip(&parsed.policies) {
        let count = problems.errors.len();
        let compiler = Compiler::new(env, &spec.diagnostics);
        let policy = compile::policy(&compiler, spec, document, &served);
        compiler.finish(document, problems);
        if let Some(policy) = policy
            && let Some(other) = policies.insert(policy.id.clone(), policy)
        {
            let message = duplicate_id(&other.file, &other.id);
            problems.errors.push(Problem::new(&document.file, "id", message));
        }
        isolation.close_policy(&document.id, &mut problems.errors, count);
    }
    policies.retain(|id, _| !isolation.closed_policies.contains(id));
    policies
}

fn duplicate_id(other_file: &Path, id: &str) -> String {
    format!("{} has the id {id:?} too; change one", other_file.display())
}
