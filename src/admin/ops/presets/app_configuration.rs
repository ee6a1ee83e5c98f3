//! What the app of each preset needs to be told.

use super::ClientPreset;
use super::callback::Callback;
use crate::base::Secret;
use crate::model::Client;
use crate::oauth::{Issuer, Scope};

impl ClientPreset {
    /// Settings to paste into the app. They include the client's secret.
    pub fn app_configuration(self, issuer: &Issuer, client: &Client) -> String {
        let id = client.id();
        let scope = client.metadata.scope.to_string();
        let secret = client.secrets.client_secret.as_ref().map_or("", Secret::expose);
        let redirect_uri = client.metadata.redirect_uris.first().map_or("", String::as_str);
        let issuer = issuer.as_str();
        let base = issuer.trim_end_matches('/');
        let Callback { root, name } = self.callback(redirect_uri).unwrap_or_default();
        let discovery = format!("{base}/.well-known/openid-configuration");
        let scope_list = client.metadata.scope.iter().collect::<Vec<_>>().join(",");
        match self {
            Self::Gitea => format!(
                "# app.ini. Every user needs an email address.
[server]
ROOT_URL = {root}/

[oauth2_client]
ENABLE_AUTO_REGISTRATION = true
USERNAME = preferred_username

# Run this as Gitea's user, then restart Gitea. Members of gitea-admins become its administrators.
gitea admin auth add-oauth --provider=openidConnect --name={name} \\
  --auto-discover-url={discovery} \\
  --key={id} --secret={secret} \\
  --scopes={scope_list} --full-name-claim-name=name \\
  --group-claim-name=groups --admin-group=gitea-admins",
                discovery = shell_quote(&discovery),
                id = shell_quote(id),
                secret = shell_quote(secret),
                scope_list = shell_quote(&scope_list),
            ),
            Self::Minio => format!(
                "# MinIO's environment, as in /etc/default/minio. A person gets the policies that are named
# like their groups, such as readonly or consoleAdmin, and cannot sign in without one.
# From the release 2025-05-24 on, the community edition's console has no single sign-on.
MINIO_BROWSER_REDIRECT_URL={root}
MINIO_IDENTITY_OPENID_DISPLAY_NAME=Postern
MINIO_IDENTITY_OPENID_CONFIG_URL={discovery}
MINIO_IDENTITY_OPENID_CLIENT_ID={id}
MINIO_IDENTITY_OPENID_CLIENT_SECRET={secret}
MINIO_IDENTITY_OPENID_SCOPES={scope_list}
MINIO_IDENTITY_OPENID_CLAIM_NAME=groups",
                root = shell_quote(root),
                discovery = shell_quote(&discovery),
                id = shell_quote(id),
                secret = shell_quote(secret),
                scope_list = shell_quote(&scope_list),
            ),
            Self::Spring => format!(
                "# application.properties, with spring-boot-starter-security-oauth2-client.
spring.security.oauth2.client.provider.{name}.issuer-uri={issuer}
spring.security.oauth2.client.registration.{name}.client-id={id}
spring.security.oauth2.client.registration.{name}.client-secret={secret}
spring.security.oauth2.client.registration.{name}.scope={scope_list}
spring.security.oauth2.client.registration.{name}.redirect-uri={redirect_uri}"
            ),
            Self::Vault => vault_commands(issuer, client, secret, name),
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
email_domains = ["*"]
# Without this, a person who is disabled or has signed out stays in for a week.
cookie_refresh = "1m""#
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

/// `mount` is empty for a client of the command line alone.
fn vault_commands(issuer: &str, client: &Client, secret: &str, mount: &str) -> String {
    let mount = if mount.is_empty() { "oidc" } else { mount };
    let scopes: Vec<_> =
        client.metadata.scope.iter().filter(|name| *name != Scope::OPENID).collect();
    let argument = |uri: &String| format!(" \\\n  allowed_redirect_uris={}", shell_quote(uri));
    let redirect_uris: String = client.metadata.redirect_uris.iter().map(argument).collect();
    format!(
        "# As an administrator of Vault:
vault auth enable -path={mount} oidc
vault write auth/{mount}/config default_role=postern \\
  oidc_discovery_url={issuer} \\
  oidc_client_id={id} oidc_client_secret={secret}
vault write auth/{mount}/role/postern user_claim=sub groups_claim=groups \\
  oidc_scopes={scopes} token_ttl=1h token_max_ttl=12h{redirect_uris}

# For each group. This gives the members of vault-admins your policy admins.
vault write identity/group/name/vault-admins type=external policies=admins
vault write identity/group-alias name=vault-admins \\
  canonical_id=\"$(vault read -field=id identity/group/name/vault-admins)\" \\
  mount_accessor=\"$(vault read -field=accessor sys/auth/{mount})\"

# People then sign in to the web UI, or with: vault login -method=oidc -path={mount}",
        issuer = shell_quote(issuer),
        id = shell_quote(client.id()),
        secret = shell_quote(secret),
        scopes = shell_quote(&scopes.join(",")),
    )
}

fn shell_quote(word: &str) -> String {
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/,".contains(&byte)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
