//! The languages on offer, each with its messages.

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use arc_swap::ArcSwap;
use fluent_bundle::concurrent::FluentBundle;
use fluent_bundle::{FluentArgs, FluentError, FluentResource, FluentValue, builtins};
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
    pub built_in: &'static str,
    /// The operator's files, whose messages replace ours.
    added: Vec<String>,
    parsed: OnceLock<Parsed>,
}

type Bundle = FluentBundle<FluentResource>;

struct Parsed {
    ours: Bundle,
    /// The operator's messages over ours, to which they may refer.
    reworded: Bundle,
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

    /// Gives the catalogue that the files are now part of.
    pub(super) fn add(&mut self, tag: &str, sources: Vec<String>) -> Option<&Catalogue> {
        let new = Catalogue::new(tag, "");
        let index = self.0.iter().position(|known| known.id == new.id).unwrap_or_else(|| {
            self.0.push(new);
            self.0.len() - 1
        });
        let catalogue = self.0.get_mut(index)?;
        catalogue.added.extend(sources);
        catalogue.parsed = OnceLock::new();
        Some(catalogue)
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
        tags::best(wanted, &self.0.iter().map(|it| &it.id).collect::<Vec<_>>())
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

    /// The operator's message if it works, or else ours.
    pub fn format(&self, id: &str, arguments: &FluentArgs<'_>) -> Option<String> {
        let reworded = self.reworded(id, arguments).and_then(Result::ok);
        reworded.or_else(|| write(&self.parsed().ours, id, arguments)?.ok())
    }

    /// The operator's message, if there is one.
    pub fn reworded(
        &self,
        id: &str,
        arguments: &FluentArgs<'_>,
    ) -> Option<Result<String, FluentError>> {
        let Parsed { reworded, added_ids, .. } = self.parsed();
        write(reworded, added_ids.get(id)?, arguments)
    }

    fn parsed(&self) -> &Parsed {
        self.parsed.get_or_init(|| self.parse())
    }

    fn parse(&self) -> Parsed {
        let (mut ours, mut reworded) = (self.empty_bundle(), self.empty_bundle());
        ours.add_resource_overriding(read(self.built_in));
        if !self.added.is_empty() {
            reworded.add_resource_overriding(read(self.built_in));
        }
        let mut added_ids = HashSet::new();
        for resource in self.added.iter().map(|source| read(source)) {
            added_ids.extend(resource.entries().filter_map(|entry| match entry {
                Entry::Message(message) => Some(message.id.name.to_owned()),
                _ => None,
            }));
            reworded.add_resource_overriding(resource);
        }
        Parsed { ours, reworded, added_ids }
    }

    fn empty_bundle(&self) -> Bundle {
        let mut bundle = Bundle::new_concurrent(vec![self.id.clone()]);
        bundle.set_use_isolating(self.is_right_to_left());
        // It fails only for a name that is taken, and the bundle is empty.
        let _ = bundle.add_function("NUMBER", number);
        bundle
    }
}

/// Tests keep syntax errors out of our files, and loading keeps them out of the operator's.
fn read(source: &str) -> FluentResource {
    FluentResource::try_new(source.to_owned()).unwrap_or_else(|(readable, _)| readable)
}

/// Fluent stops with an error at a loop, and after 100 placeables.
fn write(
    bundle: &Bundle,
    id: &str,
    arguments: &FluentArgs<'_>,
) -> Option<Result<String, FluentError>> {
    let pattern = bundle.get_message(id)?.value()?;
    let (mut text, mut errors) = (String::new(), Vec::new());
    bundle.write_pattern(&mut text, pattern, Some(arguments), &mut errors).ok()?;
    Some(errors.into_iter().next().map_or(Ok(text), Err))
}

/// Takes only the option `type`. Our numbers are whole, and `minimumFractionDigits` pads without limit.
fn number<'a>(positional: &[FluentValue<'a>], named: &FluentArgs<'_>) -> FluentValue<'a> {
    let kind = named.get("type").map(|kind| ("type", kind.into_owned()));
    builtins::NUMBER(positional, &kind.into_iter().collect())
}

impl fmt::Debug for Catalogue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.tag)
    }
}
