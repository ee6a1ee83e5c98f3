//! The frame around every page, and the headers that keep a page inert.

use askama::Template;
use http::StatusCode;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_FRAME_OPTIONS};

use super::assets;
use super::language::{Html, Language};
use super::look::{Look, ThemeFile};
use super::respond::{self, Response, WithHeaders};
use crate::base::ToText;

/// What `web/layout.html` needs of the site.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub name: &'a str,
    /// The path that the site is under: empty, or with a leading slash.
    pub base: &'a str,
    pub look: Option<&'a dyn Look>,
    /// The console takes only the logo and the colour. A style sheet could disguise its buttons, and whoever
    /// wrote one may manage less than the administrator who is looking.
    pub is_console: bool,
    pub language: &'a Language,
    /// The id of a warning for an account page to show.
    pub alert: Option<&'static str>,
}

/// What a page may do beyond loading the site's own styles, scripts and images.
#[derive(Clone, Debug, Default)]
pub struct Allowances {
    /// Who may show the page in a frame. This and the rest are CSP sources.
    pub framed_by: Option<String>,
    pub images: Option<String>,
    pub frames: Vec<String>,
}

impl<'a> Frame<'a> {
    /// A text in the reader's language.
    pub fn t(&self, text: impl ToText) -> Html<'a> {
        self.language.html(text)
    }

    pub fn asset(&self, name: &str) -> String {
        assets::url(self.base, name)
    }

    pub fn logo(&self) -> String {
        self.file(ThemeFile::Logo).unwrap_or_else(|| self.asset("icon.svg"))
    }

    pub fn favicon(&self) -> String {
        self.file(ThemeFile::Favicon).unwrap_or_else(|| self.logo())
    }

    pub fn theme(&self) -> Option<String> {
        self.file(ThemeFile::Colour)
    }

    pub fn background(&self) -> Option<String> {
        self.file(ThemeFile::Background).filter(|_| !self.is_console)
    }

    pub fn style_sheet(&self) -> Option<String> {
        self.file(ThemeFile::StyleSheet).filter(|_| !self.is_console)
    }

    pub fn footer(&self) -> Vec<(&'a str, &'a str)> {
        let look = self.look.filter(|_| !self.is_console);
        look.map(|look| look.footer(self.language.tag())).unwrap_or_default()
    }

    fn file(&self, file: ThemeFile) -> Option<String> {
        Some(format!("{}{}?v={}", self.base, file.path(), self.look?.version(file)?))
    }
}

/// The origin of `url` as a CSP source, unless its host holds something that would end a directive.
pub fn source_of(url: &str) -> Option<String> {
    let origin = Some(url::Url::parse(url).ok()?.origin())
        .filter(url::Origin::is_tuple)?
        .ascii_serialization();
    origin
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b".-:/".contains(&byte))
        .then_some(origin)
}

pub fn render(status: StatusCode, page: &impl Template) -> Response {
    render_allowing(status, page, &Allowances::default())
}

pub fn render_allowing(
    status: StatusCode,
    page: &impl Template,
    allowances: &Allowances,
) -> Response {
    let html = match page.render() {
        Ok(html) => html,
        Err(error) => return respond::broken(&error),
    };
    // There is no form-action: browsers apply it to every redirect after the POST, the app's own included.
    let Allowances { framed_by, images, frames } = allowances;
    let mut policy = format!(
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; base-uri 'none'; \
         frame-ancestors {}; img-src 'self'",
        framed_by.as_deref().unwrap_or("'none'"),
    );
    policy.extend(images.iter().map(|source| format!(" {source}")));
    if !frames.is_empty() {
        policy += &format!("; frame-src {}", frames.join(" "));
    }
    // `no-referrer` would also blank the Origin header of our own forms. The layouts say it again,
    // which outranks a header that a proxy adds.
    let response = respond::typed(status, "text/html; charset=utf-8", html)
        .uncached()
        .with(REFERRER_POLICY, "same-origin")
        .with_text(CONTENT_SECURITY_POLICY, policy);
    if allowances.framed_by.is_some() { response } else { response.with(X_FRAME_OPTIONS, "DENY") }
}
