//! What every part of a realm is read against.

use super::reader::Field;
use crate::admin::ops::import::Context;

pub(super) struct Realm<'a> {
    pub name: String,
    /// The whole export, with the files of a folder joined and placeholders resolved.
    pub root: Field<'a>,
    pub context: &'a Context,
}
