//! Faults in the links between APIs. They are only warnings, since files may be loaded one by one.

use std::collections::BTreeSet;

use http::HeaderName;

use crate::gateway::pipeline::api::ApiSettings;
use crate::gateway::pipeline::links;
use crate::gateway::process::problem::{Problem, Warning};

pub fn check(apis: &[ApiSettings], warnings: &mut Vec<Warning>) {
    let find = |name: &str| {
        apis.get(links::find(apis.iter().map(|api| (api.id.as_str(), &api.links)), name)?)
    };
    for api in apis {
        let mut warn =
            |message: String| warnings.push(Problem::new(&api.file, "", message).into_advice());
        let mut targets = Vec::new();
        for version in &api.versions {
            let rewritten = version.middleware.rewrites.targets().filter(|it| !it.has_secret);
            targets.extend(rewritten.filter_map(|it| it.fixed_api()).filter(|it| *it != "self"));
            targets.extend(version.next_api.as_deref());
        }
        targets.sort_unstable();
        targets.dedup();
        for name in targets.into_iter().filter(|name| find(name).is_none()) {
            warn(format!(
                "tyk://{name} names no active API, so its requests get 500; add that API"
            ));
        }
        for (version, id) in api.links.children.iter().flat_map(|children| &children.apis) {
            match find(id) {
                None => warn(format!("the version {version:?} is {id:?}, which is no active API")),
                Some(child) if child.authentication.is_none() && api.authentication.is_some() => {
                    warn(format!(
                        "the version {version:?} needs no token, since its API {id:?} is keyless"
                    ));
                }
                Some(_) => {}
            }
        }
    }
}

/// A request to an API that leads on may hold the next API's credential, which must not be recorded.
pub fn hide_later_credentials(apis: &mut [ApiSettings]) {
    let mut names = BTreeSet::new();
    let authentications = apis.iter().filter_map(|api| api.authentication.as_ref());
    for locations in authentications.flat_map(|found| found.locations.all()) {
        names.extend(locations.header.as_ref().map(HeaderName::to_string));
        names.extend(locations.parameter.iter().chain(&locations.cookie).cloned());
    }
    let versions = apis.iter_mut().flat_map(|api| &mut api.versions);
    for version in versions.filter(|version| version.leads_on()) {
        if let Some(tracking) = &mut version.middleware.tracking {
            tracking.secrets.credentials.extend(names.iter().cloned());
        }
    }
}

/// Leaves out an internal API whose id is taken.
pub fn drop_internal_duplicates(apis: &mut Vec<ApiSettings>, warnings: &mut Vec<Warning>) {
    let (internal, public): (Vec<_>, Vec<_>) = apis.drain(..).partition(|it| it.links.is_internal);
    *apis = public;
    for api in internal {
        match apis.iter().find(|other| other.id == api.id) {
            Some(other) => {
                let other = other.file.display();
                let message =
                    format!("{other} has its id too; until one is changed, it is ignored");
                warnings.push(Problem::new(&api.file, "", message).into_ignored());
            }
            None => apis.push(api),
        }
    }
}
