//! Under forward authentication and the tower layer, the app does not get the path that a hop makes.
//! These checks keep a request from being admitted by rules that saw another one.

use super::api::Api;
use super::engine::Engine;
use crate::gateway::request::denial::{Denial, ENDPOINT_FORBIDDEN, NOT_FOR_LISTENER};
use crate::gateway::request::detour::{Place, Rewrite};
use crate::gateway::request::headers::host_name;
use crate::gateway::request::{Capability, RequestContext};

impl Engine<'_> {
    /// Runs before the `rewrite` of `api` is made.
    pub(super) fn check_delivery(
        &self,
        cx: &mut RequestContext<'_>,
        api: &Api,
        rewrite: &Rewrite,
    ) -> Result<(), Denial> {
        if cx.listener.can(Capability::Upstream) {
            return Ok(());
        }
        if cx.listener.can(Capability::Rewriting) {
            cx.detour_mut().lacks_listen_path = false;
            if rewrite.chosen.is_some() && rewrite.path.encoded() != cx.head.uri.path() {
                self.check_service_path(cx, api, rewrite)?;
            }
        } else {
            let is_whole = rewrite.path.decoded() == cx.path.decoded();
            let is_rest = rewrite.path.decoded() == cx.routed_path.stripped;
            let keeps_query = rewrite.query == cx.head.uri.query().unwrap_or_default();
            let detour = cx.detour_mut();
            detour.differs_from_sent |= !(keeps_query && (is_whole || is_rest));
            detour.lacks_listen_path |= !is_whole;
        }
        Ok(())
    }

    /// One service serves every API, so a path under another API's listen path is that API's.
    fn check_service_path(
        &self,
        cx: &RequestContext<'_>,
        api: &Api,
        rewrite: &Rewrite,
    ) -> Result<(), Denial> {
        let judge = match &rewrite.place {
            Place::Api(target) if target.name != "self" => self.table.linked(&target.name),
            _ => None,
        };
        let judge = judge.map_or(api, |(_, judge)| judge);
        let plain = rewrite.path.lenient_form();
        let readings = [Some(rewrite.path.decoded()), plain.as_deref()].into_iter().flatten();
        let mut owners =
            readings.filter_map(|path| self.table.owner(path, &|| host_name(&cx.head)));
        if owners.any(|owner| owner.id != judge.id) {
            return Err(ENDPOINT_FORBIDDEN.because("after the rewrite, the path is another API's"));
        }
        Ok(())
    }
}

/// For a request that another API has led here.
pub(super) fn check_same_request(cx: &RequestContext<'_>) -> Result<(), Denial> {
    let detour = cx.detour.as_ref().filter(|_| !cx.listener.can(Capability::Upstream));
    let Some(detour) = detour else { return Ok(()) };
    let has_other_method =
        !cx.listener.can(Capability::Rewriting) && *cx.sent_method() != cx.head.method;
    if detour.differs_from_sent || has_other_method {
        let rule =
            "this API would check a changed request, and the app serve the one that was sent";
        return Err(NOT_FOR_LISTENER.because(rule));
    }
    if detour.lacks_listen_path && cx.listen_length > 1 {
        let rule = "the path has a second listen path, which rules would not see and the app would";
        return Err(ENDPOINT_FORBIDDEN.because(rule));
    }
    Ok(())
}
