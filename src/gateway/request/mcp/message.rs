//! Reads one JSON-RPC message, and refuses any that a server could read otherwise.

use serde_json::Value;

use super::lists::NamePattern;
use super::name::{Kind, Name};
use super::outline::Fault;
use super::outline::Outline::{self, Members, Scalar, Scalars};
use crate::gateway::request::denial::{BAD_MESSAGE, BAD_PARAMS, Denial, UNPARSED_MESSAGE};

const LONGEST_URI: usize = 4096;
/// For an id, a method, and the name of a tool or prompt.
const LONGEST_NAME: usize = 256;

const PARAMS: Outline = Members(&[
    ("name", Scalar),
    ("uri", Scalar),
    ("ref", Members(&[("name", Scalar), ("uri", Scalar)])),
    ("notifications", Members(&[("resourceSubscriptions", Scalars)])),
]);
const ENVELOPE: Outline = Members(&[
    ("jsonrpc", Scalar),
    ("id", Scalar),
    ("method", Scalar),
    ("params", PARAMS),
    ("result", Scalar),
    ("error", Scalar),
]);

/// The default has no names. It stands for a client's answer to the server, and for no message.
#[derive(Default)]
pub struct Message {
    pub method: Option<Name>,
    /// The tool that it calls, the resource that it reads, or the prompt that it gets.
    pub target: Option<Name>,
    /// What it subscribes to, or asks completions for.
    pub mentions: Vec<Name>,
}

impl Message {
    /// Sets `id` as soon as that is known, for the refusal to name.
    pub fn read(body: &[u8], id: &mut Value) -> Result<Self, Denial> {
        let envelope = ENVELOPE.read(body).map_err(|fault| match fault {
            Fault::NotJson => UNPARSED_MESSAGE.because("the body is not JSON in UTF-8"),
            Fault::Refused => BAD_MESSAGE.because(
                "a member is repeated or in other letter case, or there are too many subscriptions",
            ),
        })?;
        let method = envelope.get("method");
        if !envelope.is_object() || method.is_some_and(|method| !method.is_string()) {
            return Err(UNPARSED_MESSAGE.because("the body is a batch, or no message"));
        }
        match envelope.get("id") {
            None | Some(Value::Null) => {}
            Some(Value::Number(number)) => *id = number.clone().into(),
            Some(Value::String(text)) if text.len() <= LONGEST_NAME => *id = text.as_str().into(),
            Some(_) => return Err(BAD_MESSAGE.because("its id is no number or short string")),
        }
        if envelope.get("jsonrpc").is_none_or(|version| version != "2.0") {
            return Err(BAD_MESSAGE.because("it is not JSON-RPC 2.0"));
        }
        let is_answer = envelope.get("result").or(envelope.get("error")).is_some();
        match (method.and_then(Value::as_str), is_answer) {
            (Some(method), false) => Self::of_request(method, envelope.get("params")),
            (None, true) => Ok(Self::default()),
            _ => Err(BAD_MESSAGE.because("it must be either a request or an answer")),
        }
    }

    /// Whether `pattern` matches its method or its target.
    pub fn invokes(&self, pattern: &NamePattern) -> bool {
        self.method.iter().chain(&self.target).any(|name| pattern.matches(name))
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.method.iter().chain(&self.target).chain(&self.mentions)
    }

    fn of_request(method: &str, params: Option<&Value>) -> Result<Self, Denial> {
        let is_plain = method.bytes().all(|byte| byte.is_ascii_graphic());
        if !is_plain || !(1..=LONGEST_NAME).contains(&method.len()) {
            return Err(BAD_MESSAGE.because("its method is empty, too long, or not plain ASCII"));
        }
        let mut message = Self { method: Some(Name::new(Kind::Method, method)), ..Self::default() };
        // A server may match methods in any letter case.
        match method.to_ascii_lowercase().as_str() {
            "tools/call" => message.target = Some(parameter(params, Kind::Tool)?),
            "prompts/get" => message.target = Some(parameter(params, Kind::Prompt)?),
            "resources/read" => message.target = Some(parameter(params, Kind::Resource)?),
            "resources/subscribe" => message.mentions.push(parameter(params, Kind::Resource)?),
            "completion/complete" => message.mentions = completed(object(params)?)?,
            "subscriptions/listen" => message.mentions = subscriptions(object(params)?)?,
            _ => {}
        }
        Ok(message)
    }
}

/// JSON-RPC also has parameters by position, in which no rule would find a name.
fn object(params: Option<&Value>) -> Result<&Value, Denial> {
    let refusal = |text| BAD_PARAMS.because("its params are not an object").saying(text);
    match params {
        None => Err(refusal("missing required params object")),
        Some(params) if params.is_object() => Ok(params),
        Some(_) => Err(refusal("invalid params: expected object")),
    }
}

fn parameter(params: Option<&Value>, kind: Kind) -> Result<Name, Denial> {
    let key = if kind == Kind::Resource { "uri" } else { "name" };
    let missing = || {
        BAD_PARAMS.because("it names nothing").saying(&format!("missing required parameter: {key}"))
    };
    name(object(params)?.get(key).ok_or_else(missing)?, kind)
}

/// Whatever type the reference claims, each name in it counts.
fn completed(params: &Value) -> Result<Vec<Name>, Denial> {
    let reference = object(params.get("ref"))?;
    let found = [("name", Kind::Prompt), ("uri", Kind::Resource)].into_iter();
    found.filter_map(|(key, kind)| Some(name(reference.get(key)?, kind))).collect()
}

fn subscriptions(params: &Value) -> Result<Vec<Name>, Denial> {
    match object(params.get("notifications"))?.get("resourceSubscriptions") {
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(Value::Array(uris)) => uris.iter().map(|uri| name(uri, Kind::Resource)).collect(),
        Some(_) => Err(invalid_params("its subscriptions are not a list")),
    }
}

/// Servers trim names, and URL parsers drop control characters.
fn name(value: &Value, kind: Kind) -> Result<Name, Denial> {
    let longest = if kind == Kind::Resource { LONGEST_URI } else { LONGEST_NAME };
    let text = value.as_str().filter(|text| (1..=longest).contains(&text.len()));
    let text =
        text.ok_or_else(|| invalid_params("a name is no string, is empty, or is too long"))?;
    let is_blank = |letter: char| letter.is_whitespace() || letter == '\u{feff}';
    if text.contains(char::is_control) || text.trim_matches(is_blank) != text {
        return Err(invalid_params("a name has a control character, or space around it"));
    }
    Ok(Name::new(kind, text))
}

fn invalid_params(rule: &'static str) -> Denial {
    BAD_PARAMS.because(rule).saying("invalid params")
}
