//! What a definition says about recording its requests.

use super::api::EndpointSpec;
use super::value::{Field, TextList};

pub struct TrackingSpec {
    pub is_off: bool,
    pub tag_headers: TextList,
    pub records_details: Field<bool>,
    pub records_steps: Field<bool>,
    /// Every header, query parameter and cookie that the document names for a credential, in use or not.
    pub credential_names: Vec<String>,
}

/// Of one version.
#[derive(Default)]
pub struct TrackedEndpointsSpec {
    pub tracked: Vec<EndpointSpec>,
    pub untracked: Vec<EndpointSpec>,
}
