//! An upstream that answers with its name, and can be made to fail or be killed.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::{JoinHandle, JoinSet};

use super::rig::*;
use super::upstream::read_until;

pub struct Backend {
    name: &'static str,
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
    task: Option<JoinHandle<()>>,
    /// Keeps the port from other tests while nothing listens on it.
    _reserved: TcpSocket,
}

#[derive(Clone, Copy, Default)]
pub enum Manner {
    #[default]
    Answers,
    Status(u16),
    /// The body follows the headers after a moment.
    Pauses,
    HangsUp,
    /// After the headers and a part of the body.
    CutsOff {
        is_chunked: bool,
    },
    Stalls,
}

#[derive(Default)]
struct State {
    manner: Manner,
    /// For the path `/health`.
    health: Manner,
    /// Each request's head and body.
    requests: Vec<String>,
    checks: Vec<String>,
}

fn bound(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(address).unwrap();
    socket
}

impl Backend {
    pub fn start(name: &'static str) -> Self {
        let mut backend = Self::dead(name);
        backend.revive();
        backend
    }

    pub fn dead(name: &'static str) -> Self {
        let socket = bound(([127, 0, 0, 1], 0).into());
        let address = socket.local_addr().unwrap();
        Self { name, address, state: Arc::default(), task: None, _reserved: socket }
    }

    pub fn revive(&mut self) {
        let listener = bound(self.address).listen(1024).unwrap();
        self.task = Some(tokio::spawn(serve(listener, self.name, self.state.clone())));
    }

    /// Closes the listener and every connection, whatever is under way.
    pub async fn kill(&mut self) {
        let task = self.task.take().unwrap();
        task.abort();
        assert!(task.await.unwrap_err().is_cancelled());
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn behave(&self, manner: Manner) {
        self.state.lock().unwrap().manner = manner;
    }

    pub fn answer_checks(&self, manner: Manner) {
        self.state.lock().unwrap().health = manner;
    }

    pub fn requests(&self) -> Vec<String> {
        self.state.lock().unwrap().requests.clone()
    }

    pub fn checks(&self) -> Vec<String> {
        self.state.lock().unwrap().checks.clone()
    }
}

/// A keyless API that balances between these URLs.
pub fn balanced(targets: &[String], changes: Value) -> Value {
    let proxy = json!({"enable_load_balancing": true, "target_list": targets});
    patched(keyless(json!({"proxy": proxy})), changes)
}

/// [`extended`] without authentication, and with these changes to `upstream`.
pub fn open_oas(upstream: Value) -> Value {
    extended(json!({"upstream": upstream, "server": {"authentication": null}}))
}

/// The bodies of so many answers in a row.
pub async fn answerers(rig: &Rig, count: usize) -> String {
    let mut names = String::new();
    for _ in 0..count {
        names += &rig.get("/orders/items").await.assert_status(200).body;
    }
    names
}

pub async fn until(is_so: impl Fn() -> bool) {
    let waiting = async {
        while !is_so() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), waiting).await.unwrap();
}

/// All that a command prints.
pub async fn printed(rig: &Rig, command: &str) -> String {
    let output = rig.home.run(command).await;
    output.stdout + &output.stderr
}

async fn serve(listener: TcpListener, name: &'static str, state: Arc<Mutex<State>>) {
    let mut connections = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        connections.spawn(converse(stream, name, state.clone()));
    }
}

async fn converse(
    mut stream: TcpStream,
    name: &'static str,
    state: Arc<Mutex<State>>,
) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    loop {
        let head = read_until(&mut stream, "\r\n\r\n").await;
        if !head.ends_with("\r\n\r\n") {
            return Ok(());
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        stream.read_exact(&mut body).await?;
        let request = head + &String::from_utf8_lossy(&body);
        let manner = {
            let mut state = state.lock().unwrap();
            if request.contains(" /health") {
                state.checks.push(request);
                state.health
            } else {
                state.requests.push(request);
                state.manner
            }
        };
        let status = if let Manner::Status(status) = manner { status } else { 200 };
        let head = format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n", name.len());
        match manner {
            Manner::Answers | Manner::Status(_) => {
                stream.write_all((head + name).as_bytes()).await?
            }
            Manner::Pauses => {
                stream.write_all(head.as_bytes()).await?;
                tokio::time::sleep(Duration::from_millis(5)).await;
                stream.write_all(name.as_bytes()).await?;
            }
            Manner::HangsUp => return Ok(()),
            Manner::CutsOff { is_chunked } => {
                let framing =
                    if is_chunked { "transfer-encoding: chunked" } else { "content-length: 9" };
                let start = format!("HTTP/1.1 200 OK\r\n{framing}\r\n\r\n1\r\nx\r\n");
                return stream.write_all(start.as_bytes()).await;
            }
            Manner::Stalls => return stream.read_u8().await.map(drop),
        }
    }
}
