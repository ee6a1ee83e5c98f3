//! What a file asks for that Postern does not do. Nothing that is switched on passes in silence.

use serde_json::Value;

use super::node::{Node, member};

pub const TWO_MODES: &str =
    "Tyk would demand two credentials at once, and Postern checks one; keep one mode";
pub const CHILD_VERSIONS: &str =
    "versions that are APIs of their own are not supported; give each its own listen path";

pub const PROTECTION: &str = "Postern lacks this protection, and will not serve the API without it; \
    enforce it in front of the gateway or in the upstream, then switch it off here";
pub const FEATURE: &str = "Postern lacks this feature, so it has no effect";

/// Fields that no reader asks for, each by its name or as `parent.name`. A final `*` is a wildcard.
pub struct Catalogue {
    /// They keep someone out, so a file that switches one on does not load.
    protections: &'static str,
    /// Reported by name.
    features: &'static str,
    /// Labels, dashboard state, and details of something that is reported or off.
    harmless: &'static str,
}

pub static CLASSIC: Catalogue = Catalogue {
    protections: "use_standard_auth use_basic_auth use_oauth2 use_mutual_tls_auth external_oauth \
        use_go_plugin_auth enable_coprocess_auth custom_plugin_auth_enabled \
        enable_signature_checking use_certificate validate_signature enable_ip_whitelisting \
        allowed_ips enable_ip_blacklisting blacklisted_ips pinned_public_keys graphql \
        custom_middleware.pre custom_middleware.post custom_middleware.post_key_auth \
        custom_middleware.auth_check custom_middleware_bundle validate_json validate_request \
        virtual go_plugin ssl_ciphers ssl_min_version application_protocol",
    features: "CORS cache_options cache advance_cache_config url_rewrites method_transforms \
        transform transform_response transform_jq transform_jq_response mock_response \
        circuit_breakers persist_graphql track_endpoints do_not_track_endpoints do_not_track \
        tag_headers enable_detailed_recording detailed_tracing analytics_plugin event_handlers \
        notifications custom_middleware.response enable_batch_request_support \
        enable_proxy_protocol enable_load_balancing service_discovery uptime_tests.check_list \
        check_host_against_uptime_tests upstream_auth upstream_certificates request_signing \
        certificates transport.proxy_url transport.ssl_insecure_skip_verify \
        transport.ssl_force_common_name_check transport.ssl_max_version jwt_client_base_field \
        custom_middleware.traffic_logs error_overrides response_processors.options",
    harmless: "id _id name slug tags tags_disabled is_oas config_data config_data_disabled auth \
        auth_configs scopes openid_options strip_auth_data jwt_source jwt_jwks_uris jwt_signing_method \
        jwt_identity_base_field jwt_policy_field_name jwt_default_policies jwt_skip_kid \
        jwt_scope_claim_name jwt_scope_to_policy_mapping jwt_expires_at_validation_skew \
        jwt_issued_at_validation_skew jwt_not_before_validation_skew \
        signature oauth_meta basic_auth \
        client_certificates hmac_allowed_* base_identity_provided_by auth_provider \
        session_provider session_lifetime* dont_set_quota_on_create expire_analytics_after \
        idp_client_id_mapping_disabled security_requirements security_requirement_scopes target_list \
        custom_middleware.driver custom_middleware.id_extractor uptime_tests.config act_on \
        definition.default url_versioning_pattern custom_middleware_bundle_disabled \
        upstream_certificates_disabled certificate_pinning_disabled ip_access_control_disabled \
        error_overrides_disabled json_rpc_version",
};

pub static OAS: Catalogue = Catalogue {
    protections: "authentication.hmac authentication.custom authentication.certificateAuth \
        authentication.security clientCertificates ipAccessControl certificatePinning \
        prePlugin* postAuthenticationPlugin* postPlugin* pluginConfig.bundle validateRequest \
        virtualEndpoint tlsTransport.ciphers tlsTransport.minVersion scopeCheck",
    features: "cors cache urlRewrite transformRequestMethod transformRequestBody \
        transformResponseBody mockResponse circuitBreaker trackEndpoint doNotTrackEndpoint \
        responsePlugin* eventHandlers batchProcessing detailedActivityLogs detailedTracing \
        trafficLogs.tagHeaders trafficLogs.plugins loadBalancing serviceDiscovery uptimeTests \
        upstream.authentication upstream.proxy mutualTLS certificates clientBaseField \
        tlsTransport.insecureSkipVerify tlsTransport.forceCommonNameCheck tlsTransport.maxVersion \
        protectedResourceMetadata exchange tokenExchange errorOverrides",
    harmless: "name slug dbId gatewayTags baseIdentityProvider securityProcessingMode \
        customKeyLifetime idpClientIdMappingDisabled skipQuotaReset pluginConfig.driver \
        pluginConfig.data trafficLogs.enabled trafficLogs.customRetentionPeriod",
};

/// The GraphQL and signature fields restrict only APIs that do not load.
pub static POLICY: Catalogue = Catalogue {
    protections: "mcp_access_rights json_rpc_methods_access_rights mcp_primitives json_rpc_methods",
    features: "throttle_interval throttle_retry_limit smoothing key_expires_in",
    harmless: "id _id name state last_updated date_created auth_type api_id api_name apiid \
        apiname allowance_scope set_by_policy quota_remaining quota_renews max_query_depth \
        restricted_types allowed_types field_access_rights disable_introspection \
        graphql_access_rights hmac_enabled enable_http_signature_validation \
        post_expiry_action post_expiry_grace_period",
};

/// Fields that a sibling switches off.
const OFF_SWITCHES: [(&str, &str); 6] = [
    ("error_overrides", "error_overrides_disabled"),
    ("allowed_ips", "ip_access_control_disabled"),
    ("blacklisted_ips", "ip_access_control_disabled"),
    ("pinned_public_keys", "certificate_pinning_disabled"),
    ("upstream_certificates", "upstream_certificates_disabled"),
    ("custom_middleware_bundle", "custom_middleware_bundle_disabled"),
];

/// Tyk obeys these even while the rest of their block is off.
const OWN_SWITCHES: [&str; 2] = ["CORS.options_passthrough", "cors.optionsPassthrough"];

/// What people write beside their rules.
const NOTES: &str = "comment* description note* x-* _*";

/// Call it once everything that Postern supports has been read from `node`.
pub fn report(node: &Node<'_>, catalogue: &Catalogue) {
    Sweep { catalogue, mode: Mode::All }.walk(node, "");
}

pub fn report_protections(node: &Node<'_>, catalogue: &Catalogue) {
    Sweep { catalogue, mode: Mode::Protections }.walk(node, "");
}

/// For a policy's right to an API that is not served, so that none of its rules is in force.
pub fn report_unused(node: &Node<'_>, catalogue: &Catalogue) {
    Sweep { catalogue, mode: Mode::Warnings }.walk(node, "");
    node.skip::<()>();
}

/// For the blocks of an MCP tool, resource or prompt. None has any effect, and all but a few keep someone out.
pub fn report_primitive(primitive: &Node<'_>) {
    for (name, block) in primitive.members().iter().filter(|(_, block)| is_set(block.value)) {
        let is_in = |list| lists(list, "", name);
        match is_in(OAS.features)
            || is_in("ignoreAuthentication enforceTimeout security")
            || is_in(NOTES)
        {
            true => block.warn(FEATURE),
            false => block.fail(PROTECTION),
        }
    }
    primitive.skip::<()>();
}

/// Whether a value switches anything on. Tyk's exports spell out every default.
pub fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(truth) => *truth,
        // -1 is Tyk's other word for off.
        Value::Number(number) => number.as_f64().is_some_and(|number| number > 0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => items.iter().any(is_set),
        Value::Object(members) => {
            let switches =
                ["enabled", "enable", "is_enabled", "enable_cache", "use_discovery_service"];
            match switches.iter().find_map(|name| member(value, name)) {
                Some(switch) => is_set(switch),
                None => {
                    !member(value, "disabled").is_some_and(is_set) && members.values().any(is_set)
                }
            }
        }
    }
}

struct Sweep<'a> {
    catalogue: &'a Catalogue,
    mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    All,
    Protections,
    /// What would fail the load is a warning.
    Warnings,
}

impl Sweep<'_> {
    fn walk(&self, node: &Node<'_>, parent: &str) {
        match node.value {
            Value::Array(_) => node.items().iter().for_each(|item| self.walk(item, parent)),
            Value::Object(_) => {
                for (name, field) in node.members() {
                    let is_off = |&(switched, switch): &(&str, &str)| {
                        switched == name && member(node.value, switch).is_some_and(is_set)
                    };
                    if field.was_asked_for() {
                        self.walk(&field, name);
                        continue;
                    }
                    if is_set(field.value) && !OFF_SWITCHES.iter().any(is_off) {
                        self.judge(&field, (node, parent), name);
                    }
                    if self.mode != Mode::Protections && field.value.is_object() {
                        report_own_switches(&field, name);
                    }
                }
            }
            _ => {}
        }
    }

    fn judge(&self, field: &Node<'_>, (holder, parent): (&Node<'_>, &str), name: &str) {
        let Catalogue { protections, features, harmless } = self.catalogue;
        let is_in = |list: &str| lists(list, parent, name);
        let mut entries = [protections, features].into_iter().flat_map(|list| list.split(' '));
        let is_group = entries.any(|entry| {
            entry.split_once('.').is_some_and(|(group, _)| group.eq_ignore_ascii_case(name))
        });
        if is_in(protections) && self.mode == Mode::Warnings {
            field.warn("it has no effect while its API is not served, and then fails the load");
        } else if is_in(protections) {
            field.fail(PROTECTION);
        } else if self.mode == Mode::Protections || (is_group && !is_in(features)) {
            self.walk(field, name);
        } else if is_in(features) {
            field.warn(FEATURE);
        } else if is_in(harmless) {
            // Nothing to say.
        } else if self.mode == Mode::All && holder.holds_protections() && !is_in(NOTES) {
            field.fail(
                "Postern does not know this field, and here it may be meant to keep someone out; \
                 correct its spelling, or remove it",
            );
        } else {
            field.warn("Postern does not know this field, so it has no effect; check its spelling");
        }
    }
}

fn report_own_switches(block: &Node<'_>, parent: &str) {
    for (name, switch) in block.members() {
        if OWN_SWITCHES.iter().any(|entry| names(entry, parent, name)) && is_set(switch.value) {
            switch.warn(
                "it has no effect, so OPTIONS requests are checked like any other; to let them pass \
                 without a token, list their paths as ignored endpoints",
            );
        }
    }
}

fn lists(list: &str, parent: &str, name: &str) -> bool {
    list.split(' ').any(|entry| names(entry, parent, name))
}

fn names(entry: &str, parent: &str, name: &str) -> bool {
    let (group, own) = entry.split_once('.').unwrap_or((parent, entry));
    let (own, name) = match own.strip_suffix('*') {
        Some(prefix) => (prefix, name.get(..prefix.len()).unwrap_or(name)),
        None => (own, name),
    };
    group.eq_ignore_ascii_case(parent) && !own.is_empty() && own.eq_ignore_ascii_case(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_guide_names_every_field() {
        let guide = include_str!("../../../docs/moving-from-tyk.md");
        for Catalogue { protections, features, harmless } in [&CLASSIC, &OAS, &POLICY] {
            for entry in
                [protections, features, harmless].iter().flat_map(|list| list.split_whitespace())
            {
                assert!(guide.contains(&format!("`{entry}`")), "{entry}");
            }
        }
    }
}
