//! How long the access lasts that a person is asked for, in words.

use super::grant::{GrantRequest, Permitted};
use crate::base::{Seconds, Text};
use crate::oauth::{GrantType, Scope};
use crate::provider::Cx;

/// `offline_wording` is the line for `offline_access`, if the person may untick that.
pub(super) fn sentences(
    cx: &Cx,
    request: GrantRequest<'_>,
    permitted: &Permitted,
    offline_wording: Option<&str>,
) -> Vec<Text> {
    let lifetimes = request.client.metadata.lifetimes(cx.settings());
    if !request.client.metadata.may_use(GrantType::RefreshToken) {
        return vec![
            Text::new("consent-lasts-once")
                .arg("duration", rounded_up(lifetimes.access_token.seconds())),
        ];
    }
    // The last access token outlasts the refresh token, which matters only where it lives long.
    let lasting = |seconds: i64| rounded_up(seconds.max(lifetimes.access_token.seconds()));
    let longest = lifetimes.refresh_token.seconds();
    let in_session = lasting(longest.min(permitted.person.session.expires_at.0 - cx.now().0));
    if !permitted.scope.contains(Scope::OFFLINE_ACCESS) {
        return vec![Text::new("consent-lasts-in-session").arg("duration", in_session)];
    }
    let offline = Text::new("consent-lasts-offline").arg("duration", lasting(longest));
    let unticked = offline_wording.map(|wording| {
        Text::new("consent-lasts-without-offline")
            .bdi("choice", wording)
            .arg("duration", in_session)
    });
    [offline].into_iter().chain(unticked).collect()
}

/// To whole minutes, and from two hours or two days on, to those.
fn rounded_up(seconds: i64) -> Seconds {
    let seconds = u32::try_from(seconds).unwrap_or(u32::MAX);
    let unit = [86_400, 3600].into_iter().find(|unit| seconds >= 2 * unit).unwrap_or(60);
    Seconds::from_seconds(seconds.div_ceil(unit).saturating_mul(unit))
}
