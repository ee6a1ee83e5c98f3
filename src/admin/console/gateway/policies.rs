//! The gateway's policies.

use super::changes::Changes;
use super::{
    api_link, apis, file_cell, file_notices, no_gateway, operator, policy_form, status, title,
    with_history,
};
use crate::admin::console::context::{ConsoleContext, Done, Outcome};
use crate::admin::console::form::Form;
use crate::admin::console::page::{Block, Cell, Page, Table};
use crate::admin::ops::{ApiEntry, PolicyEntry, Result, policy_in};
use crate::gateway::PolicyDesign;

pub(in crate::admin::console) async fn list(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("Policies")) };
    let catalogue = gateway.catalogue().await;
    let rows = catalogue.policies.iter().map(|policy| {
        let design = &policy.design;
        // A rate without a period limits nothing.
        let rate = design.rate_seconds.and(design.rate);
        let apis: Vec<&str> = design.grants.iter().map(|grant| grant.api.as_str()).collect();
        vec![
            Cell::link(&policy.id, console.link("/gateway/policy", &[("id", &policy.id)])),
            Cell::text(&design.name),
            Cell::text(apis.join(", ")),
            Cell::Quiet(limit(rate, design.rate_seconds)),
            Cell::Quiet(limit(design.quota, design.quota_seconds)),
            state(policy),
        ]
    });
    let (rows, next_page) = console
        .search()
        .within(rows, |row: &Vec<Cell>| row.iter().map(Cell::words).collect::<Vec<_>>().join(" "));
    let table = Table::new(
        &["Policy", "Name", "Grants", "Rate", "Quota", "Status"],
        rows,
        "No policies yet. Adding an API makes its first one.",
    );
    let page = Page::new("Policies", "A policy says which APIs and paths a caller may use, and how often. Each API says which tokens earn it.")
        .button("Add a policy", console.link("/gateway/policies/new", &[]));
    Ok(with_history(page, console, &catalogue)
        .section("", file_notices(&catalogue))
        .section("", [table.searched(console, "Id, name or API", next_page).into()]))
}

pub(in crate::admin::console) async fn new(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("Add a policy")) };
    let form = policy_form::form(None, &gateway.catalogue().await);
    Ok(Page::new("Add a policy", "Afterwards, give it to a scope on the API’s page.")
        .section("The policy", [form.into()]))
}

pub(in crate::admin::console) async fn add(console: &ConsoleContext) -> Result<Outcome> {
    let gateway = operator(console)?;
    let catalogue = gateway.catalogue().await;
    let changes = Changes::of(&policy_form::form(None, &catalogue), console)?;
    let design = policy_form::read(&changes, &PolicyDesign::default(), &catalogue)?;
    let policy = gateway.add_policy(&changes.text("id", ""), design).await?;
    Ok(console.done_at(Done::Added, "/gateway/policy", &policy.id))
}

pub(in crate::admin::console) async fn show(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("Policy")) };
    let catalogue = gateway.catalogue().await;
    let policy = policy_in(&catalogue, console.query_value("id"))?;
    let mut about = vec![Block::Facts(vec![
        ("Id", Cell::code(&policy.id)),
        ("Status", state(policy)),
        ("Organisation", Cell::text(&policy.design.org)),
        ("Partitions", Cell::text(policy.facts.join(", "))),
        ("File", file_cell(&policy.file, &catalogue)),
    ])];
    about.extend(policy.warnings.iter().cloned().map(Block::Warning));

    let is_granted = |id: &str| policy.design.grants.iter().any(|grant| grant.api == id);
    let concerned =
        catalogue.apis.iter().filter(|api| is_granted(&api.id) || api.names_policy(&policy.id));
    let rows = concerned
        .map(|api| vec![api_link(console, &api.id), Cell::text(earned_by(api, &policy.id))]);
    let earners = Table::new(&["API", "Earned by"], rows, "It grants no API, and no API names it.");

    let mut settings = Vec::new();
    let mut deletion = None;
    if let Some(why) = gateway.read_only_reason(&policy.file).await {
        settings.push(Block::Warning(format!("This can’t be changed here: {why}.")));
        settings.push(Block::Code(format!("{:#}", serde_json::json!(policy.design))));
    } else {
        settings.push(Block::text(
            "Saving takes effect at once. The policy’s other fields stay as they are.",
        ));
        settings.push(policy_form::form(Some(policy), &catalogue).into());
        let warning = "It is taken out of its file. Tokens that name it in a claim are refused.";
        deletion = Some(Form::dangerous("delete", "Delete", warning).into());
    }
    Ok(Page::new(title(&policy.design.name, &policy.id), "")
        .section("", file_notices(&catalogue))
        .section("", about)
        .section("Who gets it", [earners.into()])
        .section("Settings", settings)
        .section("", deletion))
}

pub(in crate::admin::console) async fn act(console: &ConsoleContext) -> Result<Outcome> {
    let gateway = operator(console)?;
    let catalogue = gateway.catalogue().await;
    let policy = policy_in(&catalogue, console.query_value("id"))?;
    match console.action() {
        "save" => {
            let changes = Changes::of(&policy_form::form(Some(policy), &catalogue), console)?;
            let design = policy_form::read(&changes, &policy.design, &catalogue)?;
            gateway.change_policy(&policy.id, &changes.revision, design).await?;
            Ok(console.done(Done::Saved))
        }
        "delete" => {
            gateway.delete_policy(&policy.id).await?;
            Ok(console.done_at(Done::Removed, "/gateway/policies", ""))
        }
        _ => apis::reload(console).await,
    }
}

fn state(policy: &PolicyEntry) -> Cell {
    if policy.is_loaded && policy.design.suspended {
        return Cell::Badge("refuses all".into(), "bad");
    }
    status(policy, policy.design.active)
}

fn limit(requests: Option<f64>, seconds: Option<f64>) -> String {
    let units = [(1.0, "a second"), (60.0, "a minute"), (3600.0, "an hour"), (86_400.0, "a day")];
    match (requests, seconds, units.iter().find(|(length, _)| Some(*length) == seconds)) {
        (None, ..) => "no limit".into(),
        (Some(requests), None, _) => format!("{requests} in all"),
        (Some(requests), _, Some((_, unit))) => format!("{requests} {unit}"),
        (Some(requests), Some(seconds), None) => format!("{requests} in {seconds} s"),
    }
}

fn earned_by(api: &ApiEntry, id: &str) -> String {
    let mapped = api.design.scopes.iter().filter(|rule| rule.policy == id);
    let mut ways: Vec<String> = mapped.map(|rule| format!("the scope {}", rule.scope)).collect();
    let has = |ids: &[String]| ids.iter().any(|found| found == id);
    if has(&api.design.default_policies) {
        ways.push("any token that earns no other".into());
    }
    if has(&api.facts.client_policies) {
        ways.push("a client’s ID tokens".into());
    }
    ways.extend(
        api.design.policy_claims.iter().map(|claim| format!("its id in the claim {claim}")),
    );
    if ways.is_empty() {
        "no token yet; give it to a scope on the API’s page".into()
    } else {
        ways.join("; ")
    }
}
