//! Tyk's Classic API definition.

use serde_json::Value;

use super::cursor::Cursor;
use super::upstream as forwarding;
use super::{
    access, cache, classic_auth, error_overrides, mcp, mocks, rewrites, shared, tracking,
    unsupported, validation,
};
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    ApiSpec, ClassicHalfSpec, EndpointSpec, HeaderChangesSpec, HeaderRulesSpec, LinksSpec,
    MockRuleSpec, RewritesSpec, Switched, Text, TimeoutSpec, UrlRewriteSpec, VersionSpec,
    VersioningSpec,
};
use crate::gateway::request::Purpose;

pub fn read(root: &Cursor<'_>) -> ApiSpec {
    let is_definition = !root.get("api_id").is_absent() || !root.get("proxy").is_absent();
    if !is_definition {
        root.fail(
            "it has neither api_id nor x-tyk-api-gateway; move it out of the folder of definitions",
        );
    }
    let active = root.get("active");
    let is_served = is_definition && shared::is_served(&active);
    if !is_served {
        root.stop_reporting();
    }
    let port = root.get("listen_port");
    let port = port.locate(port.number());
    let protocol = root.get("protocol").text();
    let id = root.get("api_id").required_text();
    let rate_limit = root.get("global_rate_limit").unless_disabled();
    let org = root.get("org_id").text();
    let proxy = root.get("proxy");
    let listen_path = proxy.get("listen_path").required_text();
    let domain = root.get("domain");
    let domain = if root.get("domain_disabled").flag() { None } else { Some(domain.text()) };
    let expires = root.get("expiration").text();
    let access = access::classic(root);
    let auth = classic_auth::read(root);
    let mcp = mcp::is_declared(root).then(Vec::new);
    let rate = rate_limit.as_ref().map(shared::rate);
    let tracking = tracking::classic(root);
    let skips_rate = root.get("disable_rate_limit").flag();
    let skips_quota = root.get("disable_quota").flag();
    let has_context_variables = root.get("enable_context_vars").flag();
    let strips_listen_path = proxy.get("strip_listen_path").located_flag();
    let forwarding = forwarding::classic(root);
    let keeps_host = proxy.get("preserve_host_header").flag();
    let keeps_trailing_slash = proxy.get("disable_strip_slash").flag();
    let definition = root.get("definition");
    let links = LinksSpec {
        is_internal: root.get("internal").flag(),
        database_id: root.peek("id").unchecked_text(),
        children: rewrites::classic_children(&definition, || versioning(&definition)),
    };
    let Versions { default_version, versioning, versions } = versions(root);
    let error_overrides = error_overrides::classic(root);
    root.get("custom_middleware").strict();
    unsupported::report(root, &unsupported::CLASSIC);
    ApiSpec {
        is_oas: false,
        id,
        name: root.peek("name").unchecked_text(),
        org,
        active: active.locate(active.flag_or(true)),
        is_served,
        port,
        protocol,
        listen_path,
        domain,
        expires,
        access,
        auth,
        scope_check: None,
        metadata: None,
        mcp,
        error_overrides,
        rate,
        tracking,
        skips_rate,
        skips_quota,
        has_context_variables,
        upstream: proxy.peek("target_url").unchecked_text(),
        strips_listen_path,
        keeps_host,
        forwarding,
        keeps_trailing_slash,
        versioning,
        default_version: Some(default_version),
        versions,
        links,
        diagnostics: root.take_diagnostics(),
    }
}

/// Tyk saves an OAS API as a pair of files: the OAS document, and a Classic half derived from it.
/// Postern serves the document.
/// The half may still switch the API off, and must not ask for more protection than the document.
pub fn read_half(root: &Cursor<'_>) -> ClassicHalfSpec {
    let id = root.get("api_id").text();
    let modes = classic_auth::read_half(root);
    let callers = access::classic_callers(root);
    let upstream_tls = forwarding::classic_strictness(root);
    // The reader of the OAS document acts on it.
    mcp::is_declared(root);
    let validated = validation::in_half(root);
    unsupported::report_protections(root, &unsupported::CLASSIC);
    let is_served = shared::is_served(&root.get("active"));
    let is_internal = root.get("internal").flag();
    ClassicHalfSpec {
        id,
        modes,
        upstream_tls,
        validated,
        callers,
        is_served,
        is_internal,
        diagnostics: root.take_diagnostics(),
    }
}

struct Versions {
    default_version: Text,
    versioning: Option<VersioningSpec>,
    versions: Vec<VersionSpec>,
}

fn versions(root: &Cursor<'_>) -> Versions {
    let data = root.get("version_data");
    let definition = root.get("definition");
    let mut listed = data.get("versions").entries();
    let default_version = data.get("default_version").text();
    let versioning = if data.get("not_versioned").flag() || listed.is_empty() {
        definition.ignore();
        None
    } else {
        Some(versioning(&definition))
    };
    if listed.is_empty() {
        listed.push(("Default", data.at("versions.Default")));
    }
    let versions = listed.iter().map(|(name, entry)| version(root, name, entry)).collect();
    Versions { default_version, versioning, versions }
}

fn versioning(definition: &Cursor<'_>) -> VersioningSpec {
    VersioningSpec {
        carrier: definition.get("location").text(),
        key: definition.get("key").text(),
        pattern: definition.get("url_versioning_pattern").unchecked_text(),
        falls_back: definition.get("fallback_to_default").flag(),
        // Both fields are read, so that neither is reported as unknown.
        strips: definition.get("strip_versioning_data").flag()
            | definition.get("strip_path").flag(),
    }
}

fn version(root: &Cursor<'_>, name: &str, entry: &Cursor<'_>) -> VersionSpec {
    let upstream = entry.get("override_target").or(root.at("proxy.target_url"));
    let expires = entry.get("expires").text();
    let mut version = VersionSpec::new(name, entry.location(), upstream.text());
    version.expires = Some(expires);

    let paths = Paths::of(entry);
    let size_limit = shared::size_limit(&entry.get("global_size_limit"));
    let has_timeout = !entry.get("global_enforce_timeout_disabled").flag();
    version.blocked = paths.list("black_list", Purpose::Restrict).unwrap_or_default();
    version.internal = paths.list("internal", Purpose::Restrict).unwrap_or_default();
    version.allowed = paths.list("white_list", Purpose::Allow);
    version.open = paths.list("ignored", Purpose::SkipAuthentication).unwrap_or_default();
    version.tracking.tracked = paths.optional_list("track_endpoints");
    version.tracking.untracked = paths.optional_list("do_not_track_endpoints");
    if !entry.get("global_size_limit_disabled").flag() {
        version.size_limit = size_limit;
    }
    version.size_limits = paths.rules("size_limits", Purpose::Restrict, |rule| {
        shared::size_limit(&rule.get("size_limit"))
    });
    version.validation = validation::classic(&paths, &paths.lists.get(validation::LIST));
    version.cache = cache::classic(root, entry, &paths);
    version.request_headers = header_rules(entry, "global_headers", &paths, "transform_headers");
    version.response_headers =
        header_rules(entry, "global_response_headers", &paths, "transform_response_headers");
    let timeout = TimeoutSpec(vec![entry.get("global_enforce_timeout").duration()]);
    version.timeout = Some(Switched { is_enabled: has_timeout, value: timeout });
    version.timeouts = paths.rules("hard_timeouts", Purpose::Allow, |rule| {
        TimeoutSpec(vec![rule.get("duration").duration(), rule.get("timeout").duration()])
    });
    let breakers = paths.lists.get("circuit_breakers");
    version.breakers = forwarding::optional(breakers, "this list of circuit breakers", |_| {
        Some(paths.rules("circuit_breakers", Purpose::Allow, forwarding::classic_breaker))
    })
    .unwrap_or_default();
    version.rates = paths.rules("rate_limit", Purpose::Restrict, shared::rate);
    version.rewrites = RewritesSpec {
        urls: paths.optional_rules("url_rewrites", UrlRewriteSpec::LEFT_OUT, rewrites::classic),
        methods: paths.optional_rules("method_transforms", "this method transform", |rule| {
            rule.get("to_method").text()
        }),
        replies: paths.replies(),
        mocks: Vec::new(),
        response_urls: rewrites::response_urls(root),
    };

    let is_enabled = !entry.get("global_response_headers_disabled").flag();
    let injected = header_injectors(root).into_iter().map(|value| Switched { is_enabled, value });
    version.response_headers.global.extend(injected);
    version
}

/// `global` names the version's fields for all endpoints, and `list` its rules for single ones.
fn header_rules(
    version: &Cursor<'_>,
    global: &str,
    paths: &Paths<'_>,
    list: &str,
) -> HeaderRulesSpec {
    let value = header_changes(&version.get(&format!("{global}_remove")), &version.get(global));
    let is_enabled = !version.get(&format!("{global}_disabled")).flag();
    HeaderRulesSpec {
        global: vec![Switched { is_enabled, value }],
        endpoints: paths.rules(list, Purpose::Allow, |rule| {
            header_changes(&rule.get("delete_headers"), &rule.get("add_headers"))
        }),
    }
}

/// The older way to change every response's headers. Any other processor's options are reported.
fn header_injectors(root: &Cursor<'_>) -> Vec<HeaderChangesSpec> {
    let processors = root.get("response_processors").items();
    processors
        .iter()
        .filter(|processor| processor.get("name").value == "header_injector")
        .map(|injector| injector.get("options"))
        .filter(|options| is_set(options.value))
        .map(|options| header_changes(&options.get("remove_headers"), &options.get("add_headers")))
        .collect()
}

fn header_changes(remove: &Cursor<'_>, add: &Cursor<'_>) -> HeaderChangesSpec {
    // Some exports write an empty table as an empty list.
    let entries =
        if add.value.as_array().is_some_and(Vec::is_empty) { Vec::new() } else { add.entries() };
    HeaderChangesSpec {
        remove: remove.texts(),
        add: entries.iter().map(|(name, value)| (value.key(name), value.text())).collect(),
    }
}

/// A version's `extended_paths`, or the plain lists in its `paths`.
pub(super) struct Paths<'a> {
    lists: Cursor<'a>,
    ignores_case: bool,
}

impl<'a> Paths<'a> {
    fn of(version: &Cursor<'a>) -> Self {
        let plain = version.get("paths");
        let extended = version.get("extended_paths");
        let uses_extended = version.get("use_extended_paths").flag();
        let (lists, unused) = if uses_extended { (extended, plain) } else { (plain, extended) };
        if is_set(unused.value) {
            unused.warn_ignored(format!(
                "it has no effect, as in Tyk, while use_extended_paths is {uses_extended}"
            ));
        }
        unused.ignore();
        Self { lists: lists.strict(), ignores_case: version.get("ignore_endpoint_case").flag() }
    }

    fn entries(&self, list: &str) -> Vec<Cursor<'a>> {
        let in_force = |entry: Cursor<'a>| {
            if entry.value.is_string() { Some(entry) } else { entry.unless_disabled() }
        };
        self.lists.get(list).items().into_iter().filter_map(in_force).collect()
    }

    /// `None` if the list has no entry in force.
    pub(super) fn list(&self, list: &str, purpose: Purpose) -> Option<Vec<EndpointSpec>> {
        let entries = self.entries(list);
        if entries.is_empty() {
            return None;
        }
        Some(entries.iter().flat_map(|entry| self.endpoints(entry, purpose)).collect())
    }

    /// A list that only changes what is recorded.
    fn optional_list(&self, list: &str) -> Vec<EndpointSpec> {
        let read = |_: &Cursor<'_>| self.list(list, Purpose::Allow);
        self.lists.get(list).optional(tracking::SETTING, read).flatten().unwrap_or_default()
    }

    pub(super) fn rules<T>(
        &self,
        list: &str,
        purpose: Purpose,
        value: impl Fn(&Cursor<'_>) -> T,
    ) -> Vec<(EndpointSpec, T)> {
        let mut rules = Vec::new();
        for entry in self.entries(list) {
            for endpoint in self.endpoints(&entry, purpose) {
                rules.push((endpoint, value(&entry)));
            }
        }
        rules
    }

    /// Rules whose absence lets nobody in. As in Tyk, one without a method matches nothing.
    fn optional_rules<T>(
        &self,
        list: &str,
        feature: &str,
        value: impl Fn(&Cursor<'_>) -> T,
    ) -> Vec<(EndpointSpec, T)> {
        let rule = |entry: &Cursor<'_>| {
            let value = value(entry);
            let endpoint = self.endpoints(entry, Purpose::Allow).pop();
            Some((endpoint.filter(|it| it.method.is_some())?, value))
        };
        let entries = self.lists.get(list).optional(feature, |_| self.entries(list));
        entries.iter().flatten().filter_map(|entry| entry.optional(feature, rule)?).collect()
    }

    /// The mocks, among the entries that outrank them, in the order in which Tyk tries them.
    fn replies(&self) -> Vec<MockRuleSpec> {
        let read = |entry: &Cursor<'_>| mocks::classic(entry, "body");
        let mocks = self.optional_rules("mock_response", "this mock", read).into_iter();
        let mut rules: Vec<_> = mocks
            .filter(|(_, mock)| mock.is_some())
            .map(|(endpoint, mock)| MockRuleSpec { endpoint, purpose: Purpose::Allow, mock })
            .collect();
        for (list, purpose) in [
            ("ignored", Purpose::SkipAuthentication),
            ("black_list", Purpose::Restrict),
            ("white_list", Purpose::Allow),
        ] {
            for entry in self.entries(list) {
                for endpoint in self.endpoints(&entry, Purpose::Restrict) {
                    let method = endpoint.method.as_ref().and_then(Text::written);
                    let action = entry.peek("method_actions").peek(&method.unwrap_or_default());
                    let is_mock = action.peek("action").value == "reply";
                    let mock = is_mock.then(|| mocks::classic(&action, "data")).flatten();
                    let purpose = if is_mock { Purpose::Allow } else { purpose };
                    rules.push(MockRuleSpec { endpoint, purpose, mock });
                }
            }
        }
        rules
    }

    /// One for each of the entry's methods.
    fn endpoints(&self, entry: &Cursor<'_>, purpose: Purpose) -> Vec<EndpointSpec> {
        if let Value::String(_) = entry.value {
            return vec![EndpointSpec {
                entry: entry.location().path,
                method: None,
                path: entry.text(),
                ignores_case: self.ignores_case,
            }];
        }
        let methods = methods(entry, purpose);
        let ignores_case = entry.get("ignore_case").flag() || self.ignores_case;
        let path = entry.get("path").text();
        let endpoint = |method| EndpointSpec {
            entry: entry.location().path,
            method,
            path: path.clone(),
            ignores_case,
        };
        methods.into_iter().map(endpoint).collect()
    }
}

/// `None` stands for any method.
fn methods(entry: &Cursor<'_>, purpose: Purpose) -> Vec<Option<Text>> {
    let method = entry.get("method").text();
    let actions = entry.get("method_actions");
    actions.ignore();
    if method.written().is_some() {
        return vec![Some(method)];
    }
    let actions = actions.entries();
    if actions.is_empty() {
        return vec![None];
    }
    let mut methods = Vec::new();
    for (method, action) in actions {
        // The gateway answers a mocked method itself, so such an entry opens no way to the upstream.
        let is_mock = action.get("action").value == "reply";
        if !is_mock || purpose == Purpose::Restrict {
            methods.push(Some(action.key(method)));
        }
    }
    methods
}
