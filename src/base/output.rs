//! Lines for a reader that may stall. A thread writes them, so that nobody else waits for it.
//! Lines that do not fit into the queue, or cannot be written, are dropped and counted.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::lock;

/// A pipe takes this much in one piece, so lines stay whole beside those of another writer.
const PIECE_BYTES: usize = 4096;
/// What a buffer keeps after a stall has made it grow.
const KEPT_BYTES: usize = 1024 * 1024;
/// A reader that takes nothing for this long is not waited for.
const STALL: Duration = Duration::from_secs(1);
const LONGEST_FLUSH: Duration = Duration::from_secs(5);

pub type Sink = Box<dyn Write + Send>;

#[derive(Clone, Copy, Debug)]
pub struct OutputSettings {
    /// Its name in error messages.
    pub name: &'static str,
    /// The size of the queue. The batch that is being written may be as large again.
    pub most_bytes: usize,
    /// How long lines gather before they are written.
    pub batch_time: Duration,
}

/// Dropping it ends the thread, once that has written what is left.
pub struct Output(Arc<Shared>);

struct Shared {
    settings: OutputSettings,
    queue: Mutex<Queue>,
    changed: Condvar,
    dropped: AtomicU64,
    pieces_written: AtomicU64,
}

#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    batches_begun: u64,
    batches_ended: u64,
    /// Up to this number, batches are written at once, even if they are empty.
    batches_wanted: u64,
    must_reopen: bool,
    is_closed: bool,
}

impl Output {
    pub fn start(
        settings: OutputSettings,
        open: impl Fn() -> io::Result<Sink> + Send + 'static,
    ) -> io::Result<Self> {
        let (queue, changed, dropped, pieces_written) = Default::default();
        let shared = Arc::new(Shared { settings, queue, changed, dropped, pieces_written });
        let writer = shared.clone();
        let sink = open()?;
        std::thread::Builder::new().name("output".into()).spawn(move || writer.run(sink, open))?;
        Ok(Self(shared))
    }

    /// `append` adds one line, with its end.
    pub fn add(&self, append: impl FnOnce(&mut Vec<u8>)) {
        let mut queue = lock(&self.0.queue);
        if queue.lines.len() >= self.0.settings.most_bytes {
            self.0.dropped.fetch_add(1, Ordering::Relaxed);
            return;
        }
        if queue.lines.is_empty() {
            self.0.changed.notify_all();
        }
        append(&mut queue.lines);
    }

    /// How many lines have been dropped since the start.
    pub fn dropped(&self) -> u64 {
        self.0.dropped.load(Ordering::Relaxed)
    }

    /// Blocks for a few seconds at most, and says whether the lines so far were dealt with.
    pub fn flush(&self) -> bool {
        self.wait_for_writer(LONGEST_FLUSH)
    }

    /// Reopens the sink once the queued lines are written. Waits for that for a second at most.
    pub fn reopen(&self) {
        lock(&self.0.queue).must_reopen = true;
        self.wait_for_writer(STALL);
    }

    fn wait_for_writer(&self, timeout: Duration) -> bool {
        let (Self(shared), started) = (self, Instant::now());
        let mut queue = lock(&shared.queue);
        // Two batches, since the writer may log an error about the first.
        let wanted = queue.batches_begun + 2;
        queue.batches_wanted = wanted;
        shared.changed.notify_all();
        loop {
            let before = shared.pieces_written.load(Ordering::Relaxed);
            let waited =
                shared.changed.wait_timeout_while(queue, STALL, |it| it.batches_ended < wanted);
            queue = waited.unwrap_or_else(PoisonError::into_inner).0;
            let is_stalled = shared.pieces_written.load(Ordering::Relaxed) == before;
            if queue.batches_ended >= wanted || is_stalled || started.elapsed() >= timeout {
                return queue.batches_ended >= wanted;
            }
        }
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        lock(&self.0.queue).is_closed = true;
        self.0.changed.notify_all();
    }
}

impl Shared {
    fn run(&self, mut sink: Sink, open: impl Fn() -> io::Result<Sink>) {
        let name = self.settings.name;
        let mut batch = Vec::new();
        let mut reported = 0;
        let mut is_failing = false;
        loop {
            let dropped =
                if is_failing { 0 } else { self.dropped.load(Ordering::Relaxed) - reported };
            let Some(must_reopen) = self.next_batch(&mut batch, dropped > 0) else { return };
            // The last batch got out, and the queue has room for this line.
            if dropped > 0 {
                tracing::error!(dropped, "{name} has lost lines, while it was blocked or failing");
                reported += dropped;
            }
            if !batch.is_empty() {
                let outcome = self.write(&mut sink, &batch);
                if let (Err(error), false) = (&outcome, is_failing) {
                    tracing::error!(%error, "cannot write {name}");
                }
                is_failing = outcome.is_err();
            }
            batch.clear();
            batch.shrink_to(KEPT_BYTES);
            if must_reopen {
                match open() {
                    Ok(reopened) => sink = reopened,
                    Err(error) => tracing::error!(%error, "cannot reopen {name}"),
                }
            }
            lock(&self.queue).batches_ended += 1;
            self.changed.notify_all();
        }
    }

    /// Says whether to reopen after it. `None` once there is nothing more to come.
    fn next_batch(&self, batch: &mut Vec<u8>, has_loss_to_report: bool) -> Option<bool> {
        let is_wanted = |queue: &Queue| queue.batches_begun < queue.batches_wanted;
        let is_idle = |queue: &mut Queue| {
            queue.lines.is_empty() && !has_loss_to_report && !is_wanted(queue) && !queue.is_closed
        };
        let queue = self.changed.wait_while(lock(&self.queue), is_idle);
        let queue = queue.unwrap_or_else(PoisonError::into_inner);
        if queue.is_closed && queue.lines.is_empty() {
            return None;
        }
        let gathered =
            self.changed.wait_timeout_while(queue, self.settings.batch_time, |it| !is_wanted(it));
        let mut queue = gathered.unwrap_or_else(PoisonError::into_inner).0;
        std::mem::swap(&mut queue.lines, batch);
        queue.batches_begun += 1;
        Some(std::mem::take(&mut queue.must_reopen))
    }

    fn write(&self, sink: &mut Sink, mut lines: &[u8]) -> io::Result<()> {
        let is_end = |byte: &u8| *byte == b'\n';
        while !lines.is_empty() {
            let last_end = lines.get(..PIECE_BYTES).unwrap_or(lines).iter().rposition(is_end);
            let end = last_end.or_else(|| lines.iter().position(is_end));
            let (piece, rest) = lines.split_at(end.map_or(lines.len(), |end| end + 1));
            if let Err(error) = sink.write_all(piece).and_then(|()| sink.flush()) {
                let lost = lines.split_inclusive(is_end).count();
                self.dropped.fetch_add(lost as u64, Ordering::Relaxed);
                return Err(error);
            }
            self.pieces_written.fetch_add(1, Ordering::Relaxed);
            lines = rest;
        }
        Ok(())
    }
}
