//! Sends a mail from the outbox, and limits how often people can ask for one.

use std::time::Duration;

use super::{mail_html, mail_links};
use crate::base::{Clock, Digest};
use crate::model::Mail;
use crate::net::DeliveryError;
use crate::provider::{Cx, HttpRequest};
use crate::signin::SharedCounter;
use crate::store::{Store, ThrottleKind};
use crate::web::address_key;

pub(super) const NO_ADDRESS: &str = "email-no-address";
pub(super) const TOO_OFTEN: &str = "email-too-often";

const WINDOW: Duration = Duration::from_secs(60 * 60);
const PER_ACCOUNT: u64 = 3;
const PER_ADDRESS: u64 = 60;
const CAPACITY: usize = 1_000_000;

/// Counts by the name as typed, so that unknown names are throttled like real ones.
#[derive(Debug)]
pub(in crate::provider) struct MailThrottle(SharedCounter);

impl MailThrottle {
    pub fn new(store: &Store, clock: &Clock) -> Self {
        Self(SharedCounter::new(ThrottleKind::Mail, WINDOW, CAPACITY, store, clock))
    }

    pub(super) async fn admits(
        &self,
        cx: &Cx,
        req: &HttpRequest,
        purpose: &str,
        account: &str,
    ) -> bool {
        let key = Digest::of_parts(&[&cx.provider.realm.tenant, purpose, account]);
        self.is_within(address_key(req.address), PER_ADDRESS).await
            && self.is_within(key, PER_ACCOUNT).await
    }

    /// For browsers that have signed in to `account`. Nobody else can use up their count.
    pub(super) async fn admits_owner(&self, cx: &Cx, account: &str) -> bool {
        let key = Digest::of_parts(&[&cx.provider.realm.tenant, "known browsers", account]);
        self.is_within(key, PER_ACCOUNT).await
    }

    async fn is_within(&self, key: Digest, limit: u64) -> bool {
        self.0.take(key, limit).await.is_ok()
    }
}

impl Cx {
    /// The text, and any link in it, is made anew for each attempt.
    pub(in crate::provider) async fn send_mail(&self, mail: Mail) -> Result<(), DeliveryError> {
        let Some(mailer) = &self.node.mailer else {
            return Err(DeliveryError::Transient("this node has no SMTP server".into()));
        };
        let mut outcome = Ok(());
        // One recipient's refusal must not keep the mail from another. A failure that may pass repeats all.
        for mail in mail_links::prepare(self, mail).await? {
            let content = mail_html::content(self, &mail)?;
            let sent = mailer.send(self.provider.name(), &mail.to, content).await;
            if sent.is_err() && !matches!(outcome, Err(DeliveryError::Transient(_))) {
                outcome = sent;
            }
        }
        outcome
    }
}
