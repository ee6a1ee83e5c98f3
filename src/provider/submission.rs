//! Tells a form that is sent again, as reloading its answer does, from one that is sent anew.
//!
//! An answer that shows a secret once cannot be a redirect, and acting twice would replace the secret.

use super::{Cx, HttpRequest};
use crate::base::{Digest, Seconds};
use crate::store::{self, Tx};

const PURPOSE: &str = "sent form";
/// How long a tab may stay open before it is reloaded.
const REMEMBERED_FOR: Seconds = Seconds::from_hours(30 * 24);

/// A posted form, which has an input `once` that differs each time its page is shown.
#[derive(Debug)]
pub struct Submission(String);

impl Submission {
    pub fn of(req: &HttpRequest) -> Self {
        Self(Digest::of(&req.body).to_base64url())
    }

    pub async fn is_recorded(&self, cx: &Cx) -> store::Result<bool> {
        cx.db().has_spent_id(PURPOSE, "", &self.0).await
    }

    /// True for at most one committed transaction, across all nodes.
    pub async fn record(&self, cx: &Cx, tx: &mut Tx) -> store::Result<bool> {
        tx.spend_id(PURPOSE, "", &self.0, cx.now() + REMEMBERED_FOR).await
    }

    /// Lets the same form be sent again.
    pub async fn forget(&self, tx: &mut Tx) -> store::Result<()> {
        tx.release_id(PURPOSE, "", &self.0).await
    }
}
