//! A listener's certificates, which follow their files without a restart.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwap;
use rustls::client::verify_server_name;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::ParsedCertificate;
use rustls::sign::CertifiedKey;
use serde::Deserialize;
use zeroize::Zeroizing;

use crate::base::{Digest, text};

/// A `[tls]` table, or one of several.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CertificateFiles {
    /// The certificate, then its intermediates, in PEM.
    pub cert_file: PathBuf,
    pub key_file: PathBuf,
}

#[derive(Debug)]
pub struct Certificates(Vec<(CertificateFiles, ArcSwap<Loaded>)>);

#[derive(Debug)]
struct Loaded {
    /// Of both files' content. Modification times would miss a mounted secret, which is replaced by moving a link.
    digest: Digest,
    key: Arc<CertifiedKey>,
}

impl Certificates {
    pub fn load(files: Vec<CertificateFiles>) -> Result<Arc<Self>, String> {
        let load = |files: CertificateFiles| {
            let loaded = files.parse(&files.read()?)?;
            Ok((files, ArcSwap::from_pointee(loaded)))
        };
        Ok(Arc::new(Self(files.into_iter().map(load).collect::<Result<_, String>>()?)))
    }

    /// A pair that is unreadable or half replaced leaves the one before it serving.
    pub fn reload(&self) -> Result<(), String> {
        let reload = |(files, current): &(CertificateFiles, ArcSwap<Loaded>)| {
            let content = files.read()?;
            if digest(&content) != current.load().digest {
                current.store(Arc::new(files.parse(&content)?));
                tracing::info!(file = %files.cert_file.display(), "serving a new certificate");
            }
            Ok(())
        };
        self.0.iter().map(reload).fold(Ok(()), Result::and)
    }

    pub fn cover(&self, name: &str) -> bool {
        self.0.iter().any(|(_, loaded)| is_valid_for(&loaded.load().key, name))
    }

    /// The first certificate that is valid for the name asked for, or else the first of all.
    pub(super) fn for_name(&self, name: Option<&str>) -> Option<Arc<CertifiedKey>> {
        let keys = || self.0.iter().map(|(_, loaded)| loaded.load().key.clone());
        let by_name = name.and_then(|name| keys().find(|key| is_valid_for(key, name)));
        by_name.or_else(|| keys().next())
    }
}

pub fn is_valid_for(key: &CertifiedKey, name: &str) -> bool {
    let Ok(name) = ServerName::try_from(name) else { return false };
    let certificate = key.end_entity_cert().and_then(ParsedCertificate::try_from);
    certificate.and_then(|parsed| verify_server_name(&parsed, &name)).is_ok()
}

type Content = [Zeroizing<String>; 2];

impl CertificateFiles {
    fn read(&self) -> Result<Content, String> {
        let read = |path: &Path| {
            let content = text::read(path).map(Zeroizing::new);
            content.map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        Ok([read(&self.cert_file)?, read(&self.key_file)?])
    }

    fn parse(&self, content: &Content) -> Result<Loaded, String> {
        let [chain, key] = content;
        let cert_file = self.cert_file.display();
        let key_file = self.key_file.display();
        let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(chain.as_bytes()).collect();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or(format!("{cert_file} must hold whole certificates in PEM form"))?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| format!("{key_file} must hold a private key in PEM form, unencrypted"))?;
        let key = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider()).map_err(
            |error| {
                format!(
                    "{key_file} is not the key of the first certificate in {cert_file}: {error}"
                )
            },
        )?;
        Ok(Loaded { digest: digest(content), key: Arc::new(key) })
    }
}

fn digest([chain, key]: &Content) -> Digest {
    Digest::of_parts(&[chain, key])
}
