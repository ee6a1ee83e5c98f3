//! One `redis-server` of a Sentinel set or a Cluster. Postern and its peers reach it only over TLS, with a
//! client certificate, and Postern has only the rights that the manual lists.

use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::redis::free_port;
use super::{Authority, eventually};

pub struct RedisNode {
    child: Child,
    pub port: u16,
    pub bus_port: u16,
    /// For the test's own commands.
    plain_port: u16,
    _folder: TempDir,
}

impl RedisNode {
    /// The user `postern` has the password `canary`, the manual's rights, and `more_rights`.
    pub async fn server(authority: &Authority, more_rights: &str, lines: &str) -> Self {
        let manual = include_str!("../../../docs/operations.md");
        let rights =
            manual.lines().find_map(|it| it.strip_prefix("ACL SETUSER postern on >PASSWORD"));
        let user = format!("user postern on >canary {} {more_rights}", rights.unwrap());
        Self::start(
            authority,
            &format!("{user}\nsave \"\"\nrepl-diskless-sync-delay 0\n{lines}"),
            &[],
        )
        .await
    }

    /// It knows the primary as `main`. Its user `postern` has the password `a&canary`.
    pub async fn sentinel(authority: &Authority, primary: &Self) -> Self {
        let lines = format!(
            "user postern on >a&canary +role +sentinel|masters\nsentinel monitor main 127.0.0.1 {} 1",
            primary.port
        );
        Self::start(authority, &lines, &["--sentinel"]).await
    }

    async fn start(authority: &Authority, lines: &str, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let [port, bus_port, plain_port] = [(); 3].map(|()| free_port());
        let (certificate, key) = authority.issue(&["127.0.0.1"]);
        let config = format!(
            "bind 127.0.0.1\nport {plain_port}\ntls-port {port}\ntls-cert-file cert.pem\ntls-key-file key.pem\n\
             tls-ca-cert-file ca.pem\ntls-replication yes\ntls-cluster yes\ncluster-port {bus_port}\n{lines}\n"
        );
        let files = [
            ("cert.pem", certificate),
            ("key.pem", key),
            ("ca.pem", authority.pem()),
            ("redis.conf", config),
        ];
        for (name, content) in files {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        let mut command = Command::new("redis-server");
        command.arg("redis.conf").args(flags).current_dir(&folder).stdout(Stdio::null());
        let child = command.spawn().expect("redis-server is not on the PATH");
        let node = Self { child, port, bus_port, plain_port, _folder: folder };
        node.until("PING", "PONG").await;
        node
    }

    pub fn run<T: redis::FromRedisValue>(&self, command: &str) -> T {
        self.try_run(command).unwrap()
    }

    /// Repeats a command until its answer has `part`.
    pub async fn until(&self, command: &str, part: &str) {
        eventually(async || self.try_run::<String>(command).ok().filter(|it| it.contains(part)))
            .await;
    }

    pub fn try_run<T: redis::FromRedisValue>(&self, command: &str) -> redis::RedisResult<T> {
        let words: Vec<_> = command.split(' ').collect();
        let mut client = redis::Client::open(("127.0.0.1", self.plain_port))?;
        redis::cmd(words[0]).arg(&words[1..]).query(&mut client)
    }
}

impl Drop for RedisNode {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}
