//! Tyk's Classic API definition.

use serde_json::Value;

use super::node::Node;
use super::{classic_auth, lacking, rules};
use crate::gateway::api::{Api, Endpoint, Forwarding, Version, VersionCarrier, Versioning};
use crate::gateway::endpoints::Endpoints;
use crate::gateway::headers::{Change, HeaderRules};
use crate::gateway::route::Purpose;

pub fn read(root: &Node<'_>) -> Option<Api> {
    if root.get("api_id").is_absent() && root.get("proxy").is_absent() {
        root.fail(
            "it has neither api_id nor x-tyk-api-gateway; move it out of the folder of definitions",
        );
        return None;
    }
    if !rules::is_served(&root.get("active"), &root.get("internal")) {
        return None;
    }
    rules::check_listener(&root.get("listen_port"), &root.get("protocol"));
    let (id, proxy) = (root.get("api_id").required_text().unwrap_or_default(), root.get("proxy"));
    let (domain, api_rate) = (root.get("domain"), root.get("global_rate_limit").unless_disabled());
    let mut api = Api {
        org: root.get("org_id").text().unwrap_or_default(),
        listen_path: rules::listen_path(&proxy.get("listen_path")),
        domain: if root.get("domain_disabled").flag() { None } else { rules::domain(&domain) },
        expires: rules::expiry(&root.get("expiration")),
        authentication: classic_auth::read(root),
        rate: api_rate.and_then(|limit| rules::shared_rate(&limit, &[&id])),
        skips_rate: root.get("disable_rate_limit").flag(),
        skips_quota: root.get("disable_quota").flag(),
        has_context_variables: root.get("enable_context_vars").flag(),
        forwarding: Forwarding {
            strips_listen_path: proxy.get("strip_listen_path").flag(),
            keeps_host: proxy.get("preserve_host_header").flag(),
            keeps_trailing_slash: proxy.get("disable_strip_slash").flag(),
            ..Forwarding::default()
        },
        id,
        ..Api::default()
    };
    read_versions(root, &mut api);
    root.get("custom_middleware").of_protections();
    lacking::report(root, &lacking::CLASSIC);
    Some(api)
}

/// Tyk derives the Classic half of a pair from the OAS document, so that is what Postern reads.
/// The half may still switch the API off, and must not ask for more protection than the document.
pub fn agrees_with(half: &Node<'_>, api: &Api) -> bool {
    const FIX: &str = "make the two agree, or delete this file";
    let id = half.get("api_id");
    if id.text().is_some_and(|id| id != api.id) {
        id.fail(format!("the OAS document has another id; {FIX}"));
    }
    for mode in ["enable_jwt", "use_jwt", "use_openid"].map(|name| half.get(name)) {
        if mode.flag() && api.authentication.is_none() && !half.get("use_keyless").flag() {
            mode.fail(format!("the OAS document has no authentication; {FIX}"));
        }
    }
    lacking::report_protections(half, &lacking::CLASSIC);
    rules::is_served(&half.get("active"), &half.get("internal"))
}

fn read_versions(root: &Node<'_>, api: &mut Api) {
    let (data, definition) = (root.get("version_data"), root.get("definition"));
    if definition.get("enabled").flag() && !definition.get("versions").entries().is_empty() {
        definition.get("versions").fail(lacking::CHILD_VERSIONS);
    }
    let (mut listed, default) =
        (data.get("versions").entries(), data.get("default_version").text());
    let is_versioned = !data.get("not_versioned").flag() && !listed.is_empty();
    if is_versioned {
        api.versioning = Some(versioning(&definition, default));
    } else {
        definition.skip::<()>();
        listed.sort_by_key(|&(name, _)| (Some(name) != default.as_deref(), name != "Default"));
        for (_, unused) in listed.split_off(listed.len().min(1)) {
            unused.warn(
                "not_versioned is set, so only one version is served, and it is not this one",
            );
            unused.skip::<()>();
        }
    }
    if listed.is_empty() {
        listed.push(("Default", data.at("versions.Default")));
    }
    let target = root.at("proxy.target_url");
    for (name, node) in listed {
        let own_target = node.get("override_target").or(target.clone());
        let expires = rules::expiry(&node.get("expires")).filter(|_| is_versioned);
        let target = rules::target(&own_target);
        let mut version = Version { expires, target, ..version(&node, &api.id, name) };
        let injected = header_injectors(root);
        if !node.get("global_response_headers_disabled").flag() {
            version.response_headers.global.extend(injected);
        }
        api.versions.push(version);
    }
}

/// The older way to change every response's headers. Any other processor's options are reported.
fn header_injectors(root: &Node<'_>) -> Vec<Change> {
    let processors = root.get("response_processors").items();
    let injectors = processors.iter().filter(|it| it.get("name").value == "header_injector");
    injectors
        .map(|injector| injector.get("options"))
        .filter(|options| lacking::is_set(options.value))
        .flat_map(|options| {
            header_changes(&options.get("remove_headers"), &options.get("add_headers"))
        })
        .collect()
}

fn versioning(definition: &Node<'_>, default: Option<String>) -> Versioning {
    let (location, key) = (definition.get("location"), definition.get("key"));
    let carrier = match (location.text().as_deref(), key.text()) {
        (Some("header"), Some(name)) => rules::header_name(&key, &name).map(VersionCarrier::Header),
        (Some("url-param"), Some(name)) => Some(VersionCarrier::Parameter(name)),
        (None | Some("header" | "url-param"), _) => None,
        (Some(_), _) => location.checked(Err(
            "a version is read from a header or a url-param only; for one in the path, give each \
             version a definition with its own listen path",
        )),
    };
    Versioning {
        carrier: carrier.unwrap_or(VersionCarrier::Nothing),
        default,
        falls_back: definition.get("fallback_to_default").flag(),
        strips: definition.get("strip_versioning_data").flag()
            | definition.get("strip_path").flag(),
    }
}

fn version(node: &Node<'_>, api_id: &str, name: &str) -> Version {
    let paths = Paths::of(node);
    let headers = |global: &str, own: &str| {
        let (add, remove) = (node.get(global), node.get(&format!("{global}_remove")));
        let changes = header_changes(&remove, &add);
        let is_off = node.get(&format!("{global}_disabled")).flag();
        let own = paths.rules(own, Purpose::Allow, |entry, _| {
            Some(header_changes(&entry.get("delete_headers"), &entry.get("add_headers")))
        });
        HeaderRules { global: if is_off { Vec::new() } else { changes }, endpoints: own }
    };
    let size_limit = rules::size_limit(&node.get("global_size_limit"));
    let skips_timeout = node.get("global_enforce_timeout_disabled").flag();
    let mut blocked = paths.list("black_list", Purpose::Restrict).unwrap_or_default();
    blocked.extend(paths.list("internal", Purpose::Restrict).unwrap_or_default());
    Version {
        name: name.to_owned(),
        endpoints: Endpoints {
            blocked,
            allowed: paths.list("white_list", Purpose::Allow),
            open: paths.list("ignored", Purpose::SkipAuthentication).unwrap_or_default(),
            size_limit: if node.get("global_size_limit_disabled").flag() {
                None
            } else {
                size_limit
            },
            size_limits: paths.rules("size_limits", Purpose::Restrict, |entry, _| {
                rules::size_limit(&entry.get("size_limit"))
            }),
        },
        request_headers: headers("global_headers", "transform_headers"),
        response_headers: headers("global_response_headers", "transform_response_headers"),
        timeout: node.get("global_enforce_timeout").duration().filter(|_| !skips_timeout),
        timeouts: paths.rules("hard_timeouts", Purpose::Allow, |entry, _| {
            entry.get("duration").duration().or(entry.get("timeout").duration())
        }),
        rates: paths.rules("rate_limit", Purpose::Restrict, |entry, endpoint| {
            rules::shared_rate(entry, &[api_id, name, &endpoint.to_string()])
        }),
        ..Version::default()
    }
}

fn header_changes(remove: &Node<'_>, add: &Node<'_>) -> Vec<Change> {
    // Some exports write an empty table as an empty list.
    let entries =
        if add.value.as_array().is_some_and(Vec::is_empty) { Vec::new() } else { add.entries() };
    let added = entries.into_iter().map(|(name, value)| (name.to_owned(), value));
    rules::header_changes(remove, added.collect())
}

/// A version's `extended_paths`, or the plain lists in its `paths`.
struct Paths<'a> {
    lists: Node<'a>,
    ignores_case: bool,
}

impl<'a> Paths<'a> {
    fn of(version: &Node<'a>) -> Self {
        let switch = version.get("use_extended_paths");
        let (mut lists, mut unused) = (version.get("paths"), version.get("extended_paths"));
        if switch.flag() {
            std::mem::swap(&mut lists, &mut unused);
        }
        if lacking::is_set(unused.value) {
            let now = switch.flag();
            unused.warn(format!("it has no effect, as in Tyk, while use_extended_paths is {now}"));
        }
        unused.skip::<()>();
        Self {
            lists: lists.of_protections(),
            ignores_case: version.get("ignore_endpoint_case").flag(),
        }
    }

    fn entries(&self, list: &str) -> Vec<Node<'a>> {
        let in_force = |entry: Node<'a>| {
            if entry.value.is_string() { Some(entry) } else { entry.unless_disabled() }
        };
        self.lists.get(list).items().into_iter().filter_map(in_force).collect()
    }

    /// `None` if the list has no entry in force.
    fn list(&self, list: &str, purpose: Purpose) -> Option<Vec<Endpoint>> {
        let entries = self.entries(list);
        (!entries.is_empty())
            .then(|| entries.iter().flat_map(|entry| self.endpoints(entry, purpose)).collect())
    }

    fn rules<T>(
        &self,
        list: &str,
        purpose: Purpose,
        value: impl Fn(&Node<'_>, &Endpoint) -> Option<T>,
    ) -> Vec<(Endpoint, T)> {
        let mut rules = Vec::new();
        for entry in self.entries(list) {
            for endpoint in self.endpoints(&entry, purpose) {
                rules.extend(value(&entry, &endpoint).map(|value| (endpoint, value)));
            }
        }
        rules
    }

    fn endpoints(&self, entry: &Node<'_>, purpose: Purpose) -> Vec<Endpoint> {
        let (field, methods, ignores_case) = match entry.value {
            Value::String(_) => (entry.clone(), vec![None], false),
            _ => (entry.get("path"), methods(entry, purpose), entry.get("ignore_case").flag()),
        };
        let (path, ignores_case) =
            (field.text().unwrap_or_default(), ignores_case || self.ignores_case);
        let endpoint = |method: &Option<String>| {
            rules::endpoint((&field, &path), method.as_deref(), purpose, ignores_case)
        };
        methods.iter().filter_map(endpoint).collect()
    }
}

/// `None` stands for any method.
fn methods(entry: &Node<'_>, purpose: Purpose) -> Vec<Option<String>> {
    let (method, actions) = (entry.get("method").text(), entry.get("method_actions"));
    actions.skip::<()>();
    if method.is_some() || actions.entries().is_empty() {
        return vec![method];
    }
    // Tyk answers a mocked method itself, so such an entry must not open a way to the upstream.
    let applies = |(_, action): &(&str, Node<'_>)| {
        let is_mock = action.get("action").value == "reply";
        if is_mock {
            action.warn("mock responses are not supported, so this entry lets nothing through");
        }
        !is_mock || purpose == Purpose::Restrict
    };
    actions
        .entries()
        .into_iter()
        .filter(applies)
        .map(|(method, _)| Some(method.to_owned()))
        .collect()
}
