//! Part of migration 4: converts passkeys from the private encoding of the crate webauthn_rp 0.3.
//!
//! A key becomes a COSE key (RFC 9052 §7, RFC 9053 §7 and RFC 8230 §4). A state becomes the signature counter
//! in four big-endian bytes, and a byte that says whether the passkey can be synced.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ECDSA_P384_SHA384_ASN1, ParsedPublicKey, VerificationAlgorithm,
};
use ciborium::{Value, cbor};
use x509_cert::der::Decode;
use x509_cert::spki::SubjectPublicKeyInfoRef;

use crate::store::Result;
use crate::store::sql::{Query, Row, Transaction};

const BATCH_ROWS: i64 = 200;

/// A row that cannot be read is logged and left as it is, so that it neither stops the upgrade nor is lost.
pub(super) async fn convert_all(sql: &mut Transaction) -> Result<()> {
    let select = "SELECT tenant_id, id, user_id, public_key, state FROM passkeys
                  WHERE (tenant_id, id) > ($1, $2) ORDER BY tenant_id, id LIMIT $3";
    let update = "UPDATE passkeys SET public_key = $3, state = $4 WHERE tenant_id = $1 AND id = $2";
    let mut tenant = String::new();
    let mut id = String::new();
    loop {
        let query = Query::new(select).bind(&tenant).bind(&id).bind(BATCH_ROWS);
        let rows = query.fetch_all(&mut *sql).await?;
        if rows.is_empty() {
            return Ok(());
        }
        for row in rows {
            tenant = row.get("tenant_id")?;
            id = row.get("id")?;
            if let Some((key, state)) = convert(&row) {
                let query = Query::new(update).bind(&tenant).bind(&id).bind(key).bind(state);
                query.execute(&mut *sql).await?;
            } else {
                let user: String = row.get("user_id")?;
                tracing::warn!(
                    tenant,
                    user,
                    passkey = id,
                    "a stored passkey is damaged, and signs nobody in; have its user replace it"
                );
            }
        }
    }
}

/// The key and the state. Either may be in the new encoding already.
fn convert(row: &Row) -> Option<(Vec<u8>, Vec<u8>)> {
    let key: Vec<u8> = row.get("public_key").ok()?;
    let state: Vec<u8> = row.get("state").ok()?;
    Some((convert_key(&key)?, convert_state(&state)?))
}

/// The old encoding starts with the key's kind, from 0 to 3, which a CBOR map never does. It ends with the
/// outputs of extensions, which nothing reads.
fn convert_key(stored: &[u8]) -> Option<Vec<u8>> {
    // The labels are 1 for the key type, 3 for the algorithm, and negative for that type's parameters.
    let cose = match stored {
        // EdDSA on Ed25519.
        [0, key @ ..] => {
            let x = Value::from(key.get(..32)?);
            cbor!({1 => 1, 3 => -8, -1 => 6, -2 => x})
        }
        // ES256 on P-256.
        [1, key @ ..] => {
            let (x, y) = decompress(&ECDSA_P256_SHA256_ASN1, key, 32)?;
            cbor!({1 => 2, 3 => -7, -1 => 1, -2 => x, -3 => y})
        }
        // ES384 on P-384.
        [2, key @ ..] => {
            let (x, y) = decompress(&ECDSA_P384_SHA384_ASN1, key, 48)?;
            cbor!({1 => 2, 3 => -35, -1 => 2, -2 => x, -3 => y})
        }
        // RS256. The modulus's length and the exponent are little-endian.
        [3, low, high, key @ ..] => {
            let length = u16::from_le_bytes([*low, *high]);
            let (modulus, rest) = key.split_at_checked(length.into())?;
            let exponent = u32::from_le_bytes(*rest.first_chunk()?);
            let n = unsigned(modulus);
            let e = unsigned(&exponent.to_be_bytes());
            cbor!({1 => 3, 3 => -257, -1 => n, -2 => e})
        }
        _ => {
            let value: Value = ciborium::from_reader(stored).ok()?;
            return value.is_map().then(|| stored.to_vec());
        }
    };
    let mut encoded = Vec::new();
    ciborium::into_writer(&cose.ok()?, &mut encoded).ok()?;
    Some(encoded)
}

/// The old encoding has the backup state and then a little-endian counter, between two flags that nothing reads.
fn convert_state(stored: &[u8]) -> Option<Vec<u8>> {
    match *stored {
        [_, backup, a, b, c, d, _] => Some(vec![d, c, b, a, u8::from(backup != 0)]),
        [_, _, _, _, _] => Some(stored.to_vec()),
        _ => None,
    }
}

/// Gives both coordinates of a point that is stored as x, and then a 1 if y is odd.
fn decompress(
    algorithm: &'static dyn VerificationAlgorithm,
    key: &[u8],
    coordinate_bytes: usize,
) -> Option<(Value, Value)> {
    let (y_is_odd, x) = key.get(..=coordinate_bytes)?.split_last()?;
    // SEC 1 §2.3.3. AWS-LC reads a compressed point, and writes it out uncompressed.
    let compressed = [&[2 | y_is_odd], x].concat();
    let der = ParsedPublicKey::new(algorithm, compressed).ok()?.as_der().ok()?;
    let info = SubjectPublicKeyInfoRef::from_der(der.as_ref()).ok()?;
    let point = info.subject_public_key.as_bytes()?.strip_prefix(&[4])?;
    let (x, y) = point.split_at_checked(coordinate_bytes)?;
    Some((x.into(), y.into()))
}

/// RFC 8230 §4: big-endian, without leading zeros.
fn unsigned(number: &[u8]) -> Value {
    Value::Bytes(number.iter().copied().skip_while(|&byte| byte == 0).collect())
}
