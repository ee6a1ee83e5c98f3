//! Spares the integration tests most of their time in making RSA keys. A release build lacks this file, and in a
//! debug build only `harness` switches it on.
//!
//! Tests that run side by side get the same first keys. Within one test, which has a runtime of its own, all differ.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, OnceLock};

use tokio::runtime;

use crate::base;
use crate::jose::{Jwk, KeyError, PrivateKey};
use crate::model::KeyPurpose;

/// For each purpose. A test of many providers waits for their keys, as a real server does.
const SHARED_PER_TEST: usize = 3;

type KeyPair = (PrivateKey, Jwk);

#[derive(Default)]
struct Pool {
    keys: BTreeMap<(KeyPurpose, usize), KeyPair>,
    taken: HashMap<runtime::Id, BTreeMap<KeyPurpose, usize>>,
}

static POOL: OnceLock<Mutex<Pool>> = OnceLock::new();

pub fn share_between_tests() {
    POOL.get_or_init(Mutex::default);
}

pub(super) fn shared_or(
    purpose: KeyPurpose,
    generate: impl Fn() -> Result<KeyPair, KeyError>,
) -> Result<KeyPair, KeyError> {
    let (Some(pool), Ok(test)) = (POOL.get(), runtime::Handle::try_current()) else {
        return generate();
    };
    let copy = |(private, public): &KeyPair| (PrivateKey(private.0.clone()), public.clone());
    let mut held = base::lock(pool);
    let taken = held.taken.entry(test.id()).or_default().entry(purpose).or_default();
    *taken += 1;
    let number = *taken;
    if let Some(known) = held.keys.get(&(purpose, number)) {
        return Ok(copy(known));
    }
    drop(held);
    let made = generate()?;
    if number <= SHARED_PER_TEST {
        base::lock(pool).keys.insert((purpose, number), copy(&made));
    }
    Ok(made)
}
