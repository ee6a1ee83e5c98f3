//! The addresses that may call an API, and those that may not.

use crate::gateway::request::RequestContext;
use crate::gateway::request::denial::{ADDRESS_REFUSED, ADDRESS_UNKNOWN, Denial};
use crate::net::Network;

#[derive(Debug)]
pub struct AddressLists {
    /// If there is such a list, no other address may call.
    pub allowed: Option<Vec<Network>>,
    /// It outranks the other list.
    pub blocked: Vec<Network>,
}

impl AddressLists {
    pub(super) fn check(&self, cx: &mut RequestContext<'_>) -> Result<(), Denial> {
        let Some(client) = cx.client.filter(|client| client.is_address_known) else {
            return Err(ADDRESS_UNKNOWN.because("the caller's address is not known"));
        };
        let address = client.address;
        if let Some(network) = self.blocked.iter().find(|network| network.contains(address)) {
            return Err(ADDRESS_REFUSED.because(format!("the definition blocks {network}")));
        }
        if let Some(allowed) = &self.allowed
            && !allowed.iter().any(|network| network.contains(address))
        {
            let rule = format!("the definition's allowed addresses do not have {address}");
            return Err(ADDRESS_REFUSED.because(rule));
        }
        cx.trace.note("address list", || format!("{address} may call"));
        Ok(())
    }
}
