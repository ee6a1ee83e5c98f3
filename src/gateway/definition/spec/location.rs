//! Where in its document a value was written.

use std::sync::Arc;

use serde_json::Value;

use crate::gateway::definition::json::{member, member_mut};

static NULL: Value = Value::Null;

/// The steps from a document's root to a field, which need not exist. Paths share their parents.
#[derive(Clone, Default)]
pub struct FieldPath(Option<Arc<(FieldPath, Step)>>);

#[derive(PartialEq, Eq)]
enum Step {
    Member(Box<str>),
    Item(usize),
}

#[derive(Clone, Default)]
pub struct Location {
    pub path: FieldPath,
    /// Problems are reported in this order, whether the reader or the compiler finds them.
    pub order: usize,
}

impl FieldPath {
    pub fn member(&self, name: &str) -> Self {
        Self(Some(Arc::new((self.clone(), Step::Member(name.into())))))
    }

    pub fn item(&self, index: usize) -> Self {
        Self(Some(Arc::new((self.clone(), Step::Item(index)))))
    }

    /// The root is its own parent.
    pub fn parent(&self) -> Self {
        self.0.as_deref().map(|(parent, _)| parent.clone()).unwrap_or_default()
    }

    /// Such as `proxy.listen_path`. `root` is the path of the document within its file.
    pub fn display(&self, root: &str) -> String {
        let Some((parent, step)) = self.0.as_deref() else { return root.to_owned() };
        let parent = parent.display(root);
        match step {
            Step::Member(name) if parent.is_empty() => name.to_string(),
            Step::Member(name) => format!("{parent}.{name}"),
            Step::Item(index) => format!("{parent}[{index}]"),
        }
    }

    /// Whether this is `entry` or lies inside it. The entry's own name, such as an API's id, is
    /// compared exactly. The field names that lead to it match in any letter case.
    pub fn is_within(&self, entry: &Self) -> bool {
        let own = self.steps();
        let wanted = entry.steps();
        let matches = |(index, step): (usize, &&Step)| match (own.get(index), step) {
            (Some(Step::Member(found)), Step::Member(name)) if index + 1 < wanted.len() => {
                found.eq_ignore_ascii_case(name)
            }
            (found, _) => found == Some(step),
        };
        wanted.iter().enumerate().all(matches)
    }

    pub fn is_or_is_item_of(&self, field: &Self) -> bool {
        let own = self.steps();
        let wanted = field.steps();
        matches!(own.strip_prefix(wanted.as_slice()), Some([] | [Step::Item(_)]))
    }

    /// `null` if the field is absent.
    pub fn get<'v>(&self, document: &'v Value) -> &'v Value {
        let found = self.steps().into_iter().try_fold(document, |value, step| match step {
            Step::Member(name) => member(value, name),
            Step::Item(index) => value.get(index),
        });
        found.unwrap_or(&NULL)
    }

    /// Replaces the field, and makes the objects that lead to it if need be.
    pub fn set(&self, document: &mut Value, new: impl Into<Value>) {
        let found = self.steps().into_iter().try_fold(document, |value, step| match step {
            Step::Member(name) => Some(member_mut(value, name)),
            Step::Item(index) => value.get_mut(index),
        });
        if let Some(field) = found {
            *field = new.into();
        }
    }

    fn steps(&self) -> Vec<&Step> {
        let Some((parent, step)) = self.0.as_deref() else { return Vec::new() };
        let mut steps = parent.steps();
        steps.push(step);
        steps
    }
}

impl Location {
    /// The same field, for a problem that is to be reported beside those of `other`.
    pub fn reported_with(&self, other: &Self) -> Self {
        Self { path: self.path.clone(), order: other.order }
    }
}
