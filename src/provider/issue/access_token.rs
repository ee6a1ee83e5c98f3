//! An access token's claims (RFC 9068 §2.2), as a JWT or as the record behind an opaque token.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::{IssuedAccessToken, TokenBuilder, signer, size};
use crate::base::{Timestamp, random};
use crate::jose::Claims;
use crate::model::{Client, OpaqueToken};
use crate::oauth::revocation::{Source, VIA_CLAIM};
use crate::oauth::{AccessTokenFormat, AccessTokenType, OAuthError, Scope};
use crate::provider::access::ResourceOwner;
use crate::provider::claims::ClaimDestination;
use crate::provider::ext::token_exchange::ACCESS_TOKEN_TYPE;
use crate::provider::keycloak::shape;

#[derive(Serialize)]
struct AccessClaims<'a> {
    iss: &'a str,
    sub: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    aud: Option<Audience<'a>>,
    exp: Timestamp,
    iat: Timestamp,
    jti: String,
    client_id: &'a str,
    #[serde(skip_serializing_if = "Scope::is_empty")]
    scope: &'a Scope,
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    act: Option<&'a Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    postern_sources: Option<&'a [Source]>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    postern_resource: bool,
    /// Of a client that registered itself: the only APIs at which the gateway gives it a default policy.
    #[serde(skip_serializing_if = "Option::is_none")]
    postern_apis: Option<&'a [String]>,
    #[serde(flatten)]
    of_person: Option<Claims>,
    #[serde(flatten)]
    of_keycloak: Option<Claims>,
}

/// These audiences, or else the issuer.
struct Audience<'a>(&'a [String], &'a str);

impl TokenBuilder<'_> {
    /// The token, and for an opaque one the record that it stands for.
    pub(super) async fn access_token(
        &self,
    ) -> Result<(IssuedAccessToken, Option<OpaqueToken>), OAuthError> {
        let Self { cx, client, approved, now } = *self;
        let subject = self.subject();
        let claims = self.access_claims(
            subject.as_deref().or(client.service_subject(cx.settings())).unwrap_or(client.id()),
        );
        let (access_token, record) = match client.metadata.access_token_format {
            AccessTokenFormat::Jwt => {
                let alg = client.metadata.access_token_alg(cx.settings());
                let typ = if cx.settings().keycloak_compatible {
                    AccessTokenType::Jwt.as_str()
                } else {
                    client.metadata.access_token_typ.as_str()
                };
                let signed = signer(cx, client, alg, now).await?.sign(typ, &claims);
                let signed = signed.map_err(OAuthError::internal)?;
                size::check(cx, &signed, claims.of_person.is_some())?;
                (signed, None)
            }
            AccessTokenFormat::Opaque => {
                let record = OpaqueToken {
                    client_id: client.id().to_owned(),
                    grant_id: approved.person.as_ref().map(|person| person.grant.id.clone()),
                    claims: serde_json::to_value(&claims)
                        .and_then(serde_json::from_value)
                        .map_err(OAuthError::internal)?,
                    expires_at: claims.exp,
                };
                (random::token(), Some(record))
            }
        };
        let access = IssuedAccessToken {
            access_token,
            token_type: approved.binding.token_type(),
            expires_in: claims.exp.0 - now.0,
            scope: approved.scope.clone(),
            issued_token_type: approved.delegation.as_ref().map(|_| ACCESS_TOKEN_TYPE),
        };
        Ok((access, record))
    }

    /// `None` for a client that acts for itself.
    fn subject(&self) -> Option<String> {
        let Self { cx, client, approved, .. } = *self;
        if let Some(delegation) = &approved.delegation {
            return Some(delegation.subject.clone());
        }
        let user_id = &approved.person.as_ref()?.user.id;
        Some(match &approved.target.known_to {
            Some(resource) => cx.provider.subject_at(resource, user_id),
            None => cx.provider.subject(client, user_id),
        })
    }

    fn access_claims<'a>(&'a self, subject: &'a str) -> AccessClaims<'a> {
        let Self { cx, client, approved, now } = *self;
        let issuer = cx.issuer().as_str();
        let delegation = approved.delegation.as_ref();
        let origin = delegation.map_or(client, |delegation| &delegation.origin);
        let audience = match approved.target.resources.as_slice() {
            [] => delegation.map_or(&client.metadata.audience, |delegation| &delegation.audience),
            resources => resources,
        };
        let expires_at = now + client.metadata.lifetimes(cx.settings()).access_token;
        AccessClaims {
            iss: issuer,
            sub: subject,
            // Keycloak has none where no API is meant.
            aud: (!audience.is_empty() || !cx.settings().keycloak_compatible)
                .then_some(Audience(audience, issuer)),
            exp: delegation.map_or(expires_at, |delegation| delegation.expires_at.min(expires_at)),
            iat: now,
            jti: random::id(),
            client_id: client.id(),
            scope: &approved.scope,
            cnf: approved.binding.confirmation(),
            act: delegation.map(|delegation| &delegation.actor),
            postern_sources: delegation.map(|delegation| delegation.sources.as_slice()),
            postern_resource: approved.target.is_confined,
            postern_apis: origin.is_self_registered().then_some(&cx.settings().registration.apis),
            of_person: approved.person.as_ref().map(|person| self.grant_claims(origin, person)),
            of_keycloak: shape::access_claims(cx, client, approved),
        }
    }

    fn grant_claims(&self, client: &Client, person: &ResourceOwner) -> Claims {
        let mut claims = self.person_claims(client, person, ClaimDestination::AccessToken);
        claims.insert("grant_id".into(), person.grant.id.as_str().into());
        let via = person.grant.terms.via.as_ref();
        claims.extend(via.map(|via| (VIA_CLAIM.into(), via.upstream.as_str().into())));
        claims
    }
}

impl Serialize for Audience<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            [] => self.1.serialize(serializer),
            [one] => one.serialize(serializer),
            several => several.serialize(serializer),
        }
    }
}
