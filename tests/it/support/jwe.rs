//! JWE from RFC 7516 and RFC 7518. Of the server's cryptography it shares only AES.

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptionContext, EncryptionContext, PaddedBlockDecryptingKey, PaddedBlockEncryptingKey,
    UnboundCipherKey,
};
use aws_lc_rs::key_wrap::{self, AesKek, KeyWrap};
use serde_json::{Value, json};
use sha1::Sha1;
use sha2::{Digest, Sha256};

use super::jwt::{RSA_KEY, decode, encode, rsa_key};
use super::{Key, Members, random_id};

/// To the first key of `jwks` that is meant for the `alg` of `header`.
pub fn encrypt(content: &str, header: &Value, jwks: &Value) -> String {
    let (alg, enc) = (header.text("alg"), header.text("enc"));
    let kty = if alg.starts_with("ECDH") { "EC" } else { "RSA" };
    let mut keys = jwks["keys"].as_array().unwrap().iter();
    let jwk = keys.find(|key| key["use"] == "enc" && key["kty"] == kty).unwrap();
    let mut header = json!({"kid": jwk["kid"]}).with(header.clone());
    let mut key = (random_id() + &random_id()).as_bytes()[..key_bytes(enc)].to_vec();
    let encrypted_key = match alg {
        "RSA-OAEP" => rsa_key(jwk).oaep_encrypt::<Sha1>(&key).unwrap(),
        _ if kty == "RSA" => rsa_key(jwk).oaep_encrypt::<Sha256>(&key).unwrap(),
        _ => {
            let own = Key { kid: None, ..Key::generate("ES256") };
            header = json!({"epk": own.jwk()}).with(header);
            let agreed = agree(&own, jwk, &header);
            if alg == "ECDH-ES" {
                key = agreed;
                Vec::new()
            } else {
                wrapper(&agreed).wrap(&key, &mut [0; 72]).unwrap().to_vec()
            }
        }
    };
    let (protected, mut text) = (encode(header.to_string()), content.as_bytes().to_vec());
    let iv = &random_id().into_bytes()[..if enc.ends_with("GCM") { 12 } else { 16 }];
    let tag = if enc.ends_with("GCM") {
        let nonce = Nonce::try_assume_unique_for_key(iv).unwrap();
        let tag = gcm(&key).seal_in_place_separate_tag(nonce, Aad::from(&protected), &mut text);
        tag.unwrap().as_ref().to_vec()
    } else {
        let context = EncryptionContext::Iv128(iv.try_into().unwrap());
        let cipher = PaddedBlockEncryptingKey::cbc_pkcs7(cbc(&key)).unwrap();
        cipher.less_safe_encrypt(&mut text, context).unwrap();
        cbc_tag(enc, &key, &protected, iv, &text)
    };
    [protected, encode(encrypted_key), encode(iv), encode(text), encode(tag)].join(".")
}

/// The header and the content. `own` is an RSA or a P-256 key.
pub fn decrypt(token: &str, own: &Key) -> (Value, String) {
    let parts: Vec<_> = token.split('.').map(decode).collect();
    let [header, encrypted_key, iv, text, tag] = &parts[..] else { panic!("not a JWE: {token}") };
    let (protected, header): (_, Value) = (encode(header), serde_json::from_slice(header).unwrap());
    let key = match header.text("alg") {
        "RSA-OAEP" => RSA_KEY.oaep_decrypt::<Sha1>(encrypted_key).unwrap(),
        "RSA-OAEP-256" => RSA_KEY.oaep_decrypt::<Sha256>(encrypted_key).unwrap(),
        "ECDH-ES" => agree(own, &header["epk"], &header),
        _ => {
            let mut key = vec![0; encrypted_key.len() - 8];
            wrapper(&agree(own, &header["epk"], &header)).unwrap(encrypted_key, &mut key).unwrap();
            key
        }
    };
    let enc = header.text("enc");
    assert_eq!(key.len(), key_bytes(enc));
    let content = if enc.ends_with("GCM") {
        let (nonce, mut text) = (Nonce::try_assume_unique_for_key(iv), [&text[..], tag].concat());
        gcm(&key).open_in_place(nonce.unwrap(), Aad::from(&protected), &mut text).unwrap().to_vec()
    } else {
        assert_eq!(*tag, cbc_tag(enc, &key, &protected, iv, text));
        let context = DecryptionContext::Iv128(iv.as_slice().try_into().unwrap());
        let cipher = PaddedBlockDecryptingKey::cbc_pkcs7(cbc(&key)).unwrap();
        cipher.decrypt(&mut text.clone(), context).unwrap().to_vec()
    };
    (header, String::from_utf8(content).unwrap())
}

fn key_bytes(enc: &str) -> usize {
    enc[1..4].parse::<usize>().unwrap() / if enc.ends_with("GCM") { 8 } else { 4 }
}

/// RFC 7518 §4.6.2.
fn agree(own: &Key, other: &Value, header: &Value) -> Vec<u8> {
    let point = [vec![4], decode(other.text("x")), decode(other.text("y"))].concat();
    let secret = p256::ecdh::diffie_hellman(
        p256::SecretKey::from_slice(&own.private).unwrap().to_nonzero_scalar(),
        p256::PublicKey::from_sec1_bytes(&point).unwrap().as_affine(),
    );
    let (name, bytes) = match header.text("alg") {
        "ECDH-ES" => (header.text("enc"), key_bytes(header.text("enc"))),
        wrapping => (wrapping, wrapping[9..12].parse::<usize>().unwrap() / 8),
    };
    let mut info = secret.raw_secret_bytes().to_vec();
    let party = |name| decode(header[name].as_str().unwrap_or_default());
    for field in [name.into(), party("apu"), party("apv")] {
        info.extend((field.len() as u32).to_be_bytes().into_iter().chain(field));
    }
    info.extend((bytes as u32 * 8).to_be_bytes());
    let round = |counter: u32| Sha256::digest([&counter.to_be_bytes()[..], &info].concat());
    (1..).flat_map(round).take(bytes).collect()
}

fn wrapper(key: &[u8]) -> AesKek {
    AesKek::new(if key.len() == 16 { &key_wrap::AES_128 } else { &key_wrap::AES_256 }, key).unwrap()
}

fn gcm(key: &[u8]) -> LessSafeKey {
    let ciphers = [&aead::AES_128_GCM, &aead::AES_192_GCM, &aead::AES_256_GCM];
    LessSafeKey::new(UnboundKey::new(ciphers[key.len() / 8 - 2], key).unwrap())
}

fn cbc(key: &[u8]) -> UnboundCipherKey {
    let ciphers = [&cipher::AES_128, &cipher::AES_192, &cipher::AES_256];
    UnboundCipherKey::new(ciphers[key.len() / 16 - 2], &key[key.len() / 2..]).unwrap()
}

/// RFC 7518 §5.2.2.1.
fn cbc_tag(enc: &str, key: &[u8], protected: &str, iv: &[u8], text: &[u8]) -> Vec<u8> {
    let (half, bits) = (key.len() / 2, (protected.len() as u64 * 8).to_be_bytes());
    let mac = Key::secret(&enc[8..], &key[..half]);
    mac.signature(&[protected.as_bytes(), iv, text, &bits].concat())[..half].to_vec()
}
