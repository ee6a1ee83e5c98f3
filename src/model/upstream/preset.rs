//! Where well-known services differ from the defaults.

use super::AssertionAudience;
use crate::base::wire_names;
use crate::rp::ClaimsFrom;

const GOOGLE_ISSUER: &str = "https://accounts.google.com";

wire_names!(Preset {
    Google = "google",
    Entra = "entra",
    Okta = "okta",
    Auth0 = "auth0",
    Keycloak = "keycloak",
    GitHub = "github",
});

impl Preset {
    pub fn name(self) -> &'static str {
        match self {
            Self::Google => "Google",
            Self::Entra => "Microsoft",
            Self::Okta => "Okta",
            Self::Auth0 => "Auth0",
            Self::Keycloak => "Keycloak",
            Self::GitHub => "GitHub",
        }
    }

    /// The issuer as the service writes it: Auth0's ends in a slash, and no other does.
    pub(super) fn issuer(self, given: Option<&str>) -> Option<String> {
        let bare = given.or((self == Self::Google).then_some(GOOGLE_ISSUER))?.trim_end_matches('/');
        Some(if self == Self::Auth0 { format!("{bare}/") } else { bare.to_owned() })
    }

    /// Google's older ID tokens leave the scheme out.
    pub fn issuer_alias(self, issuer: &str) -> Option<&str> {
        if self != Self::Google {
            return None;
        }
        issuer.split_once("://").map(|(_, rest)| rest)
    }

    /// Beside an access token, Okta's ID token lacks most of the profile.
    pub(super) fn claims_from(self) -> Option<ClaimsFrom> {
        (self == Self::Okta).then_some(ClaimsFrom::UserInfo)
    }

    pub(super) fn assertion_audience(self) -> Option<AssertionAudience> {
        matches!(self, Self::Okta | Self::Entra).then_some(AssertionAudience::TokenEndpoint)
    }
}
