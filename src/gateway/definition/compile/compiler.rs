//! Turns a spec's values into runtime values, and records what is wrong with them.

use std::cell::RefCell;
use std::time::Duration;

use http::HeaderName;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::base::Timestamp;
use crate::gateway::auth::KeySources;
use crate::gateway::definition::certificates::CertificateStore;
use crate::gateway::definition::documents::Document;
use crate::gateway::definition::encoding::go_duration_seconds;
use crate::gateway::definition::references::References;
use crate::gateway::definition::spec::{
    Diagnostics, DurationSpec, EndpointSpec, Location, RateSpec, Text, TextList, Written,
};
use crate::gateway::policy::{Limit, Rate};
use crate::gateway::process::Settings;
use crate::gateway::process::problem::{Problem, Problems};
use crate::gateway::request::{Endpoint, ListenerKind, Pattern, Purpose};

/// Longer than any period that means something, and short enough to add to any time.
const LONGEST_SECONDS: f64 = 100.0 * 365.0 * 86_400.0;

/// What compiling depends on, besides the spec.
#[derive(Clone, Copy)]
pub struct Environment<'a> {
    pub settings: &'a Settings,
    /// The proxy or the tower layer. The settings say whether forward authentication joins it.
    pub listener: ListenerKind,
    pub has_tls: bool,
    pub references: &'a References<'a>,
    pub certificates: &'a CertificateStore<'a>,
    pub key_sources: &'a KeySources,
}

/// Compiles one document.
pub struct Compiler<'a> {
    pub env: Environment<'a>,
    pub diagnostics: RefCell<Diagnostics>,
    /// The fields whose values a check without secrets does not know, each with what it names.
    unchecked: RefCell<Vec<(Location, String)>>,
}

impl<'a> Compiler<'a> {
    /// `found` is what the reader reported.
    pub fn new(env: Environment<'a>, found: &Diagnostics) -> Self {
        Self { env, diagnostics: RefCell::new(found.clone()), unchecked: RefCell::default() }
    }

    pub fn finish(self, document: &Document, problems: &mut Problems) {
        self.diagnostics.into_inner().report(&document.file, &document.field, problems);
        for (location, name) in self.unchecked.into_inner() {
            let field = location.path.display(&document.field);
            let unread = Problem::new(&document.file, &field, format!("{name} is not read"));
            if !problems.unchecked.contains(&unread) {
                problems.unchecked.push(unread);
            }
        }
    }

    /// Whether the field, or an item of it, has a value that is not known, so that nothing can be said of it.
    /// What was passed over just before counts as this field's.
    pub fn is_unchecked(&self, location: &Location) -> bool {
        let mut unchecked = self.unchecked.borrow_mut();
        let unread = self.env.references.take_unread().into_iter();
        unchecked.extend(unread.map(|name| (location.clone(), name)));
        unchecked.iter().any(|(field, _)| field.path.is_or_is_item_of(&location.path))
    }

    pub fn fail(&self, location: &Location, message: impl Into<String>) {
        if !self.is_unchecked(location) {
            self.diagnostics.borrow_mut().error(location, message);
        }
    }

    pub fn warn(&self, location: &Location, message: impl Into<String>) {
        if !self.is_unchecked(location) {
            self.diagnostics.borrow_mut().warning(location, message);
        }
    }

    /// For a setting that has no effect, or less than it asks for.
    pub fn warn_ignored(&self, location: &Location, message: impl Into<String>) {
        if !self.is_unchecked(location) {
            self.diagnostics.borrow_mut().ignored(location, message);
        }
    }

    /// Compiles a feature whose absence lets nobody in. A fault in it does not stop the load: it
    /// gives `None`, and a warning that `feature` is ignored.
    pub fn optional<T>(&self, feature: &str, compile: impl FnOnce() -> Option<T>) -> Option<T> {
        let count = self.diagnostics.borrow().error_count();
        let value = compile();
        if self.diagnostics.borrow_mut().demote_errors(count, feature) { None } else { value }
    }

    /// The value, or `None` after reporting the error.
    pub fn check<T>(&self, location: &Location, result: Result<T, impl Into<String>>) -> Option<T> {
        // An unread reference that stood for itself is noted here.
        self.is_unchecked(location);
        result.map_err(|why| self.fail(location, why)).ok()
    }

    /// With its reference resolved. `None` if it is absent or empty.
    pub fn text(&self, text: &Text) -> Option<String> {
        let Written::Value(written) = &text.value else { return text.written() };
        let resolved = self.check(&text.location, self.env.references.resolve(written))?;
        Some(resolved).filter(|resolved| !resolved.is_empty())
    }

    /// Like [`Self::text`], for a field whose faults are reported elsewhere.
    pub fn text_if_sound(&self, text: &Text) -> Option<String> {
        let resolved = self.env.references.resolve(&text.written()?).ok();
        if self.is_unchecked(&text.location) { None } else { resolved }
    }

    pub fn texts(&self, list: &TextList) -> Vec<String> {
        list.values(|item| self.text(item))
    }

    /// `None` unless it is above zero.
    pub fn duration(&self, duration: &DurationSpec) -> Option<Duration> {
        const MALFORMED: &str =
            r#"expected a duration such as "500ms", "90s" or "1h30m", or a number of seconds"#;
        let seconds = match duration {
            DurationSpec::Seconds(seconds) => seconds.value,
            DurationSpec::Text(text) => {
                self.check(&text.location, go_duration_seconds(&self.text(text)?).ok_or(MALFORMED))?
            }
        };
        let duration = Duration::try_from_secs_f64(seconds.min(LONGEST_SECONDS)).ok()?;
        Some(duration).filter(|duration| !duration.is_zero())
    }

    /// RFC 3339, or Tyk's `2030-01-31 23:59` in UTC.
    pub fn expiry(&self, field: &Text) -> Option<Timestamp> {
        let text = self.text(field).filter(|text| text != "-1")?;
        let completed = format!("{}:00Z", text.replace(' ', "T"));
        let time = OffsetDateTime::parse(&text, &Rfc3339)
            .or_else(|_| OffsetDateTime::parse(&completed, &Rfc3339))
            .map_err(|_| "expected a time such as 2030-01-31 23:59");
        Some(Timestamp(self.check(&field.location, time)?.unix_timestamp()))
    }

    pub fn rate(&self, rate: &RateSpec) -> Limit<Rate> {
        let period = self.duration(&rate.period);
        if rate.requests < 0.0 {
            return Limit::Unlimited;
        }
        if rate.requests == 0.0 {
            return Limit::Unset;
        }
        let Some(mut period) = period else {
            let message = "it is not above zero, so the rate limits nothing; give the period";
            self.warn_ignored(rate.period.location(), message);
            return Limit::Unset;
        };
        // Requests are whole, so a fraction moves into the period: 0.5 in 1 s is 1 in 2 s.
        let requests = rate.requests.floor().max(1.0);
        if requests != rate.requests {
            let seconds = period.as_secs_f64() * requests / rate.requests;
            period = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        }
        Limit::Most(Rate { requests: requests as u64, period })
    }

    /// A broken pattern that would have allowed something is left out, as in Tyk. One that would
    /// have refused something is an error.
    pub fn pattern(&self, field: &Text, purpose: Purpose, ignores_case: bool) -> Option<Pattern> {
        let text = self.text(field).unwrap_or_default();
        let options = &self.env.settings.http_server_options;
        let location = &field.location;
        let report = |why| match purpose {
            Purpose::Restrict => self.fail(location, format!("the pattern is not valid: {why}")),
            _ => self.warn_ignored(
                location,
                format!("the pattern is not valid, so it matches nothing: {why}"),
            ),
        };
        Pattern::new(&text, purpose, ignores_case, options).map_err(report).ok()
    }

    pub fn endpoint(&self, spec: &EndpointSpec, purpose: Purpose) -> Option<Endpoint> {
        let method = spec.method.as_ref().and_then(|method| self.text(method));
        let ignores_case = spec.ignores_case || self.env.settings.ignore_endpoint_case;
        let pattern = self.pattern(&spec.path, purpose, ignores_case)?;
        Some(Endpoint { method: method.map(|method| method.to_ascii_uppercase()), pattern })
    }

    pub fn header_name(&self, location: &Location, name: &str) -> Option<HeaderName> {
        let parsed = name.trim().parse();
        self.check(location, parsed.map_err(|_| format!("{name:?} cannot be the name of a header")))
    }
}
