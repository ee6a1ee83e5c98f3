//! The algorithms that sign and encrypt what a client sends and gets.

use serde::de::DeserializeOwned;

use super::Draft;
use crate::jose::Alg;
use crate::jose::jwe::{ContentAlg, KeyAlg};
use crate::oauth::AuthMethod;

impl Draft<'_, '_> {
    pub(super) fn read_signing(&mut self) {
        let of_realm = self.realm_alg();
        self.metadata.id_token_signed_response_alg =
            self.signature("id.token.signed.response.alg").or(of_realm);
        self.metadata.access_token_signed_response_alg =
            self.signature("access.token.signed.response.alg").or(of_realm);
        self.metadata.userinfo_signed_response_alg =
            self.signature("user.info.response.signature.alg");
        self.metadata.request_object_signing_alg = self.signature("request.object.signature.alg");
        self.metadata.require_signed_request_object =
            self.setting("request.object.required").is_some();
        if self.setting("request.object.encryption.alg").is_some() {
            self.warn("These clients' request objects no longer have to be encrypted");
        }

        let of_assertions = "token.endpoint.auth.signing.alg";
        match self.metadata.token_endpoint_auth_method {
            AuthMethod::ClientSecretJwt | AuthMethod::PrivateKeyJwt => {
                self.metadata.token_endpoint_auth_signing_alg = self.signature(of_assertions);
            }
            _ => self.note_if_set(of_assertions),
        }

        let (alg, enc) = self.encryption("id.token.encrypted.response");
        self.metadata.id_token_encrypted_response_alg = alg;
        self.metadata.id_token_encrypted_response_enc = enc;
        let (alg, enc) = self.encryption("user.info.encrypted.response");
        self.metadata.userinfo_encrypted_response_alg = alg;
        self.metadata.userinfo_encrypted_response_enc = enc;
    }

    /// The realm's algorithm, where the provider's is another. With HS, Keycloak used a key that no app has.
    fn realm_alg(&self) -> Option<Alg> {
        let field = self.realm.root.get("defaultSignatureAlgorithm");
        let alg = parse::<Alg>(field.peek().as_str()?).filter(|alg| !alg.is_symmetric())?;
        field.ignore();
        (alg != self.context().settings.keys.default_alg).then_some(alg)
    }

    fn signature(&mut self, name: &str) -> Option<Alg> {
        let text = self.setting(name)?;
        let alg = parse(&text);
        if alg.is_none() {
            self.warn(&format!(
                "The setting {name:?} was left out, since {text:?} is not offered here"
            ));
        }
        alg
    }

    fn encryption(&mut self, stem: &str) -> (Option<KeyAlg>, Option<ContentAlg>) {
        let enc_name = format!("{stem}.enc");
        let Some(alg) = self.setting(&format!("{stem}.alg")) else {
            self.note_if_set(&enc_name);
            return (None, None);
        };
        match (parse(&alg), self.setting(&enc_name).map(|enc| parse(&enc))) {
            (None, _) | (_, Some(None)) => {
                self.disable(&format!(
                    "The encryption of {stem:?} is not offered here. These clients would get clear text"
                ));
                (None, None)
            }
            (alg, enc) => (alg, enc.flatten()),
        }
    }

    /// Keycloak keeps a setting when the one that it depends on is turned off.
    fn note_if_set(&mut self, name: &str) {
        if self.setting(name).is_some() {
            self.note(&format!("The setting {name:?} was not in use, and was left out"));
        }
    }
}

fn parse<T: DeserializeOwned>(name: &str) -> Option<T> {
    serde_json::from_value(name.into()).ok()
}
