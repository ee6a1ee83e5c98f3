//! Makes Argon2id hashes with OWASP's parameters (19 MiB, two passes, one lane), and verifies the hashes
//! that people bring from other systems too. Both block for tens of milliseconds or more.

use std::num::NonZero;

use argon2::{Argon2, Block, Params, PasswordHasher, Version};
use aws_lc_rs::{constant_time, pbkdf2};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use unicode_normalization::UnicodeNormalization;

use crate::base::{Digest, Secret, random};

/// A hash that asks for more could take the server down at each login.
const MAX_MEMORY_KIB: u32 = 256 * 1024;
const MAX_PASSES: u32 = 32;
const MAX_BCRYPT_COST: u32 = 15;
const MAX_PBKDF2_ROUNDS: u64 = 5_000_000;

const OUR_PREFIX: &str = "$argon2id$v=19$m=19456,t=2,p=1$";

const UNKNOWN: &str = r#"expected an Argon2 hash such as "$argon2id$v=19$m=19456,t=2,p=1$…", or a bcrypt or PBKDF2 hash"#;
const DAMAGED: &str = "the hash is cut short or damaged; copy all of it again";

/// Argon2's working memory. Getting it afresh from the system takes a tenth of a check's time.
#[derive(Default)]
pub(super) struct Memory(Vec<Block>);

impl std::fmt::Debug for Memory {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Memory")
    }
}

/// Form C, in which an accent is the same however it was typed (RFC 8265 §4.2).
pub fn normalized(password: &Secret) -> Secret {
    Secret::new(password.expose().nfc().collect::<String>())
}

/// The forms that a hash may have been made of, ours first. Other systems and release 0.1 hashed what they got.
pub fn spellings(password: &Secret) -> Vec<Secret> {
    let mut spellings = vec![normalized(password)];
    for other in [Secret::new(password.expose().nfd().collect::<String>()), password.clone()] {
        if spellings.iter().all(|known| known.expose() != other.expose()) {
            spellings.push(other);
        }
    }
    spellings
}

pub fn hash_password(password: &Secret) -> Result<Secret, argon2::password_hash::Error> {
    let hash = Argon2::default().hash_password_with_salt(
        normalized(password).expose().as_bytes(),
        &random::bytes::<16>(),
    )?;
    Ok(Secret::new(hash.to_string()))
}

/// Why a hash that the operator supplies cannot be used.
pub fn check_password_hash(hash: &Secret) -> Result<(), &'static str> {
    Hash::parse(hash.expose()).map(drop)
}

/// Takes as long without a hash as with one, so that timing does not tell which accounts exist.
/// How many spellings a wrong password costs depends only on what was typed.
pub(super) fn verify_password(
    password: &Secret,
    hash: Option<&Secret>,
    memory: &mut Memory,
) -> bool {
    let hash = hash.and_then(|hash| Hash::parse(hash.expose()).ok());
    let dummy = Hash::Argon2 { hasher: Argon2::default(), salt: vec![0; 16], output: vec![0; 32] };
    spellings(password).iter().any(|spelling| {
        let is_right =
            hash.as_ref().unwrap_or(&dummy).verifies(spelling.expose().as_bytes(), memory);
        std::hint::black_box(is_right) && hash.is_some()
    })
}

/// Whether the hash has another algorithm or other parameters than [`hash_password`] uses.
pub fn is_foreign(hash: &Secret) -> bool {
    !hash.expose().starts_with(OUR_PREFIX)
}

/// Whether [`hash_password`] could have made `hash` of `password`.
pub fn is_own_hash_of(password: &Secret, hash: &Secret) -> bool {
    !is_foreign(hash) && verify_password(password, Some(hash), &mut Memory::default())
}

/// A hash whose cost is within bounds.
enum Hash<'a> {
    Argon2 {
        hasher: Argon2<'static>,
        salt: Vec<u8>,
        output: Vec<u8>,
    },
    Pbkdf2 {
        digest: pbkdf2::Algorithm,
        rounds: NonZero<u32>,
        salt: Vec<u8>,
        output: Vec<u8>,
    },
    Bcrypt(&'a str),
    /// Django's way round bcrypt's 72 bytes: of the password's SHA-256, in hex.
    BcryptOfSha256(&'a str),
}

impl<'a> Hash<'a> {
    /// PHC strings and bcrypt start with `$`. Django puts its hasher's name first.
    fn parse(text: &'a str) -> Result<Self, &'static str> {
        let parts: Vec<&str> = text.split('$').collect();
        match *parts.as_slice() {
            ["" | "argon2", name, ref rest @ ..] if name.starts_with("argon2") => {
                Self::argon2(name, rest)
            }
            ["", "2a" | "2b" | "2y", ..] => checked_bcrypt(text).map(Self::Bcrypt),
            ["bcrypt", "", ..] => checked_bcrypt(after_name(text)).map(Self::Bcrypt),
            ["bcrypt_sha256", "", ..] => checked_bcrypt(after_name(text)).map(Self::BcryptOfSha256),
            ["", name, rounds, salt, output] if name.starts_with("pbkdf2") => {
                Self::pbkdf2(name, rounds.trim_start_matches("i="), decode(salt)?, output)
            }
            [name, rounds, salt, output] if name.starts_with("pbkdf2_") => {
                Self::pbkdf2(name, rounds, salt.into(), output)
            }
            _ => Err(UNKNOWN),
        }
    }

    fn argon2(name: &str, rest: &[&str]) -> Result<Self, &'static str> {
        let (version, costs, salt, output) = match *rest {
            ["v=19", costs, salt, output] => (Version::V0x13, costs, salt, output),
            ["v=16", costs, salt, output] | [costs, salt, output] => {
                (Version::V0x10, costs, salt, output)
            }
            _ => return Err(UNKNOWN),
        };
        let cost = |key| costs.split(',').find_map(|it| it.strip_prefix(key)?.parse::<u32>().ok());
        let (Some(memory), Some(passes), Some(lanes @ 1..=255), 3) =
            (cost("m="), cost("t="), cost("p="), costs.split(',').count())
        else {
            return Err(UNKNOWN);
        };
        if memory > MAX_MEMORY_KIB || passes > MAX_PASSES {
            return Err(
                "the hash costs more than 256 MiB or 32 passes; hash the password again with less",
            );
        }
        let salt = decode(salt)?;
        let output = decode(output)?;
        if salt.len() < argon2::MIN_SALT_LEN || output.len() < 16 {
            return Err(DAMAGED);
        }
        let params = Params::new(memory, passes, lanes, Some(output.len())).map_err(|_| UNKNOWN)?;
        let hasher = Argon2::new(name.parse().map_err(|_| UNKNOWN)?, version, params);
        Ok(Self::Argon2 { hasher, salt, output })
    }

    fn pbkdf2(name: &str, rounds: &str, salt: Vec<u8>, output: &str) -> Result<Self, &'static str> {
        let (digest, block_bytes) = match name {
            "pbkdf2" | "pbkdf2_sha1" => (pbkdf2::PBKDF2_HMAC_SHA1, 20),
            "pbkdf2-sha256" | "pbkdf2_sha256" => (pbkdf2::PBKDF2_HMAC_SHA256, 32),
            "pbkdf2-sha512" | "pbkdf2_sha512" => (pbkdf2::PBKDF2_HMAC_SHA512, 64),
            _ => return Err(UNKNOWN),
        };
        let rounds = rounds.parse::<NonZero<u32>>().map_err(|_| DAMAGED)?;
        let output = decode(output)?;
        if salt.is_empty() || output.len() < 16 {
            return Err(DAMAGED);
        }
        // Each block of the output takes all the rounds again.
        if u64::from(rounds.get()) * output.len().div_ceil(block_bytes) as u64 > MAX_PBKDF2_ROUNDS {
            return Err(
                "the hash costs more than 5,000,000 rounds; hash the password again with less",
            );
        }
        Ok(Self::Pbkdf2 { digest, rounds, salt, output })
    }

    fn verifies(&self, password: &[u8], memory: &mut Memory) -> bool {
        match self {
            Self::Argon2 { hasher, salt, output } => {
                let mut derived = vec![0; output.len()];
                let blocks = hasher.params().block_count();
                if memory.0.len() != blocks {
                    memory.0 = vec![Block::new(); blocks];
                }
                hasher
                    .hash_password_into_with_memory(password, salt, &mut derived, &mut memory.0)
                    .is_ok()
                    && constant_time::verify_slices_are_equal(&derived, output).is_ok()
            }
            Self::Pbkdf2 { digest, rounds, salt, output } => {
                pbkdf2::verify(*digest, *rounds, salt, password, output).is_ok()
            }
            Self::Bcrypt(hash) => bcrypt::verify(password, hash).unwrap_or(false),
            Self::BcryptOfSha256(hash) => {
                let hex = Digest::of(password).as_bytes().map(|byte| format!("{byte:02x}"));
                Self::Bcrypt(hash).verifies(hex.concat().as_bytes(), memory)
            }
        }
    }
}

fn after_name(text: &str) -> &str {
    text.split_once('$').map_or(text, |(_, rest)| rest)
}

fn checked_bcrypt(text: &str) -> Result<&str, &'static str> {
    match text.parse::<bcrypt::HashParts>().map(|parts| parts.get_cost()) {
        Ok(4..=MAX_BCRYPT_COST) => Ok(text),
        Ok(4..) => Err("the hash's cost is over 15; hash the password again with less"),
        _ => Err(DAMAGED),
    }
}

/// Up to 128 bytes of base64, padded or not. Passlib writes `.` for `+`.
fn decode(text: &str) -> Result<Vec<u8>, &'static str> {
    let bytes = STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('.', "+"));
    bytes.ok().filter(|bytes| bytes.len() <= 128).ok_or(DAMAGED)
}
