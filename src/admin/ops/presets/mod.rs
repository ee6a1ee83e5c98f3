//! What well-known kinds of app need of a client.

mod app_configuration;
mod callback;

use crate::base::wire_names;
use crate::model::{ClientMetadata, Invalid};
use crate::oauth::{ApplicationType, AuthMethod, GrantType, Scope};

wire_names!(ClientPreset {
    Gitea = "gitea",
    Grafana = "grafana",
    Kubernetes = "kubernetes",
    Minio = "minio",
    Oauth2Proxy = "oauth2-proxy",
    Spring = "spring",
    Vault = "vault",
    Spa = "spa",
    Native = "native",
    Service = "service",
});

/// Where kubelogin listens. It sends them without a path.
const KUBELOGIN_URIS: [&str; 2] = ["http://localhost:8000", "http://localhost:18000"];
/// Where `vault login` listens.
const VAULT_CLI_URI: &str = "http://localhost:8250/oidc/callback";

impl ClientPreset {
    pub fn description(self) -> &'static str {
        match self {
            Self::Gitea => "Gitea, with a group for its administrators",
            Self::Grafana => "Grafana's generic OAuth, with groups for its roles",
            Self::Kubernetes => "kubectl with kubelogin, and the API server",
            Self::Minio => "MinIO's console, with groups as its policies",
            Self::Oauth2Proxy => "oauth2-proxy in front of an app",
            Self::Spring => "A Spring Boot app that signs people in",
            Self::Vault => "Vault's web UI and command line, with groups for its policies",
            Self::Spa => "An app that runs in the browser",
            Self::Native => "A mobile, desktop or command-line app",
            Self::Service => "A program that calls APIs on its own behalf",
        }
    }

    /// The shape of the redirect URI that the operator must give, if one is needed.
    pub fn example_redirect_uri(self) -> Option<&'static str> {
        match self {
            Self::Gitea => Some("https://git.example/user/oauth2/postern/callback"),
            Self::Grafana => Some("https://grafana.example/login/generic_oauth"),
            Self::Minio => Some("https://minio.example/oauth_callback"),
            Self::Oauth2Proxy => Some("https://app.example/oauth2/callback"),
            Self::Spring => Some("https://app.example/login/oauth2/code/postern"),
            Self::Vault => Some("https://vault.example/ui/vault/auth/oidc/oidc/callback"),
            Self::Spa => Some("https://app.example/callback"),
            Self::Native => Some("com.example.app:/callback"),
            Self::Kubernetes | Self::Service => None,
        }
    }

    /// Call it after setting `client_id` and `redirect_uris`. Those and a scope that was chosen stay.
    pub fn apply(self, metadata: &mut ClientMetadata) {
        if metadata.scope == ClientMetadata::default().scope {
            metadata.scope = Scope::from(match self {
                Self::Gitea
                | Self::Grafana
                | Self::Kubernetes
                | Self::Minio
                | Self::Oauth2Proxy
                | Self::Spring
                | Self::Vault => "openid profile email groups",
                Self::Spa => "openid profile email",
                Self::Native => "openid profile email offline_access",
                Self::Service => "",
            });
        }
        metadata.grant_types = Some(match self {
            Self::Service => vec![GrantType::ClientCredentials],
            // They keep sessions of their own.
            Self::Gitea | Self::Minio | Self::Vault => vec![GrantType::AuthorizationCode],
            _ => vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
        });
        if matches!(self, Self::Kubernetes | Self::Spa | Self::Native) {
            metadata.token_endpoint_auth_method = AuthMethod::None;
        }
        match self {
            Self::Grafana => metadata.require_pkce = true,
            Self::Kubernetes if metadata.redirect_uris.is_empty() => {
                metadata.redirect_uris = KUBELOGIN_URIS.map(str::to_owned).into();
            }
            Self::Oauth2Proxy => {
                metadata.require_pkce = true;
                // It takes a bearer token only if that is addressed to it.
                metadata.audience = vec![metadata.client_id.clone()];
                // It asks UserInfo nothing about such a token.
                let claims = ["email", "email_verified", "preferred_username", "groups"];
                metadata.access_token_claims = claims.map(str::to_owned).into();
            }
            // Before version 7, Spring Security sends no PKCE challenge if it has a secret.
            Self::Spring => {
                // What Spring sends for {baseUrl}.
                let roots = metadata.redirect_uris.iter().filter_map(|uri| self.callback(uri));
                metadata.post_logout_redirect_uris = roots.map(|it| it.root.to_owned()).collect();
            }
            Self::Vault => {
                metadata.require_pkce = true;
                let uris = &mut metadata.redirect_uris;
                if !uris.is_empty() && !uris.iter().any(|uri| uri == VAULT_CLI_URI) {
                    uris.push(VAULT_CLI_URI.to_owned());
                }
            }
            // A public client counts as native otherwise, and could pick any loopback port.
            Self::Spa => metadata.application_type = Some(ApplicationType::Web),
            Self::Native => metadata.application_type = Some(ApplicationType::Native),
            // They send no PKCE challenge.
            Self::Gitea | Self::Minio => {}
            Self::Kubernetes | Self::Service => {}
        }
    }

    /// Refuses a redirect URI that the app would never send, since its settings are read from it.
    pub fn check(self, metadata: &ClientMetadata) -> Result<(), Invalid> {
        let (Some(uri), Some(example)) =
            (metadata.redirect_uris.first(), self.example_redirect_uri())
        else {
            return Ok(());
        };
        let fits = match self {
            Self::Gitea | Self::Minio | Self::Spring => self.callback(uri).is_some(),
            Self::Vault => self.callback(uri).is_some() || uri == VAULT_CLI_URI,
            _ => true,
        };
        if fits {
            return Ok(());
        }
        let problem = format!("the preset {self} expects one like {example}, not {uri:?}");
        Err(Invalid::new("redirect_uris", problem))
    }
}
