//! `raw-rates rs256|argon2id SECONDS` prints how often a second the bare operation runs.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use argon2::{Argon2, Block};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::RSA_PKCS1_SHA256;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let usage = "usage: raw-rates rs256|argon2id SECONDS";
    let [operation, seconds] = arguments.as_slice() else { return Err(usage.into()) };
    let time = Duration::from_secs(seconds.parse()?);
    let rate = match operation.as_str() {
        "rs256" => rs256(time)?,
        "argon2id" => argon2id(time)?,
        _ => return Err(usage.into()),
    };
    println!("{rate}");
    Ok(())
}

fn rs256(time: Duration) -> Outcome<f64> {
    let (key, random) = (KeyPair::generate(KeySize::Rsa2048)?, SystemRandom::new());
    let mut signature = vec![0; key.public_modulus_len()];
    rate(time, || Ok(key.sign(&RSA_PKCS1_SHA256, &random, &[7; 400], &mut signature)?))
}

/// At its best: in memory that is already there.
fn argon2id(time: Duration) -> Outcome<f64> {
    let hasher = Argon2::default();
    let (mut memory, mut hash) = (vec![Block::new(); hasher.params().block_count()], [0; 32]);
    rate(time, || {
        hasher
            .hash_password_into_with_memory(
                black_box(b"password"),
                &[7; 16],
                &mut hash,
                &mut memory,
            )
            .map_err(|error| error.to_string().into())
    })
}

fn rate(time: Duration, mut operation: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    let (started, mut count) = (Instant::now(), 0);
    while started.elapsed() < time {
        operation()?;
        count += 1;
    }
    Ok(f64::from(count) / started.elapsed().as_secs_f64())
}
