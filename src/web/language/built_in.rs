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
pub static CATALOGUES: [(&str, &str); 7] = embed!("en", "de", "es", "fr", "ja", "pt", "zh-Hans");
