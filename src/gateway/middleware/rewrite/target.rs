//! Fills in a rewrite's target. Its parts were told apart at load, and each value is escaped for the
//! part that it stands in, so no value can end one part and begin another.

use std::borrow::Cow;

use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode, percent_decode_str, percent_encode,
};
use url::Url;

use super::subject::Subject;
use super::triggers::TriggerCaptures;
use crate::base::Secret;
use crate::gateway::process::Settings;
use crate::gateway::request::denial::{BAD_PATH, Denial};
use crate::gateway::request::detour::{
    ApiTarget, ChosenPath, LoopOptions, Origin, PLACEHOLDER, Place, Rewrite,
};
use crate::gateway::request::template::{ContextVariable, Part};
use crate::gateway::request::{NormalPath, RequestContext};

/// All but the unreserved characters of RFC 3986 §2.3.
const TEXT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// What no URL may hold as it is.
const NEVER_PLAIN: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`').add(b'#');
const DECODED_PATH: &AsciiSet = &NEVER_PLAIN.add(b'%').add(b'?');
/// Some servers end a parameter at a semicolon.
const PARAMETER: &AsciiSet = &NEVER_PLAIN.add(b';');
const VALUE: &AsciiSet = &PARAMETER.add(b'&').add(b'=');
const PATH_AS_VALUE: &AsciiSet = &VALUE.add(b'+');

#[derive(Debug)]
pub struct RewriteTarget {
    pub place: TargetPlace,
    pub path: Vec<Piece>,
    /// One list for each parameter.
    pub query: Vec<Vec<Piece>>,
    /// As it was written, with its references unresolved and without its query.
    pub shown: String,
    pub has_secret: bool,
}

#[derive(Debug)]
pub enum TargetPlace {
    Upstream,
    Host { scheme: String, authority: Vec<Piece>, own: Vec<OwnUpstream> },
    Api { name: Vec<Piece>, options: LoopOptions },
}

/// One of the API's upstreams. Its rules are about the paths there, however a target names it.
#[derive(Clone, Debug)]
pub struct OwnUpstream {
    address: (String, u16),
    /// Without a final slash.
    path: String,
}

#[derive(Clone, Debug)]
pub enum Piece {
    Text(Secret),
    /// `$1`.
    Group(usize),
    /// The name of a trigger's capture, in lower case.
    Trigger(String),
    Variable(Part),
}

struct Values<'a, 'cx> {
    cx: &'a RequestContext<'cx>,
    subject: &'a Subject,
    triggers: &'a TriggerCaptures,
}

impl Piece {
    /// A claim counts too, since people choose their own names.
    pub fn is_callers(&self) -> bool {
        !matches!(
            self,
            Self::Text(_)
                | Self::Variable(
                    Part::Metadata(_)
                        | Part::Context(ContextVariable::SessionId | ContextVariable::RequestId)
                )
        )
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text.expose()),
            _ => None,
        }
    }

    /// Whether its slashes stay slashes in a path.
    pub fn may_be_path(&self) -> bool {
        matches!(self, Self::Group(_) | Self::Variable(Part::Context(ContextVariable::Path)))
    }
}

impl OwnUpstream {
    pub fn parse(url: &str) -> Option<Self> {
        let url = Url::parse(url.trim()).ok()?;
        let host = url.host_str()?.trim_end_matches('.').to_ascii_lowercase();
        let address = (host, url.port_or_known_default().unwrap_or(80));
        Some(Self { address, path: url.path().trim_end_matches('/').to_owned() })
    }

    /// The path as the API's rules know it. `None` if it lies outside the upstream's own.
    fn within(&self, path: &NormalPath<'_>) -> Option<NormalPath<'static>> {
        let plain = path.lenient_form().map(|plain| encode(plain, DECODED_PATH));
        let readings = [Some(path.encoded()), plain.as_deref()].into_iter().flatten();
        let mut rests = readings.filter_map(|reading| reading.strip_prefix(&self.path));
        let rest = rests.find(|rest| rest.is_empty() || rest.starts_with('/'))?;
        let rest = if rest.is_empty() { "/" } else { rest };
        NormalPath::keeping_empty_segments(rest, true).ok()
    }
}

impl RewriteTarget {
    pub fn is_api(&self) -> bool {
        matches!(self.place, TargetPlace::Api { .. })
    }

    /// The name of the API that it leads to, if that has no variable.
    pub fn fixed_api(&self) -> Option<&str> {
        match &self.place {
            TargetPlace::Api { name, .. } if name.len() == 1 => name.first()?.text(),
            _ => None,
        }
    }

    pub(super) fn fill(
        &self,
        cx: &RequestContext<'_>,
        subject: &Subject,
        triggers: &TriggerCaptures,
        settings: &Settings,
    ) -> Result<Rewrite, Denial> {
        let values = Values { cx, subject, triggers };
        let (path, outline) = values.path(&self.path);
        let read = |text: &str| checked_path(text, settings.allow_encoded_slashes);
        let mut chosen = match outline {
            Some(outline) => Some(ChosenPath { path: read(&path)?, outline: read(&outline)? }),
            None => None,
        };
        let place = match &self.place {
            TargetPlace::Upstream => Place::Upstream,
            TargetPlace::Host { scheme, authority, own } => {
                let url = format!("{scheme}://{}", values.authority(authority)?);
                let address = OwnUpstream::parse(&url).map(|found| found.address);
                let own = own.iter().find(|own| Some(&own.address) == address.as_ref());
                chosen = own.zip(chosen).and_then(|(own, chosen)| {
                    let anywhere = || read(&format!("/{PLACEHOLDER}")).ok();
                    let outline = own.within(&chosen.outline).or_else(anywhere)?;
                    Some(ChosenPath { path: own.within(&chosen.path)?, outline })
                });
                let is_callers_choice = authority.iter().any(Piece::is_callers);
                Place::Origin(Origin { url, is_own: own.is_some(), is_callers_choice })
            }
            TargetPlace::Api { name, options } => Place::Api(ApiTarget {
                name: name.iter().map(|piece| values.plain(piece)).collect(),
                is_callers_choice: name.iter().all(Piece::is_callers),
                options: options.clone(),
            }),
        };
        Ok(Rewrite { place, path: read(&path)?, query: values.query(self), chosen })
    }
}

impl Values<'_, '_> {
    /// The path, and its outline if the caller has a hand in it.
    fn path(&self, pieces: &[Piece]) -> (String, Option<String>) {
        let mut path = String::new();
        let mut outline = String::new();
        let mut is_chosen = false;
        for piece in pieces {
            let text = self.in_path(piece);
            let starts_segment = path.is_empty() || path.ends_with('/');
            if piece.is_callers() && (starts_segment || !text.is_empty()) {
                is_chosen = true;
                outline.extend((text.starts_with('/') && !starts_segment).then_some('/'));
                outline.push(PLACEHOLDER);
            } else {
                outline.push_str(&text);
            }
            path.push_str(&text);
        }
        (path, is_chosen.then_some(outline))
    }

    fn in_path(&self, piece: &Piece) -> String {
        match piece {
            Piece::Text(text) => encode(text.expose(), NEVER_PLAIN),
            Piece::Group(number) => {
                let group = self.subject.group(*number);
                let set = if self.subject.is_decoded { DECODED_PATH } else { NEVER_PLAIN };
                encode(group.path, set) + &encode(form_decode(group.value), TEXT)
            }
            _ if piece.may_be_path() => encode(self.bytes(piece), NEVER_PLAIN),
            _ => encode(self.bytes(piece), TEXT),
        }
    }

    /// The target's own parameters, then those of the caller's that a group took along.
    fn query(&self, target: &RewriteTarget) -> String {
        let mut own = Vec::new();
        let mut taken_along = Vec::new();
        for parameter in &target.query {
            if let [Piece::Group(number)] = parameter.as_slice()
                && self.subject.group(*number).starts_parameter
            {
                taken_along.push(self.subject.group(*number).value);
            } else {
                own.push(parameter.iter().map(|piece| self.in_query(piece)).collect::<String>());
            }
        }
        for piece in target.path.iter().chain(target.query.iter().flatten()) {
            if let Piece::Group(number) = piece {
                let parameters = self.subject.group(*number).parameters;
                if !taken_along.contains(&parameters) {
                    taken_along.push(parameters);
                }
            }
        }
        own.retain(|parameter| !parameter.is_empty());
        // An upstream would take one of two values, and it might be the caller's.
        let names: Vec<_> = own.iter().map(|parameter| name_of(parameter.as_bytes())).collect();
        let set = if own.is_empty() { NEVER_PLAIN } else { PARAMETER };
        let callers = taken_along.iter().flat_map(|text| text.split(|&byte| byte == b'&'));
        let callers = callers.filter(|it| !it.is_empty() && !names.contains(&name_of(it)));
        own.extend(callers.map(|parameter| encode(parameter, set)));
        own.join("&")
    }

    fn in_query(&self, piece: &Piece) -> String {
        match piece {
            Piece::Text(text) => encode(text.expose(), NEVER_PLAIN),
            Piece::Group(number) => {
                let group = self.subject.group(*number);
                let set = if self.subject.is_decoded { TEXT } else { PATH_AS_VALUE };
                encode(group.path, set) + &encode(group.value, VALUE)
            }
            _ => form_urlencoded::byte_serialize(&self.bytes(piece)).collect(),
        }
    }

    /// The load has made sure that a fixed domain follows the caller's text.
    fn authority(&self, pieces: &[Piece]) -> Result<String, Denial> {
        let mut authority = String::new();
        for piece in pieces {
            let text = self.plain(piece);
            let marks = if piece.is_callers() { "-" } else { "-.:" };
            let fits = |letter: char| letter.is_ascii_alphanumeric() || marks.contains(letter);
            if piece.text().is_none() && (text.is_empty() || !text.chars().all(fits)) {
                return Err(BAD_PATH.because("a value in the rewrite's host is not part of a name"));
            }
            authority.push_str(&text);
        }
        Ok(authority.to_ascii_lowercase())
    }

    fn plain(&self, piece: &Piece) -> String {
        String::from_utf8_lossy(&self.bytes(piece)).into_owned()
    }

    fn bytes(&self, piece: &Piece) -> Vec<u8> {
        match piece {
            Piece::Text(text) => text.expose().into(),
            Piece::Group(number) => {
                let group = self.subject.group(*number);
                percent_decode(group.path).chain(form_decode(group.value)).collect()
            }
            Piece::Trigger(name) => self.triggers.get(name).cloned().unwrap_or_default(),
            Piece::Variable(variable) => {
                variable.variable(self.cx).map(Cow::into_owned).unwrap_or_default().into()
            }
        }
    }
}

/// Checks at load that a request could have the path, whatever fills it in.
pub fn fixed_path(pieces: &[Piece], allow_encoded_slashes: bool) -> Result<(), Denial> {
    let text: String = pieces.iter().map(|piece| piece.text().unwrap_or("00")).collect();
    checked_path(&encode(text, NEVER_PLAIN), allow_encoded_slashes).map(drop)
}

/// A dot segment is refused, not resolved, since it would leave the target's fixed part.
fn checked_path(text: &str, allow_encoded_slashes: bool) -> Result<NormalPath<'static>, Denial> {
    let is_dots =
        |segment: &str| matches!(&*percent_decode_str(segment).decode_utf8_lossy(), "." | "..");
    if text.split('/').any(is_dots) {
        return Err(BAD_PATH.because("the rewritten path holds a dot segment"));
    }
    let rooted = format!("/{}", text.trim_start_matches('/'));
    NormalPath::keeping_empty_segments(&rooted, allow_encoded_slashes)
}

/// In lower case, and without the brackets by which some servers make a list of it.
fn name_of(parameter: &[u8]) -> Vec<u8> {
    let name = parameter.split(|&byte| byte == b'=').next().unwrap_or_default();
    let name = form_decode(name).into_iter().take_while(|&byte| byte != b'[');
    name.map(|byte| byte.to_ascii_lowercase()).collect()
}

fn form_decode(text: &[u8]) -> Vec<u8> {
    let spaced: Vec<u8> = text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    percent_decode(&spaced).collect()
}

fn encode(text: impl AsRef<[u8]>, set: &'static AsciiSet) -> String {
    percent_encode(text.as_ref(), set).to_string()
}
