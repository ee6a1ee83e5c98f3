//! The languages on offer, each with its messages.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use arc_swap::ArcSwap;
use fluent_bundle::concurrent::FluentBundle;
use fluent_bundle::{FluentArgs, FluentResource, FluentValue};
use fluent_langneg::{NegotiationStrategy, negotiate_languages};
use fluent_syntax::ast::Entry;
use unic_langid::{CharacterDirection, LanguageIdentifier};

use super::{built_in, tags};

/// English has every message, and comes first.
pub(super) const ENGLISH: usize = 0;

static BUILT_IN: LazyLock<Arc<Catalogues>> = LazyLock::new(|| Arc::new(Catalogues::new()));

/// The catalogues that a server uses, which a reload replaces.
#[derive(Clone, Debug)]
pub struct Locales(Arc<ArcSwap<Catalogues>>);

#[derive(Debug)]
pub struct Catalogues(Vec<Catalogue>);

/// One language. It is parsed when it is first used.
pub(super) struct Catalogue {
    pub tag: String,
    id: LanguageIdentifier,
    built_in: &'static str,
    /// The operator's files, whose messages replace ours.
    added: Vec<String>,
    parsed: OnceLock<Parsed>,
}

struct Parsed {
    bundle: FluentBundle<FluentResource>,
    added_ids: HashSet<String>,
}

impl Locales {
    pub fn new(catalogues: Arc<Catalogues>) -> Self {
        Self(Arc::new(ArcSwap::new(catalogues)))
    }

    pub fn current(&self) -> Arc<Catalogues> {
        self.0.load_full()
    }

    pub fn replace(&self, catalogues: Arc<Catalogues>) {
        self.0.store(catalogues);
    }
}

impl Default for Locales {
    fn default() -> Self {
        Self::new(Catalogues::built_in())
    }
}

impl Catalogues {
    pub fn built_in() -> Arc<Self> {
        BUILT_IN.clone()
    }

    pub fn tags(&self) -> Vec<&str> {
        self.0.iter().map(|catalogue| catalogue.tag.as_str()).collect()
    }

    /// For the setting `default_locale`.
    pub fn check_default(&self, tag: Option<&str>) -> Result<(), String> {
        match tag {
            Some(tag) if self.best_for(tags::parse(tag).as_slice()).is_none() => Err(format!(
                "there is no catalogue for {tag:?}; choose one of {}, or add it to the folder `locales`",
                self.tags().join(", ")
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn new() -> Self {
        Self(built_in::CATALOGUES.iter().map(|(tag, source)| Catalogue::new(tag, source)).collect())
    }

    pub(super) fn add(&mut self, tag: &str, sources: impl Iterator<Item = String>) {
        let new = Catalogue::new(tag, "");
        match self.0.iter_mut().find(|known| known.id == new.id) {
            Some(known) => known.added.extend(sources),
            None => self.0.push(Catalogue { added: sources.collect(), ..new }),
        }
    }

    /// Our own messages in exactly this language.
    pub(super) fn built_in_of(&self, tag: &str) -> &'static str {
        let id = tags::parse(tag);
        self.0.iter().find(|known| Some(&known.id) == id.as_ref()).map_or("", |it| it.built_in)
    }

    /// The catalogue at `index`, then that of its language without the region: `de-CH`, then `de`.
    pub(super) fn with_parent(&self, index: usize) -> impl Iterator<Item = &Catalogue> {
        let own = self.get(index);
        let parent = own.and_then(|Catalogue { id, .. }| {
            let plain = LanguageIdentifier::from_parts(id.language, id.script, None, &[]);
            self.0.iter().find(|other| other.id == plain && *id != plain)
        });
        own.into_iter().chain(parent)
    }

    pub(super) fn get(&self, index: usize) -> Option<&Catalogue> {
        self.0.get(index)
    }

    /// The index of the catalogue for the first of `wanted` that has one.
    pub(super) fn best_for(&self, wanted: &[LanguageIdentifier]) -> Option<usize> {
        let offered: Vec<&LanguageIdentifier> = self.0.iter().map(|it| &it.id).collect();
        let found = negotiate_languages(wanted, &offered, None, NegotiationStrategy::Lookup);
        let best = **found.first()?;
        offered.iter().position(|id| *id == best)
    }
}

impl Catalogue {
    fn new(tag: &str, built_in: &'static str) -> Self {
        let id = tags::parse(tag).unwrap_or_default();
        Self { tag: tag.to_owned(), id, built_in, added: Vec::new(), parsed: OnceLock::new() }
    }

    pub fn is_right_to_left(&self) -> bool {
        self.id.character_direction() == CharacterDirection::RTL
    }

    pub fn is_operators(&self, id: &str) -> bool {
        self.parsed().added_ids.contains(id)
    }

    /// Gives nothing if the message is missing, or refers to something that is.
    pub fn format(&self, id: &str, arguments: &FluentArgs<'_>) -> Option<String> {
        let bundle = &self.parsed().bundle;
        let pattern = bundle.get_message(id)?.value()?;
        let (mut text, mut errors) = (String::new(), Vec::new());
        bundle.write_pattern(&mut text, pattern, Some(arguments), &mut errors).ok()?;
        errors.is_empty().then_some(text)
    }

    fn parsed(&self) -> &Parsed {
        self.parsed.get_or_init(|| self.parse())
    }

    fn parse(&self) -> Parsed {
        let mut bundle = FluentBundle::new_concurrent(vec![self.id.clone()]);
        bundle.set_use_isolating(false);
        if self.is_right_to_left() {
            bundle.set_formatter(Some(|value, _| isolated(value)));
        }
        // It fails only for a name that is taken, and the bundle is empty.
        let _ = bundle.add_builtins();
        // Tests keep syntax errors out of our files, and loading keeps them out of the operator's.
        let read = |source: &str| {
            FluentResource::try_new(source.to_owned()).unwrap_or_else(|(readable, _)| readable)
        };
        bundle.add_resource_overriding(read(self.built_in));
        let mut added_ids = HashSet::new();
        for resource in self.added.iter().map(|source| read(source)) {
            added_ids.extend(resource.entries().filter_map(|entry| match entry {
                Entry::Message(message) => Some(message.id.name.to_owned()),
                _ => None,
            }));
            bundle.add_resource_overriding(resource);
        }
        Parsed { bundle, added_ids }
    }
}

/// Fluent's own isolation would mark URLs too, and mail programs take the marks for part of the link.
fn isolated(value: &FluentValue<'_>) -> Option<String> {
    match value {
        FluentValue::String(text) if !text.contains("://") => {
            Some(format!("\u{2068}{text}\u{2069}"))
        }
        _ => None,
    }
}

impl fmt::Debug for Catalogue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.tag)
    }
}
