//! Looks names up with the system's resolver, each name on one thread at a time.
//!
//! A lookup cannot be cancelled. With a thread for each request, one name whose server hangs would take
//! all of the runtime's blocking threads, and hold up every other name.

use std::collections::BTreeMap;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Mutex;

use tokio::sync::watch;

use crate::base;

/// The ports are zero.
type Answer = Result<Vec<SocketAddr>, LookupFailed>;

static UNDER_WAY: Mutex<BTreeMap<String, watch::Receiver<Option<Answer>>>> =
    Mutex::new(BTreeMap::new());

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct LookupFailed(String);

/// Removes its name from `UNDER_WAY` when dropped, also if a runtime that stops never runs the lookup.
struct PendingLookup(String);

pub(super) async fn lookup(name: &str) -> Answer {
    // RFC 6761 §6.3: names under localhost are loopback, which not every system resolver knows.
    let name = if name.ends_with(".localhost") { "localhost" } else { name };
    shared(name, |name| Ok((name, 0).to_socket_addrs()?.collect())).await
}

async fn shared(
    name: &str,
    resolve: impl FnOnce(&str) -> io::Result<Vec<SocketAddr>> + Send + 'static,
) -> Answer {
    let (sender, own) = watch::channel(None);
    let mut answer = base::lock(&UNDER_WAY).entry(name.into()).or_insert(own.clone()).clone();
    if answer.same_channel(&own) {
        let pending = PendingLookup(name.into());
        tokio::task::spawn_blocking(move || {
            let found = resolve(&pending.0).map_err(|error| LookupFailed(error.to_string()));
            drop(pending);
            sender.send_replace(Some(found));
        });
    }
    let found = answer.wait_for(Option::is_some).await.ok().and_then(|found| found.clone());
    found.unwrap_or_else(|| Err(LookupFailed("the lookup was given up".into())))
}

impl Drop for PendingLookup {
    fn drop(&mut self) {
        base::lock(&UNDER_WAY).remove(&self.0);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_slow_name_takes_one_thread_and_its_answer_is_not_kept() {
        let address = |last: u8| io::Result::Ok(vec![SocketAddr::from(([127, 0, 0, last], 0))]);
        let (release, released) = std::sync::mpsc::channel::<()>();
        let abandoned =
            shared("slow", move |_| released.recv().map_or(address(0), |()| address(1)));
        assert!(abandoned.now_or_never().is_none());
        let mut joined = Box::pin(shared("slow", move |_| address(2)));
        assert!(joined.as_mut().now_or_never().is_none());

        assert_eq!(shared("other", move |_| address(3)).await.unwrap(), address(3).unwrap());
        release.send(()).unwrap();
        assert_eq!(joined.await.unwrap(), address(1).unwrap());
        assert_eq!(shared("slow", move |_| address(4)).await.unwrap(), address(4).unwrap());
    }
}
