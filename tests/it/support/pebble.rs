//! A test's own Pebble, the ACME test authority, with a name server that gives 127.0.0.1 for every name.

use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tempfile::TempDir;

use super::redis::free_port;
use super::{Authority, Http, eventually, json};

pub struct Pebble {
    children: [Child; 2],
    folder: TempDir,
    ports: [u16; 3],
    /// Of its own listeners.
    pub authority: Authority,
}

impl Pebble {
    pub const ACCOUNT_SECRET: &str = "Y2FuYXJ5LW9mLXRoZS1leHRlcm5hbC1hY2NvdW50LWtleQ";
    pub const LIFETIME: u64 = 90 * super::DAY;

    /// It validates at `challenge_port`, and demands the external account `ours`.
    pub async fn start(challenge_port: u16) -> Self {
        let (folder, authority) = (tempfile::tempdir().unwrap(), Authority::new());
        let ports = [(); 4].map(|()| free_port());
        let [acme, management, dns, dns_management] = ports.map(|port| format!("127.0.0.1:{port}"));
        let (certificate, key) = authority.issue(&["localhost", "app.test"]);
        let config = json!({"pebble": {
            "listenAddress": acme, "managementListenAddress": management,
            "certificate": "cert.pem", "privateKey": "key.pem", "tlsPort": challenge_port,
            "certificateValidityPeriod": Self::LIFETIME, "externalAccountBindingRequired": true,
            "externalAccountMACKeys": {"ours": Self::ACCOUNT_SECRET},
        }});
        for (name, content) in
            [("cert.pem", certificate), ("key.pem", key), ("config.json", config.to_string())]
        {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        let mut names = Command::new("pebble-challtestsrv");
        names.args(["-dns01", &dns, "-management", &dns_management]);
        names.args(["-defaultIPv6=", "-http01=", "-https01=", "-tlsalpn01="]);
        let names = names.stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let names = names.expect("pebble-challtestsrv is not on the PATH");
        let pebble = Self::spawn(&folder, &dns);
        let ports = [ports[0], ports[1], ports[2]];
        let pebble = Self { children: [pebble, names], folder, ports, authority };
        eventually(async || std::net::TcpStream::connect(&dns).ok()).await;
        pebble.until_ready().await;
        pebble
    }

    pub fn directory(&self) -> String {
        format!("https://localhost:{}/dir", self.ports[0])
    }

    /// Trusts what it issues, and nothing else.
    pub async fn client(&self) -> Arc<ClientConfig> {
        let pem = self.http(self.ports[1]).get("https://localhost/roots/0").await.body;
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_slice(pem.as_bytes()).unwrap()).unwrap();
        let builder = ClientConfig::builder_with_provider(default_provider().into());
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        let mut config = builder.with_root_certificates(roots).with_no_client_auth();
        config.resumption = rustls::client::Resumption::disabled();
        config.into()
    }

    /// How many accounts and certificates it has made since its start.
    pub fn counts(&self) -> [usize; 2] {
        ["accounts in memory", "Issued certificate"].map(|line| self.logged(line))
    }

    pub fn account_updates(&self) -> usize {
        self.logged("POST /my-account/")
    }

    fn logged(&self, text: &str) -> usize {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap().matches(text).count()
    }

    pub fn kill(&mut self) {
        end(&mut self.children[0]);
    }

    /// It forgets its accounts, and has a new root.
    pub async fn restart(&mut self) {
        self.kill();
        self.children[0] = Self::spawn(&self.folder, &format!("127.0.0.1:{}", self.ports[2]));
        self.until_ready().await;
    }

    fn spawn(folder: &TempDir, dns: &str) -> Child {
        let mut command = Command::new("pebble");
        command.args(["-config", "config.json", "-strict", "-dnsserver", dns]).current_dir(folder);
        command.env_remove("PEBBLE_VA_ALWAYS_VALID").env("PEBBLE_VA_NOSLEEP", "1");
        command.env("PEBBLE_WFE_NONCEREJECT", "0").env("PEBBLE_AUTHZREUSE", "0");
        command.stdout(std::fs::File::create(folder.path().join("log")).unwrap());
        command.stderr(Stdio::null()).spawn().expect("pebble is not on the PATH")
    }

    async fn until_ready(&self) {
        for port in [self.ports[0], self.ports[1]] {
            eventually(async || self.http(port).get("https://localhost/").try_send().await.ok())
                .await;
        }
    }

    fn http(&self, port: u16) -> Http {
        Http {
            tls: Some(self.authority.client()),
            ..Http::to(SocketAddr::from(([127, 0, 0, 1], port)))
        }
    }
}

fn end(child: &mut Child) {
    let _ = child.kill();
    let _ = child.wait();
}

impl Drop for Pebble {
    fn drop(&mut self) {
        self.children.iter_mut().for_each(end);
    }
}
