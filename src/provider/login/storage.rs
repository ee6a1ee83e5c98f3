//! Where a sign-in is kept between two pages: sealed into the page, or in a ticket once it has progress to keep.
//!
//! Pages name it by a handle: its id, followed by a dot and the sealed state unless it has a ticket.
//! A ticket takes precedence over what is sealed, and an id that has finished is never accepted again.

use serde::de::DeserializeOwned;

use super::state::State;
use crate::base::{Digest, Timestamp, base64url};
use crate::jose::MasterKey;
use crate::oauth::{ErrorCode, OAuthError};
use crate::provider::Cx;
use crate::store::Ticket;

/// With room to spare in the 4 KiB that proxies allow a response's headers.
const LONGEST_IN_URL: usize = 2000;

#[derive(Debug)]
pub(super) enum Storage {
    /// The sign-in began with this request.
    Unsaved,
    /// Holds the handle.
    Sealed(String),
    Ticket,
}

/// How the next page passes the handle on.
#[derive(Clone, Copy, Debug)]
pub enum Carrier {
    Url,
    Form,
}

/// A sign-in that has not ended, as its handle finds it.
pub struct Saved {
    pub(super) id: String,
    pub(super) state: State,
    pub(super) expires_at: Timestamp,
    pub(super) storage: Storage,
}

impl Saved {
    pub async fn find(cx: &Cx, handle: &str) -> Result<Self, OAuthError> {
        let (id, sealed) = handle.split_once('.').unwrap_or((handle, ""));
        let (expires_at, state, storage) = match cx.db().ticket::<State>(Digest::of(id)).await? {
            Some(ticket) if ticket.is_spent => return Err(finished()),
            Some(ticket) => (ticket.expires_at, ticket.payload, Storage::Ticket),
            None => {
                let (expires_at, state) = open(cx, id, sealed).ok_or_else(finished)?;
                (expires_at, state, Storage::Sealed(handle.to_owned()))
            }
        };
        if expires_at <= cx.now() || cx.db().is_request_finished(State::KIND, id).await? {
            return Err(finished());
        }
        Ok(Self { id: id.to_owned(), state, expires_at, storage })
    }

    /// Reads what [`State::new`] was given. `T` must reject unknown fields.
    pub fn purpose<T: DeserializeOwned>(&self) -> Result<T, OAuthError> {
        T::deserialize(&self.state.purpose).map_err(|error| match self.storage {
            Storage::Ticket => OAuthError::internal(format!("a sign-in is unreadable: {error}")),
            Storage::Sealed(_) | Storage::Unsaved => finished(),
        })
    }
}

/// The handle with `state` sealed into it, unless that is too long for `carrier`.
pub(super) fn seal(
    cx: &Cx,
    id: &str,
    expires_at: Timestamp,
    state: &State,
    carrier: Carrier,
) -> Result<Option<String>, OAuthError> {
    let plain = serde_json::to_vec(&(expires_at, state)).map_err(OAuthError::internal)?;
    let sealed = base64url::encode(key(cx, id)?.seal(&[], &plain).map_err(OAuthError::internal)?);
    // Half of each limit is left for the rest of the request.
    let longest_in_form = cx.limits().body_bytes / 2;
    let longest = match carrier {
        Carrier::Url => LONGEST_IN_URL.min(cx.limits().url_bytes / 2).min(longest_in_form),
        Carrier::Form => longest_in_form,
    };
    Ok((sealed.len() <= longest).then(|| format!("{id}.{sealed}")))
}

fn open(cx: &Cx, id: &str, sealed: &str) -> Option<(Timestamp, State)> {
    let plain = key(cx, id).ok()?.open(&[], &base64url::decode(sealed)?).ok()?;
    serde_json::from_slice(&plain).ok()
}

/// One for each sign-in, since strangers could have one key seal more than AES-GCM allows (SP 800-38D §8.3).
fn key(cx: &Cx, id: &str) -> Result<MasterKey, OAuthError> {
    let realm = &cx.provider.realm;
    let context = ["pending login", &realm.tenant, &realm.provider, cx.issuer().as_str(), id];
    MasterKey::new(cx.node.form_key.sign(&context).as_bytes()).map_err(OAuthError::internal)
}

pub fn finished() -> OAuthError {
    ErrorCode::AccessDenied.with("This sign-in is already finished, or took too long. Go back to the app and sign in from there.")
}
