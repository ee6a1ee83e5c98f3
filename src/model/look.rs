//! A provider's images, style sheet and footer. They are stored with its settings, and every node holds
//! them in memory.

use std::collections::BTreeMap;
use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use super::{Invalid, ProviderSettings, is_plain_line, redirect, require};
use crate::base::Digest;
use crate::web::language::{is_tag, translation};
use crate::web::look::{Look, ThemeFile};

/// The console's form posts it twice, encoded, and that must fit the default `limits.body_bytes`.
const MOST_STYLE_BYTES: usize = 32 * 1024;
const MOST_LINKS: usize = 8;
const LONGEST_LABEL: usize = 100;
const LONGEST_URL: usize = 2000;

pub type Logo = Image<256>;
pub type Background = Image<1024>;

/// An image file's content, in base64. An empty string asks to remove the stored image.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct Image<const MOST_KIB: usize>(pub File);

/// CSS, which the pages load after their own.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String", inline)]
pub struct StyleSheet(File);

#[derive(Clone)]
pub struct File {
    pub content_type: &'static str,
    pub bytes: Bytes,
    pub version: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FooterLink {
    label: String,
    url: String,
    /// The label in other languages, by language tag.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    translations: BTreeMap<String, String>,
}

impl File {
    fn new(content_type: &'static str, bytes: impl Into<Bytes>) -> Self {
        let bytes = bytes.into();
        let version = Digest::of(&bytes).to_base64url().chars().take(12).collect();
        Self { content_type, bytes, version }
    }

    /// Most mail programs show no other kind of image.
    fn suits_mail(&self) -> bool {
        matches!(self.content_type, "image/png" | "image/jpeg")
    }
}

impl<const MOST_KIB: usize> Image<MOST_KIB> {
    pub fn new(bytes: Vec<u8>) -> Result<Self, String> {
        let content_type = match bytes.as_slice() {
            _ if bytes.len() > MOST_KIB * 1024 => {
                return Err(format!("it is over {MOST_KIB} KiB; use a smaller image"));
            }
            [0x89, b'P', b'N', b'G', ..] => "image/png",
            [0xFF, 0xD8, 0xFF, ..] => "image/jpeg",
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "image/webp",
            [0, 0, 1, 0, ..] => "image/x-icon",
            _ if String::from_utf8_lossy(&bytes).contains("<svg") => "image/svg+xml",
            _ => return Err("expected an SVG, PNG, JPEG or WebP image, or an ICO file".into()),
        };
        Ok(Self(File::new(content_type, bytes)))
    }

    fn keep(slot: &mut Option<Self>, stored: &Option<Self>) {
        *slot = slot.take().or_else(|| stored.clone()).filter(|image| !image.0.bytes.is_empty());
    }
}

impl FooterLink {
    fn check(&self) -> Result<(), Invalid> {
        let is_label = |label: &str| {
            (1..=LONGEST_LABEL).contains(&label.trim().chars().count()) && is_plain_line(label)
        };
        let expected = "write 1 to 100 characters on one line";
        require(is_label(&self.label), "label", expected)?;
        for (tag, label) in &self.translations {
            require(is_tag(tag), "translations", "each key is a language tag, such as de")?;
            require(is_label(label), "translations", expected)?;
        }
        let is_safe = Url::parse(&self.url).is_ok_and(|url| {
            redirect::is_web_url(&url) || matches!(url.scheme(), "mailto" | "tel")
        });
        require(
            is_safe && self.url.len() <= LONGEST_URL && is_plain_line(&self.url),
            "url",
            "expected an https:, http:, mailto: or tel: URL of up to 2,000 bytes",
        )
    }

    fn label_in(&self, language: &str) -> &str {
        translation(&self.translations, language).unwrap_or(&self.label)
    }
}

impl ProviderSettings {
    pub fn theme_file(&self, file: ThemeFile) -> Option<File> {
        match file {
            ThemeFile::Logo => self.logo.clone().map(|image| image.0),
            ThemeFile::Favicon => self.favicon.clone().map(|image| image.0),
            ThemeFile::Background => self.background.clone().map(|image| image.0),
            ThemeFile::StyleSheet => self.stylesheet.clone().map(|sheet| sheet.0),
            ThemeFile::Colour => self.colour.map(|colour| css(colour.style_sheet())),
        }
    }

    pub fn logo_for_mail(&self) -> Option<&File> {
        let logo = self.mail_logo.as_ref().or(self.logo.as_ref());
        logo.map(|image| &image.0).filter(|file| file.suits_mail())
    }

    /// Takes from `stored` the images that are left out, and drops those that are given as empty.
    pub fn keep_images_of(&mut self, stored: &Self) {
        Image::keep(&mut self.logo, &stored.logo);
        Image::keep(&mut self.mail_logo, &stored.mail_logo);
        Image::keep(&mut self.favicon, &stored.favicon);
        Image::keep(&mut self.background, &stored.background);
    }

    pub fn without_images(&self) -> Self {
        Self { logo: None, mail_logo: None, favicon: None, background: None, ..self.clone() }
    }

    pub(super) fn check_look(&self) -> Result<(), Invalid> {
        require(
            self.mail_logo.as_ref().is_none_or(|image| image.0.suits_mail()),
            "mail_logo",
            "most mail programs show only PNG and JPEG; use one of those",
        )?;
        require(self.footer_links.len() <= MOST_LINKS, "footer_links", "list at most 8")?;
        self.footer_links.iter().enumerate().try_for_each(|(index, link)| {
            link.check().map_err(|invalid| invalid.under(&format!("footer_links.{index}")))
        })
    }
}

impl Look for ProviderSettings {
    fn version(&self, file: ThemeFile) -> Option<String> {
        self.theme_file(file).map(|file| file.version)
    }

    fn footer(&self, language: &str) -> Vec<(&str, &str)> {
        self.footer_links.iter().map(|link| (link.label_in(language), link.url.as_str())).collect()
    }
}

fn css(text: String) -> File {
    File::new("text/css; charset=utf-8", text)
}

impl<const MOST_KIB: usize> TryFrom<String> for Image<MOST_KIB> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.is_empty() {
            return Ok(Self(File::new("", Bytes::new())));
        }
        let problem = "expected an image in base64; on the command line, give its file to its own option, such as --logo";
        Self::new(STANDARD.decode(text).map_err(|_| problem)?)
    }
}

impl<const MOST_KIB: usize> From<Image<MOST_KIB>> for String {
    fn from(image: Image<MOST_KIB>) -> Self {
        STANDARD.encode(image.0.bytes)
    }
}

impl<const MOST_KIB: usize> fmt::Debug for Image<MOST_KIB> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.content_type)
    }
}

impl TryFrom<String> for StyleSheet {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.len() > MOST_STYLE_BYTES {
            Err("it is over 32 KiB; use a smaller style sheet")
        } else if !text.trim().is_empty() && !text.contains('{') {
            Err("expected CSS itself, such as `.card { border-radius: 0 }`")
        } else {
            Ok(Self(css(text)))
        }
    }
}

impl From<StyleSheet> for String {
    fn from(sheet: StyleSheet) -> Self {
        String::from_utf8_lossy(&sheet.0.bytes).into_owned()
    }
}

impl fmt::Debug for StyleSheet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.version)
    }
}
