//! Refresh tokens that rotate, and how a spent one is recognised without a row of its own (RFC 9700 §4.14.2).
//!
//! A grant's first token is random. Every successor is that first token, a secret of its own, and a checksum. The
//! first token's row stays, so whoever shows it inside an unknown token has held a token of the grant, and not the
//! latest. No key is needed to tell, so that outlasts a change of the master key.

use super::Cx;
use crate::base::Digest;
use crate::model::RefreshToken;
use crate::store;

/// Of 256 bits in base64url.
const SECRET_CHARS: usize = 43;
/// It keeps a token that was damaged on its way from passing for a replay.
const CHECKSUM_CHARS: usize = 8;

/// `token` is without Keycloak's wrapping.
pub(super) async fn find(cx: &Cx, token: &str) -> store::Result<Option<RefreshToken>> {
    match (cx.db().refresh_token(Digest::of(token)).await?, first_token_in(token)) {
        (None, Some(first)) => cx.db().forgotten_refresh_token(Digest::of(first)).await,
        (stored, _) => Ok(stored),
    }
}

/// Only digests are stored, so a successor is derived from its predecessor, which lets a retry get the same one.
pub(super) fn successor(cx: &Cx, token: &str) -> String {
    let secrets = [first_token_in(token).unwrap_or(token), &own_secret_after(cx, token)].concat();
    let checksum = checksum(&secrets);
    secrets + &checksum
}

/// The successor that was given for a spent token. Earlier releases gave only the successor's own secret.
pub(super) async fn given_successor(cx: &Cx, token: &str) -> store::Result<String> {
    let bare = own_secret_after(cx, token);
    let was_given = cx.db().refresh_token(Digest::of(&bare)).await?.is_some();
    Ok(if was_given { bare } else { successor(cx, token) })
}

fn own_secret_after(cx: &Cx, token: &str) -> String {
    cx.node.refresh_key.sign(&[token]).to_base64url()
}

/// `None` unless `token` has the form of a successor.
fn first_token_in(token: &str) -> Option<&str> {
    let (secrets, given) = token.split_at_checked(2 * SECRET_CHARS)?;
    secrets.get(..SECRET_CHARS).filter(|_| given == checksum(secrets))
}

fn checksum(secrets: &str) -> String {
    let mut digest = Digest::of(secrets).to_base64url();
    digest.truncate(CHECKSUM_CHARS);
    digest
}
