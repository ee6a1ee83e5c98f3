//! The preview of the tokens that a client would get.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Operator, Permission, Result};
use crate::oauth::Scope;
use crate::provider::{TokenPreview, TokenPreviewer};

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PreviewRequest {
    /// A user's name or id. Unset, the client acts for itself under `client_credentials`.
    pub user: Option<String>,
    /// What the client asks for. Unset, all that it may for a person, and for itself what it gets unasked.
    pub scope: Option<Scope>,
}

impl Operator {
    pub async fn preview_tokens(
        &self,
        client_id: &str,
        request: PreviewRequest,
    ) -> Result<TokenPreview> {
        let permit = self.require(Permission::ViewClients)?;
        let client = self.client(client_id).await?;
        let user = match &request.user {
            Some(name) => Some(self.user(name).await?),
            None => None,
        };
        let (_, provider) = permit.live_provider().await?;
        let previewer =
            TokenPreviewer { provider: &provider, limits: permit.limits, now: permit.clock.now() };
        Ok(previewer.preview(client.id(), user, request.scope).await?)
    }
}
