//! How a passkey's key and counter are stored: as a COSE key, and as four big-endian bytes and a flag.
//!
//! Storage formats 1 and 2 have the encoding of the crate webauthn_rp 0.3 instead, which is still read.

use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1, ECDSA_P384_SHA384_ASN1, ED25519};

use super::cose::PublicKey;
use super::{PasskeyError, Result, fault};

/// The earlier encoding starts with the key's kind, from 0 to 3. A CBOR map never does.
pub(super) fn public_key(stored: &[u8]) -> Result<PublicKey> {
    match stored {
        [0, key @ ..] => PublicKey::on_curve(&ED25519, key.get(..32).ok_or_else(damaged)?),
        [1, key @ ..] => PublicKey::on_curve(&ECDSA_P256_SHA256_ASN1, &compressed_point(key, 32)?),
        [2, key @ ..] => PublicKey::on_curve(&ECDSA_P384_SHA384_ASN1, &compressed_point(key, 48)?),
        [3, low, high, key @ ..] => {
            let length = u16::from_le_bytes([*low, *high]).into();
            let (modulus, rest) = key.split_at_checked(length).ok_or_else(damaged)?;
            let exponent = u32::from_le_bytes(*rest.first_chunk().ok_or_else(damaged)?);
            PublicKey::rsa(modulus, &exponent.to_be_bytes())
        }
        _ => PublicKey::from_cose(stored),
    }
}

/// What the last ceremonies have shown of a passkey.
pub(super) struct State {
    pub counter: u32,
    pub can_be_synced: bool,
}

impl State {
    pub fn encode(&self) -> Vec<u8> {
        [&self.counter.to_be_bytes()[..], &[self.can_be_synced.into()]].concat()
    }

    /// The earlier encoding has a little-endian counter between flags.
    pub fn decode(stored: &[u8]) -> Result<Self> {
        let (counter, backup) = match *stored {
            [a, b, c, d, backup] => (u32::from_be_bytes([a, b, c, d]), backup),
            [_, backup, a, b, c, d, _] => (u32::from_le_bytes([a, b, c, d]), backup),
            _ => return Err(damaged()),
        };
        Ok(Self { counter, can_be_synced: backup != 0 })
    }
}

/// From x and then a 1 if y is odd, to the form of SEC 1 §2.3.3.
fn compressed_point(key: &[u8], width: usize) -> Result<Vec<u8>> {
    let (y_is_odd, x) = key.get(..=width).and_then(<[u8]>::split_last).ok_or_else(damaged)?;
    Ok([&[2 | y_is_odd], x].concat())
}

fn damaged() -> PasskeyError {
    fault("its stored record is damaged")
}
