//! Builds an API's [`AccessRules`], and what it asks of the TLS handshake.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustls::sign::CertifiedKey;

use super::compiler::Compiler;
use super::cors::cors;
use crate::gateway::definition::certificates::NamedCertificate;
use crate::gateway::definition::spec::{
    AccessSpec, CallersSpec, ClientCertificatesSpec, Location, Text, TextList,
};
use crate::gateway::middleware::{AccessRules, AddressLists, ClientCertificates};
use crate::gateway::pipeline::tls_hosts::TlsSettings;
use crate::gateway::request::{Capability, Requirement};
use crate::net::{Network, TrustedClients};
use crate::web::tls::is_valid_for;

const SERVER_CERTIFICATES: Requirement = Requirement {
    feature: "this certificate",
    needs: &[Capability::TlsConnection],
    is_protection: false,
};

pub fn access(cx: &Compiler<'_>, spec: &AccessSpec, api_id: &str) -> AccessRules {
    let callers = &spec.callers;
    let allowed = callers.allowed_addresses.as_ref().map(|list| networks(cx, list));
    let blocked = callers.blocked_addresses.as_ref().map(|list| networks(cx, list));
    let blocked = blocked.unwrap_or_default();
    let has_lists = allowed.is_some() || !blocked.is_empty();
    AccessRules {
        cors: cors(cx, &spec.cors, api_id),
        passes_preflights: spec.cors.passes_preflights,
        addresses: has_lists.then_some(AddressLists { allowed, blocked }),
        certificates: callers.certificates.as_ref().map(|it| client_certificates(cx, it, api_id)),
    }
}

pub fn tls(
    cx: &Compiler<'_>,
    spec: &AccessSpec,
    api_id: &str,
    domain: Option<&str>,
) -> TlsSettings {
    let mut certificates = Vec::new();
    for name in spec.server_certificates.iter().filter(|name| !name.is_missing()) {
        if cx.require(Some(api_id), &name.location, &SERVER_CERTIFICATES) {
            let key = cx.optional("this certificate", || server_certificate(cx, name, domain));
            certificates.extend(key.map(Arc::new));
        }
    }
    TlsSettings { asks_for_certificate: spec.callers.certificates.is_some(), certificates }
}

/// The fields by which the Classic half of a pair keeps out someone whom its OAS document lets in.
pub fn stricter_in_half<'a>(half: &'a CallersSpec, document: &CallersSpec) -> Vec<&'a Location> {
    let entries = |list: &TextList| BTreeSet::from_iter(list.values(Text::written));
    let allows_more = |own: &TextList, other: Option<&TextList>| {
        other.is_none_or(|other| !entries(other).is_subset(&entries(own)))
    };
    let mut fields = Vec::new();
    if let Some(own) = &half.allowed_addresses
        && allows_more(own, document.allowed_addresses.as_ref())
    {
        fields.push(&own.location);
    }
    if let Some(own) = &half.blocked_addresses
        && (document.blocked_addresses.as_ref())
            .is_none_or(|other| !entries(own).is_subset(&entries(other)))
    {
        fields.push(&own.location);
    }
    if let Some(own) = &half.certificates
        && allows_more(&own.allowed, document.certificates.as_ref().map(|other| &other.allowed))
    {
        fields.push(&own.switch);
    }
    fields
}

/// A blank entry, which Tyk's dashboard can leave behind, matches no address.
fn networks(cx: &Compiler<'_>, list: &TextList) -> Vec<Network> {
    const MALFORMED: &str = r#"expected an address or a range, such as "10.0.0.7" or "10.0.0.0/8""#;
    let network = |entry: &Text| {
        cx.check(&entry.location, Network::try_from(cx.text(entry)?).map_err(|_| MALFORMED))
    };
    list.value.iter().filter_map(network).collect()
}

fn client_certificates(
    cx: &Compiler<'_>,
    spec: &ClientCertificatesSpec,
    api_id: &str,
) -> ClientCertificates {
    cx.require(Some(api_id), &spec.switch, &ClientCertificates::REQUIREMENT);
    let mut trusted = TrustedClients::default();
    let mut add = |name: &str| -> Result<(), String> {
        match cx.env.certificates.find(name)? {
            NamedCertificate::Pem(bundle) => trusted.add(&bundle)?,
            NamedCertificate::Fingerprint(fingerprint) => trusted.add_fingerprint(fingerprint),
        }
        Ok(())
    };
    for entry in &spec.allowed.value {
        if let Some(name) = cx.text(entry) {
            cx.check(&entry.location, add(&name));
        }
    }
    for (at, name) in cx.env.settings.security.certificates.apis.iter().enumerate() {
        if let Err(why) = add(name) {
            cx.fail(&spec.switch, format!("gateway.security.certificates.apis[{at}]: {why}"));
        }
    }
    if trusted.is_empty() {
        cx.warn(&spec.allowed.location, "it names no certificate, so every caller is refused");
    }
    ClientCertificates(trusted)
}

fn server_certificate(
    cx: &Compiler<'_>,
    name: &Text,
    domain: Option<&str>,
) -> Option<CertifiedKey> {
    let found = cx.check(&name.location, cx.env.certificates.find(&cx.text(name)?))?;
    let key = cx.check(&name.location, found.bundle().and_then(|it| it.certified_key()))?;
    if let Some(domain) = domain
        && !is_valid_for(&key, domain)
    {
        cx.fail(&name.location, format!("it is not valid for {domain}; give one that is"));
    }
    Some(key)
}
