//! How a client proves who it is.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::{Draft, left_out};
use crate::jose::pem;
use crate::oauth::AuthMethod;

impl Draft<'_, '_> {
    pub(super) fn read_authentication(&mut self) -> Result<(), String> {
        self.read_keys()?;
        let has_keys = self.metadata.jwks.is_some() || self.metadata.jwks_uri.is_some();
        let secret = self.source.get("secret");
        let method = match self.source.get("clientAuthenticatorType").text().as_deref() {
            _ if self.source.get("publicClient").is_on() => AuthMethod::None,
            None | Some("client-secret") => AuthMethod::ClientSecretBasic,
            Some("client-secret-jwt") => AuthMethod::ClientSecretJwt,
            Some("client-jwt") if has_keys => AuthMethod::PrivateKeyJwt,
            Some("client-jwt") => {
                return Err(left_out("they sign in with a key that cannot be read"));
            }
            Some(_) => {
                return Err("Clients that authenticate with a certificate, or in a way of their own, were left out".into());
            }
        };
        self.metadata.token_endpoint_auth_method = method;
        secret.ignore();
        if method.needs_secret() {
            self.metadata.client_secret = secret.secret();
            // An API that only checks signatures never had one.
            let needs_none = self.is_bearer_only() && secret.is_absent();
            if self.metadata.client_secret.is_none() && !needs_none {
                self.note("The file lacks these clients' secrets; get new ones with `postern client rotate-secret`");
            }
        }
        self.metadata.make_secret_if_needed();
        let sees_all = self.attribute("allow.token.introspection.without.audience.check").is_on();
        self.metadata.introspect_all = sees_all && !self.metadata.is_public();
        Ok(())
    }

    /// Keycloak keeps the keys of all three kinds, and uses the first that is turned on.
    fn read_keys(&mut self) -> Result<(), String> {
        let [uses_url, uses_text] =
            ["use.jwks.url", "use.jwks.string"].map(|name| self.attribute(name).is_on());
        let (url, text) = (self.setting("jwks.url"), self.setting("jwks.string"));
        let uploaded = self.uploaded_key();
        if uses_url {
            self.metadata.jwks_uri = url.map(|url| self.absolute(&url));
        } else if uses_text {
            let keys = text.map(|text| serde_json::from_str(&text)).transpose();
            self.metadata.jwks = keys.map_err(|_| left_out("jwks.string is not JSON"))?;
        } else {
            self.metadata.jwks = uploaded;
        }
        Ok(())
    }

    /// The RSA key of the certificate that Keycloak's console made or was given, as a key set.
    fn uploaded_key(&self) -> Option<Value> {
        let certificate = self.setting("jwt.credential.certificate");
        let encoded = certificate.or(self.setting("jwt.credential.public.key"))?;
        // Without a `kid`, the key fits whichever one the client sends.
        self.attribute("jwt.credential.kid").ignore();
        let bytes = STANDARD.decode(&encoded).unwrap_or_else(|_| encoded.into_bytes());
        Some(json!({"keys": [pem::rsa_jwk(&bytes)?]}))
    }
}
