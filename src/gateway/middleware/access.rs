//! The rules that hold for a whole API. They run as soon as it is known, before its version is.

use super::address_lists::AddressLists;
use super::client_certificates::ClientCertificates;
use super::cors::Cors;
use super::preflight;
use crate::base::Clock;
use crate::gateway::request::denial::Denial;
use crate::gateway::request::{RequestContext, Step};

#[derive(Debug, Default)]
pub struct AccessRules {
    pub cors: Option<Cors>,
    /// Whether preflights go to the upstream without a token. Tyk obeys it even while CORS is off.
    pub passes_preflights: bool,
    pub addresses: Option<AddressLists>,
    pub certificates: Option<ClientCertificates>,
}

impl AccessRules {
    pub fn is_on(&self) -> bool {
        self.cors.is_some()
            || self.passes_preflights
            || self.addresses.is_some()
            || self.certificates.is_some()
    }

    /// CORS comes first, as in Tyk: a preflight has no certificate, and a page should be able to
    /// read why it is refused.
    pub fn check(&self, cx: &mut RequestContext<'_>, clock: &Clock) -> Step {
        if self.passes_preflights && preflight::may_pass(cx) {
            cx.is_passed_preflight = true;
        } else if let Some(cors) = &self.cors
            && let Some(answer) = cors.run(cx)
        {
            return Step::Respond(answer);
        }
        self.check_caller(cx, clock).into()
    }

    /// For whatever is served in the API's name.
    pub fn check_caller(&self, cx: &mut RequestContext<'_>, clock: &Clock) -> Result<(), Denial> {
        if let Some(addresses) = &self.addresses {
            addresses.check(cx)?;
        }
        if let Some(certificates) = &self.certificates {
            certificates.check(cx, clock)?;
        }
        Ok(())
    }
}
