//! A passkey's public key (RFC 9052 §7, RFC 9053 §7 and RFC 8230 §4).

use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ECDSA_P384_SHA384_ASN1, ED25519, ParsedPublicKey,
    RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents, VerificationAlgorithm,
};
use ciborium::Value;

use super::{Result, invalid, require};

const EDDSA: i64 = -8;
const ES256: i64 = -7;
const ES384: i64 = -35;
const RS256: i64 = -257;
/// The most preferred first.
pub(super) const ALGORITHMS: [i64; 4] = [EDDSA, ES256, ES384, RS256];

const KEY_TYPE: i64 = 1;
const ALGORITHM: i64 = 3;
const OKP: i64 = 1;
const EC2: i64 = 2;
const RSA: i64 = 3;
const CURVE: i64 = -1;
const X: i64 = -2;
const Y: i64 = -3;
const MODULUS: i64 = -1;
const EXPONENT: i64 = -2;
const P256: i64 = 1;
const P384: i64 = 2;
const CURVE_25519: i64 = 6;

/// From 2048 to 8192 bits.
const MODULUS_BYTES: std::ops::RangeInclusive<usize> = 256..=1024;
/// SEC 1 §2.3.3.
const UNCOMPRESSED: u8 = 4;
const MAX_CBOR_DEPTH: usize = 16;

pub(super) enum PublicKey {
    Curve(ParsedPublicKey),
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
}

impl PublicKey {
    /// Web Authentication §5.8.5 ties each algorithm to one curve.
    pub fn from_cose(mut key: &[u8]) -> Result<Self> {
        let unusable =
            || invalid("its key is not well-formed, or of a kind that was not asked for");
        let members = read_map(&mut key).ok_or_else(unusable)?;
        let number = |label: i64| i64::try_from(member(&members, label)?.as_integer()?).ok();
        let bytes = |label: i64| {
            member(&members, label)
                .and_then(Value::as_bytes)
                .map(Vec::as_slice)
                .ok_or_else(unusable)
        };
        let point = || -> Result<Vec<u8>> { Ok([&[UNCOMPRESSED], bytes(X)?, bytes(Y)?].concat()) };
        match (number(KEY_TYPE), number(ALGORITHM), number(CURVE)) {
            (Some(OKP), Some(EDDSA), Some(CURVE_25519)) => Self::on_curve(&ED25519, bytes(X)?),
            (Some(EC2), Some(ES256), Some(P256)) => {
                Self::on_curve(&ECDSA_P256_SHA256_ASN1, &point()?)
            }
            (Some(EC2), Some(ES384), Some(P384)) => {
                Self::on_curve(&ECDSA_P384_SHA384_ASN1, &point()?)
            }
            (Some(RSA), Some(RS256), _) => Self::rsa(bytes(MODULUS)?, bytes(EXPONENT)?),
            _ => Err(unusable()),
        }
    }

    fn on_curve(algorithm: &'static dyn VerificationAlgorithm, point: &[u8]) -> Result<Self> {
        let key = ParsedPublicKey::new(algorithm, point);
        key.map(Self::Curve).map_err(|_| invalid("its key is not on its curve"))
    }

    /// Both numbers are big-endian.
    fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<Self> {
        let [n, e]: [Vec<u8>; 2] = [modulus, exponent]
            .map(|number| number.iter().copied().skip_while(|&byte| byte == 0).collect());
        require(MODULUS_BYTES.contains(&n.len()), "its RSA key is not of 2048 to 8192 bits")?;
        Ok(Self::Rsa(RsaPublicKeyComponents { n, e }))
    }

    pub fn verify(&self, message: &[u8], signature: &[u8]) -> Result<()> {
        let outcome = match self {
            Self::Curve(key) => key.verify_sig(message, signature),
            Self::Rsa(key) => key.verify(&RSA_PKCS1_2048_8192_SHA256, message, signature),
        };
        outcome.map_err(|_| invalid("its signature is wrong"))
    }
}

/// Encodes a key afresh. Some encoders write its labels as text, such as "-1".
pub(super) fn with_numeric_labels(mut key: &[u8]) -> Option<Vec<u8>> {
    let numeric = |(label, value): (Value, Value)| {
        let number = label.as_text().and_then(|text| text.parse::<i64>().ok());
        (number.map_or(label, Value::from), value)
    };
    let members = Value::Map(read_map(&mut key)?.into_iter().map(numeric).collect());
    let mut encoded = Vec::new();
    ciborium::into_writer(&members, &mut encoded).ok().map(|()| encoded)
}

/// Reads one CBOR map, and leaves `bytes` at what follows it.
pub(super) fn read_map(bytes: &mut &[u8]) -> Option<Vec<(Value, Value)>> {
    let value: Value =
        ciborium::de::from_reader_with_recursion_limit(bytes, MAX_CBOR_DEPTH).ok()?;
    value.into_map().ok()
}

pub(super) fn member(map: &[(Value, Value)], label: impl Into<Value>) -> Option<&Value> {
    let label = label.into();
    map.iter().find(|(own, _)| *own == label).map(|(_, value)| value)
}
