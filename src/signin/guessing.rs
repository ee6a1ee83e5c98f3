//! Whether a password is easy to guess, by zxcvbn's lists and patterns. They are indexed at their first use.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde_json::Value;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::base::{Secret, distinct};
use crate::jose::Claims;
use crate::oauth::Issuer;

/// What zxcvbn gives eight characters with no pattern. More would raise the least length by the back door.
const ENOUGH_GUESSES: u64 = 100_000_000;
/// zxcvbn's work grows with the square of the length, times up to 736 ways to read symbols as letters.
/// So a longer password is judged by a few excerpts.
const JUDGED_CHARACTERS: usize = 48;
/// In bytes. Shorter words turn up in passwords by chance.
const SHORTEST_WORD: usize = 3;
const IN_ANY_ADDRESS: [&str; 4] = ["com", "net", "org", "www"];
const WORDS_PER_TEXT: usize = 8;
const NAME_CLAIMS: [&str; 5] = ["name", "given_name", "middle_name", "family_name", "nickname"];

/// What someone would try first who knows whose account it is, and where.
#[derive(Debug)]
pub struct OwnWords {
    username: String,
    /// In lower case, the longest first.
    words: Vec<String>,
}

pub(super) enum Guessable {
    Personal,
    Common,
}

impl OwnWords {
    pub fn new(username: &str, claims: &Claims, site_name: &str, issuer: &Issuer) -> Self {
        let address = issuer.address();
        let mut own = Self { username: username.to_owned(), words: Vec::new() };
        let claimed = NAME_CLAIMS.into_iter().chain(["email"]);
        let claimed = claimed.filter_map(|name| claims.get(name).and_then(Value::as_str));
        for text in claimed.chain([username, site_name, &address]) {
            own.add(text);
        }
        own
    }

    /// Adds a name or an address, and its parts.
    pub fn add(&mut self, text: &str) {
        let text = text.nfkc().collect::<String>().to_lowercase();
        let parts = text.split(|letter: char| !letter.is_alphanumeric()).take(WORDS_PER_TEXT);
        let words = parts
            .chain([text.as_str()])
            .filter(|word| word.len() >= SHORTEST_WORD && !IN_ANY_ADDRESS.contains(word));
        self.words = distinct(self.words.iter().map(String::as_str).chain(words));
        self.words.sort_by_key(|word| Reverse(word.len()));
    }

    pub(super) fn username(&self) -> &str {
        &self.username
    }
}

/// It can take a good part of a second, so call it where it may block.
pub(super) fn guessable(password: &Secret, own: &OwnWords) -> Option<Guessable> {
    // Full-width letters are no harder to guess than those in the lists.
    let password = &Secret::new(password.expose().nfkc().collect::<String>());
    let words: Vec<&str> = own.words.iter().map(String::as_str).collect();
    let is_weak = |text: &Secret| {
        let is_easy =
            |excerpt: &Secret| zxcvbn::zxcvbn(excerpt.expose(), &words).guesses() < ENOUGH_GUESSES;
        excerpts(text).iter().all(is_easy)
    };
    // zxcvbn takes any three pieces for strong, such as a first name, a last name and a year.
    let lower = Secret::new(password.expose().to_lowercase());
    let rest =
        words.iter().fold(lower.clone(), |rest, word| Secret::new(rest.expose().replace(word, "")));
    if rest.expose().len() < lower.expose().len() && is_weak(&rest) {
        return Some(Guessable::Personal);
    }
    is_weak(password).then_some(Guessable::Common)
}

/// The beginning, the most varied stretch and the end, so that padding hides no good passphrase.
fn excerpts(text: &Secret) -> Vec<Secret> {
    let letters = Zeroizing::new(Vec::from_iter(text.expose().chars()));
    let stretches = letters.windows(JUDGED_CHARACTERS).enumerate();
    let most_varied =
        stretches.min_by_key(|(_, stretch)| Reverse(BTreeSet::from_iter(*stretch).len()));
    let last = letters.len().saturating_sub(JUDGED_CHARACTERS);
    let starts = BTreeSet::from([0, most_varied.map_or(0, |(start, _)| start), last]);
    let excerpt = |start| String::from_iter(letters.iter().skip(start).take(JUDGED_CHARACTERS));
    starts.into_iter().map(excerpt).map(Secret::new).collect()
}
