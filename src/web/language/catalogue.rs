//! The languages on offer, each with its messages.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use fluent_bundle::concurrent::FluentBundle;
use fluent_bundle::{FluentArgs, FluentResource, FluentValue};
use fluent_langneg::{NegotiationStrategy, negotiate_languages};
use unic_langid::{CharacterDirection, LanguageIdentifier};

use super::{built_in, tags};

/// English has every message, and comes first.
pub(super) const ENGLISH: usize = 0;

static BUILT_IN: LazyLock<Arc<Catalogues>> = LazyLock::new(|| Arc::new(Catalogues::new()));

#[derive(Debug)]
pub struct Catalogues(Vec<Catalogue>);

/// One language. It is parsed when it is first used.
pub(super) struct Catalogue {
    pub tag: String,
    id: LanguageIdentifier,
    built_in: &'static str,
    bundle: OnceLock<FluentBundle<FluentResource>>,
}

impl Catalogues {
    pub fn built_in() -> Arc<Self> {
        BUILT_IN.clone()
    }

    fn new() -> Self {
        Self(built_in::CATALOGUES.iter().map(|(tag, source)| Catalogue::new(tag, source)).collect())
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
        Self { tag: tag.to_owned(), id, built_in, bundle: OnceLock::new() }
    }

    pub fn is_right_to_left(&self) -> bool {
        self.id.character_direction() == CharacterDirection::RTL
    }

    /// Gives nothing if the message is missing, or refers to something that is.
    pub fn format(&self, id: &str, arguments: &FluentArgs<'_>) -> Option<String> {
        let bundle = self.bundle.get_or_init(|| self.parse());
        let pattern = bundle.get_message(id)?.value()?;
        let (mut text, mut errors) = (String::new(), Vec::new());
        bundle.write_pattern(&mut text, pattern, Some(arguments), &mut errors).ok()?;
        errors.is_empty().then_some(text)
    }

    fn parse(&self) -> FluentBundle<FluentResource> {
        let mut bundle = FluentBundle::new_concurrent(vec![self.id.clone()]);
        bundle.set_use_isolating(false);
        if self.is_right_to_left() {
            bundle.set_formatter(Some(|value, _| isolated(value)));
        }
        let resource = FluentResource::try_new(self.built_in.to_owned());
        bundle.add_resource_overriding(resource.unwrap_or_else(|(readable, _)| readable));
        bundle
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
