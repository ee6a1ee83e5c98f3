//! Why the gateway refused a request, or what it would do with a token.

use askama::Template;
use serde_json::json;

use super::{api_link, no_gateway, operator, traffic_reader};
use crate::admin::console::audit;
use crate::admin::console::context::{ConsoleContext, Outcome};
use crate::admin::console::form::{Field, Form, Kind};
use crate::admin::console::page::{Block, Cell, Page};
use crate::admin::ops::{ExplainRequest, Result, TrafficReader};
use crate::gateway::Explanation;
use crate::jose::UnverifiedJws;
use crate::store::Search;

#[derive(Template)]
#[template(path = "admin/gateway/decision.html")]
struct Decision<'a> {
    explanation: &'a Explanation,
}

pub(in crate::admin::console) async fn show(console: &ConsoleContext) -> Result<Page> {
    look_up(console, console.query_value("id")).await
}

/// Neither form changes anything. Both use POST, so that a token pasted into either is in no URL.
pub(in crate::admin::console) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    if console.action() == "find" {
        return Ok(look_up(console, console.form_value("id").trim()).await?.into());
    }
    let lines =
        |name| console.form_value(name).lines().map(str::trim).filter(|line| !line.is_empty());
    let question = ExplainRequest {
        method: console.form_value("method").trim().into(),
        path: console.form_value("path").trim().into(),
        // A token that was copied from a mail may be wrapped.
        token: lines("token").collect(),
        headers: lines("headers").map(str::to_owned).collect(),
        body: console.form_value("body").into(),
        address: console.form_value("address").trim().into(),
        certificate: console.form_value("certificate").trim().into(),
    };
    let explanation = operator(console)?.explain(&question).await?;
    let jws =
        question.token().and_then(|token| UnverifiedJws::parse(token, console.cx.limits()).ok());
    let contents = jws.map(|jws| {
        let parts = json!({"header": jws.header(), "claims": jws.unverified_claims().ok()});
        [
            Block::text("As it is written. Only the decision says whether it is genuine."),
            Block::Code(format!("{parts:#}")),
        ]
    });
    let page = page()
        .section("The decision", [Block::rendered(&Decision { explanation: &explanation })])
        .section("What the token says", contents.into_iter().flatten());
    Ok(with_forms(page, "", Some(&question)).into())
}

async fn look_up(console: &ConsoleContext, id: &str) -> Result<Page> {
    let Some(traffic) = traffic_reader(console).await? else { return Ok(no_gateway("Explain")) };
    let found = if id.is_empty() { Vec::new() } else { request(console, &traffic, id).await? };
    let question = ExplainRequest {
        method: "GET".into(),
        path: console.query_value("path").into(),
        ..ExplainRequest::default()
    };
    let question = operator(console).is_ok().then_some(&question);
    Ok(with_forms(page().section("The request", found), id, question))
}

fn page() -> Page {
    Page::new(
        "Explain",
        "Find out why the gateway refused a request, or what it would do with a token.",
    )
}

/// Without a gateway of its own, a server has no `question` to ask.
fn with_forms(page: Page, id: &str, question: Option<&ExplainRequest>) -> Page {
    let by_id = [Field::text(
        "id",
        "Request id",
        "From the X-Request-Id header of a refusal, or an error page’s reference.",
    )
    .required()];
    let by_id = Form::new("find", "Find", by_id).filled(&json!({"id": id}));
    let page = page.section("A request id", [by_id.into()]);
    let Some(question) = question else { return page };
    let by_token = [
        Field::new(Kind::Lines, "token", "Token", "Nothing is stored, forwarded or counted."),
        Field::text("method", "Method", "").required(),
        Field::text("path", "Path", "Such as /orders/1.").required(),
        Field::new(
            Kind::Lines,
            "headers",
            "Further headers",
            "Optional. One a line, as Name: value.",
        ),
        Field::new(Kind::Lines, "body", "Body", "Optional. JSON, unless a Content-Type is given."),
        Field::text("address", "From address", "Optional. The IP address that connects."),
        Field::new(
            Kind::Lines,
            "certificate",
            "Client certificate",
            "Optional. In PEM, without its key.",
        ),
    ];
    let ExplainRequest { method, path, token, headers, body, address, certificate } = question;
    let asked = json!({
        "token": token, "method": method, "path": path, "headers": headers, "body": body,
        "address": address, "certificate": certificate,
    });
    page.section("A token", [Form::new("explain", "Explain", by_token).filled(&asked).into()])
}

async fn request(
    console: &ConsoleContext,
    traffic: &TrafficReader,
    id: &str,
) -> Result<Vec<Block>> {
    if let Some(refusal) = traffic.find_refusal(id).await? {
        return Ok(vec![Block::Facts(vec![
            ("Answer", Cell::text(format!("{} {}", refusal.status, refusal.error))),
            ("Rule", Cell::text(refusal.rule)),
            ("Fix", Cell::text(refusal.fix)),
            ("Request", Cell::code(format!("{} {}", refusal.method, refusal.path))),
            ("API", api_link(console, &refusal.api.unwrap_or_default())),
            ("Caller", Cell::text(refusal.alias.unwrap_or_default())),
            ("From", Cell::code(refusal.address.to_string())),
            ("Node", Cell::code(refusal.node)),
            ("When", Cell::time(&refusal.time.to_string())),
        ])]);
    }
    console.cx.node.flush_refusals().await?;
    let mut events =
        console.operator.events(&Search { search: id.to_owned(), page: None }).await?.items;
    events.retain(|recorded| recorded.event.reference == id);
    if !events.is_empty() {
        return Ok(vec![audit::table(&events).into()]);
    }
    let advice = "Nothing has this id. Only refusals and failures are kept, for up to 7 days, and in a flood only some of them. Another node’s take a second to arrive. For any other request, search the access logs.";
    Ok(vec![Block::Warning(advice.into())])
}
