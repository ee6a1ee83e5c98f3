//! The hosts that rewrites lead to, in place of an API's upstream.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::target::Target;
use crate::gateway::request::denial::{BAD_PATH, Denial};

/// A caller's text can be part of a host's name, so there may be any number of them.
const MOST_KEPT: usize = 64;

/// A target that is kept keeps its connections.
#[derive(Debug, Default)]
pub struct OtherHosts(Mutex<HashMap<String, Arc<Target>>>);

impl OtherHosts {
    pub fn target(&self, origin: &str) -> Result<Arc<Target>, Denial> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(target) = kept.get(origin) {
            return Ok(target.clone());
        }
        let malformed = |why| BAD_PATH.because(format!("the rewrite's host is refused: {why}"));
        let target = Arc::new(Target::parse(origin).map_err(malformed)?);
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        kept.insert(origin.to_owned(), target.clone());
        Ok(target)
    }
}
