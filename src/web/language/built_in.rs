//! The catalogues under `locales/`, embedded in the binary.

macro_rules! embed {
    ($($tag:literal),+) => { [$(($tag, embed!(@ $tag:
        "common", "gateway", "login", "email", "mail", "factors", "devices", "signout", "errors",
        "consent", "password", "upstream"
    ))),+] };
    (@ $tag:literal: $($area:literal),+) => {
        concat!($(include_str!(concat!("../../../locales/", $tag, "/", $area, ".ftl")), "\n"),+)
    };
}

/// Each language's tag and all its messages. English comes first.
pub(super) static CATALOGUES: [(&str, &str); 7] =
    embed!("en", "de", "es", "fr", "ja", "pt", "zh-Hans");

pub fn source(tag: &str) -> Option<&'static str> {
    CATALOGUES.iter().find(|(known, _)| known.eq_ignore_ascii_case(tag)).map(|(_, source)| *source)
}
