//! Chooses the language of one response or mail.

use std::sync::{Arc, LazyLock, Mutex};

use http::header::{ACCEPT_LANGUAGE, CONTENT_LANGUAGE, VARY};
use http::{HeaderMap, HeaderValue};

use super::catalogue::{Catalogue, Catalogues, ENGLISH};
use super::tags;
use crate::base::lock;
use crate::web::respond::{Response, WithHeaders};

static ALWAYS_ENGLISH: LazyLock<Language> =
    LazyLock::new(|| Language::new(Catalogues::built_in(), None, &HeaderMap::new()));

/// What is known of a reader's wishes. A handler learns of them one by one, and whoever writes its
/// error page must know them too, so they are noted through a shared reference.
#[derive(Debug)]
pub struct Language {
    catalogues: Arc<Catalogues>,
    default: Option<String>,
    accepted: Option<HeaderValue>,
    wishes: Mutex<Wishes>,
}

/// Each is the index of a catalogue.
#[derive(Debug, Default)]
struct Wishes {
    of_app: Option<usize>,
    of_person: Option<usize>,
    /// Worked out on first use, since most requests show no page.
    of_browser: Option<usize>,
    of_site: Option<usize>,
}

impl Language {
    pub fn new(catalogues: Arc<Catalogues>, default: Option<&str>, headers: &HeaderMap) -> Self {
        Self {
            catalogues,
            default: default.map(str::to_owned),
            accepted: headers.get(ACCEPT_LANGUAGE).cloned(),
            wishes: Mutex::default(),
        }
    }

    /// For pages that are not translated.
    pub fn english() -> &'static Self {
        &ALWAYS_ENGLISH
    }

    /// Notes `ui_locales`, which outranks every other wish.
    pub fn note_ui_locales(&self, list: Option<&str>) {
        lock(&self.wishes).of_app = self.best_for(list);
    }

    /// Notes the person's `locale` claim, which outranks the browser.
    pub fn note_locale(&self, tag: Option<&str>) {
        lock(&self.wishes).of_person = self.best_for(tag);
    }

    /// The tag of the language on offer that fits `list` best. It is short, and so can be stored.
    pub fn offered(&self, list: Option<&str>) -> Option<String> {
        self.tag_at(self.best_for(list))
    }

    /// The language that `ui_locales` chose, if it chose one.
    pub fn of_app(&self) -> Option<String> {
        self.tag_at(lock(&self.wishes).of_app)
    }

    pub fn catalogues(&self) -> &Catalogues {
        &self.catalogues
    }

    /// Adds the headers of a page in this language (RFC 9110 §8.5, §12.5.5).
    pub fn label(&self, page: Response) -> Response {
        page.with_text(CONTENT_LANGUAGE, self.tag()).with(VARY, "Accept-Language")
    }

    pub fn tag(&self) -> &str {
        self.chain().next().map_or("en", |catalogue| &catalogue.tag)
    }

    /// The tag of each language, and its name in that language.
    pub fn names(&self) -> Vec<(&str, String)> {
        let catalogues = (0..).map_while(|index| self.catalogues.get(index));
        let name = |catalogue: &Catalogue| {
            let own = catalogue.format("language-name", &Default::default());
            own.unwrap_or_else(|| catalogue.tag.clone())
        };
        catalogues.map(|catalogue| (catalogue.tag.as_str(), name(catalogue))).collect()
    }

    /// As HTML's `dir` takes it.
    pub fn direction(&self) -> &'static str {
        if self.chain().next().is_some_and(Catalogue::is_right_to_left) { "rtl" } else { "ltr" }
    }

    /// Where a message is looked for: the chosen language, the site's default, and English.
    pub(super) fn chain(&self) -> impl Iterator<Item = &Catalogue> {
        let Wishes { of_app, of_person, of_browser, of_site } = &mut *lock(&self.wishes);
        let default = *of_site
            .get_or_insert_with(|| self.best_for(self.default.as_deref()).unwrap_or(ENGLISH));
        let chosen = of_app.or(*of_person).unwrap_or_else(|| {
            *of_browser.get_or_insert_with(|| self.best_accepted().unwrap_or(default))
        });
        [chosen, default, ENGLISH].into_iter().flat_map(|index| self.catalogues.with_parent(index))
    }

    fn tag_at(&self, index: Option<usize>) -> Option<String> {
        Some(self.catalogues.get(index?)?.tag.clone())
    }

    fn best_for(&self, list: Option<&str>) -> Option<usize> {
        self.catalogues.best_for(&tags::of_list(list?))
    }

    fn best_accepted(&self) -> Option<usize> {
        self.catalogues.best_for(&tags::of_header(self.accepted.as_ref()?.as_bytes()))
    }
}
