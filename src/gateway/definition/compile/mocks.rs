//! Builds a version's mocks. A fault in one leaves it out, with a warning.

use http::{HeaderMap, HeaderValue, StatusCode};

use super::version::VersionCompiler;
use crate::gateway::definition::spec::{Field, MockRuleSpec, MockSpec};
use crate::gateway::middleware::{Mock, Mocks, Reply};
use crate::gateway::upstream::is_framing;

impl VersionCompiler<'_> {
    pub(super) fn mocks(&self, rules: &[MockRuleSpec]) -> Mocks {
        let mut mocks = Mocks::default();
        let last = rules.iter().rposition(|rule| rule.mock.is_some());
        for rule in rules.iter().take(last.map_or(0, |at| at + 1)) {
            let compiled = self.cx.optional("this mock", || {
                let mock = match &rule.mock {
                    Some(spec) => Some(self.mock(spec)?),
                    None => None,
                };
                Some((self.endpoint(&rule.endpoint, rule.purpose)?, mock))
            });
            mocks.0.extend(compiled);
        }
        mocks
    }

    fn mock(&self, spec: &Field<MockSpec>) -> Option<Mock> {
        let cx = self.cx;
        let require = || cx.require(Some(self.api_id), &spec.location, &Mocks::REQUIREMENT);
        let (code, fields, body) = match &spec.value {
            MockSpec::Fixed { code, headers, body } => (code, headers, body),
            MockSpec::Examples(examples) => {
                require();
                return Some(Mock::Examples(examples.clone()));
            }
        };
        let number = if code.value == 0.0 { 200 } else { code.value as u16 };
        let status = StatusCode::from_u16(number).ok().filter(|it| !it.is_informational());
        let status = cx.check(&code.location, status.ok_or("expected a status from 200 to 999"))?;
        let mut headers = HeaderMap::new();
        for (name, field) in fields {
            let name = cx.header_name(&field.location, &cx.text(name).unwrap_or_default())?;
            let value = HeaderValue::from_bytes(field.written().unwrap_or_default().as_bytes());
            let value = value.map_err(|_| "a header cannot hold a control character");
            let value = cx.check(&field.location, value)?;
            // The server writes these for the body that it sends.
            if !is_framing(&name) {
                cx.check(&field.location, headers.try_append(name, value).map_err(|_| "too many"))?;
            }
        }
        if status.is_success() {
            require();
        }
        // Anyone may read it, so text that looks like a reference to a secret stays as it is.
        let body = body.written().unwrap_or_default().into();
        Some(Mock::Fixed(Reply { status, headers, body }))
    }
}
