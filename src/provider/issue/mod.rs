//! The only place where codes and tokens are minted. It signs, then spends and records in one transaction.

mod access_token;
mod record;
mod size;

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Value, json};

use super::Cx;
use super::access::ResourceOwner;
use super::claims::{self, ClaimDestination};
use super::ext::device::PendingDevice;
use super::ext::resource::Target;
use super::ext::token_exchange::Delegation;
use super::keycloak::shape;
use super::token::Code;
use crate::base::{Digest, Seconds, Timestamp, random};
use crate::jose::{Alg, Claims, Signer};
use crate::model::{Client, ConsentedAccess, LogoutNotice};
use crate::oauth::dpop::{Binding, Proof};
use crate::oauth::{KIND_HEADER, OAuthError, Scope, revocation};
use crate::store::Ticket;

pub(super) const ID_TOKEN_TYPE: &str = "JWT";
/// OpenID Connect Back-Channel Logout §2.4.
const LOGOUT_TOKEN_TYPE: &str = "logout+jwt";
const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";
const LOGOUT_TOKEN_LIFETIME: Seconds = Seconds::from_minutes(2);

/// What an endpoint has decided to give. By default, nothing.
#[derive(Debug, Default)]
pub(super) struct Approved {
    pub scope: Scope,
    pub person: Option<ResourceOwner>,
    /// Set when the person's grant begins here.
    pub new_grant: Option<NewGrant>,
    pub code: Option<Code>,
    pub access_token: bool,
    pub id_token: bool,
    pub nonce: Option<String>,
    pub refresh: Refresh,
    pub spend: Vec<Spend>,
    pub binding: Binding,
    /// Of the key in `binding`. It is spent too.
    pub proof: Option<Proof>,
    pub target: Target,
    pub delegation: Option<Delegation>,
}

#[derive(Debug)]
pub(super) struct NewGrant {
    /// What the person has just allowed, if they were asked.
    pub consent: Option<ConsentedAccess>,
    /// They were not asked because of an earlier consent, which must then still stand.
    pub is_remembered: bool,
}

#[derive(Debug, Default)]
pub(super) enum Refresh {
    #[default]
    None,
    First,
    /// Replaces this token with its successor.
    Rotate(String),
    /// Gives this token's successor again, which is already stored.
    RepeatSuccessor(String),
    Keep(String),
}

/// A single-use value that is spent in the transaction that records the tokens.
#[derive(Debug)]
pub(super) enum Spend {
    Ticket(&'static str, Digest),
    /// An unfinished request's kind and secret, and how long to remember that it was answered.
    Request(&'static str, String, Timestamp),
    RefreshToken(Digest),
    /// A device's request, which is answered with the grant of this id.
    UserCode(Box<PendingDevice>, String),
}

#[derive(Debug, Default, Serialize)]
pub(super) struct Issued {
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(flatten)]
    access: Option<IssuedAccessToken>,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<String>,
    #[serde(flatten)]
    of_keycloak: Option<Claims>,
}

/// RFC 6749 §5.1.
#[derive(Debug, Serialize)]
struct IssuedAccessToken {
    access_token: String,
    token_type: &'static str,
    expires_in: i64,
    #[serde(skip_serializing_if = "Scope::is_empty")]
    scope: Scope,
    /// RFC 8693 §2.2.1.
    #[serde(skip_serializing_if = "Option::is_none")]
    issued_token_type: Option<&'static str>,
}

/// Gives nothing if another request spent the value first, or the session or consent has just ended.
pub(super) async fn issue(
    cx: &Cx,
    client: &Client,
    approved: Approved,
) -> Result<Option<Issued>, OAuthError> {
    let builder = TokenBuilder { cx, client, approved: &approved, now: cx.now() };
    let mut issued =
        Issued { code: approved.code.as_ref().map(|_| random::token()), ..Issued::default() };
    let mut opaque = None;
    if approved.access_token {
        let (access, record) = builder.access_token().await?;
        opaque = record;
        issued.access = Some(access);
    }
    if let Some(person) = &approved.person {
        issued.refresh_token = builder.refresh_token();
        if approved.id_token {
            issued.id_token = Some(builder.id_token(person, &issued).await?);
        }
    }

    let changes_nothing = opaque.is_none()
        && approved.new_grant.is_none()
        && approved.spend.is_empty()
        && approved.proof.is_none()
        && !builder.may_outlast_grant();
    // Before the commit, so that nothing can fail once a code or a token is spent.
    if cx.settings().keycloak_compatible && approved.access_token {
        let members = shape::response_members(cx, client, &approved, &mut issued.refresh_token);
        issued.of_keycloak = Some(Box::pin(members).await?);
    }
    if changes_nothing || Box::pin(builder.commit(&issued, opaque)).await? {
        Ok(Some(issued))
    } else {
        Ok(None)
    }
}

pub(super) async fn logout_token(
    cx: &Cx,
    client: &Client,
    notice: &LogoutNotice,
) -> Result<String, OAuthError> {
    let now = cx.now();
    let mut claims = json!({
        "iss": cx.issuer().as_str(),
        "aud": client.id(),
        "exp": now + LOGOUT_TOKEN_LIFETIME.min(client.metadata.lifetimes(cx.settings()).id_token),
        "iat": now,
        "jti": random::id(),
        "sid": cx.provider.sid(client, &notice.session_id),
        "events": {LOGOUT_EVENT: {}},
    });
    if client.back_channel_may_learn_subjects()
        && let Some(claims) = claims.as_object_mut()
    {
        claims.insert("sub".into(), cx.provider.subject(client, &notice.user_id).into());
    }
    sign_and_encrypt(cx, client, LOGOUT_TOKEN_TYPE, &claims, now).await
}

/// OpenID Connect Core §5.3.2. It lacks `auth_time`, by which we know our ID tokens.
pub(super) async fn signed_userinfo(
    cx: &Cx,
    client: &Client,
    alg: Alg,
    mut claims: Claims,
) -> Result<String, OAuthError> {
    let now = cx.now();
    claims.extend([
        ("iss".into(), cx.issuer().as_str().into()),
        ("aud".into(), client.id().into()),
        ("exp".into(), (now + client.metadata.lifetimes(cx.settings()).id_token).0.into()),
        ("iat".into(), now.0.into()),
    ]);
    let header = Claims::from_iter([(KIND_HEADER.into(), "userinfo".into())]);
    let signer = signer(cx, client, alg, now).await?;
    signer.sign_with(ID_TOKEN_TYPE, Some(&header), &claims).map_err(OAuthError::internal)
}

/// Signed with the client's algorithm, then encrypted if it has asked for that (OpenID Connect Core §2).
async fn sign_and_encrypt(
    cx: &Cx,
    client: &Client,
    typ: &str,
    claims: &(impl Serialize + Sync),
    now: Timestamp,
) -> Result<String, OAuthError> {
    let signer = signer(cx, client, client.metadata.id_token_alg(cx.settings()), now).await?;
    let token = signer.sign(typ, claims).map_err(OAuthError::internal)?;
    size::check(cx, &token, true)?;
    match client.metadata.id_token_encryption() {
        Some(encryption) => Box::pin(cx.encrypt_to_client(client, &token, true, encryption)).await,
        None => Ok(token),
    }
}

/// The key for what is addressed to `client`: its secret for HS (OpenID Connect Core §10.1), else the provider's.
async fn signer(
    cx: &Cx,
    client: &Client,
    alg: Alg,
    now: Timestamp,
) -> Result<Arc<Signer>, OAuthError> {
    if !alg.is_symmetric() {
        let lifetime = client.metadata.lifetimes(cx.settings()).longest_token();
        return Ok(cx.node.directory.signer(&cx.provider, alg, lifetime, now).await?);
    }
    let secret = client
        .secrets
        .signing_key()
        .ok_or_else(|| OAuthError::internal("the client has no secret to sign with"))?;
    Signer::from_secret(alg, secret.expose().as_bytes()).map(Arc::new).map_err(OAuthError::internal)
}

impl Issued {
    /// As the authorization endpoint sends it.
    pub fn into_params(self) -> Vec<(&'static str, String)> {
        let mut params: Vec<_> = self.code.map(|code| ("code", code)).into_iter().collect();
        if let Some(IssuedAccessToken { access_token, token_type, expires_in, scope, .. }) =
            self.access
        {
            params.extend([("access_token", access_token), ("token_type", token_type.into())]);
            params.push(("expires_in", expires_in.to_string()));
            if !scope.is_empty() {
                params.push(("scope", scope.into()));
            }
        }
        params.extend(self.id_token.map(|token| ("id_token", token)));
        params
    }
}

/// Builds, signs and records the tokens of one approval.
#[derive(Clone, Copy)]
struct TokenBuilder<'a> {
    cx: &'a Cx,
    client: &'a Client,
    approved: &'a Approved,
    now: Timestamp,
}

impl TokenBuilder<'_> {
    /// OpenID Connect Core §2 and §3.3.2.11.
    async fn id_token(
        &self,
        person: &ResourceOwner,
        issued: &Issued,
    ) -> Result<String, OAuthError> {
        let Self { cx, client, approved, now } = *self;
        let alg = client.metadata.id_token_alg(cx.settings());
        let upstream = person.grant.terms.via.as_ref().map(|via| via.upstream.as_str());
        let hash = |value: &String| Value::from(alg.left_half_hash(value));
        let protocol = [
            ("iss", Some(cx.issuer().as_str().into())),
            ("sub", Some(cx.provider.subject(client, &person.user.id).into())),
            ("aud", Some(client.id().into())),
            ("exp", Some((now + client.metadata.lifetimes(cx.settings()).id_token).0.into())),
            ("iat", Some(now.0.into())),
            ("jti", Some(revocation::id_token_jti(&person.grant.id, upstream).into())),
            ("sid", Some(cx.provider.sid(client, person.grant.named_session()).into())),
            ("nonce", approved.nonce.as_deref().map(Value::from)),
            ("c_hash", issued.code.as_ref().map(hash)),
            ("at_hash", issued.access.as_ref().map(|access| hash(&access.access_token))),
        ];
        let mut claims: Claims = protocol
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect();
        let is_alone = issued.code.is_none() && issued.access.is_none();
        let destination =
            if is_alone { ClaimDestination::LoneIdToken } else { ClaimDestination::IdToken };
        claims.extend(self.person_claims(client, person, destination));
        claims.extend(shape::id_claims(cx, client));
        sign_and_encrypt(cx, client, ID_TOKEN_TYPE, &claims, now).await
    }

    /// How the person signed in, and what the client may know of them.
    fn person_claims(
        &self,
        client: &Client,
        person: &ResourceOwner,
        destination: ClaimDestination,
    ) -> Claims {
        let terms = &person.grant.terms;
        let mut claims = Claims::from_iter([
            ("auth_time".into(), terms.auth_time.0.into()),
            ("acr".into(), terms.acr.as_str().into()),
        ]);
        if !terms.methods.is_empty() {
            claims.insert("amr".into(), terms.methods.as_slice().into());
        }
        claims.extend(claims::released(
            &self.cx.provider,
            client,
            person,
            &self.approved.scope,
            destination,
        ));
        claims
    }

    /// Only digests are stored, so a successor is derived from its predecessor, which lets a retry get the same one.
    fn refresh_token(&self) -> Option<String> {
        match &self.approved.refresh {
            Refresh::None => None,
            Refresh::First => Some(random::token()),
            Refresh::Rotate(old) | Refresh::RepeatSuccessor(old) => {
                Some(self.cx.node.refresh_key.sign(&[old]).to_base64url())
            }
            Refresh::Keep(token) => Some(token.clone()),
        }
    }
}

impl Spend {
    pub fn ticket<T: Ticket>(secret: &str) -> Self {
        Self::Ticket(T::KIND, Digest::of(secret))
    }
}
