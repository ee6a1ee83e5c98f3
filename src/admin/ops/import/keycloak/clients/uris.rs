//! Where a client's people are sent, and where it is told of a sign-out.

use url::Url;

use super::Draft;
use crate::base::distinct;
use crate::model::redirect::{self, wildcard};
use crate::net::is_loopback_host;
use crate::oauth::ApplicationType;

/// In a list of URIs, these stand for the redirect URIs and for none.
const SAME_AS_REDIRECTS: &str = "+";
const NONE: &str = "-";

impl Draft<'_, '_> {
    pub(super) fn read_uris(&mut self) {
        let after_login = self.source.get("redirectUris").texts();
        let after_logout = self.setting("post.logout.redirect.uris");
        let after_logout: Vec<_> =
            after_logout.as_deref().unwrap_or(SAME_AS_REDIRECTS).split("##").collect();
        let home = self.source.get("baseUrl").text().map(|url| self.absolute(&url));
        self.source.get("rootUrl").ignore();
        self.metadata.client_uri =
            home.filter(|url| self.is_fit(url, false) && url.starts_with("http"));

        // A client that sends nobody to a browser has no use for them, and must get no switch for them.
        if !self.browser_grants().is_empty() {
            self.metadata.redirect_uris = self.usable(after_login.iter().map(String::as_str));
            if !after_logout.contains(&NONE) {
                let listed = after_logout.iter().copied().filter(|&uri| uri != SAME_AS_REDIRECTS);
                let mut uris = self.usable(listed);
                if after_logout.contains(&SAME_AS_REDIRECTS) {
                    uris.extend(self.metadata.redirect_uris.clone());
                }
                self.metadata.post_logout_redirect_uris = distinct(uris.iter().map(String::as_str));
            }
        }

        let [back, front, logo, policy, terms] =
            ["backchannel.logout.url", "frontchannel.logout.url", "logoUri", "policyUri", "tosUri"]
                .map(|name| self.setting(name).map(|uri| self.absolute(&uri)));
        self.metadata.backchannel_logout_uri = back;
        let uses_frames = self.source.get("frontchannelLogout").is_on();
        self.metadata.frontchannel_logout_uri = front.filter(|_| uses_frames);
        self.metadata.logo_uri = logo;
        self.metadata.policy_uri = policy;
        self.metadata.tos_uri = terms;
        self.read_request_uris();
    }

    /// The client's web origins, which Keycloak takes from its redirect URIs unless it is told otherwise.
    pub(super) fn web_origins(&self) -> Vec<String> {
        let field = self.source.get("webOrigins");
        let mut origins = field.texts();
        if field.is_absent() || origins.iter().any(|origin| origin == SAME_AS_REDIRECTS) {
            origins.retain(|origin| origin != SAME_AS_REDIRECTS);
            let uris = self.source.get("redirectUris").texts();
            origins.extend(uris.iter().filter_map(|uri| origin_of(&self.absolute(uri))));
        }
        distinct(origins.iter().map(String::as_str))
    }

    /// A URI that starts with a slash is under the client's root URL, or without one on the provider's own site.
    pub(super) fn absolute(&self, uri: &str) -> String {
        if !uri.starts_with('/') {
            return uri.to_owned();
        }
        let issuer = &self.context().issuer;
        let root = self.source.get("rootUrl").text();
        let root = match root.as_deref() {
            None => issuer.origin(),
            Some("${authBaseUrl}" | "${authAdminUrl}") => {
                issuer.as_str().rsplit_once("/realms/").map_or(issuer.origin(), |(base, _)| base)
            }
            Some(root) => root,
        };
        format!("{}{uri}", root.trim_end_matches('/'))
    }

    /// Those of `uris` that can be kept, as we write them. It turns on the switches that they need.
    fn usable<'u>(&mut self, uris: impl Iterator<Item = &'u str>) -> Vec<String> {
        let mut kept = Vec::new();
        for uri in uris.filter(|uri| !uri.is_empty()) {
            let candidates = if uri == "*" { self.own_sites() } else { vec![self.absolute(uri)] };
            kept.extend(candidates.iter().filter_map(|uri| self.keep(uri)));
        }
        distinct(kept.iter().map(String::as_str))
    }

    /// What takes the place of a lone `*`, which let anyone collect a code.
    fn own_sites(&mut self) -> Vec<String> {
        let mut urls = self.source.get("webOrigins").texts();
        urls.extend(
            ["rootUrl", "baseUrl"].into_iter().filter_map(|name| self.source.get(name).text()),
        );
        let sites: Vec<_> =
            urls.iter().filter_map(|url| origin_of(url)).map(|it| it + "/*").collect();
        self.note(if sites.is_empty() {
            "The URI \"*\" was left out, since it matches any site. List the app's own"
        } else {
            "The URI \"*\" was narrowed to the sites of the client's root URL, home URL and web origins"
        });
        sites
    }

    fn keep(&mut self, written: &str) -> Option<String> {
        let uri = with_wildcard_in_path(written);
        let stem = uri.strip_suffix('*').unwrap_or(&uri);
        let is_pattern = stem != uri;
        let problem = if stem.contains("${") {
            Some("Its placeholder has no value")
        } else if !self.is_fit(stem, true) || (is_pattern && wildcard::check(&uri).is_err()) {
            Some("A URI is absolute, and has a wildcard only at the end of its path")
        } else if !self.is_fit(stem, self.is_compatible()) {
            Some("It is plain http, which takes allow_http_redirects")
        } else {
            None
        };
        if let Some(problem) = problem {
            self.note(&format!("The URI {written:?} was left out. {problem}"));
            return None;
        }
        self.metadata.allow_http_redirects |= !self.is_fit(stem, false);
        if is_on_any_port(stem) && !self.metadata.is_native() {
            self.metadata.application_type = Some(ApplicationType::Native);
        }
        if is_pattern && !self.is_compatible() {
            self.note(&format!(
                "The wildcard {written:?} now matches only {stem:?}. List the app's URIs in full, or set allow_wildcard_redirects"
            ));
            return Some(stem.to_owned());
        }
        if is_pattern && self.context().issuer.url("/").starts_with(stem) {
            self.warn(&format!(
                "The wildcard {written:?} covers the provider's whole site, and matches all there but the provider's own pages. Narrow it to the app's path"
            ));
        }
        self.metadata.allow_wildcard_redirects |= is_pattern;
        Some(uri)
    }

    fn is_fit(&self, uri: &str, allows_http: bool) -> bool {
        !uri.contains('*')
            && !uri.contains("${")
            && redirect::check(uri, allows_http, &self.context().limits).is_ok()
    }

    /// With none listed, any public address is fetched here.
    fn read_request_uris(&mut self) {
        let Some(listed) = self.setting("request.uris") else { return };
        let uris: Vec<_> = listed.split("##").map(|uri| self.absolute(uri)).collect();
        if uris.iter().all(|uri| self.is_fit(uri, true) && uri.starts_with("http")) {
            self.metadata.request_uris = uris;
        } else {
            self.warn("These clients' request URIs were left out, since not all are exact. Any public address may now hold their request objects");
        }
    }
}

/// Keycloak reads `https://app.example*` as any path of that site, and so it does `http://localhost:*`.
fn with_wildcard_in_path(uri: &str) -> String {
    let Some((scheme, rest)) = uri.split_once("://") else { return uri.to_owned() };
    let site = match rest.strip_suffix(":*") {
        Some(host) => Some(host).filter(|host| is_on_any_port(&format!("{scheme}://{host}"))),
        None => rest.strip_suffix('*').filter(|site| !site.ends_with(['.', ':'])),
    };
    match site.filter(|site| !site.is_empty() && !site.contains('/')) {
        Some(site) => format!("{scheme}://{site}/*"),
        None => uri.to_owned(),
    }
}

/// Keycloak lets any client choose the port of a loopback URI that names none. Here a native one may.
fn is_on_any_port(uri: &str) -> bool {
    Url::parse(uri).is_ok_and(|url| {
        url.scheme() == "http"
            && url.port().is_none()
            && url.host().is_some_and(|host| is_loopback_host(&host))
    })
}

fn origin_of(uri: &str) -> Option<String> {
    let url = Url::parse(&with_wildcard_in_path(uri)).ok().filter(redirect::is_web_url)?;
    Some(url.origin().ascii_serialization())
}
