//! Traffic, refusals and quota use, as charts.

use askama::Template;
use serde_json::json;

use super::charts::{Bar, Columns, grouped, time_of_day};
use super::{no_gateway, operator};
use crate::admin::console::context::ConsoleContext;
use crate::admin::console::form::{Field, Form, Kind, options};
use crate::admin::console::page::{Block, Cell, Page, Table};
use crate::admin::ops::Result;
use crate::gateway::{Figures, Period};

#[derive(Template)]
#[template(path = "admin/gateway/columns.html")]
struct OverTime {
    admitted: String,
    refused: String,
    /// `minute` or `hour`.
    step: &'static str,
    chart: Columns,
}

/// A table with a bar in each row, and so its own text alternative.
#[derive(Template)]
#[template(path = "admin/gateway/bars.html")]
struct Bars {
    /// Of the name, and of each number.
    heading: &'static str,
    columns: &'static [&'static str],
    rows: Vec<Row>,
}

struct Row {
    name: String,
    note: String,
    url: Option<String>,
    numbers: Vec<u64>,
    bar: Bar,
}

pub(in crate::admin::console) async fn show(console: &ConsoleContext) -> Result<Page> {
    let Ok(gateway) = operator(console) else { return Ok(no_gateway("Traffic")) };
    let period = if console.query_value("period") == "day" { Period::Day } else { Period::Hour };
    let only = Some(console.query_value("api")).filter(|id| !id.is_empty());
    let figures = gateway.figures(only, period);
    let apis = options("All APIs", gateway.catalogue().await.apis.iter().map(|api| &api.id));
    let periods = [("hour", "The last hour"), ("day", "The last 24 hours")];
    let filter = [
        Field::new(Kind::One(apis), "api", "API", ""),
        Field::new(
            Kind::One(periods.map(|(a, b)| (a.into(), b.into())).into()),
            "period",
            "Period",
            "",
        ),
    ];
    let filter = Form::new("", "Show", filter).filled(&json!({"api": only, "period": period}));
    Ok(Page::new(
        "Traffic",
        "What this server’s gateway has answered since it started. Times are UTC.",
    )
    .section("", [filter.into()])
    .section("Requests", [over_time(&figures, period)])
    .section("By API", if only.is_none() { by_api(console, &figures) } else { None })
    .section("Tracked endpoints", by_endpoint(&figures).into_iter().flatten())
    .section("Why requests were refused", by_outcome(&figures))
    .section("Busiest callers", by_caller(&figures).into_iter().flatten())
    .section("Quota use", quotas(&figures))
    .section("Latest refusals", refusals(console, &figures)))
}

fn over_time(figures: &Figures, period: Period) -> Block {
    let admitted: u64 = figures.steps.iter().map(|step| step.admitted).sum();
    let refused: u64 = figures.steps.iter().map(|step| step.refused).sum();
    if admitted + refused == 0 {
        return Table::new(&[], [], "No requests in this period.").into();
    }
    Block::rendered(&OverTime {
        admitted: grouped(admitted),
        refused: grouped(refused),
        step: if period == Period::Hour { "minute" } else { "hour" },
        chart: Columns::of(&figures.steps),
    })
}

fn by_api(console: &ConsoleContext, figures: &Figures) -> Option<Block> {
    let most = figures.apis.first().map(|api| api.admitted + api.refused)?;
    let rows = figures.apis.iter().map(|api| Row {
        name: if api.api.is_empty() { "No API matched".into() } else { api.api.clone() },
        note: String::new(),
        url: if api.api.is_empty() { None } else { Some(console.here(&[("api", &api.api)])) },
        numbers: vec![api.admitted, api.refused],
        bar: Bar::of(api.admitted, api.refused, most),
    });
    Some(bars("API", &["Admitted", "Refused"], rows))
}

fn by_outcome(figures: &Figures) -> Option<Block> {
    let most = figures.outcomes.first()?.refused;
    let rows = figures.outcomes.iter().map(|outcome| Row {
        name: in_words(outcome.outcome),
        note: String::new(),
        url: None,
        numbers: vec![outcome.refused],
        bar: Bar::of(0, outcome.refused, most),
    });
    Some(bars("Outcome", &["Refused"], rows))
}

fn by_caller(figures: &Figures) -> Option<[Block; 2]> {
    let most = figures.callers.first().map(|caller| caller.admitted + caller.refused)?;
    let rows = figures.callers.iter().map(|caller| Row {
        name: caller.alias.clone(),
        note: caller.api.clone(),
        url: None,
        numbers: vec![caller.admitted, caller.refused],
        bar: Bar::of(caller.admitted, caller.refused, most),
    });
    let note =
        "Callers seen in this period, with all their requests since the gateway first saw them.";
    Some([Block::text(note), bars("Alias", &["Admitted", "Refused"], rows)])
}

fn by_endpoint(figures: &Figures) -> Option<[Block; 2]> {
    let most = figures.endpoints.first().map(|endpoint| endpoint.admitted + endpoint.refused)?;
    let rows = figures.endpoints.iter().map(|endpoint| Row {
        name: endpoint.endpoint.clone(),
        note: endpoint.api.clone(),
        url: None,
        numbers: vec![endpoint.admitted, endpoint.refused],
        bar: Bar::of(endpoint.admitted, endpoint.refused, most),
    });
    let note = "Those called in this period, with all their requests since the gateway started.";
    Some([Block::text(note), bars("Endpoint", &["Admitted", "Refused"], rows)])
}

fn quotas(figures: &Figures) -> Option<Block> {
    if figures.quotas.is_empty() {
        return None;
    }
    let rows = figures.quotas.iter().map(|quota| Row {
        name: quota.alias.clone(),
        note: match quota.renews_at {
            Some(time) => {
                format!("{}, renews {}", quota.api, Cell::time(&time.to_string()).words())
            }
            None => format!("{}, never renews", quota.api),
        },
        url: None,
        numbers: vec![quota.used, quota.quota],
        bar: if quota.used < quota.quota {
            Bar::of(quota.used, 0, quota.quota)
        } else {
            Bar::of(0, quota.used, quota.quota)
        },
    });
    Some(bars("Alias", &["Used", "Quota"], rows))
}

fn refusals(console: &ConsoleContext, figures: &Figures) -> Option<Block> {
    if figures.refusals.is_empty() {
        return None;
    }
    let rows = figures.refusals.iter().map(|refusal| {
        let outcome = format!("{} {}", refusal.status, in_words(refusal.outcome));
        vec![
            Cell::link(&outcome, console.link("/gateway/explain", &[("id", &refusal.id)])),
            Cell::code(format!("{} {}", refusal.method, refusal.path)),
            Cell::text(refusal.alias.clone().unwrap_or_else(|| refusal.address.to_string())),
            Cell::Quiet(time_of_day(refusal.time)),
        ]
    });
    Some(Table::new(&["Answer", "Request", "Caller", "When"], rows, "").into())
}

fn bars(
    heading: &'static str,
    columns: &'static [&'static str],
    rows: impl Iterator<Item = Row>,
) -> Block {
    Block::rendered(&Bars { heading, columns, rows: rows.collect() })
}

fn in_words(outcome: &str) -> String {
    outcome.replace('_', " ").replace("api", "API")
}
