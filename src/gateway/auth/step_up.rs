//! Holds a token to the age and strength of login that its API demands (RFC 9470).

use serde_json::Value;

use super::dpop::Scheme;
use super::principal::Principal;
use crate::base::{Seconds, Timestamp};
use crate::gateway::process::settings::StepUpSettings;
use crate::gateway::request::denial::{Challenge, Denial, WEAK_LOGIN};
use crate::oauth::dpop;

/// A login may lie this far ahead of our clock. One further ahead would never grow old.
const CLOCK_SKEW: Seconds = Seconds::from_minutes(1);

/// §3. The challenge names all that is demanded, so that one new login is enough.
pub(super) fn check(
    demand: &StepUpSettings,
    principal: &Principal,
    scheme: Scheme,
    now: Timestamp,
) -> Result<(), Denial> {
    let Some((description, rule)) = shortfall(demand, principal, now) else { return Ok(()) };
    let mut header = match scheme {
        Scheme::Bearer => Challenge::StepUp.header(),
        Scheme::Dpop => dpop::challenge(WEAK_LOGIN.outcome),
    };
    header += &format!(r#", error_description="{description}""#);
    if let Some(values) = demand.acr_parameter() {
        header += &format!(r#", acr_values="{values}""#);
    }
    if let Some(max_age) = demand.max_age {
        header += &format!(r#", max_age="{}""#, max_age.seconds());
    }
    let mut denial = WEAK_LOGIN.because(rule).saying(description);
    denial.set_challenge(WEAK_LOGIN.status, header);
    Err(denial)
}

/// What the caller is told, and what the operator is. A claim that is missing meets no demand.
fn shortfall(
    demand: &StepUpSettings,
    principal: &Principal,
    now: Timestamp,
) -> Option<(&'static str, String)> {
    let claim = |name: &str| principal.token.as_ref().and_then(|token| token.claims.get(name));
    let acr = claim("acr").and_then(Value::as_str);
    let taken = &demand.acr_values;
    if !taken.is_empty() && !taken.iter().any(|value| Some(value.as_str()) == acr) {
        let rule = format!("gateway.step_up takes an acr among {taken:?}");
        return Some(("a different authentication level is required", rule));
    }
    let max_age = demand.max_age?;
    let auth_time = Timestamp::from_claim(claim("auth_time")).ok().flatten();
    let is_recent = auth_time.is_some_and(|time| now - max_age <= time && time <= now + CLOCK_SKEW);
    (!is_recent).then(|| {
        let rule = format!("gateway.step_up takes an auth_time within {max_age} of now");
        ("more recent authentication is required", rule)
    })
}
