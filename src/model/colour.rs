//! A provider's colour.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// WCAG 2.2 §1.4.3, with a margin for the tinted backgrounds that links also appear on.
const LINK_CONTRAST: f64 = 5.0;
const WHITE: Colour = Colour([255; 3]);
const BLACK: Colour = Colour([0; 3]);
/// `--card` of the style sheet's dark scheme.
const DARK_CARD: Colour = Colour([0x1b, 0x21, 0x1f]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct Colour([u8; 3]);

impl Colour {
    /// `--accent` of the style sheet's light scheme.
    pub const BUILT_IN: Self = Self([0x1f, 0x6b, 0x5c]);

    /// Black or white, whichever is more readable on this colour.
    pub fn for_text(self) -> Self {
        if self.contrast(WHITE) >= self.contrast(BLACK) { WHITE } else { BLACK }
    }

    /// Buttons take the colour as it is. Text on them, and links, are chosen to stay readable.
    pub fn style_sheet(self) -> String {
        let on_accent = self.for_text();
        format!(
            ":root {{ --accent: {self}; --on-accent: {on_accent}; --link: {}; }}\n\
             @media (prefers-color-scheme: dark) {{ :root {{ --link: {}; }} }}\n",
            self.readable_on(WHITE, BLACK),
            self.readable_on(DARK_CARD, WHITE),
        )
    }

    /// The first mix with `towards` that stands out from `background`.
    fn readable_on(self, background: Self, towards: Self) -> Self {
        let mix = |step: u8| {
            let share = f64::from(step) / 20.0;
            let mut mixed = self.0;
            for (channel, target) in mixed.iter_mut().zip(towards.0) {
                *channel = (f64::from(*channel) * (1.0 - share) + f64::from(target) * share) as u8;
            }
            Self(mixed)
        };
        (0..20)
            .map(mix)
            .find(|mixed| mixed.contrast(background) >= LINK_CONTRAST)
            .unwrap_or(towards)
    }

    fn contrast(self, other: Self) -> f64 {
        let one = self.luminance() + 0.05;
        let other = other.luminance() + 0.05;
        one.max(other) / one.min(other)
    }

    fn luminance(self) -> f64 {
        let [red, green, blue] = self.0.map(|channel| match f64::from(channel) / 255.0 {
            dark if dark <= 0.04045 => dark / 12.92,
            light => ((light + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * red + 0.7152 * green + 0.0722 * blue
    }
}

impl TryFrom<String> for Colour {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let digits =
            text.strip_prefix('#').filter(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit()));
        let digits: String = match digits.unwrap_or_default() {
            short if short.len() == 3 => short.chars().flat_map(|digit| [digit; 2]).collect(),
            long => long.into(),
        };
        let [_, red, green, blue] = match u32::from_str_radix(&digits, 16) {
            Ok(value) if digits.len() == 6 => value.to_be_bytes(),
            _ => return Err(r##"expected a colour such as "#1f6b5c""##),
        };
        Ok(Self([red, green, blue]))
    }
}

impl From<Colour> for String {
    fn from(colour: Colour) -> Self {
        colour.to_string()
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_stay_readable_in_any_colour() {
        assert!((WHITE.contrast(BLACK) - 21.0).abs() < 1e-9);
        for value in (0..0xFF_FFFFu32).step_by(0x1_3579) {
            let colour = Colour::try_from(format!("#{value:06x}")).unwrap();
            assert!(colour.readable_on(WHITE, BLACK).contrast(WHITE) >= 4.5);
            assert!(colour.readable_on(DARK_CARD, WHITE).contrast(DARK_CARD) >= 4.5);
        }
    }
}
