//! Builds how an API connects to its upstreams: TLS, a proxy and the dial timeout.

use std::sync::Arc;

use rustls::sign::CertifiedKey;

use super::compiler::Compiler;
use super::upstream::UpstreamCompiler;
use crate::gateway::definition::certificates::NamedCertificate;
use crate::gateway::definition::spec::{
    Location, Text, TextList, TlsStrictnessSpec, TlsVersionSpec, UpstreamSpec,
};
use crate::gateway::request::{Capability, Requirement};
use crate::gateway::upstream::{ByHost, Origins, Setting, Target, Transport};
use crate::net::{KeyPin, PemBundle, Proxies, TlsOptions};

const TLS_1_2: u16 = 771;
const TLS_1_3: u16 = 772;

const STRICTER_TLS: Requirement = Requirement {
    feature: "pinned keys, ciphers or a minimum version of TLS",
    needs: &[Capability::Upstream],
    is_protection: true,
};

/// `None` for an API that connects as the gateway does, and so may share its connections.
pub fn transport(
    api: &UpstreamCompiler<'_>,
    spec: &UpstreamSpec,
    targets: &[&Target],
) -> Option<Transport> {
    let cx = api.cx;
    let strict_fields = spec.strictness.beyond(&TlsStrictnessSpec::default());
    for location in &strict_fields {
        cx.require(Some(api.api_id), location, &STRICTER_TLS);
    }
    let certificates = spec.certificates.iter().filter_map(|(host, name)| {
        api.optional(Setting::Certificate, || {
            api.require(&name.location, "client certificates for the upstream")?;
            Some((host_pattern(cx, host)?, client_certificate(cx, name)?))
        })
    });
    let certificates = ByHost(certificates.collect());
    let pins = spec.strictness.pins.iter();
    let pins =
        pins.filter_map(|(host, keys)| Some((host_pattern(cx, host)?, pins_of(cx, host, keys))));
    let pins = ByHost(pins.collect());
    let proxy = spec.proxy.as_ref().and_then(|url| {
        api.optional(Setting::Proxy, || {
            api.require(&url.location, "the proxy")?;
            cx.check(&url.location, Proxies::for_every_host(&cx.text(url)?)).map(Arc::new)
        })
    });
    let dial_timeout = spec.dial_timeout.as_ref().and_then(|timeout| {
        api.require(timeout.location(), "the dial timeout")?;
        cx.optional("it", || cx.duration(timeout))
    });
    let tls = tls_options(api, spec);
    let is_usual = strict_fields.is_empty()
        && certificates.0.is_empty()
        && proxy.is_none()
        && dial_timeout.is_none()
        && !(tls.refuses_tls13 || tls.skips_verification || tls.checks_common_name);
    if is_usual {
        return None;
    }
    let own_origins = Origins::of(targets);
    let transport = Transport {
        tls,
        certificates,
        pins,
        proxy,
        dial_timeout,
        own_origins,
        ..Default::default()
    };
    if let Some((host, _)) = spec.strictness.pins.first() {
        warn_of_unpinned(cx, &host.location, &transport, targets);
    }
    Some(transport)
}

fn tls_options(api: &UpstreamCompiler<'_>, spec: &UpstreamSpec) -> TlsOptions {
    let cx = api.cx;
    let TlsStrictnessSpec { min_version, ciphers, .. } = &spec.strictness;
    let is_on = |switch: Option<&Location>, feature| {
        switch.is_some_and(|location| api.require(location, feature).is_some())
    };
    let options = TlsOptions {
        refuses_tls12: min_version.as_ref().is_some_and(|version| version.value >= TLS_1_3),
        refuses_tls13: spec.max_version.as_ref().is_some_and(|max| refuses_tls13(api, max)),
        ciphers: ciphers.as_ref().map(|list| cipher_suites(cx, list)),
        skips_verification: is_on(spec.skips_verification.as_ref(), "this switch"),
        checks_common_name: is_on(spec.checks_common_name.as_ref(), "the common name check"),
        ..TlsOptions::default()
    };
    if let Some(location) = spec.skips_verification.as_ref().filter(|_| options.skips_verification)
    {
        cx.warn(
            location,
            "it is unsafe: anyone on the way can pose as the upstream; list the upstream's \
             certificate in outbound.ca_file or pin its key, and switch this off",
        );
    }
    if let Some(max) = spec.max_version.as_ref().filter(|_| !options.is_usable()) {
        let message =
            "with the minimum version and the ciphers, no version of TLS is left; raise it";
        cx.fail(&max.location, message);
    }
    options
}

fn refuses_tls13(api: &UpstreamCompiler<'_>, max: &TlsVersionSpec) -> bool {
    if max.value < TLS_1_2 {
        let message = "Postern speaks only TLS 1.2 and 1.3, so it has no effect; raise it";
        api.cx.warn_ignored(&max.location, message);
    }
    max.value == TLS_1_2 && api.require(&max.location, "the maximum version of TLS").is_some()
}

/// Leaving one out makes the list stricter.
fn cipher_suites(cx: &Compiler<'_>, list: &TextList) -> Vec<rustls::CipherSuite> {
    let suite = |field: &Text| {
        let suite = TlsOptions::cipher_named(&cx.text(field)?);
        if suite.is_none() {
            cx.warn_ignored(
                &field.location,
                "Postern has only ECDHE with AES-GCM or ChaCha20, so this cipher is not offered",
            );
        }
        suite
    };
    list.value.iter().filter_map(suite).collect()
}

/// One that could match no host would leave its host without its pins.
fn host_pattern(cx: &Compiler<'_>, field: &Text) -> Option<String> {
    let pattern = cx.text(field)?.trim().to_owned();
    let name = pattern.strip_prefix("*.").unwrap_or(&pattern);
    let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte);
    if pattern != "*" && (name.is_empty() || !name.bytes().all(is_in_name)) {
        let message =
            r#"expected a host such as "api.example", "*.example" or "*", without a scheme"#;
        cx.fail(&field.location, message);
    }
    Some(pattern)
}

fn client_certificate(cx: &Compiler<'_>, field: &Text) -> Option<Arc<CertifiedKey>> {
    let found = cx.check(&field.location, cx.env.certificates.find(&cx.text(field)?))?;
    cx.check(&field.location, found.bundle().and_then(PemBundle::certified_key)).map(Arc::new)
}

fn pins_of(cx: &Compiler<'_>, host: &Text, keys: &[Text]) -> Vec<KeyPin> {
    if keys.is_empty() || keys.iter().any(Text::is_missing) {
        cx.fail(&host.location, "a key is missing; give one, or remove this host");
    }
    let mut pins = Vec::new();
    for field in keys {
        for name in cx.text(field).iter().flat_map(|text| text.split(',')) {
            let found = match cx.check(&field.location, cx.env.certificates.find(name.trim())) {
                Some(NamedCertificate::Pem(bundle)) => KeyPin::all_in(&bundle),
                // Tyk's id of a public key ends in the very digest that is compared.
                Some(NamedCertificate::Fingerprint(hex)) => Vec::from_iter(KeyPin::from_hex(&hex)),
                None => continue,
            };
            if found.is_empty() {
                cx.fail(&field.location, "it holds neither a public key nor a certificate");
            }
            pins.extend(found);
        }
    }
    pins
}

fn warn_of_unpinned(cx: &Compiler<'_>, at: &Location, transport: &Transport, targets: &[&Target]) {
    let mut all = targets.iter().flat_map(|target| target.members());
    if all.any(|target| !transport.is_pinned(target)) {
        cx.warn(at, "one of the API's targets is not https, or matches none of these hosts");
    }
}
