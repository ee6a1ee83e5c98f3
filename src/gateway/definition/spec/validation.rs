//! What a definition says about validating requests.

use serde_json::Value;

use super::api::EndpointSpec;
use super::location::Location;
use super::value::{Field, Text};

#[derive(Default)]
pub struct ValidationSpec {
    /// A Classic definition's.
    pub schemas: Vec<(EndpointSpec, SchemaRuleSpec)>,
    /// An OAS definition's.
    pub operations: Vec<(EndpointSpec, OperationRuleSpec)>,
    /// The OpenAPI document, if any of its operations is validated.
    pub description: Value,
}

pub struct SchemaRuleSpec {
    pub location: Location,
    pub schema: Field<Value>,
    /// The same in base64, as Tyk's database has it.
    pub encoded_schema: Text,
    pub status: Field<f64>,
}

pub struct OperationRuleSpec {
    pub location: Location,
    pub status: Field<f64>,
}

impl ValidationSpec {
    pub fn has_operation(&self, method: &str, path: &str) -> bool {
        self.operations.iter().any(|(endpoint, _)| {
            let own_method = endpoint.method.as_ref().and_then(Text::written);
            own_method.is_some_and(|own| own.eq_ignore_ascii_case(method))
                && endpoint.path.written().is_some_and(|own| own == path)
        })
    }
}
