//! Puts handlers behind sockets, with TLS, metrics and spans as configured.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

use super::Server;
use crate::app::Failure;
use crate::app::jobs::Job;
use crate::app::metrics::{MeteredSite, MetricsEndpoint};
use crate::app::traced_site::TracedSite;
use crate::app::wiring::bind;
use crate::provider::{Node, Site};
use crate::web::handshake::{Acceptor, Hosts, Ordered};
use crate::web::server::{self, Handler};
use crate::web::tls::Certificates;

impl Server {
    pub(super) fn listen_for_metrics(&mut self, node: Option<Arc<Node>>) -> Result<(), Failure> {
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

    pub(super) fn listen_as_provider(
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

    pub(super) fn acceptor(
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

    pub(super) fn listen(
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
