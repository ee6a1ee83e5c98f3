//! The values that specs are made of.

use super::location::Location;

/// A value and where it was written. An absent field has its default value.
#[derive(Clone)]
pub struct Field<T> {
    pub value: T,
    pub location: Location,
}

pub type Text = Field<Written>;
pub type TextList = Field<Vec<Text>>;

#[derive(Clone)]
pub enum Written {
    Absent,
    /// Not a string.
    Invalid,
    /// It may hold a reference such as `env://NAME`.
    Value(String),
    /// The name of an object's member, which is never taken for a reference.
    Key(String),
}

/// A setting that is checked even while it is switched off.
pub struct Switched<T> {
    pub is_enabled: bool,
    pub value: T,
}

pub enum DurationSpec {
    Seconds(Field<f64>),
    /// Go's notation, such as `1m30s`.
    Text(Text),
}

/// So many requests in a period. Zero requests sets no limit, and fewer than zero lifts any.
pub struct RateSpec {
    pub requests: f64,
    pub period: DurationSpec,
}

impl Text {
    /// With any reference unresolved. `None` if the value is absent, invalid or empty.
    pub fn written(&self) -> Option<String> {
        match &self.value {
            Written::Value(text) if !text.is_empty() => Some(text.clone()),
            Written::Key(name) => Some(name.clone()),
            _ => None,
        }
    }

    pub fn is_absent(&self) -> bool {
        matches!(self.value, Written::Absent)
    }

    /// Absent or empty.
    pub fn is_missing(&self) -> bool {
        match &self.value {
            Written::Absent => true,
            Written::Value(text) => text.is_empty(),
            Written::Invalid | Written::Key(_) => false,
        }
    }
}

impl TextList {
    /// An empty entry stays: dropping it could empty the list, and an empty list allows anything.
    pub fn values(&self, text: impl Fn(&Text) -> Option<String>) -> Vec<String> {
        self.value.iter().map(|item| text(item).unwrap_or_default()).collect()
    }
}

impl DurationSpec {
    pub fn location(&self) -> &Location {
        match self {
            Self::Seconds(Field { location, .. }) | Self::Text(Field { location, .. }) => location,
        }
    }
}
