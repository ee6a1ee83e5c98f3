//! A person's sign-in in one browser.

use super::ViaUpstream;
use crate::base::{Seconds, Timestamp};

#[derive(Clone, Debug)]
pub struct Session {
    /// Not a credential. It outlives a second login by the same person, as the cookie does not.
    pub id: String,
    pub user_id: String,
    /// How the person proved who they are, in the names of RFC 8176.
    pub methods: Vec<String>,
    pub via: Option<ViaUpstream>,
    pub authenticated_at: Timestamp,
    pub expires_at: Timestamp,
    /// When it ends, unless it is used before.
    pub idle_at: Timestamp,
    /// When the console asks for a new login, unless it is used before.
    pub console_idle_at: Timestamp,
}

/// A session, with where its latest login came from.
#[derive(Clone, Debug)]
pub struct BrowserSession {
    pub session: Session,
    /// The id of the provider that it is at.
    pub provider: String,
    /// Such as "Firefox on Windows".
    pub browser: String,
    pub address: String,
}

/// A person's sign-in at a client that wants to hear of its end.
#[derive(Clone, Debug)]
pub struct AppSession {
    /// The id of the provider that it is at.
    pub provider: String,
    /// What the client's `sid` is made from.
    pub session_id: String,
    pub client_id: String,
    pub user_id: String,
    /// The session whose sign-out ends it: the same, or a later one in that browser. For a device with offline
    /// access it is an id that no session has.
    pub ends_with: String,
    /// When it is forgotten, which is a fixed time after the sign-in.
    pub expires_at: Timestamp,
}

/// That a client has yet to be told of a session's end.
#[derive(Clone, Debug)]
pub struct LogoutNotice {
    pub session_id: String,
    pub client_id: String,
    pub user_id: String,
}

impl Session {
    /// The `acr` of a sign-in with one factor.
    pub const SINGLE_FACTOR: &str = "1";
    pub const TWO_FACTORS: &str = "2";
    pub const ACRS: [&str; 2] = [Self::SINGLE_FACTOR, Self::TWO_FACTORS];
    /// The method that says there were two factors (RFC 8176 §2). An upstream may say it too.
    pub const MULTIPLE_FACTORS: &str = "mfa";
    /// How long after a login a person may change the way they sign in.
    pub const RECENT: Seconds = Seconds::from_minutes(10);

    pub fn are_two_factors(methods: &[String]) -> bool {
        methods.iter().any(|method| method == Self::MULTIPLE_FACTORS)
    }

    pub fn has_two_factors(&self) -> bool {
        Self::are_two_factors(&self.methods)
    }

    pub fn is_recent(&self, now: Timestamp) -> bool {
        now <= self.authenticated_at + Self::RECENT
    }

    pub fn is_idle(&self, now: Timestamp) -> bool {
        self.idle_at <= now
    }

    pub fn upstream(&self) -> Option<&str> {
        self.via.as_ref().map(|via| via.upstream.as_str())
    }
}
