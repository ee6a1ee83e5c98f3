//! The words of the pages and mails: Fluent catalogues, and the choice among them.

pub mod built_in;
mod catalogue;
mod choice;
mod folder;
mod format;
mod lint;
mod tags;

pub use catalogue::{Catalogues, Locales};
pub use choice::Language;
pub use format::Html;
pub use tags::{is_tag, translation};
