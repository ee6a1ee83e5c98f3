//! Why someone who is signed in is asked to prove more, and how a page tells them.

use serde::{Deserialize, Serialize};

use super::interaction::Interaction;
use crate::base::Text;
use crate::provider::Cx;
use crate::provider::paths::CANCEL_PATH;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// The login is older than the purpose allows.
    RecentLogin,
    /// The purpose names an upstream, and the session did not come through it.
    OtherUpstream,
    OtherPerson,
    /// A login through an upstream is not enough.
    OwnLogin,
    SecondFactor,
    /// A second factor is needed, and adding one takes a recent login.
    FirstSecondFactor,
    /// The app is closed to the groups that an upstream named, and it may name others by now.
    NoAccess,
}

/// What `provider/demand.html` needs.
pub(super) struct Demand {
    pub reason: Text,
    pub cancel_url: String,
}

impl Demand {
    /// Unset for someone who was not signed in.
    pub fn of(cx: &Cx, interaction: &Interaction) -> Option<Self> {
        let requester = interaction.purpose.requester();
        let is_for_an_app = requester.app_id.is_some();
        let id = match interaction.state.reason? {
            Reason::RecentLogin if is_for_an_app => "reason-recent-login",
            Reason::SecondFactor if is_for_an_app => "reason-second-factor",
            Reason::OtherUpstream if is_for_an_app => "reason-other-upstream",
            Reason::RecentLogin | Reason::OtherUpstream => "reason-page-recent-login",
            Reason::SecondFactor => "reason-page-second-factor",
            Reason::OtherPerson => "reason-other-person",
            Reason::OwnLogin => "reason-own-login",
            Reason::FirstSecondFactor => "reason-first-second-factor",
            Reason::NoAccess => "reason-no-access",
        };
        let reason = Text::new(id).bdi("app", requester.name);
        Some(Self { reason, cancel_url: interaction.url(cx, CANCEL_PATH) })
    }
}
