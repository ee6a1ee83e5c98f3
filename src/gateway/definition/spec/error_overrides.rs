//! A rule that replaces a refusal, or an upstream's error.

use super::location::Location;
use super::value::{Field, Text};

pub struct OverrideSpec {
    pub location: Location,
    /// The status, or the class such as `4xx`, under which it is listed.
    pub key: String,
    /// Its place in that list.
    pub index: usize,
    pub flag: Text,
    pub pattern: Text,
    pub field: Text,
    pub value: Text,
    /// Zero keeps the status.
    pub status: Field<f64>,
    pub body: Text,
    pub message: Text,
    pub template: Text,
    pub headers: Vec<(String, Text)>,
}
