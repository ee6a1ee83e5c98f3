//! The gateway's APIs.

use super::posted::Changes;
use super::{api_form, api_link, no_gateway, operator, state_of_files, status, title};
use crate::admin::console::desk::{Desk, Done, Outcome};
use crate::admin::console::form::{Field, Form};
use crate::admin::console::page::{Block, Cell, Page, Table};
use crate::admin::ops::{ApiEntry, Result, api_in};
use crate::gateway::TokenMode;
use crate::provider::JWKS_PATH;

pub(in crate::admin::console) async fn list(desk: &Desk) -> Result<Page> {
    let Ok(gateway) = operator(desk) else { return Ok(no_gateway("APIs")) };
    let catalogue = gateway.catalogue().await;
    let rows = catalogue.apis.iter().map(|api| {
        vec![
            api_link(desk, &api.id),
            Cell::text(&api.design.name),
            Cell::code(&api.design.listen_path),
            Cell::code(&api.design.upstream),
            Cell::Quiet(takes(api).into()),
            status(api, api.design.active),
        ]
    });
    let (rows, next_page) = desk
        .search()
        .within(rows, |row: &Vec<Cell>| row.iter().map(Cell::words).collect::<Vec<_>>().join(" "));
    let columns = &["API", "Name", "Listen path", "Upstream", "Takes", "Status"];
    let table =
        Table::new(columns, rows, "No APIs yet. Add one, and only callers with a token reach it.");
    Ok(Page::new("APIs", format!("The gateway at {} checks each request’s token, and forwards those that a policy allows.", gateway.origin()))
        .button("Add an API", desk.link("/gateway/apis/new", &[]))
        .section("", state_of_files(&catalogue))
        .section("", [table.searched(desk, "Id, name, path or upstream", next_page).into()])
        .section("Worth a look", catalogue.warnings.iter().map(Block::text)))
}

/// The one form of either list.
pub(in crate::admin::console) async fn reload(desk: &Desk) -> Result<Outcome> {
    match desk.action() {
        "reload" => operator(desk)?.reload().await.map(|()| Outcome::Redirect(desk.here(&[]))),
        _ => desk.unknown_action(),
    }
}

pub(in crate::admin::console) async fn new(desk: &Desk) -> Result<Page> {
    if operator(desk).is_err() {
        return Ok(no_gateway("Add an API"));
    }
    let lead = format!(
        "It takes access tokens from {}, and gets a policy that allows all of it. You can change both afterwards.",
        desk.operator.provider.issuer
    );
    Ok(Page::new("Add an API", lead).section("The API", [new_form().into()]))
}

pub(in crate::admin::console) async fn add(desk: &Desk) -> Result<Outcome> {
    let api = operator(desk)?.add_api(new_form().read(desk)?).await?;
    Ok(desk.done_at(Done::Added, "/gateway/api", &api.id))
}

pub(in crate::admin::console) async fn show(desk: &Desk) -> Result<Page> {
    let Ok(gateway) = operator(desk) else { return Ok(no_gateway("API")) };
    let catalogue = gateway.catalogue().await;
    let api = api_in(&catalogue, desk.asked("id"))?;
    let address =
        format!("{}/{}", gateway.origin(), api.design.listen_path.trim_start_matches('/'));
    let mut about = vec![Block::Facts(vec![
        ("Id", Cell::code(&api.id)),
        ("Status", status(api, api.design.active)),
        ("Address", Cell::code(&address)),
        ("Takes", Cell::text(takes(api))),
        ("Organisation", Cell::text(&api.facts.org)),
        (
            if api.facts.is_oas { "OAS definition" } else { "Classic definition" },
            Cell::code(&api.file),
        ),
    ])];
    about.extend(api.warnings.iter().cloned().map(Block::Warning));

    let (mut settings, mut deletion) = (Vec::new(), None);
    if let Some(why) = gateway.lock_on(&api.file).await {
        settings.push(Block::Warning(format!("This can’t be changed here: {why}.")));
        settings.push(Block::Code(format!("{:#}", serde_json::json!(api.design))));
    } else {
        settings.push(Block::text(beyond_the_form(api)));
        settings.push(api_form::form(api, &catalogue).into());
        let warning = "Its file is deleted, and the gateway stops serving it. Its policies stay.";
        deletion = Some(Form::dangerous("delete", "Delete", warning).into());
    }
    Ok(Page::new(title(&api.design.name, &api.id), "")
        .button("Traffic", desk.link("/gateway/traffic", &[("api", &api.id)]))
        .button(
            "Explain a token",
            desk.link("/gateway/explain", &[("path", &api.design.listen_path)]),
        )
        .section("", state_of_files(&catalogue))
        .section("", about)
        .section("Try it", trial(desk, api, &address).into_iter().flatten())
        .section("Settings", settings)
        .section("", deletion))
}

pub(in crate::admin::console) async fn act(desk: &Desk) -> Result<Outcome> {
    let gateway = operator(desk)?;
    let catalogue = gateway.catalogue().await;
    let api = api_in(&catalogue, desk.asked("id"))?;
    match desk.action() {
        "save" => {
            let changes = Changes::of(&api_form::form(api, &catalogue), desk)?;
            let design = api_form::read(&changes, &api.design)?;
            gateway.change_api(&api.id, &changes.revision, design).await?;
            Ok(desk.done(Done::Saved))
        }
        "delete" => {
            gateway.delete_api(&api.id).await?;
            Ok(desk.done_at(Done::Removed, "/gateway/apis", ""))
        }
        _ => reload(desk).await,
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

fn takes(api: &ApiEntry) -> &'static str {
    match api.facts.mode {
        TokenMode::Jwt => "access tokens",
        TokenMode::OpenId => "ID tokens",
        TokenMode::Keyless => "anyone",
        TokenMode::Other => "nothing",
    }
}

fn beyond_the_form(api: &ApiEntry) -> &'static str {
    match api.facts.mode {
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
fn trial(desk: &Desk, api: &ApiEntry, address: &str) -> Option<[Block; 3]> {
    let (issuer, design) = (&desk.operator.provider.issuer, &api.design);
    let is_usual =
        design.jwks_urls.contains(&issuer.url(JWKS_PATH)) && design.token_header == "Authorization";
    let scope = &design.scopes.first().filter(|_| is_usual)?.scope;
    let commands = format!(
        "curl -u CLIENT_ID:SECRET -d grant_type=client_credentials {}\ncurl -H \"Authorization: Bearer ACCESS_TOKEN\" {address}",
        issuer.url("/oauth/token"),
    );
    Some([
        Block::Facts(vec![
            (
                "First",
                Cell::link("Add a client of the kind “service”", desk.link("/clients/new", &[])),
            ),
            ("With the scope", Cell::code(scope)),
        ]),
        Block::text("Then get a token with the client’s id and secret, and call the API with it:"),
        Block::Code(commands),
    ])
}
