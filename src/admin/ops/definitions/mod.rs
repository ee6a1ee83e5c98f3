//! Definitions and policies in the database.

mod database;

pub use database::{DatabaseDefinitions, change_event};
