//! Something to say to an end user, before their language is known. `web::language` puts it into words.

use std::borrow::Cow;

use time::OffsetDateTime;

use super::{Seconds, Timestamp};

/// The id of a message in the catalogues, with the values of its variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    pub id: Cow<'static, str>,
    pub arguments: Vec<(&'static str, Argument)>,
}

/// The value of a variable. Markup comes only from here, never from a catalogue or a user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Argument {
    String(String),
    Number(i64),
    Text(Text),
    List(Vec<Argument>),
    /// A name that may run in the other direction than the sentence.
    Isolated(Box<Argument>),
    Strong(Box<Argument>),
    Link {
        url: String,
        label: Text,
    },
}

/// A [`Text`], a message's id, a time or a duration.
pub trait ToText {
    fn to_text(&self) -> Text;
}

/// What a variable can hold. A string here is shown as it is, and is no id.
pub trait ToArgument {
    fn to_argument(&self) -> Argument;
}

impl Text {
    pub fn new(id: impl Into<Cow<'static, str>>) -> Self {
        Self { id: id.into(), arguments: Vec::new() }
    }

    pub fn arg(mut self, name: &'static str, value: impl ToArgument) -> Self {
        self.arguments.push((name, value.to_argument()));
        self
    }

    /// On a page, the value is in `<bdi>`.
    pub fn bdi(self, name: &'static str, value: impl ToArgument) -> Self {
        self.arg(name, Argument::Isolated(Box::new(value.to_argument())))
    }

    /// On a page, the value is bold.
    pub fn strong(self, name: &'static str, value: impl ToArgument) -> Self {
        self.arg(name, Argument::Strong(Box::new(value.to_argument())))
    }

    /// On a page, the value is a link. The caller vouches for the scheme of `url`.
    pub fn link(self, name: &'static str, url: impl AsRef<str>, label: impl ToText) -> Self {
        self.arg(name, Argument::Link { url: url.as_ref().to_owned(), label: label.to_text() })
    }

    /// Such as `5 Mar 2027`, in UTC.
    pub fn day(at: Timestamp) -> Self {
        let time = OffsetDateTime::from_unix_timestamp(at.0).unwrap_or(OffsetDateTime::UNIX_EPOCH);
        Self::new("date")
            .arg("day", time.day())
            .arg("month", u8::from(time.month()))
            .arg("year", time.year())
    }
}

impl ToText for Text {
    fn to_text(&self) -> Text {
        self.clone()
    }
}

impl ToText for str {
    fn to_text(&self) -> Text {
        Text::new(self.to_owned())
    }
}

impl ToText for Timestamp {
    /// Such as `5 Mar 2027, 09:41 UTC`.
    fn to_text(&self) -> Text {
        let minutes = self.0.rem_euclid(24 * 60 * 60) / 60;
        let time = format!("{:02}:{:02}", minutes / 60, minutes % 60);
        Text::new("date-and-time").arg("date", Text::day(*self)).arg("time", time)
    }
}

impl ToText for Seconds {
    /// In the largest unit that is exact.
    fn to_text(&self) -> Text {
        let units = [("duration-days", 86_400), ("duration-hours", 3600), ("duration-minutes", 60)];
        let seconds = self.seconds();
        let exact = units.into_iter().find(|(_, unit)| seconds >= *unit && seconds % unit == 0);
        let (id, unit) = exact.unwrap_or(("duration-seconds", 1));
        Text::new(id).arg("count", seconds / unit)
    }
}

impl<T: ToText + ?Sized> ToText for &T {
    fn to_text(&self) -> Text {
        (**self).to_text()
    }
}

macro_rules! to_argument {
    ($($kind:ty),+ => |$value:ident| $argument:expr) => {$(
        impl ToArgument for $kind {
            fn to_argument(&self) -> Argument {
                let $value = self;
                $argument
            }
        }
    )+};
}

to_argument!(Argument => |value| value.clone());
to_argument!(str, String, Cow<'_, str> => |value| Argument::String(value.to_string()));
to_argument!(u8, u16, u32, i32 => |value| Argument::Number(i64::from(*value)));
to_argument!(i64 => |value| Argument::Number(*value));
to_argument!(u64, usize => |value| Argument::Number(i64::try_from(*value).unwrap_or(i64::MAX)));
to_argument!(Text, Timestamp, Seconds => |value| Argument::Text(value.to_text()));

impl<T: ToArgument> ToArgument for [T] {
    fn to_argument(&self) -> Argument {
        Argument::List(self.iter().map(T::to_argument).collect())
    }
}

impl<T: ToArgument> ToArgument for Vec<T> {
    fn to_argument(&self) -> Argument {
        self.as_slice().to_argument()
    }
}

impl<T: ToArgument + ?Sized> ToArgument for &T {
    fn to_argument(&self) -> Argument {
        (**self).to_argument()
    }
}
