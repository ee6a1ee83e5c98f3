//! Where a sign-in waits between two pages: sealed into the page, and in a ticket once it has progress to keep.
//!
//! Pages name it by a handle, which is its id, followed by a dot and the sealed request unless it is stored.
//! A ticket outranks what is sealed, and an id that has been answered is never taken again.

use super::flow::{Begun, Flow, Interaction, finished};
use super::pending::{Owner, PendingWrite};
use crate::base::{Digest, Timestamp, base64url};
use crate::jose::MasterKey;
use crate::oauth::OAuthError;
use crate::provider::Cx;
use crate::provider::ext::par::{self, Pushed};
use crate::store::{PendingTicket, Ticket, Tx};

/// With room to spare in the 4 KiB that proxies allow a response's headers.
const LONGEST_IN_URL: usize = 2000;

#[derive(Debug)]
pub(super) enum Place {
    /// It has only just arrived.
    Nowhere,
    /// Holds the handle.
    Page(String),
    Ticket,
}

/// How the next page hands the sign-in on.
#[derive(Clone, Copy, Debug)]
pub(super) enum Carrier {
    Url,
    Form,
}

/// A sign-in that has not ended.
pub(super) struct Found {
    pub id: String,
    pub parked: Interaction,
    pub expires_at: Timestamp,
    pub place: Place,
}

pub(super) async fn find(cx: &Cx, handle: &str) -> Result<Found, OAuthError> {
    let (id, sealed) = handle.split_once('.').unwrap_or((handle, ""));
    let (expires_at, parked, place) = match cx.db().ticket::<Interaction>(Digest::of(id)).await? {
        Some(stored) if stored.is_spent => return Err(finished()),
        Some(stored) => (stored.expires_at, stored.payload, Place::Ticket),
        None => {
            let (expires_at, parked) = open(cx, id, sealed).ok_or_else(finished)?;
            (expires_at, parked, Place::Page(handle.to_owned()))
        }
    };
    if expires_at <= cx.now() || cx.db().is_request_finished(Interaction::KIND, id).await? {
        return Err(finished());
    }
    Ok(Found { id: id.to_owned(), parked, expires_at, place })
}

fn open(cx: &Cx, id: &str, sealed: &str) -> Option<(Timestamp, Interaction)> {
    let plain = key(cx, id).ok()?.open(&[], &base64url::decode(sealed)?).ok()?;
    serde_json::from_slice(&plain).ok()
}

/// One for each sign-in, since strangers could have one key seal more than AES-GCM allows (SP 800-38D §8.3).
fn key(cx: &Cx, id: &str) -> Result<MasterKey, OAuthError> {
    let realm = &cx.provider.realm;
    let purpose = ["pending login", &realm.tenant, &realm.provider, cx.issuer().as_str(), id];
    MasterKey::new(cx.node.form_key.sign(&purpose).as_bytes()).map_err(OAuthError::internal)
}

impl Flow<'_> {
    /// What the pages' forms and links send as `interaction`.
    pub fn handle(&self) -> &str {
        match &self.place {
            Place::Page(handle) => handle,
            Place::Nowhere | Place::Ticket => &self.id,
        }
    }

    pub fn is_parked(&self) -> bool {
        !matches!(self.place, Place::Nowhere)
    }

    /// From here on, only this browser can go on with it.
    pub fn bind(&mut self) {
        self.parked.browser = Some(self.browser.fingerprint());
    }

    /// Stores nothing, unless it is stored already or too long for `carrier`. So it is not for progress:
    /// the browser can always go back to an earlier page.
    pub async fn park(&mut self, carrier: Carrier) -> Result<(), OAuthError> {
        if matches!(self.place, Place::Ticket) {
            return self.save().await;
        }
        let plain = serde_json::to_vec(&(self.expires_at, &self.parked));
        let sealed = key(self.cx, &self.id)?.seal(&[], &plain.map_err(OAuthError::internal)?);
        let sealed = base64url::encode(sealed.map_err(OAuthError::internal)?);
        // The other half is for what else the request has to say.
        let longest = match carrier {
            Carrier::Url => LONGEST_IN_URL.min(self.cx.limits().url_bytes / 2),
            Carrier::Form => usize::MAX,
        };
        if sealed.len() > longest.min(self.cx.limits().body_bytes / 2) {
            return self.save().await;
        }
        self.place = Place::Page(format!("{}.{sealed}", self.id));
        Ok(())
    }

    pub async fn bind_and_save(&mut self) -> Result<(), OAuthError> {
        self.bind();
        self.save().await
    }

    pub async fn save(&mut self) -> Result<(), OAuthError> {
        let write = PendingWrite::begin(self.cx, self.parked.owner(self.call.address)).await?;
        self.write(write).await
    }

    /// Commits `tx` with what `user_id` has proved.
    pub async fn save_with(&mut self, tx: Tx, user_id: &str) -> Result<(), OAuthError> {
        self.parked.user_id = Some(user_id.to_owned());
        self.write(PendingWrite::within(self.cx, tx, Owner::User(user_id))).await
    }

    /// Ends it, and the pushed request that it began with. False if either had ended.
    ///
    /// For a stranger only tickets are deleted, so that nothing stays stored. An earlier page can then
    /// begin again, just as the app's own link can.
    pub async fn finish(&self, tx: &mut Tx) -> Result<bool, OAuthError> {
        let mut was_open = true;
        for (kind, secret, until) in self.single_uses() {
            was_open &= match self.parked.user_id {
                Some(_) => tx.finish_request(kind, secret, until).await?,
                None => tx.delete_ticket(kind, Digest::of(secret)).await?,
            };
        }
        Ok(was_open)
    }

    /// Each one's kind and secret, and until when a page may still bring it.
    pub fn single_uses(&self) -> impl Iterator<Item = (&'static str, &str, Timestamp)> {
        let own = (Interaction::KIND, self.id.as_str(), self.expires_at);
        let pushed = match &self.parked.begun {
            Some(Begun::ByPush(secret)) => {
                Some((Pushed::KIND, secret.as_str(), self.expires_at + par::LIFETIME))
            }
            Some(Begun::OnDevice(_)) | None => None,
        };
        self.is_parked().then_some(own).into_iter().chain(pushed)
    }

    async fn write(&mut self, mut write: PendingWrite<'_>) -> Result<(), OAuthError> {
        write.save(PendingTicket::new(&self.id, &self.parked, self.expires_at)?).await?;
        write.commit().await?;
        self.place = Place::Ticket;
        Ok(())
    }
}
