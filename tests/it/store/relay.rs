//! Stands on loopback between a server and the test's PostgreSQL, to speak TLS for it or to fall silent.

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use url::Url;

use crate::support::{Authority, Database};

pub struct Relay {
    url: Url,
    silence: watch::Sender<()>,
    _server: JoinSet<()>,
}

impl Relay {
    pub async fn to(database: &Database, authority: Option<&Authority>) -> Self {
        Self::with_tls(database, authority.map(|authority| authority.server().into())).await
    }

    /// With `tls`, it takes no connection in the clear.
    pub async fn with_tls(database: &Database, tls: Option<TlsAcceptor>) -> Self {
        let mut url = database.postgres_url();
        let target = format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432));
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_port(Some(socket.local_addr().unwrap().port())).unwrap();
        let (silence, mut server) = (watch::Sender::new(()), JoinSet::new());
        let signal = silence.clone();
        server.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((client, _)) = socket.accept().await {
                connections.spawn(greet(client, tls.clone(), target.clone(), signal.subscribe()));
            }
        });
        Self { url, silence, _server: server }
    }

    /// The line that makes a configuration use it.
    pub fn setting(&self, host: &str, query: &str) -> String {
        let mut url = self.url.clone();
        url.set_host(Some(host)).unwrap();
        url.set_query(Some(query));
        format!("database = {:?}", url.as_str())
    }

    /// The present connections stay open and carry nothing more, as after a failover. New ones work.
    pub fn silence(&self) {
        self.silence.send_replace(());
    }
}

async fn greet(
    mut client: TcpStream,
    tls: Option<TlsAcceptor>,
    target: String,
    silence: watch::Receiver<()>,
) -> std::io::Result<()> {
    client.set_nodelay(true)?;
    let _ssl_request = client.read_u64().await?;
    client.write_all(if tls.is_some() { b"S" } else { b"N" }).await?;
    match tls {
        Some(tls) => carry(tls.accept(client).await?, &target, silence).await,
        None => carry(client, &target, silence).await,
    }
}

async fn carry(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    target: &str,
    mut silence: watch::Receiver<()>,
) -> std::io::Result<()> {
    let mut server = TcpStream::connect(target).await?;
    server.set_nodelay(true)?;
    tokio::select! {
        biased;
        _ = silence.changed() => std::future::pending().await,
        copied = copy_bidirectional(&mut client, &mut server) => copied.map(drop),
    }
}
