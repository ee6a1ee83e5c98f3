//! Certificates by ACME (RFC 8555), proved by TLS-ALPN-01 (RFC 8737) on the listeners themselves.
//!
//! A record's id is its subject and the directory's URL. So nodes that name different authorities, as
//! during a rollout, answer each other's challenges and never replace each other's certificates.

mod authority;
mod record;
mod renewal;
mod settings;
mod storage;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arc_swap::ArcSwap;
use futures_util::future::BoxFuture;
use rustls::sign::CertifiedKey;
use tokio::sync::Mutex;

use self::record::{Certificate, Record};
pub use self::settings::AcmeSettings;
use self::storage::{Storage, Tagged};
use super::{Config, Failure};
use crate::base::Clock;
use crate::net::Outbound;
use crate::tenant::Directory;
use crate::web::handshake::Ordered;
use crate::web::metrics::Metrics;
use crate::web::tls::Certificates;

/// The subject of an account's record. No host has this name.
const ACCOUNT: &str = "*account";

pub struct Acme {
    settings: AcmeSettings,
    storage: Storage,
    outbound: Outbound,
    clock: Clock,
    /// With the certificate files of their listener.
    providers: Option<(Arc<Directory>, Option<Arc<Certificates>>)>,
    metrics: Option<Arc<Metrics>>,
    entries: ArcSwap<BTreeMap<String, Arc<Entry>>>,
    issuer_names: ArcSwap<BTreeSet<String>>,
    placeholder: Arc<CertifiedKey>,
    reads_begun: AtomicU64,
    /// The number of the last reading that was finished. Held while one is under way.
    last_read: Mutex<u64>,
}

/// A record, ready for handshakes.
struct Entry {
    tag: String,
    record: Record,
    certificate: Option<Certificate>,
    answer: Option<Arc<CertifiedKey>>,
}

struct Listener {
    acme: Arc<Acme>,
    /// Of the gateway's. The provider's listener has the issuers'.
    names: Option<Arc<BTreeSet<String>>>,
}

impl Acme {
    /// Reads what is stored, and contacts nobody. `None` if no listener of this process uses ACME.
    pub async fn load(
        config: &Config,
        providers: Option<(Arc<Directory>, Option<Arc<Certificates>>)>,
        outbound: &Outbound,
        clock: &Clock,
        metrics: Option<Arc<Metrics>>,
    ) -> Result<Option<Arc<Self>>, Failure> {
        let Some(settings) = config.acme.clone() else { return Ok(None) };
        let storage = match &providers {
            Some((directory, _)) => Storage::Database(directory.store().clone()),
            None if settings.gateway_names.is_empty() => return Ok(None),
            None => Storage::Folder(config.data_dir.clone()),
        };
        let acme = Self {
            providers: providers.filter(|_| settings.provider),
            settings,
            storage,
            outbound: outbound.clone(),
            clock: clock.clone(),
            metrics,
            entries: ArcSwap::default(),
            issuer_names: ArcSwap::default(),
            placeholder: record::self_signed("postern.invalid", None)?,
            reads_begun: AtomicU64::new(0),
            last_read: Mutex::new(0),
        };
        acme.follow().await?;
        Ok(Some(Arc::new(acme)))
    }

    pub fn for_provider(self: &Arc<Self>) -> Option<Arc<dyn Ordered>> {
        self.providers.as_ref()?;
        Some(Arc::new(Listener { acme: self.clone(), names: None }))
    }

    pub fn for_gateway(self: &Arc<Self>) -> Option<Arc<dyn Ordered>> {
        let names: BTreeSet<_> = self.settings.gateway_names.iter().cloned().collect();
        names.first()?;
        Some(Arc::new(Listener { acme: self.clone(), names: Some(Arc::new(names)) }))
    }

    /// Takes up new providers, and what any node has stored before this call.
    ///
    /// Anybody's handshake can ask for this, so callers share readings, and one runs at a time.
    pub async fn follow(&self) -> Result<(), Failure> {
        let before = self.reads_begun.load(Ordering::SeqCst);
        let mut last_read = self.last_read.lock().await;
        if *last_read > before {
            return Ok(());
        }
        let number = self.reads_begun.fetch_add(1, Ordering::SeqCst) + 1;
        self.issuer_names.store(Arc::new(self.find_issuer_names()));
        self.read_changes().await?;
        if let Some(metrics) = &self.metrics {
            let expiry = |name: String| {
                let at = self.certificate(&name).map_or(0, |it| it.expires_at.0);
                (name, at)
            };
            metrics.set_certificate_expiries(self.names().into_iter().map(expiry).collect());
        }
        *last_read = number;
        Ok(())
    }

    fn find_issuer_names(&self) -> BTreeSet<String> {
        let Some((directory, files)) = &self.providers else { return BTreeSet::new() };
        let providers = directory.providers();
        let names = providers
            .iter()
            .filter(|it| it.is_active)
            .filter_map(|it| settings::name_of(&it.issuer));
        names.filter(|name| !files.as_ref().is_some_and(|files| files.cover(name))).collect()
    }

    async fn read_changes(&self) -> Result<(), Failure> {
        let (known, mut entries) = (self.entries.load_full(), BTreeMap::new());
        for (id, tag) in self.storage.tags().await? {
            let old = known.get(&id);
            if let Some(same) = old.filter(|old| old.tag == tag) {
                entries.insert(id, same.clone());
            } else if let Some(stored) = self.storage.read(&id).await? {
                let name = id.split(' ').next().unwrap_or_default();
                let entry = Entry::new(name, stored)?;
                let chain =
                    |entry: &Entry| entry.certificate.as_ref().map(|it| it.key.cert.clone());
                if let Some(new) = &entry.certificate
                    && old.and_then(|old| chain(old)) != chain(&entry)
                {
                    tracing::info!(name, expires_at = %new.expires_at, "loaded a certificate");
                }
                entries.insert(id, Arc::new(entry));
            }
        }
        self.entries.store(Arc::new(entries));
        Ok(())
    }

    fn names(&self) -> BTreeSet<String> {
        self.issuer_names.load().iter().chain(&self.settings.gateway_names).cloned().collect()
    }

    fn id(&self, subject: &str) -> String {
        format!("{subject} {}", self.settings.directory)
    }

    fn entry(&self, subject: &str) -> Option<Arc<Entry>> {
        self.entries.load().get(&self.id(subject)).cloned()
    }

    /// At any authority.
    fn entries_of(&self, name: &str) -> Vec<Arc<Entry>> {
        let ids = format!("{name} ")..format!("{name}!");
        self.entries.load().range(ids).map(|(_, entry)| entry.clone()).collect()
    }

    /// A former authority's serves until this one has issued.
    fn certificate(&self, name: &str) -> Option<Certificate> {
        self.entry(name).and_then(|own| own.certificate.clone()).or_else(|| {
            let others = self.entries_of(name).into_iter().filter_map(|it| it.certificate.clone());
            others.max_by_key(|it| it.expires_at)
        })
    }
}

impl Entry {
    fn new(name: &str, Tagged { tag, record }: Tagged) -> Result<Self, Failure> {
        let certificate = record.certificate.as_ref().map(|it| it.parse(name)).transpose();
        let certificate = certificate
            .map_err(|cause| format!("the stored certificate of {name} is damaged: {cause}"))?;
        let answer = record.challenge.map(|it| record::self_signed(name, Some(&it))).transpose()?;
        Ok(Self { tag, record, certificate, answer })
    }
}

impl Listener {
    fn names(&self) -> Arc<BTreeSet<String>> {
        self.names.clone().unwrap_or_else(|| self.acme.issuer_names.load_full())
    }
}

impl Ordered for Listener {
    fn certificate(&self, name: &str) -> Option<Arc<CertifiedKey>> {
        self.names().contains(name).then(|| self.acme.certificate(name))?.map(|it| it.key)
    }

    fn for_no_name(&self) -> Arc<CertifiedKey> {
        let first = self.names().iter().find_map(|name| self.acme.certificate(name));
        first.map_or_else(|| self.acme.placeholder.clone(), |it| it.key)
    }

    fn answer<'a>(&'a self, name: &'a str) -> BoxFuture<'a, Option<Arc<CertifiedKey>>> {
        Box::pin(async move {
            // The job that follows the storage reports its failures.
            let _ = self.acme.follow().await;
            let entries = self.acme.entries_of(name);
            let open = entries.iter().filter(|entry| entry.answer.is_some());
            open.max_by_key(|entry| entry.record.next_attempt)?.answer.clone()
        })
    }
}
