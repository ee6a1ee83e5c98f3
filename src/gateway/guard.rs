//! The decision on one request. The proxy, the tower layer and `postern explain` all ask it here.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use http::header::AUTHORIZATION;
use http::request::Parts;
use http::{HeaderMap, HeaderValue};

use super::api::{Api, Endpoint, Version, VersionCarrier};
use super::auth::Verified;
use super::charge::Counters;
use super::cut_offs::CutOffs;
use super::denial::{BAD_METHOD, Denial};
use super::headers::{Edits, remove_alike};
use super::identify::Guarded;
use super::identity::IdentityHeaders;
use super::problem::LoadError;
use super::route::{NormalPath, query};
use super::split::Halves;
use super::table::Table;
use super::template::Variables;
use super::trace::Trace;
use super::tyk::{Loader, Use};
use super::{Context, Settings};
use crate::jose::Claims;
use crate::ledger::{Allowance, Expiring, MeterKey, Reading};
use crate::oauth::dpop;

pub struct Guard {
    pub loader: Arc<Loader>,
    pub table: ArcSwap<Table>,
    pub counters: Counters,
    pub cut_offs: Arc<CutOffs>,
    pub halves: Halves,
    /// The DPoP proofs that have been used on this node.
    pub proofs: Expiring,
}

/// A request, as far as the decision depends on it.
pub struct Call<'a> {
    pub head: &'a Parts,
    pub path: &'a NormalPath<'a>,
    /// The body's, if it is declared.
    pub length: Option<u64>,
    pub address: Option<IpAddr>,
    /// Whether its forwarding headers can be believed.
    pub is_from_proxy: bool,
    /// The gateway's own, whatever the caller sent.
    pub request_id: &'a str,
    /// Its cookies before Postern's own were taken out, where a browser app may need them.
    pub cookies: Option<&'a HeaderMap>,
}

impl<'a> Call<'a> {
    /// One of which nothing is known but itself.
    pub fn bare(
        head: &'a Parts,
        path: &'a NormalPath<'a>,
        length: Option<u64>,
        request_id: &'a str,
    ) -> Self {
        Self { head, path, length, address: None, is_from_proxy: false, request_id, cookies: None }
    }
}

/// What was learnt on the way, whatever the outcome.
#[derive(Default)]
pub struct Findings<'t> {
    pub api: Option<&'t Api>,
    /// Set if the API has versions.
    pub version: Option<&'t str>,
    pub caller: Option<Arc<Verified>>,
    /// What a browser's session knows of the person.
    pub profile: Option<Claims>,
    /// The limit that the `X-RateLimit-*` headers report.
    pub reading: Option<Reading>,
    /// The caller's quota counter, if the request got as far as that.
    pub quota: Option<(MeterKey, Allowance)>,
    pub trace: Trace,
}

/// An admitted request, and what must be done to it and to its response.
pub struct Pass<'t> {
    pub api: &'t Api,
    pub version: &'t Version,
    /// How much of the decoded path the listen path took.
    pub listen_length: usize,
    pub timeout: Duration,
    pub request_edits: Edits<'t>,
    pub response_edits: Edits<'t>,
    /// The `Authorization` header for a split token, made whole, or for a browser's session.
    authorization: Option<HeaderValue>,
    /// Whether the identity headers that came with the request may pass.
    keeps_identity: bool,
    /// For a browser app.
    identity: Option<Box<IdentityHeaders>>,
}

impl Guard {
    pub async fn load(settings: Settings, context: Context, usage: Use) -> Result<Self, LoadError> {
        let counters = Counters::new(&settings, &context);
        let halves = Halves::new(&settings, &context);
        let cut_offs = CutOffs::new(&settings, &context);
        let proofs = Expiring::new(settings.dpop_proof_bytes, context.clock.clone());
        let loader = Arc::new(Loader::new(settings, context, usage));
        let table = ArcSwap::from_pointee(loader.load().await?);
        Ok(Self { loader, table, counters, cut_offs, halves, proofs })
    }

    pub fn settings(&self) -> &Settings {
        &self.loader.settings
    }

    pub fn context(&self) -> &Context {
        &self.loader.context
    }

    pub async fn admit<'t>(
        &self,
        table: &'t Table,
        call: &Call<'_>,
        found: &mut Findings<'t>,
    ) -> Result<Pass<'t>, Denial> {
        let decision = self.decide(table, call, found).await;
        decision.map_err(|denial| match found.api.and_then(|api| api.resource.as_ref()) {
            Some(resource) => resource.challenge(denial, table, call, found),
            None => denial,
        })
    }

    async fn decide<'t>(
        &self,
        table: &'t Table,
        call: &Call<'_>,
        found: &mut Findings<'t>,
    ) -> Result<Pass<'t>, Denial> {
        let Parts { method, headers, uri, .. } = call.head;
        // Some servers read `delete` as DELETE, which no rule would have seen.
        if method.as_str().bytes().any(|byte| byte.is_ascii_lowercase()) {
            return Err(BAD_METHOD.because("a method is written in capitals"));
        }
        let (api, route) = table.route(call.head, call.path)?;
        found.api = Some(api);
        found.trace.note("api", || format!("{:?}, from {}", api.id, api.file.display()));
        let path = call.path.routed(route.length)?;
        let version = api.version(headers, uri.query(), &self.context().clock)?;
        found.version = api.versioning.as_ref().map(|_| version.name.as_str());
        let waiver = version.endpoints.screen(method, &path)?;
        version.endpoints.check_size(method, &path, call.length)?;

        let mut authorization = None;
        match (&api.authentication, waiver) {
            (None, _) => found.trace.note("token", || "the API is keyless".into()),
            (_, Some(rule)) => found.trace.note("token", || format!("{rule} needs none")),
            (Some(authentication), None) => {
                let guarded = Guarded { table, number: route.api, api, authentication };
                authorization = self.identify(guarded, call, found).await?;
            }
        }

        let variables = Variables {
            has_context: api.has_context_variables,
            caller: found.caller.as_deref(),
            path: call.path.encoded(),
            headers,
            address: call.address,
            request_id: call.request_id,
        };
        let mut bill = self.counters.bill(api, method, &path, &mut found.reading, &mut found.trace);
        if let Some(caller) = variables.caller {
            let access = caller.rights.permit(found.version, method, &path, bill.trace)?;
            found.quota = bill.charge_caller(caller, access, &variables);
        }
        bill.charge_api(version);
        bill.settle().await?;

        let timeout =
            Endpoint::first(&version.timeouts, method, &path).copied().or(version.timeout);
        let names_callers =
            self.settings().forward_auth.is_some() || !self.settings().browser_apps.is_empty();
        Ok(Pass {
            api,
            version,
            listen_length: route.length,
            timeout: timeout.unwrap_or_else(|| self.settings().upstream_timeout().duration()),
            request_edits: version.request_headers.edits(method, &path, &variables),
            response_edits: version.response_headers.edits(method, &path, &variables),
            authorization,
            // An app's upstream may be behind other APIs too, and believes these headers on any path.
            keeps_identity: call.is_from_proxy && !names_callers,
            identity: api
                .browser_app
                .as_ref()
                .map(|_| Box::new(IdentityHeaders::of(variables.caller, found.profile.as_ref()))),
        })
    }
}

impl Pass<'_> {
    /// Takes out what the service behind the guard must not see, then puts in what it should.
    pub fn edit_request(&mut self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        self.edit_credentials(headers, query);
        match self.api.versioning.as_ref().filter(|found| found.strips).map(|found| &found.carrier)
        {
            Some(VersionCarrier::Header(name)) => remove_alike(headers, name),
            Some(VersionCarrier::Parameter(name)) => *query = query::without(query, name).into(),
            Some(VersionCarrier::Nothing) | None => {}
        }
        if !self.keeps_identity {
            IdentityHeaders::remove_all(headers);
        }
        if let Some(identity) = self.identity.take() {
            identity.apply(headers);
        }
        self.request_edits.apply(headers);
    }

    pub fn edit_credentials(&mut self, headers: &mut HeaderMap, query: &mut Cow<'_, str>) {
        if let Some(authentication) = self.api.authentication.as_ref().filter(|found| found.strips)
        {
            authentication.carriers.strip(headers, query);
            headers.remove(dpop::HEADER);
        }
        if let Some(header) = self.authorization.take() {
            headers.insert(AUTHORIZATION, header);
        }
    }
}
