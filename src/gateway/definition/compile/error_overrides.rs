//! Builds the rules of [`ErrorOverrides`]. One that is faulty is left out with a warning, as in Tyk.

use std::io::ErrorKind;
use std::ops::RangeInclusive;
use std::sync::Arc;

use http::{HeaderName, HeaderValue, StatusCode};

use super::compiler::Compiler;
use crate::gateway::definition::spec::{Field, OverrideSpec, Text};
use crate::gateway::middleware::{BodyTemplate, ErrorOverrides, OverrideRule};
use crate::gateway::request::pattern;
use crate::gateway::upstream::is_framing;

/// `api_id` is `None` for the gateway's own. Rules for one status come before those for a class.
pub fn error_overrides(
    cx: &Compiler<'_>,
    specs: &[OverrideSpec],
    api_id: Option<&str>,
) -> ErrorOverrides {
    let mut rules = Vec::new();
    for spec in specs {
        let Some(rule) = cx.optional("this override", || rule(cx, spec, api_id)) else { continue };
        if rule.status.is_some_and(|status| status.is_success()) {
            cx.require(api_id, &spec.status.location, &ErrorOverrides::WITH_SUCCESS);
        } else if rule.can_match_responses() {
            cx.require(api_id, &spec.location, &ErrorOverrides::OF_UPSTREAM_ERRORS);
        }
        rules.push(Arc::new(rule));
    }
    rules.sort_by_key(|rule| rule.statuses.start() != rule.statuses.end());
    ErrorOverrides(rules)
}

fn rule(cx: &Compiler<'_>, spec: &OverrideSpec, api_id: Option<&str>) -> Option<OverrideRule> {
    const NO_STATUS: &str = r#"it must be listed under a status such as "403", or "4xx" or "5xx""#;
    let owner = if api_id.is_some() { "the definition's" } else { "the gateway's" };
    let pattern = cx.text(&spec.pattern).and_then(|text| {
        let compiled = pattern::compile(&text, false);
        cx.check(&spec.pattern.location, compiled.map_err(|it| format!("it is not valid: {it}")))
    });
    let field = cx.text(&spec.field).zip(cx.text(&spec.value));
    if field.as_ref().is_some_and(|(path, _)| path.contains(['#', '*', '?', '|'])) {
        let message =
            "GJSON's queries and wildcards are not supported; use names, indexes and dots";
        cx.fail(&spec.field.location, message);
    }
    let flag = cx.text(&spec.flag);
    if flag.as_deref().is_some_and(|flag| !ErrorOverrides::knows_flag(flag)) {
        let message = "no refusal has this flag, so it matches nothing; the manual lists the flags";
        cx.warn_ignored(&spec.flag.location, message);
    }
    let message = cx.text(&spec.message);
    let [json, xml] = bodies(cx, spec, message.is_some());
    Some(OverrideRule {
        name: format!("{owner} rule {}[{}]", spec.key, spec.index),
        statuses: cx.check(&spec.location, statuses(&spec.key).ok_or(NO_STATUS))?,
        flag,
        pattern,
        field,
        status: status(cx, &spec.status),
        message: message.unwrap_or_default(),
        json,
        xml,
        headers: spec.headers.iter().filter_map(|(name, value)| header(cx, name, value)).collect(),
    })
}

fn statuses(key: &str) -> Option<RangeInclusive<u16>> {
    match key.strip_suffix("xx") {
        Some(class) => {
            let first = class.parse::<u16>().ok().filter(|class| *class < 10)? * 100;
            Some(first..=first + 99)
        }
        None => key.parse().ok().map(|status| status..=status),
    }
}

fn status(cx: &Compiler<'_>, field: &Field<f64>) -> Option<StatusCode> {
    if field.value == 0.0 {
        return None;
    }
    let is_final = (200.0..600.0).contains(&field.value);
    let status = StatusCode::from_u16(field.value as u16).ok().filter(|_| is_final);
    cx.check(&field.location, status.ok_or("expected a status from 200 to 599"))
}

/// For requests in JSON or any other form, and for those in XML.
fn bodies(cx: &Compiler<'_>, spec: &OverrideSpec, has_message: bool) -> [Option<BodyTemplate>; 2] {
    if let Some(text) = cx.text(&spec.body) {
        // Only this makes a body a template in Tyk.
        let body = if text.contains("{{.") {
            cx.check(&spec.body.location, BodyTemplate::parse(&text))
        } else {
            Some(BodyTemplate::literal(&text))
        };
        return [body.clone(), body];
    }
    let mut bodies = [None, None];
    if let Some(name) = cx.text(&spec.template) {
        bodies = [".json", ".xml"].map(|ending| template_file(cx, &spec.template, &name, ending));
        if bodies.iter().all(Option::is_none) {
            cx.warn_ignored(
                &spec.template.location,
                "gateway.template_path has no usable template of this name, so it has no effect; \
                 put the file there",
            );
        }
    }
    let [json, xml] = bodies;
    let usual = |is_xml| has_message.then(|| BodyTemplate::of_message(is_xml));
    [json.or_else(|| usual(false)), xml.or_else(|| usual(true))]
}

/// `None` if there is no such file, or after an error.
fn template_file(
    cx: &Compiler<'_>,
    field: &Text,
    name: &str,
    ending: &str,
) -> Option<BodyTemplate> {
    // The file's content goes to strangers, so the name must not lead out of the folder.
    if name.starts_with('.') || name.contains(['/', '\\', ':']) {
        cx.fail(&field.location, "expected the name of a file in gateway.template_path");
        return None;
    }
    for file in [format!("{name}{ending}"), name.to_owned()] {
        let template = match cx.env.references.read_file(&cx.env.settings.template_path.join(file))
        {
            Ok(text) => BodyTemplate::parse(&text).map_err(String::from),
            Err(error) if error.kind() == ErrorKind::NotFound => continue,
            Err(error) => Err(format!("cannot read the template: {error}")),
        };
        return cx.check(&field.location, template);
    }
    None
}

fn header(cx: &Compiler<'_>, name: &str, field: &Text) -> Option<(HeaderName, HeaderValue)> {
    let location = &field.location;
    let name = cx.header_name(location, name)?;
    if is_framing(&name) {
        cx.warn_ignored(location, format!("{name} belongs to each connection, so it is not set"));
        return None;
    }
    let value = HeaderValue::from_bytes(cx.text(field).unwrap_or_default().as_bytes());
    let value = value.map_err(|_| "a header cannot hold a line break or another control character");
    Some((name, cx.check(location, value)?))
}
