//! Reads an app's own settings from its redirect URI.

use super::ClientPreset;

#[derive(Default)]
pub(super) struct Callback<'a> {
    /// The app's address, without a final slash.
    pub root: &'a str,
    /// What the app calls this provider. It needs no quoting in a shell or a properties file.
    pub name: &'a str,
}

impl ClientPreset {
    /// `None` unless the app builds its redirect URI in a fixed way, and `uri` is built so.
    pub(super) fn callback(self, uri: &str) -> Option<Callback<'_>> {
        let (before_name, after_name) = match self {
            Self::Gitea => ("/user/oauth2/", "/callback"),
            Self::Spring => ("/login/oauth2/code/", ""),
            Self::Vault => ("/ui/vault/auth/", "/oidc/callback"),
            Self::Minio => {
                return uri.strip_suffix("/oauth_callback").map(|root| Callback { root, name: "" });
            }
            _ => return None,
        };
        let (root, name) = uri.strip_suffix(after_name)?.rsplit_once(before_name)?;
        let is_plain =
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        (is_plain && !name.is_empty()).then_some(Callback { root, name })
    }
}
