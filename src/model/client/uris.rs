//! Checks the URIs in a client's metadata, and where its people may be sent.

use url::Url;

use super::ClientMetadata;
use crate::base::Limits;
use crate::model::redirect::wildcard;
use crate::model::{Invalid, redirect, require};

/// What an authorization response may hold. A request must not plant one in its redirect URI.
const RESPONSE_PARAMETERS: [&str; 12] = [
    "access_token",
    "code",
    "error",
    "error_description",
    "expires_in",
    "id_token",
    "iss",
    "kc_action_status",
    "response",
    "session_state",
    "state",
    "token_type",
];

impl ClientMetadata {
    pub fn may_redirect_to(&self, uri: &str) -> bool {
        self.is_among(&self.redirect_uris, uri, self.is_native(), &RESPONSE_PARAMETERS)
    }

    /// The same, without a native app's choice of port.
    pub fn may_redirect_to_on_its_port(&self, uri: &str) -> bool {
        self.is_among(&self.redirect_uris, uri, false, &RESPONSE_PARAMETERS)
    }

    pub fn may_return_after_logout_to(&self, uri: &str) -> bool {
        self.is_among(&self.post_logout_redirect_uris, uri, self.is_native(), &["state"])
    }

    /// Its redirect URI, if it has just one and that is no pattern.
    pub fn only_redirect_uri(&self) -> Option<&str> {
        match self.redirect_uris.as_slice() {
            [only] if !self.is_pattern(only) => Some(only),
            _ => None,
        }
    }

    /// Refuses a `*` that would match only itself. Earlier releases took such a URI, so one that the client
    /// had `before` may stay.
    pub fn check_added_uris(&self, before: Option<&Self>) -> Result<(), Invalid> {
        let is_new = |entry: &(&str, &String)| {
            before.is_none_or(|before| before.literal_wildcards().all(|had| had != *entry))
        };
        match self.literal_wildcards().find(is_new) {
            Some((field, uri)) => Err(Invalid::new(
                field,
                format!(
                    "{uri:?} has a wildcard; list each URI in full, or have the operator set allow_wildcard_redirects"
                ),
            )),
            None => Ok(()),
        }
    }

    /// The URIs with a `*` that is no wildcard, since the switch is off. Each comes with its field.
    pub(super) fn literal_wildcards(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.starred_uris().filter(|_| !self.allow_wildcard_redirects)
    }

    fn starred_uris(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let after_login = self.redirect_uris.iter().map(|uri| ("redirect_uris", uri));
        let after_logout =
            self.post_logout_redirect_uris.iter().map(|uri| ("post_logout_redirect_uris", uri));
        after_login.chain(after_logout).filter(|(_, uri)| uri.contains('*'))
    }

    fn is_pattern(&self, registered: &str) -> bool {
        self.allow_wildcard_redirects && registered.ends_with('*')
    }

    fn is_among(
        &self,
        registered: &[String],
        uri: &str,
        any_port: bool,
        reserved: &[&str],
    ) -> bool {
        registered.iter().any(|known| {
            if self.is_pattern(known) {
                wildcard::matches(known, uri, any_port, reserved)
            } else {
                redirect::matches(known, uri, any_port)
            }
        })
    }

    pub(super) fn check_uris(&self, limits: &Limits) -> Result<(), Invalid> {
        let browser_targets = [
            ("redirect_uris", self.redirect_uris.as_slice()),
            ("post_logout_redirect_uris", &self.post_logout_redirect_uris),
            ("frontchannel_logout_uri", self.frontchannel_logout_uri.as_slice()),
        ];
        for (field, uri) in each(&browser_targets) {
            redirect::check(uri, self.allow_http_redirects, limits)
                .map_err(|problem| Invalid::new(field, problem))?;
        }
        for (field, uri) in self.starred_uris().filter(|_| self.allow_wildcard_redirects) {
            wildcard::check(uri).map_err(|problem| Invalid::new(field, problem))?;
        }
        require(
            !self.redirect_uris.is_empty()
                || !self.response_types().iter().any(|&kind| self.may_ask_for(kind)),
            "redirect_uris",
            "a client that signs people in needs a redirect URI; a service needs only the grant type client_credentials",
        )?;

        let shown_to_people = [
            ("logo_uri", self.logo_uri.as_slice()),
            ("client_uri", self.client_uri.as_slice()),
            ("policy_uri", self.policy_uri.as_slice()),
            ("tos_uri", self.tos_uri.as_slice()),
            ("initiate_login_uri", self.initiate_login_uri.as_slice()),
        ];
        for (field, uri) in each(&shown_to_people) {
            let is_valid = parse(uri, limits).is_some_and(|url| redirect::is_secure_web_url(&url));
            require(is_valid, field, "expected an https URL")?;
        }
        // The outbound policy decides whether plain http may be fetched.
        let fetched = [
            ("jwks_uri", self.jwks_uri.as_slice()),
            ("backchannel_logout_uri", self.backchannel_logout_uri.as_slice()),
            ("request_uris", &self.request_uris),
        ];
        for (field, uri) in each(&fetched) {
            let url = parse(uri, limits).filter(redirect::is_web_url);
            let is_valid =
                url.is_some_and(|url| url.fragment().is_none() || field == "request_uris");
            require(is_valid, field, "expected an https URL without a fragment")?;
        }

        // OpenID Connect Front-Channel Logout §2.
        let origin = |uri: &String| Url::parse(uri).ok().map(|url| url.origin());
        let has_redirect_origin =
            |uri| self.redirect_uris.iter().any(|own| origin(own) == origin(uri));
        require(
            self.frontchannel_logout_uri.as_ref().is_none_or(has_redirect_origin),
            "frontchannel_logout_uri",
            "it must have the scheme, host and port of one of the redirect URIs",
        )
    }
}

fn each<'a>(
    fields: &'a [(&'static str, &'a [String])],
) -> impl Iterator<Item = (&'static str, &'a String)> {
    fields.iter().flat_map(|&(field, uris)| uris.iter().map(move |uri| (field, uri)))
}

/// Accepts only URIs that a browser and our own parser read the same way.
fn parse(uri: &str, limits: &Limits) -> Option<Url> {
    let is_plain = uri.len() <= limits.redirect_uri_bytes
        && uri.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    Url::parse(uri).ok().filter(|url| {
        is_plain && url.username().is_empty() && uri.starts_with(&format!("{}://", url.scheme()))
    })
}
