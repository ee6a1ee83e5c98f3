//! Checks the URIs in a client's metadata.

use url::Url;

use super::ClientMetadata;
use crate::base::Limits;
use crate::model::{Invalid, redirect, require};

impl ClientMetadata {
    pub(super) fn check_uris(&self, limits: &Limits) -> Result<(), Invalid> {
        let browser_targets = [
            ("redirect_uris", self.redirect_uris.as_slice()),
            ("post_logout_redirect_uris", &self.post_logout_redirect_uris),
            ("frontchannel_logout_uri", self.frontchannel_logout_uri.as_slice()),
        ];
        for (field, uri) in each(&browser_targets) {
            redirect::check(uri, limits).map_err(|problem| Invalid::new(field, problem))?;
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
