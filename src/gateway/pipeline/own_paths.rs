//! The paths that the gateway answers in an API's name: a resource's metadata, and the path that
//! issues split tokens. They keep out whoever the API's addresses and certificates keep out.

use http::Method;

use super::api::Api;
use super::table::Table;
use crate::base::Clock;
use crate::gateway::middleware::{Cors, preflight, resource};
use crate::gateway::process::Settings;
use crate::gateway::process::settings::SplitTokens;
use crate::gateway::request::denial::Denial;
use crate::gateway::request::{Answer, RequestContext};
use crate::web::respond::Response;

impl Table {
    /// The answer, if the request is for a protected resource's metadata.
    pub fn resource_metadata(&self, cx: &mut RequestContext<'_>, clock: &Clock) -> Option<Answer> {
        let resources = self.apis.iter().filter_map(|api| Some((api, api.resource.as_deref()?)));
        let (api, resource) = resource::with_metadata_at(resources, &cx.head, cx.path.decoded())?;
        if cx.head.method != Method::OPTIONS
            && let Err(denial) = check_caller(api, cx, clock)
        {
            return Some(Err(denial));
        }
        Some(resource.metadata(&cx.head.method))
    }

    /// The answer, if the request is a preflight for a split-token path, one of whose APIs has CORS.
    pub fn token_preflight(
        &self,
        cx: &mut RequestContext<'_>,
        settings: &Settings,
    ) -> Option<Response> {
        preflight::asked_method(&cx.head).filter(|method| *method == "POST")?;
        let split = settings.split_at(&Method::POST, cx.path.decoded())?;
        Some(self.cors_of(split, cx)?.answer_token_preflight(cx))
    }

    /// A token is of use at any of `split`'s APIs, so it is enough that one of them takes the caller.
    pub fn check_token_request(
        &self,
        split: &SplitTokens,
        cx: &mut RequestContext<'_>,
        clock: &Clock,
    ) -> Result<(), Denial> {
        if let Some(cors) = self.cors_of(split, cx) {
            cors.prepare_token_response(cx);
        }
        let mut verdict = Ok(());
        for api in split.apis.iter().filter_map(|id| self.api(id)) {
            verdict = check_caller(api, cx, clock);
            if verdict.is_ok() {
                break;
            }
        }
        verdict
    }

    /// That of an API which allows the request's origin, or else of any.
    fn cors_of(&self, split: &SplitTokens, cx: &RequestContext<'_>) -> Option<&Cors> {
        let all = split.apis.iter().filter_map(|id| self.api(id)?.access.as_ref()?.cors.as_ref());
        all.min_by_key(|cors| !cors.allows_origin(&cx.head.headers))
    }
}

fn check_caller(api: &Api, cx: &mut RequestContext<'_>, clock: &Clock) -> Result<(), Denial> {
    api.access.as_ref().map_or(Ok(()), |access| access.check_caller(cx, clock))
}
