//! Remembers which parts of a JSON document were read, so that the others can be reported.

use std::cell::RefCell;
use std::collections::HashSet;

use serde_json::{Map, Value};

/// Knows a value by its address, so the document must not move or change meanwhile.
#[derive(Debug, Default)]
pub struct ReadMarks(RefCell<HashSet<*const Value>>);

impl ReadMarks {
    pub fn mark(&self, value: &Value) {
        self.0.borrow_mut().insert(value);
    }

    /// Marks the value and everything in it.
    pub fn mark_all(&self, value: &Value) {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            self.mark(value);
            pending.extend(value.as_array().into_iter().flatten());
            pending.extend(value.as_object().into_iter().flat_map(Map::values));
        }
    }

    pub fn is_marked(&self, value: &Value) -> bool {
        self.0.borrow().contains(&std::ptr::from_ref(value))
    }
}
