//! Turns the text of parameters and form fields into the JSON values that their schemas describe.

use std::collections::BTreeMap;

use serde_json::{Map, Number, Value};

use super::json;
use crate::gateway::request::headers::is_alike;

const MOST_FIELDS: usize = 10_000;
/// Of brackets in a field's name.
const MOST_DEPTH: usize = 8;
pub const REPEATED: &str = "it is repeated";
const MIXED: &str = "it is written in several forms";

/// The types that a schema expects. Text that is none of them stays text, for the schema to refuse.
#[derive(Debug, Default)]
pub struct Shape {
    pub types: Vec<String>,
    pub properties: BTreeMap<String, Shape>,
    /// Of a list's items, and of an object's other members.
    pub others: Option<Box<Shape>>,
}

static UNKNOWN: Shape = Shape { types: Vec::new(), properties: BTreeMap::new(), others: None };

/// What follows a field's name, such as `[size]`, and its text.
pub type Piece<'a> = (&'a str, &'a str);

/// The names and values of a query, a form or the cookies.
#[derive(Default)]
pub struct Fields(pub Vec<(String, String)>);

impl Shape {
    pub fn has(&self, name: &str) -> bool {
        self.types.iter().any(|own| own == name)
    }

    pub(super) fn member(&self, name: &str) -> &Self {
        self.properties.get(name).unwrap_or(self.item())
    }

    fn item(&self) -> &Self {
        self.others.as_deref().unwrap_or(&UNKNOWN)
    }

    pub(super) fn single(&self, text: &str) -> Value {
        let number = || match text.parse::<i64>() {
            Ok(whole) => Some(Number::from(whole)),
            // An upstream that wants an integer does not take `1.0` or `1e3` for one.
            Err(_) if self.has("number") => Number::from_f64(text.parse().ok()?),
            Err(_) => text.parse::<u64>().ok().map(Number::from),
        };
        if (self.has("integer") || self.has("number"))
            && let Some(number) = number()
        {
            return number.into();
        }
        match text {
            "true" | "True" | "TRUE" | "1" if self.has("boolean") => true.into(),
            "false" | "False" | "FALSE" | "0" if self.has("boolean") => false.into(),
            _ if self.has("object") && text.starts_with('{') => {
                json::parse(text.as_bytes()).unwrap_or_else(|_| text.into())
            }
            _ => text.into(),
        }
    }

    /// A list or an object in one text. An object's members are `name=value` if they are `named`,
    /// and else names and values take turns.
    pub(super) fn delimited(
        &self,
        text: &str,
        delimiter: &str,
        named: bool,
    ) -> Result<Value, &'static str> {
        const MALFORMED: &str = "expected names and their values";
        let mut parts = text.split(delimiter).filter(|_| !text.is_empty());
        if self.has("array") {
            let items: Vec<_> = parts.by_ref().take(MOST_FIELDS).collect();
            if parts.next().is_some() {
                return Err("it has too many items");
            }
            return Ok(items.into_iter().map(|item| self.item().single(item)).collect());
        }
        if !self.has("object") {
            return Ok(self.single(text));
        }
        let mut members = Map::new();
        while let Some(part) = parts.next() {
            let pair = if named { part.split_once('=') } else { Some(part).zip(parts.next()) };
            let (name, value) = pair.filter(|_| members.len() < MOST_FIELDS).ok_or(MALFORMED)?;
            if members.insert(name.into(), self.member(name).single(value)).is_some() {
                return Err(REPEATED);
            }
        }
        Ok(members.into())
    }

    /// The value of all the fields of one name: `a=1&a=2`, `a[]=1` or `a[b][c]=1`.
    pub(super) fn assemble(&self, pieces: &[Piece<'_>]) -> Result<Value, &'static str> {
        let Some(&(first, _)) = pieces.first() else { return Ok(Value::Null) };
        if !matches!(first, "" | "[]") {
            return self.assemble_members(pieces);
        }
        if pieces.iter().any(|(rest, _)| *rest != first) {
            return Err(MIXED);
        }
        match pieces {
            [("", text)] if !self.has("array") => Ok(self.single(text)),
            // Some servers take the first, and some the last.
            [("", _), ..] if !self.has("array") && !self.types.is_empty() => Err(REPEATED),
            _ => Ok(pieces.iter().map(|(_, text)| self.item().single(text)).collect()),
        }
    }

    fn assemble_members(&self, pieces: &[Piece<'_>]) -> Result<Value, &'static str> {
        let mut groups = BTreeMap::<&str, Vec<Piece<'_>>>::new();
        for &(rest, text) in pieces {
            if rest.matches('[').count() > MOST_DEPTH {
                return Err("it is nested too deep");
            }
            let member = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
            let (name, rest) = member.filter(|(name, _)| !name.is_empty()).ok_or(MIXED)?;
            groups.entry(name).or_default().push((rest, text));
        }
        if self.has("array") && groups.keys().all(|name| name.parse::<u16>().is_ok()) {
            return groups.values().map(|pieces| self.item().assemble(pieces)).collect();
        }
        let member = |(name, pieces): (&&str, &Vec<Piece<'_>>)| {
            Ok((name.to_string(), self.member(name).assemble(pieces)?))
        };
        groups.iter().map(member).collect::<Result<Map<_, _>, _>>().map(Value::Object)
    }
}

impl Fields {
    /// Refuses what some servers would take for one of the `declared` fields, and others not.
    pub fn parse(text: &[u8], declared: &[&str]) -> Result<Self, String> {
        let pairs = form_urlencoded::parse(text).take(MOST_FIELDS + 1);
        let fields = Self(pairs.map(|(name, value)| (name.into(), value.into())).collect());
        if fields.0.len() > MOST_FIELDS {
            return Err(format!("it has more than {MOST_FIELDS} fields"));
        }
        let in_small: Vec<_> = declared.iter().map(|own| (own.to_ascii_lowercase(), own)).collect();
        let resembled = |key: &str| {
            let names = readings(key).map(|name| name.trim().to_ascii_lowercase());
            let is_read = |small: &String| names.iter().any(|name| is_alike(small, name));
            in_small.iter().find(|(small, _)| is_read(small)).map(|(_, own)| *own)
        };
        for (key, value) in &fields.0 {
            let name = split(key, declared).0;
            if declared.contains(&name) {
                if value.contains(char::REPLACEMENT_CHARACTER) {
                    return Err(format!("{name:?} is not UTF-8"));
                }
            } else if let Some(own) = resembled(key) {
                return Err(format!("{own:?} is spelt in another way"));
            }
        }
        for (count, after) in text.split(|&byte| byte == b';').skip(1).enumerate() {
            if count == MOST_FIELDS {
                return Err(format!("it has more than {MOST_FIELDS} semicolons"));
            }
            if let Some(own) = form_urlencoded::parse(after).next().and_then(|it| resembled(&it.0))
                && !after.starts_with(b"&")
            {
                return Err(format!("{own:?} follows a semicolon; write that as %3B"));
            }
        }
        Ok(fields)
    }

    pub fn by_name<'a>(&'a self, declared: &[&str]) -> BTreeMap<&'a str, Vec<Piece<'a>>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (key, value) in &self.0 {
            let (name, rest) = split(key, declared);
            groups.entry(name).or_default().push((rest, value.as_str()));
        }
        groups
    }
}

/// The one text of a field that is not a list of fields.
pub fn only<'a>(pieces: &[Piece<'a>]) -> Result<&'a str, &'static str> {
    match pieces {
        [("", text)] => Ok(text),
        [_] => Err("its name must have no brackets"),
        _ => Err(REPEATED),
    }
}

/// The names that servers take a key for. PHP stops at a NUL, and reads `a[b` as `a_b`. Express and
/// Rack read `[a]` as `a`.
fn readings(key: &str) -> [&str; 2] {
    let whole = key.split('\0').next().unwrap_or_default();
    [whole, whole.split(['[', ']']).find(|part| !part.is_empty()).unwrap_or_default()]
}

/// A name and its brackets. A declared name may have brackets of its own.
fn split<'a>(key: &'a str, declared: &[&str]) -> (&'a str, &'a str) {
    let bracket = key.find('[').filter(|_| !declared.contains(&key));
    bracket.and_then(|at| key.split_at_checked(at)).unwrap_or((key, ""))
}
