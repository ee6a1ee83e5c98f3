//! The codes of authenticator apps (RFC 6238). New secrets have the parameters that every such app supports.

use aws_lc_rs::hmac;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use zeroize::Zeroizing;

use crate::base::{Secret, Timestamp, random};

const STEP_SECONDS: u16 = 30;
const BASE32: &[u8; 32] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/// The secret that we share with a person's app, and how the app makes codes of it.
#[derive(Clone)]
pub struct Totp {
    secret: Zeroizing<Vec<u8>>,
    hash: TotpHash,
    digits: u8,
    period: u16,
}

/// The numbers are stored.
#[derive(Clone, Copy)]
pub enum TotpHash {
    Sha1 = 1,
    Sha256 = 2,
    Sha512 = 3,
}

impl Totp {
    /// RFC 4226 §4 recommends 160 bits.
    pub fn generate() -> Self {
        Self::usual(Zeroizing::new(random::bytes::<20>().into()))
    }

    pub fn usual(secret: Zeroizing<Vec<u8>>) -> Self {
        Self { secret, hash: TotpHash::Sha1, digits: 6, period: STEP_SECONDS }
    }

    /// One that another provider has set up. RFC 4226 §5.3 allows six to eight digits.
    pub fn imported(
        secret: Zeroizing<Vec<u8>>,
        hash: TotpHash,
        digits: i64,
        period: i64,
    ) -> Option<Self> {
        let digits = u8::try_from(digits).ok().filter(|digits| (6..=8).contains(digits))?;
        let period = u16::try_from(period).ok().filter(|&period| period > 0)?;
        (1..=255).contains(&secret.len()).then_some(Self { secret, hash, digits, period })
    }

    pub fn secret(&self) -> &[u8] {
        &self.secret
    }

    /// How imported apps are stored. Each has its hash, digits, period and the secret's length, and then the secret.
    pub fn encode_all(apps: &[Self]) -> Zeroizing<Vec<u8>> {
        let length = apps.iter().map(|app| 5 + app.secret.len()).sum();
        let mut stored = Zeroizing::new(Vec::with_capacity(length));
        for Self { secret, hash, digits, period } in apps {
            let [high, low] = period.to_be_bytes();
            stored.extend([
                *hash as u8,
                *digits,
                high,
                low,
                u8::try_from(secret.len()).unwrap_or(0),
            ]);
            stored.extend_from_slice(secret);
        }
        stored
    }

    pub fn decode_all(mut stored: &[u8]) -> Vec<Self> {
        let next = || {
            let (&[hash, digits, high, low, length], rest) = stored.split_first_chunk()?;
            let (secret, rest) = rest.split_at_checked(length.into())?;
            stored = rest;
            let hashes = [TotpHash::Sha1, TotpHash::Sha256, TotpHash::Sha512];
            let hash = hashes.into_iter().find(|known| *known as u8 == hash)?;
            let period = u16::from_be_bytes([high, low]);
            Self::imported(Zeroizing::new(secret.to_vec()), hash, digits.into(), period.into())
        };
        std::iter::from_fn(next).collect()
    }

    /// For typing into an app.
    pub fn key(&self) -> String {
        grouped_base32(&self.secret, " ")
    }

    /// What an app reads from a QR code.
    pub fn uri(&self, site: &str, username: &str) -> String {
        // Apps split the label at a colon, even an encoded one.
        let [site, username] = [site, username]
            .map(|text| utf8_percent_encode(&text.replace(':', " "), NON_ALPHANUMERIC).to_string());
        format!(
            "otpauth://totp/{site}:{username}?secret={}&issuer={site}",
            grouped_base32(&self.secret, "")
        )
    }

    /// The step whose code was typed. One step either way allows for slow fingers and clocks (§5.2).
    ///
    /// It is counted in 30 seconds whatever the period, so that one number says which codes of a person's apps are spent.
    pub fn step_of(&self, typed: &str, now: Timestamp) -> Option<i64> {
        let typed = typed.replace(' ', "");
        let period = i64::from(self.period);
        let current = now.0 / period;
        let is_typed = |step: &i64| self.code(*step).is_some_and(|code| code.matches(&typed));
        let step = (current - 1..=current + 1).filter(is_typed).max()?;
        Some(step * period / i64::from(STEP_SECONDS))
    }

    /// RFC 4226 §5.3.
    fn code(&self, step: i64) -> Option<Secret> {
        let algorithm = match self.hash {
            TotpHash::Sha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            TotpHash::Sha256 => hmac::HMAC_SHA256,
            TotpHash::Sha512 => hmac::HMAC_SHA512,
        };
        let tag = hmac::sign(&hmac::Key::new(algorithm, &self.secret), &step.to_be_bytes());
        let offset = usize::from(tag.as_ref().last()? & 0x0f);
        let number = u32::from_be_bytes(*tag.as_ref().get(offset..)?.first_chunk()?) & 0x7fff_ffff;
        let code = number % 10_u32.pow(self.digits.into());
        Some(Secret::new(format!("{code:0width$}", width = self.digits.into())))
    }
}

impl std::fmt::Debug for Totp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("[redacted]")
    }
}

/// Reads a key as authenticator apps do: in either case, with spaces or padding, and of any length.
pub fn from_base32(key: &str) -> Option<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(key.len()));
    let (mut bits, mut count) = (0_usize, 0);
    for letter in key.bytes().filter(|letter| !b" -=".contains(letter)) {
        let value = BASE32.iter().position(|known| *known == letter.to_ascii_uppercase())?;
        bits = (bits << 5 | value) & 0xfff;
        count += 5;
        if count >= 8 {
            count -= 8;
            bytes.push(u8::try_from(bits >> count & 0xff).ok()?);
        }
    }
    Some(bytes)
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
        let totp = Totp::usual(Zeroizing::new(b"12345678901234567890".to_vec()));
        for (time, code) in [(59, "287082"), (1_111_111_109, "081804"), (20_000_000_000, "353130")]
        {
            assert_eq!(totp.step_of(code, Timestamp(time)), Some(time / 30));
            assert_eq!(totp.step_of(code, Timestamp(time + 60)), None);
        }
        assert_eq!(totp.key(), "GEZD GNBV GY3T QOJQ GEZD GNBV GY3T QOJQ");
    }
}
