//! A person's sign-in in one browser.

use crate::base::Timestamp;

#[derive(Clone, Debug)]
pub struct Session {
    /// Not a credential. It outlives a second login by the same person, as the cookie does not.
    pub id: String,
    pub user_id: String,
    /// How the person proved who they are, in the names of RFC 8176.
    pub methods: Vec<String>,
    pub authenticated_at: Timestamp,
    pub expires_at: Timestamp,
}

impl Session {
    /// The `acr` of a sign-in with one factor.
    pub const SINGLE_FACTOR: &str = "1";
}
