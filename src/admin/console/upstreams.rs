//! Upstreams. Adding one takes two steps: its metadata is read, and then only what can work is offered.

use super::context::{ConsoleContext, Done, Outcome};
use super::form::{Form, sentence};
use super::page::{Block, Cell, Page, Table};
use super::upstream_forms::{first_form, read, record, settings_form};
use super::{upstream_rules, users};
use crate::admin::ops::{OpError, OpErrorCode, Result};
use crate::model::{Origin, Upstream, UpstreamSettings};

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
    let mut page = Page::new(upstream.name(), "")
        .status(view.status)
        .section("", [Block::Facts(facts)].into_iter().chain(health))
        .section("Settings", settings);
    if upstream.origin == Origin::Added {
        page = page.section("Groups and roles", [upstream_rules::form(&upstream.settings).into()]);
    }
    Ok(page.section("Access", access_forms(&upstream)))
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
        "rules" => {
            let edit = |stored: &Upstream| upstream_rules::read(console, &stored.settings);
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
    let callback = console
        .operator
        .provider
        .issuer
        .url(&named.callback_path(&console.operator.provider.settings));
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
