//! What shows that a client itself asks to end a session, so that the person need not be asked.
//!
//! Knowing the `sid` does, as only ID tokens tell it. In Keycloak's shape, access tokens and redirects tell it too.
//! There it takes the ID token, or a `logout_hint` that we signed on seeing one.

use crate::base::Digest;
use crate::model::Client;
use crate::provider::Cx;

/// The `logout_hint` that stands for an ID token with this `sid`.
pub(super) fn write(cx: &Cx, sid: &str) -> String {
    if cx.settings().keycloak_compatible {
        format!("{sid}.{}", signature(cx, sid).to_base64url())
    } else {
        sid.to_owned()
    }
}

/// The `sid` that a `logout_hint` proves.
pub(super) fn read<'a>(cx: &Cx, hint: &'a str) -> Option<&'a str> {
    if !cx.settings().keycloak_compatible {
        return Some(hint);
    }
    let (sid, given) = hint.rsplit_once('.')?;
    signature(cx, sid).matches_base64url(given).then_some(sid)
}

/// With HS a client can sign an ID token for any `sid` that it has seen, and anyone can register one.
pub(super) fn trusts_id_tokens(cx: &Cx, client: &Client) -> bool {
    let can_sign = client.metadata.id_token_alg(cx.settings()).is_symmetric();
    !(cx.settings().keycloak_compatible && client.is_self_registered() && can_sign)
}

fn signature(cx: &Cx, sid: &str) -> Digest {
    cx.node.form_key.derive(&["logout hint"]).sign(&[cx.issuer().as_str(), sid])
}
