//! The claims that no mapping may write, and those that a person must not be able to fill.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::model::user::{RESERVED_CLAIMS, UNLISTED_GROUPS};

/// Besides those that no user's record may hold. The gateway reads `scp` as `scope`, and the others say what
/// kind of token this is or whether it is good (RFC 7662 §2.2).
const ALSO_RESERVED: [&str; 7] =
    ["scp", "active", "token_type", "token_use", "typ", "session_state", UNLISTED_GROUPS];
const OWN_PREFIX: &str = "postern_";

/// Apps and gateways grant rights by these: RFC 9068 §2.2.3.1, Keycloak's two, and Tyk's claim for policies.
const RIGHTS: [&str; 8] = [
    "groups",
    "roles",
    "role",
    "entitlements",
    "permissions",
    "realm_access",
    "resource_access",
    "pol",
];
/// The gateway tells APIs who is calling by these.
const NAMES: [&str; 2] = ["email", "preferred_username"];

/// Whether a claim at the top of a token belongs to the protocol or to Postern, in any spelling.
pub fn is_reserved_claim(name: &str) -> bool {
    let name = folded(name);
    name.starts_with(OWN_PREFIX)
        || RESERVED_CLAIMS.iter().chain(&ALSO_RESERVED).any(|reserved| *reserved == name)
}

pub(super) fn grants_rights(name: &str) -> bool {
    RIGHTS.contains(&&*folded(name))
}

pub(super) fn names_the_caller(name: &str) -> bool {
    NAMES.contains(&&*folded(name))
}

/// What a lenient reader takes `name` for. Go's JSON decoder ignores case, even that of `ſ` and the Kelvin sign,
/// and the gateway finds the path `act.sub` in a claim of that very name.
pub(super) fn folded(name: &str) -> Cow<'_, str> {
    if name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_') {
        return name.into();
    }
    let letters = name.nfkd().flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    letters
        .take_while(|&letter| letter != '.')
        .filter(|&letter| !letter.is_whitespace() && !is_combining_mark(letter))
        .collect()
}
