//! Makes a mail's HTML part from the paragraphs of its text, so that the two always say the same.

use askama::Template;

use super::mail_text::{MailText, Paragraph};
use crate::model::Colour;
use crate::net::MailContent;
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::web::language::Language;
use crate::web::look::Look;

#[derive(Template)]
#[template(path = "account/mail.html")]
struct HtmlPart<'a> {
    language: &'a Language,
    site: &'a str,
    subject: &'a str,
    has_logo: bool,
    colour: Colour,
    paragraphs: &'a [Paragraph],
    footer: Vec<(&'a str, &'a str)>,
}

pub(super) fn content(cx: &Cx, mail: &MailText) -> Result<MailContent, OAuthError> {
    let MailText { subject, paragraphs, language, .. } = mail;
    let settings = cx.settings();
    let logo = settings.logo_for_mail().map(|file| (file.content_type, file.bytes.clone()));
    let html = HtmlPart {
        language,
        site: cx.provider.name(),
        subject,
        has_logo: logo.is_some(),
        colour: settings.colour.unwrap_or(Colour::BUILT_IN),
        paragraphs,
        footer: settings.footer(language.tag()),
    };
    let html = html.render().map_err(OAuthError::internal)?;
    Ok(MailContent { subject: subject.clone(), text: mail.plain(), html, logo })
}
