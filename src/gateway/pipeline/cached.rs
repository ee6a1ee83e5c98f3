//! Delivers a request to an API that has a cache.

use super::api::{Api, Version};
use super::engine::Engine;
use super::listener::Listener;
use crate::gateway::middleware::{Lookup, ResponseCache};
use crate::gateway::request::{Answer, RequestContext};

impl Engine<'_> {
    pub(super) async fn deliver_through<L: Listener>(
        &self,
        cache: &ResponseCache,
        listener: L,
        cx: &mut RequestContext<'_>,
        (api, version): (&Api, &Version),
    ) -> Result<Answer, L::Error> {
        let env = self.environment(api, None);
        match cache.look_up(cx, &env, &self.table.responses, &self.context.clock).await {
            Ok(Lookup::NotCached) => listener.deliver(cx, api, version).await,
            Ok(Lookup::Hit(response)) => Ok(Ok(response)),
            Ok(Lookup::Miss(miss)) => {
                Ok(listener.deliver(cx, api, version).await?.map(|response| miss.keep(response)))
            }
            Err(denial) => Ok(Err(denial)),
        }
    }
}
