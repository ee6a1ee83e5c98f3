//! Upstreams. Adding one takes two steps: its metadata is read, and then only what can work is offered.

use serde_json::{Value, json};

use super::context::{ConsoleContext, Done, Outcome};
use super::form::{Field, Form, Kind, Options, options, sentence};
use super::page::{Block, Cell, Page, Table};
use super::users;
use crate::admin::ops::{OpError, OpErrorCode, Result};
use crate::model::{
    Discovery, Invalid, Origin, Preset, Upstream, UpstreamPrompt, UpstreamSettings, fields,
};
use crate::oauth::{AuthMethod, ResponseMode, ResponseType};
use crate::rp::{ClaimsFrom, Metadata};

/// One choice stands for `claims_from`, `response_type` and `response_mode`, so no pair can clash.
const FLOW: &str = "flow";
const FLOW_MEMBERS: [&str; 3] = ["claims_from", "response_type", "response_mode"];

pub(super) async fn list(console: &ConsoleContext) -> Result<Page> {
    let upstreams = console.operator.upstreams().await?;
    let rows = upstreams.iter().map(|upstream| {
        vec![
            Cell::link(upstream.name(), console.link("/upstream", &[("id", upstream.id())])),
            Cell::code(upstream.issuer.as_str()),
            console.operator.upstream_view(upstream).status.into(),
            Cell::Quiet(users::source(upstream.origin).into()),
        ]
    });
    let table = Table::new(&["Name", "Issuer", "Status", "From"], rows, "No upstreams yet.");
    Ok(Page::new(
        "Upstreams",
        "Other providers that people can sign in through, such as Google, Entra, GitHub or Keycloak.",
    )
    .button("Add an upstream", console.link("/upstreams/new", &[]))
    .section(
        "",
        warnings(console, &upstreams).into_iter().chain([table.into()]),
    ))
}

/// Of those that are in use.
pub(super) fn warnings(console: &ConsoleContext, upstreams: &[Upstream]) -> Vec<Block> {
    let warning = |upstream: &Upstream| {
        let text = console.operator.upstream_warning(upstream)?;
        Some(Block::Warning(format!("The upstream {}, {text}.", upstream.id())))
    };
    upstreams.iter().filter(|upstream| upstream.is_active()).filter_map(warning).collect()
}

pub(super) async fn new(console: &ConsoleContext) -> Result<Page> {
    if console.action() != "add" {
        return Ok(Page::new("Add an upstream", "Step 1 of 2: which provider is it?")
            .section("", [first_form().into()]));
    }
    second_step(console, &first_form().read(console)?).await
}

pub(super) async fn add(console: &ConsoleContext) -> Result<Outcome> {
    let named: UpstreamSettings = first_form().read(console)?;
    match console.action() {
        "read" => Ok(second_step(console, &named).await?.into()),
        "add" => {
            let metadata = console.operator.probe_upstream(&named, console.cx.outbound()).await?;
            let upstream = console
                .operator
                .add_upstream(read(console, settings_form("add", &named, Some(&metadata)), &named)?)
                .await?;
            Ok(console.done_at(Done::Added, "/upstream", upstream.id()))
        }
        _ => console.unknown_action(),
    }
}

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    let upstream = console.operator.upstream(console.query_value("id")).await?;
    let view = console.operator.upstream_view(&upstream);
    let (health, metadata) =
        match console.operator.check_upstream(upstream.id(), console.cx.outbound(), false).await {
            Ok((_, metadata)) => {
                let verdict = if upstream.settings.is_github() {
                    "It answers, and did not refuse our client id and secret."
                } else {
                    "Its metadata and keys are usable."
                };
                let warning = console.operator.upstream_warning(&upstream);
                let warning = warning.map(|text| Block::Warning(sentence(&text)));
                ([Block::text(verdict)].into_iter().chain(warning).collect(), Some(metadata))
            }
            Err(OpError { code: OpErrorCode::Conflict, message, .. }) => {
                (vec![Block::Warning(format!("{message}."))], None)
            }
            Err(error) => return Err(error),
        };
    let mut facts = vec![
        ("Issuer", Cell::code(&view.issuer)),
        ("Our redirect URI", Cell::code(&view.callback)),
        ("idp_hint", Cell::code(&view.id)),
    ];
    if let Some(certificate) = &view.certificate {
        facts.push(("Our certificate", Cell::code(&certificate.thumbprint)));
        facts.push(("It expires", Cell::time(&certificate.expires_at)));
    }
    let settings: Vec<Block> = match upstream.origin {
        Origin::Added => vec![settings_form("save", &upstream.settings, metadata.as_ref()).into()],
        _ => vec![
            Block::text("These belong to the configuration file."),
            Block::Code(format!("{:#}", record(&upstream.settings))),
        ],
    };
    Ok(Page::new(upstream.name(), "")
        .status(view.status)
        .section("", [Block::Facts(facts)].into_iter().chain(health))
        .section("Settings", settings)
        .section("Access", access_forms(&upstream)))
}

pub(super) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let operator = &console.operator;
    let id = console.query_value("id");
    let methods = operator.sign_in_methods().await?;
    if matches!(console.action(), "disable" | "delete") {
        console.confirm(methods.lockout_without_upstream(id))?;
    }
    match console.action() {
        "save" => {
            let edit = |stored: &Upstream| {
                let settings =
                    read(console, settings_form("save", &stored.settings, None), &stored.settings)?;
                console.confirm(methods.lockout_with_upstream(&settings))?;
                Ok(settings)
            };
            operator.edit_upstream(id, edit).await?;
        }
        "read-again" => drop(operator.check_upstream(id, console.cx.outbound(), true).await?),
        "disable" | "enable" => {
            drop(operator.set_upstream_disabled(id, console.action() == "disable").await?)
        }
        "delete" => {
            operator.delete_upstream(id).await?;
            return Ok(console.done_at(Done::Removed, "/upstreams", ""));
        }
        _ => return console.unknown_action(),
    }
    Ok(console.done(Done::Saved))
}

async fn second_step(console: &ConsoleContext, named: &UpstreamSettings) -> Result<Page> {
    let metadata = console.operator.probe_upstream(named, console.cx.outbound()).await?;
    let callback = console.operator.provider.issuer.url(&named.callback_path());
    let mut facts =
        vec![("Its issuer", Cell::code(&metadata.issuer)), ("Redirect URI", Cell::code(callback))];
    if named.is_github() {
        facts.extend(metadata.userinfo_endpoint.iter().map(|url| ("Its API", Cell::code(url))));
    }
    Ok(Page::new(
        "Add an upstream",
        "Step 2 of 2: register this redirect URI there, and enter what you get back.",
    )
    .section("", [Block::Facts(facts)])
    .section("Settings", [settings_form("add", named, Some(&metadata)).into()]))
}

fn access_forms(upstream: &Upstream) -> Vec<Block> {
    let mut forms = Vec::new();
    if upstream.stored_metadata.is_some() {
        forms.push(Form::new("read-again", "Read its metadata again", []));
    }
    if upstream.is_active() {
        forms.push(Form::dangerous(
            "disable",
            "Disable",
            "The sign-ins and tokens that came through it are refused until you enable it.",
        ));
    } else if upstream.origin != Origin::Removed {
        forms.push(Form::new("enable", "Enable", []));
    }
    if upstream.origin != Origin::Declared {
        forms.push(Form::dangerous(
            "delete",
            "Delete",
            "Its users stay, and are found again if you add it again.",
        ));
    }
    forms.into_iter().map(Block::from).collect()
}

fn first_form() -> Form {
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
fn settings_form(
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
        Field::restriction(
            "allowed_domains",
            "Only these email domains",
            "anyone whom the upstream signs in",
        ),
    ]);
    fields.extend(if settings.is_github() {
        github_fields()
    } else {
        openid_fields(settings, metadata.unwrap_or(&Metadata::default()), secret_hint)
    });
    let mut record = record(settings);
    if let Value::Object(members) = &mut record {
        members.retain(|name, _| !FLOW_MEMBERS.contains(&name.as_str()));
    }
    match action {
        "add" => Form::new(action, "Add upstream", fields).filled(&record),
        _ => Form::new(action, "Save", fields).editing(&record),
    }
}

fn github_fields() -> Vec<Field> {
    let lines = |name, label, hint| Field::new(Kind::Lines, name, label, hint);
    vec![
        lines(
            "allowed_organizations",
            "Only members of these organisations",
            "One a line, such as acme for github.com/acme. Empty means anyone with an account there.",
        ),
        lines(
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
    let mut fields = vec![Field::restriction("allowed_groups", "Only these groups", "anyone")];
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
fn read(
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
fn record(settings: &UpstreamSettings) -> Value {
    let mut record = json!(settings);
    fields::drop_defaults(&mut record, &json!(UpstreamSettings::default()));
    record
}
