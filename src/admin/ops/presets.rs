//! What well-known kinds of app need of a client, and what they need to be told.

use crate::base::{Secret, wire_names};
use crate::model::{Client, ClientMetadata};
use crate::oauth::{ApplicationType, AuthMethod, GrantType, Issuer, Scope};

wire_names!(ClientPreset {
    Grafana = "grafana",
    Kubernetes = "kubernetes",
    Oauth2Proxy = "oauth2-proxy",
    Spa = "spa",
    Native = "native",
    Service = "service",
});

/// Where kubelogin listens. It sends them without a path.
const KUBELOGIN_URIS: [&str; 2] = ["http://localhost:8000", "http://localhost:18000"];

impl ClientPreset {
    pub fn description(self) -> &'static str {
        match self {
            Self::Grafana => "Grafana's generic OAuth, with groups for its roles",
            Self::Kubernetes => "kubectl with kubelogin, and the API server",
            Self::Oauth2Proxy => "oauth2-proxy in front of an app",
            Self::Spa => "An app that runs in the browser",
            Self::Native => "A mobile, desktop or command-line app",
            Self::Service => "A program that calls APIs on its own behalf",
        }
    }

    /// The shape of the redirect URI that the operator must give, if one is needed.
    pub fn example_redirect_uri(self) -> Option<&'static str> {
        match self {
            Self::Grafana => Some("https://grafana.example/login/generic_oauth"),
            Self::Oauth2Proxy => Some("https://app.example/oauth2/callback"),
            Self::Spa => Some("https://app.example/callback"),
            Self::Native => Some("com.example.app:/callback"),
            Self::Kubernetes | Self::Service => None,
        }
    }

    /// Call it after setting `client_id`. Redirect URIs and a scope that were chosen stay.
    pub fn apply(self, metadata: &mut ClientMetadata) {
        if metadata.scope == ClientMetadata::default().scope {
            metadata.scope = Scope::from(match self {
                Self::Grafana | Self::Kubernetes | Self::Oauth2Proxy => {
                    "openid profile email groups"
                }
                Self::Spa => "openid profile email",
                Self::Native => "openid profile email offline_access",
                Self::Service => "",
            });
        }
        metadata.grant_types = Some(match self {
            Self::Service => vec![GrantType::ClientCredentials],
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
            }
            // A public client counts as native otherwise, and could pick any loopback port.
            Self::Spa => metadata.application_type = Some(ApplicationType::Web),
            Self::Native => metadata.application_type = Some(ApplicationType::Native),
            Self::Kubernetes | Self::Service => {}
        }
    }

    /// Settings to paste into the app. They include the client's secret.
    pub fn app_configuration(self, issuer: &Issuer, client: &Client) -> String {
        let id = client.id();
        let scope = client.metadata.scope.to_string();
        let secret = client.secrets.client_secret.as_ref().map_or("", Secret::expose);
        let redirect_uri = client.metadata.redirect_uris.first().map_or("", String::as_str);
        let issuer = issuer.as_str();
        let base = issuer.trim_end_matches('/');
        match self {
            Self::Grafana => format!(
                "# grafana.ini. Every user needs an email address.
[server]
root_url = {root}/

[auth.generic_oauth]
enabled = true
name = Postern
client_id = {id}
client_secret = {secret}
scopes = {scope}
auth_url = {base}/oauth/authorize
token_url = {base}/oauth/token
api_url = {base}/oauth/userinfo
use_pkce = true
use_refresh_token = true
login_attribute_path = preferred_username
groups_attribute_path = groups
role_attribute_path = contains(groups[*], 'grafana-admins') && 'Admin' || 'Viewer'",
                root = redirect_uri.trim_end_matches("/login/generic_oauth").trim_end_matches('/'),
            ),
            Self::Kubernetes => {
                let issuer = shell_quote(issuer);
                let id = shell_quote(id);
                let extra = client.metadata.scope.iter().filter(|name| *name != Scope::OPENID);
                let flag = |name| format!(" \\\n  --exec-arg=--oidc-extra-scope={}", shell_quote(name));
                let scopes: String = extra.map(flag).collect();
                format!(
                    "# Flags of kube-apiserver. It needs an https issuer, and users whose email is verified.
--oidc-issuer-url={issuer}
--oidc-client-id={id}
--oidc-username-claim=email
--oidc-groups-claim=groups
--oidc-groups-prefix=oidc:

# On each person's machine, with kubelogin installed:
kubectl config set-credentials postern \\
  --exec-api-version=client.authentication.k8s.io/v1beta1 \\
  --exec-command=kubectl --exec-arg=oidc-login --exec-arg=get-token \\
  --exec-arg=--oidc-issuer-url={issuer} \\
  --exec-arg=--oidc-client-id={id}{scopes}"
                )
            }
            Self::Oauth2Proxy => format!(
                r#"# oauth2-proxy.cfg. Add your upstreams and a cookie_secret. Users need a verified email.
provider = "oidc"
oidc_issuer_url = {issuer:?}
client_id = {id:?}
client_secret = {secret:?}
redirect_url = {redirect_uri:?}
scope = {scope:?}
code_challenge_method = "S256"
insecure_oidc_skip_nonce = false
email_domains = ["*"]"#
            ),
            Self::Spa => format!(
                r#"// With oidc-client-ts:
const userManager = new UserManager({{
  authority: {issuer:?},
  client_id: {id:?},
  redirect_uri: {redirect_uri:?},
  scope: {scope:?},
}});"#
            ),
            Self::Native => format!(
                "# For AppAuth, or any library with PKCE. There is no secret. AppAuth needs an https issuer.
issuer = {issuer:?}
client_id = {id:?}
redirect_uri = {redirect_uri:?}
scope = {scope:?}"
            ),
            Self::Service => {
                // RFC 6749 §2.3.1.
                let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
                format!(
                    "# Gets an access token:\ncurl -u {} -d grant_type=client_credentials {}",
                    shell_quote(&format!("{}:{}", encoded(id), encoded(secret))),
                    shell_quote(&format!("{base}/oauth/token")),
                )
            }
        }
    }
}

fn shell_quote(word: &str) -> String {
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
