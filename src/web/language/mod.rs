//! The words of the pages and mails: Fluent catalogues, and the choice among them.

mod built_in;
mod catalogue;
mod choice;
mod format;
mod tags;

pub use catalogue::Catalogues;
pub use choice::Language;
pub use format::Html;
