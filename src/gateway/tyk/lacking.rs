//! What a file asks for that Postern does not do. Nothing that is switched on passes in silence.

use serde_json::Value;

use super::node::{Node, member};

pub const TWO_MODES: &str =
    "Tyk would demand two credentials at once, and Postern checks one; keep one mode";
pub const CHILD_VERSIONS: &str =
    "versions that are APIs of their own are not supported; give each its own listen path";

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
        virtual go_plugin ssl_ciphers ssl_min_version",
    features: "CORS cache_options cache advance_cache_config url_rewrites method_transforms \
        transform transform_response transform_jq transform_jq_response mock_response \
        circuit_breakers persist_graphql track_endpoints do_not_track_endpoints do_not_track \
        tag_headers enable_detailed_recording detailed_tracing analytics_plugin event_handlers \
        notifications custom_middleware.response enable_batch_request_support \
        enable_proxy_protocol enable_load_balancing service_discovery uptime_tests.check_list \
        check_host_against_uptime_tests upstream_auth upstream_certificates request_signing \
        certificates transport.proxy_url transport.ssl_insecure_skip_verify \
        transport.ssl_force_common_name_check transport.ssl_max_version jwt_client_base_field",
    harmless: "id _id name slug tags tags_disabled is_oas config_data config_data_disabled auth \
        auth_configs scopes openid_options strip_auth_data jwt_source jwt_jwks_uris jwt_signing_method \
        jwt_identity_base_field jwt_policy_field_name jwt_default_policies jwt_skip_kid \
        jwt_scope_claim_name jwt_scope_to_policy_mapping jwt_expires_at_validation_skew \
        jwt_issued_at_validation_skew jwt_not_before_validation_skew \
        signature oauth_meta basic_auth \
        client_certificates hmac_allowed_* base_identity_provided_by auth_provider \
        session_provider session_lifetime* dont_set_quota_on_create expire_analytics_after \
        idp_client_id_mapping_disabled security_requirements response_processors target_list \
        custom_middleware.driver custom_middleware.id_extractor uptime_tests.config act_on \
        definition.default url_versioning_pattern custom_middleware_bundle_disabled \
        upstream_certificates_disabled certificate_pinning_disabled ip_access_control_disabled",
};

pub static OAS: Catalogue = Catalogue {
    protections: "authentication.hmac authentication.custom authentication.certificateAuth \
        authentication.security clientCertificates ipAccessControl certificatePinning \
        prePlugin* postAuthenticationPlugin* postPlugin* pluginConfig.bundle validateRequest \
        virtualEndpoint tlsTransport.ciphers tlsTransport.minVersion",
    features: "cors cache urlRewrite transformRequestMethod transformRequestBody \
        transformResponseBody mockResponse circuitBreaker trackEndpoint doNotTrackEndpoint \
        responsePlugin* eventHandlers batchProcessing detailedActivityLogs detailedTracing \
        trafficLogs.tagHeaders trafficLogs.plugins loadBalancing serviceDiscovery uptimeTests \
        upstream.authentication upstream.proxy mutualTLS certificates clientBaseField \
        tlsTransport.insecureSkipVerify tlsTransport.forceCommonNameCheck tlsTransport.maxVersion",
    harmless: "name dbId gatewayTags baseIdentityProvider securityProcessingMode \
        customKeyLifetime idpClientIdMappingDisabled skipQuotaReset pluginConfig.driver \
        pluginConfig.data trafficLogs.enabled trafficLogs.customRetentionPeriod",
};

/// The GraphQL and signature fields restrict only APIs that do not load.
pub static POLICY: Catalogue = Catalogue {
    protections: "",
    features: "throttle_interval throttle_retry_limit smoothing key_expires_in",
    harmless: "id _id name state last_updated date_created auth_type api_id api_name apiid \
        apiname allowance_scope set_by_policy quota_remaining quota_renews max_query_depth \
        restricted_types allowed_types field_access_rights disable_introspection \
        graphql_access_rights hmac_enabled enable_http_signature_validation",
};

/// Fields that a sibling switches off.
const OFF_SWITCHES: [(&str, &str); 5] = [
    ("allowed_ips", "ip_access_control_disabled"),
    ("blacklisted_ips", "ip_access_control_disabled"),
    ("pinned_public_keys", "certificate_pinning_disabled"),
    ("upstream_certificates", "upstream_certificates_disabled"),
    ("custom_middleware_bundle", "custom_middleware_bundle_disabled"),
];

/// Call it once everything that Postern supports has been read from `node`.
pub fn report(node: &Node<'_>, catalogue: &Catalogue) {
    Sweep { catalogue, protections_only: false }.walk(node, "");
}

pub fn report_protections(node: &Node<'_>, catalogue: &Catalogue) {
    Sweep { catalogue, protections_only: true }.walk(node, "");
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
    protections_only: bool,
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
                    } else if is_set(field.value) && !OFF_SWITCHES.iter().any(is_off) {
                        self.judge(&field, parent, name);
                    }
                }
            }
            _ => {}
        }
    }

    fn judge(&self, field: &Node<'_>, parent: &str, name: &str) {
        let Catalogue { protections, features, harmless } = self.catalogue;
        let is_in = |list: &str| list.split(' ').any(|entry| names(entry, parent, name));
        let mut entries = [protections, features].into_iter().flat_map(|list| list.split(' '));
        let is_group = entries.any(|entry| {
            entry.split_once('.').is_some_and(|(group, _)| group.eq_ignore_ascii_case(name))
        });
        if is_in(protections) {
            field.fail(
                "Postern lacks this protection, and will not serve the API without it; enforce it \
                 in front of the gateway or in the upstream, then switch it off here",
            );
        } else if self.protections_only || (is_group && !is_in(features)) {
            self.walk(field, name);
        } else if is_in(features) {
            field.warn("Postern lacks this feature, so it has no effect");
        } else if !is_in(harmless) {
            field.warn("Postern does not know this field, so it has no effect; check its spelling");
        }
    }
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
