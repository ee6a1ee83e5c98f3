//! Who may administer what. It is kept apart from a user's claims, so that no upstream or import can grant it.

use serde::{Deserialize, Serialize};

use super::{Invalid, Realm, User, ViaUpstream, require};

#[derive(Clone, Debug)]
pub struct Administrator {
    pub user: User,
    /// The tenant that the user belongs to.
    pub home: String,
    /// The one tenant that they are limited to, or else the whole server.
    pub limited_to: Option<String>,
}

/// Where an admin token was made. It counts only while that way of signing in does.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TokenSource {
    CommandLine,
    /// In the console, after a password or a passkey.
    LocalLogin,
    Upstream(ViaUpstream),
}

/// The link that makes the first administrator.
#[derive(Debug, Serialize, Deserialize)]
pub struct SetupLink {}

impl Administrator {
    /// Where their own account is kept.
    pub fn realm(&self) -> Realm {
        Realm::of_tenant(&self.home)
    }

    pub fn may_manage(&self, tenant: &str) -> bool {
        self.limited_to.as_deref().is_none_or(|own| own == tenant)
    }

    /// Whoever manages a tenant can set any of its users' passwords. So a user of another tenant than the default
    /// one may manage only their own.
    pub fn check_limited_to(home: &str, limited_to: Option<&str>) -> Result<(), Invalid> {
        require(
            home == Realm::DEFAULT || limited_to == Some(home),
            "tenant",
            "only users of the default tenant can administer more than their own",
        )?;
        require(
            limited_to != Some(Realm::DEFAULT),
            "tenant",
            "the server's administrators belong to the default tenant, so managing it is no limit; leave it out",
        )
    }
}
