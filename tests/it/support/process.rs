//! The real binary as a server, for what only a process has: signals, variables and a log.

use std::fs::File;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use postern::harness::Clock;
use regex::Regex;

use super::{Fields, Home, Http, Site, random_id};

/// Only bounds a test that would otherwise hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// Dropping it kills it, as `kill -9` does.
pub struct Process {
    child: Child,
    stdout: PathBuf,
    stderr: PathBuf,
}

impl Process {
    pub fn spawn(home: &Home, arguments: &[&str], variables: Fields<'_>) -> Self {
        Self::of(home, home.command(arguments, variables))
    }

    pub fn of(home: &Home, mut command: Command) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| home.path(&format!("{}.log", random_id())));
        command.stdin(Stdio::null());
        command.stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    /// Runs `postern serve` until its provider answers.
    pub async fn serve(home: &Home, variables: Fields<'_>) -> (Self, Site) {
        let mut process = Self::spawn(home, &["serve"], variables);
        let line = process.line_with("the provider is ready").await;
        let issuer = Regex::new(r#"https?://[^" ]+"#).unwrap().find(&line).unwrap().as_str().into();
        let http = Http::to(process.address_of("provider").await);
        (process, Site { issuer, http, clock: Clock::system() })
    }

    /// Where the `provider` or the `gateway` listens.
    pub async fn address_of(&mut self, part: &str) -> SocketAddr {
        let line = self.line_with(&format!("the {part} is ready")).await;
        Regex::new(r"address\W+([\d.:]+)").unwrap().captures(&line).unwrap()[1].parse().unwrap()
    }

    /// Standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.stderr).unwrap()
    }

    /// Standard output and standard error so far.
    pub fn output(&self) -> String {
        std::fs::read_to_string(&self.stdout).unwrap() + &self.log()
    }

    /// Waits for such a line in the output.
    pub async fn line_with(&mut self, text: &str) -> String {
        eventually(async || {
            let (has_ended, log) = (self.child.try_wait().unwrap().is_some(), self.output());
            let mut lines = log.split_inclusive('\n');
            let line = lines.find(|line| line.contains(text) && line.ends_with('\n'));
            assert!(line.is_some() || !has_ended, "it ended before it logged {text:?}:\n{log}");
            line.map(str::to_owned)
        })
        .await
    }

    /// Such as `HUP`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    #[cfg(target_os = "linux")]
    pub fn peak_memory_mib(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() / 1024
    }

    pub async fn ended(&mut self) -> ExitStatus {
        eventually(async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Asks until there is an answer.
pub async fn eventually<T>(mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(started.elapsed() < PATIENCE, "it never happened");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}
