//! Splits a rewrite's target into its host, path and query, before any variable has a value.

use http::Method;

use super::compiler::Compiler;
use super::template::{holds_secret, parse_template, template_text};
use crate::base::Secret;
use crate::gateway::definition::spec::{Location, Text};
use crate::gateway::middleware::rewrite::{
    OwnUpstream, Piece, RewriteTarget, TargetPlace, fixed_path,
};
use crate::gateway::request::detour::LoopOptions;
use crate::gateway::request::template::Part;
use crate::gateway::upstream::Target;

const TRIGGER: &str = "tyk_context.trigger-";
const METHODS: [Method; 6] =
    [Method::GET, Method::POST, Method::PUT, Method::DELETE, Method::OPTIONS, Method::PATCH];

/// What a target needs to know of its API.
pub struct Surroundings {
    pub upstreams: Vec<OwnUpstream>,
    /// The listen path, if it is stripped.
    pub stripped: Option<String>,
}

pub fn rewrite_target(
    cx: &Compiler<'_>,
    field: &Text,
    api: &Surroundings,
) -> Option<RewriteTarget> {
    let pieces = pieces(cx, &field.location, template_text(cx, field).trim());
    let (pieces, _fragment) = split(pieces, "#");
    let (mut path, mut rest) = split(pieces, "?");
    let mut query = Vec::new();
    while let Some(pieces) = rest {
        let (parameter, others) = split(pieces, "&");
        query.push(parameter);
        rest = others;
    }
    let place = place(&mut path, &mut query, api).and_then(|place| {
        fixed_path(&path, cx.env.settings.allow_encoded_slashes).map_err(|denial| denial.rule)?;
        Ok(place)
    });
    let written = field.written().unwrap_or_default();
    Some(RewriteTarget {
        place: cx.check(&field.location, place)?,
        path,
        query,
        shown: written.split('?').next().unwrap_or_default().to_owned(),
        has_secret: holds_secret(cx, field),
    })
}

/// One of those that Tyk can change a method to.
pub fn method(name: &str) -> Result<Method, &'static str> {
    let found = METHODS.into_iter().find(|method| method.as_str().eq_ignore_ascii_case(name));
    found.ok_or("expected GET, POST, PUT, DELETE, OPTIONS or PATCH")
}

/// Takes the scheme and the host out of `path`, and the gateway's own parameters out of `query`.
fn place(
    path: &mut Vec<Piece>,
    query: &mut Vec<Vec<Piece>>,
    api: &Surroundings,
) -> Result<TargetPlace, String> {
    let scheme = path.first().and_then(Piece::text).and_then(|text| text.split_once("://"));
    let scheme = scheme.map(|(scheme, _)| scheme.to_ascii_lowercase());
    let Some(scheme) = scheme.filter(|it| it.bytes().all(|byte| byte.is_ascii_alphanumeric()))
    else {
        return Ok(TargetPlace::Upstream);
    };
    let (_, after_scheme) = split(std::mem::take(path), "://");
    let (mut host, after_host) = split(after_scheme.unwrap_or_default(), "/");
    match (after_host, host.as_slice()) {
        (Some(pieces), _) => *path = joined([text("/")].into_iter().chain(pieces)),
        // In `http://orders$1`, the group starts the path.
        (None, [Piece::Text(name), last])
            if last.may_be_path() && !name.expose().ends_with(['.', '-', '_', ':']) =>
        {
            path.extend(host.pop());
        }
        (None, _) => {}
    }
    if host.is_empty() {
        return Err("it has no host; name one after the scheme".into());
    }
    if scheme == "tyk" {
        return Ok(TargetPlace::Api { name: host, options: loop_options(query)? });
    }
    let sample: String = host.iter().map(|piece| piece.text().unwrap_or("1")).collect();
    Target::parse(&format!("{scheme}://{sample}"))?;
    if host.iter().any(Piece::is_callers) && !ends_in_domain(&host) {
        return Err("a caller could choose its host; follow the variable with a fixed domain, \
            as in $1.example.com, or give each host a trigger"
            .into());
    }
    // Tyk strips the listen path from an absolute target too.
    if let Some(first) = path.first_mut()
        && let Some((start, listen_path)) = first.text().zip(api.stripped.as_deref())
        && let Some(rest) = start.strip_prefix(listen_path)
    {
        *first = text(&format!("/{}", rest.trim_start_matches('/')));
    }
    Ok(TargetPlace::Host { scheme, authority: host, own: api.upstreams.clone() })
}

/// Whether two whole labels of a name, not of an address, follow the last variable.
fn ends_in_domain(host: &[Piece]) -> bool {
    let Some((last, earlier)) = host.split_last() else { return false };
    let name = last.text().unwrap_or_default().split(':').next().unwrap_or_default();
    let labels: Vec<_> = name.trim_end_matches('.').split('.').skip(1).collect();
    labels.len() >= 2
        && labels.last().is_some_and(|label| label.starts_with(char::is_alphabetic))
        && !earlier.iter().filter_map(Piece::text).any(|text| text.contains([':', '[']))
}

/// Only the definition's own text counts, so a caller cannot set them.
fn loop_options(query: &mut Vec<Vec<Piece>>) -> Result<LoopOptions, String> {
    let mut options = LoopOptions::default();
    for parameter in std::mem::take(query) {
        let pair = parameter.first().and_then(Piece::text).and_then(|text| text.split_once('='));
        match pair {
            Some((name @ ("method" | "loop_limit" | "check_limits"), _)) if parameter.len() > 1 => {
                return Err(format!("{name} cannot come from a variable; write its value"));
            }
            Some(("method", "")) => {}
            Some(("method", name)) => options.method = Some(method(name)?),
            Some(("loop_limit", most)) => options.limit = most.parse().ok().filter(|&it| it > 0),
            Some(("check_limits", value)) => options.checks_limits = value == "true",
            _ => query.push(parameter),
        }
    }
    Ok(options)
}

/// Groups and triggers' captures are found here, and the other variables as in a header.
fn pieces(cx: &Compiler<'_>, location: &Location, target: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for (number, chunk) in target.split('$').enumerate() {
        let prefix = |fits: fn(char) -> bool| {
            chunk.split_at_checked(chunk.find(|it| !fits(it)).unwrap_or(chunk.len()))
        };
        let (digits, after_digits) = prefix(|it| it.is_ascii_digit()).unwrap_or_default();
        if number == 0 {
            pieces.push(text(chunk));
        } else if let Ok(group) = digits.parse() {
            pieces.extend([Piece::Group(group), text(after_digits)]);
        } else if chunk.starts_with(TRIGGER) {
            let in_name = |it: char| it.is_ascii_alphanumeric() || "_.-".contains(it);
            let (name, after) = prefix(in_name).unwrap_or_default();
            let name = name.trim_start_matches("tyk_context.").to_ascii_lowercase();
            pieces.extend([Piece::Trigger(name), text(after)]);
        } else {
            let parts = parse_template(cx, location, &format!("${chunk}")).0;
            pieces.extend(parts.into_iter().map(|part| match part {
                Part::Text(text) => Piece::Text(text),
                variable => Piece::Variable(variable),
            }));
        }
    }
    joined(pieces)
}

/// What stands before the first `mark` in fixed text, and what follows it.
fn split(mut pieces: Vec<Piece>, mark: &str) -> (Vec<Piece>, Option<Vec<Piece>>) {
    let found = pieces.iter().enumerate().find_map(|(at, piece)| {
        let (before, after) = piece.text()?.split_once(mark)?;
        Some((at, text(before), text(after)))
    });
    let Some((at, before, after)) = found else { return (pieces, None) };
    let rest = pieces.split_off(at).into_iter().skip(1);
    (joined(pieces.into_iter().chain([before])), Some(joined([after].into_iter().chain(rest))))
}

/// Without empty texts, and with neighbouring ones as one.
fn joined(pieces: impl IntoIterator<Item = Piece>) -> Vec<Piece> {
    let mut all: Vec<Piece> = Vec::new();
    for piece in pieces {
        match (all.last_mut(), piece.text()) {
            (_, Some("")) => {}
            (Some(Piece::Text(last)), Some(more)) => {
                *last = Secret::new([last.expose(), more].concat());
            }
            _ => all.push(piece),
        }
    }
    all
}

fn text(text: &str) -> Piece {
    Piece::Text(Secret::new(text))
}
