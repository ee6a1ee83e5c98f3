//! Output that nobody reads holds up no request and no signal.

use std::net::SocketAddr;
use std::process::Command;
use std::time::Duration;

use regex::Regex;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::unix::pipe::{OpenOptions, Receiver};

use crate::support::*;

const METRICS: &str = "metrics.listen = '127.0.0.1:0'";

/// A named pipe, which is read only when the test says so.
struct Pipe(BufReader<Receiver>);

impl Pipe {
    fn named(home: &Home, name: &str) -> Self {
        assert!(Command::new("mkfifo").arg(home.path(name)).status().unwrap().success());
        let receiver = OpenOptions::new().read_write(true).open_receiver(home.path(name));
        Self(BufReader::new(receiver.unwrap()))
    }

    fn full(home: &Home, name: &str) -> Self {
        let pipe = Self::named(home, name);
        let sender = OpenOptions::new().open_sender(home.path(name)).unwrap();
        let mut sender = std::fs::File::from(sender.into_nonblocking_fd().unwrap());
        while std::io::Write::write(&mut sender, &[b'\n'; 4096]).is_ok() {}
        pipe
    }

    /// The lines up to and including the first with `text`.
    async fn read_until(&mut self, text: &str) -> Vec<String> {
        let mut lines = Vec::<String>::new();
        while !lines.last().is_some_and(|line| line.contains(text)) {
            let mut line = String::new();
            let read = tokio::time::timeout(Duration::from_secs(60), self.0.read_line(&mut line));
            read.await.expect(text).unwrap();
            lines.push(line);
        }
        lines
    }

    async fn address_of(&mut self, part: &str) -> SocketAddr {
        let line = self.read_until(&format!("the {part} is ready")).await.pop().unwrap();
        Regex::new(r"address\W+([\d.:]+)").unwrap().captures(&line).unwrap()[1].parse().unwrap()
    }
}

fn start(home: &Home, words: &str) -> Process {
    let (mut command, script) = (Command::new("sh"), format!(r#"exec "$0" {words}"#));
    command.args(["-c", &script, env!("CARGO_BIN_EXE_postern")]).current_dir(home.path(""));
    Process::of(home, command)
}

async fn dropped(metrics: &Http, output: &str) -> u64 {
    let series = format!("postern_dropped_lines_total{{output=\"{output}\"}} ");
    let text = metrics.get("/metrics").await.body;
    text.lines().find_map(|line| line.strip_prefix(&series)).unwrap().parse().unwrap()
}

async fn with_access_log(target: &str) -> Home {
    let home = Home::new().await;
    home.write("apps/.keep", "");
    let gateway = format!("[gateway]\nlisten = '127.0.0.1:0'\naccess_log = '{target}'");
    home.write("postern.toml", format!("{METRICS}\n{gateway}"));
    home
}

/// Gives the number of requests.
async fn overflow_access_log(process: &mut Process) -> u64 {
    let gateway = Http::to(process.address_of("gateway").await);
    let metrics = Http::to(process.address_of("metrics listener").await);
    let (path, mut sent) = (format!("/{}", "x".repeat(30_000)), 0);
    while dropped(&metrics, "access_log").await == 0 {
        for _ in 0..20 {
            gateway.get(&path).await.assert_status(404);
            sent += 1;
        }
        assert!(sent < 1000, "the queue is not bounded");
    }
    sent
}

#[tokio::test]
async fn an_unread_log_drops_lines_and_says_how_many_once_it_is_read() {
    let home = Home::new().await;
    home.configure(METRICS);
    let (mut log, mut process) = (Pipe::named(&home, "log"), start(&home, "serve 2>log"));
    let provider = Http::to(log.address_of("provider").await);
    let metrics = Http::to(log.address_of("metrics listener").await);
    assert_eq!(dropped(&metrics, "log").await, 0);

    // A refused reload quotes the value.
    home.configure(&format!("trusted_proxies = ['{}']", "x".repeat(200_000)));
    eventually(async || {
        process.signal("HUP");
        (dropped(&metrics, "log").await > 0).then_some(())
    })
    .await;
    let before = dropped(&metrics, "log").await;
    for _ in 0..300 {
        let request = provider.post("http://localhost/oauth/token").basic("nobody", "wrong");
        request.form(&[("grant_type", "client_credentials")]).await.assert_status(401);
    }
    provider.get("/healthz").await.assert_status(200);
    assert!(dropped(&metrics, "log").await >= before + 300);

    let report = log.read_until("the log has lost lines").await.pop().unwrap();
    assert_contains(&report, &format!("dropped={}", dropped(&metrics, "log").await));
    process.signal("TERM");
    log.read_until("stopping").await;
    assert!(process.ended().await.success());
}

#[tokio::test]
async fn with_both_outputs_blocked_from_the_start_it_serves_reloads_and_stops() {
    let home = Home::new().await;
    home.configure(&cast());
    let (mut log, _out) = (Pipe::named(&home, "log"), Pipe::full(&home, "out"));
    let mut process = start(&home, "serve >out 2>log");
    let http = Http::to(log.address_of("provider").await);
    let site = Site {
        issuer: "http://localhost:8080".into(),
        http,
        clock: postern::harness::Clock::system(),
    };
    for _ in 0..600 {
        site.app("nobody").client_credentials(&[]).await.assert_status(401);
    }
    home.configure(&client("wiki", ""));
    process.signal("HUP");
    let is_known = async || site.app("wiki").client_credentials(&[]).await.status == 200;
    eventually(async || is_known().await.then_some(())).await;
    process.signal("TERM");
    assert!(process.ended().await.success());
}

#[tokio::test]
async fn an_unread_access_log_defeats_no_signal() {
    for (target, words) in [("stdout", "gateway >pipe"), ("pipe", "gateway")] {
        let home = with_access_log(target).await;
        let (_pipe, mut process) = (Pipe::named(&home, "pipe"), start(&home, words));
        overflow_access_log(&mut process).await;
        process.signal("HUP");
        process.line_with("reloaded").await;
        process.signal("TERM");
        assert!(process.ended().await.success());
        assert_contains(&process.log(), "its last records are lost");
    }
}

#[tokio::test]
async fn every_access_record_is_written_whole_or_counted() {
    let home = with_access_log("stdout").await;
    let (mut pipe, mut process) = (Pipe::named(&home, "pipe"), start(&home, "gateway >pipe"));
    let sent = overflow_access_log(&mut process).await;
    let lost = dropped(&Http::to(process.address_of("metrics listener").await), "access_log").await;
    for _ in lost..sent {
        let line = pipe.read_until("").await.remove(0);
        assert_eq!(serde_json::from_str::<Value>(&line).unwrap()["status"], 404);
    }
    let report = process.line_with("the access log has lost lines").await;
    assert_contains(&report, &format!("dropped={lost}"));

    Http::to(process.address_of("gateway").await).get("/last").await.assert_status(404);
    process.signal("TERM");
    assert!(process.ended().await.success());
    assert_eq!(pipe.read_until("/last").await.len(), 1);
}

#[tokio::test]
async fn a_failed_start_is_explained_through_a_pipe_and_ends_behind_a_full_one() {
    let home = Home::new().await;
    home.configure("data_dir = 'postern.toml/data'");
    let (mut open, _full) = (Pipe::named(&home, "open"), Pipe::full(&home, "full"));
    for words in ["serve 2>open", "serve 2>full"] {
        assert!(!start(&home, words).ended().await.success());
    }
    open.read_until("check data_dir").await;
}
