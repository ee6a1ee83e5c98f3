//! A length of time as people write it in the configuration.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use schemars::JsonSchema;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

const UNITS: [(char, u32); 4] = [('d', 86_400), ('h', 3600), ('m', 60), ('s', 1)];
const EXPECTED: &str = r#"a duration such as "90s", "5m" or "24h", or a number of seconds"#;

/// Whole seconds, written as `"90s"`, `"5m"`, `"1h30m"`, `"30d"` or a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(transparent)]
// Clients are generated from the OpenAPI document, so its name there stays.
#[schemars(!transparent, with = "serde_json::Value", rename = "Span")]
pub struct Seconds(u32);

impl Seconds {
    pub const ZERO: Self = Self(0);

    pub const fn from_seconds(seconds: u32) -> Self {
        Self(seconds)
    }

    pub const fn from_minutes(minutes: u32) -> Self {
        Self(minutes.saturating_mul(60))
    }

    pub const fn from_hours(hours: u32) -> Self {
        Self(hours.saturating_mul(3600))
    }

    pub fn seconds(self) -> i64 {
        i64::from(self.0)
    }

    pub fn duration(self) -> Duration {
        Duration::from_secs(u64::from(self.0))
    }

    pub fn half(self) -> Self {
        Self(self.0 / 2)
    }

    pub fn eighth(self) -> Self {
        Self(self.0 / 8)
    }

    pub fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    pub fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl FromStr for Seconds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let part_seconds = |part: &str| {
            let (count, unit) = UNITS
                .iter()
                .find_map(|&(letter, unit)| Some((part.strip_suffix(letter)?, unit)))?;
            count.trim().parse::<u32>().ok()?.checked_mul(unit)
        };
        let in_units = || {
            let mut parts = text.trim().split_inclusive(char::is_alphabetic).map(part_seconds);
            let first = parts.next()??;
            parts.try_fold(first, |sum, part| sum.checked_add(part?))
        };
        text.trim()
            .parse()
            .ok()
            .or_else(in_units)
            .map(Self)
            .ok_or_else(|| format!("{text:?} is not {EXPECTED}"))
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = |&&(letter, unit): &&(char, u32)| {
            letter != 'd' && self.0 >= unit && self.0.is_multiple_of(unit)
        };
        let &(letter, unit) = UNITS.iter().find(fits).unwrap_or(&('s', 1));
        write!(f, "{}{letter}", self.0 / unit)
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SecondsVisitor)
    }
}

struct SecondsVisitor;

impl Visitor<'_> for SecondsVisitor {
    type Value = Seconds;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXPECTED)
    }

    fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Seconds, E> {
        self.visit_str(&seconds.to_string())
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Seconds, E> {
        self.visit_str(&seconds.to_string())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Seconds, E> {
        text.parse().map_err(E::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_units_and_bare_seconds() {
        for (text, seconds) in
            [("90s", 90), ("5m", 300), ("24h", 86_400), ("1h 30m", 5400), ("2d", 172_800), ("7", 7)]
        {
            assert_eq!(text.parse(), Ok(Seconds(seconds)), "{text}");
        }
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        for text in ["", "m", "5 minutes", "-1", "1.5h", "5m3", "5ms", "99999999999h"] {
            assert!(text.parse::<Seconds>().is_err(), "{text}");
        }
    }

    #[test]
    fn prints_the_largest_exact_unit() {
        assert_eq!(
            [0, 90, 300, 86_400].map(|seconds| Seconds(seconds).to_string()),
            ["0s", "90s", "5m", "24h"]
        );
    }
}
