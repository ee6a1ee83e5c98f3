//! The codes of authenticator apps (RFC 6238), with the parameters that every such app supports.

use aws_lc_rs::hmac;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use zeroize::Zeroizing;

use crate::base::{Secret, Timestamp, random};

const STEP_SECONDS: i64 = 30;
const BASE32: &[u8; 32] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/// The secret that we share with a person's app.
pub struct Totp(pub Zeroizing<Vec<u8>>);

impl Totp {
    /// RFC 4226 §4 recommends 160 bits.
    pub fn generate() -> Self {
        Self(Zeroizing::new(random::bytes::<20>().into()))
    }

    /// For typing into an app.
    pub fn key(&self) -> String {
        grouped_base32(&self.0, " ")
    }

    /// What an app reads from a QR code.
    pub fn uri(&self, site: &str, username: &str) -> String {
        // Apps split the label at a colon, even an encoded one.
        let [site, username] = [site, username]
            .map(|text| utf8_percent_encode(&text.replace(':', " "), NON_ALPHANUMERIC).to_string());
        format!(
            "otpauth://totp/{site}:{username}?secret={}&issuer={site}",
            grouped_base32(&self.0, "")
        )
    }

    /// The step whose code was typed. One step either way allows for slow fingers and clocks (§5.2).
    pub fn step_of(&self, typed: &str, now: Timestamp) -> Option<i64> {
        let typed = typed.replace(' ', "");
        let current = now.0 / STEP_SECONDS;
        let is_typed = |step: &i64| self.code(*step).is_some_and(|code| code.matches(&typed));
        (current - 1..=current + 1).filter(is_typed).max()
    }

    /// RFC 4226 §5.3.
    fn code(&self, step: i64) -> Option<Secret> {
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &self.0);
        let tag = hmac::sign(&key, &step.to_be_bytes());
        let offset = usize::from(tag.as_ref().last()? & 0x0f);
        let number = u32::from_be_bytes(*tag.as_ref().get(offset..)?.first_chunk()?) & 0x7fff_ffff;
        Some(Secret::new(format!("{:06}", number % 1_000_000)))
    }
}

/// Base32 (RFC 4648 §6) of a multiple of five bytes, four letters at a time.
pub(super) fn grouped_base32(bytes: &[u8], separator: &str) -> String {
    let mut groups = Vec::new();
    for chunk in bytes.chunks_exact(5) {
        let bits = chunk.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let letter =
            |shift: u64| BASE32.get((bits >> shift & 31) as usize).copied().map(char::from);
        for shifts in [[35, 30, 25, 20], [15, 10, 5, 0]] {
            groups.push(shifts.into_iter().filter_map(letter).collect::<String>());
        }
    }
    groups.join(separator)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_match_the_vectors_of_rfc_6238() {
        let totp = Totp(Zeroizing::new(b"12345678901234567890".to_vec()));
        for (time, code) in [(59, "287082"), (1_111_111_109, "081804"), (20_000_000_000, "353130")]
        {
            assert_eq!(totp.step_of(code, Timestamp(time)), Some(time / 30));
            assert_eq!(totp.step_of(code, Timestamp(time + 60)), None);
        }
        assert_eq!(totp.key(), "GEZD GNBV GY3T QOJQ GEZD GNBV GY3T QOJQ");
    }
}
