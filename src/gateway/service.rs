//! The gateway's listener: each request goes to the control API, a split-token path or an upstream.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use http::request::Parts;
use http::{Method, Request};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};

use super::access_log::AccessLog;
use super::denial::{BAD_METHOD, BAD_REQUEST, BODY_TOO_LARGE, Denial, NO_SESSION};
use super::guard::{Call, Guard, Pass};
use super::headers::remove_cookies;
use super::issuers::RemoteIssuer;
use super::problem::LoadError;
use super::proxy::{self, Proxy};
use super::route::NormalPath;
use super::saved_state::SavedState;
use super::table::Table;
use super::traffic::Traffic;
use super::tyk::Use;
use super::visit::Visit;
use super::{Context, Settings, browser, control, resource};
use crate::web::cookie;
use crate::web::respond::Response;
use crate::web::server::Handler;

pub struct Gateway {
    pub(super) guard: Guard,
    proxy: Proxy,
    pub(super) saved: SavedState,
    pub(super) log: Option<Arc<AccessLog>>,
    /// `None` where no provider runs, and so no console could show it.
    pub(super) traffic: Option<Traffic>,
    /// Held while files are read or written, so that such changes happen one at a time.
    pub(super) changing: tokio::sync::Mutex<()>,
}

pub(super) enum Verdict<'t> {
    Admitted(Pass<'t>),
    /// A browser was sent to sign in, or got one of the gateway's own pages.
    Answered(Response),
}

impl Gateway {
    pub async fn load(settings: Settings, context: Context) -> Result<Arc<Self>, LoadError> {
        let proxy = Proxy::new(&settings, &context);
        let guard = Guard::load(settings, context, Use::Proxy).await?;
        let saved = SavedState::load(&guard)?;
        let log = AccessLog::open(&guard.settings().access_log)?.map(Arc::new);
        guard.loader.announce(&guard.table.load_full()).await;
        let traffic = guard.context().local.is_some().then(Traffic::default);
        let gateway =
            Arc::new(Self { guard, proxy, saved, log, traffic, changing: Default::default() });
        // A Redis that is down stops nothing, and its job goes on trying.
        if let Err(cause) = gateway.keep_in_step().await {
            tracing::error!("{cause}");
        }
        Ok(gateway)
    }

    /// Reads the files again. If they have a fault, the old ones go on serving.
    pub async fn reload(&self) -> Result<(), LoadError> {
        let _turn = self.changing.lock().await;
        if let Some(log) = self.log.clone() {
            let _ = tokio::task::spawn_blocking(move || log.reopen()).await;
        }
        let table = self.guard.loader.load().await?;
        self.guard.loader.announce(&table).await;
        self.serve(Arc::new(table));
        Ok(())
    }

    /// The issuers whose feeds someone has to read, twice a second.
    pub fn followed_issuers(&self) -> impl Iterator<Item = &Arc<RemoteIssuer>> {
        self.guard.loader.issuers.followed()
    }

    pub(super) fn serve(&self, table: Arc<Table>) {
        self.guard.table.store(table.clone());
        if let Some(traffic) = &self.traffic {
            let served: HashSet<&str> = table.apis.iter().map(|api| api.id.as_str()).collect();
            traffic.counts.keep_only(|api| served.contains(api));
        }
    }

    /// Those that the access log has lost since the start.
    pub fn dropped_records(&self) -> u64 {
        self.log.as_ref().map_or(0, |log| log.dropped())
    }

    /// Saves the quota counts and writes the last access records. Call it once requests have ended.
    pub async fn close(&self) {
        if let Err(error) = self.save_quotas().await {
            let folder = self.guard.context().data_dir.display();
            tracing::error!(%error, "cannot save the quota counts in {folder}");
        }
        if let Some(log) = self.log.clone() {
            let _ = tokio::task::spawn_blocking(move || log.flush()).await;
        }
    }

    async fn answer<'a>(
        &self,
        table: &'a Table,
        (mut head, body): (Parts, Incoming),
        visit: &mut Visit<'a>,
    ) -> Result<Response, Denial> {
        let settings = self.guard.settings();
        proxy::check_framing(&head)?;
        if let Some(route) = control::Route::of(&head, settings) {
            visit.outcome = "control";
            return Box::pin(control::answer(self, route, &head, body)).await;
        }
        let path = NormalPath::new(visit.uri.path(), settings.allow_encoded_slashes)?;
        if let Some(split) = settings.split_at(&head.method, path.decoded()) {
            visit.outcome = "token_relayed";
            let context = self.guard.context();
            let relay = async {
                let body = read_body(body, context.limits.body_bytes, context).await?;
                self.guard.halves.relay(split, (&head, body), table, context).await
            };
            return Box::pin(relay).await;
        }

        if let Some(metadata) = resource::metadata(table, &head, path.decoded()) {
            visit.outcome = "metadata";
            return metadata;
        }
        let length = body.size_hint().exact();
        match self.decide(table, &mut head, (&path, length), visit).await? {
            Verdict::Answered(response) => Ok(response),
            Verdict::Admitted(pass) => {
                visit.outcome = "proxied";
                self.proxy.forward(pass, &path, (head, body), visit).await
            }
        }
    }

    /// The guard's decision, with a browser app's way around it. Postern's cookies are taken out of `head`.
    pub(super) async fn decide<'a>(
        &self,
        table: &'a Table,
        head: &mut Parts,
        (path, length): (&NormalPath<'_>, Option<u64>),
        visit: &mut Visit<'a>,
    ) -> Result<Verdict<'a>, Denial> {
        let has_apps = !self.guard.settings().browser_apps.is_empty();
        let cookies = has_apps.then(|| cookie::jar(&head.headers));
        remove_cookies(&mut head.headers, cookie::is_own);
        let (head, cookies) = (&*head, cookies.as_ref());
        visit.wants_pages = has_apps && browser::is_navigation(head);
        if let Some(cookies) = cookies.filter(|_| path.decoded().contains(browser::OWN_PATHS))
            && let Some(app) = &visit.found.api.insert(table.route(head, path)?.0).browser_app
            && let Some(answer) = Box::pin(app.own_page((head, cookies), path.encoded())).await
        {
            visit.outcome = "sign_in";
            return answer.map(Verdict::Answered);
        }
        let (address, is_from_proxy) = (Some(visit.address), visit.is_from_proxy);
        let request_id = visit.correlation.own_id();
        let call = Call { head, path, length, address, is_from_proxy, request_id, cookies };
        let denial = match self.guard.admit(table, &call, &mut visit.found).await {
            Ok(pass) => return Ok(Verdict::Admitted(pass)),
            Err(denial) => denial,
        };
        // What a form posted would be lost on the way, so only a plain visit is sent to sign in.
        let can_sign_in =
            *denial.kind == NO_SESSION && visit.wants_pages && head.method == Method::GET;
        let app = visit.found.api.and_then(|api| api.browser_app.as_ref());
        let (app, cookies) = app.zip(cookies).filter(|_| can_sign_in).ok_or(denial)?;
        visit.outcome = "sign_in";
        Box::pin(app.begin_sign_in(head, cookies)).await.map(Verdict::Answered)
    }
}

impl Handler for Gateway {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let (head, body) = request.into_parts();
        let (table, uri) = (self.guard.table.load_full(), head.uri.clone());
        let proxies = &self.guard.context().trusted_proxies;
        let mut visit = Visit::begin(&self, (&head, &uri), peer.ip(), proxies);
        let answer = self.answer(&table, (head, body), &mut visit).await;
        visit.end(answer)
    }
}

/// For the few requests that the gateway answers itself.
pub(super) async fn read_body(
    body: Incoming,
    most_bytes: usize,
    context: &Context,
) -> Result<Bytes, Denial> {
    let whole = Limited::new(body, most_bytes).collect();
    match tokio::time::timeout(context.limits.header_timeout.duration(), whole).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            Err(BODY_TOO_LARGE.because(format!("the limit is {most_bytes} bytes")))
        }
        _ => Err(BAD_REQUEST.because("the body did not arrive whole")),
    }
}

pub(super) fn wrong_method() -> Denial {
    BAD_METHOD.because("the route does not have this method")
}
