//! Starts the provider, the gateway or both, and stops them again.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::acme::Acme;
use super::gateway_audit::GatewayAuditLog;
use super::jobs::Job;
use super::key_store::{self, ConfiguredKeyStore, KeyStorePurpose};
use super::local_issuers::OwnProviders;
use super::metrics::{MeteredSite, MetricsEndpoint};
use super::rollout::Rollout;
use super::signals::{Request, Signals};
use super::traced_site::TracedSite;
use super::traffic_store::{DatabaseTrafficStore, TrafficDatabase};
use super::wiring::{bind, certificates, gateway_context, outbound};
use super::{Config, Failure, storage};
use crate::admin;
use crate::admin::ops::{Actor, DatabaseDefinitions, DatabaseKeyStore, Operator, RunningGateway};
use crate::base::Clock;
use crate::gateway::{self, ForwardAuth, Gateway, LocalIssuers};
use crate::model::{Invalid, Realm};
use crate::net::{Mailer, Outbound};
use crate::provider::{Node, Site};
use crate::shared_state::{Redis, RedisDialer};
use crate::store::{MessageKind, Store};
use crate::tenant::Directory;
use crate::web::handshake::{Acceptor, Hosts, Ordered};
use crate::web::language::Locales;
use crate::web::metrics::Metrics;
use crate::web::server::{self, Handler, Shutdown};
use crate::web::spans::Tracer;
use crate::web::tls::Certificates;

/// Sockets that the caller has bound already, in place of the configuration's `listen`.
#[derive(Debug, Default)]
pub struct Sockets {
    pub provider: Option<std::net::TcpListener>,
    pub gateway: Option<std::net::TcpListener>,
}

/// Dropping it ends its listeners and jobs at once; [`Server::stop`] lets requests finish.
pub struct Server {
    pub config: Arc<Config>,
    pub provider_address: Option<SocketAddr>,
    pub gateway_address: Option<SocketAddr>,
    pub admin_address: Option<SocketAddr>,
    pub forward_auth_address: Option<SocketAddr>,
    pub metrics_address: Option<SocketAddr>,
    metrics: Option<Arc<Metrics>>,
    tracer: Option<Arc<Tracer>>,
    locales: Locales,
    clock: Clock,
    shutdown: Shutdown,
    provider: Option<(Store, Arc<Directory>)>,
    rollout: Option<Arc<Rollout>>,
    gateway: Option<Arc<Gateway>>,
    acme: Option<Arc<Acme>>,
    jobs: Vec<Job>,
    listeners: JoinSet<()>,
    signals: Option<Signals>,
}

impl Server {
    /// The provider, and the gateway if one is configured. Returns once they answer.
    pub async fn start(config: Config, sockets: Sockets, clock: Clock) -> Result<Self, Failure> {
        let mut server = Self::idle(config, clock);
        let outbound = outbound(&server.config)?;
        server.add_tracer(&outbound);
        let config = &server.config;
        if config.gateway.as_ref().is_some_and(|settings| settings.definitions_from.is_some()) {
            let problem = "it is for `postern gateway`; run that, or remove it";
            return Err(config.locate(&Invalid::new("gateway.definitions_from", problem)).into());
        }
        // First, so that a second server on this port changes nothing in the first one's database.
        let socket = bind(config, "listen", config.listen, sockets.provider)?;
        let admin_socket = config
            .admin
            .listen
            .map(|address| bind(config, "admin.listen", address, None))
            .transpose()?;
        let admin_certificates = certificates(config, "admin.tls", &config.admin_tls)?;
        let certificates = certificates(config, "tls", &config.tls)?;
        let (node, directory) = server.open_provider(outbound.clone()).await?;
        server.add_acme(Some((directory.clone(), certificates.clone())), &outbound).await?;
        if let Some(settings) = &server.config.gateway {
            node.allow_followers(&settings.followers);
            let own = OwnProviders::load(node.clone(), directory).await?;
            server.jobs.push(Job::FollowOwnRevocations(own.clone()));
            server.add_gateway(sockets.gateway, outbound, Some(own)).await?;
        }
        let admin_routes = admin::router(server.running_gateway());
        let with_admin = Site::new(node.clone(), admin_routes);
        let public = match admin_socket {
            Some(socket) => {
                server.admin_address = Some(server.listen_as_provider(
                    socket,
                    admin_certificates,
                    None,
                    with_admin,
                )?);
                Site::new(node.clone(), Router::new())
            }
            None => with_admin,
        };
        let ordered = server.acme.as_ref().and_then(Acme::for_provider);
        server.provider_address =
            Some(server.listen_as_provider(socket, certificates, ordered, public)?);
        server.listen_for_metrics(Some(node))?;
        Ok(server)
    }

    /// The gateway alone, with no database.
    pub async fn start_gateway(
        config: Config,
        sockets: Sockets,
        clock: Clock,
    ) -> Result<Self, Failure> {
        let mut server = Self::idle(config, clock);
        let outbound = outbound(&server.config)?;
        server.add_tracer(&outbound);
        server.add_acme(None, &outbound).await?;
        server.add_gateway(sockets.gateway, outbound, None).await?;
        server.listen_for_metrics(None)?;
        Ok(server)
    }

    /// From here on a signal waits for [`Server::run_until_signal`] instead of ending the process.
    pub fn hold_signals(&mut self) -> Result<(), Failure> {
        self.signals = Some(Signals::listen()?);
        Ok(())
    }

    /// Runs the jobs, reloads on SIGHUP, and drains on SIGINT or SIGTERM. A second one cuts the drain short.
    pub async fn run_until_signal(mut self) -> Result<(), Failure> {
        let mut signals = self.signals.take().map_or_else(Signals::listen, Ok)?;
        let mut jobs = self.start_jobs();
        while signals.next().await == Request::Reload {
            match self.reload().await {
                Ok(()) => tracing::info!("reloaded"),
                Err(error) => tracing::error!("not reloaded, and serving as before: {error}"),
            }
        }
        tracing::info!("stopping once the requests in flight are answered");
        self.shutdown.announce();
        let second_signal = async { while signals.next().await != Request::Stop {} };
        let drained = async {
            tokio::time::sleep(self.config.drain_delay.duration()).await;
            self.shutdown.begin();
            while self.listeners.join_next().await.is_some() {}
        };
        tokio::select! {
            () = drained => {}
            () = second_signal => {}
        }
        jobs.shutdown().await;
        self.listeners.shutdown().await;
        self.stop().await;
        Ok(())
    }

    /// Runs the jobs until `end`, then stops without waiting for the requests in flight.
    pub async fn run_until(mut self, end: impl Future) {
        let mut jobs = self.start_jobs();
        end.await;
        jobs.shutdown().await;
        self.listeners.shutdown().await;
        self.stop().await;
    }

    /// Runs every job once, for a caller that keeps the time itself.
    pub async fn run_jobs(&self) -> Result<(), Failure> {
        for job in &self.jobs {
            job.run(self.metrics.as_deref()).await?;
        }
        Ok(())
    }

    /// Applies the configuration's providers, users, clients and catalogues, and the gateway's files, as they are now.
    pub async fn reload(&self) -> Result<(), Failure> {
        // A fault in one part does not hold the other back.
        let of_gateway = match &self.gateway {
            Some(gateway) => gateway.reload().await,
            None => Ok(()),
        };
        let newer = Arc::new(self.config.load_again()?);
        newer.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        for key in self.config.needs_restart_for(&newer) {
            tracing::warn!("the change to `{key}` takes a restart");
        }
        if let (Some(rollout), Some((_, directory))) = (&self.rollout, &self.provider) {
            rollout.reload(&newer).await?;
            directory.refresh().await?;
        }
        self.locales.replace(newer.catalogues.clone());
        Ok(of_gateway?)
    }

    /// A new link that makes the first administrator, while there is none.
    pub async fn setup_link(&self) -> Result<Option<String>, Failure> {
        let Some((_, directory)) = &self.provider else { return Ok(None) };
        let Some(provider) = directory.of_realm(&Realm::top_level()) else { return Ok(None) };
        let operator =
            Operator::in_server(Actor::Local, directory, &provider, &self.config.limits).await?;
        Ok(operator.setup_link().await?)
    }

    /// Whether nobody could sign in yet, and whether no app could ask them to.
    pub async fn lacks_users_and_clients(&self) -> Result<(bool, bool), Failure> {
        let Some((store, _)) = &self.provider else { return Ok((false, false)) };
        let db = store.realm(Realm::top_level());
        Ok((!db.has_users().await?, !db.has_clients().await?))
    }

    /// The open files that connections take when every listener is at its limit.
    pub fn files_at_the_limits(&self) -> u64 {
        // A proxied request also has a socket to its upstream. A WebSocket has two sockets, and its listener no
        // longer counts it.
        let beyond_listeners = self.config.gateway.as_ref().map_or(0, |gateway| {
            if gateway.http_server_options.enable_websockets == Some(false) { 1 } else { 3 }
        });
        self.config.limits.connections.saturating_mul(self.listeners.len() + beyond_listeners)
            as u64
    }

    pub async fn stop(mut self) {
        self.shutdown.begin();
        while self.listeners.join_next().await.is_some() {}
        if let Some(gateway) = &self.gateway {
            gateway.close().await;
        }
        for job in self.jobs.iter().filter(|job| matches!(job, Job::AuditRefusals(_))) {
            job.run(None).await.unwrap_or_else(
                |error| tracing::error!(%error, "the last refusals are not in the audit log"),
            );
        }
        if let Some((store, _)) = &self.provider {
            store.close().await;
        }
        if let Some(tracer) = &self.tracer {
            tracer.close().await;
        }
    }

    fn idle(config: Config, clock: Clock) -> Self {
        config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Self {
            metrics: config.metrics.map(|_| Arc::default()),
            metrics_address: None,
            tracer: None,
            locales: Locales::new(config.catalogues.clone()),
            config: Arc::new(config),
            clock,
            provider_address: None,
            gateway_address: None,
            admin_address: None,
            forward_auth_address: None,
            shutdown: Shutdown::default(),
            provider: None,
            rollout: None,
            gateway: None,
            acme: None,
            jobs: Vec::new(),
            listeners: JoinSet::new(),
            signals: None,
        }
    }

    async fn open_provider(
        &mut self,
        outbound: Outbound,
    ) -> Result<(Arc<Node>, Arc<Directory>), Failure> {
        let Self { config, clock, shutdown, .. } = &*self;
        let store = storage::open(config).await?;
        let rollout = Arc::new(Rollout::start(config, store.clone(), clock.clone()).await?);
        key_store::move_into(&store, config, clock).await?;
        let directory = Directory::load(store.clone(), clock.clone(), self.locales.clone()).await?;
        // Only the top-level provider's keys are made now. Other providers may be many, and a job makes theirs.
        if let Some(provider) = directory.of_realm(&Realm::top_level()) {
            directory.renew_keys(&provider, None).await?;
        }
        let mailer = config.smtp.as_ref().map(|smtp| Mailer::new(smtp, &config.outbound));
        let mailer =
            mailer.transpose().map_err(|problem| config.locate(&Invalid::new("smtp", problem)))?;
        store.set_sends_mail(mailer.is_some()).await?;
        let node = Node::new(
            directory.clone(),
            store.master_key(),
            outbound,
            mailer,
            config.trusted_proxies.clone(),
            clock.clone(),
            shutdown.clone(),
        );
        let jobs = [
            Job::CheckStorage(store.clone()),
            Job::Refresh(directory.clone()),
            Job::FollowRollout(rollout.clone()),
            Job::RenewKeys(directory.clone()),
            Job::AuditRefusals(node.clone()),
            Job::FinishSignOuts(store.clone(), clock.clone()),
            Job::Purge(store.clone(), clock.clone(), config.audit.retention),
        ];
        self.jobs.extend(jobs);
        self.jobs.extend(MessageKind::ALL.map(|kind| Job::Deliver(node.clone(), kind)));
        store.start_serving();
        self.rollout = Some(rollout);
        self.provider = Some((store, directory.clone()));
        Ok((node, directory))
    }

    fn add_tracer(&mut self, outbound: &Outbound) {
        let settings = self.config.tracing.as_ref();
        self.tracer = settings.map(|it| Tracer::new(it, outbound.clone(), self.clock.clone()));
        self.jobs.extend(self.tracer.clone().map(Job::ExportSpans));
    }

    async fn add_acme(
        &mut self,
        providers: Option<(Arc<Directory>, Option<Arc<Certificates>>)>,
        outbound: &Outbound,
    ) -> Result<(), Failure> {
        self.acme =
            Acme::load(&self.config, providers, outbound, &self.clock, self.metrics.clone())
                .await?;
        if let Some(acme) = &self.acme {
            self.jobs.extend([
                Job::FollowCertificates(acme.clone()),
                Job::OrderCertificates(acme.clone()),
            ]);
        }
        Ok(())
    }

    async fn add_gateway(
        &mut self,
        socket: Option<std::net::TcpListener>,
        outbound: Outbound,
        local: Option<Arc<dyn LocalIssuers>>,
    ) -> Result<(), Failure> {
        let config = &self.config;
        let settings = config.gateway.clone().ok_or(
            "the configuration has no [gateway] table; `postern init` writes one to start from",
        )?;
        let socket = bind(config, "gateway.listen", settings.listen, socket)?;
        let certificates = certificates(config, "gateway.tls", &config.gateway_tls)?;
        let audit_log = self.provider.as_ref().map(|(store, _)| -> Arc<dyn gateway::AuditLog> {
            Arc::new(GatewayAuditLog { store: store.clone(), clock: self.clock.clone() })
        });
        let (key_store, traffic): (Arc<dyn gateway::KeyStore>, _) = match &self.provider {
            Some((store, _)) => {
                let keys = DatabaseKeyStore::new(store.clone(), self.clock.clone());
                (Arc::new(keys), TrafficDatabase::OfProvider(store.clone()))
            }
            None => {
                let keys = ConfiguredKeyStore::new(config, &self.clock, KeyStorePurpose::Serving);
                let keys = Arc::new(keys);
                (keys.clone(), TrafficDatabase::OfApiKeys(keys))
            }
        };
        let is_stored = settings.source == gateway::Source::Database;
        let definition_store: Option<Arc<dyn gateway::DefinitionStore>> = match &self.provider {
            Some((store, _)) => {
                Some(Arc::new(DatabaseDefinitions::new(store.clone(), self.clock.clone())))
            }
            None => gateway::DefinitionFeed::of(&settings, &outbound, &config.data_dir)
                .map(|feed| Arc::new(feed) as _),
        };
        let traffic_store = DatabaseTrafficStore::new(traffic, socket.local_addr()?.port());
        let context = gateway::Context {
            definition_store,
            audit_log,
            key_store: Some(key_store),
            redis: config.redis.clone().map(|url| {
                let ca_file = config.outbound.ca_file.as_deref();
                Redis::new(RedisDialer::new(url, outbound.tls(), ca_file, config.redis_tls.clone()))
            }),
            traffic_store: Some(Arc::new(traffic_store)),
            metrics: self.metrics.clone(),
            tracer: self.tracer.clone(),
            shutdown: self.shutdown.clone(),
            locales: self.locales.clone(),
            outbound,
            local,
            ..gateway_context(config, &self.clock)?
        };
        let forward_auth_address =
            settings.forward_auth.as_ref().map(|forward_auth| forward_auth.listen);
        let forward_auth_socket = forward_auth_address
            .map(|address| bind(config, "gateway.forward_auth.listen", address, None))
            .transpose()?;
        if let Some(stored) = context.definition_store.as_ref().filter(|_| self.provider.is_some())
            && let Some(warning) = super::unimported_files(&settings, &**stored).await
        {
            tracing::warn!("{warning}");
        }
        let gateway = Gateway::load(settings, context).await?;
        self.jobs.extend(gateway.followed_issuers().cloned().map(Job::FollowRevocations));
        self.jobs.push(Job::FollowSavedState(gateway.clone()));
        self.jobs.extend(is_stored.then(|| Job::FollowDefinitions(gateway.clone())));
        self.jobs.push(Job::FollowApiKeys(gateway.clone()));
        self.jobs.push(Job::SaveTraffic(gateway.clone()));
        if self.config.redis.is_some() {
            self.jobs.push(Job::KeepRedis(gateway.clone()));
            self.jobs.push(Job::FollowReloads(gateway.clone()));
        } else {
            self.jobs.push(Job::JournalQuotas(gateway.clone()));
        }
        if let Some(socket) = forward_auth_socket {
            let handler = Arc::new(ForwardAuth::new(gateway.clone()));
            self.forward_auth_address = Some(self.listen(socket, None, handler)?);
        }
        let ordered = self.acme.as_ref().and_then(Acme::for_gateway);
        let tls = self.acceptor(certificates, ordered, Some(gateway.clone()))?;
        self.gateway_address = Some(self.listen(socket, tls, gateway.clone())?);
        self.gateway = Some(gateway);
        Ok(())
    }

    fn running_gateway(&self) -> Option<RunningGateway> {
        let (gateway, address) = self.gateway.clone().zip(self.gateway_address)?;
        let scheme = if self.config.gateway_has_tls() { "https" } else { "http" };
        let origin = if address.ip().is_unspecified() {
            format!("{scheme}://localhost:{}", address.port())
        } else {
            format!("{scheme}://{address}")
        };
        Some(RunningGateway { gateway, origin })
    }

    fn start_jobs(&self) -> JoinSet<()> {
        self.jobs.iter().map(|job| job.clone().repeat(self.metrics.clone())).collect()
    }

    fn listen_for_metrics(&mut self, node: Option<Arc<Node>>) -> Result<(), Failure> {
        if let Some((settings, metrics)) = self.config.metrics.zip(self.metrics.clone()) {
            let socket = bind(&self.config, "metrics.listen", settings.listen, None)?;
            let endpoint = Arc::new(MetricsEndpoint {
                metrics,
                node,
                gateway: self.gateway.clone(),
                tracer: self.tracer.clone(),
            });
            self.metrics_address = Some(self.listen(socket, None, endpoint)?);
        }
        Ok(())
    }

    fn listen_as_provider(
        &mut self,
        socket: TcpListener,
        certificates: Option<Arc<Certificates>>,
        ordered: Option<Arc<dyn Ordered>>,
        site: Site,
    ) -> Result<SocketAddr, Failure> {
        let site = Arc::new(site);
        let tls = self.acceptor(certificates, ordered, None)?;
        match self.metrics.clone() {
            Some(metrics) => {
                let metered =
                    MeteredSite { site: site.clone(), metrics, clock: self.clock.clone() };
                self.listen_traced(socket, tls, Arc::new(metered), site)
            }
            None => self.listen_traced(socket, tls, site.clone(), site),
        }
    }

    fn listen_traced(
        &mut self,
        socket: TcpListener,
        tls: Option<Acceptor>,
        handler: Arc<impl Handler>,
        site: Arc<Site>,
    ) -> Result<SocketAddr, Failure> {
        let Some(tracer) = self.tracer.clone() else { return self.listen(socket, tls, handler) };
        let trusted_proxies = self.config.trusted_proxies.clone();
        self.listen(socket, tls, Arc::new(TracedSite { handler, site, tracer, trusted_proxies }))
    }

    fn acceptor(
        &mut self,
        certificates: Option<Arc<Certificates>>,
        ordered: Option<Arc<dyn Ordered>>,
        hosts: Option<Arc<dyn Hosts>>,
    ) -> Result<Option<Acceptor>, Failure> {
        if certificates.is_none() && ordered.is_none() {
            return Ok(None);
        }
        self.jobs.extend(certificates.clone().map(Job::ReloadCertificates));
        Ok(Some(Acceptor::new(certificates, ordered, hosts)?))
    }

    fn listen(
        &mut self,
        socket: TcpListener,
        tls: Option<Acceptor>,
        handler: Arc<impl Handler>,
    ) -> Result<SocketAddr, Failure> {
        let address = socket.local_addr()?;
        let limits = self.config.limits.clone();
        let shutdown = self.shutdown.clone();
        let proxies = self.config.trusted_proxies.clone();
        self.listeners.spawn(server::serve_with(socket, tls, handler, limits, proxies, shutdown));
        Ok(address)
    }
}
