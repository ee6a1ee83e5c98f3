//! MurmurHash3 (x64, 128 bits, seed 0), by which Tyk may have stored a key. It is not cryptographic.

const C1: u64 = 0x87c3_7b91_1142_53d5;
const C2: u64 = 0x4cf5_ad43_2745_937f;

/// Tyk's `murmur64` is the first half.
pub fn murmur128(bytes: &[u8]) -> [u8; 16] {
    let low = |block: u128| (block as u64).wrapping_mul(C1).rotate_left(31).wrapping_mul(C2);
    let high =
        |block: u128| ((block >> 64) as u64).wrapping_mul(C2).rotate_left(33).wrapping_mul(C1);
    let (blocks, tail) = bytes.as_chunks::<16>();
    let mut a = 0u64;
    let mut b = 0u64;
    for block in blocks.iter().map(|block| u128::from_le_bytes(*block)) {
        a = (a ^ low(block)).rotate_left(27).wrapping_add(b);
        a = a.wrapping_mul(5).wrapping_add(0x52dc_e729);
        b = (b ^ high(block)).rotate_left(31).wrapping_add(a);
        b = b.wrapping_mul(5).wrapping_add(0x3849_5ab5);
    }
    let tail = tail.iter().rev().fold(0, |block, byte| (block << 8) | u128::from(*byte));
    a ^= low(tail) ^ bytes.len() as u64;
    b ^= high(tail) ^ bytes.len() as u64;
    a = a.wrapping_add(b);
    b = mix(b.wrapping_add(a));
    a = mix(a).wrapping_add(b);
    b = b.wrapping_add(a);
    ((u128::from(a) << 64) | u128::from(b)).to_be_bytes()
}

fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 33)).wrapping_mul(0xff51_afd7_ed55_8ccd);
    let word = (word ^ (word >> 33)).wrapping_mul(0xc4ce_b9fe_1a85_ec53);
    word ^ (word >> 33)
}
