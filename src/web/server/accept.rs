//! Accepts connections, also at the limit: left in the kernel's queue, a flood would stand before everyone else.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::time::Instant;

use super::connections::{Admitted, Connections, Peer};
use super::shares::Held;
use crate::net::Network;

/// Connections that are accepted, and wait for a place.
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

/// Runs until it is cancelled, and gives `serve` each connection that has a place.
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
            let is_in_turn = |waiting: &[Waiting], at: usize| {
                waiting.get(at).is_some_and(|it| it.peer.is_proxy == are_proxies)
            };
            // Whoever holds the least goes first. If even they get no place, the others wait too.
            while waiting.iter().any(|it| it.peer.is_proxy == are_proxies)
                && let Some((at, _)) = ranked(connections, &waiting)
                    .filter(|&(at, _)| is_in_turn(&waiting, at))
                    .min_by_key(|(_, held)| *held)
                && let Some(admitted) = waiting.get(at).and_then(|it| connections.admit(it.peer))
            {
                serve(waiting.remove(at).stream, admitted);
            }
        }
        // Nothing reads from these, so nothing else would notice that their callers have left.
        waiting.retain(|it| it.since.elapsed() < longest_wait);
        if waiting.len() > MOST_WAITING
            && let Some((at, held)) = ranked(connections, &waiting).rev().max_by_key(|it| it.1)
            && held != Held::default()
        {
            waiting.remove(at);
        }
    }
}

fn ranked(
    connections: &Connections,
    waiting: &[Waiting],
) -> std::iter::Enumerate<std::vec::IntoIter<Held>> {
    connections.held_by(waiting.iter().map(|it| it.peer)).into_iter().enumerate()
}
