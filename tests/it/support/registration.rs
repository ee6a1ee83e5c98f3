//! Clients that register themselves.

use serde_json::{Value, json};

use super::{App, Auth, Members, Request, Site};

/// Lines of a configuration: anyone may register, and their URLs may lead to a mock.
pub const OPEN: &str = "registration.mode = 'open'\n";
pub const LOOPBACK: &str = "outbound.allow = ['127.0.0.1/32']\n";
pub const REGISTERED_URI: &str = "https://app.example/cb";

impl Site {
    pub fn register(&self, changes: Value) -> Request {
        self.post("/oauth/register").json(&json!({"redirect_uris": [REGISTERED_URI]}).with(changes))
    }

    /// The app, and the answer to its registration.
    pub async fn registered(&self, changes: Value) -> (App, Value) {
        let record = self.register(changes).await.assert_status(201).json();
        (self.app_of(&record), record)
    }

    /// If it authenticates with a JWT, it still needs `signing_with`.
    pub fn app_of(&self, record: &Value) -> App {
        let auth = match record.text("token_endpoint_auth_method") {
            "client_secret_basic" => Auth::Basic(record.text("client_secret").into()),
            "client_secret_post" => Auth::Post(record.text("client_secret").into()),
            _ => Auth::None,
        };
        self.app(record.text("client_id"))
            .using(auth)
            .returning_to(record.texts("redirect_uris")[0])
    }

    pub fn manage(&self, method: &str, record: &Value) -> Request {
        let request = self.http.request(method, record.text("registration_client_uri"));
        request.bearer(record.text("registration_access_token"))
    }
}
