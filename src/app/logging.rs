//! The log, on standard error.

use std::backtrace::Backtrace;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use serde::Deserialize;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use crate::base::{Output, OutputSettings};

const QUEUED: OutputSettings =
    OutputSettings { name: "the log", most_bytes: 1024 * 1024, batch_time: Duration::ZERO };

static QUEUE: OnceLock<Output> = OnceLock::new();

/// Standard error, through the queue if there is one. Each write must be whole lines.
pub struct StandardError;

/// Dropping it waits for the queued lines, unless their reader has stalled.
pub struct FlushAtEnd;

/// The `[log]` table.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogSettings {
    pub level: LogLevel,
    pub format: LogFormat,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// Takes effect once per process.
pub fn start(settings: LogSettings) {
    let level = match settings.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    // Libraries log headers and statements below this level, and those may hold secrets.
    let filter = Targets::new().with_default(Level::ERROR).with_target("postern", level);
    let lines = fmt::layer().with_writer(|| StandardError).with_target(false);
    // It would report a failed write straight to standard error, and panic if that failed too.
    let lines = lines.log_internal_errors(false);
    let lines = match settings.format {
        LogFormat::Text => lines.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    let _already_started = tracing_subscriber::registry().with(lines).with(filter).try_init();
}

/// For a server, which must not wait for whoever reads its log. A command waits, and loses nothing.
pub fn never_block() -> io::Result<()> {
    // A file has no reader to wait for, and written directly it keeps the last lines before a crash.
    if std::fs::metadata("/dev/stderr").is_ok_and(|it| it.is_file()) {
        return Ok(());
    }
    let _already_started = QUEUE.set(Output::start(QUEUED, || Ok(Box::new(io::stderr())))?);
    std::panic::set_hook(Box::new(|panic| {
        let _ = StandardError.write_all(format!("{panic}\n{}\n", Backtrace::capture()).as_bytes());
    }));
    Ok(())
}

pub fn dropped_lines() -> u64 {
    QUEUE.get().map_or(0, Output::dropped)
}

impl Write for StandardError {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match QUEUE.get() {
            Some(queue) => queue.add(|lines| lines.extend_from_slice(bytes)),
            None => io::stderr().write_all(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for FlushAtEnd {
    fn drop(&mut self) {
        if let Some(queue) = QUEUE.get() {
            queue.flush();
        }
    }
}
