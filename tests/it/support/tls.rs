//! A certificate authority of the test's own, and certificates without one.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SigningKey,
};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore, ServerConfig, SupportedProtocolVersion};
use x509_cert::Certificate;
use x509_cert::der::{Any, Decode, Encode, Tag};

use super::random_id;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

pub struct SelfSigned {
    certificate: Vec<u8>,
    /// What a server signs its handshakes with.
    pub key: KeyPair,
}

impl Authority {
    pub fn new() -> Self {
        Self::marked(IsCa::Ca(BasicConstraints::Unconstrained))
    }

    pub fn marked(is_ca: IsCa) -> Self {
        let mut params = of_authority();
        params.is_ca = is_ca;
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn until(not_after: time::OffsetDateTime) -> Self {
        let mut params = of_authority();
        params.not_after = not_after;
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn intermediate(&self) -> Self {
        let key = KeyPair::generate().unwrap();
        Self(CertifiedIssuer::signed_by(of_authority(), key, &self.0).unwrap())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    /// A certificate and its key, in PEM.
    pub fn issue(&self, names: &[&str]) -> (String, String) {
        let names: Vec<String> = names.iter().map(|&name| name.into()).collect();
        let (params, key) = (CertificateParams::new(names).unwrap(), KeyPair::generate().unwrap());
        (params.signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem())
    }

    /// A client's certificate and its key, in PEM.
    pub fn issue_client(&self, change: impl FnOnce(&mut CertificateParams)) -> (String, String) {
        let mut params = CertificateParams::new(["client.test".to_owned()]).unwrap();
        change(&mut params);
        let key = KeyPair::generate().unwrap();
        (params.signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem())
    }

    pub fn issue_version_1(&self) -> (String, String) {
        let (certificate, key) = self.issue_client(|_| {});
        let der = CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap();
        (pem_of(&as_version_1(&der, self.0.key())), key)
    }

    /// Trusts this authority alone.
    pub fn client(&self) -> Arc<ClientConfig> {
        let builder = ClientConfig::builder_with_provider(default_provider().into());
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        builder.with_root_certificates(self.roots()).with_no_client_auth().into()
    }

    /// As [`Self::client`]. When asked, it presents `chain` and signs with `key`, fitting or not.
    pub fn client_with(
        &self,
        chain: &str,
        key: &str,
        version: &'static SupportedProtocolVersion,
    ) -> Arc<ClientConfig> {
        let chain = CertificateDer::pem_slice_iter(chain.as_bytes()).map(Result::unwrap).collect();
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
        let key = default_provider().key_provider.load_private_key(key).unwrap();
        let presented = Arc::new(SingleCertAndKey::from(CertifiedKey::new(chain, key)));
        let builder = ClientConfig::builder_with_provider(default_provider().into());
        let builder = builder.with_protocol_versions(&[version]).unwrap();
        builder.with_root_certificates(self.roots()).with_client_cert_resolver(presented).into()
    }

    fn roots(&self) -> RootCertStore {
        let mut roots = RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        roots
    }

    /// For loopback, with TLS 1.3 alone.
    pub fn server(&self) -> Arc<ServerConfig> {
        let (certificate, key) = self.issue(&["localhost", "app.localhost", "127.0.0.1"]);
        let chain = vec![CertificateDer::from_pem_slice(certificate.as_bytes()).unwrap()];
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap();
        let builder = ServerConfig::builder_with_provider(default_provider().into());
        let builder = builder.with_protocol_versions(&[&rustls::version::TLS13]).unwrap();
        builder.with_no_client_auth().with_single_cert(chain, key).unwrap().into()
    }
}

impl SelfSigned {
    /// For `localhost`, and marked as an authority, as `openssl req -x509` makes it.
    pub fn new(change: impl FnOnce(&mut CertificateParams)) -> Self {
        let mut params = CertificateParams::new(["localhost".to_owned()]).unwrap();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "localhost");
        change(&mut params);
        let key = KeyPair::generate().unwrap();
        Self { certificate: params.self_signed(&key).unwrap().der().to_vec(), key }
    }

    pub fn version_1() -> Self {
        let Self { certificate, key } = Self::new(|_| {});
        Self { certificate: as_version_1(&certificate, &key), key }
    }

    pub fn pem(&self) -> String {
        pem_of(&self.certificate)
    }

    pub fn server(&self, version: &'static SupportedProtocolVersion) -> Arc<ServerConfig> {
        let key = PrivateKeyDer::Pkcs8(self.key.serialize_der().into());
        let key = default_provider().key_provider.load_private_key(key).unwrap();
        let certified = CertifiedKey::new(vec![self.certificate.clone().into()], key);
        let builder = ServerConfig::builder_with_provider(default_provider().into());
        let builder = builder.with_protocol_versions(&[version]).unwrap().with_no_client_auth();
        builder.with_cert_resolver(Arc::new(SingleCertAndKey::from(certified))).into()
    }
}

fn of_authority() -> CertificateParams {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, random_id());
    params
}

/// RFC 5280 §4.1: the same fields, less the first and the last, which are the version and the extensions.
fn as_version_1(certificate: &[u8], signer: &KeyPair) -> Vec<u8> {
    let parsed = Certificate::from_der(certificate).unwrap();
    let fields = Vec::<Any>::from_der(&parsed.tbs_certificate().to_der().unwrap()).unwrap();
    let fields = fields[1..fields.len() - 1].to_vec().to_der().unwrap();
    let signature = [vec![0], signer.sign(&fields).unwrap()].concat();
    let signature = Any::new(Tag::BitString, signature).unwrap().to_der().unwrap();
    let parts = [fields, parsed.signature_algorithm().to_der().unwrap(), signature].concat();
    Any::new(Tag::Sequence, parts).unwrap().to_der().unwrap()
}

fn pem_of(certificate: &[u8]) -> String {
    let text = STANDARD.encode(certificate);
    format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n")
}
