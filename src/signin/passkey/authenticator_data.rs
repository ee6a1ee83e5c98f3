//! What an authenticator says of a ceremony (Web Authentication §6.1).

use ciborium::Value;

use super::{Result, cose, invalid, require};
use crate::base::Digest;

const USER_PRESENT: u8 = 1;
const USER_VERIFIED: u8 = 1 << 2;
const BACKUP_ELIGIBLE: u8 = 1 << 3;
const BACKED_UP: u8 = 1 << 4;
const HAS_CREDENTIAL: u8 = 1 << 6;
const HAS_EXTENSIONS: u8 = 1 << 7;

const AAGUID_BYTES: usize = 16;
/// §4, "Credential ID".
pub(super) const ID_BYTES: std::ops::RangeInclusive<usize> = 16..=1023;
/// Twice the largest key that is accepted.
const MAX_KEY_BYTES: usize = 2048;

pub(super) struct AuthenticatorData {
    rp_id_hash: [u8; 32],
    flags: u8,
    pub counter: u32,
    pub credential: Option<Credential>,
}

/// §6.5.1.
pub(super) struct Credential {
    pub id: Vec<u8>,
    /// A COSE key.
    pub public_key: Vec<u8>,
}

impl AuthenticatorData {
    /// §6.5. The statement beside the data, with any certificates in it, is not read.
    pub fn in_attestation(mut object: &[u8]) -> Result<Self> {
        let members = cose::read_map(&mut object);
        let data = members.as_deref().and_then(|members| cose::member(members, "authData"));
        let data = data.and_then(Value::as_bytes).filter(|_| object.is_empty());
        Self::parse(data.ok_or_else(|| invalid("its attestation is not well-formed"))?)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::read(bytes).ok_or_else(|| invalid("its authenticator data is not well-formed"))
    }

    /// The steps that §7.1 and §7.2 share.
    pub fn check(&self, host: &str, must_verify_user: bool) -> Result<()> {
        require(self.rp_id_hash == *Digest::of(host).as_bytes(), "it is for another host")?;
        require(self.has(USER_PRESENT), "nobody was present")?;
        require(self.has(USER_VERIFIED) || !must_verify_user, "no PIN or biometric was asked for")?;
        require(self.can_be_synced() || !self.has(BACKED_UP), "its backup flags contradict")
    }

    pub fn can_be_synced(&self) -> bool {
        self.has(BACKUP_ELIGIBLE)
    }

    fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let (&rp_id_hash, rest) = bytes.split_first_chunk()?;
        let (&flags, rest) = rest.split_first()?;
        let (&counter, mut rest) = rest.split_first_chunk()?;
        let mut data =
            Self { rp_id_hash, flags, counter: u32::from_be_bytes(counter), credential: None };
        if data.has(HAS_CREDENTIAL) {
            data.credential = Some(Credential::read(&mut rest)?);
        }
        if data.has(HAS_EXTENSIONS) {
            cose::read_map(&mut rest)?;
        }
        rest.is_empty().then_some(data)
    }
}

impl Credential {
    /// Leaves `rest` at what follows the key.
    fn read(rest: &mut &[u8]) -> Option<Self> {
        let (&length, after) = rest.get(AAGUID_BYTES..)?.split_first_chunk()?;
        let (id, from_key) = after.split_at_checked(u16::from_be_bytes(length).into())?;
        *rest = from_key;
        cose::read_map(rest)?;
        let key = from_key.get(..from_key.len() - rest.len())?;
        if !ID_BYTES.contains(&id.len()) || key.len() > MAX_KEY_BYTES {
            return None;
        }
        Some(Self { id: id.to_vec(), public_key: key.to_vec() })
    }
}
