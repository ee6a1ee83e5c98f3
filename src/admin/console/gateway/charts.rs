//! Figures as the shapes and words of charts. Lengths are percentages, so a chart fits any width.

use time::OffsetDateTime;

use crate::admin::ops::{Period, StepFigures};
use crate::base::Timestamp;
use crate::gateway::Tally;

/// The share of a step's width that its column fills.
const COLUMN_FILL: f64 = 0.76;
/// So that one request among many still shows.
const LEAST_PERCENT: f64 = 0.8;
const TIME_LABELS: usize = 6;

/// Requests over time.
pub struct Columns {
    /// Only those that have requests.
    pub columns: Vec<Column>,
    pub width: String,
    /// From the top down.
    pub scale: [String; 3],
    pub times: Vec<String>,
}

pub struct Column {
    pub time: String,
    pub tally: Tally,
    pub x: String,
    pub parts: Vec<Part>,
}

/// One row of a bar chart.
pub struct Bar {
    pub parts: Vec<Part>,
}

/// The requests of a column or a bar that ended in one way.
pub struct Part {
    pub class: &'static str,
    /// From the top, or from the left.
    pub start: String,
    pub length: String,
}

impl Columns {
    pub fn of(steps: &[StepFigures], period: Period) -> Self {
        let top = round_top(steps.iter().map(|step| step.tally.total()).max().unwrap_or(0));
        let pitch = 100.0 / steps.len().max(1) as f64;
        let column = |(at, step): (usize, &StepFigures)| Column {
            time: time_in(period, step.start),
            tally: step.tally,
            x: percent(pitch * (at as f64 + (1.0 - COLUMN_FILL) / 2.0)),
            parts: parts(step.tally, top, |before, length| (100.0 - before - length).max(0.0)),
        };
        // A week has a label for each day, which has no room for the time.
        let (labels, form) =
            if period == Period::Week { (7, Period::Month) } else { (TIME_LABELS, period) };
        let labelled = steps.iter().step_by((steps.len() / labels).max(1));
        let with_requests = steps.iter().enumerate().filter(|(_, step)| step.tally.total() > 0);
        Self {
            columns: with_requests.map(column).collect(),
            width: percent(pitch * COLUMN_FILL),
            scale: [top, top / 2, 0].map(grouped),
            times: labelled.map(|step| time_in(form, step.start)).collect(),
        }
    }
}

impl Bar {
    pub fn of(tally: Tally, most: u64) -> Self {
        Self { parts: parts(tally, most, |before, _| before) }
    }
}

/// `start` places a part, given the length of those before it and its own.
fn parts(tally: Tally, whole: u64, start: fn(f64, f64) -> f64) -> Vec<Part> {
    let Tally { admitted, refused, failed, other } = tally;
    let counts =
        [("admitted", admitted), ("refused", refused), ("failed", failed), ("other", other)];
    let mut before = 0.0;
    let parts = counts.into_iter().filter(|(_, count)| *count > 0).map(|(class, count)| {
        let length = share(count, whole);
        let part = Part { class, start: percent(start(before, length)), length: percent(length) };
        before += length;
        part
    });
    parts.collect()
}

/// With a comma after each thousand.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// With as much of the date and the time as tells the steps of `period` apart.
pub fn time_in(period: Period, time: Timestamp) -> String {
    let time = OffsetDateTime::from_unix_timestamp(time.0).unwrap_or(OffsetDateTime::UNIX_EPOCH);
    let day = format!("{} {:.3}", time.day(), time.month().to_string());
    let minute = format!("{:02}:{:02}", time.hour(), time.minute());
    match period {
        Period::Hour | Period::Day => minute,
        Period::Week => format!("{day}, {minute}"),
        Period::Month | Period::Quarter => day,
    }
}

/// A round, even number that is no less than `most`.
fn round_top(most: u64) -> u64 {
    let unit = 10u64.pow(most.max(1).ilog10());
    let tops = [1, 2, 4, 6, 8, 10].map(|times| unit.saturating_mul(times));
    tops.into_iter().find(|top| *top >= most.max(2)).unwrap_or(most)
}

fn share(part: u64, whole: u64) -> f64 {
    if part == 0 { 0.0 } else { (100.0 * part as f64 / whole.max(1) as f64).max(LEAST_PERCENT) }
}

fn percent(share: f64) -> String {
    format!("{share:.2}%")
}
