//! The switches that allow one client a habit which RFC 9700 rules out.

use super::ClientMetadata;
use crate::base::wire_names;
use crate::model::{Invalid, require};
use crate::oauth::GrantType;

wire_names!(
    /// Each has the name of its setting.
    LegacySwitch {
        WildcardRedirects = "allow_wildcard_redirects",
        HttpRedirects = "allow_http_redirects",
        MissingPkce = "allow_missing_pkce",
        PasswordGrant = "allow_password_grant",
    }
);

impl LegacySwitch {
    /// What a client with it may do, for operators.
    pub fn description(self) -> &'static str {
        match self {
            Self::WildcardRedirects => "A redirect URI's path may end in *",
            Self::HttpRedirects => "A redirect URI may be plain http",
            Self::MissingPkce => "A public client may leave out PKCE",
            Self::PasswordGrant => "The app may take people's passwords itself",
        }
    }
}

impl ClientMetadata {
    /// Those that are on.
    pub fn legacy_switches(&self) -> Vec<LegacySwitch> {
        let is_on = |switch: &LegacySwitch| match switch {
            LegacySwitch::WildcardRedirects => self.allow_wildcard_redirects,
            LegacySwitch::HttpRedirects => self.allow_http_redirects,
            LegacySwitch::MissingPkce => self.allow_missing_pkce,
            LegacySwitch::PasswordGrant => self.allow_password_grant,
        };
        LegacySwitch::ALL.iter().copied().filter(is_on).collect()
    }

    pub(super) fn check_legacy_switches(&self) -> Result<(), Invalid> {
        if let (Some(profile), Some(switch)) = (self.profile, self.legacy_switches().first()) {
            let problem = format!("the profile {profile} forbids it; remove it");
            return Err(Invalid::new(switch.as_str(), problem));
        }
        require(
            !(self.allow_missing_pkce && self.require_pkce),
            LegacySwitch::MissingPkce.as_str(),
            "require_pkce says the opposite; remove one or the other",
        )?;
        require(
            self.allow_password_grant || !self.lists(GrantType::Password),
            "grant_types",
            "password needs allow_password_grant = true; set that, or remove it",
        )
    }

    pub(super) fn legacy_warnings(&self) -> impl Iterator<Item = String> {
        let literal = self.literal_wildcards().map(|(_, uri)| {
            format!(
                "the * in {uri:?} matches only itself; list each URI in full, or set allow_wildcard_redirects = true"
            )
        });
        let pkce = (self.allow_missing_pkce && !self.is_public())
            .then(|| "allow_missing_pkce has no effect, since the client is not public".to_owned());
        literal.chain(pkce)
    }
}
