//! Users.

use serde_json::json;

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form, Kind};
use super::page::{Block, Cell, Page, Table};
use super::{access, credentials, people};
use crate::admin::download_users;
use crate::admin::ops::{ExportFormat, OpError, Profile, Result, UserView, by_id};
use crate::base::Secret;
use crate::model::{Origin, User};
use crate::web::respond::Response;

pub(super) async fn list(desk: &Desk) -> Result<Page> {
    let users = desk.operator.find_users(None, &desk.search()).await?;
    let rows =
        users.items.iter().map(|user| row(desk, user, Cell::Quiet(source(user.origin).into())));
    let table =
        Table::new(&["User name", "Name", "Email", "Status", "From"], rows, "No users yet.");
    Ok(Page::new(
        "Users",
        "The people of this tenant. To bring many at once, run “postern user import”.",
    )
    .button("Add a user", desk.link("/users/new", &[]))
    .button("Invite", desk.link("/users/invite", &[]))
    .button("Export CSV", desk.link("/users/export", &[]))
    .section("", [table.searched(desk, "Name or email address", users.next_page).into()]))
}

pub(super) async fn export(desk: &Desk) -> Result<Response> {
    download_users(&desk.operator, ExportFormat::Csv).await
}

pub(super) fn row(desk: &Desk, user: &User, last: Cell) -> Vec<Cell> {
    let claim =
        |name| Cell::text(user.claims.get(name).and_then(|it| it.as_str()).unwrap_or_default());
    vec![
        link(desk, &user.username, &user.id),
        claim("name"),
        claim("email"),
        UserView::from(user).status.into(),
        last,
    ]
}

pub(super) fn link(desk: &Desk, username: &str, id: &str) -> Cell {
    Cell::link(username, desk.link("/user", &[("id", id)]))
}

pub(super) fn source(origin: Origin) -> &'static str {
    match origin {
        Origin::Declared | Origin::Removed => "configuration",
        Origin::Added => "added",
        Origin::Registered => "registered itself",
        Origin::Federated => "upstream",
    }
}

pub(super) async fn new(_: &Desk) -> Result<Page> {
    Ok(Page::new("Add a user", "").section("", [new_form().into()]))
}

pub(super) async fn add(desk: &Desk) -> Result<Outcome> {
    let user = desk.operator.add_user(new_form().read(desk)?).await?;
    Ok(desk.done_at(Done::Added, "/user", &user.id))
}

pub(super) async fn new_invitation(_: &Desk) -> Result<Page> {
    Ok(Page::new("Invite someone", "They get a link with which they choose their own password.")
        .section("", [invitation_form().into()]))
}

pub(super) async fn invite(desk: &Desk) -> Result<Outcome> {
    let Profile { username, claims } = invitation_form().read(desk)?;
    let (user, link) = desk.operator.invite_user(&username, claims).await?;
    Ok(people::link_page(desk, &user, &link).into())
}

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let (operator, name) = (&desk.operator, by_id(desk.asked("id")));
    let user = operator.user(&name).await?;
    let (is_editable, is_self) =
        (user.origin == Origin::Added, user.id == desk.administrator.user.id);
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
            access::client_link(desk, &consent.client_id),
            Cell::text(consent.scope),
            Cell::time(&consent.granted_at.to_string()),
            withdraw,
        ]
    });
    let password = Field::new(
        Kind::Secret,
        "password",
        "New password",
        "Eight characters or more. It signs the user out everywhere and suspends their upstream links. Check their other ways in, below.",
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
        .section("", about)
        .section("Profile", is_editable.then(|| profile_form(&user).into()))
        .section(
            "Password",
            is_editable
                .then(|| Form::new("password", "Set password", [password.required()]).into()),
        )
        .section("Links to hand over", links.into_iter().flatten())
        .section("Ways in", credentials::blocks(desk, &user).await?)
        .section(
            "Allowed apps",
            [Table::new(&["App", "Scopes", "Since", ""], consents, "None.").into()],
        )
        .section("Access", control))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    let (operator, name) = (&desk.operator, by_id(desk.asked("id")));
    match desk.action() {
        "profile" => drop(operator.edit_profile(&name, |user| read_profile(desk, user)).await?),
        "password" => {
            drop(operator.set_password(&name, Secret::new(desk.given("password"))).await?)
        }
        "disable" | "enable" => {
            drop(operator.set_user_disabled(&name, desk.action() == "disable").await?)
        }
        "reset-link" | "verification-link" => {
            let link = match desk.action() {
                "reset-link" => operator.reset_link(&name).await?,
                _ => operator.verification_link(&name).await?,
            };
            return Ok(people::link_page(desk, &operator.user(&name).await?, &link).into());
        }
        "remove-factors" => drop(operator.remove_factors(&name).await?),
        "sign-out" => operator.sign_out_everywhere(&name).await?,
        "withdraw" => operator.withdraw_consent(&name, desk.given("id")).await?,
        "delete" => {
            operator.delete_user(&name).await?;
            return Ok(desk.done_at(Done::Removed, "/users", ""));
        }
        _ => return credentials::act(desk, &name).await,
    }
    Ok(desk.done(Done::Saved))
}

fn read_profile(desk: &Desk, user: &User) -> Result<Profile> {
    let is_unseen = !desk.is_changed("claims.email")
        && user.text_claim("email").unwrap_or_default().trim() != desk.shown("claims.email");
    if is_unseen && desk.is_changed("claims.email_verified") {
        return Err(OpError::Refused(
            "nothing was saved, because the address has changed since you opened this page. Check it, then save again".into(),
        ));
    }
    profile_form(user).read(desk)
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
        Field::new(Kind::Lines, "claims.groups", "Groups", "One a line."),
    ]
}

fn new_form() -> Form {
    let mut fields = profile_fields();
    fields.insert(
        1,
        Field::new(Kind::Secret, "password", "Password", "Eight characters or more.").required(),
    );
    Form::new("add", "Add user", fields)
}

fn invitation_form() -> Form {
    let fields =
        profile_fields().into_iter().filter(|it| it.input_name() != "claims.email_verified");
    Form::new("invite", "Invite", fields)
}

fn profile_form(user: &User) -> Form {
    let other =
        Field::new(Kind::Rest, "claims", "Other claims", r#"As JSON, such as {"locale": "fr"}."#);
    Form::new("profile", "Save", profile_fields().into_iter().chain([other]))
        .editing(&json!({"username": user.username, "claims": user.claims}))
}
