//! Closed sets of protocol names. Discovery lists each set's `ALL`, so it cannot offer what no `match` handles.

macro_rules! wire_names {
    ($(#[$about:meta])* $name:ident { $($variant:ident = $text:literal),+ $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $(#[serde(rename = $text)] $variant),+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),+
                }
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().find(|name| name.as_str() == text);
                found.copied().ok_or_else(|| format!("expected one of {}", [$($text),+].join(", ")))
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.as_str())
            }
        }
    };
}
pub(super) use wire_names;

wire_names!(GrantType {
    AuthorizationCode = "authorization_code",
    Implicit = "implicit",
    RefreshToken = "refresh_token",
    ClientCredentials = "client_credentials",
});

wire_names!(
    /// How a client proves who it is (OpenID Connect Core §9).
    AuthMethod {
        ClientSecretBasic = "client_secret_basic",
        ClientSecretPost = "client_secret_post",
        ClientSecretJwt = "client_secret_jwt",
        PrivateKeyJwt = "private_key_jwt",
        None = "none",
    }
);

wire_names!(ResponseMode { Query = "query", Fragment = "fragment", FormPost = "form_post" });

wire_names!(Prompt { None = "none", Login = "login", Consent = "consent", SelectAccount = "select_account" });

wire_names!(SubjectType { Pairwise = "pairwise", Public = "public" });

wire_names!(ApplicationType { Web = "web", Native = "native" });

wire_names!(AccessTokenFormat { Jwt = "jwt", Opaque = "opaque" });

impl AuthMethod {
    pub fn needs_secret(self) -> bool {
        matches!(self, Self::ClientSecretBasic | Self::ClientSecretPost | Self::ClientSecretJwt)
    }
}
