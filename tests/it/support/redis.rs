//! A test's own `redis-server`, on loopback and with nothing on disk.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};

use tempfile::TempDir;

use super::{Authority, eventually};

const PASSWORD: &str = "canary/password";

pub struct Redis {
    child: Option<Child>,
    /// For plain connections, and for TLS.
    ports: [u16; 2],
    folder: TempDir,
    pub authority: Authority,
}

impl Redis {
    pub async fn start() -> Self {
        let ports = [(); 2].map(|()| free_port());
        let mut redis = Self {
            child: None,
            ports,
            folder: tempfile::tempdir().unwrap(),
            authority: Authority::new(),
        };
        let (certificate, key) = redis.authority.issue(&["localhost"]);
        std::fs::write(redis.folder.path().join("cert.pem"), certificate).unwrap();
        std::fs::write(redis.folder.path().join("key.pem"), key).unwrap();
        redis.restart().await;
        redis
    }

    pub fn url(&self) -> String {
        format!("redis://:{}@127.0.0.1:{}/3", PASSWORD.replace('/', "%2F"), self.ports[0])
    }

    pub fn tls_url(&self) -> String {
        format!("rediss://:{}@localhost:{}", PASSWORD.replace('/', "%2F"), self.ports[1])
    }

    /// With what `SAVE` has written, if anything.
    pub async fn restart(&mut self) {
        self.kill();
        let [port, tls_port] = self.ports;
        let options = format!(
            "--bind 127.0.0.1 --port {port} --tls-port {tls_port} --tls-cert-file cert.pem --tls-key-file key.pem \
             --tls-auth-clients no --requirepass {PASSWORD}"
        );
        let mut command = Command::new("redis-server");
        command
            .args(options.split(' '))
            .args(["--save", ""])
            .current_dir(&self.folder)
            .stdout(Stdio::null());
        self.child = Some(command.spawn().expect("redis-server is not on the PATH"));
        eventually(async || self.try_run::<String>(&["PING"]).ok()).await;
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn run<T: redis::FromRedisValue>(&self, words: &[&str]) -> T {
        self.try_run(words).unwrap()
    }

    fn try_run<T: redis::FromRedisValue>(&self, words: &[&str]) -> redis::RedisResult<T> {
        redis::cmd(words[0]).arg(&words[1..]).query(&mut redis::Client::open(self.url())?)
    }
}

/// Below the ports that the kernel hands out, so that no other socket takes one while its Redis is down.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 200) as u16 * 100;
    std::iter::repeat_with(|| first + TAKEN.fetch_add(1, Ordering::Relaxed))
        .find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok())
        .unwrap()
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.kill();
    }
}
