//! A listener's side of the TLS handshake: which certificate it shows, and whether it asks for one.

use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use futures_util::future::BoxFuture;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs};
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ClientHello, NoClientAuth, ResolvesServerCert};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, CipherSuite, DigitallySignedStruct, DistinguishedName, Error, ServerConfig,
    SignatureScheme,
};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tokio_rustls::{LazyConfigAcceptor, StartHandshake};

use super::tls::Certificates;
use crate::net::{ClientCertificate, signatures};

/// A chain is kept with its connection, and with its session, whoever sends it.
const MOST_CHAIN_CERTIFICATES: usize = 8;
const MOST_CHAIN_BYTES: usize = 32 * 1024;
/// RFC 8737 §4.
const ACME_PROTOCOL: &[u8] = b"acme-tls/1";

/// What a listener's handler says about the name that a client asks for (RFC 6066 §3).
pub trait Hosts: Send + Sync {
    fn asks_for_certificate(&self, name: Option<&str>) -> bool;

    /// One to show in place of the listener's own.
    fn certificate(&self, name: Option<&str>) -> Option<Arc<CertifiedKey>>;
}

/// A listener's certificates that come from an ACME authority.
pub trait Ordered: Send + Sync {
    fn certificate(&self, name: &str) -> Option<Arc<CertifiedKey>>;

    /// Self-signed until the first is issued: a health check must pass before the authority can get through.
    fn for_no_name(&self) -> Arc<CertifiedKey>;

    /// The answer to the open challenge for `name`, whichever node has ordered.
    fn answer<'a>(&'a self, name: &'a str) -> BoxFuture<'a, Option<Arc<CertifiedKey>>>;
}

/// In the extensions of a request whose connection was asked for a client certificate. The client
/// holds the key of the one that it gave. Whether that is trusted is for the handler to check.
#[derive(Clone)]
pub struct ClientAuth(pub Option<Arc<ClientCertificate>>);

pub struct Acceptor {
    resolver: Arc<Resolver>,
    plain: Arc<ServerConfig>,
    /// It has its own sessions, so one that began without the question is never resumed here.
    asking: OnceLock<Result<Arc<ServerConfig>, Error>>,
}

struct Resolver {
    certificates: Option<Arc<Certificates>>,
    ordered: Option<Arc<dyn Ordered>>,
    hosts: Option<Arc<dyn Hosts>>,
}

/// Takes any certificate whose key the client holds, or none.
#[derive(Debug)]
struct AnyClient(WebPkiSupportedAlgorithms);

impl Acceptor {
    pub fn new(
        certificates: Option<Arc<Certificates>>,
        ordered: Option<Arc<dyn Ordered>>,
        hosts: Option<Arc<dyn Hosts>>,
    ) -> Result<Self, Error> {
        let resolver = Arc::new(Resolver { certificates, ordered, hosts });
        let plain = config(resolver.clone(), Arc::new(NoClientAuth))?;
        Ok(Self { resolver, plain, asking: OnceLock::new() })
    }

    pub async fn accept(
        &self,
        stream: TcpStream,
    ) -> io::Result<(TlsStream<TcpStream>, Option<ClientAuth>)> {
        let start = LazyConfigAcceptor::new(rustls::server::Acceptor::default(), stream).await?;
        if let Some(ordered) = &self.resolver.ordered
            && start.client_hello().alpn().is_some_and(|offered| offered.eq([ACME_PROTOCOL]))
        {
            Box::pin(answer_challenge(&**ordered, start)).await?;
            return Err(io::Error::other("it was an ACME challenge, which carries no request"));
        }
        let asks = (self.resolver.hosts.as_ref())
            .is_some_and(|hosts| hosts.asks_for_certificate(start.client_hello().server_name()));
        if !asks {
            return Ok((start.into_stream(self.plain.clone()).await?, None));
        }
        let stream = start.into_stream(self.asking().map_err(io::Error::other)?).await?;
        let certificate = stream.get_ref().1.peer_certificates().and_then(ClientCertificate::new);
        Ok((stream, Some(ClientAuth(certificate.map(Arc::new)))))
    }

    fn asking(&self) -> Result<Arc<ServerConfig>, Error> {
        let make = || {
            let algorithms = aws_lc_rs::default_provider().signature_verification_algorithms;
            config(self.resolver.clone(), Arc::new(AnyClient(algorithms)))
        };
        self.asking.get_or_init(make).clone()
    }
}

/// RFC 8737 §3. The handshake is all that the authority wants.
async fn answer_challenge(
    ordered: &dyn Ordered,
    start: StartHandshake<TcpStream>,
) -> io::Result<()> {
    let name = start.client_hello().server_name().unwrap_or_default().to_owned();
    let answer = ordered.answer(&name).await;
    let answer =
        answer.ok_or_else(|| io::Error::other("no ACME challenge is open for its name"))?;
    let mut config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(io::Error::other)?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(answer)));
    config.alpn_protocols = vec![ACME_PROTOCOL.to_vec()];
    start.into_stream(Arc::new(config)).await?.shutdown().await
}

fn config(
    resolver: Arc<Resolver>,
    verifier: Arc<dyn ClientCertVerifier>,
) -> Result<Arc<ServerConfig>, Error> {
    // FAPI 2.0 Security Profile §5.2.2: under TLS 1.2, only the suites of RFC 9325 §4.2.
    let mut provider = aws_lc_rs::default_provider();
    provider.cipher_suites.retain(|offered| {
        !matches!(
            offered.suite(),
            CipherSuite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256
                | CipherSuite::TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256
        )
    });
    let mut config = ServerConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(resolver);
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

impl ResolvesServerCert for Resolver {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let name = hello.server_name();
        let of_host = self.hosts.as_ref().and_then(|hosts| hosts.certificate(name));
        of_host
            .or_else(|| self.ordered.as_ref()?.certificate(name?))
            .or_else(|| self.certificates.as_ref()?.for_name(name))
            .or_else(|| Some(self.ordered.as_ref().filter(|_| name.is_none())?.for_no_name()))
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

impl ClientCertVerifier for AnyClient {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    /// Naming the authorities would tell strangers who the partners are.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        let bytes = certificate.len() + intermediates.iter().map(|it| it.len()).sum::<usize>();
        if intermediates.len() >= MOST_CHAIN_CERTIFICATES || bytes > MOST_CHAIN_BYTES {
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        signatures::verify_tls12(message, certificate, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        signatures::verify_tls13(message, certificate, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
