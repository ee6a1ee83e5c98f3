//! Names a browser the way its owner would.

use http::HeaderMap;
use http::header::USER_AGENT;

use crate::base::Text;

const UNKNOWN: &str = "Unknown browser";

/// The order matters: a browser's `User-Agent` also names some of those after it.
const BROWSERS: [(&str, &str); 8] = [
    ("Edg", "Edge"),
    ("OPR/", "Opera"),
    ("SamsungBrowser/", "Samsung Internet"),
    ("Firefox/", "Firefox"),
    ("FxiOS/", "Firefox"),
    ("CriOS/", "Chrome"),
    ("Chrome/", "Chrome"),
    ("Safari/", "Safari"),
];

const SYSTEMS: [(&str, &str); 7] = [
    ("iPhone", "iPhone"),
    ("iPad", "iPad"),
    ("Android", "Android"),
    ("CrOS", "ChromeOS"),
    ("Windows", "Windows"),
    ("Macintosh", "macOS"),
    ("Linux", "Linux"),
];

/// Such as "Firefox on Windows". It is made of our own words, so the sender cannot choose it.
pub fn browser_name(headers: &HeaderMap) -> String {
    let agent = headers.get(USER_AGENT).and_then(|line| line.to_str().ok()).unwrap_or_default();
    let first = |names: &[(&str, &'static str)]| {
        names.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = first(&BROWSERS).unwrap_or(UNKNOWN);
    first(&SYSTEMS).map_or_else(|| browser.to_owned(), |system| format!("{browser} on {system}"))
}

/// What [`browser_name`] gave, which is stored in English, for a reader of any language.
pub fn describe_browser(name: &str) -> Text {
    let (browser, system) = name.split_once(" on ").unwrap_or((name, ""));
    match (browser, system) {
        ("" | UNKNOWN, "") => Text::new("browser-unknown"),
        (UNKNOWN, _) => Text::new("browser-unknown-on-system").arg("system", system),
        (_, "") => Text::new("browser-alone").arg("browser", browser),
        _ => Text::new("browser-on-system").arg("browser", browser).arg("system", system),
    }
}
