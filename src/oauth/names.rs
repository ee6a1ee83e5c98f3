//! Closed sets of protocol names. Discovery lists each set's `ALL`, so it cannot offer what no `match` handles.

use crate::base::wire_names;

wire_names!(GrantType {
    AuthorizationCode = "authorization_code",
    Implicit = "implicit",
    RefreshToken = "refresh_token",
    ClientCredentials = "client_credentials",
    DeviceCode = "urn:ietf:params:oauth:grant-type:device_code",
    TokenExchange = "urn:ietf:params:oauth:grant-type:token-exchange",
    Password = "password",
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

wire_names!(SecurityProfile { Fapi2 = "fapi2" });

wire_names!(ApplicationType { Web = "web", Native = "native" });

wire_names!(AccessTokenFormat { Jwt = "jwt", Opaque = "opaque" });

wire_names!(
    /// A JWT access token's `typ`: that of RFC 9068 §2.1, or the plain one that some verifiers insist on.
    AccessTokenType { AtJwt = "at+jwt", Jwt = "JWT" }
);

impl AuthMethod {
    pub fn needs_secret(self) -> bool {
        matches!(self, Self::ClientSecretBasic | Self::ClientSecretPost | Self::ClientSecretJwt)
    }
}
