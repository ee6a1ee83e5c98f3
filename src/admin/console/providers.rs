//! Providers.

use serde::Deserialize;
use serde_json::json;

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form, Kind, options};
use super::page::{Block, Cell, Page, Table};
use super::users;
use crate::admin::ops::{OpError, ProviderView, Result};
use crate::jose::Alg;
use crate::model::{Origin, ProviderRecord, ProviderSettings, RegistrationMode, fields};
use crate::oauth::Issuer;

#[derive(Deserialize)]
struct NewProvider {
    issuer: Issuer,
    tenant: Option<String>,
    name: Option<String>,
}

pub(super) async fn list(desk: &Desk) -> Result<Page> {
    let providers = desk.operator.providers().await?.into_iter();
    let in_reach = providers.filter(|it| {
        desk.administrator.may_manage(&it.realm.tenant) && it.origin != Origin::Removed
    });
    let words = |it: &ProviderRecord| {
        format!(
            "{} {} {}",
            it.issuer,
            it.realm.tenant,
            it.settings.name.as_deref().unwrap_or_default()
        )
    };
    let (providers, next_page) = desk.search().within(in_reach, words);
    let rows = providers.iter().map(|provider| {
        vec![
            Cell::link(provider.issuer.as_str(), desk.link_at(&provider.realm, "/provider", &[])),
            Cell::text(provider.settings.name.clone().unwrap_or_default()),
            Cell::text(&provider.realm.tenant),
            ProviderView::from(provider).status.into(),
            Cell::Quiet(users::source(provider.origin).into()),
        ]
    });
    let table = Table::new(&["Issuer", "Name", "Tenant", "Status", "From"], rows, "").searched(
        desk,
        "Issuer, name or tenant",
        next_page,
    );
    let page = Page::new(
        "Providers",
        "Each has its own issuer, clients and keys. Open one, and the whole console is about it.",
    );
    let page = if desk.administrator.limited_to.is_none() {
        page.button("Add a provider", desk.link("/providers/new", &[]))
    } else {
        page
    };
    Ok(page.section("", [table.into()]))
}

pub(super) async fn new(_: &Desk) -> Result<Page> {
    Ok(Page::new("Add a provider", "Its host name has to lead to this server.")
        .section("", [new_form().into()]))
}

pub(super) async fn add(desk: &Desk) -> Result<Outcome> {
    let NewProvider { issuer, tenant, name } = new_form().read(desk)?;
    if let Some(tenant) = &tenant {
        desk.confirm(desk.operator.inheritance(tenant).await?)?;
    }
    let provider = desk
        .operator
        .add_provider(issuer, tenant, ProviderSettings { name, ..ProviderSettings::default() })
        .await?;
    Ok(Outcome::Redirect(desk.link_at(
        &provider.realm,
        "/provider",
        &[("done", Done::Added.name())],
    )))
}

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let provider = &desk.operator.provider;
    let view = ProviderView::from(provider);
    let facts = vec![
        ("Issuer", Cell::code(&view.issuer)),
        ("Tenant", Cell::text(&view.tenant)),
        ("From", Cell::text(users::source(view.origin))),
    ];
    let settings: Vec<Block> = match provider.origin {
        Origin::Added => vec![settings_form(&view.settings).into()],
        _ => vec![
            Block::text("These belong to the configuration file."),
            Block::Code(format!("{:#}", json!(view.settings))),
        ],
    };
    let control = match provider.is_active() {
        true => Form::dangerous(
            "disable",
            "Disable",
            "It answers nothing until you enable it, and loses nothing.",
        ),
        false => Form::new("enable", "Enable", []),
    };
    let closed = desk.operator.sign_in_methods().await?.is_empty().then(|| {
        Block::Warning("Its sign-in page offers neither passwords nor an upstream.".into())
    });
    let may_switch =
        desk.administrator.limited_to.is_none() && provider.realm != desk.cx.provider.realm;
    Ok(Page::new(view.name.unwrap_or_else(|| provider.issuer.address()), "")
        .status(view.status)
        .section("", [Block::Facts(facts)].into_iter().chain(closed))
        .section("Settings", settings)
        .section("Access", may_switch.then(|| control.into())))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    let operator = &desk.operator;
    match desk.action() {
        "settings" => {
            let methods = operator.sign_in_methods().await?;
            let edit = |stored: &ProviderRecord| {
                let settings: ProviderSettings =
                    settings_form(&ProviderView::from(stored).settings).read(desk)?;
                desk.confirm(methods.lockout_without_passwords().filter(|_| !settings.passwords))?;
                Ok(settings)
            };
            operator.edit_provider(edit).await?
        }
        "disable" if operator.provider.realm == desk.cx.provider.realm => {
            return Err(OpError::Refused("you are signed in through this provider".into()));
        }
        "disable" | "enable" if desk.administrator.limited_to.is_none() => {
            if desk.action() == "enable" {
                desk.confirm(operator.lockout_by_provider().await?)?;
            }
            operator.set_provider_disabled(desk.action() == "disable").await?
        }
        _ => return desk.unknown_action(),
    };
    Ok(desk.done(Done::Saved))
}

fn new_form() -> Form {
    Form::new(
        "add",
        "Add provider",
        [
            Field::text("issuer", "Issuer", "Such as https://login.acme.example.").required(),
            Field::text("name", "Name", "Shown on its pages."),
            Field::text(
                "tenant",
                "Tenant",
                "Providers that name one tenant share its users. Empty gives it its own.",
            ),
        ],
    )
}

fn settings_form(settings: &ProviderSettings) -> Form {
    let mut record = json!(settings);
    fields::drop_defaults(&mut record, &json!(ProviderSettings::default()));
    let ProviderSettings { tokens, sessions, keys, passwords, registration, .. } = settings;
    Form::new(
        "settings",
        "Save",
        [
            Field::text("name", "Name", "Shown on its pages."),
            Field::text("colour", "Colour", "Of its buttons and links, such as #1f6b5c."),
            Field::new(
                Kind::Flag,
                "passwords",
                "People may sign in with a password",
                "Otherwise only through upstreams.",
            )
            .or(passwords),
            Field::new(
                Kind::One(options("", RegistrationMode::ALL)),
                "registration.mode",
                "Clients may register themselves",
                "With a token, openly, or not at all.",
            )
            .or(registration.mode),
            Field::new(
                Kind::One(options("", Alg::ALL)),
                "keys.default_alg",
                "Default signature",
                "",
            )
            .or(keys.default_alg),
            Field::heading("Lifetimes"),
            Field::text("sessions.lifetime", "Sign-ins", "Such as 90s, 5m or 12h.")
                .or(sessions.lifetime),
            Field::text("tokens.access_token_lifetime", "Access tokens", "")
                .or(tokens.access_token_lifetime),
            Field::text("tokens.id_token_lifetime", "ID tokens", "").or(tokens.id_token_lifetime),
            Field::text("tokens.refresh_token_lifetime", "Refresh tokens", "")
                .or(tokens.refresh_token_lifetime),
            Field::heading("Advanced"),
            Field::new(
                Kind::Rest,
                "",
                "Other settings",
                r#"As JSON, such as {"clock_skew": "10s"}."#,
            ),
        ],
    )
    .editing(&record)
}
