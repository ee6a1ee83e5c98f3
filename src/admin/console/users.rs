//! Users.

use serde_json::json;

use super::context::{ConsoleContext, Done, Outcome};
use super::form::{Field, Form, Kind, Source};
use super::page::{Block, Cell, Page, Table};
use super::{access, credentials, memberships, people};
use crate::admin::download;
use crate::admin::ops::{ExportFormat, NewUser, OpError, Profile, Result, UserView, by_id};
use crate::base::Secret;
use crate::model::{Origin, User};
use crate::web::respond::Response;

pub(super) async fn list(console: &ConsoleContext) -> Result<Page> {
    let users = console.operator.find_users(&console.search()).await?;
    let rows =
        users.items.iter().map(|user| row(console, user, Cell::Quiet(source(user.origin).into())));
    let table =
        Table::new(&["User name", "Name", "Email", "Status", "From"], rows, "No users yet.");
    Ok(Page::new(
        "Users",
        "The people of this tenant. To bring many at once, run “postern user import”.",
    )
    .button("Add a user", console.link("/users/new", &[]))
    .button("Invite", console.link("/users/invite", &[]))
    .button("Shared addresses", console.link("/users/shared-addresses", &[]))
    .button("Export CSV", console.link("/users/export", &[]))
    .section("", [table.searched(console, "Name or email address", users.next_page).into()]))
}

pub(super) async fn export(console: &ConsoleContext) -> Result<Response> {
    download::users(&console.operator, ExportFormat::Csv).await
}

fn row(console: &ConsoleContext, user: &User, last: Cell) -> Vec<Cell> {
    let claim = |name| {
        Cell::text(user.claims.get(name).and_then(|value| value.as_str()).unwrap_or_default())
    };
    vec![
        link(console, &user.username, &user.id),
        claim("name"),
        claim("email"),
        UserView::from(user).status.into(),
        last,
    ]
}

pub(super) fn link(console: &ConsoleContext, username: &str, id: &str) -> Cell {
    Cell::link(username, console.link("/user", &[("id", id)]))
}

pub(super) fn source(origin: Origin) -> &'static str {
    match origin {
        Origin::Declared | Origin::Removed => "configuration",
        Origin::Added => "added",
        Origin::Registered => "registered itself",
        Origin::Federated => "upstream",
    }
}

pub(super) async fn new(console: &ConsoleContext) -> Result<Page> {
    Ok(Page::new("Add a user", "").section("", [new_form(console).into()]))
}

pub(super) async fn add(console: &ConsoleContext) -> Result<Outcome> {
    let operator = &console.operator;
    let new: NewUser = new_form(console).read(console)?;
    console.confirm(operator.password_warning(&new.password, &new.username, &new.claims).await?)?;
    let user = operator.add_user(new).await?;
    Ok(console.done_at(Done::Added, "/user", &user.id))
}

pub(super) async fn new_invitation(_: &ConsoleContext) -> Result<Page> {
    Ok(Page::new("Invite someone", "They get a link with which they choose their own password.")
        .section("", [invitation_form().into()]))
}

pub(super) async fn invite(console: &ConsoleContext) -> Result<Outcome> {
    let Profile { username, claims } = invitation_form().read(console)?;
    let (user, link) = console.operator.invite_user(&username, claims).await?;
    Ok(people::link_page(console, &user, &link).into())
}

pub(super) async fn show(console: &ConsoleContext) -> Result<Page> {
    let operator = &console.operator;
    let name = by_id(console.query_value("id"));
    let user = operator.user(&name).await?;
    let is_editable = user.origin == Origin::Added;
    let is_self = operator.is_actor(&operator.provider.realm.tenant, &user.id);
    let mut about = vec![Block::Facts(vec![
        ("Id", Cell::code(&user.id)),
        ("From", Cell::text(source(user.origin))),
        ("Created", Cell::time(&user.created_at.to_string())),
    ])];
    if !is_editable {
        let owner = if user.origin == Origin::Federated {
            "its upstream, which renews them at each sign-in"
        } else {
            "the configuration file"
        };
        about.extend([
            Block::Code(format!("{:#}", json!(user.claims))),
            Block::text(format!("These claims belong to {owner}.")),
        ]);
    }
    let consents = operator.consents(&name).await?.into_iter().map(|consent| {
        let withdraw = Cell::button("Withdraw", "withdraw", &consent.client_id, &consent.client_id);
        vec![
            access::client_link(console, &consent.client_id),
            Cell::text(consent.scope),
            Cell::time(&consent.granted_at.to_string()),
            withdraw,
        ]
    });
    let password = Field::new(
        Kind::Secret,
        "password",
        "New password",
        &format!(
            "{} It signs the user out everywhere and suspends their upstream links. Check their other ways in, below.",
            length_advice(console)
        ),
    );

    let links = (user.is_self_managed() && user.is_active()).then(|| people::link_forms(&user));

    let mut control = vec![Form::new("sign-out", "Sign out everywhere", []).into()];
    if !user.is_active() && user.origin != Origin::Removed {
        control = vec![Form::new("enable", "Enable", []).into()];
    } else if user.is_active() && !is_self {
        control.push(
            Form::dangerous(
                "disable",
                "Disable",
                "The user can’t sign in, and their sign-ins, tokens and one-time links end for good.",
            )
            .into(),
        );
    }
    if user.origin != Origin::Declared && !is_self {
        control.push(
            Form::dangerous(
                "delete",
                "Delete",
                "This can’t be undone. A later user of this name is someone else to every app.",
            )
            .into(),
        );
    }
    Ok(Page::new(&user.username, "")
        .status(UserView::from(&user).status)
        .button("Preview their tokens", console.link("/preview", &[("user", &user.username)]))
        .section("", about)
        .section("Profile", is_editable.then(|| profile_form(&user).into()))
        .section("Groups and roles", memberships::blocks(console, &user).await?)
        .section(
            "Password",
            is_editable
                .then(|| Form::new("password", "Set password", [password.required()]).into()),
        )
        .section("Links to hand over", links.into_iter().flatten())
        .section("Ways in", credentials::blocks(console, &user).await?)
        .section(
            "Allowed apps",
            [Table::new(&["App", "Scopes", "Since", ""], consents, "None.").into()],
        )
        .section("Access", control))
}

pub(super) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let operator = &console.operator;
    let name = by_id(console.query_value("id"));
    match console.action() {
        "profile" => drop(operator.edit_profile(&name, |user| read_profile(console, user)).await?),
        "assignments" => {
            drop(operator.edit_assignments(&name, |user| memberships::read(console, user)).await?)
        }
        "password" => {
            let password = Secret::new(console.form_value("password"));
            let User { username, claims, .. } = operator.user(&name).await?;
            console.confirm(operator.password_warning(&password, &username, &claims).await?)?;
            drop(operator.set_password(&name, password).await?)
        }
        "disable" | "enable" => {
            drop(operator.set_user_disabled(&name, console.action() == "disable").await?)
        }
        "invitation" | "reset-link" | "verification-link" => {
            let link = match console.action() {
                "invitation" => operator.resend_invitation(&name).await?,
                "reset-link" => operator.reset_link(&name).await?,
                _ => operator.verification_link(&name).await?,
            };
            return Ok(people::link_page(console, &operator.user(&name).await?, &link).into());
        }
        "remove-factors" => drop(operator.remove_factors(&name).await?),
        "sign-out" => operator.sign_out_everywhere(&name).await?,
        "withdraw" => operator.withdraw_consent(&name, console.form_value("id")).await?,
        "delete" => {
            operator.delete_user(&name).await?;
            return Ok(console.done_at(Done::Removed, "/users", ""));
        }
        _ => return credentials::act(console, &name).await,
    }
    Ok(console.done(Done::Saved))
}

fn read_profile(console: &ConsoleContext, user: &User) -> Result<Profile> {
    let was_changed_meanwhile = !console.is_changed("claims.email")
        && user.text_claim("email").unwrap_or_default().trim() != console.shown("claims.email");
    if was_changed_meanwhile && console.is_changed("claims.email_verified") {
        return Err(OpError::conflict(
            "nothing was saved, because the address has changed since you opened this page. Check it, then save again",
        ));
    }
    profile_form(user).read(console)
}

fn profile_fields() -> Vec<Field> {
    vec![
        Field::text("username", "User name", "").required(),
        Field::text("claims.name", "Full name", ""),
        Field::text("claims.email", "Email address", ""),
        Field::new(
            Kind::Flag,
            "claims.email_verified",
            "The address is verified",
            "Some apps refuse one that is not.",
        ),
        Field::picker(Source::Groups, "claims.groups", "Groups", ""),
    ]
}

fn length_advice(console: &ConsoleContext) -> String {
    let rules = console.cx.directory().rules_of(&console.operator.provider.realm.tenant);
    format!("At least {} characters.", rules.min_password_length())
}

fn new_form(console: &ConsoleContext) -> Form {
    let mut fields = profile_fields();
    fields.insert(
        1,
        Field::new(Kind::Secret, "password", "Password", &length_advice(console)).required(),
    );
    fields.push(Field::picker(Source::Roles, "roles", "Roles", ""));
    Form::new("add", "Add user", fields)
}

fn invitation_form() -> Form {
    let fields =
        profile_fields().into_iter().filter(|field| field.input_name() != "claims.email_verified");
    Form::new("invite", "Invite", fields)
}

fn profile_form(user: &User) -> Form {
    let other =
        Field::new(Kind::Rest, "claims", "Other claims", r#"As JSON, such as {"locale": "fr"}."#);
    Form::new("profile", "Save", profile_fields().into_iter().chain([other]))
        .editing(&json!({"username": user.username, "claims": user.claims}))
}
