//! Targets, health checks, circuit breakers and connections to upstreams, in both formats.

use super::cursor::Cursor;
use super::upstream_credentials;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    BalancingSpec, BreakerSpec, DurationSpec, HealthCheckSpec, Location, Text, TlsStrictnessSpec,
    TlsVersionSpec, UpstreamSpec,
};

const TLS_VERSIONS: [(&str, u16); 4] = [("1.0", 769), ("1.1", 770), ("1.2", 771), ("1.3", 772)];

pub fn classic(root: &Cursor<'_>) -> UpstreamSpec {
    let proxy = root.get("proxy");
    let transport = transport_block(proxy.get("transport"));
    let field = |name: &str| Some(transport.as_ref()?.get(name));
    let skips_unhealthy = switch(proxy.get("check_host_against_uptime_tests")).is_some();
    let balancing = |_: &Cursor<'_>| {
        let is_on = proxy.get("enable_load_balancing");
        let location = is_on.flag().then(|| is_on.location())?;
        let targets = proxy.get("target_list").items().iter().map(|it| (it.text(), 1)).collect();
        Some(BalancingSpec { location, targets, skips_unhealthy })
    };
    let checks = |block: &Cursor<'_>| {
        // They are for service discovery and for analytics. Discovery itself is reported.
        for name in ["disabled", "config.recheck_wait", "config.expire_utime_after"] {
            block.at(name).ignore();
        }
        Some(health_checks(&block.get("check_list"), |timeout| {
            DurationSpec::Seconds(timeout.locate(timeout.number() / 1e9))
        }))
    };
    let certificates = |map: &Cursor<'_>| {
        Some(map.entries().iter().map(|(host, it)| (it.key(host), it.text())).collect())
    };
    UpstreamSpec {
        balancing: optional(proxy.get("enable_load_balancing"), "load balancing", balancing),
        health_checks: optional(root.get("uptime_tests"), "this list of health checks", checks)
            .unwrap_or_default(),
        strictness: classic_strictness(root),
        max_version: field("ssl_max_version").and_then(|it| optional(it, "it", tls_version)),
        skips_verification: field("ssl_insecure_skip_verify").and_then(switch),
        checks_common_name: field("ssl_force_common_name_check").and_then(switch),
        certificates: unless_off(root, "upstream_certificates", "upstream_certificates_disabled")
            .and_then(|map| optional(map, "this list of certificates", certificates))
            .unwrap_or_default(),
        proxy: field("proxy_url").and_then(|it| optional(it, "the proxy", |url| Some(url.text()))),
        dial_timeout: field("dial_timeout")
            .and_then(|it| optional(it, "it", |timeout| Some(timeout.duration()))),
        credentials: optional(
            root.get("upstream_auth"),
            "this block",
            upstream_credentials::classic,
        ),
    }
}

/// The Classic half of an OAS definition has these too.
pub fn classic_strictness(root: &Cursor<'_>) -> TlsStrictnessSpec {
    let proxy = root.get("proxy");
    let transport = proxy.value.is_object().then(|| proxy.get("transport"));
    let transport = transport.and_then(transport_block);
    let field = |name: &str| if_set(transport.as_ref()?.get(name));
    let pins = unless_off(root, "pinned_public_keys", "certificate_pinning_disabled");
    let pins = pins.map(|map| map.entries()).unwrap_or_default();
    TlsStrictnessSpec {
        min_version: field("ssl_min_version").as_ref().and_then(tls_version),
        ciphers: field("ssl_ciphers").map(|list| list.texts()),
        pins: pins.iter().map(|(host, keys)| (keys.key(host), vec![keys.text()])).collect(),
    }
}

pub fn oas(upstream: &Cursor<'_>) -> UpstreamSpec {
    let transport = transport_block(upstream.get("tlsTransport"));
    let field = |name: &str| if_set(transport.as_ref()?.get(name));
    let checks = |block: &Cursor<'_>| {
        let block = block.clone().enabled()?;
        for name in ["hostDownRetestPeriod", "logRetentionPeriod"] {
            block.get(name).ignore();
        }
        Some(health_checks(&block.get("tests"), |timeout| timeout.duration()))
    };
    let certificates = |block: &Cursor<'_>| {
        let entries = block.clone().enabled()?.get("domainToCertificateMapping").items();
        let entry = |it: &Cursor<'_>| {
            (it.get("domain").required_text(), it.get("certificate").required_text())
        };
        Some(entries.iter().map(entry).collect())
    };
    let proxy = |block: &Cursor<'_>| Some(block.clone().enabled()?.get("url").required_text());
    UpstreamSpec {
        balancing: optional(upstream.get("loadBalancing"), "load balancing", oas_balancing),
        health_checks: optional(upstream.get("uptimeTests"), "this list of health checks", checks)
            .unwrap_or_default(),
        strictness: TlsStrictnessSpec {
            min_version: field("minVersion").as_ref().and_then(tls_version),
            ciphers: field("ciphers").map(|list| list.texts()),
            pins: if_set(upstream.get("certificatePinning")).map(oas_pins).unwrap_or_default(),
        },
        max_version: field("maxVersion").and_then(|it| optional(it, "it", tls_version)),
        skips_verification: field("insecureSkipVerify").and_then(switch),
        checks_common_name: field("forceCommonNameCheck").and_then(switch),
        certificates: optional(
            upstream.get("mutualTLS"),
            "this list of certificates",
            certificates,
        )
        .unwrap_or_default(),
        proxy: optional(upstream.get("proxy"), "the proxy", proxy),
        dial_timeout: None,
        credentials: optional(
            upstream.get("authentication"),
            "this block",
            upstream_credentials::oas,
        ),
    }
}

pub fn classic_breaker(rule: &Cursor<'_>) -> BreakerSpec {
    let threshold = rule.get("threshold_percent");
    BreakerSpec {
        threshold: threshold.locate(threshold.number()),
        samples: rule.get("samples").number(),
        cool_down: rule.get("return_to_service_after").duration(),
        half_opens: !rule.get("disable_half_open_state").flag(),
    }
}

pub fn oas_breaker(block: Cursor<'_>) -> Option<BreakerSpec> {
    optional(block, "this circuit breaker", |block| {
        let block = block.clone().enabled()?;
        let threshold = block.get("threshold");
        Some(BreakerSpec {
            threshold: threshold.locate(threshold.number()),
            samples: block.get("sampleSize").number(),
            cool_down: block.get("coolDownPeriod").duration(),
            half_opens: block.get("halfOpenStateEnabled").flag(),
        })
    })
}

/// Reads a field that is set. A fault in it gives a warning that `feature` is ignored.
pub fn optional<'a, T>(
    field: Cursor<'a>,
    feature: &str,
    read: impl FnOnce(&Cursor<'a>) -> Option<T>,
) -> Option<T> {
    if_set(field)?.optional(feature, read)?
}

/// Exports spell out every field that is off, and not always with the right type.
pub fn if_set(field: Cursor<'_>) -> Option<Cursor<'_>> {
    if is_set(field.value) {
        return Some(field);
    }
    field.ignore();
    None
}

/// One of another type is left unread, so that a protection within it still stops the load.
fn transport_block(field: Cursor<'_>) -> Option<Cursor<'_>> {
    let block = if_set(field)?;
    if !block.value.is_object() {
        block.warn_ignored("expected an object; until then, it is ignored");
        return None;
    }
    Some(block)
}

fn switch(field: Cursor<'_>) -> Option<Location> {
    optional(field, "it", |field| field.flag().then(|| field.location()))
}

fn unless_off<'a>(root: &Cursor<'a>, name: &str, off_switch: &str) -> Option<Cursor<'a>> {
    let field = root.get(name);
    if is_set(root.get(off_switch).value) {
        field.ignore();
        return None;
    }
    if_set(field)
}

fn oas_balancing(block: &Cursor<'_>) -> Option<BalancingSpec> {
    let block = block.clone().enabled()?;
    let target = |entry: &Cursor<'_>| {
        let weight = entry.get("weight");
        if weight.is_absent() || weight.number() < 0.0 || weight.number().fract() != 0.0 {
            weight.fail("expected a whole number, zero or more");
        }
        (entry.get("url").required_text(), weight.number() as u32)
    };
    Some(BalancingSpec {
        location: block.location(),
        targets: block.get("targets").items().iter().map(target).collect(),
        skips_unhealthy: block.get("skipUnavailableHosts").flag(),
    })
}

fn oas_pins(block: Cursor<'_>) -> Vec<(Text, Vec<Text>)> {
    let block = block.strict();
    if block.get("enabled").is_absent() {
        block.get("enabled").fail("it is missing; set it to true or false");
    }
    let Some(block) = block.enabled() else { return Vec::new() };
    let entry = |entry: Cursor<'_>| {
        let entry = entry.strict();
        (entry.get("domain").required_text(), entry.get("publicKeys").texts().value)
    };
    block.get("domainToPublicKeysMapping").items().into_iter().map(entry).collect()
}

fn health_checks(
    list: &Cursor<'_>,
    timeout: impl Fn(&Cursor<'_>) -> DurationSpec,
) -> Vec<HealthCheckSpec> {
    let check = |entry: &Cursor<'_>| {
        let headers = if_set(entry.get("headers")).map(|map| map.entries()).unwrap_or_default();
        let commands = entry.get("commands").items();
        let command = |it: &Cursor<'_>| (it.get("name").required_text(), it.get("message").text());
        HealthCheckSpec {
            url: entry.get("url").required_text(),
            protocol: entry.get("protocol").text(),
            timeout: timeout(&entry.get("timeout")),
            method: entry.get("method").text(),
            headers: headers.iter().map(|(name, it)| (it.key(name), it.text())).collect(),
            body: entry.get("body").text(),
            commands: commands.iter().map(command).collect(),
        }
    };
    list.items().iter().map(check).collect()
}

/// Classic writes Go's number, and OAS the version's name.
fn tls_version(field: &Cursor<'_>) -> Option<TlsVersionSpec> {
    let is_meant = |(name, number): &(&str, u16)| *field.value == *name || *field.value == *number;
    let found = TLS_VERSIONS.into_iter().find(is_meant);
    if found.is_none() {
        field.fail(r#"expected a version of TLS: "1.2" or "1.3", in Classic 771 or 772"#);
    }
    found.map(|(_, number)| field.locate(number))
}
