//! Finds an operation's parameters in a request, by their styles (OpenAPI 3.1 §4.8.12).

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use http::HeaderMap;
use http::header::{CONNECTION, COOKIE};
use http::request::Parts;
use serde_json::{Map, Value};

use super::fields::{Fields, Piece, REPEATED, Shape, only};
use super::json;
use super::schema::Schema;
use crate::gateway::request::headers::is_alike;

#[derive(Debug)]
pub struct Parameter {
    pub name: String,
    pub place: Place,
    pub style: Style,
    pub explodes: bool,
    pub is_required: bool,
    pub allows_empty: bool,
    pub shape: Shape,
    pub schema: Option<Arc<Schema>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Path,
    Query,
    Header,
    Cookie,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Simple,
    Label,
    Matrix,
    /// With the text between the items of a list that is not exploded.
    Form(&'static str),
    DeepObject,
    /// It has `content` in place of a style.
    Json,
}

/// The parts of a request that hold parameters.
pub struct Sources<'a> {
    headers: &'a HeaderMap,
    path: &'a [(&'a str, String)],
    query: Fields,
    cookies: Fields,
    query_names: Vec<&'a str>,
    cookie_names: Vec<&'a str>,
}

impl<'a> Sources<'a> {
    /// An error is about the query.
    pub fn new(
        head: &'a Parts,
        path: &'a [(&'a str, String)],
        parameters: &'a [Parameter],
    ) -> Result<Self, String> {
        let names = |place| -> Vec<&'a str> {
            parameters.iter().filter(|it| it.place == place).flat_map(Parameter::names).collect()
        };
        let query_names = names(Place::Query);
        let cookie_names = names(Place::Cookie);
        let query = head.uri.query().filter(|_| !query_names.is_empty()).unwrap_or_default();
        Ok(Self {
            headers: &head.headers,
            path,
            query: Fields::parse(query.as_bytes(), &query_names)?,
            cookies: if cookie_names.is_empty() { Fields::default() } else { cookies(head) },
            query_names,
            cookie_names,
        })
    }
}

impl Parameter {
    /// `None` if there is nothing to check.
    pub(super) fn value(&self, sources: &Sources<'_>) -> Result<Option<Value>, String> {
        let value = match self.place {
            Place::Path => self.in_path(sources.path)?,
            Place::Query => self.in_fields(&sources.query.by_name(&sources.query_names))?,
            Place::Header => self.in_headers(sources.headers)?,
            Place::Cookie if is_dropped(sources.headers, COOKIE.as_str()) => Err(DROPPED)?,
            Place::Cookie => self.in_fields(&sources.cookies.by_name(&sources.cookie_names))?,
        };
        match value {
            None if self.is_required => Err("it is required".into()),
            Some(value) if self.allows_empty && value == "" => Ok(None),
            value => Ok(value),
        }
    }

    pub(super) fn in_path(&self, values: &[(&str, String)]) -> Result<Option<Value>, String> {
        const MALFORMED: &str = "it is not written in its style";
        let Some((_, text)) = values.iter().find(|(name, _)| *name == self.name) else {
            return Ok(None);
        };
        let named = format!(";{}=", self.name);
        let (prefix, delimiter) = match (self.style, self.explodes) {
            (Style::Label, true) => (".", "."),
            (Style::Label, false) => (".", ","),
            (Style::Matrix, true) if self.shape.has("object") => (";", ";"),
            (Style::Matrix, true) => (named.as_str(), named.as_str()),
            (Style::Matrix, false) => (named.as_str(), ","),
            _ => ("", ","),
        };
        self.read(text.strip_prefix(prefix).ok_or(MALFORMED)?, delimiter).map(Some)
    }

    fn in_headers(&self, headers: &HeaderMap) -> Result<Option<Value>, String> {
        let name = self.name.to_ascii_lowercase();
        if headers.keys().any(|found| is_alike(found, &name) && *found != *name) {
            return Err("it is spelt in another way".into());
        }
        let lines = headers.get_all(&name).into_iter().map(|line| str::from_utf8(line.as_bytes()));
        let lines = lines.collect::<Result<Vec<_>, _>>().map_err(|_| "it is not UTF-8")?;
        let is_list = self.style == Style::Simple && self.shape.has("array");
        let text = match lines.as_slice() {
            [] => return Ok(None),
            _ if is_dropped(headers, &name) => return Err(DROPPED.into()),
            // RFC 9110 §5.3 and §5.6.1.
            _ if is_list => {
                let items = lines.iter().flat_map(|line| line.split(',')).map(str::trim);
                items.collect::<Vec<_>>().join(",")
            }
            [line] => line.to_string(),
            _ => return Err(REPEATED.into()),
        };
        self.read(&text, ",").map(Some)
    }

    fn in_fields(&self, fields: &BTreeMap<&str, Vec<Piece<'_>>>) -> Result<Option<Value>, String> {
        if self.is_spread() {
            let mut members = Map::new();
            for (name, shape) in &self.shape.properties {
                if let Some(pieces) = fields.get(name.as_str()) {
                    members.insert(name.clone(), shape.assemble(pieces)?);
                }
            }
            return Ok((!members.is_empty()).then(|| members.into()));
        }
        let Some(pieces) = fields.get(self.name.as_str()) else { return Ok(None) };
        let value = match self.style {
            _ if self.allows_empty && only(pieces) == Ok("") => "".into(),
            Style::Form(delimiter) if !self.explodes => self.read(only(pieces)?, delimiter)?,
            Style::Json => self.read(only(pieces)?, "")?,
            _ => self.shape.assemble(pieces)?,
        };
        Ok(Some(value))
    }

    fn read(&self, text: &str, delimiter: &str) -> Result<Value, String> {
        match self.style {
            Style::Json => json::parse(text.as_bytes()),
            _ => Ok(self.shape.delimited(text, delimiter, self.explodes)?),
        }
    }

    /// Whether it is an object whose members are fields of their own.
    pub fn is_spread(&self) -> bool {
        matches!(self.style, Style::Form(_)) && self.explodes && self.shape.has("object")
    }

    fn names(&self) -> Vec<&str> {
        if self.is_spread() {
            return self.shape.properties.keys().map(String::as_str).collect();
        }
        vec![&self.name]
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match self.place {
            Place::Path => "path",
            Place::Query => "query",
            Place::Header => "header",
            Place::Cookie => "cookie",
        };
        write!(f, "parameter {:?} in {place}", self.name)
    }
}

const DROPPED: &str = "the Connection header names it";

/// RFC 9110 §7.6.1: a header that `Connection` names does not reach the upstream.
pub fn is_dropped(headers: &HeaderMap, name: &str) -> bool {
    let lines = headers.get_all(CONNECTION).into_iter();
    let mut names = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    names.any(|found| found.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
}

fn cookies(head: &Parts) -> Fields {
    let mut fields = Vec::new();
    for line in head.headers.get_all(COOKIE) {
        for pair in String::from_utf8_lossy(line.as_bytes()).split(';') {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let value = value.trim();
            let unquoted = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
            fields.push((name.trim().into(), unquoted.unwrap_or(value).into()));
        }
    }
    Fields(fields)
}
