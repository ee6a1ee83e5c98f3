//! A passkey in software, with the page script's part in a ceremony.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1_SIGNING, ECDSA_P384_SHA384_ASN1_SIGNING, EcdsaKeyPair,
    EcdsaSigningAlgorithm, Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ciborium::cbor;
use rsa::pkcs8::EncodePrivateKey;
use sha2::{Digest, Sha256};

use super::*;

pub const PRESENT: u8 = 0x01;
pub const VERIFIED: u8 = 0x04;
pub const SYNCABLE: u8 = 0x08;
pub const SYNCED: u8 = 0x10;
const WITH_KEY: u8 = 0x40;
const WITH_EXTENSIONS: u8 = 0x80;

#[derive(Clone)]
pub struct PasskeyKey {
    pub alg: String,
    pub pkcs8: Vec<u8>,
}

#[derive(Clone)]
pub struct Authenticator {
    pub id: String,
    pub key: PasskeyKey,
    pub origin: String,
    pub host: String,
    pub flags: u8,
    /// Stays at zero, as a synced passkey's does, unless a test moves it.
    pub counter: u32,
    pub user_handle: Value,
    /// Outputs that nobody asked for.
    pub extensions: Option<ciborium::Value>,
    /// The format and the statement.
    pub attestation: (&'static str, ciborium::Value),
    /// Changes to what the browser says of the ceremony.
    pub client_data: Value,
    pub client_data_prefix: &'static str,
}

impl Authenticator {
    pub fn new(site: &Site) -> Self {
        Self {
            id: random_id(),
            key: PasskeyKey::generate("EdDSA"),
            origin: site.issuer.clone(),
            host: "localhost".into(),
            flags: PRESENT | VERIFIED,
            counter: 0,
            user_handle: Value::Null,
            extensions: None,
            attestation: ("none", cbor!({}).unwrap()),
            client_data: json!({}),
            client_data_prefix: "",
        }
    }

    /// Its answer to a page that offers to add it.
    pub async fn creation(&mut self, browser: &Browser, page: &Page) -> String {
        let options = ceremony(browser, page, ("challenge", "1")).await.ok();
        self.user_handle = options["user"]["id"].clone();
        // A blank AAGUID comes first.
        let length = u16::try_from(self.id.len()).unwrap().to_be_bytes();
        let credential = [&[0; 16][..], &length, self.id.as_bytes(), &self.key.cose()].concat();
        let (data, (format, statement)) =
            (ciborium::Value::Bytes(self.data(&credential)), &self.attestation);
        let object = cbor!({"fmt" => format, "attStmt" => statement, "authData" => data});
        let answer = json!({
            "attestationObject": encoded(to_cbor(&object.unwrap())),
            "clientDataJSON": encoded(self.client_data("webauthn.create", &options)),
            "clientExtensionResults": {}, "transports": [], "type": "public-key",
        });
        answer.to_string()
    }

    /// Its answer to a fresh challenge from the page.
    pub async fn assertion(&self, browser: &Browser, page: &Page) -> String {
        let options = ceremony(browser, page, ("challenge", "1")).await.ok();
        let (data, client_data) = (self.data(&[]), self.client_data("webauthn.get", &options));
        let signature = self.key.sign(&[&data[..], &Sha256::digest(&client_data)].concat());
        let answer = json!({
            "id": encoded(&self.id), "authenticatorData": encoded(data), "clientDataJSON": encoded(client_data),
            "signature": encoded(signature), "userHandle": self.user_handle,
            "clientExtensionResults": {}, "type": "public-key",
        });
        answer.to_string()
    }

    pub async fn answer(&self, browser: &mut Browser, page: &Page) -> Page {
        let assertion = self.assertion(browser, page).await;
        browser.follow(ceremony(browser, page, ("credential", &assertion))).await
    }

    fn data(&self, credential: &[u8]) -> Vec<u8> {
        let extensions = self.extensions.as_ref().map(to_cbor).unwrap_or_default();
        let flag = |part: &[u8], flag: u8| if part.is_empty() { 0 } else { flag };
        let flags = self.flags | flag(credential, WITH_KEY) | flag(&extensions, WITH_EXTENSIONS);
        let host = Sha256::digest(&self.host);
        [&host[..], &[flags], &self.counter.to_be_bytes(), credential, &extensions].concat()
    }

    fn client_data(&self, kind: &str, options: &Value) -> String {
        let data = json!({"type": kind, "challenge": options["challenge"], "origin": self.origin, "crossOrigin": false})
            .with(self.client_data.clone());
        format!("{}{data}", self.client_data_prefix)
    }
}

impl PasskeyKey {
    pub fn generate(alg: &str) -> Self {
        let random = SystemRandom::new();
        let pkcs8 = match alg {
            "EdDSA" => Ed25519KeyPair::generate_pkcs8(&random).unwrap().as_ref().to_vec(),
            "RS256" => jwt::RSA_KEY.to_pkcs8_der().unwrap().as_bytes().to_vec(),
            _ => EcdsaKeyPair::generate_pkcs8(ecdsa(alg), &random).unwrap().as_ref().to_vec(),
        };
        Self { alg: alg.into(), pkcs8 }
    }

    pub fn cose(&self) -> Vec<u8> {
        let bytes = |bytes: &[u8]| ciborium::Value::Bytes(bytes.to_vec());
        let key = match self.alg.as_str() {
            "EdDSA" => {
                let x =
                    bytes(Ed25519KeyPair::from_pkcs8(&self.pkcs8).unwrap().public_key().as_ref());
                cbor!({1 => 1, 3 => -8, -1 => 6, -2 => x})
            }
            "RS256" => {
                let pair = RsaKeyPair::from_pkcs8(&self.pkcs8).unwrap();
                let n = bytes(pair.public_key().modulus().big_endian_without_leading_zero());
                let e = bytes(pair.public_key().exponent().big_endian_without_leading_zero());
                cbor!({1 => 3, 3 => -257, -1 => n, -2 => e})
            }
            alg => {
                let pair = EcdsaKeyPair::from_pkcs8(ecdsa(alg), &self.pkcs8).unwrap();
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = (bytes(&point[..point.len() / 2]), bytes(&point[point.len() / 2..]));
                let (alg, curve) = if alg == "ES256" { (-7, 1) } else { (-35, 2) };
                cbor!({1 => 2, 3 => alg, -1 => curve, -2 => x, -3 => y})
            }
        };
        to_cbor(&key.unwrap())
    }

    fn sign(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match self.alg.as_str() {
            "EdDSA" => {
                Ed25519KeyPair::from_pkcs8(&self.pkcs8).unwrap().sign(message).as_ref().to_vec()
            }
            "RS256" => {
                let pair = RsaKeyPair::from_pkcs8(&self.pkcs8).unwrap();
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature).unwrap();
                signature
            }
            alg => {
                let pair = EcdsaKeyPair::from_pkcs8(ecdsa(alg), &self.pkcs8).unwrap();
                pair.sign(&random, message).unwrap().as_ref().to_vec()
            }
        }
    }
}

fn ecdsa(alg: &str) -> &'static EcdsaSigningAlgorithm {
    if alg == "ES256" { &ECDSA_P256_SHA256_ASN1_SIGNING } else { &ECDSA_P384_SHA384_ASN1_SIGNING }
}

fn to_cbor(value: &ciborium::Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    bytes
}

/// What the page's passkey button posts.
pub fn ceremony(browser: &Browser, page: &Page, field: (&str, &str)) -> Request {
    ceremony_with(browser, page, &[field])
}

pub fn ceremony_with(browser: &Browser, page: &Page, fields: Fields<'_>) -> Request {
    let button = page.element("passkey").unwrap_or_else(|| panic!("no passkey button: {page:?}"));
    let own = [
        ("interaction", button.text("data-interaction")),
        ("form_token", button.text("data-token")),
    ];
    browser.request("POST", button.text("data-action")).form(&overlaid(&own, fields))
}

fn encoded(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// `answer` with the bytes of `member` cut short, or one of them inverted, in every place.
pub fn damaged(answer: &str, member: &str) -> Vec<String> {
    let answer: Value = serde_json::from_str(answer).unwrap();
    let whole = URL_SAFE_NO_PAD.decode(answer.text(member)).unwrap();
    let inverted = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    let cut = (0..whole.len()).map(|at| whole[..at].to_vec());
    let variants = cut.chain((0..whole.len()).map(inverted));
    variants.map(|bytes| answer.with(json!({member: encoded(bytes)})).to_string()).collect()
}
