//! Clients.

use serde::Deserialize;
use serde_json::{Value, json};

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form, Kind, options};
use super::page::{Block, Cell, Page, Table};
use super::{access, users};
use crate::admin::ops::{ClientPreset, ClientView, Result};
use crate::base::Span;
use crate::jose::Alg;
use crate::model::{Client, ClientMetadata, Origin};
use crate::oauth::{AccessTokenFormat, AuthMethod, GrantType, ResponseType, Scope, SubjectType};

const SECRET_OVERLAP: Span = Span::from_hours(24);
const OVERLAP_ENDS: &str = "The previous secret, which the app may still be using, ends at once.";

#[derive(Deserialize)]
struct NewClient {
    preset: Option<ClientPreset>,
    client_id: String,
    client_name: Option<String>,
    #[serde(default)]
    redirect_uris: Vec<String>,
    scope: Option<Scope>,
}

pub(super) async fn list(desk: &Desk) -> Result<Page> {
    let clients = desk.operator.find_clients(&desk.search()).await?;
    let rows = clients.items.iter().map(|client| {
        vec![
            access::client_link(desk, client.id()),
            Cell::text(client.metadata.client_name.clone().unwrap_or_default()),
            Cell::text(client.metadata.scope.clone()),
            ClientView::from(client).status.into(),
            Cell::Quiet(users::source(client.origin).into()),
        ]
    });
    let table =
        Table::new(&["Client id", "Name", "Scopes", "Status", "From"], rows, "No clients yet.");
    Ok(Page::new("Clients", "The apps and services that ask for tokens.")
        .button("Add a client", desk.link("/clients/new", &[]))
        .section("", [table.searched(desk, "Id, name or URI", clients.next_page).into()]))
}

pub(super) async fn new(_: &Desk) -> Result<Page> {
    Ok(Page::new("Add a client", "You can change everything but the id afterwards.")
        .section("", [new_form().into()]))
}

pub(super) async fn add(desk: &Desk) -> Result<Outcome> {
    let NewClient { preset, client_id, client_name, redirect_uris, scope } =
        new_form().read(desk)?;
    let grant_types =
        preset.is_none().then(|| vec![GrantType::AuthorizationCode, GrantType::RefreshToken]);
    let mut metadata = ClientMetadata {
        client_id,
        client_name,
        redirect_uris,
        grant_types,
        ..ClientMetadata::default()
    };
    preset.into_iter().for_each(|preset| preset.apply(&mut metadata));
    metadata.scope = metadata.scope.union(&scope.unwrap_or_default());
    let client = desk.operator.add_client(metadata).await?;
    let for_the_app = preset.map(|preset| {
        Block::Code(preset.app_configuration(&desk.operator.provider.issuer, &client))
    });
    Ok(credentials(desk, &client, "The client is added")
        .section("The app’s side", for_the_app)
        .into())
}

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let client = desk.operator.client(desk.asked("id")).await?;
    let (view, is_editable) = (ClientView::from(&client), client.origin == Origin::Added);
    let mut about = vec![Block::Facts(vec![
        ("Client id", Cell::code(client.id())),
        ("Issuer", Cell::code(desk.operator.provider.issuer.as_str())),
        ("Sector", Cell::text(&client.sector)),
        ("From", Cell::text(users::source(client.origin))),
    ])];
    about.extend(
        client
            .metadata
            .doubts()
            .into_iter()
            .map(|doubt| Block::Warning(super::form::sentence(&doubt))),
    );
    let settings: Vec<Block> = if is_editable {
        vec![settings_form(&client).into()]
    } else {
        let owner = if client.is_self_registered() {
            "the client, which registered itself"
        } else {
            "the configuration file"
        };
        vec![
            Block::text(format!("These belong to {owner}.")),
            Block::Code(format!("{:#}", json!(without_defaults(&client)))),
        ]
    };

    let mut control: Vec<Block> = Vec::new();
    if matches!(client.origin, Origin::Added | Origin::Registered)
        && client.secrets.client_secret.is_some()
    {
        let ends = end_of_overlap(desk, &client);
        let warning = format!(
            "The new secret is shown once. The present one counts for {SECRET_OVERLAP} longer. {}",
            ends.as_ref().map_or("", |_| OVERLAP_ENDS)
        );
        let mut form = Form::dangerous("rotate", "Make a new secret", warning.trim_end());
        form.fields.push(Field::hidden("overlap").or(ends.unwrap_or_default()));
        control.push(form.into());
    }
    if client.is_active() {
        control.push(
            Form::dangerous(
                "disable",
                "Disable",
                "The provider refuses the client and its tokens until you enable it.",
            )
            .into(),
        );
    } else if client.origin != Origin::Removed {
        control.push(Form::new("enable", "Enable", []).into());
    }
    if client.origin != Origin::Declared {
        control.push(
            Form::dangerous(
                "delete",
                "Delete",
                "This can’t be undone. Its consents and refresh tokens go too.",
            )
            .into(),
        );
    }
    Ok(Page::new(client.name(), "")
        .status(view.status)
        .section("", about)
        .section("Settings", settings)
        .section("Access", control))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    let (operator, id) = (&desk.operator, desk.asked("id"));
    match desk.action() {
        "settings" => {
            let edit = |stored: &Client| settings_form(stored).read(desk);
            if let (client, true) = operator.edit_client(id, edit).await? {
                return Ok(credentials(desk, &client, "The client now has a secret").into());
            }
        }
        "rotate" => {
            // The page may be from before somebody else made a new secret.
            let ends = end_of_overlap(desk, &operator.client(id).await?);
            let unseen = ends.filter(|ends| ends != desk.given("overlap"));
            desk.confirm(unseen.map(|_| {
                format!(
                    "The client has had a new secret since you opened this page. {OVERLAP_ENDS}"
                )
            }))?;
            let client = operator.rotate_client_secret(id, SECRET_OVERLAP).await?;
            return Ok(credentials(desk, &client, "The client has a new secret").into());
        }
        "disable" | "enable" => {
            drop(operator.set_client_disabled(id, desk.action() == "disable").await?)
        }
        "delete" => {
            operator.delete_client(id).await?;
            return Ok(desk.done_at(Done::Removed, "/clients", ""));
        }
        _ => return desk.unknown_action(),
    }
    Ok(desk.done(Done::Saved))
}

/// When the client's previous secret ends, if it still counts.
fn end_of_overlap(desk: &Desk, client: &Client) -> Option<String> {
    let ends = client.secrets.previous_expires_at.filter(|ends| desk.cx.now() < *ends);
    ends.map(|ends| ends.to_string())
}

fn credentials(desk: &Desk, client: &Client, title: &str) -> Page {
    let secret = client.secrets.client_secret.as_ref().map(|secret| secret.expose());
    let lead = if secret.is_some() {
        "Give these to the app. The secret is shown only now."
    } else {
        "Give these to the app. It needs no secret."
    };
    let facts = vec![
        ("Issuer", Cell::code(desk.operator.provider.issuer.as_str())),
        ("Client id", Cell::code(client.id())),
        ("Client secret", Cell::code(secret.unwrap_or_default())),
        ("Scopes", Cell::code(client.metadata.scope.clone())),
    ];
    Page::new(title, lead)
        .button("Go to the client", desk.link("/client", &[("id", client.id())]))
        .section("", [Block::Facts(facts)])
}

fn new_form() -> Form {
    let presets = ClientPreset::ALL
        .iter()
        .map(|preset| (preset.to_string(), preset.description().to_owned()));
    let kinds = [(String::new(), "A web app with a server".to_owned())]
        .into_iter()
        .chain(presets)
        .collect();
    Form::new(
        "add",
        "Add client",
        [
            Field::new(Kind::One(kinds), "preset", "What kind of app is it?", ""),
            Field::text("client_id", "Client id", "Such as shop.").required(),
            Field::text("client_name", "Name", "What people see when they sign in."),
            Field::new(
                Kind::Lines,
                "redirect_uris",
                "Redirect URIs",
                "Where people return to after signing in, one a line. A service has none.",
            ),
            Field::text(
                "scope",
                "Further scopes",
                "For your APIs, such as orders:read. Separate them with spaces.",
            ),
        ],
    )
}

fn settings_form(client: &Client) -> Form {
    let flag = |name, label, hint| Field::new(Kind::Flag, name, label, hint);
    let lines = |name, label, hint| Field::new(Kind::Lines, name, label, hint);
    let fields = [
        Field::hidden("client_id"),
        Field::text("client_name", "Name", "What people see when they sign in."),
        lines("redirect_uris", "Redirect URIs", "One a line. They must match exactly."),
        Field::new(Kind::Words, "scope", "Scopes that it may ask for", "Separated by spaces."),
        Field::restriction("groups", "Only for these groups", "everyone"),
        flag("skip_consent", "Don’t ask people for consent", "For your own apps."),
        Field::heading("Protocol"),
        Field::new(Kind::Many(options("", GrantType::ALL)), "grant_types", "Grant types", ""),
        Field::new(
            Kind::Many(options("", ResponseType::all())),
            "response_types",
            "Response types",
            "All but code also need the grant type implicit.",
        ),
        Field::new(
            Kind::One(options("", AuthMethod::ALL)),
            "token_endpoint_auth_method",
            "Authentication",
            "none is for an app that cannot keep a secret.",
        ),
        Field::text(
            "jwks_uri",
            "Its JWK set’s URL",
            "For private_key_jwt, signed requests and encryption.",
        ),
        flag("require_pkce", "Require PKCE", ""),
        flag("require_pushed_authorization_requests", "Require pushed requests", ""),
        flag("dpop_bound_access_tokens", "Require tokens bound by DPoP", ""),
        Field::heading("Tokens"),
        Field::new(
            Kind::One(options("The provider’s default", Alg::ALL)),
            "id_token_signed_response_alg",
            "ID token signature",
            "",
        ),
        Field::new(
            Kind::One(options("", AccessTokenFormat::ALL)),
            "access_token_format",
            "Access token format",
            "",
        ),
        lines("audience", "Audiences", "One a line. Empty means the issuer."),
        Field::new(
            Kind::One(options("", SubjectType::ALL)),
            "subject_type",
            "Subjects",
            "Changing this gives every person a new subject at this app.",
        ),
        flag("claims_in_id_token", "Put the person’s claims in the ID token", ""),
        Field::heading("Signing out"),
        lines("post_logout_redirect_uris", "Redirect URIs after signing out", "One a line."),
        Field::text("backchannel_logout_uri", "Back-channel logout URI", ""),
        Field::text("frontchannel_logout_uri", "Front-channel logout URI", ""),
        Field::heading("Advanced"),
        Field::new(
            Kind::Rest,
            "",
            "Other metadata",
            r#"As JSON, such as {"visible_groups": ["staff"]}."#,
        ),
    ];
    let mut record = without_defaults(client);
    record.extend(
        client
            .metadata
            .described()
            .into_iter()
            .filter(|(name, _)| fields.iter().any(|field| field.name == *name)),
    );
    Form::new("settings", "Save", fields).editing(&record)
}

fn without_defaults(client: &Client) -> serde_json::Map<String, Value> {
    let (mut members, defaults) = (client.metadata.described(), json!(ClientMetadata::default()));
    members.retain(|name, value| defaults.get(name) != Some(value));
    members
}
