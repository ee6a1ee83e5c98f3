//! The forms of an upstream, which offer only what its protocol and its metadata allow.

use serde_json::{Value, json};

use super::context::ConsoleContext;
use super::form::{Field, Form, Kind, Options, options, sentence};
use super::upstream_rules;
use crate::admin::ops::Result;
use crate::model::{Discovery, Invalid, Preset, UpstreamPrompt, UpstreamSettings, fields};
use crate::oauth::{AuthMethod, ResponseMode, ResponseType};
use crate::rp::{ClaimsFrom, Metadata};

/// One choice stands for `claims_from`, `response_type` and `response_mode`, so no pair can clash.
const FLOW: &str = "flow";
const FLOW_MEMBERS: [&str; 3] = ["claims_from", "response_type", "response_mode"];

pub(super) fn first_form() -> Form {
    let presets = Preset::ALL.iter().map(|preset| (preset.to_string(), preset.name().to_owned()));
    let kinds = [(String::new(), "Another OpenID provider".to_owned())]
        .into_iter()
        .chain(presets)
        .collect();
    Form::new(
        "read",
        "Read its metadata",
        [
            Field::new(Kind::One(kinds), "preset", "Service", ""),
            Field::text(
                "issuer",
                "Issuer",
                "Such as https://sso.example.com/realms/staff. Google and github.com need none.",
            ),
            Field::text("id", "A short id", "Such as corp. It becomes part of the redirect URI.")
                .required(),
        ],
    )
}

/// Without `metadata`, every choice that the settings themselves allow is offered.
pub(super) fn settings_form(
    action: &'static str,
    settings: &UpstreamSettings,
    metadata: Option<&Metadata>,
) -> Form {
    let secret_hint = if action == "add" { "" } else { "Leave it empty to keep the present one." };
    let mut fields = Vec::from(["id", "preset", "issuer"].map(Field::hidden));
    fields.extend([
        Field::text("client_id", "Client id", "").required(),
        Field::new(Kind::Secret, "client_secret", "Client secret", secret_hint),
        Field::text("name", "Name on its button", ""),
        Field::heading("Who may sign in"),
        restriction(
            "allowed_domains",
            "Only these email domains",
            "One a line. Empty means anyone whom the upstream signs in.",
        ),
    ]);
    fields.extend(if settings.is_github() {
        github_fields()
    } else {
        openid_fields(settings, metadata.unwrap_or(&Metadata::default()), secret_hint)
    });
    fields.extend(upstream_rules::MEMBERS.map(Field::elsewhere));
    let mut record = record(settings);
    if let Value::Object(members) = &mut record {
        members.retain(|name, _| !FLOW_MEMBERS.contains(&name.as_str()));
    }
    match action {
        "add" => Form::new(action, "Add upstream", fields).filled(&record),
        _ => Form::new(action, "Save", fields).editing(&record),
    }
}

/// The hint of `Field::restriction` offers a list that nobody is on: an upstream refuses that.
fn restriction(name: &str, label: &str, hint: &str) -> Field {
    Field::new(Kind::Restriction, name, label, hint)
}

fn github_fields() -> Vec<Field> {
    vec![
        restriction(
            "allowed_organizations",
            "Only members of these organisations",
            "One a line, such as acme for github.com/acme. Empty means anyone with an account there.",
        ),
        restriction(
            "allowed_groups",
            "Only these teams",
            "One a line, such as acme:platform. Empty means all members.",
        ),
        Field::new(Kind::Rest, "", "Other settings", r#"As JSON, such as {"hidden": true}."#),
    ]
}

fn openid_fields(
    settings: &UpstreamSettings,
    metadata: &Metadata,
    secret_hint: &str,
) -> Vec<Field> {
    let methods = AuthMethod::ALL.iter().filter(|method| metadata.takes_auth_method(**method));
    let default_method =
        if metadata.takes_auth_method(AuthMethod::ClientSecretBasic) { "The default" } else { "" };
    let key_hint = format!("For private_key_jwt, as PEM or a JWK. {secret_hint}");
    let mut fields =
        vec![restriction("allowed_groups", "Only these groups", "One a line. Empty means anyone.")];
    fields.extend(settings.is_per_tenant().then(|| {
        Field::new(
            Kind::Lines,
            "allowed_tenants",
            "Only these tenants",
            "One tenant id a line, or * for all.",
        )
        .required()
    }));
    fields.extend([
        Field::heading("Protocol"),
        Field::new(Kind::One(flows(settings, metadata)), FLOW, "Flow", "Only those are listed that its metadata allows.").or(flow_name(settings)),
        Field::new(Kind::One(options(default_method, methods)), "token_endpoint_auth_method", "Authentication", ""),
        Field::new(Kind::Secret, "private_key", "Private key", key_hint.trim_end()),
        Field::new(Kind::Multiline, "certificate", "Certificate", "That of the private key, as PEM. Entra needs it."),
        Field::text("scope", "Scopes", "Empty means profile and email. {inbound_request_scope} stands for what our client asked for."),
        Field::new(Kind::One(options("Only when a fresh login is needed", UpstreamPrompt::ALL)), "prompt", "Prompt", ""),
        Field::new(Kind::One(options("", Discovery::ALL)), "discovery", "Metadata", "live follows it, once stores it, and manual takes it from the settings below.").or(settings.discovery()),
        Field::new(Kind::Rest, "", "Other settings", r#"As JSON, such as {"scopes_claim": "roles"}."#),
    ]);
    fields
}

fn flows(settings: &UpstreamSettings, metadata: &Metadata) -> Options {
    let mut flows = Options::new();
    for source in
        [ClaimsFrom::TokenEndpoint, ClaimsFrom::UserInfo, ClaimsFrom::AuthorizationEndpoint]
    {
        for kind in ResponseType::all().filter(|&kind| source.works_with(kind)) {
            for &mode in ResponseMode::ALL
                .iter()
                .filter(|&&mode| mode != ResponseMode::Query || !kind.gives_a_token())
            {
                let candidate = UpstreamSettings {
                    claims_from: Some(source),
                    response_type: Some(kind),
                    response_mode: Some(mode),
                    ..settings.clone()
                };
                if metadata.issuer.is_empty()
                    || (candidate.check_against(metadata).is_ok()
                        && metadata.takes_response_mode(mode))
                {
                    flows.push((
                        flow_name(&candidate),
                        format!(
                            "{kind} by {mode}, claims from {}",
                            source.as_str().replace('_', " ")
                        ),
                    ));
                }
            }
        }
    }
    flows
}

fn flow_name(settings: &UpstreamSettings) -> String {
    format!("{},{},{}", settings.claims_from(), settings.response_type(), settings.response_mode())
}

/// `before` is what the form was made from.
pub(super) fn read(
    console: &ConsoleContext,
    form: Form,
    before: &UpstreamSettings,
) -> Result<UpstreamSettings> {
    let mut members: serde_json::Map<String, Value> = form.read(console)?;
    let parts: Vec<Value> = match members.shift_remove(FLOW) {
        Some(Value::String(flow)) => flow.split(',').map(Value::from).collect(),
        _ => vec![
            json!(before.claims_from),
            json!(before.response_type),
            json!(before.response_mode),
        ],
    };
    members.extend(FLOW_MEMBERS.map(String::from).into_iter().zip(parts));
    let to_flow = |invalid: Invalid| match invalid.field.as_str() {
        name if FLOW_MEMBERS.contains(&name) => Invalid::new(FLOW, sentence(&invalid.problem)),
        _ => invalid,
    };
    Ok(fields::deserialize(members.into(), "", &[]).map_err(to_flow)?)
}

/// What differs from the defaults. Secrets are never written out.
pub(super) fn record(settings: &UpstreamSettings) -> Value {
    let mut record = json!(settings);
    fields::drop_defaults(&mut record, &json!(UpstreamSettings::default()));
    record
}
