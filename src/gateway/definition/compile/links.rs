//! Builds what lets other APIs find this one, and where its requests name their version.

use super::compiler::Compiler;
use super::rewrites::expression;
use crate::gateway::definition::spec::{ApiSpec, ChildVersionsSpec, Text, VersioningSpec};
use crate::gateway::pipeline::api::Versioning;
use crate::gateway::pipeline::links::{ChildVersions, Links, loop_name};
use crate::gateway::pipeline::router::Router;
use crate::gateway::request::VersionLocation;

pub fn links(cx: &Compiler<'_>, spec: &ApiSpec, listen_path: &str) -> Links {
    let children = spec.links.children.as_ref().and_then(|spec| {
        let compile = || Some(Box::new(children(cx, spec)));
        if spec.apis.is_empty() { cx.optional("the versioning", compile) } else { compile() }
    });
    let router = listen_path.contains('{').then(|| {
        let mut router = Router::new(false);
        router.insert(None, listen_path, 0).ok().map(|()| router)
    });
    Links {
        is_internal: spec.links.is_internal,
        name: loop_name(&spec.name.written().unwrap_or_default()),
        database_id: spec.links.database_id.written().unwrap_or_default(),
        children,
        listen_path: router.flatten(),
    }
}

pub fn versioning(cx: &Compiler<'_>, spec: &VersioningSpec, default: Option<String>) -> Versioning {
    let location = match (cx.text(&spec.carrier).as_deref(), cx.text(&spec.key)) {
        (Some("header"), Some(name)) => {
            cx.header_name(&spec.key.location, &name).map(VersionLocation::Header)
        }
        (Some("url-param"), Some(name)) => Some(VersionLocation::Parameter(name)),
        (Some("url"), _) if spec.pattern.is_missing() => Some(VersionLocation::Path(None)),
        (Some("url"), _) => Some(VersionLocation::Path(expression(cx, &spec.pattern))),
        (None | Some("header" | "url-param"), _) => None,
        (Some(_), _) => {
            let location = spec.carrier.location.reported_with(&spec.key.location);
            cx.fail(&location, "expected header, url-param or url");
            None
        }
    };
    Versioning {
        location: location.unwrap_or(VersionLocation::Nothing),
        default,
        falls_back: spec.falls_back,
        strips: spec.strips,
    }
}

fn children(cx: &Compiler<'_>, spec: &ChildVersionsSpec) -> ChildVersions {
    let text = |field: &Text| cx.text(field).unwrap_or_default();
    ChildVersions {
        versioning: versioning(cx, &spec.versioning, cx.text(&spec.default)),
        own_name: text(&spec.own_name),
        apis: spec.apis.iter().map(|(name, id)| (text(name), text(id))).collect(),
    }
}
