//! CORS, address lists and certificates, in both formats.

use super::cursor::Cursor;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    AccessSpec, CallersSpec, ClientCertificatesSpec, CorsRulesSpec, CorsSpec, Text, TextList,
};

/// What a format calls the fields of its CORS block.
struct CorsFields {
    switch: &'static str,
    passthrough: &'static str,
    origins: &'static str,
    methods: &'static str,
    headers: &'static str,
    exposed: &'static str,
    credentials: &'static str,
    max_age: &'static str,
}

const CLASSIC_CORS: CorsFields = CorsFields {
    switch: "enable",
    passthrough: "options_passthrough",
    origins: "allowed_origins",
    methods: "allowed_methods",
    headers: "allowed_headers",
    exposed: "exposed_headers",
    credentials: "allow_credentials",
    max_age: "max_age",
};

const OAS_CORS: CorsFields = CorsFields {
    switch: "enabled",
    passthrough: "optionsPassthrough",
    origins: "allowedOrigins",
    methods: "allowedMethods",
    headers: "allowedHeaders",
    exposed: "exposedHeaders",
    credentials: "allowCredentials",
    max_age: "maxAge",
};

pub fn classic(root: &Cursor<'_>) -> AccessSpec {
    let certificates = root.get("certificates");
    let has_domain = root.peek("domain_disabled").value != true;
    certificates.ignore();
    AccessSpec {
        cors: cors(&root.get("CORS"), &CLASSIC_CORS),
        callers: classic_callers(root),
        server_certificates: if has_domain {
            server_certificates(&certificates)
        } else {
            Vec::new()
        },
    }
}

/// A list is in force unless the newer switch turns it off, and always if its older one is on.
pub fn classic_callers(root: &Cursor<'_>) -> CallersSpec {
    let off_switch = root.get("ip_access_control_disabled");
    let list = |name, older_switch| {
        let list = root.get(name);
        if !is_set(root.get(older_switch).value) && off_switch.value == true {
            list.ignore();
            return None;
        }
        addresses(&list).filter(|_| root.get(older_switch).flag() || !off_switch.flag())
    };
    let blocks_someone = is_set(root.peek("blacklisted_ips").value);
    let switch = root.get("use_mutual_tls_auth");
    CallersSpec {
        allowed_addresses: list("allowed_ips", "enable_ip_whitelisting"),
        blocked_addresses: list("blacklisted_ips", "enable_ip_blacklisting")
            .filter(|_| blocks_someone),
        certificates: (is_set(switch.value) && switch.flag()).then(|| ClientCertificatesSpec {
            switch: switch.location(),
            allowed: root.get("client_certificates").texts(),
        }),
    }
}

pub fn oas(server: &Cursor<'_>, global: &Cursor<'_>) -> AccessSpec {
    let lists = protection(server.get("ipAccessControl"));
    let list = |name| addresses(&lists.as_ref()?.get(name));
    let certificates = protection(server.get("clientCertificates")).map(|block| {
        ClientCertificatesSpec { switch: block.location(), allowed: block.get("allowlist").texts() }
    });
    let domain = server.peek("customDomain");
    let has_domain = domain.peek("enabled").value == true;
    AccessSpec {
        cors: cors(&global.get("cors"), &OAS_CORS),
        callers: CallersSpec {
            allowed_addresses: list("allow"),
            blocked_addresses: list("block"),
            certificates,
        },
        server_certificates: if has_domain {
            server_certificates(&domain.get("certificates"))
        } else {
            Vec::new()
        },
    }
}

/// An OAS block that keeps someone out, if it is on. Only `enabled: false` switches it off.
fn protection(block: Cursor<'_>) -> Option<Cursor<'_>> {
    if !is_set(block.value) {
        block.ignore();
        return None;
    }
    let switch = block.get("enabled");
    if switch.is_absent() {
        switch.fail("it is missing, so Tyk would let everyone in; set it to true or false");
    }
    switch.flag();
    Some(block.strict())
}

/// `None` for an empty list, which restricts nobody.
fn addresses(list: &Cursor<'_>) -> Option<TextList> {
    if !list.value.is_array() && !is_set(list.value) {
        list.ignore();
        return None;
    }
    Some(list.texts()).filter(|list| !list.value.is_empty())
}

fn server_certificates(list: &Cursor<'_>) -> Vec<Text> {
    list.optional("this list", |list| list.texts().value).unwrap_or_default()
}

fn cors(block: &Cursor<'_>, names: &CorsFields) -> CorsSpec {
    let is_asked_for = is_set(block.value) || is_set(block.peek(names.passthrough).value);
    if !is_asked_for {
        block.ignore();
        return CorsSpec::default();
    }
    let spec = block.optional("CORS", |block| {
        let passes_preflights = block.get(names.passthrough).flag();
        let switch = block.get(names.switch);
        if switch.is_absent() && !passes_preflights {
            switch.warn_ignored("it is missing, so CORS is off; set it to true or false");
        }
        let rules = switch.flag().then(|| cors_rules(block, names));
        if rules.is_none() {
            block.ignore();
        }
        CorsSpec { is_set: true, passes_preflights, rules }
    });
    spec.unwrap_or(CorsSpec { is_set: true, ..CorsSpec::default() })
}

fn cors_rules(block: &Cursor<'_>, names: &CorsFields) -> CorsRulesSpec {
    CorsRulesSpec {
        location: block.location(),
        origins: block.get(names.origins).texts(),
        methods: block.get(names.methods).texts(),
        headers: block.get(names.headers).texts(),
        exposed: block.get(names.exposed).texts(),
        allows_credentials: block.get(names.credentials).located_flag(),
        max_age: block.get(names.max_age).number(),
        logs: block.get("debug").flag(),
    }
}
