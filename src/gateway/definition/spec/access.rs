//! Who may reach an API, before any token is looked at.

use super::location::Location;
use super::value::{Field, Text, TextList};

pub struct AccessSpec {
    pub cors: CorsSpec,
    pub callers: CallersSpec,
    /// For the gateway to show to the API's callers.
    pub server_certificates: Vec<Text>,
}

#[derive(Default)]
pub struct CorsSpec {
    /// Whether the definition switches anything on here, even if that cannot be read.
    pub is_set: bool,
    pub passes_preflights: bool,
    pub rules: Option<CorsRulesSpec>,
}

pub struct CorsRulesSpec {
    pub location: Location,
    pub origins: TextList,
    pub methods: TextList,
    pub headers: TextList,
    pub exposed: TextList,
    pub allows_credentials: Field<bool>,
    pub max_age: f64,
    pub logs: bool,
}

/// Each is `None` while it is off.
pub struct CallersSpec {
    pub allowed_addresses: Option<TextList>,
    pub blocked_addresses: Option<TextList>,
    pub certificates: Option<ClientCertificatesSpec>,
}

pub struct ClientCertificatesSpec {
    pub switch: Location,
    pub allowed: TextList,
}
