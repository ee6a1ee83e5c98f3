//! Drives the fuzz targets with their seeds, and with seeded changes to them.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};
use regex::bytes::Regex;

/// Stands in for libFuzzer's macro.
macro_rules! fuzz_target {
    (|$input:ident: &[u8]| $body:expr) => {
        #[test]
        fn keeps_its_promises() {
            super::drive(module_path!().rsplit("::").next().unwrap(), |$input| $body);
        }
    };
}

#[path = "../../../fuzz/fuzz_targets/imports.rs"]
mod imports;
#[path = "../../../fuzz/fuzz_targets/parameters.rs"]
mod parameters;
#[path = "../../../fuzz/fuzz_targets/paths.rs"]
mod paths;
#[path = "../../../fuzz/fuzz_targets/tokens.rs"]
mod tokens;
#[path = "../../../fuzz/fuzz_targets/tyk_files.rs"]
mod tyk_files;

/// A JSON value, a word or one byte. Changing whole pieces keeps many inputs well-formed.
const PIECE: &str = r#"(?s-u)"(?:[^"\\\n]|\\.)*"|[\w.]+|."#;

const ODD_PIECES: &str = r#"null true false 0 -1 0.5 1e308 1e-308 18446744073709551616 [] {} [[]] [null]
    "" "\u0000" "\n" "\u0020" "é" "NULL" "=1" "/" "(" "{" "$" "env://x" .. ; % %2F %2e %00 %ff é " ' , & ="#;

fn drive(target: &str, run: fn(&[u8])) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(target);
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let seeds: Vec<Vec<u8>> = files.iter().map(|file| std::fs::read(file).unwrap()).collect();
    seeds.iter().for_each(|seed| run(seed));

    let piece = Regex::new(PIECE).unwrap();
    let seeds: Vec<Vec<&[u8]>> =
        seeds.iter().map(|seed| piece.find_iter(seed).map(|it| it.as_bytes()).collect()).collect();
    let known = seeds.concat();
    let odd = Vec::from_iter(ODD_PIECES.split_whitespace());
    let edits = prop::collection::vec((0..5, any::<Index>(), any::<Index>()), 1..4);
    let config = ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let mut runner = TestRunner::new(ProptestConfig { cases: config.cases * 4, ..config });
    let outcome = runner.run(&(any::<Index>(), edits), |(seed, edits)| {
        let mut pieces = seed.get(&seeds).clone();
        for (kind, place, choice) in edits {
            let at = place.index(pieces.len());
            match kind {
                0 => pieces[at] = b"",
                1 => pieces.insert(at, choice.get(&odd).as_bytes()),
                2 => pieces[at] = *choice.get(&known),
                // Punctuation stays, so that the input gets past the syntax.
                _ => {
                    if let Some(word) = pieces[at..].iter_mut().find(|piece| piece.len() > 1) {
                        *word = choice.get(&odd).as_bytes();
                    }
                }
            }
        }
        let input = pieces.concat();
        let held = std::panic::catch_unwind(|| run(&input)).is_ok();
        prop_assert!(held, "{}", input.escape_ascii());
        Ok(())
    });
    outcome.unwrap();
}
