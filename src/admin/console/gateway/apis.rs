//! The gateway's APIs.

use super::changes::Changes;
use super::{
    api_form, api_link, file_cell, file_notices, no_gateway, operator, status, title, with_history,
};
use crate::admin::console::context::{ConsoleContext, Done, Outcome};
use crate::admin::console::form::{Field, Form};
use crate::admin::console::page::{Block, Cell, Page, Table};
use crate::admin::ops::{ApiEntry, Result, api_in};
use crate::gateway::TokenMode;
use crate::provider::JWKS_PATH;

pub(in crate::admin::console) async fn list(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("APIs")) };
    let catalogue = gateway.catalogue().await;
    let rows = catalogue.apis.iter().map(|api| {
        vec![
            api_link(console, &api.id),
            Cell::text(&api.design.name),
            Cell::code(&api.design.listen_path),
            Cell::code(&api.design.upstream),
            Cell::Quiet(accepted_credentials(api).into()),
            status(api, api.design.active),
        ]
    });
    let (rows, next_page) = console
        .search()
        .within(rows, |row: &Vec<Cell>| row.iter().map(Cell::words).collect::<Vec<_>>().join(" "));
    let columns = &["API", "Name", "Listen path", "Upstream", "Takes", "Status"];
    let table =
        Table::new(columns, rows, "No APIs yet. Add one, and only callers with a token reach it.");
    let page = Page::new("APIs", format!("The gateway at {} checks each request’s token, and forwards those that a policy allows.", gateway.origin()))
        .button("Add an API", console.link("/gateway/apis/new", &[]));
    Ok(with_history(page, console, &catalogue)
        .section("", file_notices(&catalogue))
        .section("", [table.searched(console, "Id, name, path or upstream", next_page).into()])
        .section("Worth a look", catalogue.warnings.iter().map(Block::text)))
}

/// Handles the reload button, the only form on the lists of APIs and of policies.
pub(in crate::admin::console) async fn reload(console: &ConsoleContext) -> Result<Outcome> {
    match console.action() {
        "reload" => {
            operator(console)?.reload().await.map(|()| Outcome::Redirect(console.here(&[])))
        }
        _ => console.unknown_action(),
    }
}

pub(in crate::admin::console) async fn new(console: &ConsoleContext) -> Result<Page> {
    if operator(console).is_err() {
        return Ok(no_gateway("Add an API"));
    }
    let lead = format!(
        "It takes access tokens from {}, and gets a policy that allows all of it. You can change both afterwards.",
        console.operator.provider.issuer
    );
    Ok(Page::new("Add an API", lead).section("The API", [new_form().into()]))
}

pub(in crate::admin::console) async fn add(console: &ConsoleContext) -> Result<Outcome> {
    let api = operator(console)?.add_api(new_form().read(console)?).await?;
    Ok(console.done_at(Done::Added, "/gateway/api", &api.id))
}

pub(in crate::admin::console) async fn show(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("API")) };
    let catalogue = gateway.catalogue().await;
    let api = api_in(&catalogue, console.query_value("id"))?;
    let address =
        format!("{}/{}", gateway.origin(), api.design.listen_path.trim_start_matches('/'));
    let mut about = vec![Block::Facts(vec![
        ("Id", Cell::code(&api.id)),
        ("Status", status(api, api.design.active)),
        ("Address", Cell::code(&address)),
        ("Takes", Cell::text(accepted_credentials(api))),
        ("Organisation", Cell::text(&api.facts.org)),
        (
            if api.facts.is_oas { "OAS definition" } else { "Classic definition" },
            file_cell(&api.file, &catalogue),
        ),
    ])];
    about.extend(api.warnings.iter().cloned().map(Block::Warning));

    let mut settings = Vec::new();
    let mut deletion = None;
    if let Some(why) = gateway.read_only_reason(&api.file).await {
        settings.push(Block::Warning(format!("This can’t be changed here: {why}.")));
        settings.push(Block::Code(format!("{:#}", serde_json::json!(api.design))));
    } else {
        settings.push(Block::text(form_note(api)));
        settings.push(api_form::form(api, &catalogue).into());
        let warning = "Its file is deleted, and the gateway stops serving it. Its policies stay.";
        deletion = Some(Form::dangerous("delete", "Delete", warning).into());
    }
    Ok(Page::new(title(&api.design.name, &api.id), "")
        .button("Traffic", console.link("/gateway/traffic", &[("api", &api.id)]))
        .button(
            "Explain a token",
            console.link("/gateway/explain", &[("path", &api.design.listen_path)]),
        )
        .section("", file_notices(&catalogue))
        .section("", about)
        .section("Try it", example_calls(console, api, &address).into_iter().flatten())
        .section("Settings", settings)
        .section("", deletion))
}

pub(in crate::admin::console) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let gateway = operator(console)?;
    let catalogue = gateway.catalogue().await;
    let api = api_in(&catalogue, console.query_value("id"))?;
    match console.action() {
        "save" => {
            let changes = Changes::of(&api_form::form(api, &catalogue), console)?;
            let design = api_form::read(&changes, &api.design)?;
            gateway.change_api(&api.id, &changes.revision, design).await?;
            Ok(console.done(Done::Saved))
        }
        "delete" => {
            gateway.delete_api(&api.id).await?;
            Ok(console.done_at(Done::Removed, "/gateway/apis", ""))
        }
        _ => reload(console).await,
    }
}

fn new_form() -> Form {
    let fields = [
        Field::text("id", "Id", "A short name, such as orders.").required(),
        Field::text(
            "upstream",
            "Upstream",
            "Where the API itself runs, such as http://127.0.0.1:3000.",
        )
        .required(),
        Field::heading("Optional"),
        Field::text("name", "Name", "For people to read."),
        Field::text(
            "listen_path",
            "Listen path",
            "Where the gateway offers it. By default the id, as in /orders/.",
        ),
        Field::text("scope", "Scope", "What a token needs to call it. By default the id."),
    ];
    Form::new("add", "Add the API", fields)
}

fn accepted_credentials(api: &ApiEntry) -> &'static str {
    match api.facts.mode {
        _ if api.facts.has_other_modes => "several credentials",
        TokenMode::ApiKey => "API keys",
        TokenMode::Jwt => "access tokens",
        TokenMode::OpenId => "ID tokens",
        TokenMode::Keyless => "anyone",
        TokenMode::Other => "nothing",
    }
}

fn form_note(api: &ApiEntry) -> &'static str {
    match api.facts.mode {
        _ if api.facts.has_other_modes => {
            "This API combines several credentials, as set in its file. Saving leaves that as it is."
        }
        TokenMode::ApiKey => "This API takes API keys. Where they are sent is set in its file.",
        TokenMode::Jwt => "Saving takes effect at once. The file’s other fields stay as they are.",
        TokenMode::OpenId => {
            "The approved issuers and clients are set in the file. Saving leaves them as they are."
        }
        TokenMode::Keyless | TokenMode::Other => {
            "This API checks no token. That is changed in its file."
        }
    }
}

/// For an API that this provider's tokens reach by a scope.
fn example_calls(console: &ConsoleContext, api: &ApiEntry, address: &str) -> Option<[Block; 3]> {
    let issuer = &console.operator.provider.issuer;
    let design = &api.design;
    if !design.jwks_urls.contains(&issuer.url(JWKS_PATH)) || design.token_header != "Authorization"
    {
        return None;
    }
    let scope = &design.scopes.first()?.scope;
    let commands = format!(
        "curl -u CLIENT_ID:SECRET -d grant_type=client_credentials {}\ncurl -H \"Authorization: Bearer ACCESS_TOKEN\" {address}",
        issuer.url("/oauth/token"),
    );
    Some([
        Block::Facts(vec![
            (
                "First",
                Cell::link("Add a client of the kind “service”", console.link("/clients/new", &[])),
            ),
            ("With the scope", Cell::code(scope)),
        ]),
        Block::text("Then get a token with the client’s id and secret, and call the API with it:"),
        Block::Code(commands),
    ])
}
