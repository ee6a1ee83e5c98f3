//! The gateway's listener: each request goes to the control API, a split-token path or an upstream.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use http::Request;
use http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};

use super::access_log::AccessLog;
use super::denial::{BAD_METHOD, BAD_REQUEST, BODY_TOO_LARGE, Denial};
use super::guard::{Call, Findings, Guard};
use super::headers::remove_cookies;
use super::problem::{LoadError, Problem};
use super::proxy::{self, Proxy};
use super::route::NormalPath;
use super::table::Table;
use super::traffic::Traffic;
use super::tyk::Use;
use super::visit::{ABANDONED, Visit};
use super::{Context, Settings, control, state_file};
use crate::ledger::Full;
use crate::web::respond::Response;
use crate::web::server::Handler;
use crate::web::{client_address, cookie};

pub struct Gateway {
    pub(super) guard: Guard,
    proxy: Proxy,
    pub(super) log: Option<Arc<AccessLog>>,
    /// `None` where no provider runs, and so no console could show it.
    pub(super) traffic: Option<Traffic>,
    /// Held while files are read or written, so that such changes happen one at a time.
    pub(super) changing: tokio::sync::Mutex<()>,
}

impl Gateway {
    pub async fn load(settings: Settings, context: Context) -> Result<Arc<Self>, LoadError> {
        let proxy = Proxy::new(&settings, &context);
        let guard = Guard::load(settings, context, Use::Proxy).await?;
        let data_dir = &guard.context().data_dir;
        guard.cut_offs.enforce(state_file::read(&data_dir.join(state_file::DELETED_SESSIONS))?);
        let quotas = state_file::read(&data_dir.join(state_file::QUOTAS))?;
        guard.counters.quotas.restore(quotas).map_err(|Full| {
            Problem::in_settings("max_counters", "more quota counts than this were saved; raise it")
        })?;
        let log = AccessLog::open(&guard.settings().access_log)?.map(Arc::new);
        guard.loader.announce(&guard.table.load_full()).await;
        let traffic = guard.context().local.is_some().then(Traffic::default);
        Ok(Arc::new(Self { guard, proxy, log, traffic, changing: Default::default() }))
    }

    /// Reads the files again. If they have a fault, the old ones go on serving.
    pub async fn reload(&self) -> Result<(), LoadError> {
        let _turn = self.changing.lock().await;
        if let Some(log) = self.log.clone()
            && let Err(error) = state_file::off_thread(move || log.reopen()).await
        {
            tracing::error!(%error, "cannot reopen the access log");
        }
        let table = self.guard.loader.load().await?;
        self.guard.loader.announce(&table).await;
        self.serve(Arc::new(table));
        Ok(())
    }

    pub(super) fn serve(&self, table: Arc<Table>) {
        self.guard.table.store(table.clone());
        if let Some(traffic) = &self.traffic {
            let served: HashSet<&str> = table.apis.iter().map(|api| api.id.as_str()).collect();
            traffic.counts.keep_only(|api| served.contains(api));
        }
    }

    /// Saves the quota counts and writes the last access records. Call it once requests have ended.
    pub async fn close(&self) {
        let path = self.guard.context().data_dir.join(state_file::QUOTAS);
        let (file, quotas) = (path.clone(), self.guard.counters.quotas.save());
        if (!quotas.is_empty() || path.exists())
            && let Err(error) =
                state_file::off_thread(move || state_file::write(&file, &quotas)).await
        {
            tracing::error!(%error, "cannot save the quota counts in {}", path.display());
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

        remove_cookies(&mut head.headers, cookie::is_own);
        let length = body.size_hint().exact();
        let call = Call { head: &head, path: &path, length, address: Some(visit.address) };
        let pass = self.guard.admit(table, &call, &mut visit.found).await?;
        visit.outcome = "proxied";
        self.proxy.forward(pass, &path, (head, body), visit.peer).await
    }
}

impl Handler for Gateway {
    async fn handle(self: Arc<Self>, request: Request<Incoming>, peer: SocketAddr) -> Response {
        let (head, body) = request.into_parts();
        let (table, uri, context) =
            (self.guard.table.load_full(), head.uri.clone(), self.guard.context());
        let mut visit = Visit {
            gateway: &self,
            started: context.clock.monotonic(),
            method: head.method.clone(),
            uri: &uri,
            peer: peer.ip().to_canonical(),
            address: client_address(peer.ip(), &head.headers, &context.trusted_proxies),
            found: Findings::default(),
            status: ABANDONED,
            outcome: "",
            refusal: None,
        };
        let answer = self.answer(&table, (head, body), &mut visit).await;
        let mut response = answer.unwrap_or_else(|denial| visit.refuse(denial));
        let admitted = visit.refusal.is_none();
        self.guard.counters.report(visit.found.reading, admitted, response.headers_mut());
        visit.status = response.status().as_u16();
        response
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
