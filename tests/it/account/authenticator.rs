//! A passkey in software, with the page script's part in a ceremony.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ed25519_dalek::{Signer, SigningKey};
use sha2::{Digest, Sha256};

use super::*;

pub const PRESENT: u8 = 0x01;
pub const VERIFIED: u8 = 0x04;
const WITH_KEY: u8 = 0x40;

#[derive(Clone)]
pub struct Authenticator {
    pub id: String,
    pub key: SigningKey,
    pub origin: String,
    pub host: String,
    pub flags: u8,
    /// Stays at zero, as a synced passkey's does, unless a test moves it.
    pub counter: u32,
    pub user_handle: Value,
}

impl Authenticator {
    pub fn new(site: &Site) -> Self {
        Self {
            id: random_id(),
            key: SigningKey::from_bytes(random_id().as_bytes().try_into().unwrap()),
            origin: site.issuer.clone(),
            host: "localhost".into(),
            flags: PRESENT | VERIFIED,
            counter: 0,
            user_handle: Value::Null,
        }
    }

    /// Its answer to a page that offers to add it.
    pub async fn creation(&mut self, browser: &Browser, page: &Page) -> String {
        let options = ceremony(browser, page, ("challenge", "1")).await.ok();
        self.user_handle = options["user"]["id"].clone();
        // CBOR: {kty: OKP, alg: EdDSA, crv: Ed25519, x: 32 bytes}, after a blank AAGUID and the id.
        let key =
            [b"\xa4\x01\x01\x03\x27\x20\x06\x21\x58\x20", &self.key.verifying_key().to_bytes()[..]];
        let data =
            [&self.data(WITH_KEY)[..], &[0; 16], &[0, 32], self.id.as_bytes(), &key.concat()]
                .concat();
        let head = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58";
        let answer = json!({
            "attestationObject": encoded([&head[..], &[data.len() as u8], &data].concat()),
            "clientDataJSON": encoded(self.client_data("webauthn.create", &options)),
            "clientExtensionResults": {}, "transports": [], "type": "public-key",
        });
        answer.to_string()
    }

    /// Its answer to a fresh challenge from the page.
    pub async fn assertion(&self, browser: &Browser, page: &Page) -> String {
        let options = ceremony(browser, page, ("challenge", "1")).await.ok();
        let (data, client_data) = (self.data(0), self.client_data("webauthn.get", &options));
        let signature = self.key.sign(&[&data[..], &Sha256::digest(&client_data)].concat());
        let answer = json!({
            "id": encoded(&self.id), "authenticatorData": encoded(data), "clientDataJSON": encoded(client_data),
            "signature": encoded(signature.to_bytes()), "userHandle": self.user_handle,
            "clientExtensionResults": {}, "type": "public-key",
        });
        answer.to_string()
    }

    pub async fn answer(&self, browser: &mut Browser, page: &Page) -> Page {
        let assertion = self.assertion(browser, page).await;
        browser.follow(ceremony(browser, page, ("credential", &assertion))).await
    }

    fn data(&self, more_flags: u8) -> Vec<u8> {
        [&Sha256::digest(&self.host)[..], &[self.flags | more_flags], &self.counter.to_be_bytes()]
            .concat()
    }

    fn client_data(&self, kind: &str, options: &Value) -> String {
        json!({"type": kind, "challenge": options["challenge"], "origin": self.origin, "crossOrigin": false})
            .to_string()
    }
}

/// What the page's passkey button posts.
pub fn ceremony(browser: &Browser, page: &Page, field: (&str, &str)) -> Request {
    let button = page.element("passkey").unwrap_or_else(|| panic!("no passkey button: {page:?}"));
    browser.request("POST", button.text("data-action")).form(&[
        ("interaction", button.text("data-interaction")),
        ("form_token", button.text("data-token")),
        field,
    ])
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
