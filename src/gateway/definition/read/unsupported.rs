//! Finds what a document asks for that Postern does not do. Nothing that is switched on passes in silence.

use serde_json::Value;

use super::cursor::Cursor;
use crate::gateway::definition::json::{is_set, member};
use crate::gateway::definition::spec::{OutOfScope, Unsupported, UnsupportedKind};

/// Tyk's fields that no reader reads, each by its name or as `parent.name`. A final `*` is a wildcard.
pub struct KnownFields {
    /// They keep someone out, so a file that switches one on does not load. Keep a name here after a
    /// reader has learnt it: the Classic half of an OAS definition is checked against this list too.
    protections: &'static str,
    /// Reported by name. Keep these too, or one that is misplaced among protections would fail the load.
    features: &'static str,
    /// Labels, dashboard state, and details of something that is reported or off.
    harmless: &'static str,
}

pub static CLASSIC: KnownFields = KnownFields {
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
        definition.default custom_middleware_bundle_disabled \
        upstream_certificates_disabled certificate_pinning_disabled ip_access_control_disabled \
        error_overrides_disabled json_rpc_version",
};

pub static OAS: KnownFields = KnownFields {
    protections: "authentication.hmac authentication.custom signatureValidation \
        clientCertificates ipAccessControl certificatePinning \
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

/// The GraphQL and signature fields are harmless, since an API that they would apply to does not load.
pub static POLICY: KnownFields = KnownFields {
    protections: "mcp_access_rights json_rpc_methods_access_rights mcp_primitives json_rpc_methods",
    features: "throttle_interval throttle_retry_limit smoothing",
    harmless: "id _id name state last_updated date_created auth_type api_id api_name apiid \
        apiname allowance_scope set_by_policy quota_remaining quota_renews max_query_depth \
        restricted_types allowed_types field_access_rights disable_introspection \
        graphql_access_rights hmac_enabled enable_http_signature_validation \
        post_expiry_action post_expiry_grace_period auth_types oauth2_scopes graphql_enabled",
};

/// Which of the protections and features above belong to each part of Tyk that is out of scope.
const OUT_OF_SCOPE: [(OutOfScope, &str); 8] = [
    (
        OutOfScope::Plugins,
        "use_go_plugin_auth enable_coprocess_auth custom_plugin_auth_enabled pre post \
         post_key_auth auth_check custom_middleware.response custom_middleware.traffic_logs \
         custom_middleware_bundle go_plugin analytics_plugin authentication.custom prePlugin* \
         postAuthenticationPlugin* postPlugin* responsePlugin* pluginConfig.bundle trafficLogs.plugins",
    ),
    (OutOfScope::VirtualEndpoints, "virtual virtualEndpoint"),
    (
        OutOfScope::BodyTemplates,
        "transform transform_response transform_jq* transformRequestBody transformResponseBody",
    ),
    (OutOfScope::GraphQl, "graphql persist_graphql"),
    (OutOfScope::ServiceDiscovery, "service_discovery serviceDiscovery"),
    (OutOfScope::BasicCallers, "use_basic_auth"),
    (
        OutOfScope::HmacCallers,
        "enable_signature_checking validate_signature authentication.hmac signatureValidation",
    ),
    (OutOfScope::OAuthServer, "use_oauth2 jwt_client_base_field clientBaseField"),
];

/// Fields that a sibling switches off.
const OFF_SWITCHES: [(&str, &str); 3] = [
    ("pinned_public_keys", "certificate_pinning_disabled"),
    ("upstream_certificates", "upstream_certificates_disabled"),
    ("custom_middleware_bundle", "custom_middleware_bundle_disabled"),
];

/// The names under which people write comments beside their rules.
const COMMENTS: &str = "comment* description note* x-* _*";

/// Call it once everything that Postern supports has been read from `root`.
pub fn report(root: &Cursor<'_>, known: &KnownFields) {
    Scan { known, only_protections: false, found: &mut Cursor::report_unsupported }.walk(root, "");
}

pub fn report_protections(root: &Cursor<'_>, known: &KnownFields) {
    Scan { known, only_protections: true, found: &mut Cursor::report_unsupported }.walk(root, "");
}

/// Like [`report`], but leaves the reporting to the caller.
pub fn find(root: &Cursor<'_>, known: &KnownFields) -> Vec<Unsupported> {
    let mut all = Vec::new();
    let mut add =
        |field: &Cursor<'_>, kind| all.push(Unsupported { location: field.location(), kind });
    Scan { known, only_protections: false, found: &mut add }.walk(root, "");
    all
}

/// For the blocks of an MCP entry that were not read. All but a few may keep someone out.
pub fn report_mcp_primitive(primitive: &Cursor<'_>) {
    let not_protections = [OAS.features, "ignoreAuthentication enforceTimeout security", COMMENTS];
    for (name, block) in primitive.peek_entries() {
        if block.was_read() || !is_set(block.value) {
            continue;
        }
        if not_protections.iter().any(|list| is_listed(list, "", name)) {
            block.report_unsupported(UnsupportedKind::Feature);
        } else {
            block.report_unsupported(UnsupportedKind::Protection);
        }
        block.ignore();
    }
}

/// A walk over the fields that no reader has read.
struct Scan<'s, 'a> {
    known: &'s KnownFields,
    only_protections: bool,
    found: &'s mut dyn FnMut(&Cursor<'a>, UnsupportedKind),
}

impl<'a> Scan<'_, 'a> {
    /// `name` is that of the field which holds `cursor`.
    fn walk(&mut self, cursor: &Cursor<'a>, name: &str) {
        match cursor.value {
            Value::Array(_) => cursor.items().iter().for_each(|item| self.walk(item, name)),
            Value::Object(_) => self.walk_object(cursor, name),
            _ => {}
        }
    }

    fn walk_object(&mut self, object: &Cursor<'a>, parent: &str) {
        for (name, field) in object.peek_entries() {
            if field.was_read() {
                self.walk(&field, name);
                continue;
            }
            let is_switched_off = OFF_SWITCHES.iter().any(|&(switched, switch)| {
                switched == name && member(object.value, switch).is_some_and(is_set)
            });
            if is_set(field.value) && !is_switched_off {
                self.classify(&field, parent, name, object.is_strict());
            }
        }
    }

    fn classify(&mut self, field: &Cursor<'a>, parent: &str, name: &str, is_strict: bool) {
        let KnownFields { protections, features, harmless } = self.known;
        let is_in = |list: &str| is_listed(list, parent, name);
        let mut entries = [protections, features].into_iter().flat_map(|list| list.split(' '));
        let has_listed_members = entries.any(|entry| {
            entry.split_once('.').is_some_and(|(group, _)| group.eq_ignore_ascii_case(name))
        });
        let kind = if is_in(protections) {
            UnsupportedKind::Protection
        } else if self.only_protections || (has_listed_members && !is_in(features)) {
            return self.walk(field, name);
        } else if is_in(features) {
            UnsupportedKind::Feature
        } else if is_in(harmless) {
            return;
        } else if is_strict && !is_in(COMMENTS) {
            UnsupportedKind::UnknownAmongProtections
        } else {
            UnsupportedKind::Unknown
        };
        let subject = OUT_OF_SCOPE.iter().find(|(_, list)| is_in(list));
        let kind = match (subject, kind) {
            (Some(&(subject, _)), UnsupportedKind::Protection | UnsupportedKind::Feature) => {
                UnsupportedKind::OutOfScope(subject, kind == UnsupportedKind::Protection)
            }
            _ => kind,
        };
        (self.found)(field, kind);
    }
}

fn is_listed(list: &str, parent: &str, name: &str) -> bool {
    list.split(' ').any(|entry| matches_entry(entry, parent, name))
}

fn matches_entry(entry: &str, parent: &str, name: &str) -> bool {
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
        let guide = include_str!("../../../../docs/moving-from-tyk.md");
        for KnownFields { protections, features, harmless } in [&CLASSIC, &OAS, &POLICY] {
            for entry in
                [protections, features, harmless].iter().flat_map(|list| list.split_whitespace())
            {
                assert!(guide.contains(&format!("`{entry}`")), "{entry}");
            }
        }
    }
}
