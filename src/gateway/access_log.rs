//! One line of JSON for each request. A thread writes them in batches, so no request waits for it.

use std::fs::File;
use std::io::{self, Write};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, Weak};
use std::thread::Thread;
use std::time::Duration;

use serde::Serialize;

use super::problem::Problem;
use super::settings::AccessLogTarget;
use crate::base::{self, Timestamp};

/// How long records gather before they are written.
const BATCH_TIME: Duration = Duration::from_millis(20);
/// Past this, records are dropped and counted: a stalled reader must not stall the gateway.
const MOST_PENDING_BYTES: usize = 8 * 1024 * 1024;

pub struct AccessLog {
    shared: Arc<Shared>,
    writer: Thread,
}

/// The query is left out, since it may hold a token.
#[derive(Serialize)]
pub struct Record<'a> {
    pub address: IpAddr,
    pub method: &'a str,
    pub path: &'a str,
    pub api: Option<&'a str>,
    pub alias: Option<&'a str>,
    pub session: Option<&'a str>,
    pub policies: &'a [String],
    pub tags: &'a [String],
    pub status: u16,
    pub outcome: &'a str,
    pub request_id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_id: Option<&'a str>,
    /// Of a refusal: the rule that it was made by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<&'a str>,
    /// Until the response's headers.
    pub micros: u64,
}

struct Shared {
    target: AccessLogTarget,
    pending: Mutex<Pending>,
    sink: Mutex<Sink>,
}

#[derive(Default)]
struct Pending {
    lines: Vec<u8>,
    dropped: u64,
    /// The start of a line, and the second that it names.
    opening: (Option<Timestamp>, String),
}

struct Sink {
    output: Box<dyn Write + Send>,
    /// Swapped with the pending lines, so that both buffers are reused.
    batch: Vec<u8>,
    is_failing: bool,
}

impl AccessLog {
    pub fn open(target: &AccessLogTarget) -> Result<Option<Self>, Problem> {
        if matches!(target, AccessLogTarget::Off) {
            return Ok(None);
        }
        let failed = |error: io::Error| Problem::in_settings("access_log", error.to_string());
        let sink =
            Sink { output: output(target).map_err(failed)?, batch: vec![], is_failing: false };
        let shared = Arc::new(Shared {
            target: target.clone(),
            pending: Mutex::default(),
            sink: sink.into(),
        });
        let watched = Arc::downgrade(&shared);
        let writer = std::thread::Builder::new().name("access-log".into());
        let writer = writer.spawn(move || write_batches(&watched)).map_err(failed)?;
        Ok(Some(Self { shared, writer: writer.thread().clone() }))
    }

    pub fn add(&self, now: Timestamp, record: &Record<'_>) {
        let mut pending = base::lock(&self.shared.pending);
        let Pending { lines, dropped, opening } = &mut *pending;
        if lines.len() > MOST_PENDING_BYTES {
            *dropped += 1;
            return;
        }
        if opening.0 != Some(now) {
            *opening = (Some(now), format!(r#"{{"time":"{now}""#));
        }
        if lines.is_empty() {
            self.writer.unpark();
        }
        lines.extend_from_slice(opening.1.as_bytes());
        let brace = lines.len();
        // Writing to a vector cannot fail. The record's members continue the object that is open.
        let _ = serde_json::to_writer(&mut *lines, record);
        if let Some(byte) = lines.get_mut(brace) {
            *byte = b',';
        }
        lines.push(b'\n');
    }

    pub fn flush(&self) {
        self.shared.flush();
    }

    /// Follows a file that was rotated.
    pub fn reopen(&self) -> io::Result<()> {
        self.flush();
        base::lock(&self.shared.sink).output = output(&self.shared.target)?;
        Ok(())
    }
}

impl Drop for AccessLog {
    fn drop(&mut self) {
        // The writer finds a dead reference once it has slept, and ends.
        self.writer.unpark();
    }
}

impl Shared {
    fn flush(&self) {
        let mut sink = base::lock(&self.sink);
        let Sink { output, batch, is_failing } = &mut *sink;
        let mut pending = base::lock(&self.pending);
        std::mem::swap(&mut pending.lines, batch);
        let dropped = std::mem::take(&mut pending.dropped);
        drop(pending);
        let written = output.write_all(batch).and_then(|()| output.flush());
        batch.clear();
        if let (Err(error), false) = (&written, *is_failing) {
            tracing::error!(%error, "cannot write the access log");
        }
        *is_failing = written.is_err();
        if dropped > 0 {
            tracing::warn!(dropped, "the access log is read too slowly, and has lost records");
        }
    }
}

fn write_batches(shared: &Weak<Shared>) {
    while shared.strong_count() > 0 {
        std::thread::park();
        std::thread::sleep(BATCH_TIME);
        if let Some(shared) = shared.upgrade() {
            shared.flush();
        }
    }
}

fn output(target: &AccessLogTarget) -> io::Result<Box<dyn Write + Send>> {
    Ok(match target {
        AccessLogTarget::Stdout => Box::new(io::stdout()),
        AccessLogTarget::Off => Box::new(io::sink()),
        AccessLogTarget::File(path) => {
            Box::new(File::options().create(true).append(true).open(path).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot open {}: {error}", path.display()))
            })?)
        }
    })
}
