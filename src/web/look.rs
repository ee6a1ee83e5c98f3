//! What a site adds to the pages: its images, its styles and its footer.

use std::fmt::Debug;

/// A file under a site's base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThemeFile {
    Logo,
    Favicon,
    Background,
    Colour,
    StyleSheet,
}

pub trait Look: Debug + Sync {
    /// If the site has this file, something for its URL that changes with its content.
    fn version(&self, file: ThemeFile) -> Option<String>;

    /// Each link's words in `language`, and its URL.
    fn footer(&self, language: &str) -> Vec<(&str, &str)>;
}

impl ThemeFile {
    pub const ALL: [Self; 5] =
        [Self::Logo, Self::Favicon, Self::Background, Self::Colour, Self::StyleSheet];

    pub fn path(self) -> &'static str {
        match self {
            Self::Logo => "/theme/logo",
            Self::Favicon => "/theme/favicon",
            Self::Background => "/theme/background",
            Self::Colour => "/theme/colour.css",
            Self::StyleSheet => "/theme/style.css",
        }
    }
}
