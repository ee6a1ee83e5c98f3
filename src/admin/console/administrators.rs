//! Administrators, and one's own tokens for the admin API.

use http::StatusCode;

use super::desk::{Desk, Done, Outcome};
use super::form::{Field, Form, Kind};
use super::page::{Block, Cell, Page, Table};
use crate::admin::api;
use crate::admin::ops::{IfAppointed, Result, by_id};
use crate::base::Span;
use crate::model::{Invalid, Realm};
use crate::web::respond::{self, Response};

pub(super) async fn show(desk: &Desk) -> Result<Page> {
    let (own, tenant) = (&desk.administrator, &desk.operator.provider.realm.tenant);
    let administrators = desk.operator.administrators().await?.into_iter().map(|it| {
        let last = match () {
            () if (&it.user.id, &it.tenant) == (&own.user.id, &own.home) => {
                Cell::Quiet("you".into())
            }
            () if it.tenant != *tenant => Cell::Quiet(format!("of the tenant {}", it.tenant)),
            () => Cell::button("Remove", "dismiss", &it.user.id, &it.user.username),
        };
        let reach = it
            .limited_to
            .map_or("the whole server".into(), |tenant| format!("the tenant {tenant}"));
        vec![Cell::text(it.user.username), Cell::text(reach), it.user.status.into(), last]
    });
    let mut fields = vec![
        Field::text(
            "username",
            "User name",
            "Someone who has an account already, also from an upstream.",
        )
        .required(),
    ];
    fields.extend(
        (tenant == Realm::DEFAULT).then(|| {
            Field::text("tenant", "Only for this tenant", "Empty means the whole server.")
        }),
    );

    let tokens =
        desk.operator.at_home_of(own).api_tokens(&own.user.id).await?.into_iter().map(|token| {
            vec![
                Cell::text(&token.label),
                Cell::time(&token.expires_at.to_string()),
                Cell::button("Revoke", "revoke", &token.id, &token.label),
            ]
        });
    let validities = [("30d", "30 days"), ("1d", "One day"), ("365d", "One year")]
        .map(|(value, text)| (value.into(), text.into()));
    let token_fields = [
        Field::text("label", "What it is for", "").required(),
        Field::new(Kind::One(validities.into()), "valid", "Valid for", ""),
    ];
    let facts = vec![
        ("Address", Cell::code(desk.cx.issuer().url("/admin/api"))),
        ("Description", Cell::link("OpenAPI document", desk.link("/openapi.json", &[]))),
    ];
    Ok(Page::new("Administrators", "They sign in like anyone else. No claim or group makes one.")
        .section(
            "",
            [Table::new(
                &["User", "Manages", "Status", ""],
                administrators,
                "This tenant has none of its own.",
            )
            .into()],
        )
        .section("Add an administrator", [Form::new("appoint", "Add administrator", fields).into()])
        .section(
            "Your tokens for the admin API",
            [
                Block::Facts(facts),
                Table::new(&["For", "Until", ""], tokens, "You have none.").into(),
                Form::new("token", "Make a token", token_fields).into(),
            ],
        ))
}

pub(super) async fn act(desk: &Desk) -> Result<Outcome> {
    let (at_home, own) =
        (desk.operator.at_home_of(&desk.administrator), by_id(&desk.administrator.user.id));
    let done = match desk.action() {
        "appoint" => {
            let tenant = Some(desk.given("tenant").trim().to_owned()).filter(|it| !it.is_empty());
            let name = desk.given("username");
            desk.operator.appoint(name, tenant, IfAppointed::Refuse).await.map(|_| Done::Added)?
        }
        "dismiss" => {
            desk.operator.dismiss(&by_id(desk.given("id"))).await.map(|_| Done::Removed)?
        }
        "revoke" => {
            at_home.revoke_api_token(&own, desk.given("id")).await.map(|()| Done::Removed)?
        }
        "token" => {
            let validity: Span = desk
                .given("valid")
                .parse()
                .map_err(|problem: String| Invalid::new("valid", problem))?;
            let (_, secret) = at_home
                .make_api_token(&own, desk.given("label").trim(), validity, Some(&desk.session))
                .await?;
            let example = format!(
                "curl -H 'Authorization: Bearer {}' {}",
                secret.expose(),
                desk.cx.issuer().url("/admin/api/users")
            );
            let page =
                Page::new("Your token", "It is shown only now, and can do all that you can.")
                    .button("Done", desk.here(&[]));
            return Ok(page
                .section(
                    "",
                    [
                        Block::Facts(vec![("Token", Cell::code(secret.expose()))]),
                        Block::Code(example),
                    ],
                )
                .into());
        }
        _ => return desk.unknown_action(),
    };
    Ok(desk.done(done))
}

pub(super) async fn openapi(desk: &Desk) -> Result<Response> {
    Ok(respond::json(StatusCode::OK, &api::document(desk.cx.issuer())))
}
