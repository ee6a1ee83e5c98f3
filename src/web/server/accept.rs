//! Accepts connections even at the limit. If they stayed in the kernel's queue, a flood from one caller would
//! keep everyone else waiting behind it.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::time::Instant;

use super::connections::{Admitted, Connections, Peer};
use super::usage::Usage;
use crate::net::Network;

/// Connections that are accepted, and wait to be admitted.
const MOST_WAITING: usize = 256;
const PAUSE: Duration = Duration::from_millis(100);
/// `ENFILE` and `EMFILE`.
const OUT_OF_FILES: [i32; 2] = [23, 24];
const CLOSED_FOR_FILES: usize = 16;

struct Waiting {
    stream: TcpStream,
    peer: Peer,
    since: Instant,
}

/// Runs until it is cancelled, and gives `serve` each connection that is admitted.
pub async fn accept(
    listener: TcpListener,
    connections: &Arc<Connections>,
    proxies: &[Network],
    longest_wait: Duration,
    serve: impl Fn(TcpStream, Admitted),
) {
    let mut waiting: Vec<Waiting> = Vec::new();
    loop {
        let freed = async { tokio::time::timeout(PAUSE, connections.freed.notified()).await };
        tokio::select! {
            accepted = listener.accept(), if waiting.len() <= MOST_WAITING => match accepted {
                Ok((stream, address)) => {
                    let is_proxy = proxies.iter().any(|network| network.contains(address.ip()));
                    waiting.push(Waiting { stream, peer: Peer { address, is_proxy }, since: Instant::now() });
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    if error.raw_os_error().is_some_and(|code| OUT_OF_FILES.contains(&code)) {
                        connections.close_some_idle(CLOSED_FOR_FILES);
                    }
                    tokio::time::sleep(PAUSE).await;
                }
            },
            _ = freed, if !waiting.is_empty() => {}
        }
        // Trusted proxies have a reserve, so they never queue behind anyone else.
        for are_proxies in [true, false] {
            // If even the caller who holds the least is not admitted, the others wait too.
            while let Some((index, peer)) = next_in_turn(connections, &waiting, are_proxies)
                && let Some(admitted) = connections.admit(peer)
            {
                serve(waiting.remove(index).stream, admitted);
            }
        }
        // Nothing reads from these, so nothing else would notice that their callers have left.
        waiting.retain(|entry| entry.since.elapsed() < longest_wait);
        if waiting.len() > MOST_WAITING
            && let Some((index, usage)) = usages(connections, &waiting)
                .into_iter()
                .enumerate()
                .rev()
                .max_by_key(|(_, usage)| *usage)
            && usage != Usage::default()
        {
            waiting.remove(index);
        }
    }
}

/// Among the waiting proxies, or else among the others, the first whose caller holds the fewest connections.
fn next_in_turn(
    connections: &Connections,
    waiting: &[Waiting],
    are_proxies: bool,
) -> Option<(usize, Peer)> {
    // This spares the table's lock when nobody waits.
    if waiting.iter().all(|entry| entry.peer.is_proxy != are_proxies) {
        return None;
    }
    let peers = waiting.iter().map(|entry| entry.peer).enumerate();
    let candidates = peers.zip(usages(connections, waiting));
    candidates
        .filter(|((_, peer), _)| peer.is_proxy == are_proxies)
        .min_by_key(|(_, usage)| *usage)
        .map(|(next, _)| next)
}

fn usages(connections: &Connections, waiting: &[Waiting]) -> Vec<Usage> {
    connections.usage_of(waiting.iter().map(|entry| entry.peer))
}
