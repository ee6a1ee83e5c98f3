//! Figures as the shapes and words of charts. Lengths are percentages, so a chart fits any width.

use time::OffsetDateTime;

use crate::base::Timestamp;
use crate::gateway::StepFigures;

/// The share of a step's width that its column fills.
const COLUMN_FILL: f64 = 0.76;
/// So that one request among many still shows.
const LEAST_PERCENT: f64 = 0.8;
const TIME_LABELS: usize = 6;

/// Requests over time.
pub struct Columns {
    pub columns: Vec<Column>,
    pub width: String,
    /// From the top down.
    pub scale: [String; 3],
    pub times: Vec<String>,
}

pub struct Column {
    pub time: String,
    pub admitted: u64,
    pub refused: u64,
    pub x: String,
    /// Top and height.
    pub admitted_part: (String, String),
    pub refused_part: (String, String),
}

/// One row of a bar chart, in two parts.
pub struct Bar {
    pub admitted: String,
    pub refused: String,
}

impl Columns {
    pub fn of(steps: &[StepFigures]) -> Self {
        let top =
            round_top(steps.iter().map(|step| step.admitted + step.refused).max().unwrap_or(0));
        let pitch = 100.0 / steps.len().max(1) as f64;
        let column = |(at, step): (usize, &StepFigures)| {
            let lower = share(step.admitted, top);
            let upper = share(step.refused, top);
            Column {
                time: time_of_day(step.start),
                admitted: step.admitted,
                refused: step.refused,
                x: percent(pitch * (at as f64 + (1.0 - COLUMN_FILL) / 2.0)),
                admitted_part: (percent(100.0 - lower), percent(lower)),
                refused_part: (percent((100.0 - lower - upper).max(0.0)), percent(upper)),
            }
        };
        let labelled = steps.iter().step_by((steps.len() / TIME_LABELS).max(1));
        Self {
            columns: steps.iter().enumerate().map(column).collect(),
            width: percent(pitch * COLUMN_FILL),
            scale: [top, top / 2, 0].map(grouped),
            times: labelled.map(|step| time_of_day(step.start)).collect(),
        }
    }
}

impl Bar {
    pub fn of(admitted: u64, refused: u64, most: u64) -> Self {
        Self { admitted: percent(share(admitted, most)), refused: percent(share(refused, most)) }
    }
}

/// With a comma after each thousand.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

pub fn time_of_day(time: Timestamp) -> String {
    let time = OffsetDateTime::from_unix_timestamp(time.0).unwrap_or(OffsetDateTime::UNIX_EPOCH);
    format!("{:02}:{:02}", time.hour(), time.minute())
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
