//! Builds an API's [`Cors`].

use http::HeaderValue;

use super::compiler::Compiler;
use crate::gateway::definition::spec::{CorsRulesSpec, CorsSpec, TextList};
use crate::gateway::middleware::{Answers, Cors, OriginPattern};

pub fn cors(cx: &Compiler<'_>, spec: &CorsSpec, api_id: &str) -> Option<Cors> {
    let rules = spec.rules.as_ref()?;
    let cors = cx.optional("CORS", || {
        let origins = cx.texts(&rules.origins);
        Some(Cors {
            origins: origins.iter().map(|origin| OriginPattern::new(origin)).collect(),
            methods: cx.texts(&rules.methods),
            headers: cx.texts(&rules.headers).iter().map(|it| it.to_ascii_lowercase()).collect(),
            exposed: exposed(cx, &rules.exposed),
            allows_credentials: rules.allows_credentials.value,
            // Zero leaves the time to the browser. Less than zero forbids it to keep the answer.
            max_age: (rules.max_age != 0.0).then_some(rules.max_age as u64),
            answers: if spec.passes_preflights { Answers::Nothing } else { Answers::All },
            logs: rules.logs,
            is_for_resource: false,
        })
    })?;
    cx.require(Some(api_id), &rules.location, &Cors::REQUIREMENT);
    if cors.allows_credentials {
        warn_of_credentials(cx, rules, &cors.origins);
    }
    Some(cors)
}

fn warn_of_credentials(cx: &Compiler<'_>, rules: &CorsRulesSpec, origins: &[OriginPattern]) {
    if origins.is_empty() || origins.iter().any(OriginPattern::is_any) {
        let message = "browsers refuse credentials where every origin is allowed; list the origins";
        return cx.warn(&rules.allows_credentials.location, message);
    }
    for (origin, entry) in origins.iter().zip(&rules.origins.value) {
        if origin.is_open_to_strangers() {
            cx.warn_ignored(
                &entry.location,
                "anyone can have a page at such an origin, so it gets no credentials; name your \
                 domain, as in https://*.example.com",
            );
        }
    }
}

fn exposed(cx: &Compiler<'_>, list: &TextList) -> Option<HeaderValue> {
    let mut names = Vec::new();
    for entry in &list.value {
        let name = cx.text(entry).and_then(|name| cx.header_name(&entry.location, &name));
        names.extend(name.map(|name| capitalised(name.as_str())));
    }
    HeaderValue::try_from(names.join(", ")).ok().filter(|line| !line.is_empty())
}

/// As Tyk writes them.
fn capitalised(name: &str) -> String {
    let mut previous = '-';
    let capitalise = |letter: char| match std::mem::replace(&mut previous, letter) {
        '-' => letter.to_ascii_uppercase(),
        _ => letter,
    };
    name.chars().map(capitalise).collect()
}
