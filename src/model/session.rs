//! A person's sign-in in one browser.

use super::{Realm, Via};
use crate::base::Timestamp;

#[derive(Clone, Debug)]
pub struct Session {
    /// Not a credential. It outlives a second login by the same person, as the cookie does not.
    pub id: String,
    pub user_id: String,
    /// How the person proved who they are, in the names of RFC 8176.
    pub methods: Vec<String>,
    pub via: Option<Via>,
    pub authenticated_at: Timestamp,
    pub expires_at: Timestamp,
}

/// That a client has yet to be told of a session's end.
#[derive(Clone, Debug)]
pub struct LogoutNotice {
    pub realm: Realm,
    pub session_id: String,
    pub client_id: String,
    pub user_id: String,
    pub attempts: u32,
}

impl Session {
    /// The `acr` of a sign-in with one factor.
    pub const SINGLE_FACTOR: &str = "1";

    pub fn upstream(&self) -> Option<&str> {
        self.via.as_ref().map(|via| via.upstream.as_str())
    }
}
