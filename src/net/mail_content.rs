//! What a mail says, as MIME parts.

use bytes::Bytes;
use lettre::message::header::ContentType;
use lettre::message::{Attachment, MultiPart, SinglePart};

/// What follows `cid:` in the HTML part (RFC 2392).
pub const LOGO_ID: &str = "logo@postern.invalid";

pub struct MailContent {
    pub subject: String,
    pub text: String,
    pub html: String,
    /// Its media type and its content. It is attached, since loading it would tell us who has read the mail.
    pub logo: Option<(&'static str, Bytes)>,
}

impl MailContent {
    /// RFC 2046 §5.1.4: the part that is preferred comes last.
    pub(super) fn into_parts(self) -> MultiPart {
        let parts = MultiPart::alternative().singlepart(SinglePart::plain(self.text));
        let html = SinglePart::html(self.html);
        let logo = self.logo.and_then(|(media_type, bytes)| {
            let name = media_type.replace("image/", "logo.");
            let attachment = Attachment::new_inline_with_name(LOGO_ID.to_owned(), name);
            Some(attachment.body(bytes.to_vec(), ContentType::parse(media_type).ok()?))
        });
        match logo {
            Some(logo) => parts.multipart(MultiPart::related().singlepart(html).singlepart(logo)),
            None => parts.singlepart(html),
        }
    }
}
