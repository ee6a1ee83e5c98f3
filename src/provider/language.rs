//! The language of a provider's pages and mails.

use std::sync::Arc;

use http::HeaderMap;

use super::{Cx, Node};
use crate::base::ToText;
use crate::model::User;
use crate::tenant::Provider;
use crate::web::language::{Catalogues, Language};

impl Cx {
    /// For work that no browser has asked for.
    pub fn new(node: Arc<Node>, provider: Arc<Provider>) -> Self {
        Self::for_request(node, provider, &HeaderMap::new())
    }

    pub(super) fn for_request(
        node: Arc<Node>,
        provider: Arc<Provider>,
        headers: &HeaderMap,
    ) -> Self {
        let language = Arc::new(Language::new(Catalogues::built_in(), None, headers));
        Self { node, provider, language }
    }

    /// Plain text in the language of this request, as far as that is known by now.
    pub fn say(&self, text: impl ToText) -> String {
        self.language.say(text)
    }

    /// From here on, the pages follow this person's `locale`.
    pub(super) fn note_reader(&self, user: &User) {
        self.language.note_locale(locale_of(user));
    }

    /// The recipient's `locale`, or else the language in which the mail was asked for, or else the default.
    pub(super) fn mail_language(
        &self,
        recipient: Option<&User>,
        asked_in: Option<&str>,
    ) -> Language {
        let language = Language::new(Catalogues::built_in(), None, &HeaderMap::new());
        language.note_ui_locales(recipient.and_then(locale_of));
        language.note_locale(asked_in);
        language
    }
}

fn locale_of(user: &User) -> Option<&str> {
    user.claims.get("locale")?.as_str()
}
